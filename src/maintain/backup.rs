//! Copying one snapshot into a new, dense file, front to back, with no leftovers in its nodes.

use super::pieces::{PIECE_BYTES, read_extent};
use super::{Meter, Watcher};
use crate::engine::Engine;
use crate::error::{Damage, Result};
use crate::node::{self, Node, PageId, Pages, SharedPatch};
use crate::pager::page_table::{self, Change, Visit};
use crate::pager::{
    Block, Census, Header, Kind, Location, LogPlace, PageTable, Sink, Snapshot, copies, headroom,
    journal,
};
use crate::storage::Volume;

/// Where a page's bytes come from.
#[derive(Clone, Copy)]
enum Origin<'a> {
    File(Location),
    Buffer(Kind, &'a [u8]),
}

/// Reads pages, and gives their blocks as the copy is to have them.
struct Copier<'a> {
    snapshot: &'a Snapshot,
    page: Vec<u8>,
    /// What the latest leaf could not take in of its patch.
    rest: Option<SharedPatch>,
}

impl Copier<'_> {
    /// Rids the node `id` of its leftovers, and says whether that changed it.
    fn scrub(&mut self, id: PageId) -> Result<bool> {
        let patch = self.snapshot.patch(id);
        if !patch.is_empty() {
            let rest = node::absorb(&mut self.page, patch);
            let rest = rest.ok_or_else(|| self.snapshot.corrupt(id, Damage::Journal))?;
            self.rest = Some(rest).filter(|rest| !rest.view().is_empty());
        }
        Ok(node::scrub(&mut self.page) || !patch.is_empty())
    }

    /// Gives `take` the blocks of the page `id`, in pieces, and returns their checksum.
    fn copy(
        &mut self,
        id: PageId,
        origin: Origin<'_>,
        mut take: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<u32> {
        let (generation, page) = (&self.snapshot.generation, &mut self.page);
        let checksum = match origin {
            Origin::File(location) if location.kind == Kind::Node => {
                generation.file.read(id, location, Kind::Node, page)?;
                let stamp = Node::new(page).generation();
                match self.scrub(id)? {
                    true => node::seal(&mut self.page, stamp),
                    false => location.checksum,
                }
            }
            Origin::File(location) => {
                read_extent(&generation.file, id, location, page, take)?;
                return Ok(location.checksum);
            }
            Origin::Buffer(Kind::Node, bytes) => {
                bytes.clone_into(page);
                self.scrub(id)?;
                node::seal(&mut self.page, generation.header.generation)
            }
            Origin::Buffer(_, bytes) => {
                let mut hasher = crc32fast::Hasher::new();
                for piece in bytes.chunks(PIECE_BYTES) {
                    piece.clone_into(page);
                    page.resize(piece.len().next_multiple_of(self.snapshot.page_size()), 0);
                    hasher.update(page);
                    take(page)?;
                }
                return Ok(hasher.finalize());
            }
        };
        take(&self.page).map(|()| checksum)
    }
}

/// Gives out blocks one after another, and keeps the pages of the new journal and page table.
struct Layout {
    generation: u64,
    end: u64,
    kept: Vec<u8>,
}

impl Layout {
    fn place(&mut self, kind: Kind, blocks: u32, checksum: u32) -> Location {
        let block = Block(self.end);
        self.end += u64::from(blocks);
        Location {
            kind,
            block,
            blocks,
            checksum,
            generation: self.generation,
        }
    }
}

impl Sink for Layout {
    fn put(&mut self, kind: Kind, bytes: &[u8]) -> Result<Location> {
        self.kept.extend_from_slice(bytes);
        Ok(self.place(kind, 1, crc32fast::hash(bytes)))
    }

    fn retire(&mut self, _entry: Location) {}
}

