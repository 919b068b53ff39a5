//! Sizing and dividing a range from the branches above it, a level at a time.

use std::ops::Bound::{Excluded, Included};
use std::ops::RangeInclusive;

use super::Range;
use super::cursor::entry_count;
use crate::error::{Damage, Result};
use crate::node::{Node, PageId, Pages};

/// An estimate reads about this many nodes, shared evenly between the levels.
const SAMPLES: usize = 96;
/// But it reads this many at each level, however tall the tree is.
const LEAST_SAMPLES: usize = 8;
/// A split cuts at the first level that has this many subtrees for each part, so that their
/// differences in size even out.
const SUBTREES_IN_A_PART: usize = 16;

/// The first and the last stored key of a range.
#[derive(Clone, Copy)]
struct Ends<'p> {
    first: &'p [u8],
    last: &'p [u8],
}

impl Ends<'_> {
    /// The indexes of the children of `branch` that may have keys of the range.
    fn children(self, branch: Node<'_>) -> RangeInclusive<usize> {
        branch.search_after(self.first)..=branch.search_after(self.last)
    }
}

/// A node that stands for `weight` nodes of its level.
#[derive(Clone, Copy)]
struct Sample {
    id: PageId,
    weight: f64,
}

/// Leaves the first and the last of `level`, and lets `most` evenly spaced ones stand for those between.
fn thin_out(level: &mut Vec<Sample>, most: usize) {
    if level.len() <= most + 2 {
        return;
    }
    let inner = 1..level.len() - 1;
    let total: f64 = level[inner.clone()].iter().map(|node| node.weight).sum();
    let weight = total / most as f64;
    let mut kept = Vec::with_capacity(most);
    let mut reached = 0.0;
    for &Sample { id, weight: own } in &level[inner.clone()] {
        reached += own;
        while kept.len() < most && (kept.len() as f64 + 0.5) * weight < reached {
            kept.push(Sample { id, weight });
        }
    }
    level.splice(inner, kept);
}

fn will_read(pages: &dyn Pages, ids: impl Iterator<Item = PageId>) {
    if pages.prefetcher().is_cold(PageId::NONE) {
        pages.prefetcher().will_read(&Vec::from_iter(ids));
    }
}

impl<'p> Range<'p> {
    /// Those of what is left of the range, unless that is nothing.
    fn ends(&self) -> Result<Option<Ends<'p>>> {
        let mut rest = self.clone();
        let Some(first) = rest.next_cell()?.map(|cell| cell.key) else {
            return Ok(None);
        };
        let last = rest.next_cell_back()?.map_or(first, |cell| cell.key);
        Ok(Some(Ends { first, last }))
    }

    /// About how many entries are left. It follows both edges of the range, and samples between them.
    pub fn estimate_count(&self) -> Result<u64> {
        let Some(ends) = self.ends()? else {
            return Ok(0);
        };
        let (pages, tree) = self.tree();
        let height = tree.root(pages)?.level();
        let most = (SAMPLES / usize::from(height.max(1))).max(LEAST_SAMPLES);
        let mut samples = vec![Sample {
            id: tree.root,
            weight: 1.0,
        }];
        for level in (1..=height).rev() {
            let mut below = Vec::new();
            for Sample { id, weight } in samples {
                let branch = tree.node(pages, id, level)?;
                let children = ends.children(branch).map(|index| branch.child(index));
                below.extend(children.map(|id| Sample { id, weight }));
            }
            thin_out(&mut below, most);
            will_read(pages, below.iter().map(|sample| sample.id));
            samples = below;
        }
        let mut total = 0.0;
        for (index, &Sample { id, weight }) in samples.iter().enumerate() {
            let (leaf, patch) = (tree.node(pages, id, 0)?, pages.patch(id));
            let count = if index == 0 || index + 1 == samples.len() {
                let keys = patch.merged(leaf).map(|cell| cell.key);
                keys.filter(|key| (ends.first..=ends.last).contains(key))
                    .count() as u64
            } else {
                entry_count(leaf, patch)
            };
            total += weight * count as f64;
        }
        Ok((total.round() as u64).min(tree.len))
    }

    /// What is left, as up to `most` ranges in order, with about as many leaves each.
    pub fn split(&self, most: usize) -> Result<Vec<Self>> {
        let Some(ends) = self.ends()? else {
            return Ok(Vec::new());
        };
        let (pages, tree) = self.tree();
        let starts = self.subtree_starts(ends, most.saturating_mul(SUBTREES_IN_A_PART))?;
        let count = most.max(1).min(starts.len());
        let start = |part: usize| starts.get(part * starts.len() / count).copied();
        let part = |part: usize| {
            let low = Included(start(part).unwrap_or(ends.first));
            let high = start(part + 1).map_or(Included(ends.last), Excluded);
            Self::of_stored(pages, tree, (low, high))
        };
        (0..count).map(part).collect()
    }

    /// The keys at which the subtrees of the range start, at the highest level that has `wanted` of
    /// them, or else at the leaves. They rise, and the first is the range's own.
    fn subtree_starts(&self, ends: Ends<'p>, wanted: usize) -> Result<Vec<&'p [u8]>> {
        let (pages, tree) = self.tree();
        let mut subtrees = vec![(ends.first, tree.root)];
        let mut level = tree.root(pages)?.level();
        while level > 0 && subtrees.len() < wanted {
            will_read(pages, subtrees.iter().map(|&(_, id)| id));
            let mut below: Vec<(&[u8], PageId)> = Vec::new();
            for (start, id) in subtrees {
                let branch = tree.node(pages, id, level)?;
                let children = ends.children(branch);
                if children.is_empty() {
                    return Err(pages.corrupt(id, Damage::Order));
                }
                for index in children.clone() {
                    let is_first = index == *children.start();
                    let start = if is_first {
                        start
                    } else {
                        branch.key(index - 1)
                    };
                    // Otherwise parts would overlap, and branches that share children could fill the memory.
                    if below.last().is_some_and(|&(before, _)| before >= start) {
                        return Err(pages.corrupt(id, Damage::Order));
                    }
                    below.push((start, branch.child(index)));
                }
            }
            subtrees = below;
            level -= 1;
        }
        Ok(subtrees.into_iter().map(|(start, _)| start).collect())
    }
}
