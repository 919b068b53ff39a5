//! Writing pages out: spills, and the checkpoint that makes a new generation durable.

mod page_writer;

use std::mem;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::node::PageId;
use crate::pager::page_table::{self, Change};
use crate::pager::{
    Draft, Footprint, FreeIds, Generation, Header, Kind, Location, LogPlace, PageTable, Pager, Run,
    Sink, Snapshot,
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

impl Pager {
    fn writer(&mut self) -> PageWriter<'_> {
        PageWriter::new(
            &mut self.space,
            &mut self.staging,
            self.header.generation + 1,
        )
    }

    /// Writes out pages of `draft` until it holds `keep` blocks, then `extent` if there is one.
    pub fn spill(
        &mut self,
        draft: &mut Draft,
        keep: u64,
        extent: Option<(PageId, &[u8])>,
    ) -> Result<()> {
        let mut writer = self.writer();
        draft.spill(&mut writer, keep, extent)?;
        writer.finish().map(drop)
    }

    /// Makes `source` the file's next generation. On failure the current one stands.
    pub fn checkpoint(&mut self, source: Source<'_>, plan: LogPlan) -> Result<Arc<Generation>> {
        let volume = self.space.file.volume.clone();
        let pool = match &source {
            Source::Buffer(snapshot) => snapshot.generation.pool.clone(),
            Source::Draft(draft) => draft.base.generation.pool.clone(),
        };
        let pin = volume.pin(self.header.generation + 1)?;
        let written = self.write_pages(source, plan);
        let (header, free_ids, retired) = written.inspect_err(|_| self.space.give_back_all())?;
        if (header.page_table, header.log.run) != (self.header.page_table, self.header.log.run) {
            // A header must never name blocks that a power cut could still lose.
            volume.sync()?;
        }
        self.copies.write(&volume, &header)?;
        // Only now is there no header left that names the retired blocks.
        self.space.advance(header.generation, &retired);
        self.turnover = retired.iter().map(|location| location.run().len).sum();
        let written_to = mem::replace(&mut self.log, header.whole_log()).written_to;
        if header.log.run == self.header.log.run {
            self.log.written_to = written_to;
        }
        (self.header, self.free_ids) = (header, free_ids);
        Ok(Generation::new(
            header,
            self.space.file.clone(),
            pool,
            Some(pin),
        ))
    }

    /// Writes all that the next header will name. Gives that header, the ids that are then free,
    /// and the locations that it drops.
    fn write_pages(
        &mut self,
        source: Source<'_>,
        plan: LogPlan,
    ) -> Result<(Header, FreeIds, Vec<Location>)> {
        let mut header = self.header;
        header.generation += 1;
        let free_ids = match &source {
            Source::Buffer(_) => self.free_ids.clone(),
            Source::Draft(draft) => draft.free_ids_after(),
        };
        header.id_limit = free_ids.limit();
        let file = self.space.file.clone();
        let mut writer = self.writer();
        // Dropping the log is a way to a shorter file, and so are the lowest holes.
        if !matches!(plan, LogPlan::Drop) {
            let footprint = match &source {
                Source::Buffer(snapshot) => snapshot.footprint(),
                Source::Draft(draft) => draft.footprint(),
            };
            writer.expect(footprint.blocks - footprint.adjacent);
        }
        match source {
            Source::Buffer(snapshot) => {
                (header.catalog, header.sequence) = (snapshot.catalog, snapshot.sequence);
                header.page_table = write_buffer(snapshot, &header, &mut writer)?;
            }
            Source::Draft(draft) => {
                (header.catalog, header.sequence) = (draft.catalog, draft.base.sequence + 1);
                draft.spill(&mut writer, 0, None)?;
                header.page_table = page_table::rewrite(
                    &file,
                    header.page_table,
                    header.id_limit,
                    draft.changes(),
                    &mut writer,
                )?;
            }
        }
        let mut retired = writer.finish()?;
        let old_log = header.log.run;
        header.log = self.next_log(plan)?;
        if header.log.run != old_log && old_log.len > 0 {
            // No snapshot reads the log, so it is retired as if no generation had used it.
            retired.push(Location {
                kind: Kind::Extent,
                block: old_log.start,
                blocks: old_log.len as u32,
                checksum: 0,
                generation: u64::MAX,
            });
        }
        header.block_count = self.space.end_without(&mut retired);
        Ok((header, free_ids, retired))
    }

    fn next_log(&mut self, plan: LogPlan) -> Result<LogPlace> {
        let old = self.header.log.run;
        let run = match plan {
            LogPlan::Keep => old,
            LogPlan::Resize(bytes) => match self.new_log(bytes) {
                Err(Error::Full { .. }) => old,
                result => result?,
            },
            LogPlan::Close => return Ok(LogPlace { run: old, salt: 0 }),
            LogPlan::Drop => Run::default(),
        };
        // With a new salt, no record that is in these blocks already can be taken for a new one.
        let salt = if run.len > 0 {
            self.space.file.volume.random() | 1
        } else {
            0
        };
        Ok(LogPlace { run, salt })
    }

    fn new_log(&mut self, bytes: u64) -> Result<Run> {
        let blocks = bytes.div_ceil(self.header.page_size as u64);
        self.space
            .reserve(blocks + self.headroom(Footprint::default()), blocks)?;
        self.space.take(blocks, true)
    }
}

fn write_buffer(
    snapshot: &Snapshot,
    header: &Header,
    writer: &mut PageWriter<'_>,
) -> Result<PageTable> {
    let pages = snapshot.changed();
    let mut changes: Vec<_> = pages.iter().map(|&(id, _)| (id, Change::Clear)).collect();
    // Long extents go first, while the run that was reserved for them is whole.
    for long in [true, false] {
        for (&(_, page), (_, change)) in pages.iter().zip(&mut changes) {
            if let Some((kind, bytes)) =
                page.filter(|(_, bytes)| (bytes.len() > header.page_size) == long)
            {
                *change = Change::Set(writer.put(kind, bytes)?);
            }
        }
    }
    page_table::rewrite(
        &snapshot.generation.file,
        header.page_table,
        header.id_limit,
        changes.into_iter(),
        writer,
    )
}
