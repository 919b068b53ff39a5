//! One measurement, and the statistics taken over several.

use std::time::{Duration, Instant};

use anyhow::Result;

use crate::system::Written;

/// One run of one phase by one engine.
#[derive(Default)]
pub struct Sample {
    pub operations: usize,
    pub elapsed: Duration,
    pub written: Written,
    /// The keys and values that the phase stored.
    pub stored_bytes: u64,
    /// Of each commit, where the phase records them.
    pub latencies: Vec<Duration>,
    /// After a load or before a cold phase, with the database closed.
    pub file_bytes: Option<u64>,
    /// From a cold cache, what the disk had to read.
    pub read_bytes: Option<u64>,
}

impl Sample {
    pub fn time(operations: usize, work: impl FnOnce() -> Result<()>) -> Result<Self> {
        let written_before = Written::so_far()?;
        let start = Instant::now();
        work()?;
        let elapsed = start.elapsed();
        let written = Written::so_far()?.since(written_before);
        Ok(Self {
            operations,
            elapsed,
            written,
            ..Self::default()
        })
    }

    /// Operations per second.
    pub fn rate(&self) -> f64 {
        self.operations as f64 / self.elapsed.as_secs_f64()
    }
}

pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    let upper = values.get(values.len() / 2)?;
    Some(upper.midpoint(values[(values.len() - 1) / 2]))
}

/// The median, 99.9th percentile and maximum in seconds, by nearest rank.
pub fn latency_summary(mut latencies: Vec<Duration>) -> Option<[f64; 3]> {
    latencies.sort_unstable();
    let count = latencies.len();
    let at = |per_mille: usize| latencies[(count * per_mille).div_ceil(1000) - 1].as_secs_f64();
    (count > 0).then(|| [500, 999, 1000].map(at))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn median_is_the_middle_or_between_the_two_middles() {
        assert_eq!(median([]), None);
        assert_eq!(median([9.0, 1.0, 2.0]), Some(2.0));
        assert_eq!(median([9.0, 1.0, 2.0, 4.0]), Some(3.0));
    }

    #[test]
    fn percentiles_go_by_nearest_rank() {
        let latencies = (1..=2000).rev().map(Duration::from_secs).collect();
        assert_eq!(latency_summary(latencies), Some([1000.0, 1998.0, 2000.0]));
        assert_eq!(latency_summary(Vec::new()), None);
    }
}
