//! Iterating over a multimap: one key's values, pairs, or each key with its values.

use std::borrow::Cow;
use std::marker::PhantomData;
use std::ops::Bound::{Excluded, Included};

use crate::api::Types;
use crate::api::iter::{Echo, Range, Walk, double_ended};
use crate::api::layout::Layout;
use crate::api::locate::Locate;
use crate::api::samples::sample;
use crate::api::table::Table;
use crate::codec::{Field, Key, Raw};
use crate::error::Result;
use crate::tree::Entry;

/// Some of a multimap's stored entries, and how to read them.
pub(in crate::api) struct Pairs<'t> {
    pub range: Range<'t, Raw, Raw>,
    pub layout: Layout,
}

impl Pairs<'_> {
    fn split(self, parts: usize) -> Result<impl Iterator<Item = Self>> {
        let Self { range, layout } = self;
        Ok(range
            .split(parts)?
            .into_iter()
            .map(move |range| Self { range, layout }))
    }
}

/// The clone costs something only for a key with an escaped zero.
#[inline(always)]
fn decode_key<'t, K: Field>(name: &[u8], key: Cow<'t, [u8]>) -> Result<K::Field<'t>> {
    K::decode_field(key.clone()).at(name, &key)
}

/// The values of one key, in order, from either end. It treats errors as a [`Range`] does.
#[must_use = "an iterator does nothing until it is iterated"]
pub struct MultimapValues<'t, V>(pub(super) Pairs<'t>, pub(super) Types<(), V>);

/// Values with their keys, in order, from either end. It treats errors as a [`Range`] does.
#[must_use = "a range does nothing until it is iterated"]
pub struct MultimapRange<'t, K, V> {
    pub(super) table: Table<'t, Raw, Raw>,
    pub(super) pairs: Pairs<'t>,
    pub(super) types: Types<K, V>,
}

/// Keys, each with its values, from either end. It comes from [`MultimapRange::by_key`], and
/// treats errors as a [`Range`] does.
#[must_use = "an iterator does nothing until it is iterated"]
pub struct MultimapKeys<'t, K, V>(MultimapRange<'t, K, V>);

impl<'t, K: Field, V: Key> MultimapRange<'t, K, V> {
    /// Gives each key once, with its values. It leaps over the values that you do not read.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Multimap)]
    /// let mut latest = Vec::new();
    /// for entry in tags.iter()?.by_key() {
    ///     let (tag, mut posts) = entry?;
    ///     latest.push((tag, posts.next_back().transpose()?));
    /// }
    /// assert_eq!(latest, [("go".into(), Some(1)), ("rust".into(), Some(9))]);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn by_key(self) -> MultimapKeys<'t, K, V> {
        MultimapKeys(self)
    }

    /// The number of values that are left, over all keys. See [`Range::count_entries`]. Unlike
    /// `count`, it hides no error.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors) but `Codec`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Multimap)]
    /// assert_eq!(tags.iter()?.count_entries()?, 3);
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
    #[doc = sample!(Multimap)]
    /// assert_eq!(tags.iter()?.estimate_count()?, 3);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn estimate_count(&self) -> Result<u64> {
        self.pairs.range.estimate_count()
    }

    /// See [`Range::split`](crate::Range::split). The values of one key may lie in several parts.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors) but `Codec`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Multimap)]
    /// let parts = tags.iter()?.split(4)?.into_iter();
    /// assert_eq!(parts.map(|part| part.count_entries()).sum::<garland::Result<u64>>()?, 3);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn split(self, parts: usize) -> Result<Vec<Self>> {
        let part = |pairs| Self {
            table: self.table,
            pairs,
            types: PhantomData,
        };
        Ok(self.pairs.split(parts)?.map(part).collect())
    }
}

impl<'t, K: Field, V: Key> Walk for MultimapRange<'t, K, V> {
    type Found = Entry<'t>;
    type Decoded = (K::Field<'t>, V::Out<'t>);

    #[inline(always)]
    fn fetch(&mut self, forwards: bool) -> Result<Option<Entry<'t>>> {
        self.pairs.range.fetch(forwards)
    }

    #[inline(always)]
    fn decode(&self, entry: Entry<'t>) -> Result<Self::Decoded> {
        let name = self.table.name;
        let (key, value) = self.pairs.layout.split(name, entry)?;
        let value = V::decode(value).at(name, &key)?;
        Ok((decode_key::<K>(name, key)?, value))
    }

    fn echo(&mut self) -> &mut Echo {
        &mut self.pairs.range.echo
    }

    #[inline(always)]
    fn pass(&mut self, count: u64, forwards: bool) -> Result<u64> {
        self.pairs.range.pass(count, forwards)
    }
}

