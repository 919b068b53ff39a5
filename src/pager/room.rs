//! The writer's hold on the file: readying it, reserving room in it, and giving room back.

use super::copies::Copies;
use super::header::COUNTER_LIMIT;
use super::space::Space;
use super::{Demand, FreeIds, Header, Image, Snapshot, Trim, table};
use crate::error::{Error, Result};

/// Cutting a file takes time in proportion, and a commit should not wait long for it.
const EXCESS_CUT_BYTES: u64 = 32 << 20;

pub(crate) struct Pager {
    pub header: Header,
    pub free_ids: FreeIds,
    pub space: Space,
    pub(super) copies: Copies,
    pub(super) staging: Vec<u8>,
    /// How many blocks the latest checkpoint replaced.
    pub(super) turnover: u64,
}

impl Pager {
    /// Readies the file for writing. `head` is what recovery found.
    pub fn open(head: &Snapshot, mut copies: Copies, max_size: u64) -> Result<Self> {
        let Image { header, blocks, .. } = &*head.image;
        let pinned = blocks.volume.pinned(COUNTER_LIMIT)?;
        if pinned.iter().any(|pin| pin.end > header.generation + 1) {
            // A reader took a newer header from the cache, which has lost it since. The blocks that
            // it reads look free.
            let path = blocks.volume.path();
            return Err(Error::Locked { path });
        }
        let (space, mut free_ids) = Space::derive(blocks.clone(), header, max_size)?;
        for (id, page) in head.changed() {
            match page {
                Some(_) => free_ids.remove(id.0..id.0 + 1),
                None => free_ids.insert(id.0..id.0 + 1),
            }
        }
        // Free blocks may belong to an older header that is still on the disk.
        copies.repair(&blocks.volume, header)?;
        // Whoever created the file, or moved it here, may not have made its name durable.
        blocks.volume.sync_name()?;
        Ok(Self {
            header: *header,
            free_ids,
            space,
            copies,
            staging: Vec::new(),
            turnover: 0,
        })
    }

    /// The headroom that the file needs once `demand` is written.
    pub fn headroom(&self, demand: Demand) -> u64 {
        let used = self.space.used().saturating_sub(self.header.log.run.len) + demand.blocks;
        headroom(
            self.header.page_size,
            used,
            self.header.id_limit + demand.ids,
        )
    }

    /// Makes sure that a checkpoint will find room for `demand`, and leave the headroom.
    pub fn reserve(&mut self, demand: Demand) -> Result<()> {
        let id_limit = self.header.id_limit + demand.ids;
        let (pages, height) = table::most_pages(self.header.page_size, id_limit);
        let height = height.max(self.header.table.height.into());
        let table_pages = (pages + height).min((demand.ids + 1) * height);
        let blocks = demand.blocks + table_pages;
        self.space.reserve(
            blocks + self.headroom(Demand { blocks, ..demand }),
            demand.adjacent,
        )
    }

    /// Whether the header's block count is all that keeps the file from shrinking.
    pub fn overcounts(&self) -> bool {
        let spare = self.headroom(Demand::default());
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
        let (floor, mut spare) = (self.header.block_count, self.headroom(Demand::default()));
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
    let (table_pages, _) = table::most_pages(page_size, id_limit);
    (used + 2).min(32) + used / 128 + table_pages.min(used / 16)
}
