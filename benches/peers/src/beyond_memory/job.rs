//! The child process, which takes one step of a case and then waits to be killed.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use garland::Database;

use super::case::Case;
use super::figures::{self, Figure, Figures};
use super::{reads, setup, writes};
use crate::answer::Checksum;
use crate::child::{Process, await_kill, exit_with_parent};
use crate::cli::spelling;
use crate::commits::Commits;
use crate::engines::garland::{Garland, TABLE, file_in};
use crate::engines::{Direction, Engine, Kind, with_engine};
use crate::phase::Phase;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Step {
    Write,
    /// Also times reads after the writes.
    WriteAndRead,
    /// Times garland's first read through a read-only handle.
    ReopenToRead,
    ReopenToWrite,
    /// Compares the whole table with what the writes must have left.
    Check,
}

#[derive(Clone, clap::Args)]
pub struct Job {
    pub folder: PathBuf,
    pub kind: Kind,
    pub step: Step,
    pub phase: Phase,
    pub memory_bytes: usize,
    pub loaded: usize,
    /// To make, or in the steps after the writes, that were made.
    pub operations: usize,
    pub limit_seconds: u32,
    /// How long each kind of read goes on.
    pub read_milliseconds: u64,
    /// The folder of which `folder` is a copy.
    pub original: PathBuf,
}

impl Job {
    pub(super) fn spawn(&self, step: Step) -> Result<Process> {
        let arguments = [
            spelling(&self.kind),
            spelling(&step),
            spelling(&self.phase),
            self.memory_bytes.to_string(),
            self.loaded.to_string(),
            self.operations.to_string(),
            self.limit_seconds.to_string(),
            self.read_milliseconds.to_string(),
            self.original.display().to_string(),
        ];
        Process::spawn("beyond-memory-child", &self.folder, &arguments)
    }

    pub fn run(&self) -> Result<()> {
        exit_with_parent();
        match self.step {
            Step::Write | Step::WriteAndRead => {
                with_engine!(self.kind, Shape::Huge, E => self.write::<E>())
            }
            Step::ReopenToRead => self.reopen(true, Figure::FirstReadOfReader),
            Step::ReopenToWrite => self.reopen(false, Figure::FirstReadOfWriter),
            Step::Check if self.kind == Kind::Garland => self.check_garland(),
            Step::Check => {
                with_engine!(self.kind, Shape::Huge, E => self.check(&self.open::<E>()?))
            }
        }
    }

    pub(super) fn case(&self) -> Case {
        Case::new(self.phase, self.loaded)
    }

    fn open<E: Engine>(&self) -> Result<E> {
        let engine = E::open(&self.folder, setup(self.memory_bytes))?;
        engine.settle();
        Ok(engine)
    }

    fn write<E: Engine>(&self) -> Result<()> {
        let case = self.case();
        let read_time = Duration::from_millis(self.read_milliseconds);
        let engine: E = self.open()?;
        let commits = Commits {
            kind: self.kind,
            keys: self.operations,
            limit_seconds: self.limit_seconds,
        };
        let mut figures = writes::measure(&engine, case, &commits)?;
        if self.step == Step::WriteAndRead {
            // An LSM tree's compaction would otherwise take the disk from its reads.
            engine.settle();
            let entries = case.entries_after(figures[&Figure::Operations] as usize);
            figures.extend(reads::cold(&engine, case.data, entries, read_time)?);
            // Opening leaves garland's file as it is, so that one can stand for the table without patches.
            let original: Option<E> = (self.kind == Kind::Garland)
                .then(|| E::open(&self.original, setup(self.memory_bytes)))
                .transpose()?;
            let engines = Vec::from_iter([&engine].into_iter().chain(&original));
            let rates = reads::warm_gets(&engines, case.data, read_time)?;
            figures.insert(Figure::WarmGetsAfter, rates[0]);
            if let [after, usual] = rates[..] {
                figures.insert(Figure::UsualWarmGets, usual);
                figures.insert(Figure::WarmGetsKept, after / usual);
            }
        }
        finish(&figures)
    }

    fn reopen(&self, is_read_only: bool, figure: Figure) -> Result<()> {
        let last = self.case().batch(self.operations - 1..self.operations);
        let (key, value) = last.get(0);
        let start = Instant::now();
        let db = Database::options()
            .buffer_size(self.memory_bytes)
            .read_only(is_read_only)
            .open(file_in(&self.folder))?;
        let has_last_key = db.begin_read()?.table(TABLE)?.get(key)? == Some(value);
        let seconds = start.elapsed().as_secs_f64();
        ensure!(has_last_key, "the last commit before the kill is lost");
        finish(&[(figure, seconds)].into())
    }

    /// garland also keeps a count of its entries.
    fn check_garland(&self) -> Result<()> {
        let garland: Garland = self.open()?;
        let found = garland.db.begin_read()?.table(TABLE)?.len();
        let expected = self.case().entries_after(self.operations);
        ensure!(
            found == expected as u64,
            "`len` is {found}, and should be {expected}"
        );
        self.check(&garland)
    }

    fn check(&self, engine: &impl Engine) -> Result<()> {
        let mut found = Checksum::default();
        engine.scan(Direction::Forwards, &mut found)?;
        let expected = self.case().contents_after(self.operations);
        ensure!(
            found == expected,
            "the table has {found:?}, and should have {expected:?}"
        );
        finish(&[(Figure::Operations, self.operations as f64)].into())
    }
}

/// The database stays open: closing would change what the next step finds, and can take long.
fn finish(figures: &Figures) -> Result<()> {
    figures::send(figures);
    await_kill()
}
