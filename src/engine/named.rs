//! Creating, reading, restoring and deleting named snapshots.

use std::sync::Arc;

use super::{Leader, Reading};
use crate::error::{Damage, Error, Result};
use crate::pager::roster::{self, MAX_NAME_BYTES, MOST_SNAPSHOTS, Named};
use crate::pager::{Generation, Pager, Snapshot, Trim, journal};

impl Reading {
    pub fn named_snapshots(&self) -> Result<Vec<Named>> {
        let Generation { file, header, .. } = &*self.snapshot.generation;
        roster::read(file, header)
    }

    /// One of those. Its blocks are part of this generation, so the same pin keeps them.
    pub fn open(&self, named: &Named) -> Result<Self> {
        let Generation { file, header, .. } = &*self.snapshot.generation;
        let pin = Some(file.volume.pin(header.generation)?);
        Ok(Self {
            snapshot: journal::Reader::default().open(file.clone(), named.header, pin)?,
            _pin: None,
        })
    }
}

impl Leader {
    /// Takes the turn, and shows the snapshot that `change` makes. That is given the named ones.
    fn change_named(
        self: &Arc<Self>,
        change: impl FnOnce(&mut Pager, Vec<Named>) -> Result<Arc<Snapshot>>,
    ) -> Result<()> {
        let _turn = self.turn();
        self.with_pager(|pager| {
            let snapshots = roster::read(&pager.space.file, &pager.header)?;
            self.commits.replace(change(pager, snapshots)?);
            self.tidy(pager, Trim::Excess);
            Ok(())
        })
    }

    /// The latest snapshot, once nothing is buffered.
    fn base(&self, pager: &mut Pager) -> Result<Arc<Snapshot>> {
        self.checkpoint_commits(pager)
            .map(|()| self.commits.latest())
    }

    pub fn create_named(self: &Arc<Self>, name: &str) -> Result<()> {
        self.change_named(|pager, snapshots| {
            if snapshots.iter().any(|named| named.name == name) {
                return Err(Error::SnapshotExists { name: name.into() });
            }
            if snapshots.len() == MOST_SNAPSHOTS || name.len() > MAX_NAME_BYTES {
                return Err(Error::SnapshotLimit);
            }
            while self.unpatch_some(pager)? {}
            let base = self.base(pager)?;
            if !base.patches.is_empty() {
                // Only in a damaged file does the sweep get nowhere.
                return Err(self.volume.corrupt(None, None, Damage::Journal));
            }
            pager.create_named(&base, snapshots, name)
        })
    }

    pub fn delete_named(self: &Arc<Self>, name: &str) -> Result<()> {
        self.change_named(|pager, mut snapshots| {
            let (named, base) = (roster::take(&mut snapshots, name)?, self.base(pager)?);
            pager.delete_named(&base, &named, &snapshots)
        })
    }

    pub fn restore_named(self: &Arc<Self>, name: &str) -> Result<()> {
        self.change_named(|pager, mut snapshots| {
            let (named, base) = (roster::take(&mut snapshots, name)?, self.base(pager)?);
            pager.restore_named(&base, &named)
        })
    }
}
