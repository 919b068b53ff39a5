//! The pages that one checkpoint made durable, and a cache of where they lie.

use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use super::cold::{Branches, Requests};
use crate::error::{Damage, Error, Result};
use crate::node::{Node, PageId};
use crate::pager::{Block, Header, Kind, Location, MappedFile, Patches, Run, page_table};
use crate::storage::{FramePool, Pin, SYSTEM_PAGE_BYTES, zeroed_atomics};

/// The file as one checkpoint left it.
pub(crate) struct Generation {
    pub header: Header,
    pub file: MappedFile,
    pub pool: Arc<FramePool>,
    /// The block of each node that has been found and verified, by id, or zero. It saves the walk
    /// through the page table.
    places: Box<[AtomicU32]>,
    /// The same for extents, with the number of blocks in the upper half.
    extents: Box<[AtomicU64]>,
    branches: Branches,
    _pin: Option<Pin>,
}

impl Generation {
    /// Without a `pin`, the caller must hold one, or have the turn, for as long as it reads.
    pub fn new(
        header: Header,
        file: MappedFile,
        pool: Arc<FramePool>,
        pin: Option<Pin>,
    ) -> Arc<Self> {
        let ids = header.id_limit.min(header.block_count.saturating_mul(16));
        Arc::new(Self {
            places: zeroed_atomics(ids),
            extents: zeroed_atomics(ids),
            branches: Branches::default(),
            header,
            file,
            pool,
            _pin: pin,
        })
    }

    /// Takes over where `old` has found its nodes, but for the `changed` ones. No one else has this
    /// generation yet.
    pub(in crate::pager) fn inherit(&self, old: &Self, changed: impl Iterator<Item = PageId>) {
        let per_page = SYSTEM_PAGE_BYTES / size_of::<AtomicU32>();
        for (places, old) in self
            .places
            .chunks(per_page)
            .zip(old.places.chunks(per_page))
        {
            // Testing first leaves untouched memory unallocated. A test of each would often be mispredicted.
            if old.iter().any(|old| old.load(Ordering::Relaxed) != 0) {
                for (place, old) in places.iter().zip(old) {
                    place.store(old.load(Ordering::Relaxed), Ordering::Relaxed);
                }
            }
        }
        for place in changed.filter_map(|id| self.places.get(id.0 as usize)) {
            if place.load(Ordering::Relaxed) != 0 {
                place.store(0, Ordering::Relaxed);
            }
        }
    }

    pub fn location(&self, id: PageId) -> Result<Option<Location>> {
        page_table::find_above(&self.file, self.header.page_table, id, 0)
    }

    /// The location of a page that must be there.
    pub fn expect_location(&self, id: PageId) -> Result<Location> {
        self.location(id)?.ok_or_else(|| self.missing(id))
    }

    /// The page, if it has been found and verified before.
    #[inline(always)]
    pub(super) fn known(&self, id: PageId, kind: Kind) -> Option<&[u8]> {
        self.file.verified_run(self.known_run(id, kind)?)
    }

    #[inline(always)]
    fn known_run(&self, id: PageId, kind: Kind) -> Option<Run> {
        let (block, len) = if kind == Kind::Node {
            (self.places.get(id.0 as usize)?.load(Ordering::Relaxed), 1)
        } else {
            let place = self.extents.get(id.0 as usize)?.load(Ordering::Relaxed);
            (place as u32, place >> 32)
        };
        let start = Block(NonZero::new(block)?.get().into());
        Some(Run { start, len })
    }

    /// Finds and verifies a page. A leaf must also suit the patch that a journal gave it.
    #[inline(never)]
    pub(super) fn find(&self, id: PageId, kind: Kind, patches: &Patches) -> Result<&[u8]> {
        let location = self.expect_location(id)?;
        let bytes = self.file.lend(id, location, kind)?;
        let block = u32::try_from(location.block.0).unwrap_or(0);
        if kind == Kind::Node {
            if !patches.suit(id, Node::new(bytes)) {
                return Err(self.file.corrupt(id, location, Damage::Journal));
            }
            let place = self.places.get(id.0 as usize);
            place.inspect(|place| place.store(block, Ordering::Relaxed));
            if self.file.volume.is_cold() && !Node::new(bytes).is_leaf() {
                let known = |id| self.known(id, Kind::Node).map(Node::new);
                self.branches
                    .count(Node::new(bytes), self.requests(), known);
            }
        } else if let Some(place) = self.extents.get(id.0 as usize) {
            let both = u64::from(location.blocks) << 32 | u64::from(block);
            place.store(both, Ordering::Relaxed);
        }
        Ok(bytes)
    }

    /// Whether pages are coming from the disk. It tries the node `probe`, if that was read before:
    /// the system may have dropped it since, which nothing else would tell.
    #[inline]
    pub(super) fn is_cold(&self, probe: PageId) -> bool {
        if !probe.is_none()
            && let Some(run) = self.known_run(probe, Kind::Node)
            && let Some(bytes) = self.file.verified_run(run)
        {
            self.file.touch(run.bytes(self.file.page_size).start, bytes);
        }
        self.file.volume.is_cold()
    }

    pub(super) fn requests(&self) -> Requests<'_> {
        Requests {
            file: &self.file,
            header: &self.header,
        }
    }

    #[cold]
    pub(in crate::pager) fn missing(&self, id: PageId) -> Error {
        self.file.volume.corrupt(Some(id.0), None, Damage::Missing)
    }
}
