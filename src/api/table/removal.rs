//! Removing the entries that a caller picks, and packing the leaves that this leaves thin.

use std::ops::Bound::{Excluded, Included};

use super::access::{Access, Exclusive, Shared};
use super::copied_range::Copier;
use crate::api::bounds::OwnedBounds;
use crate::api::decode;
use crate::api::iter::{Items, OwnedEntry};
use crate::api::layout::Layout;
use crate::codec::{Key, Value};
use crate::engine::{Handle, Transaction};
use crate::error::Result;
use crate::tree;

/// Packing makes the commit a checkpoint, so it is done only if it frees about this many pages. A
/// stretch also ends once this many pages have passed with no removal.
const WORTHWHILE_PAGES: usize = 8;
/// Packing rewrites every leaf of a stretch, so at least one byte in this many must have gone.
const WORTHWHILE_SHARE: usize = 8;

/// A part of a table from one removed key to a later one, which may be worth packing. Its sizes
/// count the bytes of cells.
#[derive(Default)]
struct Stretch {
    first: Vec<u8>,
    last: Vec<u8>,
    removed_bytes: usize,
    kept_bytes: usize,
    /// What was kept after `last`.
    gap_bytes: usize,
}

impl Stretch {
    fn remove(
        &mut self,
        txn: &mut Transaction,
        table: Handle,
        key: &[u8],
        size: usize,
    ) -> Result<()> {
        if self.gap_bytes > WORTHWHILE_PAGES * txn.tables()?.draft.base.page_size() {
            self.finish(txn, table)?;
        }
        if self.removed_bytes == 0 {
            self.first = key.to_vec();
            self.gap_bytes = 0;
        }
        key.clone_into(&mut self.last);
        self.kept_bytes += std::mem::take(&mut self.gap_bytes);
        self.removed_bytes += size;
        txn.remove_found(table, key)
    }

    fn finish(&mut self, txn: &mut Transaction, table: Handle) -> Result<()> {
        let stretch = std::mem::take(self);
        let removed_bytes = stretch.removed_bytes;
        let kept_bytes = stretch.kept_bytes;
        let page_size = txn.tables()?.draft.base.page_size();
        // If next to nothing was kept, the removals have freed the leaves already.
        let is_worthwhile = kept_bytes >= page_size
            && removed_bytes >= WORTHWHILE_PAGES * page_size
            && removed_bytes >= (removed_bytes + kept_bytes) / WORTHWHILE_SHARE;
        if is_worthwhile {
            txn.pack(table, &stretch.first, Included(&stretch.last))
        } else {
            Ok(())
        }
    }
}

/// Removes the entries within `bounds` for which `keep` says `false`, and gives their number.
/// If `keep` panics, or an entry cannot be decoded, the transaction fails.
pub(in crate::api) trait Retain {
    fn retain<K: Key, V: Value>(
        &mut self,
        layout: Layout,
        bounds: OwnedBounds,
        keep: impl FnMut(K::Out<'_>, V::Out<'_>) -> bool,
    ) -> Result<u64>;
}

impl Retain for Exclusive<'_> {
    /// It shows `keep` each entry in place.
    fn retain<K: Key, V: Value>(
        &mut self,
        layout: Layout,
        bounds: OwnedBounds,
        mut keep: impl FnMut(K::Out<'_>, V::Out<'_>) -> bool,
    ) -> Result<u64> {
        let txn = &mut *self.txn;
        let table = self.handle;
        let mut stretch = Stretch::default();
        let mut doomed = Vec::new();
        let mut removed = 0;
        loop {
            let size = txn.call_out(|tables| {
                let (mut low, high) = bounds.lend();
                if removed > 0 {
                    low = Excluded(&doomed[..]);
                }
                let name = tables.name(table).as_bytes();
                let mut rest = tree::Range::new(&tables.draft, tables.tree(table), (low, high))?;
                while let Some(cell) = rest.next_cell()? {
                    let entry = cell.entry(&tables.draft)?;
                    let (key, value) = layout.split(name, entry)?;
                    let (key, value) = decode::<K, V>(name, (&key, value))?;
                    if !keep(key, value) {
                        entry.0.clone_into(&mut doomed);
                        return Ok(Some(cell.size()));
                    }
                    stretch.gap_bytes += cell.size();
                }
                Ok(None)
            })?;
            let Some(size) = size else {
                return stretch.finish(txn, table).map(|()| removed);
            };
            stretch.remove(txn, table, &doomed, size)?;
            removed += 1;
        }
    }
}

impl Retain for Shared<'_> {
    /// It shows `keep` copies, so that `keep` can use the other tables.
    fn retain<K: Key, V: Value>(
        &mut self,
        layout: Layout,
        bounds: OwnedBounds,
        mut keep: impl FnMut(K::Out<'_>, V::Out<'_>) -> bool,
    ) -> Result<u64> {
        // Inside a `read`, refuse before `keep` has been asked anything.
        self.change(|_, _| Ok(()))?;
        let pick = |key: K::Out<'_>, value: V::Out<'_>| !keep(key, value);
        let removed = extract::<K, V>(self, layout, bounds, pick).count_entries();
        removed.or_else(|error| self.change(|txn, _| txn.call_out(|_| Err(error))))
    }
}

/// Shows `pick` a copy of each entry, and removes one for each item that is asked for.
pub(in crate::api) fn extract<K: Key, V: Value>(
    access: &mut impl Access,
    layout: Layout,
    bounds: OwnedBounds,
    mut pick: impl FnMut(K::Out<'_>, V::Out<'_>) -> bool,
) -> Items<impl Iterator<Item = Result<OwnedEntry<K, V>>>> {
    let mut copier = Copier::new(bounds);
    let mut stretch = Stretch::default();
    let mut step = move || {
        while let Some(copy) = copier.step(access, true).transpose()? {
            let name = copy.stored.name();
            let (key, value) = layout.split(name, copy.stored.entry())?;
            if !decode::<K, V>(name, (&key, value)).map(|(key, value)| pick(key, value))? {
                stretch.gap_bytes += copy.cell_size;
                continue;
            }
            let key = copy.stored.entry().0;
            let size = copy.cell_size;
            let removal = access.change(|txn, table| stretch.remove(txn, table, key, size));
            if let Err(error) = removal {
                // A failed removal ends the iterator.
                copier = Copier::default();
                stretch = Stretch::default();
                return Err(error);
            }
            return copy.into_entry(layout).map(Some);
        }
        if stretch.removed_bytes > 0 {
            let mut last = std::mem::take(&mut stretch);
            access.change(|txn, table| last.finish(txn, table))?;
        }
        Ok(None)
    };
    Items::new(std::iter::from_fn(move || step().transpose()))
}
