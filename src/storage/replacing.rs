//! Writing what comes out of a database to a file that may be there already. That is replaced if it
//! can be, and is otherwise *overwritten*, as late as possible.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::Path;

use super::file::allocate;
use super::staging::OWNER_MODE;
use super::{FileStorage, Volume, folder_of, io_error, platform};
use crate::error::{Error, Result};

/// Who can read a file that was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Readers {
    /// No one who cannot read the database, as far as permissions tell.
    AsOfDatabase,
    /// Perhaps others too: the file was overwritten, and is another user's.
    Wider,
}

/// See [`inspect::write_file`](crate::inspect::write_file).
pub(crate) fn write_file<E: From<Error>>(
    database: &Volume,
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<(), E>,
) -> Result<Readers, E> {
    let source = database.file()?;
    let staged = match FileStorage::stage_over(path, source) {
        Err(error) if is_fixed_in_place(path, &error) => {
            let earlier = Earlier::open(path, source)?;
            let folders = [std::env::temp_dir(), folder_of(&database.path()).into()];
            for folder in &folders {
                if let Ok(file) = FileStorage::scratch(folder) {
                    write(&mut Waiting(file.writer(), folder))?;
                    return Ok(earlier.copy_in(&Volume::new(file, folder))?);
                }
            }
            return earlier.overwrite(write);
        }
        staged => staged.map_err(|error| io_error(path, "create", error))?,
    };
    write(&mut staged.writer())?;
    let staged = Volume::new(staged, path);
    match staged.publish() {
        Ok(()) => Ok(Readers::AsOfDatabase),
        Err(Error::Io {
            action: "create",
            source: error,
            ..
        }) if is_fixed_in_place(path, &error) => Ok(Earlier::open(path, source)?.copy_in(&staged)?),
        Err(error) => Err(error.into()),
    }
}

/// Makes durable what was written to `file`, as the commits to a database are.
///
/// # Errors
///
/// The system's own.
pub fn sync_file(file: &File) -> io::Result<()> {
    platform::Companion::new(file, true).sync(file)
}

/// Whether `error` says that the file at `path` cannot be replaced: its folder forbids that, or it
/// is a mount point. After any other error, overwriting it could lose it.
fn is_fixed_in_place(path: &Path, error: &io::Error) -> bool {
    use io::ErrorKind::{CrossesDevices, PermissionDenied, ReadOnlyFilesystem, ResourceBusy};
    matches!(
        error.kind(),
        PermissionDenied | ReadOnlyFilesystem | ResourceBusy | CrossesDevices
    ) && path.is_file()
}

/// A file that is to be overwritten with what comes out of `source`.
struct Earlier<'a> {
    file: File,
    path: &'a Path,
    source: Option<&'a File>,
}

impl<'a> Earlier<'a> {
    fn open(path: &'a Path, source: Option<&'a File>) -> Result<Self> {
        // With `create`, Linux can refuse a file that a stranger has left in a folder such as /tmp.
        let file = platform::open(path, File::options().write(true).create(true), OWNER_MODE);
        let file = file.map_err(|error| io_error(path, "open", error))?;
        Ok(Self { file, path, source })
    }

    fn copy_in(self, finished: &Volume) -> Result<Readers> {
        let (path, len) = (self.path, finished.len()?);
        self.try_room(len)
            .map_err(failed(self.path, "make room in it"))?;
        self.overwrite(|out| {
            finished.read_start(len, |piece| {
                out.write_all(piece)
                    .map_err(failed(path, "write the rest of it"))
            })
        })
    }

    /// Finds out whether the file can have `len` bytes, and leaves it as it was.
    fn try_room(&self, len: u64) -> io::Result<()> {
        let old_len = self.file.metadata()?.len();
        if len <= old_len {
            return Ok(());
        }
        let grown = allocate(&self.file, old_len..len, len);
        grown.and(self.file.set_len(old_len))
    }

    fn overwrite<E: From<Error>>(
        mut self,
        write: impl FnOnce(&mut dyn Write) -> Result<(), E>,
    ) -> Result<Readers, E> {
        let narrow = |source| platform::narrow_permissions(&self.file, source);
        let is_private = self.source.map_or(Ok(true), narrow);
        let is_private = is_private.map_err(failed(self.path, "read its permissions"))?;
        // A crash must not leave old contents behind new ones, where they could pass for their end.
        let emptied = self.file.set_len(0).and_then(|()| self.file.rewind());
        emptied.map_err(failed(self.path, "empty it"))?;
        write(&mut self.file)?;
        sync_file(&self.file).map_err(failed(self.path, "sync"))?;
        Ok(if is_private {
            Readers::AsOfDatabase
        } else {
            Readers::Wider
        })
    }
}

/// Unlike [`io_error`], it never gives [`Error::Full`], which promises that nothing is lost.
fn failed(path: &Path, action: &'static str) -> impl FnOnce(io::Error) -> Error {
    move |source| Error::Io {
        path: path.to_owned(),
        action,
        source,
    }
}

/// A temporary file whose errors name its folder, which may be on another disk than the output.
struct Waiting<'a, W>(W, &'a Path);

impl<W: Write> Write for Waiting<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).map_err(|error| {
            let text = format!("its temporary file in {}: {error}", self.1.display());
            io::Error::new(error.kind(), text)
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
