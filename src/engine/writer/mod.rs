//! The writer: all that the holder of the write lock can do to the file.
//!
//! This file has the steps of a commit and the checkpoints. [`Transaction::commit`] puts them in order.
//!
//! [`Transaction::commit`]: super::Transaction::commit

mod following;
mod named;
mod sweep;
mod upkeep;

use std::mem;
use std::sync::Arc;

use super::group_commit::GroupCommit;
use super::policy::Policy;
use super::tables::TableNames;
use crate::error::Result;
use crate::pager::{Draft, Pager, Source, Trim, WalPlan};
use crate::storage::Volume;
use crate::wal::Record;
use sweep::SweepCursor;

pub(crate) struct Writer {
    pub pager: Pager,
    pub policy: Policy,
    pub(super) table_names: TableNames,
    /// Where the sweep goes on from.
    cursor: Option<SweepCursor>,
    volume: Arc<Volume>,
    commits: Arc<GroupCommit>,
    /// The open transaction has written to free blocks, which go back unless it commits.
    has_spilled: bool,
    /// The latest step of the sweep failed, and not for lack of room.
    sweep_failed: bool,
}

impl Writer {
    pub(super) fn new(pager: Pager, policy: Policy, commits: Arc<GroupCommit>) -> Self {
        Self {
            volume: pager.space.file.volume.clone(),
            pager,
            policy,
            table_names: TableNames::new(),
            cursor: None,
            commits,
            has_spilled: false,
            sweep_failed: false,
        }
    }

    /// Makes the commits that recovery found durable. A sync would not do: after a failed one, the
    /// cache can show records that no later sync would write.
    pub(super) fn settle(&mut self) -> Result<()> {
        if self.commits.latest().is_checkpointed() {
            return Ok(());
        }
        self.checkpoint(WalPlan::Keep)
    }

    /// An empty draft on the latest commit, for a transaction.
    pub(super) fn begin_draft(&mut self) -> Result<Draft> {
        debug_assert!(!self.has_spilled && self.pager.space.fresh() == 0);
        self.catch_up()?;
        let mut draft = Draft::new(self.commits.latest(), self.pager.free_ids.clone());
        if !self.policy.allows_patches(&self.pager, &draft.base.patches) {
            self.pager.patching.mode.stop();
        }
        draft.patches.takes_deltas = self.pager.patching.mode.takes_deltas();
        draft.patches.most_undoable_weight = self.policy.most_undoable_weight();
        Ok(draft)
    }

    /// Writes `record` to the WAL, and gives its commit's number. `durable` says whether a sync is to follow.
    pub(super) fn append(&mut self, record: &mut Record, durable: bool) -> Result<u64> {
        debug_assert!(!self.has_spilled, "replay could not make spilled pages");
        let wal = &mut self.pager.wal;
        wal.append(&self.volume, record, self.commits.synced(), durable)?;
        self.commits.set_written(wal.sequence);
        Ok(wal.sequence)
    }

    /// Adds the changes of `draft`, whose `record` has just been appended, to the buffer. The next
    /// transaction builds on them at once. Readers may have to wait for a sync, and then this gives
    /// the commit that must become durable first.
    pub(super) fn publish(&mut self, draft: Draft, record: &Record, durable: bool) -> Option<u64> {
        let sequence = self.pager.wal.sequence;
        debug_assert_eq!(sequence, draft.commit_number());
        let needs = if durable { sequence } else { 0 };
        self.add_to_buffer(draft, record.stored_bytes(), needs)
    }

    /// The same for a `draft` of all commits that the WAL's last `logged_bytes` hold. Readers see them once
    /// commit `needs` is durable.
    fn add_to_buffer(&mut self, draft: Draft, logged_bytes: u64, needs: u64) -> Option<u64> {
        self.pager
            .patching
            .add_commit(&draft.base.patches, &draft.patches, draft.commit_number());
        let changes = draft.change_count();
        let apply = draft.into_commit(self.pager.wal.sequence, logged_bytes);
        let free_ids = &mut self.pager.free_ids;
        self.commits
            .publish(needs, changes, |latest| apply(latest, free_ids))
    }

    /// Checkpoints the commits so far.
    pub(super) fn checkpoint(&mut self, plan: WalPlan) -> Result<()> {
        self.commits.make_visible()?;
        self.checkpoint_of(Source::Buffer(&self.commits.latest()), plan)
    }

