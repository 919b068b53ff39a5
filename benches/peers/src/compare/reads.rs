//! The phases that only read.

use std::iter::once;
use std::thread;
use std::time::Duration;

use anyhow::{Result, bail, ensure};

use crate::answer::{Digest, EveryByte};
use crate::data::Workload;
use crate::engines::{Direction, Engine};
use crate::phase::Phase;
use crate::sample::Sample;

pub const SEEK_ENTRIES: usize = 10;

/// Brings the table into the engine's cache or map, by a scan and then by gets.
pub fn warm(engine: &impl Engine, workload: &Workload) -> Result<()> {
    let mut digest = Digest::default();
    engine.scan(Direction::Forwards, &mut digest)?;
    engine.get(workload.warm_up_gets.iter(), &mut digest)?;
    std::hint::black_box(digest);
    Ok(())
}

pub fn measure(
    engine: &impl Engine,
    workload: &Workload,
    phase: Phase,
) -> Result<(Sample, Digest)> {
    let Workload {
        gets: [gets, _],
        seeks,
        plan,
        ..
    } = workload;
    let least = plan.least_read_time;
    let scanned = plan.scans * workload.pairs.len();
    let direction = phase.direction();
    match phase {
        Phase::Get => repeat(least, gets.len(), |digest| engine.get(gets.iter(), digest)),
        Phase::GetTwoThreads => get_on_two_threads(engine, workload),
        Phase::GetMany => repeat(least, gets.len(), |digest| {
            engine.get_many(gets.iter(), digest)
        }),
        Phase::Seek => repeat(least, seeks.len(), |digest| {
            engine.seek(seeks.iter(), SEEK_ENTRIES, digest)
        }),
        Phase::Scan | Phase::ScanBack => repeat(least, scanned, |digest| {
            (0..plan.scans).try_for_each(|_| engine.scan(direction, digest))
        }),
        Phase::ReadTxn => repeat(least, gets.len(), |digest| {
            gets.iter()
                .try_for_each(|key| engine.get(once(key), digest))
        }),
        Phase::GetWhole => repeat(least, gets.len(), |digest| {
            engine.get(gets.iter(), &mut EveryByte(digest))
        }),
        Phase::SeekWhole => repeat(least, seeks.len(), |digest| {
            engine.seek(seeks.iter(), SEEK_ENTRIES, &mut EveryByte(digest))
        }),
        Phase::ScanWhole | Phase::ScanBackWhole => repeat(least, scanned, |digest| {
            (0..plan.scans).try_for_each(|_| engine.scan(direction, &mut EveryByte(digest)))
        }),
        _ => bail!("{phase:?} is no read phase"),
    }
}

/// Fails unless each operation finds an entry.
pub fn time(
    operations: usize,
    read: impl FnOnce(&mut Digest) -> Result<()>,
) -> Result<(Sample, Digest)> {
    let mut digest = Digest::default();
    let sample = Sample::time(operations, || read(&mut digest))?;
    ensure!(
        digest.entries >= operations,
        "{operations} operations found only {} entries",
        digest.entries,
    );
    Ok((sample, digest))
}

/// Makes passes until they have lasted `least`, and gives the mean time of one.
fn repeat(
    least: Duration,
    operations: usize,
    mut read: impl FnMut(&mut Digest) -> Result<()>,
) -> Result<(Sample, Digest)> {
    let (mut sample, first) = time(operations, &mut read)?;
    let mut passes = 1;
    while sample.elapsed < least {
        let (next, digest) = time(operations, &mut read)?;
        ensure!(digest == first, "two passes gave different answers");
        sample.elapsed += next.elapsed;
        passes += 1;
    }
    sample.elapsed /= passes;
    Ok((sample, first))
}

fn get_on_two_threads(engine: &impl Engine, workload: &Workload) -> Result<(Sample, Digest)> {
    let [our_keys, their_keys] = &workload.gets;
    // A handle may have a cache or a map of its own, as an SQLite connection does.
    let mut shared = engine.share()?;
    warm(&shared, workload)?;
    let least = workload.plan.least_read_time;
    repeat(least, our_keys.len() + their_keys.len(), |ours| {
        let shared = &mut shared;
        thread::scope(|scope| {
            let other = scope.spawn(move || {
                let mut theirs = Digest::default();
                shared.get(their_keys.iter(), &mut theirs).map(|()| theirs)
            });
            engine.get(our_keys.iter(), ours)?;
            *ours = ours.followed_by(other.join().expect("a reader panicked")?);
            Ok(())
        })
    })
}
