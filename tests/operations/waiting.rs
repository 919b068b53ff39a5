//! Waiting for a commit. `tests/schedules.rs` has the interleavings.

use std::thread;
use std::time::Duration;

use garland::Database;
use testkit::fixtures::{Folder, NUMBERS, Outcome, put};

#[test]
fn every_kind_of_commit_wakes_those_who_wait_without_a_limit() -> Outcome {
    let folder = Folder::new();
    let db = Database::options()
        .buffer_size(1 << 20)
        .open(folder.file("db"))?;
    let reader = Database::options()
        .read_only(true)
        .open(folder.file("db"))?;
    db.create_snapshot("empty")?;
    for round in 0..5 {
        let before = db.begin_read()?.commit_number();
        thread::scope(|scope| -> Outcome {
            let waiters = [&db, &reader]
                .map(|handle| scope.spawn(move || handle.wait_for_commit(before, Duration::MAX)));
            // The test holds whether or not they are asleep by then.
            thread::sleep(Duration::from_millis(20));
            match round {
                0 | 1 => put(&db, [round], 0, |_| 10)?,
                2 => put(&db, 0..1000, 0, |_| 2000)?,
                3 => {
                    let mut txn = db.begin_write()?;
                    txn.table_mut(NUMBERS)?.remove(1)?;
                    txn.commit_unsynced()?;
                }
                _ => db.restore_snapshot("empty")?,
            }
            for waiter in waiters {
                assert!(waiter.join().unwrap()?.unwrap().commit_number() > before);
            }
            Ok(())
        })?;
    }
    Ok(())
}

#[test]
fn a_wait_gives_an_earlier_commit_at_once_and_none_after_its_timeout() -> Outcome {
    let folder = Folder::new();
    let db = Database::open(folder.file("db"))?;
    assert_eq!(db.begin_read()?.commit_number(), 0);
    put(&db, [1], 0, |_| 10)?;
    for handle in [
        Database::options()
            .read_only(true)
            .open(folder.file("db"))?,
        db,
    ] {
        let txn = handle.wait_for_commit(0, Duration::ZERO)?.unwrap();
        assert_eq!((txn.commit_number(), txn.table(NUMBERS)?.len()), (1, 1));
        assert!(
            handle
                .wait_for_commit(1, Duration::from_millis(15))?
                .is_none()
        );
    }
    Ok(())
}
