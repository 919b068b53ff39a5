//! The entries between two bounds, taken from either end.

use std::ops::Bound;

use super::{Cursor, Position, Tree};
use crate::error::Result;
use crate::node::{Cell, Home, Pages};

pub(crate) type Bounds<'k> = (Bound<&'k [u8]>, Bound<&'k [u8]>);

/// A key and its value.
pub(crate) type Entry<'p> = (&'p [u8], &'p [u8]);

/// Whether the bounds are the wrong way round, which makes a range empty.
pub(super) fn is_reversed(bounds: Bounds<'_>) -> bool {
    use Bound::{Excluded, Included};
    matches!(bounds, (Included(low) | Excluded(low), Included(high) | Excluded(high)) if low > high)
}

/// How many entries ahead of a scan the start of a large value is fetched.
const EXTENTS_AHEAD: usize = 3;

/// The entry of `cell`, whose value lies elsewhere. Each large value lies far from the last, so this also starts
/// the cache miss for that of the cell at `coming`.
#[inline(never)]
fn distant_entry<'p>(cursor: &Cursor<'p>, cell: Cell<'p>, coming: usize) -> Result<Entry<'p>> {
    let coming = cursor.spans.get(coming);
    if let Some(extent) = coming.and_then(|span| cursor.cells.cell_of(span).extent()) {
        cursor.pages.prefetcher().prefetch_extent(extent.id);
    }
    cell.entry(cursor.pages)
}

#[inline(never)]
fn sound_entry<'p>(cursor: &Cursor<'p>, cell: Cell<'p>) -> Option<Entry<'p>> {
    let coming = cursor.index.wrapping_sub(EXTENTS_AHEAD + 1);
    distant_entry(cursor, cell, coming).ok()
}

/// Two cursors that move towards each other. An unbounded end is placed when it is first used.
#[derive(Clone)]
pub(crate) struct Range<'p> {
    front: Cursor<'p>,
    back: Cursor<'p>,
    /// Where each cursor must stop in its stretch: at its edge, or at the other cursor.
    /// Either may be out of date on the cautious side.
    front_stop: usize,
    back_stop: usize,
    done: bool,
}

impl<'p> Range<'p> {
    #[inline]
    pub fn new(pages: &'p dyn Pages, tree: Tree, bounds: Bounds<'_>) -> Result<Self> {
        let unplaced = Cursor::unplaced(pages, tree);
        let mut range = Self::between(unplaced, unplaced, is_reversed(bounds));
        if bounds.0 != Bound::Unbounded {
            range.front.seek_lower(bounds.0)?;
        }
        if bounds.1 != Bound::Unbounded {
            range.back.seek_upper(bounds.1)?;
        }
        Ok(range)
    }

    /// The same, for bounds that are stored keys or separators.
    pub(super) fn of_stored(pages: &'p dyn Pages, tree: Tree, bounds: Bounds<'_>) -> Result<Self> {
        let unplaced = Cursor::unplaced(pages, tree);
        let mut range = Self::between(unplaced, unplaced, is_reversed(bounds));
        range.front.place_lower(bounds.0)?;
        range.back.place_upper(bounds.1)?;
        Ok(range)
    }

    #[inline]
    fn between(front: Cursor<'p>, back: Cursor<'p>, done: bool) -> Self {
        Self {
            front,
            back,
            front_stop: 0,
            back_stop: usize::MAX,
            done: done || front.tree.root.is_none(),
        }
    }

    /// The places of both ends, or `None` once the range is used up.
    pub fn suspend(&self) -> Option<[Position; 2]> {
        (!self.done).then(|| [self.front.position(), self.back.position()])
    }

    pub fn resume(pages: &'p dyn Pages, tree: Tree, ends: [Position; 2]) -> Result<Self> {
        let [front, back] = ends.map(|end| Cursor::resume(pages, tree, end));
        Ok(Self::between(front?, back?, false))
    }

