//! Frames by number, in eight bytes each, so that finding one seldom misses the cache.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::hash::{BuildHasherDefault, Hasher};
use std::mem;
use std::ptr::NonNull;
use std::sync::Arc;

use super::{Frame, FramePool};

/// Adjacent numbers share a row.
const ROW: u64 = 32;

/// Keys are the engine's own small numbers, so one multiplication spreads them well enough.
#[derive(Default)]
pub(crate) struct NumberHasher(u64);

impl Hasher for NumberHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    #[inline]
    fn write_u64(&mut self, number: u64) {
        self.0 = (self.0 ^ number).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

pub(crate) type NumberMap<T> = HashMap<u64, T, BuildHasherDefault<NumberHasher>>;

/// Owns frames of one pool.
pub(crate) struct FrameMap {
    pool: Arc<FramePool>,
    /// Each pointer came from `pool.disown`, and is in one place only.
    rows: NumberMap<Box<[Option<NonNull<u8>>; ROW as usize]>>,
}

// SAFETY: the map owns its pages as their frames did.
unsafe impl Send for FrameMap {}
// SAFETY: as for `Send`.
unsafe impl Sync for FrameMap {}

impl FrameMap {
    pub fn new(pool: Arc<FramePool>) -> Self {
        let rows = NumberMap::default();
        Self { pool, rows }
    }

    #[inline(always)]
    fn page(&self, number: u64) -> Option<NonNull<[u8]>> {
        let start = self.rows.get(&(number / ROW))?[(number % ROW) as usize]?;
        Some(NonNull::slice_from_raw_parts(start, self.pool.page_size()))
    }

    #[inline(always)]
    pub fn get(&self, number: u64) -> Option<&[u8]> {
        // SAFETY: the page is initialised and this map's alone, and the pool keeps it alive.
        self.page(number).map(|page| unsafe { page.as_ref() })
    }

    #[inline(always)]
    pub fn get_mut(&mut self, number: u64) -> Option<&mut [u8]> {
        // SAFETY: as for `get`, and the borrow is exclusive.
        self.page(number).map(|mut page| unsafe { page.as_mut() })
    }

    /// Drops any frame that had this number. Gives `frame` back if it is not the pool's.
    pub fn insert(&mut self, number: u64, frame: Frame) -> Result<(), Frame> {
        let start = self.pool.disown(frame)?;
        let row = self.rows.entry(number / ROW).or_default();
        if let Some(old) = row[(number % ROW) as usize].replace(start) {
            // SAFETY: it came from `disown`, and has just left its only place.
            drop(unsafe { self.pool.reclaim(old) });
        }
        Ok(())
    }

    pub fn remove(&mut self, number: u64) -> Option<Frame> {
        self.page(number)?;
        let Entry::Occupied(mut row) = self.rows.entry(number / ROW) else {
            return None;
        };
        let start = row.get_mut()[(number % ROW) as usize].take()?;
        if row.get().iter().all(Option::is_none) {
            row.remove();
        }
        // SAFETY: it came from `disown`, and has just left its only place.
        Some(unsafe { self.pool.reclaim(start) })
    }

    /// Gives every frame to `take`, in no order.
    pub fn drain(&mut self, mut take: impl FnMut(u64, Frame)) {
        for (row, starts) in mem::take(&mut self.rows) {
            for (number, start) in (row * ROW..).zip(&*starts) {
                if let Some(start) = *start {
                    // SAFETY: it came from `disown`, and its row has left the map.
                    take(number, unsafe { self.pool.reclaim(start) });
                }
            }
        }
    }
}

impl Drop for FrameMap {
    fn drop(&mut self) {
        self.drain(|_, frame| drop(frame));
    }
}
