//! Opening files: their descriptors, their identities and their permissions.

use std::fs::{self, File, Metadata, OpenOptions, Permissions};
use std::io;
use std::iter;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::Path;
use std::time::SystemTime;

use super::super::Identity;
use super::{IS_APPLE, or_plain_sync};

fn is_standard_stream(file: &File) -> bool {
    file.as_raw_fd() <= libc::STDERR_FILENO
}

/// Opens a file under a descriptor above 2, where nothing that the program prints can land in it.
pub fn open(path: &Path, options: &mut OpenOptions, mode: u32) -> io::Result<File> {
    // Moving the descriptor afterwards would leave a moment in which another thread could print.
    let _plugs: Vec<File> = iter::from_fn(|| File::open("/dev/null").ok())
        .take_while(is_standard_stream)
        .collect();
    lift(options.mode(mode).open(path)?)
}

fn lift(file: File) -> io::Result<File> {
    if is_standard_stream(&file) {
        file.try_clone()
    } else {
        Ok(file)
    }
}

/// Takes over a file that the program opened. Where it can, it opens the file afresh, so that no
/// duplicate of `file` shares its locks. Says whether it did.
pub fn adopt(file: File, write: bool) -> io::Result<(File, bool)> {
    // SAFETY: the descriptor is open, and the call takes no pointer.
    let flags = unsafe { libc::fcntl(file.as_raw_fd(), libc::F_GETFL) };
    let refuse = |why: &str| Err(io::Error::new(io::ErrorKind::InvalidInput, why));
    match flags & libc::O_ACCMODE {
        _ if flags == -1 => return Err(io::Error::last_os_error()),
        libc::O_WRONLY => return refuse("it is not open for reading"),
        libc::O_RDONLY if write => {
            return refuse("it is not open for writing; open it so, or use `read_only`");
        }
        _ if write && flags & libc::O_APPEND != 0 => {
            return refuse("it is open for appending, which sends every write to its end");
        }
        _ => {}
    }
    match reopen(&file, write) {
        Some(fresh) => Ok((fresh, true)),
        None => Ok((lift(file)?, false)),
    }
}

fn reopen(file: &File, write: bool) -> Option<File> {
    let link = format!("/proc/self/fd/{}", file.as_raw_fd());
    let fresh = open(link.as_ref(), File::options().read(true).write(write), 0).ok()?;
    (identity(&fresh).ok()? == identity(file).ok()?).then_some(fresh)
}

/// What a file's syncs and maps need beside its descriptor.
pub struct Companion {
    /// For a reader on overlayfs: when the file that it opened was made, if that is known.
    overlaid: Option<Option<SystemTime>>,
}

impl Companion {
    pub fn new(file: &File, write: bool) -> Self {
        let overlaid = (!write && is_on_overlay(file)).then(|| birth(file));
        Self { overlaid }
    }

    pub fn sync(&self, file: &File) -> io::Result<()> {
        or_plain_sync(file.sync_data(), file, IS_APPLE)
    }

    /// The descriptor to map, if `file` will not do. On overlayfs the first writer gets a copy of
    /// the file. Reads through an older descriptor follow it there, but maps do not.
    pub fn to_map(&self, file: &File) -> io::Result<Option<File>> {
        let Some(born) = self.overlaid else {
            return Ok(None);
        };
        match reopen(file, false) {
            None if birth(file) != born => Err(io::Error::other(
                "overlayfs has copied the file for a writer; reopen the database",
            )),
            fresh => Ok(fresh),
        }
    }
}

pub(super) fn birth(file: &File) -> Option<SystemTime> {
    file.metadata().and_then(|found| found.created()).ok()
}

fn is_on_overlay(file: &File) -> bool {
    const OVERLAY_MAGIC: i128 = 0x794c_7630;
    // SAFETY: `statfs` holds only integers, so zeros are valid.
    let mut found: libc::statfs = unsafe { std::mem::zeroed() };
    // SAFETY: the descriptor is open, and the call fills one `statfs`, or fails and leaves it.
    unsafe { libc::fstatfs(file.as_raw_fd(), &raw mut found) };
    i128::from(found.f_type) == OVERLAY_MAGIC
}

fn identity_in(metadata: Metadata) -> Identity {
    Identity(metadata.dev(), metadata.ino())
}

pub fn identity(file: &File) -> io::Result<Identity> {
    file.metadata().map(identity_in)
}

pub fn identity_at(path: &Path) -> io::Result<Identity> {
    fs::metadata(path).map(identity_in)
}

/// Whether any folder has an entry for the file.
pub fn is_linked(file: &File) -> io::Result<bool> {
    Ok(file.metadata()?.nlink() > 0)
}

const OWNER: u32 = 0o600;

/// What both the group and the others may do is safe under any group.
fn under_any_group(mode: u32) -> u32 {
    let common = mode & (mode >> 3) & 0o006;
    OWNER | (common << 3) | common
}

