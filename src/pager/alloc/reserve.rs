//! Reserving room in the file, and giving room back.

use super::footprint::Footprint;
use crate::error::{Error, Result};
use crate::node;
use crate::pager::{Pager, journal, page_table};
use crate::thresholds::{
    CRAMPED_GROUP_LEAVES, EXCESS_CUT_BYTES, GROWTH_PART, HEADROOM_BLOCKS, HEADROOM_PART,
    LEAST_DELTA_WEIGHT,
};

/// How much of a free tail to give back.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Trim {
    /// Part of a tail that is far more than the next checkpoint is likely to need.
    Excess,
    /// As much as there is, up to a limit.
    UpTo { bytes: u64 },
    /// All that the next writer has no use for.
    Closing,
}

impl Trim {
    pub const NOTHING: Self = Self::UpTo { bytes: 0 };
    pub const ALL: Self = Self::UpTo { bytes: u64::MAX };
}

impl Pager {
    /// The headroom that the file needs once `footprint` is written.
    pub fn headroom(&self, footprint: Footprint) -> u64 {
        self.removal_headroom(footprint) + self.folding_headroom(footprint)
    }

    /// The part that lets entries be removed from a full file.
    pub fn removal_headroom(&self, footprint: Footprint) -> u64 {
        let used = self.space.used().saturating_sub(self.header.wal.run.len) + footprint.blocks;
        let id_limit = self.header.id_limit + footprint.ids;
        headroom(self.header.page_size, used, id_limit)
    }

    /// The part that lets the patches of a full file be folded, by refilling their leaves in groups.
    fn folding_headroom(&self, footprint: Footprint) -> u64 {
        let weight = self.patching.saved_weight() + footprint.deltas;
        if weight == 0 {
            return 0;
        }
        let page_size = self.header.page_size;
        let used = self.space.used();
        // The leaves grow by the bytes of the deltas. Beside that, each group may end in a leaf with room
        // to spare. A parent ends a group early, and may split.
        let parents = used / node::least_fanout(page_size, self.patching.mean_key_len());
        let waste =
            (used / CRAMPED_GROUP_LEAVES + 2 * parents).min(2 * weight / LEAST_DELTA_WEIGHT);
        weight / page_size as u64 + waste + self.group_room()
    }

    /// The free blocks that refilling one group takes until its checkpoint. Its leaves may double.
    pub fn group_room(&self) -> u64 {
        let pages = 2 * CRAMPED_GROUP_LEAVES.min(self.space.used());
        let footprint = Footprint {
            ids: pages,
            blocks: pages,
            ..Footprint::default()
        };
        self.with_overheads(footprint).blocks
    }

    /// Makes sure that a checkpoint will find room for `footprint`, and leave the headroom.
    pub fn reserve(&mut self, footprint: Footprint) -> Result<()> {
        let written = self.with_overheads(footprint);
        let blocks = written.blocks + self.headroom(written);
        let reserved = self.space.reserve_below_margin(blocks, footprint.adjacent);
        let has_patches = self.patching.saved_weight() + footprint.deltas > 0;
        self.patching.is_cramped |=
            has_patches && reserved.as_ref().is_err_and(Error::is_lack_of_room);
        reserved
    }

    /// The same for a step of the sweep in a cramped file, which leaves only what removals need.
    /// That is half of their headroom. They may have used up the rest on splitting leaves, while an old
    /// reader kept the sweep from going on.
    pub fn reserve_for_folding(&mut self, footprint: Footprint) -> Result<()> {
        let written = self.with_overheads(footprint);
        let blocks = written.blocks + self.removal_headroom(written) / 2;
        self.space.reserve(blocks, footprint.adjacent)
    }

