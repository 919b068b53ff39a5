//! Verifying every checksum and every invariant of one snapshot.

use std::collections::HashSet;
use std::mem;

use super::pieces::{PIECE_BYTES, read_extent};
use super::{Meter, Watcher, covers};
use crate::engine::Engine;
use crate::engine::catalog::{self, Description};
use crate::error::{Damage, Error, Result};
use crate::node::{
    Cell, Evicted, Extent, ExtentSummary, Node, PageId, Pages, Patch, TableId, short_key_limit,
};
use crate::pager::page_table::{self, Visit};
use crate::pager::{Census, Generation, Holders, Kind, Location, Snapshot, copies, journal};
use crate::tree::{self, Tree, Visitor};
use crate::wal;

/// Takes each fault. Returning an error ends the check.
type Faults<'a> = &'a mut dyn FnMut(Error) -> Result<()>;

pub(crate) fn check(engine: &Engine, watcher: Watcher<'_>, faults: Faults<'_>) -> Result<()> {
    let reading = engine.read()?;
    let Generation { header, file, .. } = &*reading.snapshot.generation;
    // Named snapshots share pages, so one fault can be met several times. It is reported once.
    let mut seen = HashSet::new();
    let mut is_new =
        |fault: &Error| header.snapshot_directory.is_none() || seen.insert(fault.to_string());
    let faults = &mut |fault| {
        if is_new(&fault) {
            faults(fault)
        } else {
            Ok(())
        }
    };
    let named = reading.named_snapshots();
    let named = named.or_else(|fault| faults(fault).map(|()| Vec::new()))?;
    let mut meter = Meter::start(watcher, 2 * header.block_count * (1 + named.len() as u64))?;
    check_wal(&reading.snapshot).or_else(&mut *faults)?;
    check_pages(&reading.snapshot, &mut meter, faults)?;
    for named in &named {
        check_pages(&reading.open(named)?.snapshot, &mut meter, faults)?;
    }
    if !named.is_empty() {
        let census = Holders::of(file, &named).and_then(|held| Census::take(file, header, &held));
        census.map(drop).or_else(&mut *faults)?;
    }
    engine.volume.ensure_named().or_else(faults)?;
    meter.finish();
    Ok(())
}

fn check_pages(snapshot: &Snapshot, meter: &mut Meter<'_>, faults: Faults<'_>) -> Result<()> {
    let (live, pages) = check_blocks(snapshot, meter, faults)?;
    let mut trees = Trees {
        pages: &pages,
        reached: vec![false; live.len()],
        live: &live,
        tables: Vec::new(),
        last_long_key: Default::default(),
        whole: true,
        meter,
        faults,
    };
    tree::walk(&pages, &catalog::tree(snapshot.catalog), &mut trees)?;
    let mut table_ids = HashSet::new();
    for tree in mem::take(&mut trees.tables) {
        // The next table to be created takes the id after the last.
        if !table_ids.insert(tree.table) || tree.table.0 > snapshot.catalog.last_table {
            trees.fault(pages.corrupt(snapshot.catalog.id, Damage::Catalog))?;
        } else {
            tree::walk(&pages, &tree, &mut trees)?;
        }
    }
    // What lies below a damaged branch is not reached, and that is no second fault.
    for (&id, &reached) in live.iter().zip(&trees.reached) {
        if trees.whole && !reached {
            (trees.faults)(pages.corrupt(id, Damage::Unreachable))?;
        }
    }
    for (leaf, patch) in snapshot.patches.iter() {
        if !patch.is_empty() && live.binary_search(&leaf).is_err() && !pages.is_damaged(leaf) {
            (trees.faults)(pages.corrupt(leaf, Damage::Missing))?;
        }
    }
    Ok(())
}

/// Checks the header and the WAL. One invalid header copy is no fault, since any crash can leave
/// one.
fn check_wal(snapshot: &Snapshot) -> Result<()> {
    let header = snapshot.generation.header;
    let volume = &snapshot.generation.file.volume;
    let records = wal::read(volume, &header.whole_wal(), false);
    // After a checkpoint the WAL's blocks may hold anything.
    if copies::read_settled(volume)? != header {
        return Ok(());
    }
    match records? {
        records if records.damaged || records.rest.sequence < snapshot.sequence => {
            Err(volume.corrupt(None, Some(records.rest.offsets.start), Damage::Log))
        }
        _ => Ok(()),
    }
}

