//! Pages by id: where each lies in the file, which have changed, and how they get written.
//!
//! A page's id is not its position. A copy-on-write page table maps one to the other, so a changed
//! leaf moves to a free block while its parent and its neighbours stay as they are.

mod blocks;
mod buffer;
mod checkpoint;
mod claims;
mod draft;
mod header;
pub(crate) mod headers;
mod output;
mod runs;
mod slots;
mod snapshot;
mod space;
pub(crate) mod table;

pub(crate) use blocks::Blocks;
pub(crate) use checkpoint::{LogPlan, Pager, Source, headroom};
pub(crate) use claims::Claims;
pub(crate) use draft::{Draft, FreeIds};
pub(crate) use header::{Header, LogPlace, Roots};
pub(crate) use output::Sink;
pub(crate) use snapshot::{Image, Snapshot};
pub(crate) use space::{Demand, Held, Trim};

use crate::node;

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

/// What a page holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Kind {
    Node = 1,
    Extent = 2,
    /// A page of the page table.
    Table = 3,
}

impl Kind {
    /// Readies a page for writing in `generation`, and gives its checksum.
    pub fn seal(self, bytes: &mut [u8], generation: u64) -> u32 {
        match self {
            Self::Node => node::seal(bytes, generation),
            Self::Extent | Self::Table => crc32fast::hash(bytes),
        }
    }
}

/// The page table's word on one page. The checksum here is the one that counts: it fails a stale
/// or misplaced page as surely as a flipped bit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Entry {
    pub kind: Kind,
    pub block: Block,
    pub blocks: u32,
    pub checksum: u32,
    /// When the page was written to these blocks.
    pub generation: u64,
}

impl Entry {
    pub fn run(self) -> Run {
        Run {
            start: self.block,
            len: self.blocks.into(),
        }
    }
}
