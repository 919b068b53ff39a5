//! Changing one node in place.

use std::ops::Range;

use super::search::{common_prefix, head};
use super::{
    Cell, HAS_EXTENTS, HEAD_BYTES, HEADER_BYTES, Home, Node, PageId, REFERENCE_BIT, SLOT_BYTES,
    SPAN_BYTES, TableId, at, capacity,
};
use crate::bytes::{put, put_u16, put_u48, u8_at, u16_at};

/// Where a node's latest inserts went. It is kept in the node, so that any number of streaks
/// are noticed at once, and so that replaying the WAL splits as the commits did.
#[derive(Clone, Copy, Default)]
pub(crate) struct Trend {
    pub index: usize,
    /// How many inserts in a row went just after the one before (positive) or just before it.
    pub streak: i8,
}

impl Node<'_> {
    /// The trend once a cell is inserted at `index`.
    #[inline]
    pub fn trend_with(self, index: usize) -> Trend {
        let last = u16_at(self.bytes, at::LAST_INSERT);
        let streak = u8_at(self.bytes, at::STREAK).cast_signed();
        let streak = match index.wrapping_sub(last) {
            1 => streak.max(0).saturating_add(1),
            0 => streak.min(0).saturating_sub(1),
            _ => 0,
        };
        Trend { index, streak }
    }
}

/// A node that was verified or newly made. Every edit keeps its offsets and lengths sound.
pub(crate) struct NodeMut<'a> {
    bytes: &'a mut [u8],
}

impl<'a> NodeMut<'a> {
    #[inline]
    pub fn new(bytes: &'a mut [u8]) -> Self {
        Self { bytes }
    }

    /// Makes `bytes` an empty node.
    pub fn init(bytes: &'a mut [u8], id: PageId, table: TableId, level: u8) -> Self {
        bytes.fill(0);
        put_u48(bytes, at::ID, id.0);
        put(bytes, at::TABLE, &table.0.to_le_bytes());
        bytes[at::LEVEL] = level;
        Self { bytes }
    }

