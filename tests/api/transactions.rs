//! Transactions: what an abort, a panic or a dropped handle leaves behind.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread;

use garland::sim::Disk;
use garland::{Database, Error, Result, TableDef, WriteTransaction};
use testkit::fixtures::{
    Folder, NUMBERS, Numbers, Store, assert_committed, assert_holds, assert_refused, commit, fill,
};

const A: Numbers = TableDef::new("a");
const B: Numbers = TableDef::new("b");
const C: Numbers = TableDef::new("c");
const D: Numbers = TableDef::new("d");

/// Unwinds as a panic does, but prints nothing.
fn panic_quietly() -> ! {
    resume_unwind(Box::new("on purpose"))
}

#[test]
fn a_table_created_by_an_aborted_transaction_is_not_found() -> Result<()> {
    for count in [0, 10, 3000] {
        for end in [WriteTransaction::abort, drop] {
            let mut db = Store::cramped();
            let mut txn = db.begin_write()?;
            fill(&mut txn, A, 0..count)?;
            end(txn);
            assert_refused!(db.begin_read()?.table(A), Error::TableNotFound { .. });
            assert_refused!(db.begin_write()?.table(A), Error::TableNotFound { .. });

            // Its name and its types are forgotten too.
            let mut txn = db.begin_write()?;
            txn.table_mut(TableDef::<&str, bool>::new("a"))?;
            txn.commit()?;
            db.reopen();
            assert_eq!(db.begin_read()?.table_info("a")?.len, 0);
        }
    }
    Ok(())
}

#[test]
fn a_table_deleted_renamed_or_cleared_by_an_aborted_transaction_is_intact() -> Result<()> {
    let changes: [fn(&mut WriteTransaction) -> Result<()>; 3] = [
        |txn| txn.delete_table("numbers").map(|found| assert!(found)),
        |txn| txn.rename_table("numbers", "other"),
        |txn| txn.table_mut(NUMBERS)?.clear(),
    ];
    for count in [10, 3000] {
        let mut db = Store::cramped();
        commit(&db, 0..count)?;
        for change in changes {
            let mut txn = db.begin_write()?;
            change(&mut txn)?;
            // This would take the table's pages, had they been freed for good.
            fill(&mut txn, A, 5000..5000 + count)?;
            txn.abort();
            assert_committed(&db, 0..count);
        }
        db.reopen();
        assert_committed(&db, 0..count);
        assert_eq!(db.begin_read()?.table_names()?, ["numbers"]);
    }
    Ok(())
}

#[test]
fn writing_renaming_deleting_and_clearing_in_one_transaction_survive_any_end() -> Result<()> {
    let ends: [fn(&Disk, Database); 3] = [
        |_, db| db.close().unwrap(),
        |disk, _| disk.kill(),
        |disk, _| disk.power_cut(),
    ];
    let options = Database::options().page_size(512).buffer_size(64 << 10);
    // The small transaction goes to the WAL, and the large one spills.
    for (count, existed) in [(5, false), (5, true), (2000, false), (2000, true)] {
        for end in ends {
            let disk = Disk::new(count);
            let db = disk.open(options)?;
            let mut txn = db.begin_write()?;
            for table in if existed { &[A, B, C][..] } else { &[NUMBERS] } {
                fill(&mut txn, *table, [0])?;
            }
            txn.commit()?;

            let mut txn = db.begin_write()?;
            for table in [A, B, C] {
                fill(&mut txn, table, 0..count)?;
            }
            txn.rename_table("a", "d")?;
            assert!(txn.delete_table("b")?);
            assert_eq!(txn.delete_table("numbers")?, !existed);
            txn.table_mut(C)?.clear()?;
            txn.commit()?;
            end(&disk, db);

            let db = disk.open(options)?;
            let txn = db.begin_read()?;
            assert_eq!(txn.table_names()?, ["c", "d"]);
            assert_holds(txn.table(D)?, 0..count);
            assert_holds(txn.table(C)?, []);
            assert_refused!(txn.table(A), Error::TableNotFound { .. });
            assert_refused!(txn.table(B), Error::TableNotFound { .. });
            db.check()?;
        }
    }
    Ok(())
}

#[test]
fn tables_that_swap_names_keep_their_own_entries_through_the_wal() -> Result<()> {
    let disk = Disk::new(1);
    let db = disk.open(Database::options())?;
    commit(&db, [0])?;
    let mut txn = db.begin_write()?;
    fill(&mut txn, B, [2])?;
    fill(&mut txn, A, [1])?;
    txn.rename_table("a", "c")?;
    txn.rename_table("b", "a")?;
    txn.rename_table("c", "b")?;
    fill(&mut txn, B, [10])?;
    fill(&mut txn, A, [20])?;
    txn.delete_table("numbers")?;
    fill(&mut txn, NUMBERS, [30])?;
    txn.commit_unsynced()?;
    assert!(db.stats()?.log_used_bytes > 0);
    disk.kill();

    let db = disk.open(Database::options())?;
    assert_holds(db.begin_read()?.table(A)?, [2, 20]);
    assert_holds(db.begin_read()?.table(B)?, [1, 10]);
    assert_committed(&db, [30]);
    db.check()
}

