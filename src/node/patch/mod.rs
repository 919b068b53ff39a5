//! A leaf's patch: the inserts and removals that the leaf itself does not show yet.
//!
//! A patch is a header, an array of 12-byte deltas in key order, padding, and their cells. It lives in memory
//! only, and never changes once it is made. Reading is total, as it is for a node.

mod delta;
mod edit;
mod evicted;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use delta::Delta;
use delta::{UNPLACED, rank};
pub(crate) use evicted::Evicted;

use super::search::compare;
use super::{Cell, Home, Node, SPAN_BYTES, Span, TableId};
use crate::bytes::{u16_at, u32_at, u64_at};
use crate::thresholds::LEAST_DELTA_WEIGHT;

/// Offsets in the header.
const BORN: usize = 0;
const COUNT: usize = 8;
const EVICTED_COUNT: usize = 10;
/// How much larger the patch would be with its evicted values.
const SAVED_BYTES: usize = 12;
const TABLE: usize = 14;
const HIDING_COUNT: usize = 18;
const HEADER_BYTES: usize = 20;
/// Offsets in a delta, after its span.
const PLACE: usize = SPAN_BYTES;
const COMMIT: usize = 8;
const DELTA_BYTES: usize = 12;
/// A patch is padded to a multiple of this, so that its cells are aligned as a leaf's would be. The
/// allocator rounds sizes up at least as far.
const ALIGNMENT: usize = 8;
/// What a patch costs beside its bytes: its counts, the allocator's share and its place in the backlog.
const OVERHEAD_BYTES: u64 = 56;

/// The default has no deltas.
#[derive(Clone, Copy, Default)]
pub(crate) struct Patch<'a> {
    bytes: &'a [u8],
}

/// A patch's bytes, which snapshots share.
#[derive(Clone)]
pub(crate) struct SharedPatch(Arc<[u8]>);

impl SharedPatch {
    /// Says that a leaf has no patch any more.
    pub fn empty() -> Self {
        Self(Arc::default())
    }

