//! Full and incremental backups, and restoring from them.

use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use super::database::Database;
use super::options::Options;
use super::transaction::ReadTransaction;
use crate::error::{Error, Result};
use crate::maintain::{self, Progress, Restorer, Trailer};
use crate::node::MAX_KEY_BYTES;
use crate::pager::Snapshot;
use crate::storage::{Access, FileStorage, Volume, io_error};

/// The buffer of a copy with another page size. Its entries arrive sorted, so more would not be faster.
const REPAGING_BUFFER_BYTES: usize = 16 << 20;

/// A backup that is about to be made, from [`ReadTransaction::backup`].
///
/// All that is copied is verified, and no removed value is among it. Named snapshots are left out.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [full, monday, copy] = ["full", "monday", "copy"].map(|name| folder.path().join(name));
/// # let db = garland::Database::in_memory()?;
/// db.backup(&full)?;
/// db.begin_read()?.backup().since_path(&full)?.save(&monday)?;
/// garland::Database::restore(&copy, [&full, &monday])?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "nothing is copied before `save` or `write_to`"]
pub struct Backup<'a> {
    snapshot: &'a Snapshot,
    earlier: Option<Trailer>,
    page_size: Option<usize>,
    progress: Box<dyn FnMut(Progress) -> ControlFlow<()> + 'a>,
}

impl ReadTransaction {
    /// Begins a backup of this snapshot.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let [copy] = ["copy"].map(|name| folder.path().join(name));
    /// # let db = garland::Database::in_memory()?;
    /// db.create_snapshot("before-upgrade")?;
    /// db.snapshot("before-upgrade")?.backup().save(&copy)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn backup(&self) -> Backup<'_> {
        Backup {
            snapshot: &self.reading.snapshot,
            earlier: None,
            page_size: None,
            progress: Box::new(maintain::unwatched),
        }
    }
}

impl<'a> Backup<'a> {
    /// Makes it an increment, which holds only the pages that differ from those of `earlier`. That is
    /// a backup or an increment of this database, unchanged since it was made. Only its ends are read.
    ///
    /// ```
    /// # let db = garland::Database::in_memory()?;
    /// let (mut full, mut increment) = (Vec::new(), Vec::new());
    /// db.backup_to(&mut full)?;
    /// db.begin_read()?.backup().since(std::io::Cursor::new(&full))?.write_to(&mut increment)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Backup`] if `earlier` is no backup, has changed, or is not from this snapshot's past.
    /// [`Error::Io`] if it cannot be read. Both call it `(earlier backup)`.
    pub fn since(self, mut earlier: impl Read + Seek) -> Result<Self> {
        let path = Path::new("(earlier backup)");
        let failed = |source| io_error(path, "read", source);
        let len = earlier.seek(SeekFrom::End(0)).map_err(failed)?;
        self.after(Trailer::read(path, len, |offset, bytes| {
            earlier.seek(SeekFrom::Start(offset)).map_err(failed)?;
            earlier.read_exact(bytes).map_err(failed)
        })?)
    }

    /// As [`since`](Self::since), for the file at `earlier`.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let [full, monday] = ["full", "monday"].map(|name| folder.path().join(name));
    /// # let db = garland::Database::in_memory()?;
    /// db.backup(&full)?;
    /// db.begin_read()?.backup().since_path(&full)?.save(&monday)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of `since`, with `earlier` as their path.
    pub fn since_path(self, earlier: impl AsRef<Path>) -> Result<Self> {
        let path = earlier.as_ref();
        let file = Volume::opened(FileStorage::open(path, Access::Read), path, "open")?;
        let read = |offset, bytes: &mut [u8]| file.read(offset, bytes);
        self.after(Trailer::read(path, file.len()?, read)?)
    }

    fn after(mut self, earlier: Trailer) -> Result<Self> {
        earlier.require_ancestor_of(self.snapshot)?;
        self.earlier = Some(earlier);
        Ok(self)
    }

