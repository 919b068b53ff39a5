//! A simulated machine with one file: its disk, its page cache, its locks and its faults.

mod image;
mod medium;
mod processes;

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use fastrand::Rng;

use super::memory::Cache;
use super::{FileLock, Map, Storage};
use crate::sync::{Mutex, MutexGuard};
pub(crate) use medium::Medium;
use medium::{Change, Name};
use processes::{Handle, Processes};

/// A call that a simulated disk can be told to fail.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// A write fails. Its first part may have been written.
    Write,
    /// A sync fails, and a later one can still save the data.
    Sync,
    /// A sync fails and loses some of its data, which reads go on showing, as on Linux. The next sync of
    /// each other shared handle that is open then fails too.
    LosingSync,
    /// Growing or shrinking the file fails.
    Resize,
    /// Mapping the file fails.
    Map,
}

type Observer = dyn FnMut(&str, Range<u64>, &[u8], &Medium) + Send;

pub(crate) struct Machine {
    pub rng: Rng,
    pub medium: Medium,
    cache: Cache,
    /// Each fault, with how many calls of its kind succeed before it.
    pub faults: Vec<(Fault, u64)>,
    pub capacity: u64,
    pub ignores_syncs: bool,
    pub calls: u64,
    /// Positioned reads, which do not count as calls.
    pub reads: u64,
    /// The value of `calls` from which on every call fails.
    pub halts_at: u64,
    /// The medium after each call, while that is being recorded.
    pub history: Option<Vec<Medium>>,
    pub observer: Option<Box<Observer>>,
    pub processes: Processes,
}

impl Machine {
    pub fn new(seed: u64, medium: Medium) -> Self {
        let mut machine = Self {
            rng: Rng::with_seed(seed),
            medium: Medium::default(),
            cache: Cache::default(),
            faults: Vec::new(),
            capacity: u64::MAX,
            ignores_syncs: false,
            calls: 0,
            reads: 0,
            halts_at: u64::MAX,
            history: None,
            observer: None,
            processes: Processes::default(),
        };
        machine.restart(medium);
        // The same seed on a later state of the file must not draw the salts that it drew before.
        let state = crc32fast::hash(machine.cache.bytes());
        machine.rng.seed(seed ^ u64::from(state) << 32);
        machine
    }

    /// Ends every process, and starts afresh on `medium`. Old maps keep the bytes that they had.
    pub fn restart(&mut self, medium: Medium) {
        self.cache = Cache::default();
        // Without the memory for it, the file reads as cut short.
        let file = medium.cached();
        let _ = self.cache.extend_to(file.len() as u64).and_then(|()| {
            let mut written = file.written();
            written.try_for_each(|(offset, bytes)| self.cache.write(offset as u64, bytes))
        });
        self.medium = medium;
        self.processes.kill_all();
        self.halts_at = u64::MAX;
        self.faults.clear();
    }

    pub fn report(&mut self, event: &str, offsets: Range<u64>) {
        if let Some(observer) = &mut self.observer {
            observer(event, offsets, self.cache.bytes(), &self.medium);
        }
    }

    fn empty_file(&mut self) {
        self.medium = Medium::default();
        self.cache = Cache::default();
        self.report("new_file", 0..0);
    }

    pub fn contents(&self) -> Option<&[u8]> {
        (self.medium.name != Name::Absent).then(|| self.cache.bytes())
    }

    /// Counts a call against the faults of these kinds, and gives the one that is due.
    fn due(&mut self, kinds: &[Fault]) -> Option<Fault> {
        let mut due = None;
        self.faults.retain_mut(|(fault, before)| {
            let strikes = kinds.contains(fault) && *before == 0;
            due = due.or(strikes.then_some(*fault));
            *before -= u64::from(kinds.contains(fault) && !strikes);
            !strikes
        });
        due
    }

    fn ensure_room(&self, len: u64) -> io::Result<()> {
        if len > self.capacity.max(self.cache.bytes().len() as u64) {
            Err(io::ErrorKind::StorageFull.into())
        } else {
            Ok(())
        }
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.ensure_room(offset + bytes.len() as u64)?;
        self.cache.write(offset, bytes)?;
        self.medium.push(Change::Write {
            offset: offset as usize,
            bytes: bytes.to_vec(),
        });
        self.report("write", offset..offset + bytes.len() as u64);
        Ok(())
    }

    fn resize(&mut self, len: u64) -> io::Result<()> {
        self.ensure_room(len)?;
        self.cache.extend_to(len)?;
        self.cache.truncate(len)?;
        self.medium.push(Change::Resize { len: len as usize });
        self.report("resize", 0..0);
        Ok(())
    }
}

fn injected() -> io::Error {
    io::Error::other("simulated fault")
}

pub(crate) struct SimulatedFile {
    machine: Arc<Mutex<Machine>>,
    handle: Handle,
}

impl SimulatedFile {
    pub fn open(machine: &Arc<Mutex<Machine>>, process: u64, create: bool) -> io::Result<Self> {
        let mut state = machine.lock();
        if state.medium.name == Name::Absent {
            if !create {
                return Err(io::ErrorKind::NotFound.into());
            }
            state.empty_file();
            state.medium.name = Name::Unsynced;
            state.report("publish", 0..0);
        }
        Ok(Self::attach(machine, process, state))
    }

