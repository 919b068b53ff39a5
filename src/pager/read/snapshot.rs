//! What a reader sees: a checkpoint's pages, under those that later commits changed.

use std::sync::Arc;

use super::buffer::{Buffer, Buffered};
use super::generation::Generation;
use crate::error::{Damage, Error, Result};
use crate::node::{Evicted, Extent, ExtentEnd, Node, PageId, Pages, Patch, Prefetcher};
use crate::pager::{CatalogRoot, Footprint, Header, Kind, Location, MappedFile, Patches, journal};
use crate::storage::{FramePool, Pin};
use crate::wal::Tail;

type Contents<'a> = (Kind, &'a [u8]);

/// The database as of one commit. It never changes while anyone else holds it.
#[derive(Clone)]
pub(crate) struct Snapshot {
    pub generation: Arc<Generation>,
    pub(in crate::pager) buffer: Buffer,
    pub patches: Patches,
    pub catalog: CatalogRoot,
    /// The number of the commit.
    pub sequence: u64,
    /// How much of the WAL the commits since the checkpoint take.
    pub logged_bytes: u64,
    /// No page id from here on is in use.
    pub id_limit: u64,
}

impl Snapshot {
    /// The state that a checkpoint left. `patches` are those of its journal.
    pub fn new(generation: Arc<Generation>, patches: Patches) -> Arc<Self> {
        Arc::new(Self {
            buffer: Buffer::default(),
            patches,
            catalog: generation.header.catalog,
            sequence: generation.header.sequence,
            logged_bytes: 0,
            id_limit: generation.header.id_limit,
            generation,
        })
    }

    /// The state that `header` names, without its WAL. `journal` reads its patches.
    pub fn load(
        file: MappedFile,
        header: Header,
        journal: &mut journal::Loader,
        pin: Option<Pin>,
    ) -> Result<Arc<Self>> {
        let patches = journal.load(&file, &header)?;
        let generation = Generation::new(header, file, FramePool::new(header.page_size), pin);
        Ok(Self::new(generation, patches))
    }

    /// This snapshot, but with no map until it is read, for a file that maps keep from shrinking.
    pub fn unmapped(&self, pin: Option<Pin>) -> Result<Arc<Self>> {
        let old = &self.generation;
        let mut copy = self.clone();
        let mut file = old.file.clone();
        file.resize(file.end())?;
        copy.generation = Generation::new(old.header, file, old.pool.clone(), pin);
        Ok(copy.into())
    }

    #[inline]
    pub fn page_size(&self) -> usize {
        self.generation.header.page_size
    }

    /// What a checkpoint of this snapshot would have to write.
    pub fn footprint(&self) -> Footprint {
        Footprint {
            deltas: self.patches.unsaved,
            ..self.buffer.footprint
        }
    }

    /// The part of the WAL that follows its commits.
    pub fn wal_tail(&self) -> Tail {
        let mut tail: Tail = self.generation.header.whole_wal();
        tail.offsets.start += self.logged_bytes;
        tail.sequence = self.sequence;
        tail
    }

    /// Whether it is of a later generation than `other`, or of a later commit in the same.
    pub fn is_later_than(&self, other: &Self) -> bool {
        let age = |snapshot: &Self| (snapshot.generation.header.generation, snapshot.sequence);
        age(self) > age(other)
    }

    /// Whether no commit has followed the checkpoint.
    pub fn is_checkpointed(&self) -> bool {
        let is_checkpointed = self.sequence == self.generation.header.sequence;
        debug_assert!(!is_checkpointed || (self.buffer.is_empty() && self.patches.unsaved == 0));
        is_checkpointed
    }

    /// The ids that changed since the checkpoint, in order, with their contents unless freed.
    pub fn changed(&self) -> Vec<(PageId, Option<Contents<'_>>)> {
        let changed = self.buffer.pages().map(|(id, page)| match page {
            Buffered::Page { kind, frame } => (id, Some((*kind, &frame[..]))),
            Buffered::Freed => (id, None),
        });
        changed.collect()
    }

