//! Looking keys up, one at a time or in interleaved batches.

use super::Tree;
use super::stand_in::may_be_long;
use crate::error::Result;
use crate::node::{Cell, Node, PageId, Pages, Patch, Prefetcher, short_key_limit};

/// How many look-ups `get_batch` interleaves.
pub(crate) const BATCH: usize = 32;

pub(crate) fn get<'p>(pages: &'p dyn Pages, tree: &Tree, key: &[u8]) -> Result<Option<Cell<'p>>> {
    if may_be_long(key) {
        return get_long(pages, tree, key);
    }
    get_stored(pages, tree, key)
}

#[inline(never)]
fn get_long<'p>(pages: &'p dyn Pages, tree: &Tree, key: &[u8]) -> Result<Option<Cell<'p>>> {
    get_stored(pages, tree, &tree.stored_key(pages, key)?)
}

#[inline(always)]
fn get_stored<'p>(pages: &'p dyn Pages, tree: &Tree, key: &[u8]) -> Result<Option<Cell<'p>>> {
    if pages.may_hide_cells() {
        let (leaf, patch) = tree.leaf(pages, key)?;
        return Ok(cell(leaf, patch, key, leaf.search(key)));
    }
    let leaf = tree.descend(pages, |branch| branch.search_after(key))?;
    Ok(match leaf.search(key) {
        Ok(index) => Some(leaf.cell(index)),
        missing => cell(leaf, pages.patch(leaf.id()), key, missing),
    })
}

/// The cell of `key`, given what the search in `leaf` `found`.
#[inline(always)]
fn cell<'p>(
    leaf: Node<'p>,
    patch: Patch<'p>,
    key: &[u8],
    found: Result<usize, usize>,
) -> Option<Cell<'p>> {
    if !patch.is_empty()
        && let Some(index) = patch.find(key, found)
    {
        return patch.delta(index)?.cell();
    }
    found.ok().map(|index| leaf.cell(index))
}

/// Looks up at most [`BATCH`] keys. Each stage starts the cache misses of all of them before the
/// next stage waits for any.
pub(crate) fn get_batch<'p>(
    pages: &'p dyn Pages,
    tree: &Tree,
    keys: &[&[u8]],
) -> Result<[Option<Cell<'p>>; BATCH]> {
    let root = tree.root(pages)?;
    let prefetcher = pages.prefetcher();
    let mut nodes: [Node<'p>; BATCH] = [root; BATCH];
    let nodes = &mut nodes[..keys.len().min(BATCH)];
    let mut firsts = [0; BATCH];
    let mut children = [PageId::NONE; BATCH];
    for level in (0..root.level()).rev() {
        search_heads(nodes, keys, &mut firsts);
        for (lane, (node, key)) in nodes.iter().zip(keys).enumerate() {
            let found = node.finish_search(key, firsts[lane]);
            children[lane] = node.child(found.map_or_else(|index| index, |index| index + 1));
        }
        // One batch in eight probes, which costs the others nothing.
        let probes = level == 0 && children[0].0.is_multiple_of(8);
        if prefetcher.is_cold(if probes { children[0] } else { PageId::NONE }) {
            let ids = children[..nodes.len()].iter().copied();
            let wanted = ids.filter(|&id| level == 0 || prefetcher.peek(id).is_none());
            will_read(prefetcher, wanted);
        }
        for (node, &child) in nodes.iter_mut().zip(&children) {
            *node = pages.node(child)?;
            node.prefetch_front();
        }
        for node in nodes.iter() {
            tree.expect(pages, *node, level)?.prefetch_slots();
        }
    }
    let mut patches = [Patch::default(); BATCH];
    for (patch, leaf) in patches.iter_mut().zip(&*nodes) {
        *patch = pages.patch(leaf.id());
        patch.prefetch(2);
    }
    search_heads(nodes, keys, &mut firsts);
    let limit: usize = short_key_limit(root.bytes().len());
    let mut cells = [None; BATCH];
    for (lane, (leaf, key)) in nodes.iter().zip(keys).enumerate() {
        cells[lane] = if key.len() > limit {
            get_long(pages, tree, key)?
        } else {
            cell(
                *leaf,
                patches[lane],
                key,
                leaf.finish_search(key, firsts[lane]),
            )
        };
    }
    if nodes.iter().any(|leaf| leaf.may_hold_extents()) && prefetcher.is_cold(PageId::NONE) {
        let extents = cells.iter().filter_map(|cell| cell.as_ref()?.extent());
        will_read(prefetcher, extents.map(|extent| extent.id));
    }
    Ok(cells)
}

#[cold]
fn will_read(prefetcher: &dyn Prefetcher, ids: impl Iterator<Item = PageId>) {
    let mut lanes = [PageId::NONE; BATCH];
    let filling = lanes.iter_mut().zip(ids);
    let count = filling.map(|(lane, id)| *lane = id).count();
    prefetcher.will_read(&lanes[..count]);
}

#[inline(always)]
fn search_heads(nodes: &[Node<'_>], keys: &[&[u8]], firsts: &mut [usize; BATCH]) {
    for ((node, key), first) in nodes.iter().zip(keys).zip(firsts) {
        *first = node.search_heads(key);
        // A branch most likely needs the cell before the first head that is not lower.
        let likely = first.saturating_sub(usize::from(!node.is_leaf()));
        if let Some(span) = node.spans().get(likely) {
            node.prefetch_cell(span);
        }
    }
}
