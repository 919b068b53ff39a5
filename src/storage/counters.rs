//! Running totals, which any thread may add to or read without a lock.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

#[derive(Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Ordering::Relaxed);
    }

    pub fn total(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// Adds up the time that some calls take.
#[derive(Default)]
pub(crate) struct Stopwatch {
    nanoseconds: Counter,
}

impl Stopwatch {
    pub fn time<T>(&self, call: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = call();
        self.nanoseconds.add(start.elapsed().as_nanos() as u64);
        result
    }

    pub fn total(&self) -> Duration {
        Duration::from_nanos(self.nanoseconds.total())
    }
}

/// What a volume has asked of its storage.
#[derive(Default)]
pub(crate) struct Traffic {
    pub written_bytes: Counter,
    pub syncs: Counter,
    pub sync_time: Stopwatch,
}
