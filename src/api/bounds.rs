//! The bounds of a range or a prefix, as bytes.

use std::ops::Bound::{self, Excluded, Unbounded};
use std::ops::RangeBounds;

use crate::bytes::prefix_end_parts;
use crate::codec::Key;
use crate::error::Result;
use crate::node::MAX_SHORT_KEY_BYTES;
use crate::tree::Bounds;

/// Bounds on stored keys.
pub(super) struct OwnedBounds {
    pub low: Bound<Vec<u8>>,
    pub high: Bound<Vec<u8>>,
}

impl OwnedBounds {
    pub fn lend(&self) -> Bounds<'_> {
        let low = self.low.as_ref().map(Vec::as_slice);
        let high = self.high.as_ref().map(Vec::as_slice);
        (low, high)
    }

    /// Leaves out `key`, and all that a scan in that direction meets before it.
    pub fn move_past(&mut self, key: &[u8], forwards: bool) {
        let near = if forwards {
            &mut self.low
        } else {
            &mut self.high
        };
        *near = Excluded(key.to_vec());
    }

    pub fn empty() -> Self {
        Self {
            low: Unbounded,
            high: Excluded(Vec::new()),
        }
    }
}

/// Calls `then` with the bounds of `range` as bytes.
#[inline]
pub(super) fn with_bounds<'k, K: Key, T>(
    range: impl RangeBounds<K::In<'k>>,
    then: impl FnOnce(Bounds<'_>) -> Result<T>,
) -> Result<T> {
    let encode = |bound: Bound<&K::In<'k>>| -> Result<_> {
        Ok(match bound {
            Bound::Included(key) => Bound::Included(K::encode(*key)?),
            Bound::Excluded(key) => Bound::Excluded(K::encode(*key)?),
            Bound::Unbounded => Bound::Unbounded,
        })
    };
    let low = encode(range.start_bound())?;
    let high = encode(range.end_bound())?;
    let low = low.as_ref().map(AsRef::as_ref);
    then((low, high.as_ref().map(AsRef::as_ref)))
}

/// Calls `then` with the bounds of the keys that start with `prefix`.
pub(super) fn with_prefix<T>(
    prefix: &[u8],
    then: impl FnOnce(Bounds<'_>) -> Result<T>,
) -> Result<T> {
    let Some((shared, last_byte)) = prefix_end_parts(prefix) else {
        return then((Bound::Included(prefix), Bound::Unbounded));
    };
    // The end is built on the stack, so that reading allocates nothing unless the prefix is a long key.
    let last = shared.len();
    let mut short;
    let mut long;
    let mut longer;
    let space: &mut [u8] = if last < 64 {
        short = [0; 64];
        &mut short
    } else if last < MAX_SHORT_KEY_BYTES {
        long = [0; MAX_SHORT_KEY_BYTES];
        &mut long
    } else {
        longer = vec![0; last + 1];
        &mut longer
    };
    let end = &mut space[..=last];
    end[..last].copy_from_slice(shared);
    end[last] = last_byte;
    then((Bound::Included(prefix), Bound::Excluded(end)))
}
