//! Several tables, open for writing at once.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::RangeBounds;
use std::rc::Rc;

use super::access::{Hub, Shared, read};
use super::layout::Layout;
use super::{
    CopiedRange, Multimap, MultimapDef, OwnedEntry, ReadableTable, Table, TableDef, Types,
};
use crate::codec::{Key, Prefixed, Value};
use crate::engine::Transaction;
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

    /// Opens a table for writing, and creates it if need be. Gives `TableInUse` until an earlier
    /// handle on it is dropped.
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

    /// The same for a multimap.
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

/// A table that is open for writing beside others, from [`OpenTables`].
///
/// It changes as a [`TableMut`](super::TableMut) does, and the closures of `update`, `retain_in` and
/// `extract_if` may use the other tables. Since a write to any of them can move this one's pages,
/// it gives copies, and lends slices only inside [`read`](Self::read).
pub struct OpenTable<'t, K, V> {
    pub(super) access: Shared<'t>,
    /// Holds the old values that it gives.
    pub(super) scratch: Vec<u8>,
    types: Types<K, V>,
}

impl<K: Key, V: Value> OpenTable<'_, K, V> {
    // So that callers need not import the trait.
    super::forward! {
        to ReadableTable, |self| self;
        read[T](read: impl FnOnce(Table<'_, K, V>) -> Result<T>) -> Result<T>;
        get[T](key: K::In<'_>) -> Result<Option<T>> where [V: for<'a> Value<Out<'a> = T>];
        get_entry[](key: K::In<'_>) -> Result<Option<OwnedEntry<K, V>>>;
        contains_key[](key: K::In<'_>) -> Result<bool>;
        len[]() -> u64;
        is_empty[]() -> bool;
        iter[]() -> Result<CopiedRange<'_, K, V>>;
        range['k](range: impl RangeBounds<K::In<'k>>) -> Result<CopiedRange<'_, K, V>>;
        prefix[](prefix: K::Prefix<'_>) -> Result<CopiedRange<'_, K, V>> where [K: Prefixed];
    }
}

/// A multimap that is open for writing beside other tables. Like an [`OpenTable`], it gives copies.
///
/// ```
/// # use garland::{Database, MultimapDef};
/// # let mut txn = Database::in_memory()?.begin_write()?;
/// let tables = txn.open_tables();
/// let mut children = tables.multimap_mut(MultimapDef::<u64, u64>::new("children"))?;
/// let mut parents = tables.multimap_mut(MultimapDef::<u64, u64>::new("parents"))?;
/// children.insert(1, 2)?;
/// for pair in children.get(1)? {
///     parents.insert(pair?.value()?, 1)?;
/// }
/// assert!(parents.read(|parents| parents.contains(2, 1))?);
/// # Ok::<(), garland::Error>(())
/// ```
pub struct OpenMultimap<'t, K, V> {
    pub(super) access: Shared<'t>,
    pub(super) layout: Layout,
    types: Types<K, V>,
}

impl<K: Key, V: Key> OpenMultimap<'_, K, V> {
    /// Runs `reader` on the multimap itself, as [`ReadableTable::read`] does on a table.
    pub fn read<T>(&self, reader: impl FnOnce(Multimap<'_, K, V>) -> Result<T>) -> Result<T> {
        read(&self.access, |pairs| {
            reader(Multimap::new(pairs, self.layout))
        })
    }

    /// The pairs of `key`, in order.
    pub fn get(&self, key: K::In<'_>) -> Result<CopiedRange<'_, K, V>> {
        self.range(key..=key)
    }

    /// The pairs of the keys in `range`.
    pub fn range<'k>(&self, range: impl RangeBounds<K::In<'k>>) -> Result<CopiedRange<'_, K, V>> {
        let bounds = self.layout.range::<K>(range)?;
        Ok(CopiedRange::new(&self.access, self.layout, bounds))
    }

    /// The pairs of the keys that have this prefix.
    pub fn prefix(&self, prefix: K::Prefix<'_>) -> Result<CopiedRange<'_, K, V>>
    where
        K: Prefixed,
    {
        let bounds = self.layout.prefix::<K>(prefix)?;
        Ok(CopiedRange::new(&self.access, self.layout, bounds))
    }
}
