//! The checkpoints that create, delete and restore a named snapshot. None of them writes a page of
//! a table. In each, `base` is the latest snapshot, and has nothing buffered.

use std::sync::Arc;

use super::Written;
use crate::error::Result;
use crate::pager::journal::backlog::Backlog;
use crate::pager::roster::{self, Holders, Named};
use crate::pager::{Census, Footprint, Header, Location, LogPlan, Pager, Run, Snapshot};

impl Pager {
    /// Adds the present, which has no patches, to `snapshots` under `name`.
    pub fn create_named(
        &mut self,
        base: &Snapshot,
        mut snapshots: Vec<Named>,
        name: &str,
    ) -> Result<Arc<Snapshot>> {
        let mut held = self.held.clone();
        held.add(&self.space.file, &self.header)?;
        snapshots.push(Named::new(name, self.header));
        let (next, _) = self.advance(&base.generation, |this| {
            let mut writer = this.writer();
            let roster = roster::write(&snapshots, &mut writer)?;
            writer.finish()?;
            this.reserve(Footprint::default())?;
            let retired = Vec::from_iter(this.header.roster.map(|old| old.location));
            let mut header = this.header;
            header.roster = Some(roster);
            header.has_full_extents |= roster.location.checksum.is_digest();
            this.number(Written {
                header,
                free_ids: this.free_ids.clone(),
                patches: base.patches.clone(),
                retired,
            })
        })?;
        self.held = held;
        Ok(next)
    }

    /// Deletes `named`, which leaves `others`.
    pub fn delete_named(
        &mut self,
        base: &Snapshot,
        named: &Named,
        others: &[Named],
    ) -> Result<Arc<Snapshot>> {
        let mut header = self.header;
        header.roster.take_if(|roster| {
            named.strike_off(roster);
            others.is_empty()
        });
        self.switch(base, header, Holders::of(&self.space.file, others)?)
    }

    /// Commits the state of `named`. The present one's patches go with its pages.
    pub fn restore_named(&mut self, base: &Snapshot, named: &Named) -> Result<Arc<Snapshot>> {
        let mut header = Header {
            sequence: self.header.sequence + 1,
            id_limit: named.header.id_limit,
            page_table: named.header.page_table,
            catalog: named.header.catalog,
            journal: None,
            ..self.header
        };
        // Salvage must not take the pages of an undone table for those of a new one.
        let last_table = self.header.catalog.last_table;
        header.catalog.last_table = header.catalog.last_table.max(last_table);
        let next = self.switch(base, header, self.held.clone())?;
        (self.backlog, self.wants_patches) = (Backlog::default(), false);
        Ok(next)
    }

    /// Goes over to `header`, which names no new block, and retires those that are left behind.
    fn switch(&mut self, base: &Snapshot, header: Header, held: Holders) -> Result<Arc<Snapshot>> {
        let (before, _) = Census::take(&self.space.file, &self.header, &self.held)?;
        let (after, free_ids) = Census::take(&self.space.file, &header, &held)?;
        let mut retired: Vec<Location> = Vec::new();
        let is_left = |&block: &u64| before.uses(block) && !after.uses(block);
        for block in (0..header.block_count).filter(is_left) {
            match retired.last_mut() {
                Some(last) if last.run().end() == block && last.blocks < u32::MAX => {
                    last.blocks += 1
                }
                // A reader of any earlier generation may have reached it, by name or not.
                _ => retired.push(Location::of_run(Run::new(block..block + 1), 1)),
            }
        }
        let patches = header.journal.map(|_| base.patches.clone());
        let written = Written {
            header,
            free_ids,
            patches: patches.unwrap_or_default(),
            retired,
        };
        let (next, _) = self.advance(&base.generation, |this| this.number(written))?;
        self.held = held;
        Ok(next)
    }

    /// Makes `written` the next generation.
    fn number(&mut self, mut written: Written) -> Result<Written> {
        written.header.generation += 1;
        written.header.log = self.next_log(LogPlan::Keep)?;
        written.header.block_count = self.space.end_without(&mut written.retired);
        Ok(written)
    }
}
