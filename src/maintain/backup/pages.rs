//! A snapshot's pages, readied for a copy: verified, and with the bytes of removed values erased.

use super::Taker;
use crate::digest::Digester;
use crate::error::{Damage, Error, Result};
use crate::maintain::pieces::{PIECE_BYTES, read_extent};
use crate::node::{self, Node, PageId, Patch, SharedPatch};
use crate::pager::journal::ValueReader;
use crate::pager::page_table::checksum::Sealer;
use crate::pager::page_table::{self, Visit};
use crate::pager::{Census, Checksum, Generation, Kind, Location, MappedFile, Snapshot};

/// Where a page's bytes come from.
#[derive(Clone, Copy)]
enum Origin<'a> {
    File(Location),
    Buffer {
        kind: Kind,
        bytes: &'a [u8],
        /// The generation of the checkpoint that the buffer lies over.
        generation: u64,
    },
}

#[derive(Clone, Copy)]
pub(super) struct Page<'a> {
    pub id: PageId,
    file: &'a MappedFile,
    values: &'a ValueReader,
    origin: Origin<'a>,
    patch: Option<&'a SharedPatch>,
}

/// Where the file has the pages that are not in the buffer, in the order of ids.
pub(super) fn locations(snapshot: &Snapshot) -> Result<Vec<(PageId, Location)>> {
    let Generation { header, file, .. } = &*snapshot.generation;
    let mut census = Census::new(header);
    let mut locations = Vec::new();
    page_table::walk(file, header.page_table, &mut |visit| match visit {
        Visit::Lost(_, error) => Err(error),
        Visit::Page(id, location) if !snapshot.has_changed(id) => {
            locations.push((id, location));
            census.claim(file, Some(id), location)
        }
        _ => Ok(()),
    })?;
    Ok(locations)
}

/// All pages, in the order of ids.
pub(super) fn list<'a>(snapshot: &'a Snapshot, values: &'a ValueReader) -> Result<Vec<Page<'a>>> {
    let Generation { header, file, .. } = &*snapshot.generation;
    let page = |id, origin| Page {
        id,
        file,
        values,
        origin,
        patch: snapshot.patches.shared(id),
    };
    let in_file = locations(snapshot)?.into_iter();
    let mut pages = Vec::from_iter(in_file.map(|(id, location)| page(id, Origin::File(location))));
    for (id, contents) in snapshot.changed() {
        if let Some((kind, bytes)) = contents {
            let origin = Origin::Buffer {
                kind,
                bytes,
                generation: header.generation,
            };
            pages.push(page(id, origin));
        }
    }
    pages.sort_by_key(|page| page.id);
    Ok(pages)
}

impl<'a> Page<'a> {
    pub fn in_file(
        id: PageId,
        file: &'a MappedFile,
        values: &'a ValueReader,
        location: Location,
        patch: Option<&'a SharedPatch>,
    ) -> Self {
        Self {
            id,
            file,
            values,
            origin: Origin::File(location),
            patch,
        }
    }

    pub fn patch(self) -> Patch<'a> {
        self.patch.map_or_else(Patch::default, SharedPatch::view)
    }

    /// A copy of `patch`, which is this page's or a part of that, with all its values.
    pub fn whole(self, patch: Patch<'_>) -> Result<SharedPatch> {
        self.values.read_whole(self.file, patch)
    }

    /// Its kind, and how many blocks it takes.
    pub fn shape(self) -> (Kind, u32) {
        match self.origin {
            Origin::File(location) => (location.kind, location.blocks),
            Origin::Buffer { kind, bytes, .. } => {
                (kind, bytes.len().div_ceil(self.file.page_size) as u32)
            }
        }
    }

    /// A number that changes whenever the page or its patch does. Finding it reads no page, but for
    /// the journal's with evicted values. A mark is the same wherever those lie.
    ///
    /// For a page in the file it is made from the checksum and the generation. The checksum alone
    /// would not do: in a page that an earlier release wrote it is a plain CRC, which different
    /// contents can share.
    pub fn mark(self) -> Result<u64> {
        let patch = self.patch();
        let mut digest = Digester::new();
        match self.origin {
            Origin::File(location) => {
                let written = location.generation << 32 | u64::from(location.checksum.bits());
                if patch.is_empty() {
                    return Ok(written);
                }
                digest.update(&written.to_le_bytes());
            }
            Origin::Buffer { bytes, .. } => digest.update(bytes),
        }
        for delta in self.whole(patch)?.view().deltas() {
            let value = delta.value.unwrap_or_default();
            for field in [delta.place(), delta.key.len(), value.len()] {
                digest.update(&(field as u16).to_le_bytes());
            }
            digest.update(delta.key);
            digest.update(value);
        }
        Ok(digest.finish())
    }

    /// The checksum that [`copy`](Self::copy) will give, and the part of the page's patch that does
    /// not fit into the leaf.
    pub fn seal(self, buffer: &mut Vec<u8>) -> Result<(Checksum, Option<SharedPatch>)> {
        let written_in = match self.origin {
            Origin::File(location) if location.kind != Kind::Node => {
                return Ok((location.checksum, None));
            }
            Origin::File(location) => {
                self.file.read(self.id, location, Kind::Node, buffer)?;
                Node::new(buffer).generation()
            }
            Origin::Buffer {
                kind: Kind::Node,
                bytes,
                generation,
            } => {
                bytes.clone_into(buffer);
                generation
            }
            Origin::Buffer { bytes, .. } => return Ok((self.pad(bytes, buffer), None)),
        };
        let patch = self.patch();
        let mut rest = None;
        if !patch.is_empty() {
            let absorbed = node::absorb(buffer, patch, self.whole(patch)?.view());
            let absorbed = absorbed.ok_or_else(|| self.corrupt(Damage::Journal))?;
            rest = Some(absorbed).filter(|rest| !rest.view().is_empty());
        }
        node::scrub(buffer);
        Ok((Checksum::Crc(node::seal(buffer, written_in)), rest))
    }

    /// Gives `take` the page's blocks, in pieces.
    pub fn copy(self, buffer: &mut Vec<u8>, take: Taker<'_>) -> Result<()> {
        let file = self.file;
        match self.origin {
            _ if self.shape().0 == Kind::Node => self.seal(buffer).and_then(|_| take(buffer)),
            Origin::File(location) => read_extent(file, self.id, location, buffer, take),
            Origin::Buffer { bytes: value, .. } => {
                self.pad(value, buffer);
                let (whole, rest) = value.split_at(value.len() - value.len() % file.page_size);
                whole.chunks(PIECE_BYTES).try_for_each(&mut *take)?;
                take(&[rest, buffer].concat())
            }
        }
    }

    fn corrupt(self, damage: Damage) -> Error {
        match self.origin {
            Origin::File(location) => self.file.corrupt(self.id, location, damage),
            Origin::Buffer { .. } => self.file.volume.corrupt(Some(self.id.0), None, damage),
        }
    }

    /// Leaves in `padding` what follows `value` in its extent, and gives the extent's checksum.
    fn pad(self, value: &[u8], padding: &mut Vec<u8>) -> Checksum {
        let mut sealer = Sealer::new(value.len(), self.file.page_size);
        sealer.update(value);
        padding.clear();
        sealer.finish(padding)
    }
}
