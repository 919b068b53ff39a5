//! The bytes of one page of the journal: a commit's number, then deltas in groups, one leaf to a group.

use crate::bytes::{put_u16, u16_at, u48_at, u64_at};
use crate::error::Result;
use crate::node::{self, Cell, Delta, Home, PageId};
use crate::pager::page_table::checksum::SEAL_BYTES;
use crate::pager::patches::set::delta_weight;
use crate::pager::{Kind, Location, Sink};

const SEQUENCE_BYTES: usize = 8;
/// A leaf's id, and a count of deltas.
const GROUP_BYTES: usize = 8;
const COUNT_AT: usize = 6;
/// In the count: whatever patch the leaf had is gone.
const STARTS_OVER: usize = 1 << 15;
/// A place, a key's length and a value's.
const DELTA_BYTES: usize = 6;
/// The end of a page is kept for the zeros that end its groups, and for the seal after those.
const END_BYTES: usize = GROUP_BYTES + SEAL_BYTES;

/// Every page but a checkpoint's last has at least so many bytes of groups, as no delta takes over
/// half a page.
pub(super) fn least_fill(page_size: usize) -> u64 {
    (page_size / 2 - SEQUENCE_BYTES) as u64
}

pub(super) struct PageBuilder<'a, S> {
    /// How long `page` may get.
    limit: usize,
    page: Vec<u8>,
    sink: &'a mut S,
    written: Vec<Location>,
    weight: u64,
}

/// Where a value has gone.
#[derive(Clone, Copy)]
pub(super) struct Position {
    /// The index of its page among those of the builder.
    pub page: usize,
    pub offset: usize,
}

impl<'a, S: Sink> PageBuilder<'a, S> {
    pub fn new(page_size: usize, sequence: u64, sink: &'a mut S) -> Self {
        Self {
            limit: page_size - END_BYTES,
            page: sequence.to_le_bytes().to_vec(),
            sink,
            written: Vec::new(),
            weight: 0,
        }
    }

    fn flush(&mut self) -> Result<()> {
        if self.page.len() > SEQUENCE_BYTES {
            debug_assert!(self.page.len() <= self.limit);
            self.written.push(self.sink.put(Kind::Extent, &self.page)?);
            self.page.truncate(SEQUENCE_BYTES);
        }
        Ok(())
    }

    /// Begins a group with room for `bytes` after it, and gives the offset of its count.
    fn begin_group(&mut self, leaf: PageId, count: usize, bytes: usize) -> Result<usize> {
        if self.page.len() + GROUP_BYTES + bytes > self.limit {
            self.flush()?;
        }
        self.page.extend(leaf.to_bytes());
        self.page.extend((count as u16).to_le_bytes());
        Ok(self.page.len() - GROUP_BYTES + COUNT_AT)
    }

    /// Adds `deltas`, which have their values and come with their indexes, and shows each to `placed`.
    pub fn add<'n>(
        &mut self,
        leaf: PageId,
        starts_over: bool,
        deltas: impl Iterator<Item = (usize, Delta<'n>)>,
        mut placed: impl FnMut(usize, Delta<'n>, Position),
    ) -> Result<()> {
        let mut flag = if starts_over { STARTS_OVER } else { 0 };
        let mut group: Option<usize> = None;
        for (index, delta) in deltas {
            debug_assert_eq!(delta.home, Home::Here);
            let bytes = DELTA_BYTES + delta.cell_bytes();
            let count_at = match group.filter(|_| self.page.len() + bytes <= self.limit) {
                Some(count_at) => count_at,
                None => *group.insert(self.begin_group(leaf, std::mem::take(&mut flag), bytes)?),
            };
            let count = u16_at(&self.page, count_at) + 1;
            put_u16(&mut self.page, count_at, count);
            let value = delta.value.unwrap_or_default();
            let fields = [delta.place(), delta.key.len(), value.len()]
                .map(|field| (field as u16).to_le_bytes());
            for part in [fields.as_flattened(), delta.key, value] {
                self.page.extend_from_slice(part);
            }
            self.weight += delta_weight(delta.cell_bytes());
            let position = Position {
                page: self.written.len(),
                offset: self.page.len() - value.len(),
            };
            placed(index, delta, position);
        }
        if flag != 0 {
            self.begin_group(leaf, flag, 0)?;
        }
        Ok(())
    }

    /// Gives the pages, and the weight of their deltas.
    pub fn finish(mut self) -> Result<(Vec<Location>, u64)> {
        self.flush().map(|()| (self.written, self.weight))
    }
}

pub(super) enum Item<'a> {
    StartOver,
    /// With the offset of its value in the page.
    Delta {
        delta: Delta<'a>,
        offset: usize,
    },
}

/// The latest commit that the page's checkpoint included.
pub(super) fn sequence(page: &[u8]) -> u64 {
    u64_at(page, 0)
}

/// Gives each item to `take`. Gives `None` if the page is malformed, or if `take` does.
pub(super) fn parse<'a>(
    page: &'a [u8],
    mut take: impl FnMut(PageId, Item<'a>) -> Option<()>,
) -> Option<()> {
    let mut rest = page.get(SEQUENCE_BYTES..)?;
    while let Some(group) = rest.split_off(..GROUP_BYTES)
        && let leaf = PageId(u48_at(group, 0))
        && !leaf.is_none()
    {
        let count = u16_at(group, COUNT_AT);
        if count & STARTS_OVER != 0 {
            take(leaf, Item::StartOver)?;
        }
        for _ in 0..count & !STARTS_OVER {
            let fields = rest.split_off(..DELTA_BYTES)?;
            let key = rest.split_off(..u16_at(fields, 2))?;
            let cell = Cell::inline(key, rest.split_off(..u16_at(fields, 4))?);
            (key.len() <= node::short_key_limit(page.len()) && cell.fits(page.len()))
                .then_some(())?;
            let delta = Delta::at_place(u16_at(fields, 0), cell, sequence(page) as u32);
            let offset = page.len() - rest.len() - cell.value.len();
            take(leaf, Item::Delta { delta, offset })?;
        }
    }
    Some(())
}
