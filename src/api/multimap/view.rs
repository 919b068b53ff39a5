//! Reading a multimap, in either kind of transaction.

use std::marker::PhantomData;
use std::ops::RangeBounds;

use super::ranges::{MultimapRange, MultimapValues, Pairs};
use crate::api::Types;
use crate::api::bounds::OwnedBounds;
use crate::api::layout::Layout;
use crate::api::table::{Exclusive, Table};
use crate::codec::{Key, Prefixed, Raw};
use crate::error::Result;

/// A table with a sorted set of values for each key.
///
/// A key and a value are stored together as one key, so between them they must fit
/// [`max_key_len`](crate::Database::max_key_len). A key with no
/// [fixed length](Key::FIXED_LEN) takes two bytes more, and one more for each zero byte.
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
    layout: Layout,
    types: Types<K, V>,
}

/// A [`Multimap`] that a write transaction can change.
pub struct MultimapMut<'t, K, V> {
    pub(in crate::api) access: Exclusive<'t>,
    pub(in crate::api) layout: Layout,
    pub(in crate::api) types: Types<K, V>,
}

impl<'t, K: Key, V: Key> Multimap<'t, K, V> {
    pub(in crate::api) fn new(pairs: Table<'t, Raw, Raw>, layout: Layout) -> Self {
        Self {
            pairs,
            layout,
            types: PhantomData,
        }
    }

    /// The values of `key`, in order. There are none if the key is missing.
    pub fn get(&self, key: K::In<'_>) -> Result<MultimapValues<'t, V>> {
        Ok(MultimapValues(self.range(key..=key)?.pairs, PhantomData))
    }

    /// Whether `key` has `value` among its values.
    pub fn contains(&self, key: K::In<'_>, value: V::In<'_>) -> Result<bool> {
        let pair = self.layout.pair::<K, V>(key, value)?;
        pair.map_or(Ok(false), |pair| self.pairs.contains_key(&pair))
    }

    /// The number of values, over all keys, in constant time.
    pub fn len(&self) -> u64 {
        self.pairs.len()
    }

    /// The number of values of `key`. It walks their leaves, but decodes nothing.
    /// [`MultimapRange::by_key`] has an example.
    pub fn len_of(&self, key: K::In<'_>) -> Result<u64> {
        self.get(key)?.count_entries()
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
        self.between(self.layout.range::<K>(range)?)
    }

    /// The values of the keys that have this prefix, as in [`Table::prefix`], each with its key.
    pub fn prefix(&self, prefix: K::Prefix<'_>) -> Result<MultimapRange<'t, K, V>>
    where
        K: Prefixed,
    {
        self.between(self.layout.prefix::<K>(prefix)?)
    }

    fn between(&self, bounds: OwnedBounds) -> Result<MultimapRange<'t, K, V>> {
        let range = self.pairs.between(bounds.lend())?;
        let layout = self.layout;
        Ok(MultimapRange {
            table: self.pairs,
            pairs: Pairs { range, layout },
            types: PhantomData,
        })
    }
}

impl<K: Key, V: Key> MultimapMut<'_, K, V> {
    fn view(&self) -> Result<Multimap<'_, K, V>> {
        Ok(Multimap::new(self.access.view()?, self.layout))
    }

    crate::api::forward! {
        to Multimap, |self| &self.view()?;
        get[](key: K::In<'_>) -> Result<MultimapValues<'_, V>>;
        contains[](key: K::In<'_>, value: V::In<'_>) -> Result<bool>;
        len_of[](key: K::In<'_>) -> Result<u64>;
        iter[]() -> Result<MultimapRange<'_, K, V>>;
        range['k](range: impl RangeBounds<K::In<'k>>) -> Result<MultimapRange<'_, K, V>>;
        prefix[](prefix: K::Prefix<'_>) -> Result<MultimapRange<'_, K, V>> where [K: Prefixed];
    }
}