    /// Adds to `footprint` the blocks of its directories and of its pages in the journal.
    fn with_overheads(&self, footprint: Footprint) -> Footprint {
        let id_limit = self.header.id_limit + footprint.ids;
        let (pages, height) = page_table::most_pages(self.header.page_size, id_limit);
        let height = height.max(self.header.page_table.height.into());
        let directories = (pages + height).min((footprint.ids + 1) * height);
        let journal = journal::most_blocks(&self.header, footprint.deltas);
        Footprint {
            blocks: footprint.blocks + directories + journal,
            ..footprint
        }
    }

    /// How many removals of single entries find room, wherever they lie, once the open transaction
    /// has been given up. Each may change its leaf and, in a merge, two more and their parent.
    pub fn removals_that_fit(&self) -> u64 {
        let blocks = self.space.likely_available() + self.space.fresh();
        let (directories, height) =
            page_table::most_pages(self.header.page_size, self.header.id_limit);
        let pages = blocks
            .saturating_sub(directories)
            .max(blocks / (height + 1));
        // The catalog changes too.
        pages.saturating_sub(1).div_ceil(4)
    }

    /// Whether the header's block count is all that keeps the file from shrinking.
    pub fn overcounts(&self) -> bool {
        let spare = self.headroom(Footprint::default());
        self.space.cuttable(self.space.end_without(&mut []), spare)
            > self.space.cuttable(self.header.block_count, spare)
    }

    /// Whether the WAL is what keeps a mostly empty file long.
    pub fn wal_is_in_the_way(&self) -> bool {
        let wal = self.header.wal.run;
        wal.len > 0
            && wal.end() == self.header.block_count
            && self.space.free() > 3 * self.space.used()
    }

    /// Frees what readers have let go of, and shortens the file. Says how many blocks went.
    /// Nothing may be reserved.
    pub fn trim(&mut self, trim: Trim, unmap: impl FnOnce() -> Result<()>) -> Result<u64> {
        if trim != Trim::Excess {
            self.staging = Vec::new();
        }
        self.space.release()?;
        let floor = self.header.block_count;
        let mut spare = self.headroom(Footprint::default());
        let most = match trim {
            // While an old snapshot is open, the next writer cannot use what it finds free.
            // The retired blocks stand in for as much headroom, once it has ended.
            Trim::Closing => {
                spare = spare.saturating_sub(self.space.retired_blocks());
                u64::MAX
            }
            Trim::UpTo { bytes } => bytes / self.header.page_size as u64,
            Trim::Excess => {
                spare += self.turnover.min(self.space.used()) + self.space.used() / GROWTH_PART;
                let excess = self.space.cuttable(floor, spare);
                let most = EXCESS_CUT_BYTES / self.header.page_size as u64;
                // Otherwise each cut could be followed by as much growth.
                if excess > spare.max(self.space.growth_step()) {
                    most
                } else {
                    0
                }
            }
        };
        self.cut_tail(most, spare, unmap)
    }

    /// Cuts up to `most` free blocks off the file, leaving `spare`, and says how many went. Where
    /// maps are in the way, `unmap` must let go of the caller's. If another remains, none goes.
    pub fn cut_tail(
        &mut self,
        most: u64,
        spare: u64,
        unmap: impl FnOnce() -> Result<()>,
    ) -> Result<u64> {
        let floor = self.header.block_count;
        let cut = self.space.cuttable(floor, spare).min(most);
        let file = &mut self.space.file;
        if cut > 0 && file.volume.is_held_by_maps() {
            unmap()?;
            file.resize(file.end())?;
            let len = (file.end() - cut) * file.page_size as u64;
            if file.volume.truncate(len).is_err() {
                return Ok(0);
            }
        }
        self.space.cut_tail(most, floor, spare)
    }
}

/// The free blocks that a file with `used` blocks of pages keeps, and that growth may not take, so
/// that entries can still be removed when it is full.
pub(crate) fn headroom(page_size: usize, used: u64, id_limit: u64) -> u64 {
    let (directories, _) = page_table::most_pages(page_size, id_limit);
    (used + 2).min(HEADROOM_BLOCKS) + used / HEADROOM_PART + directories.min(used / 16)
}
