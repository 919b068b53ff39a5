//! Storage in a real file.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use memmap2::MmapOptions;

use super::locks::{CLAIM_BYTES, GENERATION_BYTES};
use super::name::{Name, end_of_links};
use super::platform::{self, Lock};
use super::staging::Staged;
use super::{AddressSpace, FileLock, Map, Process, Storage};

/// What an open may do to a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
    /// Write, and create it with this mode if it is missing.
    Create {
        mode: u32,
    },
}

impl Access {
    /// Before the umask.
    pub const USUAL_MODE: u32 = 0o666;
}

pub(crate) struct FileStorage {
    file: File,
    companion: platform::Companion,
    /// It takes the place of the usual two maps when address space is short.
    lone_map: platform::LoneMap,
    owner: Process,
    name: Option<Name>,
    /// Whether some folder had an entry for the file when it was opened.
    was_linked: bool,
    /// A new file's temporary name. `publish` gives the file its `name`, if it has one.
    staged: Option<Staged>,
    /// The one of the `CLAIM_BYTES` that it has locked.
    claim: Option<u64>,
}

fn not_a_file(why: &str) -> io::Error {
    let message = format!("it is not a regular file{why}");
    io::Error::new(io::ErrorKind::InvalidInput, message)
}

impl FileStorage {
    fn new(file: File, name: Option<Name>, owner: Process, write: bool) -> Self {
        Self {
            companion: platform::Companion::new(&file, write),
            lone_map: platform::LoneMap::default(),
            was_linked: platform::is_linked(&file).unwrap_or(false),
            file,
            owner,
            name,
            staged: None,
            claim: None,
        }
    }

    pub fn open(path: &Path, access: Access) -> io::Result<Self> {
        // Opening a pipe would block, and a device would pass for an empty file.
        if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
            let hint = if path.join("data.mdb").exists() {
                ", but LMDB's folder; convert it with `mdb_dump` and `garland load`"
            } else {
                ""
            };
            return Err(not_a_file(hint));
        }
        let owner = Process::current()?;
        let write = access != Access::Read;
        let mut options = File::options();
        options.read(true).write(write);
        let file = match access {
            Access::Create { mode } => platform::open(path, options.create(true), mode)?,
            _ => platform::open(path, &mut options, 0)?,
        };
        let name = Name::of_opened(path);
        if let Some(name) = name.as_ref().filter(|name| write && name.is_fleeting()) {
            // Sync the name now, since the working folder may change before the first write.
            name.sync()?;
        }
        Ok(Self::new(file, name, owner, write))
    }

    /// Takes over a file that the program opened.
    pub fn adopt(file: File, access: Access) -> io::Result<Self> {
        if !file.metadata()?.is_file() {
            return Err(not_a_file(""));
        }
        let owner = Process::current()?;
        let write = access != Access::Read;
        let (file, is_fresh) = platform::adopt(file, write)?;
        let mut storage = Self::new(file, None, owner, write);
        if !is_fresh {
            storage.claim_locks()?;
        }
        Ok(storage)
    }

    /// Makes sure that no other handle uses a duplicate of this descriptor. The two would have the
    /// same locks, so that both could write, and neither would see the other's readers.
    fn claim_locks(&mut self) -> io::Result<()> {
        let own = CLAIM_BYTES.start + super::random() % (CLAIM_BYTES.end - CLAIM_BYTES.start);
        self.lock_shared(own)?;
        self.claim = Some(own);
        for claim in self.locks(CLAIM_BYTES, platform::find_any_lock)? {
            // A lock that `find_lock` misses is held through a duplicate of this descriptor, unless
            // it has just been released. The second search rules that out.
            if claim != (own..own + 1)
                && platform::find_lock(&self.file, claim.clone())?.is_none()
                && platform::find_any_lock(&self.file, claim)?.is_some()
            {
                let why = "another handle uses a duplicate of this `File`; open the file afresh";
                return Err(io::Error::new(io::ErrorKind::ResourceBusy, why));
            }
        }
        Ok(())
    }

    /// A new file beside `path`, no more readable than `source`. It is removed again unless it is
    /// published.
    pub fn stage(path: &Path, source: Option<&File>) -> io::Result<Self> {
        let owner = Process::current()?;
        let name = Name::new(path);
        let (staged, file) = Staged::new(&name, source)?;
        Ok(Self::new(file, Some(name), owner, true).with(staged))
    }

    /// As [`stage`](Self::stage), but it takes the place of any file that `path` leads to.
    pub fn stage_over(path: &Path, source: Option<&File>) -> io::Result<Self> {
        let owner = Process::current()?;
        let name = Name::new(&end_of_links(path));
        let (staged, file) = Staged::over(&name, source)?;
        Ok(Self::new(file, Some(name), owner, true).with(staged))
    }

    /// A temporary file in `folder`, which only its owner can read. Publishing it does nothing.
    pub fn scratch(folder: &Path) -> io::Result<Self> {
        let owner = Process::current()?;
        let (staged, file) = Staged::scratch(folder)?;
        Ok(Self::new(file, None, owner, true).with(staged))
    }

    /// A way to fill a new file from front to back.
    pub fn writer(&self) -> impl io::Write {
        &self.file
    }

    fn with(mut self, staged: Staged) -> Self {
        self.staged = Some(staged);
        self
    }

    /// Two maps of `len` bytes each, which differ in how the system reads ahead.
    fn map_twice(&self, len: u64) -> io::Result<Map> {
        let fresh = self.companion.to_map(&self.file)?;
        let file = fresh.as_ref().unwrap_or(&self.file);
        let len = usize::try_from(len).map_err(|_| io::ErrorKind::OutOfMemory)?;
        let one = || MmapOptions::new().len(len).map_raw_read_only(file);
        let maps = [one()?, one()?];
        // Advice belongs to a map. The second is for long values, whose order the system can guess.
        platform::advise_random(&maps[0]);
        let starts = maps.each_ref().map(|map| map.as_ptr());
        // SAFETY: the memory stays mapped until its owners, the two maps, are dropped.
        Ok(unsafe { Map::new(starts, maps[0].len(), Arc::new(maps)) })
    }

    fn lock_shared(&self, byte: u64) -> io::Result<()> {
        // Nothing is in the way but, on Windows and for a moment, a handle that looks for locks.
        const TRIES: usize = 10;
        for _ in 0..TRIES {
            if platform::try_lock(&self.file, byte, Lock::Shared)? {
                return Ok(());
            }
        }
        Err(io::ErrorKind::WouldBlock.into())
    }

    /// The parts of `bytes` in which `find` finds locks.
    fn locks(
        &self,
        bytes: Range<u64>,
        find: impl Fn(&File, Range<u64>) -> io::Result<Option<Range<u64>>>,
    ) -> io::Result<Vec<Range<u64>>> {
        let mut locked = Vec::new();
        let mut unknown = vec![bytes];
        // The system names any one lock in a range, so both sides of it need asking again.
        while let Some(range) = unknown.pop() {
            if !range.is_empty()
                && let Some(found) = find(&self.file, range.clone())?
            {
                let found = found.start.max(range.start)..found.end.min(range.end);
                unknown.extend([range.start..found.start, found.end..range.end]);
                locked.push(found);
            }
        }
        Ok(locked)
    }
}

