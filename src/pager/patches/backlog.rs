//! What the writer owes the patches: which to save at the next checkpoint, and which to fold first.

use std::collections::VecDeque;

use super::draft::DraftPatches;
use super::set::Patches;
use crate::bytes::u48_at;
use crate::node::{PageId, Patch};

/// A leaf, and the commit that gave it its patch. There is one for each patch, so it is small.
#[derive(Clone, Copy)]
pub(super) struct Age {
    pub born: u64,
    leaf: [u8; 6],
    /// The patch is known to be gone. A round of the sweep leaves many such behind the oldest patch, and
    /// looking each one up would stall the commit that folds that.
    is_folded: bool,
}

impl Age {
    fn of(leaf: PageId, patch: Patch<'_>) -> Self {
        Self {
            born: patch.born(),
            leaf: leaf.to_bytes(),
            is_folded: false,
        }
    }

    pub fn leaf(self) -> PageId {
        PageId(u48_at(&self.leaf, 0))
    }

    fn order(&self) -> (u64, PageId) {
        (self.born, self.leaf())
    }

    /// Whether the leaf still has that patch.
    fn is_live(self, patches: &Patches) -> bool {
        let has_it = || {
            let patch = patches.get(self.leaf());
            !patch.is_empty() && patch.born() == self.born
        };
        debug_assert!(!(self.is_folded && has_it()));
        !self.is_folded && has_it()
    }
}

#[derive(Default)]
pub(super) struct Backlog {
    /// Every patch, by age and then by id. Some may have been folded since.
    ages: VecDeque<Age>,
    /// The leaves whose patches have changed since the last checkpoint, some more than once.
    unsaved: Vec<PageId>,
    /// The total length of one key from each patch that there has been, and their number.
    key_bytes: u64,
    keys: u64,
}

impl Backlog {
    pub fn of(recovered: &Patches) -> Self {
        let ages = recovered.iter().map(|(leaf, patch)| Age::of(leaf, patch));
        let mut ages: Vec<Age> = ages.collect();
        ages.sort_unstable_by_key(Age::order);
        // Each delta tells which commit made it, so it does no harm to name all leaves.
        let unsaved = ages.iter().map(|age| age.leaf());
        let mut backlog = Self {
            unsaved: unsaved.filter(|_| recovered.unsaved > 0).collect(),
            ages: ages.into(),
            ..Self::default()
        };
        recovered
            .iter()
            .for_each(|(_, patch)| backlog.sample_key(patch));
        backlog
    }

    fn sample_key(&mut self, patch: Patch<'_>) {
        if let Some(delta) = patch.delta(0) {
            self.key_bytes += delta.key.len() as u64;
            self.keys += 1;
        }
    }

    pub fn mean_key_len(&self) -> usize {
        self.key_bytes.div_ceil(self.keys.max(1)) as usize
    }

    /// Records the `changes` that the commit `sequence` has made to the patches of `base`.
    pub fn add(&mut self, base: &Patches, changes: &DraftPatches, sequence: u64) {
        let mut new_ages: Vec<Age> = Vec::new();
        for (leaf, patch) in changes.iter() {
            self.unsaved.push(leaf);
            let patch = patch.view();
            let is_new = patch.born() >= sequence;
            if is_new || patch.is_empty() {
                self.mark_folded(leaf, base.get(leaf));
            }
            if is_new {
                new_ages.push(Age::of(leaf, patch));
                self.sample_key(patch);
            }
        }
        debug_assert!(self.ages.back().is_none_or(|last| last.born < sequence));
        new_ages.sort_unstable_by_key(Age::order);
        self.ages.extend(new_ages);
    }

    fn mark_folded(&mut self, leaf: PageId, patch: Patch<'_>) {
        if !patch.is_empty()
            && let Ok(index) = self
                .ages
                .binary_search_by_key(&(patch.born(), leaf), Age::order)
        {
            self.ages[index].is_folded = true;
        }
    }

    /// The leaves that a checkpoint must look at, in order.
    pub fn unsaved(&self, changes: Option<&DraftPatches>) -> Vec<PageId> {
        let changed = changes.into_iter().flat_map(DraftPatches::iter);
        let mut leaves = self.unsaved.clone();
        leaves.extend(changed.map(|(leaf, _)| leaf));
        leaves.sort_unstable();
        leaves.dedup();
        leaves
    }

    /// The ages of `patches`, oldest first.
    pub fn oldest<'a>(&'a self, patches: &'a Patches) -> impl Iterator<Item = Age> {
        self.ages.iter().copied().filter(|age| age.is_live(patches))
    }

    /// Records a checkpoint that has left `patches`.
    pub fn saved(&mut self, patches: &Patches) {
        while self.ages.front().is_some_and(|age| !age.is_live(patches)) {
            self.ages.pop_front();
        }
        debug_assert_eq!(self.ages.is_empty(), patches.is_empty());
        self.unsaved = Vec::new();
        if self.ages.is_empty() {
            *self = Self::default();
        }
    }
}
