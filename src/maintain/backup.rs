//! Copying one snapshot into a new, dense file, front to back.

use super::{Meter, Watcher};
use crate::engine::Engine;
use crate::error::Result;
use crate::node::PageId;
use crate::pager::page_table::{self, Change, Visit};
use crate::pager::{
    Block, Census, Header, Kind, Location, LogPlace, PageTable, Sink, Snapshot, copies, headroom,
};
use crate::storage::Volume;

const PIECE_BYTES: usize = 1 << 20;

/// Where a page's bytes come from.
enum Origin<'a> {
    File(Location),
    Buffer(Kind, &'a [u8]),
}

/// Gives out blocks one after another, and keeps the pages of the new page table.
struct Layout {
    page_size: usize,
    generation: u64,
    end: u64,
    directories: Vec<u8>,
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

    /// Makes `page` what a checkpoint would write for `bytes`, and gives its checksum.
    fn seal(&self, kind: Kind, bytes: &[u8], page: &mut Vec<u8>) -> u32 {
        bytes.clone_into(page);
        page.resize(bytes.len().next_multiple_of(self.page_size), 0);
        kind.seal(page, self.generation)
    }
}

impl Sink for Layout {
    fn put(&mut self, kind: Kind, bytes: &[u8]) -> Result<Location> {
        self.directories.extend_from_slice(bytes);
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
    let mut page = Vec::new();

    // The header comes first and holds the checksum of all else, so the layout is planned in full.
    // That needs no reading, since the page table has each page's checksum.
    let mut layout = Layout {
        page_size: old.page_size,
        // Nodes keep their stamps, which salvage compares, so the count cannot start over.
        generation: old.generation,
        end: old.first_block(),
        directories: Vec::new(),
    };
    let mut changes = Vec::with_capacity(pages.len());
    for (id, origin) in &pages {
        let location = match *origin {
            Origin::File(location) => {
                layout.place(location.kind, location.blocks, location.checksum)
            }
            Origin::Buffer(kind, bytes) => {
                let checksum = layout.seal(kind, bytes, &mut page);
                layout.place(kind, (page.len() / old.page_size) as u32, checksum)
            }
        };
        changes.push((*id, Change::Set(location)));
    }
    let id_limit = pages.last().map_or(1, |(id, _)| id.0 + 1);
    let header = Header {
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

    let mut meter = Meter::start(watcher, layout.end)?;
    let mut piece = copies::area(&header);
    for (id, origin) in pages {
        match origin {
            Origin::File(location) => file.read(id, location, location.kind, &mut page)?,
            Origin::Buffer(kind, bytes) => drop(layout.seal(kind, bytes, &mut page)),
        }
        piece.extend_from_slice(&page);
        if piece.len() >= PIECE_BYTES {
            write(&piece)?;
            piece.clear();
        }
        meter.advance((page.len() / old.page_size) as u64)?;
    }
    piece.append(&mut layout.directories);
    let spare = headroom(old.page_size, layout.end - old.first_block(), id_limit);
    write(&piece)?;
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
