//! The sweep, which folds the oldest patches into their leaves, a step at a time.
//!
//! A step changes no entry and is committed by a checkpoint, so a crash anywhere is safe. It is never
//! logged, so replay meets the leaves and the patches that the commits met.

use super::leader::Leader;
use super::tables::Tables;
use crate::error::{Error, Result};
use crate::node::Pages;
use crate::pager::{Draft, LogPlan, Pager, Trim};
use crate::storage;

impl Leader {
    /// Sweeps as far as a commit that added notes of this `weight` should. That commit stands
    /// whatever becomes of this, so a failure is left for [`catch_up`](Self::catch_up) to report.
    pub(super) fn keep_up(&self, pager: &mut Pager, weight: u64) {
        let swept = self.sweep_as_due(pager, weight);
        pager.sweep_failed = swept.is_err_and(|error| !self.lacked_room(&error));
    }

    /// Does what must not wait for the next transaction, which is about to begin.
    pub(super) fn catch_up(&self, pager: &mut Pager) -> Result<()> {
        if pager.is_cramped {
            // A removal would fold its leaf's patch, and splitting leaves one by one would use up
            // the headroom.
            self.unpatch(pager)?;
            if pager.is_cramped && pager.header.log.run.len > 0 {
                self.checkpoint(pager, None, LogPlan::Drop)?;
                self.unpatch(pager)?;
            }
        }
        if pager.sweep_failed {
            match self.sweep_as_due(pager, 0) {
                Err(error) if !self.lacked_room(&error) => return Err(error),
                _ => pager.sweep_failed = false,
            }
        }
        Ok(())
    }

    fn sweep_as_due(&self, pager: &mut Pager, weight: u64) -> Result<()> {
        let must_sweep = |pager: &Pager| {
            self.policy
                .must_sweep(pager, &self.commits.latest().patches)
        };
        let mut folded = 0;
        while folded <= weight && must_sweep(pager) {
            let changes = self.commits.latest().footprint();
            if self.policy.puts_off_step(changes, weight) {
                return self.checkpoint_commits(pager);
            }
            folded += self.sweep(pager)?.max(1);
        }
        Ok(())
    }

    /// Stops the making of patches and does one step. Says whether another should follow. It gives
    /// `Full` only if no smaller step is left to try.
    pub fn unpatch_some(&self, pager: &mut Pager) -> Result<bool> {
        pager.wants_patches = false;
        if self.commits.latest().patches.is_empty() {
            pager.is_cramped = false;
            return Ok(false);
        }
        let (step, was_cramped) = (self.policy.step_blocks(pager), pager.is_cramped);
        let folded = self.sweep(pager);
        let is_next_smaller =
            self.policy.step_blocks(pager) < step || (pager.is_cramped && !was_cramped);
        match folded {
            Err(error) if self.lacked_room(&error) && is_next_smaller => Ok(true),
            folded => Ok(folded? > 0),
        }
    }

    /// Folds all patches, but those for whose leaves there is no room. They are as safe in the journal.
    pub(super) fn unpatch(&self, pager: &mut Pager) -> Result<()> {
        let weight = self.commits.latest().patches.weight();
        loop {
            match self.unpatch_some(pager) {
                Ok(true) => {}
                Err(error) if !self.lacked_room(&error) => return Err(error),
                _ => break,
            }
        }
        if self.policy.trims_heap(weight) {
            storage::trim_heap();
        }
        Ok(())
    }

    /// Whether `error` says only that. A full disk can also fail a write that poisons the handle.
    pub fn lacked_room(&self, error: &Error) -> bool {
        matches!(error, Error::Full { .. }) && self.volume.ensure_healthy().is_ok()
    }

    pub(super) fn checkpoint_commits(&self, pager: &mut Pager) -> Result<()> {
        if !self.commits.latest().is_checkpointed() {
            self.checkpoint(pager, None, LogPlan::Keep)?;
            self.tidy(pager, Trim::Excess);
        }
        Ok(())
    }

    /// Gives the weight that it folded.
    fn sweep(&self, pager: &mut Pager) -> Result<u64> {
        self.checkpoint_commits(pager)?;
        let base = self.commits.latest();
        let mut tables = Tables::new(Draft::new(base.clone(), pager.free_ids.clone()));
        let folded = self.fold_oldest(pager, &mut tables);
        folded.inspect_err(|_| pager.space.give_back_all())?;
        self.checkpoint(pager, Some(&mut tables.draft), LogPlan::Keep)?;
        let left = self.commits.latest().patches.weight();
        let folded = base.patches.weight().saturating_sub(left);
        // They would keep the blocks of the old generation from being freed.
        drop((tables, base));
        self.tidy(pager, Trim::Excess);
        Ok(folded)
    }

    /// Folds a step's worth, and reserves what its checkpoint still has to write.
    fn fold_oldest(&self, pager: &mut Pager, tables: &mut Tables) -> Result<()> {
        let (most_blocks, base) = (self.policy.step_blocks(pager), tables.draft.base.clone());
        let refill = self.policy.refill(pager);
        // Only a step that takes the least room may use what was kept for folding.
        let reserve = if pager.is_cramped {
            Pager::reserve_for_folding
        } else {
            Pager::reserve
        };
        let oldest = pager.backlog.oldest(&base.patches).map(|(_, leaf)| leaf);
        for leaf in oldest.take(most_blocks as usize).collect::<Vec<_>>() {
            if tables.draft.footprint().ids >= most_blocks {
                break;
            }
            if !tables.draft.patch(leaf).is_empty() {
                tables.fold_around(leaf, most_blocks / 2, refill)?;
            }
            if self.policy.writes_behind(&tables.draft) {
                reserve(pager, tables.draft.footprint())?;
                pager.spill(&mut tables.draft, u64::MAX, None)?;
            }
        }
        reserve(pager, tables.draft.footprint())
    }
}
