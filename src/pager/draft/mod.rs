//! A write transaction's pages: its own copies, over a snapshot.

mod states;
mod undo;

use std::mem;
use std::sync::Arc;

use states::State;
use undo::UndoLayers;

use super::page_table::{self, Change};
use super::patches::{DraftPatches, PatchSavepoint};
use super::read::buffer::Buffered;
use super::{
    CatalogRoot, Footprint, FreeIds, Kind, Location, MappedFile, Patches, Run, Sink, Snapshot,
};
use crate::error::{Damage, Error, Result};
use crate::node::{
    Evicted, Extent, ExtentEnd, Node, NodeMut, PageId, Pages, PagesMut, Patch, Prefetcher,
    SharedPatch, TableId,
};
use crate::storage::Frame;

/// What a savepoint returns to, beside the states of the pages.
#[derive(Clone, Copy)]
struct Savepoint {
    catalog: CatalogRoot,
    id_cursor: u64,
    growth: i64,
    patches: PatchSavepoint,
}

pub(crate) struct Draft {
    pub base: Arc<Snapshot>,
    pub catalog: CatalogRoot,
    pages: UndoLayers,
    pub patches: DraftPatches,
    /// The file as it was after the latest spill.
    spilled: Option<MappedFile>,
    /// New pages take these in rising order. The draft has taken all those below `id_cursor`.
    free_ids: FreeIds,
    id_cursor: u64,
    /// Freed by this draft, and used again before any others.
    recycled: Vec<PageId>,
    /// Blocks of new pages, less those of freed pages.
    growth: i64,
    savepoints: Vec<Savepoint>,
    /// Ids whose directories should move, though the pages themselves stay.
    nudged: Vec<PageId>,
}

impl Draft {
    pub fn new(base: Arc<Snapshot>, free_ids: FreeIds) -> Self {
        Self {
            catalog: base.catalog,
            pages: UndoLayers::new(&base.generation),
            patches: DraftPatches::default(),
            base,
            spilled: None,
            free_ids,
            id_cursor: 0,
            recycled: Vec::new(),
            growth: 0,
            savepoints: Vec::new(),
            nudged: Vec::new(),
        }
    }

    pub fn footprint(&self) -> Footprint {
        self.pages.footprint.plus(Footprint {
            ids: self.nudged.len() as u64,
            deltas: self.patches.unsaved(),
            ..Footprint::default()
        })
    }

    /// At most what a checkpoint has to write once this draft has joined the buffer.
    pub fn footprint_with_base(&self) -> Footprint {
        self.base.footprint().plus(self.footprint())
    }

    #[inline]
    pub fn memory_blocks(&self) -> u64 {
        self.pages.memory_blocks()
    }

    /// The part of `memory_blocks` that is unlikely to change again. Every spill writes it.
    #[inline]
    pub fn finished_blocks(&self) -> u64 {
        self.pages.finished_blocks
    }

    /// How many pages and patches its commit replaces.
    pub fn change_count(&self) -> u64 {
        self.footprint().ids + self.patches.iter().len() as u64
    }

    /// The number that its commit will have.
    #[inline]
    pub fn commit_number(&self) -> u64 {
        self.base.sequence + 1
    }

    /// Counts a change to `leaf`, and says whether it had better go to the leaf's patch.
    #[inline(always)]
    pub fn prefers_delta(&mut self, leaf: PageId) -> bool {
        let is_clean = |draft: &Self| match draft.pages.get(leaf) {
            State::Untouched => !leaf.is_none() && !draft.base.has_changed(leaf),
            state => matches!(state, State::Spilled(_)),
        };
        self.patches.admits(leaf) && is_clean(self)
    }

    #[inline]
    pub(in crate::pager) fn has_changed(&self, id: PageId) -> bool {
        !matches!(self.pages.get(id), State::Untouched)
    }

