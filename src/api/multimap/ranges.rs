//! Iterating over a multimap: one key's values, pairs, or each key with its values.

use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::Bound::{Excluded, Included};

use crate::api::layout::Layout;
use crate::api::{Range, Table, Types};
use crate::codec::{Field, Key, Raw};
use crate::error::Result;

/// The values of one key, in order, from either end.
#[must_use = "an iterator does nothing until it is iterated"]
pub struct MultimapValues<'t, V> {
    pub(super) pairs: Range<'t, Raw, Raw>,
    pub(super) layout: Layout,
    pub(super) types: Types<(), V>,
}

/// Values with their keys, in order, from either end.
#[must_use = "a range does nothing until it is iterated"]
pub struct MultimapRange<'t, K, V> {
    pub(super) table: Table<'t, Raw, Raw>,
    pub(super) pairs: Range<'t, Raw, Raw>,
    pub(super) layout: Layout,
    pub(super) types: Types<K, V>,
}

/// Keys, each with its values, from either end. It comes from [`MultimapRange::by_key`].
#[must_use = "an iterator does nothing until it is iterated"]
pub struct MultimapKeys<'t, K, V>(MultimapRange<'t, K, V>);

impl<'t, K: Field, V: Key> MultimapRange<'t, K, V> {
    /// Gives each key once, with its values. It leaps over the values that you do not read.
    ///
    /// ```
    /// # use garland::{Database, MultimapDef};
    /// # let mut txn = Database::in_memory()?.begin_write()?;
    /// # let mut tags = txn.multimap_mut(MultimapDef::<&str, u64>::new("tags"))?;
    /// for (tag, post) in [("go", 1), ("rust", 9), ("rust", 4)] {
    ///     tags.insert(tag, post)?;
    /// }
    /// for entry in tags.prefix("ru")?.by_key() {
    ///     let (tag, mut posts) = entry?;
    ///     assert_eq!((&*tag, posts.next_back().transpose()?), ("rust", Some(9)));
    /// }
    /// assert_eq!(tags.len_of("rust")?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn by_key(self) -> MultimapKeys<'t, K, V> {
        MultimapKeys(self)
    }

    fn step(&mut self, forwards: bool) -> Option<Result<(K::Field<'t>, V::Out<'t>)>> {
        let entry = if forwards {
            self.pairs.next()
        } else {
            self.pairs.next_back()
        }?;
        Some(entry.and_then(|entry| {
            let (key, value) = self.layout.split(entry)?;
            Ok((K::decode_field(key)?, V::decode(value)?))
        }))
    }
}

impl<'t, V: Key> MultimapValues<'t, V> {
    fn step(&mut self, forwards: bool) -> Option<Result<V::Out<'t>>> {
        let entry = if forwards {
            self.pairs.next()
        } else {
            self.pairs.next_back()
        }?;
        Some(entry.and_then(|entry| V::decode(self.layout.split(entry)?.1)))
    }
}

type Group<'t, K, V> = (<K as Field>::Field<'t>, MultimapValues<'t, V>);

impl<'t, K: Field, V: Key> MultimapKeys<'t, K, V> {
    fn step(&mut self, forwards: bool) -> Option<Result<Group<'t, K, V>>> {
        self.split_off(forwards).transpose()
    }

    /// Cuts the pairs in two where the outermost key ends.
    fn split_off(&mut self, forwards: bool) -> Result<Option<Group<'t, K, V>>> {
        let MultimapRange {
            table,
            pairs: rest,
            layout,
            ..
        } = &mut self.0;
        let mut pairs = rest.clone();
        let Some(near) = (if forwards {
            rest.inner.next()
        } else {
            rest.inner.next_back()
        })?
        else {
            return Ok(None);
        };
        let (key, _) = layout.split(near)?;
        // Unless the cut succeeds, nothing is left.
        let mut others = rest.inner.clone();
        rest.inner.finish();
        let far = (if forwards {
            others.next_back()
        } else {
            others.next()
        })?
        .unwrap_or(near);
        let (first, last) = if forwards {
            (near.0, far.0)
        } else {
            (far.0, near.0)
        };
        if let Some(cut) = layout
            .edge(&key, forwards)
            .filter(|cut| first < &cut[..] && &cut[..] <= last)
        {
            let lower = table.between((Included(first), Excluded(&cut)))?;
            let upper = table.between((Included(&cut), Included(last)))?;
            (pairs, *rest) = if forwards {
                (lower, upper)
            } else {
                (upper, lower)
            };
        }
        let (layout, types) = (*layout, PhantomData);
        Ok(Some((
            K::decode_field(key)?,
            MultimapValues {
                pairs,
                layout,
                types,
            },
        )))
    }
}

macro_rules! iterator {
    ($name:ident<$($param:ident: $bound:ident),*>, $item:ty) => {
        impl<'t, $($param: $bound),*> Iterator for $name<'t, $($param),*> {
            type Item = Result<$item>;

            fn next(&mut self) -> Option<Self::Item> {
                self.step(true)
            }
        }

        impl<$($param: $bound),*> DoubleEndedIterator for $name<'_, $($param),*> {
            fn next_back(&mut self) -> Option<Self::Item> {
                self.step(false)
            }
        }

        impl<$($param: $bound),*> FusedIterator for $name<'_, $($param),*> {}
    };
}

iterator!(MultimapValues<V: Key>, V::Out<'t>);
iterator!(MultimapRange<K: Field, V: Key>, (K::Field<'t>, V::Out<'t>));
iterator!(MultimapKeys<K: Field, V: Key>, (K::Field<'t>, MultimapValues<'t, V>));
