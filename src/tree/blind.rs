//! Finding a key's leaf without reading it, and adding a key that the leaf is known to lack.

use super::{Step, Tree};
use crate::error::Result;
use crate::node::{PageId, Pages};

/// Where a descent has come to, one step short of the leaf. It holds until the tree changes.
#[derive(Clone, Copy)]
pub(crate) struct Approach {
    /// `NONE` if the root is a leaf.
    pub parent: PageId,
    /// `NONE` in an empty tree.
    pub leaf: PageId,
}

impl Approach {
    #[inline]
    pub fn find(pages: &impl Pages, tree: &Tree, key: &[u8]) -> Result<Self> {
        let mut parent = PageId::NONE;
        let leaf = tree.descend_to_parent(pages, key, |step: Step| parent = step.id)?;
        Ok(Self { parent, leaf })
    }
}
