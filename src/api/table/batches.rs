//! Changing many keys at once, so that the disk can fetch their leaves side by side.

use super::access::Access;
use crate::api::locate::Locate;
use crate::error::Result;
use crate::thresholds::{BATCH_BYTES, BATCH_KEYS};

/// A key, with its new value or else for removal.
pub(super) type Change<K, V> = (K, Option<V>);

/// Makes `changes` in order, and counts those that added or removed an entry. It stops at the first
/// error, with all changes before that one made. A value may be the error of its encoding.
pub(super) fn change_many<K: AsRef<[u8]>, V: AsRef<[u8]>>(
    access: &mut impl Access,
    changes: impl Iterator<Item = Result<Change<K, Result<V>>>>,
) -> Result<u64> {
    let mut changes = changes.fuse();
    let mut batch: Vec<Change<K, V>> = Vec::new();
    let mut count: u64 = 0;
    loop {
        // The caller's iterator runs here, where it may use other tables.
        let filled = fill(access, &mut batch, &mut changes);
        if batch.is_empty() {
            return filled.map(|()| count);
        }
        let changes = batch
            .iter()
            .map(|(key, value)| (key.as_ref(), value.as_ref().map(V::as_ref)));
        count += access.change(|txn, table| txn.change_all(table, changes))?;
        batch.clear();
        filled?;
    }
}

fn fill<K: AsRef<[u8]>, V: AsRef<[u8]>>(
    access: &impl Access,
    batch: &mut Vec<Change<K, V>>,
    changes: &mut impl Iterator<Item = Result<Change<K, Result<V>>>>,
) -> Result<()> {
    let mut bytes: usize = 0;
    while batch.len() < BATCH_KEYS
        && bytes < BATCH_BYTES
        && let Some((key, value)) = changes.next().transpose().in_table(access)?
    {
        let value = value.transpose().at(access, key.as_ref())?;
        bytes += key.as_ref().len() + value.as_ref().map_or(0, |value| value.as_ref().len());
        batch.push((key, value));
    }
    Ok(())
}
