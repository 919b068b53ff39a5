//! Hints that start a node's cache misses early, so that they overlap.

use super::{HEADER_BYTES, Node, Patch, SLOT_BYTES, Span, at};
use crate::bytes::u16_at;

const LINE_BYTES: usize = 64;
const FRONT_CELLS: usize = 32;

#[inline(always)]
fn prefetch(_address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it never faults, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(_address.cast());
    }
}

impl Patch<'_> {
    /// Fetches the first `lines` of it, without reading anything.
    #[inline(always)]
    pub fn prefetch(self, lines: usize) {
        for line in 0..lines.min(self.cells().bytes().len().div_ceil(LINE_BYTES)) {
            self.cells().prefetch_at(line * LINE_BYTES);
        }
    }

    /// Fetches up to a kilobyte of it, with the count of its references and the allocator's fields around it.
    #[inline]
    pub fn prefetch_whole(self) {
        const AROUND_BYTES: usize = 24;
        let end = (self.cells().bytes().len() + 2 * AROUND_BYTES).min(16 * LINE_BYTES);
        for offset in (0..end).step_by(LINE_BYTES).chain([end]) {
            self.cells().prefetch_at(offset.wrapping_sub(AROUND_BYTES));
        }
    }
}

impl Node<'_> {
    #[inline(always)]
    pub fn prefetch_at(self, offset: usize) {
        prefetch(self.bytes.as_ptr().wrapping_add(offset));
    }

    /// Fetches the header and the first slots, without reading anything.
    #[inline(always)]
    pub fn prefetch_front(self) {
        for line in 0..4 {
            self.prefetch_at(line * LINE_BYTES);
        }
    }

    /// Fetches the slots that `prefetch_front` left out.
    #[inline(always)]
    pub fn prefetch_slots(self) {
        let end = (HEADER_BYTES + self.count() * SLOT_BYTES).min(32 * LINE_BYTES);
        for line in 4..end.div_ceil(LINE_BYTES) {
            self.prefetch_at(line * LINE_BYTES);
        }
    }

    /// Fetches the first key's prefix, and what follows the heads in the keys that a binary search
    /// is about to compare, unless they are too many.
    #[inline(always)]
    pub(super) fn prefetch_keys(self, spans: &[Span]) {
        let start = |span: &Span| self.bytes.len().wrapping_sub(u16_at(span, 0));
        spans.first().inspect(|&span| self.prefetch_at(start(span)));
        for span in spans.iter().filter(|_| spans.len() <= 32) {
            self.prefetch_at(start(span).wrapping_add(self.prefix_len() + 8));
        }
    }

    /// Fetches what a scan reads of the cells: their starts if they are few, or else all of them.
    #[inline(always)]
    pub fn prefetch_cells(self) {
        let lines = u16_at(self.bytes, at::HEAP).div_ceil(LINE_BYTES);
        if self.count() <= FRONT_CELLS {
            self.spans()
                .iter()
                .for_each(|span| self.prefetch_cell(span));
        } else {
            for line in 1..=lines.min(64) {
                self.prefetch_at(self.bytes.len().wrapping_sub(line * LINE_BYTES));
            }
        }
    }

    /// Fetches the start of a cell's key and of its value.
    #[inline(always)]
    pub fn prefetch_cell(self, span: &Span) {
        let start = self.bytes.len().wrapping_sub(u16_at(span, 0));
        self.prefetch_at(start);
        self.prefetch_at(start.wrapping_add(u16_at(span, 2) & super::KEY_LEN_MASK));
    }
}