    /// Whether the page table's location for `id`, if any, is out of date.
    pub fn has_changed(&self, id: PageId) -> bool {
        self.buffer.get(id).is_some()
    }

    #[inline(always)]
    pub(in crate::pager) fn page(&self, id: PageId, kind: Kind) -> Result<&[u8]> {
        match self.buffer.get(id) {
            None => match self.generation.known(id, kind) {
                Some(bytes) => {
                    self.generation.file.keep(bytes);
                    Ok(bytes)
                }
                None => self.generation.find(id, kind, &self.patches),
            },
            Some(Buffered::Page { kind: found, frame }) if *found == kind => Ok(frame),
            Some(_) => Err(self.generation.missing(id)),
        }
    }

    /// A hint that the patches of `leaves` are about to be folded.
    pub fn will_fold(&self, leaves: &[PageId]) {
        let in_file = leaves.iter().copied().filter(|&id| !self.has_changed(id));
        self.generation.requests().ask_for_once(in_file);
        self.ask_for_values(leaves);
    }

    fn ask_for_values(&self, leaves: &[PageId]) {
        let patches = leaves.iter().map(|&leaf| self.patch(leaf));
        let patches = patches.filter(|patch| patch.evicted_count() > 0);
        let values = patches.flat_map(Patch::evicted);
        self.generation.requests().ask_for_values(values);
    }

    /// The value in `bytes`, the page that `extent` names, without its padding.
    #[inline]
    pub(in crate::pager) fn trim<'a>(&self, extent: Extent, bytes: &'a [u8]) -> Result<&'a [u8]> {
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
    fn prefetcher(&self) -> &dyn Prefetcher {
        self
    }

    #[inline]
    fn patch(&self, leaf: PageId) -> Patch<'_> {
        self.patches.get(leaf)
    }

    #[inline]
    fn may_hide_cells(&self) -> bool {
        self.patches.hide_cells()
    }

    fn extent(&self, extent: Extent) -> Result<&[u8]> {
        self.trim(extent, self.page(extent.id, Kind::Extent)?)
    }

    fn extent_end(&self, extent: Extent, len: usize) -> Result<ExtentEnd<'_>> {
        if self.has_changed(extent.id) || self.generation.known(extent.id, Kind::Extent).is_some() {
            return Ok(ExtentEnd::of_verified(self.extent(extent)?, len));
        }
        let location: Location = self.generation.expect_location(extent.id)?;
        self.generation.file.lend_end(extent, location, len)
    }

    fn evicted(&self, evicted: Evicted) -> Result<&[u8]> {
        journal::lend(&self.generation.file, evicted)
    }

    #[cold]
    fn corrupt(&self, id: PageId, damage: Damage) -> Error {
        let file = &self.generation.file;
        let page = (!id.is_none()).then_some(id.0);
        match self.generation.location(id) {
            Ok(Some(location)) if !self.has_changed(id) => file.corrupt(id, location, damage),
            _ => file.volume.corrupt(page, None, damage),
        }
    }
}

impl Prefetcher for Snapshot {
    #[inline]
    fn peek(&self, id: PageId) -> Option<Node<'_>> {
        match self.buffer.get(id) {
            None => self.generation.known(id, Kind::Node).map(Node::new),
            Some(Buffered::Page {
                kind: Kind::Node,
                frame,
            }) => Some(Node::new(frame)),
            Some(_) => None,
        }
    }

    fn prefetch_extent(&self, id: PageId) {
        if let Some(bytes) = self.generation.known(id, Kind::Extent) {
            Node::new(bytes).prefetch_at(0);
        }
    }

    fn is_cold(&self, probe: PageId) -> bool {
        self.generation.is_cold(probe)
    }

    fn will_read(&self, ids: &[PageId]) {
        let in_file = ids.iter().copied().filter(|&id| !self.has_changed(id));
        self.generation.requests().ask_for(in_file);
    }

    fn will_scan(&self, leaves: &[PageId]) {
        self.will_read(leaves);
        self.ask_for_values(leaves);
    }
}
