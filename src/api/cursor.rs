//! Cursors, which stand in the gap between two entries.

use std::marker::PhantomData;
use std::ops::Bound::{Included, Unbounded};

use super::access::Exclusive;
use super::{Pair, TableMut, Types, decode};
use crate::codec::{Key, Value};
use crate::error::Result;
use crate::node::Cell;
use crate::tree::{self, Position};

/// A place in the gap between two entries, so it is never invalid. At either end of the table a
/// step gives `None` and leaves it where it is.
///
/// ```
/// # use garland::{Database, TableDef};
/// # const READINGS: TableDef<u64, f64> = TableDef::new("readings");
/// # let mut txn = Database::in_memory()?.begin_write()?;
/// # for (time, value) in [(10, 1.5), (20, 2.5), (30, 3.5)] {
/// #     txn.table_mut(READINGS)?.insert(time, value)?;
/// # }
/// let mut cursor = txn.table(READINGS)?.cursor()?;
/// cursor.seek(25)?;
/// assert_eq!(cursor.peek_prev()?, Some((20, 2.5)));
/// assert_eq!(cursor.next()?, Some((30, 3.5)));
/// assert_eq!(cursor.next()?, None);
/// # Ok::<(), garland::Error>(())
/// ```
pub struct Cursor<'t, K, V> {
    inner: tree::Cursor<'t>,
    types: Types<K, V>,
}

impl<'t, K, V> Cursor<'t, K, V> {
    #[inline]
    pub(super) fn new(inner: tree::Cursor<'t>) -> Self {
        Self {
            inner,
            types: PhantomData,
        }
    }
}

impl<K, V> Clone for Cursor<'_, K, V> {
    fn clone(&self) -> Self {
        Self::new(self.inner)
    }
}

#[allow(
    clippy::should_implement_trait,
    reason = "a cursor goes on after `None`, and can fail"
)]
impl<'t, K: Key, V: Value> Cursor<'t, K, V> {
    /// Moves to the gap before the first entry whose key is `key` or higher.
    #[inline]
    pub fn seek(&mut self, key: K::In<'_>) -> Result<()> {
        self.inner.seek_lower(Included(K::encode(key)?.as_ref()))
    }

    /// Moves to the gap after the last entry whose key is `key` or lower.
    pub fn seek_after(&mut self, key: K::In<'_>) -> Result<()> {
        self.inner.seek_upper(Included(K::encode(key)?.as_ref()))
    }

    /// Moves to before the first entry.
    pub fn seek_start(&mut self) -> Result<()> {
        self.inner.seek_lower(Unbounded)
    }

    /// Moves to after the last entry.
    pub fn seek_end(&mut self) -> Result<()> {
        self.inner.seek_upper(Unbounded)
    }

    #[inline(always)]
    fn pair(&self, cell: Option<Cell<'t>>) -> Result<Option<Pair<'t, K, V>>> {
        match cell {
            Some(cell) => decode::<K, V>(Some((cell.key, cell.load(self.inner.pages)?))),
            None => Ok(None),
        }
    }

    /// Steps forwards over an entry, and gives it.
    #[inline(always)]
    pub fn next(&mut self) -> Result<Option<Pair<'t, K, V>>> {
        let cell = self.inner.next()?;
        self.pair(cell)
    }

    /// Steps backwards over an entry, and gives it.
    #[inline(always)]
    pub fn prev(&mut self) -> Result<Option<Pair<'t, K, V>>> {
        let cell = self.inner.prev()?;
        self.pair(cell)
    }

    /// The entry after the cursor.
    pub fn peek_next(&self) -> Result<Option<Pair<'t, K, V>>> {
        self.clone().next()
    }

    /// The entry before the cursor.
    pub fn peek_prev(&self) -> Result<Option<Pair<'t, K, V>>> {
        self.clone().prev()
    }
}

