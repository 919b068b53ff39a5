//! Reading an extent of any size in little memory.

use crate::error::{Damage, Result};
use crate::node::PageId;
use crate::pager::{Location, MappedFile};

/// A whole number of pages of any size.
pub(super) const PIECE_BYTES: usize = 1 << 20;

/// Gives `take` the blocks of the extent `id`, a piece at a time, with positioned reads. The last
/// piece comes only if the checksum of all of them is right.
pub(super) fn read_extent(
    file: &MappedFile,
    id: PageId,
    location: Location,
    piece: &mut Vec<u8>,
    mut take: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    if !file.holds(location.run()) {
        return Err(file.corrupt(id, location, Damage::Truncated));
    }
    let place = location.run().bytes(file.page_size);
    let mut hasher = crc32fast::Hasher::new();
    for offset in place.clone().step_by(PIECE_BYTES) {
        let left = place.end - offset;
        piece.resize(left.min(PIECE_BYTES as u64) as usize, 0);
        file.volume.read(offset, piece)?;
        hasher.update(piece);
        if left == piece.len() as u64 && hasher.clone().finalize() != location.checksum {
            return Err(file.corrupt(id, location, Damage::Checksum));
        }
        take(piece)?;
    }
    Ok(())
}
