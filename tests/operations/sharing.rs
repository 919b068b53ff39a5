//! Shared handles: who may open and who may write, what a turn costs, and what each end of one leaves.
//!
//! The oracle plays every other call among three processes, in `tests/crash`.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use garland::sim::{Disk, Fault};
use garland::{Database, Error, Options, TableDef};
use testkit::fixtures::*;

const COUNT: TableDef<(), u64> = TableDef::new("count");
const BATON: std::ops::Range<usize> = 512..552;

fn shared() -> Options {
    Database::options().shared(true)
}

/// Each has had a turn, and the keys below `N` are committed.
fn processes<const N: usize>(disk: &Disk, options: Options) -> [(Disk, Database); N] {
    std::array::from_fn(|key| {
        let process = disk.new_process();
        let db = process.open(options).unwrap();
        commit(&db, [key as u64]).unwrap();
        (process, db)
    })
}

fn count_up(db: &Database) -> Outcome<u64> {
    let mut txn = db.begin_write()?;
    let count = txn.table_mut(COUNT)?.get(())?.unwrap_or(0) + 1;
    txn.table_mut(COUNT)?.insert((), count)?;
    match count % 8 {
        0 => txn.commit()?,
        _ => txn.commit_unsynced()?,
    }
    Ok(count)
}

#[test]
fn shared_and_exclusive_handles_lock_each_other_out() -> Outcome {
    let folder = Folder::new();
    let path = folder.file("db");
    let exclusive = Database::open(&path)?;
    assert_refused!(shared().open(&path), Error::Locked { .. }, "shared");
    drop(exclusive);

    let (one, other) = (shared().open(&path)?, shared().open(&path)?);
    commit(&one, [1])?;
    let old = one.begin_read()?;
    drop(one);
    assert_refused!(Database::open(&path), Error::Locked { .. });
    drop(other);
    assert_committed(&Database::open(&path)?, [1]);
    assert_holds(old.table(NUMBERS)?, [1]);
    Ok(())
}

#[test]
fn only_writing_waits_for_another_handles_turn() -> Outcome {
    let folder = Folder::new();
    let open = || shared().open(folder.file("db"));
    let (one, other) = (open()?, open()?);
    commit(&other, [1])?;
    let txn = stage(&one, [2])?;
    assert!(other.try_begin_write()?.is_none());
    assert!(
        other
            .begin_write_timeout(Duration::from_millis(20))?
            .is_none()
    );
    assert_committed(&other, [1]);
    assert_committed(&open()?, [1]);
    other.check()?;

    let seen = other.begin_read()?.commit_number();
    thread::scope(|scope| -> Outcome {
        let writer = scope.spawn(|| commit(&other, [3]));
        let timed = scope.spawn(|| {
            open()?
                .begin_write_timeout(Duration::MAX / 2)
                .map(|txn| txn.is_some())
        });
        let watcher = scope.spawn(|| other.wait_for_commit(seen, Duration::MAX));
        thread::sleep(Duration::from_millis(20));
        // A thread of this handle is waiting for the turn.
        assert_committed(&other, [1]);
        txn.commit()?;
        writer.join().unwrap()?;
        assert!(timed.join().unwrap()? && watcher.join().unwrap()?.is_some());
        Ok(())
    })?;
    assert_committed(&one, 1..4);

    let txn = stage(&one, [4])?;
    drop(other);
    txn.commit()?;
    assert_committed(&one, 1..5);
    Ok(())
}

#[test]
fn threads_of_several_handles_lose_no_update_and_read_what_has_returned() -> Outcome {
    let folder = Folder::new();
    let start = Barrier::new(3);
    let open = || {
        // They create the file together.
        start.wait();
        shared().open(folder.file("db")).unwrap()
    };
    let handles = thread::scope(|scope| {
        [(); 3]
            .map(|()| scope.spawn(open))
            .map(|opening| opening.join().unwrap())
    });
    thread::scope(|scope| {
        for index in 0..9 {
            let (db, next) = (&handles[index % 3], &handles[(index + 1) % 3]);
            scope.spawn(move || {
                for round in 0..100 {
                    let count = count_up(db).unwrap();
                    let txn = next.begin_read().unwrap();
                    assert!(txn.table(COUNT).unwrap().get(()).unwrap() >= Some(count));
                    match (index, round % 40) {
                        (0, 0) => db.checkpoint().unwrap(),
                        (1, 9) => db.compact().unwrap(),
                        (2, 5) => db.sync().unwrap(),
                        _ => {}
                    }
                }
            });
        }
    });
    assert_eq!(count_up(&handles[0])?, 901);
    Ok(handles[1].check()?)
}

#[test]
fn threads_that_never_pause_starve_no_other_handle() -> Outcome {
    let folder = Folder::new();
    let open = || shared().open(folder.file("db"));
    let (busy, patient, is_done) = (open()?, open()?, AtomicBool::new(false));
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                while !is_done.load(Ordering::Relaxed) {
                    count_up(&busy).unwrap();
                }
            });
        }
        // Each of these follows a commit of the busy handle.
        let outcome = (0..20).try_fold(0, |seen, key| {
            patient.wait_for_commit(seen, Duration::MAX)?;
            commit(&patient, [key])?;
            patient.begin_read().map(|txn| txn.commit_number())
        });
        is_done.store(true, Ordering::Relaxed);
        outcome
    })?;
    assert_committed(&busy, 0..20);
    Ok(())
}