#[test]
fn a_panic_in_retain_makes_the_commit_fail_and_loses_nothing() -> Result<()> {
    let mut db = Store::cramped();
    commit(&db, 0..2000)?;
    for fatal in [0, 1, 1000, 1999] {
        for end in [WriteTransaction::commit, WriteTransaction::commit_unsynced] {
            let mut txn = db.begin_write()?;
            let before = txn.savepoint()?;
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                let mut table = txn.table_mut(NUMBERS)?;
                table.retain(|key, _| {
                    if key == fatal {
                        panic_quietly()
                    } else {
                        key % 2 == 1
                    }
                })
            }));
            assert!(outcome.is_err());
            assert_refused!(txn.table(NUMBERS), Error::TransactionFailed);
            assert_refused!(txn.table_mut(NUMBERS), Error::TransactionFailed);
            assert_refused!(txn.rollback_to(&before), Error::TransactionFailed);
            assert_refused!(end(txn), Error::TransactionFailed, "halfway", "abort");
            assert_committed(&db, 0..2000);
        }
    }
    commit(&db, [2000])?;
    db.reopen();
    assert_committed(&db, 0..2001);
    Ok(())
}

#[test]
fn writers_that_panic_release_the_write_lock_and_leak_no_space() -> Result<()> {
    for count in [10, 1000] {
        let mut db = Store::cramped();
        commit(&db, 0..100)?;
        db.reopen();
        let data_bytes = db.stats()?.data_bytes;
        let mut lengths = Vec::new();
        for _ in 0..100 {
            let writer = db.clone();
            let doomed = thread::spawn(move || {
                let mut txn = writer.try_begin_write().unwrap().unwrap();
                fill(&mut txn, NUMBERS, 100..100 + count).unwrap();
                panic_quietly()
            });
            let Err(cause) = doomed.join();
            assert_eq!(cause.downcast_ref(), Some(&"on purpose"));
            lengths.push(db.file_bytes());
        }
        // The first spill may leave free blocks behind. The others must make do with those.
        assert!(lengths.iter().all(|&len| len <= lengths[0]), "{lengths:?}");
        db.checkpoint()?;
        let stats = db.stats()?;
        assert_eq!((stats.data_bytes, stats.pinned_bytes), (data_bytes, 0));
        commit(&db, [100])?;
        assert_committed(&db, 0..101);
    }
    Ok(())
}

#[test]
fn a_write_transaction_commits_on_another_thread_after_its_database_is_dropped() -> Result<()> {
    let options = Database::options().buffer_size(64 << 10);
    for count in [10, 5000] {
        for end in [WriteTransaction::commit, WriteTransaction::commit_unsynced] {
            let folder = Folder::new();
            let path = folder.file("moved.garland");
            let mut txn = options.open(&path)?.begin_write()?;
            fill(&mut txn, NUMBERS, 0..count)?;
            assert_refused!(options.open(&path), Error::Locked { .. });
            let moved = thread::spawn(move || {
                fill(&mut txn, NUMBERS, count..2 * count)?;
                end(txn)
            });
            moved.join().unwrap()?;

            let db = options.open(&path)?;
            assert_committed(&db, 0..2 * count);
            db.check()?;
        }
    }
    Ok(())
}

#[test]
fn a_snapshot_outlives_its_database_and_a_new_writer_leaves_it_alone() -> Result<()> {
    let mut db = Store::cramped();
    commit(&db, 0..2000)?;
    let in_the_file = db.begin_read()?;
    commit(&db, [2000])?;
    let in_the_buffer = db.begin_read()?;
    db.reopen();
    for round in 1..4 {
        let mut txn = db.begin_write()?;
        txn.table_mut(NUMBERS)?.clear()?;
        fill(&mut txn, NUMBERS, round * 5000..round * 5000 + 2000)?;
        txn.commit()?;
        db.compact()?;
    }
    assert_holds(in_the_file.table(NUMBERS)?, 0..2000);
    assert_holds(in_the_buffer.table(NUMBERS)?, 0..2001);
    Ok(())
}

#[test]
fn a_snapshot_sees_neither_uncommitted_nor_later_changes() -> Result<()> {
    let db = Store::new();
    commit(&db, 0..10)?;
    let early = db.begin_read()?;
    let mut txn = db.begin_write()?;
    fill(&mut txn, NUMBERS, 10..20)?;
    fill(&mut txn, A, [1])?;
    assert_holds(txn.table(NUMBERS)?, 0..20);
    let meanwhile = db.begin_read()?;
    txn.commit()?;

    for snapshot in [early.clone(), early, meanwhile] {
        assert_holds(snapshot.table(NUMBERS)?, 0..10);
        assert_eq!(snapshot.table_names()?, ["numbers"]);
    }
    assert_committed(&db, 0..20);
    Ok(())
}
