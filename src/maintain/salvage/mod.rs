//! Copying what still verifies out of a damaged file.
//!
//! Every leaf names its table and its neighbours, so no branch is needed: the leaves are put in key
//! order, and wherever two do not link up, the keys between them are lost. The WAL is then replayed
//! on the copy, where no damaged leaf can stop it.

mod leaves;
mod stand_ins;
mod wreck;

use std::collections::BTreeMap;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::ControlFlow;
use std::sync::Arc;

use super::{Meter, Watcher, compact};
use crate::engine::catalog::{self, Description, Schema};
use crate::engine::{Closing, Engine, Handle, Settings, Transaction};
use crate::error::Result;
use crate::node::{Cell, Delta, MAX_KEY_BYTES, Node, TableId};
use crate::pager::{Header, journal};
use crate::storage::Volume;
use crate::wal::{self, Operation};
use leaves::Leaves;
use stand_ins::StandIns;
use wreck::Wreck;

type KeyRange = (Bound<Vec<u8>>, Bound<Vec<u8>>);

const UNKNOWN_TYPES: Schema<'static> = Schema::new("raw", "raw", false);

/// What [`Database::salvage`](crate::Database::salvage) saved and lost.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Salvage {
    /// The tables of the copy, sorted by name.
    pub tables: Vec<SalvagedTable>,
    /// Some of the list of tables was lost. Their entries are in tables called `lost-1`, `lost-2`
    /// and so on, with `Raw` types.
    pub names_lost: bool,
    /// The write-ahead log (WAL) or the journal was damaged or could not be found, so the newest
    /// commits may be missing.
    pub commits_lost: bool,
    /// Entries may be older than the last commit, or never have been committed. Either some of the
    /// page table or both headers were lost, so that pages were gathered by their own ids and
    /// checksums, or the journal is damaged, or the WAL changes a table whose name was lost.
    pub may_be_stale: bool,
}

/// One table of a salvaged copy.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SalvagedTable {
    /// Its name.
    pub name: String,
    /// The number of entries in the copy.
    pub entries: u64,
    /// The ranges of encoded keys in which entries were lost, in order.
    pub lost: Vec<KeyRange>,
}

impl Salvage {
    /// Whether the copy is known to hold everything.
    ///
    /// # Examples
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let [sound, copy] = ["sound", "copy"].map(|name| folder.path().join(name));
    /// # garland::Database::open(&sound)?.close()?;
    /// assert!(garland::Database::salvage(&sound, &copy)?.is_complete());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn is_complete(&self) -> bool {
        let whole_tables = self.tables.iter().all(|table| table.lost.is_empty());
        whole_tables && !(self.names_lost || self.commits_lost || self.may_be_stale)
    }
}

pub(crate) fn salvage(
    source: &Arc<Volume>,
    destination: Arc<Volume>,
    watcher: Watcher<'_>,
) -> Result<Salvage> {
    let mut wreck = Wreck::open(source)?;
    let mut meter = Meter::start(watcher, 2 * wreck.file.end())?;
    wreck.find_pages(&mut meter)?;
    let tables = leaves::gather(&mut wreck, &mut meter)?;

    let settings = Settings {
        page_size: wreck.file.page_size,
        buffer_size: 64 << 20,
        max_key_len: MAX_KEY_BYTES,
        ..Settings::default()
    };
    let engine = Engine::open(destination.clone(), settings)?;
    // If part of the journal is lost, the latest delta of any key may be missing.
    let mut journal_is_whole = true;
    if let Some(header) = &wreck.header {
        let read = journal::Loader::default().catch_up(&wreck.file, header, &mut |_| {
            journal_is_whole = false;
            Ok(())
        });
        journal_is_whole &= read.map(|read| wreck.patches = read.patches).is_ok();
    }
    let mut copy = Copy {
        report: Salvage {
            may_be_stale: !wreck.scavenged.is_empty() || !journal_is_whole,
            commits_lost: !journal_is_whole,
            ..Salvage::default()
        },
        txn: Transaction::begin(engine.writing()?.lock())?,
        lost: BTreeMap::new(),
        wreck,
    };
    copy.copy_tables(tables, &mut meter)?;
    let has_replayed = copy.replay_wal(source)?;
    copy.txn.commit(true)?;
    if has_replayed {
        // The values that those commits removed or replaced were copied first. Compaction erases
        // them.
        let mut verdict = Ok(());
        let compacted = compact(engine.writing()?, &mut |_| {
            // Compaction ignores the answer to its last report, but salvage can still be cancelled
            // then.
            verdict = meter.report();
            match verdict {
                Ok(()) => ControlFlow::Continue(()),
                Err(_) => ControlFlow::Break(()),
            }
        });
        compacted.and(verdict)?;
    }

    let snapshot = engine.read()?.snapshot;
    for (name, found) in catalog::list(&*snapshot, snapshot.catalog)? {
        copy.report.tables.push(SalvagedTable {
            name: name.to_owned(),
            entries: found.tree.len,
            lost: copy.lost.remove(name).unwrap_or_default(),
        });
    }
    engine.writing()?.lock().close(Closing::Quietly)?;
    destination.publish()?;
    meter.finish();
    Ok(copy.report)
}

