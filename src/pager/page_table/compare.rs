//! Finding the ids for which two page tables of one file differ.

use super::location::LOCATION_BYTES;
use super::{fanout, location_at, reach};
use crate::error::{Damage, Result};
use crate::node::PageId;
use crate::pager::{Kind, MappedFile, PageTable};

/// A part of a page table, with the file as its generation has it.
#[derive(Clone, Copy)]
pub(in crate::pager) struct Subtree<'f> {
    pub file: &'f MappedFile,
    pub table: PageTable,
}

impl<'f> Subtree<'f> {
    /// The directory at its top, if it has one at `height`.
    fn directory(self, height: u8) -> Result<Option<&'f [u8]>> {
        let top = self.table.top.filter(|_| self.table.height == height);
        let lend = |top| self.file.lend(PageId::NONE, top, Kind::Directory);
        top.map(lend).transpose()
    }

    /// What lies under its `directory` at `index`. A page table that is lower than the other one has no
    /// directory there, and belongs at the left edge.
    fn child(self, directory: Option<&[u8]>, index: u64) -> Result<Self> {
        let table: PageTable = match (self.table.top, directory) {
            (Some(top), Some(page)) => PageTable {
                top: location_at(self.file, top, page, index)?,
                height: self.table.height - 1,
            },
            _ if index == 0 => self.table,
            _ => PageTable::default(),
        };
        Ok(Self { table, ..self })
    }
}

/// Adds to `found` each id that has another location in `old` than in `new`. It passes over the directories
/// that the two share, and gives up once `found` has more than `most`.
pub(in crate::pager) fn differences(
    [old, new]: [Subtree<'_>; 2],
    most: usize,
    found: &mut Vec<PageId>,
) -> Result<()> {
    let page_size: usize = new.file.page_size;
    // Directories that name each other many times over must not make the walk endless.
    let mut budget: u64 = old.file.end() + new.file.end();
    let mut pending: Vec<(u64, u8, [Subtree<'_>; 2])> =
        vec![(0, old.table.height.max(new.table.height), [old, new])];
    while found.len() <= most
        && let Some((first, height, [old, new])) = pending.pop()
    {
        if old.table == new.table || (old.table.top, new.table.top) == (None, None) {
            continue;
        }
        let Some(below) = height.checked_sub(1) else {
            found.push(PageId(first));
            continue;
        };
        let overlap = || new.file.volume.corrupt(None, None, Damage::Overlap);
        budget = budget.checked_sub(1).ok_or_else(overlap)?;
        let (left, right) = (old.directory(height)?, new.directory(height)?);
        let [left_entries, right_entries] = [left, right].map(entries);
        for index in (0..fanout(page_size)).rev() {
            let entry = left_entries.get(index as usize);
            if entry.is_none() || entry != right_entries.get(index as usize) {
                let children = [old.child(left, index)?, new.child(right, index)?];
                let offset: u64 = index.saturating_mul(reach(page_size, below));
                pending.push((first.saturating_add(offset), below, children));
            }
        }
    }
    Ok(())
}

fn entries(directory: Option<&[u8]>) -> &[[u8; LOCATION_BYTES]] {
    directory.unwrap_or_default().as_chunks().0
}
