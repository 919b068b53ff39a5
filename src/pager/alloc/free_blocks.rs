//! Which blocks are free. Free is what no header leads to, so no list of them has to be durable.

use std::mem;
use std::ops::Range;
use std::sync::Arc;

use super::free_list::{Unused, UnusedBlocks};
use super::range_set::RangeSet;
use super::retired::Retired;
use crate::error::{Damage, Error, Result};
use crate::pager::{Header, Location, MappedFile, Run};
use crate::thresholds::{
    GROWTH_PART, LONG_WRITE_BYTES, MARGIN_PART, MAX_GROWTH_BYTES, PATCHING_ROOM_FACTOR,
    USED_PER_FREE_BLOCK,
};

pub(crate) struct FreeBlocks {
    /// Reaches to the end of the file.
    pub file: MappedFile,
    first: u64,
    max_size: u64,
    /// Where the file ended when it was opened.
    found_end: u64,
    /// The latest attempt to grow found the disk full.
    disk_was_full: bool,
    free: RangeSet,
    /// Taken since the last checkpoint, and so named by no header.
    fresh: RangeSet,
    retired: Arc<Retired>,
    retired_blocks: u64,
    /// The part of those that was free when the file was opened.
    found_blocks: u64,
    /// How often a block has been taken, or the file's length or generation has changed.
    changes: u64,
    /// How many of those the free list in the file knows of.
    listed_changes: u64,
    /// How many blocks this writer's checkpoints have filled.
    written: u64,
    generation: u64,
}

impl FreeBlocks {
    /// The blocks that `header` leaves `unused`, in the file as long as it is now.
    pub fn new(
        mut file: MappedFile,
        header: &Header,
        unused: &UnusedBlocks,
        max_size: u64,
        retired: Arc<Retired>,
    ) -> Result<Self> {
        let len: u64 = file.volume.len()?;
        if len / (header.page_size as u64) < header.block_count {
            return Err(file.volume.corrupt(None, Some(len), Damage::Truncated));
        }
        file.resize(len / header.page_size as u64)?;
        let runs: Vec<Unused> = unused.up_to(file.end()).collect();
        let retired_blocks: u64 = runs.iter().map(|(run, _)| run.len).sum();
        let of_unknown_age = runs.iter().filter(|(_, life)| life.start == 0);
        let found_blocks: u64 = of_unknown_age.map(|(run, _)| run.len).sum();
        retired.clear();
        retired.add(runs.into_iter());
        let mut space = Self {
            disk_was_full: false,
            found_end: file.end(),
            file,
            first: header.first_block(),
            max_size,
            free: RangeSet::default(),
            fresh: RangeSet::default(),
            retired,
            retired_blocks,
            found_blocks,
            changes: 0,
            listed_changes: 0,
            written: 0,
            generation: header.generation,
        };
        space.release()?;
        Ok(space)
    }

    fn end(&self) -> u64 {
        self.file.end().max(self.first)
    }

    fn page_bytes(&self) -> u64 {
        self.file.page_size as u64
    }

    pub fn free(&self) -> u64 {
        self.free.total()
    }

    /// The blocks that hold pages or the WAL.
    pub fn used(&self) -> u64 {
        self.end() - self.first - self.free.total() - self.retired_blocks
    }

    pub fn written(&self) -> u64 {
        self.written
    }

    pub fn is_as_found(&self) -> bool {
        self.changes == 0
    }

    /// Whether the free list in the file may be out of date, or overwritten.
    pub fn is_unlisted(&self) -> bool {
        self.changes != self.listed_changes
    }

    /// Says that a free block has been written to, though it was not taken.
    pub fn mark_unlisted(&mut self) {
        self.listed_changes = self.changes.wrapping_sub(1);
    }

    pub(super) fn mark_listed(&mut self) {
        self.listed_changes = self.changes;
    }

