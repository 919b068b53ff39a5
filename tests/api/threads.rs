//! Readers beside a writer, and writers beside each other.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread;

use garland::sim::Disk;
use garland::{Database, ReadTransaction, Result, TableDef};
use testkit::fixtures::{NUMBERS, Store, assert_committed, assert_holds, commit, fill};

const BALANCES: TableDef<u64, i64> = TableDef::new("balances");
const COUNTERS: TableDef<&str, u64> = TableDef::new("counters");
const TOTAL: i64 = 1_000_000;

/// Moves part of one balance, or all of it, to another key. So keys come and go as well.
fn transfer(db: &Database, rng: &mut fastrand::Rng, number: u64) -> Result<()> {
    let mut txn = db.begin_write()?;
    let mut balances = txn.table_mut(BALANCES)?;
    for _ in 0..rng.choice([1, 1, 1, 4, 60]).unwrap() {
        let (from, to) = (rng.u64(..2000), rng.u64(..2000));
        let had = balances.get(from)?.unwrap_or(0);
        let amount = if rng.bool() { had } else { had / 2 };
        match had - amount {
            0 => balances.remove(from)?,
            left => balances.insert(from, left)?,
        };
        let had = balances.get(to)?.unwrap_or(0);
        balances.insert(to, had + amount)?;
    }
    txn.table_mut(COUNTERS)?.insert("transfers", number)?;
    match rng.u8(..20) {
        0 => txn.commit(),
        _ => txn.commit_unsynced(),
    }
}

/// Asserts that the snapshot has the right total, and gives its number of transfers.
fn audit(txn: &ReadTransaction) -> Result<u64> {
    let balances = txn.table(BALANCES)?;
    let amounts = balances.iter()?.map(|entry| entry.unwrap().1);
    assert_eq!(amounts.clone().sum::<i64>(), TOTAL);
    assert_eq!(amounts.rev().count() as u64, balances.len());
    Ok(txn.table(COUNTERS)?.get("transfers")?.unwrap())
}

#[test]
fn every_snapshot_beside_a_writer_that_moves_amounts_has_the_same_total() -> Result<()> {
    const TRANSFERS: u64 = 1000;
    let spilling = Store::with(Database::options().page_size(512).buffer_size(16 << 10));
    for db in [Store::new(), spilling] {
        let mut txn = db.begin_write()?;
        for account in 0..1000 {
            txn.table_mut(BALANCES)?.insert(account, TOTAL / 1000)?;
        }
        txn.table_mut(COUNTERS)?.insert("transfers", 0)?;
        txn.commit()?;

        let (acknowledged, done) = (AtomicU64::new(0), AtomicBool::new(false));
        let read = || -> Result<()> {
            let mut held = db.begin_read()?;
            let mut held_at = audit(&held)?;
            while !done.load(Ordering::SeqCst) {
                let at_least = acknowledged.load(Ordering::SeqCst);
                let txn = db.begin_read()?;
                let seen = audit(&txn)?;
                assert!(seen >= at_least, "a returned commit is missing");
                assert_eq!(audit(&held)?, held_at);
                if seen > held_at + 100 {
                    (held, held_at) = (txn, seen);
                }
                thread::park();
            }
            Ok(())
        };
        thread::scope(|scope| {
            let readers = [(); 3].map(|()| scope.spawn(read));
            // Readers wake at each commit, so they overlap the next and do not spin during a sync.
            let wake = || readers.iter().for_each(|reader| reader.thread().unpark());
            let written = thread::scope(|scope| {
                let write = || {
                    let mut rng = fastrand::Rng::with_seed(5);
                    (1..=TRANSFERS).try_for_each(|number| {
                        transfer(&db, &mut rng, number)?;
                        acknowledged.store(number, Ordering::SeqCst);
                        wake();
                        match number % 300 {
                            100 => db.checkpoint(),
                            200 => db.compact(),
                            _ => Ok(()),
                        }
                    })
                };
                scope.spawn(write).join()
            });
            done.store(true, Ordering::SeqCst);
            wake();
            written.unwrap()?;
            readers
                .into_iter()
                .try_for_each(|reader| reader.join().unwrap())
        })?;
        assert_eq!(audit(&db.begin_read()?)?, TRANSFERS);
    }
    Ok(())
}

/// Adds the next key to the table and commits durably. Gives the table's new length.
fn append(db: &Database) -> Result<u64> {
    let mut txn = db.begin_write()?;
    let next = txn.table_mut(NUMBERS)?.len();
    fill(&mut txn, NUMBERS, [next])?;
    txn.commit().map(|()| next + 1)
}

fn on_eight_threads(work: impl Fn() -> Result<()> + Sync) -> Result<()> {
    let start = Barrier::new(8);
    thread::scope(|scope| {
        let threads = [(); 8].map(|()| {
            scope.spawn(|| {
                start.wait();
                work()
            })
        });
        threads
            .into_iter()
            .try_for_each(|thread| thread.join().unwrap())
    })
}

#[test]
fn threads_that_commit_durably_lose_no_update_and_see_their_own() -> Result<()> {
    for mut db in [Store::new(), Store::cramped()] {
        on_eight_threads(|| {
            for _ in 0..100 {
                let len = append(&db)?;
                let txn = db.begin_read()?;
                let table = txn.table(NUMBERS)?;
                assert!(table.len() >= len);
                assert_eq!(table.last()?.map(|(key, _)| key), Some(table.len() - 1));
            }
            Ok(())
        })?;
        db.reopen();
        assert_committed(&db, 0..800);
    }
    Ok(())
}

#[test]
fn what_any_thread_has_committed_or_read_survives_a_power_cut() -> Result<()> {
    let disk = Disk::new(6);
    let db = disk.open(Database::options())?;
    on_eight_threads(|| {
        for round in 0..25 {
            let committed = append(&db)?;
            let seen = db.begin_read()?.table(NUMBERS)?.len();
            let after = disk.crash_point().power_cut(round);
            let txn = after.open(Database::options())?.begin_read()?;
            let table = txn.table(NUMBERS)?;
            assert!(table.len() >= committed.max(seen));
            assert_holds(table, 0..table.len());
        }
        Ok(())
    })?;
    assert_committed(&db, 0..200);
    db.check()
}

#[test]
fn a_second_writer_gets_the_write_lock_when_the_first_ends() -> Result<()> {
    let db = Store::new();
    commit(&db, [0])?;
    let mut first = db.try_begin_write()?.unwrap();
    assert!(db.clone().try_begin_write()?.is_none());
    thread::scope(|scope| {
        let second = scope.spawn(|| append(&db));
        fill(&mut first, NUMBERS, [1])?;
        // Neither reading nor checking needs the write lock.
        assert_committed(&db, [0]);
        db.check()?;
        assert_eq!(db.stats()?.tables[0].entries, 1);
        first.commit()?;
        second.join().unwrap().map(|len| assert_eq!(len, 3))
    })?;
    assert!(db.try_begin_write()?.is_some());
    Ok(())
}

#[test]
fn threads_share_one_snapshot_that_none_has_verified_yet() -> Result<()> {
    let mut db = Store::cramped();
    commit(&db, 0..3000)?;
    db.reopen();
    let txn = db.begin_read()?;
    on_eight_threads(|| txn.table(NUMBERS).map(|table| assert_holds(table, 0..3000)))
}
