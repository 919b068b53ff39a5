//! A backup's options: another page size, and an earlier backup that is given by its path.

use std::fs;

use fastrand::Rng;
use garland::sim::{Disk, Fault};
use garland::{Database, Error, MultimapDef, inspect};
use testkit::fixtures::*;

const TAGS: MultimapDef<u16, &str> = MultimapDef::new("tags");

/// Has extents, a multimap, an empty table, and commits that are only in the WAL.
fn load(db: &Database) -> Outcome {
    put(
        db,
        0..600,
        0,
        |key| if key % 100 == 0 { 70_000 } else { 100 },
    )?;
    db.checkpoint()?;
    remove(db, 190..260)?;
    let mut txn = db.begin_write()?;
    txn.multimap_mut(TAGS)?.insert(1, "red")?;
    txn.table_mut(raw("empty"))?;
    Ok(txn.commit()?)
}

fn repaged(db: &Database, page_size: usize) -> garland::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let txn = db.begin_read()?;
    txn.backup().page_size(page_size).write_to(&mut bytes)?;
    Ok(bytes)
}

#[test]
fn a_copy_can_have_any_page_size_and_keeps_every_table_with_its_types() -> Outcome {
    let (folder, db) = (Folder::new(), Database::in_memory()?);
    load(&db)?;
    let txn = db.begin_read()?;
    for page_size in [512, 4096, 65_536] {
        let path = folder.file(&page_size.to_string());
        txn.backup().page_size(page_size).save(&path)?;
        for copy in [Database::open(path)?, open_bytes(repaged(&db, page_size)?)?] {
            assert_eq!(copy.stats()?.page_size, page_size);
            assert!(contents(&copy)? == contents(&db)?);
            let copied = copy.begin_read()?;
            for name in txn.table_names()? {
                assert_eq!(copied.table_info(&name)?, txn.table_info(&name)?);
            }
            assert!(copied.multimap(TAGS)?.contains(1, "red")?);
        }
    }
    assert_eq!(folder.names(), ["4096", "512", "65536"]);
    assert!(contents(&open_bytes(repaged(&Database::in_memory()?, 512)?)?)?.is_empty());
    Ok(())
}

#[test]
fn a_copy_with_another_page_size_is_of_its_own_snapshot_patches_included() -> Outcome {
    let disk = Disk::new(0);
    let db = disk.open(small_pages().buffer_size(64 << 10))?;
    put(&db, 0..20_000, 0, |_| 20)?;
    db.checkpoint()?;
    db.create_snapshot("start")?;
    let start = contents(&db)?;
    let mut rng = Rng::with_seed(1);
    for round in 0..200 {
        put(&db, (0..20).map(|_| rng.u64(..20_000)), round, |_| 20)?;
    }
    let (old, expected) = (db.begin_read()?, contents(&db)?);
    assert!(inspect::deltas(&old).all > 0);
    remove(&db, 0..20_000)?;
    db.compact()?;
    for (txn, expected) in [(old, expected), (db.snapshot("start")?, start)] {
        let copy = Disk::new(0);
        copy.receive(txn.backup().page_size(2048))?;
        assert!(contents(&copy.open(Database::options())?)? == expected);
    }
    Ok(())
}

#[test]
fn a_page_size_that_will_not_do_is_refused_and_leaves_no_file() -> Outcome {
    let (folder, db) = (Folder::new(), Database::in_memory()?);
    let mut txn = db.begin_write()?;
    txn.table_mut(raw("long"))?.insert(&[7; 129], b"")?;
    txn.commit()?;
    db.backup(folder.file("full"))?;
    let (txn, copy) = (db.begin_read()?, folder.file("copy"));
    for page_size in [0, 256, 1000, 1 << 17] {
        let outcome = txn.backup().page_size(page_size).save(&copy);
        assert!(matches!(outcome, Err(Error::InvalidOption { .. })));
    }
    let increment = txn.backup().since_path(folder.file("full"))?;
    let outcome = increment.page_size(4096).save(&copy);
    assert!(matches!(outcome, Err(Error::InvalidOption { .. })));
    let outcome = txn.backup().page_size(512).save(&copy);
    assert!(matches!(outcome, Err(Error::KeyTooLarge { table: Some(name), .. }) if name == "long"));
    let mut sent = Vec::new();
    assert!(txn.backup().page_size(512).write_to(&mut sent).is_err() && sent.is_empty());
    assert_eq!(folder.names(), ["full"]);
    Ok(())
}

