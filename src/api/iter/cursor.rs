//! A cursor, which stands in the gap between two entries.

use std::marker::PhantomData;
use std::ops::Bound::{Included, Unbounded};

use crate::api::locate::Locate;
use crate::api::samples::sample;
use crate::api::{Pair, Types, decode};
use crate::codec::{Key, Value};
use crate::error::Result;
use crate::node::Cell;
use crate::tree;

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
    pub(in crate::api) inner: tree::Cursor<'t>,
    name: &'t [u8],
    types: Types<K, V>,
}

impl<'t, K, V> Cursor<'t, K, V> {
    #[inline]
    pub(in crate::api) fn new(inner: tree::Cursor<'t>, name: &'t [u8]) -> Self {
        Self {
            inner,
            name,
            types: PhantomData,
        }
    }
}

impl<K, V> Clone for Cursor<'_, K, V> {
    fn clone(&self) -> Self {
        Self::new(self.inner, self.name)
    }
}

#[allow(
    clippy::should_implement_trait,
    reason = "a cursor goes on after `None`, and can fail"
)]
impl<'t, K: Key, V: Value> Cursor<'t, K, V> {
    /// Moves to the gap before the first entry whose key is `key` or higher.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Cursor)]
    /// cursor.seek("alan")?;
    /// assert_eq!(cursor.next()?, Some(("alan", 41)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    #[inline]
    pub fn seek(&mut self, key: K::In<'_>) -> Result<()> {
        let key = K::encode(key).in_table(self.name)?;
        self.inner.seek_lower(Included(key.as_ref()))
    }

    /// Moves to the gap after the last entry whose key is `key` or lower.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Cursor)]
    /// cursor.seek_after("alan")?;
    /// assert_eq!(cursor.next()?, Some(("grace", 85)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn seek_after(&mut self, key: K::In<'_>) -> Result<()> {
        let key = K::encode(key).in_table(self.name)?;
        self.inner.seek_upper(Included(key.as_ref()))
    }

    /// Moves to before the first entry.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Cursor)]
    /// cursor.seek("grace")?;
    /// cursor.seek_start()?;
    /// assert_eq!(cursor.next()?, Some(("ada", 36)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn seek_start(&mut self) -> Result<()> {
        self.inner.seek_lower(Unbounded)
    }

    /// Moves to after the last entry.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Cursor)]
    /// cursor.seek_end()?;
    /// assert_eq!(cursor.prev()?, Some(("grace", 85)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn seek_end(&mut self) -> Result<()> {
        self.inner.seek_upper(Unbounded)
    }

    #[inline(always)]
    fn pair(&self, cell: Option<Cell<'t>>) -> Result<Option<Pair<'t, K, V>>> {
        let Some(cell) = cell else { return Ok(None) };
        let entry = cell.entry(self.inner.pages)?;
        Ok(Some(decode::<K, V>(self.name, entry)?))
    }

    /// Steps forwards over an entry, and gives it.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Cursor)]
    /// assert_eq!(cursor.next()?, Some(("ada", 36)));
    /// assert_eq!(cursor.next()?, Some(("alan", 41)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    #[inline(always)]
    pub fn next(&mut self) -> Result<Option<Pair<'t, K, V>>> {
        let cell = self.inner.next()?;
        self.pair(cell)
    }

    /// Steps backwards over an entry, and gives it.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Cursor)]
    /// cursor.seek("alan")?;
    /// assert_eq!(cursor.prev()?, Some(("ada", 36)));
    /// assert_eq!(cursor.prev()?, None);
    /// # Ok::<(), garland::Error>(())
    /// ```
    #[inline(always)]
    pub fn prev(&mut self) -> Result<Option<Pair<'t, K, V>>> {
        let cell = self.inner.prev()?;
        self.pair(cell)
    }

    /// The entry after the cursor.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Cursor)]
    /// assert_eq!(cursor.peek_next()?, Some(("ada", 36)));
    /// assert_eq!(cursor.next()?, Some(("ada", 36)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn peek_next(&self) -> Result<Option<Pair<'t, K, V>>> {
        self.clone().next()
    }

    /// The entry before the cursor.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Cursor)]
    /// cursor.seek("b")?;
    /// assert_eq!(cursor.peek_prev()?, Some(("alan", 41)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn peek_prev(&self) -> Result<Option<Pair<'t, K, V>>> {
        self.clone().prev()
    }
}
