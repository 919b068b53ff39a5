//! One table of numbered values, for tests that care about the file and not about what it holds.

use std::collections::BTreeMap;

use garland::sim::Disk;
use garland::{Damage, Database, Error, Options, Result, TableDef, WriteTransaction};

pub const NUMBERS: TableDef<u64, &[u8]> = TableDef::new("numbers");

pub type Model = BTreeMap<u64, Vec<u8>>;

pub fn paged(page_size: usize) -> Options {
    Database::options().page_size(page_size)
}

/// Bytes that differ from key to key and from version to version.
pub fn value(key: u64, version: u64, len: usize) -> Vec<u8> {
    let word = (key << 24 ^ version).wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1;
    let mut bytes = word.to_le_bytes().repeat(len.div_ceil(8));
    bytes.truncate(len);
    bytes
}

pub fn batch(keys: impl IntoIterator<Item = u64>, version: u64, len: usize) -> Model {
    keys.into_iter()
        .map(|key| (key, value(key, version, len)))
        .collect()
}

/// `base` after `changes`.
pub fn with(base: &Model, changes: &Model) -> Model {
    base.clone().into_iter().chain(changes.clone()).collect()
}

/// A transaction that has stored `batch`.
pub fn stage(db: &Database, batch: &Model) -> Result<WriteTransaction> {
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(NUMBERS)?;
    for (&key, value) in batch {
        table.insert(key, value)?;
    }
    Ok(txn)
}

pub fn put(db: &Database, batch: &Model) -> Result<()> {
    stage(db, batch)?.commit()
}

pub fn remove(db: &Database, keys: impl IntoIterator<Item = u64>) -> Result<()> {
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(NUMBERS)?;
    for key in keys {
        assert!(table.remove(key)?);
    }
    txn.commit()
}

/// The table's entries, in a database that passes its check.
#[track_caller]
pub fn checked(db: &Database) -> Model {
    db.check().unwrap();
    let txn = db.begin_read().unwrap();
    let entries = match txn.table(NUMBERS) {
        Err(Error::TableNotFound { .. }) => return Model::new(),
        table => table.unwrap().iter().unwrap().map(Result::unwrap),
    };
    entries.map(|(key, value)| (key, value.to_vec())).collect()
}

/// Whether `error` says that the file is cut short, or was never finished.
pub fn is_unfinished(error: &Error) -> bool {
    matches!(
        error,
        Error::Corrupt {
            damage: Damage::Unfinished,
            ..
        }
    )
}

/// What a reader finds on `disk`.
#[track_caller]
pub fn found_on(disk: &Disk) -> Model {
    checked(&disk.open(Database::options().read_only(true)).unwrap())
}

pub fn file_bytes(db: &Database) -> u64 {
    db.stats().unwrap().file_bytes
}
