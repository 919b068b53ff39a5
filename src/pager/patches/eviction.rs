//! Dropping values from memory once the journal has them.

use super::set::Patches;
use crate::node::{Evicted, PageId, SharedPatch};

/// Where a checkpoint has put the values of new deltas. This holds for as long as their patches last.
#[derive(Default)]
pub(crate) struct SavedValues {
    /// Each patch as it was saved, and the end of its part of `values`.
    pub(super) patches: Vec<(PageId, SharedPatch, usize)>,
    /// The index of a delta in its patch, and the place of its value.
    pub(super) values: Vec<(usize, Evicted)>,
}

/// A patch, and a copy of it without some values.
pub(crate) struct Eviction {
    leaf: PageId,
    old: SharedPatch,
    new: SharedPatch,
}

impl SavedValues {
    /// Makes the lighter copies. That is most of the work, and needs no lock on the snapshot.
    pub fn into_evictions(self) -> Vec<Eviction> {
        let mut start = 0;
        let evict = |(leaf, old, end): (PageId, SharedPatch, usize)| {
            let mut values = self.values[start..end].iter().peekable();
            start = end;
            let place_of = |index| values.next_if(|(at, _)| *at == index).map(|found| found.1);
            let new = old.view().evicting(place_of);
            Eviction { leaf, old, new }
        };
        self.patches.into_iter().map(evict).collect()
    }
}

impl Eviction {
    /// Puts the copy in the patch's place. A patch that has changed since keeps its values.
    pub fn apply(&self, patches: &mut Patches) {
        let current = patches.shared(self.leaf);
        if current.is_some_and(|current| current.is(&self.old)) {
            patches.set(self.leaf, self.new.clone());
        }
    }
}
