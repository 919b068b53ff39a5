//! What a forked child can and cannot do with what it inherits.

use std::fs;
use std::io::{self, Read, Write};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use garland::{Database, Error, Result};
use testkit::child::{Scene, fork};
use testkit::fixtures::{NUMBERS, commit, committed_keys, follow, stage};

#[track_caller]
fn assert_forked<T>(result: Result<T>) {
    let error = result.err().unwrap();
    assert!(matches!(error, Error::Forked { .. }), "{error}");
    assert!(error.to_string().contains("reopen"));
}

#[test]
fn a_child_that_drops_its_handle_loses_no_commit_and_frees_no_lock() -> Result<()> {
    let scene = Scene::new();
    let path = scene.path("db");
    let db = Database::open(&path)?;
    (0..2).try_for_each(|key| commit(&db, [key]))?;
    let (mut wait, mut go) = io::pipe().unwrap();
    let (db, child) = fork(db, |db| {
        wait.read_exact(&mut [0]).unwrap();
        drop(db);
        Ok(())
    });
    commit(&db, [2])?;
    let before = fs::read(&path).unwrap();
    go.write_all(&[0]).unwrap();
    child.join();
    assert!(fs::read(&path).unwrap() == before);
    assert!(matches!(Database::open(&path), Err(Error::Locked { .. })));
    commit(&db, [3])?;
    assert_eq!(committed_keys(&follow(&path)?)?, [0, 1, 2, 3]);
    Ok(())
}

#[test]
fn a_child_neither_commits_nor_aborts_a_transaction_that_has_spilled() -> Result<()> {
    let scene = Scene::new();
    let path = scene.path("db");
    let db = Database::options().buffer_size(4096).open(&path)?;
    let mut both = (stage(&db, 0..20_000)?, db);
    let before = fs::read(&path).unwrap();
    for commits in [false, true] {
        let child;
        (both, child) = fork(both, |(txn, _db)| {
            if commits {
                assert_forked(txn.commit());
            }
            Ok(())
        });
        child.join();
        assert!(fs::read(&path).unwrap() == before);
    }
    both.0.commit()?;
    assert_eq!(committed_keys(&both.1)?.len(), 20_000);
    both.1.check()
}

#[test]
fn a_child_that_drops_snapshots_leaves_them_pinned() -> Result<()> {
    let scene = Scene::new();
    let db = Database::open(scene.path("db"))?;
    commit(&db, [0])?;
    let generation = db.stats()?.generation;
    let txn = follow(scene.path("db"))?.begin_read()?;
    let (_held, child) = fork((txn.owned_range(NUMBERS, ..)?, txn), |_| Ok(()));
    child.join();
    commit(&db, [1])?;
    db.checkpoint()?;
    assert_eq!(db.stats()?.oldest_reader, Some(generation));
    Ok(())
}

#[test]
fn every_call_in_a_child_says_to_reopen_while_other_threads_are_at_work() -> Result<()> {
    let scene = Scene::new();
    let path = scene.path("db");
    let mut handles = (Database::open(&path)?, follow(&path)?);
    commit(&handles.0, [0])?;
    let (writer, reader, stop) = (
        handles.0.clone(),
        handles.1.clone(),
        &AtomicBool::new(false),
    );
    let mut children = Vec::new();
    thread::scope(|scope| {
        scope.spawn(move || {
            while !stop.load(Ordering::Relaxed) {
                commit(&writer, [0]).unwrap();
                writer.checkpoint().unwrap();
            }
        });
        scope.spawn(move || {
            while !stop.load(Ordering::Relaxed) {
                reader.begin_read().unwrap();
            }
        });
        for _ in 0..20 {
            let child;
            (handles, child) = fork(handles, |(db, reader)| {
                assert_forked(reader.begin_read());
                assert_forked(db.begin_read());
                assert_forked(db.begin_write());
                assert_forked(db.try_begin_write());
                assert_forked(db.begin_write_timeout(Duration::MAX));
                for call in [Database::sync, Database::checkpoint, Database::compact] {
                    assert_forked(call(&db));
                }
                assert_forked(db.backup(scene.path("copy")));
                assert_forked(db.close());
                assert!(matches!(Database::open(&path), Err(Error::Locked { .. })));
                assert_eq!(committed_keys(&follow(&path)?)?, [0]);
                Ok(())
            });
            children.push(child);
        }
        stop.store(true, Ordering::Relaxed);
        children.into_iter().for_each(|child| child.join());
        handles.0.check()
    })
}

#[test]
fn a_child_that_unwinds_out_of_a_backup_leaves_the_partial_file() -> Result<()> {
    let scene = Scene::new();
    let db = Database::open(scene.path("db"))?;
    commit(&db, [0])?;
    let mut id = -1;
    let outcome = db.backup_with(scene.path("copy"), |_| {
        if id == -1 {
            // SAFETY: the child relies on the allocator alone, and exits below. The wait's pointer
            // may be null.
            unsafe {
                id = libc::fork();
                libc::waitpid(id, std::ptr::null_mut(), 0);
            }
        }
        ControlFlow::Continue(())
    });
    if id == 0 {
        // SAFETY: the call takes no pointer.
        unsafe { libc::_exit(0) }
    }
    outcome?;
    assert_eq!(committed_keys(&follow(scene.path("copy"))?)?, [0]);
    Ok(())
}

#[test]
fn a_child_can_write_once_its_parent_has_closed_the_file() -> Result<()> {
    let scene = Scene::new();
    let db = Database::open(scene.path("db"))?;
    commit(&db, [0])?;
    let (db, child) = fork(db, |inherited| {
        let options = Database::options().lock_timeout(Duration::MAX);
        let db = options.open(scene.path("db"))?;
        drop(inherited);
        commit(&db, [1])
    });
    db.close()?;
    child.join();
    assert_eq!(committed_keys(&follow(scene.path("db"))?)?, [0, 1]);
    Ok(())
}

#[test]
fn a_child_has_its_own_copy_of_a_database_in_memory() -> Result<()> {
    let _scene = Scene::new();
    let db = Database::in_memory()?;
    commit(&db, [0])?;
    let (db, child) = fork(db, |db| {
        commit(&db, [1])?;
        assert_eq!(committed_keys(&db)?, [0, 1]);
        Ok(())
    });
    child.join();
    assert_eq!(committed_keys(&db)?, [0]);
    Ok(())
}
