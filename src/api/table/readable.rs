//! A trait for code that reads any kind of table.

use std::ops::RangeBounds;

use super::copied_range::CopiedRange;
use super::owned::OwnedTable;
use super::source::{Source, read};
use super::table_mut::TableMut;
use super::view::Table;
use crate::api::iter::{CopiedEntry, Items, OwnedEntry};
use crate::api::layout::Layout;
use crate::api::locate::Locate;
use crate::api::samples::sample;
use crate::codec::{Key, Prefixed, Raw, StartsWith, Value};
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::tree::BATCH;

/// Any kind of table: a [`Table`], a [`TableMut`], an [`OwnedTable`] or an [`OpenTable`](crate::OpenTable).
///
/// An `OpenTable` cannot lend, so these methods give copies. Inside [`read`](Self::read) there is
/// all of `Table`, with no copy.
///
/// ```
/// use garland::{Database, ReadableTable, Result, TableDef};
///
/// const STOCK: TableDef<&str, u64> = TableDef::new("stock");
///
/// fn total(stock: &impl ReadableTable<&'static str, u64>) -> Result<u64> {
///     stock.read(|stock| stock.iter()?.map(|entry| Ok(entry?.1)).sum())
/// }
///
/// let mut txn = Database::in_memory()?.begin_write()?;
/// txn.table_mut(STOCK)?.insert("bolts", 40)?;
/// assert_eq!(total(&txn.table(STOCK)?)?, 40);
/// assert_eq!(total(&txn.open_tables().table_mut(STOCK)?)?, 40);
/// # Ok::<(), garland::Error>(())
/// ```
pub trait ReadableTable<K: Key, V: Value>: Source + Sized {
    /// The number of entries, in constant time.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(ReadableTable)]
    /// assert_eq!(scores.len(), 3);
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn len(&self) -> u64;

    /// Whether there are no entries.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(ReadableTable)]
    /// assert!(!scores.is_empty());
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Runs `reader` on the table itself. Meanwhile the tables that are open beside it can be read,
    /// but a write to one gives `TableInUse`.
    ///
    /// # Errors
    ///
    /// What `reader` gives, or any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(ReadableTable)]
    /// let first = scores.read(|scores| Ok(scores.first()?.map(|(name, _)| name.to_owned())))?;
    /// assert_eq!(first.as_deref(), Some("ada"));
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn read<T>(&self, reader: impl FnOnce(Table<'_, K, V>) -> Result<T>) -> Result<T> {
        read(self, reader)
    }

    /// The value of `key`, for values that borrow nothing, such as `u64`, `String` or `Json<T>`.
    /// For `&str` and `&[u8]` there is [`get_entry`](Self::get_entry).
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(ReadableTable)]
    /// assert_eq!(scores.get("ada")?, Some(36));
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn get<T>(&self, key: K::In<'_>) -> Result<Option<T>>
    where
        V: for<'a> Value<Out<'a> = T>,
    {
        self.read(|table| table.get(key))
    }

    /// A copy of the entry for `key`.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(ReadableTable)]
    /// assert_eq!(scores.get_entry("ada")?.unwrap().get()?, ("ada", 36));
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn get_entry(&self, key: K::In<'_>) -> Result<Option<OwnedEntry<K, V>>> {
        let key = K::encode(key).in_table(self)?;
        let key = key.as_ref();
        read::<Raw, Raw, _>(self, |table| {
            let copy = |value| OwnedEntry::copied(CopiedEntry::new(table.name, (key, value)));
            Ok(table.get(key)?.map(copy))
        })
    }

    /// As [`Table::get_many`], for values that borrow nothing. It takes `keys` a batch at a time, and
    /// other tables can be written between its items.
    ///
    /// # Errors
    ///
    /// As [`Table::get_many`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(ReadableTable)]
    /// let found: Vec<_> = scores.get_many(["grace", "edsger"]).collect::<garland::Result<_>>()?;
    /// assert_eq!(found, [Some(85), None]);
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn get_many<'k, T>(
        &self,
        keys: impl IntoIterator<Item = K::In<'k>>,
    ) -> Items<impl Iterator<Item = Result<Option<T>>>>
    where
        V: for<'a> Value<Out<'a> = T>,
    {
        let mut keys = Some(keys.into_iter().fuse());
        let batches = std::iter::from_fn(move || {
            // The caller's iterator runs here, where it may use other tables.
            let batch = Vec::from_iter(keys.as_mut()?.take(BATCH));
            if batch.is_empty() {
                return None;
            }
            let found = self.read(|table| Ok(Vec::from_iter(table.get_many(batch))));
            let found = found.unwrap_or_else(|error| vec![Err(error)]);
            keys.take_if(|_| found.last().is_some_and(Result::is_err));
            Some(found)
        });
        Items::new(batches.flatten())
    }

