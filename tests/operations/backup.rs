//! Hot backup, to a file and to a stream.

use std::fs;
use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use garland::sim::{Disk, Fault};
use garland::{Damage, Database, Error, MultimapDef, TableDef};
use testkit::fixtures::*;
use testkit::format::image::Image;

const TAGS: MultimapDef<&str, u32> = MultimapDef::new("tags");

/// Leaves checkpointed pages under logged commits that add, change and free pages.
fn load(db: &Database) -> Outcome {
    let len = |key| if key % 100 == 0 { 40_000 } else { 100 };
    put(db, 0..1500, 0, len)?;
    db.checkpoint()?;
    put(db, 90..110, 1, len)?;
    remove(db, 190..260)?;
    put(db, [5000], 1, |_| 3000)?;
    let mut txn = db.begin_write()?;
    txn.multimap_mut(TAGS)?.insert("red", 1)?;
    txn.table_mut(raw("empty"))?;
    txn.commit_unsynced()?;
    assert!(db.stats()?.buffer_bytes > 0);
    Ok(())
}

fn streamed(db: &Database) -> garland::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    db.backup_to(&mut bytes).map(|()| bytes)
}

#[test]
fn every_form_gives_a_working_copy_of_the_latest_commit() -> Outcome {
    for page_size in [512, 4096, 65_536] {
        let folder = Folder::new();
        let options = Database::options().page_size(page_size);
        let (db, in_memory) = (options.open(folder.file("db"))?, options.in_memory()?);
        load(&db)?;
        load(&in_memory)?;
        let reader = options.read_only(true).open(folder.file("db"))?;
        db.backup(folder.file("plain"))?;
        db.backup_with(folder.file("watched"), |_| GO_ON)?;
        fs::write(folder.file("streamed"), streamed(&db)?)?;
        reader.backup(folder.file("followed"))?;
        in_memory.backup(folder.file("saved"))?;

        let names = folder.names();
        assert_eq!(
            names,
            ["db", "followed", "plain", "saved", "streamed", "watched"]
        );
        let expected = contents(&db)?;
        for name in &names[1..] {
            let copy = Database::open(folder.file(name))?;
            assert!(contents(&copy)? == expected, "{name}");
            let txn = copy.begin_read()?;
            assert!(txn.multimap(TAGS)?.contains("red", 1)?);
            let mistyped = txn.table(TableDef::<u8, u8>::new("numbers"));
            assert!(matches!(mistyped, Err(Error::TypeMismatch { .. })));
            put(&copy, 2000..2500, 2, |_| 100)?;
            copy.close()?;
            let items = contents(&Database::open(folder.file(name))?)?["numbers"]
                .entries
                .len();
            assert_eq!(items, expected["numbers"].entries.len() + 500);
        }
    }
    Ok(())
}

#[test]
fn an_empty_database_backs_up() -> Outcome {
    let copy = open_bytes(streamed(&Database::in_memory()?)?)?;
    assert!(contents(&copy)?.is_empty());
    put(&copy, [1], 0, |_| 1)?;
    Ok(copy.check()?)
}

#[test]
fn a_copy_leaves_out_free_space() -> Outcome {
    let db = small_pages().in_memory()?;
    put(&db, 0..10_000, 0, |_| 100)?;
    remove(&db, 0..8000)?;
    assert!((streamed(&db)?.len() as u64) < file_bytes(&db)? / 4);
    Ok(())
}

#[test]
fn a_copy_is_the_snapshot_at_its_start_whatever_writers_do_meanwhile() -> Outcome {
    let folder = Folder::new();
    let disk = Disk::new(0);
    let db = disk.open(small_pages())?;
    let reader = disk.open(small_pages().read_only(true))?;
    let mut seed = 0;
    for (source, name) in [(&db, "first"), (&reader, "second")] {
        half_empty(&db, 1500)?;
        let expected = contents(&db)?;
        source.backup_with(folder.file(name), |_| {
            seed += 1;
            let rewritten = put(&db, 0..1500, seed, |_| 100).and_then(|()| db.compact());
            rewritten.expect("writers go on");
            GO_ON
        })?;
        assert!(contents(&Database::open(folder.file(name))?)? == expected);
        assert!(contents(&db)? != expected);
    }
    Ok(())
}

