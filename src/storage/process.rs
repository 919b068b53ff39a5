//! Telling a forked child from the process that made an object, with no system call.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use super::platform;

/// Higher in a forked child than in any of its ancestors.
static FORKS: AtomicU64 = AtomicU64::new(0);
/// Not a `Once`, which a child could inherit half run. Counting a fork twice does no harm.
static IS_COUNTING: AtomicBool = AtomicBool::new(false);

extern "C" fn count_fork() {
    FORKS.fetch_add(1, Ordering::Relaxed);
}

/// The process in which something was made.
#[derive(Clone, Copy)]
pub(crate) struct Process(u64);

impl Process {
    pub fn current() -> io::Result<Self> {
        if !IS_COUNTING.load(Ordering::Acquire) {
            platform::call_in_forked_children(count_fork)?;
            IS_COUNTING.store(true, Ordering::Release);
        }
        Ok(Self::as_counted())
    }

    /// The same, but it notices forks only once some call of `current` has succeeded.
    pub fn as_counted() -> Self {
        Self(FORKS.load(Ordering::Relaxed))
    }

    /// Whether the caller runs in a forked descendant of this process.
    #[inline]
    pub fn is_ancestor(self) -> bool {
        self.0 != FORKS.load(Ordering::Relaxed)
    }
}
