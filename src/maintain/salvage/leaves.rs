//! Putting the leaves that verify in key order, and finding the gaps between them.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included, Unbounded};

use super::KeyRange;
use super::wreck::Wreck;
use crate::error::Result;
use crate::maintain::Meter;
use crate::node::{Node, PageId, TableId};

struct Leaf {
    id: PageId,
    previous: PageId,
    next: PageId,
    first_key: Vec<u8>,
    last_key: Vec<u8>,
}

/// Whether nothing lies between two leaves. `None` stands for an end of the table.
fn are_linked(left: Option<&Leaf>, right: Option<&Leaf>) -> bool {
    let id = |leaf: Option<&Leaf>| leaf.map_or(PageId::NONE, |leaf| leaf.id);
    left.is_none_or(|left| left.next == id(right))
        && right.is_none_or(|right| right.previous == id(left))
}

/// One table's leaves, by their first keys. No two overlap.
#[derive(Default)]
pub(super) struct Leaves(BTreeMap<Vec<u8>, Leaf>);

impl Leaves {
    /// Adds `leaf`, unless the leaves that are there already leave no place for it.
    fn offer(&mut self, leaf: Leaf) {
        let mut below = self.0.range(..=leaf.last_key.clone());
        let mut above = self.0.range(leaf.last_key.clone()..);
        let left = below.next_back().map(|(_, left)| left);
        let right = above.next().map(|(_, right)| right);
        let overlaps = left.is_some_and(|left| left.last_key >= leaf.first_key);
        if self.0.is_empty() || !overlaps && !are_linked(left, right) {
            self.0.insert(leaf.first_key.clone(), leaf);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Each leaf's id and its keys, in order.
    pub fn in_order(&self) -> impl Iterator<Item = (PageId, KeyRange)> {
        self.0.values().map(|leaf| {
            let first = leaf.first_key.clone();
            let last = leaf.last_key.clone();
            (leaf.id, (Included(first), Included(last)))
        })
    }

    pub fn gaps(&self) -> Vec<KeyRange> {
        let leaves = || self.0.values().map(Some);
        let lefts = [None].into_iter().chain(leaves());
        let neighbours = lefts.zip(leaves().chain([None]));
        let unlinked = neighbours.filter(|&(left, right)| !are_linked(left, right));
        let gaps = unlinked.map(|(left, right)| {
            let low = left.map_or(Unbounded, |left| Excluded(left.last_key.clone()));
            let high = right.map_or(Unbounded, |right| Excluded(right.first_key.clone()));
            (low, high)
        });
        gaps.collect()
    }
}

pub(super) fn gather(
    wreck: &mut Wreck,
    meter: &mut Meter<'_>,
) -> Result<BTreeMap<TableId, Leaves>> {
    let locations = wreck.locations.iter();
    let ranked = locations.map(|(&id, found)| (!wreck.is_scavenged(id), found.generation, id));
    let mut ids: Vec<_> = ranked.collect();
    // A leaf that the page table vouches for is offered before any that was scavenged.
    ids.sort_unstable();
    let mut tables = BTreeMap::<TableId, Leaves>::new();
    let mut page = Vec::new();
    for (_, _, id) in ids.into_iter().rev() {
        meter.advance(1)?;
        if wreck.read_node(id, &mut page).is_ok()
            && let leaf = Node::new(&page)
            && leaf.is_leaf()
        {
            wreck.want_extents_of(leaf);
            tables.entry(leaf.table()).or_default().offer(Leaf {
                id,
                previous: leaf.previous(),
                next: leaf.next(),
                first_key: leaf.key(0).to_vec(),
                last_key: leaf.last_key().to_vec(),
            });
        }
    }
    Ok(tables)
}
