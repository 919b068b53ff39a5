//! A file that lives in memory.

use std::io;
use std::ops::Range;
use std::ptr;
use std::sync::atomic::AtomicU8;
use std::sync::{Arc, Weak};

use super::{Map, Storage, zeroed_atomics};
use crate::sync::Mutex;

/// Atomics, so that one part can be written while a map lends another.
struct Region(Box<[AtomicU8]>);

impl Region {
    fn start(&self) -> *mut u8 {
        self.0.as_ptr().cast::<u8>().cast_mut()
    }

    /// Writes as much of `bytes` as lies inside the region.
    fn write(&self, offset: usize, bytes: &[u8]) {
        let len = bytes.len().min(self.0.len().saturating_sub(offset));
        if len > 0 {
            // SAFETY: the range is inside the region, whose cells allow shared writes. Writers
            // hold `&mut Cache`, and no slice of the range is on loan (see `Map::slice`).
            unsafe { ptr::copy_nonoverlapping(bytes.as_ptr(), self.start().add(offset), len) }
        }
    }
}

/// A file's contents as the page cache shows them: every live map sees every write.
pub(super) struct Cache {
    len: usize,
    region: Arc<Region>,
    outgrown: Vec<Weak<Region>>,
}

impl Default for Cache {
    fn default() -> Self {
        Self {
            len: 0,
            region: Arc::new(Region(Box::default())),
            outgrown: Vec::new(),
        }
    }
}

impl Cache {
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: `len` never exceeds the region, and writing takes `&mut self`.
        unsafe { std::slice::from_raw_parts(self.region.start(), self.len) }
    }

    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let rest = usize::try_from(offset)
            .ok()
            .and_then(|at| self.bytes().get(at..));
        let found = rest.and_then(|rest| rest.get(..buffer.len()));
        buffer.copy_from_slice(found.ok_or(io::ErrorKind::UnexpectedEof)?);
        Ok(())
    }

    pub fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.extend_to(offset.saturating_add(bytes.len() as u64))?;
        self.region.write(offset as usize, bytes);
        for region in self.outgrown.iter().filter_map(Weak::upgrade) {
            region.write(offset as usize, bytes);
        }
        Ok(())
    }

    pub fn extend_to(&mut self, len: u64) -> io::Result<()> {
        if len > self.region.0.len() as u64 {
            let larger = Region(zeroed_atomics(len.saturating_mul(2)));
            if larger.0.is_empty() {
                return Err(io::ErrorKind::StorageFull.into());
            }
            larger.write(0, self.bytes());
            self.outgrown.retain(|region| region.strong_count() > 0);
            self.outgrown.push(Arc::downgrade(&self.region));
            self.region = Arc::new(larger);
        }
        self.len = self.len.max(len as usize);
        Ok(())
    }

    pub fn truncate(&mut self, len: u64) -> io::Result<()> {
        // What is cut off must read as zeros if the file grows again.
        while self.len as u64 > len {
            let start = self.len.saturating_sub(4096).max(len as usize);
            let zeros = &[0; 4096][..self.len - start];
            // Writing would make the system allocate memory that was never touched.
            if &self.bytes()[start..] != zeros {
                self.write(start as u64, zeros)?;
            }
            self.len = start;
        }
        Ok(())
    }

    pub fn map(&self) -> Map {
        // SAFETY: the region owns these bytes and never moves them.
        unsafe {
            Map::new(
                [self.region.start(); 2],
                self.region.0.len(),
                self.region.clone(),
            )
        }
    }
}

#[derive(Default)]
pub(crate) struct MemoryStorage(Mutex<Cache>);

impl Storage for MemoryStorage {
    fn len(&self) -> io::Result<u64> {
        Ok(self.0.lock().len as u64)
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.0.lock().read(offset, buffer)
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.0.lock().write(offset, bytes)
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn allocate(&self, range: Range<u64>, _least_end: u64) -> io::Result<u64> {
        self.0.lock().extend_to(range.end).map(|()| range.end)
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        self.0.lock().truncate(len)
    }

    fn map(&self, _len: u64) -> io::Result<Map> {
        Ok(self.0.lock().map())
    }
}