/// Grows `file` where the system cannot set space aside. A commit waits for all that this writes, so it goes
/// only a little beyond what is needed. Gives the end that it reached.
fn write_zeros(file: &File, range: Range<u64>, least_end: u64) -> io::Result<u64> {
    const SPARE_BYTES: u64 = 128 << 10;
    let end = range.end.min(least_end + SPARE_BYTES);
    let zeros = vec![0; 1 << 16];
    for offset in (range.start..end).step_by(zeros.len()) {
        let len = (end - offset).min(zeros.len() as u64);
        platform::write_at(file, offset, &zeros[..len as usize])?;
    }
    Ok(end)
}

/// [`Storage::allocate`] for any file.
pub(super) fn allocate(file: &File, range: Range<u64>, least_end: u64) -> io::Result<u64> {
    match platform::allocate(file, range.clone()) {
        Err(error) if error.kind() == io::ErrorKind::Unsupported => {
            write_zeros(file, range, least_end)
        }
        result => result.map(|()| range.end),
    }
}

impl Drop for FileStorage {
    fn drop(&mut self) {
        if self.owner.is_ancestor() {
            return;
        }
        if let Some(staged) = &self.staged {
            staged.discard();
        }
        if let Some(claim) = self.claim {
            platform::unlock(&self.file, claim);
        }
    }
}

impl Storage for FileStorage {
    fn len(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        platform::read_at(&self.file, offset, buffer)
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        platform::write_at(&self.file, offset, bytes)
    }

    fn write_some(&self, offset: u64, bytes: &[u8]) -> io::Result<usize> {
        platform::write_some(&self.file, offset, bytes)
    }

    fn sync(&self) -> io::Result<()> {
        self.companion.sync(&self.file)
    }

    fn allocate(&self, range: Range<u64>, least_end: u64) -> io::Result<u64> {
        allocate(&self.file, range, least_end)
    }

