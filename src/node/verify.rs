//! A node's checksum, and the test of its structure before it is trusted.

use std::cmp::Ordering;

use super::search::{common_prefix, compare, head};
use super::{
    CHILD_BYTES, Extent, HAS_EXTENTS, Home, LABEL_BYTES, MAX_LEVEL, Node, SLOT_BYTES, at, capacity,
    short_key_limit,
};
use crate::bytes::{put, u8_at, u16_at, u32_at, u64_at};
use crate::digest::digest;
use crate::error::Damage;

/// The checksum of a node's bytes, if it is also the one that the node states.
pub(crate) fn checksum(page: &[u8]) -> Option<u32> {
    let computed = crc32fast::hash(page.get(at::GENERATION..)?);
    (computed == u32_at(page, at::CHECKSUM)).then_some(computed)
}

/// Readies a node for writing in `generation`, and gives its checksum.
///
/// The generation alone would not set it apart from every other version: an aborted transaction, or
/// a copy of the file, can write the same node in the same generation. Hence the digest. No one reads
/// that back; it is there so that the checksum depends on it.
pub(crate) fn seal(page: &mut [u8], generation: u64) -> u32 {
    let digest = digest(&page[at::ID..]);
    page[at::GENERATION..at::DIGEST].copy_from_slice(&generation.to_le_bytes()[..5]);
    page[at::DIGEST..at::ID].copy_from_slice(&digest.to_le_bytes()[..3]);
    let checksum = crc32fast::hash(&page[at::GENERATION..]);
    put(page, at::CHECKSUM, &checksum.to_le_bytes());
    checksum
}

impl Node<'_> {
    /// The generation in which the node was last sealed.
    pub fn generation(self) -> u64 {
        u64_at(self.bytes, at::GENERATION) % (1 << 40)
    }

    /// Checks all that searching and editing rely on. A stored node is never empty.
    pub fn verify(self) -> Result<(), Damage> {
        let page_size = self.bytes.len();
        let heap = u16_at(self.bytes, at::HEAP);
        let live = u16_at(self.bytes, at::LIVE);
        let mut sound = self.count() > 0
            && self.level() <= MAX_LEVEL
            && u8_at(self.bytes, at::FLAGS) & !HAS_EXTENTS == 0
            && live <= heap
            && self.count() * SLOT_BYTES + heap <= capacity(page_size);

        let prefix_len = self.prefix_len();
        let limit: usize = short_key_limit(page_size);
        let mut cell_bytes = 0;
        let mut sorted = true;
        let mut previous: Option<&[u8]> = None;
        for (span, stored_head) in self.spans().iter().zip(self.heads()) {
            let cell = self.cell_of(span);
            let len = (u16_at(span, 2) & super::KEY_LEN_MASK) + u16_at(span, 4);
            cell_bytes += len;
            sound &= (len..=heap).contains(&u16_at(span, 0))
                && cell.fits(page_size)
                && u32::from_le_bytes(*stored_head) == head(cell.key, prefix_len)
                && match (self.is_leaf(), cell.home) {
                    (true, Home::Here) => cell.key.len() <= limit,
                    (true, Home::Extent) if self.may_hold_extents() => match cell.value.len() {
                        Extent::BYTES => cell.key.len() <= limit,
                        _ => cell.has_long_key() && cell.is_sound_stand_in(self.table(), page_size),
                    },
                    (false, Home::Here) => {
                        cell.key.len() <= limit + LABEL_BYTES && cell.value.len() == CHILD_BYTES
                    }
                    _ => false,
                };
            sorted &= previous.is_none_or(|key| compare(key, cell.key) == Ordering::Less);
            previous = Some(cell.key);
        }
        // Sorted keys all share what the first and the last share.
        if !sound || cell_bytes != live || common_prefix(self.key(0), self.last_key()) < prefix_len
        {
            return Err(Damage::Malformed);
        }
        if sorted { Ok(()) } else { Err(Damage::Order) }
    }
}
