//! Dropping values from memory once the journal has them.

use std::vec;

use super::journal;
use super::set::Patches;
use crate::node::{PageId, SharedPatch};
use crate::pager::Location;
use crate::thresholds::PATCHES_AHEAD;

/// Where a checkpoint has put the value of one delta. A checkpoint can have millions, so it is small.
#[derive(Clone, Copy)]
pub(super) struct SavedValue {
    /// The index of its page among those that the checkpoint added to the journal.
    pub page: u32,
    pub offset: u16,
    /// The index of the delta in its patch.
    pub delta: u16,
}

/// A patch as a checkpoint saved it.
pub(super) struct SavedPatch {
    pub leaf: PageId,
    pub patch: SharedPatch,
    /// How many of its values may leave memory.
    pub values: usize,
}

/// The values that one checkpoint has let leave memory. It gives the evictions one by one, so that each
/// old patch is gone before many more copies are made.
#[derive(Default)]
pub(crate) struct SavedValues {
    pages: Vec<Location>,
    patches: vec::IntoIter<SavedPatch>,
    values: vec::IntoIter<SavedValue>,
}

/// A patch, and a copy of it without some values.
pub(crate) struct Eviction {
    leaf: PageId,
    old: SharedPatch,
    new: SharedPatch,
}

impl SavedValues {
    /// `values` are in the order of `patches`, and then of their deltas.
    pub(super) fn new(
        pages: &[Location],
        patches: Vec<SavedPatch>,
        values: Vec<SavedValue>,
    ) -> Self {
        Self {
            pages: if values.is_empty() {
                Vec::new()
            } else {
                pages.to_vec()
            },
            patches: patches.into_iter(),
            values: values.into_iter(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.patches.len() == 0
    }
}

impl Iterator for SavedValues {
    type Item = Eviction;

    /// Makes the next lighter copy. That is most of the work, and needs no lock on the snapshot.
    fn next(&mut self) -> Option<Eviction> {
        let saved = self.patches.next()?;
        if let Some(later) = self.patches.as_slice().get(PATCHES_AHEAD) {
            later.patch.view().prefetch_whole();
        }
        let values = &self.values.as_slice()[..saved.values];
        let new = saved.patch.view().evicting(|index, len| {
            let at = values.binary_search_by_key(&index, |value| value.delta.into());
            let value = values[at.ok()?];
            Some(journal::evict(
                self.pages[value.page as usize],
                value.offset.into(),
                len,
            ))
        });
        self.values.nth(saved.values - 1);
        Some(Eviction {
            leaf: saved.leaf,
            old: saved.patch,
            new,
        })
    }
}

impl Eviction {
    /// Puts each copy in its patch's place. A patch that has changed since keeps its values.
    pub fn apply_all(evictions: &mut Vec<Self>, patches: &mut Patches) {
        // With no change between them, the cache misses of these look-ups overlap.
        evictions.retain(|eviction| {
            let current = patches.shared(eviction.leaf);
            current.is_some_and(|current| current.is(&eviction.old))
        });
        for eviction in evictions {
            // The old patch is freed later, once readers are let in again.
            patches.set(eviction.leaf, eviction.new.clone());
        }
    }
}
