//! A table of numbers, and forked children that report their panics.

use std::io::{self, PipeReader, Read, Write};
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use garland::{Database, Result, TableDef, WriteTransaction};
use tempfile::TempDir;

pub const NUMBERS: TableDef<u64, &[u8]> = TableDef::new("numbers");
pub const NOBODY: u32 = 65_534;

/// A folder, and the right to run alone: a child would inherit the files of other tests.
pub struct Scene {
    folder: TempDir,
    _alone: MutexGuard<'static, ()>,
}

impl Scene {
    pub fn new() -> Self {
        static ALONE: Mutex<()> = Mutex::new(());
        Self {
            _alone: ALONE.lock().unwrap_or_else(PoisonError::into_inner),
            folder: tempfile::tempdir().unwrap(),
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }
}

pub fn staged(db: &Database, keys: impl IntoIterator<Item = u64>) -> Result<WriteTransaction> {
    let mut txn = db.begin_write()?;
    for key in keys {
        txn.table_mut(NUMBERS)?.insert(key, &[key as u8; 100])?;
    }
    Ok(txn)
}

pub fn commit(db: &Database, key: u64) -> Result<()> {
    staged(db, [key])?.commit()
}

pub fn keys(db: &Database) -> Result<Vec<u64>> {
    let txn = db.begin_read()?;
    let entries = txn.table(NUMBERS)?.iter()?;
    entries.map(|entry| Ok(entry?.0)).collect()
}

pub fn follow(path: impl AsRef<Path>) -> Result<Database> {
    Database::options().read_only(true).open(path)
}

pub fn is_root() -> bool {
    // SAFETY: the call takes no pointer.
    unsafe { libc::geteuid() == 0 }
}

/// Makes permissions count, in a child of root.
pub fn drop_privileges() {
    // SAFETY: with a count of 0 no group is read, and the other calls take no pointer.
    let failed = is_root()
        && unsafe {
            libc::setgroups(0, std::ptr::null()) | libc::setgid(NOBODY) | libc::setuid(NOBODY) != 0
        };
    assert!(!failed);
}

pub struct Child {
    id: libc::pid_t,
    complaint: PipeReader,
}

/// Runs `work` in a forked child, on its copy of `inherited`. The parent gets its own copy back.
pub fn fork<T>(inherited: T, work: impl FnOnce(T) -> Result<()>) -> (T, Child) {
    let (complaint, mut out) = io::pipe().unwrap();
    // SAFETY: the child relies on the allocator alone, and never returns to the test harness.
    let id = unsafe { libc::fork() };
    assert!(id >= 0);
    if id > 0 {
        return (inherited, Child { id, complaint });
    }
    // SAFETY: the call takes no pointer. It ends a child that hangs.
    unsafe { libc::alarm(60) };
    let outcome = panic::catch_unwind(AssertUnwindSafe(|| work(inherited).unwrap()));
    if let Err(panic) = &outcome {
        let _ = write!(out, "{:?}", panic.downcast_ref::<String>());
    }
    // SAFETY: the call takes no pointer.
    unsafe { libc::_exit(outcome.is_err().into()) }
}

#[track_caller]
pub fn in_child(work: impl FnOnce() -> Result<()>) {
    fork((), |()| work()).1.join();
}

impl Child {
    #[track_caller]
    pub fn join(mut self) {
        let (mut status, mut complaint) = (0, String::new());
        self.complaint.read_to_string(&mut complaint).unwrap();
        // SAFETY: `status` outlives the call.
        let ended = unsafe { libc::waitpid(self.id, &raw mut status, 0) };
        assert_eq!((ended, status), (self.id, 0), "the child said {complaint}");
    }
}

/// A line of this process's status, in MiB.
#[cfg(target_os = "linux")]
pub fn status(field: &str) -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(field));
    let kib = line.unwrap().trim().strip_suffix(" kB").unwrap();
    kib.parse::<u64>().unwrap() >> 10
}
