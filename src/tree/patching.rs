//! Every change to a tree starts here. It becomes a delta in its leaf's patch, or else it is made in the
//! leaf. A leaf that is to change first has its patch *folded*: the deltas are made as ordinary inserts
//! and removals.

use super::edit::Edit;
use super::insert::insert_in_leaf;
use super::pack::pack_leaf;
use super::remove::{cut_out, remove_from_leaf, remove_some};
use super::{Bounds, Spot, Tree};
use crate::error::{Damage, Result};
use crate::node::{Cell, Delta, Home, PageId, Pages, PagesMut, Patch, SharedPatch, capacity};
use crate::thresholds::{LEAST_DELTA_WEIGHT, PUSHED_OUT_FACTOR};

/// Stores `cell` at the `spot` of its key, and says whether the key was new. The cell must fit in
/// a node. With the number of a commit to `delta_in`, it goes to the leaf's patch if it can.
#[inline]
pub(crate) fn insert(
    pages: &mut impl PagesMut,
    tree: &mut Tree,
    mut spot: Spot,
    cell: Cell<'_>,
    delta_in: Option<u64>,
) -> Result<bool> {
    let tree = &mut Edit::new(tree);
    if let Some(commit) = delta_in
        && cell.home == Home::Here
        && !spot.leaf.is_none()
        && let Some(was_there) = add_delta(pages, tree, spot, cell.key, Some(cell.value), commit)?
    {
        return Ok(!was_there);
    }
    if spot.in_patch.is_some() {
        spot = unpatched(pages, tree, spot.leaf, cell.key)?;
    }
    let is_new = insert_in_leaf(pages, tree, spot, cell)?;
    fold_detached(pages, tree).map(|()| is_new)
}

/// Whether `cell`, as a delta in a light patch, would push a far larger entry out of its leaf. The
/// headroom for folding goes by the weight of patches, and would be too small for many such.
#[inline(never)]
pub(crate) fn hides_growth(pages: &impl Pages, spot: Spot, cell: Cell<'_>) -> Result<bool> {
    if spot.leaf.is_none() {
        return Ok(false);
    }
    let leaf = pages.node(spot.leaf)?;
    let patch = pages.patch(spot.leaf);
    if !may_hide_growth(patch, leaf.mean_cell_bytes(), cell) {
        return Ok(false);
    }
    let replaced = spot.cell(pages)?.map_or(0, Cell::whole_size);
    Ok(patch.merged_bytes(leaf) + cell.size() > capacity(leaf.bytes().len()) + replaced)
}

/// The part of that test which needs no leaf: whether its cells are far larger than the patch would be.
#[inline]
pub(crate) fn may_hide_growth(patch: Patch<'_>, mean_cell_bytes: usize, cell: Cell<'_>) -> bool {
    let weight = patch.whole_weight() + LEAST_DELTA_WEIGHT.max(cell.size() as u64);
    mean_cell_bytes as u64 > weight * PUSHED_OUT_FACTOR
}

/// Removes `key` from its `spot`, and says whether it was there.
#[inline]
pub(crate) fn remove(
    pages: &mut impl PagesMut,
    tree: &mut Tree,
    spot: Spot,
    key: &[u8],
    delta_in: Option<u64>,
) -> Result<bool> {
    let tree = &mut Edit::new(tree);
    let is_there = match spot.in_patch {
        None => spot.found.is_ok(),
        Some(_) => spot.cell(pages)?.is_some(),
    };
    if !is_there {
        return Ok(false);
    }
    if let Some(commit) = delta_in
        && add_delta(pages, tree, spot, key, None, commit)?.is_some()
    {
        return Ok(true);
    }
    if spot.in_patch.is_some() {
        remove_from_patched(pages, tree, spot, key)?;
    } else {
        remove_from_leaf(pages, tree, spot, key)?;
    }
    fold_detached(pages, tree).map(|()| true)
}

/// Removes `key` from a leaf that has a patch, and folds that. The order is the one that is likely to
/// change no other leaf, since the file may have no room for more.
#[inline(never)]
fn remove_from_patched(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    spot: Spot,
    key: &[u8],
) -> Result<()> {
    let leaf = pages.node(spot.leaf)?;
    if pages.patch(spot.leaf).merged_bytes(leaf) <= capacity(leaf.bytes().len()) {
        // Without its patch the leaf might be thin, and merge.
        let spot = unpatched(pages, tree, spot.leaf, key)?;
        return remove_from_leaf(pages, tree, spot, key).map(drop);
    }
    // With both the key and the patch, the leaf would split.
    tree.detach_patch(pages, spot.leaf)?;
    let patch = tree.next_detached().unwrap_or_else(SharedPatch::empty);
    remove_from_leaf(pages, tree, spot, key)?;
    let others = patch.view().deltas().filter(|delta| delta.key != key);
    fold_deltas(pages, tree, others)
}

