//! The phases that only read.

use std::iter::once;
use std::thread;

use anyhow::{Result, bail, ensure};

use crate::answer::Digest;
use crate::data::Workload;
use crate::engines::{Direction, Engine};
use crate::phase::Phase;
use crate::sample::Sample;

const SEEK_ENTRIES: usize = 10;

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
        ..
    } = workload;
    let (sample, digest) = match phase {
        Phase::Get => time(gets.len(), |digest| engine.get(gets.iter(), digest)),
        Phase::GetTwoThreads => get_on_two_threads(engine, workload),
        Phase::GetMany => time(gets.len(), |digest| engine.get_many(gets.iter(), digest)),
        Phase::Seek => time(seeks.len(), |digest| {
            engine.seek(seeks.iter(), SEEK_ENTRIES, digest)
        }),
        Phase::Scan => scan(engine, workload, Direction::Forwards),
        Phase::ScanBack => scan(engine, workload, Direction::Backwards),
        Phase::ReadTxn => time(gets.len(), |digest| {
            gets.iter()
                .try_for_each(|key| engine.get(once(key), digest))
        }),
        _ => bail!("{phase:?} is no read phase"),
    }?;
    ensure!(
        digest.entries >= sample.operations,
        "{}: {} operations found only {} entries",
        phase.label(),
        sample.operations,
        digest.entries,
    );
    Ok((sample, digest))
}

pub fn time(
    operations: usize,
    read: impl FnOnce(&mut Digest) -> Result<()>,
) -> Result<(Sample, Digest)> {
    let mut digest = Digest::default();
    let sample = Sample::time(operations, || read(&mut digest))?;
    Ok((sample, digest))
}

fn scan(
    engine: &impl Engine,
    workload: &Workload,
    direction: Direction,
) -> Result<(Sample, Digest)> {
    let scans = workload.plan.scans;
    time(scans * workload.pairs.len(), |digest| {
        (0..scans).try_for_each(|_| engine.scan(direction, digest))
    })
}

fn get_on_two_threads(engine: &impl Engine, workload: &Workload) -> Result<(Sample, Digest)> {
    let [our_keys, their_keys] = &workload.gets;
    // A handle may have a cache or a map of its own, as an SQLite connection does.
    let mut shared = engine.share()?;
    warm(&shared, workload)?;
    let shared = &mut shared;
    time(our_keys.len() + their_keys.len(), |ours| {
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
