//! What comes before storing a key that is too long for a node: the feature bit, and a free label.

use super::{Intent, Transaction};
use crate::engine::tables::Handle;
use crate::error::Result;
use crate::tree::LongKey;

impl Transaction {
    /// Readies the file and the table for storing `long`.
    pub(super) fn admit(&mut self, table: Handle, long: LongKey<'_>) -> Result<()> {
        self.intent = Intent::Adding;
        if !self.tables.draft.catalog.has_long_keys {
            self.tables.draft.catalog.has_long_keys = true;
            // The header must have the feature bit before any record relies on it.
            self.record = None;
        }
        // The insert would relabel by itself, as it does in replay, but with no limit on its memory.
        for change in long.relabelling(&self.tables.draft, &self.tables.tree(table))? {
            self.tables
                .edit_tree(Some(table), |draft, tree| long.relabel(draft, tree, change))?;
            self.relieve_memory()?;
        }
        Ok(())
    }
}
