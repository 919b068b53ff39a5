//! A table that owns its snapshot.

use std::marker::PhantomData;
use std::ops::RangeBounds;
use std::sync::Arc;

use super::view::{Table, get_many, reading_methods};
use crate::api::iter::{Cursor, Items, OwnedRange, Range};
use crate::api::samples::sample;
use crate::api::{Pair, Types};
use crate::codec::{Key, Prefixed, StartsWith, Value};
use crate::engine::Reading;
use crate::error::Result;
use crate::tree::Tree;

/// A [`Table`] with no lifetime, from [`owned_table`](crate::ReadTransaction::owned_table). It
/// keeps its snapshot alive, and lends from it with no copy.
///
/// The guide says [which kind to take when](crate::manual::guide#which-table-and-which-range).
pub struct OwnedTable<K, V> {
    reading: Reading,
    tree: Tree,
    name: Arc<[u8]>,
    types: Types<K, V>,
}

impl<K, V> Clone for OwnedTable<K, V> {
    fn clone(&self) -> Self {
        Self::new(self.reading.clone(), self.tree, self.name.clone())
    }
}

impl<K, V> OwnedTable<K, V> {
    pub(in crate::api) fn new(reading: Reading, tree: Tree, name: Arc<[u8]>) -> Self {
        Self {
            reading,
            tree,
            name,
            types: PhantomData,
        }
    }
}

impl<K: Key, V: Value> OwnedTable<K, V> {
    #[inline]
    pub(super) fn view(&self) -> Result<Table<'_, K, V>> {
        Ok(Table::new(&*self.reading.snapshot, self.tree, &self.name))
    }

    /// See [`Table::len`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OwnedTable)]
    /// assert_eq!(scores.len(), 3);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn len(&self) -> u64 {
        self.tree.len
    }

    reading_methods!(OwnedTable);

    /// The entries whose keys lie in `range`, as a range that keeps the snapshot alive itself.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors). Each item can be one too.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OwnedTable)]
    /// let range = scores.owned_range(.."b")?;
    /// drop(scores);
    /// assert_eq!(range.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn owned_range<'k>(&self, range: impl RangeBounds<K::In<'k>>) -> Result<OwnedRange<K, V>> {
        Ok(OwnedRange::of(&self.reading, self.range(range)?.inner))
    }

    /// As [`owned_range`](Self::owned_range), for the entries that [`Table::prefix`] gives.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors). Each item can be one too.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OwnedTable)]
    /// assert_eq!(scores.owned_prefix("a")?.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn owned_prefix(&self, prefix: K::Prefix<'_>) -> Result<OwnedRange<K, V>>
    where
        K: Prefixed,
    {
        Ok(OwnedRange::of(&self.reading, self.prefix(prefix)?.inner))
    }

    /// As [`owned_range`](Self::owned_range), for the entries that [`Table::prefix_fields`] gives.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors). Each item can be one too.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Fields in OwnedTable)]
    /// assert_eq!(sales.owned_prefix_fields(("bolts", 2026))?.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn owned_prefix_fields<F>(&self, fields: F) -> Result<OwnedRange<K, V>>
    where
        K: StartsWith<F>,
    {
        Ok(OwnedRange::of(
            &self.reading,
            self.prefix_fields(fields)?.inner,
        ))
    }
}
