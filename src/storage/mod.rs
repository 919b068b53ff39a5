//! Bytes at offsets: a file, memory or a simulated disk, with their maps and locks.

mod address_space;
mod beside;
mod counters;
mod file;
mod frame;
mod frame_map;
mod locks;
mod map;
mod memory;
mod name;
mod numbers;
mod platform;
mod process;
mod read_ahead;
mod read_only;
mod replacing;
mod sameness;
#[cfg(feature = "sim")]
pub(crate) mod simulated;
#[cfg(feature = "serde")]
mod stack;
mod staging;
mod volume;

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::ops::Range;
use std::time::SystemTime;

pub(crate) use address_space::AddressSpace;
pub(crate) use counters::Stopwatch;
pub(crate) use file::{Access, FileStorage};
pub(crate) use frame::{Frame, FramePool};
pub(crate) use frame_map::{FrameMap, NumberMap};
pub(crate) use locks::FileLock;
pub(crate) use map::{Map, SYSTEM_PAGE_BYTES, zeroed_atomics};
pub(crate) use memory::MemoryStorage;
pub use name::{folder_of, links_from};
pub(crate) use numbers::{as_bytes, as_numbers};
pub(crate) use process::Process;
pub use read_ahead::Warming;
pub(crate) use read_only::ReadOnlyStorage;
pub(crate) use replacing::write_file;
pub use replacing::{Readers, sync_file};
#[cfg(feature = "serde")]
pub(crate) use stack::is_stack_low;
pub(crate) use volume::{Pin, Volume, io_error};

/// Call it after freeing many small allocations.
pub(crate) fn trim_heap() {
    platform::trim_heap();
}

/// One open handle on the bytes of a database. This is the seam at which tests swap the disk.
///
/// The defaults suit storage that no other handle can reach and that has no name.
pub(crate) trait Storage: Send + Sync {
    fn len(&self) -> io::Result<u64>;

    /// Fills all of `buffer`, or fails.
    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;

    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;

    /// Writes a first part of `bytes`, and says how long it is. If it fails for lack of space, it
    /// has written nothing.
    fn write_some(&self, offset: u64, bytes: &[u8]) -> io::Result<usize> {
        self.write(offset, bytes).map(|()| bytes.len())
    }

    /// Makes all earlier writes, and the length, durable.
    fn sync(&self) -> io::Result<()>;

    /// Lengthens the file over `range`, with disk space set aside for it, and gives the end that it reached. Where that
    /// is slow, it may stop at `least_end`, or a whole number of pages after it.
    fn allocate(&self, range: Range<u64>, least_end: u64) -> io::Result<u64>;

    /// Gives `range` disk space of its own, if it has holes or shares space with a copy.
    fn secure(&self, _range: Range<u64>) -> io::Result<()> {
        Ok(())
    }

    fn truncate(&self, len: u64) -> io::Result<()>;

    /// Maps at least `len` bytes, unless the file is shorter. The map sees later writes.
    fn map(&self, len: u64) -> io::Result<Map>;

    /// A hint that `range` will be touched soon.
    fn will_read(&self, _range: Range<u64>) {}

    /// A hint that `range` will be synced soon.
    fn start_writeback(&self, _range: Range<u64>) {}

    /// Gives a staged file its final name. Fails if that name is taken, unless the file was staged to
    /// replace another.
    fn publish(&self) -> io::Result<()> {
        Ok(())
    }

    /// Takes back the name that `publish` gave.
    fn withdraw(&self) {}

    /// Makes the file's name durable.
    fn sync_name(&self) -> io::Result<()> {
        Ok(())
    }

    /// Whether the file was deleted, moved or replaced since it was opened.
    fn has_lost_name(&self) -> io::Result<bool> {
        Ok(false)
    }

    /// The file whose permissions a copy must not exceed.
    fn file(&self) -> Option<&File> {
        None
    }

    /// The only process that may use this handle, unless a forked child gets bytes of its own.
    fn owner(&self) -> Option<Process> {
        None
    }

    /// Takes `lock`, or says that another handle is in the way. No lock nests.
    fn try_lock(&self, _lock: FileLock) -> io::Result<bool> {
        Ok(true)
    }

    /// Waits until it has `lock`, which is the turn or the gate.
    fn wait_for_lock(&self, _lock: FileLock) -> io::Result<()> {
        Ok(())
    }

    fn unlock(&self, _lock: FileLock) {}

    /// Whether another handle has `lock`. This one must not.
    fn is_locked(&self, _lock: FileLock) -> io::Result<bool> {
        Ok(false)
    }

    /// Tells other handles that this one reads `generation`. These locks do not nest.
    fn lock_generation(&self, _generation: u64) -> io::Result<()> {
        Ok(())
    }

    fn unlock_generation(&self, _generation: u64) {}

    /// Those of `generations` that other handles have locked.
    fn locked_generations(&self, _generations: Range<u64>) -> io::Result<Vec<Range<u64>>> {
        Ok(Vec::new())
    }

    /// A number that no earlier handle is likely to have drawn.
    fn random(&self) -> u64 {
        random()
    }
}

fn random() -> u64 {
    // A forked child inherits the hasher's keys, hence the process id and the time.
    RandomState::new().hash_one((std::process::id(), SystemTime::now()))
}