    /// Whether neither this draft nor the buffer has changed `id` since the last checkpoint.
    #[inline]
    pub(in crate::pager) fn reads_from_file(&self, id: PageId) -> bool {
        !self.has_changed(id) && !self.base.has_changed(id)
    }

    /// Whether the database takes more blocks with these changes than without.
    pub fn grows(&self) -> bool {
        self.growth > 0 || self.patches.weight() > 0
    }

    #[inline(always)]
    fn page(&self, id: PageId, kind: Kind) -> Result<&[u8]> {
        match (self.pages.get(id), &self.spilled) {
            (State::InMemory { kind: found, frame }, _) if found == kind => Ok(frame),
            (State::Untouched, _) => self.base.page(id, kind),
            (State::Spilled(location), Some(file)) => file.lend(id, location, kind),
            _ => Err(self.base.generation.missing(id)),
        }
    }

    /// Takes an id for a new page of `len` bytes.
    pub fn take_id(&mut self, len: usize) -> Result<PageId> {
        let id = self.recycled.pop().or_else(|| {
            let id = self.free_ids.first_from(self.id_cursor)?;
            self.id_cursor = id.0 + 1;
            Some(id)
        });
        self.growth += len.div_ceil(self.base.page_size()) as i64;
        id.ok_or_else(|| self.corrupt(PageId::NONE, Damage::Header))
    }

    fn is_in_base(&self, id: PageId) -> bool {
        !id.is_none() && !self.free_ids.contains(id)
    }

    fn free(&mut self, id: PageId, len: usize) {
        // A damaged tree may name an id twice, or one that is not in use. Freeing such an id would
        // let two new pages take it.
        let in_use = match self.pages.get(id) {
            State::Untouched => self.is_in_base(id),
            state => !matches!(state, State::Freed),
        };
        if in_use {
            self.pages.set(id, State::Freed);
            self.recycled.push(id);
            self.growth -= len.div_ceil(self.base.page_size()) as i64;
        }
    }

    pub fn new_extent(&mut self, value: &[u8]) -> Result<Extent> {
        let id = self.take_id(value.len())?;
        let frame = Frame::from(value.to_vec());
        self.pages.set(
            id,
            State::InMemory {
                kind: Kind::Extent,
                frame,
            },
        );
        self.pages.finish(id);
        Ok(Extent::new(id, value))
    }

    /// Makes this draft's own copy of a node, which its commit will write to a new place.
    #[inline(never)]
    pub fn touch(&mut self, id: PageId) -> Result<()> {
        let bytes = self.page(id, Kind::Node)?;
        let mut frame = self.base.generation.pool.take();
        frame.copy_from_slice(bytes);
        self.pages.set(
            id,
            State::InMemory {
                kind: Kind::Node,
                frame,
            },
        );
        Ok(())
    }

    /// Makes the commit move the directories above `id`.
    pub fn nudge(&mut self, id: PageId) {
        self.nudged.push(id);
    }

    pub fn push_savepoint(&mut self) {
        self.savepoints.push(Savepoint {
            catalog: self.catalog,
            id_cursor: self.id_cursor,
            growth: self.growth,
            patches: self.patches.savepoint(),
        });
        self.pages.push_layer();
    }

    /// Forgets the savepoint at `depth`, keeping the changes made since.
    pub fn dissolve_savepoint(&mut self, depth: usize) {
        self.savepoints.remove(depth);
        self.pages.dissolve_layer(depth);
        if self.savepoints.is_empty() {
            self.patches.forget_savepoints();
        }
    }

    pub fn dissolve_savepoints(&mut self) {
        self.savepoints.clear();
        self.pages.dissolve_layers();
        self.patches.forget_savepoints();
    }

    pub fn roll_back(&mut self, depth: usize) {
        let savepoint = self.savepoints[depth];
        self.catalog = savepoint.catalog;
        self.id_cursor = savepoint.id_cursor;
        self.growth = savepoint.growth;
        self.patches.roll_back(savepoint.patches);
        self.savepoints.truncate(depth + 1);
        self.pages.roll_back(depth);
        // Those that stay freed become available again with the commit.
        self.recycled.clear();
    }

