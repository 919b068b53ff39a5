//! The name of an open file: whether it still leads there, and making it durable.

use std::fs::{self, File};
use std::io;
use std::iter;
use std::path::{self, Path, PathBuf};

use super::platform::{self, Identity};

/// No system follows more symbolic links in a row.
const MOST_LINKS: usize = 64;

/// A path that a change of the working folder cannot send astray.
pub(super) struct Name {
    path: PathBuf,
    /// The working folder, if `path` had to stay relative to it.
    base: Option<Identity>,
}

impl Name {
    /// An absolute path does not work below an ancestor that may not be entered, or very deep down.
    pub fn new(path: &Path) -> Self {
        let absolute = path::absolute(path).ok();
        match absolute.filter(|absolute| folder_of(absolute).metadata().is_ok()) {
            Some(path) => Self { path, base: None },
            None => Self {
                path: path.to_owned(),
                base: platform::identity_at(".".as_ref())
                    .ok()
                    .filter(|_| path.is_relative()),
            },
        }
    }

    /// The name of the file that was just opened at `path`, if it has one.
    pub fn of_opened(path: &Path) -> Option<Self> {
        // Such a path names a descriptor, and means something else once that is closed.
        if path.starts_with("/proc") || path.starts_with("/dev/fd") {
            fs::canonicalize(path).ok().map(|path| Self::new(&path))
        } else {
            Some(Self::new(path))
        }
    }

    pub fn sibling(&self, file_name: &str) -> Self {
        Self {
            path: self.path.with_file_name(file_name),
            base: self.base,
        }
    }

    /// Whether it works only until the working folder changes.
    pub fn is_fleeting(&self) -> bool {
        self.base.is_some()
    }

    pub fn path(&self) -> io::Result<&Path> {
        match self.base {
            Some(base) if platform::identity_at(".".as_ref())? != base => {
                Err(io::Error::other("the working folder has changed"))
            }
            _ => Ok(&self.path),
        }
    }

    /// Whether it is known to lead to no file, or to another than `file`.
    pub fn has_left(&self, file: &File) -> io::Result<bool> {
        use io::ErrorKind::{NotADirectory, NotFound};
        Ok(match self.path().and_then(platform::identity_at) {
            Ok(found) => found != platform::identity(file)?,
            Err(error) => matches!(error.kind(), NotFound | NotADirectory),
        })
    }

    /// Syncs the folder that holds the file itself, at the end of any symbolic links.
    pub fn sync(&self) -> io::Result<()> {
        match self.path() {
            Ok(path) => platform::sync_folder(folder_of(&end_of_links(path))),
            Err(_) => Ok(()),
        }
    }
}

/// `path`, and then each path that its symbolic links lead to. The last may have no file.
pub fn links_from(path: &Path) -> impl Iterator<Item = PathBuf> {
    let follow = |link: &PathBuf| Some(folder_of(link).join(fs::read_link(link).ok()?));
    iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS + 1)
}

pub(super) fn end_of_links(path: &Path) -> PathBuf {
    links_from(path).last().unwrap_or_default()
}

/// The folder that `path` lies in.
pub fn folder_of(path: &Path) -> &Path {
    let folder = path.parent().filter(|folder| *folder != Path::new(""));
    folder.unwrap_or(Path::new("."))
}
