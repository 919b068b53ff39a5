//! Finding where a key is or belongs, for a change that may follow.

use super::Tree;
use crate::error::Result;
use crate::node::{Cell, Delta, Node, PageId, Pages, Patch};

/// A key's place. It holds until the tree changes.
#[derive(Clone, Copy)]
pub(crate) struct Spot {
    /// `NONE` in an empty tree.
    pub leaf: PageId,
    /// The key's index in the leaf, or else where it belongs.
    pub(super) found: Result<usize, usize>,
    /// The same for the leaf's patch, if it has one.
    pub(super) in_patch: Option<Result<usize, usize>>,
    /// Whether the key lies past all those of the last leaf.
    pub(super) at_end: bool,
}

impl Spot {
    /// A key past the last one needs no descent.
    #[inline(always)]
    pub fn find(pages: &impl Pages, tree: &Tree, key: &[u8]) -> Result<Self> {
        if !tree.growing.is_none() {
            let leaf = pages.node(tree.growing)?;
            if leaf.last_key() < key {
                let patch = pages.patch(tree.growing);
                return Ok(Self::new(leaf, patch, key, Err(leaf.count())));
            }
        }
        let (leaf, patch) = tree.leaf(pages, key)?;
        // A new delta copies all of it.
        patch.prefetch(32);
        Ok(Self::new(leaf, patch, key, leaf.search(key)))
    }

    #[inline(always)]
    fn new(leaf: Node<'_>, patch: Patch<'_>, key: &[u8], found: Result<usize, usize>) -> Self {
        Self {
            leaf: leaf.id(),
            found,
            in_patch: (!patch.is_empty()).then(|| patch.search(key, Some(found))),
            at_end: leaf.next().is_none() && found == Err(leaf.count()),
        }
    }

    /// The key's cell, if it has one.
    #[inline]
    pub fn cell(self, pages: &impl Pages) -> Result<Option<Cell<'_>>> {
        Ok(match (self.in_patch, self.found) {
            (Some(Ok(index)), _) => pages.patch(self.leaf).delta(index).and_then(Delta::cell),
            (_, Ok(index)) => Some(pages.node(self.leaf)?.cell(index)),
            _ => None,
        })
    }
}
