//! A trait for code that reads either kind of transaction.

use super::definition::{MultimapDef, TableDef, TableInfo};
use super::multimap::Multimap;
use super::samples::sample;
use super::table::Table;
use super::transaction::{ReadTransaction, WriteTransaction};
use crate::codec::{Key, Value};
use crate::error::Result;

/// No other crate can name it, so methods can be added to [`Readable`].
pub trait Sealed {}

/// Either kind of transaction. A write transaction shows its own changes.
///
/// ```
/// use garland::{Database, Readable, Result, TableDef};
///
/// const ORDERS: TableDef<u64, u64> = TableDef::new("orders");
///
/// fn count(txn: &impl Readable) -> Result<u64> {
///     Ok(txn.table(ORDERS)?.len())
/// }
///
/// let db = Database::in_memory()?;
/// let mut txn = db.begin_write()?;
/// txn.table_mut(ORDERS)?.insert(7, 70)?;
/// assert_eq!(count(&txn)?, 1);
/// txn.commit()?;
/// assert_eq!(count(&db.begin_read()?)?, 1);
/// # Ok::<(), garland::Error>(())
/// ```
pub trait Readable: Sealed + Sync {
    /// See [`ReadTransaction::table`].
    ///
    /// # Errors
    ///
    /// As [`ReadTransaction::table`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(ReadTransaction)]
    /// fn count(txn: &impl garland::Readable) -> garland::Result<u64> {
    ///     Ok(txn.table(SCORES)?.len())
    /// }
    /// assert_eq!(count(&txn)?, 3);
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn table<K: Key, V: Value>(&self, table: TableDef<'_, K, V>) -> Result<Table<'_, K, V>>;

    /// See [`ReadTransaction::multimap`].
    ///
    /// # Errors
    ///
    /// As [`ReadTransaction::multimap`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(MultimapDef)]
    /// fn count(txn: &impl garland::Readable, tag: &str) -> garland::Result<u64> {
    ///     txn.multimap(TAGS)?.len_of(tag)
    /// }
    /// assert_eq!(count(&txn, "rust")?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn multimap<K: Key, V: Key>(&self, table: MultimapDef<'_, K, V>) -> Result<Multimap<'_, K, V>>;

    /// See [`ReadTransaction::table_names`].
    ///
    /// # Errors
    ///
    /// As [`ReadTransaction::table_names`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(ReadTransaction)]
    /// fn is_new(txn: &impl garland::Readable) -> garland::Result<bool> {
    ///     Ok(txn.table_names()?.is_empty())
    /// }
    /// assert!(!is_new(&txn)?);
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn table_names(&self) -> Result<Vec<String>>;

    /// See [`ReadTransaction::table_info`].
    ///
    /// # Errors
    ///
    /// As [`ReadTransaction::table_info`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(ReadTransaction)]
    /// fn count(txn: &impl garland::Readable, name: &str) -> garland::Result<u64> {
    ///     Ok(txn.table_info(name)?.len)
    /// }
    /// assert_eq!(count(&txn, "scores")?, 3);
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn table_info(&self, name: &str) -> Result<TableInfo>;
}

macro_rules! readable {
    ($($type:ty),*) => {$(
        impl Sealed for $type {}

        impl Readable for $type {
            #[inline]
            fn table<K: Key, V: Value>(&self, table: TableDef<'_, K, V>) -> Result<Table<'_, K, V>> {
                self.table(table)
            }

            fn multimap<K: Key, V: Key>(&self, table: MultimapDef<'_, K, V>) -> Result<Multimap<'_, K, V>> {
                self.multimap(table)
            }

            fn table_names(&self) -> Result<Vec<String>> {
                self.table_names()
            }

            fn table_info(&self, name: &str) -> Result<TableInfo> {
                self.table_info(name)
            }
        }
    )*};
}

readable!(ReadTransaction, WriteTransaction);
