//! The checkpoint, which makes a new generation durable.
//!
//! It writes only to free blocks, so the old generation stands until a header replaces it. The order of
//! the writes and syncs is in [`Pager::advance`], and that of the two header copies in `header/copies.rs`.

mod page_writer;
mod spill;

use std::mem;
use std::sync::Arc;

use crate::error::Result;
use crate::node::PageId;
use crate::pager::page_table::{self, Change};
use crate::pager::patches::{DraftPatches, SavedValues};
use crate::pager::{
    Draft, Footprint, FreeIds, Generation, Header, Location, MappedFile, Pager, Patches, Run, Sink,
    Snapshot, WalPlace,
};
use page_writer::PageWriter;
pub(crate) use spill::Spill;

/// What a checkpoint writes.
pub(crate) enum Source<'a> {
    /// The pages that logged commits have changed.
    Buffer(&'a Snapshot),
    /// A draft, and the buffer's pages that it has not changed. The checkpoint is its commit.
    Draft(&'a mut Draft),
}

impl Source<'_> {
    pub fn base(&self) -> &Snapshot {
        match self {
            Self::Buffer(snapshot) => snapshot,
            Self::Draft(draft) => &draft.base,
        }
    }

    pub fn footprint(&self) -> Footprint {
        match self {
            Self::Buffer(snapshot) => snapshot.footprint(),
            Self::Draft(draft) => draft.footprint_with_base(),
        }
    }

    fn draft(&self) -> Option<&Draft> {
        match self {
            Self::Buffer(_) => None,
            Self::Draft(draft) => Some(draft),
        }
    }

    /// The ids that the checkpoint writes or frees, some maybe twice. A draft must have spilled all its pages.
    fn changed_ids(&self) -> impl Iterator<Item = PageId> {
        let in_buffer = self.base().buffer.pages().map(|(id, _)| id);
        let in_draft = self.draft().into_iter().flat_map(Draft::changes);
        in_buffer.chain(in_draft.map(|(id, _)| id))
    }

    fn patch_changes(&self) -> Option<&DraftPatches> {
        self.draft().map(|draft| &draft.patches)
    }
}

/// What becomes of the WAL, which a checkpoint always empties.
#[derive(Clone, Copy)]
pub(crate) enum WalPlan {
    Keep,
    /// Replace it with one of this size, if there is room.
    Resize {
        bytes: u64,
    },
    /// Keep its blocks, but say in the header that they are not to be read.
    Close,
    Drop,
}

/// All that the next header names, once it is written.
pub(super) struct Written {
    pub header: Header,
    pub free_ids: FreeIds,
    pub patches: Patches,
    /// What the header no longer names.
    pub retired: Vec<Location>,
}

