//! Copying one snapshot into a new, dense file, front to back.
//!
//! An increment is such a copy without the pages that an earlier one has. Both kinds end in a
//! trailer, which has a *mark* for each page of the database. The next increment leaves out the
//! pages whose marks have not changed.

mod chain;
mod pages;
mod repage;
mod restore;
mod restorer;
mod shelf;
mod spool;
mod trailer;

use super::pieces::PIECE_BYTES;
use super::{Meter, Watcher};
use crate::error::Result;
use crate::node::PageId;
use crate::pager::journal::ValueReader;
use crate::pager::page_table::{self, Change};
use crate::pager::{
    Checksum, Header, Kind, Location, PageTable, Run, Sink, Snapshot, WalPlace, headroom, journal,
};
use crate::storage::Volume;
use pages::Page;
pub(crate) use repage::repage;
pub(crate) use restore::restore;
pub use restorer::Restorer;
pub(crate) use spool::{send, send_through_scratch, spool};
pub(crate) use trailer::Trailer;

/// Takes the bytes of a file, a piece at a time.
type Taker<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Gives out blocks one after another, and passes on the pages of the new journal and page table.
struct Layout<'a> {
    page_size: usize,
    generation: u64,
    end: u64,
    /// `None` while the copy is only being planned.
    take: Option<Taker<'a>>,
}

impl Layout<'_> {
    fn place(&mut self, kind: Kind, blocks: u32, checksum: Checksum) -> Location {
        let run = Run::new(self.end..self.end + u64::from(blocks));
        self.end = run.end();
        Location {
            kind,
            checksum,
            ..Location::of_run(run, self.generation)
        }
    }
}

impl Sink for Layout<'_> {
    fn put(&mut self, kind: Kind, bytes: &[u8]) -> Result<Location> {
        let mut sealed = Vec::with_capacity(self.page_size);
        let checksum = kind.seal(bytes, self.page_size, self.generation, &mut sealed);
        if let Some(take) = &mut self.take {
            take(&sealed)?;
        }
        Ok(self.place(kind, 1, checksum))
    }

    fn retire(&mut self, _entry: Location) {}
}

/// Gives `write` the bytes of a closed database that holds `snapshot`, or of an increment to `earlier`.
pub(crate) fn backup(
    snapshot: &Snapshot,
    earlier: Option<&Trailer>,
    write: Taker<'_>,
    watcher: Watcher<'_>,
) -> Result<()> {
    let values = ValueReader::default();
    let mut pages = pages::list(snapshot, &values)?;
    let mut marks: Vec<(PageId, u64)> = Vec::with_capacity(pages.len());
    let mut slow_marks: u64 = 0;
    for page in &pages {
        marks.push((page.id, page.mark()?));
        // Reading evicted values can take long, so the watcher gets chances to cancel.
        if page.patch().evicted_count() > 0 {
            slow_marks += 1;
            if slow_marks.is_multiple_of(1024) {
                Meter::start(watcher, pages.len() as u64)?;
            }
        }
    }
    if let Some(earlier) = earlier {
        let is_new = |mark| earlier.marks.binary_search(mark).is_err();
        let mut verdicts = marks.iter().map(is_new);
        pages.retain(|_| verdicts.next() == Some(true));
    }
    copy(snapshot, &pages, marks, earlier, write, watcher)
}

