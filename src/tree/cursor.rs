//! A gap between two entries: a leaf and an index. It moves along the links between leaves.
//!
//! A patch of `n` deltas cuts its leaf into `2n + 1` *stretches*, any of which may be empty: the cells
//! before the first delta, that delta's cell, the cells before the second delta, and so on.

use std::ops::Bound;

use super::Tree;
use super::ahead::{Ahead, HEADERS, prefetch_headers};
use crate::error::{Damage, Result};
use crate::node::{Cell, Delta, Node, PageId, Pages, Patch, Span};

/// The number of entries in `leaf`, as `patch` makes it.
#[inline]
pub(super) fn entry_count(leaf: Node<'_>, patch: Patch<'_>) -> u64 {
    (leaf.count() as u64).saturating_add_signed(patch.net())
}

/// A cursor's place, without the borrow. It holds until the tree changes.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Position {
    leaf: PageId,
    stretch: usize,
    ahead: Ahead,
    pub index: usize,
}

impl Position {
    /// The cell just after it, which must be in the same stretch.
    pub fn cell(self, pages: &dyn Pages) -> Result<Cell<'_>> {
        let cursor = Cursor::resume(pages, Tree::default(), self)?;
        let span = cursor.spans.get(cursor.index);
        Ok(span.map_or_else(Cell::default, |span| cursor.cells.cell_of(span)))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Cursor<'p> {
    pub pages: &'p dyn Pages,
    pub(super) tree: Tree,
    pub(super) leaf: Node<'p>,
    patch: Patch<'p>,
    pub(super) stretch: usize,
    /// The stretch's cells, and the bytes in which they lie.
    pub(super) spans: &'p [Span],
    pub(super) cells: Node<'p>,
    pub(super) index: usize,
    ahead: Ahead,
}

impl<'p> Cursor<'p> {
    /// A cursor before the first entry. It finds that leaf only if it has to.
    #[inline]
    pub fn unplaced(pages: &'p dyn Pages, tree: Tree) -> Self {
        Self {
            pages,
            tree,
            leaf: Node::default(),
            patch: Patch::default(),
            stretch: 0,
            spans: &[],
            cells: Node::default(),
            index: 0,
            ahead: Ahead::default(),
        }
    }

    pub fn resume(pages: &'p dyn Pages, tree: Tree, position: Position) -> Result<Self> {
        let mut cursor = Self::unplaced(pages, tree);
        if !position.leaf.is_none() {
            cursor.place(pages.node(position.leaf)?, pages.patch(position.leaf));
            cursor.enter(position.stretch);
            cursor.index = position.index;
            cursor.ahead = position.ahead;
        }
        Ok(cursor)
    }

    #[inline]
    pub fn position(&self) -> Position {
        Position {
            leaf: self.leaf.id(),
            stretch: self.stretch,
            ahead: self.ahead,
            index: self.index,
        }
    }

    #[inline(always)]
    fn place(&mut self, leaf: Node<'p>, patch: Patch<'p>) {
        self.leaf = leaf;
        self.patch = patch;
    }

    #[inline(always)]
    fn with_patch(&self, leaf: Node<'p>) -> (Node<'p>, Patch<'p>) {
        (leaf, self.pages.patch(leaf.id()))
    }

    #[inline(always)]
    fn place_at_start(&mut self, (leaf, patch): (Node<'p>, Patch<'p>)) {
        self.place(leaf, patch);
        self.enter(0);
        self.index = 0;
    }

    #[inline(always)]
    fn place_at_end(&mut self, (leaf, patch): (Node<'p>, Patch<'p>)) {
        self.place(leaf, patch);
        self.enter(2 * self.patch.count());
        self.index = self.spans.len();
    }

    #[inline(always)]
    fn enter(&mut self, stretch: usize) {
        let leaf = self.leaf;
        let patch = self.patch;
        self.stretch = stretch;
        (self.cells, self.spans) = if patch.is_empty() {
            (leaf, leaf.spans())
        } else if stretch.is_multiple_of(2) {
            let gap = patch.gap_before(stretch / 2, leaf);
            (leaf, leaf.spans().get(gap).unwrap_or_default())
        } else {
            (patch.cells(), patch.span(stretch / 2))
        };
    }

