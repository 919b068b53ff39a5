//! Finding a key's leaf without reading it, and adding a key that the leaf is known to lack.

use super::{Step, Tree};
use crate::error::Result;
use crate::node::{Cell, Delta, Home, PageId, Pages, PagesMut, Patch, TableId};

/// Where a descent has come to, one step short of the leaf. It holds until the tree changes.
#[derive(Clone, Copy)]
pub(crate) struct Approach {
    pub table: TableId,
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
        Ok(Self {
            table: tree.table,
            parent,
            leaf,
        })
    }
}

/// Adds `cell` to the patch of `leaf` as an unplaced delta of this `commit`, and says whether it could.
/// The cell must fit in a node, and unless the patch has its key, the leaf must lack it.
#[inline]
pub(crate) fn insert_blind(
    pages: &mut impl PagesMut,
    tree: &mut Tree,
    leaf: PageId,
    cell: Cell<'_>,
    commit: u64,
    page_size: usize,
) -> bool {
    let patch = pages.patch(leaf);
    let found = patch.search(cell.key, None);
    if leaf.is_none() || found.is_ok() {
        return false;
    }
    let delta = Delta {
        key: cell.key,
        value: Some(cell.value),
        home: Home::Here,
        in_leaf: None,
        commit: commit as u32,
    };
    let Some(new) = patch.with(found, delta, tree.table, commit, Patch::limit(page_size)) else {
        return false;
    };
    tree.len = tree.len.saturating_add(1);
    tree.growing = PageId::NONE;
    pages.set_patch(leaf, new, delta.cell_bytes());
    true
}
