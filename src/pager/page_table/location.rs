//! What the page table says of one page, and the bytes of that.

use super::checksum::{Checksum, seal_extent};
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
    /// Appends to `out` the whole blocks of a page with these `contents`, as they are to be written
    /// in `generation`. Gives their checksum.
    pub fn seal(
        self,
        contents: &[u8],
        page_size: usize,
        generation: u64,
        out: &mut Vec<u8>,
    ) -> Checksum {
        if self == Self::Extent {
            return seal_extent(contents, page_size, out);
        }
        let start = out.len();
        out.extend_from_slice(contents);
        if self == Self::Node {
            Checksum::Crc(node::seal(&mut out[start..], generation))
        } else {
            Checksum::Crc(crc32fast::hash(contents))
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
    pub checksum: Checksum,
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
            checksum: Checksum::Crc(0),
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

/// What is stored as the kind of an extent whose checksum is a digest.
const FULL_EXTENT: u8 = 4;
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
        bytes[6] = match location.checksum {
            Checksum::Crc(_) => location.kind as u8,
            Checksum::Digest(_) => FULL_EXTENT,
        };
        put(&mut bytes, 8, &location.blocks.to_le_bytes());
        put(&mut bytes, 12, &location.checksum.bits().to_le_bytes());
        put(&mut bytes, 16, &location.generation.to_le_bytes());
    }
    bytes
}

pub(in crate::pager) fn decode(bytes: &[u8]) -> Result<Option<Location>, Damage> {
    let block = u48_at(bytes, 0);
    let blocks = u32_at(bytes, 8);
    let bits = u32_at(bytes, 12);
    let (kind, checksum) = match (u16_at(bytes, 6), blocks) {
        (0, 0) => return Ok(None),
        _ if block >= 1 << 47 => return Err(Damage::Malformed),
        (1, 1) => (Kind::Node, Checksum::Crc(bits)),
        (2, 1..) => (Kind::Extent, Checksum::Crc(bits)),
        (3, 1) => (Kind::Directory, Checksum::Crc(bits)),
        (kind, 1..) if kind == usize::from(FULL_EXTENT) => (Kind::Extent, Checksum::Digest(bits)),
        _ => return Err(Damage::Malformed),
    };
    Ok(Some(Location {
        kind,
        block: Block(block),
        blocks,
        checksum,
        generation: u64_at(bytes, 16),
    }))
}
