//! The write-ahead log, or WAL: the operations of each commit since the last checkpoint, one record
//! to a commit.
//!
//! It knows only a range of the file and a salt. Each checkpoint starts it over with a new salt.

mod operation;
mod record;
mod scan;

pub(crate) use operation::{Operation, Operations};
pub(crate) use record::{Record, RecordForm};
pub(crate) use scan::{Records, has_begun, read};

use std::mem;
use std::ops::Range;

use crate::error::Result;
use crate::storage::Volume;
use crate::thresholds::{WAL_WRITEBACK_BYTES, WAL_ZEROS_AHEAD_BYTES};

/// Small writes keep the page cache's units small, and so later appends to them cheap.
const PIECE_BYTES: u64 = 4096;

/// The part of the WAL that is yet to be read, or to be written.
#[derive(Debug, Clone, Default)]
pub(crate) struct Tail {
    /// Offsets in the file.
    pub offsets: Range<u64>,
    pub salt: u64,
    pub form: RecordForm,
    /// The sequence number of the latest commit before it.
    pub sequence: u64,
    /// This handle has written the WAL's blocks up to this offset, under any salt.
    pub written_to: u64,
}

impl Tail {
    pub fn room_bytes(&self) -> u64 {
        self.offsets.end - self.offsets.start
    }

    /// Writes `record` as the next commit. `synced` is the latest one that is known to be durable,
    /// and `durable` says whether a sync is to follow.
    pub fn append(
        &mut self,
        volume: &Volume,
        record: &mut Record,
        synced: u64,
        durable: bool,
    ) -> Result<()> {
        debug_assert!(self.salt != 0 && self.form == RecordForm::Digest);
        debug_assert!(record.stored_bytes() <= self.room_bytes());
        debug_assert!(synced <= self.sequence, "a record cannot vouch for itself");
        let bytes = record.seal(self.salt, self.sequence + 1, synced);
        let end = self.offsets.start + bytes.len() as u64;
        if end > self.written_to {
            if self.written_to == 0 {
                volume.secure(self.offsets.clone())?;
            }
            let is_small = (bytes.len() as u64) < WAL_ZEROS_AHEAD_BYTES / 4;
            let ahead = if durable && is_small {
                WAL_ZEROS_AHEAD_BYTES
            } else {
                0
            };
            self.write_zeros(volume, end, ahead)?;
        }
        volume.write_vital(self.offsets.start, bytes)?;
        let start = mem::replace(&mut self.offsets.start, end);
        if !durable && start / WAL_WRITEBACK_BYTES != end / WAL_WRITEBACK_BYTES {
            // The next sync would otherwise have all of these records to wait for.
            volume.start_writeback(
                start - start % WAL_WRITEBACK_BYTES..end - end % WAL_WRITEBACK_BYTES,
            );
        }
        self.sequence += 1;
        Ok(())
    }

    /// Fills the piece in which a record is about to `end`, since a write to part of a block that
    /// is not cached must read it first. It goes on for `ahead` bytes, since the first sync of a
    /// block has to write the file's metadata too.
    #[cold]
    fn write_zeros(&mut self, volume: &Volume, end: u64, ahead: u64) -> Result<()> {
        let from = (end - end % PIECE_BYTES).max(self.written_to.max(self.offsets.start));
        let to = (end + ahead).next_multiple_of(PIECE_BYTES);
        let to = to.min(self.offsets.end);
        for offset in (from..to).step_by(PIECE_BYTES as usize) {
            let zeros = [0; PIECE_BYTES as usize];
            volume.write_vital(offset, &zeros[..PIECE_BYTES.min(to - offset) as usize])?;
        }
        self.written_to = to;
        Ok(())
    }
}
