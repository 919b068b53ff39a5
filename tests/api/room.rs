//! The room that leaves, commits and compaction take, where a shortcut would still give right answers.

use garland::sim::Disk;
use garland::{Database, Error, Result};
use testkit::fixtures::{NUMBERS, commit, shape, value};

#[test]
fn entries_that_are_appended_and_then_completed_fill_their_leaves() -> Result<()> {
    let db = Database::in_memory()?;
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(NUMBERS)?;
    for key in 0..2000 {
        // The second insert goes to the same place, so no leaf ever sees an unbroken run.
        table.insert(key, b"pending")?;
        table.insert(key, &value(key))?;
    }
    txn.commit()?;
    let fill = shape(&db)?.fill;
    assert!(fill > 0.9, "{fill}");
    db.check()
}

#[test]
fn a_run_of_large_entries_inside_a_table_fills_its_leaves() -> Result<()> {
    let ascending: Vec<u64> = (1..600).collect();
    let descending: Vec<u64> = (1..600).rev().collect();
    // With so few to a leaf, a run must be carried across each split to be noticed by the next.
    for per_leaf in 2..6 {
        for keys in [&ascending, &descending] {
            let db = Database::in_memory()?;
            let mut txn = db.begin_write()?;
            let mut table = txn.table_mut(NUMBERS)?;
            for &key in [0, u64::MAX].iter().chain(keys) {
                table.insert(key, &vec![7; 3900 / per_leaf])?;
            }
            txn.commit()?;
            let fill = shape(&db)?.fill;
            assert!(fill > 0.9, "{fill} from {}, {per_leaf} to a leaf", keys[0]);
        }
    }
    Ok(())
}

#[test]
fn compacting_a_compact_database_changes_nothing() -> Result<()> {
    let disk = Disk::new(1);
    let db = disk.open(Database::options().page_size(512))?;
    commit(&db, 0..2000)?;
    db.compact()?;
    let before = disk.contents();
    db.compact()?;
    assert!(disk.contents() == before);
    db.check()
}

#[test]
fn a_commit_to_scattered_pages_is_accepted_only_if_its_checkpoint_has_room() -> Result<()> {
    // Leaves whose ids are far apart each need their own path through the page table.
    let kept = || (0..120).map(|index| index * 1000);
    let db = Database::options().page_size(512).in_memory()?;
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(NUMBERS)?;
    for key in 0..120_000 {
        table.insert(key, &[7; 200])?;
    }
    for key in kept() {
        table.remove_range(key + 1..key + 1000)?;
    }
    txn.commit()?;
    // A copy keeps the ids, and has no free space to speak of.
    let mut dense = Vec::new();
    db.backup_to(&mut dense)?;

    let mut outcomes = Vec::new();
    for spare_pages in (0..500).step_by(20) {
        let disk = Disk::with_contents(1, dense.clone());
        disk.set_capacity(dense.len() as u64 + (16 << 10) + spare_pages * 512);
        let db = disk.open(Database::options())?;
        // The first commit makes the WAL, so that the second can go there.
        commit(&db, [1])?;
        let mut txn = db.begin_write()?;
        for key in kept() {
            txn.table_mut(NUMBERS)?.insert(key + 2, b"")?;
        }
        let accepted = match txn.commit() {
            Err(Error::Full { .. }) => false,
            outcome => outcome.map(|()| true)?,
        };
        db.checkpoint()?;
        let len = db.begin_read()?.table(NUMBERS)?.len();
        assert_eq!(len, if accepted { 241 } else { 121 });
        outcomes.push(accepted);
    }
    assert!(outcomes.contains(&false) && outcomes.contains(&true));
    Ok(())
}
