//! Savepoints: nested, reused, rolled past, and in transactions that have spilled.

use garland::sim::Disk;
use garland::{Database, Error, Result, TableDef};
use testkit::fixtures::{
    NUMBERS, Numbers, Store, assert_committed, assert_holds, assert_refused, commit, fill,
    in_every_state, shuffled, value,
};

const OTHER: Numbers = TableDef::new("other");

#[test]
fn nested_savepoints_unwind_one_at_a_time_or_several_at_once() -> Result<()> {
    for stride in [1, 3] {
        in_every_state(0..200, |txn| {
            let mut savepoints = Vec::new();
            for depth in 0..7 {
                savepoints.push((depth, txn.savepoint()?));
                let (first, next) = (depth * 50, depth * 50 + 200);
                txn.table_mut(NUMBERS)?.remove_range(first..first + 50)?;
                fill(txn, NUMBERS, shuffled(next..next + 50, depth))?;
            }
            for (depth, savepoint) in savepoints.iter().rev().step_by(stride) {
                txn.rollback_to(savepoint)?;
                assert_holds(txn.table(NUMBERS)?, depth * 50..depth * 50 + 200);
            }
            Ok(())
        })?;
    }
    Ok(())
}

#[test]
fn a_savepoint_serves_again_and_again() -> Result<()> {
    in_every_state(0..500, |txn| {
        let start = txn.savepoint()?;
        for round in 0..5 {
            let mut table = txn.table_mut(NUMBERS)?;
            table.retain(|key, _| key % 5 == round)?;
            table.insert(round, &[1; 70_000])?;
            txn.rollback_to(&start.clone())?;
            assert_holds(txn.table(NUMBERS)?, 0..500);
        }
        fill(txn, NUMBERS, 500..600)
    })
}

#[test]
fn a_rollback_restores_pages_and_large_values_that_were_spilled() -> Result<()> {
    let mut db = Store::cramped();
    commit(&db, 0..1000)?;
    let (old, new) = (vec![1; 300_000], vec![2; 300_000]);
    let mut txn = db.begin_write()?;
    fill(&mut txn, NUMBERS, shuffled(1000..4000, 1))?;
    txn.table_mut(OTHER)?.insert(0, &old)?;
    assert!(db.file_bytes() > 700_000, "the transaction has not spilled");

    let outer = txn.savepoint()?;
    txn.table_mut(OTHER)?.insert(0, &new)?;
    txn.table_mut(NUMBERS)?.remove_range(500..3500)?;
    let inner = txn.savepoint()?;
    txn.delete_table("other")?;
    fill(&mut txn, NUMBERS, shuffled(0..8000, 2))?;

    txn.rollback_to(&inner)?;
    assert!(txn.table(OTHER)?.get(0)? == Some(&new));
    assert_holds(txn.table(NUMBERS)?, (0..500).chain(3500..4000));
    txn.rollback_to(&outer)?;
    fill(&mut txn, NUMBERS, shuffled(4000..6000, 3))?;
    txn.commit()?;

    db.reopen();
    assert!(db.begin_read()?.table(OTHER)?.get(0)? == Some(&old));
    assert_committed(&db, 0..6000);
    Ok(())
}

#[test]
fn rolling_back_spilled_work_again_and_again_reuses_its_space() -> Result<()> {
    let db = Store::cramped();
    let mut txn = db.begin_write()?;
    fill(&mut txn, NUMBERS, 0..10)?;
    let start = txn.savepoint()?;
    let mut lengths = Vec::new();
    for _ in 0..20 {
        fill(&mut txn, NUMBERS, 10..3000)?;
        txn.rollback_to(&start)?;
        lengths.push(db.file_bytes());
    }
    assert!(lengths[19] <= lengths[0] * 2, "{lengths:?}");
    txn.commit()?;
    assert_committed(&db, 0..10);
    Ok(())
}

