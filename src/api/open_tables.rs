//! Several tables, open for writing at once.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::rc::Rc;

use super::definition::{MultimapDef, TableDef};
use super::multimap::OpenMultimap;
use super::samples::sample;
use super::table::{Hub, OpenTable, Shared};
use crate::codec::{Key, Value};
use crate::engine::Transaction;
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;

/// Opens any number of one transaction's tables for writing at once. They may outlive it, and be
/// kept in a struct, but stay on their thread.
///
/// ```
/// use garland::{Database, TableDef};
///
/// const ORDERS: TableDef<u64, &str> = TableDef::new("orders");
/// const ARCHIVE: TableDef<u64, &str> = TableDef::new("archive");
///
/// let mut txn = Database::in_memory()?.begin_write()?;
/// let tables = txn.open_tables();
/// let mut orders = tables.table_mut(ORDERS)?;
/// let mut archive = tables.table_mut(ARCHIVE)?;
/// orders.insert(100, "tea")?;
/// for entry in orders.range(100..)? {
///     let entry = entry?;
///     archive.insert(entry.key()?, entry.value()?)?;
/// }
/// assert_eq!(archive.get_entry(100)?.unwrap().value()?, "tea");
/// txn.commit()?;
/// # Ok::<(), garland::Error>(())
/// ```
pub struct OpenTables<'t>(Rc<RefCell<Hub<'t>>>);

impl<'t> OpenTables<'t> {
    pub(super) fn new(txn: &'t mut Transaction) -> Self {
        Self(Rc::new(RefCell::new(Hub::new(txn))))
    }

    /// Opens a table for writing, and creates it if need be.
    ///
    /// # Errors
    ///
    /// [`Error::TableInUse`] until an earlier handle on that table is dropped, and otherwise as
    /// [`WriteTransaction::table_mut`](crate::WriteTransaction::table_mut).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(WriteTransaction)]
    /// let tables = txn.open_tables();
    /// let mut scores = tables.table_mut(SCORES)?;
    /// scores.insert("edsger", 72)?;
    /// assert!(matches!(tables.table_mut(SCORES), Err(garland::Error::TableInUse { .. })));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn table_mut<K: Key, V: Value>(
        &self,
        table: TableDef<'_, K, V>,
    ) -> Result<OpenTable<'t, K, V>> {
        let (access, _) = Shared::open::<K, V>(&self.0, table.name(), false)?;
        Ok(OpenTable {
            access,
            scratch: Vec::new(),
            types: PhantomData,
        })
    }

    /// Opens a multimap for writing, and creates it if need be.
    ///
    /// # Errors
    ///
    /// As [`table_mut`](Self::table_mut).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(MultimapDef)]
    /// let tables = txn.open_tables();
    /// tables.multimap_mut(TAGS)?.insert("go", 2)?;
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn multimap_mut<K: Key, V: Key>(
        &self,
        table: MultimapDef<'_, K, V>,
    ) -> Result<OpenMultimap<'t, K, V>> {
        let (access, layout) = Shared::open::<K, V>(&self.0, table.name(), true)?;
        Ok(OpenMultimap {
            access,
            layout,
            types: PhantomData,
        })
    }
}