    /// A new file that gets its name only when it is published.
    pub fn stage(machine: &Arc<Mutex<Machine>>, process: u64) -> io::Result<Self> {
        let mut state = machine.lock();
        if state.medium.name != Name::Absent {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        state.empty_file();
        Ok(Self::attach(machine, process, state))
    }

    fn attach(
        machine: &Arc<Mutex<Machine>>,
        process: u64,
        mut state: MutexGuard<'_, Machine>,
    ) -> Self {
        Self {
            machine: machine.clone(),
            handle: state.processes.open(process),
        }
    }

    fn alive(&self) -> io::Result<MutexGuard<'_, Machine>> {
        let machine = self.machine.lock();
        if machine.processes.is_alive(self.handle) && machine.calls < machine.halts_at {
            Ok(machine)
        } else {
            Err(io::Error::other("the simulated process has crashed"))
        }
    }

    /// Makes one of the calls that are counted, and that a crash can follow.
    fn call<T>(
        &self,
        kinds: &[Fault],
        call: impl FnOnce(&mut Machine, Option<Fault>) -> io::Result<T>,
    ) -> io::Result<T> {
        let machine = &mut *self.alive()?;
        machine.calls += 1;
        let fault = machine.due(kinds);
        let result = call(machine, fault);
        machine.processes.count_call(self.handle);
        if let Some(history) = &mut machine.history {
            history.push(machine.medium.clone());
        }
        result
    }

    fn set_len(&self, len: impl FnOnce(u64) -> u64) -> io::Result<()> {
        self.call(&[Fault::Resize], |machine, fault| match fault {
            Some(_) => Err(injected()),
            None => machine.resize(len(machine.cache.bytes().len() as u64)),
        })
    }

    fn set_name(&self, name: Name, event: &str) -> io::Result<()> {
        self.call(&[], |machine, _| {
            // Syncing a folder does nothing for a file that is not in it yet.
            if name == Name::Unsynced
                || machine.medium.name != Name::Absent && !machine.ignores_syncs
            {
                machine.medium.name = name;
                machine.report(event, 0..0);
            }
            Ok(())
        })
    }
}

impl Storage for SimulatedFile {
    fn len(&self) -> io::Result<u64> {
        Ok(self.alive()?.cache.bytes().len() as u64)
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let mut machine = self.alive()?;
        machine.reads += 1;
        machine.cache.read(offset, buffer)
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.call(&[Fault::Write], |machine, fault| {
            if fault.is_none() {
                return machine.write(offset, bytes);
            }
            // The identity sector lands whole or not at all.
            let part = if offset == 0 {
                0
            } else {
                machine.rng.usize(..=bytes.len())
            };
            if part > 0 {
                machine.write(offset, &bytes[..part])?;
            }
            Err(injected())
        })
    }

    fn sync(&self) -> io::Result<()> {
        self.call(&[Fault::Sync, Fault::LosingSync], |machine, fault| {
            let is_owed_a_failure: bool = machine.processes.take_owed_failure(self.handle);
            let fault = fault.or(is_owed_a_failure.then_some(Fault::Sync));
            match fault {
                Some(Fault::LosingSync) => {
                    machine.medium.lose_unsynced(&mut machine.rng);
                    machine.processes.owe_a_failure_to_all_but(self.handle);
                }
                None if !machine.ignores_syncs => machine.medium.sync(),
                _ => {}
            }
            machine.report(fault.map_or("sync", |_| "failed_sync"), 0..0);
            fault.map_or(Ok(()), |_| Err(injected()))
        })
    }

    fn allocate(&self, range: Range<u64>, _least_end: u64) -> io::Result<u64> {
        self.set_len(|len| len.max(range.end)).map(|()| range.end)
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        self.set_len(|_| len)
    }

    fn map(&self, _len: u64) -> io::Result<Map> {
        self.call(&[Fault::Map], |machine, fault| match fault {
            Some(_) => Err(injected()),
            None => Ok(machine.cache.map()),
        })
    }

    fn publish(&self) -> io::Result<()> {
        self.set_name(Name::Unsynced, "publish")
    }

    fn sync_name(&self) -> io::Result<()> {
        self.set_name(Name::Durable, "sync_name")
    }

    fn try_lock(&self, lock: FileLock) -> io::Result<bool> {
        Ok(self.alive()?.processes.try_lock(self.handle, lock))
    }

    fn wait_for_lock(&self, lock: FileLock) -> io::Result<()> {
        while !self.try_lock(lock)? {
            thread::sleep(Duration::from_micros(50));
        }
        Ok(())
    }

    fn unlock(&self, lock: FileLock) {
        self.machine.lock().processes.unlock(self.handle, lock);
    }

    fn is_locked(&self, lock: FileLock) -> io::Result<bool> {
        Ok(self.alive()?.processes.is_locked(lock))
    }

    fn lock_generation(&self, generation: u64) -> io::Result<()> {
        self.alive()?.processes.pin(self.handle, generation);
        Ok(())
    }

    fn unlock_generation(&self, generation: u64) {
        self.machine.lock().processes.unpin(self.handle, generation);
    }

    fn locked_generations(&self, generations: Range<u64>) -> io::Result<Vec<Range<u64>>> {
        Ok(self
            .alive()?
            .processes
            .pinned_by_others(self.handle, generations))
    }

    fn random(&self) -> u64 {
        self.machine.lock().rng.u64(..)
    }
}
