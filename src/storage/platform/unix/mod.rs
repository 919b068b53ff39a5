//! Linux and macOS. Locks belong to the open file description, not to the process.

mod lone_map;
mod opening;
#[cfg(feature = "serde")]
mod stack;

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::path::Path;

use memmap2::{MmapMut, MmapRaw};

use super::Lock;
pub use lone_map::{LoneMap, limited_address_space};
pub use opening::*;
#[cfg(feature = "serde")]
pub use stack::stack_addresses;

/// Whether a map may be longer than its file, and sees the file grow into it.
pub const MAPS_PAST_END: bool = true;
/// Whether the system drops pages that are touched only through a map that is advised as random.
pub const IGNORES_RANDOM_TOUCHES: bool = !IS_APPLE;
const IS_APPLE: bool = cfg!(target_vendor = "apple");

pub fn read_at(file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    file.read_exact_at(buffer, offset)
}

pub fn write_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

pub fn write_some(file: &File, offset: u64, bytes: &[u8]) -> io::Result<usize> {
    match file.write_at(bytes, offset) {
        Err(error) if error.kind() == io::ErrorKind::Interrupted => Ok(0),
        result => result,
    }
}

/// Some of Apple's file systems refuse the `F_FULLFSYNC` that gave `outcome`. After any other
/// failure a second sync could report success for lost data.
fn or_plain_sync(outcome: io::Result<()>, file: &File, is_apple: bool) -> io::Result<()> {
    match outcome.as_ref().map_err(io::Error::raw_os_error) {
        Err(Some(libc::ENOTSUP | libc::ENOTTY | libc::EINVAL)) if is_apple => {
            // SAFETY: the descriptor is open, and the call takes no pointer.
            retry(|| unsafe { libc::fsync(file.as_raw_fd()) })
        }
        _ => outcome,
    }
}

pub fn sync_folder(folder: &Path) -> io::Result<()> {
    use io::ErrorKind::{NotADirectory, NotFound, PermissionDenied};
    match File::open(folder).and_then(|folder| or_plain_sync(folder.sync_all(), &folder, IS_APPLE))
    {
        // A folder that cannot be listed, or that has moved since, must not stop all writing.
        Err(error) if matches!(error.kind(), NotFound | NotADirectory | PermissionDenied) => Ok(()),
        // Some file systems have no such call.
        Err(error) if error.raw_os_error() == Some(libc::EINVAL) => Ok(()),
        result => result,
    }
}

/// `handler` may do only what a signal handler may.
pub fn call_in_forked_children(handler: extern "C" fn()) -> io::Result<()> {
    // SAFETY: the call only keeps the pointer, which is to a safe function.
    match unsafe { libc::pthread_atfork(None, None, Some(handler)) } {
        0 => Ok(()),
        code => Err(io::Error::from_raw_os_error(code)),
    }
}

/// Runs a system call again for as long as a signal interrupts it.
fn retry(mut call: impl FnMut() -> libc::c_int) -> io::Result<()> {
    while call() == -1 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok(())
}

fn offset(bytes: u64) -> io::Result<libc::off_t> {
    bytes
        .try_into()
        .map_err(|_| io::ErrorKind::InvalidInput.into())
}

#[cfg(not(target_vendor = "apple"))]
fn fallocate(file: &File, mode: libc::c_int, range: &Range<u64>) -> io::Result<()> {
    let start = offset(range.start)?;
    let len = offset(range.end - range.start)?;
    // SAFETY: the descriptor is open, and the call takes no pointer.
    retry(|| unsafe { libc::fallocate(file.as_raw_fd(), mode, start, len) })
}

/// Sets disk space aside and lengthens the file. `Unsupported` asks the caller to write zeros.
#[cfg(not(target_vendor = "apple"))]
pub fn allocate(file: &File, range: Range<u64>) -> io::Result<()> {
    fallocate(file, 0, &range).map_err(|error| match error.raw_os_error() {
        Some(libc::EOPNOTSUPP) => io::ErrorKind::Unsupported.into(),
        _ => error,
    })
}

/// Fills the holes in `range`, and unshares the rest where the file system can.
#[cfg(target_os = "linux")]
pub fn secure(file: &File, range: Range<u64>) -> io::Result<()> {
    use libc::{FALLOC_FL_KEEP_SIZE, FALLOC_FL_UNSHARE_RANGE};
    fallocate(file, FALLOC_FL_KEEP_SIZE, &range)?;
    fallocate(file, FALLOC_FL_KEEP_SIZE | FALLOC_FL_UNSHARE_RANGE, &range)
}

