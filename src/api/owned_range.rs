//! A range that owns its snapshot, and entries that borrow nothing.

use std::iter::FusedIterator;
use std::marker::PhantomData;

use super::{Pair, Types};
use crate::codec::{Key, Value};
use crate::engine::Reading;
use crate::error::Result;
use crate::node::Cell;
use crate::tree::{self, Position, Tree};

/// A range with no lifetime, from [`owned_range`](super::ReadTransaction::owned_range).
#[must_use = "a range does nothing until it is iterated"]
pub struct OwnedRange<K, V> {
    reading: Reading,
    tree: Tree,
    ends: Option<[Position; 2]>,
    types: Types<K, V>,
}

/// An entry with no lifetime. One from an [`OwnedRange`] keeps the snapshot alive, and lends from it
/// with no copy. Any other holds a copy.
pub struct OwnedEntry<K, V>(Content, Types<K, V>);

enum Content {
    InSnapshot(Reading, Position),
    Copied { bytes: Vec<u8>, key_len: usize },
}

impl<K, V> OwnedRange<K, V> {
    pub(super) fn new(reading: Reading, tree: Tree, range: &tree::Range<'_>) -> Self {
        Self {
            reading,
            tree,
            ends: range.suspend(),
            types: PhantomData,
        }
    }

    fn step(&mut self, forwards: bool) -> Result<Option<OwnedEntry<K, V>>> {
        let Some(ends) = self.ends.take() else {
            return Ok(None);
        };
        let mut range = tree::Range::resume(&*self.reading.snapshot, self.tree, ends)?;
        let entry = if forwards {
            range.next()?
        } else {
            range.next_back()?
        };
        self.ends = entry.and(range.suspend());
        Ok(self.ends.map(|[front, back]| {
            let mut position = if forwards { front } else { back };
            position.index -= usize::from(forwards);
            OwnedEntry(
                Content::InSnapshot(self.reading.clone(), position),
                PhantomData,
            )
        }))
    }
}

impl<K, V> Iterator for OwnedRange<K, V> {
    type Item = Result<OwnedEntry<K, V>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.step(true).transpose()
    }
}

impl<K, V> DoubleEndedIterator for OwnedRange<K, V> {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.step(false).transpose()
    }
}

impl<K, V> FusedIterator for OwnedRange<K, V> {}

impl<K, V> OwnedEntry<K, V> {
    /// `bytes` are the key and then the value.
    pub(super) fn copied(bytes: Vec<u8>, key_len: usize) -> Self {
        Self(Content::Copied { bytes, key_len }, PhantomData)
    }
}

fn cell<'r>(reading: &'r Reading, position: &Position) -> Result<Cell<'r>> {
    position.cell(&*reading.snapshot)
}

impl<K: Key, V: Value> OwnedEntry<K, V> {
    /// The key.
    pub fn key(&self) -> Result<K::Out<'_>> {
        K::decode(match &self.0 {
            Content::InSnapshot(reading, position) => cell(reading, position)?.key,
            Content::Copied { bytes, key_len } => &bytes[..*key_len],
        })
    }

    /// The value.
    pub fn value(&self) -> Result<V::Out<'_>> {
        V::decode(match &self.0 {
            Content::InSnapshot(reading, position) => {
                cell(reading, position)?.load(&*reading.snapshot)?
            }
            Content::Copied { bytes, key_len } => &bytes[*key_len..],
        })
    }

    /// The key and the value.
    pub fn get(&self) -> Result<Pair<'_, K, V>> {
        Ok((self.key()?, self.value()?))
    }
}
