//! The page table: a copy-on-write radix tree from page ids to locations.

use std::iter::Peekable;
use std::ops::Range;

pub(crate) mod checksum;
pub(super) mod compare;
pub(super) mod location;

use crate::bytes::put;
use crate::error::{Damage, Error, Result};
use crate::node::PageId;
use crate::pager::{Kind, Location, MappedFile, PageTable};
use location::{LOCATION_BYTES, decode, encode};

pub(super) fn fanout(page_size: usize) -> u64 {
    (page_size / LOCATION_BYTES) as u64
}

/// How many ids a subtree of `height` levels covers.
fn reach(page_size: usize, height: u8) -> u64 {
    fanout(page_size).saturating_pow(height.into())
}

/// The most pages that a page table of ids below `id_limit` can have, and the most on one path.
pub(in crate::pager) fn most_pages(page_size: usize, id_limit: u64) -> (u64, u64) {
    let mut width = id_limit;
    let mut pages = 0;
    let mut height = 0;
    while width > 1 {
        width = width.div_ceil(fanout(page_size));
        pages += width;
        height += 1;
    }
    (pages, height)
}

/// The location at `index` of `page`, which `parent` names.
fn location_at(
    file: &MappedFile,
    parent: Location,
    page: &[u8],
    index: u64,
) -> Result<Option<Location>> {
    let bytes = page.get(index as usize * LOCATION_BYTES..);
    decode(bytes.unwrap_or_default()).map_err(|damage| file.corrupt(PageId::NONE, parent, damage))
}

/// The location that lies `levels` above that of `id`. With one, it is the directory that holds it.
pub(super) fn find_above(
    file: &MappedFile,
    page_table: PageTable,
    id: PageId,
    levels: u8,
) -> Result<Option<Location>> {
    let is_covered = id.0 < reach(file.page_size, page_table.height);
    let mut found = page_table.top.filter(|_| is_covered);
    let mut rest = id.0;
    for height in (levels..page_table.height).rev() {
        let Some(parent) = found else { break };
        let page = file.lend(PageId::NONE, parent, Kind::Directory)?;
        let reach = reach(file.page_size, height);
        found = location_at(file, parent, page, rest / reach)?;
        rest %= reach;
    }
    Ok(found)
}

/// What a walk over the page table meets.
pub(crate) enum Visit {
    /// A node or an extent.
    Page(PageId, Location),
    /// A directory, with the first id under it.
    Directory(PageId, Location),
    /// A damaged directory, with the ids under it. The walk goes on.
    Lost(Range<u64>, Error),
}

/// Visits the whole page table in the order of ids, with positioned reads. An error from `visit` ends it.
pub(crate) fn walk(
    file: &MappedFile,
    page_table: PageTable,
    visit: &mut dyn FnMut(Visit) -> Result<()>,
) -> Result<()> {
    walk_sparing(file, page_table, &mut |_| false, visit)
}

/// The same, but it passes over each directory that is `spared`, with all that lies under it.
/// `spared` is asked about every directory that the walk comes to, before that is read.
pub(super) fn walk_sparing(
    file: &MappedFile,
    page_table: PageTable,
    spared: &mut dyn FnMut(Location) -> bool,
    visit: &mut dyn FnMut(Visit) -> Result<()>,
) -> Result<()> {
    // Pages that name each other many times over must not make the walk endless.
    let budget = &mut file.end();
    let walk = |top| walk_from(file, top, page_table.height, 0, budget, spared, visit);
    page_table.top.map_or(Ok(()), walk)
}

fn walk_from(
    file: &MappedFile,
    location: Location,
    height: u8,
    first: u64,
    budget: &mut u64,
    spared: &mut dyn FnMut(Location) -> bool,
    visit: &mut dyn FnMut(Visit) -> Result<()>,
) -> Result<()> {
    let Some(below) = height.checked_sub(1) else {
        return visit(Visit::Page(PageId(first), location));
    };
    if spared(location) {
        return Ok(());
    }
    let mut page = Vec::new();
    let read = file.read(PageId::NONE, location, Kind::Directory, &mut page);
    let children =
        (0..fanout(file.page_size)).map(|index| location_at(file, location, &page, index));
    let children: Vec<_> = match read.and_then(|()| children.collect()) {
        Ok(children) => children,
        Err(error) => {
            let ids = first..first.saturating_add(reach(file.page_size, height));
            return visit(Visit::Lost(ids, error));
        }
    };
    visit(Visit::Directory(PageId(first), location))?;
    for (index, child) in (0u64..).zip(children) {
        let Some(child) = child else { continue };
        if file.holds(child.run()) || below > 0 {
            let left = budget.checked_sub(child.blocks.into());
            *budget = left.ok_or_else(|| file.corrupt(PageId::NONE, child, Damage::Overlap))?;
        }
        let first = first.saturating_add(index.saturating_mul(reach(file.page_size, below)));
        walk_from(file, child, below, first, budget, spared, visit)?;
    }
    Ok(())
}

