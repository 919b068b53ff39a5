//! One writer at a time, served in the order of arrival.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::sync::{Condvar, Mutex};

#[derive(Default)]
struct Queue {
    taken: bool,
    /// Each waiter has a signal of its own, so that a hand-over wakes one thread.
    waiting: VecDeque<Arc<Condvar>>,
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
            let signal = Arc::new(Condvar::default());
            queue.waiting.push_back(signal.clone());
            while queue
                .waiting
                .iter()
                .any(|waiter| Arc::ptr_eq(waiter, &signal))
            {
                queue = signal.wait(queue);
            }
        }
    }

    /// The turn goes straight to the first waiter, so that no newcomer can slip in.
    pub fn pass(&self) {
        let mut queue = self.0.lock();
        let next = queue.waiting.pop_front();
        queue.taken = next.is_some();
        drop(queue);
        next.inspect(|signal| signal.notify_all());
    }

    pub fn is_wanted(&self) -> bool {
        !self.0.lock().waiting.is_empty()
    }
}
