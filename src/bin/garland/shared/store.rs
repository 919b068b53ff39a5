//! Opening a database, and changing it in one transaction.

use std::fs::{self, File};
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, anyhow};
use garland::{Database, Error, Options, ReadTransaction, WriteTransaction};

use super::{files, output};

pub fn open_to_read(path: &Path) -> garland::Result<Database> {
    Database::options().read_only(true).open(path)
}

/// For a database that has just been made. Whoever named it `-` may have meant a stream.
pub fn warn_of_dash(path: &Path) {
    if files::is_dash(path) {
        output::warn(
            "made a file named -, as this cannot be a stream; other programs know it as ./-",
        );
    }
}

/// Says so if it has to wait for long.
fn begin_write(db: &Database) -> Result<WriteTransaction> {
    if let Some(txn) = db.begin_write_timeout(Duration::from_secs(1))? {
        return Ok(txn);
    }
    output::warn("waiting for another program's transaction to end");
    Ok(db.begin_write()?)
}

pub fn no_snapshot(name: &str) -> anyhow::Error {
    anyhow!("there is no snapshot {name:?}; `garland snapshot list` shows those that there are")
}

pub fn advise_on_snapshot(error: Error) -> anyhow::Error {
    match error {
        Error::SnapshotNotFound { name, .. } => no_snapshot(&name),
        error => error.into(),
    }
}

/// Runs `edit` in one transaction on a database that exists, and commits. It also gets a snapshot
/// of what the transaction starts from.
pub fn edit<T>(
    path: &Path,
    options: Options,
    edit: impl FnOnce(&ReadTransaction, &mut WriteTransaction) -> Result<T>,
) -> Result<T> {
    let db = options.create(false).open(path)?;
    let mut txn = begin_write(&db)?;
    let outcome = edit(&db.begin_read()?, &mut txn)?;
    txn.commit()?;
    db.close()?;
    Ok(outcome)
}

/// Runs `edit` in one transaction, and commits. If it fails, a file that was made for it goes again.
pub fn create_and_edit<T>(
    path: &Path,
    options: Options,
    edit: impl FnOnce(&Database, &mut WriteTransaction) -> Result<T>,
) -> Result<T> {
    // The library says what is wrong with a path, so an error here only means that it is not new.
    let is_new = File::create_new(path).is_ok();
    let db = options.open(path).inspect_err(|error| {
        let is_untouched = fs::metadata(path).is_ok_and(|file| file.len() == 0);
        if is_new && is_untouched && !matches!(error, Error::Locked { .. }) {
            let _ = fs::remove_file(path);
        }
    })?;
    let result = (|| {
        let mut txn = begin_write(&db)?;
        let outcome = edit(&db, &mut txn)?;
        txn.commit()?;
        Ok(outcome)
    })();
    if result.is_ok() {
        db.close()?;
        if is_new {
            warn_of_dash(path);
        }
    } else if is_new {
        drop(db);
        let _ = remove_if_unused(path);
    }
    result
}

/// Removes a database that has no tables, unless another writer has it open.
fn remove_if_unused(path: &Path) -> Result<()> {
    // Its lock keeps all other writers out until the file is gone.
    let exclusive: Database = Database::options().create(false).open(path)?;
    if exclusive.begin_read()?.table_names()?.is_empty() {
        fs::remove_file(path)?;
    }
    Ok(())
}
