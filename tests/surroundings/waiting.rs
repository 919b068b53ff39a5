//! Waiting for the file's lock and for the write lock, and not waiting for a busy writer.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};
use std::{fs, thread};

use garland::sim::Disk;
use garland::{Database, Error, Result};
use testkit::child::Scene;
use testkit::fixtures::{NUMBERS, commit, committed_keys, follow, stage};

const MOMENT: Duration = Duration::from_millis(30);

#[test]
fn an_open_waits_for_the_other_writer_and_gets_the_file_that_then_has_the_name() -> Result<()> {
    let scene = Scene::new();
    let path = scene.path("db");
    let db = Database::open(&path)?;
    let open = |timeout| Database::options().lock_timeout(timeout).open(&path);
    let start = Instant::now();
    assert!(matches!(open(MOMENT), Err(Error::Locked { .. })));
    assert!(start.elapsed() >= MOMENT);

    commit(&Database::open(scene.path("restored"))?, [0])?;
    thread::scope(|scope| {
        let waiter = scope.spawn(|| commit(&open(Duration::MAX)?, [1]));
        thread::sleep(MOMENT);
        fs::rename(scene.path("restored"), &path).unwrap();
        waiter.join().unwrap()
    })?;
    drop(db);
    assert_eq!(committed_keys(&follow(&path)?)?, [0, 1]);
    Ok(())
}

#[test]
fn a_writer_that_times_out_leaves_the_queue_and_one_that_waits_gets_the_write_lock() -> Result<()> {
    let db = Database::in_memory()?;
    let txn = db.begin_write_timeout(Duration::ZERO)?.unwrap();
    let start = Instant::now();
    assert!(db.begin_write_timeout(MOMENT)?.is_none());
    assert!(start.elapsed() >= MOMENT);
    thread::scope(|scope| {
        let waiter = scope.spawn(|| db.begin_write_timeout(Duration::MAX));
        thread::sleep(MOMENT);
        drop(txn);
        assert!(waiter.join().unwrap().unwrap().is_some());
    });
    assert!(db.try_begin_write()?.is_some());
    Ok(())
}

#[test]
fn a_reader_beside_constant_checkpoints_is_never_stale_and_never_goes_back() -> Result<()> {
    const COMMITS: u64 = 3000;
    let disk = Disk::new(1);
    let db = disk.open(Database::options())?;
    commit(&db, [0])?;
    let reader = disk.open(Database::options().read_only(true))?;
    let committed = AtomicU64::new(1);
    thread::scope(|scope| {
        let writer = scope.spawn(|| {
            (1..COMMITS).try_for_each(|key| {
                stage(&db, [key])?.commit_unsynced()?;
                committed.store(key + 1, Ordering::Release);
                if key % 2 == 0 {
                    db.checkpoint()
                } else {
                    Ok(())
                }
            })
        });
        let mut seen = 0;
        while !writer.is_finished() {
            let due = committed.load(Ordering::Acquire).max(seen);
            let txn = reader.begin_read()?;
            let table = txn.table(NUMBERS)?;
            seen = table.len();
            assert!(seen >= due);
            assert_eq!(table.last()?.unwrap().0, seen - 1);
        }
        writer.join().unwrap()
    })
}
