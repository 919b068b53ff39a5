//! What the `garland` command, the tests and the proofs' checker need of the library's insides: a view of a
//! table's pages, counts of deltas and of pages read, the upper bound of a prefix, and the library's ways with files.
//!
//! It is no part of the stable API, and may change in any release.

use std::io::Write;
use std::path::Path;

use crate::ReadTransaction;
pub use crate::bytes::prefix_end;
use crate::error::{Error, Result};
pub use crate::maintain::Restorer;
use crate::node::{PageId, Pages};
pub use crate::storage::{Readers, folder_of, links_from, sync_file};

/// Has `write` fill a new file with what comes out of `txn`, and puts that at `path` whole and
/// durably, in the place of any earlier file. It is no more readable than the database.
///
/// An earlier file that cannot be replaced is overwritten once the output is whole. If no folder takes
/// a temporary file, it is overwritten from the start.
///
/// # Errors
///
/// Those of `write`, and of making the file. The earlier file is then as it was, unless overwriting had
/// begun, or only the last step failed, which is to sync the folder.
pub fn write_file<E: From<Error>>(
    txn: &ReadTransaction,
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<(), E>,
) -> Result<Readers, E> {
    let volume = &txn.reading.snapshot.generation.file.volume;
    crate::storage::write_file(volume, path, write)
}

/// One node, with its patch laid over it. An id of zero means no page.
#[derive(Debug)]
pub struct Page<'t> {
    pub id: u64,
    /// The distance to the leaves.
    pub level: u8,
    /// A leaf's keys, or a branch's separators.
    pub keys: Vec<&'t [u8]>,
    /// Empty in a branch.
    pub values: Vec<&'t [u8]>,
    /// Empty in a leaf.
    pub children: Vec<u64>,
    pub next: u64,
    pub previous: u64,
    /// From 0 to 1.
    pub fill: f64,
    /// How many deltas its patch has.
    pub notes: usize,
}

/// How many deltas a snapshot's patches have.
#[derive(Debug, Clone, Copy, Default)]
pub struct Deltas {
    /// Inserts and removals alike.
    pub all: usize,
    /// Those that were made without reading their leaves.
    pub unplaced: usize,
    /// Those whose values are in the journal alone.
    pub evicted: usize,
}

/// Counts the deltas that `txn` sees.
pub fn deltas(txn: &ReadTransaction) -> Deltas {
    let mut count = Deltas::default();
    for (_, patch) in txn.reading.snapshot.patches.iter() {
        let unplaced = patch.deltas().filter(|delta| delta.in_leaf.is_none());
        count.all += patch.count();
        count.unplaced += unplaced.count();
        count.evicted += patch.evicted_count();
    }
    count
}

/// How many different pages of the file have been read through `txn`, and through the snapshots that share its map.
pub fn pages_read(txn: &ReadTransaction) -> usize {
    txn.reading.snapshot.generation.file.verified_count()
}

/// The id of a table's root, or zero if it is empty.
pub fn root(txn: &ReadTransaction, table: &str) -> Result<u64> {
    let root = txn.find(table)?.map(|found| found.tree.root.0);
    root.ok_or_else(|| Error::table_not_found(table))
}

/// The node `id`. Its checksum and layout are verified, but not its place in the tree.
pub fn page(txn: &ReadTransaction, id: u64) -> Result<Page<'_>> {
    let pages = &*txn.reading.snapshot;
    let node = pages.node(PageId(id))?;
    let patch = pages.patch(PageId(id));
    let cells = || patch.merged(node);
    let mut page = Page {
        id,
        level: node.level(),
        keys: cells()
            .map(|cell| cell.load_key(pages))
            .collect::<Result<_>>()?,
        values: Vec::new(),
        children: Vec::new(),
        next: 0,
        previous: 0,
        fill: node.fill(),
        notes: patch.count(),
    };
    if node.is_leaf() {
        let values = cells().map(|cell| cell.load(pages));
        page.values = values.collect::<Result<_>>()?;
        page.next = node.next().0;
        page.previous = node.previous().0;
    } else {
        let children = (0..=node.count()).map(|index| node.child(index).0);
        page.children = children.collect();
    }
    Ok(page)
}
