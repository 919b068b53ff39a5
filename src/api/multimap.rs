//! Multimaps: a thin layer over a table whose keys are pairs, the first field always escaped.

use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::{Bound, RangeBounds};

use super::table::{with_bounds, with_prefix};
use super::{Range, Table, TableMut, Types};
use crate::codec::{Field, Key, Raw, push_escaped, split_escaped};
use crate::error::Result;

/// A table with a sorted set of values for each key.
///
/// A key and a value are stored together as one key, so between them they must keep two bytes
/// (and one more for each zero byte of the key) under [`max_key_len`](super::Database::max_key_len).
///
/// ```
/// use garland::{Database, MultimapDef, Result};
///
/// const TAGS: MultimapDef<&str, u64> = MultimapDef::new("tags");
///
/// let mut txn = Database::in_memory()?.begin_write()?;
/// let mut tags = txn.multimap_mut(TAGS)?;
/// tags.insert("rust", 9)?;
/// tags.insert("rust", 4)?;
/// let posts: Vec<u64> = txn.multimap(TAGS)?.get("rust")?.collect::<Result<_>>()?;
/// assert_eq!(posts, [4, 9]);
/// # Ok::<(), garland::Error>(())
/// ```
pub struct Multimap<'t, K, V> {
    pairs: Table<'t, Raw, Raw>,
    types: Types<K, V>,
}

/// A [`Multimap`] that a write transaction can change.
pub struct MultimapMut<'t, K, V> {
    pairs: TableMut<'t, Raw, Raw>,
    types: Types<K, V>,
}

fn escaped(key: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(key.len() + 32);
    push_escaped(&mut bytes, key);
    bytes
}

fn prefix<K: Key>(key: K::In<'_>) -> Result<Vec<u8>> {
    Ok(escaped(K::encode(key)?.as_ref()))
}

fn pair<K: Key, V: Key>(key: K::In<'_>, value: V::In<'_>) -> Result<Vec<u8>> {
    let mut bytes = prefix::<K>(key)?;
    bytes.extend_from_slice(V::encode(value)?.as_ref());
    Ok(bytes)
}

impl<'t, K: Key, V: Key> Multimap<'t, K, V> {
    pub(super) fn new(pairs: Table<'t, Raw, Raw>) -> Self {
        Self {
            pairs,
            types: PhantomData,
        }
    }

    /// The values of `key`, in order. There are none if the key is missing.
    pub fn get(&self, key: K::In<'_>) -> Result<MultimapValues<'t, V>> {
        let pairs = self.pairs.prefix(&prefix::<K>(key)?)?;
        Ok(MultimapValues {
            pairs,
            types: PhantomData,
        })
    }

    /// Whether `key` has `value` among its values.
    pub fn contains(&self, key: K::In<'_>, value: V::In<'_>) -> Result<bool> {
        self.pairs.contains_key(&pair::<K, V>(key, value)?)
    }

    /// The number of values, over all keys, in constant time.
    pub fn len(&self) -> u64 {
        self.pairs.len()
    }

    /// Whether there are no values.
    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    /// Every value with its key, ordered by key and then by value.
    pub fn iter(&self) -> Result<MultimapRange<'t, K, V>> {
        self.range(..)
    }

    /// The values of the keys in `range`, each with its key.
    pub fn range<'k>(&self, range: impl RangeBounds<K::In<'k>>) -> Result<MultimapRange<'t, K, V>> {
        // An escaped key ends in `00 00`, so `00 01` lies just past its pairs.
        let past = |key: &[u8]| {
            let mut end = escaped(key);
            end.pop();
            end.push(1);
            end
        };
        let pairs = with_bounds::<K, _>(range, |(low, high)| {
            let low = match low {
                Bound::Excluded(key) => Bound::Included(past(key)),
                low => low.map(escaped),
            };
            let high = match high {
                Bound::Included(key) => Bound::Excluded(past(key)),
                high => high.map(escaped),
            };
            self.pairs.between((
                low.as_ref().map(Vec::as_slice),
                high.as_ref().map(Vec::as_slice),
            ))
        })?;
        Ok(MultimapRange {
            pairs,
            types: PhantomData,
        })
    }
}

