//! What one transaction has done to the patches, and whether it makes new ones.

use std::collections::VecDeque;

use super::set::{Patches, delta_weight};
use crate::node::{PageId, Patch, SharedPatch};
use crate::storage::NumberMap;
use crate::thresholds::LONGEST_SERIES;

#[derive(Default)]
pub(crate) struct DraftPatches {
    /// Whether changes to leaves that are not in memory become deltas. `PatchMode` says when.
    pub takes_deltas: bool,
    /// An empty patch hides the one in the base.
    changed: NumberMap<SharedPatch>,
    /// The leaves that were given a patch, oldest first. Some may have lost it since.
    ages: VecDeque<PageId>,
    /// While there is a savepoint: each change, with what `changed` had before it.
    undo: Option<Vec<(PageId, Option<SharedPatch>)>>,
    /// The weight of all patches that were made while there was a savepoint. Until it is gone, neither
    /// folding nor spilling can free their memory.
    undoable_weight: u64,
    /// Above that, changes go to their leaves, whose old copies can be spilled.
    pub most_undoable_weight: u64,
    /// The latest leaf to be changed, and how often in a row.
    series: (PageId, u8),
    weight: u64,
    peak_weight: u64,
    /// The weight of all deltas that were made, and of the folds.
    unsaved: u64,
}

/// What a savepoint returns to.
#[derive(Clone, Copy)]
pub(in crate::pager) struct PatchSavepoint {
    undo_len: usize,
    unsaved: u64,
    undoable_weight: u64,
}

impl DraftPatches {
    /// The weight of the patches that the transaction has made or added to.
    #[inline]
    pub fn weight(&self) -> u64 {
        self.weight
    }

    /// The heap keeps this much for them, also once they are folded.
    #[inline]
    pub fn peak_weight(&self) -> u64 {
        self.peak_weight
    }

    /// Whether the transaction has made or folded any patch.
    pub fn has_changes(&self) -> bool {
        self.unsaved > 0
    }

    #[inline(always)]
    pub fn get<'a>(&'a self, base: &'a Patches, leaf: PageId) -> Patch<'a> {
        if self.changed.is_empty() {
            return base.get(leaf);
        }
        let changed = self.changed.get(&leaf.0);
        changed.map_or_else(|| base.get(leaf), SharedPatch::view)
    }

    /// Each changed patch, in an order that depends on the changes alone.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (PageId, &SharedPatch)> {
        let changed = self.changed.iter();
        changed.map(|(&leaf, patch)| (PageId(leaf), patch))
    }

    /// Counts a change to `leaf`, and says whether it may be a delta.
    #[inline]
    pub fn admits(&mut self, leaf: PageId) -> bool {
        if !self.takes_deltas {
            return false;
        }
        let is_admitted = self.would_admit(leaf);
        self.count_change(leaf);
        is_admitted
    }

    /// Whether a change to `leaf` may be a delta.
    #[inline]
    pub fn would_admit(&self, leaf: PageId) -> bool {
        self.takes_deltas
            && self.changes_in_a_row(leaf) < LONGEST_SERIES
            && self.undoable_weight <= self.most_undoable_weight
    }

    #[inline]
    pub fn count_change(&mut self, leaf: PageId) {
        self.series = (leaf, self.changes_in_a_row(leaf).saturating_add(1));
    }

    #[inline]
    fn changes_in_a_row(&self, leaf: PageId) -> u8 {
        let (latest, count) = self.series;
        if latest == leaf { count } else { 0 }
    }

    fn replace(&mut self, leaf: PageId, patch: Option<SharedPatch>) -> Option<SharedPatch> {
        let weight =
            |patch: &Option<SharedPatch>| patch.as_ref().map_or(0, |patch| patch.view().weight());
        let added = weight(&patch);
        let old = match patch {
            Some(patch) => self.changed.insert(leaf.0, patch),
            None => self.changed.remove(&leaf.0),
        };
        if added > 0 && weight(&old) == 0 {
            self.ages.push_back(leaf);
        }
        self.weight = self.weight + added - weight(&old);
        self.peak_weight = self.peak_weight.max(self.weight + self.undoable_weight);
        old
    }

    pub fn set(&mut self, leaf: PageId, patch: SharedPatch, cell_bytes: usize) {
        debug_assert!(!patch.view().is_empty());
        self.unsaved += delta_weight(cell_bytes);
        let weight = patch.view().weight();
        let old = self.replace(leaf, Some(patch));
        if let Some(undo) = &mut self.undo {
            undo.push((leaf, old));
            self.undoable_weight += weight;
        }
    }

    /// Takes the patch off `leaf`, which must have one.
    pub fn take(&mut self, base: &Patches, leaf: PageId) -> Option<SharedPatch> {
        let in_base = base.shared(leaf);
        let old = self.replace(leaf, in_base.map(|_| SharedPatch::empty()));
        if let Some(undo) = &mut self.undo {
            undo.push((leaf, old.clone()));
        }
        self.unsaved += in_base.map_or(0, |_| delta_weight(0));
        old.or_else(|| in_base.cloned())
    }

    /// At least the weight of what the journal will get. A long transaction folds most of its deltas.
    pub fn unsaved(&self) -> u64 {
        self.unsaved
            .min(2 * self.weight + self.changed.len() as u64 * delta_weight(0))
    }

    /// The leaf whose patch was changed longest ago.
    pub fn oldest(&mut self) -> Option<PageId> {
        while let Some(&leaf) = self.ages.front() {
            let patch = self.changed.get(&leaf.0);
            if patch.is_some_and(|patch| !patch.view().is_empty()) {
                return Some(leaf);
            }
            self.ages.pop_front();
        }
        None
    }

    pub(in crate::pager) fn savepoint(&mut self) -> PatchSavepoint {
        PatchSavepoint {
            undo_len: self.undo.get_or_insert_default().len(),
            unsaved: self.unsaved,
            undoable_weight: self.undoable_weight,
        }
    }

    pub fn forget_savepoints(&mut self) {
        self.undo = None;
        self.undoable_weight = 0;
    }

    pub(in crate::pager) fn roll_back(&mut self, savepoint: PatchSavepoint) {
        let undone = self
            .undo
            .as_mut()
            .map(|undo| undo.split_off(savepoint.undo_len));
        for (leaf, old) in undone.into_iter().flatten().rev() {
            self.replace(leaf, old);
        }
        self.unsaved = savepoint.unsaved;
        self.undoable_weight = savepoint.undoable_weight;
    }

    pub fn apply(&self, patches: &mut Patches) {
        patches.unsaved += self.unsaved();
        self.iter()
            .for_each(|(leaf, patch)| patches.set(leaf, patch.clone()));
    }
}