impl Pager {
    pub(super) fn page_writer(&mut self) -> PageWriter<'_> {
        let generation = self.header.generation + 1;
        PageWriter::new(&mut self.space, &mut self.staging, generation)
    }

    /// Makes `source` the file's next generation. On failure the current one stands.
    pub fn checkpoint(&mut self, mut source: Source<'_>, plan: WalPlan) -> Result<Arc<Snapshot>> {
        let old = source.base().generation.clone();
        debug_assert_eq!(old.header.generation, self.header.generation);
        let mut values = SavedValues::default();
        let (next, written_blocks) = self.advance(&old, |this| {
            this.write_pages(&mut source, plan, &mut values)
        })?;
        let changes = source.patch_changes();
        self.patching.journal_is_durable(
            next.sequence,
            &source.base().patches,
            &next.patches,
            changes,
            values,
        );
        let has_journal = self.header.journal.is_some();
        self.patching
            .filters
            .advance(self.header.generation, has_journal, || source.changed_ids());
        debug_assert_eq!(self.patching.mode.has_journal(), has_journal);

        // Copying where the pages lie is far quicker than finding each again, unless the checkpoint was tiny.
        if written_blocks * self.header.page_size as u64 >= self.header.id_limit / 2 {
            next.generation.inherit(&old, source.changed_ids());
        }
        Ok(next)
    }

    /// Lets `write` fill free blocks, and makes its header durable. Also says how many it filled.
    pub(super) fn advance(
        &mut self,
        old: &Generation,
        write: impl FnOnce(&mut Self) -> Result<Written>,
    ) -> Result<(Arc<Snapshot>, u64)> {
        let volume = self.space.file.volume.clone();
        let pin = volume.pin_for_writer(self.header.generation + 1);
        let pin = pin.inspect_err(|_| self.space.give_back_all())?;
        let Written {
            header,
            free_ids,
            patches,
            retired,
        } = write(self).inspect_err(|_| self.space.give_back_all())?;
        debug_assert_eq!(header.generation, self.header.generation + 1);
        debug_assert!(header.sequence >= self.header.sequence);
        debug_assert!(header.block_count <= self.space.file.end());

        if !header.names_same_blocks(&self.header) {
            // A header must never name blocks that a power cut could still lose.
            volume.sync()?;
        }
        self.copies.write(&volume, &header)?;

        // Only now is there no header left that names the retired blocks, or that reads the old WAL.
        let written_blocks = self.space.fresh();
        self.space.advance(header.generation, &retired);
        self.turnover = retired.iter().map(|location| location.run().len).sum();
        let old_wal = mem::replace(&mut self.wal, header.whole_wal());
        if header.wal.run == self.header.wal.run {
            self.wal.written_to = old_wal.written_to;
        }
        self.header = header;
        self.saved_ids = volume.is_shared().then(|| free_ids.clone());
        self.free_ids = free_ids;
        self.patching.weigh(&patches);
        let generation = Generation::new(header, self.space.file.clone(), old.pool.clone(), pin);
        Ok((Snapshot::new(generation, patches), written_blocks))
    }

    /// Writes the pages, then the page table and the journal, and finds the WAL its place.
    /// It leaves in `values` where the journal has put those that may leave memory.
    fn write_pages(
        &mut self,
        source: &mut Source<'_>,
        plan: WalPlan,
        values: &mut SavedValues,
    ) -> Result<Written> {
        let mut header = self.header;
        header.generation += 1;
        let (free_ids, mut patches) = match source {
            Source::Buffer(snapshot) => {
                header.catalog = snapshot.catalog;
                header.sequence = snapshot.sequence;
                (self.free_ids.clone(), snapshot.patches.clone())
            }
            Source::Draft(draft) => {
                header.catalog = draft.catalog;
                header.sequence = draft.commit_number();
                (draft.free_ids_after(), draft.patches_after())
            }
        };
        header.id_limit = free_ids.limit();

        let file = self.space.file.clone();
        let mut writer = PageWriter::new(&mut self.space, &mut self.staging, header.generation);
        // Dropping the WAL is a way to a shorter file, and so are the lowest holes.
        if !matches!(plan, WalPlan::Drop) {
            let footprint = source.footprint();
            let journal_blocks = footprint.deltas / header.page_size as u64;
            writer.expect(footprint.blocks - footprint.adjacent + journal_blocks);
        }
        if self
            .patching
            .mode
            .after_checkpoint(!patches.is_empty())
            .has_journal()
        {
            writer.keep_together(u64::MAX);
        }
        match source {
            Source::Buffer(snapshot) => {
                let changes = write_buffer(snapshot, |_| true, &mut writer)?.into_iter();
                write_page_table(&snapshot.generation.file, &mut header, changes, &mut writer)?;
            }
            Source::Draft(draft) => {
                let beneath = write_buffer(&draft.base, |id| !draft.has_changed(id), &mut writer)?;
                writer.put_draft(draft, 0)?;
                let changes = page_table::merge(beneath.into_iter(), draft.changes());
                write_page_table(&file, &mut header, changes, &mut writer)?;
            }
        }
        (header.journal, *values) = self.patching.write_journal(
            &file,
            &self.header,
            header.sequence,
            &mut patches,
            source.patch_changes(),
            &mut writer,
        )?;
        let mut retired = writer.finish()?;
        retired.retain(|&location| !self.held.holds(location));

        let old_wal = header.wal.run;
        header.wal = self.next_wal(plan)?;
        if header.wal.run != old_wal && old_wal.len > 0 {
            // No snapshot reads the WAL, so it is retired as if no generation had used it.
            retired.push(Location::of_run(old_wal, u64::MAX));
        }
        header.block_count = self.space.end_without(&mut retired);
        Ok(Written {
            header,
            free_ids,
            patches,
            retired,
        })
    }

    pub(super) fn next_wal(&mut self, plan: WalPlan) -> Result<WalPlace> {
        let old = self.header.wal.run;
        let run = match plan {
            WalPlan::Keep => old,
            WalPlan::Resize { bytes } => match self.new_wal(bytes) {
                Err(error) if error.is_lack_of_room() => old,
                result => result?,
            },
            WalPlan::Close => return Ok(WalPlace::new(old, 0)),
            WalPlan::Drop => Run::default(),
        };
        // With a new salt, no record that is in these blocks already can be taken for a new one.
        let salt = match run.len {
            0 => 0,
            _ => self.space.file.volume.random() | 1,
        };
        Ok(WalPlace::new(run, salt))
    }

    fn new_wal(&mut self, bytes: u64) -> Result<Run> {
        let blocks = bytes.div_ceil(self.header.page_size as u64);
        self.space
            .reserve_below_margin(blocks + self.headroom(Footprint::default()), blocks)?;
        self.space.take(blocks, true)
    }
}

/// Gives `header` a copy of its page table with `changes`.
fn write_page_table(
    file: &MappedFile,
    header: &mut Header,
    changes: impl Iterator<Item = (PageId, Change)>,
    writer: &mut impl Sink,
) -> Result<()> {
    let changes =
        changes.inspect(|(_, change)| header.has_full_extents |= change.adds_full_extent());
    header.page_table =
        page_table::rewrite(file, header.page_table, header.id_limit, changes, writer)?;
    Ok(())
}

/// Writes the pages in the buffer that are `wanted`, and gives the changes to the page table.
fn write_buffer(
    snapshot: &Snapshot,
    wanted: impl Fn(PageId) -> bool,
    writer: &mut impl Sink,
) -> Result<Vec<(PageId, Change)>> {
    let mut pages = snapshot.changed();
    pages.retain(|&(id, _)| wanted(id));
    let mut changes: Vec<_> = pages.iter().map(|&(id, _)| (id, Change::Clear)).collect();
    // Long extents go first, while the run that was reserved for them is whole.
    for long in [true, false] {
        for (&(_, page), (_, change)) in pages.iter().zip(&mut changes) {
            if let Some((kind, bytes)) = page
                && (bytes.len() > snapshot.page_size()) == long
            {
                *change = Change::Set(writer.put(kind, bytes)?);
            }
        }
    }
    Ok(changes)
}
