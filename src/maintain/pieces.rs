//! Reading an extent of any size in little memory.

use crate::error::{Damage, Result};
use crate::node::PageId;
use crate::pager::page_table::checksum::{SEAL_BYTES, Verifier};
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
    if place.end - place.start <= PIECE_BYTES as u64 {
        file.read(id, location, location.kind, piece)?;
        return take(piece);
    }
    let mut end = [0; SEAL_BYTES];
    file.volume.read(place.end - SEAL_BYTES as u64, &mut end)?;
    let mut verifier = Verifier::new(location.checksum, place.end - place.start, end);
    for offset in place.clone().step_by(PIECE_BYTES) {
        let left = place.end - offset;
        piece.resize(left.min(PIECE_BYTES as u64) as usize, 0);
        file.volume.read(offset, piece)?;
        verifier.update(piece);
        if left == piece.len() as u64 && !verifier.passes() {
            return Err(file.corrupt(id, location, Damage::Checksum));
        }
        take(piece)?;
    }
    Ok(())
}
