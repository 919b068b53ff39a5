//! Making a file that appears whole or not at all. It is *staged* under a temporary name, and is
//! *published* under its own.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use super::name::Name;
use super::{Access, platform};

pub(super) const OWNER_MODE: u32 = 0o600;

/// The temporary name of a new file.
pub(super) struct Staged {
    temporary: Name,
    /// Whether publishing puts it in the place of an earlier file.
    replaces: bool,
}

impl Staged {
    /// Creates a file for `name`, which must be free. It is no more readable than `source`.
    pub fn new(name: &Name, source: Option<&File>) -> io::Result<(Self, File)> {
        if name.path()?.symlink_metadata().is_ok() {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        Self::beside(name, false).create(source)
    }

    /// As [`new`](Self::new), but `name` may have a file, which then passes on its permissions.
    pub fn over(name: &Name, source: Option<&File>) -> io::Result<(Self, File)> {
        // A rename asks only the folder, so opening is what honours a write-protected file.
        let earlier = match platform::open(name.path()?, File::options().write(true), 0) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Self::new(name, source);
            }
            earlier => earlier?,
        };
        if !earlier.metadata()?.is_file() {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        // Only making a copy shows what permissions one may have. Someone who cannot read the earlier
        // file may have opened that copy already, so the data goes to one that starts out private.
        let (trial, copy) = Self::beside(name, true).create(source)?;
        let allowed = copy.metadata();
        drop(copy);
        trial.discard();
        let allowed = allowed?;
        let staged = Self::beside(name, true);
        let file = create_new(staged.temporary.path()?, OWNER_MODE)?;
        platform::pass_on_permissions(&earlier, &file, &allowed, source)
            .inspect_err(|_| staged.discard())?;
        Ok((staged, file))
    }

    /// Creates a private file in `folder` that is never to be published.
    pub fn scratch(folder: &Path) -> io::Result<(Self, File)> {
        let staged = Self::beside(&Name::new(&folder.join("scratch")), false);
        let file = create_new(staged.temporary.path()?, OWNER_MODE)?;
        if cfg!(unix) {
            // An open file needs no name, and with none it cannot outlive a killed process.
            staged.discard();
        }
        Ok((staged, file))
    }

    fn beside(name: &Name, replaces: bool) -> Self {
        Self {
            temporary: name.sibling(&format!(".garland-{:016x}.partial", super::random())),
            replaces,
        }
    }

    fn create(self, source: Option<&File>) -> io::Result<(Self, File)> {
        let path = self.temporary.path()?;
        let file = match source {
            Some(source) => platform::create_copy(path, source)?,
            None => create_new(path, Access::USUAL_MODE)?,
        };
        Ok((self, file))
    }

    pub fn publish(&self, name: &Name) -> io::Result<()> {
        let temporary = self.temporary.path()?;
        let path = name.path()?;
        if self.replaces {
            return fs::rename(temporary, path);
        }
        // Unlike a rename, a link never replaces what is there.
        let named = match fs::hard_link(temporary, path) {
            Ok(()) => fs::remove_file(temporary),
            Err(error) if path.symlink_metadata().is_ok() => return Err(error),
            Err(_) => {
                // The file system has no links: take the name with an empty file, then replace that.
                // Some cannot replace a file that is open.
                drop(create_new(path, OWNER_MODE)?);
                fs::rename(temporary, path)
            }
        };
        named.inspect_err(|_| self.withdraw(name))
    }

    /// Takes back `name`. A file that has replaced another stays, or neither would be left.
    pub fn withdraw(&self, name: &Name) {
        if !self.replaces {
            let _ = name.path().and_then(fs::remove_file);
        }
    }

    /// Removes the temporary name. If the file was published, that is gone already.
    pub fn discard(&self) {
        let _ = self.temporary.path().and_then(fs::remove_file);
    }
}

fn create_new(path: &Path, mode: u32) -> io::Result<File> {
    let mut options = File::options();
    platform::open(path, options.read(true).write(true).create_new(true), mode)
}
