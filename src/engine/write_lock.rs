//! A lock that serves threads in the order of arrival, and that owns what it guards.
//!
//! Acquiring it moves the guarded state out, and releasing it moves that back. So no one can reach the
//! state without the lock, and its holder borrows nothing and may move to another thread.

use std::collections::VecDeque;
use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::sync::{Condvar, Mutex, MutexGuard, spin};
use crate::thresholds::LOCK_SPIN;

/// Each waiter has a signal of its own, so that a hand-over wakes one thread.
#[derive(Default)]
struct Waiter {
    has_lock: AtomicBool,
    signal: Condvar,
}

impl Waiter {
    fn has_lock(&self) -> bool {
        self.has_lock.load(Ordering::Acquire)
    }
}

#[derive(Default)]
struct Queue<T> {
    /// A default stands in for it while a holder has it.
    state: T,
    is_held: bool,
    /// Empty unless the lock is held.
    waiting: VecDeque<Arc<Waiter>>,
}

impl<T> Queue<T> {
    /// Takes the lock if it is free. If not, it gives the caller's place at the end of the line.
    fn enter(&mut self) -> Option<Arc<Waiter>> {
        if !self.is_held {
            debug_assert!(self.waiting.is_empty());
            self.is_held = true;
            return None;
        }
        let waiter = Arc::new(Waiter::default());
        self.waiting.push_back(waiter.clone());
        Some(waiter)
    }
}

pub(super) struct WriteLock<T>(Mutex<Queue<T>>);

impl<T: Default> WriteLock<T> {
    pub fn new(state: T) -> Self {
        Self(Mutex::new(Queue {
            state,
            ..Queue::default()
        }))
    }

    pub fn try_acquire(&self) -> Option<T> {
        let mut queue = self.0.lock();
        let was_held = mem::replace(&mut queue.is_held, true);
        (!was_held).then(|| mem::take(&mut queue.state))
    }

    pub fn acquire(&self) -> T {
        let mut queue = self.0.lock();
        if let Some(waiter) = queue.enter() {
            if queue.waiting.len() == 1 {
                drop(queue);
                spin(LOCK_SPIN, || waiter.has_lock());
                queue = self.0.lock();
            }
            while !waiter.has_lock() {
                queue = waiter.signal.wait(queue);
            }
        }
        mem::take(&mut queue.state)
    }

    /// Gives `None`, and leaves the line, if the lock does not come within `limit`.
    pub fn acquire_within(&self, limit: Duration) -> Option<T> {
        let start = Instant::now();
        let mut queue = self.0.lock();
        if let Some(waiter) = queue.enter() {
            while !waiter.has_lock() {
                let left = limit.saturating_sub(start.elapsed());
                if left.is_zero() {
                    queue.waiting.retain(|other| !Arc::ptr_eq(other, &waiter));
                    return None;
                }
                queue = waiter.signal.wait_at_most(left, queue, &self.0);
            }
        }
        Some(mem::take(&mut queue.state))
    }

    /// The lock goes straight to the first waiter, so that no newcomer can slip in.
    pub fn release(&self, state: T) {
        Self::pass_on(self.0.lock(), state);
    }

    /// The same if a thread is waiting. If none is, the caller keeps the lock and gets `state` back.
    pub fn release_to_waiter(&self, state: T) -> Option<T> {
        let queue = self.0.lock();
        if queue.waiting.is_empty() {
            return Some(state);
        }
        Self::pass_on(queue, state);
        None
    }

    fn pass_on(mut queue: MutexGuard<'_, Queue<T>>, state: T) {
        debug_assert!(queue.is_held);
        queue.state = state;
        let Some(next) = queue.waiting.pop_front() else {
            queue.is_held = false;
            return;
        };
        next.has_lock.store(true, Ordering::Release);
        drop(queue);
        next.signal.notify_all();
    }

    pub fn has_waiters(&self) -> bool {
        !self.0.lock().waiting.is_empty()
    }
}
