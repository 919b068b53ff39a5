//! Which leaves the sweep comes to next, and fetching them before it does.

use crate::engine::policy::Step;
use crate::error::Result;
use crate::node::{PageId, Pages, TableId};
use crate::pager::Snapshot;
use crate::tree::{Group, Tree};

/// A place between two groups of leaves. It is only a hint, so any change to the tables may follow.
#[derive(Clone)]
pub(in crate::engine::writer) struct SweepCursor {
    pub(super) table: TableId,
    pub(super) key: Vec<u8>,
    /// The disk has been asked for the groups from here on, through the one at this key.
    asked_through: Option<Vec<u8>>,
}

impl SweepCursor {
    pub(super) fn at(table: TableId, key: Vec<u8>) -> Self {
        Self {
            table,
            key,
            asked_through: None,
        }
    }

    pub(super) fn has_asked_for(&self, key: &[u8]) -> bool {
        Some(key) <= self.asked_through.as_deref()
    }

    /// Takes over what an `earlier` copy has asked for, unless the sweep has jumped back or away since.
    pub(super) fn learn_from(&mut self, earlier: Self) {
        if self.table == earlier.table && self.key >= earlier.key {
            self.asked_through = self.asked_through.take().max(earlier.asked_through);
        }
    }
}

/// Which groups the sweep takes as it comes to them.
#[derive(Clone, Copy)]
pub(super) struct Route {
    pub step: Step,
    /// A group is worth folding if one of its patches was born by this commit.
    pub born_by: u64,
}

impl Route {
    /// The group at `key`, if it is worth folding.
    pub fn group_from(self, pages: &impl Pages, tree: &Tree, key: &[u8]) -> Result<Option<Group>> {
        let group = Group::from(pages, tree, key, self.step.group_leaves as usize)?;
        let is_due = group.oldest.is_some_and(|born| born <= self.born_by);
        Ok(is_due.then_some(group))
    }

    /// Asks the disk for what so many `steps` from `cursor` on will read. `tree` is in `pages`, which
    /// are those of `base` or of a draft on it.
    ///
    /// Gives those leaves past the first step that had been asked for before, and so should have come by now.
    /// Damage is left for the steps to report.
    pub fn ask_ahead(
        self,
        pages: &impl Pages,
        base: &Snapshot,
        tree: &Tree,
        cursor: &mut SweepCursor,
        steps: u64,
    ) -> Vec<PageId> {
        let mut asked_before: Vec<PageId> = Vec::new();
        let mut passed: u64 = 0;
        let mut next = Some(cursor.key.clone());
        while passed < steps * self.step.blocks
            && let Some(key) = next
            && let Ok(Some(group)) = self.group_from(pages, tree, &key)
        {
            let leaves = group.wanted(self.step.refill());
            passed += leaves.len() as u64;
            if !cursor.has_asked_for(&key) {
                base.will_fold(leaves);
                cursor.asked_through = Some(key);
            } else if passed > self.step.blocks {
                asked_before.extend(leaves);
            }
            next = group.end;
        }
        asked_before
    }
}

/// Maps and verifies what folding `leaf` will read. Damage is left for that to report.
pub(super) fn warm(base: &Snapshot, leaf: PageId) {
    let _ = base.node(leaf);
    for value in base.patch(leaf).evicted() {
        let _ = base.evicted(value);
    }
}