#[test]
fn a_durable_commit_takes_one_sync_whoever_came_before() -> Outcome {
    let [(_, one), (_, other)] = processes(&Disk::new(1), shared());
    let syncs = |db: &Database| db.metrics().unwrap().syncs;
    for key in 2..40 {
        let db = [&one, &other, &other][key as usize % 3];
        let before = syncs(db);
        commit(db, [key])?;
        assert_eq!(syncs(db), before + 1, "{key}");
    }
    Ok(())
}

#[test]
fn a_handle_that_comes_and_closes_costs_the_others_no_checkpoint() -> Outcome {
    let disk = Disk::new(1);
    let [(_, daemon)] = processes(&disk, shared());
    let generation = daemon.stats()?.generation;
    for key in (1..20).step_by(2) {
        let visitor = disk.new_process().open(shared())?;
        commit(&visitor, [key])?;
        visitor.close()?;
        commit(&daemon, [key + 1])?;
    }
    assert_eq!(daemon.stats()?.generation, generation);
    assert_committed(&daemon, 0..21);
    Ok(())
}

#[test]
fn no_handle_builds_on_records_that_another_handles_sync_has_lost() -> Outcome {
    for seed in 0..20 {
        let disk = Disk::new(seed);
        let [(_, first), (_, failing), (_, third)] = processes(&disk, shared());
        stage(&first, [3])?.commit_unsynced()?;
        disk.fail(Fault::LosingSync, 0);
        assert_refused!(failing.sync(), Error::Io { .. });
        assert_refused!(failing.begin_write(), Error::Poisoned { .. });
        // The system reports the failure to each of these too.
        commit(&first, [4])?;
        commit(&third, [5])?;
        assert_committed(&failing, 0..6);
        disk.power_cut();
        assert_committed(&disk.open(shared())?, 0..6);
    }
    Ok(())
}

#[test]
fn the_others_go_on_after_a_death_at_any_call() -> Outcome {
    let options = shared().page_size(512).buffer_size(8192);
    for calls in 0.. {
        let disk = Disk::new(calls);
        let [(_, survivor), (doomed, victim)] = processes(&disk, options);
        doomed.kill_process_after(calls);
        let mut acknowledged = 2;
        let _ = [3, 200, 201, 202].into_iter().try_for_each(|end| {
            commit(&victim, acknowledged..end)?;
            acknowledged = end;
            victim.checkpoint()
        });
        if doomed.is_kill_pending() {
            assert!(calls > 20);
            break;
        }
        commit(&survivor, [1000])?;
        let keys = committed_keys(&survivor)?;
        assert!(keys.len() as u64 > acknowledged && [3, 4, 201, 202, 203].contains(&keys.len()));
        disk.power_cut();
        let db = disk.open(options)?;
        assert_committed(&db, keys);
        db.check()?;
    }
    Ok(())
}

#[test]
fn an_idle_handle_keeps_no_block_from_reuse() -> Outcome {
    let [(_, idle), (_, busy)] = processes(&Disk::new(1), shared());
    commit(&idle, 0..5000)?;
    idle.checkpoint()?;
    assert_committed(&idle, 0..5000);
    let full_bytes = file_bytes(&busy)?;
    remove(&busy, 1..5000)?;
    busy.compact()?;
    assert_eq!(busy.stats()?.oldest_reader, None);
    assert!(file_bytes(&busy)? < full_bytes / 8);
    commit(&idle, [1])?;
    assert_committed(&idle, 0..2);
    Ok(())
}

#[test]
fn readers_that_overlap_keep_only_what_they_see_as_the_turn_goes_round() -> Outcome {
    let handles = processes::<3>(&Disk::new(1), shared());
    let mut readers = std::collections::VecDeque::new();
    let mut early_bytes = 0;
    for round in 0..60 {
        let db = &handles[round as usize % 3].1;
        let entries = batch(0..2000, round, 100);
        commit_batch(db, &entries)?;
        db.checkpoint()?;
        readers.push_back((db.begin_read()?, entries));
        if let Some((txn, entries)) = (readers.len() > 2).then(|| readers.pop_front().unwrap()) {
            let found = txn.table(NUMBERS)?.iter()?.map(|entry| entry.unwrap().1);
            assert!(found.eq(entries.values()));
        }
        early_bytes = early_bytes.max(if round < 10 { file_bytes(db)? } else { 0 });
        assert!(file_bytes(db)? <= early_bytes * 5 / 4, "round {round}");
    }
    Ok(())
}

