//! Storage in a real file.

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memmap2::MmapOptions;

use super::platform::{self, Lock};
use super::{Map, Storage};

/// The writer locks this byte, far past any data.
const WRITER_BYTE: u64 = 1 << 62;
/// A reader of generation `g` locks the byte at `GENERATION_BYTES + g`.
const GENERATION_BYTES: u64 = WRITER_BYTE + 4096;

pub(crate) struct FileStorage {
    file: File,
    /// Absolute, so that a change of working directory does not matter.
    path: PathBuf,
    /// The temporary name of a file that `publish` will put at `path`.
    staged: Option<PathBuf>,
}

impl FileStorage {
    pub fn open(path: &Path, write: bool, create: bool) -> io::Result<Self> {
        // Opening a pipe would block, and a device would pass for an empty file.
        if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
            let kind = io::ErrorKind::InvalidInput;
            return Err(io::Error::new(kind, "it is not a regular file"));
        }
        let mut options = File::options();
        options.read(true).write(write).create(write && create);
        Ok(Self {
            file: options.open(path)?,
            path: fs::canonicalize(path)?,
            staged: None,
        })
    }

    /// A new file beside `path`, which is removed again unless it is published.
    pub fn stage(path: &Path) -> io::Result<Self> {
        let path = std::path::absolute(path)?;
        if path.symlink_metadata().is_ok() {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        let staged = path.with_file_name(format!(".garland-{:016x}.partial", super::random()));
        Ok(Self {
            file: File::create_new(&staged)?,
            path,
            staged: Some(staged),
        })
    }
}

impl Drop for FileStorage {
    fn drop(&mut self) {
        if let Some(staged) = &self.staged {
            // Gone already if it was published.
            let _ = fs::remove_file(staged);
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

    fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }

    fn allocate(&self, range: Range<u64>) -> io::Result<()> {
        match platform::allocate(&self.file, range.clone()) {
            Err(error) if error.kind() == io::ErrorKind::Unsupported => {
                let zeros = vec![0; 1 << 16];
                range.clone().step_by(zeros.len()).try_for_each(|offset| {
                    let len = (range.end - offset).min(zeros.len() as u64);
                    self.write(offset, &zeros[..len as usize])
                })
            }
            result => result,
        }
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        self.file.set_len(len)
    }

    fn map(&self, len: u64) -> io::Result<Map> {
        let map = |len: u64| {
            let len = usize::try_from(len).map_err(|_| io::ErrorKind::OutOfMemory)?;
            MmapOptions::new().len(len).map_raw_read_only(&self.file)
        };
        // Address space is cheap, and a new map has to fault every page in again.
        let roomy = len.saturating_mul(4).max(1 << 30);
        let map = match platform::MAPS_PAST_END {
            true => map(roomy).or_else(|_| map(len))?,
            false => map(len)?,
        };
        let (start, len) = (map.as_ptr(), map.len());
        // SAFETY: the memory stays mapped until its owner, `map`, is dropped.
        Ok(unsafe { Map::new(start, len, Arc::new(map)) })
    }

    fn start_writeback(&self, range: Range<u64>) {
        platform::start_writeback(&self.file, range);
    }

    fn publish(&self) -> io::Result<()> {
        let Some(staged) = &self.staged else {
            return Ok(());
        };
        // Unlike a rename, a link never replaces what is there.
        match fs::hard_link(staged, &self.path) {
            Ok(()) => fs::remove_file(staged),
            Err(error) if self.path.symlink_metadata().is_ok() => Err(error),
            // The file system has no links: claim the name, then replace the claim.
            Err(_) => File::create_new(&self.path).and_then(|_| fs::rename(staged, &self.path)),
        }
    }

    fn sync_name(&self) -> io::Result<()> {
        self.path.parent().map_or(Ok(()), platform::sync_folder)
    }

    fn try_lock_writer(&self) -> io::Result<bool> {
        platform::try_lock(&self.file, WRITER_BYTE, Lock::Exclusive)
    }

    fn unlock_writer(&self) {
        platform::unlock(&self.file, WRITER_BYTE);
    }

    fn lock_generation(&self, generation: u64) -> io::Result<()> {
        match platform::try_lock(&self.file, GENERATION_BYTES + generation, Lock::Shared)? {
            true => Ok(()),
            false => Err(io::ErrorKind::WouldBlock.into()),
        }
    }

    fn unlock_generation(&self, generation: u64) {
        platform::unlock(&self.file, GENERATION_BYTES + generation);
    }

    fn locked_generations(&self, end: u64) -> io::Result<Vec<Range<u64>>> {
        let mut locked = Vec::new();
        let mut unknown = Vec::new();
        unknown.push(GENERATION_BYTES..GENERATION_BYTES + end);
        // The system names any one lock in a range, so both sides of it need asking again.
        while let Some(range) = unknown.pop() {
            if !range.is_empty()
                && let Some(found) = platform::find_lock(&self.file, range.clone())?
            {
                let found = found.start.max(range.start)..found.end.min(range.end);
                unknown.extend([range.start..found.start, found.end..range.end]);
                locked.push(found.start - GENERATION_BYTES..found.end - GENERATION_BYTES);
            }
        }
        Ok(locked)
    }
}
