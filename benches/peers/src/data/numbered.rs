//! Pairs that are computed from their numbers, for tables too large to generate beforehand.

use std::path::Path;

use anyhow::Result;
use garland::Database;
use rand::Rng;

use super::seeded;
use crate::engines::garland::TABLE;

pub const KEY_BYTES: usize = 24;
pub const VALUE_BYTES: usize = 150;
pub const PAIR_BYTES: u64 = (KEY_BYTES + VALUE_BYTES) as u64;

/// Keys sort as their numbers do.
pub fn key(number: u64) -> [u8; KEY_BYTES] {
    let mut key = [0; KEY_BYTES];
    let (head, tail) = key.split_at_mut(size_of::<u64>());
    head.copy_from_slice(&number.to_be_bytes());
    seeded(number).fill_bytes(tail);
    key
}

pub fn value(number: u64) -> [u8; VALUE_BYTES] {
    let mut value = [0; VALUE_BYTES];
    seeded(!number).fill_bytes(&mut value);
    value
}

/// Creates a closed database of about `file_bytes`, and gives the number of its pairs.
pub fn create(file: &Path, file_bytes: u64) -> Result<u64> {
    const STEPS: u64 = 50;
    let db = Database::open(file)?;
    let mut pairs = 0;
    while file.metadata()?.len() < file_bytes {
        let mut txn = db.begin_write()?;
        let mut table = txn.table_mut(TABLE)?;
        for _ in 0..file_bytes / PAIR_BYTES / STEPS {
            table.insert(&key(pairs), &value(pairs))?;
            pairs += 1;
        }
        txn.commit()?;
        db.checkpoint()?;
    }
    db.close()?;
    Ok(pairs)
}
