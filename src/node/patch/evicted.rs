//! What a delta holds in place of a value that has left memory.

use crate::bytes::{put, put_u16, put_u48, u16_at, u32_at, u48_at};

/// Where a value lies in the journal. Pages of the journal never move, and stay until every patch that
/// has a delta in them is folded.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Evicted {
    pub block: u64,
    /// That of the whole page, as the journal's page table has it.
    pub checksum: u32,
    pub offset: usize,
    pub len: usize,
}

impl Evicted {
    pub const BYTES: usize = 14;

    /// Whether evicting a value of `len` bytes saves enough memory to be worth a read.
    pub fn pays_for(len: usize) -> bool {
        len > 2 * Self::BYTES
    }

    #[inline]
    pub fn decode(bytes: &[u8]) -> Self {
        Self {
            block: u48_at(bytes, 0),
            checksum: u32_at(bytes, 6),
            offset: u16_at(bytes, 10),
            len: u16_at(bytes, 12),
        }
    }

    pub fn encode(self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        put_u48(&mut bytes, 0, self.block);
        put(&mut bytes, 6, &self.checksum.to_le_bytes());
        put_u16(&mut bytes, 10, self.offset);
        put_u16(&mut bytes, 12, self.len);
        bytes
    }
}
