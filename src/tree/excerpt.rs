//! The part of a range that lies in some chosen leaves.

use std::ops::Bound::{self, Included, Unbounded};
use std::ops::RangeBounds;
use std::vec;

use super::{Bounds, Range, Tree};
use crate::error::{Damage, Result};
use crate::node::{Cell, Node, Pages};

/// It gives cells in the order of keys, and reads no leaf between those that were chosen.
pub(crate) struct Excerpt<'p> {
    pages: &'p dyn Pages,
    leaves: vec::IntoIter<Node<'p>>,
    /// The first and the last key of the range, as this tree stores them.
    ends: Bounds<'p>,
    /// What is left of the leaf at hand, from the back to the front.
    cells: Vec<Cell<'p>>,
    /// The last key of that leaf.
    reached: Option<&'p [u8]>,
}

impl<'p> Excerpt<'p> {
    /// Chooses those of `nodes` that are leaves of `tree`.
    pub fn new(
        pages: &'p dyn Pages,
        tree: Tree,
        bounds: Bounds<'_>,
        mut nodes: Vec<Node<'p>>,
    ) -> Result<Self> {
        let ends: Option<Bounds<'p>> = ends(pages, tree, bounds)?;
        nodes.retain(|node| ends.is_some() && node.is_leaf() && node.table() == tree.table);
        nodes.sort_unstable_by_key(|leaf| leaf.key(0));
        Ok(Self {
            pages,
            leaves: nodes.into_iter(),
            ends: ends.unwrap_or((Unbounded, Unbounded)),
            cells: Vec::new(),
            reached: None,
        })
    }

    #[inline]
    pub fn next_cell(&mut self) -> Result<Option<Cell<'p>>> {
        while self.cells.is_empty()
            && let Some(leaf) = self.leaves.next()
        {
            self.enter(leaf)?;
        }
        Ok(self.cells.pop())
    }

    fn enter(&mut self, leaf: Node<'p>) -> Result<()> {
        match self.pages.patch(leaf.id()) {
            patch if patch.is_empty() => self.cells.extend(leaf.cells()),
            patch => self.cells.extend(patch.merged(leaf)),
        }
        let (Some(&first), Some(&last)) = (self.cells.first(), self.cells.last()) else {
            return Ok(());
        };
        // No branch has vouched for this leaf's place.
        if self.reached.replace(last.key) >= Some(first.key) {
            return Err(self.pages.corrupt(leaf.id(), Damage::Order));
        }
        let ends: Bounds<'p> = self.ends;
        if !(ends.contains(&first.key) && ends.contains(&last.key)) {
            self.cells.retain(|cell| ends.contains(&cell.key));
        }
        self.cells.reverse();
        Ok(())
    }
}

/// The stored keys at which the range begins and ends, or `None` if it is found to be empty. An open end
/// stays open, which saves a descent.
fn ends<'p>(pages: &'p dyn Pages, tree: Tree, bounds: Bounds<'_>) -> Result<Option<Bounds<'p>>> {
    let range: Range<'p> = Range::new(pages, tree, bounds)?;
    let end = |bound: Bound<&[u8]>, forwards: bool| -> Result<Option<Bound<&'p [u8]>>> {
        if bound == Unbounded {
            return Ok(Some(Unbounded));
        }
        let cell: Option<Cell<'p>> = range.clone().step_cell(forwards)?;
        Ok(cell.map(|cell| Included(cell.key)))
    };
    Ok(end(bounds.0, true)?.zip(end(bounds.1, false)?))
}
