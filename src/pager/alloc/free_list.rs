//! The free list: which ids and blocks one generation does not use, and which older ones used those blocks.
//!
//! A [`Census`] can tell the first but not the second, so after one an old reader keeps every free block from
//! reuse. Shared handles therefore pass the list on through the file. It lies in free blocks, where anything may
//! overwrite it. A digest ties it to its header, and without it the next handle takes a census.

use std::ops::Range;

use super::range_set::RangeSet;
use crate::bytes::u64_at;
use crate::digest::{digest, seeded_digest};
use crate::error::Result;
use crate::node::PageId;
use crate::pager::{Census, FreeIds, Header, Pager, Run};
use crate::storage::Volume;

const WORD_BYTES: usize = 8;
/// No header counts more blocks.
const BLOCK_LIMIT: u64 = 1 << 47;

/// Blocks that the present generation does not use, and the generations that may have.
pub(super) type Unused = (Run, Range<u64>);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct FreeListPlace {
    pub offset: u64,
    /// In bytes. It is zero if there is no list.
    pub len: u64,
    pub digest: u64,
}

pub(crate) struct FreeList {
    pub(in crate::pager) ids: FreeIds,
    pub(in crate::pager) blocks: UnusedBlocks,
}

pub(crate) struct UnusedBlocks {
    /// Where the file ended, in blocks.
    pub(super) end: u64,
    pub(super) runs: Vec<Unused>,
}

impl UnusedBlocks {
    /// All that `census`, which is of `header`, did not find in use in a file of `end` blocks.
    pub(in crate::pager) fn after(census: &Census, header: &Header, end: u64) -> Self {
        // Any older generation may have used any of these, and may still have a reader.
        let runs = census.unclaimed(end).into_iter();
        Self {
            end: end.max(header.first_block()),
            runs: runs.map(|run| (run, 0..header.generation)).collect(),
        }
    }

    /// The same once the file has been cut or grown to `end` blocks. No generation has used new ones.
    pub(super) fn up_to(&self, end: u64) -> impl Iterator<Item = Unused> {
        let cut = self.runs.iter().filter(move |(run, _)| run.start.0 < end);
        let cut =
            cut.map(move |(run, life)| (Run::new(run.start.0..run.end().min(end)), life.clone()));
        cut.chain((self.end < end).then(|| (Run::new(self.end..end), 0..0)))
    }

    /// Whether both name the same blocks, in a file of the length that `other` has.
    pub(in crate::pager) fn agree_with(&self, other: &Self) -> bool {
        let set_of = |blocks: &Self| -> RangeSet {
            let mut set = RangeSet::default();
            blocks
                .up_to(other.end)
                .for_each(|(run, _)| set.insert(run.blocks()));
            set
        };
        set_of(self).iter().eq(set_of(other).iter())
    }
}

fn digest_for(header: &Header, bytes: &[u8]) -> u64 {
    seeded_digest(digest(&header.encode(0)), bytes)
}

impl FreeList {
    /// The list at `place`, if it is whole and is that of `header`.
    pub fn read(volume: &Volume, header: &Header, place: FreeListPlace) -> Option<Self> {
        // Each block begins one run at most, and ends one range of free ids at most.
        let blocks: u64 = volume.len().ok()? / header.page_size as u64;
        let most_bytes: u64 = blocks * 8 * WORD_BYTES as u64;
        let mut bytes: Vec<u8> = vec![0; (place.len <= most_bytes).then_some(place.len as usize)?];
        place.offset.checked_add(place.len)?;
        volume.read(place.offset, &mut bytes).ok()?;
        (digest_for(header, &bytes) == place.digest).then(|| Self::decode(&bytes, header))?
    }

    fn encode(&self) -> Vec<u8> {
        let mut words: Vec<u64> = vec![self.blocks.end, self.ids.ranges().count() as u64];
        words.extend(self.ids.ranges().flat_map(|ids| [ids.start, ids.end]));
        for (run, life) in &self.blocks.runs {
            words.extend([run.start.0, run.end(), life.start, life.end]);
        }
        words.into_iter().flat_map(u64::to_le_bytes).collect()
    }

    fn decode(bytes: &[u8], header: &Header) -> Option<Self> {
        let (counts, rest) = bytes.split_at_checked(2 * WORD_BYTES)?;
        let end: u64 = u64_at(counts, 0);
        let id_bytes: usize = (u64_at(counts, WORD_BYTES) as usize).checked_mul(2 * WORD_BYTES)?;
        let (id_ranges, runs) = rest.split_at_checked(id_bytes)?;
        let range_at = |bytes: &[u8], at: usize| u64_at(bytes, at)..u64_at(bytes, at + WORD_BYTES);
        let is_within = |range: &Range<u64>, least: u64, most: u64| {
            least <= range.start && range.start < range.end && range.end <= most
        };
        (header.block_count.max(header.first_block())..BLOCK_LIMIT)
            .contains(&end)
            .then_some(())?;

        let mut ids = FreeIds::from(header.id_limit);
        for bytes in id_ranges.chunks(2 * WORD_BYTES) {
            ids.insert(Some(range_at(bytes, 0)).filter(|ids| is_within(ids, 1, PageId::LIMIT))?);
        }
        let mut taken = RangeSet::default();
        taken.insert(header.wal.run.blocks());
        let runs = runs.chunks(4 * WORD_BYTES).map(|bytes| -> Option<Unused> {
            let blocks: Range<u64> = range_at(bytes, 0);
            (is_within(&blocks, header.first_block(), end) && !taken.overlaps(&blocks))
                .then_some(())?;
            taken.insert(blocks.clone());
            Some((Run::new(blocks), range_at(bytes, 2 * WORD_BYTES)))
        });
        let runs: Vec<Unused> = runs.collect::<Option<_>>()?;
        Some(Self {
            ids,
            blocks: UnusedBlocks { end, runs },
        })
    }
}

impl Pager {
    /// Writes the free list of `header`, which is the latest, unless there is no room. No block may be fresh.
    pub fn write_free_list(&mut self, header: &Header) -> Result<Option<FreeListPlace>> {
        let Some(ids) = self.saved_ids.clone() else {
            return Ok(None);
        };
        let blocks: UnusedBlocks = self.space.unused();
        let bytes: Vec<u8> = FreeList { ids, blocks }.encode();
        let len: u64 = bytes.len().div_ceil(header.page_size) as u64;
        // Only what readers keep is worth a longer file.
        if self.space.retired_blocks() > 0 {
            self.space.reserve(len, len)?;
        }
        // Pages go to the lowest holes, so it lasts longest in the highest.
        let Some(start) = self.space.highest_place(len) else {
            return Ok(None);
        };
        let offset: u64 = start * header.page_size as u64;
        self.space.file.volume.write(offset, &bytes)?;
        self.space.mark_listed();
        Ok(Some(FreeListPlace {
            offset,
            len: bytes.len() as u64,
            digest: digest_for(header, &bytes),
        }))
    }
}
