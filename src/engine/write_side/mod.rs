//! What all threads of a writing handle share, and the guard through which one of them writes.
//!
//! The [`Writer`] lies inside the write lock, and a [`WriteGuard`] is the only way to it. What stands
//! beside the lock is for readers, and for threads that wait for a sync after they have released it.
//!
//! On a shared handle, the holder of the write lock also needs the *turn*, which one handle has at a time.

mod closing;
mod sharing;
mod turns;

use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::group_commit::GroupCommit;
use super::policy::Policy;
use super::reader::Reader;
use super::reading::Reading;
use super::recovery::{Recovery, recover};
use super::settings::Settings;
use super::write_lock::WriteLock;
use super::writer::Writer;
use crate::error::Result;
use crate::pager::copies::Copies;
use crate::pager::{COUNTER_LIMIT, FreeList, Opening, Pager, Retired, Snapshot};
use crate::storage::{FileLock, Stopwatch, Volume};
pub(crate) use closing::Closing;
use turns::Turns;

/// What the write lock owns.
#[derive(Default)]
struct Guarded {
    /// Made by the first write, so that opening costs the same for a file of any size.
    writer: Option<Box<Writer>>,
    /// Only a shared handle has them.
    turns: Option<Box<Turns>>,
    is_closed: bool,
}

pub(crate) struct WriteSide {
    pub volume: Arc<Volume>,
    pub commits: Arc<GroupCommit>,
    /// For `stats`, which does not wait for the write lock.
    pub retired: Arc<Retired>,
    /// The same, as of when the write lock was last released.
    filter_bytes: AtomicU64,
    /// How long threads have waited for the write lock.
    pub lock_wait: Stopwatch,
    /// A shared handle reads through this, since `commits` has only what it saw in its latest turn.
    pub(super) reader: Option<Reader>,
    settings: Settings,
    /// The header copies as an exclusive handle found them.
    copies: Copies,
    /// Whether the commits that recovery found are known to be durable.
    is_settled: AtomicBool,
    write_lock: WriteLock<Guarded>,
}

impl WriteSide {
    /// Locks the file against the handles that cannot write beside this one, and gives the snapshot that it finds.
    pub fn open(
        volume: &Arc<Volume>,
        settings: Settings,
    ) -> Result<(Self, Arc<Snapshot>, Recovery)> {
        let opened = if settings.shared {
            volume.lock_writer(FileLock::SharedWriter)?;
            Self::open_shared(volume, settings)
        } else {
            volume.lock_writer(FileLock::ExclusiveWriter)?;
            recover(volume, settings).map(|(snapshot, copies, recovery)| {
                let side: Self = Self::new(
                    volume,
                    settings,
                    snapshot.clone(),
                    copies,
                    Guarded::default(),
                );
                (side, snapshot, recovery)
            })
        };
        opened.inspect_err(|_| volume.unlock_writer())
    }

    fn new(
        volume: &Arc<Volume>,
        settings: Settings,
        latest: Arc<Snapshot>,
        copies: Copies,
        guarded: Guarded,
    ) -> Self {
        Self {
            volume: volume.clone(),
            commits: Arc::new(GroupCommit::new(volume.clone(), latest)),
            retired: Arc::default(),
            filter_bytes: AtomicU64::new(0),
            lock_wait: Stopwatch::default(),
            reader: None,
            settings,
            copies,
            // A shared handle settles what it finds as its turn begins.
            is_settled: AtomicBool::new(settings.shared),
            write_lock: WriteLock::new(guarded),
        }
    }

    /// A snapshot of the latest commit.
    #[inline]
    pub fn read(&self) -> Result<Reading> {
        match &self.reader {
            None => Ok(Reading::new(self.commits.visible(), None)),
            Some(reader) => reader
                .read_beside(&self.commits)
                .map(|(reading, _)| reading),
        }
    }

    /// Whether any read transaction is open. Only the holder of the write lock can tell.
    pub fn has_readers(&self) -> Result<bool> {
        match self.reader {
            None => Ok(self.commits.has_readers()),
            Some(_) => Ok(!self.volume.pinned(COUNTER_LIMIT)?.is_empty()),
        }
    }

    /// Waits for the write lock. The wait for the turn comes once the writer is asked for.
    pub fn lock(self: &Arc<Self>) -> WriteGuard {
        let wait = || self.lock_wait.time(|| self.write_lock.acquire());
        WriteGuard::new(self, self.write_lock.try_acquire().unwrap_or_else(wait))
    }

    /// The same if the write lock, and the turn, come within `limit`.
    pub fn lock_within(self: &Arc<Self>, limit: Duration) -> Result<Option<WriteGuard>> {
        let mut left: Duration = limit;
        let wait = || {
            let start: Instant = (!limit.is_zero()).then(Instant::now)?;
            let guarded = self
                .lock_wait
                .time(|| self.write_lock.acquire_within(limit));
            left = limit.saturating_sub(start.elapsed());
            guarded
        };
        let Some(guarded) = self.write_lock.try_acquire().or_else(wait) else {
            return Ok(None);
        };
        let mut guard = WriteGuard::new(self, guarded);
        Ok(self
            .take_turn(&mut guard.guarded, Some(left))?
            .then_some(guard))
    }

    /// Whether a durable commit would have its sync to itself.
    pub(super) fn is_alone(&self) -> bool {
        !self.write_lock.has_waiters() && self.commits.is_quiet()
    }

