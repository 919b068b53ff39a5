//! What a read transaction holds.

use std::sync::Arc;

use crate::error::Result;
use crate::pager::named::directory::{self, Named};
use crate::pager::{Generation, Snapshot, journal};
use crate::storage::Pin;

/// A snapshot, kept safe from every writer.
#[derive(Clone)]
pub(crate) struct Reading {
    pub snapshot: Arc<Snapshot>,
    /// Unless the snapshot's generation has its own, as those of a writing handle do.
    _pin: Option<Arc<Pin>>,
}

impl Reading {
    #[inline]
    pub(super) fn new(snapshot: Arc<Snapshot>, pin: Option<Pin>) -> Self {
        Self {
            snapshot,
            _pin: pin.map(Arc::new),
        }
    }

    /// For a caller that keeps the pages safe by other means.
    pub(super) fn into_unpinned(self) -> Arc<Snapshot> {
        self.snapshot
    }

    pub fn named_snapshots(&self) -> Result<Vec<Named>> {
        let Generation { file, header, .. } = &*self.snapshot.generation;
        directory::read(file, header)
    }

    /// One of those. Its blocks are part of this generation, so a pin on this generation keeps them.
    pub fn open(&self, named: &Named) -> Result<Self> {
        let Generation { file, header, .. } = &*self.snapshot.generation;
        let pin = file.volume.pin(header.generation)?;
        let journal = &mut journal::Loader::default();
        let snapshot = Snapshot::load(file.clone(), named.header, journal, Some(pin))?;
        Ok(Self::new(snapshot, None))
    }
}
