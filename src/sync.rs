//! Locks that ignore poisoning, and that shuttle replaces to explore thread schedules.
//!
//! No user code runs under one of these locks, so a user's panic leaves no state half changed.

use std::sync::PoisonError;

#[cfg(garland_shuttle)]
use shuttle::sync as inner;
#[cfg(not(garland_shuttle))]
use std::sync as inner;

pub(crate) use inner::MutexGuard;

#[derive(Default)]
pub(crate) struct Mutex<T>(inner::Mutex<T>);

impl<T> Mutex<T> {
    pub fn new(value: T) -> Self {
        Self(inner::Mutex::new(value))
    }

    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Default)]
pub(crate) struct Condvar(inner::Condvar);

impl Condvar {
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
        self.0.wait(guard).unwrap_or_else(PoisonError::into_inner)
    }

    pub fn notify_all(&self) {
        self.0.notify_all();
    }
}
