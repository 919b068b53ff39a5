//! Windows. Locks belong to the handle. They are mandatory, but lie far past any data.

mod opening;

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::windows::fs::FileExt;
use std::os::windows::io::AsRawHandle;
use std::time::Duration;

use memmap2::{MmapMut, MmapRaw};
use windows_sys::Win32::Foundation::ERROR_LOCK_VIOLATION;
use windows_sys::Win32::Storage::FileSystem::{
    LOCKFILE_EXCLUSIVE_LOCK, LOCKFILE_FAIL_IMMEDIATELY, LockFileEx, UnlockFile,
};
use windows_sys::Win32::System::IO::{OVERLAPPED, OVERLAPPED_0_0};

use super::Lock;
use crate::storage::{AddressSpace, Map};
pub use opening::*;

/// Whether a map may be longer than its file, and sees the file grow into it.
pub const MAPS_PAST_END: bool = false;
pub const IGNORES_RANDOM_TOUCHES: bool = false;

/// How often a lock is tried, a millisecond or more apart. What stands in the way may be `is_locked`, for
/// a moment, or the lock of a process that has just died.
const LOCK_TRIES: u32 = 100;

/// Calls `transfer` with the number of bytes done, until all `len` are. Any call may be short.
fn transfer_all(
    len: usize,
    if_stuck: io::ErrorKind,
    mut transfer: impl FnMut(usize) -> io::Result<usize>,
) -> io::Result<()> {
    let mut done = 0;
    while done < len {
        match transfer(done) {
            Ok(0) => return Err(if_stuck.into()),
            Ok(count) => done += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

pub fn read_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    transfer_all(buffer.len(), io::ErrorKind::UnexpectedEof, |done| {
        file.seek_read(&mut buffer[done..], offset + done as u64)
    })
}

pub fn write_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    transfer_all(bytes.len(), io::ErrorKind::WriteZero, |done| {
        file.seek_write(&bytes[done..], offset + done as u64)
    })
}

/// Tries nothing, since a failed write does not say how far it got.
pub fn write_some(_file: &File, _offset: u64, _bytes: &[u8]) -> io::Result<usize> {
    Ok(0)
}

/// Sets disk space aside and lengthens the file. `Unsupported` asks the caller to write zeros.
pub fn allocate(file: &File, range: Range<u64>) -> io::Result<()> {
    use std::os::windows::fs::MetadataExt;
    use windows_sys::Win32::Storage::FileSystem::{
        FILE_ALLOCATION_INFO, FILE_ATTRIBUTE_COMPRESSED, FILE_ATTRIBUTE_SPARSE_FILE,
        FileAllocationInfo, SetFileInformationByHandle,
    };

    let metadata = file.metadata()?;
    // Such files get their space only as they are written, and a smaller size would cut the file.
    let is_lazy =
        metadata.file_attributes() & (FILE_ATTRIBUTE_COMPRESSED | FILE_ATTRIBUTE_SPARSE_FILE) != 0;
    if is_lazy || range.end <= metadata.len() {
        return Err(io::ErrorKind::Unsupported.into());
    }
    let info = FILE_ALLOCATION_INFO {
        AllocationSize: i64::try_from(range.end).map_err(|_| io::ErrorKind::InvalidInput)?,
    };
    let info_bytes = size_of::<FILE_ALLOCATION_INFO>() as u32;
    // SAFETY: the handle is open, and the pointer is to a local of this class's type and size.
    let done = unsafe {
        SetFileInformationByHandle(
            file.as_raw_handle(),
            FileAllocationInfo,
            (&raw const info).cast(),
            info_bytes,
        )
    };
    // Setting the length is documented for unmapped files only, though it is shortening that a map refuses.
    let grown = match done {
        0 => Err(io::Error::last_os_error()),
        _ => file.set_len(range.end),
    };
    grown.map_err(|error| match error.kind() {
        io::ErrorKind::StorageFull => error,
        _ => io::ErrorKind::Unsupported.into(),
    })
}

/// Windows has no fork.
pub fn call_in_forked_children(_handler: extern "C" fn()) -> io::Result<()> {
    Ok(())
}

pub fn start_writeback(_file: &File, _range: Range<u64>) {}

/// Windows keeps its own read-ahead, and is given no hints.
pub fn advise_random(_map: &MmapRaw) {}

pub fn will_read(_file: &File, _range: Range<u64>) {}

pub fn memory_bytes() -> u64 {
    0
}

pub fn major_faults() -> Option<u64> {
    None
}

/// Where the calling thread's stack lies.
#[cfg(feature = "serde")]
pub fn stack_addresses() -> Option<Range<usize>> {
    use windows_sys::Win32::System::Threading::GetCurrentThreadStackLimits;
    let mut stack = 0..0;
    // SAFETY: both pointers are to fields of a local.
    unsafe { GetCurrentThreadStackLimits(&raw mut stack.start, &raw mut stack.end) };
    Some(stack)
}

/// No limit on Windows counts a read-only map of a file.
pub fn limited_address_space() -> Option<AddressSpace> {
    None
}

/// A map that grows in place. Windows has none, and with no limit it needs none.
#[derive(Default)]
pub struct LoneMap(());

impl LoneMap {
    pub fn map(&self, _file: &File, _companion: &Companion, _len: u64) -> io::Result<Map> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

pub fn trim_heap() {}

pub fn prefer_huge_pages(_map: &MmapMut) {}

/// The low and the high half, as the lock calls take their numbers.
fn halves(number: u64) -> (u32, u32) {
    (number as u32, (number >> 32) as u32)
}

/// Never waits: a handle serves one call at a time, so a wait would stall all I/O on it.
fn lock_range(file: &File, range: &Range<u64>, lock: Lock) -> io::Result<bool> {
    let flags = match lock {
        Lock::Shared => LOCKFILE_FAIL_IMMEDIATELY,
        Lock::Exclusive => LOCKFILE_FAIL_IMMEDIATELY | LOCKFILE_EXCLUSIVE_LOCK,
    };
    lock_call(file, range, flags)
}

fn lock_call(file: &File, range: &Range<u64>, flags: u32) -> io::Result<bool> {
    let start = halves(range.start);
    let len = halves(range.end - range.start);
    let mut place = OVERLAPPED::default();
    place.Anonymous.Anonymous = OVERLAPPED_0_0 {
        Offset: start.0,
        OffsetHigh: start.1,
    };
    // SAFETY: the handle is open, and synchronous, so the call is done with `place` on return.
    if unsafe { LockFileEx(file.as_raw_handle(), flags, 0, len.0, len.1, &raw mut place) } != 0 {
        return Ok(true);
    }
    match io::Error::last_os_error() {
        error if error.raw_os_error() == Some(ERROR_LOCK_VIOLATION as i32) => Ok(false),
        error => Err(error),
    }
}

/// The range must be exactly one that was locked.
fn unlock_range(file: &File, range: &Range<u64>) -> io::Result<()> {
    let start = halves(range.start);
    let len = halves(range.end - range.start);
    // SAFETY: the handle is open, and the call takes no pointer.
    match unsafe { UnlockFile(file.as_raw_handle(), start.0, start.1, len.0, len.1) } {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

/// Locks one byte, or says that another handle's lock is in the way.
pub fn try_lock(file: &File, byte: u64, lock: Lock) -> io::Result<bool> {
    let range = byte..byte + 1;
    for _ in 1..LOCK_TRIES {
        if lock_range(file, &range, lock)? {
            return Ok(true);
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    lock_range(file, &range, lock)
}

/// The exclusive locks that handles queue for. They belong to the second handle, so that reads go on
/// during a wait. No sync is due then.
impl Companion {
    pub fn try_lock(&self, file: &File, byte: u64) -> io::Result<bool> {
        lock_range(self.handle(file), &(byte..byte + 1), Lock::Exclusive)
    }

    pub fn wait_for_lock(&self, file: &File, byte: u64) -> io::Result<()> {
        let range: Range<u64> = byte..byte + 1;
        let is_granted: bool = lock_call(self.handle(file), &range, LOCKFILE_EXCLUSIVE_LOCK)?;
        is_granted
            .then_some(())
            .ok_or_else(|| io::ErrorKind::WouldBlock.into())
    }

    pub fn unlock(&self, file: &File, byte: u64) {
        unlock(self.handle(file), byte);
    }
}

/// Closing the file would not do: the system may take its time to drop the locks of a handle.
pub fn unlock(file: &File, byte: u64) {
    // On failure the lock lasts until the file closes, which errs on the safe side.
    let _ = unlock_range(file, &(byte..byte + 1));
}

/// No call asks about locks, but an exclusive one is granted only where there are none.
fn is_locked(file: &File, range: &Range<u64>) -> io::Result<bool> {
    let is_granted = lock_range(file, range, Lock::Exclusive)?;
    if is_granted {
        unlock_range(file, range)?;
    }
    Ok(!is_granted)
}

/// Here [`find_lock`] counts the locks of `file` too.
pub use find_lock as find_any_lock;

/// A locked byte in `range`, if there is one.
///
/// It may be this handle's own, or have been unlocked during the search. Both err on the safe side.
pub fn find_lock(file: &File, mut range: Range<u64>) -> io::Result<Option<Range<u64>>> {
    if !is_locked(file, &range)? {
        return Ok(None);
    }
    while range.end - range.start > 1 {
        let middle = range.start.midpoint(range.end);
        if is_locked(file, &(range.start..middle))? {
            range.end = middle;
        } else {
            range.start = middle;
        }
    }
    Ok(Some(range))
}
