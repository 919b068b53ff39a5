//! From a header and its log to the latest snapshot.

use std::sync::Arc;

use super::catalog::Schema;
use super::editor::{Editor, Handle};
use crate::error::{Damage, Error, Result};
use crate::log::{Operation, Records, Tail};
use crate::pager::{Draft, FreeIds, Header, Snapshot};

/// The whole log of the generation that `header` describes.
pub(crate) fn log_of(header: &Header) -> Tail {
    let has_records = header.log.salt != 0;
    Tail {
        room: if has_records {
            header.log.run.bytes(header.page_size)
        } else {
            0..0
        },
        salt: header.log.salt,
        sequence: header.sequence,
        written_to: 0,
    }
}

/// Applies `records` to `snapshot`, in memory only. On failure nothing changes.
pub(crate) fn replay(
    snapshot: &mut Arc<Snapshot>,
    free_ids: &mut FreeIds,
    records: &Records,
) -> Result<()> {
    let volume = snapshot.image.blocks.volume.clone();
    let damaged = |offset| volume.corrupt(None, offset, Damage::Log);
    if records.damaged {
        return Err(damaged(Some(records.rest.room.start)));
    }
    if records.is_empty() {
        return Ok(());
    }
    let mut editor = Editor::new(Draft::new(snapshot.clone(), free_ids.clone()));
    for commit in records.commits() {
        let mut selected = None;
        for operation in commit {
            match operation.map(|operation| apply(&mut editor, &mut selected, operation)) {
                Ok(Ok(true)) => {}
                Ok(Ok(false) | Err(Error::KeyTooLarge { .. })) | Err(_) => {
                    return Err(damaged(None));
                }
                Ok(Err(error)) => return Err(error),
            }
        }
    }
    editor.close_tables()?;
    editor
        .draft
        .into_commit(records.rest.sequence, records.stored_bytes())(
        Arc::make_mut(snapshot),
        free_ids,
    );
    Ok(())
}

/// Says whether the operation made sense. Only those that changed something are ever logged.
fn apply(
    editor: &mut Editor,
    selected: &mut Option<Handle>,
    operation: Operation<'_>,
) -> Result<bool> {
    let is_free = |editor: &Editor, name: &str| {
        editor.check_sizes(name.as_bytes(), &[])?;
        editor.find(name).map(|found| found.is_none())
    };
    Ok(match (operation, *selected) {
        (Operation::Select { name }, _) => {
            *selected = editor.open(name)?;
            selected.is_some()
        }
        (Operation::Create { name, schema }, _) => {
            let free = is_free(editor, name)?;
            let schema = Schema::decode(schema).filter(|_| free);
            *selected = schema
                .map(|schema| editor.create(name, schema))
                .transpose()?;
            selected.is_some()
        }
        (Operation::Delete { name }, _) => {
            *selected = None;
            editor.delete(name)?
        }
        (Operation::Rename { from, to }, _) => {
            *selected = None;
            is_free(editor, to)? && editor.rename(from, to)?
        }
        (Operation::Insert { key, value }, Some(table)) => {
            editor.check_sizes(key, value)?;
            editor.insert(table, key, value).map(|_| true)?
        }
        (Operation::Remove { key }, Some(table)) => editor.remove(table, key)?,
        (Operation::RemoveRange { low, high }, Some(table)) => {
            editor.remove_range(table, (low, high))? > 0
        }
        (_, None) => false,
    })
}
