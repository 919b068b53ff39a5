//! A timed series of commits of 1,000 keys, which reports its progress.

use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::data::{BATCH_KEYS, Pairs};
use crate::engines::Kind;
use crate::report::units;

pub struct Commits {
    pub kind: Kind,
    pub keys: usize,
    /// No commit starts once those before it have taken this long.
    pub limit_seconds: u32,
}

impl Commits {
    /// Gives the number of keys that it reached, and the time of each commit. `prepare` makes the
    /// batch for a range of the keys, and is not timed.
    pub fn time(
        &self,
        mut prepare: impl FnMut(Range<usize>) -> Result<Pairs>,
        commit: impl Fn(&Pairs) -> Result<()>,
    ) -> Result<(usize, Vec<Duration>)> {
        let commits_in_a_fifth = self.keys.div_ceil(BATCH_KEYS * 5);
        let (mut keys, mut total, mut commits) = (0, Duration::ZERO, Vec::new());
        while keys < self.keys {
            let batch = prepare(keys..self.keys.min(keys + BATCH_KEYS))?;
            let start = Instant::now();
            commit(&batch)?;
            let elapsed = start.elapsed();
            commits.push(elapsed);
            keys += batch.len();
            total += elapsed;
            if commits.len() % commits_in_a_fifth == 0 {
                let fifth = &commits[commits.len() - commits_in_a_fifth..];
                let seconds = fifth.iter().map(Duration::as_secs_f64);
                let fifth_keys = keys - (commits.len() - fifth.len()) * BATCH_KEYS;
                eprintln!(
                    "  {:<9} up to {} keys: {} keys/s, slowest commit {}",
                    self.kind.name(),
                    units::grouped(keys),
                    units::count(fifth_keys as f64 / seconds.clone().sum::<f64>()),
                    units::time(seconds.fold(0.0, f64::max)),
                );
            }
            if total.as_secs() >= self.limit_seconds.into() {
                break;
            }
        }
        Ok((keys, commits))
    }
}
