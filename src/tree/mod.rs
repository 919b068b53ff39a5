//! The B+-tree, over pages that it knows only by id. It does no I/O.
//!
//! Invariants: all leaves lie at one depth and none is empty; every branch has two children or
//! more; left < separator <= right; and the leaves are linked both ways in key order. An empty
//! tree has no pages. The keys in a leaf's patch lie between the same separators as its own.
//!
//! A node holds a stand-in for each long key (`stand_in.rs`). Gets, seeks and the bounds of ranges take the
//! user's keys. A [`Spot`], and whatever takes one, works on stored keys.

mod ahead;
mod balance;
mod blind;
mod cursor;
mod edit;
mod excerpt;
mod get;
mod group;
mod insert;
mod invariants;
mod labels;
mod pack;
mod patching;
mod range;
mod refill;
mod remove;
mod spot;
mod stand_in;
mod survey;

pub(crate) use blind::{Approach, insert_blind};
pub(crate) use cursor::{Cursor, Position};
pub(crate) use excerpt::Excerpt;
pub(crate) use get::{BATCH, get, get_batch};
pub(crate) use group::{Group, Refill};
pub(crate) use invariants::{Visitor, walk};
pub(crate) use labels::LongKey;
pub(crate) use patching::{hides_growth, insert, may_hide_growth, pack, remove, remove_range};
pub(crate) use range::{Bounds, Entry, Range};
pub(crate) use spot::Spot;

use crate::error::{Damage, Result};
use crate::node::{Node, PageId, Pages, Patch, TableId};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Tree {
    pub table: TableId,
    pub root: PageId,
    /// The number of entries, as the patches make it.
    pub len: u64,
    /// The last leaf, while keys keep arriving at the tree's end. It is not stored.
    growing: PageId,
}

/// A branch on the way down, and which of its children was taken.
#[derive(Clone, Copy)]
struct Step {
    id: PageId,
    index: usize,
}

impl Tree {
    pub fn new(table: TableId, root: PageId, len: u64) -> Self {
        Self {
            table,
            root,
            len,
            growing: PageId::NONE,
        }
    }

    /// Whether the latest insert was past the last key.
    #[inline]
    pub fn is_growing(&self) -> bool {
        !self.growing.is_none()
    }

    /// Passes `node` only if it is this tree's and at `level`. As levels fall by one at each step,
    /// no descent can loop.
    #[inline(always)]
    fn expect<'p, P: Pages + ?Sized>(
        &self,
        pages: &P,
        node: Node<'p>,
        level: u8,
    ) -> Result<Node<'p>> {
        if node.level() == level && node.table() == self.table {
            Ok(node)
        } else {
            Err(pages.corrupt(node.id(), Damage::Misplaced))
        }
    }

    #[inline(always)]
    fn node<'p, P: Pages + ?Sized>(&self, pages: &'p P, id: PageId, level: u8) -> Result<Node<'p>> {
        let node = pages.node(id)?;
        node.prefetch_front();
        self.expect(pages, node, level)
    }

    /// The root. That of an empty tree is a leaf without an id.
    #[inline(always)]
    fn root<'p, P: Pages + ?Sized>(&self, pages: &'p P) -> Result<Node<'p>> {
        if self.root.is_none() {
            return Ok(Node::default());
        }
        let root = pages.node(self.root)?;
        self.expect(pages, root, root.level())
    }

    /// Goes down to a leaf, letting `choose` pick each child.
    #[inline(always)]
    fn descend<'p, P: Pages + ?Sized>(
        &self,
        pages: &'p P,
        mut choose: impl FnMut(Node<'p>) -> usize,
    ) -> Result<Node<'p>> {
        let mut node = self.root(pages)?;
        while let Some(level) = node.level().checked_sub(1) {
            node = self.node(pages, node.child(choose(node)), level)?;
            node.prefetch_slots();
        }
        Ok(node)
    }

    /// The leaf that covers `key`, and its patch. The cache misses of the two overlap.
    #[inline(always)]
    fn leaf<'p, P: Pages + ?Sized>(
        &self,
        pages: &'p P,
        key: &[u8],
    ) -> Result<(Node<'p>, Patch<'p>)> {
        let mut node = self.root(pages)?;
        let mut id = self.root;
        let mut patch = Patch::default();
        if node.is_leaf() {
            patch = pages.patch(id);
        }
        while let Some(level) = node.level().checked_sub(1) {
            id = node.child(node.search_after(key));
            node = pages.node(id)?;
            node.prefetch_front();
            if level == 0 {
                patch = pages.patch(id);
                patch.prefetch(2);
            }
            self.expect(pages, node, level)?.prefetch_slots();
        }
        Ok((node, patch))
    }

    /// The id of the leaf that covers `key`, which is not read unless it is the root. Each branch on the
    /// way goes to `pass`.
    #[inline(always)]
    fn descend_to_parent<P: Pages + ?Sized>(
        &self,
        pages: &P,
        key: &[u8],
        mut pass: impl FnMut(Step),
    ) -> Result<PageId> {
        let mut node = self.root(pages)?;
        let mut id = self.root;
        while let Some(level) = node.level().checked_sub(1) {
            let index = node.search_after(key);
            pass(Step { id, index });
            id = node.child(index);
            if level == 0 {
                break;
            }
            node = self.node(pages, id, level)?;
            node.prefetch_slots();
        }
        Ok(id)
    }

    /// The branches above the leaf that covers `key`, root first, and that leaf.
    fn path<'p, P: Pages + ?Sized>(
        &self,
        pages: &'p P,
        key: &[u8],
    ) -> Result<(Vec<Step>, Node<'p>)> {
        let mut path = Vec::new();
        let leaf = self.descend(pages, |branch| {
            let id = branch.id();
            let index = branch.search_after(key);
            path.push(Step { id, index });
            index
        })?;
        Ok((path, leaf))
    }
}
