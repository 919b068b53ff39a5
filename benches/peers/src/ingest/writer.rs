//! The process that writes, apart so that its memory can be watched and it can be killed.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::setup;
use crate::answer::Digest;
use crate::child::{Process, await_kill, exit_with_parent, send_report};
use crate::cli::spelling;
use crate::commits::Commits;
use crate::compare::reads;
use crate::data::Computed;
use crate::engines::{Direction, Engine, Kind, with_engine};
use crate::ingested::{ReadRates, Timeline, Writes};
use crate::system::Written;

/// Gets are drawn in batches, so that their keys add little to the process's memory.
const GET_BATCHES: usize = 30;
const WARMING_BATCHES: usize = 10;
const MOST_GETS_IN_A_BATCH: usize = 10_000;
const SCANS: usize = 3;

/// What follows the last commit.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Ending {
    Close,
    /// Also times reads on each side of the closing checkpoint.
    ReadAndClose,
    AwaitKill,
}

#[derive(Clone, clap::Args)]
pub struct Child {
    pub folder: PathBuf,
    pub kind: Kind,
    pub ending: Ending,
    pub memory_bytes: usize,
    pub keys: usize,
    pub limit_seconds: u32,
}

impl Child {
    pub(super) fn spawn(&self) -> Result<Process> {
        let arguments = [
            spelling(&self.kind),
            spelling(&self.ending),
            self.memory_bytes.to_string(),
            self.keys.to_string(),
            self.limit_seconds.to_string(),
        ];
        Process::spawn("ingest-child", &self.folder, &arguments)
    }

    pub fn run(&self) -> Result<()> {
        exit_with_parent();
        with_engine!(self.kind, Shape::Bytes, E => self.write::<E>())
    }

    fn write<E: Engine>(&self) -> Result<()> {
        let engine = E::open(&self.folder, setup(self.memory_bytes))?;
        let written_before = Written::so_far()?;
        let series = Commits {
            kind: self.kind,
            keys: self.keys,
            limit_seconds: self.limit_seconds,
        };
        let (keys, commits) = series.time(
            |numbers| Ok(Computed::random(self.keys).range(numbers)),
            |batch| engine.insert(batch.iter()),
        )?;
        if self.ending == Ending::AwaitKill {
            println!("{keys}");
            await_kill();
        }
        let read = || match self.ending {
            Ending::ReadAndClose => time_reads(&engine, Computed::random(keys)),
            _ => Ok(Default::default()),
        };
        let (before, answer_before) = read()?;
        let start = Instant::now();
        engine.checkpoint()?;
        let checkpoint = start.elapsed();
        let (after, answer_after) = read()?;
        ensure!(
            answer_before == answer_after,
            "the checkpoint changed what reads find"
        );
        // What background work writes counts, though its time does not.
        engine.settle();
        engine.close()?;
        let bytes = Written::so_far()?.since(written_before);

        let rates = [
            before.gets,
            before.scanned_entries,
            after.gets,
            after.scanned_entries,
        ];
        let times = [checkpoint].into_iter().chain(commits);
        let numbers = [keys as u64, bytes.call_bytes, bytes.dirtied_bytes]
            .into_iter()
            .chain(rates.map(|rate| rate as u64))
            .chain(times.map(|time| time.as_nanos() as u64));
        send_report(numbers);
        Ok(())
    }
}

/// Waits for the report of a child that closes its database.
pub fn receive(process: &mut Process) -> Result<Writes> {
    let ([keys, call_bytes, dirtied_bytes, rates @ .., checkpoint], commits) =
        process.report::<8>()?;
    let seconds = |nanoseconds: u64| nanoseconds as f64 / 1e9;
    let rates_at = |index: usize| ReadRates {
        gets: rates[index] as f64,
        scanned_entries: rates[index + 1] as f64,
    };
    Ok(Writes {
        timeline: Timeline {
            keys: keys as usize,
            commit_seconds: commits.into_iter().map(seconds).collect(),
            checkpoint_seconds: seconds(checkpoint),
        },
        bytes: Written {
            call_bytes,
            dirtied_bytes,
        },
        reads: (rates != [0; 4]).then(|| [0, 2].map(rates_at)),
    })
}

/// An untimed scan comes first, to take the cost of each page's first touch.
fn time_reads(engine: &impl Engine, data: Computed) -> Result<(ReadRates, Digest)> {
    engine.scan(Direction::Forwards, &mut Digest::default())?;
    let (scans, scanned) = reads::time(data.pairs * SCANS, |digest| {
        (0..SCANS).try_for_each(|_| engine.scan(Direction::Forwards, digest))
    })?;
    let (gets, found) = time_gets(engine, data)?;
    let rates = ReadRates {
        gets,
        scanned_entries: scans.rate(),
    };
    Ok((rates, scanned.followed_by(found)))
}

/// The rate of random gets, after some that are not timed.
pub fn time_gets(engine: &impl Engine, data: Computed) -> Result<(f64, Digest)> {
    let count = data.pairs.div_ceil(500).min(MOST_GETS_IN_A_BATCH);
    let (mut elapsed, mut answer) = (Duration::ZERO, Digest::default());
    for batch in 0..WARMING_BATCHES + GET_BATCHES {
        let keys = data.draw(count, batch as u64);
        let (sample, found) = reads::time(count, |digest| engine.get(keys.iter(), digest))?;
        answer = answer.followed_by(found);
        if batch >= WARMING_BATCHES {
            elapsed += sample.elapsed;
        }
    }
    Ok(((count * GET_BATCHES) as f64 / elapsed.as_secs_f64(), answer))
}
