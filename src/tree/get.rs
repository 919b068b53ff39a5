//! Looking keys up, one at a time or in interleaved batches.

use super::Tree;
use crate::error::Result;
use crate::node::{Cell, Node, PageId, Pages};

/// How many look-ups `get_batch` interleaves.
pub(crate) const BATCH: usize = 32;

pub(crate) fn get<'p>(pages: &'p dyn Pages, tree: &Tree, key: &[u8]) -> Result<Option<Cell<'p>>> {
    let leaf = tree.leaf(pages, key)?;
    Ok(leaf.search(key).ok().map(|index| leaf.cell(index)))
}

/// Looks up at most [`BATCH`] keys. Each stage starts the cache misses of all of them before the
/// next stage waits for any.
pub(crate) fn get_batch<'p>(
    pages: &'p dyn Pages,
    tree: &Tree,
    keys: &[&[u8]],
) -> Result<[Option<Cell<'p>>; BATCH]> {
    let root = tree.root(pages)?;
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
        for (node, &child) in nodes.iter_mut().zip(&children) {
            *node = pages.node(child)?;
            node.prefetch_front();
        }
        for node in nodes.iter() {
            tree.expect(pages, *node, level)?.prefetch_slots();
        }
    }
    search_heads(nodes, keys, &mut firsts);
    let mut cells = [None; BATCH];
    for (lane, (leaf, key)) in nodes.iter().zip(keys).enumerate() {
        let found = leaf.finish_search(key, firsts[lane]);
        cells[lane] = found.ok().map(|index| leaf.cell(index));
    }
    Ok(cells)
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
