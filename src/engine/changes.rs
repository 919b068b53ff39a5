//! The entries in which a table differs between two snapshots.
//!
//! A leaf that both snapshots share, with its patch, has the same entries in both, and no other leaf has one of its
//! keys. So it is enough to merge the cells of the other leaves.

use std::cmp::Ordering;

use crate::error::{Error, Result};
use crate::node::{Cell, PageId};
use crate::pager::{Pair, Snapshot};
use crate::tree::{Bounds, Entry, Excerpt, Range, Tree};

/// Sizing a range reads about as many pages, so it is not worth it for fewer.
const FEW_PAGES: usize = 256;
/// Scanning this many entries is taken to cost as much as looking at a page.
const ENTRIES_FOR_A_PAGE: u64 = 32;

/// A key with its two values, which differ.
pub(crate) struct Difference<'s> {
    pub key: &'s [u8],
    pub old: Option<&'s [u8]>,
    pub new: Option<&'s [u8]>,
}

enum Cells<'s> {
    All(Range<'s>),
    Unshared(Excerpt<'s>),
}

/// The cells of one snapshot that have yet to be compared.
struct Side<'s> {
    snapshot: &'s Snapshot,
    head: Option<Cell<'s>>,
    rest: Cells<'s>,
}

impl<'s> Side<'s> {
    fn new(
        snapshot: &'s Snapshot,
        tree: Tree,
        bounds: Bounds<'_>,
        unshared: Option<&[PageId]>,
    ) -> Result<Self> {
        let rest: Cells<'s> = match unshared {
            Some(ids) => {
                let nodes = snapshot.nodes_among(ids)?;
                Cells::Unshared(Excerpt::new(snapshot, tree, bounds, nodes)?)
            }
            None => Cells::All(Range::new(snapshot, tree, bounds)?),
        };
        Ok(Self {
            snapshot,
            head: None,
            rest,
        })
    }

    #[inline(always)]
    fn peek(&mut self) -> Result<Option<Cell<'s>>> {
        if self.head.is_none() {
            self.head = match &mut self.rest {
                Cells::All(range) => range.next_cell()?,
                Cells::Unshared(excerpt) => excerpt.next_cell()?,
            };
        }
        Ok(self.head)
    }

    /// Takes the entry at its head, if that is `due`.
    fn take_if(&mut self, due: bool) -> Result<Option<Entry<'s>>> {
        let head: Option<Cell<'s>> = self.head.take_if(|_| due);
        head.map(|cell| cell.entry(self.snapshot)).transpose()
    }
}

/// It gives them in the order of keys, and ends after an error.
pub(crate) struct Differences<'s> {
    pair: Pair<'s>,
    old: Side<'s>,
    new: Side<'s>,
    has_failed: bool,
}

impl<'s> Differences<'s> {
    /// The `trees` are the table's in the old snapshot and in the new one.
    pub fn new(pair: Pair<'s>, trees: [Tree; 2], bounds: Bounds<'_>) -> Result<Self> {
        let unshared: Result<Option<Vec<PageId>>> = unshared_ids(pair, trees, bounds);
        match unshared.and_then(|ids| Self::among(pair, trees, bounds, ids.as_deref())) {
            // The damaged page may be another table's. If it matters here, the scans will meet it.
            Err(Error::Corrupt { .. }) => Self::among(pair, trees, bounds, None),
            outcome => outcome,
        }
    }

    /// Compares the leaves among `unshared`, or else all of them.
    fn among(
        pair: Pair<'s>,
        trees: [Tree; 2],
        bounds: Bounds<'_>,
        unshared: Option<&[PageId]>,
    ) -> Result<Self> {
        Ok(Self {
            pair,
            old: Side::new(pair.old, trees[0], bounds, unshared)?,
            new: Side::new(pair.new, trees[1], bounds, unshared)?,
            has_failed: false,
        })
    }

    fn find_next(&mut self) -> Result<Option<Difference<'s>>> {
        loop {
            let order: Ordering = match (self.old.peek()?, self.new.peek()?) {
                (Some(old), Some(new)) if self.pair.shares(old, new)? => {
                    (self.old.head, self.new.head) = (None, None);
                    continue;
                }
                // A long key's stand-in means nothing in another snapshot.
                (Some(old), Some(new)) => old
                    .load_key(self.pair.old)?
                    .cmp(new.load_key(self.pair.new)?),
                (Some(_), None) => Ordering::Less,
                (None, _) => Ordering::Greater,
            };
            let old: Option<Entry<'s>> = self.old.take_if(order.is_le())?;
            let new: Option<Entry<'s>> = self.new.take_if(order.is_ge())?;
            let Some((key, _)) = old.or(new) else {
                return Ok(None);
            };
            let [old, new] = [old, new].map(|entry| entry.map(|(_, value)| value));
            if old != new {
                return Ok(Some(Difference { key, old, new }));
            }
        }
    }
}

impl<'s> Iterator for Differences<'s> {
    type Item = Result<Difference<'s>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_failed {
            return None;
        }
        let found: Result<Option<Difference<'s>>> = self.find_next();
        self.has_failed = found.is_err();
        found.transpose()
    }
}

/// The ids among which the table's unshared leaves are, or `None` if it is better to scan the range.
fn unshared_ids(
    pair: Pair<'_>,
    [old, new]: [Tree; 2],
    bounds: Bounds<'_>,
) -> Result<Option<Vec<PageId>>> {
    // A leaf names its table, so two tables share none, even if one has taken the other's name.
    if old.table != new.table || old.root.is_none() || new.root.is_none() {
        return Ok(None);
    }
    if let Some(ids) = pair.unshared_ids(FEW_PAGES)? {
        return Ok(Some(ids));
    }
    // The ids are those of all tables, and this range may be small beside them.
    let old_len: u64 = Range::new(pair.old, old, bounds)?.estimate_count()?;
    let new_len: u64 = Range::new(pair.new, new, bounds)?.estimate_count()?;
    pair.unshared_ids((old_len.saturating_add(new_len) / ENTRIES_FOR_A_PAGE) as usize)
}