#[cfg(target_vendor = "apple")]
pub fn allocate(file: &File, range: Range<u64>) -> io::Result<()> {
    let len = file.metadata()?.len();
    if range.end <= len {
        return Ok(());
    }
    let mut store = libc::fstore_t {
        fst_flags: libc::F_ALLOCATEALL,
        fst_posmode: libc::F_PEOFPOSMODE,
        fst_offset: 0,
        fst_length: offset(range.end - len)?,
        fst_bytesalloc: 0,
    };
    // SAFETY: the descriptor is open, and this command takes a pointer to one `fstore_t`.
    match retry(|| unsafe { libc::fcntl(file.as_raw_fd(), libc::F_PREALLOCATE, &raw mut store) }) {
        Ok(()) => file.set_len(range.end),
        Err(error) if error.raw_os_error() == Some(libc::ENOSPC) => Err(error),
        Err(_) => Err(io::ErrorKind::Unsupported.into()),
    }
}

#[cfg(target_os = "linux")]
pub fn start_writeback(file: &File, range: Range<u64>) {
    let start = range.start as i64;
    let len = (range.end - range.start) as i64;
    // SAFETY: the descriptor is open, and the call takes no pointer. It does not wait, so it
    // leaves any write error for the next sync to report.
    unsafe { libc::sync_file_range(file.as_raw_fd(), start, len, libc::SYNC_FILE_RANGE_WRITE) };
}

#[cfg(not(target_os = "linux"))]
pub fn start_writeback(_file: &File, _range: Range<u64>) {}

/// Makes a miss in `map` read that page alone.
pub fn advise_random(map: &MmapRaw) {
    // Only a hint: without it the map works the same.
    let _ = map.advise(memmap2::Advice::Random);
}

/// Starts the disk on `range`, and does not wait.
#[cfg(not(target_vendor = "apple"))]
pub fn will_read(file: &File, range: Range<u64>) {
    let start = range.start as i64;
    let len = (range.end - range.start) as i64;
    // SAFETY: the descriptor is open, and the call takes no pointer.
    unsafe { libc::posix_fadvise(file.as_raw_fd(), start, len, libc::POSIX_FADV_WILLNEED) };
}

#[cfg(target_vendor = "apple")]
pub fn will_read(file: &File, range: Range<u64>) {
    let advice = libc::radvisory {
        ra_offset: range.start as i64,
        ra_count: (range.end - range.start) as libc::c_int,
    };
    // SAFETY: the descriptor is open, and this command takes a pointer to one `radvisory`.
    unsafe { libc::fcntl(file.as_raw_fd(), libc::F_RDADVISE, &raw const advice) };
}

fn system_number(name: libc::c_int) -> u64 {
    // SAFETY: the call takes no pointer.
    u64::try_from(unsafe { libc::sysconf(name) }).unwrap_or(0)
}

fn system_page_bytes() -> u64 {
    system_number(libc::_SC_PAGESIZE)
}

/// The memory that this process's page cache can grow to: what other programs leave of the machine's, or its
/// control group's.
pub fn memory_bytes() -> u64 {
    let machine = system_number(libc::_SC_PHYS_PAGES).saturating_mul(system_page_bytes());
    memory_bytes_under(Path::new("/")).unwrap_or(machine)
}

/// The lowest limit that Linux's files under `root` tell of.
fn memory_bytes_under(root: &Path) -> Option<u64> {
    let read = |path: &Path| fs::read_to_string(root.join(path)).unwrap_or_default();
    let memory = read(Path::new("proc/meminfo"));
    let available = memory.lines().find_map(|line| {
        let kibibytes = line.strip_prefix("MemAvailable:")?.strip_suffix("kB")?;
        kibibytes.trim().parse::<u64>().ok()?.checked_mul(1024)
    });
    let groups = read(Path::new("proc/self/cgroup"));
    let own = groups.lines().find_map(|line| line.strip_prefix("0::/"));
    let folders = Path::new(own.unwrap_or_default()).ancestors();
    let files =
        folders.flat_map(|folder| ["memory.max", "memory.high"].map(|name| folder.join(name)));
    let files = files.chain(["memory/memory.limit_in_bytes".into()]);
    let limits = files.filter_map(|file| {
        read(&Path::new("sys/fs/cgroup").join(file))
            .trim()
            .parse::<u64>()
            .ok()
    });
    limits.chain(available).min()
}

/// How often this thread, or else this process, has had to wait for the disk to touch a page.
pub fn major_faults() -> Option<u64> {
    #[cfg(target_os = "linux")]
    let who = libc::RUSAGE_THREAD;
    #[cfg(not(target_os = "linux"))]
    let who = libc::RUSAGE_SELF;
    // SAFETY: `rusage` holds only integers, so zeros are valid.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: the pointer is to a local of the right type.
    let status = unsafe { libc::getrusage(who, &raw mut usage) };
    // Some sandboxes count no faults of either kind.
    (status == 0 && (usage.ru_minflt, usage.ru_majflt) != (0, 0)).then_some(usage.ru_majflt as u64)
}

