//! Writing pages out: spills, and the checkpoint that makes a new generation durable.

use std::sync::Arc;

use super::output::Output;
use super::table::{self, Change};
use super::{
    Demand, Draft, Entry, FreeIds, Header, Image, Kind, LogPlace, Pager, Root, Run, Sink, Snapshot,
};
use crate::error::{Error, Result};
use crate::node::PageId;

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
    fn output(&mut self) -> Output<'_> {
        Output::new(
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
        let mut output = self.output();
        draft.spill(&mut output, keep, extent)?;
        output.finish().map(drop)
    }

    /// Makes `source` the file's next generation. On failure the current one stands.
    pub fn checkpoint(&mut self, source: Source<'_>, plan: LogPlan) -> Result<Arc<Image>> {
        let volume = self.space.blocks.volume.clone();
        let pool = match &source {
            Source::Buffer(snapshot) => snapshot.image.pool.clone(),
            Source::Draft(draft) => draft.base.image.pool.clone(),
        };
        let pin = volume.pin(self.header.generation + 1)?;
        let written = self.write_pages(source, plan);
        let (header, free_ids, retired) = written.inspect_err(|_| self.space.give_back_all())?;
        if (header.table, header.log.run) != (self.header.table, self.header.log.run) {
            // A header must never name blocks that a power cut could still lose.
            volume.sync()?;
        }
        self.copies.write(&volume, &header)?;
        // Only now is there no header left that names the retired blocks.
        self.space.advance(header.generation, &retired);
        self.turnover = retired.iter().map(|entry| entry.run().len).sum();
        (self.header, self.free_ids) = (header, free_ids);
        Ok(Image::new(
            header,
            self.space.blocks.clone(),
            pool,
            Some(pin),
        ))
    }

    /// Writes all that the next header will name. Gives that header, the ids that are then free,
    /// and the entries that it drops.
    fn write_pages(
        &mut self,
        source: Source<'_>,
        plan: LogPlan,
    ) -> Result<(Header, FreeIds, Vec<Entry>)> {
        let mut header = self.header;
        header.generation += 1;
        let free_ids = match &source {
            Source::Buffer(_) => self.free_ids.clone(),
            Source::Draft(draft) => draft.free_ids_after(),
        };
        header.id_limit = free_ids.limit();
        let blocks = self.space.blocks.clone();
        let mut output = self.output();
        // Dropping the log is a way to a shorter file, and so are the lowest holes.
        if !matches!(plan, LogPlan::Drop) {
            let demand = match &source {
                Source::Buffer(snapshot) => snapshot.demand(),
                Source::Draft(draft) => draft.demand(),
            };
            output.expect(demand.blocks - demand.adjacent);
        }
        match source {
            Source::Buffer(snapshot) => {
                (header.roots, header.sequence) = (snapshot.roots, snapshot.sequence);
                header.table = write_buffer(snapshot, &header, &mut output)?;
            }
            Source::Draft(draft) => {
                (header.roots, header.sequence) = (draft.roots, draft.base.sequence + 1);
                draft.spill(&mut output, 0, None)?;
                header.table = table::rewrite(
                    &blocks,
                    header.table,
                    header.id_limit,
                    draft.changes(),
                    &mut output,
                )?;
            }
        }
        let mut retired = output.finish()?;
        let old_log = header.log.run;
        header.log = self.next_log(plan)?;
        if header.log.run != old_log && old_log.len > 0 {
            // No snapshot reads the log, so it is retired as if no generation had used it.
            retired.push(Entry {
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
            self.space.blocks.volume.random() | 1
        } else {
            0
        };
        Ok(LogPlace { run, salt })
    }

    fn new_log(&mut self, bytes: u64) -> Result<Run> {
        let blocks = bytes.div_ceil(self.header.page_size as u64);
        self.space
            .reserve(blocks + self.headroom(Demand::default()), blocks)?;
        self.space.take(blocks, true)
    }
}

fn write_buffer(snapshot: &Snapshot, header: &Header, output: &mut Output<'_>) -> Result<Root> {
    let pages = snapshot.changed();
    let mut changes: Vec<_> = pages.iter().map(|&(id, _)| (id, Change::Clear)).collect();
    // Long extents go first, while the run that was reserved for them is whole.
    for long in [true, false] {
        for (&(_, page), (_, change)) in pages.iter().zip(&mut changes) {
            if let Some((kind, bytes)) =
                page.filter(|(_, bytes)| (bytes.len() > header.page_size) == long)
            {
                *change = Change::Set(output.put(kind, bytes)?);
            }
        }
    }
    table::rewrite(
        &snapshot.image.blocks,
        header.table,
        header.id_limit,
        changes.into_iter(),
        output,
    )
}