    /// The free blocks and the retired ones.
    pub(super) fn unused(&self) -> UnusedBlocks {
        debug_assert_eq!(self.fresh(), 0);
        let mut runs: Vec<Unused> = self.retired.runs();
        runs.extend(self.free.iter().map(|blocks| (Run::new(blocks), 0..0)));
        runs.retain(|(run, _)| run.len > 0);
        UnusedBlocks {
            end: self.end(),
            runs,
        }
    }

    /// Takes in the length that another handle has given the file, under the same `header`.
    pub fn follow_length(&mut self, header: &Header) -> Result<()> {
        if self.file.volume.len()? / self.page_bytes() != self.file.end() {
            let (file, retired) = (self.file.clone(), self.retired.clone());
            *self = Self {
                written: self.written,
                ..Self::new(file, header, &self.unused(), self.max_size, retired)?
            };
        }
        Ok(())
    }

    /// Frees the retired blocks that no reader can see.
    pub fn release(&mut self) -> Result<()> {
        if self.retired_blocks == 0 {
            return Ok(());
        }
        let pinned = self.file.volume.pinned(self.generation)?;
        self.retired.release(pinned, |run, birth| {
            debug_assert!(
                !self.free.overlaps(&run.blocks()) && !self.fresh.overlaps(&run.blocks())
            );
            self.free.insert(run.blocks());
            self.retired_blocks -= run.len;
            if birth == 0 {
                self.found_blocks = self.found_blocks.saturating_sub(run.len);
            }
        });
        Ok(())
    }

    /// Makes sure of `blocks` free blocks, `adjacent` of them in one run, growing the file if need be.
    pub fn reserve(&mut self, blocks: u64, adjacent: u64) -> Result<()> {
        if self.lacking(blocks, adjacent) > 0 {
            self.release()?;
        }
        let lacking = self.lacking(blocks, adjacent);
        if lacking == 0 {
            return Ok(());
        }
        let allowed = self.allowed();
        if lacking > allowed {
            return Err(self.at_max_size());
        }
        let step = self.growth_step();
        // The next writer may be kept from those too, and take another such step.
        let step = if self.is_kept_from_holes() {
            step.min(self.end().saturating_sub(self.found_end) / GROWTH_PART)
        } else {
            step
        };
        let generous = step.clamp(lacking, allowed);
        match self.grow(lacking, generous) {
            Err(error) if error.is_lack_of_room() && generous > lacking => {
                self.grow(lacking, lacking)
            }
            result => result,
        }?;
        debug_assert_eq!(self.lacking(blocks, adjacent), 0);
        Ok(())
    }

    /// Growing makes the next sync slow, so it is done in large steps.
    pub fn growth_step(&self) -> u64 {
        (self.end() / GROWTH_PART).min(MAX_GROWTH_BYTES / self.page_bytes())
    }

    /// The same as [`reserve`](Self::reserve), unless that would take the margin at the end of `max_size`.
    pub fn reserve_below_margin(&mut self, blocks: u64, adjacent: u64) -> Result<()> {
        let needed = blocks + self.max_size / MARGIN_PART / self.page_bytes();
        if self.available() < needed {
            self.release()?;
        }
        if self.available() < needed {
            Err(self.at_max_size())
        } else {
            self.reserve(blocks, adjacent)
        }
    }

    /// The free blocks, and those that `max_size` still allows.
    pub fn available(&self) -> u64 {
        self.free() + self.allowed()
    }

    /// The same, without counting on a disk that was full when last tried.
    pub fn likely_available(&self) -> u64 {
        if self.disk_was_full {
            self.free()
        } else {
            self.available()
        }
    }

    /// The blocks that the open transaction has spilled to.
    pub fn fresh(&self) -> u64 {
        self.fresh.total()
    }

    /// Whether the bytes at `offsets` lie in blocks that were taken since the last checkpoint.
    pub fn is_fresh(&self, offsets: Range<u64>) -> bool {
        let blocks = offsets.start / self.page_bytes()..offsets.end.div_ceil(self.page_bytes());
        self.fresh.contains(&blocks)
    }

