//! An entry that borrows nothing.

use std::marker::PhantomData;

use crate::api::locate::{Locate, Named};
use crate::api::samples::sample;
use crate::api::{Pair, Types};
use crate::codec::{Key, Value};
use crate::engine::Reading;
use crate::error::Result;
use crate::node::TableId;
use crate::tree::{Entry, Position};

/// An entry with no lifetime. One from an [`OwnedRange`](crate::OwnedRange) keeps the snapshot alive, and lends from it
/// with no copy. Any other holds a copy.
pub struct OwnedEntry<K, V>(Content, Types<K, V>);

enum Content {
    InSnapshot {
        reading: Reading,
        table: TableId,
        position: Position,
    },
    Copied(CopiedEntry),
}

/// A key, its value and their table's name, in one allocation.
pub(in crate::api) struct CopiedEntry {
    bytes: Vec<u8>,
    key_len: usize,
    name_at: usize,
}

impl CopiedEntry {
    pub fn new(name: &[u8], (key, value): Entry<'_>) -> Self {
        Self {
            bytes: [key, value, name].concat(),
            key_len: key.len(),
            name_at: key.len() + value.len(),
        }
    }

    pub fn entry(&self) -> Entry<'_> {
        self.bytes[..self.name_at].split_at(self.key_len)
    }

    pub fn name(&self) -> &[u8] {
        &self.bytes[self.name_at..]
    }
}

impl Named for Content {
    fn table_name(&self) -> Option<String> {
        match self {
            Self::InSnapshot { reading, table, .. } => (reading, *table).table_name(),
            Self::Copied(copy) => copy.name().table_name(),
        }
    }
}

impl<K, V> OwnedEntry<K, V> {
    pub(super) fn in_snapshot(reading: Reading, table: TableId, position: Position) -> Self {
        Self(
            Content::InSnapshot {
                reading,
                table,
                position,
            },
            PhantomData,
        )
    }

    pub(in crate::api) fn copied(copy: CopiedEntry) -> Self {
        Self(Content::Copied(copy), PhantomData)
    }
}

impl<K: Key, V: Value> OwnedEntry<K, V> {
    /// The key.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OwnedTable)]
    /// let entry = scores.owned_range("b"..)?.next().unwrap()?;
    /// assert_eq!(entry.key()?, "grace");
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn key(&self) -> Result<K::Out<'_>> {
        let key = match &self.0 {
            Content::InSnapshot {
                reading, position, ..
            } => {
                let pages = &*reading.snapshot;
                position.cell(pages)?.load_key(pages)?
            }
            Content::Copied(copy) => copy.entry().0,
        };
        K::decode(key).at(&self.0, key)
    }

    /// The value.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OwnedTable)]
    /// let entry = scores.owned_range("b"..)?.next().unwrap()?;
    /// assert_eq!(entry.value()?, 85);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn value(&self) -> Result<V::Out<'_>> {
        let (key, value) = match &self.0 {
            Content::InSnapshot {
                reading, position, ..
            } => {
                let pages = &*reading.snapshot;
                position.cell(pages)?.entry(pages)?
            }
            Content::Copied(copy) => copy.entry(),
        };
        V::decode(value).at(&self.0, key)
    }

    /// The key and the value.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OwnedTable)]
    /// let entry = scores.owned_range("b"..)?.next().unwrap()?;
    /// assert_eq!(entry.get()?, ("grace", 85));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn get(&self) -> Result<Pair<'_, K, V>> {
        Ok((self.key()?, self.value()?))
    }
}
