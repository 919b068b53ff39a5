//! Opening files, and their identities. A new file takes its permissions from its folder.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::windows::fs::{FileExt, OpenOptionsExt};
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::path::Path;

use windows_sys::Win32::Foundation::{GENERIC_READ, GENERIC_WRITE, INVALID_HANDLE_VALUE};
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_FLAG_BACKUP_SEMANTICS, FILE_SHARE_DELETE, FILE_SHARE_READ,
    FILE_SHARE_WRITE, GetFileInformationByHandle, ReOpenFile,
};

use super::super::Identity;

pub fn open(path: &Path, options: &mut OpenOptions, _mode: u32) -> io::Result<File> {
    options.open(path)
}

/// Takes over a file that the program opened. It opens the file afresh, so that no duplicate of
/// `file` shares its locks, and says so.
pub fn adopt(file: File, write: bool) -> io::Result<(File, bool)> {
    if write {
        // Writing nothing fails on a read-only handle, which must not gain more rights here.
        file.seek_write(&[], 0)?;
    }
    Ok((reopen(&file, write)?, true))
}

fn reopen(file: &File, write: bool) -> io::Result<File> {
    let access = GENERIC_READ | if write { GENERIC_WRITE } else { 0 };
    let sharing = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;
    // SAFETY: the handle is open, and the call takes no pointer.
    let fresh = unsafe { ReOpenFile(file.as_raw_handle(), access, sharing, 0) };
    if fresh == INVALID_HANDLE_VALUE {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the handle is open, and nothing else owns it.
    Ok(unsafe { File::from_raw_handle(fresh) })
}

/// A second handle, for syncs and waits. A handle serves one call at a time, so through the first a sync would
/// hold up every read, write and lock. A flush covers the file, whichever handle wrote to it.
pub struct Companion(Option<File>);

impl Companion {
    pub fn new(file: &File, write: bool) -> Self {
        Self(write.then(|| reopen(file, true).ok()).flatten())
    }

    pub(super) fn handle<'a>(&'a self, file: &'a File) -> &'a File {
        self.0.as_ref().unwrap_or(file)
    }

    pub fn sync(&self, file: &File) -> io::Result<()> {
        self.handle(file).sync_data()
    }

    pub fn to_map(&self, _file: &File) -> io::Result<Option<File>> {
        Ok(None)
    }
}

/// NTFS flushes a folder that is open for writing. No manual promises it, so a refusal is no fault.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    let mut options = File::options();
    options.write(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS);
    let _ = options.open(folder).and_then(|folder| folder.sync_all());
    Ok(())
}

fn information(file: &File) -> io::Result<BY_HANDLE_FILE_INFORMATION> {
    let mut found = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the handle is open, and the call is done with `found` on return.
    match unsafe { GetFileInformationByHandle(file.as_raw_handle(), &raw mut found) } {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(found),
    }
}

pub fn identity(file: &File) -> io::Result<Identity> {
    let found = information(file)?;
    let index = u64::from(found.nFileIndexHigh) << 32 | u64::from(found.nFileIndexLow);
    Ok(Identity(found.dwVolumeSerialNumber.into(), index))
}

pub fn identity_at(path: &Path) -> io::Result<Identity> {
    let mut options = File::options();
    // The flag lets a folder be opened too.
    options
        .access_mode(0)
        .custom_flags(FILE_FLAG_BACKUP_SEMANTICS);
    identity(&options.open(path)?)
}

/// Whether any folder has an entry for the file.
pub fn is_linked(file: &File) -> io::Result<bool> {
    Ok(information(file)?.nNumberOfLinks > 0)
}

pub fn create_copy(path: &Path, _source: &File) -> io::Result<File> {
    File::create_new(path)
}

pub fn pass_on_permissions(
    _earlier: &File,
    _copy: &File,
    _allowed: &std::fs::Metadata,
    _source: Option<&File>,
) -> io::Result<()> {
    Ok(())
}

pub fn narrow_permissions(_file: &File, _source: &File) -> io::Result<bool> {
    Ok(true)
}
