//! From a header, its journal and its WAL to the latest snapshot.

use std::sync::Arc;

use super::catalog::Schema;
use super::settings::Settings;
use super::tables::{Handle, Tables};
use crate::error::{Damage, Error, Result};
use crate::pager::copies::{self, Copies};
use crate::pager::{Draft, FreeIds, Header, MappedFile, Snapshot, journal};
use crate::storage::Volume;
use crate::wal::{self, Operation, RecordForm, Records};

/// What opening found in the WAL.
#[derive(Clone, Copy, Default)]
pub(crate) struct Recovery {
    pub commits: u64,
    pub broken_record: bool,
}

impl Recovery {
    pub(super) fn of(records: &Records) -> Self {
        Self {
            commits: records.commits().count() as u64,
            broken_record: records.broken,
        }
    }
}

/// Takes the newest valid header, reads its journal and replays its WAL, for a handle that is to write.
/// It writes only to finish a creation.
pub(super) fn recover(
    volume: &Arc<Volume>,
    settings: Settings,
) -> Result<(Arc<Snapshot>, Copies, Recovery)> {
    let (header, copies) = read_or_create(volume, settings)?;
    let pin = volume.pin(header.generation)?;
    let file = MappedFile::new(volume, &header)?;
    let mut snapshot = Snapshot::load(file, header, &mut journal::Loader::default(), Some(pin))?;
    let records = wal::read(volume, &header.whole_wal(), true)?;
    replay(&mut snapshot, &mut header.id_limit.into(), &records)?;
    Ok((snapshot, copies, Recovery::of(&records)))
}

/// The newest valid header. No other handle may be writing.
pub(super) fn read_or_create(volume: &Volume, settings: Settings) -> Result<(Header, Copies)> {
    match copies::read(volume, true)? {
        Some(found) => Ok(found),
        None if settings.create => copies::create(volume, settings.page_size),
        None => Err(volume.corrupt(None, None, Damage::Unfinished)),
    }
}

/// Applies `records` to `snapshot`, in memory only. On failure nothing changes.
pub(super) fn replay(
    snapshot: &mut Arc<Snapshot>,
    free_ids: &mut FreeIds,
    records: &Records,
) -> Result<()> {
    if let Some(draft) = redo(snapshot, free_ids, records)? {
        let commit = draft.into_commit(records.rest.sequence, records.stored_bytes());
        commit(Arc::make_mut(snapshot), free_ids);
    }
    Ok(())
}

/// One draft on `snapshot` with the changes of all `records`, unless there are none.
pub(super) fn redo(
    snapshot: &Arc<Snapshot>,
    free_ids: &FreeIds,
    records: &Records,
) -> Result<Option<Draft>> {
    let volume = snapshot.generation.file.volume.clone();
    let damaged = |offset| volume.corrupt(None, offset, Damage::Log);
    if records.damaged {
        return Err(damaged(Some(records.rest.offsets.start)));
    }
    if records.is_empty() {
        return Ok(None);
    }
    let mut tables = Tables::new(Draft::new(snapshot.clone(), free_ids.clone()));
    // The records of earlier releases do not say which changes went to patches. Taking all of them
    // for such keeps replay from splitting leaves that the commits left alone.
    let header = &snapshot.generation.header;
    let all_deltas = header.journal.is_some() && header.wal.form == RecordForm::Crc;
    for commit in records.commits() {
        let mut selected = None;
        for operation in commit {
            let operation = operation.map_err(|_| damaged(None))?;
            match apply(&mut tables, &mut selected, operation, all_deltas) {
                Ok(true) => {}
                Ok(false) | Err(Error::KeyTooLarge { .. }) => return Err(damaged(None)),
                Err(error) => return Err(error),
            }
        }
    }
    tables.close_tables()?;
    Ok(Some(tables.draft))
}

/// Says whether the operation made sense. Only those that changed something are ever logged.
fn apply(
    tables: &mut Tables,
    selected: &mut Option<Handle>,
    operation: Operation<'_>,
    all_deltas: bool,
) -> Result<bool> {
    let is_free = |tables: &Tables, name: &str| {
        tables.check_name(name)?;
        tables.find(name).map(|found| found.is_none())
    };
    Ok(match (operation, *selected) {
        (Operation::Select { name }, _) => {
            *selected = tables.open(name)?;
            selected.is_some()
        }
        (Operation::Create { name, schema }, _) => {
            let (true, Some(schema)) = (is_free(tables, name)?, Schema::decode(schema)) else {
                return Ok(false);
            };
            *selected = Some(tables.create(name, schema)?);
            true
        }
        (Operation::Delete { name }, _) => {
            *selected = None;
            tables.delete(name)?
        }
        (Operation::Rename { from, to }, _) => {
            *selected = None;
            is_free(tables, to)? && tables.rename(from, to)?
        }
        (
            Operation::Insert {
                key,
                value,
                as_delta,
            },
            Some(table),
        ) => {
            tables.check_sizes(key, value.len(), tables.file_key_limit())?;
            let spot = tables.spot(table, key)?;
            tables.insert(table, spot, key, value, as_delta || all_deltas)?;
            true
        }
        (Operation::InsertBlind { key, value }, Some(table)) => {
            tables.check_sizes(key, value.len(), tables.file_key_limit())?;
            let leaf = tables.approach(table, key)?.leaf;
            tables.insert_blind(table, leaf, key, value)
                || tables.insert(table, tables.spot(table, key)?, key, value, true)?
        }
        (Operation::Remove { key, as_delta }, Some(table)) => {
            tables.remove(table, tables.spot(table, key)?, key, as_delta || all_deltas)?
        }
        (Operation::RemoveRange { low, high }, Some(table)) => {
            tables.remove_range(table, (low, high))? > 0
        }
        (_, None) => false,
    })
}