    /// The blocks to which it has spilled pages that it no longer needs there.
    pub(in crate::pager) fn take_abandoned(&mut self) -> Vec<Run> {
        mem::take(&mut self.pages.abandoned)
    }

    /// Gives `sink` the finished pages, and more until at most `keep` blocks are in memory.
    pub(in crate::pager) fn spill(&mut self, keep: u64, sink: &mut impl Sink) -> Result<()> {
        self.pages.spill(keep, sink)?;
        debug_assert!(self.pages.footprint.blocks <= keep);
        Ok(())
    }

    /// Takes over the extent `id`, which has been written to free blocks.
    pub(in crate::pager) fn adopt(&mut self, id: PageId, location: Location) {
        self.pages.set(id, State::Spilled(location));
    }

    /// Reads spilled pages from `file`, which reaches as far as they do.
    pub(in crate::pager) fn read_spills_from(&mut self, file: MappedFile) {
        self.spilled = Some(file);
    }

    /// The changes to the page table, in the order of ids, once everything is spilled.
    pub(in crate::pager) fn changes(&self) -> impl Iterator<Item = (PageId, Change)> {
        debug_assert_eq!(self.memory_blocks(), 0);
        let mut nudged = self.nudged.clone();
        debug_assert!(nudged.is_empty() || self.base.is_checkpointed());
        nudged.retain(|&id| !self.has_changed(id));
        nudged.sort_unstable();
        nudged.dedup();
        let changed = self.pages.without_frames().map(|(id, state)| match state {
            State::Spilled(location) => (id, Change::Set(location)),
            _ => (id, Change::Clear),
        });
        page_table::merge(nudged.into_iter().map(|id| (id, Change::Keep)), changed)
    }

    /// All patches, once this draft is committed.
    pub(in crate::pager) fn patches_after(&self) -> Patches {
        let mut patches = self.base.patches.clone();
        self.patches.apply(&mut patches);
        patches
    }

    /// The ids that are free once this draft is committed by a checkpoint.
    pub(in crate::pager) fn free_ids_after(&self) -> FreeIds {
        let mut ids = self.free_ids.clone();
        ids.remove(0..self.id_cursor);
        for (id, state) in self.pages.without_frames() {
            if let State::Freed = state {
                ids.insert(id.0..id.0 + 1);
            }
        }
        ids
    }

    /// Turns a draft that has not spilled into a change to apply to its base. It lets go of the
    /// base first, so that a snapshot which no reader holds is changed in place.
    pub fn into_commit(
        self,
        sequence: u64,
        logged_bytes: u64,
    ) -> impl FnOnce(&mut Snapshot, &mut FreeIds) + use<> {
        debug_assert!(
            self.spilled.is_none() && self.savepoints.is_empty() && self.nudged.is_empty()
        );
        let pages = self.pages;
        let patches = self.patches;
        let catalog = self.catalog;
        let id_cursor = self.id_cursor;
        move |snapshot, free_ids| {
            snapshot.catalog = catalog;
            snapshot.sequence = sequence;
            snapshot.logged_bytes += logged_bytes;
            snapshot.id_limit = snapshot.id_limit.max(id_cursor);
            free_ids.remove(0..id_cursor);
            patches.apply(&mut snapshot.patches);
            let page_size = snapshot.page_size();
            pages.drain(|id, state| {
                let page = match state {
                    State::InMemory { kind, frame } => Buffered::Page {
                        kind,
                        frame: Arc::new(frame),
                    },
                    _ => {
                        free_ids.insert(id.0..id.0 + 1);
                        Buffered::Freed
                    }
                };
                snapshot.buffer.set(id, page, page_size);
            });
        }
    }
}

