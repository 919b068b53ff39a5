//! Repacking a tree into fewer pages with lower ids, one leaf at a time.

use super::Step;
use super::balance::{Share, link, rebalance};
use super::edit::Edit;
use crate::error::{Damage, Result};
use crate::node::{Node, PageId, PagesMut, capacity};

/// Does one step of work on the leaf that covers `key`. Gives the key to go on from, or `None`
/// after the last leaf.
pub(super) fn pack_leaf(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    key: &[u8],
) -> Result<Option<Vec<u8>>> {
    if tree.root.is_none() {
        return Ok(None);
    }
    tree.growing = PageId::NONE;
    let (mut path, leaf) = tree.path(pages, key)?;
    if leaf.next().is_none() {
        renumber_path(pages, tree, key)?;
        return Ok(None);
    }
    let next = tree.node(pages, leaf.next(), 0)?;
    if next.key(0) <= key {
        return Err(pages.corrupt(leaf.id(), Damage::Chain));
    }
    let has_room = leaf.used_bytes() + next.cell(0).size() <= capacity(leaf.bytes().len());
    let onwards = next.key(0).to_vec();
    if let Some(parent) = path.pop()
        && has_room
        && pages.node(parent.id)?.child(parent.index + 1) == next.id()
    {
        rebalance(pages, tree, path, parent, Share::FillLeft)?;
        return Ok(Some(key.to_vec()));
    }
    renumber_path(pages, tree, key)?;
    Ok(Some(onwards))
}

/// Gives lower ids to the nodes on the way to `key`. Sparse ids would keep the page table large.
fn renumber_path(pages: &mut impl PagesMut, tree: &mut Edit<'_>, key: &[u8]) -> Result<()> {
    tree.root = renumber(pages, tree, tree.root)?;
    let (path, _) = tree.path(pages, key)?;
    let mut parent = tree.root;
    for Step { index, .. } in path {
        let old = pages.node(parent)?.child(index);
        let new = renumber(pages, tree, old)?;
        if new != old {
            pages.node_mut(parent)?.set_child(index, new);
        }
        parent = new;
    }
    Ok(())
}

/// Moves a node to a new id if that halves it, and gives the id that the node now has.
fn renumber(pages: &mut impl PagesMut, tree: &mut Edit<'_>, id: PageId) -> Result<PageId> {
    let lowest = pages.aim_at_lowest_id();
    if lowest.is_none_or(|lowest| lowest.0 > id.0 / 2) {
        return Ok(id);
    }
    tree.detach_patch(pages, id)?;
    let copy = pages.node(id)?.bytes().to_vec();
    let old = Node::new(&copy);
    let mut node = pages.new_node(tree.table, old.level())?;
    node.copy_from(old);
    let new = node.view().id();
    if old.is_leaf() {
        link(pages, tree, old.previous(), new)?;
        link(pages, tree, new, old.next())?;
    }
    pages.free_node(id);
    Ok(new)
}
