//! How a database is opened.

use std::path::Path;
use std::sync::Arc;

use super::Database;
use crate::engine::Settings;
use crate::error::{Error, Result};
use crate::pager::Header;
use crate::storage::{FileStorage, MemoryStorage, Volume};

/// Settings for opening a database. Get them from [`Database::options`].
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("small.garland");
/// let db = garland::Database::options().buffer_size(8 << 20).max_size(1 << 30).open(&path)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Options {
    settings: Settings,
    pub(crate) create: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            settings: Settings::default(),
            create: true,
        }
    }
}

impl Options {
    /// The page size of a new file: a power of two from 512 to 65,536. The default is 4,096.
    /// An existing file keeps the one that it has.
    pub fn page_size(mut self, bytes: usize) -> Self {
        self.settings.page_size = bytes;
        self
    }

    /// How many bytes of changed pages are held in memory: at least 4 KiB, and 256 MiB by default.
    /// Eight pages are held in any case. A larger transaction spills to the file.
    pub fn buffer_size(mut self, bytes: usize) -> Self {
        self.settings.buffer_size = bytes;
        self
    }

    /// The length that the file may grow to: at least 64 KiB, and unlimited by default. A commit
    /// that needs more fails with [`Error::Full`]. Removing entries still works.
    pub fn max_size(mut self, bytes: u64) -> Self {
        self.settings.max_size = bytes;
        self
    }

    /// Whether a missing file is created. The default is `true`.
    pub fn create(mut self, create: bool) -> Self {
        self.create = create;
        self
    }

    /// Opens the file as a follower: it never writes or creates anything, and each
    /// [`begin_read`](Database::begin_read) catches up with the writer, in whatever process that is.
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.settings.read_only = read_only;
        self
    }

    /// Opens the file at `path`, on the terms of [`Database::open`].
    pub fn open(self, path: impl AsRef<Path>) -> Result<Database> {
        let path = path.as_ref();
        self.open_volume(|| {
            let file = FileStorage::open(path, !self.settings.read_only, self.create);
            Volume::opened(file, path, "open")
        })
    }

    /// Makes a new database with no file.
    pub fn in_memory(mut self) -> Result<Database> {
        self.settings.in_memory = true;
        self.open_volume(|| Ok(Volume::new(MemoryStorage::default(), Path::new("(memory)"))))
    }

    #[cfg(feature = "sim")]
    pub(crate) fn is_read_only(self) -> bool {
        self.settings.read_only
    }

    /// The options are checked first, so that a bad one creates no file.
    pub(crate) fn open_volume(
        self,
        open: impl FnOnce() -> Result<Arc<Volume>>,
    ) -> Result<Database> {
        let Settings {
            page_size,
            buffer_size,
            max_size,
            ..
        } = self.settings;
        let invalid = |option, value, expected| {
            Err(Error::InvalidOption {
                option,
                value,
                expected,
            })
        };
        if !Header::is_page_size(page_size) {
            return invalid(
                "page_size",
                page_size as u64,
                "a power of two from 512 to 65536",
            );
        }
        if buffer_size < 4096 {
            return invalid("buffer_size", buffer_size as u64, "at least 4096");
        }
        if max_size < 65_536 {
            return invalid("max_size", max_size, "at least 65536");
        }
        Database::on(open()?, self.settings)
    }
}
