//! Opening a database, and the options for it.

use std::fs::{self, File, Metadata};
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use super::database::Database;
use crate::engine::Settings;
use crate::error::{Damage, Error, Result};
use crate::node::MAX_KEY_BYTES;
use crate::pager::{Header, copies};
use crate::storage::{Access, AddressSpace, FileStorage, MemoryStorage, Volume, Warming};

/// How long an open that waits for another writer sleeps between tries. No system has a timed lock.
const LOCK_POLL: Duration = Duration::from_millis(5);

impl Database {
    /// Opens the database at `path`, or creates it. After a crash it recovers by itself.
    ///
    /// The file is memory-mapped. This function is safe on one condition, which garland cannot
    /// enforce: **nothing but garland changes or shortens the file while it is open**. It must also
    /// be on a local file system.
    ///
    /// # Errors
    ///
    /// - [`Error::Locked`] if another handle has the file open for writing.
    /// - [`Error::NotADatabase`] if the file holds something else.
    /// - [`Error::UnsupportedVersion`] if it needs a newer release.
    /// - [`Error::Corrupt`] if what opening reads is damaged. Only [`check`](Self::check) reads it
    ///   all.
    /// - [`Error::Io`] if the system refuses a call, and [`Error::Full`] if a new file has no room.
    ///
    /// # Examples
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("scores.garland");
    /// let db = garland::Database::open(&path)?;
    /// assert!(db.begin_read()?.table_names()?.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::options().open(path)
    }

    /// A new database with no file. It runs the same engine, and keeps the most memory that it has
    /// needed until it is dropped.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if the system refuses the memory.
    ///
    /// # Examples
    ///
    /// ```
    /// let db = garland::Database::in_memory()?;
    /// assert!(db.begin_read()?.table_names()?.is_empty());
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn in_memory() -> Result<Self> {
        Self::options().in_memory()
    }

    /// The default options, to change before opening.
    ///
    /// # Examples
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("scores.garland");
    /// let db = garland::Database::options().buffer_size(8 << 20).open(&path)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn options() -> Options {
        Options::default()
    }
}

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
    mode: u32,
    lock_timeout: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            settings: Settings::default(),
            mode: Access::USUAL_MODE,
            lock_timeout: Duration::ZERO,
        }
    }
}

