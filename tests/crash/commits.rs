//! What each way to commit costs in I/O calls, and what it survives.

use std::collections::BTreeSet;

use garland::sim::{Disk, Fault};
use garland::{Database, Error, Result, TableDef, WriteTransaction};

const ROWS: TableDef<u64, &[u8]> = TableDef::new("rows");

fn add(db: &Database, key: u64) -> Result<WriteTransaction> {
    let mut txn = db.begin_write()?;
    txn.table_mut(ROWS)?.insert(key, &[7; 100])?;
    Ok(txn)
}

/// A database with rows 0 and 1, durable, and a WAL that is in use.
fn in_use() -> Result<(Disk, Database)> {
    let disk = Disk::new(1);
    let db = disk.open(Database::options())?;
    (0..2).try_for_each(|key| add(&db, key)?.commit())?;
    Ok((disk, db))
}

/// The number of rows, which must be the first so many.
fn rows(disk: &Disk) -> Result<u64> {
    let db = disk.open(Database::options())?;
    db.check()?;
    let txn = db.begin_read()?;
    let table = txn.table(ROWS)?;
    assert_eq!(table.last()?.map(|(key, _)| key + 1), Some(table.len()));
    Ok(table.len())
}

/// How many calls of this kind the commit of row `key` makes, found by failing each in turn.
fn count(fault: Fault, key: u64, commit: fn(WriteTransaction) -> Result<()>) -> Result<u64> {
    let mut calls = 0;
    loop {
        let (disk, db) = in_use()?;
        (2..key).try_for_each(|key| commit(add(&db, key)?))?;
        disk.fail(fault, calls);
        let result = commit(add(&db, key)?);
        if disk.pending_faults() == 1 {
            return result.map(|()| calls);
        }
        assert!(matches!(result, Err(Error::Io { .. })), "{result:?}");
        calls += 1;
    }
}

#[test]
fn a_small_durable_commit_is_one_write_and_one_sync() -> Result<()> {
    for key in 2..50 {
        assert_eq!(count(Fault::Write, key, WriteTransaction::commit)?, 1);
        assert_eq!(count(Fault::Sync, key, WriteTransaction::commit)?, 1);
    }
    // Once the file has room for the pages, there is no call of any other kind either.
    let (disk, db) = in_use()?;
    add(&db, 0)?.commit()?;
    let before = disk.calls();
    (0..50).try_for_each(|_| add(&db, 0)?.commit())?;
    assert_eq!(disk.calls() - before, 2 * 50);
    Ok(())
}

#[test]
fn a_small_unsynced_commit_is_one_write_and_no_sync() -> Result<()> {
    let commit = WriteTransaction::commit_unsynced;
    for key in 2..50 {
        assert_eq!(count(Fault::Write, key, commit)?, 1);
        assert_eq!(count(Fault::Sync, key, commit)?, 0);
    }
    Ok(())
}

#[test]
fn unsynced_commits_survive_a_kill() -> Result<()> {
    let (disk, db) = in_use()?;
    // Enough to fill the WAL several times.
    for key in 2..600 {
        add(&db, key)?.commit_unsynced()?;
        if key % 7 == 0 {
            assert_eq!(rows(&disk.crash_point().kill(key))?, key + 1);
        }
    }
    Ok(())
}

#[test]
fn a_power_cut_loses_only_the_newest_unsynced_commits() -> Result<()> {
    let (disk, db) = in_use()?;
    (2..6).try_for_each(|key| add(&db, key)?.commit_unsynced())?;
    let point = disk.crash_point();
    let outcomes = (0..200).map(|seed| rows(&point.power_cut(seed)));
    assert_eq!(
        outcomes.collect::<Result<BTreeSet<_>>>()?,
        (2..=6).collect()
    );
    Ok(())
}

#[test]
fn every_call_that_promises_durability_covers_earlier_unsynced_commits() -> Result<()> {
    let calls: [fn(Database) -> Result<()>; 5] = [
        |db| db.sync(),
        |db| db.checkpoint(),
        |db| db.close(),
        |db| db.begin_write()?.commit(),
        |db| add(&db, 0)?.commit(),
    ];
    for (index, call) in calls.into_iter().enumerate() {
        // They may also be the commits of a process that was killed.
        for is_killed in [false, true] {
            let (disk, mut db) = in_use()?;
            (2..6).try_for_each(|key| add(&db, key)?.commit_unsynced())?;
            if is_killed {
                disk.kill();
                db = disk.open(Database::options())?;
            }
            call(db.clone())?;
            for seed in 0..20 {
                let found = rows(&disk.crash_point().power_cut(seed))?;
                assert_eq!(found, 6, "call {index}, killed: {is_killed}");
            }
        }
    }
    Ok(())
}
