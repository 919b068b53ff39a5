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
//! | `opening.rs` | readying a file for a writer |

mod alloc;
mod block;
mod checkpoint;
mod draft;
mod header;
mod id_map;
mod mapped_file;
pub(crate) mod named;
mod opening;
pub(crate) mod page_table;
mod patches;
mod read;

pub(crate) use alloc::census::Census;
pub(crate) use alloc::footprint::Footprint;
pub(crate) use alloc::free_ids::FreeIds;
pub(crate) use alloc::free_list::{FreeList, FreeListPlace};
pub(crate) use alloc::reserve::{Trim, headroom};
pub(crate) use alloc::retired::Retired;
pub(crate) use block::{Block, Run};
pub(crate) use checkpoint::{Source, Spill, WalPlan};
pub(crate) use draft::Draft;
pub(crate) use header::baton::Baton;
pub(crate) use header::{
    COUNTER_LIMIT, CatalogRoot, HEADER_BYTES, Header, JournalPlace, SnapshotDirectory, WalPlace,
    copies,
};
pub(crate) use mapped_file::MappedFile;
pub(crate) use named::holders::Holders;
pub(crate) use opening::Opening;
pub(crate) use page_table::Sink;
pub(crate) use page_table::checksum::Checksum;
pub(crate) use page_table::location::{Kind, Location, PageTable};
pub(crate) use patches::{Eviction, Patches, journal};
pub(crate) use read::generation::Generation;
pub(crate) use read::open_snapshots::{OpenSnapshots, bytes_held_by};
pub(crate) use read::pair::Pair;
pub(crate) use read::snapshot::Snapshot;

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
    /// Those as of the latest checkpoint, if the handle is shared. The free list has them.
    saved_ids: Option<FreeIds>,
    pub space: FreeBlocks,
    /// Has no room until this handle's first checkpoint. That draws a new salt, so no record of an
    /// earlier writer can ever follow one of ours. Only a shared handle goes on with another's WAL.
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
