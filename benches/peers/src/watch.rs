//! Watches a child process's memory and files while it writes.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use anyhow::Result;

use crate::system::{anonymous_bytes, disk_bytes};

#[derive(Default)]
pub struct Peaks {
    /// Anonymous memory, unless the process ended before the first look.
    pub memory_bytes: Option<u64>,
    pub disk_bytes: u64,
}

/// The peaks of a process and of its folder, up to the return of `wait`.
pub fn peaks_during<T>(
    process: u32,
    folder: &Path,
    wait: impl FnOnce() -> Result<T>,
) -> Result<(T, Peaks)> {
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        let watcher = scope.spawn(|| watch(process, folder, &is_done));
        let awaited = wait();
        is_done.store(true, Ordering::Relaxed);
        Ok((awaited?, watcher.join().expect("the watcher panicked")))
    })
}

fn watch(process: u32, folder: &Path, is_done: &AtomicBool) -> Peaks {
    let mut peaks = Peaks::default();
    for tick in (0_u64..).take_while(|_| !is_done.load(Ordering::Relaxed)) {
        peaks.memory_bytes = peaks.memory_bytes.max(anonymous_bytes(process));
        if tick % 10 == 0 {
            peaks.disk_bytes = disk_bytes(folder).unwrap_or(0).max(peaks.disk_bytes);
        }
        thread::sleep(Duration::from_millis(10));
    }
    peaks
}
