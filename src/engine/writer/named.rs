//! Creating, restoring and deleting named snapshots.

use std::sync::Arc;

use super::Writer;
use crate::error::{Damage, Error, Result};
use crate::pager::named::directory::{self, MAX_NAME_BYTES, MOST_SNAPSHOTS, Named};
use crate::pager::{Snapshot, Trim};

impl Writer {
    pub fn create_named(&mut self, name: &str) -> Result<()> {
        let snapshots = self.named_snapshots()?;
        if snapshots.iter().any(|named| named.name == name) {
            return Err(Error::SnapshotExists { name: name.into() });
        }
        if snapshots.len() == MOST_SNAPSHOTS || name.len() > MAX_NAME_BYTES {
            return Err(Error::SnapshotLimit);
        }
        while self.fold_some()? {}
        self.empty_buffer()?;
        if !self.commits.latest().patches.is_empty() {
            // Only in a damaged file does the sweep get nowhere.
            return Err(self.volume.corrupt(None, None, Damage::Journal));
        }
        let next = self
            .pager
            .create_named(&self.commits.latest(), snapshots, name)?;
        self.show(next);
        Ok(())
    }

    pub fn delete_named(&mut self, name: &str) -> Result<()> {
        let mut snapshots = self.named_snapshots()?;
        let named = directory::take(&mut snapshots, name)?;
        self.empty_buffer()?;
        let next = self
            .pager
            .delete_named(&self.commits.latest(), &named, &snapshots)?;
        self.show(next);
        Ok(())
    }

    pub fn restore_named(&mut self, name: &str) -> Result<()> {
        let named = directory::take(&mut self.named_snapshots()?, name)?;
        self.empty_buffer()?;
        let next = self.pager.restore_named(&self.commits.latest(), &named)?;
        self.show(next);
        Ok(())
    }

    fn named_snapshots(&self) -> Result<Vec<Named>> {
        directory::read(&self.pager.space.file, &self.pager.header)
    }

    fn show(&mut self, next: Arc<Snapshot>) {
        self.commits.replace(next);
        self.tidy(Trim::Excess);
    }
}
