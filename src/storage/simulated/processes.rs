//! The processes of a simulated machine: which of their handles are alive, and what those have locked.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use crate::storage::FileLock;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Handle {
    process: u64,
    number: u64,
}

#[derive(Default)]
pub(crate) struct Processes {
    last_process: u64,
    next_handle: u64,
    /// The handles whose processes have not died since they were opened.
    alive: BTreeSet<Handle>,
    /// How many more calls each process that is doomed may make.
    calls_left: BTreeMap<u64, u64>,
    locks: BTreeSet<(FileLock, Handle)>,
    pins: BTreeSet<(u64, Handle)>,
    /// The handles that have yet to hear of a failed write-back.
    owed_a_failure: BTreeSet<Handle>,
}

impl Processes {
    pub fn spawn(&mut self) -> u64 {
        self.last_process += 1;
        self.last_process
    }

    pub(super) fn open(&mut self, process: u64) -> Handle {
        let number: u64 = self.next_handle;
        self.next_handle += 1;
        let handle = Handle { process, number };
        self.alive.insert(handle);
        handle
    }

    pub(super) fn is_alive(&self, handle: Handle) -> bool {
        self.alive.contains(&handle)
    }

    pub(super) fn kill_all(&mut self) {
        *self = Self {
            last_process: self.last_process,
            next_handle: self.next_handle,
            ..Self::default()
        };
    }

    /// Lets `process` make so many more calls. It dies as the last of them returns.
    pub fn kill_after(&mut self, process: u64, calls: u64) {
        if calls > 0 {
            self.calls_left.insert(process, calls);
            return;
        }
        self.calls_left.remove(&process);
        self.alive.retain(|handle| handle.process != process);
        self.locks.retain(|(_, handle)| handle.process != process);
        self.pins.retain(|(_, handle)| handle.process != process);
    }

    pub fn is_doomed(&self, process: u64) -> bool {
        self.calls_left.contains_key(&process)
    }

    pub(super) fn count_call(&mut self, handle: Handle) {
        if let Some(&left) = self.calls_left.get(&handle.process) {
            self.kill_after(handle.process, left - 1);
        }
    }

    pub(super) fn owe_a_failure_to_all_but(&mut self, handle: Handle) {
        let others = self.locks.iter().filter_map(|&(lock, holder)| {
            (lock == FileLock::SharedWriter && holder != handle).then_some(holder)
        });
        self.owed_a_failure.extend(others);
    }

    pub(super) fn take_owed_failure(&mut self, handle: Handle) -> bool {
        self.owed_a_failure.remove(&handle)
    }

    pub(super) fn try_lock(&mut self, handle: Handle, lock: FileLock) -> bool {
        let is_in_the_way = |&(held, holder): &(FileLock, Handle)| {
            holder != handle
                && held.byte() == lock.byte()
                && (held.is_exclusive() || lock.is_exclusive())
        };
        let is_free: bool = !self.locks.iter().any(is_in_the_way);
        if is_free {
            self.locks.insert((lock, handle));
        }
        is_free
    }

    pub(super) fn unlock(&mut self, handle: Handle, lock: FileLock) {
        self.locks.remove(&(lock, handle));
    }

    pub(super) fn is_locked(&self, lock: FileLock) -> bool {
        self.locks.iter().any(|&(held, _)| held == lock)
    }

    pub(super) fn pin(&mut self, handle: Handle, generation: u64) {
        self.pins.insert((generation, handle));
    }

    pub(super) fn unpin(&mut self, handle: Handle, generation: u64) {
        self.pins.remove(&(generation, handle));
    }

    pub(super) fn pinned_by_others(
        &self,
        handle: Handle,
        generations: Range<u64>,
    ) -> Vec<Range<u64>> {
        let is_wanted = |&&(generation, holder): &&(u64, Handle)| {
            generations.contains(&generation) && holder != handle
        };
        let pins = self.pins.iter().filter(is_wanted);
        pins.map(|&(generation, _)| generation..generation + 1)
            .collect()
    }
}
