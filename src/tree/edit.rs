//! A tree in the middle of one change.

use std::ops::{Deref, DerefMut};

use super::Tree;
use crate::error::Result;
use crate::node::{PageId, PagesMut, SharedPatch};

/// A patch names its leaf's cells by index, so it comes off before they change. It then waits here,
/// with its entries missing from the tree, until the tree is whole enough to fold it.
pub(super) struct Edit<'t> {
    tree: &'t mut Tree,
    detached: Vec<SharedPatch>,
}

impl<'t> Edit<'t> {
    #[inline(always)]
    pub fn new(tree: &'t mut Tree) -> Self {
        let detached = Vec::new();
        Self { tree, detached }
    }

    /// Takes any patch off `leaf`, whose cells are about to change.
    #[inline]
    pub fn detach_patch(&mut self, pages: &mut impl PagesMut, leaf: PageId) -> Result<()> {
        if !pages.patch(leaf).is_empty() {
            let patch = pages.take_patch(leaf)?;
            self.tree.len = self.tree.len.saturating_add_signed(-patch.view().net());
            self.detached.push(patch);
        }
        Ok(())
    }

    #[inline(always)]
    pub fn next_detached(&mut self) -> Option<SharedPatch> {
        self.detached.pop()
    }
}

impl Deref for Edit<'_> {
    type Target = Tree;

    #[inline(always)]
    fn deref(&self) -> &Tree {
        self.tree
    }
}

impl DerefMut for Edit<'_> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Tree {
        self.tree
    }
}
