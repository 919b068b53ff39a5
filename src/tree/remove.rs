//! Removing one entry, or a range of them.

use std::ops::{Bound, Range, RangeBounds};

use super::balance::{link, mend};
use super::edit::Edit;
use super::range::is_reversed;
use super::{Bounds, Cursor, Spot, Step, Tree};
use crate::error::{Damage, Result};
use crate::node::{Extent, PageId, PagesMut};

/// Removes `key` from its `spot`, whose leaf has no patch. Says whether it was there.
#[inline]
pub(super) fn remove_from_leaf(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    spot: Spot,
    key: &[u8],
) -> Result<bool> {
    let (id, Ok(index)) = (spot.leaf, spot.found) else {
        return Ok(false);
    };
    remove_cells(pages, tree, id, index..index + 1, key)?;
    Ok(true)
}

/// Removes `cells` from the leaf `id`, which covers `key`.
#[inline]
fn remove_cells(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    id: PageId,
    cells: Range<usize>,
    key: &[u8],
) -> Result<()> {
    forget(pages, tree, id, cells.clone())?;
    cut_out(pages, tree, id, cells, key)
}

/// The same for cells that are off the tree's count already. Their extents stay.
#[inline]
pub(super) fn cut_out(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    id: PageId,
    cells: Range<usize>,
    key: &[u8],
) -> Result<()> {
    let mut leaf = pages.node_mut(id)?;
    leaf.remove(cells);
    if leaf.view().is_thin() {
        let (path, _) = tree.path(pages, key)?;
        mend(pages, tree, path, id)?;
    }
    Ok(())
}

/// Takes `cells` of the leaf `id` off the tree's count, and frees their extents.
#[inline]
fn forget(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    id: PageId,
    cells: Range<usize>,
) -> Result<()> {
    let len = tree.len.checked_sub(cells.len() as u64);
    tree.len = len.ok_or_else(|| pages.corrupt(tree.root, Damage::Count))?;
    tree.growing = PageId::NONE;
    let leaf = pages.node(id)?;
    if leaf.may_hold_extents() {
        let extents = cells.filter_map(|index| leaf.cell(index).extent());
        for extent in Vec::<Extent>::from_iter(extents) {
            pages.free_extent(extent);
        }
    }
    Ok(())
}

/// Removes some of the entries in `bounds`, or detaches a patch that is in the way. Says whether
/// there were any.
pub(super) fn remove_some(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    bounds: Bounds<'_>,
) -> Result<bool> {
    let Some(key) = first_key(pages, tree, bounds)? else {
        return Ok(false);
    };
    let (path, leaf) = tree.path(pages, &key)?;
    let id = leaf.id();
    if !pages.patch(id).is_empty() {
        tree.detach_patch(pages, id)?;
        return Ok(true);
    }
    let end = match bounds.1 {
        Bound::Included(end) => leaf.search_after(end),
        Bound::Excluded(end) => leaf.search(end).unwrap_or_else(|index| index),
        Bound::Unbounded => leaf.count(),
    };
    let Some(start) = leaf.search(&key).ok().filter(|&start| start < end) else {
        return Err(pages.corrupt(id, Damage::Order));
    };
    if !drop_following_leaves(pages, tree, path, id, bounds.1)? {
        remove_cells(pages, tree, id, start..end, &key)?;
    }
    Ok(true)
}

fn first_key(pages: &impl PagesMut, tree: &Tree, bounds: Bounds<'_>) -> Result<Option<Vec<u8>>> {
    if is_reversed(bounds) {
        return Ok(None);
    }
    let mut cursor = Cursor::unplaced(pages, *tree);
    cursor.place_lower(bounds.0)?;
    let first = cursor.next()?.map(|cell| cell.key);
    Ok(first.filter(|key| bounds.contains(key)).map(<[u8]>::to_vec))
}

/// Frees the siblings after the leaf `id` that lie wholly before `end`, without copying them.
/// Says whether there were any.
fn drop_following_leaves(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    mut path: Vec<Step>,
    id: PageId,
    end: Bound<&[u8]>,
) -> Result<bool> {
    let Some(parent) = path.pop() else {
        return Ok(false);
    };
    // The parent keeps two children, so that the leaf has a sibling to merge with.
    let count = pages.node(parent.id)?.count();
    let limit = count.saturating_sub(usize::from(parent.index == 0));
    let mut last = parent.index;
    let mut next = PageId::NONE;
    while last < limit {
        let sibling_id = pages.node(parent.id)?.child(last + 1);
        let sibling = tree.node(pages, sibling_id, 0)?;
        if !(Bound::Unbounded, end).contains(&sibling.last_key()) {
            break;
        }
        next = sibling.next();
        let cells = 0..sibling.count();
        tree.detach_patch(pages, sibling_id)?;
        forget(pages, tree, sibling_id, cells)?;
        pages.free_node(sibling_id);
        last += 1;
    }
    if last == parent.index {
        return Ok(false);
    }
    link(pages, tree, id, next)?;
    pages.node_mut(parent.id)?.remove(parent.index..last);
    mend(pages, tree, path, parent.id)?;
    Ok(true)
}