    /// A copy of the entry with the lowest key.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(ReadableTable)]
    /// assert_eq!(scores.first()?.unwrap().get()?, ("ada", 36));
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn first(&self) -> Result<Option<OwnedEntry<K, V>>> {
        self.iter()?.next().transpose()
    }

    /// A copy of the entry with the highest key.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(ReadableTable)]
    /// assert_eq!(scores.last()?.unwrap().get()?, ("grace", 85));
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn last(&self) -> Result<Option<OwnedEntry<K, V>>> {
        self.iter()?.next_back().transpose()
    }

    /// Whether there is an entry for `key`. It does not read the value.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(ReadableTable)]
    /// assert!(scores.contains_key("ada")?);
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn contains_key(&self, key: K::In<'_>) -> Result<bool> {
        self.read(|table| table.contains_key(key))
    }

    /// Copies of all entries.
    ///
    /// # Errors
    ///
    /// As [`range`](Self::range).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(ReadableTable)]
    /// for entry in scores.iter()? {
    ///     let entry = entry?;
    ///     println!("{}: {}", entry.key()?, entry.value()?);
    /// }
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn iter(&self) -> Result<CopiedRange<'_, K, V>> {
        self.range(..)
    }

    /// Copies of the entries whose keys lie in `range`.
    ///
    /// # Errors
    ///
    /// [`Error::Codec`] if a bound cannot be encoded. Each item can be any
    /// [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(ReadableTable)]
    /// assert_eq!(scores.range("b"..)?.next().unwrap()?.key()?, "grace");
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn range<'k>(&self, range: impl RangeBounds<K::In<'k>>) -> Result<CopiedRange<'_, K, V>> {
        let bounds = Layout::Table.range::<K>(self, range)?;
        Ok(CopiedRange::new(self, Layout::Table, bounds))
    }

    /// Copies of the entries that [`Table::prefix`] gives.
    ///
    /// # Errors
    ///
    /// [`Error::Codec`] if `prefix` cannot be encoded. Each item can be any
    /// [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(ReadableTable)]
    /// assert_eq!(scores.prefix("a")?.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn prefix(&self, prefix: K::Prefix<'_>) -> Result<CopiedRange<'_, K, V>>
    where
        K: Prefixed,
    {
        let bounds = Layout::Table.prefix::<K>(self, prefix)?;
        Ok(CopiedRange::new(self, Layout::Table, bounds))
    }

    /// Copies of the entries that [`Table::prefix_fields`] gives.
    ///
    /// # Errors
    ///
    /// As [`prefix`](Self::prefix).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Fields in Table)]
    /// assert_eq!(garland::ReadableTable::prefix_fields(&sales, ("bolts", 2026))?.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    fn prefix_fields<F>(&self, fields: F) -> Result<CopiedRange<'_, K, V>>
    where
        K: StartsWith<F>,
    {
        let bounds = Layout::Table.fields::<K, F>(self, fields)?;
        Ok(CopiedRange::new(self, Layout::Table, bounds))
    }
}

macro_rules! readable_table {
    ($($type:ty: |$this:ident, $read:ident| $lend:expr, $len:expr;)*) => {$(
        impl<K: Key, V: Value> Source for $type {
            fn lend(&$this, $read: &mut dyn FnMut(Table<'_, Raw, Raw>) -> Result<()>) -> Result<()> {
                $lend
            }
        }

        impl<K: Key, V: Value> ReadableTable<K, V> for $type {
            fn len(&$this) -> u64 {
                $len
            }
        }
    )*};
}

readable_table! {
    Table<'_, K, V>: |self, read| read(self.retyped()), self.len();
    OwnedTable<K, V>: |self, read| read(self.view()?.retyped()), self.len();
    TableMut<'_, K, V>: |self, read| self.access.lend(read), self.access.len();
}
