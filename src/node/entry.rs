//! From a leaf's cell to the key and the value that the user stored, and the cell of a long key.
//!
//! A key is *long* if a node cannot hold it. Its cell has a *stand-in* instead: as many of its bytes as a
//! short key may have, and then a *label*. The cell's extent holds the value and then the whole key, and
//! the reference to that ends in the key's length and its digest. So the key can be read without the value.

use super::{Cell, Evicted, Extent, ExtentEnd, Home, Pages, TableId};
use crate::bytes::{put, u32_at, u64_at};
use crate::digest::digest;
use crate::error::{Damage, Result};

/// The longest key, whatever the options.
pub(crate) const MAX_KEY_BYTES: usize = 1 << 20;
/// A key of up to so many bytes is short at every page size.
pub(crate) const ALWAYS_SHORT_BYTES: usize = 128;
/// A key of more than so many is long at every page size.
pub(crate) const MAX_SHORT_KEY_BYTES: usize = 16_383;
pub(crate) const LABEL_BYTES: usize = 8;
const DIGEST_AT: usize = Extent::BYTES + 4;
const REFERENCE_BYTES: usize = DIGEST_AT + 8;

/// The longest key that a node holds whole. Three separators of this length fit in a branch, even with a
/// label each, so both halves of a split get one.
#[inline]
pub(crate) fn short_key_limit(page_size: usize) -> usize {
    (page_size / 4).min(MAX_SHORT_KEY_BYTES)
}

/// What a stand-in's cell holds, if `extent` ends in `key`.
pub(crate) fn long_key_reference(extent: Extent, key: &[u8]) -> [u8; REFERENCE_BYTES] {
    let mut bytes: [u8; REFERENCE_BYTES] = [0; REFERENCE_BYTES];
    put(&mut bytes, 0, &extent.encode());
    put(&mut bytes, Extent::BYTES, &(key.len() as u32).to_le_bytes());
    put(&mut bytes, DIGEST_AT, &digest(key).to_le_bytes());
    bytes
}

impl<'a> Cell<'a> {
    #[inline(always)]
    pub fn has_long_key(self) -> bool {
        self.home == Home::Extent && self.value.len() == REFERENCE_BYTES
    }

    /// How many bytes at the end of its extent are the key. That is none, unless the key is long.
    #[inline]
    pub fn long_key_len(self) -> usize {
        u32_at(self.value, Extent::BYTES) as usize
    }

    fn has_start_of(self, long_key: &[u8]) -> bool {
        let parts = self.key.split_last_chunk::<LABEL_BYTES>();
        parts.is_some_and(|(start, _)| long_key.starts_with(start))
    }

    fn has_digest_of(self, long_key: &[u8]) -> bool {
        u64_at(self.value, DIGEST_AT) == digest(long_key)
    }

    /// Whether its stand-in and its digest were both made from `long_key`.
    pub fn stands_for(self, long_key: &[u8]) -> bool {
        self.has_start_of(long_key) && self.has_digest_of(long_key)
    }

    /// Whether a cell with a long key may be in a leaf of `table`. The catalog has only short keys.
    pub(super) fn is_sound_stand_in(self, table: TableId, page_size: usize) -> bool {
        let limit: usize = short_key_limit(page_size);
        let most: usize = MAX_KEY_BYTES.min(Extent::decode(self.value).len);
        table != TableId::default()
            && self.key.len() == limit + LABEL_BYTES
            && (limit + 1..=most).contains(&self.long_key_len())
    }

    /// The key and the value of a cell that refers to an extent with these `contents`. Gives `None` if
    /// they have a key for which the cell cannot stand.
    #[inline]
    pub fn split_extent(self, contents: &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
        if !self.has_long_key() {
            return Some((self.key, contents));
        }
        let (value, key) = contents.split_at(contents.len().checked_sub(self.long_key_len())?);
        self.has_start_of(key).then_some((key, value))
    }

    /// The key and the value of a leaf's cell, wherever they lie.
    #[inline(always)]
    pub fn entry(self, pages: &'a dyn Pages) -> Result<(&'a [u8], &'a [u8])> {
        Ok(match self.home {
            Home::Here => (self.key, self.value),
            Home::Journal => (self.key, pages.evicted(Evicted::decode(self.value))?),
            Home::Extent if self.has_long_key() => long_entry(pages, self.key, self.value)?,
            Home::Extent => (self.key, pages.extent(Extent::decode(self.value))?),
        })
    }

    /// Its value alone.
    #[inline(always)]
    pub fn load(self, pages: &'a dyn Pages) -> Result<&'a [u8]> {
        Ok(self.entry(pages)?.1)
    }

    /// Its key alone. No byte of the value is read, so damage to that does not matter.
    #[inline(always)]
    pub fn load_key(self, pages: &'a dyn Pages) -> Result<&'a [u8]> {
        Ok(if self.has_long_key() {
            long_key(pages, self.key, self.value)?
        } else {
            self.key
        })
    }
}

/// It takes the cell's parts one by one, so that a scan can keep every cell in registers.
#[cold]
#[inline(never)]
fn long_entry<'a>(
    pages: &'a dyn Pages,
    key: &'a [u8],
    value: &'a [u8],
) -> Result<(&'a [u8], &'a [u8])> {
    let (extent, home): (Extent, Home) = (Extent::decode(value), Home::Extent);
    let entry = Cell { key, value, home }.split_extent(pages.extent(extent)?);
    entry.ok_or_else(|| pages.corrupt(extent.id, Damage::Malformed))
}

/// The same for the key alone.
#[cold]
#[inline(never)]
fn long_key<'a>(pages: &'a dyn Pages, key: &'a [u8], value: &'a [u8]) -> Result<&'a [u8]> {
    let (extent, home): (Extent, Home) = (Extent::decode(value), Home::Extent);
    let cell = Cell { key, value, home };
    let end: ExtentEnd<'a> = pages.extent_end(extent, cell.long_key_len())?;
    if !end.is_verified && !cell.has_digest_of(end.bytes) {
        Err(pages.corrupt(extent.id, Damage::Checksum))
    } else if !cell.has_start_of(end.bytes) {
        Err(pages.corrupt(extent.id, Damage::Malformed))
    } else {
        Ok(end.bytes)
    }
}