#[test]
fn a_rollback_undoes_creating_renaming_and_deleting_tables() -> Result<()> {
    in_every_state(0..300, |txn| {
        let (start, names) = (txn.savepoint()?, txn.table_names()?);
        txn.rename_table("numbers", "other")?;
        txn.table_mut(TableDef::<&str, bool>::new("numbers"))?
            .insert("new", true)?;
        let renamed = txn.savepoint()?;
        assert!(txn.delete_table("other")?);

        txn.rollback_to(&renamed)?;
        assert_holds(txn.table(OTHER)?, 0..300);
        txn.rollback_to(&start)?;
        assert_eq!(txn.table_names()?, names);
        assert_holds(txn.table(NUMBERS)?, 0..300);
        Ok(())
    })
}

#[test]
fn what_was_rolled_back_is_not_replayed_after_a_crash() -> Result<()> {
    let disk = Disk::new(1);
    let db = disk.open(Database::options())?;
    commit(&db, [0])?;
    let mut txn = db.begin_write()?;
    fill(&mut txn, OTHER, [1])?;
    let savepoint = txn.savepoint()?;
    fill(&mut txn, NUMBERS, [2])?;
    txn.rollback_to(&savepoint)?;
    // The rollback also took back the record's switch to this table.
    fill(&mut txn, NUMBERS, [3])?;
    txn.commit()?;
    assert!(db.stats()?.log_used_bytes > 0);
    disk.power_cut();

    let db = disk.open(Database::options())?;
    assert_committed(&db, [0, 3]);
    assert_holds(db.begin_read()?.table(OTHER)?, [1]);
    db.check()
}

#[test]
fn a_savepoint_for_each_row_undoes_only_that_row() -> Result<()> {
    in_every_state([], |txn| {
        for key in shuffled(0..600, 4) {
            let row = txn.savepoint()?;
            txn.table_mut(NUMBERS)?.insert(key, &value(key))?;
            if key % 3 != 0 {
                txn.rollback_to(&row)?;
            }
        }
        assert_holds(txn.table(NUMBERS)?, (0..600).step_by(3));
        Ok(())
    })
}

#[test]
fn dropping_some_savepoints_leaves_the_others_exact() -> Result<()> {
    in_every_state(0..100, |txn| {
        let mut kept = Vec::new();
        for step in 1..20 {
            let savepoint = txn.savepoint()?;
            kept.extend((step % 4 == 2).then_some((step, savepoint)));
            txn.table_mut(NUMBERS)?.remove_range(..step * 70)?;
            fill(txn, NUMBERS, step * 100..step * 100 + 100)?;
        }
        for (step, savepoint) in kept.iter().rev() {
            txn.rollback_to(savepoint)?;
            assert_holds(txn.table(NUMBERS)?, (step - 1) * 70..step * 100);
        }
        Ok(())
    })
}

#[test]
fn a_savepoint_that_was_rolled_past_is_refused() -> Result<()> {
    let db = Store::new();
    let mut txn = db.begin_write()?;
    let outer = txn.savepoint()?;
    fill(&mut txn, NUMBERS, [1])?;
    let inner = txn.savepoint()?;
    txn.rollback_to(&outer)?;
    fill(&mut txn, NUMBERS, [2])?;
    assert_refused!(txn.rollback_to(&inner), Error::InvalidSavepoint, "rolled");

    // A new savepoint at the same depth does not bring it back.
    let _successor = txn.savepoint()?;
    fill(&mut txn, NUMBERS, [3])?;
    assert_refused!(txn.rollback_to(&inner), Error::InvalidSavepoint);
    txn.commit()?;
    assert_committed(&db, [2, 3]);
    Ok(())
}

#[test]
fn the_savepoint_of_another_transaction_is_refused() -> Result<()> {
    let (db, other_db) = (Store::new(), Store::new());
    let of_an_aborted_one = db.begin_write()?.savepoint()?;
    let mut txn = db.begin_write()?;
    let of_a_committed_one = txn.savepoint()?;
    txn.commit()?;
    let mut elsewhere = other_db.begin_write()?;
    let of_a_live_one = elsewhere.savepoint()?;

    let mut txn = db.begin_write()?;
    let _own = txn.savepoint()?;
    fill(&mut txn, NUMBERS, [1])?;
    for foreign in [of_an_aborted_one, of_a_committed_one, of_a_live_one] {
        assert_refused!(
            txn.rollback_to(&foreign),
            Error::InvalidSavepoint,
            "another transaction"
        );
    }
    txn.commit()?;
    assert_committed(&db, [1]);
    Ok(())
}
