//! Reads that go on for a time, and are checked against the data as they go.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use rand::RngExt;

use super::figures::{Figure, Figures};
use super::runs::Runs;
use crate::answer::Digest;
use crate::compare::reads::SEEK_ENTRIES;
use crate::data::{Growing, Pairs, seeded};
use crate::engines::{Engine, Visitor};
use crate::sample::median;

/// The gets or seeks in one transaction.
const BATCH_READS: usize = 100;
/// About 40 MB.
const LONG_SCAN_ENTRIES: usize = 250_000;
/// Their leaves take 8 MB.
const HOT_KEYS: usize = 2_000;
const WARM_TURNS: u32 = 21;

/// Gets, seeks and long scans, each for `time`, anywhere among the first `entries` pairs.
pub fn cold(
    engine: &impl Engine,
    data: Growing,
    entries: usize,
    time: Duration,
) -> Result<Figures> {
    let goes_on = |elapsed| elapsed < time;
    let gets = gets(engine, data, entries, goes_on)?;

    let last_key = data.last_key(entries);
    // Each kind of read has its own seed, or it would find the pages that the last one read.
    let mut draw = drawing(data, entries, 2);
    let seeks = rate(goes_on, || {
        let (_, elapsed) = seek(engine, &draw(BATCH_READS), SEEK_ENTRIES, &last_key)?;
        Ok((BATCH_READS, elapsed))
    })?;
    let mut draw = drawing(data, entries, 3);
    let scan = rate(goes_on, || {
        seek(engine, &draw(1), LONG_SCAN_ENTRIES, &last_key)
    })?;
    Ok([
        (Figure::ColdGets, gets),
        (Figure::ColdSeeks, seeks),
        (Figure::ColdScan, scan),
    ]
    .into())
}

/// The rate of random gets among the first `entries` pairs.
pub fn gets(
    engine: &impl Engine,
    data: Growing,
    entries: usize,
    goes_on: impl Fn(Duration) -> bool,
) -> Result<f64> {
    let mut draw = drawing(data, entries, 1);
    rate(goes_on, || get(engine, &draw(BATCH_READS)))
}

/// The rate of gets of the same few loaded keys from each of `engines`, after a pass that is not timed.
/// They take many short turns, so that the machine's moods touch all alike.
pub fn warm_gets(engines: &[&impl Engine], data: Growing, time: Duration) -> Result<Vec<f64>> {
    let hot = drawing(data, data.loaded, 4)(HOT_KEYS);
    let mut rates: Vec<Vec<f64>> = vec![Vec::new(); engines.len()];
    for _ in 0..WARM_TURNS {
        for (&engine, rates) in engines.iter().zip(&mut rates) {
            get(engine, &hot)?;
            let goes_on = |elapsed| elapsed < time / 2 / WARM_TURNS;
            rates.push(rate(goes_on, || get(engine, &hot))?);
        }
    }
    Ok(rates.into_iter().filter_map(median).collect())
}

fn drawing(data: Growing, entries: usize, seed: u64) -> impl FnMut(usize) -> Pairs {
    let mut rng = seeded(seed);
    move |count| data.pairs((0..count).map(|_| rng.random_range(0..entries)))
}

/// Repeats `batch`, which gives its count and its time, at least once.
fn rate(
    goes_on: impl Fn(Duration) -> bool,
    mut batch: impl FnMut() -> Result<(usize, Duration)>,
) -> Result<f64> {
    let (mut count, mut elapsed) = batch()?;
    while goes_on(elapsed) {
        let (more, time) = batch()?;
        count += more;
        elapsed += time;
    }
    Ok(count as f64 / elapsed.as_secs_f64())
}

fn get(engine: &impl Engine, pairs: &Pairs) -> Result<(usize, Duration)> {
    let (mut found, mut expected) = (Digest::default(), Digest::default());
    let start = Instant::now();
    engine.get(pairs.keys.iter(), &mut found)?;
    let elapsed = start.elapsed();
    pairs
        .iter()
        .for_each(|(key, value)| expected.visit(key, value));
    ensure!(
        found == expected,
        "gets found {found:?}, and should have found {expected:?}"
    );
    Ok((pairs.len(), elapsed))
}

/// Gives the number of entries that it read.
fn seek(
    engine: &impl Engine,
    starts: &Pairs,
    entries: usize,
    last_key: &[u8],
) -> Result<(usize, Duration)> {
    let mut runs = Runs::new(starts, entries, last_key);
    let start = Instant::now();
    engine.seek(starts.keys.iter(), entries, &mut runs)?;
    let elapsed = start.elapsed();
    ensure!(
        runs.are_right(),
        "seeks missed their keys, or read the wrong entries from there"
    );
    Ok((runs.entries, elapsed))
}
