//! Named snapshots.

use super::database::Database;
use super::transaction::ReadTransaction;
use crate::error::{Error, Result};
use crate::pager::named::directory;

impl Database {
    /// Keeps the latest commit under `name`, durably, until it is deleted. That takes a checkpoint
    /// and copies nothing. From then on, the pages that later commits replace stay in the file.
    ///
    /// This call, `restore_snapshot` and `delete_snapshot` are atomic, and each waits for the write
    /// lock, as `begin_write` does.
    pub fn create_snapshot(&self, name: &str) -> Result<()> {
        self.engine.writing()?.lock().writer()?.create_named(name)
    }

    /// Reads a named snapshot. The transaction stays good even if the snapshot is deleted.
    pub fn snapshot(&self, name: &str) -> Result<ReadTransaction> {
        let present = self.engine.read()?;
        let reading = present.open(&directory::take(&mut present.named_snapshots()?, name)?)?;
        Ok(ReadTransaction { reading })
    }

    /// Makes all tables what they were in that snapshot, with one durable commit. Open transactions
    /// and all named snapshots, this one too, stay as they are.
    pub fn restore_snapshot(&self, name: &str) -> Result<()> {
        self.engine.writing()?.lock().writer()?.restore_named(name)
    }

    /// Deletes a named snapshot, and frees what it alone held. Says whether there was one.
    pub fn delete_snapshot(&self, name: &str) -> Result<bool> {
        match self.engine.writing()?.lock().writer()?.delete_named(name) {
            Err(Error::SnapshotNotFound { .. }) => Ok(false),
            deleted => deleted.map(|()| true),
        }
    }

    /// The names of the named snapshots, oldest first.
    pub fn snapshot_names(&self) -> Result<Vec<String>> {
        let snapshots = self.engine.read()?.named_snapshots()?;
        Ok(snapshots.into_iter().map(|named| named.name).collect())
    }
}