    /// How many more blocks `max_size` allows.
    fn allowed(&self) -> u64 {
        (self.max_size / self.page_bytes()).saturating_sub(self.end())
    }

    #[cold]
    fn at_max_size(&self) -> Error {
        let path = self.file.volume.path();
        let limit = Some(self.max_size);
        Error::Full {
            path,
            limit,
            removals_that_fit: None,
        }
    }

    /// Whether a reader from before this writer's time keeps it from the holes that it found.
    fn is_kept_from_holes(&self) -> bool {
        self.found_blocks > 0
    }

    pub fn retired_blocks(&self) -> u64 {
        self.retired_blocks
    }

    fn lacking(&self, blocks: u64, adjacent: u64) -> u64 {
        let lacking = blocks.saturating_sub(self.free.total());
        if adjacent == 0 || self.free.longest() >= adjacent {
            lacking
        } else {
            lacking.max(adjacent - self.free_tail())
        }
    }

    fn free_tail(&self) -> u64 {
        self.end() - self.free.start_of_part_to(self.end())
    }

    /// Adds `least` blocks to the file, and up to `most` if that costs little.
    fn grow(&mut self, least: u64, most: u64) -> Result<()> {
        let start = self.end();
        let page_bytes = self.page_bytes();
        let bytes = Run::new(start..start + most).bytes(self.file.page_size);
        let volume = self.file.volume.clone();
        let grown = volume
            .allocate(bytes.clone(), (start + least) * page_bytes)
            .and_then(|end| self.file.resize(end / page_bytes));
        self.disk_was_full = grown.as_ref().is_err_and(Error::is_lack_of_room);
        match grown {
            Ok(()) => {
                self.free.insert(start..self.end());
                self.changes += 1;
            }
            // A failed allocation may have taken the last of the disk. Its error is the one to report.
            Err(_) => drop(volume.truncate(bytes.start)),
        }
        grown
    }

    /// The lowest free block from `block` on.
    pub fn first_free_from(&self, block: u64) -> Option<u64> {
        self.free.first_from(block)
    }

    /// The lowest place with `len` free blocks. Finding it takes a search.
    pub fn lowest_place(&self, len: u64) -> Option<u64> {
        self.free.first_fit(len)
    }

    /// The highest such place.
    pub(super) fn highest_place(&self, len: u64) -> Option<u64> {
        let hole = self.free.iter().rfind(|hole| hole.end - hole.start >= len);
        hole.map(|hole| hole.end - len)
    }

    /// Takes `len` adjacent blocks: from the smallest hole that has them, or else the `lowest`.
    pub fn take(&mut self, len: u64, lowest: bool) -> Result<Run> {
        loop {
            let place = if lowest {
                self.lowest_place(len)
            } else {
                self.free.best_fit(len)
            };
            if let Some(start) = place {
                return Ok(self.claim(start..start + len));
            }
            self.reserve(len, len)?;
        }
    }

    /// How short a hole a write of `blocks` single pages must use, if it takes the longest first.
    /// The free tail is no hole: a file that used it first could not be cut again.
    pub fn shortest_hole_for(&self, blocks: u64) -> u64 {
        let mut total = 0;
        let tail = self.free_tail();
        let last = self.free.lengths().find(|len| {
            total += len;
            total >= blocks + tail
        });
        last.unwrap_or(1).min(LONG_WRITE_BYTES / self.page_bytes())
    }

    /// Takes up to `most` blocks of the first hole from `start` on that has `least`, or else of
    /// the lowest hole.
    pub fn take_some(&mut self, start: u64, least: u64, most: u64) -> Result<Run> {
        loop {
            let hole = self.free.next_fit(start, least);
            let hole = hole.filter(|hole| hole.end < self.end());
            if let Some(run) = hole.or_else(|| self.free.next_fit(0, 1)) {
                return Ok(self.claim(run.start..run.end.min(run.start + most)));
            }
            self.reserve(1, 1)?;
        }
    }