/// Reads every block that the page table names. Gives the ids in use, in order, and the pages.
fn check_blocks<'a>(
    snapshot: &'a Snapshot,
    meter: &mut Meter<'_>,
    faults: Faults<'_>,
) -> Result<(Vec<PageId>, Readable<'a>)> {
    let header = snapshot.generation.header;
    let file = &snapshot.generation.file;
    let mut census = Census::new(&header);
    let mut live = Vec::new();
    let mut damaged = Vec::new();
    let mut bytes = Vec::new();
    page_table::walk(file, header.page_table, &mut |visit| {
        let (id, location) = match visit {
            Visit::Lost(ids, fault) => {
                damaged.push(ids);
                return faults(fault);
            }
            Visit::Directory(_, location) => {
                return census.claim(file, None, location).or_else(&mut *faults);
            }
            Visit::Page(id, location) => (id, location),
        };
        meter.advance(location.blocks.into())?;
        live.extend((!snapshot.has_changed(id)).then_some(id));
        let claimed = census.claim(file, Some(id), location);
        let verdict = claimed.and_then(|()| match location.kind {
            Kind::Extent => read_extent(file, id, location, &mut bytes, |_| Ok(())),
            kind => file.read(id, location, kind, &mut bytes),
        });
        let verdict = verdict.inspect_err(|_| damaged.push(id.0..id.0.saturating_add(1)));
        verdict.or_else(&mut *faults)
    })?;
    journal::walk(file, &header, &mut |visit| {
        let verdict = match visit {
            Visit::Lost(_, fault) => Err(fault),
            Visit::Directory(_, location) => census.claim(file, None, location),
            Visit::Page(_, location) => {
                meter.advance(1)?;
                let verdict = census.claim(file, None, location);
                verdict.and_then(|()| file.read(PageId::NONE, location, Kind::Extent, &mut bytes))
            }
        };
        verdict.or_else(&mut *faults)
    })?;
    let changed = snapshot.changed().into_iter();
    live.extend(changed.filter_map(|(id, page)| page.map(|_| id)));
    live.sort_unstable();
    Ok((live, Readable { snapshot, damaged }))
}

/// The snapshot without the pages that were found damaged. Touching one of those through the map
/// could raise a signal.
struct Readable<'a> {
    snapshot: &'a Snapshot,
    /// The ids of the damaged pages, in order.
    damaged: Vec<std::ops::Range<u64>>,
}

impl Readable<'_> {
    fn is_damaged(&self, id: PageId) -> bool {
        covers(&self.damaged, id) && !self.snapshot.has_changed(id)
    }

    /// Reads the value that `extent` names, and gives the reference that its leaf ought to hold.
    fn describe(&self, extent: Extent) -> Result<Extent> {
        let id = extent.id;
        let generation = &self.snapshot.generation;
        self.avoid_damage(id)?;
        let is_large = extent.len > PIECE_BYTES && !self.snapshot.has_changed(id);
        let blocks = extent.len.div_ceil(self.snapshot.page_size());
        let fits = |found: &Location| found.kind == Kind::Extent && found.blocks as usize == blocks;
        let found = is_large.then(|| generation.location(id)).transpose()?;
        let Some(location) = found.flatten().filter(fits) else {
            return Ok(Extent::new(id, self.extent(extent)?));
        };
        let mut summary = ExtentSummary::default();
        let mut left = extent.len;
        read_extent(&generation.file, id, location, &mut Vec::new(), |piece| {
            let value = &piece[..left.min(piece.len())];
            summary.update(value);
            left -= value.len();
            Ok(())
        })?;
        Ok(summary.finish(id))
    }

    /// Reads the long key of `cell`, whose `extent` has been verified, and none of its value.
    fn read_long_key(&self, cell: Cell<'_>, extent: Extent) -> Result<Vec<u8>> {
        let (generation, len): (&Generation, usize) =
            (&self.snapshot.generation, cell.long_key_len());
        let key: Vec<u8> = if self.snapshot.has_changed(extent.id) {
            self.extent_end(extent, len)?.bytes.to_vec()
        } else {
            let location: Location = generation.expect_location(extent.id)?;
            generation.file.read_end(extent, location, len)?
        };
        if cell.stands_for(&key) {
            Ok(key)
        } else {
            Err(self.corrupt(extent.id, Damage::Malformed))
        }
    }

    fn avoid_damage(&self, id: PageId) -> Result<()> {
        if self.is_damaged(id) {
            Err(self.corrupt(id, Damage::Checksum))
        } else {
            Ok(())
        }
    }
}

