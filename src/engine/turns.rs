//! One writer at a time, served in the order of arrival.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::sync::{Condvar, Mutex, spin};

/// A small transaction is over sooner than this, and sooner than a sleeping thread could wake.
const PATIENCE: Duration = Duration::from_micros(30);

/// Each waiter has a signal of its own, so that a hand-over wakes one thread.
#[derive(Default)]
struct Waiter {
    has_turn: AtomicBool,
    signal: Condvar,
}

#[derive(Default)]
struct Queue {
    taken: bool,
    waiting: VecDeque<Arc<Waiter>>,
}

#[derive(Default)]
pub(super) struct Turns(Mutex<Queue>);

impl Turns {
    pub fn try_take(&self) -> bool {
        !std::mem::replace(&mut self.0.lock().taken, true)
    }

    pub fn take(&self) {
        let mut queue = self.0.lock();
        if std::mem::replace(&mut queue.taken, true) {
            let waiter = Arc::new(Waiter::default());
            let has_turn = || waiter.has_turn.load(Ordering::Acquire);
            queue.waiting.push_back(waiter.clone());
            if queue.waiting.len() == 1 {
                drop(queue);
                spin(PATIENCE, has_turn);
                queue = self.0.lock();
            }
            while !has_turn() {
                queue = waiter.signal.wait(queue);
            }
        }
    }

    /// Says whether the turn came within `limit`. If not, the caller has left the queue.
    pub fn take_within(&self, limit: Duration) -> bool {
        let start = Instant::now();
        let mut queue = self.0.lock();
        if std::mem::replace(&mut queue.taken, true) {
            let waiter = Arc::new(Waiter::default());
            queue.waiting.push_back(waiter.clone());
            while !waiter.has_turn.load(Ordering::Acquire) {
                let left = limit.saturating_sub(start.elapsed());
                if left.is_zero() {
                    queue.waiting.retain(|other| !Arc::ptr_eq(other, &waiter));
                    return false;
                }
                queue = waiter.signal.wait_at_most(left, queue, &self.0);
            }
        }
        true
    }

    /// The turn goes straight to the first waiter, so that no newcomer can slip in.
    pub fn pass(&self) {
        let mut queue = self.0.lock();
        let next = queue.waiting.pop_front();
        queue.taken = next.is_some();
        if let Some(next) = next {
            next.has_turn.store(true, Ordering::Release);
            drop(queue);
            next.signal.notify_all();
        }
    }

    pub fn is_wanted(&self) -> bool {
        !self.0.lock().waiting.is_empty()
    }
}
