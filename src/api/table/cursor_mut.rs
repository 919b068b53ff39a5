//! A cursor that changes the entries beside it.

use std::ops::Bound::{Excluded, Included};

use super::access::Exclusive;
use super::table_mut::TableMut;
use crate::api::Pair;
use crate::api::iter::Cursor;
use crate::api::locate::Locate;
use crate::api::samples::sample;
use crate::codec::{Key, Value};
use crate::error::Result;
use crate::tree::{self, Position};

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

impl<'t, K: Key, V: Value> TableMut<'t, K, V> {
    /// A cursor that can also remove and replace entries, before the first one.
    ///
    /// # Errors
    ///
    /// None: the cursor's own calls report any error.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(CursorMut)]
    /// cursor.remove_next()?;
    /// assert_eq!(scores.first()?, Some(("alan", 41)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn cursor_mut(&mut self) -> Result<CursorMut<'_, K, V>> {
        let Exclusive { txn, handle } = &mut self.access;
        Ok(CursorMut::new(TableMut::new(txn, *handle, self.scratch)))
    }

    /// As [`cursor_mut`](Self::cursor_mut), but the cursor borrows only the transaction, so a function
    /// can return it.
    ///
    /// # Errors
    ///
    /// None: the cursor's own calls report any error.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(WriteTransaction)]
    /// use garland::{CursorMut, Result, WriteTransaction};
    ///
    /// fn at<'t>(txn: &'t mut WriteTransaction, name: &str) -> Result<CursorMut<'t, &'static str, u64>> {
    ///     let mut cursor = txn.table_mut(SCORES)?.into_cursor_mut()?;
    ///     cursor.seek(name)?;
    ///     Ok(cursor)
    /// }
    ///
    /// assert_eq!(at(&mut txn, "b")?.next()?, Some(("grace", 85)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn into_cursor_mut(self) -> Result<CursorMut<'t, K, V>> {
        Ok(CursorMut::new(self))
    }
}

#[allow(clippy::should_implement_trait, reason = "it lends from itself")]
impl<'t, K: Key, V: Value> CursorMut<'t, K, V> {
    fn new(table: TableMut<'t, K, V>) -> Self {
        Self {
            table,
            position: Position::default(),
        }
    }

    fn resume<'a>(table: &'a TableMut<'t, K, V>, position: Position) -> Result<Cursor<'a, K, V>> {
        let table = table.view()?;
        let cursor = tree::Cursor::resume(table.pages, table.tree, position)?;
        Ok(Cursor::new(cursor, table.name))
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
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(CursorMut)]
    /// cursor.seek("alan")?;
    /// assert_eq!(cursor.next()?, Some(("alan", 41)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn seek(&mut self, key: K::In<'_>) -> Result<()> {
        self.moving(|cursor| cursor.seek(key))
    }

    /// See [`Cursor::seek_after`].
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(CursorMut)]
    /// cursor.seek_after("alan")?;
    /// assert_eq!(cursor.next()?, Some(("grace", 85)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn seek_after(&mut self, key: K::In<'_>) -> Result<()> {
        self.moving(|cursor| cursor.seek_after(key))
    }

    /// See [`Cursor::seek_start`].
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(CursorMut)]
    /// cursor.seek_start()?;
    /// assert_eq!(cursor.prev()?, None);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn seek_start(&mut self) -> Result<()> {
        self.moving(Cursor::seek_start)
    }

    /// See [`Cursor::seek_end`].
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(CursorMut)]
    /// cursor.seek_end()?;
    /// assert_eq!(cursor.next()?, None);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn seek_end(&mut self) -> Result<()> {
        self.moving(Cursor::seek_end)
    }

    /// See [`Cursor::next`].
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(CursorMut)]
    /// assert_eq!(cursor.next()?, Some(("ada", 36)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn next(&mut self) -> Result<Option<Pair<'_, K, V>>> {
        self.moving(Cursor::next)
    }

    /// See [`Cursor::prev`].
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(CursorMut)]
    /// cursor.seek_end()?;
    /// assert_eq!(cursor.prev()?, Some(("grace", 85)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn prev(&mut self) -> Result<Option<Pair<'_, K, V>>> {
        self.moving(Cursor::prev)
    }

    crate::api::forward! {
        from CursorMut to Cursor, |self| &Self::resume(&self.table, self.position)?;
        /// assert_eq!(cursor.peek_next()?, Some(("ada", 36)));
        peek_next[]() -> Result<Option<Pair<'_, K, V>>>;
        /// assert_eq!(cursor.peek_prev()?, None);
        peek_prev[]() -> Result<Option<Pair<'_, K, V>>>;
    }

    /// Removes the entry after the cursor. Says whether there was one.
    ///
    /// # Errors
    ///
    /// Any [write error](crate#write-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(CursorMut)]
    /// assert!(cursor.remove_next()?);
    /// assert_eq!(cursor.next()?, Some(("alan", 41)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn remove_next(&mut self) -> Result<bool> {
        self.change(true, None)
    }

    /// Removes the entry before the cursor. Says whether there was one.
    ///
    /// # Errors
    ///
    /// Any [write error](crate#write-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(CursorMut)]
    /// assert_eq!(cursor.next()?, Some(("ada", 36)));
    /// assert!(cursor.remove_prev()?);
    /// assert_eq!(scores.get("ada")?, None);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn remove_prev(&mut self) -> Result<bool> {
        self.change(false, None)
    }

    /// Replaces the value of the entry after the cursor, without moving. Says whether there was one.
    ///
    /// # Errors
    ///
    /// As [`TableMut::insert`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(CursorMut)]
    /// assert!(cursor.replace_next(37)?);
    /// assert_eq!(cursor.next()?, Some(("ada", 37)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn replace_next(&mut self, value: V::In<'_>) -> Result<bool> {
        self.change(true, Some(value))
    }

    /// Replaces the value of the entry before the cursor, which is the one that `next` has just given.
    /// It does not move, and says whether there was one.
    ///
    /// # Errors
    ///
    /// As [`TableMut::insert`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(CursorMut)]
    /// while let Some((_, score)) = cursor.next()? {
    ///     cursor.replace_prev(score + 1)?;
    /// }
    /// assert_eq!(scores.get("grace")?, Some(86));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn replace_prev(&mut self, value: V::In<'_>) -> Result<bool> {
        self.change(false, Some(value))
    }

    fn change(&mut self, next: bool, value: Option<V::In<'_>>) -> Result<bool> {
        let Exclusive { txn, handle } = &mut self.table.access;
        let key = &mut *self.table.scratch;
        let tables = txn.tables()?;
        let mut cursor = tree::Cursor::resume(&tables.draft, tables.tree(*handle), self.position)?;
        let Some(cell) = (if next { cursor.next()? } else { cursor.prev()? }) else {
            return Ok(false);
        };
        cell.load_key(&tables.draft)?.clone_into(key);
        let value = value.map(V::encode).transpose();
        match value.at(tables.name(*handle).as_bytes(), key)? {
            Some(value) => txn.insert(*handle, key, value.as_ref()).map(drop)?,
            None => txn.remove_found(*handle, key)?,
        }
        // Entries may have moved between leaves, so the gap is found anew.
        self.position = txn.call_out(|tables| {
            let mut cursor = tree::Cursor::unplaced(&tables.draft, tables.tree(*handle));
            cursor.seek_lower(if next { Included(key) } else { Excluded(key) })?;
            Ok(cursor.position())
        })?;
        Ok(true)
    }
}
