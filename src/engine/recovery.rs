//! From a header and its log to the latest snapshot.

use std::sync::Arc;

use super::catalog::Schema;
use super::tables::{Handle, Tables};
use crate::error::{Damage, Error, Result};
use crate::log::{Operation, RecordForm, Records};
use crate::pager::{Draft, FreeIds, Snapshot};

/// Applies `records` to `snapshot`, in memory only. On failure nothing changes.
pub(crate) fn replay(
    snapshot: &mut Arc<Snapshot>,
    free_ids: &mut FreeIds,
    records: &Records,
) -> Result<()> {
    let volume = snapshot.generation.file.volume.clone();
    let damaged = |offset| volume.corrupt(None, offset, Damage::Log);
    if records.damaged {
        return Err(damaged(Some(records.rest.offsets.start)));
    }
    if records.is_empty() {
        return Ok(());
    }
    let mut tables = Tables::new(Draft::new(snapshot.clone(), free_ids.clone()));
    // The records of earlier releases do not say which changes went to patches. Taking all of them
    // for such keeps replay from splitting leaves that the commits left alone.
    let header = &snapshot.generation.header;
    let all_notes = header.journal.is_some() && header.log.form == RecordForm::Crc;
    for commit in records.commits() {
        let mut selected = None;
        for operation in commit {
            let operation = operation.map_err(|_| damaged(None))?;
            match apply(&mut tables, &mut selected, operation, all_notes) {
                Ok(true) => {}
                Ok(false) | Err(Error::KeyTooLarge { .. }) => return Err(damaged(None)),
                Err(error) => return Err(error),
            }
        }
    }
    tables.close_tables()?;
    let (sequence, stored_bytes) = (records.rest.sequence, records.stored_bytes());
    let commit = tables.draft.into_commit(sequence, stored_bytes);
    commit(Arc::make_mut(snapshot), free_ids);
    Ok(())
}

/// Says whether the operation made sense. Only those that changed something are ever logged.
fn apply(
    tables: &mut Tables,
    selected: &mut Option<Handle>,
    operation: Operation<'_>,
    all_notes: bool,
) -> Result<bool> {
    let is_free = |tables: &Tables, name: &str| {
        tables.check_sizes(name.as_bytes(), 0)?;
        tables.find(name).map(|found| found.is_none())
    };
    Ok(match (operation, *selected) {
        (Operation::Select(name), _) => {
            *selected = tables.open(name)?;
            selected.is_some()
        }
        (Operation::Create(name, schema), _) => {
            let (true, Some(schema)) = (is_free(tables, name)?, Schema::decode(schema)) else {
                return Ok(false);
            };
            *selected = Some(tables.create(name, schema)?);
            true
        }
        (Operation::Delete(name), _) => {
            *selected = None;
            tables.delete(name)?
        }
        (Operation::Rename(from, to), _) => {
            *selected = None;
            is_free(tables, to)? && tables.rename(from, to)?
        }
        (
            Operation::Insert {
                key,
                value,
                as_note,
            },
            Some(table),
        ) => {
            tables.check_sizes(key, value.len())?;
            let spot = tables.spot(table, key)?;
            tables.insert(table, spot, key, value, as_note || all_notes)?;
            true
        }
        (Operation::Remove { key, as_note }, Some(table)) => {
            tables.remove(table, tables.spot(table, key)?, key, as_note || all_notes)?
        }
        (Operation::RemoveRange(low, high), Some(table)) => {
            tables.remove_range(table, (low, high))? > 0
        }
        (_, None) => false,
    })
}