    /// Makes every commit so far durable. An exclusive handle needs the write lock only for those that
    /// recovery found.
    pub fn sync(self: &Arc<Self>) -> Result<()> {
        if self.settings.shared {
            let mut guard: WriteGuard = self.lock();
            guard.writer()?;
            return self.commits.make_durable(self.commits.written());
        }
        if !self.is_settled.load(Ordering::Acquire) {
            self.lock().writer()?;
        }
        self.volume.ensure_healthy()?;
        self.commits.make_durable(self.commits.written())
    }

    /// Does one step of the sweep, and says whether there are still patches.
    pub fn fold_step(self: &Arc<Self>) -> Result<bool> {
        let mut guard = self.lock();
        // With nothing to fold, a handle that has yet to write stays so.
        let has_patches: bool = match self.reader {
            None => !self.commits.latest().patches.is_empty(),
            Some(_) => !self.read()?.snapshot.patches.is_empty(),
        };
        if !has_patches {
            return self.volume.ensure_healthy().map(|()| false);
        }
        guard.writer()?.fold_step()
    }

    pub fn filter_bytes(&self) -> u64 {
        self.filter_bytes.load(Ordering::Relaxed)
    }

    /// What the buffer, the patches and the filters may take together.
    pub fn memory_limit_bytes(&self) -> u64 {
        let buffer_bytes = self.settings.buffer_size as u64;
        buffer_bytes.saturating_add(self.settings.filter_bytes())
    }

    /// The writer, readied for its first write if need be.
    fn writer<'g>(&self, guarded: &'g mut Guarded) -> Result<&'g mut Writer> {
        self.volume.ensure_healthy()?;
        if guarded
            .turns
            .as_ref()
            .is_some_and(|turns| !turns.is_ready())
        {
            self.begin_turn(guarded)?;
        }
        let writer = match &mut guarded.writer {
            Some(writer) => writer,
            unopened => unopened.insert(self.open_writer()?),
        };
        if !self.is_settled.load(Ordering::Acquire) {
            writer.settle()?;
            self.is_settled.store(true, Ordering::Release);
        }
        Ok(writer)
    }

    #[cold]
    fn open_writer(&self) -> Result<Box<Writer>> {
        let latest: Arc<Snapshot> = self.commits.latest();
        Ok(self.new_writer(Pager::open(self.opening(&latest, self.copies, None))?))
    }

    fn opening<'a>(
        &self,
        latest: &'a Snapshot,
        copies: Copies,
        free_list: Option<FreeList>,
    ) -> Opening<'a> {
        Opening {
            latest,
            copies,
            free_list,
            max_size: self.settings.max_size,
            filter_bytes: self.settings.filter_bytes(),
            retired: self.retired.clone(),
        }
    }

    fn new_writer(&self, pager: Pager) -> Box<Writer> {
        let policy = Policy::new(pager.header.page_size, &self.settings);
        Box::new(Writer::new(pager, policy, self.commits.clone()))
    }
}

/// The write lock, held. Dropping it releases the lock.
pub(crate) struct WriteGuard {
    pub(super) side: Arc<WriteSide>,
    guarded: Guarded,
}

impl WriteGuard {
    fn new(side: &Arc<WriteSide>, guarded: Guarded) -> Self {
        let side = side.clone();
        Self { side, guarded }
    }

    /// Fails if the handle is poisoned, so no write can follow a failed sync.
    pub fn writer(&mut self) -> Result<&mut Writer> {
        debug_assert!(!self.guarded.is_closed);
        self.side.writer(&mut self.guarded)
    }

    /// Releases the lock, and runs `wait`, which may sync. A shared handle does that in the other order, since
    /// no other handle may build on a record while a sync could still lose it.
    pub fn release_for<T>(self, wait: impl FnOnce() -> T) -> T {
        let _kept: Option<Self> = Some(self).filter(|guard| guard.side.settings.shared);
        wait()
    }

    /// The writer, if this guard has readied it.
    #[inline]
    pub(super) fn ready_writer(&self) -> Option<&Writer> {
        self.guarded.writer.as_deref()
    }

    /// How many blocks of a file this handle's checkpoints have filled.
    pub fn written_blocks(&self) -> u64 {
        let writer = self
            .ready_writer()
            .filter(|_| !self.side.settings.in_memory);
        writer.map_or(0, |writer| writer.pager.space.written())
    }
}

impl Drop for WriteGuard {
    fn drop(&mut self) {
        // In a forked child, the file and the lock are the parent's.
        if self.side.volume.is_inherited() {
            return;
        }
        if let Some(writer) = &mut self.guarded.writer {
            writer.give_back_spills();
            let filter_bytes = writer.pager.patching.filters.bytes();
            self.side
                .filter_bytes
                .store(filter_bytes, Ordering::Relaxed);
        }
        let mut guarded: Guarded = mem::take(&mut self.guarded);
        if let Some(turns) = &guarded.turns {
            // For a while the turn goes from thread to thread, so that their commits can share a sync.
            if turns.is_ready() && self.side.write_lock.has_waiters() && turns.is_in_slice() {
                match self.side.write_lock.release_to_waiter(guarded) {
                    Some(unwanted) => guarded = unwanted,
                    None => return,
                }
            }
            self.side.end_turn(&mut guarded);
        }
        self.side.write_lock.release(guarded);
    }
}