/// Moves the entry of the stored key `from` to `to`, which is free. Its extent stays where it is.
pub(super) fn rekey(
    pages: &mut impl PagesMut,
    tree: &mut Tree,
    from: &[u8],
    to: &[u8],
) -> Result<()> {
    let edit = &mut Edit::new(tree);
    let mut spot: Spot = Spot::find(pages, edit, from)?;
    if spot.in_patch.is_some() {
        spot = unpatched(pages, edit, spot.leaf, from)?;
    }
    let (Ok(index), Some(cell)) = (spot.found, spot.cell(pages)?) else {
        return Err(pages.corrupt(spot.leaf, Damage::Order));
    };
    let (value, home): (Vec<u8>, Home) = (cell.value.to_vec(), cell.home);
    edit.len = edit.len.saturating_sub(1);
    edit.growing = PageId::NONE;
    cut_out(pages, edit, spot.leaf, index..index + 1, from)?;
    fold_detached(pages, edit)?;
    let cell = Cell {
        key: to,
        value: &value,
        home,
    };
    insert(pages, tree, Spot::find(pages, tree, to)?, cell, None).map(drop)
}

/// Gives the number of entries removed.
pub(crate) fn remove_range(
    pages: &mut impl PagesMut,
    tree: &mut Tree,
    bounds: Bounds<'_>,
) -> Result<u64> {
    let low = tree.stored_bound(pages, bounds.0)?;
    let high = tree.stored_bound(pages, bounds.1)?;
    let bounds: Bounds<'_> = (
        low.as_ref().map(|key| &**key),
        high.as_ref().map(|key| &**key),
    );
    let tree = &mut Edit::new(tree);
    let len_before = tree.len;
    // Each round removes an entry or a patch, and leaves a valid tree.
    while remove_some(pages, tree, bounds)? {
        fold_detached(pages, tree)?;
    }
    Ok(len_before.saturating_sub(tree.len))
}

/// Does one step of repacking on the leaf that covers `key`. Gives the key to go on from, or `None`
/// after the last leaf.
pub(crate) fn pack(
    pages: &mut impl PagesMut,
    tree: &mut Tree,
    key: &[u8],
) -> Result<Option<Vec<u8>>> {
    let tree = &mut Edit::new(tree);
    let onwards = pack_leaf(pages, tree, key)?;
    fold_detached(pages, tree).map(|()| onwards)
}

/// Makes `leaf` show what its patch says, if it has one.
pub(super) fn fold(pages: &mut impl PagesMut, tree: &mut Edit<'_>, leaf: PageId) -> Result<()> {
    tree.detach_patch(pages, leaf)?;
    fold_detached(pages, tree)
}

#[inline(never)]
fn unpatched(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    leaf: PageId,
    key: &[u8],
) -> Result<Spot> {
    fold(pages, tree, leaf)?;
    Spot::find(pages, tree, key)
}

/// Puts the new `value` of `key` in its leaf's patch, and says whether the key was there. Gives
/// `None` if the change has to be made in the leaf.
#[inline(never)]
fn add_delta(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    spot: Spot,
    key: &[u8],
    value: Option<&[u8]>,
    commit: u64,
) -> Result<Option<bool>> {
    let leaf = pages.node(spot.leaf)?;
    let patch = pages.patch(spot.leaf);
    let old = spot.cell(pages)?;
    let delta = Delta {
        key,
        value,
        home: Home::Here,
        in_leaf: Some(spot.found),
        commit: commit as u32,
    };
    let page_size = leaf.bytes().len();
    let [old_size, new_size] = [old, delta.cell()].map(|cell| cell.map_or(0, Cell::whole_size));
    let lost = old_size.saturating_sub(new_size);
    // An extent has to be freed. A leaf that gets thin has to merge, or scans would cross empty ones.
    let gets_thin = || lost > 0 && patch.merged_bytes(leaf) < capacity(page_size) / 4 + lost;
    if old.is_some_and(|old| old.home == Home::Extent) || gets_thin() {
        return Ok(None);
    }
    let found = spot.in_patch.unwrap_or(Err(0));
    let Some(new) = patch.with(found, delta, tree.table, commit, Patch::limit(page_size)) else {
        return Ok(None);
    };
    // Only a damaged tree can have brought about a leaf or a patch that was unsound already.
    debug_assert!(new.view().suits(leaf) || !patch.suits(leaf) || leaf.verify().is_err());
    let was_there = old.is_some();
    let net = i64::from(value.is_some()) - i64::from(was_there);
    tree.len = tree.len.saturating_add_signed(net);
    tree.growing = PageId::NONE;
    pages.set_patch(spot.leaf, new, delta.cell_bytes());
    Ok(Some(was_there))
}

#[inline(always)]
fn fold_detached(pages: &mut impl PagesMut, tree: &mut Edit<'_>) -> Result<()> {
    // A fold can merge leaves, and so detach more.
    while let Some(patch) = tree.next_detached() {
        fold_deltas(pages, tree, patch.view().deltas())?;
    }
    Ok(())
}

#[inline(never)]
fn fold_deltas<'a>(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    deltas: impl Iterator<Item = Delta<'a>> + Clone,
) -> Result<()> {
    // Removals go last, so that they merge no leaf that the inserts would fill.
    for cell in deltas.clone().filter_map(Delta::cell) {
        insert_in_leaf(pages, tree, Spot::find(pages, tree, cell.key)?, cell)?;
    }
    for delta in deltas.filter(|delta| delta.value.is_none()) {
        remove_from_leaf(pages, tree, Spot::find(pages, tree, delta.key)?, delta.key)?;
    }
    Ok(())
}
