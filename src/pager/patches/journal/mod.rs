//! The journal: what makes patches outlast the WAL.
//!
//! Each checkpoint adds the deltas that are new, and names the patches that were folded. It drops
//! pages that are older than every patch. A page table of its own numbers the pages, so they are
//! checksummed, copied on write and kept for readers just as any others.
//!
//! What one checkpoint adds is in the order of keys. So the sweep, which goes in that order too, and a
//! scan both find the evicted values of neighbouring leaves in the same pages.

mod loader;
mod page;
mod values;

use std::sync::Arc;

use super::eviction::{SavedPatch, SavedValue, SavedValues};
use super::set::{Batch, Patches};
use crate::bytes::put;
use crate::error::{Damage, Result};
use crate::node::{Delta, Evicted, Home, PageId, SharedPatch};
use crate::pager::page_table::{self, Change, Visit};
use crate::pager::{Header, JournalPlace, Location, MappedFile, PageTable, Sink};
use crate::thresholds::PATCHES_AHEAD;
pub(crate) use loader::Loader;
use page::PageBuilder;
pub(crate) use values::ValueReader;
pub(super) use values::evict;
pub(in crate::pager) use values::{lend, page_of};

type LeafPatch<'p> = (PageId, &'p SharedPatch);

/// The most blocks that a checkpoint takes for deltas of this `weight`.
pub(in crate::pager) fn most_blocks(header: &Header, weight: u64) -> u64 {
    let old_end = header.journal.map_or(0, |journal| journal.end);
    // Even with no deltas, it may drop pages.
    if weight == 0 && old_end == 0 {
        return 0;
    }
    let pages = weight / page::least_fill(header.page_size) + 1;
    let end = old_end + pages;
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
    /// Once it has dropped so many outdated pages, it leaves the others to later checkpoints.
    pub most_dropped_pages: u64,
    /// Whether the values that it adds are to leave memory.
    pub evicts: bool,
}

/// The pages that one checkpoint has added to the journal.
struct Added {
    pages: Vec<Location>,
    weight: u64,
    has_unplaced: bool,
    values: SavedValues,
}

/// Writes the deltas that the journal lacks, and names the patches that were folded.
fn add(
    page_size: usize,
    patches: &Patches,
    update: &Update<'_>,
    sink: &mut impl Sink,
) -> Result<Added> {
    let Update {
        saved, sequence, ..
    } = *update;
    // A delta has only the low half of its commit's number, so a very old one can pass for new. That does
    // no harm if its value is at hand.
    let is_new = |delta: Delta<'_>| {
        let age = delta.commit.wrapping_sub(saved as u32).wrapping_sub(1);
        u64::from(age) < sequence - saved && delta.home == Home::Here
    };
    // With no patch left, all of the journal goes, and nothing need be said.
    let leaves = update.leaves.iter().filter(|_| !patches.is_empty());
    let folded = SharedPatch::empty();
    let with_patch = |&leaf: &PageId| (leaf, patches.shared(leaf).unwrap_or(&folded));
    let changed = in_key_order(leaves.map(with_patch).collect());

    let mut builder = PageBuilder::new(page_size, sequence, sink);
    let mut has_unplaced = false;
    let mut saved_patches: Vec<SavedPatch> = Vec::new();
    let mut saved_values: Vec<SavedValue> = Vec::new();
    for &(leaf, shared) in prefetching(&changed) {
        let patch = shared.view();
        let starts_over = patch.is_empty() || patch.born() > saved;
        let deltas = patch.deltas().enumerate();
        let deltas = deltas.filter(|&(_, delta)| is_new(delta));
        let before = saved_values.len();
        builder.add(leaf, starts_over, deltas, |index, delta, position| {
            has_unplaced |= delta.in_leaf.is_none();
            if update.evicts
                && Evicted::pays_for(delta.value.map_or(0, <[u8]>::len))
                && let Ok(page) = u32::try_from(position.page)
            {
                saved_values.push(SavedValue {
                    page,
                    offset: position.offset as u16,
                    delta: index as u16,
                });
            }
        })?;
        if let values @ 1.. = saved_values.len() - before {
            let patch = shared.clone();
            saved_patches.push(SavedPatch {
                leaf,
                patch,
                values,
            });
        }
    }
    let (pages, weight) = builder.finish()?;
    Ok(Added {
        values: SavedValues::new(&pages, saved_patches, saved_values),
        pages,
        weight,
        has_unplaced,
    })
}