struct Copy {
    wreck: Wreck,
    txn: Transaction,
    report: Salvage,
    lost: BTreeMap<String, Vec<KeyRange>>,
}

/// Gives `take` each entry of `leaves` that verifies, and returns the ranges that were lost.
fn read_leaves(
    wreck: &mut Wreck,
    leaves: &Leaves,
    meter: &mut Meter<'_>,
    mut take: impl FnMut(&[u8], &[u8]) -> Result<()>,
) -> Result<Vec<KeyRange>> {
    let mut lost = leaves.gaps();
    let patches = wreck.patches.clone();
    let mut page = Vec::new();
    let mut large = Vec::new();
    let mut stand_ins = StandIns::default();
    let values = journal::ValueReader::default();
    for (id, keys) in leaves.in_order() {
        meter.advance(1)?;
        // A failing disk may not give the same answer twice.
        if wreck.read_node(id, &mut page).is_err() {
            lost.push(keys);
            let in_patch = patches.get(id).deltas().map(|delta| delta.key.to_vec());
            lost.extend(in_patch.map(|key| (Included(key.clone()), Included(key))));
            continue;
        }
        // A scavenged leaf may not be the one that its patch was made for, so its deltas are
        // matched to cells by key, not by place.
        let patch = patches.get(id);
        let shows = |cell: &Cell<'_>| patch.deltas().all(|delta| delta.key != cell.key);
        let mut cells: Vec<Cell<'_>> = Node::new(&page).cells().filter(shows).collect();
        cells.extend(patch.deltas().filter_map(Delta::cell));
        cells.sort_by_key(|cell| cell.key);
        for cell in cells {
            let is_read = if let Some(extent) = cell.extent() {
                wreck.read_extent(extent, &mut large)
            } else if let Some(evicted) = cell.evicted() {
                let value = values.read(&wreck.file, evicted);
                value.map(|value| large = value).is_ok()
            } else {
                take(cell.key, cell.value)?;
                continue;
            };
            // An extent that was found by its CRCs may be that of another long key.
            if is_read
                && let Some((key, value)) = cell.split_extent(&large)
                && (!cell.has_long_key() || cell.stands_for(key))
            {
                stand_ins.note(cell);
                take(key, value)?;
            } else {
                lost.push((Included(cell.key.to_vec()), Included(cell.key.to_vec())));
            }
        }
    }
    let lost = lost.into_iter().map(|keys| stand_ins.widen(wreck, keys));
    let mut lost: Vec<KeyRange> = lost.collect();
    lost.sort_by_cached_key(|(low, _)| match low {
        Unbounded => None,
        Included(key) => Some((key.clone(), false)),
        Excluded(key) => Some((key.clone(), true)),
    });
    lost.dedup();
    Ok(lost)
}

