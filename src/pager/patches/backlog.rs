//! What the writer owes the patches: which to save at the next checkpoint, and which to fold first.

use std::collections::VecDeque;

use super::draft::DraftPatches;
use super::set::Patches;
use crate::node::{PageId, Patch};

/// A leaf, and the commit that gave it its patch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Age {
    pub born: u64,
    pub leaf: PageId,
}

impl Age {
    /// Whether the leaf still has that patch.
    fn is_live(self, patches: &Patches) -> bool {
        let patch = patches.get(self.leaf);
        !patch.is_empty() && patch.born() == self.born
    }
}

#[derive(Default)]
pub(super) struct Backlog {
    /// Every patch, oldest first. Some may have been folded since.
    ages: VecDeque<Age>,
    /// The leaves whose patches have changed since the last checkpoint, some more than once.
    unsaved: Vec<PageId>,
    /// The total length of one key from each patch that there has been, and their number.
    key_bytes: u64,
    keys: u64,
}

impl Backlog {
    pub fn of(recovered: &Patches) -> Self {
        let ages = recovered.iter().map(|(leaf, patch)| Age {
            born: patch.born(),
            leaf,
        });
        let mut ages: Vec<Age> = ages.collect();
        ages.sort_unstable();
        // Each delta tells which commit made it, so it does no harm to name all leaves.
        let unsaved = ages.iter().map(|age| age.leaf);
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

    /// Records the `changes` of the commit `sequence`.
    pub fn add(&mut self, changes: &DraftPatches, sequence: u64) {
        for (leaf, patch) in changes.iter() {
            self.unsaved.push(leaf);
            let born = patch.view().born();
            if born >= sequence {
                debug_assert!(self.ages.back().is_none_or(|last| last.born <= born));
                self.ages.push_back(Age { born, leaf });
                self.sample_key(patch.view());
            }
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
