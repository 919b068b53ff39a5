//! Locks that ignore poisoning, and that shuttle replaces to explore thread schedules.
//!
//! No user code runs under one of these locks, so a user's panic leaves no state half changed.

use std::sync::PoisonError;
use std::time::{Duration, Instant};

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

    /// Waits for a signal, or until `limit` has passed. `guard` must be that of `mutex`.
    pub fn wait_at_most<'a, T>(
        &self,
        limit: Duration,
        guard: MutexGuard<'a, T>,
        mutex: &'a Mutex<T>,
    ) -> MutexGuard<'a, T> {
        if cfg!(garland_shuttle) {
            // Under shuttle no time passes. Any number of the other threads' steps may come in
            // between.
            drop(guard);
            return mutex.lock();
        }
        let outcome = self.0.wait_timeout(guard, limit);
        outcome.unwrap_or_else(PoisonError::into_inner).0
    }

    pub fn notify_all(&self) {
        self.0.notify_all();
    }
}

/// Spins until `done`, or for about `patience`. It does not yield: on a busy machine that would
/// give a whole time slice away.
pub(crate) fn spin(patience: Duration, done: impl Fn() -> bool) {
    let start = Instant::now();
    // A schedule must not depend on the clock.
    while !cfg!(garland_shuttle) && !done() && start.elapsed() < patience {
        std::hint::spin_loop();
    }
}
