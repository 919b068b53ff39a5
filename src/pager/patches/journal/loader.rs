//! Reading a journal back into patches.

use std::mem;
use std::sync::Arc;

use super::page::{self, Item};
use super::{values, walk};
use crate::error::{Damage, Error, Result};
use crate::node::{Evicted, Home, PageId, Patch, TableId};
use crate::pager::page_table::Visit;
use crate::pager::patches::set::{Batch, Patches, delta_weight};
use crate::pager::{Header, Kind, Location, MappedFile};
use crate::thresholds::JOURNAL_READ_AHEAD_BYTES;

/// Reads a journal, and keeps the patches as of the latest page that it has read. All but short values
/// stay in the journal, so the patches weigh no more than they did for the writer.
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
        let unread = &pages[known.map_or(0, |index| index + 1)..];
        let stretch_len = JOURNAL_READ_AHEAD_BYTES.div_ceil(file.page_size);
        ask_for(file, unread.iter().take(stretch_len));
        for (index, &(number, location)) in unread.iter().enumerate() {
            if index.is_multiple_of(stretch_len) {
                ask_for(
                    file,
                    unread.iter().skip(index + stretch_len).take(stretch_len),
                );
            }
            let damaged = || file.corrupt(PageId::NONE, location, Damage::Journal);
            let read = match location.blocks {
                1 if !location.checksum.is_digest() => {
                    file.read(PageId::NONE, location, Kind::Extent, &mut bytes)
                }
                _ => Err(damaged()),
            };
            read.and_then(|()| {
                self.apply(header, number.0, location, &bytes)
                    .ok_or_else(damaged)
            })
            .or_else(&mut *faults)?;
        }
        self.last = pages.last().copied();
        Ok(self)
    }

    /// Gives `None` if the page is malformed.
    fn apply(
        &mut self,
        header: &Header,
        number: u64,
        location: Location,
        bytes: &[u8],
    ) -> Option<()> {
        let patches = &mut self.patches;
        let mut weight = 0;
        let sequence = page::sequence(bytes);
        let earliest = patches.batches.last().map_or(0, |batch| batch.sequence);
        let possible = earliest..=header.sequence;
        possible.contains(&sequence).then_some(())?;
        // The patches lie all over memory, and this way their cache misses overlap.
        page::parse(bytes, |leaf, _| {
            patches.get(leaf).prefetch_whole();
            Some(())
        });
        page::parse(bytes, |leaf, item| {
            match item {
                Item::StartOver => patches.remove(leaf),
                Item::Delta { delta, offset } => {
                    weight += delta_weight(delta.cell_bytes());
                    let len = delta.value.map_or(0, <[u8]>::len);
                    let reference = values::evict(location, offset, len).encode();
                    let delta = if Evicted::pays_for(len) {
                        delta.with_value(&reference, Home::Journal)
                    } else {
                        delta
                    };
                    let patch: Patch<'_> = patches.get(leaf);
                    let found = patch.search(delta.key, delta.in_leaf);
                    // Halfway through its deltas, a patch can have the larger of each old and new value.
                    let limit = 2 * Patch::limit(header.page_size);
                    patches.set(
                        leaf,
                        patch.with(found, delta, TableId::default(), sequence, limit)?,
                    );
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

fn ask_for<'p>(file: &MappedFile, pages: impl Iterator<Item = &'p (PageId, Location)>) {
    let mut places: Vec<_> = pages.map(|&(_, page)| file.request_for(page)).collect();
    if !places.is_empty() {
        file.volume.will_read_once(&mut places);
    }
}
