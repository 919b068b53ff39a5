//! Readying a file for a writer: after an unknown end, or after another shared handle's turn.

use std::mem;
use std::ops::Range;
use std::sync::Arc;

use super::alloc::free_blocks::FreeBlocks;
use super::alloc::free_list::UnusedBlocks;
use super::copies::Copies;
use super::patches::Patching;
use super::{
    COUNTER_LIMIT, Census, FreeList, Generation, Header, Holders, Pager, Retired, Snapshot, named,
};
use crate::error::{Error, Result};
use crate::wal::Tail;

/// What a writer has found, and its limits.
pub(crate) struct Opening<'a> {
    /// The newest header, with its journal and its WAL.
    pub latest: &'a Snapshot,
    pub copies: Copies,
    /// That header's, if a shared handle has left one.
    pub free_list: Option<FreeList>,
    pub max_size: u64,
    pub filter_bytes: u64,
    pub retired: Arc<Retired>,
}

fn holders(generation: &Generation) -> Result<Holders> {
    let Generation { header, file, .. } = generation;
    Holders::of(file, &named::directory::read(file, header)?)
}

fn census(generation: &Generation, held: &Holders) -> Result<FreeList> {
    let Generation { header, file, .. } = generation;
    let (census, ids) = Census::take(file, header, held)?;
    let end: u64 = file.volume.len()? / header.page_size as u64;
    let blocks: UnusedBlocks = UnusedBlocks::after(&census, header, end);
    Ok(FreeList { ids, blocks })
}

impl Pager {
    /// For a writer that cannot tell how the last one stopped.
    pub fn open(mut opening: Opening<'_>) -> Result<Self> {
        let latest: &Snapshot = opening.latest;
        let Generation { header, file, .. } = &*latest.generation;
        let later: Range<u64> = header.generation + 1..COUNTER_LIMIT;
        if !file.volume.pinned_among(later)?.is_empty() {
            // A reader took a newer header from the cache, which has lost it since. The blocks that
            // it reads look free.
            let path = file.volume.path();
            return Err(Error::Locked { path });
        }
        let held: Holders = holders(&latest.generation)?;
        let mut free: FreeList = census(&latest.generation, &held)?;
        // A list adds only which readers need which of those blocks.
        let listed = opening.free_list.take().map(|list| list.blocks);
        if let Some(blocks) = listed.filter(|blocks| blocks.agree_with(&free.blocks)) {
            free.blocks = blocks;
        }
        let mut pager: Self = Self::new(opening, held, free)?;
        // Free blocks may belong to an older header that is still on the disk.
        pager.copies.repair(&file.volume, header)?;
        // Whoever created the file, or moved it here, may not have made its name durable.
        file.volume.sync_name()?;
        pager.add_author(latest);
        Ok(pager)
    }

    /// For a shared handle that follows a turn which ended well. `earlier` is its pager of an earlier turn.
    pub fn take_over(mut opening: Opening<'_>, earlier: Option<&mut Self>) -> Result<Self> {
        let latest: &Snapshot = opening.latest;
        let header: &Header = &latest.generation.header;
        let held: Holders = match earlier {
            Some(earlier) if earlier.header.snapshot_directory == header.snapshot_directory => {
                mem::take(&mut earlier.held)
            }
            _ => holders(&latest.generation)?,
        };
        let listed: Option<FreeList> = opening.free_list.take();
        let free: FreeList = listed.map_or_else(|| census(&latest.generation, &held), Ok)?;
        let mut pager: Self = Self::new(opening, held, free)?;
        pager.wal = latest.wal_tail();
        if header.wal.salt == 0 {
            // The handle that recovered the file may have made no checkpoint to name itself in.
            pager.add_author(latest);
        }
        Ok(pager)
    }

    /// Takes in what another shared handle's turn has done to the file, under the same header.
    pub fn follow(&mut self, copies: Copies) -> Result<()> {
        self.copies = copies;
        self.space.follow_length(&self.header)
    }

    fn new(opening: Opening<'_>, held: Holders, free: FreeList) -> Result<Self> {
        let latest: &Snapshot = opening.latest;
        let Generation { header, file, .. } = &*latest.generation;
        let FreeList {
            ids: mut free_ids,
            blocks,
        } = free;
        let space = FreeBlocks::new(
            file.clone(),
            header,
            &blocks,
            opening.max_size,
            opening.retired,
        )?;
        let saved_ids = file.volume.is_shared().then(|| free_ids.clone());
        for (id, page) in latest.changed() {
            match page {
                Some(_) => free_ids.remove(id.0..id.0 + 1),
                None => free_ids.insert(id.0..id.0 + 1),
            }
        }
        Ok(Self {
            header: *header,
            held,
            free_ids,
            saved_ids,
            space,
            wal: Tail::default(),
            patching: Patching::of(header, &latest.patches, opening.filter_bytes),
            copies: opening.copies,
            staging: Vec::new(),
            turnover: 0,
        })
    }

    /// The next header is to say that the commits after `latest` are this writer's.
    fn add_author(&mut self, latest: &Snapshot) {
        let random: u64 = self.space.file.volume.random();
        self.header.writers.add(latest.sequence, random);
    }
}
