//! How a table's keys and values lie in its tree, and so which stored keys a range covers.

use std::borrow::Cow;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use super::bounds::{OwnedBounds, with_bounds};
use super::locate::{Locate, Named};
use crate::bytes::prefix_end;
use crate::codec::{Key, Prefixed, StartsWith, push_escaped, split_escaped};
use crate::error::{Error, Result};
use crate::tree::{Bounds, Entry};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// Each key with its value.
    Table,
    /// A multimap whose stored keys are its key, escaped, and then its value.
    Escaped,
    /// A multimap whose stored keys are its key, of `width` bytes, and then its value.
    Fixed { width: usize },
}

impl Layout {
    /// What the stored keys of `key` start with, with room for a value.
    fn start(self, key: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(key.len() + 32);
        match self {
            Self::Escaped => push_escaped(&mut bytes, key),
            _ => bytes.extend_from_slice(key),
        }
        bytes
    }

    /// The stored key of a multimap's pair. There is none for a key of the wrong width.
    pub fn pair<K: Key, V: Key>(
        self,
        table: &(impl Named + ?Sized),
        key: K::In<'_>,
        value: V::In<'_>,
    ) -> Result<Option<Vec<u8>>> {
        let key = K::encode(key).in_table(table)?;
        let mut bytes = self.start(key.as_ref());
        let fits = self == Self::Escaped || self == Self::Fixed { width: bytes.len() };
        bytes.extend_from_slice(V::encode(value).at(table, key.as_ref())?.as_ref());
        Ok(fits.then_some(bytes))
    }

    /// The key and the value that a stored entry stands for.
    #[inline]
    pub fn split<'e>(
        self,
        name: &[u8],
        (key, value): Entry<'e>,
    ) -> Result<(Cow<'e, [u8]>, &'e [u8])> {
        match self {
            Self::Table => Ok((key.into(), value)),
            Self::Escaped => split_escaped(key).at(name, key),
            Self::Fixed { width } => match key.split_at_checked(width) {
                Some((key, value)) => Ok((key.into(), value)),
                None => Err(wrong_width()).at(name, key),
            },
        }
    }

    /// The stored key at which a multimap's pairs for `key` begin or, if `is_after`, the one just
    /// past them. `None` stands for the end of the table.
    pub fn edge(self, key: &[u8], is_after: bool) -> Option<Vec<u8>> {
        match self {
            // `Raw` can pass a bound of any length.
            Self::Fixed { width } if key.len() > width => prefix_end(key[..width].to_vec()),
            Self::Fixed { width } if key.len() < width => Some(key.to_vec()),
            _ if is_after => prefix_end(self.start(key)),
            _ => Some(self.start(key)),
        }
    }

    pub fn range<'k, K: Key>(
        self,
        table: &(impl Named + ?Sized),
        range: impl RangeBounds<K::In<'k>>,
    ) -> Result<OwnedBounds> {
        with_bounds::<K, _>(range, |bounds| Ok(self.cover(bounds))).in_table(table)
    }

    fn cover(self, (low, high): Bounds<'_>) -> OwnedBounds {
        if self == Self::Table {
            return OwnedBounds {
                low: low.map(Vec::from),
                high: high.map(Vec::from),
            };
        }
        let start = match low {
            Included(key) | Excluded(key) => self.edge(key, low == Excluded(key)).map(Included),
            Unbounded => Some(Unbounded),
        };
        let end = match high {
            Included(key) | Excluded(key) => self.edge(key, high == Included(key)),
            Unbounded => None,
        };
        start.map_or_else(OwnedBounds::empty, |start| OwnedBounds {
            low: start,
            high: end.map_or(Unbounded, Excluded),
        })
    }

    pub fn prefix<K: Prefixed>(
        self,
        table: &(impl Named + ?Sized),
        prefix: K::Prefix<'_>,
    ) -> Result<OwnedBounds> {
        Ok(self.starting_with(K::encode_prefix(prefix).in_table(table)?.as_ref()))
    }

    pub fn fields<K: StartsWith<F>, F>(
        self,
        table: &(impl Named + ?Sized),
        fields: F,
    ) -> Result<OwnedBounds> {
        Ok(self.starting_with(&K::encode_fields(fields).in_table(table)?))
    }

    fn starting_with(self, prefix: &[u8]) -> OwnedBounds {
        let mut start = self.start(prefix);
        match self {
            // Drop the two bytes that end an escaped key, so that longer keys match too.
            Self::Escaped => {
                debug_assert!(start.ends_with(&[0, 0]));
                start.truncate(start.len() - 2);
            }
            Self::Fixed { width } if start.len() > width => return OwnedBounds::empty(),
            _ => {}
        }
        let end = prefix_end(start.clone()).map_or(Unbounded, Excluded);
        OwnedBounds {
            low: Included(start),
            high: end,
        }
    }
}

#[cold]
pub(super) fn wrong_width() -> Error {
    let cause = "its length is not that of the multimap's keys";
    Error::codec("a multimap's key", cause)
}
