//! Changing a table.

use std::marker::PhantomData;
use std::ops::{Bound, RangeBounds};

use super::table::{get_many, with_bounds};
use super::{Cursor, CursorMut, Pair, Range, Table, Types, decode};
use crate::codec::{Key, Prefixed, Value};
use crate::engine::{Handle, Transaction};
use crate::error::Result;
use crate::tree;

/// A table that a write transaction can change. What it lends lasts until its next change.
///
/// ```
/// # use garland::{Database, TableDef};
/// const QUEUE: TableDef<u64, &str> = TableDef::new("queue");
/// # let db = Database::in_memory()?;
/// let mut txn = db.begin_write()?;
/// let mut queue = txn.table_mut(QUEUE)?;
/// queue.insert(2, "dry")?;
/// queue.insert(1, "wash")?;
/// assert_eq!(queue.pop_first()?, Some((1, "wash")));
/// txn.commit()?;
/// # Ok::<(), garland::Error>(())
/// ```
///
/// ```compile_fail,E0502
/// # use garland::{Database, TableDef};
/// # const QUEUE: TableDef<u64, &str> = TableDef::new("queue");
/// # let mut txn = Database::in_memory()?.begin_write()?;
/// let mut queue = txn.table_mut(QUEUE)?;
/// let task = queue.get(1)?;
/// queue.remove(1)?;
/// println!("{task:?}");
/// # Ok::<(), garland::Error>(())
/// ```
pub struct TableMut<'t, K, V> {
    pub(super) txn: &'t mut Transaction,
    pub(super) handle: Handle,
    pub(super) scratch: &'t mut Vec<u8>,
    types: Types<K, V>,
}

impl<'t, K: Key, V: Value> TableMut<'t, K, V> {
    #[inline]
    pub(super) fn new(txn: &'t mut Transaction, handle: Handle, scratch: &'t mut Vec<u8>) -> Self {
        Self {
            txn,
            handle,
            scratch,
            types: PhantomData,
        }
    }

    #[inline]
    pub(super) fn view(&self) -> Result<Table<'_, K, V>> {
        let tables = self.txn.tables()?;
        Ok(Table::new(&tables.draft, tables.tree(self.handle)))
    }

    /// See [`Table::get`].
    #[inline]
    pub fn get(&self, key: K::In<'_>) -> Result<Option<V::Out<'_>>> {
        self.view()?.get(key)
    }

    /// See [`Table::get_many`].
    pub fn get_many<'k>(
        &self,
        keys: impl IntoIterator<Item = K::In<'k>>,
    ) -> impl Iterator<Item = Result<Option<V::Out<'_>>>> {
        get_many(self.view(), keys)
    }

    /// See [`Table::contains_key`].
    pub fn contains_key(&self, key: K::In<'_>) -> Result<bool> {
        self.view()?.contains_key(key)
    }

    /// See [`Table::len`].
    pub fn len(&self) -> u64 {
        self.txn.len(self.handle)
    }

    /// See [`Table::is_empty`].
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// See [`Table::first`].
    pub fn first(&self) -> Result<Option<Pair<'_, K, V>>> {
        self.view()?.first()
    }

    /// See [`Table::last`].
    pub fn last(&self) -> Result<Option<Pair<'_, K, V>>> {
        self.view()?.last()
    }

    /// See [`Table::iter`].
    pub fn iter(&self) -> Result<Range<'_, K, V>> {
        self.view()?.iter()
    }

    /// See [`Table::range`].
    pub fn range<'k>(&self, range: impl RangeBounds<K::In<'k>>) -> Result<Range<'_, K, V>> {
        self.view()?.range(range)
    }

    /// See [`Table::prefix`].
    pub fn prefix(&self, prefix: K::Prefix<'_>) -> Result<Range<'_, K, V>>
    where
        K: Prefixed,
    {
        self.view()?.prefix(prefix)
    }

    /// See [`Table::cursor`].
    pub fn cursor(&self) -> Result<Cursor<'_, K, V>> {
        self.view()?.cursor()
    }

    /// Sets the value of `key`. Says whether the key was new.
    #[inline]
    pub fn insert(&mut self, key: K::In<'_>, value: V::In<'_>) -> Result<bool> {
        self.txn.insert(
            self.handle,
            K::encode(key)?.as_ref(),
            V::encode(value)?.as_ref(),
        )
    }

    /// Removes the entry for `key`. Says whether there was one.
    #[inline]
    pub fn remove(&mut self, key: K::In<'_>) -> Result<bool> {
        self.txn.remove(self.handle, K::encode(key)?.as_ref())
    }

    /// Removes the entry with the lowest key, and gives it.
    pub fn pop_first(&mut self) -> Result<Option<Pair<'_, K, V>>> {
        self.pop(|range| range.next())
    }

    /// Removes the entry with the highest key, and gives it.
    pub fn pop_last(&mut self) -> Result<Option<Pair<'_, K, V>>> {
        self.pop(|range| range.next_back())
    }

    fn pop(
        &mut self,
        end: impl for<'p> FnOnce(&mut tree::Range<'p>) -> Result<Option<tree::Entry<'p>>>,
    ) -> Result<Option<Pair<'_, K, V>>> {
        let tables = self.txn.tables()?;
        let all = (Bound::Unbounded, Bound::Unbounded);
        let Some((key, value)) = end(&mut tree::Range::new(
            &tables.draft,
            tables.tree(self.handle),
            all,
        )?)?
        else {
            return Ok(None);
        };
        self.scratch.clear();
        self.scratch.extend_from_slice(key);
        self.scratch.extend_from_slice(value);
        let (key, value) = self.scratch.split_at(key.len());
        // An entry that cannot be decoded stays where it is.
        let pair = decode::<K, V>(Some((key, value)))?;
        self.txn.remove_found(self.handle, key).map(|()| pair)
    }

    /// Removes the entries whose keys lie in `range`, whole leaves at a time. Gives their number.
    pub fn remove_range<'k>(&mut self, range: impl RangeBounds<K::In<'k>>) -> Result<u64> {
        with_bounds::<K, _>(range, |bounds| self.txn.remove_range(self.handle, bounds))
    }

    /// Removes the entries for which `keep` says `false`, and gives their number. If `keep` panics,
    /// or an entry cannot be decoded, the transaction can no longer be committed.
    pub fn retain(&mut self, mut keep: impl FnMut(K::Out<'_>, V::Out<'_>) -> bool) -> Result<u64> {
        let (handle, scratch) = (self.handle, &mut *self.scratch);
        let mut removed = 0;
        loop {
            let found = self.txn.call_out(|tables| {
                let low = if removed == 0 {
                    Bound::Unbounded
                } else {
                    Bound::Excluded(&scratch[..])
                };
                let mut rest =
                    tree::Range::new(&tables.draft, tables.tree(handle), (low, Bound::Unbounded))?;
                while let Some((key, value)) = rest.next()? {
                    if !keep(K::decode(key)?, V::decode(value)?) {
                        key.clone_into(scratch);
                        return Ok(true);
                    }
                }
                Ok(false)
            })?;
            if !found {
                return Ok(removed);
            }
            self.txn.remove_found(handle, scratch)?;
            removed += 1;
        }
    }

    /// Removes all entries.
    pub fn clear(&mut self) -> Result<()> {
        self.remove_range(..).map(drop)
    }

    /// A cursor that can also remove and replace entries, before the first one.
    pub fn cursor_mut(&mut self) -> Result<CursorMut<'_, K, V>> {
        Ok(CursorMut::new(TableMut::new(
            self.txn,
            self.handle,
            self.scratch,
        )))
    }
}
