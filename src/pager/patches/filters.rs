//! The filters of the leaves in the file, by id. They are the writer's cache, and are never stored.
//!
//! A stale filter would let a key into a table twice. So the set is of one generation, and a filter says
//! nothing of a leaf in the buffer or in a draft. Only [`Filters::advance`] carries the set to the next
//! generation, and it drops the filter of every id that has changed. Any other generation finds it empty.

use std::mem;

use crate::node::{FilterLine, Node, PageId, TableId, Verdict};
use crate::thresholds::{KEYS_PER_FILTER_LINE, MOST_RENEWED_FILTERS};

/// So many adjacent ids share an allocation, and their filters have the same number of lines.
const ROW_IDS: usize = 64;
const ROW_POINTER_BYTES: u64 = size_of::<Box<[FilterLine]>>() as u64;

#[derive(Default)]
pub(crate) struct Filters {
    generation: u64,
    /// A row is empty until one of its leaves has a filter.
    rows: Vec<Box<[FilterLine]>>,
    row_bytes: u64,
    limit_bytes: u64,
    /// A row has been refused for lack of memory.
    is_full: bool,
    /// The ids that checkpoints have written, whose filters are to be made anew.
    outdated: Vec<PageId>,
}

impl Filters {
    pub(in crate::pager) fn new(limit_bytes: u64) -> Self {
        Self {
            limit_bytes,
            is_full: limit_bytes == 0,
            ..Self::default()
        }
    }

    pub fn bytes(&self) -> u64 {
        self.row_bytes + self.rows.capacity() as u64 * ROW_POINTER_BYTES
    }

    fn clear(&mut self) {
        *self = Self::new(self.limit_bytes);
    }

    /// The lines that are set aside for `leaf` in `generation`, if any.
    #[inline]
    fn lines(&self, generation: u64, leaf: PageId) -> &[FilterLine] {
        let row = self.rows.get(row_of(leaf));
        let row = row.filter(|_| generation == self.generation);
        row.map_or(&[], |row| &row[span_of(leaf, row.len())])
    }

    /// Whether `leaf`, as `generation` has it in the file, lacks `key`.
    #[inline]
    pub(in crate::pager) fn ask(
        &self,
        generation: u64,
        table: TableId,
        leaf: PageId,
        key: &[u8],
    ) -> Verdict {
        FilterLine::ask(self.lines(generation, leaf), table, key)
    }

    /// Whether `leaf` has no filter, and there may be room for one.
    pub fn wants(&self, generation: u64, leaf: PageId) -> bool {
        let first = self.lines(generation, leaf).first();
        let has_room = !self.is_full || (generation != self.generation && self.limit_bytes > 0);
        first.map_or(has_room, |line| !line.is_set())
    }

    /// Makes the filter of `leaf`, as `generation` has it in the file, if there is room.
    pub(in crate::pager) fn learn(&mut self, generation: u64, leaf: Node<'_>) {
        if generation != self.generation {
            self.clear();
            self.generation = generation;
        }
        let number = row_of(leaf.id());
        let lines = self.rows.get(number).map_or(0, |row| row.len() / ROW_IDS);
        // A row that is far too narrow for this leaf starts over. One that is a little too narrow only
        // says `MayHave` more often.
        if 2 * leaf.count() > 3 * lines * KEYS_PER_FILTER_LINE {
            self.widen(number, leaf.filter_lines());
        }
        if let Some(row) = self.rows.get_mut(number).filter(|row| !row.is_empty()) {
            let span = span_of(leaf.id(), row.len());
            leaf.fill_filter(&mut row[span]);
        }
    }

    fn widen(&mut self, number: usize, lines: usize) {
        let old_bytes = self.rows.get(number).map_or(0, |row| size_of_val(&**row));
        let row_bytes =
            self.row_bytes - old_bytes as u64 + (ROW_IDS * lines * size_of::<FilterLine>()) as u64;
        let capacity = match self.rows.capacity() {
            capacity if number < capacity => capacity,
            _ => number.saturating_add(number / 8 + 1),
        };
        let pointer_bytes = (capacity as u64).saturating_mul(ROW_POINTER_BYTES);
        if row_bytes.saturating_add(pointer_bytes) > self.limit_bytes {
            self.is_full = true;
            return;
        }
        self.rows.reserve_exact(capacity - self.rows.len());
        let len = self.rows.len().max(number + 1);
        self.rows.resize_with(len, Box::default);
        self.rows[number] = vec![FilterLine::default(); ROW_IDS * lines].into();
        self.row_bytes = row_bytes;
    }

    /// Records a checkpoint that has made `generation` from the one before, and has `changed` these ids.
    /// Without a journal no insert is blind, so the memory then goes back.
    pub(in crate::pager) fn advance<I: Iterator<Item = PageId>>(
        &mut self,
        generation: u64,
        has_journal: bool,
        changed: impl FnOnce() -> I,
    ) {
        if self.rows.is_empty() || !has_journal || generation != self.generation + 1 {
            return self.clear();
        }
        self.generation = generation;
        for id in changed() {
            if let Some(row) = self.rows.get_mut(row_of(id)) {
                let span = span_of(id, row.len());
                row[span].fill(FilterLine::default());
            }
            if self.outdated.len() < MOST_RENEWED_FILTERS {
                self.outdated.push(id);
            }
        }
    }

    /// The ids that have been written since this was last called, unless they are very many.
    pub fn take_outdated(&mut self) -> Vec<PageId> {
        mem::take(&mut self.outdated)
    }
}

#[inline]
fn row_of(id: PageId) -> usize {
    usize::try_from(id.0 / ROW_IDS as u64).unwrap_or(usize::MAX)
}

/// Where the filter of `id` lies in its row of `row_len` lines.
#[inline]
fn span_of(id: PageId, row_len: usize) -> std::ops::Range<usize> {
    let lines = row_len / ROW_IDS;
    let start = (id.0 % ROW_IDS as u64) as usize * lines;
    start..start + lines
}
