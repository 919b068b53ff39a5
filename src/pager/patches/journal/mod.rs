//! The journal: what makes patches outlast the WAL.
//!
//! Each checkpoint adds the deltas that are new, and names the patches that were folded. It drops the
//! pages that are older than every patch. A page table of its own numbers the pages, so they are
//! checksummed, copied on write and kept for readers just as any others.

mod page;

use std::mem;
use std::sync::Arc;

use super::set::{Batch, Patches, delta_weight};
use crate::error::{Damage, Error, Result};
use crate::node::{PageId, Patch, SharedPatch};
use crate::pager::page_table::{self, Change, Visit};
use crate::pager::{Header, JournalPlace, Kind, Location, MappedFile, PageTable, Sink};
use page::{Item, PageBuilder};

/// The most blocks that a checkpoint takes for deltas of this `weight`.
pub(in crate::pager) fn most_blocks(header: &Header, weight: u64) -> u64 {
    if weight == 0 {
        return 0;
    }
    let pages = weight / page::least_fill(header.page_size) + 1;
    let end = header.journal.map_or(0, |journal| journal.end) + pages;
    let most = |limit: u64| page_table::most_pages(header.page_size, limit + 1);
    // The directories above the new pages, and those at both ends of the old ones.
    pages + most(pages).0 + 2 * most(end).1
}

/// What a checkpoint does to the journal.
pub(super) struct Update<'a> {
    /// The leaves whose patches may have changed, in order.
    pub leaves: &'a [PageId],
    /// The latest commit that the journal includes already.
    pub saved: u64,
    /// The latest one that it is to include.
    pub sequence: u64,
    /// The commit that made the oldest patch.
    pub oldest: u64,
}

/// Brings the journal at `old` up to date with `patches`.
pub(super) fn write(
    file: &MappedFile,
    old: JournalPlace,
    patches: &mut Patches,
    update: Update<'_>,
    sink: &mut impl Sink,
) -> Result<JournalPlace> {
    let Update {
        saved, sequence, ..
    } = update;
    debug_assert!(saved <= sequence && update.leaves.is_sorted_by(|left, right| left < right));
    let is_new = |commit: u32| {
        u64::from(commit.wrapping_sub(saved as u32).wrapping_sub(1)) < sequence - saved
    };
    let mut pages = PageBuilder::new(file.page_size, sequence, sink);
    // With no patch left, all of the journal goes, and nothing need be said.
    for &leaf in update.leaves.iter().filter(|_| !patches.is_empty()) {
        let patch = patches.get(leaf);
        let starts_over = patch.is_empty() || patch.born() > saved;
        let new_deltas = patch.deltas().filter(|delta| is_new(delta.commit));
        pages.add(leaf, starts_over, new_deltas)?;
    }
    let (added, weight) = pages.finish()?;
    for &leaf in update.leaves {
        if patches.get(leaf).is_empty() {
            patches.remove(leaf);
        }
    }

    let is_outdated = |batch: &Batch| patches.is_empty() || batch.sequence < update.oldest;
    let outdated = patches.batches.partition_point(is_outdated);
    let batches = Arc::make_mut(&mut patches.batches);
    let outdated: Vec<Batch> = batches.drain(..outdated).collect();
    let end = old.end + added.len() as u64;
    if end >= JournalPlace::END_LIMIT {
        return Err(file.volume.corrupt(None, None, Damage::Header));
    }
    if !added.is_empty() {
        batches.push(Batch {
            sequence,
            pages: old.end..end,
            weight,
        });
    }
    let dropped = outdated.into_iter().flat_map(|batch| batch.pages);
    let cleared = dropped.map(|number| (number, Change::Clear));
    let changes = cleared.chain((old.end..).zip(added.into_iter().map(Change::Set)));
    let changes = changes.map(|(number, change)| (PageId(number), change));
    let pages = page_table::rewrite(file, old.pages, end, changes, sink)?;
    patches.unsaved = 0;
    let end = if pages.top.is_some() { end } else { 0 };
    Ok(JournalPlace { pages, end })
}

/// Gives `sink` a new journal that holds `patches`, for a copy of the database whose header has
/// this `sequence`.
pub(crate) fn copy(
    file: &MappedFile,
    patches: Vec<(PageId, SharedPatch)>,
    sequence: u64,
    sink: &mut impl Sink,
) -> Result<Option<JournalPlace>> {
    let mut pages = PageBuilder::new(file.page_size, sequence, sink);
    for (leaf, patch) in patches {
        pages.add(leaf, true, patch.view().deltas())?;
    }
    let added = pages.finish()?.0;
    let end = added.len() as u64;
    let changes = (0..).map(PageId).zip(added.into_iter().map(Change::Set));
    let pages = page_table::rewrite(file, PageTable::default(), end, changes, sink)?;
    Ok((end > 0).then_some(JournalPlace { pages, end }))
}

