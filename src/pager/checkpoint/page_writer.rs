//! Writing pages to free blocks, in merged runs.

use std::mem;

use crate::error::Result;
use crate::pager::alloc::free_blocks::FreeBlocks;
use crate::pager::page_table::checksum::Sealer;
use crate::pager::{Checksum, Kind, Location, Run, Sink};

/// Writes end at multiples of this, which lets the page cache use huge pages.
const PIECE_BYTES: u64 = 2 << 20;
const MANY_PAGES: u64 = 512;

pub(in crate::pager) struct PageWriter<'a> {
    pub space: &'a mut FreeBlocks,
    generation: u64,
    /// Pages that wait to be written, from block `staged_at` on.
    staged: &'a mut Vec<u8>,
    staged_at: u64,
    /// Taken ahead for the single pages to come.
    ahead: Run,
    /// Single pages pass over holes shorter than this, and those below `next_hole`, while they can.
    shortest_hole: u64,
    next_hole: u64,
    /// Whether the file grows a little, if it has no long holes.
    may_grow: bool,
    /// The offset from which the disk has not been started on what was written.
    unstarted: Option<u64>,
    /// Whether to start the disk on each piece at once. That is wasted on pages that change again.
    pub eager: bool,
    retired: Vec<Location>,
}

impl<'a> PageWriter<'a> {
    pub fn new(space: &'a mut FreeBlocks, staged: &'a mut Vec<u8>, generation: u64) -> Self {
        staged.clear();
        Self {
            space,
            generation,
            staged,
            staged_at: 0,
            ahead: Run::default(),
            shortest_hole: 1,
            next_hole: 0,
            may_grow: false,
            unstarted: None,
            eager: true,
            retired: Vec::new(),
        }
    }

    /// Makes a checkpoint of many single `pages` prefer long holes to low ones.
    pub fn expect(&mut self, pages: u64) {
        if pages >= MANY_PAGES {
            self.shortest_hole = self.space.shortest_hole_for(pages);
        }
    }

    /// The same for refilled leaves. They will be freed together, so long writes leave long holes.
    pub fn keep_together(&mut self, pages: u64) {
        self.may_grow = pages >= MANY_PAGES / 8;
    }

    fn page_size(&self) -> usize {
        self.space.file.page_size
    }

    /// Takes `len` adjacent blocks. Several go as low as they can if `lowest`, at the cost of a search.
    fn take(&mut self, len: u64, lowest: bool) -> Result<Run> {
        if len > 1 {
            self.space.give_back(mem::take(&mut self.ahead));
            return self.space.take(len, lowest);
        }
        if self.ahead.len == 0 && self.may_grow {
            self.ahead = self.space.take_long(self.next_hole, 512);
            (self.next_hole, self.may_grow) = (self.ahead.start.0, self.ahead.len > 0);
        }
        if self.ahead.len == 0 {
            self.ahead = self
                .space
                .take_some(self.next_hole, self.shortest_hole, 256)?;
            if self.shortest_hole > 1 && self.ahead.start.0 >= self.next_hole {
                self.next_hole = self.ahead.start.0;
            } else {
                (self.next_hole, self.shortest_hole) = (0, 1);
            }
        }
        let block = self.ahead.start.0;
        self.ahead = Run::new(block + 1..self.ahead.end());
        Ok(Run::new(block..block + 1))
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        let volume = &self.space.file.volume;
        volume.write(offset, bytes)?;
        let end = offset + bytes.len() as u64;
        let start = self.unstarted.unwrap_or(offset).min(offset);
        let finished = end - end % PIECE_BYTES;
        self.unstarted = Some(start.max(finished));
        if self.eager && start < finished {
            volume.start_writeback(start..finished);
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        if !self.staged.is_empty() {
            let staged = mem::take(self.staged);
            self.write(self.staged_at * self.page_size() as u64, &staged)?;
            *self.staged = staged;
            self.staged.clear();
        }
        Ok(())
    }

    /// Writes `bytes` from where they lie, starting at `offset`, and shows each piece to `see`.
    fn write_unstaged(
        &mut self,
        offset: u64,
        bytes: &[u8],
        mut see: impl FnMut(&[u8]),
    ) -> Result<()> {
        let offsets = (offset..).step_by(PIECE_BYTES as usize);
        for (offset, piece) in offsets.zip(bytes.chunks(PIECE_BYTES as usize)) {
            see(piece);
            self.write(offset, piece)?;
        }
        Ok(())
    }

    /// Writes a new extent that is too large to be staged, and gives its checksum.
    fn write_huge_extent(&mut self, run: Run, contents: &[u8]) -> Result<Checksum> {
        let offset = run.bytes(self.page_size()).start;
        let mut sealer = Sealer::new(contents.len(), self.page_size());
        self.write_unstaged(offset, contents, |piece| sealer.update(piece))?;
        let mut padding = Vec::new();
        let checksum = sealer.finish(&mut padding);
        self.write_unstaged(offset + contents.len() as u64, &padding, |_| {})?;
        Ok(checksum)
    }

    /// Lets `append` add the blocks of `run` to the pages that wait to be written.
    fn stage<T>(&mut self, run: Run, append: impl FnOnce(&mut Vec<u8>) -> T) -> Result<T> {
        let place = run.bytes(self.page_size());
        if self.staged_at * self.page_size() as u64 + self.staged.len() as u64 != place.start {
            self.flush()?;
        }
        if self.staged.is_empty() {
            self.staged_at = run.start.0;
        }
        let result = append(self.staged);
        if place.start / PIECE_BYTES != place.end / PIECE_BYTES {
            self.flush()?;
        }
        Ok(result)
    }

    fn location(&self, kind: Kind, run: Run, checksum: Checksum) -> Location {
        Location {
            kind,
            block: run.start,
            blocks: run.len as u32,
            checksum,
            generation: self.generation,
        }
    }

    /// Writes the `blocks` of an extent as they are, to the lowest place that takes them.
    pub fn move_extent(&mut self, blocks: &[u8], checksum: Checksum) -> Result<Location> {
        let run = self.take((blocks.len() / self.page_size()) as u64, true)?;
        if blocks.len() as u64 > PIECE_BYTES {
            self.write_unstaged(run.bytes(self.page_size()).start, blocks, |_| {})?;
        } else {
            self.stage(run, |staged| staged.extend_from_slice(blocks))?;
        }
        Ok(self.location(Kind::Extent, run, checksum))
    }

    /// Writes what is left, and gives the locations that were retired.
    pub fn finish(mut self) -> Result<Vec<Location>> {
        self.space.give_back(self.ahead);
        self.flush()?;
        Ok(self.retired)
    }
}

impl Sink for PageWriter<'_> {
    fn put(&mut self, kind: Kind, bytes: &[u8]) -> Result<Location> {
        let (page_size, generation) = (self.page_size(), self.generation);
        let run = self.take(bytes.len().div_ceil(page_size) as u64, false)?;
        let checksum = if bytes.len() as u64 > PIECE_BYTES {
            self.write_huge_extent(run, bytes)?
        } else {
            self.stage(run, |staged| {
                kind.seal(bytes, page_size, generation, staged)
            })?
        };
        Ok(self.location(kind, run, checksum))
    }

    fn retire(&mut self, location: Location) {
        self.retired.push(location);
    }
}
