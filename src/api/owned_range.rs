//! A range that owns its snapshot.

use std::iter::FusedIterator;
use std::marker::PhantomData;

use super::{Pair, Types};
use crate::codec::{Key, Value};
use crate::engine::Reading;
use crate::error::Result;
use crate::node::{Cell, Pages};
use crate::tree::{self, Position, Tree};

/// A range with no lifetime, from [`owned_range`](super::ReadTransaction::owned_range).
#[must_use = "a range does nothing until it is iterated"]
pub struct OwnedRange<K, V> {
    reading: Reading,
    tree: Tree,
    ends: Option<[Position; 2]>,
    types: Types<K, V>,
}

/// An entry of an [`OwnedRange`]. It keeps the snapshot alive, and lends from it with no copy.
pub struct OwnedEntry<K, V> {
    reading: Reading,
    position: Position,
    types: Types<K, V>,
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
        Ok(self.ends.map(|[front, back]| OwnedEntry {
            reading: self.reading.clone(),
            position: if forwards {
                Position {
                    index: front.index - 1,
                    ..front
                }
            } else {
                back
            },
            types: PhantomData,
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

impl<K: Key, V: Value> OwnedEntry<K, V> {
    fn cell(&self) -> Result<Cell<'_>> {
        Ok(self
            .reading
            .snapshot
            .node(self.position.leaf)?
            .cell(self.position.index))
    }

    /// The key.
    pub fn key(&self) -> Result<K::Out<'_>> {
        K::decode(self.cell()?.key)
    }

    /// The value.
    pub fn value(&self) -> Result<V::Out<'_>> {
        V::decode(self.cell()?.load(&*self.reading.snapshot)?)
    }

    /// The key and the value.
    pub fn get(&self) -> Result<Pair<'_, K, V>> {
        Ok((self.key()?, self.value()?))
    }
}
