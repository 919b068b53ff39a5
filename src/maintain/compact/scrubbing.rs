//! Rewriting the nodes that hold leftovers of removed entries.

use std::cmp::Reverse;
use std::sync::Arc;

use super::{LOOKS_PER_STEP, Step, Usage, list};
use crate::engine::WriteSide;
use crate::error::Result;
use crate::maintain::Meter;
use crate::node::{MAX_LEVEL, Node, PageId, Pages, PagesMut};
use crate::pager::Kind;
use crate::tree::Tree;

pub(super) fn scrub(pages: &mut impl PagesMut, id: PageId) -> Result<()> {
    if pages.node(id)?.has_leftovers() {
        pages.node_mut(id)?.scrub();
    }
    Ok(())
}

/// The leaf that covers `key`, unless the tree is empty.
pub(super) fn leaf_of<'p>(
    pages: &'p impl Pages,
    tree: &Tree,
    key: &[u8],
) -> Result<Option<Node<'p>>> {
    let mut id = tree.root;
    for _ in (0..=MAX_LEVEL).take_while(|_| !tree.root.is_none()) {
        let node = pages.node(id)?;
        if node.is_leaf() {
            return Ok(Some(node));
        }
        id = node.child(node.search_after(key));
    }
    Ok(None)
}

/// Scrubs every node, by id, so that no rename or split can hide one.
pub(super) fn scrub_nodes(side: &Arc<WriteSide>, meter: &mut Meter<'_>) -> Result<()> {
    Usage::measure(side)?;
    let mut queue = list(side, 0..u64::MAX)?;
    queue.retain(|(_, location)| location.kind == Kind::Node);
    queue.sort_unstable_by_key(|&(id, _)| Reverse(id));
    while !queue.is_empty() {
        let mut step = Step::begin(side)?;
        let generation = step.txn.tables()?.draft.base.generation.clone();
        // Rewriting a node that a reader pins takes room, and leaves its old block as it is.
        let pins = side.volume.pinned(generation.header.generation)?;
        let pinned_below = pins.iter().map(|pin| pin.end).max();
        let is_starved = step.usage.is_starved();
        let spared_below = pinned_below.filter(|_| is_starved).unwrap_or(0);
        let mut looks = 0;
        step.txn.change_unlogged(|tables| {
            while tables.draft.memory_blocks() < step.budget
                && looks < LOOKS_PER_STEP
                && let Some((id, _)) = queue.pop()
            {
                looks += 1;
                // A writer may have moved or freed the page since it was listed.
                let now = generation.location(id)?;
                if now.is_some_and(|now| now.kind == Kind::Node && now.generation >= spared_below) {
                    scrub(&mut tables.draft, id)?;
                }
            }
            Ok(())
        })?;
        // It would keep the blocks that were just left from being freed.
        drop(generation);
        step.txn.commit_dropping_wal()?;
        meter.advance(looks as u64 / 8)?;
    }
    Ok(())
}
