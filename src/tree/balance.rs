//! Moving cells between nodes: split, merge and borrow.

use super::edit::Edit;
use super::{Step, Tree};
use crate::error::{Damage, Result};
use crate::node::{Cell, MAX_LEVEL, Node, PageId, PagesMut, Trend, capacity, common_prefix};

/// Puts `cell` at `index` in node `id`, splitting it and the branches on `path` as needed.
pub(super) fn insert_cell(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    mut path: Vec<Step>,
    Step { id, index }: Step,
    cell: Cell<'_>,
) -> Result<()> {
    let mut node = pages.node_mut(id)?;
    if node.insert(index, cell) {
        return Ok(());
    }
    let copy = node.view().bytes().to_vec();
    let old = Node::new(&copy);
    if index > old.count() || old.level() >= MAX_LEVEL {
        return Err(pages.corrupt(id, Damage::Misplaced));
    }
    let (separator, right) = split(pages, tree, old, index, cell)?;
    let parent = match path.pop() {
        Some(step) => step,
        None => {
            let mut root = pages.new_node(tree.table, old.level() + 1)?;
            root.set_child(0, id);
            let id = root.view().id();
            tree.root = id;
            Step { id, index: 0 }
        }
    };
    let right = right.to_bytes();
    insert_cell(pages, tree, path, parent, Cell::inline(separator, &right))
}

/// Shares the cells of `old`, and `cell`, with a new node to its right.
fn split<'a>(
    pages: &mut impl PagesMut,
    tree: &Tree,
    old: Node<'a>,
    index: usize,
    cell: Cell<'a>,
) -> Result<(&'a [u8], PageId)> {
    let mut cells = Vec::with_capacity(old.count() + 1);
    cells.extend(old.cells());
    cells.insert(index, cell);
    let row = Row { cells, like: old };

    // A streak goes on where it just was, so the side that it leaves behind can stay full.
    let trend = old.trend_with(index);
    let is_streak = usize::from(trend.streak.unsigned_abs()) >= (old.count() / 2).clamp(2, 100);
    let at_tree_end = old.is_leaf() && old.next().is_none() && index == old.count();
    let cut = row.nearest_cut(match trend.streak {
        _ if at_tree_end => index,
        1.. if is_streak => index + 1,
        ..=-1 if is_streak => index,
        _ => row.middle(),
    });

    let right = pages.new_node(tree.table, old.level())?.view().id();
    if old.is_leaf() {
        link(pages, tree, right, old.next())?;
        link(pages, tree, old.id(), right)?;
    }
    if cut < old.count() || index < cut || !old.is_leaf() {
        fill(pages, old.id(), &row.cells[..cut])?;
    }
    let separator = row.fill_right(pages, right, cut)?;
    let (home, index) = match index.checked_sub(row.right_start(cut)) {
        Some(index) => (right, index),
        None => (old.id(), index),
    };
    pages.node_mut(home)?.set_trend(Trend { index, ..trend });
    if old.is_leaf() && (is_streak || at_tree_end) {
        pages.leave_behind(if home == right { old.id() } else { right });
    }
    Ok((separator, right))
}

/// Makes two leaves neighbours. Either may be `NONE`.
pub(super) fn link(
    pages: &mut impl PagesMut,
    tree: &Tree,
    left: PageId,
    right: PageId,
) -> Result<()> {
    if !left.is_none() {
        tree.node(pages, left, 0)?;
        pages.node_mut(left)?.set_next(right);
    }
    if !right.is_none() {
        tree.node(pages, right, 0)?;
        pages.node_mut(right)?.set_previous(left);
    }
    Ok(())
}

/// Restores the invariants after node `id`, below `path`, has lost cells.
pub(super) fn mend(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    mut path: Vec<Step>,
    id: PageId,
) -> Result<()> {
    let node = pages.node(id)?;
    match path.pop() {
        Some(parent) if node.is_thin() => {
            let index = parent.index.saturating_sub(1);
            return rebalance(pages, tree, path, Step { index, ..parent }, Share::Evenly);
        }
        None if node.count() == 0 => {
            tree.root = if node.is_leaf() {
                PageId::NONE
            } else {
                node.child(0)
            };
            pages.free_node(id);
        }
        _ => {}
    }
    Ok(())
}

#[derive(Clone, Copy)]
pub(super) enum Share {
    Evenly,
    FillLeft,
}

