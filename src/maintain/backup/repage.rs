//! Copying a snapshot entry by entry, as a new page size requires.

use std::ops::Bound::Unbounded;

use crate::engine::{Engine, Transaction, catalog};
use crate::error::{Error, Result};
use crate::maintain::{Meter, Watcher};
use crate::pager::Snapshot;
use crate::tree::Range;

/// Commits every table of `snapshot` to `copy`, which has none yet.
pub(crate) fn repage(snapshot: &Snapshot, copy: &Engine, watcher: Watcher<'_>) -> Result<()> {
    let tables = catalog::list(snapshot, snapshot.catalog)?;
    let lens = tables.iter().map(|(_, found)| found.tree.len);
    let mut meter = Meter::start(watcher, lens.fold(0, u64::saturating_add))?;
    let mut txn = Transaction::begin(copy.writing()?.lock())?;
    for (name, found) in tables {
        let in_table = |mut error| {
            if let Error::KeyTooLarge { table, .. } = &mut error {
                *table = Some(name.to_owned());
            }
            error
        };
        let table = txn.create(name, found.schema).map_err(in_table)?;
        let mut entries = Range::new(snapshot, found.tree, (Unbounded, Unbounded))?;
        while let Some((key, value)) = entries.next()? {
            txn.insert(table, key, value).map_err(in_table)?;
            meter.advance(1)?;
        }
    }
    txn.commit(true)?;
    meter.finish();
    Ok(())
}