fn list_pages(snapshot: &Snapshot) -> Result<Vec<(PageId, Origin<'_>)>> {
    let (header, file) = (&snapshot.generation.header, &snapshot.generation.file);
    let mut census = Census::new(header);
    let mut pages = Vec::new();
    page_table::walk(file, header.page_table, &mut |visit| match visit {
        Visit::Lost(_, error) => Err(error),
        Visit::Page(id, location) if !snapshot.has_changed(id) => {
            pages.push((id, Origin::File(location)));
            census.claim(file, Some(id), location)
        }
        _ => Ok(()),
    })?;
    for (id, page) in snapshot.changed() {
        pages.extend(page.map(|(kind, bytes)| (id, Origin::Buffer(kind, bytes))));
    }
    pages.sort_by_key(|&(id, _)| id);
    Ok(pages)
}

/// Gives `write` the bytes of a closed database that holds the latest commit.
pub(crate) fn backup(
    engine: &Engine,
    write: &mut dyn FnMut(&[u8]) -> Result<()>,
    watcher: Watcher<'_>,
) -> Result<()> {
    let reading = engine.read()?;
    let snapshot = &*reading.snapshot;
    let (old, file) = (snapshot.generation.header, &snapshot.generation.file);
    let pages = list_pages(snapshot)?;
    let mut copier = Copier {
        snapshot,
        page: Vec::new(),
        rest: None,
    };
    let shape = |origin: Origin<'_>| match origin {
        Origin::File(location) => (location.kind, location.blocks),
        Origin::Buffer(kind, bytes) => (kind, bytes.len().div_ceil(old.page_size) as u32),
    };
    let work = pages
        .iter()
        .map(|&(_, origin)| u64::from(shape(origin).1) + 1);
    let mut meter = Meter::start(watcher, work.sum())?;

    // The header comes first and holds the checksum of all else, so the layout is planned in full.
    // Scrubbing changes a node's checksum, so nodes are read for this too.
    let mut layout = Layout {
        // Nodes keep their stamps, which salvage compares, so the count cannot start over.
        generation: old.generation,
        end: old.first_block(),
        kept: Vec::new(),
    };
    let (mut changes, mut patches) = (Vec::with_capacity(pages.len()), Vec::new());
    for &(id, origin) in &pages {
        let (kind, blocks) = shape(origin);
        let checksum = match origin {
            Origin::File(location) if kind != Kind::Node => location.checksum,
            _ => copier.copy(id, origin, |_| Ok(()))?,
        };
        changes.push((id, Change::Set(layout.place(kind, blocks, checksum))));
        patches.extend(copier.rest.take().map(|rest| (id, rest)));
        meter.advance(1)?;
    }
    let id_limit = pages.last().map_or(1, |(id, _)| id.0 + 1);
    let header = Header {
        journal: journal::copy(file, patches, old.sequence, &mut layout)?,
        page_table: page_table::rewrite(
            file,
            PageTable::default(),
            id_limit,
            changes.into_iter(),
            &mut layout,
        )?,
        block_count: layout.end,
        id_limit,
        catalog: snapshot.catalog,
        log: LogPlace::default(),
        ..old
    };

    let mut piece = copies::area(&header);
    for (id, origin) in pages {
        copier.copy(id, origin, |blocks| {
            if piece.len() + blocks.len() > PIECE_BYTES {
                write(&piece)?;
                piece.clear();
            }
            piece.extend_from_slice(blocks);
            meter.advance((blocks.len() / old.page_size) as u64)
        })?;
    }
    let spare = headroom(old.page_size, layout.end - old.first_block(), id_limit);
    write(&piece)?;
    layout.kept.chunks(PIECE_BYTES).try_for_each(&mut *write)?;
    let zeros = vec![0; old.page_size];
    (0..spare).try_for_each(|_| write(&zeros))?;
    meter.finish();
    Ok(())
}

/// Backs up into a staged file, and publishes it.
pub(crate) fn backup_to_volume(
    engine: &Engine,
    destination: &Volume,
    watcher: Watcher<'_>,
) -> Result<()> {
    let mut offset = 0;
    let mut write = |bytes: &[u8]| {
        destination.write(offset, bytes)?;
        offset += bytes.len() as u64;
        Ok(())
    };
    backup(engine, &mut write, watcher)?;
    destination.publish()
}
