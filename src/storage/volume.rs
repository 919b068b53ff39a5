//! A *volume* is storage with its name: it gives typed errors, and counts the pins on generations.
//!
//! A failed sync *poisons* it, and so does a failed write to a header or the WAL. The system may have
//! dropped the data by then, so a retry could report success for bytes that are lost. From then on every
//! write and sync gives `Poisoned`, with the first failure as its cause. Reads go on.
//!
//! In a forked child, every call on an inherited file is refused here, before any mutex is taken.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use super::counters::Traffic;
use super::read_ahead::{self, ReadAhead};
use super::{FileLock, FileStorage, Map, Process, Storage, Warming, platform};
use crate::error::{Damage, Error, Result, copy_of_io};
use crate::sync::Mutex;

pub(crate) struct Volume {
    pub traffic: Traffic,
    storage: Box<dyn Storage>,
    path: PathBuf,
    owner: Option<Process>,
    /// The first failure that ended all writing: what was being done, and the error.
    poisoned: OnceLock<(&'static str, io::Error)>,
    /// The lock that makes it a writer's, from when it has taken that.
    writer_lock: OnceLock<FileLock>,
    /// It belongs to a shared handle, which has found or made a header.
    is_shared: AtomicBool,
    read_ahead: ReadAhead,
    /// The system reports a failed write-back to one sync only. Were two to overlap, the other
    /// could report success before the failure was known.
    one_sync: Mutex<()>,
    /// How many pins each generation has. The system's locks do not nest, so they are counted here.
    pins: Mutex<BTreeMap<u64, usize>>,
}

#[cold]
pub(crate) fn io_error(path: &Path, action: &'static str, source: io::Error) -> Error {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    let path = path.to_owned();
    match source.kind() {
        StorageFull | QuotaExceeded | FileTooLarge => Error::Full {
            path,
            limit: None,
            removals_that_fit: None,
        },
        _ => Error::Io {
            path,
            action,
            source,
        },
    }
}

impl Volume {
    pub fn new(storage: impl Storage + 'static, path: &Path) -> Arc<Self> {
        Arc::new(Self {
            traffic: Traffic::default(),
            owner: storage.owner(),
            storage: Box::new(storage),
            path: path.to_owned(),
            poisoned: OnceLock::new(),
            writer_lock: OnceLock::new(),
            is_shared: AtomicBool::new(false),
            read_ahead: ReadAhead::default(),
            one_sync: Mutex::default(),
            pins: Mutex::default(),
        })
    }

    /// Takes the outcome of `action`, an attempt to open or create `path`.
    pub fn opened(
        storage: io::Result<impl Storage + 'static>,
        path: &Path,
        action: &'static str,
    ) -> Result<Arc<Self>> {
        let storage = storage.map_err(|source| io_error(path, action, source))?;
        Ok(Self::new(storage, path))
    }

    /// A new file that appears at `path` only when it is published.
    pub fn stage(path: &Path) -> Result<Arc<Self>> {
        Self::opened(FileStorage::stage(path, None), path, "create")
    }

    /// A new file for a copy of this one. It appears at `path` only when it is published.
    pub fn stage_copy(&self, path: &Path) -> Result<Arc<Self>> {
        let staged = FileStorage::stage(path, self.file()?);
        Self::opened(staged, path, "create")
    }

    /// The real file, if there is one.
    pub(super) fn file(&self) -> Result<Option<&std::fs::File>> {
        Ok(self.storage()?.file())
    }

    /// Whether this is a forked child's copy of a handle. The file and its locks are then the
    /// parent's, and any mutex may be held by a thread that the child lacks.
    #[inline]
    pub fn is_inherited(&self) -> bool {
        self.owner.is_some_and(Process::is_ancestor)
    }

    #[inline]
    pub fn ensure_owned(&self) -> Result<()> {
        if self.is_inherited() {
            Err(self.forked())
        } else {
            Ok(())
        }
    }