/// Visits the pages and the directories of the journal that `header` names, if it names one.
pub(crate) fn walk(
    file: &MappedFile,
    header: &Header,
    visit: &mut dyn FnMut(Visit) -> Result<()>,
) -> Result<()> {
    page_table::walk(file, header.journal.unwrap_or_default().pages, visit)
}

/// Reads a journal, and keeps the patches as of the latest page that it has read.
#[derive(Clone, Default)]
pub(crate) struct Loader {
    pub patches: Patches,
    /// The latest page that was read, and its number.
    last: Option<(PageId, Location)>,
}

impl Loader {
    /// The patches that `header` names. After a failure nothing counts as read.
    pub fn load(&mut self, file: &MappedFile, header: &Header) -> Result<Patches> {
        *self = mem::take(self).catch_up(file, header, &mut Err)?;
        Ok(self.patches.clone())
    }

    /// Reads the journal that `header` names. If that still has the latest page that was read before,
    /// only those after it are read. Each fault goes to `faults`, which may end the reading.
    pub fn catch_up(
        mut self,
        file: &MappedFile,
        header: &Header,
        faults: &mut dyn FnMut(Error) -> Result<()>,
    ) -> Result<Self> {
        let mut pages: Vec<(PageId, Location)> = Vec::new();
        walk(file, header, &mut |visit| {
            match visit {
                Visit::Page(number, location) => pages.push((number, location)),
                Visit::Directory(..) => {}
                Visit::Lost(_, fault) => faults(fault)?,
            }
            Ok(())
        })?;
        let end = header.journal.unwrap_or_default().end;
        let mut from_end = pages.iter().rev().zip(1..);
        if !from_end.all(|((number, _), back)| end.checked_sub(back) == Some(number.0)) {
            faults(file.volume.corrupt(None, None, Damage::Journal))?;
        }
        let known = pages.iter().position(|&page| Some(page) == self.last);
        if known.is_none() {
            self = Self::default();
        }
        let first = pages.first().map_or(0, |(number, _)| number.0);
        Arc::make_mut(&mut self.patches.batches).retain(|batch| batch.pages.end > first);

        let mut bytes = Vec::new();
        for &(number, location) in &pages[known.map_or(0, |index| index + 1)..] {
            let damaged = || file.corrupt(PageId::NONE, location, Damage::Journal);
            let read = match location.blocks {
                1 => file.read(PageId::NONE, location, Kind::Extent, &mut bytes),
                _ => Err(damaged()),
            };
            read.and_then(|()| self.apply(header, number.0, &bytes).ok_or_else(damaged))
                .or_else(&mut *faults)?;
        }
        self.last = pages.last().copied();
        Ok(self)
    }

    /// Gives `None` if the page is malformed.
    fn apply(&mut self, header: &Header, number: u64, bytes: &[u8]) -> Option<()> {
        let patches = &mut self.patches;
        let mut weight = 0;
        let sequence = page::sequence(bytes);
        let earliest = patches.batches.last().map_or(0, |batch| batch.sequence);
        let possible = earliest..=header.sequence;
        possible.contains(&sequence).then_some(())?;
        page::parse(bytes, |leaf, item| {
            match item {
                Item::StartOver => patches.remove(leaf),
                Item::Delta(delta) => {
                    let patch: Patch<'_> = patches.get(leaf);
                    let found = patch.search(delta.key, delta.in_leaf);
                    // Halfway through its deltas, a patch can have the larger of each old and new value.
                    let limit = 2 * Patch::limit(header.page_size);
                    patches.set(leaf, patch.with(found, delta, sequence, limit)?);
                    weight += delta_weight(delta.cell_bytes());
                    // Only forged ids, scattered far and wide, could take so much memory.
                    (patches.weight() / 32 <= header.block_count * header.page_size as u64)
                        .then_some(())?;
                }
            }
            Some(())
        })?;
        patches.read_up_to = sequence.max(1);
        let batches = Arc::make_mut(&mut patches.batches);
        let latest = batches.last_mut();
        match latest.filter(|batch| batch.sequence == sequence) {
            Some(batch) => (batch.pages.end, batch.weight) = (number + 1, batch.weight + weight),
            None => batches.push(Batch {
                sequence,
                pages: number..number + 1,
                weight,
            }),
        }
        Some(())
    }
}
