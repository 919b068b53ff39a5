//! A snapshot's pages, as a copy is to have them: verified, and with no leftovers.

use super::Taker;
use crate::digest::Digester;
use crate::error::{Damage, Result};
use crate::maintain::pieces::{PIECE_BYTES, read_extent};
use crate::node::{self, Node, PageId, Pages, SharedPatch};
use crate::pager::page_table::checksum::Sealer;
use crate::pager::page_table::{self, Visit};
use crate::pager::{Census, Checksum, Kind, Location, Snapshot};

/// Where a page's bytes come from.
#[derive(Clone, Copy)]
enum Origin<'a> {
    File(Location),
    Buffer(Kind, &'a [u8]),
}

#[derive(Clone, Copy)]
pub(super) struct Page<'a> {
    pub id: PageId,
    snapshot: &'a Snapshot,
    origin: Origin<'a>,
}

/// All pages, in the order of ids.
pub(super) fn list(snapshot: &Snapshot) -> Result<Vec<Page<'_>>> {
    let (header, file) = (&snapshot.generation.header, &snapshot.generation.file);
    let (mut census, mut pages) = (Census::new(header), Vec::new());
    let mut add = |id, origin| {
        pages.push(Page {
            id,
            snapshot,
            origin,
        })
    };
    page_table::walk(file, header.page_table, &mut |visit| match visit {
        Visit::Lost(_, error) => Err(error),
        Visit::Page(id, location) if !snapshot.has_changed(id) => {
            add(id, Origin::File(location));
            census.claim(file, Some(id), location)
        }
        _ => Ok(()),
    })?;
    for (id, page) in snapshot.changed() {
        page.inspect(|&(kind, bytes)| add(id, Origin::Buffer(kind, bytes)));
    }
    pages.sort_by_key(|page| page.id);
    Ok(pages)
}

impl Page<'_> {
    /// Its kind, and how many blocks it takes.
    pub fn shape(self) -> (Kind, u32) {
        match self.origin {
            Origin::File(location) => (location.kind, location.blocks),
            Origin::Buffer(kind, bytes) => {
                (kind, bytes.len().div_ceil(self.snapshot.page_size()) as u32)
            }
        }
    }

    /// A number that changes whenever the page or its patch does. Finding it takes no I/O. The
    /// generation is part of it because the checksum of a page that an earlier release wrote covers
    /// no digest.
    pub fn mark(self) -> u64 {
        let patch = self.snapshot.patch(self.id);
        let mut digest = Digester::new();
        match self.origin {
            Origin::File(location) => {
                let written = location.generation << 32 | u64::from(location.checksum.bits());
                if patch.is_empty() {
                    return written;
                }
                digest.update(&written.to_le_bytes());
            }
            Origin::Buffer(_, bytes) => digest.update(bytes),
        }
        for note in patch.notes() {
            let value = note.value.unwrap_or_default();
            for field in [note.place(), note.key.len(), value.len()] {
                digest.update(&(field as u16).to_le_bytes());
            }
            digest.update(note.key);
            digest.update(value);
        }
        digest.finish()
    }

    /// The checksum that [`copy`](Self::copy) will give, and what the leaf cannot take in of its patch.
    pub fn seal(self, buffer: &mut Vec<u8>) -> Result<(Checksum, Option<SharedPatch>)> {
        let (id, generation) = (self.id, &self.snapshot.generation);
        let stamp = match self.origin {
            Origin::File(location) if location.kind != Kind::Node => {
                return Ok((location.checksum, None));
            }
            Origin::File(location) => {
                generation.file.read(id, location, Kind::Node, buffer)?;
                Node::new(buffer).generation()
            }
            Origin::Buffer(Kind::Node, bytes) => {
                bytes.clone_into(buffer);
                generation.header.generation
            }
            Origin::Buffer(_, value) => return Ok((self.pad(value, buffer), None)),
        };
        let patch = self.snapshot.patch(id);
        let damaged = || self.snapshot.corrupt(id, Damage::Journal);
        let rest = (!patch.is_empty()).then(|| node::absorb(buffer, patch).ok_or_else(damaged));
        let rest = rest.transpose()?.filter(|rest| !rest.view().is_empty());
        node::scrub(buffer);
        Ok((Checksum::Crc(node::seal(buffer, stamp)), rest))
    }

    /// Gives `take` the page's blocks, in pieces.
    pub fn copy(self, buffer: &mut Vec<u8>, take: Taker<'_>) -> Result<()> {
        let file = &self.snapshot.generation.file;
        match self.origin {
            _ if self.shape().0 == Kind::Node => self.seal(buffer).and_then(|_| take(buffer)),
            Origin::File(location) => read_extent(file, self.id, location, buffer, take),
            Origin::Buffer(_, value) => {
                self.pad(value, buffer);
                let (whole, rest) = value.split_at(value.len() - value.len() % file.page_size);
                whole.chunks(PIECE_BYTES).try_for_each(&mut *take)?;
                take(&[rest, buffer].concat())
            }
        }
    }

    /// Leaves in `padding` what follows `value` in its extent, and gives the extent's checksum.
    fn pad(self, value: &[u8], padding: &mut Vec<u8>) -> Checksum {
        let mut sealer = Sealer::new(value.len(), self.snapshot.page_size());
        sealer.update(value);
        padding.clear();
        sealer.finish(padding)
    }
}
