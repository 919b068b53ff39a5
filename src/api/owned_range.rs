//! A range that owns its snapshot, and entries that borrow nothing.

use std::marker::PhantomData;

use super::echo::Echo;
use super::walk::{Walk, double_ended};
use super::{OwnedTable, Pair, Types};
use crate::codec::{Key, Value};
use crate::engine::Reading;
use crate::error::Result;
use crate::tree::{self, Position};

type Ends = [Position; 2];

/// A range with no lifetime, from [`owned_range`](super::ReadTransaction::owned_range). It treats
/// errors as a [`Range`](super::Range) does.
#[must_use = "a range does nothing until it is iterated"]
pub struct OwnedRange<K, V> {
    table: OwnedTable<K, V>,
    /// `None` once the range is used up.
    ends: Option<Ends>,
    echo: Echo,
}

/// An entry with no lifetime. One from an [`OwnedRange`] keeps the snapshot alive, and lends from it
/// with no copy. Any other holds a copy.
pub struct OwnedEntry<K, V>(Content, Types<K, V>);

enum Content {
    InSnapshot(Reading, Position),
    Copied { bytes: Vec<u8>, key_len: usize },
}

impl<K, V> OwnedRange<K, V> {
    pub(super) fn new(table: OwnedTable<K, V>, ends: Option<Ends>) -> Self {
        Self {
            table,
            ends,
            echo: Echo::default(),
        }
    }

    /// See [`Range::count_entries`](super::Range::count_entries). Unlike `count`, it hides no error.
    pub fn count_entries(mut self) -> Result<u64> {
        self.pass_all()
    }

    /// Lets `step` move one end of the range. It says whether it found an entry.
    fn advance(&mut self, step: impl FnOnce(&mut tree::Range<'_>) -> Result<bool>) -> Result<()> {
        let Some(ends) = self.ends.take() else {
            return Ok(());
        };
        let OwnedTable { reading, tree, .. } = &self.table;
        let mut range = tree::Range::resume(&*reading.snapshot, *tree, ends)?;
        if step(&mut range)? {
            self.ends = range.suspend();
        }
        Ok(())
    }
}

impl<K, V> Walk for OwnedRange<K, V> {
    type Found = Position;
    type Decoded = OwnedEntry<K, V>;

    fn fetch(&mut self, forwards: bool) -> Result<Option<Position>> {
        self.advance(|range| Ok(range.step(forwards)?.is_some()))?;
        Ok(self.ends.map(|[front, back]| {
            let mut position = if forwards { front } else { back };
            position.index -= usize::from(forwards);
            position
        }))
    }

    fn decode(&self, position: Position) -> Result<OwnedEntry<K, V>> {
        let content = Content::InSnapshot(self.table.reading.clone(), position);
        Ok(OwnedEntry(content, PhantomData))
    }

    fn echo(&mut self) -> &mut Echo {
        &mut self.echo
    }

    fn pass(&mut self, forwards: bool) -> Result<bool> {
        self.advance(|range| Ok(range.step_cell(forwards)?.is_some()))?;
        Ok(self.ends.is_some())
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