impl Pages for Readable<'_> {
    fn node(&self, id: PageId) -> Result<Node<'_>> {
        self.avoid_damage(id).and_then(|()| self.snapshot.node(id))
    }

    fn patch(&self, leaf: PageId) -> Patch<'_> {
        self.snapshot.patch(leaf)
    }

    fn extent(&self, extent: Extent) -> Result<&[u8]> {
        self.avoid_damage(extent.id)
            .and_then(|()| self.snapshot.extent(extent))
    }

    fn evicted(&self, evicted: Evicted) -> Result<&[u8]> {
        self.snapshot.evicted(evicted)
    }

    fn corrupt(&self, id: PageId, damage: Damage) -> Error {
        let volume = &self.snapshot.generation.file.volume;
        if self.is_damaged(id) {
            volume.corrupt(Some(id.0), None, damage)
        } else {
            self.snapshot.corrupt(id, damage)
        }
    }
}

/// Checks that the trees reach each page in use exactly once.
struct Trees<'a, 'm> {
    pages: &'a Readable<'a>,
    live: &'a [PageId],
    reached: Vec<bool>,
    /// The trees that the catalog's leaves name.
    tables: Vec<Tree>,
    /// The latest long key, and its table. The walk has compared only the stand-ins.
    last_long_key: (TableId, Vec<u8>),
    /// Whether every part of every tree was visited.
    whole: bool,
    meter: &'a mut Meter<'m>,
    faults: Faults<'a>,
}

impl Trees<'_, '_> {
    fn reach(&mut self, id: PageId) -> Result<()> {
        let index = self.live.binary_search(&id);
        match index.map(|at| mem::replace(&mut self.reached[at], true)) {
            Ok(false) => Ok(()),
            Ok(true) => Err(self.pages.corrupt(id, Damage::Overlap)),
            Err(_) => Err(self.pages.corrupt(id, Damage::Missing)),
        }
    }

    fn entry(&mut self, leaf: Node<'_>, cell: Cell<'_>) -> Result<()> {
        if let Some(extent) = cell.extent() {
            self.reach(extent.id)?;
            if self.pages.describe(extent)? != extent {
                return Err(self.pages.corrupt(extent.id, Damage::Checksum));
            }
        }
        if let Some(extent) = cell.extent().filter(|_| cell.has_long_key()) {
            let key = (leaf.table(), self.pages.read_long_key(cell, extent)?);
            let last = mem::replace(&mut self.last_long_key, key);
            if last.0 == leaf.table() && last >= self.last_long_key {
                return Err(self.pages.corrupt(leaf.id(), Damage::Order));
            }
        }
        if leaf.table() == catalog::TABLE {
            let found = Description::decode(cell.key, cell.load(self.pages)?);
            let found = found.filter(|_| str::from_utf8(cell.key).is_ok());
            let damaged = || self.pages.corrupt(leaf.id(), Damage::Catalog);
            self.tables.push(found.ok_or_else(damaged)?.tree);
        }
        Ok(())
    }
}

impl Visitor for Trees<'_, '_> {
    fn node(&mut self, node: Node<'_>, patch: Patch<'_>) -> Result<()> {
        self.meter.advance(1)?;
        self.reach(node.id()).or_else(|fault| self.fault(fault))?;
        if node.table() == catalog::TABLE && !patch.is_empty() {
            self.fault(self.pages.corrupt(node.id(), Damage::Journal))?;
        }
        let limit: usize = short_key_limit(node.bytes().len());
        if !self.pages.snapshot.catalog.has_long_keys
            && node.cells().any(|cell| cell.key.len() > limit)
        {
            self.fault(self.pages.corrupt(node.id(), Damage::Malformed))?;
        }
        if node.is_leaf() {
            for cell in node.cells() {
                self.entry(node, cell).or_else(|fault| self.fault(fault))?;
            }
        }
        Ok(())
    }

    fn fault(&mut self, fault: Error) -> Result<()> {
        self.whole = false;
        match fault {
            Error::Corrupt { page: Some(id), .. } if self.pages.is_damaged(PageId(id)) => Ok(()),
            fault => (self.faults)(fault),
        }
    }
}
