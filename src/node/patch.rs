//! A leaf's patch: the inserts and removals that the leaf itself does not show yet.
//!
//! A patch is a header, an array of 12-byte deltas in key order, and their cells. It lives in memory
//! only, and never changes once it is made. Reading is total, as it is for a node.

use std::ops::Range;
use std::sync::Arc;

use super::search::compare;
use super::{Cell, Node, SPAN_BYTES, Span};
use crate::bytes::{put_u16, u16_at, u32_at, u64_at};
use crate::thresholds::LEAST_DELTA_WEIGHT;

/// Offsets in the header.
const BORN: usize = 0;
const COUNT: usize = 8;
const HEADER_BYTES: usize = 10;
/// Offsets in a delta, after its span.
const PLACE: usize = SPAN_BYTES;
const COMMIT: usize = 8;
const DELTA_BYTES: usize = 12;

/// What a patch says of one key.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Delta<'a> {
    pub key: &'a [u8],
    /// `None` if the key is removed.
    pub value: Option<&'a [u8]>,
    /// What a search for the key gives in the leaf. If that finds a cell, the delta hides it.
    pub in_leaf: Result<usize, usize>,
    /// The low half of the number of the commit that made it.
    pub commit: u32,
}

/// Rises with the key, and tells a cell from the gap before it.
#[inline(always)]
fn rank(in_leaf: Result<usize, usize>) -> usize {
    in_leaf.map_or_else(|index| 2 * index, |index| 2 * index + 1)
}

impl<'a> Delta<'a> {
    /// `in_leaf`, and whether there is a value, in 16 bits.
    pub fn place(self) -> usize {
        rank(self.in_leaf) << 1 | usize::from(self.value.is_none())
    }

    #[inline(always)]
    pub fn at_place(place: usize, cell: Cell<'a>, commit: u32) -> Self {
        Self {
            key: cell.key,
            value: (place & 1 == 0).then_some(cell.value),
            in_leaf: if place & 2 == 0 {
                Err(place >> 2)
            } else {
                Ok(place >> 2)
            },
            commit,
        }
    }

