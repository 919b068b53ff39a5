//! Which blocks a page table names, and the rules that its locations must keep.

use std::mem;

use crate::error::{Damage, Result};
use crate::node::PageId;
use crate::pager::page_table::{self, Visit};
use crate::pager::{FreeIds, Header, Holders, Kind, Location, MappedFile, Run, journal};

pub(crate) struct Census {
    header: Header,
    used: Vec<bool>,
}

impl Census {
    /// The file must be as long as `header` says.
    pub fn new(header: &Header) -> Self {
        let mut used = vec![false; header.block_count as usize];
        header
            .wal
            .run
            .blocks()
            .for_each(|block| used[block as usize] = true);
        Self {
            header: *header,
            used,
        }
    }

    /// Works out all blocks in use, and the free ids. It rejects overlaps.
    pub fn take(file: &MappedFile, header: &Header, held: &Holders) -> Result<(Self, FreeIds)> {
        let mut census = Self::new(header);
        journal::walk(file, header, &mut |visit| match visit {
            Visit::Lost(_, error) => Err(error),
            Visit::Directory(_, location) | Visit::Page(_, location) => {
                census.claim(file, None, location)
            }
        })?;
        if let Some(directory) = header.snapshot_directory {
            census.claim(file, None, directory.location)?;
        }
        // Named snapshots share blocks with the page table alone.
        if let Some(block) = held.blocks().find(|&block| census.uses(block)) {
            let offset = block * header.page_size as u64;
            return Err(file.volume.corrupt(None, Some(offset), Damage::Overlap));
        }
        let mut ids = FreeIds::from(header.id_limit);
        let mut unseen = 1;
        page_table::walk(file, header.page_table, &mut |visit| match visit {
            Visit::Lost(_, error) => Err(error),
            Visit::Directory(_, location) => census.claim(file, None, location),
            Visit::Page(id, location) => {
                census.claim(file, Some(id), location)?;
                ids.insert(mem::replace(&mut unseen, id.0 + 1)..id.0);
                Ok(())
            }
        })?;
        ids.insert(unseen..header.id_limit);
        held.blocks()
            .for_each(|block| census.used[block as usize] = true);
        Ok((census, ids))
    }

    pub fn uses(&self, block: u64) -> bool {
        self.used[block as usize]
    }

    /// Requires `location` to be one that `header` may have for the page `id`, or for a directory.
    pub fn admit(
        file: &MappedFile,
        header: &Header,
        id: Option<PageId>,
        location: Location,
    ) -> Result<()> {
        let sound = file.holds(location.run())
            && location.run().end() <= header.block_count
            && location.generation <= header.generation
            && id.is_none_or(|id| {
                (1..header.id_limit).contains(&id.0) && location.kind != Kind::Directory
            });
        if sound {
            Ok(())
        } else {
            Err(file.corrupt(id.unwrap_or_default(), location, Damage::Malformed))
        }
    }

    /// Claims the blocks of the page `id`, or of a directory.
    pub fn claim(
        &mut self,
        file: &MappedFile,
        id: Option<PageId>,
        location: Location,
    ) -> Result<()> {
        Self::admit(file, &self.header, id, location)?;
        let mut claimed = location.run().blocks();
        if claimed.any(|block| mem::replace(&mut self.used[block as usize], true)) {
            Err(file.corrupt(id.unwrap_or_default(), location, Damage::Overlap))
        } else {
            Ok(())
        }
    }

    /// The blocks below `end` that nothing has claimed.
    pub fn unclaimed(&self, end: u64) -> Vec<Run> {
        let mut start = self.header.first_block();
        let mut runs = Vec::new();
        for group in self
            .used
            .get(start as usize..)
            .unwrap_or_default()
            .chunk_by(bool::eq)
        {
            let run = Run::new(start..start + group.len() as u64);
            start = run.end();
            runs.extend((!group[0]).then_some(run));
        }
        runs.push(Run::new(start..end.max(start)));
        runs
    }
}