    #[cfg(target_os = "linux")]
    fn secure(&self, range: Range<u64>) -> io::Result<()> {
        platform::secure(&self.file, range)
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        self.file.set_len(len)
    }

    fn map(&self, len: u64) -> io::Result<Map> {
        if !platform::MAPS_PAST_END {
            // The writer may have cut off free blocks, and may do so again between these two calls.
            let fitted = || self.map_twice(len.min(self.len()?));
            return fitted().or_else(|_| fitted()).or_else(|_| fitted());
        }
        let lone = || self.lone_map.map(&self.file, &self.companion, len);
        // A new map has to fault every page in again, so it leaves the file room to grow.
        let roomy = len.saturating_mul(4).max(16 << 20);
        match AddressSpace::limited() {
            Some(space) if !space.can_spare(roomy.saturating_mul(2)) => lone(),
            _ => self.map_twice(roomy).or_else(|_| lone()),
        }
    }

    fn will_read(&self, range: Range<u64>) {
        // On some disks, Linux silently cuts a longer request short.
        const PIECE_BYTES: u64 = 128 << 10;
        for start in range.clone().step_by(PIECE_BYTES as usize) {
            platform::will_read(&self.file, start..range.end.min(start + PIECE_BYTES));
        }
    }

    fn start_writeback(&self, range: Range<u64>) {
        platform::start_writeback(&self.file, range);
    }

    fn publish(&self) -> io::Result<()> {
        match (&self.staged, &self.name) {
            (Some(staged), Some(name)) => staged.publish(name),
            _ => Ok(()),
        }
    }

    fn withdraw(&self) {
        if let (Some(staged), Some(name)) = (&self.staged, &self.name) {
            staged.withdraw(name);
        }
    }

    fn sync_name(&self) -> io::Result<()> {
        self.name.as_ref().map_or(Ok(()), Name::sync)?;
        // Windows promises nothing for a folder, but flushes a file's metadata along with the file.
        if cfg!(windows) { self.sync() } else { Ok(()) }
    }

    fn has_lost_name(&self) -> io::Result<bool> {
        if self.was_linked && !platform::is_linked(&self.file)? {
            return Ok(true);
        }
        let name = self.name.as_ref();
        name.map_or(Ok(false), |name| name.has_left(&self.file))
    }

    fn file(&self) -> Option<&File> {
        Some(&self.file)
    }

    fn owner(&self) -> Option<Process> {
        Some(self.owner)
    }

    fn try_lock(&self, lock: FileLock) -> io::Result<bool> {
        if lock.is_awaited() {
            self.companion.try_lock(&self.file, lock.byte())
        } else if lock.is_exclusive() {
            platform::try_lock(&self.file, lock.byte(), Lock::Exclusive)
        } else {
            platform::try_lock(&self.file, lock.byte(), Lock::Shared)
        }
    }

    fn wait_for_lock(&self, lock: FileLock) -> io::Result<()> {
        self.companion.wait_for_lock(&self.file, lock.byte())
    }

    fn unlock(&self, lock: FileLock) {
        if lock.is_awaited() {
            self.companion.unlock(&self.file, lock.byte());
        } else {
            platform::unlock(&self.file, lock.byte());
        }
    }

    fn is_locked(&self, lock: FileLock) -> io::Result<bool> {
        let byte: u64 = lock.byte();
        Ok(platform::find_lock(&self.file, byte..byte + 1)?.is_some())
    }

    fn lock_generation(&self, generation: u64) -> io::Result<()> {
        self.lock_shared(GENERATION_BYTES + generation)
    }

    fn unlock_generation(&self, generation: u64) {
        platform::unlock(&self.file, GENERATION_BYTES + generation);
    }

    fn locked_generations(&self, generations: Range<u64>) -> io::Result<Vec<Range<u64>>> {
        let bytes = GENERATION_BYTES + generations.start..GENERATION_BYTES + generations.end;
        let locked = self.locks(bytes, platform::find_lock)?.into_iter();
        Ok(locked
            .map(|bytes| bytes.start - GENERATION_BYTES..bytes.end - GENERATION_BYTES)
            .collect())
    }
}

#[test]
fn growing_by_zeros_writes_what_is_needed_and_little_more() {
    let file = tempfile::tempfile().unwrap();
    for (range, least_end, end) in [(0..8192, 4096, 8192), (8192..64 << 20, 1 << 20, 1152 << 10)] {
        assert_eq!(write_zeros(&file, range, least_end).unwrap(), end);
        assert_eq!(file.metadata().unwrap().len(), end);
    }
}
