//! The file's blocks, lent from the map and verified at first touch.

use std::ops::Range;
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Arc, OnceLock};

use crate::error::{Damage, Error, Result};
use crate::node::{self, Extent, ExtentEnd, Node, PageId};
use crate::pager::page_table::checksum::verify_extent;
use crate::pager::{Checksum, Header, Kind, Location, Run};
use crate::storage::{Map, SYSTEM_PAGE_BYTES, Volume, zeroed_atomics};

/// So much of one page is asked for ahead. The system's read-ahead takes over from there.
const REQUEST_BYTES: u64 = 4 << 20;

#[derive(Clone)]
pub(crate) struct MappedFile {
    pub volume: Arc<Volume>,
    pub page_size: usize,
    /// The blocks that a location may name. All of them lie inside the file.
    first: u64,
    end: u64,
    /// Where maps keep a file from shrinking, it is made at first need.
    map: Arc<OnceLock<Map>>,
    /// For each block, the kind of page that it was verified to start, or zero.
    verified: Arc<Box<[AtomicU8]>>,
}

impl MappedFile {
    /// The blocks that `header` counts, none of them verified.
    pub fn new(volume: &Arc<Volume>, header: &Header) -> Result<Self> {
        let len = header.block_count * header.page_size as u64;
        // Touching the map past the end of the file would raise a signal.
        let file_len = volume.len()?;
        if file_len < len {
            return Err(volume.corrupt(None, Some(file_len), Damage::Truncated));
        }
        let mut file = Self {
            volume: volume.clone(),
            page_size: header.page_size,
            first: header.first_block(),
            end: 0,
            map: Arc::default(),
            verified: Arc::default(),
        };
        file.resize(header.block_count).map(|()| file)
    }

    /// Blocks that are only read with [`read`](Self::read), in a file that may be cut short.
    pub fn unmapped(volume: &Arc<Volume>, header: &Header) -> Result<Self> {
        Ok(Self {
            volume: volume.clone(),
            page_size: header.page_size,
            first: header.first_block(),
            end: volume.len()? / header.page_size as u64,
            map: Arc::default(),
            verified: Arc::default(),
        })
    }

    pub fn end(&self) -> u64 {
        self.end
    }

    /// Follows a change in the file's length. Clones keep the map that they have. Where maps keep
    /// a file from shrinking, this lets go of its own.
    pub(super) fn resize(&mut self, end: u64) -> Result<()> {
        let len = end * self.page_size as u64;
        let mut blocks = end;
        if self.volume.is_held_by_maps() {
            self.unmap();
        } else if self.map.get().is_none_or(|map| len > map.len()) {
            let map = self.volume.map(len)?;
            blocks = map.len() / self.page_size as u64;
            self.map = Arc::new(map.into());
        }
        if blocks > self.verified.len() as u64 {
            self.verified = Arc::new(zeroed_atomics(blocks));
        }
        self.end = end;
        Ok(())
    }

    /// Lets go of its map until a page is read.
    pub fn unmap(&mut self) {
        self.map = Arc::default();
    }

    /// Forgets that `run` was verified, since it is about to be written.
    pub(super) fn forget(&self, run: Run) {
        let flags = self.verified.iter().skip(run.start.0 as usize);
        for flag in flags.take(run.len as usize) {
            // Testing first leaves untouched memory unallocated.
            if flag.load(Ordering::Relaxed) != 0 {
                flag.store(0, Ordering::Relaxed);
            }
        }
    }

    /// Blocks that were verified, if they are mapped.
    #[inline]
    pub(super) fn verified_run(&self, run: Run) -> Option<&[u8]> {
        let offset = run.start.0 * self.page_size as u64;
        self.map
            .get()?
            .slice(offset, run.len as usize * self.page_size, run.len > 2)
    }

    /// Tells the system that `bytes`, which are lent from the map, have been read once more.
    #[inline(always)]
    pub(super) fn keep(&self, bytes: &[u8]) {
        if let Some(map) = self.map.get() {
            map.keep(bytes);
        }
    }

    #[inline]
    fn map(&self) -> Result<&Map> {
        if let Some(map) = self.map.get() {
            return Ok(map);
        }
        let map: Map = self.volume.map(self.end * self.page_size as u64)?;
        Ok(self.map.get_or_init(|| map))
    }

    /// The page `id` (`NONE` for a directory), lent from the map.
    pub fn lend(&self, id: PageId, location: Location, kind: Kind) -> Result<&[u8]> {
        let (offset, len) = self.locate(id, location, kind)?;
        let map: &Map = self.map()?;
        let bytes = map.slice(offset, len, location.blocks > 2);
        let bytes = bytes.ok_or_else(|| self.corrupt(id, location, Damage::Truncated))?;
        let flag = self.verified.get(location.block.0 as usize);
        if flag.is_none_or(|flag| flag.load(Ordering::Relaxed) != kind as u8) {
            if len > SYSTEM_PAGE_BYTES && self.volume.is_cold() {
                self.will_read(&mut [self.request_for(location)]);
            }
            self.touch(offset, bytes);
            self.verify(id, location, bytes)?;
            flag.inspect(|flag| flag.store(kind as u8, Ordering::Relaxed));
        } else if kind == Kind::Node && Node::new(bytes).id() != id {
            return Err(self.corrupt(id, location, Damage::Overlap));
        } else {
            map.keep(bytes);
        }
        Ok(bytes)
    }

