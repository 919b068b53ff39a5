//! One map of a file that grows in place, for a process that is short of address space.
//!
//! Snapshots keep their maps, so a file that outgrew its map would be mapped twice for a time. Here
//! the old map is the first part of the new one. That takes free addresses behind it, and those are
//! plentiful, since a limit counts only the addresses that are in use.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::ptr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};
use std::time::SystemTime;

use super::opening::{Companion, birth};
use super::{offset, system_page_bytes};
use crate::storage::{AddressSpace, Map, random};

/// Places and lengths are multiples of this, which is a multiple of every system's page size.
const STEP_BYTES: usize = 256 << 10;

pub fn limited_address_space() -> Option<AddressSpace> {
    let mut limit = libc::rlimit {
        rlim_cur: libc::RLIM_INFINITY,
        rlim_max: libc::RLIM_INFINITY,
    };
    // SAFETY: the call fills one `rlimit`, or fails and leaves it.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &raw mut limit) };
    if limit.rlim_cur == libc::RLIM_INFINITY {
        return None;
    }
    Some(AddressSpace {
        limit_bytes: limit.rlim_cur,
        free_bytes: limit.rlim_cur.saturating_sub(mapped_bytes().unwrap_or(0)),
    })
}

/// The address space that this process uses, if the system tells.
fn mapped_bytes() -> Option<u64> {
    let sizes = fs::read_to_string("/proc/self/statm").ok()?;
    let pages: u64 = sizes.split(' ').next()?.parse().ok()?;
    Some(pages * system_page_bytes())
}

/// One handle's map, for as long as anything reads through it.
#[derive(Default)]
pub struct LoneMap {
    latest: Mutex<Weak<Region>>,
    /// The address space that it leaves free. It is worked out once, or it would shrink each time
    /// the map grew.
    heap_bytes: OnceLock<u64>,
}

impl LoneMap {
    /// Maps at least the first `len` bytes of `file`.
    pub fn map(&self, file: &File, companion: &Companion, len: u64) -> io::Result<Map> {
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        // On overlayfs a map stays on the old file when a writer gets a copy, which has a new birth.
        let born = birth(file);
        let fresh = companion.to_map(file)?;
        let is_same_file =
            |region: &Arc<Region>| fresh.is_none() || born.is_some() && born == region.born;
        let old = latest.upgrade().filter(is_same_file);
        let file = fresh.as_ref().unwrap_or(file);
        let mut extended = None;
        if let Some(region) = old {
            let new_len = self.length_to_map(len, region.len())?;
            extended = region.extend(file, new_len)?.then_some(region);
        }
        let region = match extended {
            Some(region) => region,
            None => Arc::new(Region::new(file, self.length_to_map(len.max(1), 0)?, born)?),
        };
        *latest = Arc::downgrade(&region);
        let start = ptr::with_exposed_provenance(region.start);
        // SAFETY: a region only grows, and stays mapped until it is dropped.
        Ok(unsafe { Map::new([start; 2], region.len(), region) })
    }

    /// The length for a map that must reach `len`, and has `mapped` bytes already.
    fn length_to_map(&self, len: u64, mapped: usize) -> io::Result<usize> {
        let lacking = len.saturating_sub(mapped as u64);
        if lacking == 0 {
            return Ok(mapped);
        }
        let mut room = len / 8;
        if let Some(space) = limited_address_space() {
            let heap_bytes = *self.heap_bytes.get_or_init(|| space.heap_bytes(len));
            space.ensure_room(len, lacking, heap_bytes)?;
            room = space.room_to_grow(len, lacking);
        }
        let rounded = (len.saturating_add(room) as usize).checked_next_multiple_of(STEP_BYTES);
        rounded.ok_or_else(|| io::ErrorKind::OutOfMemory.into())
    }
}

/// Adjacent addresses that show a file from its first byte on.
struct Region {
    start: usize,
    /// It changes only under the lock of the [`LoneMap`].
    len: AtomicUsize,
    born: Option<SystemTime>,
}

impl Region {
    fn new(file: &File, len: usize, born: Option<SystemTime>) -> io::Result<Self> {
        Ok(Self {
            start: map_part(file, 0, len, remote_address())?,
            len: AtomicUsize::new(len),
            born,
        })
    }

    fn len(&self) -> usize {
        self.len.load(Ordering::Relaxed)
    }

    /// Makes it at least `len` bytes long, or says that the addresses behind it are taken.
    fn extend(&self, file: &File, len: usize) -> io::Result<bool> {
        let old_len = self.len();
        if len <= old_len {
            return Ok(true);
        }
        let more = len - old_len;
        let end = self.start + old_len;
        let place = map_part(file, old_len, more, end)?;
        if place != end {
            // SAFETY: this part was mapped just now, and nothing has read it.
            unsafe { unmap(place, more) };
            return Ok(false);
        }
        self.len.store(len, Ordering::Relaxed);
        Ok(true)
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: the region mapped these bytes, and each `Map` of them kept it alive.
        unsafe { unmap(self.start, self.len()) };
    }
}

/// An address that is likely to have nothing behind it. The system fills the address space from the
/// ends, and the stack lies near the top.
fn remote_address() -> usize {
    let local = 0u8;
    let quarter = ((&raw const local).addr() / 4).max(1);
    (quarter + random() as usize % quarter).next_multiple_of(STEP_BYTES)
}

/// Maps `len` bytes of `file` from `from` on, at the address `wish` if that is free, and says where.
fn map_part(file: &File, from: usize, len: usize, wish: usize) -> io::Result<usize> {
    let wish = ptr::without_provenance_mut(wish);
    let from = offset(from as u64)?;
    let descriptor = file.as_raw_fd();
    // SAFETY: the descriptor is open, and without `MAP_FIXED` the call replaces no other map.
    let place = unsafe {
        libc::mmap(
            wish,
            len,
            libc::PROT_READ,
            libc::MAP_SHARED,
            descriptor,
            from,
        )
    };
    if place == libc::MAP_FAILED {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the range is mapped, and this advice changes no byte. It is only a hint.
    unsafe { libc::madvise(place, len, libc::MADV_RANDOM) };
    Ok(place.expose_provenance())
}

/// # Safety
///
/// [`map_part`] must have mapped all these bytes, and nothing may read them any more.
unsafe fn unmap(start: usize, len: usize) {
    // SAFETY: the caller vouches for the range.
    unsafe { libc::munmap(ptr::with_exposed_provenance_mut(start), len) };
}