impl<'t, K: Key, V: Key> MultimapMut<'t, K, V> {
    pub(super) fn new(pairs: TableMut<'t, Raw, Raw>) -> Self {
        Self {
            pairs,
            types: PhantomData,
        }
    }

    fn view(&self) -> Result<Multimap<'_, K, V>> {
        self.pairs.view().map(Multimap::new)
    }

    /// See [`Multimap::get`].
    pub fn get(&self, key: K::In<'_>) -> Result<MultimapValues<'_, V>> {
        self.view()?.get(key)
    }

    /// See [`Multimap::contains`].
    pub fn contains(&self, key: K::In<'_>, value: V::In<'_>) -> Result<bool> {
        self.view()?.contains(key, value)
    }

    /// See [`Multimap::len`].
    pub fn len(&self) -> u64 {
        self.pairs.len()
    }

    /// See [`Multimap::is_empty`].
    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    /// See [`Multimap::iter`].
    pub fn iter(&self) -> Result<MultimapRange<'_, K, V>> {
        self.view()?.iter()
    }

    /// See [`Multimap::range`].
    pub fn range<'k>(&self, range: impl RangeBounds<K::In<'k>>) -> Result<MultimapRange<'_, K, V>> {
        self.view()?.range(range)
    }

    /// Adds `value` to the values of `key`. Says whether it was new.
    pub fn insert(&mut self, key: K::In<'_>, value: V::In<'_>) -> Result<bool> {
        self.pairs.insert(&pair::<K, V>(key, value)?, &[])
    }

    /// Removes `value` from the values of `key`. Says whether it was there.
    pub fn remove(&mut self, key: K::In<'_>, value: V::In<'_>) -> Result<bool> {
        self.pairs.remove(&pair::<K, V>(key, value)?)
    }

    /// Removes all values of `key`, and gives their number.
    pub fn remove_all(&mut self, key: K::In<'_>) -> Result<u64> {
        with_prefix(&prefix::<K>(key)?, |bounds| self.pairs.remove_range(bounds))
    }

    /// Removes everything.
    pub fn clear(&mut self) -> Result<()> {
        self.pairs.clear()
    }
}

/// The values of one key, in order, from either end.
#[must_use = "an iterator does nothing until it is iterated"]
pub struct MultimapValues<'t, V> {
    pairs: Range<'t, Raw, Raw>,
    types: Types<(), V>,
}

/// Values with their keys, in order, from either end.
#[must_use = "a range does nothing until it is iterated"]
pub struct MultimapRange<'t, K, V> {
    pairs: Range<'t, Raw, Raw>,
    types: Types<K, V>,
}

macro_rules! iterator {
    ($name:ident<$($param:ident: $bound:ident),*>, $item:ty, |$key:pat_param, $value:ident| $decode:expr) => {
        impl<'t, $($param: $bound),*> $name<'t, $($param),*> {
            fn decode(entry: Result<(&'t [u8], &'t [u8])>) -> Result<$item> {
                let ($key, $value) = split_escaped(entry?.0)?;
                $decode
            }
        }

        impl<'t, $($param: $bound),*> Iterator for $name<'t, $($param),*> {
            type Item = Result<$item>;

            fn next(&mut self) -> Option<Self::Item> {
                self.pairs.next().map(Self::decode)
            }
        }

        impl<$($param: $bound),*> DoubleEndedIterator for $name<'_, $($param),*> {
            fn next_back(&mut self) -> Option<Self::Item> {
                self.pairs.next_back().map(Self::decode)
            }
        }

        impl<$($param: $bound),*> FusedIterator for $name<'_, $($param),*> {}
    };
}

iterator!(MultimapValues<V: Key>, V::Out<'t>, |_, value| V::decode(value));
iterator!(MultimapRange<K: Field, V: Key>, (K::Field<'t>, V::Out<'t>), |key, value| {
    Ok((K::decode_field(key)?, V::decode(value)?))
});