    #[inline(always)]
    pub fn next(&mut self) -> Result<Option<Entry<'p>>> {
        let cell = self.next_cell()?;
        self.load(cell)
    }

    /// As `next`, but a large value is neither looked up nor verified.
    #[inline(always)]
    pub fn next_cell(&mut self) -> Result<Option<Cell<'p>>> {
        if self.front.index >= self.front_stop && !self.open_front()? {
            return Ok(None);
        }
        let span = self.front.spans.get(self.front.index);
        self.front.index += 1;
        Ok(span.map(|span| self.front.cells.cell_of(span)))
    }

    #[inline(always)]
    pub fn next_cell_back(&mut self) -> Result<Option<Cell<'p>>> {
        if self.back.index <= self.back_stop && !self.open_back()? {
            return Ok(None);
        }
        self.back.index -= 1;
        let span = self.back.spans.get(self.back.index);
        Ok(span.map(|span| self.back.cells.cell_of(span)))
    }

    /// An entry from the front, or from the back.
    #[inline(always)]
    pub fn step(&mut self, forwards: bool) -> Result<Option<Entry<'p>>> {
        let cell = self.step_cell(forwards)?;
        self.load(cell)
    }

    /// As `step`, but a large value is not read.
    #[inline(always)]
    pub fn step_key(&mut self, forwards: bool) -> Result<Option<&'p [u8]>> {
        let Some(cell) = self.step_cell(forwards)? else {
            return Ok(None);
        };
        let key: Result<&'p [u8]> = cell.load_key(self.front.pages);
        key.inspect_err(|_| self.finish()).map(Some)
    }

    #[inline(always)]
    pub fn step_cell(&mut self, forwards: bool) -> Result<Option<Cell<'p>>> {
        if forwards {
            self.next_cell()
        } else {
            self.next_cell_back()
        }
    }

    /// Passes `count` entries at one end, or all that are left, and gives their number.
    #[inline]
    pub fn pass(&mut self, count: u64, forwards: bool) -> Result<u64> {
        let mut left = count - self.pass_at_hand(count, forwards);
        while left > 0 {
            left -= self.pass_leaves(left, forwards)?;
            if left == 0
                || !(if forwards {
                    self.open_front()
                } else {
                    self.open_back()
                })?
            {
                break;
            }
            left -= self.pass_at_hand(left, forwards);
        }
        Ok(count - left)
    }

    /// Passes up to `most` entries of the stretch at hand.
    #[inline(always)]
    fn pass_at_hand(&mut self, most: u64, forwards: bool) -> u64 {
        let count;
        if forwards {
            count = most.min(self.front_stop.saturating_sub(self.front.index) as u64);
            self.front.index += count as usize;
        } else {
            count = most.min(self.back.index.saturating_sub(self.back_stop) as u64);
            self.back.index -= count as usize;
        }
        count
    }

    /// Passes whole leaves that lie between the two ends. Both must look again before their next step.
    fn pass_leaves(&mut self, most: u64, forwards: bool) -> Result<u64> {
        if self.done || self.front.leaf.id() == self.back.leaf.id() {
            return Ok(0);
        }
        self.finish();
        let (near, far) = if forwards {
            (&mut self.front, &self.back)
        } else {
            (&mut self.back, &self.front)
        };
        let passed = near.pass_leaves(most, far.leaf.id(), forwards)?;
        self.done = false;
        Ok(passed)
    }

    /// The tree that it is a range of.
    pub fn tree(&self) -> (&'p dyn Pages, Tree) {
        (self.front.pages, self.front.tree)
    }

    /// What a step back gives, if that is a sound entry of the stretch at hand. Otherwise nothing
    /// changes.
    #[inline(always)]
    pub fn next_back_in_leaf(&mut self) -> Option<Entry<'p>> {
        let index = self.back.index.wrapping_sub(1);
        let span = self.back.spans.get(index);
        let span = span.filter(|_| index >= self.back_stop)?;
        let cell = self.back.cells.cell_of(span);
        let entry = if cell.home == Home::Here {
            (cell.key, cell.value)
        } else {
            sound_entry(&self.back, cell)?
        };
        self.back.index = index;
        Some(entry)
    }

    #[inline(always)]
    fn load(&mut self, cell: Option<Cell<'p>>) -> Result<Option<Entry<'p>>> {
        let Some(cell) = cell else { return Ok(None) };
        let front = &self.front;
        if cell.home == Home::Here {
            return Ok(Some((cell.key, cell.value)));
        }
        match distant_entry(front, cell, front.index + EXTENTS_AHEAD - 1) {
            Ok(entry) => Ok(Some(entry)),
            Err(error) => {
                self.finish();
                Err(error)
            }
        }
    }

    /// Ends the range for good.
    #[inline]
    pub fn finish(&mut self) {
        self.front_stop = 0;
        self.back_stop = usize::MAX;
        self.done = true;
    }

    fn share_a_stretch(&self) -> bool {
        self.front.stretch == self.back.stretch && self.front.leaf.id() == self.back.leaf.id()
    }

    /// Finds more entries for the front. The back must look again before its next step.
    fn open_front(&mut self) -> Result<bool> {
        let was_done = self.done;
        self.finish();
        if was_done {
            return Ok(false);
        }
        if self.front.leaf.id().is_none() {
            self.front.place_lower(Bound::Unbounded)?;
        }
        loop {
            let met = self.share_a_stretch();
            let stop = if met {
                self.back.index
            } else {
                self.front.spans.len()
            };
            if self.front.index < stop {
                self.front_stop = stop;
                self.done = false;
                return Ok(true);
            }
            if met || !self.front.hop_forwards()? {
                return Ok(false);
            }
        }
    }

    /// Finds more entries for the back. The front must look again before its next step.
    fn open_back(&mut self) -> Result<bool> {
        let was_done = self.done;
        self.finish();
        if was_done {
            return Ok(false);
        }
        if self.back.leaf.id().is_none() {
            self.back.place_upper(Bound::Unbounded)?;
        }
        loop {
            let met = self.share_a_stretch();
            let stop = if met { self.front.index } else { 0 };
            if self.back.index > stop {
                self.back_stop = stop;
                self.done = false;
                return Ok(true);
            }
            if met || !self.back.hop_backwards()? {
                return Ok(false);
            }
        }
    }
}