#[test]
fn copies_taken_beside_a_writer_thread_hold_whole_commits() -> Outcome {
    let db = small_pages().buffer_size(64 << 10).in_memory()?;
    crate::children::commit_round(&db, 1)?;
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let outcome = (2..300).try_for_each(|round| crate::children::commit_round(&db, round));
            done.store(true, Ordering::Release);
            outcome
        });
        loop {
            let is_last = done.load(Ordering::Acquire);
            let before = crate::children::round_of(&db.begin_read()?)?;
            let copy = open_bytes(streamed(&db)?)?;
            copy.check()?;
            assert!(crate::children::round_of(&copy.begin_read()?)? >= before);
            if is_last {
                return Ok(writer.join().expect("no panic")?);
            }
        }
    })
}

#[test]
fn damage_in_any_page_fails_the_backup_and_leaves_no_file() -> Outcome {
    let db = small_pages().in_memory()?;
    put(&db, 0..200, 0, |key| if key % 50 == 0 { 2000 } else { 100 })?;
    let (image, folder) = (Image(streamed(&db)?), Folder::new());
    for page in image.pages() {
        let mut damaged = image.clone();
        damaged.0[page.bytes.end - 1] ^= 1;
        let db = open_bytes(damaged.0)?;
        for outcome in [db.backup(folder.file("copy")), streamed(&db).map(drop)] {
            let damage = match outcome {
                Err(Error::Corrupt { damage, .. }) => Some(damage),
                _ => None,
            };
            assert_eq!(damage, Some(Damage::Checksum), "{page:?}");
        }
        assert!(folder.names().is_empty());
    }
    Ok(())
}

fn is_taken(outcome: garland::Result<()>) -> bool {
    matches!(outcome, Err(Error::Io { source, .. }) if source.kind() == ErrorKind::AlreadyExists)
}

#[test]
fn an_existing_file_is_never_overwritten() -> Outcome {
    let folder = Folder::new();
    let db = small_pages().open(folder.file("db"))?;
    load(&db)?;
    fs::write(folder.file("empty"), "")?;
    fs::write(folder.file("notes"), "keep")?;
    for name in ["db", "empty", "notes"] {
        let before = fs::read(folder.file(name))?;
        assert!(is_taken(db.backup(folder.file(name))));
        assert!(fs::read(folder.file(name))? == before);
    }
    assert!(is_taken(db.backup_with(folder.file("late"), |_| {
        fs::write(folder.file("late"), "keep").expect("the name is still free");
        GO_ON
    })));
    assert_eq!(fs::read(folder.file("late"))?, b"keep");
    assert_eq!(folder.names(), ["db", "empty", "late", "notes"]);
    Ok(())
}

#[test]
fn the_copy_has_no_name_until_it_is_whole_and_is_then_durable() -> Outcome {
    let (folder, db) = (Folder::new(), small_pages().in_memory()?);
    load(&db)?;
    db.backup_with(folder.file("copy"), |progress| {
        assert!(progress.done == progress.total || !folder.file("copy").exists());
        GO_ON
    })?;
    for seed in 0..4 {
        let disk = Disk::new(seed);
        disk.receive_backup(&db)?;
        disk.power_cut();
        assert!(contents(&disk.open(small_pages().create(false))?)? == contents(&db)?);
    }
    Ok(())
}

#[test]
fn a_failing_destination_gets_no_copy_and_does_not_harm_the_source() -> Outcome {
    let (folder, db) = (Folder::new(), small_pages().in_memory()?);
    load(&db)?;
    for fault in [Some(Fault::Write), Some(Fault::Sync), None] {
        let disk = Disk::new(0);
        match fault {
            Some(fault) => disk.fail(fault, 0),
            None => disk.set_capacity(100_000),
        }
        let outcome = disk.receive_backup(&db);
        assert!(matches!(
            outcome,
            Err(Error::Io { .. } | Error::Full { .. })
        ));
        assert!(disk.contents().is_none());
    }
    let outcome = db.backup(folder.file("missing").join("copy"));
    assert!(matches!(outcome, Err(Error::Io { .. })));
    let outcome = db.backup_to(io::Cursor::new([0; 20_000]));
    assert!(matches!(outcome, Err(Error::Io { .. })));
    put(&db, [1], 0, |_| 1)?;
    Ok(db.check()?)
}

#[test]
fn a_stream_that_was_cut_short_is_refused() -> Outcome {
    let db = small_pages().in_memory()?;
    load(&db)?;
    let bytes = streamed(&db)?;
    for len in [12_288, 20_000, bytes.len() / 2] {
        let outcome = open_bytes(bytes[..len].to_vec()).map(drop);
        assert!(matches!(outcome, Err(Error::Corrupt { .. })), "{len}");
    }
    Ok(())
}
