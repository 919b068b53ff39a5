//! Writing pages to free blocks, in merged runs. Every page reaches the file through here.

use std::mem;

use crate::error::Result;
use crate::pager::alloc::free_blocks::FreeBlocks;
use crate::pager::page_table::checksum::Sealer;
use crate::pager::{Checksum, Draft, Kind, Location, Run, Sink};
use crate::thresholds::{MANY_ABANDONED, MANY_PAGES, WRITE_PIECE_BYTES};

pub(in crate::pager) struct PageWriter<'a> {
    space: &'a mut FreeBlocks,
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
    eager: bool,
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
            self.next_hole = self.ahead.start.0;
            self.may_grow = self.ahead.len > 0;
        }
        if self.ahead.len == 0 {
            self.ahead = self
                .space
                .take_some(self.next_hole, self.shortest_hole, 256)?;
            if self.shortest_hole > 1 && self.ahead.start.0 >= self.next_hole {
                self.next_hole = self.ahead.start.0;
            } else {
                self.next_hole = 0;
                self.shortest_hole = 1;
            }
        }
        let block = self.ahead.start.0;
        self.ahead = Run::new(block + 1..self.ahead.end());
        Ok(Run::new(block..block + 1))
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        debug_assert!(self.space.is_fresh(offset..offset + bytes.len() as u64));
        let volume = &self.space.file.volume;
        volume.write(offset, bytes)?;
        let end = offset + bytes.len() as u64;
        let start = self.unstarted.unwrap_or(offset).min(offset);
        let finished = end - end % WRITE_PIECE_BYTES;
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

    /// Writes the pages that wait, and starts the disk on them without waiting for a whole piece.
    pub fn start_all(&mut self) -> Result<()> {
        self.flush()?;
        if let Some(start) = self.unstarted.take() {
            let end = self.space.file.end() * self.page_size() as u64;
            self.space.file.volume.start_writeback(start..end);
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
        let offsets = (offset..).step_by(WRITE_PIECE_BYTES as usize);
        for (offset, piece) in offsets.zip(bytes.chunks(WRITE_PIECE_BYTES as usize)) {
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
        let len_before = self.staged.len();
        let result = append(self.staged);
        debug_assert_eq!(
            (self.staged.len() - len_before) as u64,
            place.end - place.start
        );
        if place.start / WRITE_PIECE_BYTES != place.end / WRITE_PIECE_BYTES {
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

    /// Writes the finished pages of `draft`, and more until it has at most `keep` blocks in memory.
    pub fn put_draft(&mut self, draft: &mut Draft, keep: u64) -> Result<()> {
        let abandoned = draft.take_abandoned();
        self.eager = keep == 0 || abandoned.len() < MANY_ABANDONED;
        for run in abandoned {
            self.space.give_back(run);
        }
        draft.spill(keep, self)
    }

    /// Writes a new extent of `len` bytes, which `fill` provides `piece_bytes` at a time. The inner error
    /// is that of `fill`.
    pub fn put_stream(
        &mut self,
        len: usize,
        piece_bytes: usize,
        fill: &mut dyn FnMut(&mut [u8]) -> Result<()>,
    ) -> Result<Result<Location>> {
        let page_size = self.page_size();
        debug_assert!(piece_bytes.is_multiple_of(page_size) && len > piece_bytes);
        let run = self.take(len.div_ceil(page_size) as u64, false)?;
        let mut offset = run.bytes(page_size).start;
        let mut sealer = Sealer::new(len, page_size);
        let mut piece = Vec::new();
        for done in (0..len).step_by(piece_bytes) {
            if done > 0 {
                self.write(offset, &piece)?;
                offset += piece.len() as u64;
            }
            piece.resize((len - done).min(piece_bytes), 0);
            if let Err(error) = fill(&mut piece) {
                self.space.give_back(run);
                return Ok(Err(error));
            }
            sealer.update(&piece);
        }
        // The last piece is written together with its padding.
        let checksum = sealer.finish(&mut piece);
        self.write(offset, &piece)?;
        Ok(Ok(self.location(Kind::Extent, run, checksum)))
    }

    /// Writes the `blocks` of an extent as they are, to the lowest place that takes them.
    pub fn move_extent(&mut self, blocks: &[u8], checksum: Checksum) -> Result<Location> {
        let run = self.take((blocks.len() / self.page_size()) as u64, true)?;
        if blocks.len() as u64 > WRITE_PIECE_BYTES {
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
        let page_size = self.page_size();
        let generation = self.generation;
        let run = self.take(bytes.len().div_ceil(page_size) as u64, false)?;
        let checksum = if bytes.len() as u64 > WRITE_PIECE_BYTES {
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
