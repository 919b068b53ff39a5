//! Pages by id: where each lies in the file, which have changed, and how they get written.
//!
//! A page's id is not its position. A copy-on-write page table maps one to the other, so a changed
//! leaf moves to a free block while its parent and its neighbours stay as they are.
//!
//! | Folder | Job |
//! |---|---|
//! | `header/` | the two header copies, and the order in which they are written |
//! | `page_table/` | from ids to blocks and checksums |
//! | `patches/` | changes that wait beside their leaves, their journal, and when they are on |
//! | `read/` | a snapshot: a generation under the buffer and the patches |
//! | `draft/` | a write transaction's own pages, and its savepoints |
//! | `alloc/` | which blocks are free, and who may free one |
//! | `checkpoint/` | spills, and making the next generation durable |
//! | `named/` | named snapshots |

mod alloc;
mod block;
mod checkpoint;
mod draft;
mod header;
mod id_map;
mod mapped_file;
pub(crate) mod named;
pub(crate) mod page_table;
mod patches;
mod read;

pub(crate) use alloc::census::Census;
pub(crate) use alloc::footprint::Footprint;
pub(crate) use alloc::free_ids::FreeIds;
pub(crate) use alloc::reserve::{Trim, headroom};
pub(crate) use alloc::retired::Retired;
pub(crate) use block::{Block, Run};
pub(crate) use checkpoint::{Source, Spill, WalPlan};
pub(crate) use draft::Draft;
pub(crate) use header::{
    COUNTER_LIMIT, CatalogRoot, HEADER_BYTES, Header, JournalPlace, SnapshotDirectory, WalPlace,
    copies,
};
pub(crate) use mapped_file::MappedFile;
pub(crate) use named::holders::Holders;
pub(crate) use page_table::Sink;
pub(crate) use page_table::checksum::Checksum;
pub(crate) use page_table::location::{Kind, Location, PageTable};
pub(crate) use patches::{Eviction, Patches, journal};
pub(crate) use read::generation::Generation;
pub(crate) use read::open_snapshots::{OpenSnapshots, bytes_held_by};
pub(crate) use read::pair::Pair;
pub(crate) use read::snapshot::Snapshot;

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::node::{PageId, Pages, TableId, Verdict};
use crate::wal::Tail;
use alloc::free_blocks::FreeBlocks;
use copies::Copies;
use patches::Patching;

/// The file as its writer has it.
pub(crate) struct Pager {
    /// That of the latest checkpoint.
    pub header: Header,
    pub free_ids: FreeIds,
    pub space: FreeBlocks,
    /// Has no room until this handle's first checkpoint. That draws a new salt, so no record of an
    /// earlier writer can ever follow one of ours.
    pub wal: Tail,
    pub patching: Patching,
    /// The blocks of the named snapshots.
    held: Holders,
    copies: Copies,
    /// Memory for pages on their way to the file.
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
        filter_bytes: u64,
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
        let held = Holders::of(file, &named::directory::read(file, header)?)?;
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
            wal: Tail::default(),
            patching: Patching::of(header, &latest.patches, filter_bytes),
            copies,
            staging: Vec::new(),
            turnover: 0,
        })
    }

    /// What the filter of `leaf` says of `key`, if `draft` has that leaf as the file does.
    #[inline]
    pub fn ask_filter(&self, draft: &Draft, table: TableId, leaf: PageId, key: &[u8]) -> Verdict {
        if !draft.reads_from_file(leaf) {
            return Verdict::MayHave;
        }
        let generation = draft.base.generation.header.generation;
        self.patching.filters.ask(generation, table, leaf, key)
    }

    /// Makes the filter of `id`, if the `latest` snapshot has a leaf of that id in the file. Damage is left
    /// for whoever needs that leaf to report.
    pub fn make_filter(&mut self, latest: &Snapshot, id: PageId) {
        if !latest.has_changed(id)
            && let Ok(leaf) = latest.node(id)
            && leaf.is_leaf()
        {
            let generation = latest.generation.header.generation;
            self.patching.filters.learn(generation, leaf);
        }
    }
}
