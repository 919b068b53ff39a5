//! A file or a disk that fills up while there are patches.

use fastrand::Rng;
use garland::sim::Disk;
use garland::{Database, Error, Options};

use crate::fixture::*;

const LIMIT_BYTES: u64 = 16 << 20;
/// The first load leaves gaps of this size between its keys.
const GAP: u64 = 1000;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Limit {
    MaxSize,
    Disk,
    /// Another program takes all that the disk has left.
    Neighbour,
}

fn options(limit: Limit) -> Options {
    let options = Database::options().buffer_size(1 << 20);
    match limit {
        Limit::MaxSize => options.max_size(LIMIT_BYTES),
        _ => options,
    }
}

/// Loads 3 MB into full leaves, and scatters inserts until most leaves have a patch. Gives the
/// number of keys that were loaded.
fn patch(db: &Database, value_len: usize, rng: &mut Rng) -> Outcome<u64> {
    let count = (3 << 20) / (value_len as u64 + 18);
    put(db, (0..count).map(|key| GAP * key), 0, |_| value_len)?;
    for _ in 0..1000 {
        let keys = [(); 10].map(|()| rng.u64(..GAP * count) | 1);
        put(db, keys, 1, |_| value_len.min(400))?;
        if db.stats()?.patch_bytes > 400 << 10 {
            return Ok(count);
        }
    }
    Err("no patches come about".into())
}

/// The most entries that one transaction can add to a copy of `disk`.
fn largest_load(disk: &Disk, limit: Limit) -> Outcome<u64> {
    let (mut fits, mut too_many) = (0, LIMIT_BYTES / 2000);
    while too_many - fits > 16 {
        let (count, copy) = (fits.midpoint(too_many), disk.crash_point().kill(0));
        copy.set_capacity(LIMIT_BYTES);
        match load(&copy.open(options(limit))?, count) {
            Ok(()) => fits = count,
            Err(Error::Full { .. }) => too_many = count,
            Err(error) => return Err(error.into()),
        }
        copy.kill();
    }
    Ok(fits)
}

fn load(db: &Database, count: u64) -> garland::Result<()> {
    let mut txn = db.begin_write()?;
    for key in 0..count {
        txn.table_mut(raw("load"))?
            .insert(&key.to_be_bytes(), &[1; 2000])?;
    }
    txn.commit()
}

fn removals_go_on(limit: Limit, value_len: usize) -> Outcome {
    let (disk, mut rng) = (Disk::new(1), Rng::with_seed(1));
    let db = disk.open(options(limit))?;
    let count = patch(&db, value_len, &mut rng)?;
    let len = file_len(&db)?;
    disk.kill();
    let db = if limit == Limit::Neighbour {
        disk.set_capacity(len);
        disk.open(options(limit))?
    } else {
        let largest = largest_load(&disk, limit)?;
        disk.set_capacity(LIMIT_BYTES);
        let db = disk.open(options(limit))?;
        load(&db, largest)?;
        db
    };
    assert!(db.stats()?.patch_bytes > 200 << 10);

    let before = db.begin_read()?.table(ITEMS)?.len();
    let mut keys = Vec::from_iter((0..count).map(|key| GAP * key));
    rng.shuffle(&mut keys);
    for &key in &keys[..700] {
        remove(&db, [key])?;
    }
    assert_eq!(db.begin_read()?.table(ITEMS)?.len(), before - 700);
    let mut txn = db.begin_write()?;
    txn.table_mut(ITEMS)?.remove_range(..GAP * count / 10)?;
    txn.commit()?;
    db.compact()?;
    assert_eq!(db.stats()?.patch_bytes, 0);
    Ok(db.check()?)
}

fn removals_go_on_with_values_of_any_length(limit: Limit) {
    for value_len in [30, 150, 980, 1400] {
        let outcome = removals_go_on(limit, value_len);
        assert!(outcome.is_ok(), "{value_len} bytes: {outcome:?}");
    }
}

#[test]
fn removals_go_on_in_a_patched_file_at_its_max_size() {
    removals_go_on_with_values_of_any_length(Limit::MaxSize);
}

#[test]
fn removals_go_on_in_a_patched_file_that_has_filled_its_disk() {
    removals_go_on_with_values_of_any_length(Limit::Disk);
}

#[test]
fn removals_go_on_in_a_patched_file_whose_disk_another_program_has_filled() {
    removals_go_on_with_values_of_any_length(Limit::Neighbour);
}

#[test]
fn replay_changes_just_the_pages_that_the_commits_did() -> Outcome {
    let (disk, mut rng) = (Disk::new(1), Rng::with_seed(1));
    let db = disk.open(options(Limit::Disk))?;
    patch(&db, 150, &mut rng)?;
    let mut compared = 0;
    for round in 0..60 {
        let mut txn = db.begin_write()?;
        // Under a savepoint no note is made. Nor is one for a leaf that was changed before a
        // checkpoint that came in the middle of the transaction.
        let savepoint = (round % 3 == 0).then(|| txn.savepoint());
        let start = rng.u64(..15_000 * GAP);
        for step in 0..if savepoint.is_some() { 4 } else { 40 } {
            // Each goes to the leaf after the last one's, which a split of that one would dirty.
            let key = start + step / 2 * 24 * GAP + step;
            txn.table_mut(ITEMS)?.insert(key, &[2; 150])?;
        }
        drop(savepoint);
        txn.commit()?;

        let committed = db.stats()?;
        let replayed = disk.open(Database::options().read_only(true))?.stats()?;
        assert_eq!(replayed.buffer_bytes, committed.buffer_bytes);
        assert_eq!(replayed.tables, committed.tables);
        compared += u64::from(replayed.replayed_commits > 0 && replayed.journal_bytes > 0);

        let killed = disk.crash_point().kill(0);
        killed.set_capacity(committed.file_bytes);
        drop(killed.open(options(Limit::Disk))?.begin_write()?);
    }
    assert!(compared > 20);
    Ok(())
}