impl Copy {
    fn copy_tables(
        &mut self,
        mut tables: BTreeMap<TableId, Leaves>,
        meter: &mut Meter<'_>,
    ) -> Result<()> {
        let mut listed = Vec::new();
        let catalog = tables.remove(&catalog::TABLE).unwrap_or_default();
        let gaps = read_leaves(&mut self.wreck, &catalog, meter, |name, value| {
            listed.push((name.to_vec(), value.to_vec()));
            Ok(())
        })?;
        let stated = self.wreck.header.map(|header| header.catalog.table_count);
        let expected = stated.unwrap_or(listed.len().max(1) as u64);
        self.report.names_lost = !gaps.is_empty() || (listed.len() as u64) < expected;

        for (name, value) in &listed {
            let Some((name, found)) = str::from_utf8(name)
                .ok()
                .zip(Description::decode(name, value))
            else {
                self.report.names_lost = true;
                continue;
            };
            // Stale leaves can outlast a table that was cleared.
            let leaves = tables.remove(&found.tree.table);
            let leaves = leaves.filter(|_| found.tree.len > 0).unwrap_or_default();
            self.copy_table(name, found.schema, &leaves, meter)?;
            if found.tree.len > 0 && leaves.is_empty() {
                let everything = vec![(Unbounded, Unbounded)];
                self.lost.insert(name.to_owned(), everything);
            }
        }
        if self.report.names_lost {
            let mut names = (1..).map(|number| format!("lost-{number}"));
            for leaves in tables.values() {
                let name = names.find(|name| !self.lost.contains_key(name));
                self.copy_table(&name.unwrap_or_default(), UNKNOWN_TYPES, leaves, meter)?;
            }
        }
        Ok(())
    }

    fn copy_table(
        &mut self,
        name: &str,
        schema: Schema<'_>,
        leaves: &Leaves,
        meter: &mut Meter<'_>,
    ) -> Result<()> {
        let table = self.txn.create(name, schema)?;
        let lost = read_leaves(&mut self.wreck, leaves, meter, |key, value| {
            self.txn.insert(table, key, value).map(drop)
        })?;
        self.lost.insert(name.to_owned(), lost);
        Ok(())
    }

    /// Says whether the WAL held any commit.
    fn replay_wal(&mut self, source: &Volume) -> Result<bool> {
        let Some(mut tail) = self.wreck.header.as_ref().map(Header::whole_wal) else {
            self.report.commits_lost = true;
            return Ok(false);
        };
        // Where the file is cut short or unreadable, the commits before that place still count.
        let whole = tail.offsets.clone();
        let mut block = vec![0; self.wreck.file.page_size];
        let mut offsets = whole.clone().step_by(block.len());
        let unreadable = offsets.find(|&offset| source.read(offset, &mut block).is_err());
        tail.offsets.end = unreadable.unwrap_or(whole.end);
        let records = wal::read(source, &tail, true).ok();
        self.report.commits_lost |=
            unreadable.is_some() || records.as_ref().is_none_or(|records| records.damaged);
        for commit in records.iter().flat_map(wal::Records::commits) {
            let mut selected = None;
            for operation in commit {
                match operation {
                    Ok(operation) => self.apply(&mut selected, operation)?,
                    Err(_) => self.report.commits_lost = true,
                }
            }
        }
        Ok(records.is_some_and(|records| !records.is_empty()))
    }

    /// Unlike recovery, this expects operations on entries and tables that are missing. Those on a
    /// table whose name was lost cannot reach its entries, which are then out of date.
    fn apply(&mut self, selected: &mut Option<Handle>, operation: Operation<'_>) -> Result<()> {
        let txn = &mut self.txn;
        match (operation, *selected) {
            (Operation::Select { name }, _) => {
                *selected = txn.open(name)?;
                if selected.is_none() {
                    self.report.may_be_stale = true;
                    *selected = Some(txn.create(name, UNKNOWN_TYPES)?);
                }
            }
            (Operation::Create { name, schema }, _) => {
                txn.delete(name)?;
                let schema = Schema::decode(schema).unwrap_or(UNKNOWN_TYPES);
                *selected = Some(txn.create(name, schema)?);
            }
            (Operation::Delete { name }, _) => {
                *selected = None;
                self.report.may_be_stale |= !txn.delete(name)?;
                self.lost.remove(name);
            }
            (Operation::Rename { from, to }, _) => {
                *selected = None;
                if from != to && txn.open(from)?.is_some() {
                    txn.delete(to)?;
                    txn.rename(from, to)?;
                    let lost = self.lost.remove(from).unwrap_or_default();
                    self.lost.insert(to.to_owned(), lost);
                }
            }
            (
                Operation::Insert { key, value, .. } | Operation::InsertBlind { key, value },
                Some(table),
            ) => {
                txn.insert(table, key, value)?;
            }
            (Operation::Remove { key, .. }, Some(table)) => drop(txn.remove(table, key)?),
            (Operation::RemoveRange { low, high }, Some(table)) => {
                txn.remove_range(table, (low, high))?;
            }
            (_, None) => self.report.commits_lost = true,
        }
        Ok(())
    }
}