/// Creates a file that no one can read who cannot read `source`, not even for a moment.
pub fn create_copy(path: &Path, source: &File) -> io::Result<File> {
    let create = |mode: u32| {
        let mut options = File::options();
        open(path, options.read(true).write(true).create_new(true), mode)
    };
    let original = source.metadata()?;
    if has_access_list(source) {
        return create(OWNER);
    }
    let mode = original.mode() & 0o066 | OWNER;
    let cautious = under_any_group(mode);

    // Only creating a file shows what group, list and umask it gets.
    let trial = create(mode)?;
    let made = trial.metadata()?;
    let has_list = has_access_list(&trial);
    if mode == cautious || made.gid() == original.gid() && !has_list {
        return Ok(trial);
    }
    // Someone may have opened that one already.
    fs::remove_file(path)?;
    let copy = create(cautious)?;
    if !has_list && fchown(&copy, None, Some(original.gid())).is_ok() {
        // On failure the copy stays more private than it need be.
        let _ = copy.set_permissions(made.permissions());
    }
    Ok(copy)
}

/// The most that `file` may allow, if no one is to read it who cannot read a file of this `mode`
/// and `group`.
fn widest_mode(file: &File, mode: u32, group: u32) -> io::Result<u32> {
    Ok(
        if file.metadata()?.gid() == group && !has_access_list(file) {
            mode & 0o066 | OWNER
        } else {
            under_any_group(mode)
        },
    )
}

fn is_public(file: &File) -> io::Result<bool> {
    Ok(file.metadata()?.mode() & 0o044 == 0o044 && !has_access_list(file))
}

/// Prepares the private file `copy` to take the place of `earlier`. If anyone may read `source`, it
/// gets the owner and the permissions of `earlier`. Or else it gets those that `earlier` shares with
/// `allowed`, which is what [`create_copy`] makes in that folder.
pub fn pass_on_permissions(
    earlier: &File,
    copy: &File,
    allowed: &Metadata,
    source: Option<&File>,
) -> io::Result<()> {
    let old = earlier.metadata()?;
    let (is_public, has_same_owner) = match source {
        Some(source) => (is_public(source)?, source.metadata()?.uid() == old.uid()),
        None => (true, false),
    };
    let is_alike =
        is_public && fchown(copy, None, Some(old.gid())).is_ok() && copy_access_list(earlier, copy);
    let mode = if is_alike {
        old.mode() & 0o777
    } else if has_access_list(earlier) || fchown(copy, None, Some(allowed.gid())).is_err() {
        allowed.mode() & OWNER
    } else {
        allowed.mode() & widest_mode(copy, old.mode(), old.gid())?
    };
    // A file system with no permissions may refuse the call, and there all files have one mode.
    if let Err(error) = copy.set_permissions(Permissions::from_mode(mode))
        && copy.metadata()?.mode() != old.mode()
    {
        return Err(error);
    }
    if is_public || has_same_owner {
        // Only root can give a file away.
        let _ = fchown(copy, Some(old.uid()), None);
    }
    Ok(())
}

/// Takes from `file` the permissions that `source` lacks, if they let anyone read. Says whether
/// only readers of `source` are now sure to be left.
pub fn narrow_permissions(file: &File, source: &File) -> io::Result<bool> {
    if is_public(source)? {
        return Ok(true);
    }
    let (found, original) = (file.metadata()?, source.metadata()?);
    let widest = if has_access_list(source) {
        OWNER
    } else {
        widest_mode(file, original.mode(), original.gid())?
    };
    let narrowed = Permissions::from_mode(found.mode() & widest);
    let is_narrow = found.mode() & 0o044 & !widest == 0 || file.set_permissions(narrowed).is_ok();
    // SAFETY: the call takes nothing, and cannot fail.
    let user = unsafe { libc::geteuid() };
    Ok(is_narrow && [user, original.uid()].contains(&found.uid()))
}

#[cfg(target_os = "linux")]
const ACCESS_LIST: &std::ffi::CStr = c"system.posix_acl_access";

/// With an access control list, a mode's group bits speak of other users than the file's group.
#[cfg(target_os = "linux")]
fn has_access_list(file: &File) -> bool {
    let name = ACCESS_LIST.as_ptr();
    // SAFETY: the descriptor is open, the name ends in a zero, and with a size of 0 nothing is
    // written.
    unsafe { libc::fgetxattr(file.as_raw_fd(), name, std::ptr::null_mut(), 0) > 0 }
}

/// Gives `to` the list that `from` has, or none if that has none. Says whether it could.
#[cfg(target_os = "linux")]
fn copy_access_list(from: &File, to: &File) -> bool {
    let name = ACCESS_LIST.as_ptr();
    if !has_access_list(from) {
        // SAFETY: the descriptor is open, and the name ends in a zero.
        return !has_access_list(to) || unsafe { libc::fremovexattr(to.as_raw_fd(), name) == 0 };
    }
    // No attribute is longer.
    let mut list = vec![0u8; 1 << 16];
    let start = list.as_mut_ptr().cast();
    // SAFETY: the descriptors are open and the name ends in a zero. The first call writes no more
    // than the length of `list`, and the second reads only what the first wrote.
    unsafe {
        let len = libc::fgetxattr(from.as_raw_fd(), name, start, list.len());
        len > 0 && libc::fsetxattr(to.as_raw_fd(), name, start, len as usize, 0) == 0
    }
}

#[cfg(not(target_os = "linux"))]
fn has_access_list(_file: &File) -> bool {
    false
}

#[cfg(not(target_os = "linux"))]
fn copy_access_list(_from: &File, _to: &File) -> bool {
    true
}
