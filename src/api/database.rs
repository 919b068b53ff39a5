//! An open database.

use std::io::Write;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::transaction::{ReadTransaction, WriteTransaction};
use crate::engine::{Engine, Settings};
use crate::error::{Error, Result};
use crate::maintain::{self, Progress, Salvage, Stats, unwatched};
use crate::node;
use crate::pager::{Trim, WalPlan};
use crate::storage::{Access, FileStorage, Volume};

/// A handle on one database. Clones share it, and any thread may use one.
///
/// Transactions are ACID, and their isolation is serializable. Write transactions run one at a
/// time, each holding the *write lock*. Read transactions use multi-version concurrency control
/// (MVCC): each sees a snapshot, so readers and the writer do not block each other. A commit goes
/// to a write-ahead log (WAL) inside the file, and a later *checkpoint* writes the changed pages
/// and a new header.
///
/// Dropping the last handle checkpoints and unlocks the file, once any write transaction has
/// ended. [`close`](Self::close) also syncs what recovery found, and reports errors.
///
/// A handle on a file belongs to the process that opened it. A forked child may drop the handles
/// and transactions that it inherits, but must open the file again to use it.
#[derive(Clone)]
pub struct Database {
    pub(crate) engine: Arc<Engine>,
}

impl Database {
    pub(super) fn on(volume: Arc<Volume>, settings: Settings) -> Result<Self> {
        let engine = Arc::new(Engine::open(volume, settings)?);
        Ok(Self { engine })
    }

    /// A snapshot of the latest commit. It never waits for the writer's I/O.
    #[inline]
    pub fn begin_read(&self) -> Result<ReadTransaction> {
        let reading = self.engine.read()?;
        Ok(ReadTransaction { reading })
    }

    /// Waits for a commit whose [number](ReadTransaction::commit_number) is above `after`, and
    /// gives a snapshot of the latest one. After `timeout` it gives `None`. A read-only handle
    /// polls the file every 10 ms.
    pub fn wait_for_commit(
        &self,
        after: u64,
        timeout: Duration,
    ) -> Result<Option<ReadTransaction>> {
        let reading = self.engine.read_later(after, timeout)?;
        Ok(reading.map(|reading| ReadTransaction { reading }))
    }

    /// Waits for the write lock, and starts a write transaction that holds it. Callers are served
    /// in order. A thread that already has a write transaction would wait for ever.
    pub fn begin_write(&self) -> Result<WriteTransaction> {
        WriteTransaction::begin(self.engine.writing()?.lock())
    }

    /// Starts a write transaction, or gives `None` if it would have to wait for the write lock.
    pub fn try_begin_write(&self) -> Result<Option<WriteTransaction>> {
        let guard = self.engine.writing()?.try_lock();
        guard.map(WriteTransaction::begin).transpose()
    }

    /// As [`begin_write`](Self::begin_write), but it gives `None` if it cannot get the write lock
    /// within `timeout`.
    pub fn begin_write_timeout(&self, timeout: Duration) -> Result<Option<WriteTransaction>> {
        let guard = self.engine.writing()?.lock_within(timeout);
        guard.map(WriteTransaction::begin).transpose()
    }

    /// Makes every earlier commit durable. If the handle has yet to begin its first write, it waits
    /// for the write lock, as `begin_write` does.
    pub fn sync(&self) -> Result<()> {
        self.engine.writing()?.sync()
    }

    /// Folds all patches into their leaves, and then checkpoints: it writes the changed pages and a
    /// new header.
    ///
    /// That makes every earlier commit durable, empties the WAL and the buffer, and gives back free
    /// space at the end of the file. It waits for the write lock, as `begin_write` does.
    pub fn checkpoint(&self) -> Result<()> {
        let mut guard = self.engine.writing()?.lock();
        guard.writer()?.flush(WalPlan::Keep, Trim::ALL).map(drop)
    }

    /// Does one step of the folding that [`checkpoint`](Self::checkpoint) does all at once, and says
    /// whether more is left. A step writes about 4 MiB, or up to 16 in a file that is short of room. It
    /// waits for the write lock, as `begin_write` does, and gives `Full` if there is no room even for a small step.
    ///
    /// After many scattered writes, changes wait in patches beside their leaves, which slows scans. Call
    /// this while the program is idle to bring them back to full speed, without ever keeping a writer
    /// waiting for long.
    ///
    /// ```
    /// # let db = garland::Database::in_memory()?;
    /// # let is_idle = || true;
    /// while is_idle() && db.fold_step()? {}
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn fold_step(&self) -> Result<bool> {
        self.engine.writing()?.fold_step()
    }

