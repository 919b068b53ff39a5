//! One cold phase: drop the files from the page cache, open them, and time the work.

use std::path::Path;
use std::time::UNIX_EPOCH;

use anyhow::{Result, bail, ensure};

use super::Benchmark;
use crate::answer::Digest;
use crate::compare::reads::{self, SEEK_ENTRIES};
use crate::compare::{writes, ycsb};
use crate::data::Computed;
use crate::data::ycsb::Script;
use crate::engines::garland::{Garland, TABLE, file_in};
use crate::engines::{Durability, Engine};
use crate::files::Files;
use crate::phase::Phase;
use crate::sample::Sample;
use crate::system::{disk_bytes, disk_read_bytes, evict};

/// A leaf holds about 15 pairs, so this many gets miss one leaf in 40.
const PAIRS_PER_WARMING_GET: usize = 4;

type Answered = (Sample, Digest);

pub fn measure<E: Engine>(
    benchmark: &Benchmark,
    files: &Files<'_>,
    phase: Phase,
    operations: usize,
) -> Result<Answered> {
    let data = Computed {
        order: benchmark.order,
        pairs: files.pairs,
    };
    // A few overwrites leave a huge B-tree as fast as it was, but an LSM tree another table to search.
    let needs_copy = matches!(phase, Phase::Insert | Phase::Compact | Phase::YcsbB)
        && (!benchmark.is_huge || files.kind.is_lsm());
    let copy = needs_copy.then(|| files.copy()).transpose()?;
    let original = files.folder();
    let folder: &Path = copy.as_ref().map_or(&original, |copy| copy.path());
    let file_bytes = Some(disk_bytes(folder)?);
    evict(folder)?;
    let (sample, answer) = match phase {
        Phase::Check | Phase::Backup | Phase::Compact => maintain(files, folder, phase)?,
        _ => {
            let mut engine = E::open(folder, files.setup)?;
            engine.settle();
            let answered = work(&mut engine, data, phase, operations)?;
            engine.close()?;
            answered
        }
    };
    // So that this engine's files take no memory from the next one.
    evict(folder)?;
    Ok((
        Sample {
            file_bytes,
            ..sample
        },
        answer,
    ))
}

fn work(
    engine: &mut impl Engine,
    data: Computed,
    phase: Phase,
    operations: usize,
) -> Result<Answered> {
    let count = match phase {
        Phase::WarmUp => data.pairs.div_ceil(PAIRS_PER_WARMING_GET),
        _ => operations,
    };
    let keys = data.draw(count, 2);
    match phase {
        Phase::Get | Phase::WarmUp => read(count, |digest| engine.get(keys.iter(), digest)),
        Phase::GetMany => read(count, |digest| engine.get_many(keys.iter(), digest)),
        Phase::Seek => read(count, |digest| {
            engine.seek(keys.iter(), SEEK_ENTRIES, digest)
        }),
        Phase::Scan | Phase::ScanBack => {
            read(data.pairs, |digest| engine.scan(phase.direction(), digest))
        }
        Phase::Insert => {
            let pairs = data.range(data.pairs..data.pairs + count);
            let (sample, _) = counting_reads(|| {
                Ok((
                    Sample::time(count, || engine.insert(pairs.iter()))?,
                    Digest::default(),
                ))
            })?;
            let (_, found) = reads::time(count, |digest| engine.get(pairs.keys.iter(), digest))?;
            Ok((sample, found))
        }
        Phase::YcsbB => {
            let script = Script::b_on(data, count * 2, UNIX_EPOCH.elapsed()?.as_nanos() as u64)?;
            engine.set_durability(Durability::Unsynced)?;
            counting_reads(|| {
                let mut digest = Digest::default();
                let sample = writes::time(engine, script.operations.len(), || {
                    ycsb::play(engine, &script, &mut digest)
                })?;
                Ok((sample, digest))
            })
        }
        _ => bail!("{phase:?} is no cold phase"),
    }
}

fn maintain(files: &Files<'_>, folder: &Path, phase: Phase) -> Result<Answered> {
    let pairs = files.pairs;
    let backup = files.spare_folder()?;
    let mut garland = Garland::open(folder, files.setup)?;
    let answered = counting_reads(|| {
        let sample = Sample::time(pairs, || {
            Ok(match phase {
                Phase::Check => garland.db.check(),
                Phase::Backup => garland.db.backup(file_in(backup.path())),
                _ => garland.db.compact(),
            }?)
        })?;
        Ok((sample, Digest::default()))
    })?;
    if phase == Phase::Backup {
        garland.close()?;
        garland = Garland::open(backup.path(), files.setup)?;
    }
    let found = garland.db.begin_read()?.table(TABLE)?.len();
    ensure!(found == pairs as u64, "{found} pairs of {pairs} remain");
    garland.close()?;
    Ok(answered)
}

fn read(operations: usize, work: impl FnOnce(&mut Digest) -> Result<()>) -> Result<Answered> {
    counting_reads(|| reads::time(operations, work))
}

fn counting_reads(work: impl FnOnce() -> Result<Answered>) -> Result<Answered> {
    let before = disk_read_bytes()?;
    let (sample, answer) = work()?;
    let read_bytes = Some(disk_read_bytes()? - before);
    Ok((
        Sample {
            read_bytes,
            ..sample
        },
        answer,
    ))
}
