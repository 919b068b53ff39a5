//! Iterating over part of a table.

use std::marker::PhantomData;

use super::echo::Echo;
use super::walk::{Walk, double_ended};
use crate::api::locate::Locate;
use crate::api::samples::sample;
use crate::api::{Pair, Types, decode};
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
    pub(in crate::api) name: &'t [u8],
    types: Types<K, V>,
}

impl<'t, K, V> Range<'t, K, V> {
    #[inline]
    pub(in crate::api) fn new(inner: tree::Range<'t>, name: &'t [u8]) -> Self {
        Self {
            inner,
            echo: Echo::default(),
            name,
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
            name: self.name,
            types: PhantomData,
        })
    }

    /// The number of entries that are left. It adds up the counts of their leaves, so it decodes
    /// nothing and reads no large value. A key's rank is `range(..key)?.count_entries()`.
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

    /// About how many entries are left. It reads about a hundred nodes, whatever the range.
    ///
    /// It is exact for a range within ten leaves. For a longer one, a sample of the leaves stands for
    /// the rest. So it is usually off by a few percent, and by more where entries differ much in size.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors) but `Codec`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// assert_eq!(scores.range(.."b")?.estimate_count()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn estimate_count(&self) -> Result<u64> {
        self.echo.check()?;
        self.inner.estimate_count()
    }

    /// Divides what is left into `parts` ranges, in order, to be
    /// [scanned in parallel](crate::manual::recipes#scanning-in-parallel). It reads only branches, and
    /// the leaves at which it cuts.
    ///
    /// The parts have about as many leaves each, whatever the sizes of their entries. A range with
    /// fewer leaves gives one part for each, and an empty range gives none. Zero parts count as one.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors) but `Codec`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// let parts = scores.iter()?.split(4)?;
    /// std::thread::scope(|scope| {
    ///     for part in parts {
    ///         scope.spawn(|| part.for_each(|entry| println!("{entry:?}")));
    ///     }
    /// });
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn split(self, parts: usize) -> Result<Vec<Self>> {
        self.echo.check()?;
        Ok(self
            .inner
            .split(parts)?
            .into_iter()
            .map(|part| Self::new(part, self.name))
            .collect())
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
            name: self.name,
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
    fn decode(&self, entry: Entry<'t>) -> Result<Pair<'t, K, V>> {
        decode::<K, V>(self.name, entry)
    }

    #[inline(always)]
    fn echo(&mut self) -> &mut Echo {
        &mut self.echo
    }

    #[inline(always)]
    fn pass(&mut self, count: u64, forwards: bool) -> Result<u64> {
        self.inner.pass(count, forwards)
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

    /// See [`Range::estimate_count`](crate::Range::estimate_count).
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors) but `Codec`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// assert_eq!(scores.range(.."b")?.keys().estimate_count()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn estimate_count(&self) -> Result<u64> {
        self.0.estimate_count()
    }

    /// See [`Range::split`](crate::Range::split).
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors) but `Codec`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Table)]
    /// let parts = scores.range(.."b")?.keys().split(4)?.into_iter();
    /// assert_eq!(parts.map(|part| part.count_entries()).sum::<garland::Result<u64>>()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn split(self, parts: usize) -> Result<Vec<Self>> {
        Ok(self.0.split(parts)?.into_iter().map(Self).collect())
    }
}

impl<'t, K: Key> Walk for Keys<'t, K> {
    type Found = &'t [u8];
    type Decoded = K::Out<'t>;

    #[inline(always)]
    fn fetch(&mut self, forwards: bool) -> Result<Option<&'t [u8]>> {
        self.0.inner.step_key(forwards)
    }

    #[inline(always)]
    fn decode(&self, key: &'t [u8]) -> Result<K::Out<'t>> {
        K::decode(key).at(self.0.name, key)
    }

    #[inline(always)]
    fn echo(&mut self) -> &mut Echo {
        &mut self.0.echo
    }

    #[inline(always)]
    fn pass(&mut self, count: u64, forwards: bool) -> Result<u64> {
        self.0.pass(count, forwards)
    }
}

double_ended!(#[inline(always)] ['t, K: Key] Keys<'t, K> => K::Out<'t>);
