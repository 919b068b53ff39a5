//! Which blocks the named snapshots hold.
//!
//! Their page tables share directories, and all that lies under those. So each block has a count of the
//! references to it: from held directories, and from the snapshots' headers. A snapshot that comes or
//! goes changes the counts only down to the first directories that another snapshot has too.

use super::directory::Named;
use crate::error::{Damage, Error, Result};
use crate::node::PageId;
use crate::pager::page_table::{self, Visit};
use crate::pager::{Census, Header, Kind, Location, MappedFile};

#[derive(Clone, Copy, Default)]
struct Hold {
    /// A sound file has at most one for each snapshot. A count that reaches `u16::MAX` stays there.
    references: u16,
    /// Whether the references from this block have been counted too.
    is_directory: bool,
}

#[derive(Default)]
pub(crate) struct Holders {
    by_block: Vec<Hold>,
}

/// The references that come or go with one page table. Finding them reads the file and can fail.
/// Counting them cannot, so that can wait until the new header is durable.
pub(crate) struct References(Vec<Location>);

impl Holders {
    /// No directory is read twice.
    pub fn of(file: &MappedFile, snapshots: &[Named]) -> Result<Self> {
        let mut holders = Self::default();
        for named in snapshots {
            let references = holders.gained_with(file, &named.header)?;
            holders.add(&references);
        }
        Ok(holders)
    }

    /// The references that holding the page table of `header` would add.
    pub fn gained_with(&self, file: &MappedFile, header: &Header) -> Result<References> {
        let mut shared = Vec::new();
        let mut found = Vec::new();
        let spared = &mut |directory| {
            let is_shared = self.holds(directory);
            if is_shared {
                shared.push(directory);
            }
            is_shared
        };
        page_table::walk_sparing(file, header.page_table, spared, &mut |visit| {
            let (id, location) = match visit {
                Visit::Lost(_, error) => return Err(error),
                Visit::Directory(_, location) => (None, location),
                Visit::Page(id, location) => (Some(id), location),
            };
            found.push(location);
            Census::admit(file, header, id, location)?;
            self.require_same_use(file, location)
        })?;
        for &directory in &shared {
            Census::admit(file, header, None, directory)?;
            if directory.kind != Kind::Directory {
                return Err(file.corrupt(PageId::NONE, directory, Damage::Missing));
            }
            self.require_same_use(file, directory)?;
        }
        found.append(&mut shared);
        Ok(References(found))
    }

    /// Refuses a block that one snapshot has as a directory and another as a page. The pages under
    /// such a directory might never be counted.
    fn require_same_use(&self, file: &MappedFile, location: Location) -> Result<()> {
        let is_directory = location.kind == Kind::Directory;
        let differs = |hold: &Hold| hold.references > 0 && hold.is_directory != is_directory;
        if self.holds_of(location).any(differs) {
            return Err(file.corrupt(PageId::NONE, location, Damage::Overlap));
        }
        Ok(())
    }

    /// The references that would go with the page table of `header`, which is held.
    ///
    /// A snapshot whose directory has been damaged meanwhile can still be deleted. The blocks under
    /// that directory then stay out of use until the next writer opens the file.
    pub fn lost_with(&self, file: &MappedFile, header: &Header) -> Result<References> {
        let mut directories = Vec::new();
        let mut found = Vec::new();
        let spared = &mut |directory| {
            directories.push(directory);
            !self.has_one_reference(directory)
        };
        page_table::walk_sparing(file, header.page_table, spared, &mut |visit| match visit {
            Visit::Directory(..) | Visit::Lost(_, Error::Corrupt { .. }) => Ok(()),
            Visit::Lost(_, error) => Err(error),
            Visit::Page(_, location) => {
                found.push(location);
                Ok(())
            }
        })?;
        found.append(&mut directories);
        Ok(References(found))
    }

    /// The pages and directories that nothing would hold any more without `references`.
    pub fn held_only_by(&self, references: &References) -> impl Iterator<Item = Location> {
        let locations = references.0.iter().copied();
        locations.filter(|&location| self.has_one_reference(location))
    }

    pub fn add(&mut self, references: &References) {
        for location in &references.0 {
            let end = location.run().end() as usize;
            if self.by_block.len() < end {
                self.by_block.resize(end, Hold::default());
            }
            for hold in &mut self.by_block[location.block.0 as usize..end] {
                hold.references = hold.references.saturating_add(1);
                hold.is_directory = location.kind == Kind::Directory;
            }
        }
    }

    pub fn remove(&mut self, references: &References) {
        for location in &references.0 {
            let holds = self.by_block.iter_mut().skip(location.block.0 as usize);
            for hold in holds.take(location.blocks as usize) {
                if hold.references != u16::MAX {
                    hold.references = hold.references.saturating_sub(1);
                }
            }
        }
    }

    /// The holds on the blocks of `location`. Blocks past the last held one have none.
    fn holds_of(&self, location: Location) -> impl Iterator<Item = &Hold> {
        let holds = self.by_block.iter().skip(location.block.0 as usize);
        holds.take(location.blocks as usize)
    }

    fn has_one_reference(&self, location: Location) -> bool {
        let single = self.holds_of(location).filter(|hold| hold.references == 1);
        single.count() == location.blocks as usize
    }

    pub fn holds(&self, location: Location) -> bool {
        self.holds_of(location).any(|hold| hold.references > 0)
    }

    pub fn blocks(&self) -> impl Iterator<Item = u64> {
        let blocks = (0..).zip(&self.by_block);
        blocks.filter_map(|(block, hold)| (hold.references > 0).then_some(block))
    }
}
