//! The work that a handle does unasked: what it reports, what it leaves alone, and what it holds.

use std::io::Cursor;

use fastrand::Rng;
use garland::sim::{Disk, Fault};
use garland::{Damage, Database, Error, Options};
use testkit::fixtures::*;
use testkit::format::image::{Image, Kind};

const KEYS: u64 = 20_000;

fn options() -> Options {
    small_pages().buffer_size(256 << 10)
}

/// Commits scattered keys from `lowest` on.
fn scatter(db: &Database, lowest: u64, rng: &mut Rng) -> garland::Result<()> {
    let keys = [(); 20].map(|()| rng.u64(1000 * lowest..1000 * KEYS) | 1);
    put(db, keys, rng.u64(..), |_| 40)
}

/// A database with a journal.
fn patched(rng: &mut Rng) -> Outcome<(Disk, Database)> {
    let disk = Disk::new(1);
    let db = disk.open(options())?;
    put(&db, (0..KEYS).map(|key| 1000 * key), 0, |_| 40)?;
    (0..40).try_for_each(|_| scatter(&db, 0, rng))?;
    assert!(db.stats()?.journal_bytes > 0);
    Ok((disk, db))
}

#[test]
fn a_damaged_leaf_that_stops_the_sweep_is_reported_and_loses_no_commit() -> Outcome {
    let rng = &mut Rng::with_seed(1);
    let (_disk, db) = patched(rng)?;
    let mut image = Image(Vec::new());
    db.backup_to(&mut image.0)?;
    // No later commit goes near these leaves, so only the sweep meets them.
    for page in image.pages().iter().filter(|page| page.kind == Kind::Leaf) {
        let key = image.cells(page)[0][0].clone();
        let first_key = image.0[key].try_into().map(u64::from_be_bytes);
        if image.table_of(page) != 0 && first_key? < 1000 * KEYS / 4 {
            image.0[page.bytes.end - 1] ^= 1;
        }
    }
    let disk = Disk::with_contents(1, image.0);
    let db = disk.open(options())?;
    let error = (0..1000).find_map(|_| scatter(&db, KEYS / 2, rng).err());
    let is_damage = |error| {
        matches!(
            error,
            Some(Error::Corrupt {
                damage: Damage::Checksum,
                ..
            })
        )
    };
    assert!(is_damage(error));

    // It is reported until it is dealt with, and costs no further checkpoint.
    let (calls, latest) = (disk.calls(), db.begin_read()?.commit_number());
    assert!(is_damage(db.begin_write().err()));
    assert_eq!(disk.calls(), calls);
    disk.power_cut();
    assert_eq!(disk.open(options())?.begin_read()?.commit_number(), latest);
    Ok(())
}

#[test]
fn a_poisoned_handle_names_the_sync_that_failed_after_a_commit() -> Outcome {
    let rng = &mut Rng::with_seed(1);
    let (disk, db) = patched(rng)?;
    let mut hidden = 0;
    for _ in 0..150 {
        let copy = disk.crash_point().kill(0);
        scatter(&db, 0, rng)?;
        let db = copy.open(options())?;
        scatter(&db, 0, rng)?;
        // The first is the commit's own.
        copy.fail(Fault::Sync, 1);
        if scatter(&db, 0, rng).is_ok() && copy.pending_faults() == 0 {
            let Err(error @ Error::Poisoned { action: "sync", .. }) = db.begin_write() else {
                panic!("the handle is not poisoned by a sync");
            };
            assert!(error.to_string().contains("simulated fault"), "{error}");
            hidden += 1;
        }
        copy.kill();
    }
    assert!(hidden > 0);
    Ok(())
}

#[test]
fn a_file_that_cannot_be_shortened_on_request_says_so() -> Outcome {
    let disk = Disk::new(1);
    let db = disk.open(options())?;
    put(&db, 0..KEYS, 0, |_| 40)?;
    let reader = db.begin_read()?;
    let mut txn = db.begin_write()?;
    txn.delete_table(NUMBERS.name())?;
    txn.commit()?;
    drop(reader);
    disk.fail(Fault::Resize, 0);
    let outcome = db.checkpoint();
    assert!(
        matches!(
            outcome,
            Err(Error::Io {
                action: "shrink",
                ..
            })
        ),
        "{outcome:?}"
    );
    Ok(())
}

#[test]
fn a_handle_that_writes_nothing_leaves_a_backup_with_a_journal_as_it_is() -> Outcome {
    let rng = &mut Rng::with_seed(1);
    let (_disk, source) = patched(rng)?;
    let mut full = Vec::new();
    source.backup_to(&mut full)?;
    let uses: [fn(Database) -> garland::Result<()>; 6] = [
        |db| db.check(),
        |db| db.close(),
        |db| db.clone().close(),
        |db| db.sync(),
        |db| db.begin_write()?.commit(),
        |db| {
            db.begin_write()?
                .table_mut(NUMBERS)?
                .insert(1, b"aborted")
                .map(drop)
        },
    ];
    for (index, use_it) in uses.into_iter().enumerate() {
        let disk = Disk::with_contents(1, full.clone());
        let db = disk.open(options())?;
        assert!(db.stats()?.journal_bytes > 0);
        use_it(db)?;
        assert!(disk.contents().as_ref() == Some(&full), "use {index}");
    }
    let txn = source.begin_read()?;
    Ok(txn.backup().since(Cursor::new(full)).map(drop)?)
}

#[test]
fn closing_the_empty_wal_of_a_killed_writer_leaves_no_feature_bit() -> Outcome {
    let disk = Disk::new(1);
    let db = disk.open(options())?;
    put(&db, 0..2, 0, |_| 40)?;
    db.checkpoint()?;
    disk.kill();
    let killed = Image(disk.contents().ok_or("no file")?);
    assert_ne!(killed.get(4096 + 16, 8), 0);
    drop(disk.open(options())?);
    assert!(disk.contents() == Some(killed.0));
    disk.open(options())?.close()?;
    let closed = Image(disk.contents().ok_or("no file")?);
    assert_eq!([4096, 8192].map(|copy| closed.get(copy + 16, 8)), [0, 0]);
    Ok(())
}

#[test]
fn stats_count_the_memory_that_only_old_readers_keep() -> Outcome {
    let disk = Disk::new(1);
    let writer = disk.open(Database::options())?;
    let read_only = disk.open(Database::options().read_only(true))?;
    put(&writer, 0..KEYS, 0, |_| 100)?;
    writer.checkpoint()?;
    for db in [&writer, &read_only] {
        let mut readers = Vec::new();
        for round in 0..10 {
            // The same hundred leaves each time.
            put(&writer, (0..KEYS).step_by(200), round, |_| 100)?;
            readers.extend([db.begin_read()?, db.begin_read()?]);
        }
        let held = db.stats()?.reader_bytes;
        assert!((900 * 4096..1000 * 4096).contains(&held), "{held}");
        // The latest readers share all that they see with the present.
        readers.drain(..18);
        assert_eq!(db.stats()?.reader_bytes, 0);
    }
    Ok(())
}

#[test]
fn stats_count_the_patches_that_only_an_old_reader_keeps() -> Outcome {
    let (_disk, db) = patched(&mut Rng::with_seed(1))?;
    let (before, _reader) = (db.stats()?, db.begin_read()?);
    db.checkpoint()?;
    assert!(before.patch_bytes > 0);
    assert!(db.stats()?.reader_bytes >= before.patch_bytes + before.buffer_bytes);
    Ok(())
}
