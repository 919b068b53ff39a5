//! The page table: a copy-on-write radix tree from page ids to entries.

use std::iter::Peekable;
use std::ops::Range;

use super::entry::{ENTRY_BYTES, decode, encode};
use super::{Blocks, Entry, Kind, Root};
use crate::bytes::put;
use crate::error::{Damage, Error, Result};
use crate::node::PageId;

fn fanout(page_size: usize) -> u64 {
    (page_size / ENTRY_BYTES) as u64
}

/// How many ids a subtree of `height` levels covers.
fn reach(page_size: usize, height: u8) -> u64 {
    fanout(page_size).saturating_pow(height.into())
}

/// The most pages that a table of ids below `id_limit` can have, and the most on one path.
pub(super) fn most_pages(page_size: usize, id_limit: u64) -> (u64, u64) {
    let (mut width, mut pages, mut height) = (id_limit, 0, 0);
    while width > 1 {
        width = width.div_ceil(fanout(page_size));
        (pages, height) = (pages + width, height + 1);
    }
    (pages, height)
}

/// The entry at `index` of `page`, which `parent` names.
fn entry_at(blocks: &Blocks, parent: Entry, page: &[u8], index: u64) -> Result<Option<Entry>> {
    let bytes = page.get(index as usize * ENTRY_BYTES..).unwrap_or_default();
    decode(bytes).map_err(|damage| blocks.corrupt(PageId::NONE, parent, damage))
}

pub(crate) fn find(blocks: &Blocks, root: Root, id: PageId) -> Result<Option<Entry>> {
    let mut found = root
        .entry
        .filter(|_| id.0 < reach(blocks.page_size, root.height));
    let mut rest = id.0;
    for height in (0..root.height).rev() {
        let Some(parent) = found else { break };
        let page = blocks.lend(PageId::NONE, parent, Kind::Table)?;
        let reach = reach(blocks.page_size, height);
        found = entry_at(blocks, parent, page, rest / reach)?;
        rest %= reach;
    }
    Ok(found)
}

/// What a walk over the table meets.
pub(crate) enum Visit {
    /// A node or an extent.
    Page(PageId, Entry),
    /// A page of the table itself, with the first id under it.
    Table(PageId, Entry),
    /// A damaged page of the table, with the ids under it. The walk goes on.
    Lost(Range<u64>, Error),
}

/// Visits the whole table in the order of ids, with positioned reads. An error from `visit` ends it.
pub(crate) fn walk(
    blocks: &Blocks,
    root: Root,
    visit: &mut dyn FnMut(Visit) -> Result<()>,
) -> Result<()> {
    // Pages that name each other many times over must not make the walk endless.
    let mut budget = blocks.end();
    root.entry.map_or(Ok(()), |entry| {
        walk_from(blocks, entry, root.height, 0, &mut budget, visit)
    })
}

fn walk_from(
    blocks: &Blocks,
    entry: Entry,
    height: u8,
    first: u64,
    budget: &mut u64,
    visit: &mut dyn FnMut(Visit) -> Result<()>,
) -> Result<()> {
    let Some(below) = height.checked_sub(1) else {
        return visit(Visit::Page(PageId(first), entry));
    };
    let mut page = Vec::new();
    let children = blocks
        .read(PageId::NONE, entry, Kind::Table, &mut page)
        .and_then(|()| {
            let children =
                (0..fanout(blocks.page_size)).map(|index| entry_at(blocks, entry, &page, index));
            children.collect::<Result<Vec<_>>>()
        });
    let children = match children {
        Ok(children) => children,
        Err(error) => {
            let ids = first..first.saturating_add(reach(blocks.page_size, height));
            return visit(Visit::Lost(ids, error));
        }
    };
    visit(Visit::Table(PageId(first), entry))?;
    for (index, child) in (0u64..).zip(children) {
        let Some(child) = child else { continue };
        if blocks.holds(child.run()) || below > 0 {
            let left = budget.checked_sub(child.blocks.into());
            *budget = left.ok_or_else(|| blocks.corrupt(PageId::NONE, child, Damage::Overlap))?;
        }
        let first = first.saturating_add(index.saturating_mul(reach(blocks.page_size, below)));
        walk_from(blocks, child, below, first, budget, visit)?;
    }
    Ok(())
}