#[test]
fn the_last_handle_closes_the_file_even_if_it_only_read() -> Outcome {
    // The feature bits that are needed to read, and the WAL's salt.
    let is_closed = |disk: &Disk| {
        let file = disk.contents().unwrap();
        [4096 + 16..4096 + 24, 4096 + 104..4096 + 112, BATON]
            .into_iter()
            .flat_map(|at| &file[at])
            .all(|&byte| byte == 0)
    };
    for drops in [false, true] {
        let disk = Disk::new(1);
        let [(_, writer)] = processes(&disk, shared());
        let reader = disk.open(shared())?;
        stage(&writer, [1])?.commit_unsynced()?;
        let close = |db: Database| if drops { Ok(()) } else { db.close() };
        close(writer)?;
        assert!(!is_closed(&disk));
        assert_committed(&disk.crash_point().power_cut(0).open(shared())?, 0..2);
        close(reader)?;
        assert!(is_closed(&disk));
    }
    Ok(())
}

#[test]
fn handles_that_commit_nothing_leave_a_backup_as_it_is() -> Outcome {
    let db = Database::in_memory()?;
    commit(&db, 0..1000)?;
    let mut backup = Vec::new();
    db.backup_to(&mut backup)?;
    let disk = Disk::with_contents(0, backup.clone());
    let handles = [disk.open(shared())?, disk.open(shared())?];
    for db in &handles {
        drop(stage(db, [5000])?);
    }
    handles.into_iter().try_for_each(Database::close)?;
    assert!(disk.contents() == Some(backup));
    Ok(())
}

#[test]
fn a_damaged_baton_or_free_list_costs_only_time() -> Outcome {
    let disk = Disk::new(1);
    let [(_, db)] = processes(&disk, shared().page_size(512));
    half_empty(&db, 300)?;
    let (file, expected) = (disk.contents().unwrap(), checked(&db));
    let word = |at: usize| u64::from_le_bytes(file[at..][..8].try_into().unwrap()) as usize;
    let list = word(528)..word(528) + word(536);
    assert!(list.len() >= 64);
    for at in BATON.chain(list) {
        let mut file = file.clone();
        file[at] ^= 1 << (at % 8);
        let db = Disk::with_contents(0, file).open(shared())?;
        let more = batch(1000..1100, 0, 100);
        commit_batch(&db, &more)?;
        assert!(checked(&db) == with(&expected, &more), "{at}");
    }
    Ok(())
}

/// Puts `bytes` back, as the cache does when it drops what a failed sync has left unwritten.
fn revert(path: &std::path::Path, offset: usize, bytes: &[u8]) -> std::io::Result<()> {
    use std::io::{Seek, SeekFrom, Write};
    let mut file = std::fs::File::options().write(true).open(path)?;
    file.seek(SeekFrom::Start(offset as u64))?;
    file.write_all(bytes)
}

#[test]
fn a_handle_hears_that_its_unsynced_commit_was_lost_whoever_recovers() -> Outcome {
    for other_goes_first in [false, true] {
        let folder = Folder::new();
        let path = folder.file("db");
        let (db, other) = (shared().open(&path)?, shared().open(&path)?);
        commit(&other, [0])?;
        commit(&db, [1])?;
        let before = std::fs::read(&path)?;
        stage(&db, [2])?.commit_unsynced()?;
        // A third handle's turn has ended in a sync that failed.
        revert(&path, 3 * 4096, &before[3 * 4096..])?;
        revert(&path, BATON.start, &[1; 8])?;
        if other_goes_first {
            commit(&other, [3])?;
        }
        assert_refused!(db.sync(), Error::Io { .. }, "lost commits");
        assert_refused!(db.begin_write(), Error::Poisoned { .. });
        commit(&other, [3])?;
        assert_committed(&db, [0, 1, 3]);
    }
    Ok(())
}

#[test]
fn a_handle_overwrites_no_record_though_the_baton_has_its_own_token_again() -> Outcome {
    let folder = Folder::new();
    let path = folder.file("db");
    let (db, other) = (shared().open(&path)?, shared().open(&path)?);
    commit(&db, [0])?;
    let before = std::fs::read(&path)?;
    stage(&other, [1])?.commit_unsynced()?;
    revert(&path, BATON.start, &before[BATON])?;
    commit(&db, [2])?;
    assert_committed(&follow(&path)?, 0..3);
    Ok(())
}

#[test]
fn a_creation_that_finds_the_disk_full_can_be_tried_again() -> Outcome {
    let disk = Disk::new(1);
    disk.set_capacity(512);
    assert_refused!(disk.open(shared()), Error::Full { .. });
    disk.set_capacity(u64::MAX);
    Ok(commit(&disk.open(shared())?, [1])?)
}

#[test]
fn a_commit_too_old_to_be_traced_counts_as_lost_only_after_a_failed_sync() -> Outcome {
    for fails in [false, true] {
        let disk = Disk::new(1);
        let [(_, daemon), (_, other)] = processes(&disk, shared());
        stage(&daemon, [2])?.commit_unsynced()?;
        if fails {
            disk.fail(Fault::LosingSync, 0);
        }
        assert_eq!(other.sync().is_err(), fails);
        for key in 3..25 {
            let visitor = disk.new_process().open(shared())?;
            commit(&visitor, [key])?;
            visitor.close()?;
        }
        assert_eq!(daemon.sync().is_err(), fails);
    }
    Ok(())
}
