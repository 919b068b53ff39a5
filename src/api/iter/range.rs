//! Iterating over part of a table.

use std::marker::PhantomData;

use super::echo::Echo;
use super::walk::{Walk, double_ended};
use crate::api::samples::sample;
use crate::api::{Pair, Types};
use crate::codec::{Key, Value};
use crate::error::Result;
use crate::tree::{self, Entry};

/// Entries in the order of their keys, from either end.
///
/// An error from the file ends it. An entry that cannot be decoded is an error too, but the
/// entries after it still follow.
///
/// `nth`, `nth_back` and `last` give the error that they meet, and so do `skip` and `step_by` when
/// they are called on the range itself or on its `rev`. **`count` hides errors**: on a damaged file it
/// gives a number that is too small. Use [`count_entries`](Self::count_entries).
#[must_use = "a range does nothing until it is iterated"]
pub struct Range<'t, K, V> {
    pub(in crate::api) inner: tree::Range<'t>,
    pub(in crate::api) echo: Echo,
    types: Types<K, V>,
}

impl<'t, K, V> Range<'t, K, V> {
    #[inline]
    pub(in crate::api) fn new(inner: tree::Range<'t>) -> Self {
        Self {
            inner,
            echo: Echo::default(),
            types: PhantomData,
        }
    }
}

impl<'t, K: Key, V: Value> Range<'t, K, V> {
    /// The keys alone. No value is decoded, and no large one is read or verified.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// let names: Vec<&str> = scores.range(.."b")?.keys().collect::<garland::Result<_>>()?;
    /// assert_eq!(names, ["ada", "alan"]);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn keys(self) -> Keys<'t, K> {
        Keys(Range {
            inner: self.inner,
            echo: self.echo,
            types: PhantomData,
        })
    }

    /// The number of entries that are left. It walks their leaves, but decodes nothing and reads no
    /// large value.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors) but `Codec`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// assert_eq!(scores.range(.."b")?.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn count_entries(mut self) -> Result<u64> {
        self.pass_all()
    }

    #[inline(never)]
    fn step_back_anywhere(&mut self) -> Option<Result<Pair<'t, K, V>>> {
        self.step(false)
    }
}

impl<K, V> Clone for Range<'_, K, V> {
    fn clone(&self) -> Self {
        Self {
            inner: self.inner.clone(),
            echo: self.echo.clone(),
            types: PhantomData,
        }
    }
}

impl<'t, K: Key, V: Value> Walk for Range<'t, K, V> {
    type Found = Entry<'t>;
    type Decoded = Pair<'t, K, V>;

    #[inline(always)]
    fn fetch(&mut self, forwards: bool) -> Result<Option<Entry<'t>>> {
        if forwards {
            self.inner.next()
        } else {
            self.inner.step(false)
        }
    }

    #[inline(always)]
    fn decode(&self, (key, value): Entry<'t>) -> Result<Pair<'t, K, V>> {
        Ok((<K as Key>::decode(key)?, V::decode(value)?))
    }

    #[inline(always)]
    fn echo(&mut self) -> &mut Echo {
        &mut self.echo
    }

    #[inline(always)]
    fn pass(&mut self, forwards: bool) -> Result<bool> {
        Ok(self.inner.step_cell(forwards)?.is_some())
    }

    #[inline(always)]
    fn step_back(&mut self) -> Option<Result<Pair<'t, K, V>>> {
        // `rev` wraps this in a function of its own, which is inlined only if it is short.
        match self.inner.next_back_in_leaf() {
            Some(entry) => self.decode(entry).map(Some).transpose(),
            None => self.step_back_anywhere(),
        }
    }
}

double_ended!(#[inline(always)] ['t, K: Key, V: Value] Range<'t, K, V> => Pair<'t, K, V>);

/// The keys of a [`Range`], from either end. It treats errors as that does.
#[must_use = "an iterator does nothing until it is iterated"]
pub struct Keys<'t, K>(Range<'t, K, ()>);

impl<K> Clone for Keys<'_, K> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<K: Key> Keys<'_, K> {
    /// See [`Range::count_entries`]. Unlike `count`, it hides no error.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors) but `Codec`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// assert_eq!(scores.range(.."b")?.keys().count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn count_entries(mut self) -> Result<u64> {
        self.pass_all()
    }
}

impl<'t, K: Key> Walk for Keys<'t, K> {
    type Found = &'t [u8];
    type Decoded = K::Out<'t>;

    #[inline(always)]
    fn fetch(&mut self, forwards: bool) -> Result<Option<&'t [u8]>> {
        Ok(self.0.inner.step_cell(forwards)?.map(|cell| cell.key))
    }

    #[inline(always)]
    fn decode(&self, key: &'t [u8]) -> Result<K::Out<'t>> {
        K::decode(key)
    }

    #[inline(always)]
    fn echo(&mut self) -> &mut Echo {
        &mut self.0.echo
    }
}

double_ended!(#[inline(always)] ['t, K: Key] Keys<'t, K> => K::Out<'t>);
