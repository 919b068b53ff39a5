//! Blind inserts: adding a key without reading its leaf, because the leaf's filter proves that it is new.

use super::{Intent, Transaction};
use crate::engine::tables::Handle;
use crate::error::Result;
use crate::node::{Cell, Pages, Verdict};
use crate::thresholds::MOST_FILTER_MISSES;
use crate::tree::{self, Approach};
use crate::wal::Operation;

impl Transaction {
    /// A blind insert makes a delta. Keys that arrive in order have a quicker way to their leaf.
    #[inline(always)]
    pub(super) fn may_insert_blind(&self, table: Handle) -> bool {
        self.tables.draft.patches.takes_deltas && !self.tables.tree(table).is_growing()
    }

    /// Reads the leaf only if its filter does not spare that. Says whether the key was new.
    #[inline(never)]
    pub(super) fn insert_by_filter(
        &mut self,
        table: Handle,
        key: &[u8],
        value: &[u8],
    ) -> Result<bool> {
        let approach = self.tables.approach(table, key)?;
        let leaf = approach.leaf;
        let patch = self.tables.draft.patch(leaf);
        // The cache misses of the patch and the filter overlap.
        patch.prefetch(32);
        let verdict = self.ask_filter(approach, key);
        if let Verdict::Lacks { mean_cell_bytes } = verdict
            && !tree::may_hide_growth(patch, mean_cell_bytes, Cell::inline(key, value))
            && self.tables.draft.patches.would_admit(leaf)
            && self.tables.insert_blind(table, leaf, key, value)
        {
            self.tables.draft.patches.count_change(leaf);
            self.intent = Intent::Adding;
            self.log(Some(table), Operation::InsertBlind { key, value });
            return Ok(true);
        }
        let is_new = self.insert_by_leaf(table, key, value)?;
        if is_new
            && matches!(verdict, Verdict::Unknown)
            && self.filter_misses.len() < MOST_FILTER_MISSES
        {
            self.filter_misses.push(approach.parent);
        }
        Ok(is_new)
    }

    /// What the filter of the leaf at `approach` says of `key`.
    #[inline]
    pub(super) fn ask_filter(&self, approach: Approach, key: &[u8]) -> Verdict {
        let draft = &self.tables.draft;
        let writer = self.guard.ready_writer();
        let Some(writer) = writer.filter(|_| !approach.parent.is_none()) else {
            return Verdict::MayHave;
        };
        let verdict = writer
            .pager
            .ask_filter(draft, approach.table, approach.leaf, key);
        if self.policy.checks_filters
            && let Verdict::Lacks { .. } = verdict
            && let Ok(leaf) = draft.node(approach.leaf)
        {
            assert!(leaf.search(key).is_err(), "a filter has missed a key");
        }
        verdict
    }
}