/// Gives the heap's free memory back to the system. glibc keeps all that lies below a live allocation.
pub fn trim_heap() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the call takes no pointer, and touches only memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}

pub fn prefer_huge_pages(_map: &MmapMut) {
    // Only a hint: without it the memory works the same.
    #[cfg(target_os = "linux")]
    let _ = _map.advise(memmap2::Advice::HugePage);
}

fn lock_call(
    file: &File,
    command: libc::c_int,
    kind: libc::c_short,
    range: Range<u64>,
) -> io::Result<libc::flock> {
    // SAFETY: `flock` holds only integers, so zeros are valid.
    let mut lock: libc::flock = unsafe { std::mem::zeroed() };
    lock.l_type = kind;
    lock.l_whence = libc::SEEK_SET as libc::c_short;
    lock.l_start = offset(range.start)?;
    lock.l_len = offset(range.end - range.start)?;
    // SAFETY: the descriptor is open, and each lock command takes a pointer to one `flock`.
    retry(|| unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) })?;
    Ok(lock)
}

const SHARED: libc::c_short = libc::F_RDLCK as _;
const EXCLUSIVE: libc::c_short = libc::F_WRLCK as _;
const UNLOCKED: libc::c_short = libc::F_UNLCK as _;

/// Locks one byte, or says that another handle's lock is in the way.
pub fn try_lock(file: &File, byte: u64, lock: Lock) -> io::Result<bool> {
    let kind = match lock {
        Lock::Shared => SHARED,
        Lock::Exclusive => EXCLUSIVE,
    };
    match lock_call(file, libc::F_OFD_SETLK, kind, byte..byte + 1) {
        Ok(_) => Ok(true),
        Err(error) if matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::EACCES)) => {
            Ok(false)
        }
        Err(error) => Err(error),
    }
}

/// The exclusive locks that handles queue for.
impl Companion {
    pub fn try_lock(&self, file: &File, byte: u64) -> io::Result<bool> {
        try_lock(file, byte, Lock::Exclusive)
    }

    pub fn wait_for_lock(&self, file: &File, byte: u64) -> io::Result<()> {
        lock_call(file, libc::F_OFD_SETLKW, EXCLUSIVE, byte..byte + 1).map(drop)
    }

    pub fn unlock(&self, file: &File, byte: u64) {
        unlock(file, byte);
    }
}

/// Closing the file would not do: a live map or a forked child keeps its locks.
pub fn unlock(file: &File, byte: u64) {
    // On failure the lock lasts until the file closes, which errs on the safe side.
    let _ = lock_call(file, libc::F_OFD_SETLK, UNLOCKED, byte..byte + 1);
}

/// Some lock that another handle holds on part of `range`.
pub fn find_lock(file: &File, range: Range<u64>) -> io::Result<Option<Range<u64>>> {
    ask(file, libc::F_OFD_GETLK, range)
}

/// As [`find_lock`], but the locks of `file` and of its duplicates count too.
pub fn find_any_lock(file: &File, range: Range<u64>) -> io::Result<Option<Range<u64>>> {
    // This asks on behalf of the process, which owns no lock of an open file description.
    ask(file, libc::F_GETLK, range)
}

fn ask(file: &File, command: libc::c_int, range: Range<u64>) -> io::Result<Option<Range<u64>>> {
    let lock = lock_call(file, command, EXCLUSIVE, range)?;
    let start = lock.l_start as u64;
    Ok((lock.l_type != UNLOCKED).then(|| match lock.l_len {
        0 => start..u64::MAX,
        len => start..start + len as u64,
    }))
}

#[test]
fn a_plain_sync_follows_a_refusal_and_never_a_failure() {
    let file = tempfile::tempfile().unwrap();
    let after = |code| or_plain_sync(Err(io::Error::from_raw_os_error(code)), &file, true).is_ok();
    let codes = [libc::ENOTSUP, libc::ENOTTY, libc::EIO, libc::ENOSPC];
    assert_eq!(codes.map(after), [true, true, false, false]);
}

#[test]
fn the_lowest_limit_on_memory_counts() {
    let root = tempfile::tempdir().unwrap();
    let with = |path: &str, text: &str| {
        let path = root.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
        memory_bytes_under(root.path())
    };
    assert_eq!(with("proc/self/cgroup", "0::/shop/web\n"), None);
    assert_eq!(
        with("proc/meminfo", "MemTotal: 9 kB\nMemAvailable:   8 kB\n"),
        Some(8192)
    );
    assert_eq!(
        with("sys/fs/cgroup/shop/web/memory.high", "max\n"),
        Some(8192)
    );
    assert_eq!(
        with("sys/fs/cgroup/shop/web/memory.max", "7000\n"),
        Some(7000)
    );
    assert_eq!(with("sys/fs/cgroup/shop/memory.high", "6000\n"), Some(6000));
}
