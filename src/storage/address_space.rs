//! Sharing a limited address space, as under `ulimit -v`, between the file's maps and the heap.
//!
//! Such a limit counts every map in full. A map that cannot be made is an error, but an allocation
//! that fails aborts the process. So the maps give way.

#![cfg_attr(windows, allow(dead_code, reason = "Windows has no such limit"))]

use std::io;

use super::platform;

/// A process's limit on its address space, and how much of that is not in use.
#[derive(Clone, Copy)]
pub(crate) struct AddressSpace {
    pub(super) limit_bytes: u64,
    pub(super) free_bytes: u64,
}

/// A buffer is not cut below this, since it would then spill too often to be of use.
const LEAST_BUFFER_BYTES: u64 = 1 << 20;
/// The most that a map must leave to the heap: twice the default buffer.
const MOST_HEAP_BYTES: u64 = 512 << 20;

impl AddressSpace {
    /// `None` if there is no limit.
    pub fn limited() -> Option<Self> {
        platform::limited_address_space()
    }

    /// Whether `bytes` can go to maps that only make reading faster. Old snapshots keep older ones.
    pub(super) fn can_spare(self, bytes: u64) -> bool {
        bytes <= self.free_bytes / 8
    }

    /// How far a map may reach past a file of `len` bytes. Pages are verified anew each time that the
    /// file outgrows its map, which some room makes rarer.
    pub(super) fn room_to_grow(self, len: u64, unmapped_bytes: u64) -> u64 {
        (len / 8).min(self.free_bytes.saturating_sub(unmapped_bytes) / 32)
    }

    /// What the map of a file must leave to the heap from now on, if it has `file_bytes` to begin
    /// with: room for the buffer, and as much again.
    pub(super) fn heap_bytes(self, file_bytes: u64) -> u64 {
        (2 * self.buffer_bytes(file_bytes) as u64).min(MOST_HEAP_BYTES)
    }

    /// Fails unless `heap_bytes` stay free once `more_bytes` of a file of `len` bytes are mapped.
    pub(super) fn ensure_room(self, len: u64, more_bytes: u64, heap_bytes: u64) -> io::Result<()> {
        if more_bytes.saturating_add(heap_bytes) <= self.free_bytes {
            return Ok(());
        }
        let why = format!(
            "its {len} bytes do not fit beside the heap in an address space that is limited to \
             {} bytes; raise `ulimit -v`",
            self.limit_bytes
        );
        Err(io::Error::new(io::ErrorKind::OutOfMemory, why))
    }

    /// The largest buffer of changes that suits a file of `file_bytes` that is yet to be mapped. The
    /// rest is for the file to grow, for old snapshots' pages, and for the program.
    pub fn buffer_bytes(self, file_bytes: u64) -> usize {
        (self.free_bytes.saturating_sub(file_bytes) / 16).max(LEAST_BUFFER_BYTES) as usize
    }
}
