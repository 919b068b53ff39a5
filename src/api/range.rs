//! Iterating over part of a table.

use std::iter::FusedIterator;
use std::marker::PhantomData;

use super::{Pair, Types, decode};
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
    #[inline(never)]
    fn next_back_anywhere(&mut self) -> Option<Result<Pair<'t, K, V>>> {
        self.inner.next_back().and_then(decode::<K, V>).transpose()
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
