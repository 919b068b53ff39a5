//! Reading the values that patches have evicted to the journal.

use std::cell::RefCell;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use crate::error::{Damage, Result};
use crate::node::{Evicted, PageId, Patch, SharedPatch};
use crate::pager::{Checksum, Kind, Location, MappedFile, Run};
use crate::thresholds::JOURNAL_CACHE_BYTES;

/// What a delta keeps of a value of `len` bytes, at `offset` in the journal's page at `location`.
/// Such a page always has room for a seal, and so has a CRC for its checksum.
pub(in crate::pager::patches) fn evict(location: Location, offset: usize, len: usize) -> Evicted {
    Evicted {
        block: location.block.0,
        checksum: location.checksum.bits(),
        offset,
        len,
    }
}

/// The page that has the value.
pub(in crate::pager) fn page_of(evicted: Evicted) -> Location {
    Location {
        checksum: Checksum::Crc(evicted.checksum),
        ..Location::of_run(Run::new(evicted.block..evicted.block + 1), 0)
    }
}

fn value_in<'p>(file: &MappedFile, page: &'p [u8], evicted: Evicted) -> Result<&'p [u8]> {
    let value = page.get(evicted.offset..evicted.offset + evicted.len);
    value.ok_or_else(|| file.corrupt(PageId::NONE, page_of(evicted), Damage::Journal))
}

/// The value, lent from the map.
pub(in crate::pager) fn lend(file: &MappedFile, evicted: Evicted) -> Result<&[u8]> {
    let page = file.lend(PageId::NONE, page_of(evicted), Kind::Extent)?;
    value_in(file, page, evicted)
}

/// The address of a page's volume, its block and its checksum.
type PageKey = (usize, u64, u32);

/// Copies values out of the journal with positioned reads, so that a bad sector is an error and not a signal.
/// Neighbouring leaves have their values in the same pages, so it keeps the pages that it has read lately.
#[derive(Default)]
pub(crate) struct ValueReader {
    pages: RefCell<HashMap<PageKey, Vec<u8>>>,
}

impl ValueReader {
    pub fn read(&self, file: &MappedFile, evicted: Evicted) -> Result<Vec<u8>> {
        let mut pages = self.pages.borrow_mut();
        if pages.len() * file.page_size >= JOURNAL_CACHE_BYTES {
            pages.clear();
        }
        let page = match pages.entry((
            Arc::as_ptr(&file.volume).addr(),
            evicted.block,
            evicted.checksum,
        )) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unknown) => {
                let mut page = Vec::new();
                file.read(PageId::NONE, page_of(evicted), Kind::Extent, &mut page)?;
                unknown.insert(page)
            }
        };
        value_in(file, page, evicted).map(<[u8]>::to_vec)
    }

    /// A copy of `patch` with all its values.
    pub fn read_whole(&self, file: &MappedFile, patch: Patch<'_>) -> Result<SharedPatch> {
        patch.whole(|evicted| self.read(file, evicted))
    }
}
