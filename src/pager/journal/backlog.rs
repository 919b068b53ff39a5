//! What the writer owes the patches: which to save at the next checkpoint, and which to fold first.

use std::collections::VecDeque;

use crate::node::PageId;
use crate::pager::{Draft, Patches, Snapshot};

#[derive(Default)]
pub(crate) struct Backlog {
    /// Each patch's birth and leaf, oldest first. Some may have been folded since.
    ages: VecDeque<(u64, PageId)>,
    /// The leaves whose patches have changed since the last checkpoint, some more than once.
    unsaved: Vec<PageId>,
}

fn is_live(patches: &Patches, &(born, leaf): &(u64, PageId)) -> bool {
    let patch = patches.get(leaf);
    !patch.is_empty() && patch.born() == born
}

impl Backlog {
    pub(in crate::pager) fn of(recovered: &Snapshot) -> Self {
        let mut ages: Vec<_> = recovered
            .patches
            .iter()
            .map(|(leaf, patch)| (patch.born(), leaf))
            .collect();
        ages.sort_unstable();
        // The notes' stamps tell which are new, so it does no harm to name them all.
        let unsaved = ages.iter().map(|&(_, leaf)| leaf);
        Self {
            unsaved: unsaved.filter(|_| recovered.patches.unsaved > 0).collect(),
            ages: ages.into(),
        }
    }

    /// Takes note of a draft that is being committed.
    pub fn add(&mut self, draft: &Draft) {
        for (leaf, patch) in draft.patches.iter() {
            self.unsaved.push(leaf);
            if patch.view().born() > draft.base.sequence {
                self.ages.push_back((patch.view().born(), leaf));
            }
        }
    }

    /// The leaves that a checkpoint must look at, in order.
    pub(in crate::pager) fn unsaved(&self, draft: Option<&Draft>) -> Vec<PageId> {
        let in_draft = draft
            .into_iter()
            .flat_map(|draft| draft.patches.iter().map(|(leaf, _)| leaf));
        let mut leaves: Vec<PageId> = self.unsaved.iter().copied().chain(in_draft).collect();
        leaves.sort_unstable();
        leaves.dedup();
        leaves
    }

    /// The births and the leaves of `patches`, oldest first.
    pub fn oldest<'a>(&'a self, patches: &'a Patches) -> impl Iterator<Item = (u64, PageId)> {
        self.ages
            .iter()
            .copied()
            .filter(|age| is_live(patches, age))
    }

    /// Takes note of a checkpoint that has left `patches`.
    pub(in crate::pager) fn saved(&mut self, patches: &Patches) {
        while self.ages.front().is_some_and(|age| !is_live(patches, age)) {
            self.ages.pop_front();
        }
        self.unsaved = Vec::new();
        if self.ages.is_empty() {
            self.ages = VecDeque::new();
        }
    }
}
