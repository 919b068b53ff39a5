//! The phases that write. Each one's time includes the checkpoint that finishes its work.

use std::iter::once;
use std::path::Path;
use std::thread;
use std::time::Instant;

use anyhow::{Result, bail};

use crate::data::{BATCH_KEYS, Pairs, Workload, payload_bytes};
use crate::engines::{Durability, Engine, Setup};
use crate::phase::Phase;
use crate::sample::Sample;
use crate::system::{Written, folder_bytes};

const GROUP_THREADS: usize = 8;

/// Creates a database, fills it in one transaction and closes it. Only the filling is timed.
pub fn load<E: Engine>(folder: &Path, setup: Setup, pairs: &Pairs, phase: Phase) -> Result<Sample> {
    let engine = E::open(folder, setup)?;
    let sample = time_storing(&engine, pairs, || match phase {
        Phase::Append => engine.append(pairs.iter()),
        _ => engine.insert(pairs.iter()),
    })?;
    engine.close()?;
    Ok(Sample {
        file_bytes: Some(folder_bytes(folder)?),
        ..sample
    })
}

/// The same in many durable commits. Closing is timed too, since an engine may give back space then.
pub fn load_in_batches<E: Engine>(folder: &Path, setup: Setup, pairs: &Pairs) -> Result<Sample> {
    let engine = E::open(folder, setup)?;
    let sample = Sample::time(pairs.len(), || {
        insert_in_batches(&engine, pairs)?;
        engine.checkpoint()?;
        engine.close()
    })?;
    Ok(Sample {
        file_bytes: Some(folder_bytes(folder)?),
        ..sample
    })
}

fn insert_in_batches(engine: &impl Engine, pairs: &Pairs) -> Result<()> {
    let mut starts = (0..pairs.len()).step_by(BATCH_KEYS);
    starts.try_for_each(|start| {
        engine.insert(pairs.range(start..pairs.len().min(start + BATCH_KEYS)))
    })
}

/// Takes the one-off costs of the first commits after opening.
pub fn warm(engine: &impl Engine, workload: &Workload) -> Result<()> {
    workload
        .warm_up_commits
        .iter()
        .try_for_each(|pair| engine.insert(once(pair)))?;
    engine.checkpoint()?;
    engine.settle();
    Ok(())
}

pub fn measure(engine: &mut impl Engine, workload: &Workload, phase: Phase) -> Result<Sample> {
    let Workload {
        batches, removals, ..
    } = workload;
    match phase {
        Phase::Commit => commit_each(engine, &workload.commits),
        Phase::GroupCommit => commit_on_threads(engine, &workload.group_commits),
        Phase::Batch => time_storing(engine, batches, || insert_in_batches(engine, batches)),
        Phase::Unsynced => {
            engine.set_durability(Durability::Unsynced)?;
            let sample = commit_each(engine, &workload.unsynced_commits)?;
            engine.set_durability(Durability::Synced)?;
            Ok(sample)
        }
        Phase::Remove => time(engine, removals.len(), || engine.remove(removals.iter())),
        _ => bail!("{phase:?} changes no loaded table"),
    }
}

pub fn time(
    engine: &impl Engine,
    operations: usize,
    write: impl FnOnce() -> Result<()>,
) -> Result<Sample> {
    let written_before = Written::so_far()?;
    let sample = Sample::time(operations, || {
        write()?;
        engine.checkpoint()
    })?;
    // What background work writes counts, though its time does not.
    engine.settle();
    Ok(Sample {
        written: Written::so_far()?.since(written_before),
        ..sample
    })
}

fn time_storing(
    engine: &impl Engine,
    pairs: &Pairs,
    write: impl FnOnce() -> Result<()>,
) -> Result<Sample> {
    let sample = time(engine, pairs.len(), write)?;
    Ok(Sample {
        stored_bytes: payload_bytes(pairs.iter()),
        ..sample
    })
}

fn commit_each(engine: &impl Engine, pairs: &Pairs) -> Result<Sample> {
    let mut latencies = Vec::with_capacity(pairs.len());
    let sample = time_storing(engine, pairs, || {
        let mut start = Instant::now();
        for pair in pairs.iter() {
            engine.insert(once(pair))?;
            let end = Instant::now();
            latencies.push(end - start);
            start = end;
        }
        Ok(())
    })?;
    Ok(Sample {
        latencies,
        ..sample
    })
}

fn commit_on_threads(engine: &impl Engine, pairs: &Pairs) -> Result<Sample> {
    let mut handles = (0..GROUP_THREADS)
        .map(|_| engine.share())
        .collect::<Result<Vec<_>>>()?;
    time_storing(engine, pairs, || {
        thread::scope(|scope| {
            let mut writers = Vec::new();
            for (first, handle) in handles.iter_mut().enumerate() {
                let mut share = (first..pairs.len()).step_by(GROUP_THREADS);
                writers.push(scope.spawn(move || {
                    share.try_for_each(|index| handle.insert(once(pairs.get(index))))
                }));
            }
            writers
                .into_iter()
                .try_for_each(|writer| writer.join().expect("a writer panicked"))
        })
    })
}
