//! Named snapshots.

use super::database::Database;
use super::samples::sample;
use super::transaction::ReadTransaction;
use crate::error::{Error, Result};
use crate::pager::named::directory;

impl Database {
    /// Keeps the latest commit under `name`, durably, until it is deleted. That takes a checkpoint
    /// and copies nothing. From then on, the pages that later commits replace stay in the file.
    ///
    /// This call, `restore_snapshot` and `delete_snapshot` are atomic, and each waits for the write
    /// lock, as `begin_write` does.
    ///
    /// The manual says [what named snapshots cost](crate::manual::operations#named-snapshots).
    ///
    /// # Errors
    ///
    /// [`Error::SnapshotExists`] if the name is taken, [`Error::SnapshotLimit`] if it has over 255
    /// bytes or there are 512 already, or any [write error](crate#write-errors).
    ///
    /// # Examples
    ///
    /// ```
    /// let db = garland::Database::in_memory()?;
    /// db.create_snapshot("monday")?;
    /// assert_eq!(db.snapshot_names()?, ["monday"]);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn create_snapshot(&self, name: &str) -> Result<()> {
        self.engine.writing()?.lock().writer()?.create_named(name)
    }

    /// Reads a named snapshot. The transaction stays good even if the snapshot is deleted.
    ///
    /// # Errors
    ///
    /// [`Error::SnapshotNotFound`] if there is none of that name, or any
    /// [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Database)]
    /// db.create_snapshot("monday")?;
    /// let mut txn = db.begin_write()?;
    /// txn.table_mut(SCORES)?.clear()?;
    /// txn.commit()?;
    /// assert_eq!(db.snapshot("monday")?.table(SCORES)?.len(), 3);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn snapshot(&self, name: &str) -> Result<ReadTransaction> {
        let present = self.engine.read()?;
        let reading = present.open(&directory::take(&mut present.named_snapshots()?, name)?)?;
        Ok(ReadTransaction { reading })
    }

    /// Makes all tables what they were in that snapshot, with one durable commit. Open transactions
    /// and all named snapshots, this one too, stay as they are.
    ///
    /// # Errors
    ///
    /// [`Error::SnapshotNotFound`] if there is none of that name, or any
    /// [write error](crate#write-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Database)]
    /// db.create_snapshot("monday")?;
    /// let mut txn = db.begin_write()?;
    /// txn.table_mut(SCORES)?.clear()?;
    /// txn.commit()?;
    ///
    /// db.restore_snapshot("monday")?;
    /// assert_eq!(db.begin_read()?.table(SCORES)?.len(), 3);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn restore_snapshot(&self, name: &str) -> Result<()> {
        self.engine.writing()?.lock().writer()?.restore_named(name)
    }

    /// Deletes a named snapshot, and frees what it alone held. Says whether there was one.
    ///
    /// # Errors
    ///
    /// Any [write error](crate#write-errors).
    ///
    /// # Examples
    ///
    /// ```
    /// let db = garland::Database::in_memory()?;
    /// db.create_snapshot("monday")?;
    /// assert!(db.delete_snapshot("monday")?);
    /// assert!(!db.delete_snapshot("monday")?);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn delete_snapshot(&self, name: &str) -> Result<bool> {
        match self.engine.writing()?.lock().writer()?.delete_named(name) {
            Err(Error::SnapshotNotFound { .. }) => Ok(false),
            deleted => deleted.map(|()| true),
        }
    }

    /// The names of the named snapshots, oldest first.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors).
    ///
    /// # Examples
    ///
    /// ```
    /// let db = garland::Database::in_memory()?;
    /// db.create_snapshot("sunday")?;
    /// db.create_snapshot("monday")?;
    /// assert_eq!(db.snapshot_names()?, ["sunday", "monday"]);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn snapshot_names(&self) -> Result<Vec<String>> {
        let snapshots = self.engine.read()?.named_snapshots()?;
        Ok(snapshots.into_iter().map(|named| named.name).collect())
    }
}
