//! Full and incremental backups, and restoring from them.

use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use super::database::Database;
use super::transaction::ReadTransaction;
use crate::error::Result;
use crate::maintain::{self, Progress, Shelf, Trailer};
use crate::pager::Snapshot;
use crate::storage::{Access, FileStorage, Volume, io_error};

/// A backup that is about to be made, from [`ReadTransaction::backup`].
///
/// All that is copied is verified, and no removed value is among it. Named snapshots are left out.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [full, monday, copy] = ["full", "monday", "copy"].map(|name| folder.path().join(name));
/// # let db = garland::Database::in_memory()?;
/// db.backup(&full)?;
/// db.begin_read()?.backup().since(std::fs::File::open(&full)?)?.save(&monday)?;
/// garland::Database::restore(&copy, [&full, &monday])?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "nothing is copied before `save` or `write_to`"]
pub struct Backup<'a> {
    snapshot: &'a Snapshot,
    earlier: Option<Trailer>,
    progress: Box<dyn FnMut(Progress) -> ControlFlow<()> + 'a>,
}

impl ReadTransaction {
    /// Begins a backup of this snapshot.
    pub fn backup(&self) -> Backup<'_> {
        Backup {
            snapshot: &self.reading.snapshot,
            earlier: None,
            progress: Box::new(maintain::unwatched),
        }
    }
}

impl<'a> Backup<'a> {
    /// Makes it an increment, which holds only the pages that differ from those of `earlier`. That is
    /// a backup or an increment of this database, unchanged since it was made. Only its ends are read.
    pub fn since(mut self, mut earlier: impl Read + Seek) -> Result<Self> {
        let path = Path::new("(earlier backup)");
        let failed = |source| io_error(path, "read", source);
        let len = earlier.seek(SeekFrom::End(0)).map_err(failed)?;
        let trailer = Trailer::read(path, len, |offset, bytes| {
            earlier.seek(SeekFrom::Start(offset)).map_err(failed)?;
            earlier.read_exact(bytes).map_err(failed)
        })?;
        trailer.require_ancestor_of(self.snapshot)?;
        self.earlier = Some(trailer);
        Ok(self)
    }

    /// Makes it report to `progress`, which can cancel it.
    pub fn progress(mut self, progress: impl FnMut(Progress) -> ControlFlow<()> + 'a) -> Self {
        self.progress = Box::new(progress);
        self
    }

    /// Writes a new file, on the terms of [`Database::backup`].
    pub fn save(self, path: impl AsRef<Path>) -> Result<()> {
        let volume = &self.snapshot.generation.file.volume;
        let copy = volume.stage_copy(path.as_ref())?;
        self.save_on(&copy)
    }

    pub(crate) fn save_on(mut self, copy: &Volume) -> Result<()> {
        let earlier = self.earlier.as_ref();
        let progress = &mut self.progress;
        maintain::fill(copy, |write| {
            maintain::backup(self.snapshot, earlier, write, progress)
        })?;
        copy.publish()
    }

    /// Writes the file's bytes to `out`, front to back. An error from `out` stops it.
    pub fn write_to(mut self, mut out: impl Write) -> Result<()> {
        let failed = |source| io_error(Path::new("(backup stream)"), "write", source);
        let write = &mut |bytes: &[u8]| out.write_all(bytes).map_err(failed);
        let earlier = self.earlier.as_ref();
        maintain::backup(self.snapshot, earlier, write, &mut self.progress)?;
        out.flush().map_err(failed)
    }
}

impl Database {
    /// Makes a new database at `destination` from a `chain`: a full backup, then its increments in
    /// order. [`Backup`] has an example. While it is unchanged, the new database can take the place of
    /// those files in a longer chain.
    ///
    /// Only about ten files are open at a time, so an increment may be opened more than once. One that
    /// is changed or removed meanwhile gives an error.
    ///
    /// A file that is damaged or does not belong in its place gives [`Error::Backup`](crate::Error::Backup),
    /// but a damaged full backup on its own gives the error that reading it would.
    /// The database appears checked, whole and durably, or not at all. An existing file is never overwritten.
    pub fn restore(
        destination: impl AsRef<Path>,
        chain: impl IntoIterator<Item: AsRef<Path>>,
    ) -> Result<()> {
        let destination = destination.as_ref();
        let shelf = Arc::new(Shelf::default());
        let mut volumes = Vec::new();
        let mut paths = Vec::new();
        for item in chain {
            let path = item.as_ref();
            let volume = if volumes.is_empty() {
                Volume::opened(FileStorage::open(path, Access::Read), path, "open")?
            } else {
                shelf.add(path)?
            };
            volumes.push(volume);
            // Keep `item` alive: if it owns a temporary file, dropping it removes that file.
            paths.push(item);
        }
        let staged = match volumes.first() {
            Some(full) => full.stage_copy(destination)?,
            None => stage(destination)?,
        };
        maintain::restore(&volumes, &staged)
    }

    /// As [`restore`](Self::restore), from streams. It reads each to its end and drops it before it
    /// takes the next. It keeps them in two temporary files beside `destination`, and its errors call
    /// them `(backup 1)`, `(backup 2)` and so on.
    pub fn restore_from(
        destination: impl AsRef<Path>,
        chain: impl IntoIterator<Item: Read>,
    ) -> Result<()> {
        let destination = destination.as_ref();
        let staged = stage(destination)?;
        let volumes = maintain::spool(destination, chain.into_iter())?;
        maintain::restore(&volumes, &staged)
    }
}

/// A new file that appears at `path` once it is published.
fn stage(path: &Path) -> Result<Arc<Volume>> {
    Volume::opened(FileStorage::stage(path, None), path, "create")
}