/// Takes the pages of a new generation.
pub(crate) trait Sink {
    /// Seals and stores a page. An extent is padded to whole blocks.
    fn put(&mut self, kind: Kind, bytes: &[u8]) -> Result<Location>;

    /// Records that the new generation does not use `location`.
    fn retire(&mut self, location: Location);
}

#[derive(Clone, Copy)]
pub(crate) enum Change {
    Set(Location),
    Clear,
    /// Leaves the location as it is, but moves the directories above it.
    Keep,
}

impl Change {
    pub fn adds_full_extent(self) -> bool {
        matches!(self, Self::Set(location) if location.checksum.is_digest())
    }
}

/// Writes a copy of the page table with `changes`, which are in the order of ids. Only a `Clear` may
/// lie at or above `id_limit`. Each location that the copy no longer has goes to `sink.retire`.
pub(crate) fn rewrite(
    file: &MappedFile,
    page_table: PageTable,
    id_limit: u64,
    changes: impl Iterator<Item = (PageId, Change)>,
    sink: &mut impl Sink,
) -> Result<PageTable> {
    let mut changes = changes.peekable();
    if changes.peek().is_none() {
        return Ok(page_table);
    }
    let mut height = page_table.height.max(1);
    while reach(file.page_size, height) < id_limit {
        height += 1;
    }
    let top = subtree(file, page_table, height, 0, &mut changes, sink)?;
    let height = if top.is_some() { height } else { 0 };
    Ok(PageTable { top, height })
}

/// Rewrites the subtree of `height` levels that starts at id `first`. When the page table grows,
/// `old` is lower than that and belongs at its left edge.
fn subtree(
    file: &MappedFile,
    old: PageTable,
    height: u8,
    first: u64,
    changes: &mut Peekable<impl Iterator<Item = (PageId, Change)>>,
    sink: &mut impl Sink,
) -> Result<Option<Location>> {
    let Some(below) = height.checked_sub(1) else {
        let new = match changes.next() {
            Some((_, Change::Set(location))) => Some(location),
            Some((_, Change::Clear)) => None,
            _ => return Ok(old.top),
        };
        old.top.inspect(|&location| sink.retire(location));
        return Ok(new);
    };
    let mut page = vec![0; file.page_size];
    match old.top {
        Some(location) if old.height == height => {
            page.copy_from_slice(file.lend(PageId::NONE, location, Kind::Directory)?);
            sink.retire(location);
        }
        Some(_) if old.height < below => {
            let lower = subtree(file, old, below, first, changes, sink)?;
            put(&mut page, 0, &encode(lower));
        }
        location => put(&mut page, 0, &encode(location)),
    }

    let reach = reach(file.page_size, below);
    while let Some(&(id, _)) = changes.peek()
        && let index = (id.0 - first) / reach
        && index < fanout(file.page_size)
    {
        let at = index as usize * LOCATION_BYTES;
        let top = decode(&page[at..]).map_err(|damage| file.volume.corrupt(None, None, damage))?;
        let child = PageTable { top, height: below };
        let new = subtree(file, child, below, first + index * reach, changes, sink)?;
        put(&mut page, at, &encode(new));
    }
    if page.iter().all(|&byte| byte == 0) {
        Ok(None)
    } else {
        sink.put(Kind::Directory, &page).map(Some)
    }
}

/// Joins two series of changes, each in the order of ids, that have no id in common.
pub(in crate::pager) fn merge(
    left: impl Iterator<Item = (PageId, Change)>,
    right: impl Iterator<Item = (PageId, Change)>,
) -> impl Iterator<Item = (PageId, Change)> {
    let (mut left, mut right) = (left.peekable(), right.peekable());
    std::iter::from_fn(move || {
        let rival = right.peek().map(|&(id, _)| id);
        left.next_if(|&(id, _)| rival.is_none_or(|rival| id < rival))
            .or_else(|| right.next())
    })
}
