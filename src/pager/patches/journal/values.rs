//! Reading the values that patches have evicted to the journal.

use crate::error::{Damage, Result};
use crate::node::{Evicted, PageId, Patch, SharedPatch};
use crate::pager::{Checksum, Kind, Location, MappedFile, Run};

/// What a delta keeps of a value of `len` bytes, at `offset` in the journal's page at `location`.
/// Such a page always has room for a seal, and so has a CRC for its checksum.
pub(super) fn evict(location: Location, offset: usize, len: usize) -> Evicted {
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

/// A copy of the value, from a positioned read.
pub(crate) fn read_value(file: &MappedFile, evicted: Evicted) -> Result<Vec<u8>> {
    let mut page = Vec::new();
    file.read(PageId::NONE, page_of(evicted), Kind::Extent, &mut page)?;
    value_in(file, &page, evicted).map(<[u8]>::to_vec)
}

/// A copy of `patch` with all its values, from positioned reads.
pub(crate) fn read_whole(file: &MappedFile, patch: Patch<'_>) -> Result<SharedPatch> {
    patch.whole(|evicted| read_value(file, evicted))
}
