//! What a reader sees: a checkpoint's pages, under those that later commits changed.

use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use super::buffer::{Buffer, Buffered};
use super::{Block, Blocks, Demand, Entry, Header, Kind, Roots, Run, table};
use crate::error::{Damage, Error, Result};
use crate::node::{Extent, Node, PageId, Pages};
use crate::storage::{FramePool, Pin, zeroed_atomics};

type Contents<'a> = (Kind, &'a [u8]);

/// The file as one checkpoint left it.
pub(crate) struct Image {
    pub header: Header,
    pub blocks: Blocks,
    pub pool: Arc<FramePool>,
    /// The block of each node that has been found and verified, by id, or zero. It saves the walk
    /// through the page table.
    places: Box<[AtomicU32]>,
    /// The same for extents, with the number of blocks in the upper half.
    extents: Box<[AtomicU64]>,
    _pin: Option<Pin>,
}

impl Image {
    /// Without a `pin`, the caller must hold one for as long as it reads.
    pub fn new(
        header: Header,
        blocks: Blocks,
        pool: Arc<FramePool>,
        pin: Option<Pin>,
    ) -> Arc<Self> {
        let ids = header.id_limit.min(header.block_count.saturating_mul(16));
        Arc::new(Self {
            places: zeroed_atomics(ids),
            extents: zeroed_atomics(ids),
            header,
            blocks,
            pool,
            _pin: pin,
        })
    }

    pub fn entry(&self, id: PageId) -> Result<Option<Entry>> {
        table::find(&self.blocks, self.header.table, id)
    }

    /// The page, if it has been found and verified before.
    #[inline(always)]
    fn known(&self, id: PageId, kind: Kind) -> Option<&[u8]> {
        let (block, len) = if kind == Kind::Node {
            (self.places.get(id.0 as usize)?.load(Ordering::Relaxed), 1)
        } else {
            let place = self.extents.get(id.0 as usize)?.load(Ordering::Relaxed);
            (place as u32, place >> 32)
        };
        let start = Block(NonZero::new(block)?.get().into());
        self.blocks.verified_run(Run { start, len })
    }

    #[inline(never)]
    fn find(&self, id: PageId, kind: Kind) -> Result<&[u8]> {
        let entry = self.entry(id)?.ok_or_else(|| self.missing(id))?;
        let bytes = self.blocks.lend(id, entry, kind)?;
        let block = u32::try_from(entry.block.0).unwrap_or(0);
        if kind == Kind::Node {
            let place = self.places.get(id.0 as usize);
            place.inspect(|place| place.store(block, Ordering::Relaxed));
        } else if let Some(place) = self.extents.get(id.0 as usize) {
            let both = u64::from(entry.blocks) << 32 | u64::from(block);
            place.store(both, Ordering::Relaxed);
        }
        Ok(bytes)
    }

    #[cold]
    pub(super) fn missing(&self, id: PageId) -> Error {
        self.blocks
            .volume
            .corrupt(Some(id.0), None, Damage::Missing)
    }
}

/// The database as of one commit. It never changes while anyone else holds it.
#[derive(Clone)]
pub(crate) struct Snapshot {
    pub image: Arc<Image>,
    pub(super) buffer: Buffer,
    pub roots: Roots,
    /// The number of the commit.
    pub sequence: u64,
    /// How much of the log the commits since the checkpoint take.
    pub logged_bytes: u64,
}

impl Snapshot {
    pub fn new(image: Arc<Image>) -> Arc<Self> {
        Arc::new(Self {
            buffer: Buffer::default(),
            roots: image.header.roots,
            sequence: image.header.sequence,
            logged_bytes: 0,
            image,
        })
    }

    #[inline]
    pub fn page_size(&self) -> usize {
        self.image.header.page_size
    }

    /// What a checkpoint of this snapshot would have to write.
    pub fn demand(&self) -> Demand {
        self.buffer.demand()
    }

    pub fn is_checkpointed(&self) -> bool {
        self.buffer.is_empty()
    }

    /// The ids that changed since the checkpoint, in order, with their contents unless freed.
    pub fn changed(&self) -> Vec<(PageId, Option<Contents<'_>>)> {
        let pages = self.buffer.pages().into_iter();
        pages
            .map(|(id, page)| match page {
                Buffered::Page(kind, frame) => (id, Some((*kind, &frame[..]))),
                Buffered::Freed => (id, None),
            })
            .collect()
    }

    /// Whether the page table's entry for `id`, if any, is out of date.
    pub fn has_changed(&self, id: PageId) -> bool {
        self.buffer.get(id).is_some()
    }

    #[inline(always)]
    pub(super) fn page(&self, id: PageId, kind: Kind) -> Result<&[u8]> {
        match self.buffer.get(id) {
            None => match self.image.known(id, kind) {
                Some(bytes) => Ok(bytes),
                None => self.image.find(id, kind),
            },
            Some(Buffered::Page(held, frame)) if *held == kind => Ok(frame),
            Some(_) => Err(self.image.missing(id)),
        }
    }

    /// The value in `bytes`, the page that `extent` names, without its padding.
    #[inline]
    pub(super) fn trim<'a>(&self, extent: Extent, bytes: &'a [u8]) -> Result<&'a [u8]> {
        let value = bytes.get(..extent.len);
        let value = value.filter(|_| bytes.len() - extent.len < self.page_size());
        value.ok_or_else(|| self.corrupt(extent.id, Damage::Malformed))
    }
}

impl Pages for Snapshot {
    #[inline]
    fn node(&self, id: PageId) -> Result<Node<'_>> {
        self.page(id, Kind::Node).map(Node::new)
    }

    #[inline]
    fn peek(&self, id: PageId) -> Option<Node<'_>> {
        match self.buffer.get(id) {
            None => self.image.known(id, Kind::Node).map(Node::new),
            Some(Buffered::Page(Kind::Node, frame)) => Some(Node::new(frame)),
            Some(_) => None,
        }
    }

    fn extent(&self, extent: Extent) -> Result<&[u8]> {
        self.trim(extent, self.page(extent.id, Kind::Extent)?)
    }

    #[cold]
    fn corrupt(&self, id: PageId, damage: Damage) -> Error {
        match self.image.entry(id) {
            Ok(Some(entry)) if !self.has_changed(id) => {
                self.image.blocks.corrupt(id, entry, damage)
            }
            _ => self
                .image
                .blocks
                .volume
                .corrupt((!id.is_none()).then_some(id.0), None, damage),
        }
    }
}
