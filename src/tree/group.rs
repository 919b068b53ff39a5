//! Adjacent leaves under one parent, whose patches are folded together. Neighbours share that parent,
//! their directories and their links, so they cost less together.

use std::ops::Range;

use super::edit::Edit;
use super::patching::fold;
use super::refill::refill;
use super::{Step, Tree};
use crate::error::Result;
use crate::node::{PageId, Pages, PagesMut};
use crate::thresholds::REFILL_PERCENT;

/// When a fold deals the entries of a group out anew.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Refill {
    /// If so many of its leaves have patches that it takes few more writes.
    IfCheap,
    /// That takes the least room, since it splits no leaf in half.
    Always,
}

/// It holds until the tree changes. Finding one reads no leaf.
pub(crate) struct Group {
    /// `NONE` if the only leaf is the root.
    parent: PageId,
    children: Range<usize>,
    leaves: Vec<PageId>,
    /// Those of the leaves that have a patch.
    patched: Vec<PageId>,
    /// The commit that made the oldest of those patches.
    pub oldest: Option<u64>,
    /// The lowest key that the next group covers, unless this one is the last.
    pub end: Option<Vec<u8>>,
}

impl Group {
    /// Up to `most_leaves`, from the one that covers `key` on.
    pub fn from(pages: &impl Pages, tree: &Tree, key: &[u8], most_leaves: usize) -> Result<Self> {
        Self::find(pages, tree, key, most_leaves, |index| index)
    }

    /// Up to `most_leaves`, with `leaf` among them. This reads that one.
    pub fn around(
        pages: &impl Pages,
        tree: &Tree,
        leaf: PageId,
        most_leaves: usize,
    ) -> Result<Self> {
        let key = pages.node(leaf)?.key(0);
        let first = |index: usize| index - index % most_leaves.max(1);
        let mut group = Self::find(pages, tree, key, most_leaves, first)?;
        // Only in a damaged tree does its own key lead elsewhere.
        if !group.patched.contains(&leaf) {
            group.patched.push(leaf);
        }
        Ok(group)
    }

    /// `first` gives the group's first child, from the one that covers `key`.
    fn find(
        pages: &impl Pages,
        tree: &Tree,
        key: &[u8],
        most_leaves: usize,
        first: impl FnOnce(usize) -> usize,
    ) -> Result<Self> {
        let mut path: Vec<Step> = Vec::new();
        let leaf = tree.descend_to_parent(pages, key, |step| path.push(step))?;
        let (parent, children, leaves) = match path.last_mut() {
            None => (PageId::NONE, 0..1, vec![leaf]),
            Some(step) => {
                let branch = pages.node(step.id)?;
                let start = first(step.index);
                let children = start..(start + most_leaves.max(1)).min(branch.count() + 1);
                step.index = children.end - 1;
                let leaves = children.clone().map(|index| branch.child(index));
                (step.id, children, leaves.collect())
            }
        };
        let mut end = None;
        for step in path {
            let branch = pages.node(step.id)?;
            if step.index < branch.count() {
                end = Some(branch.key(step.index));
            }
        }
        let mut patched = leaves.clone();
        patched.retain(|&leaf| !pages.patch(leaf).is_empty());
        Ok(Self {
            oldest: patched.iter().map(|&leaf| pages.patch(leaf).born()).min(),
            // In a damaged tree, keys might not rise from one group to the next.
            end: end.filter(|&end| end > key).map(<[u8]>::to_vec),
            parent,
            children,
            leaves,
            patched,
        })
    }

    fn is_refilled(&self, when: Refill) -> bool {
        let patched = self.patched.len();
        let is_cheap = patched > 1 && patched * 100 >= self.leaves.len() * REFILL_PERCENT;
        self.leaves.len() > 1 && (is_cheap || when == Refill::Always)
    }

    /// The leaves that folding will read.
    pub fn wanted(&self, when: Refill) -> &[PageId] {
        if self.is_refilled(when) {
            &self.leaves
        } else {
            &self.patched
        }
    }

    pub fn fold(&self, pages: &mut impl PagesMut, tree: &mut Tree, when: Refill) -> Result<()> {
        let tree = &mut Edit::new(tree);
        if self.is_refilled(when) {
            refill(pages, tree, self.parent, self.children.clone())?;
        }
        let mut patched = self.patched.iter();
        patched.try_for_each(|&leaf| fold(pages, tree, leaf))
    }
}