    #[inline(always)]
    pub fn view(&self) -> Patch<'_> {
        Patch { bytes: &self.0 }
    }

    /// Whether the two are one allocation.
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<'a> Patch<'a> {
    /// The size at which a patch is folded. Each new delta copies it, and a page would be no larger.
    pub fn limit(page_size: usize) -> usize {
        page_size.min(8192)
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.bytes.is_empty()
    }

    /// Its bytes without the padding.
    #[inline]
    fn size(self) -> usize {
        // The first delta's cell is the farthest from the end.
        let size = |first: &[u8; DELTA_BYTES]| {
            HEADER_BYTES + self.count() * DELTA_BYTES + u16_at(first, 0)
        };
        self.array().first().map_or(0, size)
    }

    /// At least the memory that it takes.
    #[inline]
    pub fn weight(self) -> u64 {
        self.weigh(self.size(), self.count() - self.evicted_count())
    }

    /// The weight that it has with all its values. That bounds what folding it adds to the leaves.
    #[inline]
    pub fn whole_weight(self) -> u64 {
        self.weigh(self.size() + self.saved_bytes(), self.count())
    }

    #[inline]
    fn weigh(self, bytes: usize, deltas: usize) -> u64 {
        if self.is_empty() {
            0
        } else {
            (bytes as u64 + OVERHEAD_BYTES).max(deltas as u64 * LEAST_DELTA_WEIGHT)
        }
    }

    /// The number of the commit that made its first delta.
    pub fn born(self) -> u64 {
        u64_at(self.bytes, BORN)
    }

    /// Its leaf's table, if its latest delta was made in this process. This only guides the journal's order.
    pub fn table(self) -> TableId {
        TableId(u32_at(self.bytes, TABLE))
    }

    #[inline(always)]
    pub fn count(self) -> usize {
        u16_at(self.bytes, COUNT)
    }

    #[inline]
    pub fn evicted_count(self) -> usize {
        u16_at(self.bytes, EVICTED_COUNT)
    }

    /// How many of its deltas hide a cell of the leaf.
    #[inline]
    pub fn hiding_count(self) -> usize {
        u16_at(self.bytes, HIDING_COUNT)
    }

    #[inline]
    fn saved_bytes(self) -> usize {
        u16_at(self.bytes, SAVED_BYTES)
    }

    #[inline(always)]
    fn array(self) -> &'a [[u8; DELTA_BYTES]] {
        let end = HEADER_BYTES + self.count() * DELTA_BYTES;
        let bytes = self.bytes.get(HEADER_BYTES..end);
        bytes.unwrap_or_default().as_chunks().0
    }

    /// The bytes in which a delta's span finds its cell, as a node's would.
    #[inline(always)]
    pub fn cells(self) -> Node<'a> {
        Node::new(self.bytes)
    }

    #[inline(always)]
    fn decode(self, delta: &[u8; DELTA_BYTES]) -> Delta<'a> {
        let cell = delta.first_chunk().map(|span| self.cells().cell_of(span));
        let place = u16_at(delta, PLACE);
        let commit = u32_at(delta, COMMIT);
        Delta::at_place(place, cell.unwrap_or_default(), commit)
    }

    #[inline(always)]
    pub fn delta(self, index: usize) -> Option<Delta<'a>> {
        self.array().get(index).map(|delta| self.decode(delta))
    }

    pub fn deltas(self) -> impl DoubleEndedIterator<Item = Delta<'a>> + Clone {
        self.array().iter().map(move |delta| self.decode(delta))
    }

    /// Where the journal has the values that are not in memory.
    pub fn evicted(self) -> impl Iterator<Item = Evicted> + use<'a> {
        let cells = self.deltas().filter_map(Delta::cell);
        cells.filter_map(Cell::evicted)
    }

    /// The index of the delta on `key`, or else where it belongs. `in_leaf` is what the search in the
    /// leaf gave, if there was one. With that, a placed delta seldom needs a comparison of keys.
    #[inline(always)]
    pub fn search(self, key: &[u8], in_leaf: Option<Result<usize, usize>>) -> Result<usize, usize> {
        let wanted = in_leaf.map_or(UNPLACED, rank);
        self.array().binary_search_by(|delta| {
            let found = u16_at(delta, PLACE) >> 1;
            if found == wanted || found == UNPLACED || wanted == UNPLACED {
                compare(self.decode(delta).key, key)
            } else {
                found.cmp(&wanted)
            }
        })
    }

    /// The index of the delta on `key`, if there is one. `in_leaf` is what the search in the leaf gave.
    #[inline(always)]
    pub fn find(self, key: &[u8], in_leaf: Result<usize, usize>) -> Option<usize> {
        const FEW_DELTAS: usize = 32;
        if in_leaf.is_err() || self.count() > FEW_DELTAS {
            return self.search(key, Some(in_leaf)).ok();
        }
        // No unplaced delta has a key of the leaf, so this needs none of the cells, each of which may miss the cache.
        let wanted = rank(in_leaf);
        self.array()
            .iter()
            .position(|delta| u16_at(delta, PLACE) >> 1 == wanted)
    }

    /// The span of the cell that delta `index` adds, if it adds one.
    #[inline(always)]
    pub fn span(self, index: usize) -> &'a [Span] {
        let delta = self.array().get(index);
        let delta = delta.filter(|delta| u16_at(*delta, PLACE) & 1 == 0);
        delta.map_or(&[], |delta| {
            delta.as_chunks().0.get(..1).unwrap_or_default()
        })
    }

    /// The rank of delta `index` among the cells of `leaf`.
    #[inline(always)]
    fn rank_in(self, leaf: Node<'_>, index: usize) -> Option<usize> {
        let delta = self.array().get(index)?;
        Some(match u16_at(delta, PLACE) >> 1 {
            UNPLACED => search_for_rank(leaf, self.decode(delta).key),
            rank => rank,
        })
    }

    /// The cells of `leaf` that show between delta `index` and the one before it.
    #[inline(always)]
    pub fn gap_before(self, index: usize, leaf: Node<'_>) -> Range<usize> {
        let before = self.rank_in(leaf, index.wrapping_sub(1));
        let end = self.rank_in(leaf, index);
        before.map_or(0, |rank| rank.div_ceil(2))..end.map_or(leaf.count(), |rank| rank / 2)
    }

    /// The cells of `leaf` as this patch makes them.
    pub fn merged(self, leaf: Node<'a>) -> impl Iterator<Item = Cell<'a>> {
        let mut start = 0;
        (0..=self.count()).flat_map(move |index| {
            let rank = self.rank_in(leaf, index).unwrap_or(2 * leaf.count());
            let gap = std::mem::replace(&mut start, rank.div_ceil(2))..rank / 2;
            let shown = gap.map(move |index| leaf.cell(index));
            shown.chain(self.delta(index).and_then(Delta::cell))
        })
    }

    /// The room that those would take in a node.
    pub fn merged_bytes(self, leaf: Node<'_>) -> usize {
        self.deltas().fold(leaf.used_bytes(), |bytes, delta| {
            let hidden = delta.hidden(leaf).map_or(0, Cell::size);
            (bytes + delta.cell().map_or(0, Cell::whole_size)).saturating_sub(hidden)
        })
    }

    /// How many entries it adds to the table.
    pub fn net(self) -> i64 {
        self.deltas().map(Delta::net).sum()
    }

    /// Whether the deltas are in order, are placed as `leaf` would place them, and hide no extent. An
    /// unplaced one must hide nothing.
    pub fn suits(self, leaf: Node<'_>) -> bool {
        let is_placed = |delta: Delta<'_>| {
            let found = leaf.search(delta.key);
            let hidden = delta.hidden(leaf);
            delta.in_leaf.map_or(found.is_err(), |said| said == found)
                && hidden.is_none_or(|cell| cell.home == Home::Here)
        };
        let keys = self.deltas().map(|delta| delta.key);
        leaf.is_leaf()
            && keys.is_sorted_by(|left, right| left < right)
            && self.deltas().all(is_placed)
    }
}

/// This stays out of the loops that scan.
#[inline(never)]
fn search_for_rank(leaf: Node<'_>, key: &[u8]) -> usize {
    rank(leaf.search(key))
}
