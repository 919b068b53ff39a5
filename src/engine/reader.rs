//! The reads of a read-only or a shared handle. Each catches up with the writers, in any process.

use std::io;
use std::sync::Arc;

use super::group_commit::GroupCommit;
use super::reading::Reading;
use super::recovery::{Recovery, replay};
use crate::error::Result;
use crate::pager::{FreeIds, Header, MappedFile, OpenSnapshots, Snapshot, copies, journal};
use crate::storage::{Pin, Volume, io_error};
use crate::sync::{Mutex, MutexGuard};
use crate::wal;

/// A try at pinning takes a few system calls, and fails only if a checkpoint ends between them.
const PIN_TRIES: usize = 1000;

/// How far the reader has got. Nothing pins it between reads.
struct Progress {
    snapshot: Arc<Snapshot>,
    free_ids: FreeIds,
}

impl From<Arc<Snapshot>> for Progress {
    fn from(snapshot: Arc<Snapshot>) -> Self {
        let free_ids: FreeIds = snapshot.id_limit.into();
        Self { snapshot, free_ids }
    }
}

pub(super) struct Reader {
    volume: Arc<Volume>,
    progress: Mutex<Option<Progress>>,
    /// Kept across generations. Checksums tie what it has read to a header, so it needs no pin.
    journal: Mutex<journal::Loader>,
    open_snapshots: Mutex<OpenSnapshots>,
}

impl Reader {
    pub fn new(volume: Arc<Volume>) -> Self {
        Self {
            volume,
            progress: Mutex::default(),
            journal: Mutex::default(),
            open_snapshots: Mutex::default(),
        }
    }

    pub fn open_snapshots(&self) -> Vec<Arc<Snapshot>> {
        self.open_snapshots.lock().still_open()
    }

    pub fn newest(&self) -> Option<Arc<Snapshot>> {
        Some(self.progress.lock().as_ref()?.snapshot.clone())
    }

    fn header(&self) -> Result<Header> {
        copies::read_settled(&self.volume)
    }

    /// A snapshot with every commit that was made before the call, and what it took from the WAL.
    pub fn read(&self) -> Result<(Reading, Recovery)> {
        self.catch_up(self.progress.lock())
    }

    /// The same beside the handle's own writer, whose `commits` it need not replay.
    pub fn read_beside(&self, commits: &GroupCommit) -> Result<(Reading, Recovery)> {
        let mut progress = self.progress.lock();
        let known: Option<&Snapshot> = progress.as_ref().map(|known| &*known.snapshot);
        if let Some(later) = commits.visible_after(known) {
            *progress = Some(later.into());
        }
        self.catch_up(progress)
    }

    /// The same, as recovery reads it: with no trust in any record that was read before.
    pub fn read_afresh(&self) -> Result<(Reading, Recovery)> {
        let mut progress = self.progress.lock();
        *progress = None;
        self.catch_up(progress)
    }

    /// A pin on `snapshot`, if nothing has followed it.
    fn pin_if_newest(&self, snapshot: &Snapshot) -> Option<Pin> {
        let header: &Header = &snapshot.generation.header;
        let pin: Pin = self.volume.pin(header.generation).ok()?;
        // The header comes last. If it still stands, the pin was in time and the WAL is still its own.
        let is_newest: bool = !wal::has_begun(&self.volume, &snapshot.wal_tail()).ok()?
            && copies::both_hold(&self.volume, header);
        is_newest.then_some(pin)
    }

    fn catch_up(
        &self,
        mut progress: MutexGuard<'_, Option<Progress>>,
    ) -> Result<(Reading, Recovery)> {
        if let Some(known) = &mut *progress
            && let Some(pin) = self.pin_if_newest(&known.snapshot)
        {
            return Ok((self.lend(known, pin)?, Recovery::default()));
        }
        let header = self.header()?;
        let pin = self.volume.pin(header.generation)?;
        let is_current = |known: &Progress| known.snapshot.generation.header == header;
        let known = progress.take().filter(is_current);
        let unread = known.as_ref().map(|known| known.snapshot.wal_tail());
        let unread = unread.unwrap_or_else(|| header.whole_wal());
        let records = wal::read(&self.volume, &unread, known.is_none());
        let start = known.map_or_else(|| self.start(header), Ok);
        // If the header still stands, the pin was in time and the WAL has not been reused.
        // If not, nothing that was just read means anything, errors included.
        let (now, pin, recovery) = if self.header()? == header {
            let records = records?;
            let mut now = start?;
            replay(&mut now.snapshot, &mut now.free_ids, &records)?;
            (now, pin, Recovery::of(&records))
        } else {
            drop((records, start, pin));
            let (now, pin) = self.pin_newest()?;
            if now.snapshot.generation.header.generation <= header.generation {
                // No checkpoint moved it: the cache has lost a header whose sync had failed.
                return self.catch_up(progress);
            }
            (now, pin, Recovery::default())
        };
        Ok((self.lend(progress.insert(now), pin)?, recovery))
    }

    fn lend(&self, now: &mut Progress, pin: Pin) -> Result<Reading> {
        self.open_snapshots.lock().add(&now.snapshot);
        let reading = Reading::new(now.snapshot.clone(), Some(pin));
        if self.volume.is_held_by_maps() {
            // An idle reader must not keep the writer from shortening the file.
            now.snapshot = now.snapshot.unmapped(None)?;
        }
        Ok(reading)
    }

    /// The newest generation, without its WAL. One that was made since a read began holds every
    /// commit from before that, and so all that earlier reads have seen.
    fn pin_newest(&self) -> Result<(Progress, Pin)> {
        let mut header = self.header()?;
        for _ in 0..PIN_TRIES {
            let pin = self.volume.pin(header.generation)?;
            let mut newest = self.header()?;
            if newest == header {
                let start = self.start(header);
                // The pin keeps the pages, but a later checkpoint can cut off a WAL after them.
                if start.is_err() {
                    newest = self.header()?;
                }
                if newest == header {
                    return Ok((start?, pin));
                }
            }
            header = newest;
        }
        let source = io::ErrorKind::WouldBlock.into();
        let action = "keep up with the writer's checkpoints";
        Err(io_error(&self.volume.path(), action, source))
    }

    /// Blocks may have been reused since the last generation, so none counts as verified.
    fn start(&self, header: Header) -> Result<Progress> {
        let file = MappedFile::new(&self.volume, &header)?;
        Snapshot::load(file, header, &mut self.journal.lock(), None).map(Progress::from)
    }
}