    /// Checkpoints, syncs and reports any error. If this is the last handle, the file is unlocked.
    ///
    /// After many writes the file can be full of holes. The last handle's `close` then moves up to 512 MiB from the
    /// end of the file into them, which can take a few seconds. Dropping the handle moves nothing.
    ///
    /// A handle that has written nothing, and that found nothing in the WAL to replay, changes
    /// nothing, except that it makes a killed writer's file a closed one. It waits for the
    /// write lock, as `begin_write` does. On a read-only handle it does nothing.
    pub fn close(self) -> Result<()> {
        let Some(shared) = self.engine.as_writing() else {
            return Ok(());
        };
        shared.volume.ensure_owned()?;
        let shared = shared.clone();
        let guard = shared.lock();
        if Arc::into_inner(self.engine).is_none() {
            return guard.close_clone();
        }
        // No other handle is left that could take the lock.
        drop(guard);
        maintain::shrink_and_close(&shared)
    }

    /// The longest key, in encoded bytes: a quarter of a page, and at most 16,383.
    pub fn max_key_len(&self) -> usize {
        node::max_key_len(self.engine.page_size)
    }

    /// Reads a whole snapshot afresh, and verifies every checksum and every invariant. The first
    /// damage that it finds is the error. One bad copy of the header is no fault, since a crash can
    /// leave one.
    ///
    /// A sound file that was deleted, moved or replaced since it was opened gives
    /// [`Error::NameLost`].
    pub fn check(&self) -> Result<()> {
        maintain::check(&self.engine, &mut unwatched, &mut Err)
    }

    /// As [`check`](Self::check), but it lists every fault, and reports to `progress`, which can
    /// cancel it. An empty list means a sound database.
    pub fn check_with(
        &self,
        mut progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Vec<Error>> {
        let mut faults = Vec::new();
        maintain::check(&self.engine, &mut progress, &mut |fault| {
            faults.push(fault);
            Ok(())
        })?;
        Ok(faults)
    }

    /// Sizes and shapes as of the latest commit. It reads every node, but no large value.
    pub fn stats(&self) -> Result<Stats> {
        maintain::stats(&self.engine)
    }

    /// Repacks the tables, shortens the file and erases removed values from it, while readers and
    /// writers go on.
    ///
    /// It works in short steps, each of which waits for the write lock, as `begin_write` does. What
    /// an open snapshot can see stays in the file, so end long reads first. If readers pin much of
    /// the file, it returns early rather than grow it.
    pub fn compact(&self) -> Result<()> {
        self.compact_with(unwatched)
    }

    /// As [`compact`](Self::compact), but it reports to `progress`, which can cancel it. The steps
    /// that are done by then stay done. Each step waits for the write lock.
    pub fn compact_with(
        &self,
        mut progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<()> {
        maintain::compact(self.engine.writing()?, &mut progress)
    }

    /// Copies the latest commit to a new database at `path`, while writers go on.
    ///
    /// All that is copied is verified, and no removed value is among it. The copy appears whole and
    /// durably, or not at all, and an existing file is never overwritten. On Unix it is never more
    /// readable than the original. [`Backup`](crate::Backup) also makes increments.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        self.backup_with(path, unwatched)
    }

    /// As [`backup`](Self::backup), but it reports to `progress`, which can cancel it.
    pub fn backup_with(
        &self,
        path: impl AsRef<Path>,
        progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<()> {
        self.begin_read()?.backup().progress(progress).save(path)
    }

    /// As [`backup`](Self::backup), but it writes the bytes of the copy to `out`, front to back.
    /// An error from `out` stops it.
    pub fn backup_to(&self, out: impl Write) -> Result<()> {
        self.begin_read()?.backup().write_to(out)
    }

    /// Copies every entry that still verifies from the damaged database at `source` into a new one
    /// at `destination`, and reports what was lost.
    ///
    /// The source is never changed, and nothing should be writing to it. The copy appears whole or
    /// not at all, and an existing file is never overwritten. On Unix it is never more readable than
    /// the source.
    pub fn salvage(source: impl AsRef<Path>, destination: impl AsRef<Path>) -> Result<Salvage> {
        Self::salvage_with(source, destination, unwatched)
    }

    /// As [`salvage`](Self::salvage), but it reports to `progress`, which can cancel it.
    pub fn salvage_with(
        source: impl AsRef<Path>,
        destination: impl AsRef<Path>,
        mut progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Salvage> {
        let path = source.as_ref();
        let source = Volume::opened(FileStorage::open(path, Access::Read), path, "open")?;
        let copy = source.stage_copy(destination.as_ref())?;
        maintain::salvage(&source, copy, &mut progress)
    }
}
