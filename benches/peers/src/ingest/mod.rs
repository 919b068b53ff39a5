//! Random pairs in durable commits of 1,000, until the table is far larger than the memory given.

mod writer;

pub use writer::Child;

use std::time::Instant;

use anyhow::{Context, Result, ensure};

use crate::Run;
use crate::answer::Digest;
use crate::compare::running_order;
use crate::data::{Computed, numbered};
use crate::engines::garland::{Garland, TABLE};
use crate::engines::{Engine, Kind, Setup, Shape, with_engine};
use crate::ingested::{Ingested, Recovery, Timeline};
use crate::phase::Phase;
use crate::report::{self, units};
use crate::results::Results;
use crate::system::{disk_bytes, fresh_folder};
use crate::watch::peaks_during;
use writer::{Ending, time_gets};

pub const PHASES: [Phase; 4] = [
    Phase::Ingest,
    Phase::FullBuffer,
    Phase::Kill,
    Phase::KillSmall,
];

#[derive(Clone, Default, clap::Args)]
pub struct Limits {
    /// How many keys to insert [default: 5,000,000]
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    keys: Option<u32>,
    /// Stop each engine once its commits have taken this long
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u32).range(1..))]
    time_limit: Option<u32>,
}

pub fn run(run: Run<'_>, limits: &Limits) -> Result<()> {
    let Run { options, .. } = run;
    let keys = options.size(5_000_000, 15_000);
    let job = Child {
        folder: run.scratch.to_owned(),
        kind: Kind::Garland,
        ending: Ending::Close,
        memory_bytes: options.memory_for_writes(),
        keys: limits.keys.map_or(keys, |keys| keys as usize),
        limit_seconds: limits.time_limit.unwrap_or(u32::MAX),
    };
    let phases = options.chosen(&PHASES);
    let mut engines = options.engines_with_rocksdb();
    engines.retain(|&kind| kind == Kind::Garland || phases.contains(&Phase::Ingest));
    ensure!(!engines.is_empty(), "only garland has the chosen phases");

    let rounds = options.rounds.map_or(1, usize::from);
    let mut answers = Results::default();
    let (mut runs, mut recoveries) = (Vec::new(), Vec::new());
    for round in 0..rounds {
        for kind in running_order("ingest", &engines, round) {
            let has = |phase: Phase| kind == Kind::Garland && phases.contains(&phase);
            if phases.contains(&Phase::Ingest) || has(Phase::FullBuffer) {
                let folder = fresh_folder(run.scratch)?;
                let job = Child {
                    folder: folder.path().to_owned(),
                    kind,
                    ending: if has(Phase::FullBuffer) {
                        Ending::ReadAndClose
                    } else {
                        Ending::Close
                    },
                    ..job
                };
                let ingested = ingest(&job, &mut answers).context(kind.name())?;
                report::ingest::announce(&ingested);
                runs.push(ingested);
            }
            for (phase, divisor) in [(Phase::Kill, 1), (Phase::KillSmall, 4)] {
                if has(phase) {
                    let folder = fresh_folder(run.scratch)?;
                    recoveries.push(kill_and_reopen(&Child {
                        folder: folder.path().to_owned(),
                        ending: Ending::AwaitKill,
                        memory_bytes: job.memory_bytes / divisor,
                        // What there is to replay rises and falls, so each round ends elsewhere.
                        keys: job.keys - job.keys / 5 * round / rounds,
                        ..job
                    })?);
                }
            }
        }
    }
    let page = report::ingest::Report {
        keys: job.keys,
        memory_bytes: job.memory_bytes,
        rounds,
        engines,
        runs,
        recoveries,
    };
    page.write(run)
}

fn setup(memory_bytes: usize) -> Setup {
    Setup {
        memory_bytes,
        shape: Shape::Bytes,
    }
}

fn ingest(job: &Child, answers: &mut Results) -> Result<Ingested> {
    let mut process = job.spawn()?;
    let (written, peaks) =
        peaks_during(process.id(), &job.folder, || writer::receive(&mut process))?;
    // The child has closed the database by the time that it reports.
    drop(process);
    let closed_disk_bytes = disk_bytes(&job.folder)?;
    let get_rate = with_engine!(job.kind, Shape::Bytes, E => {
        read_back::<E>(job, &written.timeline, answers)
    })?;
    Ok(Ingested {
        kind: job.kind,
        written,
        closed_disk_bytes,
        peak_disk_bytes: peaks.disk_bytes.max(closed_disk_bytes),
        peak_memory_bytes: peaks.memory_bytes,
        get_rate,
    })
}

/// Checks what was stored, which also warms it, and gives the rate of gets.
fn read_back<E: Engine>(job: &Child, timeline: &Timeline, answers: &mut Results) -> Result<f64> {
    let engine = E::open(&job.folder, setup(job.memory_bytes))?;
    engine.settle();
    let (keys, contents) = (timeline.keys, Digest::of_contents(&engine)?);
    ensure!(
        contents.entries == keys,
        "{} entries of {keys} stored",
        contents.entries
    );
    answers.agree(&format!("contents after {keys} keys"), job.kind, contents)?;
    let (rate, answer) = time_gets(&engine, Computed::random(keys))?;
    answers.agree(&format!("gets after {keys} keys"), job.kind, answer)?;
    engine.close()?;
    Ok(rate)
}

fn kill_and_reopen(job: &Child) -> Result<Recovery> {
    let mut process = job.spawn()?;
    let ([keys], _) = process.report()?;
    drop(process);
    let data = Computed::random(keys as usize);
    let (key, value) = (data.key(keys - 1), numbered::value(keys - 1));
    let next = data.range(data.pairs..data.pairs + 1);

    let start = Instant::now();
    let garland = Garland::open(&job.folder, setup(job.memory_bytes))?;
    let has_last_key = garland.db.begin_read()?.table(TABLE)?.get(&key)? == Some(&value[..]);
    let first_read_seconds = start.elapsed().as_secs_f64();
    garland.insert(next.iter())?;
    let first_commit_seconds = start.elapsed().as_secs_f64();

    let found = garland.db.begin_read()?.table(TABLE)?.len();
    ensure!(
        has_last_key && found == keys + 1,
        "a commit from before the kill is lost"
    );
    garland.close()?;
    eprintln!(
        "  garland   killed with a buffer of {}: first read after {}, first commit after {}",
        units::mebibytes(job.memory_bytes as f64),
        units::time(first_read_seconds),
        units::time(first_commit_seconds),
    );
    Ok(Recovery {
        buffer_bytes: job.memory_bytes,
        keys: data.pairs,
        first_read_seconds,
        first_commit_seconds,
    })
}
