//! A gap between two entries: a leaf and an index. It moves along the leaf chain.

use std::ops::Bound;

use super::Tree;
use crate::error::{Damage, Result};
use crate::node::{Cell, Node, PageId, Pages, Span};

/// A cursor's place, without the borrow. It holds until the tree changes.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Position {
    pub leaf: PageId,
    pub index: usize,
}

#[derive(Clone, Copy)]
pub(crate) struct Cursor<'p> {
    pub(super) pages: &'p dyn Pages,
    pub(super) tree: Tree,
    pub(super) leaf: Node<'p>,
    pub(super) spans: &'p [Span],
    pub(super) index: usize,
    /// Whether it has followed a link since it was placed. Only then is it likely to go far.
    is_scanning: bool,
}

impl<'p> Cursor<'p> {
    /// A cursor before the first entry. It finds that leaf only if it has to.
    #[inline]
    pub fn unplaced(pages: &'p dyn Pages, tree: Tree) -> Self {
        Self {
            pages,
            tree,
            leaf: Node::default(),
            spans: &[],
            index: 0,
            is_scanning: false,
        }
    }

    pub fn resume(pages: &'p dyn Pages, tree: Tree, position: Position) -> Result<Self> {
        let mut cursor = Self::unplaced(pages, tree);
        if !position.leaf.is_none() {
            cursor.place(pages.node(position.leaf)?, position.index);
        }
        Ok(cursor)
    }

    #[inline]
    pub fn pages(&self) -> &'p dyn Pages {
        self.pages
    }

    #[inline]
    pub fn position(&self) -> Position {
        Position {
            leaf: self.leaf.id(),
            index: self.index,
        }
    }

    #[inline]
    fn place(&mut self, leaf: Node<'p>, index: usize) {
        (self.leaf, self.spans, self.index) = (leaf, leaf.spans(), index);
        self.is_scanning = false;
    }

    /// Moves to just before the entries that a range starting at `bound` holds.
    pub fn seek_lower(&mut self, bound: Bound<&[u8]>) -> Result<()> {
        match bound {
            Bound::Included(key) => self.seek(key, false),
            Bound::Excluded(key) => self.seek(key, true),
            Bound::Unbounded => self.first_leaf().map(|leaf| self.place(leaf, 0)),
        }
    }

    /// Moves to just after the entries that a range ending at `bound` holds.
    pub fn seek_upper(&mut self, bound: Bound<&[u8]>) -> Result<()> {
        match bound {
            Bound::Included(key) => self.seek(key, true),
            Bound::Excluded(key) => self.seek(key, false),
            Bound::Unbounded => self.last_leaf().map(|leaf| self.place(leaf, leaf.count())),
        }
    }

    fn seek(&mut self, key: &[u8], after: bool) -> Result<()> {
        let leaf = self.tree.leaf(self.pages, key)?;
        let index = match leaf.search(key) {
            Ok(index) => index + usize::from(after),
            Err(index) => index,
        };
        self.place(leaf, index);
        Ok(())
    }

    fn first_leaf(&self) -> Result<Node<'p>> {
        self.tree.descend(self.pages, |_| 0)
    }

    fn last_leaf(&self) -> Result<Node<'p>> {
        self.tree.descend(self.pages, Node::count)
    }

    #[inline(always)]
    pub fn next(&mut self) -> Result<Option<Cell<'p>>> {
        loop {
            if let Some(span) = self.spans.get(self.index) {
                self.index += 1;
                return Ok(Some(self.leaf.cell_of(span)));
            }
            if !self.hop_forwards()? {
                return Ok(None);
            }
        }
    }

    #[inline(always)]
    pub fn prev(&mut self) -> Result<Option<Cell<'p>>> {
        loop {
            if let Some(span) = self.spans.get(self.index.wrapping_sub(1)) {
                self.index -= 1;
                return Ok(Some(self.leaf.cell_of(span)));
            }
            if !self.hop_backwards()? {
                return Ok(None);
            }
        }
    }

    /// Moves to the start of the next leaf, if there is one.
    pub(super) fn hop_forwards(&mut self) -> Result<bool> {
        if self.leaf.id().is_none() {
            self.seek_lower(Bound::Unbounded)?;
            return Ok(!self.spans.is_empty());
        }
        if self.leaf.next().is_none() {
            return self.confirm_end(self.last_leaf()?);
        }
        let next = self.tree.node(self.pages, self.leaf.next(), 0)?;
        self.look_ahead(next, Node::next);
        self.confirm_link(self.leaf, next)?;
        self.place(next, 0);
        self.is_scanning = true;
        Ok(true)
    }

    /// Moves to the end of the previous leaf, if there is one.
    pub(super) fn hop_backwards(&mut self) -> Result<bool> {
        if self.leaf.id().is_none() {
            return Ok(false);
        }
        if self.leaf.previous().is_none() {
            return self.confirm_end(self.first_leaf()?);
        }
        let previous = self.tree.node(self.pages, self.leaf.previous(), 0)?;
        self.look_ahead(previous, Node::previous);
        self.confirm_link(previous, self.leaf)?;
        self.place(previous, previous.count());
        self.is_scanning = true;
        Ok(true)
    }

    /// Starts the cache misses of the leaves to come. A scan asks for a leaf's front two links
    /// ahead, which says where its cells lie, and for those one link ahead.
    #[inline(always)]
    fn look_ahead(&self, entered: Node<'p>, link: impl Fn(Node<'p>) -> PageId) {
        let ahead = self.pages.peek(link(entered));
        match ahead {
            Some(ahead) if self.is_scanning => {
                let beyond = self.pages.peek(link(ahead));
                beyond.inspect(|beyond| beyond.prefetch_front());
                ahead.prefetch_slots();
                ahead.prefetch_cells();
            }
            _ => {
                ahead.inspect(|ahead| ahead.prefetch_front());
                entered.prefetch_cells();
            }
        }
    }

    /// Keys must rise across a link, so no scan can loop.
    #[inline(always)]
    fn confirm_link(&self, left: Node<'_>, right: Node<'_>) -> Result<()> {
        let mutual = left.next() == right.id() && right.previous() == left.id();
        match mutual && left.last_key() < right.key(0) {
            true => Ok(()),
            false => Err(self.pages.corrupt(self.leaf.id(), Damage::Chain)),
        }
    }

    /// The chain must end where the tree does, or a scan would silently come up short.
    fn confirm_end(&self, outermost: Node<'_>) -> Result<bool> {
        match outermost.id() == self.leaf.id() {
            true => Ok(false),
            false => Err(self.pages.corrupt(self.leaf.id(), Damage::Chain)),
        }
    }
}
