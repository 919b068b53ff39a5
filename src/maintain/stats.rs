//! Sizes and shapes.

use crate::engine::{Engine, catalog};
use crate::error::{Error, Result};
use crate::node::{Node, Patch};
use crate::pager::page_table::{self, Visit};
use crate::pager::{Holders, Snapshot, bytes_held_by, journal};
use crate::tree::{self, Tree, Visitor};

/// A database's sizes and shapes, from [`Database::stats`](crate::Database::stats).
///
/// The file is the sum of its header, page-table, data, snapshot, WAL, pinned and free bytes.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// The size of a page.
    pub page_size: usize,
    /// Rises by one with each checkpoint.
    pub generation: u64,
    /// The length of the file.
    pub file_bytes: u64,
    /// The identity and the two header copies.
    pub header_bytes: u64,
    /// The page table.
    pub page_table_bytes: u64,
    /// Nodes, large values and the journal, as of the last checkpoint.
    pub data_bytes: u64,
    /// The part of `data_bytes` that holds changes which are not in their leaves yet.
    pub journal_bytes: u64,
    /// The blocks that only named snapshots need, with the snapshot directory.
    pub snapshot_bytes: u64,
    /// The blocks that are set aside for the write-ahead log (WAL).
    pub log_bytes: u64,
    /// The part of the WAL that holds commits.
    pub log_used_bytes: u64,
    /// Blocks that only old snapshots need. A read-only handle counts them as free.
    pub pinned_bytes: u64,
    /// Blocks that can be reused, with those reserved for the next checkpoint and for removals.
    pub free_bytes: u64,
    /// Changed pages that are in memory, waiting for a checkpoint.
    pub buffer_bytes: u64,
    /// The memory for changes that are not in their leaves yet. `checkpoint` puts them there.
    pub patch_bytes: u64,
    /// The memory of the writer's filters, which let it add a key without reading a leaf.
    pub filter_bytes: u64,
    /// What the three above may take together: [`buffer_size`](crate::Options::buffer_size) and
    /// [`filter_size`](crate::Options::filter_size). It is zero for a read-only handle.
    pub memory_limit_bytes: u64,
    /// The memory that only this handle's older read transactions keep: the changed pages and the
    /// patches that were current when they began. It comes on top of that limit.
    pub reader_bytes: u64,
    /// The generation of the oldest open snapshot in any process, if it is older than `generation`.
    pub oldest_reader: Option<u64>,
    /// The commits that this handle replayed from the WAL as it opened. A closed file has none.
    pub replayed_commits: u64,
    /// Whether the WAL, when this handle opened, ended in a broken record, which was left out. A
    /// crash during a commit leaves one, but so does damage to the last commits. A read-only handle
    /// can also have met a record that was being written.
    pub log_ended_broken: bool,
    /// Each table, sorted by name.
    pub tables: Vec<TableStats>,
    /// Each named snapshot, oldest first.
    pub snapshots: Vec<SnapshotStats>,
}

/// What one named snapshot holds.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SnapshotStats {
    /// The snapshot's name.
    pub name: String,
    /// The commit that it shows.
    pub commit_number: u64,
    /// What deleting it gives back: the blocks that neither the last checkpoint nor another snapshot has.
    pub bytes: u64,
}

/// One table's size and shape.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct TableStats {
    /// The table's name.
    pub name: String,
    /// The number of entries.
    pub entries: u64,
    /// The number of levels: 0 for an empty table, 1 for a single leaf.
    pub height: u32,
    /// The number of leaves.
    pub leaves: u64,
    /// The number of branches.
    pub branches: u64,
    /// The number of values that are too large for a leaf, or that have a long key.
    pub extents: u64,
    /// The blocks that those values take, with their long keys.
    pub extent_bytes: u64,
    /// The encoded keys and values themselves.
    pub payload_bytes: u64,
    /// How full the leaves are on average, from 0 to 1.
    pub fill: f64,
    /// The number of leaves that are up to 10% full, 10 to 20% full, and so on.
    pub fill_histogram: [u64; 10],
}

