//! A table that is open for writing beside others. `changes.rs` has the calls that change it.

use std::ops::RangeBounds;

use super::access::Shared;
use super::copied_range::CopiedRange;
use super::readable::ReadableTable;
use super::source::Source;
use super::view::Table;
use crate::api::Types;
use crate::api::iter::{Items, OwnedEntry};
use crate::api::samples::sample;
use crate::codec::{Key, Prefixed, Raw, StartsWith, Value};
use crate::error::Result;

/// A table that is open for writing beside others, from [`OpenTables`](crate::OpenTables).
///
/// It changes as a [`TableMut`](crate::TableMut) does, and the closures of `update`, `retain_in` and
/// `extract_if` may use the other tables. Since a write to any of them can move this one's pages,
/// it gives copies, and lends slices only inside [`read`](Self::read).
///
/// The guide says [which kind to take when](crate::manual::guide#which-table-and-which-range).
pub struct OpenTable<'t, K, V> {
    pub(in crate::api) access: Shared<'t>,
    /// Holds the old value that `replace`, `take` or a pop lends to its caller.
    pub(in crate::api) scratch: Vec<u8>,
    pub(in crate::api) types: Types<K, V>,
}

impl<K: Key, V: Value> OpenTable<'_, K, V> {
    // These repeat `ReadableTable`, so that callers need not import it.
    crate::api::forward! {
        from OpenTable to ReadableTable, |self| self;
        /// assert!(scores.read(|scores| Ok(scores.first()? == Some(("ada", 36))))?);
        read[T](read: impl FnOnce(Table<'_, K, V>) -> Result<T>) -> Result<T>;
        /// assert_eq!(scores.get("ada")?, Some(36));
        get[T](key: K::In<'_>) -> Result<Option<T>> where [V: for<'a> Value<Out<'a> = T>];
        /// assert_eq!(scores.get_entry("ada")?.unwrap().get()?, ("ada", 36));
        get_entry[](key: K::In<'_>) -> Result<Option<OwnedEntry<K, V>>>;
        /// assert!(scores.contains_key("ada")?);
        contains_key[](key: K::In<'_>) -> Result<bool>;
        /// assert_eq!(scores.first()?.unwrap().get()?, ("ada", 36));
        first[]() -> Result<Option<OwnedEntry<K, V>>>;
        /// assert_eq!(scores.last()?.unwrap().get()?, ("grace", 85));
        last[]() -> Result<Option<OwnedEntry<K, V>>>;
        /// assert_eq!(scores.get_many(["grace", "ada"]).next().unwrap()?, Some(85));
        get_many['k, T](keys: impl IntoIterator<Item = K::In<'k>>) -> Items<impl Iterator<Item = Result<Option<T>>>>
            where [V: for<'a> Value<Out<'a> = T>];
        /// assert_eq!(scores.iter()?.count_entries()?, 3);
        iter[]() -> Result<CopiedRange<'_, K, V>>;
        /// assert_eq!(scores.range("b"..)?.count_entries()?, 1);
        range['k](range: impl RangeBounds<K::In<'k>>) -> Result<CopiedRange<'_, K, V>>;
        /// assert_eq!(scores.prefix("a")?.count_entries()?, 2);
        prefix[](prefix: K::Prefix<'_>) -> Result<CopiedRange<'_, K, V>> where [K: Prefixed];
    }

    /// See [`ReadableTable::prefix_fields`].
    ///
    /// # Errors
    ///
    /// As [`ReadableTable::prefix_fields`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Fields in OpenTable)]
    /// assert_eq!(sales.prefix_fields(("bolts", 2026))?.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn prefix_fields<F>(&self, fields: F) -> Result<CopiedRange<'_, K, V>>
    where
        K: StartsWith<F>,
    {
        ReadableTable::prefix_fields(self, fields)
    }

    /// See [`ReadableTable::len`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OpenTable)]
    /// assert_eq!(scores.len(), 3);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn len(&self) -> u64 {
        ReadableTable::len(self)
    }

    /// See [`ReadableTable::is_empty`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OpenTable)]
    /// assert!(!scores.is_empty());
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn is_empty(&self) -> bool {
        ReadableTable::is_empty(self)
    }
}

impl<K: Key, V: Value> Source for OpenTable<'_, K, V> {
    fn lend(&self, read: &mut dyn FnMut(Table<'_, Raw, Raw>) -> Result<()>) -> Result<()> {
        self.access.lend(read)
    }
}

impl<K: Key, V: Value> ReadableTable<K, V> for OpenTable<'_, K, V> {
    fn len(&self) -> u64 {
        self.access.len()
    }
}
