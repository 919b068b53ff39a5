//! A file grows with its data and with nothing else, and one at its limit goes on working.

use fastrand::Rng;
use garland::sim::Disk;
use garland::{Database, Error};
use testkit::fixtures::*;

const MIB: u64 = 1 << 20;

/// Adds values of `len` bytes until not one more fits, and gives their number.
fn fill(db: &Database, len: usize) -> Outcome<u64> {
    let mut count = 0;
    for batch in [1000, 30, 1] {
        while count * len as u64 <= 1 << 30 {
            match put(db, count..count + batch, count, |_| len) {
                Err(Error::Full { .. }) => break,
                outcome => count += outcome.map(|()| batch)?,
            }
        }
    }
    Ok(count)
}

#[test]
fn large_values_fit_the_holes_that_others_left_in_a_full_file() -> Outcome {
    let folder = Folder::new();
    let db = Database::options()
        .max_size(16 * MIB)
        .open(folder.file("db"))?;
    let count = fill(&db, 64 << 10)?;
    assert!(count > 220, "{count}");
    remove(&db, (0..count).step_by(2))?;
    put(&db, 1000..1008, 0, |_| 64 << 10)?;
    assert_eq!(
        contents(&db)?["numbers"].entries.len() as u64,
        count / 2 + 8
    );
    Ok(())
}

#[test]
fn a_full_file_sheds_scattered_entries_or_says_how_many_it_can() -> Outcome {
    for (max_size, wanted, fits) in [
        (16 * MIB, 100, true),
        (16 * MIB, 2000, false),
        (MIB, 100, false),
    ] {
        let db = Disk::new(0).open(Database::options().max_size(max_size))?;
        let count = fill(&db, 100)?;
        let mut keys = Vec::from_iter((0..wanted).map(|index| index * count / wanted));
        let mut batch = keys.len();
        while !keys.is_empty() {
            batch = batch.min(keys.len());
            match remove(&db, keys[..batch].iter().copied()) {
                Err(
                    error @ Error::Full {
                        removals_that_fit: Some(most),
                        ..
                    },
                ) => {
                    assert!(!fits && (1..batch as u64).contains(&most), "{error}");
                    assert!(
                        error
                            .to_string()
                            .contains(&format!("at most {most} entries"))
                    );
                    batch = most as usize;
                    remove(&db, keys.drain(..batch))?;
                }
                outcome => drop(outcome.map(|()| keys.drain(..batch))?),
            }
        }
        assert_eq!(
            contents(&db)?["numbers"].entries.len() as u64,
            count - wanted
        );
    }
    Ok(())
}

#[test]
fn writers_that_come_and_go_under_an_old_snapshot_add_only_what_they_change() -> Outcome {
    let folder = Folder::new();
    let path = folder.file("db");
    put(&Database::open(&path)?, 0..200_000, 0, |_| 100)?;
    let before = path.metadata()?.len();
    let held = Database::options()
        .read_only(true)
        .open(&path)?
        .begin_read()?;
    for round in 0..100 {
        put(&Database::open(&path)?, [round * 1999], round + 1, |_| 100)?;
    }
    let after = path.metadata()?.len();
    assert!(after < before * 3 / 2, "{before} became {after}");
    assert_eq!(held.table(NUMBERS)?.iter()?.count(), 200_000);
    Ok(Database::open(&path)?.check()?)
}

#[test]
fn the_wal_of_one_row_stays_small() -> Outcome {
    let folder = Folder::new();
    let db = Database::open(folder.file("db"))?;
    for round in 0..200_000u32 {
        let mut txn = db.begin_write()?;
        txn.table_mut(NUMBERS)?.insert(1, &[round as u8; 100])?;
        txn.commit_unsynced()?;
    }
    assert!(file_bytes(&db)? < 8 * MIB, "{:?}", db.stats()?);
    Ok(())
}

#[test]
fn dropped_savepoints_cost_no_space_in_whatever_order_they_go() -> Outcome {
    for order in ["oldest first", "newest first", "shuffled"] {
        let (folder, mut rng) = (Folder::new(), Rng::with_seed(1));
        let db = Database::options()
            .buffer_size(16 << 20)
            .open(folder.file("db"))?;
        let mut txn = db.begin_write()?;
        for round in 0..2500 {
            let mut savepoints = Vec::new();
            for row in 0..20 {
                savepoints.push(txn.savepoint()?);
                txn.table_mut(NUMBERS)?
                    .insert(round * 20 + row, &[7; 100])?;
            }
            match order {
                "newest first" => savepoints.reverse(),
                "shuffled" => rng.shuffle(&mut savepoints),
                _ => {}
            }
        }
        txn.commit()?;
        assert!(file_bytes(&db)? < 24 * MIB, "{order}: {:?}", db.stats()?);
    }
    Ok(())
}
