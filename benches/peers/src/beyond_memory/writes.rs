//! Times a case's commits, and counts the bytes behind them.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use anyhow::Result;

use super::case::Case;
use super::figures::{Figure, Figures};
use super::reads;
use crate::commits::Commits;
use crate::data::BATCH_KEYS;
use crate::data::numbered::PAIR_BYTES;
use crate::engines::Engine;
use crate::phase::Phase;
use crate::sample::median;
use crate::system::{Written, disk_read_bytes};

pub fn measure(engine: &impl Engine, case: Case, commits: &Commits) -> Result<Figures> {
    if case.phase != Phase::WithReader {
        return write(engine, case, commits);
    }
    let (shared, is_done) = (engine.share()?, &AtomicBool::new(false));
    thread::scope(|scope| {
        let reader = scope.spawn(move || {
            let goes_on = |_| !is_done.load(Ordering::Relaxed);
            reads::gets(&shared, case.data, case.data.loaded, goes_on)
        });
        let written = write(engine, case, commits);
        is_done.store(true, Ordering::Relaxed);
        let mut figures = written?;
        figures.insert(
            Figure::ReaderRate,
            reader.join().expect("the reader panicked")?,
        );
        Ok(figures)
    })
}

fn write(engine: &impl Engine, case: Case, commits: &Commits) -> Result<Figures> {
    // Where the second half starts is known only at the end, since a time limit may come first.
    let mut counters = Vec::new();
    let count = || anyhow::Ok((Written::so_far()?, disk_read_bytes()?));
    let (keys, times) = commits.time(
        |operations| {
            counters.push(count()?);
            Ok(case.batch(operations))
        },
        |batch| case.commit(engine, batch),
    )?;
    let (written_at_end, read_at_end) = count()?;
    let seconds: Vec<_> = times.iter().map(Duration::as_secs_f64).collect();

    let mut figures = Figures::from([(Figure::Operations, keys as f64)]);
    figures.extend(median(seconds.iter().copied()).map(|time| (Figure::MedianCommit, time)));
    let whole = [
        Figure::Rate,
        Figure::SlowestCommit,
        Figure::Written,
        Figure::Read,
    ];
    let late = [
        Figure::LateRate,
        Figure::SlowestLateCommit,
        Figure::LateWritten,
        Figure::LateRead,
    ];
    for (first, [rate, slowest, written, read]) in [(0, whole), (seconds.len() / 2, late)] {
        let (keys, seconds) = ((keys - first * BATCH_KEYS) as f64, &seconds[first..]);
        let (written_before, read_before) = counters[first];
        let bytes = written_at_end.since(written_before);
        let per_byte = |bytes: u64| bytes as f64 / (keys * PAIR_BYTES as f64);
        figures.extend([
            (rate, keys / seconds.iter().sum::<f64>()),
            (slowest, seconds.iter().copied().fold(0.0, f64::max)),
            (written, per_byte(bytes.call_bytes)),
            (read, (read_at_end - read_before) as f64 / keys),
        ]);
        if first == 0 {
            figures.insert(Figure::Dirtied, per_byte(bytes.dirtied_bytes));
        }
    }
    Ok(figures)
}