    fn checkpoint_of(&mut self, source: Source<'_>, plan: WalPlan) -> Result<()> {
        self.pager.patching.evicts = self.policy.evicts(&self.pager, &source);
        self.pager.patching.most_dropped_pages = self.policy.most_dropped_journal_pages();
        let next = self.pager.checkpoint(source, plan)?;
        self.commits.replace(next);
        Ok(())
    }

    /// Checkpoints the commits so far, if the buffer has any.
    fn empty_buffer(&mut self) -> Result<()> {
        if !self.commits.latest().is_checkpointed() {
            self.checkpoint(WalPlan::Keep)?;
            self.tidy(Trim::Excess);
        }
        Ok(())
    }

    /// The same beneath an open `draft`. What that sees stays the same.
    pub(super) fn empty_buffer_beneath(&mut self, draft: &mut Draft, plan: WalPlan) -> Result<()> {
        if !draft.base.is_checkpointed() {
            self.checkpoint(plan)?;
            // The old base would keep the blocks of its generation from being freed.
            draft.base = self.commits.latest();
            self.tidy(Trim::Excess);
        }
        Ok(())
    }

    /// Readies the pager for writing pages of `draft` to free blocks before its commit.
    pub(super) fn begin_spill(&mut self, draft: &mut Draft) -> Result<&mut Pager> {
        // Free blocks may be reserved for the commits in the buffer.
        self.empty_buffer_beneath(draft, WalPlan::Keep)?;
        self.has_spilled = true;
        Ok(&mut self.pager)
    }

    /// Frees the blocks that a transaction has spilled to, unless it has committed.
    pub(super) fn give_back_spills(&mut self) {
        if mem::take(&mut self.has_spilled) {
            self.pager.space.give_back_all();
            while self.tidy(Trim::Excess) > 0 {}
        }
    }

    /// Commits `draft` by a checkpoint, together with the buffer beneath it. Room for both must be reserved.
    pub(super) fn checkpoint_draft(&mut self, draft: &mut Draft, plan: WalPlan) -> Result<()> {
        self.commits.make_visible()?;
        self.checkpoint_of(Source::Draft(draft), plan)?;
        self.has_spilled = false;
        Ok(())
    }

    /// Folds the patches, empties the WAL and the buffer, and says how many bytes it cut off the file.
    /// This is what `Database::checkpoint` does.
    pub fn flush(&mut self, plan: WalPlan, trim: Trim) -> Result<u64> {
        self.fold_all()?;
        let header = self.pager.header;
        let changes_wal = match plan {
            WalPlan::Close => header.wal.salt != 0,
            WalPlan::Drop => header.wal.run.len > 0,
            WalPlan::Keep | WalPlan::Resize { .. } => false,
        };
        let drops_journal = header.journal.is_some_and(|journal| journal.end == 0);
        if changes_wal || drops_journal || !self.commits.latest().is_checkpointed() {
            self.checkpoint(plan)?;
        }
        if trim != Trim::NOTHING {
            self.pager.space.release()?;
            if self.pager.wal_is_in_the_way() {
                // The next small commit makes a new one, in the lowest place.
                self.checkpoint(WalPlan::Drop)?;
            } else if self.pager.overcounts() {
                // The header counts blocks that only readers had kept.
                self.checkpoint(plan)?;
            }
        }
        Ok(self.trim(trim)? * header.page_size as u64)
    }

    /// Gives back space after a checkpoint, and says how many blocks went.
    fn trim(&mut self, trim: Trim) -> Result<u64> {
        if trim != Trim::Excess {
            self.commits.latest().generation.pool.release();
        }
        self.pager.trim(trim, || self.commits.unmap())
    }

    /// The same, where no one has asked for it. All is durable by now, so a failure is not reported:
    /// the file merely stays longer than it need be.
    pub(super) fn tidy(&mut self, trim: Trim) -> u64 {
        self.trim(trim).unwrap_or(0)
    }

    /// Cuts up to `most` free blocks off the file, even if that leaves no headroom.
    pub fn cut_into_headroom(&mut self, most: u64) -> Result<()> {
        self.pager
            .cut_tail(most, 0, || self.commits.unmap())
            .map(drop)
    }
}
