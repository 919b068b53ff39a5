//! Reserving room in the file, and giving room back.

use super::footprint::Footprint;
use super::free_blocks::Trim;
use crate::error::Result;
use crate::pager::{Pager, page_table};

/// Cutting a file takes time in proportion, and a commit should not wait long for it.
const EXCESS_CUT_BYTES: u64 = 32 << 20;

impl Pager {
    /// The headroom that the file needs once `footprint` is written.
    pub fn headroom(&self, footprint: Footprint) -> u64 {
        let used = self.space.used().saturating_sub(self.header.log.run.len) + footprint.blocks;
        headroom(
            self.header.page_size,
            used,
            self.header.id_limit + footprint.ids,
        )
    }

    /// Makes sure that a checkpoint will find room for `footprint`, and leave the headroom.
    pub fn reserve(&mut self, footprint: Footprint) -> Result<()> {
        let id_limit = self.header.id_limit + footprint.ids;
        let (pages, height) = page_table::most_pages(self.header.page_size, id_limit);
        let height = height.max(self.header.page_table.height.into());
        let directories = (pages + height).min((footprint.ids + 1) * height);
        let blocks = footprint.blocks + directories;
        self.space.reserve(
            blocks
                + self.headroom(Footprint {
                    blocks,
                    ..footprint
                }),
            footprint.adjacent,
        )
    }

    /// Whether the header's block count is all that keeps the file from shrinking.
    pub fn overcounts(&self) -> bool {
        let spare = self.headroom(Footprint::default());
        self.space.cuttable(self.space.end_without(&mut []), spare)
            > self.space.cuttable(self.header.block_count, spare)
    }

    /// Whether the log is what keeps a mostly empty file long.
    pub fn log_is_in_the_way(&self) -> bool {
        let log = self.header.log.run;
        log.len > 0
            && log.end() == self.header.block_count
            && self.space.free() > 3 * self.space.used()
    }

    /// Frees what readers have let go of, and shortens the file. Says how many blocks went.
    /// Nothing may be reserved.
    pub fn tidy(&mut self, trim: Trim) -> Result<u64> {
        self.space.release()?;
        let (floor, mut spare) = (self.header.block_count, self.headroom(Footprint::default()));
        let most = match trim {
            Trim::UpTo(bytes) => bytes / self.header.page_size as u64,
            Trim::Excess => {
                spare += self.turnover.min(self.space.used()) + self.space.used() / 8;
                let excess = self.space.cuttable(floor, spare);
                let most = EXCESS_CUT_BYTES / self.header.page_size as u64;
                if excess > spare { most } else { 0 }
            }
        };
        self.space.cut_tail(most, floor, spare)
    }
}

/// The free blocks that a file with `used` blocks of pages keeps, and that growth may not take, so
/// that entries can still be removed when it is full.
pub(crate) fn headroom(page_size: usize, used: u64, id_limit: u64) -> u64 {
    let (directories, _) = page_table::most_pages(page_size, id_limit);
    (used + 2).min(32) + used / 128 + directories.min(used / 16)
}