    /// The key's new cell.
    #[inline(always)]
    pub fn cell(self) -> Option<Cell<'a>> {
        self.value.map(|value| Cell::inline(self.key, value))
    }

    pub fn cell_bytes(self) -> usize {
        self.key.len() + self.value.map_or(0, <[u8]>::len)
    }

    /// How many entries it adds to the table.
    pub fn net(self) -> i64 {
        i64::from(self.value.is_some()) - i64::from(self.in_leaf.is_ok())
    }
}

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

    pub fn size(self) -> usize {
        self.bytes.len()
    }

    /// At least the memory that it takes, with the allocator's share and its place in the backlog.
    #[inline]
    pub fn weight(self) -> u64 {
        if self.is_empty() {
            0
        } else {
            (self.size() as u64 + 64).max(self.count() as u64 * LEAST_DELTA_WEIGHT)
        }
    }

    /// The number of the commit that made its first delta.
    pub fn born(self) -> u64 {
        u64_at(self.bytes, BORN)
    }

    #[inline(always)]
    pub fn count(self) -> usize {
        u16_at(self.bytes, COUNT)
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

    /// The index of the delta on `key`, or else where it belongs. `in_leaf` is what the search in the
    /// leaf gave, so most keys are placed without a comparison.
    #[inline(always)]
    pub fn search(self, key: &[u8], in_leaf: Result<usize, usize>) -> Result<usize, usize> {
        let wanted = rank(in_leaf);
        self.array().binary_search_by(|delta| {
            let by_key = || compare(self.decode(delta).key, key);
            (u16_at(delta, PLACE) >> 1).cmp(&wanted).then_with(by_key)
        })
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

    /// The cells of a leaf of `count` that show between delta `index` and the one before it.
    #[inline(always)]
    pub fn gap_before(self, index: usize, count: usize) -> Range<usize> {
        let place = |index: usize| self.array().get(index).map(|delta| u16_at(delta, PLACE));
        let start = place(index.wrapping_sub(1)).map_or(0, |place| (place + 2) >> 2);
        start..place(index).map_or(count, |place| place >> 2)
    }

    /// The cells of `leaf` as this patch makes them.
    pub fn merged(self, leaf: Node<'a>) -> impl Iterator<Item = Cell<'a>> {
        (0..=self.count()).flat_map(move |index| {
            let gap = self.gap_before(index, leaf.count());
            let shown = gap.map(move |index| leaf.cell(index));
            shown.chain(self.delta(index).and_then(Delta::cell))
        })
    }

    /// The room that those would take in a node.
    pub fn merged_bytes(self, leaf: Node<'_>) -> usize {
        self.deltas().fold(leaf.used_bytes(), |bytes, delta| {
            let hidden = delta.in_leaf.map_or(0, |index| leaf.cell(index).size());
            (bytes + delta.cell().map_or(0, Cell::size)).saturating_sub(hidden)
        })
    }

    /// Whether the deltas are in order, are placed as `leaf` would place them, and hide no extent.
    pub fn suits(self, leaf: Node<'_>) -> bool {
        let is_placed = |delta: Delta<'_>| {
            let hides_extent = delta.in_leaf.is_ok_and(|index| leaf.cell(index).is_extent);
            leaf.search(delta.key) == delta.in_leaf && !hides_extent
        };
        let keys = self.deltas().map(|delta| delta.key);
        leaf.is_leaf()
            && keys.is_sorted_by(|left, right| left < right)
            && self.deltas().all(is_placed)
    }

    /// A copy with `delta` at the place that [`search`](Self::search) gave, unless that would be
    /// larger than `limit`. `commit` is the number of the commit that makes it.
    pub fn with(
        self,
        found: Result<usize, usize>,
        delta: Delta<'_>,
        commit: u64,
        limit: usize,
    ) -> Option<SharedPatch> {
        let old = self.array();
        let (before, rest) = old.split_at_checked(found.unwrap_or_else(|index| index))?;
        let after = rest.get(usize::from(found.is_ok())..)?;
        // The cells lie in order, and a span counts from the end. So only those before the new one move.
        let distance =
            |deltas: &[[u8; DELTA_BYTES]]| deltas.first().map_or(0, |delta| u16_at(delta, 0));
        let heap_start = self.bytes.len().checked_sub(distance(old))?;
        let heap = self.bytes.get(heap_start..)?;
        let cells_before = heap.get(..heap.len().checked_sub(distance(rest))?)?;
        let cells_after = heap.get(heap.len().checked_sub(distance(after))?..)?;
        let new_distance = delta.cell_bytes() + cells_after.len();
        let count = before.len() + 1 + after.len();
        let len = HEADER_BYTES + count * DELTA_BYTES + cells_before.len() + new_distance;
        if len > limit.min(u16::MAX.into()) {
            return None;
        }

        let value = delta.value.unwrap_or_default();
        let fields = [new_distance, delta.key.len(), value.len(), delta.place()];
        let fields = fields.map(|field| (field as u16).to_le_bytes());
        let born = if self.is_empty() { commit } else { self.born() };
        let parts: [&[u8]; 10] = [
            &born.to_le_bytes(),
            &(count as u16).to_le_bytes(),
            before.as_flattened(),
            fields.as_flattened(),
            &delta.commit.to_le_bytes(),
            after.as_flattened(),
            cells_before,
            delta.key,
            value,
            cells_after,
        ];
        let mut shared: Arc<[u8]> = std::iter::repeat_n(0, len).collect();
        let bytes = Arc::get_mut(&mut shared)?;
        let mut unwritten = &mut *bytes;
        for part in parts {
            unwritten.split_off_mut(..part.len())?.copy_from_slice(part);
        }
        for (index, delta) in before.iter().enumerate() {
            let moved = u16_at(delta, 0) - distance(rest) + new_distance;
            put_u16(bytes, HEADER_BYTES + index * DELTA_BYTES, moved);
        }
        Some(SharedPatch(shared))
    }
}
