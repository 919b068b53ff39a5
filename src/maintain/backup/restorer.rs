//! Gathering the files and streams of a chain, and giving what they restore to a file or a stream.

use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;

use super::restore::restore;
use super::shelf::Shelf;
use super::spool::{send_through_scratch, spool_one};
use crate::error::Result;
use crate::storage::{Access, FileStorage, Volume};

/// A full backup and its increments, to be added in that order.
#[derive(Default)]
pub struct Restorer {
    shelf: Arc<Shelf>,
    volumes: Vec<Arc<Volume>>,
}

impl Restorer {
    /// Adds the file at `path`, which must stay there until the end.
    ///
    /// # Errors
    ///
    /// It cannot be opened.
    pub fn add_file(&mut self, path: &Path) -> Result<()> {
        self.volumes.push(if self.volumes.is_empty() {
            Volume::opened(FileStorage::open(path, Access::Read), path, "open")?
        } else {
            self.shelf.add(path)?
        });
        Ok(())
    }

    /// Adds all of `stream`, and keeps it in a temporary file in `folder`. Errors call it `name`.
    ///
    /// # Errors
    ///
    /// It cannot be read, or the temporary file cannot be written.
    pub fn add_stream(&mut self, name: &Path, stream: impl Read, folder: &Path) -> Result<()> {
        self.volumes.push(spool_one(folder, name, stream)?);
        Ok(())
    }

    /// Makes the database, no more readable than the full backup. If that was a stream, whose
    /// readers are unknown, only its owner may read it.
    ///
    /// # Errors
    ///
    /// Those of [`Database::restore`](crate::Database::restore).
    pub fn save(self, destination: &Path) -> Result<()> {
        let staged = match self.volumes.first() {
            Some(full) => full.stage_copy(destination)?,
            None => Volume::stage(destination)?,
        };
        restore(&self.volumes, &staged)
    }

    /// Writes the database's bytes to `out`, once it has passed its check.
    ///
    /// # Errors
    ///
    /// Those of [`Database::restore`](crate::Database::restore), and of `out`.
    pub fn write_to(self, out: impl Write) -> Result<()> {
        send_through_scratch(out, |scratch| restore(&self.volumes, scratch))
    }
}
