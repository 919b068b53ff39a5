//! Memory that is lent a slice at a time while other parts of it change.

use std::alloc::{Layout, alloc_zeroed};
use std::any::Any;
use std::cell::Cell;
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64};

use super::platform;

/// What a miss in the map reads, on most systems.
pub(crate) const SYSTEM_PAGE_BYTES: usize = 4096;

/// A read-only view of a database's bytes, which may reach past their end.
pub(crate) struct Map {
    /// The same bytes twice: to be read from the disk page by page, and with read-ahead.
    starts: [NonNull<u8>; 2],
    len: usize,
    _owner: Arc<dyn Any + Send + Sync>,
}

// SAFETY: the pointers are only read through, and their owner is `Send + Sync`.
unsafe impl Send for Map {}
// SAFETY: as for `Send`.
unsafe impl Sync for Map {}

impl Map {
    /// # Safety
    ///
    /// `len` bytes at each of `starts` must stay mapped for as long as `owner` lives.
    pub(super) unsafe fn new(
        starts: [*const u8; 2],
        len: usize,
        owner: Arc<dyn Any + Send + Sync>,
    ) -> Self {
        let (starts, len) = match starts.map(|start| NonNull::new(start.cast_mut())) {
            [Some(first), Some(second)] => ([first, second], len),
            _ => ([NonNull::dangling(); 2], 0),
        };
        Self {
            starts,
            len,
            _owner: owner,
        }
    }

    pub fn len(&self) -> u64 {
        self.len as u64
    }

    /// Lends part of the map. Ask only for blocks that a live snapshot or transaction names.
    /// `in_order` says that the slice is long, and will be read from front to back.
    #[inline(always)]
    pub fn slice(&self, offset: u64, len: usize, in_order: bool) -> Option<&[u8]> {
        let start = self.starts[usize::from(in_order)];
        let offset = usize::try_from(offset).ok()?;
        if offset.checked_add(len)? > self.len {
            return None;
        }
        // SAFETY: the range lies inside the map, which outlives the borrow. Its bytes do not
        // change meanwhile: the pager writes to free blocks only, cuts off free blocks only, and
        // frees no block that a snapshot names. That nothing but garland changes an open file is
        // a documented condition of `Database::open`.
        Some(unsafe { std::slice::from_raw_parts(start.as_ptr().add(offset), len) })
    }

    /// Tells the system that `bytes`, which [`slice`](Self::slice) has lent, are still in use.
    ///
    /// Since 6.4, Linux ignores touches through a map that is advised as random, and drops its hottest pages
    /// as readily as unused ones. So this touches them through the other map too. It touches the first map before
    /// that, so that a miss still reads one page and not its neighbours.
    #[inline(always)]
    pub fn keep(&self, bytes: &[u8]) {
        let offset = bytes
            .as_ptr()
            .addr()
            .wrapping_sub(self.starts[0].addr().get());
        let is_inside = offset < self.len && (1..=self.len - offset).contains(&bytes.len());
        if !platform::IGNORES_RANDOM_TOUCHES || !is_inside {
            return;
        }
        let touch = |index: usize| {
            for start in self.starts {
                // SAFETY: `bytes` lie at `offset` in the first map, and `index` is inside them. The second map is
                // as long, and shows the same bytes.
                unsafe { start.as_ptr().add(offset + index).read_volatile() };
            }
        };
        touch(0);
        if bytes.len() > SYSTEM_PAGE_BYTES {
            touch(some_later_byte(bytes.len()));
        }
    }
}

/// The index of one of `len` bytes, past the first system page. It varies, so that all of a page that is in use
/// gets its turn.
#[inline(never)]
fn some_later_byte(len: usize) -> usize {
    thread_local!(static TURN: Cell<u32> = const { Cell::new(0) });
    // Adding the golden ratio spreads the turns evenly, whichever of them fall to one page.
    let turn = TURN.replace(TURN.get().wrapping_add(0x9E37_79B9));
    let later_bytes = (len - SYSTEM_PAGE_BYTES).min(u32::MAX as usize);
    SYSTEM_PAGE_BYTES + ((turn as usize * later_bytes) >> 32)
}

/// An atomic integer.
///
/// # Safety
///
/// All zero bits must be a valid value, and the size must not be zero.
pub(crate) unsafe trait Atomic {}
// SAFETY: it has the layout of a `u8`.
unsafe impl Atomic for AtomicU8 {}
// SAFETY: it has the size and the valid values of a `u32`.
unsafe impl Atomic for AtomicU32 {}
// SAFETY: it has the size and the valid values of a `u64`.
unsafe impl Atomic for AtomicU64 {}

/// Zeros that take no memory until they are touched. Empty if they cannot be allocated.
pub(crate) fn zeroed_atomics<T: Atomic>(count: u64) -> Box<[T]> {
    let count = usize::try_from(count).unwrap_or(0);
    let Some(layout) = Layout::array::<T>(count).ok().filter(|_| count > 0) else {
        return Box::default();
    };
    // SAFETY: the layout's size is not zero.
    let start = unsafe { alloc_zeroed(layout) }.cast::<T>();
    if start.is_null() {
        return Box::default();
    }
    // SAFETY: the global allocator gave this memory for `count` values of `T`, and zeros are valid.
    unsafe { Box::from_raw(ptr::slice_from_raw_parts_mut(start, count)) }
}