impl Pages for Draft {
    #[inline(always)]
    fn node(&self, id: PageId) -> Result<Node<'_>> {
        self.page(id, Kind::Node).map(Node::new)
    }

    #[inline(always)]
    fn prefetcher(&self) -> &dyn Prefetcher {
        self
    }

    #[inline(always)]
    fn patch(&self, leaf: PageId) -> Patch<'_> {
        self.patches.get(&self.base.patches, leaf)
    }

    fn extent(&self, extent: Extent) -> Result<&[u8]> {
        self.base.trim(extent, self.page(extent.id, Kind::Extent)?)
    }

    fn extent_end(&self, extent: Extent, len: usize) -> Result<ExtentEnd<'_>> {
        match (self.pages.get(extent.id), &self.spilled) {
            (State::Untouched, _) => self.base.extent_end(extent, len),
            (State::Spilled(location), Some(file)) => file.lend_end(extent, location, len),
            _ => Ok(ExtentEnd::of_verified(self.extent(extent)?, len)),
        }
    }

    fn evicted(&self, evicted: Evicted) -> Result<&[u8]> {
        self.base.evicted(evicted)
    }

    #[cold]
    fn corrupt(&self, id: PageId, damage: Damage) -> Error {
        self.base.corrupt(id, damage)
    }
}

impl PagesMut for Draft {
    #[inline(always)]
    fn node_mut(&mut self, id: PageId) -> Result<NodeMut<'_>> {
        let is_own = matches!(
            self.pages.get(id),
            State::InMemory {
                kind: Kind::Node,
                ..
            }
        );
        if !is_own || !self.pages.is_saved(id) {
            self.touch(id)?;
        }
        let node = self.pages.node_mut(id).map(NodeMut::new);
        node.ok_or_else(|| self.base.generation.missing(id))
    }

    fn new_node(&mut self, table: TableId, level: u8) -> Result<NodeMut<'_>> {
        let id = self.take_id(self.base.page_size())?;
        // Only in a damaged file can an unused id have a patch.
        if !self.patch(id).is_empty() {
            self.patches.take(&self.base.patches, id);
        }
        let mut frame = self.base.generation.pool.take();
        NodeMut::init(&mut frame, id, table, level);
        self.pages.set(
            id,
            State::InMemory {
                kind: Kind::Node,
                frame,
            },
        );
        self.node_mut(id)
    }

    fn aim_at_lowest_id(&mut self) -> Option<PageId> {
        self.recycled.clear();
        self.free_ids.first_from(self.id_cursor)
    }

    fn leave_behind(&mut self, id: PageId) {
        self.pages.finish(id);
    }

    fn set_patch(&mut self, leaf: PageId, patch: SharedPatch, cell_bytes: usize) {
        self.patches.set(leaf, patch, cell_bytes);
    }

    fn take_patch(&mut self, leaf: PageId) -> Result<SharedPatch> {
        let patch = self.patches.take(&self.base.patches, leaf);
        let patch = patch.unwrap_or_else(SharedPatch::empty);
        if patch.view().evicted_count() == 0 {
            return Ok(patch);
        }
        patch.view().whole(|value| self.base.evicted(value))
    }

    fn free_node(&mut self, id: PageId) {
        // Only in a damaged tree does it still have a patch, which no sweep could fold.
        if !self.patch(id).is_empty() {
            self.patches.take(&self.base.patches, id);
        }
        self.free(id, self.base.page_size());
    }

    fn free_extent(&mut self, extent: Extent) {
        self.free(extent.id, extent.len);
    }
}

impl Prefetcher for Draft {
    fn peek(&self, id: PageId) -> Option<Node<'_>> {
        match self.pages.get(id) {
            State::InMemory {
                kind: Kind::Node,
                frame,
            } => Some(Node::new(frame)),
            State::Untouched => self.base.peek(id),
            _ => None,
        }
    }

    fn is_cold(&self, probe: PageId) -> bool {
        self.base.is_cold(probe)
    }

    fn will_read(&self, ids: &[PageId]) {
        self.base.will_read(ids);
    }

    fn will_scan(&self, leaves: &[PageId]) {
        self.base.will_scan(leaves);
    }
}