impl Options {
    /// The page size of a new file: a power of two from 512 to 65,536. The default is 4,096.
    /// An existing file keeps the one that it has.
    ///
    /// The manual says [how to choose](crate::manual::tuning#choosing-a-page-size).
    ///
    /// # Examples
    ///
    /// ```
    /// let db = garland::Database::options().page_size(16_384).in_memory()?;
    /// assert_eq!(db.max_key_len(), 4096);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn page_size(mut self, bytes: usize) -> Self {
        self.settings.page_size = bytes;
        self
    }

    /// Lets this handle store keys of up to so many encoded bytes: at most 1 MiB. A key of up to a quarter
    /// of a page, and at most 16,383 bytes, is allowed whatever this says, and that is the default.
    ///
    /// A longer key is a [long key](crate::manual::limits#long-keys). Any handle reads and removes those.
    /// Each takes over a page, and **once a file has had one, releases up to 0.1.0 refuse it**.
    ///
    /// # Examples
    ///
    /// ```
    /// use garland::{Database, TableDef};
    ///
    /// const VISITS: TableDef<&str, u64> = TableDef::new("visits");
    ///
    /// let db = Database::options().max_key_len(64 << 10).in_memory()?;
    /// let url = format!("https://example.com/?q={}", "a".repeat(5000));
    /// let mut txn = db.begin_write()?;
    /// txn.table_mut(VISITS)?.insert(&url, 1)?;
    /// assert_eq!(txn.table(VISITS)?.get(&url)?, Some(1));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn max_key_len(mut self, bytes: usize) -> Self {
        self.settings.max_key_len = bytes;
        self
    }

    /// How many bytes of changes are held in memory: at least 4 KiB, and 256 MiB by default.
    /// Eight pages are held in any case. A larger transaction spills to the file.
    ///
    /// A larger buffer makes scattered writes to large tables cheaper. A smaller one shortens the
    /// slowest commits, and the opening after a crash, which reads up to about four times this much.
    ///
    /// Under `ulimit -v`, a file's buffer takes at most a sixteenth of what its map leaves free.
    ///
    /// # Examples
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("scores.garland");
    /// let db = garland::Database::options().buffer_size(1 << 30).open(&path)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn buffer_size(mut self, bytes: usize) -> Self {
        self.settings.buffer_size = bytes;
        self
    }

    /// How many bytes the writer may use for filters, on top of [`buffer_size`](Self::buffer_size). The
    /// default is half of that, and zero turns them off.
    ///
    /// A filter can prove that a leaf lacks a key, so that an insert need not wait for the disk. Filters
    /// are made only while scattered inserts of new keys go on, and take 2 to 3 bytes for each key in
    /// the table. A leaf for whose filter there is no room is simply read.
    ///
    /// # Examples
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("events.garland");
    /// let options = garland::Database::options().buffer_size(64 << 20).filter_size(200 << 20);
    /// assert_eq!(options.open(&path)?.stats()?.memory_limit_bytes, 264 << 20);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn filter_size(mut self, bytes: usize) -> Self {
        self.settings.filter_size = Some(bytes);
        self
    }

    /// For garland's own tests, and no part of the stable API. Whenever a filter says that a leaf lacks
    /// a key, the leaf is read too, and a wrong answer panics.
    #[cfg(feature = "sim")]
    #[doc(hidden)]
    pub fn check_filters(mut self, check: bool) -> Self {
        self.settings.checks_filters = check;
        self
    }

    /// The length that the file may grow to: at least 64 KiB, and unlimited by default. A commit
    /// that needs more fails with [`Error::Full`]. Removing entries still works, as a 32nd
    /// of it is kept for that. A removal too large for one commit gives an error that says what fits.
    ///
    /// A new file also needs room for one entry: 96 KiB with pages of 8 KiB, and eleven pages if they
    /// are larger. With less, creating it gives [`Error::InvalidOption`]. An existing file still opens.
    ///
    /// # Examples
    ///
    /// ```
    /// use garland::{Database, Error, TableDef};
    ///
    /// const FILES: TableDef<&str, &[u8]> = TableDef::new("files");
    ///
    /// let db = Database::options().max_size(1 << 20).in_memory()?;
    /// let mut txn = db.begin_write()?;
    /// let stored = txn.table_mut(FILES)?.insert("film", &vec![0; 2 << 20]);
    /// assert!(matches!(stored.and_then(|_| txn.commit()), Err(Error::Full { .. })));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn max_size(mut self, bytes: u64) -> Self {
        self.settings.max_size = bytes;
        self
    }

    /// Whether a file that is not in memory is read into it whole, which is about ten times faster
    /// than page by page. That goes on in steps of a few milliseconds, as reads miss. Whatever this
    /// says, a get reads only its own pages, and scans and `get_many` ask for theirs ahead.
    ///
    /// # Examples
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("index.garland");
    /// use garland::{Database, Warming};
    ///
    /// let db = Database::options().warming(Warming::Eager).open(&path)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn warming(mut self, warming: Warming) -> Self {
        self.settings.warming = warming;
        self
    }

    /// Whether a missing file is created. The default is `true`.
    ///
    /// An empty file, or one that ends before its first header, counts as missing, since a crash
    /// during creation leaves one. Without `create` it gives
    /// [`Damage::Unfinished`].
    ///
    /// # Examples
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("scores.garland");
    /// // There is no file at `path`.
    /// assert!(garland::Database::options().create(false).open(&path).is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn create(mut self, create: bool) -> Self {
        self.settings.create = create;
        self
    }

    /// The permissions of a new file, before the umask: `0o666` by default. An existing file keeps
    /// those that it has.
    ///
    /// # Examples
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("scores.garland");
    /// // Only the owner may read the new file.
    /// let db = garland::Database::options().mode(0o600).open(&path)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[cfg(unix)]
    pub fn mode(mut self, mode: u32) -> Self {
        self.mode = mode;
        self
    }

    /// How long opening waits for another writer to close the file, before it gives
    /// [`Error::Locked`]. By default it does not wait. If several wait, any of them may come first.
    ///
    /// # Examples
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("scores.garland");
    /// let timeout = std::time::Duration::from_secs(5);
    /// let db = garland::Database::options().lock_timeout(timeout).open(&path)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn lock_timeout(mut self, timeout: Duration) -> Self {
        self.lock_timeout = timeout;
        self
    }

    /// Opens a *shared* handle, which takes turns at writing with the other shared handles on the file, in
    /// any process. The default is an exclusive handle, which is faster. The two kinds give each other
    /// [`Error::Locked`]. A read-only handle, and a database in memory, ignore this.
    ///
    /// The manual has [the details](crate::manual::operations#several-writing-processes).
    ///
    /// # Examples
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("scores.garland");
    /// use garland::{Database, TableDef};
    ///
    /// const SCORES: TableDef<&str, u32> = TableDef::new("scores");
    ///
    /// let one = Database::options().shared(true).open(&path)?;
    /// let other = Database::options().shared(true).open(&path)?;
    /// let mut txn = one.begin_write()?;
    /// txn.table_mut(SCORES)?.insert("ada", 36)?;
    /// txn.commit()?;
    /// assert_eq!(other.begin_read()?.table(SCORES)?.get("ada")?, Some(36));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn shared(mut self, shared: bool) -> Self {
        self.settings.shared = shared;
        self
    }

    /// Opens a read-only handle: it never writes or creates anything, and each
    /// [`begin_read`](Database::begin_read) catches up with the writer, in whatever process that
    /// is.
    ///
    /// The manual has [the details](crate::manual::operations#readers-in-other-processes).
    ///
    /// # Examples
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("scores.garland");
    /// use garland::{Database, Error};
    ///
    /// let writer = Database::open(&path)?;
    /// let reader = Database::options().read_only(true).open(&path)?;
    /// assert!(matches!(reader.begin_write(), Err(Error::ReadOnly { .. })));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.settings.read_only = read_only;
        self
    }

    /// Opens the file at `path`, on the terms of [`Database::open`].
    ///
    /// # Errors
    ///
    /// [`Error::InvalidOption`] if an option is out of range, and otherwise as [`Database::open`].
    /// A missing file that may not be created gives [`Error::Io`].
    ///
    /// # Examples
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("scores.garland");
    /// let db = garland::Database::options().max_size(1 << 30).open(&path)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn open(self, path: impl AsRef<Path>) -> Result<Database> {
        let path = path.as_ref();
        let options = self.within_address_space(|| fs::metadata(path));
        let volume = || Volume::opened(FileStorage::open(path, self.access()), path, "open");
        let db: Database = options.open_volume(volume)?;
        // A handle that had failed to fill a new file may have deleted it just before this one locked it.
        if !self.settings.read_only
            && matches!(db.engine.volume.ensure_named(), Err(Error::NameLost { .. }))
        {
            drop(db);
            return options.open_volume(volume);
        }
        Ok(db)
    }

    /// Opens the database in `file`, on the terms of [`Database::open`]. An empty file becomes a
    /// new database, if [`create`](Self::create) allows. Making its name durable is up to you.
    ///
    /// The file must be open for reading and, unless [`read_only`](Self::read_only) is set, for
    /// writing but not for appending. Handles on duplicates of one `File` lock each other out as
    /// any others do. Where the system cannot give them separate locks, only the first one opens.
    /// On Windows the file must allow sharing, as one from [`File::open`] does, since garland opens
    /// it again to get locks of its own.
    ///
    /// # Errors
    ///
    /// As [`open`](Self::open). A file that is not open as described gives [`Error::Io`].
    ///
    /// # Examples
    ///
    /// ```
    /// let file = tempfile::NamedTempFile::new()?;
    /// let db = garland::Database::options().open_file(file.reopen()?)?;
    /// db.check()?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn open_file(self, file: File) -> Result<Database> {
        let options = self.within_address_space(|| file.metadata());
        let storage = FileStorage::adopt(file, self.access());
        let volume = Volume::opened(storage, Path::new("(open file)"), "open")?;
        options.open_volume(|| Ok(volume.clone()))
    }

    /// Makes a new database with no file.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidOption`] if an option is out of range, and otherwise as
    /// [`Database::in_memory`].
    ///
    /// # Examples
    ///
    /// ```
    /// let db = garland::Database::options().max_size(64 << 20).in_memory()?;
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn in_memory(mut self) -> Result<Database> {
        self.settings.in_memory = true;
        self.settings.create = true;
        self.settings.shared = false;
        self.open_volume(|| {
            let volume = Volume::new(MemoryStorage::default(), Path::new("(memory)"));
            if self.settings.read_only {
                // A read-only handle needs a header to read, and no writer can ever reach this
                // memory.
                copies::create(&volume, self.settings.page_size)?;
            }
            Ok(volume)
        })
    }

    /// These options, with a buffer that fits beside the file's map if the address space is limited.
    fn within_address_space(mut self, metadata: impl FnOnce() -> io::Result<Metadata>) -> Self {
        if let Some(space) = AddressSpace::limited() {
            // The file may be yet to be created. Opening it reports any other error.
            let file_bytes = metadata().map_or(0, |file| file.len());
            let most = space.buffer_bytes(file_bytes);
            self.settings.buffer_size = self.settings.buffer_size.min(most);
        }
        self
    }

    /// The error for a `max_size` with which a new file could take no entry. Only opening can tell
    /// whether the file is new, and so whether `page_size` applies.
    fn too_small_for_a_new_file(self) -> Option<Error> {
        // These are the headers, the WAL, the first pages, and the headroom for removing them
        // again.
        let (least, expected) = match self.settings.page_size {
            8192 => (98_304, "at least 98304 with a page_size of 8192"),
            16_384 => (180_224, "at least 180224 with a page_size of 16384"),
            32_768 => (360_448, "at least 360448 with a page_size of 32768"),
            65_536 => (720_896, "at least 720896 with a page_size of 65536"),
            _ => return None,
        };
        (self.settings.max_size < least).then_some(Error::InvalidOption {
            option: "max_size",
            value: self.settings.max_size,
            expected,
        })
    }

    fn may_create(self) -> bool {
        self.settings.create && self.too_small_for_a_new_file().is_none()
    }

    pub(crate) fn access(self) -> Access {
        match (self.settings.read_only, self.may_create()) {
            (true, _) => Access::Read,
            (false, true) => Access::Create { mode: self.mode },
            (false, false) => Access::Write,
        }
    }

    /// The options are checked first, so that a bad one creates no file.
    pub(crate) fn open_volume(self, open: impl Fn() -> Result<Arc<Volume>>) -> Result<Database> {
        self.validate()?;
        let settings = Settings {
            create: self.may_create(),
            ..self.settings
        };
        let wants_to_create = self.settings.create && !self.settings.read_only;
        let start = Instant::now();
        loop {
            // Each try opens the file anew, since the other writer may have deleted or replaced it.
            let opened = open().and_then(|volume| Database::on(volume, settings));
            let left = self.lock_timeout.saturating_sub(start.elapsed());
            match opened {
                Err(Error::Locked { .. }) if !left.is_zero() => thread::sleep(left.min(LOCK_POLL)),
                Err(error) if wants_to_create && is_missing(&error) => {
                    return Err(self.too_small_for_a_new_file().unwrap_or(error));
                }
                opened => return opened,
            }
        }
    }

    fn validate(self) -> Result<()> {
        let settings = self.settings;
        let (option, value, expected) = if !Header::is_page_size(settings.page_size) {
            let expected = "a power of two from 512 to 65536";
            ("page_size", settings.page_size as u64, expected)
        } else if settings.buffer_size < 4096 {
            ("buffer_size", settings.buffer_size as u64, "at least 4096")
        } else if settings.max_key_len > MAX_KEY_BYTES {
            (
                "max_key_len",
                settings.max_key_len as u64,
                "at most 1048576",
            )
        } else if settings.max_size < 65_536 {
            ("max_size", settings.max_size, "at least 65536")
        } else {
            return Ok(());
        };
        Err(Error::InvalidOption {
            option,
            value,
            expected,
        })
    }
}

/// Whether opening failed because there is no database yet.
fn is_missing(error: &Error) -> bool {
    match error {
        Error::Io { source, .. } => source.kind() == io::ErrorKind::NotFound,
        Error::Corrupt { damage, .. } => *damage == Damage::Unfinished,
        _ => false,
    }
}
