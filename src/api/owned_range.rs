//! A range that owns its snapshot, and entries that borrow nothing.

use std::marker::PhantomData;

use super::{OwnedTable, Pair, Types, double_ended};
use crate::codec::{Key, Value};
use crate::engine::Reading;
use crate::error::Result;
use crate::tree::{self, Position};

type Ends = [Position; 2];

/// A range with no lifetime, from [`owned_range`](super::ReadTransaction::owned_range).
#[must_use = "a range does nothing until it is iterated"]
pub struct OwnedRange<K, V> {
    pub(super) table: OwnedTable<K, V>,
    pub(super) ends: Option<Ends>,
}

/// An entry with no lifetime. One from an [`OwnedRange`] keeps the snapshot alive, and lends from it
/// with no copy. Any other holds a copy.
pub struct OwnedEntry<K, V>(Content, Types<K, V>);

enum Content {
    InSnapshot(Reading, Position),
    Copied { bytes: Vec<u8>, key_len: usize },
}

impl<K, V> OwnedRange<K, V> {
    fn step(&mut self, forwards: bool) -> Option<Result<OwnedEntry<K, V>>> {
        let ends = self.ends.take()?;
        self.step_from(ends, forwards).transpose()
    }

    fn step_from(&mut self, ends: Ends, forwards: bool) -> Result<Option<OwnedEntry<K, V>>> {
        let OwnedTable { reading, tree, .. } = &self.table;
        let mut range = tree::Range::resume(&*reading.snapshot, *tree, ends)?;
        self.ends = range.step(forwards)?.and(range.suspend());
        Ok(self.ends.map(|[front, back]| {
            let mut position = if forwards { front } else { back };
            position.index -= usize::from(forwards);
            OwnedEntry(Content::InSnapshot(reading.clone(), position), PhantomData)
        }))
    }
}

double_ended!([K, V] OwnedRange<K, V> => OwnedEntry<K, V>);

impl<K, V> OwnedEntry<K, V> {
    /// `bytes` are the key and then the value.
    pub(super) fn copied(bytes: Vec<u8>, key_len: usize) -> Self {
        Self(Content::Copied { bytes, key_len }, PhantomData)
    }
}

impl<K: Key, V: Value> OwnedEntry<K, V> {
    /// The key.
    pub fn key(&self) -> Result<K::Out<'_>> {
        K::decode(match &self.0 {
            Content::InSnapshot(reading, position) => position.cell(&*reading.snapshot)?.key,
            Content::Copied { bytes, key_len } => &bytes[..*key_len],
        })
    }

    /// The value.
    pub fn value(&self) -> Result<V::Out<'_>> {
        V::decode(match &self.0 {
            Content::InSnapshot(reading, position) => {
                let pages = &*reading.snapshot;
                position.cell(pages)?.load(pages)?
            }
            Content::Copied { bytes, key_len } => &bytes[*key_len..],
        })
    }

    /// The key and the value.
    pub fn get(&self) -> Result<Pair<'_, K, V>> {
        Ok((self.key()?, self.value()?))
    }
}
