//! The sweep, which folds the oldest patches into their leaves, a step at a time.
//!
//! A step changes no entry and is committed by a checkpoint, so a crash anywhere is safe. It is never
//! logged, so replay meets the leaves and the patches that the commits met.

use super::Writer;
use crate::engine::tables::Tables;
use crate::error::{Error, Result};
use crate::node::{PageId, Pages};
use crate::pager::{Draft, Pager, Spill, Trim, WalPlan};
use crate::storage;
use crate::thresholds::TRIM_HEAP_WEIGHT;
use crate::tree::Refill;

impl Writer {
    /// Sweeps as far as a commit that added deltas of this `weight` should. That commit is in
    /// the WAL or the file already, so a failure is left for [`catch_up`](Self::catch_up) to report. If a
    /// sync fails here, the handle is poisoned, and a commit that is not yet durable gets that error as it waits.
    pub(in crate::engine) fn keep_up(&mut self, weight: u64) {
        if self.pager.patching.mode.has_journal() {
            let swept = self.sweep_as_due(weight);
            self.sweep_failed = swept.is_err_and(|error| !self.lacked_room(&error));
        }
    }

    /// Does what must not wait for the next transaction, which is about to begin.
    pub(super) fn catch_up(&mut self) -> Result<()> {
        if self.pager.patching.is_cramped {
            // A removal would fold its leaf's patch, and splitting leaves one by one would use up
            // the headroom.
            self.fold_all()?;
            if self.pager.patching.is_cramped && self.pager.header.wal.run.len > 0 {
                self.checkpoint(WalPlan::Drop)?;
                self.fold_all()?;
            }
        }
        if self.sweep_failed {
            match self.sweep_as_due(0) {
                Err(error) if !self.lacked_room(&error) => return Err(error),
                _ => self.sweep_failed = false,
            }
        }
        Ok(())
    }

    /// Folds more than `weight`, unless the policy is content sooner.
    fn sweep_as_due(&mut self, weight: u64) -> Result<()> {
        let mut folded = 0;
        while folded <= weight && self.must_sweep() {
            let changes = self.commits.latest().footprint();
            if self.policy.puts_off_step(changes, weight) {
                return self.empty_buffer();
            }
            folded += self.step()?.max(1);
        }
        Ok(())
    }

    fn must_sweep(&self) -> bool {
        self.policy
            .must_sweep(&self.pager, &self.commits.latest().patches)
    }

    /// Stops patches, and does one step. Says whether another should follow. It gives `Full` only if
    /// no smaller step is left to try.
    pub fn fold_some(&mut self) -> Result<bool> {
        self.pager.patching.mode.stop();
        if self.commits.latest().patches.is_empty() {
            self.pager.patching.is_cramped = false;
            return Ok(false);
        }
        let tried = self.policy.step(&self.pager);
        let folded = self.step();
        let next = self.policy.step(&self.pager);
        match folded {
            Err(error) if self.lacked_room(&error) && next.needs_less_room_than(tried) => Ok(true),
            folded => Ok(folded? > 0),
        }
    }

    /// Stops patches, and folds all but those for whose leaves there is no room. Those are as safe in
    /// the journal.
    pub(super) fn fold_all(&mut self) -> Result<()> {
        let weight = self.commits.latest().patches.weight();
        loop {
            match self.fold_some() {
                Ok(true) => {}
                Err(error) if !self.lacked_room(&error) => return Err(error),
                _ => break,
            }
        }
        if weight > TRIM_HEAP_WEIGHT {
            storage::trim_heap();
        }
        Ok(())
    }

    fn lacked_room(&self, error: &Error) -> bool {
        self.volume.lacked_only_room(error)
    }

    /// Does one step, and gives the weight that it folded.
    fn step(&mut self) -> Result<u64> {
        self.empty_buffer()?;
        let draft = Draft::new(self.commits.latest(), self.pager.free_ids.clone());
        let weight_before = draft.base.patches.weight();
        let mut tables = Tables::new(draft);
        let folded = self.fold_oldest(&mut tables);
        folded.inspect_err(|_| self.pager.space.give_back_all())?;
        self.checkpoint_draft(&mut tables.draft, WalPlan::Keep)?;
        // The draft's base would keep the blocks of the old generation from being freed.
        drop(tables);
        self.tidy(Trim::Excess);
        Ok(weight_before.saturating_sub(self.commits.latest().patches.weight()))
    }

    /// Folds a step's worth, and reserves what its checkpoint still has to write.
    fn fold_oldest(&mut self, tables: &mut Tables) -> Result<()> {
        let pager = &mut self.pager;
        let step = self.policy.step(pager);
        let refill = if step.is_cramped {
            Refill::Always
        } else {
            Refill::IfCheap
        };
        let reserve = if step.is_cramped {
            Pager::reserve_for_folding
        } else {
            Pager::reserve
        };
        let oldest = pager.patching.oldest_leaves(&tables.draft.base.patches);
        let oldest: Vec<PageId> = oldest.take(step.blocks as usize).collect();
        for leaf in oldest {
            if tables.draft.footprint().ids >= step.blocks {
                break;
            }
            if !tables.draft.patch(leaf).is_empty() {
                tables.fold_around(leaf, step.group_leaves, refill)?;
            }
            if self.policy.writes_behind(&tables.draft) {
                reserve(pager, tables.draft.footprint())?;
                pager.spill(&mut tables.draft, Spill::Finished)?;
            }
        }
        reserve(pager, tables.draft.footprint())
    }
}