/// Merges the child at `parent` with the one after it, or shares out their cells if they are too
/// many for one node. `path` leads to the parent.
pub(super) fn rebalance(
    pages: &mut impl PagesMut,
    tree: &mut Edit<'_>,
    path: Vec<Step>,
    parent: Step,
    share: Share,
) -> Result<()> {
    let branch = pages.node(parent.id)?;
    let level = branch.level().wrapping_sub(1);
    let old_separator = branch.key(parent.index).to_vec();
    let child = |index| tree.node(pages, branch.child(index), level);
    let copy = |index| child(index).map(|node| node.bytes().to_vec());
    let left = copy(parent.index)?;
    let right = copy(parent.index + 1)?;
    let left = Node::new(&left);
    let right = Node::new(&right);
    if left.id() == right.id() {
        return Err(pages.corrupt(left.id(), Damage::Overlap));
    }

    tree.detach_patch(pages, left.id())?;
    tree.detach_patch(pages, right.id())?;

    // Between two branches the separator comes down, to stand before the right one's first child.
    let first_child = right.child(0).to_bytes();
    let between = (!left.is_leaf()).then(|| Cell::inline(&old_separator, &first_child));
    let cells = left.cells().chain(between).chain(right.cells()).collect();
    let row = Row { cells, like: left };
    let mut branch = pages.node_mut(parent.id)?;
    branch.remove(parent.index..parent.index + 1);

    if pages.node_mut(left.id())?.fill(&row.cells) {
        if left.is_leaf() {
            link(pages, tree, left.id(), right.next())?;
        }
        pages.free_node(right.id());
        return mend(pages, tree, path, parent.id);
    }
    let cut = row.nearest_cut(match share {
        Share::Evenly => row.middle(),
        Share::FillLeft => row.cells.len(),
    });
    fill(pages, left.id(), &row.cells[..cut])?;
    let separator = row.fill_right(pages, right.id(), cut)?;
    // The new separator may be longer than the old, so even a removal can split the parent.
    let right = right.id().to_bytes();
    insert_cell(pages, tree, path, parent, Cell::inline(separator, &right))
}

pub(super) fn fill(pages: &mut impl PagesMut, id: PageId, cells: &[Cell<'_>]) -> Result<()> {
    if pages.node_mut(id)?.fill(cells) {
        Ok(())
    } else {
        Err(pages.corrupt(id, Damage::Malformed))
    }
}

/// More cells than one node holds, to be cut in two. Of a branch's, the one at the cut moves up.
struct Row<'a> {
    cells: Vec<Cell<'a>>,
    /// A node of the level and size that the cells are for.
    like: Node<'a>,
}

impl<'a> Row<'a> {
    fn right_start(&self, cut: usize) -> usize {
        cut + usize::from(!self.like.is_leaf())
    }

    /// How many of `cells` fit in `room` bytes.
    fn fitting(cells: impl Iterator<Item = Cell<'a>>, room: usize) -> usize {
        let mut used = 0;
        let fits = |cell: &Cell<'a>| {
            used += cell.size();
            used <= room
        };
        cells.take_while(fits).count()
    }

    /// The cut that halves the bytes.
    fn middle(&self) -> usize {
        let total: usize = self.cells.iter().map(|cell| cell.size()).sum();
        Self::fitting(self.cells.iter().copied(), total / 2)
    }

    /// The cut closest to `wanted` at which both sides fit and neither is empty.
    fn nearest_cut(&self, wanted: usize) -> usize {
        let room = capacity(self.like.bytes().len());
        let cells = self.cells.iter().copied();
        let last = self.cells.len().saturating_sub(self.right_start(1));
        let highest = Self::fitting(cells.clone(), room).min(last);
        let lowest = (last + 1).saturating_sub(Self::fitting(cells.rev(), room));
        wanted.max(lowest).max(1).min(highest)
    }

    /// Gives node `id` the cells after `cut`, and returns the separator to put before it.
    fn fill_right(&self, pages: &mut impl PagesMut, id: PageId, cut: usize) -> Result<&'a [u8]> {
        let Some(&[before, after]) = self.cells.get(cut.wrapping_sub(1)..cut + 1) else {
            return Err(pages.corrupt(id, Damage::Malformed));
        };
        fill(pages, id, &self.cells[self.right_start(cut)..])?;
        if self.like.is_leaf() {
            return Ok(shortest_separator(before.key, after.key));
        }
        pages.node_mut(id)?.set_child(0, after.child());
        Ok(after.key)
    }
}

/// The shortest key that is above `left` and at most `right`.
pub(super) fn shortest_separator<'a>(left: &[u8], right: &'a [u8]) -> &'a [u8] {
    right.get(..=common_prefix(left, right)).unwrap_or(right)
}
