//! Writing pages out: spills, and the checkpoint that makes a new generation durable.

mod naming;
mod page_writer;

use std::mem;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::node::PageId;
use crate::pager::page_table::{self, Change};
use crate::pager::{
    Draft, Footprint, FreeIds, Generation, Header, LargeValue, Location, LogPlace, Pager, Patches,
    Run, Sink, Snapshot, journal,
};
pub(super) use page_writer::PageWriter;

/// What a checkpoint writes.
pub(crate) enum Source<'a> {
    /// The pages that logged commits have changed.
    Buffer(&'a Snapshot),
    /// A transaction whose base has no such pages. The checkpoint is its commit.
    Draft(&'a mut Draft),
}

/// What becomes of the log, which a checkpoint always empties.
#[derive(Clone, Copy)]
pub(crate) enum LogPlan {
    Keep,
    /// Replace it with one of this many bytes, if there is room.
    Resize(u64),
    /// Keep its blocks, but mark it as never to be read.
    Close,
    Drop,
}

/// All that the next header names, once it is written.
struct Written {
    header: Header,
    free_ids: FreeIds,
    patches: Patches,
    /// What the header no longer names.
    retired: Vec<Location>,
}

impl Pager {
    fn writer(&mut self) -> PageWriter<'_> {
        let generation = self.header.generation + 1;
        PageWriter::new(&mut self.space, &mut self.staging, generation)
    }

    /// Writes out pages of `draft` until it holds `keep` blocks, then `extent` if there is one.
    pub fn spill(
        &mut self,
        draft: &mut Draft,
        keep: u64,
        extent: Option<LargeValue<'_>>,
    ) -> Result<()> {
        let mut writer = self.writer();
        if draft.has_patched() {
            writer.keep_together(draft.finished_blocks());
        }
        draft.spill(&mut writer, keep, extent)?;
        writer.finish().map(drop)
    }

    /// Makes `source` the file's next generation. On failure the current one stands.
    pub fn checkpoint(&mut self, mut source: Source<'_>, plan: LogPlan) -> Result<Arc<Snapshot>> {
        let old = match &source {
            Source::Buffer(snapshot) => snapshot.generation.clone(),
            Source::Draft(draft) => draft.base.generation.clone(),
        };
        let is_on_old = old.header.page_table == self.header.page_table;
        let (next, written_blocks) =
            self.advance(&old, |this| this.write_pages(&mut source, plan))?;
        let (new, header) = (&next.generation, next.generation.header);
        // Copying is far quicker than finding each page again, unless the checkpoint was tiny.
        if is_on_old && written_blocks * header.page_size as u64 >= header.id_limit / 2 {
            match &source {
                Source::Buffer(snapshot) => {
                    new.inherit(&old, snapshot.buffer.pages().map(|(id, _)| id))
                }
                Source::Draft(draft) => new.inherit(&old, draft.changes().map(|(id, _)| id)),
            }
        }
        if let Source::Draft(draft) = source {
            self.backlog.add(draft);
        }
        self.backlog.saved(&next.patches);
        Ok(next)
    }

    /// Lets `write` fill free blocks, and makes its header durable. Also says how many it filled.
    fn advance(
        &mut self,
        old: &Generation,
        write: impl FnOnce(&mut Self) -> Result<Written>,
    ) -> Result<(Arc<Snapshot>, u64)> {
        let volume = self.space.file.volume.clone();
        let pin = volume.pin(self.header.generation + 1)?;
        let written = write(self).inspect_err(|_| self.space.give_back_all())?;
        let (header, retired) = (written.header, written.retired);
        let named = |header: &Header| {
            (
                header.page_table,
                header.log.run,
                header.journal.unwrap_or_default(),
                header.roster.map(|roster| roster.location),
            )
        };
        if named(&header) != named(&self.header) {
            // A header must never name blocks that a power cut could still lose.
            volume.sync()?;
        }
        self.copies.write(&volume, &header)?;
        let written_blocks = self.space.fresh();
        // Only now is there no header left that names the retired blocks.
        self.space.advance(header.generation, &retired);
        self.turnover = retired.iter().map(|location| location.run().len).sum();
        let written_to = mem::replace(&mut self.log, header.whole_log()).written_to;
        if header.log.run == self.header.log.run {
            self.log.written_to = written_to;
        }
        let file = self.space.file.clone();
        let generation = Generation::new(header, file, old.pool.clone(), Some(pin));
        (self.header, self.free_ids) = (header, written.free_ids);
        self.patch_weight = written.patches.weight();
        self.is_cramped &= !written.patches.is_empty();
        Ok((Snapshot::new(generation, written.patches), written_blocks))
    }

    fn write_pages(&mut self, source: &mut Source<'_>, plan: LogPlan) -> Result<Written> {
        let mut header = self.header;
        header.generation += 1;
        let free_ids = match &source {
            Source::Buffer(_) => self.free_ids.clone(),
            Source::Draft(draft) => draft.free_ids_after(),
        };
        header.id_limit = free_ids.limit();
        let (mut patches, leaves) = match &source {
            Source::Buffer(snapshot) => (snapshot.patches.clone(), self.backlog.unsaved(None)),
            Source::Draft(draft) => (draft.patches_after(), self.backlog.unsaved(Some(draft))),
        };
        let oldest = self.backlog.oldest(&patches).next();
        let (saved, wants_patches) = (header.sequence, self.wants_patches);
        let file = self.space.file.clone();
        let mut writer = self.writer();
        // Dropping the log is a way to a shorter file, and so are the lowest holes.
        if !matches!(plan, LogPlan::Drop) {
            let footprint = match &source {
                Source::Buffer(snapshot) => snapshot.footprint(),
                Source::Draft(draft) => draft.footprint(),
            };
            let journal_blocks = footprint.notes / header.page_size as u64;
            writer.expect(footprint.blocks - footprint.adjacent + journal_blocks);
        }
        if wants_patches || !patches.is_empty() {
            writer.keep_together(u64::MAX);
        }
        let (table, id_limit) = (header.page_table, header.id_limit);
        let note_form = |&(_, change): &(PageId, Change)| {
            header.has_full_extents |= change.adds_full_extent();
        };
        header.page_table = match source {
            Source::Buffer(snapshot) => {
                (header.catalog, header.sequence) = (snapshot.catalog, snapshot.sequence);
                let changes = write_buffer(snapshot, &mut writer)?.into_iter();
                let file = &snapshot.generation.file;
                page_table::rewrite(
                    file,
                    table,
                    id_limit,
                    changes.inspect(note_form),
                    &mut writer,
                )?
            }
            Source::Draft(draft) => {
                (header.catalog, header.sequence) = (draft.catalog, draft.base.sequence + 1);
                draft.spill(&mut writer, 0, None)?;
                let changes = draft.changes().inspect(note_form);
                page_table::rewrite(&file, table, id_limit, changes, &mut writer)?
            }
        };
        let update = journal::Update {
            leaves: &leaves,
            sequences: (saved, header.sequence),
            oldest: oldest.map_or(u64::MAX, |(born, _)| born),
        };
        let old_journal = header.journal.unwrap_or_default();
        let place = journal::write(&file, old_journal, &mut patches, update, &mut writer)?;
        header.journal = (wants_patches || !patches.is_empty()).then_some(place);
        let mut retired = writer.finish()?;
        retired.retain(|&location| !self.held.holds(location));
        let old_log = header.log.run;
        header.log = self.next_log(plan)?;
        if header.log.run != old_log && old_log.len > 0 {
            // No snapshot reads the log, so it is retired as if no generation had used it.
            retired.push(Location::of_run(old_log, u64::MAX));
        }
        header.block_count = self.space.end_without(&mut retired);
        Ok(Written {
            header,
            free_ids,
            patches,
            retired,
        })
    }

    fn next_log(&mut self, plan: LogPlan) -> Result<LogPlace> {
        let old = self.header.log.run;
        let run = match plan {
            LogPlan::Keep => old,
            LogPlan::Resize(bytes) => match self.new_log(bytes) {
                Err(Error::Full { .. }) => old,
                result => result?,
            },
            LogPlan::Close => return Ok(LogPlace::new(old, 0)),
            LogPlan::Drop => Run::default(),
        };
        // With a new salt, no record that is in these blocks already can be taken for a new one.
        let salt = match run.len {
            0 => 0,
            _ => self.space.file.volume.random() | 1,
        };
        Ok(LogPlace::new(run, salt))
    }

    fn new_log(&mut self, bytes: u64) -> Result<Run> {
        let blocks = bytes.div_ceil(self.header.page_size as u64);
        self.space
            .reserve_below_margin(blocks + self.headroom(Footprint::default()), blocks)?;
        self.space.take(blocks, true)
    }
}

/// Gives the changes to the page table.
fn write_buffer(snapshot: &Snapshot, writer: &mut impl Sink) -> Result<Vec<(PageId, Change)>> {
    let pages = snapshot.changed();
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
