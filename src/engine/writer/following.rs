//! What a shared handle's writer does at both ends of a turn.

use super::Writer;
use crate::engine::recovery::redo;
use crate::error::Result;
use crate::pager::copies::{self, Copies};
use crate::pager::{FreeListPlace, Pager};
use crate::wal::{self, Records};

impl Writer {
    /// Whether the file shows no checkpoint and no record that this writer lacks. The baton alone cannot tell, since
    /// a failed sync can take another handle's token out of the cache again.
    pub(in crate::engine) fn is_up_to_date(&self) -> bool {
        matches!(wal::has_begun(&self.volume, &self.pager.wal), Ok(false))
            && copies::both_hold(&self.volume, &self.commits.latest().generation.header)
    }

    /// Takes in the commits that other handles have logged under the same header. It says no, and must not
    /// be used, if the WAL ends in a broken record.
    pub(in crate::engine) fn follow(&mut self, copies: Copies) -> Result<bool> {
        let records: Records = wal::read(&self.volume, &self.pager.wal, false)?;
        if records.broken {
            return Ok(false);
        }
        self.pager.follow(copies)?;
        let draft = redo(&self.commits.latest(), &self.pager.free_ids, &records)?;
        if let Some(draft) = draft {
            self.pager.wal = records.rest.clone();
            self.commits.set_written(records.rest.sequence);
            self.add_to_buffer(draft, records.stored_bytes(), 0);
        }
        Ok(true)
    }

    /// Goes on with `pager`, which is of a generation that another handle has made.
    pub(in crate::engine) fn continue_with(&mut self, mut pager: Pager) {
        if pager.header.wal.run == self.pager.header.wal.run {
            pager.wal.written_to = self.pager.wal.written_to;
        }
        self.pager = pager;
        self.sweep_failed = false;
    }

    /// Writes the free list, if that is due. Without one the next handle merely takes a census, so a failure
    /// is not reported.
    pub(in crate::engine) fn leave_free_list(&mut self) -> Option<FreeListPlace> {
        if !self.pager.space.is_unlisted() {
            return None;
        }
        let header = self.commits.latest().generation.header;
        self.pager.write_free_list(&header).ok()?
    }

    /// It does so only where they would keep another handle from shortening the file.
    pub(in crate::engine) fn let_go_of_maps(&mut self) -> Result<()> {
        if self.volume.is_held_by_maps() {
            self.commits
                .start_from(self.commits.latest().unmapped(None)?);
            self.pager.space.file.unmap();
        }
        Ok(())
    }
}