/// A [`Cursor`] that can also remove and replace the entries beside it. A removal never makes it
/// skip one. What it lends lasts until its next call.
///
/// ```
/// # use garland::{Database, TableDef};
/// # const STOCK: TableDef<&str, u32> = TableDef::new("stock");
/// # let mut txn = Database::in_memory()?.begin_write()?;
/// let mut stock = txn.table_mut(STOCK)?;
/// stock.insert("bolts", 0)?;
/// stock.insert("nuts", 12)?;
/// let mut cursor = stock.cursor_mut()?;
/// while let Some((_, count)) = cursor.next()? {
///     if count == 0 {
///         cursor.remove_prev()?;
///     }
/// }
/// assert_eq!(stock.first()?, Some(("nuts", 12)));
/// # Ok::<(), garland::Error>(())
/// ```
pub struct CursorMut<'t, K, V> {
    table: TableMut<'t, K, V>,
    position: Position,
}

#[allow(clippy::should_implement_trait, reason = "it lends from itself")]
impl<'t, K: Key, V: Value> CursorMut<'t, K, V> {
    pub(super) fn new(table: TableMut<'t, K, V>) -> Self {
        Self {
            table,
            position: Position::default(),
        }
    }

    fn resume<'a>(table: &'a TableMut<'t, K, V>, position: Position) -> Result<Cursor<'a, K, V>> {
        let table = table.view()?;
        tree::Cursor::resume(table.pages, table.tree, position).map(Cursor::new)
    }

    fn moving<'a, T>(
        &'a mut self,
        step: impl FnOnce(&mut Cursor<'a, K, V>) -> Result<T>,
    ) -> Result<T> {
        let mut cursor = Self::resume(&self.table, self.position)?;
        let result = step(&mut cursor);
        self.position = cursor.inner.position();
        result
    }

    /// See [`Cursor::seek`].
    pub fn seek(&mut self, key: K::In<'_>) -> Result<()> {
        self.moving(|cursor| cursor.seek(key))
    }

    /// See [`Cursor::seek_after`].
    pub fn seek_after(&mut self, key: K::In<'_>) -> Result<()> {
        self.moving(|cursor| cursor.seek_after(key))
    }

    /// See [`Cursor::seek_start`].
    pub fn seek_start(&mut self) -> Result<()> {
        self.moving(Cursor::seek_start)
    }

    /// See [`Cursor::seek_end`].
    pub fn seek_end(&mut self) -> Result<()> {
        self.moving(Cursor::seek_end)
    }

    /// See [`Cursor::next`].
    pub fn next(&mut self) -> Result<Option<Pair<'_, K, V>>> {
        self.moving(Cursor::next)
    }

    /// See [`Cursor::prev`].
    pub fn prev(&mut self) -> Result<Option<Pair<'_, K, V>>> {
        self.moving(Cursor::prev)
    }

    super::forward! {
        to Cursor, |self| &Self::resume(&self.table, self.position)?;
        peek_next[]() -> Result<Option<Pair<'_, K, V>>>;
        peek_prev[]() -> Result<Option<Pair<'_, K, V>>>;
    }

    /// Removes the entry after the cursor. Says whether there was one.
    pub fn remove_next(&mut self) -> Result<bool> {
        self.change(true, None)
    }

    /// Removes the entry before the cursor. Says whether there was one.
    pub fn remove_prev(&mut self) -> Result<bool> {
        self.change(false, None)
    }

    /// Replaces the value of the entry after the cursor, without moving. Says whether there was one.
    pub fn replace_next(&mut self, value: V::In<'_>) -> Result<bool> {
        self.change(true, Some(V::encode(value)?.as_ref()))
    }

    fn change(&mut self, next: bool, value: Option<&[u8]>) -> Result<bool> {
        let Exclusive { txn, handle } = &mut self.table.access;
        let key = &mut *self.table.scratch;
        let tables = txn.tables()?;
        let mut cursor = tree::Cursor::resume(&tables.draft, tables.tree(*handle), self.position)?;
        let Some(cell) = (if next { cursor.next()? } else { cursor.prev()? }) else {
            return Ok(false);
        };
        cell.key.clone_into(key);
        match value {
            Some(value) => txn.insert(*handle, key, value).map(drop)?,
            None => txn.remove_found(*handle, key)?,
        }
        // Entries may have moved between leaves. In all three cases the gap is just before the key.
        self.position = txn.call_out(|tables| {
            let mut cursor = tree::Cursor::unplaced(&tables.draft, tables.tree(*handle));
            cursor.seek_lower(Included(key))?;
            Ok(cursor.position())
        })?;
        Ok(true)
    }
}
