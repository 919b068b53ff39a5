//! An entry that borrows nothing.

use std::marker::PhantomData;

use crate::api::samples::sample;
use crate::api::{Pair, Types};
use crate::codec::{Key, Value};
use crate::engine::Reading;
use crate::error::Result;
use crate::tree::Position;

/// An entry with no lifetime. One from an [`OwnedRange`](crate::OwnedRange) keeps the snapshot alive, and lends from it
/// with no copy. Any other holds a copy.
pub struct OwnedEntry<K, V>(Content, Types<K, V>);

enum Content {
    InSnapshot {
        reading: Reading,
        position: Position,
    },
    Copied {
        bytes: Vec<u8>,
        key_len: usize,
    },
}

impl<K, V> OwnedEntry<K, V> {
    pub(super) fn in_snapshot(reading: Reading, position: Position) -> Self {
        Self(Content::InSnapshot { reading, position }, PhantomData)
    }

    /// `bytes` are the key and then the value.
    pub(in crate::api) fn copied(bytes: Vec<u8>, key_len: usize) -> Self {
        debug_assert!(key_len <= bytes.len());
        Self(Content::Copied { bytes, key_len }, PhantomData)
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
        K::decode(match &self.0 {
            Content::InSnapshot { reading, position } => position.cell(&*reading.snapshot)?.key,
            Content::Copied { bytes, key_len } => &bytes[..*key_len],
        })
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
        V::decode(match &self.0 {
            Content::InSnapshot { reading, position } => {
                let pages = &*reading.snapshot;
                position.cell(pages)?.load(pages)?
            }
            Content::Copied { bytes, key_len } => &bytes[*key_len..],
        })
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
