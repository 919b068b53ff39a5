//! A transaction's changes to the entries of a table.

use std::ops::{Bound, RangeBounds};

use super::{Intent, Transaction};
use crate::engine::tables::Handle;
use crate::error::{Damage, Result};
use crate::node::{Cell, Extent, Pages};
use crate::pager::Spill;
use crate::tree::{self, Bounds, LongKey, Spot};
use crate::wal::Operation;

/// What [`Transaction::update`] is to do with a key.
pub(crate) enum Update<V> {
    Keep,
    Set(V),
    Remove,
}

impl Transaction {
    /// Says whether the key was new.
    pub fn insert(&mut self, table: Handle, key: &[u8], value: &[u8]) -> Result<bool> {
        self.tables
            .check_sizes(key, value.len(), self.policy.max_key_len)?;
        if let Some(long) = self.tables.long_key(key) {
            return self.insert_long(table, long, value);
        }
        self.change(|this| {
            if this.may_insert_blind(table) {
                this.insert_by_filter(table, key, value)
            } else {
                this.insert_by_leaf(table, key, value)
            }
        })
    }

    #[inline(always)]
    pub(super) fn insert_by_leaf(
        &mut self,
        table: Handle,
        key: &[u8],
        value: &[u8],
    ) -> Result<bool> {
        self.insert_at(table, self.tables.spot(table, key)?, key, value)
    }

    #[cold]
    fn insert_long(&mut self, table: Handle, long: LongKey<'_>, value: &[u8]) -> Result<bool> {
        let key: &[u8] = long.key;
        if value.len() > self.policy.piece_bytes() && self.policy.writes_through(value.len()) {
            return self.stream(table, key, value.len(), &mut &*value);
        }
        self.change(|this| {
            this.admit(table, long)?;
            let as_delta: bool = false;
            this.log(
                Some(table),
                Operation::Insert {
                    key,
                    value,
                    as_delta,
                },
            );
            this.tables.insert_long(table, long, value)
        })
    }

    /// Says whether the key was there.
    pub fn remove(&mut self, table: Handle, key: &[u8]) -> Result<bool> {
        self.change(|this| this.remove_at(table, this.tables.spot(table, key)?, key))
    }

    /// Shows `decide` the table's name and the value of `key`, and does what it says, in one descent.
    /// If it fails or panics, nothing has changed.
    pub fn update<V: AsRef<[u8]>>(
        &mut self,
        table: Handle,
        key: &[u8],
        decide: impl FnOnce(&str, Option<&[u8]>) -> Result<Update<V>>,
    ) -> Result<()> {
        let spot = self.change(|this| this.tables.spot(table, key))?;
        let draft = &self.tables.draft;
        let old = spot.cell(draft)?.map(|cell| cell.load(draft)).transpose()?;
        match decide(self.tables.name(table), old)? {
            Update::Keep => Ok(()),
            Update::Set(value) if self.tables.long_key(key).is_some() => {
                self.insert(table, key, value.as_ref()).map(drop)
            }
            Update::Set(value) => {
                self.tables
                    .check_sizes(key, value.as_ref().len(), self.policy.max_key_len)?;
                self.whole(|this| this.insert_at(table, spot, key, value.as_ref()).map(drop))
            }
            Update::Remove => self.whole(|this| this.remove_at(table, spot, key).map(drop)),
        }
    }

    #[inline(always)]
    fn insert_at(&mut self, table: Handle, spot: Spot, key: &[u8], value: &[u8]) -> Result<bool> {
        self.intent = Intent::Adding;
        if self.policy.writes_through(value.len()) {
            let id = self.tables.draft.take_id(value.len())?;
            self.spill(Spill::NewExtent { id, value })?;
            let extent = Extent::new(id, value);
            return self.tables.insert_extent(table, spot, key, extent);
        }
        let draft = &mut self.tables.draft;
        let as_delta = draft.prefers_delta(spot.leaf)
            && !tree::hides_growth(draft, spot, Cell::inline(key, value))?;
        self.log(
            Some(table),
            Operation::Insert {
                key,
                value,
                as_delta,
            },
        );
        self.tables.insert(table, spot, key, value, as_delta)
    }

    #[inline(always)]
    fn remove_at(&mut self, table: Handle, spot: Spot, key: &[u8]) -> Result<bool> {
        self.intent = self.intent.max(Intent::Removing);
        let as_delta = self.tables.draft.prefers_delta(spot.leaf);
        let found = self.tables.remove(table, spot, key, as_delta)?;
        if found {
            self.log(Some(table), Operation::Remove { key, as_delta });
        }
        Ok(found)
    }

    /// Removes a key that a scan has just met. Only in a damaged tree can a descent miss it.
    pub fn remove_found(&mut self, table: Handle, key: &[u8]) -> Result<()> {
        if self.remove(table, key)? {
            return Ok(());
        }
        self.call_out(|tables| Err(tables.draft.corrupt(tables.tree(table).root, Damage::Order)))
    }

    pub fn remove_range(&mut self, table: Handle, bounds: Bounds<'_>) -> Result<u64> {
        self.change(|this| {
            let removed = this.tables.remove_range(table, bounds)?;
            if removed > 0 {
                this.log(
                    Some(table),
                    Operation::RemoveRange {
                        low: bounds.0,
                        high: bounds.1,
                    },
                );
            }
            Ok(removed)
        })
    }

    /// Fills the leaves from the one that covers `first` to the one that covers `last`. That
    /// rewrites them all and makes the commit a checkpoint, so it suits only a removal that has
    /// thinned many of them.
    pub fn pack(&mut self, table: Handle, first: &[u8], last: Bound<&[u8]>) -> Result<()> {
        let (draft, tree) = (&self.tables()?.draft, self.tables.tree(table));
        let mut onwards = Some(tree.stored_key(draft, first)?.into_owned());
        let last = tree.stored_bound(draft, last)?;
        let last: Bound<&[u8]> = last.as_ref().map(|key| &**key);
        while let Some(key) = onwards.filter(|key| (Bound::Unbounded, last).contains(&&key[..])) {
            onwards = self.change_unlogged(|tables| {
                tables.edit_tree(Some(table), |draft, tree| tree::pack(draft, tree, &key))
            })?;
        }
        Ok(())
    }
}
