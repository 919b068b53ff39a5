//! A step of the sweep, with logged commits beneath it and a thread beside it.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;

use fastrand::Rng;
use garland::sim::{Disk, Fault};
use garland::{Database, Options, inspect};
use testkit::fixtures::*;

const KEYS: u64 = 6000;

fn options() -> Options {
    small_pages().buffer_size(256 << 10).check_filters(true)
}

fn scatter(db: &Database, rng: &mut Rng) -> garland::Result<()> {
    commit(db, [(); 20].map(|()| rng.u64(..1000 * KEYS)))
}

/// A database with patches, whose buffer has deltas, and changed, new and freed pages all over the table.
fn with_full_buffer() -> Outcome<(Disk, Database)> {
    let (disk, rng) = (Disk::new(1), &mut Rng::with_seed(1));
    let db = disk.open(options())?;
    commit(&db, (0..KEYS).map(|key| 1000 * key))?;
    (0..40).try_for_each(|_| scatter(&db, rng))?;
    assert!(db.fold_step()?);
    let mut txn = db.begin_write()?;
    for start in [0, 300, 3000].map(|key| 1000 * key) {
        fill(&mut txn, NUMBERS, start..start + 12)?;
        let removed = start + 20_000..start + 35_000;
        txn.table_mut(NUMBERS)?.remove_range(removed)?;
    }
    fill(&mut txn, NUMBERS, [1_234_567, 4_567_890])?;
    txn.commit()?;
    assert!(db.stats()?.buffer_bytes > 0);
    Ok((disk, db))
}

#[test]
fn one_checkpoint_saves_a_step_and_the_commits_beneath_it_wherever_the_power_is_cut() -> Outcome {
    let (disk, db) = with_full_buffer()?;
    let expected = contents(&db)?;
    let events = Arc::new(Mutex::new(Vec::new()));
    let log = events.clone();
    disk.observe(move |event, _, _, point| log.lock().unwrap().push((event == "sync", point)));
    assert!(db.fold_step()?);
    assert_eq!(db.stats()?.buffer_bytes, 0);
    assert!(contents(&db)? == expected);

    let events = events.lock().unwrap();
    assert_eq!(events.iter().filter(|(is_sync, _)| *is_sync).count(), 3);
    for (seed, (_, point)) in (0..).zip(&*events) {
        let db = point.power_cut(seed).open(options())?;
        db.checkpoint()?;
        db.check()?;
        assert!(contents(&db)? == expected, "after call {seed}");
    }
    Ok(())
}

#[test]
fn a_step_that_fails_leaves_the_commits_beneath_it_their_room() -> Outcome {
    let mut failures = 0;
    loop {
        let (disk, db) = with_full_buffer()?;
        let expected = contents(&db)?;
        disk.fail(Fault::Write, failures);
        assert!(db.fold_step().is_err());
        disk.set_capacity(disk.contents().ok_or("no file")?.len() as u64);
        match db.checkpoint() {
            // The writes have reached the header.
            Err(garland::Error::Poisoned { .. }) => break,
            result => result?,
        }
        db.check()?;
        assert!(contents(&db)? == expected, "after write {failures}");
        failures += 1;
    }
    assert!(failures > 0);
    Ok(())
}

/// Only a real file has the second thread.
#[test]
fn readers_of_a_real_file_see_every_key_while_the_sweep_goes_round() -> Outcome {
    let (folder, rng) = (Folder::new(), &mut Rng::with_seed(1));
    let db = options().open(folder.file("db"))?;
    let mut keys = Vec::from_iter((0..4 * KEYS).map(|key| 250 * key));
    commit(&db, keys.iter().copied())?;
    let is_done = AtomicBool::new(false);
    let mut most_evicted = 0;
    thread::scope(|scope| {
        scope.spawn(|| {
            let mut rng = Rng::with_seed(2);
            while !is_done.load(Relaxed) {
                let (txn, key) = (db.begin_read().unwrap(), 250 * rng.u64(..4 * KEYS));
                let found = txn.table(NUMBERS).unwrap().get(key).unwrap();
                assert_eq!(found, Some(&value(key)[..]));
                thread::yield_now();
            }
        });
        let written: garland::Result<()> = (0..200).try_for_each(|_| {
            let new = [(); 50].map(|()| rng.u64(..1000 * KEYS));
            keys.extend(new);
            commit(&db, new)?;
            most_evicted = most_evicted.max(inspect::deltas(&db.begin_read()?).evicted);
            Ok(())
        });
        is_done.store(true, Relaxed);
        written
    })?;
    let left = inspect::deltas(&db.begin_read()?).all;
    assert!(most_evicted > 0 && left < 5000, "{most_evicted}, {left}");
    db.check()?;
    keys.sort_unstable();
    keys.dedup();
    assert_committed(&db, keys);
    Ok(())
}
