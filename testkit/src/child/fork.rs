//! Forked children that report their panics.

use std::io::{self, PipeReader, Read, Write};
use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use garland::Result;

use crate::fixtures::Folder;

/// A folder, and the right to run alone: a forked child would inherit the files of other tests.
pub struct Scene {
    folder: Folder,
    _alone: MutexGuard<'static, ()>,
}

impl Scene {
    pub fn new() -> Self {
        static ALONE: Mutex<()> = Mutex::new(());
        Self {
            _alone: ALONE.lock().unwrap_or_else(PoisonError::into_inner),
            folder: Folder::new(),
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.file(name)
    }
}

pub struct Fork {
    id: libc::pid_t,
    complaint: PipeReader,
}

/// Runs `work` in a forked child, on its copy of `inherited`. The parent gets its own copy back.
pub fn fork<T>(inherited: T, work: impl FnOnce(T) -> Result<()>) -> (T, Fork) {
    let (complaint, mut out) = io::pipe().unwrap();
    // SAFETY: the child relies on the allocator alone, and never returns to the test harness.
    let id = unsafe { libc::fork() };
    assert!(id >= 0);
    if id > 0 {
        return (inherited, Fork { id, complaint });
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

impl Fork {
    #[track_caller]
    pub fn join(mut self) {
        let (mut status, mut complaint) = (0, String::new());
        self.complaint.read_to_string(&mut complaint).unwrap();
        // SAFETY: `status` outlives the call.
        let ended = unsafe { libc::waitpid(self.id, &raw mut status, 0) };
        assert_eq!((ended, status), (self.id, 0), "the child said {complaint}");
    }
}