impl<V: Key> MultimapValues<'_, V> {
    /// See [`Range::count_entries`]. Unlike `count`, it hides no error.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors) but `Codec`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Multimap)]
    /// assert_eq!(tags.get("rust")?.count_entries()?, 2);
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
    #[doc = sample!(Multimap)]
    /// assert_eq!(tags.get("rust")?.estimate_count()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn estimate_count(&self) -> Result<u64> {
        self.0.range.estimate_count()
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
    #[doc = sample!(Multimap)]
    /// let parts = tags.get("rust")?.split(4)?.into_iter();
    /// assert_eq!(parts.map(|part| part.count_entries()).sum::<garland::Result<u64>>()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn split(self, parts: usize) -> Result<Vec<Self>> {
        Ok(self
            .0
            .split(parts)?
            .map(|pairs| Self(pairs, PhantomData))
            .collect())
    }
}

impl<'t, V: Key> Walk for MultimapValues<'t, V> {
    type Found = Entry<'t>;
    type Decoded = V::Out<'t>;

    #[inline(always)]
    fn fetch(&mut self, forwards: bool) -> Result<Option<Entry<'t>>> {
        self.0.range.fetch(forwards)
    }

    #[inline(always)]
    fn decode(&self, entry: Entry<'t>) -> Result<V::Out<'t>> {
        let name = self.0.range.name;
        let (key, value) = self.0.layout.split(name, entry)?;
        V::decode(value).at(name, &key)
    }

    fn echo(&mut self) -> &mut Echo {
        &mut self.0.range.echo
    }

    #[inline(always)]
    fn pass(&mut self, count: u64, forwards: bool) -> Result<u64> {
        self.0.range.pass(count, forwards)
    }
}

impl<K: Field, V: Key> MultimapKeys<'_, K, V> {
    /// The number of keys that are left. See [`Range::count_entries`]. Unlike `count`, it hides no
    /// error.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Multimap)]
    /// assert_eq!(tags.iter()?.by_key().count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn count_entries(mut self) -> Result<u64> {
        self.pass_all()
    }
}

impl<'t, K: Field, V: Key> Walk for MultimapKeys<'t, K, V> {
    /// A key and its pairs, or the error for a stored entry that is no pair.
    type Found = Result<(Cow<'t, [u8]>, Pairs<'t>)>;
    type Decoded = (K::Field<'t>, MultimapValues<'t, V>);

    /// Cuts the remaining pairs in two: those of the next key, which it gives, and the rest.
    fn fetch(&mut self, forwards: bool) -> Result<Option<Self::Found>> {
        let table = self.0.table;
        let layout = self.0.pairs.layout;
        let rest = &mut self.0.pairs.range;
        let mut range = rest.clone();
        let Some(near) = rest.inner.step(forwards)? else {
            return Ok(None);
        };
        let key = match layout.split(table.name, near) {
            Ok((key, _)) => key,
            Err(error) => return Ok(Some(Err(error))),
        };
        // Empty `rest` now, so that an error below ends the walk. A cut that succeeds fills it
        // again.
        let mut others = rest.inner.clone();
        rest.inner.finish();
        let far = others.step(!forwards)?.unwrap_or(near);
        let ((first, _), (last, _)) = if forwards { (near, far) } else { (far, near) };
        let cut = layout.edge(&key, forwards);
        if let Some(cut) = cut.filter(|cut| first < &cut[..] && &cut[..] <= last) {
            let lower = table.between((Included(first), Excluded(&cut)))?;
            let upper = table.between((Included(&cut), Included(last)))?;
            if forwards {
                range = lower;
                *rest = upper;
            } else {
                range = upper;
                *rest = lower;
            }
        }
        Ok(Some(Ok((key, Pairs { range, layout }))))
    }

    fn decode(&self, found: Self::Found) -> Result<Self::Decoded> {
        let (key, pairs) = found?;
        Ok((
            decode_key::<K>(self.0.table.name, key)?,
            MultimapValues(pairs, PhantomData),
        ))
    }

    fn echo(&mut self) -> &mut Echo {
        self.0.echo()
    }

    /// Leaves do not count their keys, so this leaps from each key to the next.
    fn pass(&mut self, count: u64, forwards: bool) -> Result<u64> {
        let mut passed = 0;
        while passed < count && self.fetch(forwards)?.is_some() {
            passed += 1;
        }
        Ok(passed)
    }
}

double_ended!(['t, V: Key] MultimapValues<'t, V> => V::Out<'t>);
double_ended!(['t, K: Field, V: Key] MultimapRange<'t, K, V> => (K::Field<'t>, V::Out<'t>));
double_ended!(['t, K: Field, V: Key] MultimapKeys<'t, K, V> => (K::Field<'t>, MultimapValues<'t, V>));
