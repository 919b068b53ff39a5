//! The baton: what one shared handle leaves in the file for the next.
//!
//! It need not be durable, and has no checksum. Any bytes but the right ones cost the next handle a recovery.

use crate::bytes::u64_at;
use crate::error::Result;
use crate::pager::FreeListPlace;
use crate::storage::Volume;

const OFFSET: u64 = 512;
const BYTES: usize = 40;

/// The default is that of a file which no shared handle has open.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Baton {
    /// That of the handle whose turn is the latest to have begun.
    pub token: u64,
    /// It changes whenever a sync may have failed.
    pub recoveries: u64,
    pub free_list: FreeListPlace,
}

impl Baton {
    /// In place of the token of a handle that has closed, after a last turn that ended well.
    pub const CLOSED: u64 = u64::MAX;

    pub fn read(volume: &Volume) -> Result<Self> {
        let mut bytes: [u8; BYTES] = [0; BYTES];
        volume.read(OFFSET, &mut bytes)?;
        Ok(Self {
            token: u64_at(&bytes, 0),
            recoveries: u64_at(&bytes, 8),
            free_list: FreeListPlace {
                offset: u64_at(&bytes, 16),
                len: u64_at(&bytes, 24),
                digest: u64_at(&bytes, 32),
            },
        })
    }

    pub fn write(self, volume: &Volume) -> Result<()> {
        let list: FreeListPlace = self.free_list;
        let words: [u64; 5] = [
            self.token,
            self.recoveries,
            list.offset,
            list.len,
            list.digest,
        ];
        volume.write_regardless(OFFSET, words.map(u64::to_le_bytes).as_flattened())
    }
}
