//! The list of named snapshots.
//!
//! A named snapshot is an old header. Its page table shares with the present one all that has not
//! changed since, and no block that it names is freed.

use std::collections::HashSet;

use super::header::HEADER_BYTES;
use super::{Header, Kind, LogPlace, MappedFile, RosterPlace, Sink};
use crate::bytes::put;
use crate::error::{Damage, Error, Result};
use crate::node::PageId;

pub(crate) const MOST_SNAPSHOTS: usize = 512;
pub(crate) const MAX_NAME_BYTES: usize = 255;
/// A header, the name's length, and room for the name.
const NAMED_BYTES: usize = HEADER_BYTES + 1 + MAX_NAME_BYTES;

pub(crate) struct Named {
    pub name: String,
    /// It has no log, no journal and no roster.
    pub header: Header,
    /// Its place in the roster, where the deleted ones count too.
    index: usize,
}

impl Named {
    /// The state of `header`, but for its patches.
    pub fn new(name: &str, mut header: Header) -> Self {
        (header.log, header.journal, header.roster) = (LogPlace::default(), None, None);
        Self {
            name: name.to_owned(),
            header,
            index: 0,
        }
    }

    fn decode(bytes: &[u8], index: usize, present: &Header) -> Option<Self> {
        let (header, name) = bytes.split_at(HEADER_BYTES);
        let name = str::from_utf8(&name[1..][..name[0].into()]).ok()?;
        let mut header = Header::embedded(header)?;
        header.block_count = present.block_count;
        let is_earlier =
            header.generation < present.generation && header.sequence <= present.sequence;
        (is_earlier && header.page_size == present.page_size).then(|| Self {
            index,
            ..Self::new(name, header)
        })
    }

    /// Strikes this snapshot off the roster that it was read from.
    pub fn strike_off(&self, roster: &mut RosterPlace) {
        roster.deleted[self.index / 8] |= 1 << (self.index % 8);
    }
}

/// The named snapshots of `header`, oldest first.
pub(crate) fn read(file: &MappedFile, header: &Header) -> Result<Vec<Named>> {
    let Some(roster) = header.roster else {
        return Ok(Vec::new());
    };
    let malformed = || file.corrupt(PageId::NONE, roster.location, Damage::Malformed);
    let blocks = (roster.count * NAMED_BYTES).div_ceil(header.page_size);
    if roster.count > MOST_SNAPSHOTS || roster.location.blocks as usize != blocks {
        return Err(malformed());
    }
    let (mut bytes, mut names) = (Vec::new(), HashSet::new());
    file.read(PageId::NONE, roster.location, Kind::Extent, &mut bytes)?;
    let listed = bytes.chunks_exact(NAMED_BYTES).zip(0..roster.count);
    let kept = listed.filter(|(_, index)| roster.deleted[index / 8] >> (index % 8) & 1 == 0);
    let decoded = kept.map(|(bytes, index)| Named::decode(bytes, index, header));
    let unique = decoded.map(|named| named.filter(|named| names.insert(named.name.clone())));
    unique.map(|named| named.ok_or_else(malformed)).collect()
}

pub(super) fn write(snapshots: &[Named], sink: &mut impl Sink) -> Result<RosterPlace> {
    let mut bytes = vec![0; snapshots.len() * NAMED_BYTES];
    for (named, bytes) in snapshots.iter().zip(bytes.chunks_mut(NAMED_BYTES)) {
        put(bytes, 0, &named.header.encode(0));
        bytes[HEADER_BYTES] = named.name.len() as u8;
        put(bytes, HEADER_BYTES + 1, named.name.as_bytes());
    }
    // What the last name leaves unused counts as padding, so that there is nearly always room for a seal.
    let unused = snapshots
        .last()
        .map_or(0, |last| MAX_NAME_BYTES - last.name.len());
    bytes.truncate(bytes.len() - unused);
    Ok(RosterPlace {
        location: sink.put(Kind::Extent, &bytes)?,
        count: snapshots.len(),
        deleted: [0; 64],
    })
}

/// The snapshot of that name, taken out of `snapshots`.
pub(crate) fn take(snapshots: &mut Vec<Named>, name: &str) -> Result<Named> {
    let found = snapshots.extract_if(.., |named| named.name == name).next();
    found.ok_or_else(|| Error::SnapshotNotFound { name: name.into() })
}
