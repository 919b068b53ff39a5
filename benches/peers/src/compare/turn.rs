//! One engine's turn in one round: every chosen phase, on fresh databases.

use std::path::Path;

use anyhow::{Result, ensure};

use super::{reads, writes};
use crate::answer::Digest;
use crate::data::Workload;
use crate::engines::{Engine, Kind};
use crate::phase::Phase;
use crate::results::Results;
use crate::system::fresh_folder;

pub struct Turn<'a> {
    pub kind: Kind,
    pub scratch: &'a Path,
    pub workload: &'a Workload,
    pub phases: &'a [Phase],
    pub results: &'a mut Results,
}

impl Turn<'_> {
    pub fn take<E: Engine>(&mut self) -> Result<()> {
        let mut together = self.phases.to_vec();
        together
            .retain(|phase| ![Phase::Batch, Phase::BatchLoad, Phase::SortedLoad].contains(phase));
        if !together.is_empty() {
            self.load_read_and_change::<E>(&together, "contents after the changes")?;
        }
        // After other commits it would find a file that has grown already, which flatters a B-tree.
        if self.phases.contains(&Phase::Batch) {
            self.load_read_and_change::<E>(&[Phase::Batch], "contents after the batches")?;
        }
        if self.phases.contains(&Phase::BatchLoad) {
            self.load_alone::<E>(Phase::BatchLoad)?;
        }
        if self.phases.contains(&Phase::SortedLoad) {
            self.load_alone::<E>(Phase::SortedLoad)?;
            if self.kind.is_lmdb() {
                self.load_alone::<E>(Phase::Append)?;
            }
        }
        Ok(())
    }

    fn load_read_and_change<E: Engine>(
        &mut self,
        phases: &[Phase],
        outcome: &'static str,
    ) -> Result<()> {
        let chosen = |among: &[Phase]| {
            Vec::from_iter(among.iter().copied().filter(|phase| phases.contains(phase)))
        };
        let Workload { plan, pairs, .. } = self.workload;
        let folder = fresh_folder(self.scratch)?;
        let sample = writes::load::<E>(folder.path(), plan.setup, pairs, Phase::RandomLoad)?;
        if phases.contains(&Phase::RandomLoad) {
            self.results.record(Phase::RandomLoad, self.kind, sample);
        }

        // The load closed the database, so no engine reads from what it buffered for writing.
        let mut engine = E::open(folder.path(), plan.setup)?;
        engine.settle();
        self.check_loaded(&engine)?;
        reads::warm(&engine, self.workload)?;
        for phase in chosen(&Phase::READS) {
            let (sample, answer) = reads::measure(&engine, self.workload, phase)?;
            self.results.record(phase, self.kind, sample);
            self.results.agree(phase.label(), self.kind, answer)?;
        }

        let changes = chosen(&Phase::CHANGES);
        if !changes.is_empty() {
            writes::warm(&engine, self.workload)?;
            for phase in changes {
                let sample = writes::measure(&mut engine, self.workload, phase)?;
                self.results.record(phase, self.kind, sample);
            }
            let contents = Digest::of_contents(&engine)?;
            self.results.agree(outcome, self.kind, contents)?;
        }
        engine.close()
    }

    fn load_alone<E: Engine>(&mut self, phase: Phase) -> Result<()> {
        let setup = self.workload.plan.setup;
        let folder = fresh_folder(self.scratch)?;
        let sample = match phase {
            Phase::BatchLoad => {
                writes::load_in_batches::<E>(folder.path(), setup, &self.workload.pairs)?
            }
            _ => writes::load::<E>(folder.path(), setup, self.workload.sorted(), phase)?,
        };
        self.results.record(phase, self.kind, sample);
        let engine = E::open(folder.path(), setup)?;
        self.check_loaded(&engine)?;
        engine.close()
    }

    fn check_loaded(&mut self, engine: &impl Engine) -> Result<()> {
        let contents = Digest::of_contents(engine)?;
        let loaded = self.workload.pairs.len();
        ensure!(
            contents.entries == loaded,
            "{} entries of {loaded} loaded",
            contents.entries
        );
        self.results
            .agree("contents after a load", self.kind, contents)
    }
}