/// Writes `pages` under the catalog of `snapshot`. The `marks` are those of all its pages.
fn copy(
    snapshot: &Snapshot,
    pages: &[Page<'_>],
    marks: Vec<(PageId, u64)>,
    earlier: Option<&Trailer>,
    write: Taker<'_>,
    watcher: Watcher<'_>,
) -> Result<()> {
    // The next increment searches the marks, and the last one gives the limit on ids.
    debug_assert!(marks.is_sorted_by_key(|(id, _)| *id));
    debug_assert!(pages.len() <= marks.len());
    let old = snapshot.generation.header;
    let file = &snapshot.generation.file;
    let work = pages.iter().map(|page| u64::from(page.shape().1) + 1);
    let mut meter = Meter::start(watcher, work.sum())?;

    // The header comes first and holds the checksum of all else, so the layout is planned in full.
    // Scrubbing changes a node's checksum, so nodes are read for this too.
    let mut layout = Layout {
        page_size: old.page_size,
        // Nodes keep their generations, which salvage compares, so the count cannot start over.
        generation: old.generation,
        end: old.first_block(),
        take: None,
    };
    let mut changes = Vec::new();
    let mut patches = Vec::new();
    let mut buffer = Vec::new();
    for page in pages {
        let (kind, blocks) = page.shape();
        let (checksum, rest) = page.seal(&mut buffer)?;
        changes.push((page.id, Change::Set(layout.place(kind, blocks, checksum))));
        patches.extend(rest.map(|rest| (page, rest)));
        meter.advance(1)?;
    }
    let id_limit = marks.last().map_or(1, |(id, _)| id.0 + 1);
    let has_full_extents = changes.iter().any(|(_, change)| change.adds_full_extent());
    // The journal can be larger than memory. So it is laid out twice, and is written the second time.
    let pages_end = layout.end;
    let lay_out_rest = |layout: &mut Layout<'_>| {
        let whole = patches
            .iter()
            .map(|(page, rest)| Ok((page.id, page.whole(rest.view())?)));
        let journal = journal::copy(file, whole, snapshot.sequence, layout)?;
        let changes = changes.iter().copied();
        let page_table = page_table::rewrite(file, PageTable::default(), id_limit, changes, layout);
        page_table.map(|page_table| (journal, page_table))
    };
    let (journal, page_table) = lay_out_rest(&mut layout)?;
    let header = Header {
        journal,
        page_table,
        generation: layout.generation,
        block_count: layout.end,
        id_limit,
        sequence: snapshot.sequence,
        catalog: snapshot.catalog,
        wal: WalPlace::default(),
        snapshot_directory: None,
        has_full_extents,
        ..old
    };
    let mut trailer = Trailer::new(header, marks, earlier);

    let mut piece = trailer.area();
    let mut body = crc32fast::Hasher::new();
    let mut put = |bytes: &[u8]| {
        if piece.len() + bytes.len() > PIECE_BYTES {
            body.update(&piece);
            write(&piece)?;
            piece.clear();
        }
        piece.extend_from_slice(bytes);
        Ok(())
    };
    for page in pages {
        page.copy(&mut buffer, &mut |blocks| {
            put(blocks).and_then(|()| meter.advance((blocks.len() / old.page_size) as u64))
        })?;
    }
    let written = lay_out_rest(&mut Layout {
        end: pages_end,
        take: Some(&mut put),
        ..layout
    })?;
    debug_assert_eq!(written, (journal, page_table));
    // The trailer lies in the free blocks that a database needs anyway.
    let spare = headroom(old.page_size, layout.end - old.first_block(), id_limit) as usize;
    let spare = earlier.map_or(spare * old.page_size, |_| 0);
    let padded = trailer.len().next_multiple_of(old.page_size).max(spare);
    for start in (trailer.len()..padded).step_by(4096) {
        put(&[0; 4096][..(padded - start).min(4096)])?;
    }
    body.update(&piece);
    trailer.body_checksum = body.finalize();
    write(&piece)?;
    trailer.encode().chunks(PIECE_BYTES).try_for_each(write)?;
    meter.finish();
    Ok(())
}

/// Gives `fill` a way to write `destination` from front to back.
pub(crate) fn fill(destination: &Volume, fill: impl FnOnce(Taker<'_>) -> Result<()>) -> Result<()> {
    let mut offset = 0;
    fill(&mut |bytes| {
        destination.write(offset, bytes)?;
        offset += bytes.len() as u64;
        Ok(())
    })
}
