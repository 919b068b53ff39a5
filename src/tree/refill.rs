//! Folding the patches of many neighbours at once, into as few leaves as hold their entries.

use std::ops::Range;

use super::balance::{fill, insert_cell, link, mend, shortest_separator};
use super::edit::Edit;
use super::{Step, Tree};
use crate::error::{Damage, Result};
use crate::node::{Cell, Node, PageId, PagesMut, SharedPatch, Trend, capacity};

/// Deals out the entries of the leaves `children` of the branch `parent` anew, with their
/// patches folded in. The tree's length stays as it is.
pub(super) fn refill(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    parent: PageId,
    children: Range<usize>,
) -> Result<()> {
    let branch = pages.node(parent)?;
    let page_size = branch.bytes().len();
    let mut ids: Vec<PageId> = children.clone().map(|index| branch.child(index)).collect();
    let mut copies = Vec::with_capacity(ids.len() * page_size);
    let mut patches = Vec::with_capacity(ids.len());
    for &id in &ids {
        copies.extend_from_slice(tree.node(pages, id, 0)?.bytes());
        patches.push(if pages.patch(id).is_empty() {
            SharedPatch::empty()
        } else {
            pages.take_patch(id)?
        });
    }
    let leaves: Vec<Node<'_>> = copies.chunks(page_size).map(Node::new).collect();
    let pairs = leaves.iter().zip(&patches);
    let mut cells: Vec<Cell<'_>> = Vec::new();
    for (&leaf, patch) in pairs {
        let before = cells.len();
        patch.view().merged(leaf).for_each(|cell| cells.push(cell));
        // If an unplaced delta has met its key, the table's length counts that key twice.
        if (cells.len() - before) as i64 != leaf.count() as i64 + patch.view().net() {
            return Err(pages.corrupt(leaf.id(), Damage::Journal));
        }
    }
    // The leaves are about to pass for sound, so they must be. This also shows that no id is there twice.
    let is_sorted = cells.is_sorted_by(|left, right| left.key < right.key);
    let (Some(first), Some(last), true) = (cells.first(), leaves.last(), is_sorted) else {
        return Err(pages.corrupt(parent, Damage::Order));
    };
    let shares = share_out(&cells, capacity(page_size));

    // The leaves at both ends keep their ids, so that their neighbours need not change.
    while ids.len() > shares.len() {
        pages.free_node(ids.remove(ids.len().saturating_sub(2).max(1)));
    }
    while ids.len() < shares.len() {
        let id = pages.new_node(tree.table, 0)?.view().id();
        ids.insert(ids.len().saturating_sub(1).max(1), id);
    }
    for (index, (&id, share)) in ids.iter().zip(&shares).enumerate() {
        fill(pages, id, share)?;
        if let Some(before) = index.checked_sub(1) {
            link(pages, tree, ids[before], id)?;
        }
    }
    if let Some(&id) = ids.last().filter(|&&id| id != last.id()) {
        link(pages, tree, id, last.next())?;
    }

    tree.growing = PageId::NONE;
    let separators = children.start..children.end - 1;
    pages.node_mut(parent)?.remove(separators);
    for (pair, id) in shares.windows(2).zip(&ids[1..]) {
        let separator = shortest_separator(pair[0][pair[0].len() - 1].key, pair[1][0].key);
        let (path, parent) = parent_of(pages, tree, separator)?;
        // This is no streak that will go on, so a full branch is best cut in the middle.
        pages.node_mut(parent.id)?.set_trend(Trend::default());
        let id = id.to_bytes();
        insert_cell(pages, tree, path, parent, Cell::inline(separator, &id))?;
    }
    ids.into_iter().for_each(|id| pages.leave_behind(id));
    let (path, parent) = parent_of(pages, tree, first.key)?;
    mend(pages, tree, path, parent.id)
}

fn parent_of(pages: &impl PagesMut, tree: &Tree, key: &[u8]) -> Result<(Vec<Step>, Step)> {
    let (mut path, leaf) = tree.path(pages, key)?;
    let misplaced = || pages.corrupt(leaf.id(), Damage::Misplaced);
    let parent = path.pop().ok_or_else(misplaced)?;
    Ok((path, parent))
}

/// Cuts `cells` into shares of at most `room` bytes. None is empty, and the last two are about equal.
fn share_out<'c, 'a>(mut cells: &'c [Cell<'a>], room: usize) -> Vec<&'c [Cell<'a>]> {
    let mut left: usize = cells.iter().map(|cell| cell.size()).sum();
    let mut shares = Vec::with_capacity(left / room + 2);
    while !cells.is_empty() {
        let halves = (room + 1..room * 3 / 2).contains(&left);
        let wanted = if halves { left / 2 } else { room };
        let mut count = 1;
        let mut used = cells[0].size();
        while let Some(cell) = cells.get(count)
            && used < wanted
            && used + cell.size() <= room
        {
            count += 1;
            used += cell.size();
        }
        shares.extend(cells.split_off(..count));
        left -= used;
    }
    shares
}
