//! Finding where a key is or belongs, for a change that may follow.

use super::Tree;
use crate::error::Result;
use crate::node::{Cell, PageId, Pages};

/// A key's place. It holds until the tree changes.
#[derive(Clone, Copy)]
pub(crate) struct Spot {
    /// `NONE` in an empty tree.
    pub(super) leaf: PageId,
    /// The key's index in the leaf, or else where it belongs.
    pub(super) found: Result<usize, usize>,
    /// Whether the key lies past all others.
    pub(super) at_end: bool,
}

impl Spot {
    /// A key past the last one needs no descent.
    #[inline(always)]
    pub fn find(pages: &impl Pages, tree: &Tree, key: &[u8]) -> Result<Self> {
        if !tree.growing.is_none() {
            let leaf = pages.node(tree.growing)?;
            if leaf.last_key() < key {
                return Ok(Self {
                    leaf: leaf.id(),
                    found: Err(leaf.count()),
                    at_end: true,
                });
            }
        }
        let leaf = tree.leaf(pages, key)?;
        let found = leaf.search(key);
        Ok(Self {
            leaf: leaf.id(),
            found,
            at_end: leaf.next().is_none() && found == Err(leaf.count()),
        })
    }

    /// The key's cell, if it has one.
    pub fn cell(self, pages: &impl Pages) -> Result<Option<Cell<'_>>> {
        let cell = |index: usize| Ok(pages.node(self.leaf)?.cell(index));
        self.found.ok().map(cell).transpose()
    }
}
