//! Which blocks a page table names, and the rules that its locations must keep.

use std::mem;

use crate::error::{Damage, Result};
use crate::node::PageId;
use crate::pager::{Header, Kind, Location, MappedFile, Run};

pub(crate) struct Census {
    header: Header,
    used: Vec<bool>,
}

impl Census {
    /// The file must be as long as `header` says.
    pub fn new(header: &Header) -> Self {
        let mut used = vec![false; header.block_count as usize];
        header
            .log
            .run
            .blocks()
            .for_each(|block| used[block as usize] = true);
        Self {
            header: *header,
            used,
        }
    }

    /// Notes the blocks of the page `id`, or of a directory.
    pub fn claim(
        &mut self,
        file: &MappedFile,
        id: Option<PageId>,
        location: Location,
    ) -> Result<()> {
        let sound = file.holds(location.run())
            && location.run().end() <= self.header.block_count
            && location.generation <= self.header.generation
            && id.is_none_or(|id| {
                (1..self.header.id_limit).contains(&id.0) && location.kind != Kind::Directory
            });
        let mut claimed = location.run().blocks();
        let damage = match sound {
            true if !claimed.any(|block| mem::replace(&mut self.used[block as usize], true)) => {
                return Ok(());
            }
            true => Damage::Overlap,
            false => Damage::Malformed,
        };
        Err(file.corrupt(id.unwrap_or_default(), location, damage))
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
