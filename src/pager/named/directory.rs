//! The snapshot directory: the extent that lists the named snapshots.

use std::collections::HashSet;

use crate::bytes::put;
use crate::error::{Damage, Error, Result};
use crate::node::PageId;
use crate::pager::{HEADER_BYTES, Header, Kind, MappedFile, Sink, SnapshotDirectory, WalPlace};

pub(crate) const MOST_SNAPSHOTS: usize = 512;
pub(crate) const MAX_NAME_BYTES: usize = 255;
/// A header, the name's length, and room for the name.
const NAMED_BYTES: usize = HEADER_BYTES + 1 + MAX_NAME_BYTES;

pub(crate) struct Named {
    pub name: String,
    /// It has no WAL, no journal and no snapshot directory.
    pub header: Header,
    /// Its place in the snapshot directory, where the deleted ones count too.
    index: usize,
}

impl Named {
    /// The state of `header`, but for its patches.
    pub fn new(name: &str, mut header: Header) -> Self {
        header.wal = WalPlace::default();
        header.journal = None;
        header.snapshot_directory = None;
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

    /// Strikes this snapshot off the snapshot directory that it was read from.
    pub fn strike_off(&self, directory: &mut SnapshotDirectory) {
        directory.deleted[self.index / 8] |= 1 << (self.index % 8);
    }
}

/// The named snapshots of `header`, oldest first.
pub(crate) fn read(file: &MappedFile, header: &Header) -> Result<Vec<Named>> {
    let Some(directory) = header.snapshot_directory else {
        return Ok(Vec::new());
    };
    let malformed = || file.corrupt(PageId::NONE, directory.location, Damage::Malformed);
    let blocks = (directory.count * NAMED_BYTES).div_ceil(header.page_size);
    if directory.count > MOST_SNAPSHOTS || directory.location.blocks as usize != blocks {
        return Err(malformed());
    }
    let mut bytes = Vec::new();
    let mut names = HashSet::new();
    file.read(PageId::NONE, directory.location, Kind::Extent, &mut bytes)?;
    let listed = bytes.chunks_exact(NAMED_BYTES).zip(0..directory.count);
    let kept = listed.filter(|(_, index)| directory.deleted[index / 8] >> (index % 8) & 1 == 0);
    let decoded = kept.map(|(bytes, index)| Named::decode(bytes, index, header));
    let unique = decoded.map(|named| named.filter(|named| names.insert(named.name.clone())));
    unique.map(|named| named.ok_or_else(malformed)).collect()
}

pub(super) fn write(snapshots: &[Named], sink: &mut impl Sink) -> Result<SnapshotDirectory> {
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
    Ok(SnapshotDirectory {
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
