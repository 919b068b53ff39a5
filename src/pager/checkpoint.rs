//! The writer's side of the file: reserving room, spilling, and checkpoints.

use std::sync::Arc;

use super::header::COUNTER_LIMIT;
use super::headers::Copies;
use super::output::Output;
use super::space::Space;
use super::table::{self, Change, Root};
use super::{
    Demand, Draft, Entry, FreeIds, Header, Image, Kind, LogPlace, Run, Sink, Snapshot, Trim,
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

pub(crate) struct Pager {
    pub header: Header,
    pub free_ids: FreeIds,
    pub space: Space,
    copies: Copies,
    staging: Vec<u8>,
    /// How many blocks the latest checkpoint replaced.
    turnover: u64,
}

impl Pager {
    /// Readies the file for writing. `head` is what recovery found.
    pub fn open(head: &Snapshot, mut copies: Copies, max_size: u64) -> Result<Self> {
        let Image { header, blocks, .. } = &*head.image;
        let pinned = blocks.volume.pinned(COUNTER_LIMIT)?;
        if pinned.iter().any(|pin| pin.end > header.generation + 1) {
            // A reader took a newer header from the cache, which has lost it since. The blocks that
            // it reads look free.
            let path = blocks.volume.path();
            return Err(Error::Locked { path });
        }
        let (space, mut free_ids) = Space::derive(blocks.clone(), header, max_size)?;
        for (id, page) in head.changed() {
            match page {
                Some(_) => free_ids.remove(id.0..id.0 + 1),
                None => free_ids.insert(id.0..id.0 + 1),
            }
        }
        // Free blocks may belong to an older header that is still on the disk.
        copies.repair(&blocks.volume, header)?;
        // Whoever created the file, or moved it here, may not have made its name durable.
        blocks.volume.sync_name()?;
        Ok(Self {
            header: *header,
            free_ids,
            space,
            copies,
            staging: Vec::new(),
            turnover: 0,
        })
    }

    /// The headroom that the file needs once `demand` is written.
    pub fn headroom(&self, demand: Demand) -> u64 {
        let used = self.space.used().saturating_sub(self.header.log.run.len) + demand.blocks;
        headroom(
            self.header.page_size,
            used,
            self.header.id_limit + demand.ids,
        )
    }

    /// Makes sure that a checkpoint will find room for `demand`, and leave the headroom.
    pub fn reserve(&mut self, demand: Demand) -> Result<()> {
        let id_limit = self.header.id_limit + demand.ids;
        let (pages, height) = table::most_pages(self.header.page_size, id_limit);
        let height = height.max(self.header.table.height.into());
        let table_pages = (pages + height).min((demand.ids + 1) * height);
        let blocks = demand.blocks + table_pages;
        self.space.reserve(
            blocks + self.headroom(Demand { blocks, ..demand }),
            demand.adjacent,
        )
    }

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

    /// Blocks that have been written before, so that syncing a record needs no metadata.
    fn new_log(&mut self, bytes: u64) -> Result<Run> {
        let blocks = bytes.div_ceil(self.header.page_size as u64);
        self.space
            .reserve(blocks + self.headroom(Demand::default()), blocks)?;
        let run = self.space.take(blocks, true)?;
        // Small pieces keep the page cache's units small, and so small appends cheap.
        let zeros = [0; 4096];
        let place = run.bytes(self.header.page_size);
        let volume = self.space.blocks.volume.clone();
        let zeroed = place.clone().step_by(zeros.len()).try_for_each(|offset| {
            volume.write(
                offset,
                &zeros[..zeros.len().min((place.end - offset) as usize)],
            )
        });
        zeroed
            .inspect_err(|_| self.space.give_back(run))
            .map(|()| run)
    }

    /// Whether the header's block count is all that keeps the file from shrinking.
    pub fn overcounts(&self) -> bool {
        let spare = self.headroom(Demand::default());
        self.space.cuttable(self.space.end_without(&mut []), spare)
            > self.space.cuttable(self.header.block_count, spare)
    }

    /// Whether the log is what keeps a mostly empty file long.
    pub fn log_is_in_the_way(&self) -> bool {
        let log = self.header.log.run;
        log.len > 0
            && log.end() == self.header.block_count
            && self.space.free() > 3 * self.space.used()
    }

    /// Frees what readers have let go of, and shortens the file. Says how many blocks went.
    /// Nothing may be reserved.
    pub fn tidy(&mut self, trim: Trim) -> Result<u64> {
        self.space.release()?;
        let (floor, mut spare) = (self.header.block_count, self.headroom(Demand::default()));
        let most = match trim {
            Trim::UpTo(bytes) => bytes / self.header.page_size as u64,
            Trim::Excess => {
                spare += self.turnover.min(self.space.used()) + self.space.used() / 8;
                let excess = self.space.cuttable(floor, spare);
                if excess > spare { excess } else { 0 }
            }
        };
        self.space.cut_tail(most, floor, spare)
    }
}

/// The free blocks that a file with `used` blocks of pages keeps, and that growth may not take, so
/// that entries can still be removed when it is full.
pub(crate) fn headroom(page_size: usize, used: u64, id_limit: u64) -> u64 {
    let (table_pages, _) = table::most_pages(page_size, id_limit);
    (used + 2).min(32) + used / 128 + table_pages.min(used / 16)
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
