//! Keeping a transaction within the buffer's size, by checkpointing beneath it, spilling and folding.
//!
//! A transaction that has spilled or folded is not logged, since replay would do neither.

use super::Transaction;
use crate::engine::policy::{Policy, Relief};
use crate::error::Result;
use crate::node::{PageId, Prefetcher};
use crate::pager::{Checksum, Draft, Spill, WalPlan};
use crate::tree::Refill;

impl Transaction {
    /// Frees memory before a change, if the policy says so.
    #[inline(always)]
    pub(super) fn relieve_memory(&mut self) -> Result<()> {
        let is_logged = self.record.is_some();
        match self.policy.relief(&self.tables.draft, is_logged) {
            Relief::None => Ok(()),
            Relief::MakeRoom => self.make_room(),
            Relief::WriteBehind => self.spill(Spill::Finished),
        }
    }

    /// Empties the buffer of earlier commits. If that is not enough, it spills and folds.
    #[cold]
    fn make_room(&mut self) -> Result<()> {
        self.with_writer(|writer, draft| {
            writer.empty_buffer_beneath(draft, WalPlan::Keep)?;
            if writer.policy.spill_to(draft).is_some() {
                // A delta costs less than bringing a spilled leaf back, whatever the `PatchMode`.
                let is_allowed = writer
                    .policy
                    .allows_patches(&writer.pager, &draft.base.patches);
                draft.patches.takes_deltas = is_allowed;
            }
            Ok(())
        })?;
        self.spill_excess()?;
        self.fold_while(Policy::must_fold)
    }

    fn spill_excess(&mut self) -> Result<()> {
        let draft = &self.tables.draft;
        let Some(mut blocks) = self.policy.spill_to(draft) else {
            return Ok(());
        };
        if self.policy.empties_pool(draft, self.emptied_at) {
            self.emptied_at = draft.patches.weight();
            draft.base.generation.pool.release();
            blocks = 0;
        }
        self.spill(Spill::DownTo { blocks })
    }

    /// Folds this transaction's own patches, oldest first.
    pub(super) fn fold_while(&mut self, goes_on: impl Fn(&Policy, &Draft) -> bool) -> Result<()> {
        while goes_on(&self.policy, &self.tables.draft)
            && let Some(leaf) = self.tables.draft.patches.oldest()
        {
            self.record = None;
            self.fold_around(leaf)?;
            self.spill_excess()?;
            if self.policy.writes_behind(&self.tables.draft) {
                self.spill(Spill::Finished)?;
            }
        }
        Ok(())
    }

    fn fold_around(&mut self, leaf: PageId) -> Result<()> {
        let names = &mut self.guard.writer()?.table_names;
        let tables = &mut self.tables;
        let (table, group) = tables.group_around(names, leaf, self.policy.own_fold_leaves())?;
        let leaves = group.wanted(Refill::IfCheap);
        if tables
            .draft
            .is_cold(leaves.last().copied().unwrap_or_default())
        {
            tables.draft.base.will_fold(leaves);
        }
        tables.fold(names, table, &group, Refill::IfCheap)
    }

    pub(super) fn spill(&mut self, spill: Spill<'_>) -> Result<()> {
        self.record = None;
        self.with_writer(|writer, draft| writer.begin_spill(draft)?.spill(draft, spill))
    }

    /// The lowest place in the file that has so many free `blocks`.
    pub fn lowest_place(&mut self, blocks: u64) -> Result<Option<u64>> {
        Ok(self.guard.writer()?.pager.space.lowest_place(blocks))
    }

    /// Writes the `blocks` of the extent `id` to a new place at once.
    pub fn move_extent(&mut self, id: PageId, blocks: &[u8], checksum: Checksum) -> Result<()> {
        self.change(|this| {
            this.spill(Spill::MovedExtent {
                id,
                blocks,
                checksum,
            })
        })
    }
}
