//! Changing many keys at once. If the file is cold, the disk is asked for all their leaves first, so that the
//! waits overlap.

use super::Transaction;
use crate::engine::tables::Handle;
use crate::error::Result;
use crate::node::{PageId, Pages, Prefetcher, Verdict};
use crate::thresholds::BATCH_PROBES;

/// A key, with its new value or else for removal.
type Change<'c> = (&'c [u8], Option<&'c [u8]>);

impl Transaction {
    /// Makes `changes` in order, and counts those that added or removed an entry.
    pub fn change_all<'c>(
        &mut self,
        table: Handle,
        changes: impl Iterator<Item = Change<'c>> + Clone,
    ) -> Result<u64> {
        self.tables()?;
        self.ask_ahead(table, changes.clone());
        let mut count: u64 = 0;
        for (key, value) in changes {
            count += u64::from(match value {
                Some(value) => self.insert(table, key, value)?,
                None => self.remove(table, key)?,
            });
        }
        Ok(count)
    }

    /// Damage is left for the changes to report.
    fn ask_ahead<'c>(&self, table: Handle, changes: impl Iterator<Item = Change<'c>> + Clone) {
        let draft = &self.tables.draft;
        // Only touching a page shows whether it is in memory. One that was never read is touched by finding it.
        let is_cold = |leaf: PageId| {
            draft.is_cold(leaf) || (draft.node(leaf).is_ok() && draft.is_cold(PageId::NONE))
        };
        let leaf_of = |change: Change<'c>| self.leaf_to_read(table, change);
        let mut probes = changes.clone().take(BATCH_PROBES).filter_map(leaf_of);
        if probes.any(is_cold) {
            let mut leaves: Vec<PageId> = changes.filter_map(leaf_of).collect();
            leaves.dedup();
            draft.will_read(&leaves);
        }
    }

    /// The leaf of `change`, unless that will be a blind insert.
    fn leaf_to_read(&self, table: Handle, (key, value): Change<'_>) -> Option<PageId> {
        let approach = self.tables.approach(table, key).ok()?;
        let is_blind = value.is_some()
            && self.may_insert_blind(table)
            && matches!(self.ask_filter(approach, key), Verdict::Lacks { .. });
        (!is_blind).then_some(approach.leaf)
    }
}
