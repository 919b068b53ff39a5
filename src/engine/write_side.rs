//! What all threads of a writing handle share, and the guard through which one of them writes.
//!
//! The [`Writer`] lies inside the write lock, and a [`WriteGuard`] is the only way to it. What stands
//! beside the lock is for readers, and for threads that wait for a sync after they have released it.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use super::group_commit::GroupCommit;
use super::policy::Policy;
use super::recovery::{Recovery, recover};
use super::settings::Settings;
use super::write_lock::WriteLock;
use super::writer::Writer;
use crate::error::Result;
use crate::pager::copies::Copies;
use crate::pager::{Pager, Retired, Trim, WalPlan};
use crate::storage::{Stopwatch, Volume};
use crate::wal::RecordForm;

/// What the write lock owns.
#[derive(Default)]
struct Guarded {
    /// Made by the first write, so that opening costs the same for a file of any size.
    writer: Option<Box<Writer>>,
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
    settings: Settings,
    /// The header copies as they were found.
    copies: Copies,
    /// Whether the commits that recovery found are known to be durable.
    is_settled: AtomicBool,
    write_lock: WriteLock<Guarded>,
}

impl WriteSide {
    /// Locks the file against other writing handles, and recovers it.
    pub fn open(volume: Arc<Volume>, settings: Settings) -> Result<(Arc<Self>, Recovery)> {
        volume.lock_writer()?;
        let (snapshot, copies, recovery) =
            recover(&volume, settings).inspect_err(|_| volume.unlock_writer())?;
        let side = Arc::new(Self {
            commits: Arc::new(GroupCommit::new(volume.clone(), snapshot)),
            volume,
            retired: Arc::default(),
            filter_bytes: AtomicU64::new(0),
            lock_wait: Stopwatch::default(),
            settings,
            copies,
            is_settled: AtomicBool::new(false),
            write_lock: WriteLock::default(),
        });
        Ok((side, recovery))
    }

    /// Waits for the write lock.
    pub fn lock(self: &Arc<Self>) -> WriteGuard {
        let wait = || self.lock_wait.time(|| self.write_lock.acquire());
        WriteGuard::new(self, self.write_lock.try_acquire().unwrap_or_else(wait))
    }

    pub fn try_lock(self: &Arc<Self>) -> Option<WriteGuard> {
        let guarded = self.write_lock.try_acquire()?;
        Some(WriteGuard::new(self, guarded))
    }

    pub fn lock_within(self: &Arc<Self>, limit: Duration) -> Option<WriteGuard> {
        let wait = || {
            self.lock_wait
                .time(|| self.write_lock.acquire_within(limit))
        };
        let guarded = self.write_lock.try_acquire().or_else(wait)?;
        Some(WriteGuard::new(self, guarded))
    }

    /// Whether a durable commit would have its sync to itself.
    pub(super) fn is_alone(&self) -> bool {
        !self.write_lock.has_waiters() && self.commits.is_quiet()
    }

    /// Makes every commit so far durable. It needs the write lock only for those that recovery found.
    pub fn sync(self: &Arc<Self>) -> Result<()> {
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
        if self.commits.latest().patches.is_empty() {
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
        let latest = self.commits.latest();
        let max_size = self.settings.max_size;
        let filter_bytes = self.settings.filter_bytes();
        let pager = Pager::open(
            &latest,
            self.copies,
            max_size,
            filter_bytes,
            self.retired.clone(),
        )?;
        let policy = Policy::new(latest.page_size(), &self.settings);
        Ok(Box::new(Writer::new(pager, policy, self.commits.clone())))
    }

    /// Whether this handle has written nothing, and found nothing for recovery to finish. It then
    /// leaves the file as it is, with any journal, since that file may be part of a chain of backups.
    fn is_untouched(&self, guarded: &Guarded) -> bool {
        let writer = guarded.writer.as_ref();
        writer.is_none_or(|writer| writer.pager.space.is_as_found())
            && self.commits.latest().is_checkpointed()
            && !self.copies.other_is_older
    }

    /// The last writer may have been killed before it synced a header copy or the file's name.
    fn sync_what_was_found(&self) -> Result<()> {
        self.volume.sync().and_then(|()| self.volume.sync_name())
    }

    fn close(&self, guarded: &mut Guarded, closing: Closing) -> Result<()> {
        self.volume.ensure_owned()?;
        if mem::replace(&mut guarded.is_closed, true) {
            return Ok(());
        }
        let is_untouched = self.is_untouched(guarded);
        let header = self.commits.latest().generation.header;
        let result = if self.settings.in_memory || (is_untouched && closing == Closing::Quietly) {
            self.volume.ensure_healthy()
        } else if !is_untouched || header.has_unplaced_deltas() {
            // Earlier releases refuse a journal with unplaced deltas, which no backup has.
            let writer = self.writer(guarded);
            writer.and_then(|writer| writer.flush(WalPlan::Close, Trim::Closing).map(drop))
        } else if header.wal.form == RecordForm::Digest {
            // A killed writer's WAL is empty, but earlier releases refuse a file that names it.
            self.writer(guarded)
                .and_then(|writer| writer.checkpoint(WalPlan::Close))
        } else {
            self.sync_what_was_found()
        };
        self.volume.unlock_writer();
        result
    }
}

impl Drop for WriteSide {
    fn drop(&mut self) {
        // Each guard keeps this alive, so the lock is free.
        if !self.volume.is_inherited()
            && let Some(mut guarded) = self.write_lock.try_acquire()
        {
            // On failure the WAL still has every commit. `Database::close` is the way to hear of it.
            let _ = self.close(&mut guarded, Closing::Quietly);
        }
    }
}

/// What closing does if it has nothing to write.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Closing {
    /// No I/O at all.
    Quietly,
    /// It syncs what recovery found, and closes a WAL that a killed writer left open.
    Durably,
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

    /// Flushes, and unlocks the file. Nothing may write through this handle afterwards.
    pub fn close(mut self, closing: Closing) -> Result<()> {
        self.side.close(&mut self.guarded, closing)
    }

    /// What closing does while other clones of the handle stay open.
    pub fn close_clone(mut self) -> Result<()> {
        if self.side.is_untouched(&self.guarded) {
            return self.side.sync_what_was_found();
        }
        self.writer()?.flush(WalPlan::Keep, Trim::ALL).map(drop)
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
        self.side.write_lock.release(mem::take(&mut self.guarded));
    }
}