    /// Whether this is a file of the system's. No other storage has an owner, or a disk to wait for.
    #[inline]
    pub(super) fn is_real(&self) -> bool {
        self.owner.is_some()
    }

    #[cold]
    fn forked(&self) -> Error {
        Error::Forked { path: self.path() }
    }

    fn storage(&self) -> Result<&dyn Storage> {
        self.ensure_owned().map(|()| &*self.storage)
    }

    /// Fails if the file was deleted, moved or replaced since it was opened.
    pub fn ensure_named(&self) -> Result<()> {
        if self.named("look up its name", self.storage()?.has_lost_name())? {
            Err(Error::NameLost { path: self.path() })
        } else {
            Ok(())
        }
    }

    pub fn path(&self) -> PathBuf {
        self.path.clone()
    }

    #[cold]
    pub fn corrupt(&self, page: Option<u64>, offset: Option<u64>, damage: Damage) -> Error {
        Error::Corrupt {
            path: self.path(),
            page,
            offset,
            damage,
        }
    }

    fn named<T>(&self, action: &'static str, result: io::Result<T>) -> Result<T> {
        result.map_err(|source| io_error(&self.path, action, source))
    }

    pub fn ensure_healthy(&self) -> Result<()> {
        self.ensure_owned()?;
        match self.poisoned.get() {
            Some((action, source)) => Err(Error::Poisoned {
                path: self.path(),
                action,
                source: copy_of_io(source),
            }),
            None => Ok(()),
        }
    }

    /// Whether `error` says only that room was lacking. A full disk can also fail a write that poisons.
    pub fn lacked_only_room(&self, error: &Error) -> bool {
        error.is_lack_of_room() && self.ensure_healthy().is_ok()
    }

    /// Runs a call whose failure leaves the disk in a state that only reopening can learn.
    fn vital(&self, action: &'static str, call: impl FnOnce() -> io::Result<()>) -> Result<()> {
        self.ensure_healthy()?;
        self.named(action, call())
            .map_err(|error| self.poison(error))
    }

    /// Ends all writing, because of `error`. Gives the error to report.
    #[cold]
    pub fn poison(&self, error: Error) -> Error {
        self.poisoned.get_or_init(|| match &error {
            Error::Io { action, source, .. } => (action, copy_of_io(source)),
            Error::Full { .. } => ("write", io::ErrorKind::StorageFull.into()),
            other => ("write", io::Error::other(other.to_string())),
        });
        match error {
            // `Full` tells the caller to make room and retry, but a poisoned handle must be
            // reopened. Only a creation or a backup can simply be retried, which has no pin
            // and is no shared handle's.
            Error::Full { path, .. } if self.is_shared() || !self.pins.lock().is_empty() => {
                let why = "the disk is full; make room, then reopen the database to write again";
                io_error(&path, "write", io::Error::other(why))
            }
            error => error,
        }
    }

