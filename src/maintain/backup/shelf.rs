//! Reading any number of increments with only a few files open.

use std::collections::VecDeque;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::trailer::FOOTER_BYTES;
use crate::error::Result;
use crate::storage::{Access, FileStorage, ReadOnlyStorage, Storage, Volume, io_error};
use crate::sync::Mutex;

/// How many files stay open. It is enough that a week of daily increments is opened only once.
const MOST_OPEN_FILES: usize = 8;

/// Keeps open the files that were read last, and opens the others again when they are needed.
#[derive(Default)]
pub(crate) struct Shelf {
    /// The one that was read last comes first.
    open: Mutex<VecDeque<(Arc<Increment>, FileStorage)>>,
}

struct Increment {
    path: PathBuf,
    /// As it was when the file was first opened.
    ending: Ending,
}

/// What tells one increment from another. Its footer has its header, and checksums of all the rest.
#[derive(PartialEq)]
struct Ending {
    file_len: u64,
    footer: Vec<u8>,
}

impl Ending {
    fn of(file: &FileStorage) -> io::Result<Self> {
        let file_len = file.len()?;
        let start = file_len.saturating_sub(FOOTER_BYTES as u64);
        let mut footer = vec![0; (file_len - start) as usize];
        file.read(start, &mut footer)?;
        Ok(Self { file_len, footer })
    }
}

impl Increment {
    /// Fails if the path now leads to another file. If only some of the same file's pages have
    /// changed, their checksums tell.
    fn open_again(&self) -> io::Result<FileStorage> {
        let file = FileStorage::open(&self.path, Access::Read)?;
        if Ending::of(&file)? != self.ending {
            return Err(io::Error::other("it has changed since the restore began"));
        }
        Ok(file)
    }
}

impl Shelf {
    /// Opens the increment at `path`. The volume can be read, but not mapped.
    pub fn add(self: &Arc<Self>, path: &Path) -> Result<Arc<Volume>> {
        let file = FileStorage::open(path, Access::Read);
        let file = file.map_err(|source| io_error(path, "open", source))?;
        let ending = Ending::of(&file).map_err(|source| io_error(path, "read", source))?;
        let increment = Arc::new(Increment {
            path: path.to_owned(),
            ending,
        });
        let mut open = self.open.lock();
        open.push_front((increment.clone(), file));
        open.truncate(MOST_OPEN_FILES);

        let shelf = self.clone();
        let storage = ReadOnlyStorage {
            len: increment.ending.file_len,
            read: move |offset, buffer: &mut [u8]| shelf.read(&increment, offset, buffer),
        };
        Ok(Volume::new(storage, path))
    }

    fn read(&self, increment: &Arc<Increment>, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let mut open = self.open.lock();
        let place = open
            .iter()
            .position(|(other, _)| Arc::ptr_eq(other, increment));
        let file = match place.and_then(|place| open.remove(place)) {
            Some((_, file)) => file,
            None => increment.open_again()?,
        };
        let outcome = file.read(offset, buffer);
        open.push_front((increment.clone(), file));
        open.truncate(MOST_OPEN_FILES);
        outcome
    }
}
