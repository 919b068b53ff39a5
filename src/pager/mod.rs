//! Pages by id: where each lies in the file, which have changed, and how they get written.
//!
//! A page's id is not its position. A copy-on-write page table maps one to the other, so a changed
//! leaf moves to a free block while its parent and its neighbours stay as they are.

mod blocks;
mod buffer;
mod checkpoint;
mod claims;
pub(crate) mod copies;
mod demand;
mod draft;
mod entry;
mod free_ids;
mod header;
mod output;
mod room;
mod runs;
mod slot_map;
mod slots;
mod snapshot;
mod space;
pub(crate) mod table;

pub(crate) use blocks::Blocks;
pub(crate) use checkpoint::{LogPlan, Source};
pub(crate) use claims::Claims;
pub(crate) use demand::Demand;
pub(crate) use draft::Draft;
pub(crate) use entry::{Entry, Kind, Root};
pub(crate) use free_ids::FreeIds;
pub(crate) use header::{Header, LogPlace, Roots};
pub(crate) use room::{Pager, headroom};
pub(crate) use snapshot::{Image, Snapshot};
pub(crate) use space::{Held, Trim};
pub(crate) use table::Sink;

/// A position in the file, in pages.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Block(pub u64);

/// Adjacent blocks.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Run {
    pub start: Block,
    pub len: u64,
}

impl Run {
    pub fn new(blocks: std::ops::Range<u64>) -> Self {
        Self {
            start: Block(blocks.start),
            len: blocks.end - blocks.start,
        }
    }

    pub fn end(self) -> u64 {
        self.start.0 + self.len
    }

    pub fn blocks(self) -> std::ops::Range<u64> {
        self.start.0..self.end()
    }

    pub fn bytes(self, page_size: usize) -> std::ops::Range<u64> {
        self.start.0 * page_size as u64..self.end() * page_size as u64
    }
}
