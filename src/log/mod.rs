//! The log: the operations of each commit since the last checkpoint, one record to a commit.
//!
//! It knows only a range of the file and a salt. Each checkpoint starts it over with a new salt.

mod operation;
mod reader;
mod record;

pub(crate) use operation::{Operation, Operations};
pub(crate) use reader::{Records, read};
pub(crate) use record::Record;

use std::ops::Range;

use crate::error::Result;
use crate::storage::Volume;

/// The part of the log that is yet to be read, or to be written.
#[derive(Debug, Clone, Default)]
pub(crate) struct Tail {
    /// Offsets in the file.
    pub room: Range<u64>,
    pub salt: u64,
    /// The sequence number of the latest commit before it.
    pub sequence: u64,
}

impl Tail {
    pub fn room_bytes(&self) -> u64 {
        self.room.end - self.room.start
    }

    /// Writes `record` as the next commit. `synced` is the latest one that is known to be durable.
    pub fn append(&mut self, volume: &Volume, record: &mut Record, synced: u64) -> Result<()> {
        let bytes = record.seal(self.salt, self.sequence + 1, synced);
        volume.write_vital(self.room.start, bytes)?;
        self.room.start += bytes.len() as u64;
        self.sequence += 1;
        Ok(())
    }
}