pub(crate) fn stats(engine: &Engine) -> Result<Stats> {
    let reading = engine.read()?;
    let snapshot = &*reading.snapshot;
    let header = snapshot.generation.header;
    let page_bytes = header.page_size as u64;
    let file_bytes = engine.volume.len()?;
    let pinned = engine.volume.pinned(header.generation)?;
    let side = engine.as_writing();
    let pinned_blocks = side.map_or(0, |side| side.retired.needed_by(pinned.clone()));
    let mut stats = Stats {
        page_size: header.page_size,
        generation: header.generation,
        file_bytes,
        header_bytes: file_bytes.min(header.first_block() * page_bytes),
        log_bytes: header.wal_bytes(),
        log_used_bytes: snapshot.logged_bytes,
        pinned_bytes: pinned_blocks * page_bytes,
        buffer_bytes: snapshot.footprint().blocks * page_bytes,
        patch_bytes: snapshot.patches.weight(),
        filter_bytes: side.map_or(0, |side| side.filter_bytes()),
        memory_limit_bytes: side.map_or(0, |side| side.memory_limit_bytes()),
        reader_bytes: bytes_held_by(&engine.open_snapshots(), snapshot),
        oldest_reader: pinned.iter().map(|generations| generations.start).min(),
        replayed_commits: engine.recovery.commits,
        log_ended_broken: engine.recovery.broken_record,
        ..Stats::default()
    };
    page_table::walk(&snapshot.generation.file, header.page_table, &mut |visit| {
        match visit {
            Visit::Lost(_, error) => return Err(error),
            Visit::Directory(..) => stats.page_table_bytes += page_bytes,
            Visit::Page(_, location) => {
                let bytes = location.run().len * page_bytes;
                stats.data_bytes = stats.data_bytes.saturating_add(bytes);
            }
        }
        Ok(())
    })?;
    if let Some(directory) = header.snapshot_directory {
        let file = &snapshot.generation.file;
        let named = reading.named_snapshots()?;
        let mut holders = Holders::of(file, &named)?;
        let present = holders.gained_with(file, &header)?;
        holders.add(&present);
        let bytes = (holders.blocks().count() as u64 + directory.location.run().len) * page_bytes;
        stats.snapshot_bytes = bytes.saturating_sub(stats.page_table_bytes + stats.data_bytes);
        for named in named {
            let references = holders.lost_with(file, &named.header)?;
            let own = holders.held_only_by(&references);
            let blocks: u64 = own.map(|location| location.run().len).sum();
            stats.snapshots.push(SnapshotStats {
                name: named.name,
                commit_number: named.header.sequence,
                bytes: blocks * page_bytes,
            });
        }
    }
    journal::walk(&snapshot.generation.file, &header, &mut |visit| {
        stats.journal_bytes += page_bytes;
        match visit {
            Visit::Lost(_, error) => Err(error),
            _ => Ok(()),
        }
    })?;
    stats.data_bytes = stats.data_bytes.saturating_add(stats.journal_bytes);
    let taken = [
        stats.header_bytes,
        stats.page_table_bytes,
        stats.data_bytes,
        stats.snapshot_bytes,
        stats.log_bytes,
        stats.pinned_bytes,
    ];
    stats.free_bytes = taken.into_iter().fold(file_bytes, u64::saturating_sub);
    for (name, found) in catalog::list(snapshot, snapshot.catalog)? {
        stats.tables.push(table_stats(snapshot, name, &found.tree)?);
    }
    Ok(stats)
}

fn table_stats(snapshot: &Snapshot, name: &str, tree: &Tree) -> Result<TableStats> {
    let mut stats = TableStats {
        name: name.to_owned(),
        entries: tree.len,
        ..TableStats::default()
    };
    tree::walk(snapshot, tree, &mut stats)?;
    stats.fill /= stats.leaves.max(1) as f64;
    Ok(stats)
}

impl Visitor for TableStats {
    fn node(&mut self, node: Node<'_>, patch: Patch<'_>) -> Result<()> {
        self.height = self.height.max(u32::from(node.level()) + 1);
        if !node.is_leaf() {
            self.branches += 1;
            return Ok(());
        }
        let page_size = node.bytes().len();
        let fill = node.fill();
        self.leaves += 1;
        self.fill += fill;
        self.fill_histogram[((fill * 10.0) as usize).min(9)] += 1;
        for cell in patch.merged(node) {
            self.payload_bytes += cell.payload_bytes() as u64;
            if let Some(extent) = cell.extent() {
                self.extents += 1;
                self.extent_bytes += extent.len.next_multiple_of(page_size) as u64;
            }
        }
        Ok(())
    }

    fn fault(&mut self, fault: Error) -> Result<()> {
        Err(fault)
    }
}
