//! Pages by id: where each lies in the file, which have changed, and how they get written.
//!
//! A page's id is not its position. A copy-on-write page table maps one to the other, so a changed
//! leaf moves to a free block while its parent and its neighbours stay as they are.

mod alloc;
mod block;
mod checkpoint;
mod draft;
mod header;
mod holders;
pub(crate) mod journal;
pub(crate) mod page_table;
mod read;
pub(crate) mod roster;

pub(crate) use alloc::census::Census;
pub(crate) use alloc::footprint::Footprint;
pub(crate) use alloc::free_blocks::Trim;
pub(crate) use alloc::free_ids::FreeIds;
pub(crate) use alloc::reserve::headroom;
pub(crate) use alloc::retired::Retired;
pub(crate) use block::{Block, Run};
pub(crate) use checkpoint::{LogPlan, Source};
pub(crate) use draft::{Draft, LargeValue};
pub(crate) use header::{
    COUNTER_LIMIT, CatalogRoot, HEADER_BYTES, Header, JournalPlace, LogPlace, RosterPlace, copies,
};
pub(crate) use holders::Holders;
pub(crate) use page_table::Sink;
pub(crate) use page_table::checksum::Checksum;
pub(crate) use page_table::location::{Kind, Location, PageTable};
pub(crate) use read::generation::Generation;
pub(crate) use read::mapped_file::MappedFile;
pub(crate) use read::patches::Patches;
pub(crate) use read::readers::{Readers, bytes_held_by};
pub(crate) use read::snapshot::Snapshot;

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::log::Tail;
use alloc::free_blocks::FreeBlocks;
use copies::Copies;
use journal::backlog::Backlog;

/// The file as its writer has it. Only the holder of the turn may touch it.
pub(crate) struct Pager {
    pub header: Header,
    pub free_ids: FreeIds,
    pub space: FreeBlocks,
    /// Has no room until this handle's first checkpoint. That draws a new salt, so no record of an
    /// earlier writer can ever follow one of ours.
    pub log: Tail,
    pub backlog: Backlog,
    /// Whether checkpoints write a journal even if there is no patch yet.
    pub wants_patches: bool,
    /// The weight of the patches as of the last checkpoint.
    patch_weight: u64,
    /// There are patches, and room for a commit or a step of the sweep has been refused.
    pub is_cramped: bool,
    /// The latest step of the sweep failed, and not for lack of room.
    pub sweep_failed: bool,
    /// The blocks of the named snapshots.
    held: Holders,
    copies: Copies,
    staging: Vec<u8>,
    /// How many blocks the latest checkpoint replaced.
    turnover: u64,
}

impl Pager {
    /// Readies the file for writing. `latest` is what recovery found.
    pub fn open(
        latest: &Snapshot,
        mut copies: Copies,
        max_size: u64,
        retired: Arc<Retired>,
    ) -> Result<Self> {
        let Generation { header, file, .. } = &*latest.generation;
        let pinned = file.volume.pinned(COUNTER_LIMIT)?;
        if pinned.iter().any(|pin| pin.end > header.generation + 1) {
            // A reader took a newer header from the cache, which has lost it since. The blocks that
            // it reads look free.
            let path = file.volume.path();
            return Err(Error::Locked { path });
        }
        let held = Holders::of(file, &roster::read(file, header)?)?;
        let (census, mut free_ids) = Census::take(file, header, &held)?;
        let space = FreeBlocks::new(file.clone(), header, &census, max_size, retired)?;
        for (id, page) in latest.changed() {
            match page {
                Some(_) => free_ids.remove(id.0..id.0 + 1),
                None => free_ids.insert(id.0..id.0 + 1),
            }
        }
        // Free blocks may belong to an older header that is still on the disk.
        copies.repair(&file.volume, header)?;
        // Whoever created the file, or moved it here, may not have made its name durable.
        file.volume.sync_name()?;
        let mut writers = header.writers;
        writers.add(latest.sequence, file.volume.random());
        Ok(Self {
            header: Header { writers, ..*header },
            held,
            free_ids,
            space,
            log: Tail::default(),
            backlog: Backlog::of(latest),
            wants_patches: header.journal.is_some(),
            patch_weight: latest.patches.weight(),
            is_cramped: false,
            sweep_failed: false,
            copies,
            staging: Vec::new(),
            turnover: 0,
        })
    }
}
