//! The patches of all leaves, and what they weigh. A *weight* is a number of bytes that bounds the
//! memory of some deltas. Their *whole weight* counts evicted values too, and bounds their room in the
//! journal and in the leaves.

use std::ops::Range;
use std::sync::Arc;

use crate::node::{Node, PageId, Patch, SharedPatch};
use crate::pager::id_map::{IdMap, Seen};
use crate::thresholds::LEAST_DELTA_WEIGHT;

/// At least the bytes that a delta with `cell_bytes` takes in the journal.
pub(super) fn delta_weight(cell_bytes: usize) -> u64 {
    (cell_bytes as u64 + 14).max(LEAST_DELTA_WEIGHT)
}

/// The pages that one checkpoint added to the journal.
#[derive(Clone)]
pub(super) struct Batch {
    /// The latest commit that the checkpoint included.
    pub sequence: u64,
    pub pages: Range<u64>,
    pub weight: u64,
}

/// A clone is cheap.
#[derive(Clone, Default)]
pub(crate) struct Patches {
    /// An empty patch stands for one that was folded, until the journal says so too.
    map: IdMap<SharedPatch, 16>,
    weight: u64,
    whole_weight: u64,
    /// How many deltas hide a cell of their leaf.
    hiding_count: usize,
    /// The weight of what the next checkpoint will add to the journal, or more.
    pub(in crate::pager) unsaved: u64,
    /// Patches born in this commit or before it were read from a journal.
    pub(super) read_up_to: u64,
    /// What the journal holds, oldest first.
    pub(super) batches: Arc<Vec<Batch>>,
}

impl Patches {
    #[inline(always)]
    pub fn get(&self, leaf: PageId) -> Patch<'_> {
        let patch = self.map.get(leaf);
        patch.map_or_else(Patch::default, SharedPatch::view)
    }

    /// Whether the node `id` can have the patch that it has. One that this process made needs no test.
    #[inline]
    pub(in crate::pager) fn suit(&self, id: PageId, node: Node<'_>) -> bool {
        self.read_up_to == 0 || {
            let patch = self.get(id);
            patch.is_empty() || patch.born() > self.read_up_to || patch.suits(node)
        }
    }

    pub fn shared(&self, leaf: PageId) -> Option<&SharedPatch> {
        self.map.get(leaf)
    }

    pub fn is_empty(&self) -> bool {
        self.weight == 0
    }

    #[inline]
    pub fn weight(&self) -> u64 {
        self.weight + self.map.bytes()
    }

    #[inline]
    pub fn whole_weight(&self) -> u64 {
        self.whole_weight + self.map.bytes()
    }

    pub(in crate::pager) fn unseen_bytes(&self, seen: &mut Seen) -> u64 {
        self.map.unseen_bytes(seen, |patch| {
            let patch = patch.view();
            (patch.cells().bytes().as_ptr().addr(), patch.weight())
        })
    }

    /// No page counts for less than half of its size, however few deltas it has. Counting all of it would make
    /// the sweep chase the short batches that its own checkpoints write.
    pub fn journal_weight(&self, page_bytes: u64) -> u64 {
        let least = |batch: &Batch| (batch.pages.end - batch.pages.start) * page_bytes / 2;
        let weight = |batch: &Batch| batch.weight.max(least(batch));
        self.batches.iter().map(weight).sum()
    }

    /// Whether any delta replaces or removes an entry that is in its leaf.
    #[inline]
    pub fn hide_cells(&self) -> bool {
        self.hiding_count > 0
    }

    pub(super) fn set(&mut self, leaf: PageId, patch: SharedPatch) {
        self.weight += patch.view().weight();
        self.whole_weight += patch.view().whole_weight();
        self.hiding_count += patch.view().hiding_count();
        if let Some(old) = self.map.insert(leaf, patch) {
            self.subtract(old.view());
        }
    }

    pub(super) fn remove(&mut self, leaf: PageId) {
        if let Some(old) = self.map.get(leaf).cloned() {
            self.subtract(old.view());
            self.map.remove(leaf);
        }
    }

    fn subtract(&mut self, old: Patch<'_>) {
        self.weight -= old.weight();
        self.whole_weight -= old.whole_weight();
        self.hiding_count -= old.hiding_count();
    }

    /// The leaves for which the two do not have the very same patch.
    pub(in crate::pager) fn differences(&self, other: &Self) -> Vec<PageId> {
        self.map.differences(&other.map, SharedPatch::is)
    }

    /// Everything in the order of ids, the empty ones too.
    pub fn iter(&self) -> impl Iterator<Item = (PageId, Patch<'_>)> {
        let patches = self.map.to_vec().into_iter();
        patches.map(|(leaf, patch)| (leaf, patch.view()))
    }
}