    pub fn len(&self) -> Result<u64> {
        self.named("find its length", self.storage()?.len())
    }

    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        match self.storage()?.read(offset, buffer) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Err(self.corrupt(None, Some(offset), Damage::Truncated))
            }
            result => self.named("read", result),
        }
    }

    /// Gives `take` the first `len` bytes, a piece at a time.
    pub fn read_start(&self, len: u64, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        const PIECE_BYTES: usize = 1 << 20;
        let mut piece = Vec::new();
        for offset in (0..len).step_by(PIECE_BYTES) {
            piece.resize((len - offset).min(PIECE_BYTES as u64) as usize, 0);
            self.read(offset, &mut piece)?;
            take(&piece)?;
        }
        Ok(())
    }

    /// Writes to free blocks, where a failure harms nothing.
    pub fn write(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.ensure_healthy()?;
        self.write_regardless(offset, bytes)
    }

    /// Writes what no recovery reads, even to a poisoned volume.
    pub fn write_regardless(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.traffic.written_bytes.add(bytes.len() as u64);
        self.named("write", self.storage()?.write(offset, bytes))
    }

    /// Writes to a header or the WAL. A failure poisons the volume, unless a full disk took no
    /// byte.
    pub fn write_vital(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.ensure_healthy()?;
        self.traffic.written_bytes.add(bytes.len() as u64);
        match self.named("write", self.storage.write_some(offset, bytes)) {
            Ok(done) if done == bytes.len() => Ok(()),
            Ok(done) => self.vital("write", || {
                self.storage.write(offset + done as u64, &bytes[done..])
            }),
            Err(full @ Error::Full { .. }) => Err(full),
            Err(error) => Err(self.poison(error)),
        }
    }

    /// Fails now if a full disk would fail a vital write to `range` later, as far as the system can
    /// tell. A file that was copied may have holes, or share its space.
    pub fn secure(&self, range: Range<u64>) -> Result<()> {
        match self.named("grow", self.storage()?.secure(range)) {
            Err(full @ Error::Full { .. }) => Err(full),
            _ => Ok(()),
        }
    }

    /// A failure poisons the volume, since a retry would report success for lost data.
    pub fn sync(&self) -> Result<()> {
        self.ensure_owned()?;
        let _alone = self.one_sync.lock();
        self.vital("sync", || {
            self.traffic.syncs.add(1);
            self.traffic.sync_time.time(|| self.storage.sync())
        })
    }

    /// A sync whose failure poisons nothing. Linux reports a failed write-back once to every handle, so this
    /// takes the report of one that another handle has met. If it says no, nothing in the cache is to be trusted.
    pub fn syncs_cleanly(&self) -> Result<bool> {
        self.ensure_healthy()?;
        let _alone = self.one_sync.lock();
        self.traffic.syncs.add(1);
        Ok(self.traffic.sync_time.time(|| self.storage.sync()).is_ok())
    }

    pub fn set_warming(&self, warming: Warming) {
        self.read_ahead.set_warming(warming);
    }

    /// A hint that most of the file is about to be touched.
    pub fn expect_whole(&self) {
        self.read_ahead.expect_whole();
    }

    /// Whether pages have lately had to come from the disk.
    #[inline]
    pub fn is_cold(&self) -> bool {
        self.read_ahead.is_cold()
    }

    /// Touches mapped `bytes`, which lie at `offset` and may not be in memory.
    pub fn touch(&self, offset: u64, bytes: &[u8], file_len: u64) {
        if self.is_real() {
            let ask = |range| self.storage.will_read(range);
            self.read_ahead.touch(&ask, offset, bytes, file_len);
        }
    }

    /// A hint that all of `places` will be touched soon.
    pub fn will_read(&self, places: &mut [Range<u64>], file_len: u64) {
        let ask = |range| self.storage.will_read(range);
        self.read_ahead.request(&ask, places, file_len);
    }

    /// The same for pages that say nothing of whether the rest of the file will be wanted.
    pub fn will_read_once(&self, places: &mut [Range<u64>]) {
        read_ahead::ask_together(&|range| self.storage.will_read(range), places);
    }

    pub fn start_writeback(&self, range: Range<u64>) {
        self.storage.start_writeback(range);
    }

    /// Grows the file over `range`, or at least to `least_end`, and gives the end that it reached.
    pub fn allocate(&self, range: Range<u64>, least_end: u64) -> Result<u64> {
        self.ensure_healthy()?;
        self.named("grow", self.storage.allocate(range, least_end))
    }

    pub fn truncate(&self, len: u64) -> Result<()> {
        self.ensure_healthy()?;
        self.named("shrink", self.storage.truncate(len))
    }

    /// Whether any map, in any process, keeps the file from shrinking.
    #[inline]
    pub fn is_held_by_maps(&self) -> bool {
        !platform::MAPS_PAST_END && self.is_real()
    }

    pub fn map(&self, len: u64) -> Result<Map> {
        self.named("map", self.storage()?.map(len))
    }

    /// Puts a staged file in place, whole and durably.
    pub fn publish(&self) -> Result<()> {
        // A name must never lead to contents that a power cut could still lose.
        self.sync()?;
        self.named("create", self.storage.publish())?;
        self.sync_name().inspect_err(|_| self.storage.withdraw())
    }

    pub fn sync_name(&self) -> Result<()> {
        self.vital("sync its folder", || self.storage.sync_name())
    }

    pub fn random(&self) -> u64 {
        self.storage.random()
    }

    /// Takes `lock`, which is that of an exclusive writer or of a shared one.
    pub fn lock_writer(&self, lock: FileLock) -> Result<()> {
        if !self.try_lock(lock)? {
            return Err(Error::Locked { path: self.path() });
        }
        self.writer_lock.get_or_init(|| lock);
        Ok(())
    }

    pub fn unlock_writer(&self) {
        self.writer_lock.get().inspect(|&&lock| self.unlock(lock));
    }

    /// Whether it belongs to a handle that takes turns with others.
    #[inline]
    pub fn is_shared(&self) -> bool {
        self.is_shared.load(Ordering::Relaxed)
    }

    pub fn set_shared(&self) {
        self.is_shared.store(true, Ordering::Relaxed);
    }

    pub fn try_lock(&self, lock: FileLock) -> Result<bool> {
        self.named("lock", self.storage()?.try_lock(lock))
    }

    pub fn wait_for_lock(&self, lock: FileLock) -> Result<()> {
        self.named("lock", self.storage()?.wait_for_lock(lock))
    }

    pub fn unlock(&self, lock: FileLock) {
        if let Ok(storage) = self.storage() {
            storage.unlock(lock);
        }
    }

    /// Whether another handle has `lock`. This one must not.
    pub fn is_locked(&self, lock: FileLock) -> Result<bool> {
        self.named("find its writers", self.storage()?.is_locked(lock))
    }

    /// The pin for a generation that the writer holds. A shared writer takes none, so that it keeps nothing
    /// while it is idle. It reads only the latest generation and only in its turn, and its readers pin their own.
    pub fn pin_for_writer(self: &Arc<Self>, generation: u64) -> Result<Option<Pin>> {
        (!self.is_shared())
            .then(|| self.pin(generation))
            .transpose()
    }

    /// Keeps every writer, in any process, from reusing the blocks of `generation`.
    pub fn pin(self: &Arc<Self>, generation: u64) -> Result<Pin> {
        self.ensure_owned()?;
        let mut pins = self.pins.lock();
        if !pins.contains_key(&generation) {
            self.named("lock", self.storage.lock_generation(generation))?;
        }
        *pins.entry(generation).or_default() += 1;
        let volume = self.clone();
        Ok(Pin { volume, generation })
    }

    /// The generations below `end` that are pinned, by this handle or any other.
    pub fn pinned(&self, end: u64) -> Result<Vec<Range<u64>>> {
        self.pinned_among(0..end)
    }

    /// On Windows, a pin that goes during the call can show as one on any of `generations`.
    pub fn pinned_among(&self, generations: Range<u64>) -> Result<Vec<Range<u64>>> {
        let locked = self.storage()?.locked_generations(generations.clone());
        let mut pinned = self.named("find its readers", locked)?;
        pinned.extend(
            self.pins
                .lock()
                .range(generations)
                .map(|(&own, _)| own..own + 1),
        );
        Ok(pinned)
    }
}

pub(crate) struct Pin {
    volume: Arc<Volume>,
    generation: u64,
}

impl Drop for Pin {
    fn drop(&mut self) {
        if self.volume.is_inherited() {
            return;
        }
        let mut pins = self.volume.pins.lock();
        debug_assert!(pins.contains_key(&self.generation));
        match pins.get_mut(&self.generation) {
            Some(count) if *count > 1 => *count -= 1,
            _ => {
                pins.remove(&self.generation);
                self.volume.storage.unlock_generation(self.generation);
            }
        }
    }
}