    #[inline]
    pub fn view(&self) -> Node<'_> {
        Node::new(self.bytes)
    }

    /// Takes over everything from `other` but its id.
    pub fn copy_from(&mut self, other: Node<'_>) {
        let id = self.view().id();
        self.bytes.copy_from_slice(other.bytes);
        put_u48(self.bytes, at::ID, id.0);
    }

    /// Zeroes what removed and moved cells have left behind.
    pub fn scrub(&mut self) {
        super::scrub(self.bytes);
    }

    pub fn set_next(&mut self, id: PageId) {
        put_u48(self.bytes, at::NEXT, id.0);
    }

    pub fn set_previous(&mut self, id: PageId) {
        put_u48(self.bytes, at::PREVIOUS, id.0);
    }

    pub fn set_child(&mut self, index: usize, id: PageId) {
        match index.checked_sub(1) {
            Some(cell) => drop(self.overwrite(cell, Cell::inline(&[], &id.to_bytes()))),
            None => self.set_next(id),
        }
    }

    #[inline]
    pub fn set_trend(&mut self, trend: Trend) {
        put_u16(self.bytes, at::LAST_INSERT, trend.index);
        self.bytes[at::STREAK] = trend.streak.cast_unsigned();
    }

    /// Replaces the value at `index` with that of `cell`, if it is of the same length and kind.
    #[inline]
    pub fn overwrite(&mut self, index: usize, cell: Cell<'_>) -> bool {
        let Some(span) = self.view().spans().get(index) else {
            return false;
        };
        let old = self.view().cell_of(span);
        let same = old.value.len() == cell.value.len() && old.home == cell.home;
        if same {
            let start = self.bytes.len() - u16_at(span, 0) + old.key.len();
            put(self.bytes, start, cell.value);
        }
        same
    }

    /// Puts `cell` at `index`, or says that there is no room for it.
    #[inline]
    pub fn insert(&mut self, index: usize, cell: Cell<'_>) -> bool {
        let node = self.view();
        let count = node.count();
        let room = capacity(self.bytes.len());
        if index > count || node.used_bytes() + cell.size() > room {
            return false;
        }
        let trend = node.trend_with(index);
        if count * SLOT_BYTES + u16_at(self.bytes, at::HEAP) + cell.size() > room {
            self.close_holes();
        }
        if index == 0 || index == count {
            self.admit_to_prefix(cell.key);
        }

        let heads = HEADER_BYTES + index * HEAD_BYTES;
        let spans = HEADER_BYTES + count * HEAD_BYTES + index * SPAN_BYTES;
        let end = HEADER_BYTES + count * SLOT_BYTES;
        self.bytes.copy_within(spans..end, spans + SLOT_BYTES);
        self.bytes.copy_within(heads..spans, heads + HEAD_BYTES);
        put_u16(self.bytes, at::COUNT, count + 1);
        self.write_cell(index, cell);
        self.set_trend(trend);
        true
    }

    /// Adds `cell` to the heap and points the slot at `index` to it.
    #[inline(always)]
    fn write_cell(&mut self, index: usize, cell: Cell<'_>) {
        let count = self.view().count();
        let prefix_len = self.view().prefix_len();
        let len = cell.key.len() + cell.value.len();
        let heap = u16_at(self.bytes, at::HEAP) + len;
        put_u16(self.bytes, at::HEAP, heap);
        put_u16(self.bytes, at::LIVE, u16_at(self.bytes, at::LIVE) + len);
        let mut key_len = cell.key.len();
        debug_assert_ne!(cell.home, Home::Journal);
        if cell.home == Home::Extent {
            key_len |= REFERENCE_BIT;
            self.bytes[at::FLAGS] |= HAS_EXTENTS;
        }
        self.set_head(index, head(cell.key, prefix_len));
        let span = HEADER_BYTES + count * HEAD_BYTES + index * SPAN_BYTES;
        put_u16(self.bytes, span, heap);
        put_u16(self.bytes, span + 2, key_len);
        put_u16(self.bytes, span + 4, cell.value.len());
        let start = self.bytes.len() - heap;
        put(self.bytes, start, cell.key);
        put(self.bytes, start + cell.key.len(), cell.value);
    }

    #[inline(always)]
    fn set_head(&mut self, index: usize, head: u32) {
        let offset = HEADER_BYTES + index * HEAD_BYTES;
        put(self.bytes, offset, &head.to_le_bytes());
    }

    /// Shortens the prefix, if need be, for a new first or last key.
    fn admit_to_prefix(&mut self, key: &[u8]) {
        let node = self.view();
        let count = node.count();
        let old_len = node.prefix_len();
        let prefix_len = match count {
            0 => key.len(),
            _ => common_prefix(node.key(0), key).min(old_len),
        };
        if prefix_len != old_len {
            put_u16(self.bytes, at::PREFIX, prefix_len);
            for index in 0..count {
                self.set_head(index, head(self.view().key(index), prefix_len));
            }
        }
    }

    #[inline]
    pub fn remove(&mut self, range: Range<usize>) {
        let node = self.view();
        let count = node.count();
        let Some(gone) = node.spans().get(range.clone()) else {
            return;
        };
        let len = |span| node.cell_of(span).size() - SLOT_BYTES;
        let live = u16_at(self.bytes, at::LIVE) - gone.iter().map(len).sum::<usize>();

        let heads = |index: usize| HEADER_BYTES + index * HEAD_BYTES;
        let spans = |index: usize| heads(count) + index * SPAN_BYTES;
        let first = range.start;
        let after = range.end;
        let spans_to = spans(first) - range.len() * HEAD_BYTES;
        self.bytes
            .copy_within(heads(after)..spans(first), heads(first));
        self.bytes.copy_within(spans(after)..spans(count), spans_to);
        put_u16(self.bytes, at::COUNT, count - range.len());
        put_u16(self.bytes, at::LIVE, live);
    }

    #[cold]
    fn close_holes(&mut self) {
        let copy = self.bytes.to_vec();
        let cells: Vec<Cell<'_>> = Node::new(&copy).cells().collect();
        self.write_cells(&cells);
    }

    /// Replaces all cells with `cells`, or says that they do not fit.
    #[must_use]
    pub fn fill(&mut self, cells: &[Cell<'_>]) -> bool {
        let size: usize = cells.iter().map(|cell| cell.size()).sum();
        let fits = size <= capacity(self.bytes.len());
        if fits {
            self.write_cells(cells);
            self.set_trend(Trend::default());
        }
        fits
    }

    fn write_cells(&mut self, cells: &[Cell<'_>]) {
        put_u16(self.bytes, at::PREFIX, useful_prefix(cells));
        put_u16(self.bytes, at::COUNT, cells.len());
        put_u16(self.bytes, at::HEAP, 0);
        put_u16(self.bytes, at::LIVE, 0);
        self.bytes[at::FLAGS] = 0;
        for (index, &cell) in cells.iter().enumerate() {
            self.write_cell(index, cell);
        }
    }
}

/// The length of the prefix that `cells` share, or none if their heads differ without it. A search
/// has to read a key to test a prefix, and that is a cache miss.
fn useful_prefix(cells: &[Cell<'_>]) -> usize {
    let differ = |pair: &[Cell<'_>]| head(pair[0].key, 0) != head(pair[1].key, 0);
    match cells {
        [first, .., last] if !cells.windows(2).all(differ) => common_prefix(first.key, last.key),
        [only] => only.key.len(),
        _ => 0,
    }
}
