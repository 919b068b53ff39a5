//! What a cell holds in place of a value that is too large for a leaf.

use super::PageId;
use crate::bytes::{put, put_u48, u32_at, u48_at};

pub(crate) const MAX_VALUE_BYTES: usize = u32::MAX as usize;

/// A reference to a value that lies in adjacent blocks of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Extent {
    pub id: PageId,
    pub len: usize,
    /// These two let salvage find and verify the value when the page table is lost. The blocks
    /// themselves have no header, so that a value of one page takes one page.
    pub checksum: u32,
    pub fingerprint: u32,
}

impl Extent {
    pub const BYTES: usize = 18;

    pub fn new(id: PageId, value: &[u8]) -> Self {
        let mut summary = ExtentSummary::default();
        summary.update(value);
        summary.finish(id)
    }

    /// The checksum of the first 64 bytes. Every extent is longer than that.
    pub fn fingerprint(value: &[u8]) -> u32 {
        crc32fast::hash(value.get(..64).unwrap_or(value))
    }

    #[inline]
    pub fn decode(bytes: &[u8]) -> Self {
        Self {
            id: PageId(u48_at(bytes, 0)),
            len: u32_at(bytes, 6) as usize,
            checksum: u32_at(bytes, 10),
            fingerprint: u32_at(bytes, 14),
        }
    }

    pub fn encode(self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        put_u48(&mut bytes, 0, self.id.0);
        put(&mut bytes, 6, &(self.len as u32).to_le_bytes());
        put(&mut bytes, 10, &self.checksum.to_le_bytes());
        put(&mut bytes, 14, &self.fingerprint.to_le_bytes());
        bytes
    }
}

/// The last bytes of an extent, before its padding.
pub(crate) struct ExtentEnd<'a> {
    pub bytes: &'a [u8],
    /// If not, they are as the disk gave them, and the caller must verify them.
    pub is_verified: bool,
}

impl<'a> ExtentEnd<'a> {
    pub fn of_verified(contents: &'a [u8], len: usize) -> Self {
        Self {
            bytes: &contents[contents.len().saturating_sub(len)..],
            is_verified: true,
        }
    }
}

/// Works out the reference to a value that comes a piece at a time.
#[derive(Default)]
pub(crate) struct ExtentSummary {
    len: usize,
    crc: crc32fast::Hasher,
    fingerprint: u32,
}

impl ExtentSummary {
    /// The first piece must hold all that the fingerprint covers.
    pub fn update(&mut self, piece: &[u8]) {
        if self.len == 0 {
            self.fingerprint = Extent::fingerprint(piece);
        }
        self.crc.update(piece);
        self.len += piece.len();
    }

    pub fn finish(self, id: PageId) -> Extent {
        Extent {
            id,
            len: self.len,
            checksum: self.crc.finalize(),
            fingerprint: self.fingerprint,
        }
    }
}
