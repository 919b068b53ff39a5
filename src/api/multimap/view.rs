//! Reading a multimap, in either kind of transaction.

use std::marker::PhantomData;
use std::ops::RangeBounds;

use super::ranges::{MultimapRange, MultimapValues, Pairs};
use crate::api::Types;
use crate::api::bounds::OwnedBounds;
use crate::api::layout::Layout;
use crate::api::samples::sample;
use crate::api::table::{Exclusive, Table};
use crate::codec::{Key, Prefixed, Raw, StartsWith};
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
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors). Each item can be one too.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Multimap)]
    /// let posts: Vec<u64> = tags.get("rust")?.collect::<garland::Result<_>>()?;
    /// assert_eq!(posts, [4, 9]);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn get(&self, key: K::In<'_>) -> Result<MultimapValues<'t, V>> {
        Ok(MultimapValues(self.range(key..=key)?.pairs, PhantomData))
    }

    /// Whether `key` has `value` among its values.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Multimap)]
    /// assert!(tags.contains("rust", 9)?);
    /// assert!(!tags.contains("go", 9)?);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn contains(&self, key: K::In<'_>, value: V::In<'_>) -> Result<bool> {
        let pair = self.layout.pair::<K, V>(self.pairs.name, key, value)?;
        pair.map_or(Ok(false), |pair| self.pairs.contains_key(&pair))
    }

    /// The number of values, over all keys, in constant time.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Multimap)]
    /// assert_eq!(tags.len(), 3);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn len(&self) -> u64 {
        self.pairs.len()
    }

    /// The number of values of `key`. It adds up the counts of their leaves.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Multimap)]
    /// assert_eq!(tags.len_of("rust")?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn len_of(&self, key: K::In<'_>) -> Result<u64> {
        self.get(key)?.count_entries()
    }

    /// Whether there are no values.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Multimap)]
    /// assert!(!tags.is_empty());
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    /// Every value with its key, ordered by key and then by value.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors). Each item can be one too.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Multimap)]
    /// for pair in tags.iter()? {
    ///     let (tag, post) = pair?;
    ///     println!("post {post} is about {tag}");
    /// }
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn iter(&self) -> Result<MultimapRange<'t, K, V>> {
        self.range(..)
    }

    /// The values of the keys in `range`, each with its key.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors). Each item can be one too.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Multimap)]
    /// assert_eq!(tags.range("h"..)?.next().transpose()?, Some(("rust".into(), 4)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn range<'k>(&self, range: impl RangeBounds<K::In<'k>>) -> Result<MultimapRange<'t, K, V>> {
        self.between(self.layout.range::<K>(self.pairs.name, range)?)
    }

    /// The values of the keys that have this prefix, as in [`Table::prefix`], each with its key.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors). Each item can be one too.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Multimap)]
    /// assert_eq!(tags.prefix("ru")?.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn prefix(&self, prefix: K::Prefix<'_>) -> Result<MultimapRange<'t, K, V>>
    where
        K: Prefixed,
    {
        self.between(self.layout.prefix::<K>(self.pairs.name, prefix)?)
    }

    /// The values of the keys that start with these `fields`, as in [`Table::prefix_fields`], each
    /// with its key.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors). Each item can be one too.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Fields in Multimap)]
    /// assert_eq!(buyers.prefix_fields(("bolts", 2026))?.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn prefix_fields<F>(&self, fields: F) -> Result<MultimapRange<'t, K, V>>
    where
        K: StartsWith<F>,
    {
        self.between(self.layout.fields::<K, F>(self.pairs.name, fields)?)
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
        from MultimapMut to Multimap, |self| &self.view()?;
        /// assert_eq!(tags.get("rust")?.next().transpose()?, Some(4));
        get[](key: K::In<'_>) -> Result<MultimapValues<'_, V>>;
        /// assert!(tags.contains("rust", 9)?);
        contains[](key: K::In<'_>, value: V::In<'_>) -> Result<bool>;
        /// assert_eq!(tags.len_of("rust")?, 2);
        len_of[](key: K::In<'_>) -> Result<u64>;
        /// assert_eq!(tags.iter()?.count_entries()?, 3);
        iter[]() -> Result<MultimapRange<'_, K, V>>;
        /// assert_eq!(tags.range("h"..)?.count_entries()?, 2);
        range['k](range: impl RangeBounds<K::In<'k>>) -> Result<MultimapRange<'_, K, V>>;
        /// assert_eq!(tags.prefix("ru")?.count_entries()?, 2);
        prefix[](prefix: K::Prefix<'_>) -> Result<MultimapRange<'_, K, V>> where [K: Prefixed];
    }

    /// See [`Multimap::prefix_fields`].
    ///
    /// # Errors
    ///
    /// As [`Multimap::prefix_fields`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Fields in MultimapMut)]
    /// assert_eq!(buyers.prefix_fields(("bolts", 2026))?.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn prefix_fields<F>(&self, fields: F) -> Result<MultimapRange<'_, K, V>>
    where
        K: StartsWith<F>,
    {
        self.view()?.prefix_fields(fields)
    }
}
