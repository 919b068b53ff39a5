//! A read-only handle, which catches up with a writer in any process at each read.

use std::sync::Arc;

use super::{Reading, replay};
use crate::error::Result;
use crate::log::{self, Tail};
use crate::pager::{FreeIds, Generation, Header, MappedFile, Snapshot, copies};
use crate::storage::{FramePool, Volume};
use crate::sync::Mutex;

/// How far the follower has got. Nothing pins it between reads.
struct Progress {
    snapshot: Arc<Snapshot>,
    free_ids: FreeIds,
    unread: Tail,
}

pub(super) struct Follower {
    volume: Arc<Volume>,
    /// What to report while the file's creation is unfinished.
    page_size: usize,
    progress: Mutex<Option<Progress>>,
}

impl Follower {
    pub fn new(volume: Arc<Volume>, page_size: usize) -> Self {
        let progress = Mutex::default();
        Self {
            volume,
            page_size,
            progress,
        }
    }

    fn header(&self) -> Result<Header> {
        Ok(copies::read_settled(&self.volume)?.unwrap_or(Header::empty(self.page_size, 0)))
    }

    pub fn read(&self) -> Result<Reading> {
        let mut progress = self.progress.lock();
        loop {
            let header = self.header()?;
            let pin = self.volume.pin(header.generation)?;
            let known = progress
                .take()
                .filter(|known| known.snapshot.generation.header == header);
            let unread = known
                .as_ref()
                .map_or_else(|| header.whole_log(), |known| known.unread.clone());
            let records = log::read(&self.volume, &unread, known.is_none());
            let start = known.map_or_else(|| self.start(header), Ok);
            // If the header still stands, the pin was in time and the log has not been reused.
            // If not, nothing that was just read means anything, errors included.
            if self.header()? != header {
                continue;
            }
            let (records, mut now) = (records?, start?);
            replay(&mut now.snapshot, &mut now.free_ids, &records)?;
            now.unread = records.rest;
            let snapshot = progress.insert(now).snapshot.clone();
            return Ok(Reading {
                snapshot,
                _pin: Some(Arc::new(pin)),
            });
        }
    }

    /// Blocks may have been reused since the last generation, so none counts as verified.
    fn start(&self, header: Header) -> Result<Progress> {
        let file = MappedFile::new(&self.volume, &header)?;
        let generation = Generation::new(header, file, FramePool::new(header.page_size), None);
        Ok(Progress {
            snapshot: Snapshot::new(generation),
            free_ids: header.id_limit.into(),
            unread: header.whole_log(),
        })
    }
}