    /// The last `len` bytes of `extent`, lent from the map. It touches no others, and verifies nothing.
    pub(super) fn lend_end(
        &self,
        extent: Extent,
        location: Location,
        len: usize,
    ) -> Result<ExtentEnd<'_>> {
        let offset: u64 = self.locate_end(extent, location, len)?;
        let bytes: Option<&[u8]> = self.map()?.slice(offset, len, false);
        let bytes = bytes.ok_or_else(|| self.corrupt(extent.id, location, Damage::Truncated))?;
        let flag: Option<&AtomicU8> = self.verified.get(location.block.0 as usize);
        let is_verified: bool =
            flag.is_some_and(|flag| flag.load(Ordering::Relaxed) == Kind::Extent as u8);
        if !is_verified {
            self.touch(offset, bytes);
            if len > SYSTEM_PAGE_BYTES && self.volume.is_cold() {
                let place: Range<u64> = offset..offset + len as u64;
                self.will_read(&mut [place]);
            }
        }
        self.keep(bytes);
        Ok(ExtentEnd { bytes, is_verified })
    }

    /// The same with a positioned read.
    pub fn read_end(&self, extent: Extent, location: Location, len: usize) -> Result<Vec<u8>> {
        let offset: u64 = self.locate_end(extent, location, len)?;
        let mut bytes: Vec<u8> = vec![0; len];
        self.volume.read(offset, &mut bytes).map(|()| bytes)
    }

    /// The offset of the last `len` bytes of `extent`. They lie inside `location`, and that inside the file.
    fn locate_end(&self, extent: Extent, location: Location, len: usize) -> Result<u64> {
        let (offset, _) = self.locate(extent.id, location, Kind::Extent)?;
        if len > extent.len || location.blocks as usize != extent.len.div_ceil(self.page_size) {
            return Err(self.corrupt(extent.id, location, Damage::Malformed));
        }
        Ok(offset + (extent.len - len) as u64)
    }

    pub(super) fn is_verified(&self, location: Location) -> bool {
        let flag = self.verified.get(location.block.0 as usize);
        flag.is_some_and(|flag| flag.load(Ordering::Relaxed) != 0)
    }

    /// How many pages have been lent from this map, by any snapshot.
    pub fn verified_count(&self) -> usize {
        let is_set = |flag: &&AtomicU8| flag.load(Ordering::Relaxed) != 0;
        self.verified.iter().filter(is_set).count()
    }

    /// Touches `bytes`, which lie at `offset`, and learns whether they were in memory.
    pub(super) fn touch(&self, offset: u64, bytes: &[u8]) {
        self.volume
            .touch(offset, bytes, self.end * self.page_size as u64);
    }

    /// The bytes to ask for, if the page at `location` is about to be read.
    pub(super) fn request_for(&self, location: Location) -> Range<u64> {
        let run = Some(location.run()).filter(|&run| self.holds(run));
        let bytes = run.unwrap_or_default().bytes(self.page_size);
        bytes.start..bytes.end.min(bytes.start + REQUEST_BYTES)
    }

    pub(super) fn will_read(&self, places: &mut [Range<u64>]) {
        self.volume
            .will_read(places, self.end * self.page_size as u64);
    }

    /// Reads and verifies a page afresh, with a positioned read, so that a bad sector is an error
    /// and not a signal.
    pub fn read(
        &self,
        id: PageId,
        location: Location,
        kind: Kind,
        bytes: &mut Vec<u8>,
    ) -> Result<()> {
        let (offset, len) = self.locate(id, location, kind)?;
        bytes.resize(len, 0);
        self.volume.read(offset, bytes)?;
        self.verify(id, location, bytes)
    }

    fn locate(&self, id: PageId, location: Location, kind: Kind) -> Result<(u64, usize)> {
        let bytes = location.run().bytes(self.page_size);
        match usize::try_from(bytes.end - bytes.start) {
            _ if location.kind != kind => Err(self.corrupt(id, location, Damage::Missing)),
            Ok(len) if self.holds(location.run()) => Ok((bytes.start, len)),
            _ => Err(self.corrupt(id, location, Damage::Truncated)),
        }
    }

    pub fn holds(&self, run: Run) -> bool {
        run.start.0 >= self.first && run.end() <= self.end
    }

    fn verify(&self, id: PageId, location: Location, bytes: &[u8]) -> Result<()> {
        let node = Node::new(bytes);
        let has_checksum = match location.kind {
            Kind::Node => node::checksum(bytes).map(Checksum::Crc) == Some(location.checksum),
            Kind::Extent => verify_extent(bytes, location.checksum),
            Kind::Directory => Checksum::Crc(crc32fast::hash(bytes)) == location.checksum,
        };
        let verdict = match location.kind {
            _ if !has_checksum => Err(Damage::Checksum),
            Kind::Node if node.id() != id => Err(Damage::Misplaced),
            Kind::Node => node.verify(),
            _ => Ok(()),
        };
        verdict.map_err(|damage| self.corrupt(id, location, damage))
    }

    #[cold]
    pub fn corrupt(&self, id: PageId, location: Location, damage: Damage) -> Error {
        let offset = location.run().bytes(self.page_size).start;
        self.volume
            .corrupt((!id.is_none()).then_some(id.0), Some(offset), damage)
    }
}