    /// Moves to just before the entries that a range of stored keys holds, if it starts at `bound`.
    pub(super) fn place_lower(&mut self, bound: Bound<&[u8]>) -> Result<()> {
        self.ahead = Ahead::default();
        match bound {
            Bound::Included(key) => self.seek(key, false),
            Bound::Excluded(key) => self.seek(key, true),
            Bound::Unbounded => self
                .first_leaf()
                .map(|leaf| self.place_at_start(self.with_patch(leaf))),
        }
    }

    /// Moves to just after those of one that ends at `bound`.
    pub(super) fn place_upper(&mut self, bound: Bound<&[u8]>) -> Result<()> {
        self.ahead = Ahead::default();
        match bound {
            Bound::Included(key) => self.seek(key, true),
            Bound::Excluded(key) => self.seek(key, false),
            Bound::Unbounded => self
                .last_leaf()
                .map(|leaf| self.place_at_end(self.with_patch(leaf))),
        }
    }

    fn seek(&mut self, key: &[u8], after: bool) -> Result<()> {
        let (leaf, patch) = self.tree.leaf(self.pages, key)?;
        let found = leaf.search(key);
        let mut index = found.map_or_else(|index| index, |index| index + usize::from(after));
        let mut stretch = 0;
        if !patch.is_empty() {
            patch.prefetch(16);
            let gap_start = |delta| patch.gap_before(delta, leaf).start;
            (stretch, index) = match patch.search(key, Some(found)) {
                Ok(delta) => (2 * delta + 1, usize::from(after)),
                Err(delta) => (2 * delta, index.saturating_sub(gap_start(delta))),
            };
        }
        self.place(leaf, patch);
        self.enter(stretch);
        self.index = index.min(self.spans.len());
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
                return Ok(Some(self.cells.cell_of(span)));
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
                return Ok(Some(self.cells.cell_of(span)));
            }
            if !self.hop_backwards()? {
                return Ok(None);
            }
        }
    }

    /// Moves to the start of the next stretch, if there is one.
    #[inline(always)]
    pub(super) fn hop_forwards(&mut self) -> Result<bool> {
        if self.stretch >= 2 * self.patch.count() {
            return self.follow_next();
        }
        self.enter(self.stretch + 1);
        self.index = 0;
        Ok(true)
    }

    /// Moves to the end of the previous stretch, if there is one.
    #[inline(always)]
    pub(super) fn hop_backwards(&mut self) -> Result<bool> {
        let Some(stretch) = self.stretch.checked_sub(1) else {
            return self.follow_previous();
        };
        self.enter(stretch);
        self.index = self.spans.len();
        Ok(true)
    }

    /// If nothing is left of its own leaf, passes as many whole leaves as have `most` entries or fewer,
    /// but not the leaf `stop`. Gives the number of their entries. It reads only their headers.
    pub(super) fn pass_leaves(&mut self, most: u64, stop: PageId, forwards: bool) -> Result<u64> {
        if !self.reach_edge(forwards) {
            return Ok(0);
        }
        let link = |leaf: Node<'_>, forwards| {
            if forwards {
                leaf.next()
            } else {
                leaf.previous()
            }
        };
        let mut reached = (self.leaf, self.patch);
        let mut passed = 0;
        while passed < most
            && let id = link(reached.0, forwards)
            && !id.is_none()
            && id != stop
        {
            let (leaf, patch) = self.with_patch(self.tree.node(self.pages, id, 0)?);
            // As the links are mutual, they can loop only through the leaf where this began.
            if link(leaf, !forwards) != reached.0.id() || id == self.leaf.id() {
                return Err(self.pages.corrupt(reached.0.id(), Damage::Chain));
            }
            let len = entry_count(leaf, patch);
            if len > most - passed {
                break;
            }
            self.ahead.follow(self.pages, &self.tree, leaf, forwards);
            // A short leap would not repay the descent.
            if self.ahead.links as usize % HEADERS == 4 {
                prefetch_headers(self.pages, &self.tree, leaf, forwards);
            }
            passed += len;
            reached = (leaf, patch);
        }
        if reached.0.id() != self.leaf.id() {
            // Keys must rise over the whole leap, so no series of leaps can loop either.
            let (from, to) = (self.leaf.key(0), reached.0.key(0));
            if from == to || (from < to) != forwards {
                return Err(self.pages.corrupt(self.leaf.id(), Damage::Chain));
            }
            if forwards {
                self.place_at_end(reached);
            } else {
                self.place_at_start(reached);
            }
        }
        Ok(passed)
    }

    /// Moves over empty stretches, and says whether that has brought it to the edge of its leaf.
    fn reach_edge(&mut self, forwards: bool) -> bool {
        let last = if forwards { 2 * self.patch.count() } else { 0 };
        while self.index == if forwards { self.spans.len() } else { 0 } {
            if self.stretch == last {
                return true;
            }
            self.enter(if forwards {
                self.stretch + 1
            } else {
                self.stretch - 1
            });
            self.index = if forwards { 0 } else { self.spans.len() };
        }
        false
    }

    fn follow_next(&mut self) -> Result<bool> {
        if self.leaf.id().is_none() {
            self.place_lower(Bound::Unbounded)?;
            return Ok(!self.leaf.id().is_none());
        }
        if self.leaf.next().is_none() {
            return self.confirm_end(self.last_leaf()?);
        }
        let next = self.tree.node(self.pages, self.leaf.next(), 0)?;
        self.ahead.follow(self.pages, &self.tree, next, true);
        self.look_ahead(next, Node::next);
        let next = self.with_patch(next);
        self.confirm_link((self.leaf, self.patch), next)?;
        self.place_at_start(next);
        Ok(true)
    }

    fn follow_previous(&mut self) -> Result<bool> {
        if self.leaf.id().is_none() {
            return Ok(false);
        }
        if self.leaf.previous().is_none() {
            return self.confirm_end(self.first_leaf()?);
        }
        let previous = self.tree.node(self.pages, self.leaf.previous(), 0)?;
        self.ahead.follow(self.pages, &self.tree, previous, false);
        self.look_ahead(previous, Node::previous);
        let previous = self.with_patch(previous);
        self.confirm_link(previous, (self.leaf, self.patch))?;
        self.place_at_end(previous);
        Ok(true)
    }

    /// Starts the cache misses of the leaves to come. A scan asks for a leaf's front two links
    /// ahead, which says where its cells lie, and for those one link ahead.
    #[inline(always)]
    fn look_ahead(&self, entered: Node<'p>, link: impl Fn(Node<'p>) -> PageId) {
        let prefetcher = self.pages.prefetcher();
        let ahead = prefetcher.peek(link(entered));
        match ahead {
            Some(ahead) if self.ahead.links > 1 => {
                let beyond = prefetcher.peek(link(ahead));
                beyond.inspect(|beyond| beyond.prefetch_front());
                ahead.prefetch_slots();
                ahead.prefetch_cells();
                if !self.patch.is_empty() {
                    self.pages.patch(link(entered)).prefetch(32);
                }
            }
            _ => {
                ahead.inspect(|ahead| ahead.prefetch_front());
                entered.prefetch_cells();
            }
        }
    }

    /// Keys must rise across a link, so no scan can loop.
    #[inline(always)]
    fn confirm_link(
        &self,
        (left, before): (Node<'_>, Patch<'_>),
        (right, after): (Node<'_>, Patch<'_>),
    ) -> Result<()> {
        let mutual = left.next() == right.id() && right.previous() == left.id();
        let mut last = left.last_key();
        let mut first = right.key(0);
        if !before.is_empty() || !after.is_empty() {
            let outside =
                |delta: &Delta<'_>| delta.in_leaf.is_none_or(|at| at == Err(left.count()));
            let highest = before.deltas().next_back().filter(outside);
            last = highest.map_or(last, |delta| last.max(delta.key));
            let outside = |delta: &Delta<'_>| delta.in_leaf.is_none_or(|at| at == Err(0));
            let lowest = after.delta(0).filter(outside);
            first = lowest.map_or(first, |delta| first.min(delta.key));
        }
        if mutual && last < first {
            Ok(())
        } else {
            Err(self.pages.corrupt(self.leaf.id(), Damage::Chain))
        }
    }

    /// The links must end where the tree does, or a scan would silently come up short.
    fn confirm_end(&self, outermost: Node<'_>) -> Result<bool> {
        if outermost.id() == self.leaf.id() {
            Ok(false)
        } else {
            Err(self.pages.corrupt(self.leaf.id(), Damage::Chain))
        }
    }
}
