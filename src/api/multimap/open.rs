//! A multimap that is open for writing beside other tables.

use std::ops::RangeBounds;

use super::view::Multimap;
use crate::api::Types;
use crate::api::layout::Layout;
use crate::api::samples::sample;
use crate::api::table::{CopiedRange, Shared, read};
use crate::codec::{Key, Prefixed, StartsWith};
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;

/// A multimap that is open for writing beside other tables. Like an [`OpenTable`](crate::OpenTable), it gives copies.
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
/// assert!(parents.contains(2, 1)?);
/// # Ok::<(), garland::Error>(())
/// ```
pub struct OpenMultimap<'t, K, V> {
    pub(in crate::api) access: Shared<'t>,
    pub(in crate::api) layout: Layout,
    pub(in crate::api) types: Types<K, V>,
}

impl<K: Key, V: Key> OpenMultimap<'_, K, V> {
    /// Runs `reader` on the multimap itself, as [`ReadableTable::read`](crate::ReadableTable::read) does on a table.
    ///
    /// # Errors
    ///
    /// What `reader` gives, or any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OpenMultimap)]
    /// assert!(tags.read(|tags| tags.contains("rust", 9))?);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn read<T>(&self, reader: impl FnOnce(Multimap<'_, K, V>) -> Result<T>) -> Result<T> {
        read(&self.access, |pairs| {
            reader(Multimap::new(pairs, self.layout))
        })
    }

    /// The pairs of `key`, in order.
    ///
    /// # Errors
    ///
    /// [`Error::Codec`] if `key` cannot be encoded. Each item can be any
    /// [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OpenMultimap)]
    /// let first = tags.get("rust")?.next().unwrap()?;
    /// assert_eq!(first.get()?, ("rust", 4));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn get(&self, key: K::In<'_>) -> Result<CopiedRange<'_, K, V>> {
        self.range(key..=key)
    }

    /// See [`Multimap::contains`].
    ///
    /// # Errors
    ///
    /// As [`Multimap::contains`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OpenMultimap)]
    /// assert!(tags.contains("rust", 9)?);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn contains(&self, key: K::In<'_>, value: V::In<'_>) -> Result<bool> {
        self.read(|pairs| pairs.contains(key, value))
    }

    /// See [`Multimap::len_of`].
    ///
    /// # Errors
    ///
    /// As [`Multimap::len_of`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OpenMultimap)]
    /// assert_eq!(tags.len_of("rust")?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn len_of(&self, key: K::In<'_>) -> Result<u64> {
        self.read(|pairs| pairs.len_of(key))
    }

    /// All pairs, ordered by key and then by value.
    ///
    /// # Errors
    ///
    /// Each item can be any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OpenMultimap)]
    /// assert_eq!(tags.iter()?.next().unwrap()?.get()?, ("go", 1));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn iter(&self) -> Result<CopiedRange<'_, K, V>> {
        self.range(..)
    }

    /// The pairs of the keys in `range`.
    ///
    /// # Errors
    ///
    /// [`Error::Codec`] if a bound cannot be encoded. Each item can be any
    /// [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OpenMultimap)]
    /// assert_eq!(tags.range("h"..)?.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn range<'k>(&self, range: impl RangeBounds<K::In<'k>>) -> Result<CopiedRange<'_, K, V>> {
        let bounds = self.layout.range::<K>(&self.access, range)?;
        Ok(CopiedRange::new(&self.access, self.layout, bounds))
    }

    /// The pairs of the keys that have this prefix.
    ///
    /// # Errors
    ///
    /// [`Error::Codec`] if `prefix` cannot be encoded. Each item can be any
    /// [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OpenMultimap)]
    /// assert_eq!(tags.prefix("ru")?.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn prefix(&self, prefix: K::Prefix<'_>) -> Result<CopiedRange<'_, K, V>>
    where
        K: Prefixed,
    {
        let bounds = self.layout.prefix::<K>(&self.access, prefix)?;
        Ok(CopiedRange::new(&self.access, self.layout, bounds))
    }

    /// The pairs of the keys that start with these `fields`.
    ///
    /// # Errors
    ///
    /// As [`prefix`](Self::prefix).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Fields in OpenMultimap)]
    /// assert_eq!(buyers.prefix_fields(("bolts", 2026))?.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn prefix_fields<F>(&self, fields: F) -> Result<CopiedRange<'_, K, V>>
    where
        K: StartsWith<F>,
    {
        let bounds = self.layout.fields::<K, F>(&self.access, fields)?;
        Ok(CopiedRange::new(&self.access, self.layout, bounds))
    }
}