/// Takes the pages of a new generation.
pub(crate) trait Sink {
    /// Stores a page, padded with zeros to whole blocks.
    fn put(&mut self, kind: Kind, bytes: &[u8]) -> Result<Entry>;

    /// Notes that the new generation does not use `entry`.
    fn retire(&mut self, entry: Entry);
}

#[derive(Clone, Copy)]
pub(crate) enum Change {
    Set(Entry),
    Clear,
    /// Leaves the entry as it is, but moves the table pages above it.
    Keep,
}

/// Writes a copy of the table with `changes`, which are in the order of ids. Only a `Clear` may
/// lie at or above `id_limit`. Each entry that the copy no longer has goes to `sink.retire`.
pub(crate) fn rewrite(
    blocks: &Blocks,
    root: Root,
    id_limit: u64,
    changes: impl Iterator<Item = (PageId, Change)>,
    sink: &mut impl Sink,
) -> Result<Root> {
    let mut changes = changes.peekable();
    if changes.peek().is_none() {
        return Ok(root);
    }
    let mut height = root.height.max(1);
    while reach(blocks.page_size, height) < id_limit {
        height += 1;
    }
    let entry = Rewrite {
        blocks,
        changes,
        sink,
    }
    .subtree(root, height, 0)?;
    let height = if entry.is_some() { height } else { 0 };
    Ok(Root { entry, height })
}

struct Rewrite<'a, I: Iterator, S> {
    blocks: &'a Blocks,
    changes: Peekable<I>,
    sink: &'a mut S,
}

impl<I: Iterator<Item = (PageId, Change)>, S: Sink> Rewrite<'_, I, S> {
    /// Rewrites the subtree of `height` levels that starts at id `first`. When the table grows,
    /// `old` is lower than that and belongs at its left edge.
    fn subtree(&mut self, old: Root, height: u8, first: u64) -> Result<Option<Entry>> {
        let blocks = self.blocks;
        let Some(below) = height.checked_sub(1) else {
            let new = match self.changes.next() {
                Some((_, Change::Set(entry))) => Some(entry),
                Some((_, Change::Clear)) => None,
                _ => return Ok(old.entry),
            };
            old.entry.inspect(|&entry| self.sink.retire(entry));
            return Ok(new);
        };
        let mut page = vec![0; blocks.page_size];
        let mut lower = None;
        match old.entry {
            Some(entry) if old.height == height => {
                page.copy_from_slice(blocks.lend(PageId::NONE, entry, Kind::Table)?);
                self.sink.retire(entry);
            }
            Some(_) if old.height < below => lower = Some(old),
            entry => put(&mut page, 0, &encode(entry)),
        }

        let reach = reach(blocks.page_size, below);
        if let Some(lower) = lower {
            put(&mut page, 0, &encode(self.subtree(lower, below, first)?));
        }
        while let Some(&(id, _)) = self.changes.peek()
            && let index = (id.0 - first) / reach
            && index < fanout(blocks.page_size)
        {
            let at = index as usize * ENTRY_BYTES;
            let entry =
                decode(&page[at..]).map_err(|damage| blocks.volume.corrupt(None, None, damage))?;
            let new = self.subtree(
                Root {
                    entry,
                    height: below,
                },
                below,
                first + index * reach,
            )?;
            put(&mut page, at, &encode(new));
        }
        match page.iter().all(|&byte| byte == 0) {
            true => Ok(None),
            false => self.sink.put(Kind::Table, &page).map(Some),
        }
    }
}
