//! The calls that change a multimap, whether it is open alone or beside other tables.

use std::ops::RangeBounds;

use super::open::OpenMultimap;
use super::view::MultimapMut;
use crate::api::iter::{Items, OwnedEntry};
use crate::api::layout::wrong_width;
use crate::api::locate::Locate;
use crate::api::samples::sample;
use crate::api::table::{Access, Retain, extract};
use crate::codec::{Key, Prefixed, StartsWith};
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;

/// The methods of both `MultimapMut` and `OpenMultimap`. They use the fields `access` and `layout`.
macro_rules! changing_methods {
    ($kind:ident) => {
        /// See [`Multimap::len`](crate::Multimap::len).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(tags.len(), 3);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn len(&self) -> u64 {
            self.access.len()
        }

        /// See [`Multimap::is_empty`](crate::Multimap::is_empty).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert!(!tags.is_empty());
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn is_empty(&self) -> bool {
            self.len() == 0
        }

        /// Adds `value` to the values of `key`. Says whether it was new.
        ///
        /// # Errors
        ///
        /// [`Error::KeyTooLarge`] if the key and the value together are too long, or any
        /// [write error](crate#write-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert!(tags.insert("go", 2)?);
        /// assert!(!tags.insert("go", 2)?);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn insert(&mut self, key: K::In<'_>, value: V::In<'_>) -> Result<bool> {
            let pair = self.layout.pair::<K, V>(&self.access, key, value)?;
            let pair = pair.ok_or_else(wrong_width).in_table(&self.access)?;
            self.access
                .change(|txn, table| txn.insert(table, &pair, &[]))
        }

        /// Removes `value` from the values of `key`. Says whether it was there.
        ///
        /// # Errors
        ///
        /// Any [write error](crate#write-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert!(tags.remove("rust", 4)?);
        /// assert!(!tags.remove("rust", 4)?);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn remove(&mut self, key: K::In<'_>, value: V::In<'_>) -> Result<bool> {
            let Some(pair) = self.layout.pair::<K, V>(&self.access, key, value)? else {
                return Ok(false);
            };
            self.access.change(|txn, table| txn.remove(table, &pair))
        }

        /// Removes all values of `key`, and gives their number.
        ///
        /// # Errors
        ///
        /// Any [write error](crate#write-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(tags.remove_all("rust")?, 2);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn remove_all(&mut self, key: K::In<'_>) -> Result<u64> {
            self.remove_range(key..=key)
        }

        /// Removes all values of the keys in `range`, whole leaves at a time. Gives their number.
        ///
        /// # Errors
        ///
        /// Any [write error](crate#write-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(tags.remove_range("h"..)?, 2);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn remove_range<'k>(&mut self, range: impl RangeBounds<K::In<'k>>) -> Result<u64> {
            let bounds = self.layout.range::<K>(&self.access, range)?;
            self.access
                .change(|txn, table| txn.remove_range(table, bounds.lend()))
        }

        /// As [`remove_range`](Self::remove_range), for the keys that have this prefix.
        ///
        /// # Errors
        ///
        /// Any [write error](crate#write-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(tags.remove_prefix("ru")?, 2);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn remove_prefix(&mut self, prefix: K::Prefix<'_>) -> Result<u64>
        where
            K: Prefixed,
        {
            let bounds = self.layout.prefix::<K>(&self.access, prefix)?;
            self.access
                .change(|txn, table| txn.remove_range(table, bounds.lend()))
        }

        /// As [`remove_prefix`](Self::remove_prefix), for what [`prefix_fields`](Self::prefix_fields)
        /// would give.
        ///
        /// # Errors
        ///
        /// Any [write error](crate#write-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!(Fields in $kind)]
        /// assert_eq!(buyers.remove_prefix_fields(("bolts", 2026))?, 2);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn remove_prefix_fields<F>(&mut self, fields: F) -> Result<u64>
        where
            K: StartsWith<F>,
        {
            let bounds = self.layout.fields::<K, F>(&self.access, fields)?;
            self.access
                .change(|txn, table| txn.remove_range(table, bounds.lend()))
        }

        /// As [`TableMut::retain_in`](crate::TableMut::retain_in), for each pair.
        ///
        /// # Errors
        ///
        /// As [`TableMut::retain_in`](crate::TableMut::retain_in).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(tags.retain_in("r".., |_, post| post > 5)?, 1);
        /// assert_eq!(tags.len(), 2);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn retain_in<'k>(
            &mut self,
            range: impl RangeBounds<K::In<'k>>,
            keep: impl FnMut(K::Out<'_>, V::Out<'_>) -> bool,
        ) -> Result<u64> {
            let bounds = self.layout.range::<K>(&self.access, range)?;
            self.access.retain::<K, V>(self.layout, bounds, keep)
        }

        /// As [`TableMut::extract_if`](crate::TableMut::extract_if), for each pair.
        ///
        /// # Errors
        ///
        /// [`Error::Codec`] if a bound cannot be encoded. Each item can be any
        /// [write error](crate#write-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// let taken = tags.extract_if(.., |_, post| post > 5)?.next().unwrap()?;
        /// assert_eq!((taken.get()?, tags.len()), (("rust", 9), 2));
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn extract_if<'k>(
            &mut self,
            range: impl RangeBounds<K::In<'k>>,
            pick: impl FnMut(K::Out<'_>, V::Out<'_>) -> bool,
        ) -> Result<Items<impl Iterator<Item = Result<OwnedEntry<K, V>>>>> {
            let bounds = self.layout.range::<K>(&self.access, range)?;
            let access = &mut self.access;
            Ok(extract::<K, V>(access, self.layout, bounds, pick))
        }

        /// Removes everything.
        ///
        /// # Errors
        ///
        /// Any [write error](crate#write-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// tags.clear()?;
        /// assert!(tags.is_empty());
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn clear(&mut self) -> Result<()> {
            self.remove_range(..).map(drop)
        }
    };
}

impl<K: Key, V: Key> MultimapMut<'_, K, V> {
    changing_methods!(MultimapMut);
}

impl<K: Key, V: Key> OpenMultimap<'_, K, V> {
    changing_methods!(OpenMultimap);
}
