//! How a table's keys and values lie in its tree, and so which stored keys a range covers.

use std::borrow::Cow;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use super::bounds::{OwnedBounds, with_bounds};
use crate::bytes::prefix_end;
use crate::codec::{Key, Prefixed, push_escaped, split_escaped};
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
    pub fn pair<K: Key, V: Key>(self, key: K::In<'_>, value: V::In<'_>) -> Result<Option<Vec<u8>>> {
        let mut bytes = self.start(K::encode(key)?.as_ref());
        let fits = self == Self::Escaped || self == Self::Fixed { width: bytes.len() };
        bytes.extend_from_slice(V::encode(value)?.as_ref());
        Ok(fits.then_some(bytes))
    }

    /// The key and the value that a stored entry stands for.
    #[inline]
    pub fn split(self, (key, value): Entry<'_>) -> Result<(Cow<'_, [u8]>, &[u8])> {
        match self {
            Self::Table => Ok((key.into(), value)),
            Self::Escaped => split_escaped(key),
            Self::Fixed { width } => match key.split_at_checked(width) {
                Some((key, value)) => Ok((key.into(), value)),
                None => Err(wrong_width()),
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

    pub fn range<'k, K: Key>(self, range: impl RangeBounds<K::In<'k>>) -> Result<OwnedBounds> {
        with_bounds::<K, _>(range, |bounds| Ok(self.cover(bounds)))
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

    pub fn prefix<K: Prefixed>(self, prefix: K::Prefix<'_>) -> Result<OwnedBounds> {
        let mut start = self.start(K::encode_prefix(prefix)?.as_ref());
        match self {
            // Drop the two bytes that end an escaped key, so that longer keys match too.
            Self::Escaped => {
                debug_assert!(start.ends_with(&[0, 0]));
                start.truncate(start.len() - 2);
            }
            Self::Fixed { width } if start.len() > width => return Ok(OwnedBounds::empty()),
            _ => {}
        }
        let end = prefix_end(start.clone()).map_or(Unbounded, Excluded);
        Ok(OwnedBounds {
            low: Included(start),
            high: end,
        })
    }
}

#[cold]
pub(super) fn wrong_width() -> Error {
    let cause = "its length is not that of the multimap's keys";
    Error::codec("a multimap's key", cause)
}