#[test]
fn a_copy_with_another_page_size_counts_entries_and_can_be_cancelled() -> Outcome {
    let (folder, db) = (Folder::new(), Database::in_memory()?);
    put(&db, 0..1000, 0, |_| 10)?;
    let txn = db.begin_read()?;
    for reports in [0, 5] {
        let backup = txn.backup().page_size(512).progress(cancel_after(reports));
        let outcome = backup.save(folder.file("copy"));
        assert!(matches!(outcome, Err(Error::Cancelled)));
        assert!(folder.names().is_empty());
    }
    let mut last = (0, 0);
    let backup = txn.backup().page_size(512).progress(|progress| {
        last = (progress.done, progress.total);
        GO_ON
    });
    backup.save(folder.file("copy"))?;
    assert_eq!(last, (1000, 1000));
    Ok(())
}

#[test]
fn a_crash_at_any_call_leaves_a_whole_copy_with_another_page_size_or_none() -> Outcome {
    let db = small_pages().in_memory()?;
    load(&db)?;
    let (txn, expected) = (db.begin_read()?, contents(&db)?);
    let disk = Disk::new(0);
    disk.record();
    disk.receive(txn.backup().page_size(1024))?;
    let mut outcomes = [0, 0];
    for point in disk.take_crash_points() {
        for crashed in (0..4)
            .map(|seed| point.power_cut(seed))
            .chain([point.kill(0)])
        {
            let copy = crashed.contents();
            outcomes[usize::from(copy.is_some())] += 1;
            if let Some(bytes) = copy {
                assert!(contents(&open_bytes(bytes)?)? == expected);
            }
        }
    }
    assert!(outcomes[0] > 0 && outcomes[1] > 0, "{outcomes:?}");
    disk.power_cut();
    assert!(contents(&disk.open(small_pages().create(false))?)? == expected);
    Ok(())
}

#[test]
fn a_failed_call_or_a_full_disk_leaves_a_whole_copy_with_another_page_size_or_none() -> Outcome {
    let db = small_pages().in_memory()?;
    load(&db)?;
    let (txn, expected) = (db.begin_read()?, contents(&db)?);
    let succeeds = |disk: &Disk| -> Outcome<bool> {
        let outcome = disk.receive(txn.backup().page_size(1024));
        assert_eq!(outcome.is_ok(), disk.contents().is_some(), "{outcome:?}");
        if let Some(bytes) = disk.contents() {
            assert!(contents(&open_bytes(bytes)?)? == expected);
        }
        Ok(outcome.is_ok())
    };
    for fault in [Fault::Write, Fault::Sync] {
        for after in 0.. {
            let disk = Disk::new(after);
            disk.fail(fault, after);
            if succeeds(&disk)? && disk.pending_faults() > 0 {
                assert!(after > 0);
                break;
            }
        }
    }
    for (capacity, fits) in [
        (0, false),
        (20_000, false),
        (400_000, false),
        (4 << 20, true),
    ] {
        let disk = Disk::new(0);
        disk.set_capacity(capacity);
        assert_eq!(succeeds(&disk)?, fits, "{capacity}");
    }
    Ok(())
}

#[test]
fn an_earlier_backup_that_is_given_by_its_path_is_named_by_it() -> Outcome {
    let (folder, db) = (Folder::new(), small_pages().in_memory()?);
    load(&db)?;
    db.backup(folder.file("full"))?;
    Database::in_memory()?.backup(folder.file("alien"))?;
    fs::write(folder.file("letter"), "a letter")?;
    put(&db, [1], 1, |_| 10)?;
    let txn = db.begin_read()?;
    for name in ["alien", "letter", "absent", ""] {
        match txn.backup().since_path(folder.file(name)) {
            Err(Error::Backup { path, .. } | Error::Io { path, .. }) => {
                assert_eq!(path, folder.file(name));
            }
            other => panic!("{name}: {other:?}"),
        }
    }
    let chain = ["full", "increment"].map(|name| folder.file(name));
    txn.backup().since_path(&chain[0])?.save(&chain[1])?;
    Database::restore(folder.file("copy"), &chain)?;
    assert!(contents(&Database::open(folder.file("copy"))?)? == contents(&db)?);
    Ok(())
}
