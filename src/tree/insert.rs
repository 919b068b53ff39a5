//! Adding an entry, or replacing its value.

use super::Tree;
use super::balance::{insert_cell, mend};
use crate::error::Result;
use crate::node::{Cell, Node, PageId, PagesMut};

/// Says whether the key was new. The cell must fit in a node.
#[inline]
pub(crate) fn insert(pages: &mut impl PagesMut, tree: &mut Tree, cell: Cell<'_>) -> Result<bool> {
    if tree.root.is_none() {
        tree.root = pages.new_node(tree.table, 0)?.view().id();
    }
    let (leaf, found) = locate(pages, tree, cell.key)?;
    let id = leaf.id();
    let at_end = leaf.next().is_none() && found == Err(leaf.count());
    tree.growing = if at_end { id } else { PageId::NONE };

    match found {
        Err(index) => {
            tree.len = tree.len.saturating_add(1);
            if !pages.node_mut(id)?.insert(index, cell) {
                insert_by_splitting(pages, tree, index, cell)?;
            }
        }
        Ok(index) => {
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

/// The leaf for `key` and the place in it. A key past the last one needs no descent.
#[inline(always)]
fn locate<'p>(
    pages: &'p impl PagesMut,
    tree: &Tree,
    key: &[u8],
) -> Result<(Node<'p>, Result<usize, usize>)> {
    if !tree.growing.is_none() {
        let leaf = pages.node(tree.growing)?;
        if leaf.last_key() < key {
            return Ok((leaf, Err(leaf.count())));
        }
    }
    let leaf = tree.leaf(pages, key)?;
    Ok((leaf, leaf.search(key)))
}

#[inline(never)]
fn insert_by_splitting(
    pages: &mut impl PagesMut,
    tree: &mut Tree,
    index: usize,
    cell: Cell<'_>,
) -> Result<()> {
    tree.growing = PageId::NONE;
    let (path, leaf) = tree.path(pages, cell.key)?;
    let id = leaf.id();
    insert_cell(pages, tree, path, id, index, cell)
}
