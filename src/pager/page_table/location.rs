//! What the page table says of one page, and the bytes of that.

use crate::bytes::{put, put_u48, u16_at, u32_at, u48_at, u64_at};
use crate::error::Damage;
use crate::node;
use crate::pager::{Block, Run};

/// What a page holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Kind {
    Node = 1,
    Extent = 2,
    /// A page of the page table.
    Directory = 3,
}

impl Kind {
    /// Readies a page for writing in `generation`, and gives its checksum.
    pub fn seal(self, bytes: &mut [u8], generation: u64) -> u32 {
        match self {
            Self::Node => node::seal(bytes, generation),
            Self::Extent | Self::Directory => crc32fast::hash(bytes),
        }
    }
}

/// The page table's word on one page. The checksum here is the one that counts: it fails a stale
/// or misplaced page as surely as a flipped bit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Location {
    pub kind: Kind,
    pub block: Block,
    pub blocks: u32,
    pub checksum: u32,
    /// When the page was written to these blocks.
    pub generation: u64,
}

impl Location {
    /// Blocks of no page in particular, in use since `generation`.
    pub fn of_run(run: Run, generation: u64) -> Self {
        Self {
            kind: Kind::Extent,
            block: run.start,
            blocks: run.len as u32,
            checksum: 0,
            generation,
        }
    }

    pub fn run(self) -> Run {
        Run {
            start: self.block,
            len: self.blocks.into(),
        }
    }
}

pub(in crate::pager) const LOCATION_BYTES: usize = 24;
/// Enough for 48-bit ids at the smallest page size.
pub(in crate::pager) const MAX_HEIGHT: u8 = 11;

/// The top of a page table.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct PageTable {
    pub top: Option<Location>,
    /// The number of levels. An empty page table has none.
    pub height: u8,
}

pub(in crate::pager) fn encode(location: Option<Location>) -> [u8; LOCATION_BYTES] {
    let mut bytes = [0; LOCATION_BYTES];
    if let Some(location) = location {
        put_u48(&mut bytes, 0, location.block.0);
        bytes[6] = location.kind as u8;
        put(&mut bytes, 8, &location.blocks.to_le_bytes());
        put(&mut bytes, 12, &location.checksum.to_le_bytes());
        put(&mut bytes, 16, &location.generation.to_le_bytes());
    }
    bytes
}

pub(in crate::pager) fn decode(bytes: &[u8]) -> Result<Option<Location>, Damage> {
    let (block, blocks) = (u48_at(bytes, 0), u32_at(bytes, 8));
    let kind = match (u16_at(bytes, 6), blocks) {
        (0, 0) => return Ok(None),
        _ if block >= 1 << 47 => return Err(Damage::Malformed),
        (1, 1) => Kind::Node,
        (2, 1..) => Kind::Extent,
        (3, 1) => Kind::Directory,
        _ => return Err(Damage::Malformed),
    };
    Ok(Some(Location {
        kind,
        block: Block(block),
        blocks,
        checksum: u32_at(bytes, 12),
        generation: u64_at(bytes, 16),
    }))
}
