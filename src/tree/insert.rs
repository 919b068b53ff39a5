//! Adding an entry, or replacing its value.

use super::balance::{insert_cell, mend};
use super::edit::Edit;
use super::{Spot, Step};
use crate::error::Result;
use crate::node::{Cell, PageId, PagesMut};

/// Stores `cell` at the `spot` of its key, whose leaf has no patch. Says whether the key was new.
#[inline(always)]
pub(super) fn insert_in_leaf(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    spot: Spot,
    cell: Cell<'_>,
) -> Result<bool> {
    let mut id = spot.leaf;
    let found = spot.found;
    if tree.root.is_none() {
        id = pages.new_node(tree.table, 0)?.view().id();
        tree.root = id;
    }
    tree.growing = if spot.at_end { id } else { PageId::NONE };

    match found {
        Err(index) => {
            tree.len = tree.len.saturating_add(1);
            if !pages.node_mut(id)?.insert(index, cell) {
                insert_by_splitting(pages, tree, index, cell)?;
            }
        }
        Ok(index) => {
            let leaf = pages.node(id)?;
            // A new last leaf is thin too, and must not borrow from the full one before it.
            let shrinks = cell.size() < leaf.cell(index).size();
            if let Some(old) = leaf.cell(index).extent() {
                pages.free_extent(old);
            }
            let mut leaf = pages.node_mut(id)?;
            if !leaf.overwrite(index, cell) {
                leaf.remove(index..index + 1);
                if !leaf.insert(index, cell) {
                    insert_by_splitting(pages, tree, index, cell)?;
                } else if shrinks && leaf.view().is_thin() {
                    let (path, _) = tree.path(pages, cell.key)?;
                    mend(pages, tree, path, id)?;
                }
            }
        }
    }
    Ok(found.is_err())
}

#[inline(never)]
fn insert_by_splitting(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    index: usize,
    cell: Cell<'_>,
) -> Result<()> {
    tree.growing = PageId::NONE;
    let (path, leaf) = tree.path(pages, cell.key)?;
    let id = leaf.id();
    insert_cell(pages, tree, path, Step { id, index }, cell)
}
