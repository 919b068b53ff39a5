//! Iterating over a multimap: one key's values, pairs, or each key with its values.

use std::borrow::Cow;
use std::marker::PhantomData;
use std::ops::Bound::{Excluded, Included};

use crate::api::layout::Layout;
use crate::api::{Range, Table, Types, double_ended};
use crate::codec::{Field, Key, Raw};
use crate::error::Result;

/// Some of a multimap's stored entries, and how to read them.
pub(super) struct Pairs<'t> {
    pub range: Range<'t, Raw, Raw>,
    pub layout: Layout,
}

type Pair<'t> = (Cow<'t, [u8]>, &'t [u8]);

impl<'t> Pairs<'t> {
    #[inline(always)]
    fn step(&mut self, forwards: bool) -> Option<Result<Pair<'t>>> {
        let entry = if forwards {
            self.range.next()
        } else {
            self.range.next_back()
        }?;
        Some(entry.and_then(|entry| self.layout.split(entry)))
    }
}

/// The values of one key, in order, from either end.
#[must_use = "an iterator does nothing until it is iterated"]
pub struct MultimapValues<'t, V>(pub(super) Pairs<'t>, pub(super) Types<(), V>);

/// Values with their keys, in order, from either end.
#[must_use = "a range does nothing until it is iterated"]
pub struct MultimapRange<'t, K, V> {
    pub(super) table: Table<'t, Raw, Raw>,
    pub(super) pairs: Pairs<'t>,
    pub(super) types: Types<K, V>,
}

/// Keys, each with its values, from either end. It comes from [`MultimapRange::by_key`].
#[must_use = "an iterator does nothing until it is iterated"]
pub struct MultimapKeys<'t, K, V>(MultimapRange<'t, K, V>);

impl<'t, K: Field, V: Key> MultimapRange<'t, K, V> {
    /// Gives each key once, with its values. It leaps over the values that you do not read.
    /// [`Multimap`](super::Multimap) has an example.
    pub fn by_key(self) -> MultimapKeys<'t, K, V> {
        MultimapKeys(self)
    }

    fn step(&mut self, forwards: bool) -> Option<Result<(K::Field<'t>, V::Out<'t>)>> {
        let pair = self.pairs.step(forwards)?;
        Some(pair.and_then(|(key, value)| Ok((K::decode_field(key)?, V::decode(value)?))))
    }
}

impl<'t, V: Key> MultimapValues<'t, V> {
    fn step(&mut self, forwards: bool) -> Option<Result<V::Out<'t>>> {
        let pair = self.0.step(forwards)?;
        Some(pair.and_then(|(_, value)| V::decode(value)))
    }
}

type Group<'t, K, V> = (<K as Field>::Field<'t>, MultimapValues<'t, V>);

impl<'t, K: Field, V: Key> MultimapKeys<'t, K, V> {
    fn step(&mut self, forwards: bool) -> Option<Result<Group<'t, K, V>>> {
        self.split_off(forwards).transpose()
    }

    /// Cuts the pairs in two where the outermost key ends.
    fn split_off(&mut self, forwards: bool) -> Result<Option<Group<'t, K, V>>> {
        let (table, layout) = (self.0.table, self.0.pairs.layout);
        let rest = &mut self.0.pairs.range;
        let mut range = rest.clone();
        let Some(near) = rest.inner.step(forwards)? else {
            return Ok(None);
        };
        let (key, _) = layout.split(near)?;
        // Unless the cut succeeds, nothing is left.
        let mut others = rest.inner.clone();
        rest.inner.finish();
        let far = others.step(!forwards)?.unwrap_or(near);
        let ((first, _), (last, _)) = if forwards { (near, far) } else { (far, near) };
        let cut = layout.edge(&key, forwards);
        if let Some(cut) = cut.filter(|cut| first < &cut[..] && &cut[..] <= last) {
            let lower = table.between((Included(first), Excluded(&cut)))?;
            let upper = table.between((Included(&cut), Included(last)))?;
            (range, *rest) = if forwards {
                (lower, upper)
            } else {
                (upper, lower)
            };
        }
        let values = MultimapValues(Pairs { range, layout }, PhantomData);
        Ok(Some((K::decode_field(key)?, values)))
    }
}

double_ended!(['t, V: Key] MultimapValues<'t, V> => V::Out<'t>);
double_ended!(['t, K: Field, V: Key] MultimapRange<'t, K, V> => (K::Field<'t>, V::Out<'t>));
double_ended!(['t, K: Field, V: Key] MultimapKeys<'t, K, V> => (K::Field<'t>, MultimapValues<'t, V>));