    /// Gives the copy pages of this size: a power of two from 512 to 65,536.
    ///
    /// The entries are then copied one by one, and progress counts those. The copy is another
    /// database, so it cannot be an increment, and no increment of this one can follow it.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let [wide] = ["wide"].map(|name| folder.path().join(name));
    /// # let db = garland::Database::in_memory()?;
    /// db.begin_read()?.backup().page_size(16_384).save(&wide)?;
    /// assert_eq!(garland::Database::open(&wide)?.max_key_len(), 4096);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn page_size(mut self, bytes: usize) -> Self {
        self.page_size = Some(bytes);
        self
    }

    /// Makes it report to `progress`, which can cancel it.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let [copy] = ["copy"].map(|name| folder.path().join(name));
    /// # let db = garland::Database::in_memory()?;
    /// let show = |progress: garland::Progress| {
    ///     println!("{} of {}", progress.done, progress.total);
    ///     std::ops::ControlFlow::Continue(())
    /// };
    /// db.begin_read()?.backup().progress(show).save(&copy)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn progress(mut self, progress: impl FnMut(Progress) -> ControlFlow<()> + 'a) -> Self {
        self.progress = Box::new(progress);
        self
    }

    /// Writes a new file, on the terms of [`Database::backup`].
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let [copy] = ["copy"].map(|name| folder.path().join(name));
    /// # let db = garland::Database::in_memory()?;
    /// db.begin_read()?.backup().save(&copy)?;
    /// garland::Database::open(&copy)?.check()?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// No file is left after any of these.
    ///
    /// - [`Error::Io`] if `path` is taken or cannot be written, and [`Error::Full`] if its disk is full.
    /// - [`Error::Corrupt`] if the snapshot is damaged.
    /// - [`Error::Cancelled`] if the progress callback says so.
    /// - With a [`page_size`](Self::page_size): [`Error::InvalidOption`] if that is not allowed or this
    ///   is an increment, and [`Error::KeyTooLarge`] if a key needs larger pages and the database
    ///   has never had a [long key](crate::manual::limits#long-keys).
    pub fn save(self, path: impl AsRef<Path>) -> Result<()> {
        let volume = &self.snapshot.generation.file.volume;
        let copy = volume.stage_copy(path.as_ref())?;
        self.save_on(&copy)
    }

    pub(crate) fn save_on(mut self, copy: &Arc<Volume>) -> Result<()> {
        match self.page_size {
            Some(bytes) => self.repage(bytes, copy)?,
            None => maintain::fill(copy, |write| self.copy_pages(write))?,
        }
        copy.publish()
    }

    /// Writes the file's bytes to `out`, front to back. With a [`page_size`](Self::page_size), the
    /// copy is first made whole in a private file in [`std::env::temp_dir`].
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let [copy] = ["copy"].map(|name| folder.path().join(name));
    /// # let db = garland::Database::in_memory()?;
    /// let mut bytes = Vec::new();
    /// db.begin_read()?.backup().write_to(&mut bytes)?;
    /// garland::Database::restore_from(&copy, [&bytes[..]])?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`save`](Self::save). An error from `out` stops it, and has the path
    /// `(backup stream)`. What was written before an error is no backup.
    pub fn write_to(mut self, out: impl Write) -> Result<()> {
        match self.page_size {
            Some(bytes) => maintain::send_through_scratch(out, |copy| self.repage(bytes, copy)),
            None => maintain::send(out, |write| self.copy_pages(write)),
        }
    }

    fn copy_pages(&mut self, write: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let earlier = self.earlier.as_ref();
        maintain::backup(self.snapshot, earlier, write, &mut self.progress)
    }

    fn repage(&mut self, page_size: usize, copy: &Arc<Volume>) -> Result<()> {
        if self.earlier.is_some() {
            return Err(Error::InvalidOption {
                option: "page_size",
                value: page_size as u64,
                expected: "left out for an increment",
            });
        }
        // The copy of a file that earlier releases can read must not become one that they refuse.
        let has_long_keys: bool = self.snapshot.catalog.has_long_keys;
        let options = Options::default()
            .page_size(page_size)
            .max_key_len(if has_long_keys { MAX_KEY_BYTES } else { 0 })
            .buffer_size(REPAGING_BUFFER_BYTES);
        let db = options.open_volume(|| Ok(copy.clone()))?;
        maintain::repage(self.snapshot, &db.engine, &mut self.progress)?;
        db.close()
    }
}

impl Database {
    /// Makes a new database at `destination` from a `chain`: a full backup, then its increments in
    /// order. While it is unchanged, the new database can take the place of those files in a longer
    /// chain. It appears checked, whole and durably, or not at all.
    ///
    /// Only about ten files are open at a time, so an increment may be opened more than once.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let [full, monday, copy] = ["full", "monday", "copy"].map(|name| folder.path().join(name));
    /// # let db = garland::Database::in_memory()?;
    /// # db.backup(&full)?;
    /// # db.begin_read()?.backup().since_path(&full)?.save(&monday)?;
    /// garland::Database::restore(&copy, [&full, &monday])?;
    /// let restored = garland::Database::open(&copy)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// - [`Error::Backup`] if the chain is empty, or a file is damaged or does not belong in its place.
    ///   But a damaged full backup on its own gives the error that reading it would.
    /// - [`Error::Io`] if `destination` is taken, a file cannot be read or written, or an increment is
    ///   changed or removed meanwhile.
    /// - [`Error::Full`] if the disk is full.
    pub fn restore(
        destination: impl AsRef<Path>,
        chain: impl IntoIterator<Item: AsRef<Path>>,
    ) -> Result<()> {
        let mut paths = Vec::new();
        let mut restorer = Restorer::default();
        for item in chain {
            restorer.add_file(item.as_ref())?;
            // Keep `item` alive: if it owns a temporary file, dropping it removes that file.
            paths.push(item);
        }
        restorer.save(destination.as_ref())
    }

    /// As [`restore`](Self::restore), from streams. It reads each to its end and drops it before it
    /// takes the next. It keeps them in two temporary files beside `destination`.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let [copy] = ["copy"].map(|name| folder.path().join(name));
    /// # let db = garland::Database::in_memory()?;
    /// # let mut bytes = Vec::new();
    /// # db.backup_to(&mut bytes)?;
    /// # let download = &bytes[..];
    /// garland::Database::restore_from(&copy, [download])?;
    /// let restored = garland::Database::open(&copy)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of `restore`. They call the streams `(backup 1)`, `(backup 2)` and so on.
    pub fn restore_from(
        destination: impl AsRef<Path>,
        chain: impl IntoIterator<Item: Read>,
    ) -> Result<()> {
        let destination = destination.as_ref();
        let staged = Volume::stage(destination)?;
        let volumes = maintain::spool(destination, chain.into_iter())?;
        maintain::restore(&volumes, &staged)
    }
}