    /// Takes up to `most` blocks of the first long hole from `start` on. Failing that, the file grows,
    /// unless much of it is free or room is scarce. It then takes nothing.
    pub fn take_long(&mut self, start: u64, most: u64) -> Run {
        let long = LONG_WRITE_BYTES / self.page_bytes();
        let may_grow = self.free() < self.used() / USED_PER_FREE_BLOCK
            && self.likely_available() > PATCHING_ROOM_FACTOR * self.used();
        let hole = self.free.next_fit(start, long).or_else(|| {
            (may_grow && self.reserve(0, long).is_ok()).then(|| self.free.next_fit(0, long))?
        });
        hole.map_or_else(Run::default, |hole| {
            self.claim(hole.start..hole.end.min(hole.start + most))
        })
    }

    fn claim(&mut self, blocks: Range<u64>) -> Run {
        debug_assert!(self.free.contains(&blocks) && !self.fresh.overlaps(&blocks));
        self.free.remove(blocks.clone());
        self.fresh.insert(blocks.clone());
        self.changes += 1;
        let run = Run::new(blocks);
        self.file.forget(run);
        run
    }

    /// Frees blocks that were taken since the last checkpoint.
    pub fn give_back(&mut self, run: Run) {
        debug_assert!(self.fresh.contains(&run.blocks()));
        self.fresh.remove(run.blocks());
        self.free.insert(run.blocks());
    }

    /// Frees all blocks that were taken since the last checkpoint.
    pub fn give_back_all(&mut self) {
        mem::take(&mut self.fresh)
            .iter()
            .for_each(|run| self.free.insert(run));
    }

    /// The end of the blocks that stay in use once `retired` is not.
    pub fn end_without(&self, retired: &mut [Location]) -> u64 {
        retired.sort_unstable_by_key(|location| std::cmp::Reverse(location.block));
        let mut end = self.free.start_of_part_to(self.end());
        for location in retired.iter() {
            if location.run().end() != end {
                break;
            }
            end = self.free.start_of_part_to(location.block.0);
        }
        if end > self.first { end } else { 0 }
    }

    /// Records that `generation` is durable, and is the first not to use `retired`.
    pub fn advance(&mut self, generation: u64, retired: &[Location]) {
        debug_assert_eq!(generation, self.generation + 1);
        // The old header named these, and no block is both named and free.
        debug_assert!(
            retired
                .iter()
                .all(|old| !self.free.overlaps(&old.run().blocks()))
        );
        self.generation = generation;
        self.written += mem::take(&mut self.fresh).total();
        self.changes += 1;
        let runs = retired
            .iter()
            .map(|old| (old.run(), old.generation..generation));
        self.retired.add(runs);
        self.retired_blocks += retired.iter().map(|old| old.run().len).sum::<u64>();
    }

    /// Cuts up to `most` free blocks off the file, leaving it `floor` blocks long at least and
    /// with `spare` free ones. Says how many went.
    pub fn cut_tail(&mut self, most: u64, floor: u64, spare: u64) -> Result<u64> {
        let cut = self.cuttable(floor, spare).min(most);
        if cut > 0 {
            let end = self.end() - cut;
            debug_assert!(self.free.contains(&(end..self.end())));
            self.changes += 1;
            self.free.remove(end..self.end());
            self.file.resize(end)?;
            self.file.volume.truncate(end * self.page_bytes())?;
        }
        Ok(cut)
    }

    pub fn cuttable(&self, floor: u64, spare: u64) -> u64 {
        let above_floor = self.end().saturating_sub(floor);
        self.free_tail()
            .min(above_floor)
            .min(self.free.total().saturating_sub(spare))
    }
}
