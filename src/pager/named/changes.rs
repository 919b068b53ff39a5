//! The checkpoints that create, delete and restore a named snapshot. None of them writes a page of
//! a table. In each, `base` is the latest snapshot, and has nothing buffered.
//!
//! They retire a block as any checkpoint does, so it is kept for the readers of every generation since the
//! one that wrote it. Any of those may reach it by a snapshot's name, but no reader of an earlier one can.

use std::sync::Arc;

use super::directory::{self, Named};
use crate::error::Result;
use crate::pager::checkpoint::Written;
use crate::pager::page_table::{self, Visit};
use crate::pager::{
    Census, Footprint, Header, Holders, Location, Pager, Patches, Snapshot, WalPlan, journal,
};

impl Pager {
    /// Adds the present, which has no patches, to `snapshots` under `name`.
    pub fn create_named(
        &mut self,
        base: &Snapshot,
        mut snapshots: Vec<Named>,
        name: &str,
    ) -> Result<Arc<Snapshot>> {
        let references = self.held.gained_with(&self.space.file, &self.header)?;
        snapshots.push(Named::new(name, self.header));
        let (next, _) = self.advance(&base.generation, |this| {
            let mut writer = this.page_writer();
            let directory = directory::write(&snapshots, &mut writer)?;
            writer.finish()?;
            this.reserve(Footprint::default())?;
            let retired = Vec::from_iter(this.header.snapshot_directory.map(|old| old.location));
            let mut header = this.header;
            header.snapshot_directory = Some(directory);
            header.has_full_extents |= directory.location.checksum.is_digest();
            this.number(Written {
                header,
                free_ids: this.free_ids.clone(),
                patches: base.patches.clone(),
                retired,
            })
        })?;
        self.held.add(&references);
        Ok(next)
    }

    /// Deletes `named`, which leaves `others`. It takes no free block, so it works on a full file.
    pub fn delete_named(
        &mut self,
        base: &Snapshot,
        named: &Named,
        others: &[Named],
    ) -> Result<Arc<Snapshot>> {
        let file = &self.space.file;
        let references = self.held.lost_with(file, &named.header)?;
        let mut retired = Vec::from_iter(self.held.held_only_by(&references));
        if !retired.is_empty() {
            let (present, _) = Census::take(file, &self.header, &Holders::default())?;
            retired.retain(|location| !location.run().blocks().any(|block| present.uses(block)));
        }

        let mut header = self.header;
        if others.is_empty() {
            retired.extend(
                header
                    .snapshot_directory
                    .take()
                    .map(|directory| directory.location),
            );
        } else if let Some(directory) = &mut header.snapshot_directory {
            named.strike_off(directory);
        }
        let written = Written {
            header,
            free_ids: self.free_ids.clone(),
            patches: base.patches.clone(),
            retired,
        };
        let (next, _) = self.advance(&base.generation, |this| this.number(written))?;
        if others.is_empty() {
            self.held = Holders::default();
        } else {
            self.held.remove(&references);
        }
        Ok(next)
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
        // Another named snapshot may have long keys, and the present's bit speaks for the whole file.
        header.catalog.has_long_keys |= self.header.catalog.has_long_keys;
        let (_, free_ids) = Census::take(&self.space.file, &header, &Holders::default())?;
        let written = Written {
            header,
            free_ids,
            patches: Patches::default(),
            retired: self.unheld_locations()?,
        };
        let (next, _) = self.advance(&base.generation, |this| this.number(written))?;
        self.patching.discard();
        Ok(next)
    }

    /// The present's journal, and those of its pages and directories that no named snapshot has.
    fn unheld_locations(&self) -> Result<Vec<Location>> {
        let mut unheld = Vec::new();
        let collect = &mut |visit| match visit {
            Visit::Lost(_, error) => Err(error),
            Visit::Directory(_, location) | Visit::Page(_, location) => {
                if !self.held.holds(location) {
                    unheld.push(location);
                }
                Ok(())
            }
        };
        let file = &self.space.file;
        // All that lies under a held directory is held too.
        let spared = &mut |directory| self.held.holds(directory);
        page_table::walk_sparing(file, self.header.page_table, spared, collect)?;
        journal::walk(file, &self.header, collect)?;
        Ok(unheld)
    }

    /// Makes `written` the next generation.
    fn number(&mut self, mut written: Written) -> Result<Written> {
        written.header.generation += 1;
        written.header.wal = self.next_wal(WalPlan::Keep)?;
        written.header.block_count = self.space.end_without(&mut written.retired);
        Ok(written)
    }
}