/// Goes through `patches`, which lie all over memory, and fetches each one well before its turn.
fn prefetching<'a, 'p>(patches: &'a [LeafPatch<'p>]) -> impl Iterator<Item = &'a LeafPatch<'p>> {
    patches.iter().enumerate().map(|(index, item)| {
        if let Some((_, later)) = patches.get(index + PATCHES_AHEAD) {
            later.view().prefetch_whole();
        }
        item
    })
}

fn in_key_order<'p>(patches: Vec<LeafPatch<'p>>) -> Vec<LeafPatch<'p>> {
    let first_key =
        |patch: &'p SharedPatch| patch.view().delta(0).map_or(&[][..], |delta| delta.key);
    // Most keys differ in their first bytes, and comparing copies of those misses no cache.
    let start_of = |patch: &'p SharedPatch| {
        let mut start = [0; 16];
        put(&mut start, 0, &patch.view().table().0.to_be_bytes());
        let key = first_key(patch);
        put(&mut start, 4, key.get(..12).unwrap_or(key));
        u128::from_be_bytes(start)
    };
    let keyed = prefetching(&patches).map(|&(leaf, patch)| (start_of(patch), (leaf, patch)));
    let mut keyed: Vec<(u128, LeafPatch<'p>)> = keyed.collect();
    let rest = |(leaf, patch): LeafPatch<'p>| (first_key(patch), leaf);
    keyed.sort_unstable_by(|left, right| {
        let by_start = left.0.cmp(&right.0);
        by_start.then_with(|| rest(left.1).cmp(&rest(right.1)))
    });
    keyed.into_iter().map(|(_, item)| item).collect()
}

/// Brings the journal at `old` up to date with `patches`.
pub(super) fn write(
    file: &MappedFile,
    old: JournalPlace,
    patches: &mut Patches,
    update: Update<'_>,
    sink: &mut impl Sink,
) -> Result<(JournalPlace, SavedValues)> {
    let sequence = update.sequence;
    debug_assert!(update.saved <= sequence);
    debug_assert!(update.leaves.is_sorted_by(|left, right| left < right));
    let Added {
        pages: added,
        weight,
        has_unplaced,
        values,
    } = add(file.page_size, patches, &update, sink)?;
    for &leaf in update.leaves {
        if patches.get(leaf).is_empty() {
            patches.remove(leaf);
        }
    }

    let first_page = patches.batches.first().map_or(0, |batch| batch.pages.start);
    let is_outdated = |batch: &Batch| {
        (patches.is_empty() || batch.sequence < update.oldest)
            && batch.pages.start - first_page < update.most_dropped_pages
    };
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
    let has_unplaced = end > 0 && (has_unplaced || old.has_unplaced);
    let place = JournalPlace {
        pages,
        end,
        has_unplaced,
    };
    Ok((place, values))
}

/// Gives `sink` a new journal that holds `patches`, for a copy of the database whose header has
/// this `sequence`. They have all their values, and no unplaced delta.
pub(crate) fn copy(
    file: &MappedFile,
    patches: impl Iterator<Item = Result<(PageId, SharedPatch)>>,
    sequence: u64,
    sink: &mut impl Sink,
) -> Result<Option<JournalPlace>> {
    let mut pages = PageBuilder::new(file.page_size, sequence, sink);
    for patch in patches {
        let (leaf, patch) = patch?;
        let deltas = patch.view().deltas().enumerate();
        pages.add(leaf, true, deltas, |_, delta, _| {
            debug_assert!(delta.in_leaf.is_some())
        })?;
    }
    let added = pages.finish()?.0;
    let end = added.len() as u64;
    let changes = (0..).map(PageId).zip(added.into_iter().map(Change::Set));
    let pages = page_table::rewrite(file, PageTable::default(), end, changes, sink)?;
    Ok((end > 0).then_some(JournalPlace {
        pages,
        end,
        has_unplaced: false,
    }))
}

/// Visits the pages and the directories of the journal that `header` names, if it names one.
pub(crate) fn walk(
    file: &MappedFile,
    header: &Header,
    visit: &mut dyn FnMut(Visit) -> Result<()>,
) -> Result<()> {
    page_table::walk(file, header.journal.unwrap_or_default().pages, visit)
}
