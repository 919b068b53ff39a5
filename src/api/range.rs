//! Iterating over part of a table.

use std::iter::FusedIterator;
use std::marker::PhantomData;

use super::{Pair, Types, decode, double_ended};
use crate::codec::{Key, Value};
use crate::error::Result;
use crate::tree;

/// Entries in the order of their keys, from either end.
///
/// An error from the file ends it. An entry that cannot be decoded is an error too, but the
/// entries after it still follow.
#[must_use = "a range does nothing until it is iterated"]
pub struct Range<'t, K, V> {
    pub(super) inner: tree::Range<'t>,
    types: Types<K, V>,
}

impl<'t, K, V> Range<'t, K, V> {
    #[inline]
    pub(super) fn new(inner: tree::Range<'t>) -> Self {
        Self {
            inner,
            types: PhantomData,
        }
    }
}

impl<'t, K: Key, V: Value> Range<'t, K, V> {
    /// The keys alone. No value is decoded, and no large one is read or verified.
    ///
    /// ```
    /// # let mut txn = garland::Database::in_memory()?.begin_write()?;
    /// # let mut photos = txn.table_mut(garland::TableDef::<u64, &[u8]>::new("photos"))?;
    /// photos.insert(107, &[0; 100_000])?;
    /// let ids: Vec<u64> = photos.range(100..)?.keys().collect::<garland::Result<_>>()?;
    /// assert_eq!(ids, [107]);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn keys(self) -> Keys<'t, K> {
        Keys(Range::new(self.inner))
    }

    #[inline(never)]
    fn next_back_anywhere(&mut self) -> Option<Result<Pair<'t, K, V>>> {
        self.inner.step(false).and_then(decode::<K, V>).transpose()
    }
}

impl<K, V> Clone for Range<'_, K, V> {
    fn clone(&self) -> Self {
        Self::new(self.inner.clone())
    }
}

impl<'t, K: Key, V: Value> Iterator for Range<'t, K, V> {
    type Item = Result<Pair<'t, K, V>>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        self.inner.next().and_then(decode::<K, V>).transpose()
    }
}

impl<K: Key, V: Value> DoubleEndedIterator for Range<'_, K, V> {
    #[inline(always)]
    fn next_back(&mut self) -> Option<Self::Item> {
        // `rev` wraps this in a function of its own, which is inlined only if it is short.
        match self.inner.next_back_in_leaf() {
            Some(entry) => decode::<K, V>(Some(entry)).transpose(),
            None => self.next_back_anywhere(),
        }
    }
}

impl<K: Key, V: Value> FusedIterator for Range<'_, K, V> {}

/// The keys of a [`Range`], from either end.
#[must_use = "an iterator does nothing until it is iterated"]
pub struct Keys<'t, K>(Range<'t, K, ()>);

impl<K> Clone for Keys<'_, K> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<'t, K: Key> Keys<'t, K> {
    #[inline(always)]
    fn step(&mut self, forwards: bool) -> Option<Result<K::Out<'t>>> {
        let cell = self.0.inner.step_cell(forwards).transpose()?;
        Some(cell.and_then(|cell| K::decode(cell.key)))
    }
}

double_ended!(#[inline(always)] ['t, K: Key] Keys<'t, K> => K::Out<'t>);
