//! An open database.

use std::io::Write;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::samples::sample;
use super::transaction::{ReadTransaction, WriteTransaction};
use crate::engine::{Engine, Settings};
use crate::error::{Error, Result};
use crate::maintain::{self, Metrics, Progress, Salvage, Stats, unwatched};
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
    ///
    /// # Errors
    ///
    /// [`Error::Forked`] in a forked child. A read-only or shared handle first catches up with the
    /// file, which can give [`Error::Io`], [`Error::Corrupt`] or [`Error::UnsupportedVersion`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Database)]
    /// let txn = db.begin_read()?;
    /// assert_eq!(txn.table(SCORES)?.get("ada")?, Some(36));
    /// # Ok::<(), garland::Error>(())
    /// ```
    #[inline]
    pub fn begin_read(&self) -> Result<ReadTransaction> {
        let reading = self.engine.read()?;
        Ok(ReadTransaction { reading })
    }

    /// Waits for a commit whose [number](ReadTransaction::commit_number) is above `after`, and
    /// gives a snapshot of the latest one. After `timeout` it gives `None`. A read-only or shared
    /// handle polls the file every 10 ms.
    ///
    /// # Errors
    ///
    /// As [`begin_read`](Self::begin_read).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Database)]
    /// use std::time::Duration;
    ///
    /// let seen = db.begin_read()?.commit_number();
    /// assert!(db.wait_for_commit(seen, Duration::ZERO)?.is_none());
    ///
    /// let mut txn = db.begin_write()?;
    /// txn.table_mut(SCORES)?.remove("ada")?;
    /// txn.commit()?;
    /// assert!(db.wait_for_commit(seen, Duration::from_secs(1))?.is_some());
    /// # Ok::<(), garland::Error>(())
    /// ```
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
    ///
    /// # Errors
    ///
    /// [`Error::ReadOnly`] on a read-only handle, and [`Error::Poisoned`] after a failed sync. It
    /// may first have to write to the file, so it can give any other
    /// [write error](crate#write-errors) too.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Database)]
    /// let mut txn = db.begin_write()?;
    /// txn.table_mut(SCORES)?.insert("edsger", 72)?;
    /// txn.commit()?;
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn begin_write(&self) -> Result<WriteTransaction> {
        WriteTransaction::begin(self.engine.writing()?.lock())
    }

    /// Starts a write transaction, or gives `None` if it would have to wait for the write lock.
    ///
    /// # Errors
    ///
    /// As [`begin_write`](Self::begin_write).
    ///
    /// # Examples
    ///
    /// ```
    /// let db = garland::Database::in_memory()?;
    /// let txn = db.begin_write()?;
    /// assert!(db.try_begin_write()?.is_none());
    /// txn.commit()?;
    /// assert!(db.try_begin_write()?.is_some());
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn try_begin_write(&self) -> Result<Option<WriteTransaction>> {
        self.begin_write_timeout(Duration::ZERO)
    }

    /// As [`begin_write`](Self::begin_write), but it gives `None` if it cannot get the write lock
    /// within `timeout`.
    ///
    /// # Errors
    ///
    /// As [`begin_write`](Self::begin_write).
    ///
    /// # Examples
    ///
    /// ```
    /// # let db = garland::Database::in_memory()?;
    /// match db.begin_write_timeout(std::time::Duration::from_secs(1))? {
    ///     Some(txn) => txn.commit()?,
    ///     None => println!("another writer is busy"),
    /// }
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn begin_write_timeout(&self, timeout: Duration) -> Result<Option<WriteTransaction>> {
        let guard = self.engine.writing()?.lock_within(timeout)?;
        guard.map(WriteTransaction::begin).transpose()
    }

    /// Makes every earlier commit durable. If the handle is shared, or has yet to begin its first
    /// write, it waits for the write lock, as `begin_write` does.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if the sync fails, after which the handle is [poisoned](Error::Poisoned), or
    /// any other [write error](crate#write-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(WriteTransaction)]
    /// txn.table_mut(SCORES)?.insert("edsger", 72)?;
    /// txn.commit_unsynced()?;
    /// db.sync()?;
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn sync(&self) -> Result<()> {
        self.engine.writing()?.sync()
    }

    /// Folds all [patches](crate::manual::operations#patches) into their leaves, and then
    /// checkpoints: it writes the changed pages and a new header. Checkpoints also happen without
    /// this call.
    ///
    /// That makes every earlier commit durable, empties the WAL and the buffer, and gives back free
    /// space at the end of the file. It waits for the write lock, as `begin_write` does.
    ///
    /// # Errors
    ///
    /// Any [write error](crate#write-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Database)]
    /// db.checkpoint()?;
    /// assert_eq!(db.stats()?.buffer_bytes, 0);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn checkpoint(&self) -> Result<()> {
        let mut guard = self.engine.writing()?.lock();
        guard.writer()?.flush(WalPlan::Keep, Trim::ALL).map(drop)
    }

    /// Does one step of the folding that [`checkpoint`](Self::checkpoint) does all at once, and
    /// says whether more is left. A step writes about 4 MiB, or up to 16 in a file that is short of
    /// room. It waits for the write lock, as `begin_write` does.
    ///
    /// After many scattered writes, changes wait in patches beside their leaves, which slows scans.
    /// Call this [while the program is idle](crate::manual::operations#folding-while-idle) to bring
    /// them back to full speed, without ever keeping a writer waiting for long.
    ///
    /// # Errors
    ///
    /// [`Error::Full`] if there is no room even for a small step, or any other
    /// [write error](crate#write-errors).
    ///
    /// # Examples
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
    /// While other [shared](crate::Options::shared) handles have the file open, it only makes every commit durable.
    ///
    /// A handle that has written nothing, and that found nothing in the WAL to replay, changes
    /// nothing, except that it makes a killed writer's file a closed one. It waits for the
    /// write lock, as `begin_write` does. On a read-only handle it does nothing.
    ///
    /// # Errors
    ///
    /// Any [write error](crate#write-errors) but `ReadOnly`.
    ///
    /// # Examples
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("scores.garland");
    /// let db = garland::Database::open(&path)?;
    /// db.close()?;
    /// // The file is free for another writer.
    /// let db = garland::Database::open(&path)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn close(self) -> Result<()> {
        let Some(side) = self.engine.as_writing() else {
            return Ok(());
        };
        side.volume.ensure_owned()?;
        let side = side.clone();
        let guard = side.lock();
        if Arc::into_inner(self.engine).is_none() {
            return guard.close_clone();
        }
        // No other handle is left that could take the lock.
        drop(guard);
        maintain::shrink_and_close(&side)
    }

    /// The longest key that this handle stores, in encoded bytes. Unless
    /// [`Options::max_key_len`](crate::Options::max_key_len) raises it, it is a quarter of a page, and at most 16,383.
    ///
    /// # Examples
    ///
    /// ```
    /// assert_eq!(garland::Database::in_memory()?.max_key_len(), 1024);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn max_key_len(&self) -> usize {
        self.engine.max_key_len
    }

    /// Reads a whole snapshot afresh, and verifies every checksum and every invariant. One bad copy
    /// of the header is no fault, since a crash can leave one.
    ///
    /// # Errors
    ///
    /// [`Error::Corrupt`] for the first damage that it finds, and [`Error::Io`] if the file cannot
    /// be read. A sound file that was deleted, moved or replaced since it was opened gives
    /// [`Error::NameLost`].
    ///
    /// # Examples
    ///
    /// ```
    /// # let db = garland::Database::in_memory()?;
    /// if let Err(fault) = db.check() {
    ///     eprintln!("{fault}");
    /// }
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn check(&self) -> Result<()> {
        maintain::check(&self.engine, &mut unwatched, &mut Err)
    }

    /// As [`check`](Self::check), but it lists every fault, and reports to `progress`, which can
    /// cancel it. An empty list means a sound database.
    ///
    /// # Errors
    ///
    /// [`Error::Cancelled`] if `progress` breaks, or an error of [`begin_read`](Self::begin_read).
    /// Faults go into the list.
    ///
    /// # Examples
    ///
    /// ```
    /// # let db = garland::Database::in_memory()?;
    /// let faults = db.check_with(|_| std::ops::ControlFlow::Continue(()))?;
    /// assert!(faults.is_empty());
    /// # Ok::<(), garland::Error>(())
    /// ```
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
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Database)]
    /// let stats = db.stats()?;
    /// println!("{} of {} bytes are free", stats.free_bytes, stats.file_bytes);
    /// assert_eq!(stats.tables[0].entries, 3);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn stats(&self) -> Result<Stats> {
        maintain::stats(&self.engine)
    }

    /// Counts of commits, syncs, checkpoints and bytes written, the time spent waiting, and the memory
    /// held. It does no I/O and does not wait for the write lock, so it suits a monitor that polls.
    ///
    /// # Errors
    ///
    /// [`Error::Forked`] in a forked child.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Database)]
    /// let metrics = db.metrics()?;
    /// println!("{} syncs took {:?}", metrics.syncs, metrics.sync_time);
    /// assert_eq!(metrics.commits, 1);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn metrics(&self) -> Result<Metrics> {
        maintain::metrics(&self.engine)
    }

    /// Repacks the tables, shortens the file and erases removed values from it, while readers and
    /// writers go on.
    ///
    /// It works in short steps, each of which waits for the write lock, as `begin_write` does. What
    /// an open snapshot can see stays in the file, so end long reads first. If readers pin much of
    /// the file, it returns early rather than grow it.
    ///
    /// The manual has [the details](crate::manual::operations#compaction).
    ///
    /// # Errors
    ///
    /// Any [write error](crate#write-errors). It works on a full disk, and gives [`Error::Full`]
    /// only if there is no room to fold the patches.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(WriteTransaction)]
    /// txn.table_mut(SCORES)?.clear()?;
    /// txn.commit()?;
    /// db.compact()?;
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn compact(&self) -> Result<()> {
        self.compact_with(unwatched)
    }

    /// As [`compact`](Self::compact), but it reports to `progress`, which can cancel it. The steps
    /// that are done by then stay done. Each step waits for the write lock.
    ///
    /// # Errors
    ///
    /// [`Error::Cancelled`] if `progress` breaks, and otherwise as [`compact`](Self::compact).
    ///
    /// # Examples
    ///
    /// ```
    /// # let db = garland::Database::in_memory()?;
    /// db.compact_with(|progress| {
    ///     println!("{} of about {}", progress.done, progress.total);
    ///     std::ops::ControlFlow::Continue(())
    /// })?;
    /// # Ok::<(), garland::Error>(())
    /// ```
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
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if `path` exists or cannot be written, [`Error::Full`] if its disk is full,
    /// and [`Error::Corrupt`] if this database is damaged.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Database)]
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("scores.garland");
    /// db.backup(&path)?;
    /// let copy = garland::Database::open(&path)?;
    /// assert_eq!(copy.begin_read()?.table(SCORES)?.len(), 3);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        self.backup_with(path, unwatched)
    }

    /// As [`backup`](Self::backup), but it reports to `progress`, which can cancel it.
    ///
    /// # Errors
    ///
    /// [`Error::Cancelled`] if `progress` breaks, and otherwise as [`backup`](Self::backup).
    ///
    /// # Examples
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("scores.garland");
    /// # let db = garland::Database::in_memory()?;
    /// db.backup_with(&path, |progress| {
    ///     println!("{} of about {}", progress.done, progress.total);
    ///     std::ops::ControlFlow::Continue(())
    /// })?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn backup_with(
        &self,
        path: impl AsRef<Path>,
        progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<()> {
        self.begin_read()?.backup().progress(progress).save(path)
    }

    /// As [`backup`](Self::backup), but it writes the bytes of the copy to `out`, front to back.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if `out` fails, and [`Error::Corrupt`] if this database is damaged. Discard
    /// what was written by then.
    ///
    /// # Examples
    ///
    /// ```
    /// # let db = garland::Database::in_memory()?;
    /// let mut bytes = Vec::new();
    /// db.backup_to(&mut bytes)?;
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn backup_to(&self, out: impl Write) -> Result<()> {
        self.begin_read()?.backup().write_to(out)
    }

    /// Copies every entry that still verifies from the damaged database at `source` into a new one
    /// at `destination`, and reports what was lost.
    ///
    /// The source is never changed, and nothing should be writing to it. The copy appears whole or
    /// not at all, and an existing file is never overwritten. On Unix it is never more readable than
    /// the source.
    ///
    /// The manual says [what each kind of damage costs](crate::manual::operations#salvage).
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if `source` cannot be opened, or if `destination` exists or cannot be written,
    /// and [`Error::Full`] if its disk is full. [`Error::Corrupt`] or [`Error::NotADatabase`] if
    /// there is nothing to salvage, and [`Error::UnsupportedVersion`] for the file of a newer
    /// release. Other damage goes into the report.
    ///
    /// # Examples
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let [damaged, rescued] = ["damaged", "rescued"].map(|name| folder.path().join(name));
    /// # garland::Database::open(&damaged)?.close()?;
    /// let report = garland::Database::salvage(&damaged, &rescued)?;
    /// for table in &report.tables {
    ///     println!("{}: saved {} entries", table.name, table.entries);
    /// }
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn salvage(source: impl AsRef<Path>, destination: impl AsRef<Path>) -> Result<Salvage> {
        Self::salvage_with(source, destination, unwatched)
    }

    /// As [`salvage`](Self::salvage), but it reports to `progress`, which can cancel it.
    ///
    /// # Errors
    ///
    /// [`Error::Cancelled`] if `progress` breaks, and otherwise as [`salvage`](Self::salvage).
    ///
    /// # Examples
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let [damaged, rescued] = ["damaged", "rescued"].map(|name| folder.path().join(name));
    /// # garland::Database::open(&damaged)?.close()?;
    /// let report = garland::Database::salvage_with(&damaged, &rescued, |progress| {
    ///     println!("{} of about {}", progress.done, progress.total);
    ///     std::ops::ControlFlow::Continue(())
    /// })?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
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
