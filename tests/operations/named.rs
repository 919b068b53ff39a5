//! Named snapshots. The crash campaign and the property tests have them too.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};

use fastrand::Rng;
use garland::sim::Disk;
use garland::{Database, Error, Stats};
use testkit::fixtures::{
    Folder, Outcome, contents, file_bytes, half_empty, open_bytes, put, remove, seen_by,
    small_pages,
};

fn write_features(disk: &Disk) -> [u8; 2] {
    let file = disk.contents().unwrap();
    [file[4096 + 24], file[8192 + 24]]
}

fn bytes_of(stats: &Stats) -> Vec<u64> {
    stats.snapshots.iter().map(|named| named.bytes).collect()
}

#[test]
fn a_restore_keeps_readers_and_the_other_snapshots_across_reopening() -> Outcome {
    let folder = Folder::new();
    let db = Database::open(folder.file("db"))?;
    let mut states = Vec::new();
    for (round, name) in (0..).zip(["one", "two", "three"]) {
        put(&db, round * 500..round * 500 + 2000, round, |key| {
            (key % 7 * 700) as usize
        })?;
        db.create_snapshot(name)?;
        states.push((name, contents(&db)?));
    }
    remove(&db, 0..1000)?;
    let (reader, present) = (db.begin_read()?, contents(&db)?);
    db.restore_snapshot("one")?;
    assert!(db.begin_read()?.commit_number() > reader.commit_number());
    assert_eq!(contents(&db)?, states[0].1);
    put(&db, 0..3000, 9, |_| 300)?;
    db.checkpoint()?;
    assert_eq!(seen_by(&reader)?, present);
    drop(reader);
    db.close()?;

    let db = Database::open(folder.file("db"))?;
    let reader = Database::options()
        .read_only(true)
        .open(folder.file("db"))?;
    assert_eq!(reader.snapshot_names()?, ["one", "two", "three"]);
    db.compact()?;
    for (name, state) in states.iter().rev() {
        assert_eq!(&seen_by(&reader.snapshot(name)?)?, state);
        db.restore_snapshot(name)?;
        assert_eq!(&contents(&reader)?, state);
    }
    assert!(matches!(
        reader.create_snapshot("four"),
        Err(Error::ReadOnly { .. })
    ));
    Ok(())
}

#[test]
fn a_snapshot_holds_only_what_differs_and_deleting_it_gives_that_back() -> Outcome {
    let db = Disk::new(1).open(Database::options())?;
    put(&db, 0..20_000, 0, |_| 100)?;
    db.checkpoint()?;
    db.create_snapshot("old")?;
    let stats = db.stats()?;
    assert_eq!((stats.snapshot_bytes, bytes_of(&stats)), (4096, vec![0]));

    put(&db, (0..20_000).step_by(2000), 1, |_| 100)?;
    db.create_snapshot("new")?;
    let before = db.stats()?;
    let [old, new] = bytes_of(&before)[..] else {
        panic!("{before:?}")
    };
    // Ten leaves, and the directories above them.
    assert!(
        (11 * 4096..=16 * 4096).contains(&old) && new == 0,
        "{old} {new}"
    );
    assert_eq!(before.snapshot_bytes, old + 4096);

    assert!(db.delete_snapshot("old")? && !db.delete_snapshot("old")?);
    let after = db.stats()?;
    assert_eq!(after.snapshot_bytes, 4096);
    assert_eq!(
        before.file_bytes - before.free_bytes - old,
        after.file_bytes - after.free_bytes
    );
    Ok(())
}

#[test]
fn a_reader_outlasts_the_deletion_of_its_snapshot() -> Outcome {
    let disk = Disk::new(1);
    let db = disk.open(small_pages())?;
    put(&db, 0..2000, 0, |_| 50)?;
    db.create_snapshot("old")?;
    let old = contents(&db)?;
    for handle in [db.clone(), disk.open(small_pages().read_only(true))?] {
        put(&db, 0..2000, 1, |_| 50)?;
        db.checkpoint()?;
        let reader = handle.snapshot("old")?;
        db.delete_snapshot("old")?;
        for seed in 2..5 {
            put(&db, 0..2000, seed, |_| 50)?;
            db.checkpoint()?;
        }
        assert_eq!(seen_by(&reader)?, old);
        put(&db, 0..2000, 0, |_| 50)?;
        db.create_snapshot("old")?;
    }
    Ok(())
}

#[test]
fn only_a_file_with_a_named_snapshot_has_the_feature_bit() -> Outcome {
    let disk = Disk::new(1);
    let db = disk.open(Database::options())?;
    db.create_snapshot("empty")?;
    put(&db, 0..100, 0, |_| 10)?;
    assert_eq!(write_features(&disk), [1, 1]);
    let copy = Disk::new(2);
    copy.receive_backup(&db)?;
    assert_eq!(write_features(&copy), [0, 0]);
    db.restore_snapshot("empty")?;
    assert!(contents(&db)?.is_empty());
    db.delete_snapshot("empty")?;
    assert_eq!(write_features(&disk), [0, 0]);
    Ok(())
}

#[test]
fn names_and_their_limits_give_clear_errors() -> Outcome {
    let db = Database::in_memory()?;
    assert!(matches!(db.snapshot("x"), Err(Error::SnapshotNotFound { name, .. }) if name == "x"));
    assert!(matches!(
        db.restore_snapshot("x"),
        Err(Error::SnapshotNotFound { .. })
    ));
    assert!(matches!(
        db.create_snapshot(&"n".repeat(256)),
        Err(Error::SnapshotLimit)
    ));
    db.create_snapshot(&"n".repeat(255))?;
    for number in 1..512 {
        db.create_snapshot(&number.to_string())?;
    }
    assert!(matches!(
        db.create_snapshot("7"),
        Err(Error::SnapshotExists { .. })
    ));
    assert!(matches!(
        db.create_snapshot("512"),
        Err(Error::SnapshotLimit)
    ));
    assert!(db.delete_snapshot("511")? && db.delete_snapshot("8")?);
    db.create_snapshot("8")?;
    let names = db.snapshot_names()?;
    assert_eq!(
        (names.len(), &names[509..]),
        (511, &["510", "8"].map(String::from)[..])
    );
    Ok(db.check()?)
}

#[test]
fn deleting_a_snapshot_frees_a_file_that_removals_have_filled() -> Outcome {
    let db = Disk::new(1).open(small_pages().max_size(256 << 10))?;
    let rows =
        (0..).find(|&row| put(&db, row * 10..row * 10 + 10, 0, |_| 100).is_err() || row == 120);
    for name in ["a", "b"] {
        db.create_snapshot(name)?;
    }
    // Each removal takes new blocks, and the snapshots keep the old ones.
    let keys = (0..rows.unwrap() * 10).step_by(3);
    let full = keys
        .map(|key| remove(&db, [key]).and_then(|()| db.checkpoint()))
        .find_map(Result::err);
    assert!(matches!(full, Some(Error::Full { .. })), "{full:?}");
    assert!(db.delete_snapshot("a")? && db.delete_snapshot("b")?);
    put(&db, 0..100, 1, |_| 100)?;
    Ok(db.check()?)
}

#[test]
fn compaction_copies_no_page_of_a_snapshot_and_shrinks_the_rest() -> Outcome {
    let db = Disk::new(1).open(Database::options())?;
    half_empty(&db, 5000)?;
    db.compact()?;
    remove(&db, (1..5000).step_by(4))?;
    db.create_snapshot("thin")?;
    let (old, len) = (contents(&db)?, file_bytes(&db)?);
    db.compact()?;
    assert!(file_bytes(&db)? <= len && bytes_of(&db.stats()?) == [0]);

    put(&db, 10_000..50_000, 0, |_| 100)?;
    remove(&db, (10_000..50_000).filter(|key| key % 3 > 0))?;
    db.checkpoint()?;
    let len = file_bytes(&db)?;
    db.compact()?;
    assert!(file_bytes(&db)? < len / 2, "{} of {len}", file_bytes(&db)?);
    assert_eq!(seen_by(&db.snapshot("thin")?)?, old);
    Ok(db.check()?)
}

#[test]
fn check_finds_damage_in_each_block_that_only_a_snapshot_has() -> Outcome {
    let disk = Disk::new(1);
    let db = disk.open(small_pages())?;
    put(&db, 0..60, 0, |key| key as usize * 12)?;
    db.create_snapshot("old")?;
    let old = contents(&db)?;
    put(&db, 0..60, 1, |_| 20)?;
    let present = contents(&db)?;
    db.close()?;
    let (file, mut caught) = (disk.contents().unwrap(), 0);
    let stats = open_bytes(file.clone())?.stats()?;
    for at in (stats.header_bytes as usize + 100..file.len()).step_by(512) {
        let mut file = file.clone();
        file[at] ^= 1;
        let db = open_bytes(file)?;
        let found = db.snapshot("old").and_then(|txn| seen_by(&txn));
        assert!(found.as_ref().is_ok_and(|found| *found == old) || db.check().is_err());
        assert!(matches!(found, Err(Error::Corrupt { .. })) || found? == old);
        if db.check().is_err() && seen_by(&db.begin_read()?).is_ok() {
            caught += 512;
            // A backup leaves the snapshot out, and so rescues the present.
            let copy = Disk::new(2);
            copy.receive_backup(&db)?;
            assert_eq!(contents(&copy.open(small_pages())?)?, present);
        }
    }
    assert_eq!(caught, stats.snapshot_bytes);
    Ok(())
}

#[test]
fn salvage_copies_the_present_and_no_snapshot() -> Outcome {
    let folder = Folder::new();
    let db = Database::open(folder.file("db"))?;
    put(&db, 0..1000, 0, |_| 100)?;
    db.create_snapshot("old")?;
    put(&db, 500..3000, 1, |_| 100)?;
    db.create_snapshot("new")?;
    db.restore_snapshot("old")?;
    let present = contents(&db)?;
    db.close()?;
    assert!(Database::salvage(folder.file("db"), folder.file("copy"))?.is_complete());
    let copy = Database::open(folder.file("copy"))?;
    assert_eq!(
        (contents(&copy)?, copy.snapshot_names()?),
        (present, Vec::new())
    );
    Ok(())
}

/// Runs `round` 200 times beside one reader from before, in the writer's handle and then in another.
/// That reader must keep all that it can reach, and no more.
fn assert_an_old_reader_pins_little(round: impl Fn(&Database, u64) -> Outcome) -> Outcome {
    for is_read_only in [false, true] {
        let disk = Disk::new(1);
        let db = disk.open(small_pages())?;
        put(&db, 0..2000, 0, |_| 50)?;
        db.create_snapshot("start")?;
        let start = contents(&db)?;
        put(&db, (0..2000).step_by(40), 1, |_| 50)?;
        db.checkpoint()?;
        let present = contents(&db)?;
        let handle = if is_read_only {
            disk.open(small_pages().read_only(true))?
        } else {
            db.clone()
        };
        let (reader, named_reader) = (handle.begin_read()?, handle.snapshot("start")?);

        let len = file_bytes(&db)?;
        for seed in 2..202 {
            round(&db, seed)?;
        }
        assert!(
            file_bytes(&db)? < 2 * len,
            "{} from {len}",
            file_bytes(&db)?
        );

        db.delete_snapshot("start")?;
        for seed in 0..3 {
            put(&db, 0..2000, seed, |_| 60)?;
            db.checkpoint()?;
        }
        assert!(seen_by(&reader)? == present && seen_by(&named_reader)? == start);
        db.check()?;
    }
    Ok(())
}

#[test]
fn snapshots_that_come_and_go_beside_an_old_reader_do_not_grow_the_file() -> Outcome {
    assert_an_old_reader_pins_little(|db, seed| {
        db.create_snapshot("brief")?;
        put(db, (0..2000).step_by(100), seed, |_| 50)?;
        assert!(db.delete_snapshot("brief")?);
        Ok(())
    })
}

#[test]
fn changes_that_a_restore_undoes_beside_an_old_reader_do_not_grow_the_file() -> Outcome {
    assert_an_old_reader_pins_little(|db, seed| {
        put(db, (0..2000).step_by(100), seed, |_| 50)?;
        Ok(db.restore_snapshot("start")?)
    })
}

#[test]
fn no_change_to_the_snapshots_reads_much_more_than_one_page_table() -> Outcome {
    let disk = Disk::new(1);
    let db = disk.open(small_pages())?;
    put(&db, 0..5000, 0, |_| 50)?;
    for number in 0..100 {
        put(&db, (number..5000).step_by(700), number, |_| 50)?;
        db.create_snapshot(&number.to_string())?;
    }
    let directories = db.stats()?.page_table_bytes / 512;
    let reads_of = |change: &dyn Fn() -> garland::Result<()>| {
        let before = disk.reads();
        change().map(|()| disk.reads() - before)
    };
    for name in ["0", "50", "99"] {
        // Besides the page table of the state that stays, each reads the directories that go.
        let restoring = reads_of(&|| db.restore_snapshot(name))?;
        assert!(
            restoring <= 2 * directories + 2,
            "{restoring} of {directories}"
        );
        let deleting = reads_of(&|| db.delete_snapshot(name).map(drop))?;
        assert!(
            deleting <= directories * 3 / 2,
            "{deleting} of {directories}"
        );
        put(&db, [7], 0, |_| 50)?;
        let creating = reads_of(&|| db.create_snapshot(name))?;
        assert!(creating <= directories / 2, "{creating} of {directories}");
    }
    Ok(db.check()?)
}

/// Deletes all snapshots and compacts. A writer that counts its free blocks afresh must do no better.
fn assert_no_block_is_lost(disk: &Disk, db: &Database) -> Outcome {
    for name in db.snapshot_names()? {
        db.delete_snapshot(&name)?;
    }
    db.compact()?;
    let afresh = open_bytes(disk.contents().unwrap())?;
    afresh.compact()?;
    let (ours, theirs) = (file_bytes(db)?, file_bytes(&afresh)?);
    assert!(ours <= theirs + theirs / 50, "{ours} against {theirs}");
    Ok(())
}

#[test]
fn a_tree_of_snapshots_stays_right_beside_patches_and_old_readers_in_a_file_that_fills() -> Outcome
{
    let (mut refusals, mut patched_rounds) = (0, 0);
    for seed in 0..4 {
        let (disk, mut rng) = (Disk::new(seed), Rng::with_seed(seed));
        let db = disk.open(small_pages().buffer_size(32 << 10).max_size(1 << 20))?;
        let reader = disk.open(small_pages().read_only(true))?;
        put(&db, (0..6000).step_by(2), 0, |_| 30)?;
        let (mut named, mut readers) = (BTreeMap::new(), Vec::new());
        for round in 0..150 {
            let name = rng.u8(..6).to_string();
            let is_named = named.contains_key(&name);
            let handle = if rng.bool() { &db } else { &reader };
            let outcome = match rng.u8(..8) {
                0 | 1 if !is_named => db.create_snapshot(&name).and_then(|()| {
                    named.insert(name, seen_by(&db.begin_read()?)?);
                    Ok(())
                }),
                0 => {
                    assert!(db.delete_snapshot(&name)?);
                    named.remove(&name);
                    Ok(())
                }
                2 if is_named => {
                    db.restore_snapshot(&name)?;
                    assert!(seen_by(&db.begin_read()?)? == named[&name]);
                    Ok(())
                }
                3 if is_named => {
                    readers.push((handle.snapshot(&name)?, named[&name].clone()));
                    Ok(())
                }
                3 => {
                    readers.push((handle.begin_read()?, seen_by(&db.begin_read()?)?));
                    Ok(())
                }
                _ => (0..6).try_for_each(|_| {
                    let keys = [(); 5].map(|()| rng.u64(..6000));
                    put(&db, keys, round, |key| if key % 50 == 0 { 900 } else { 30 })
                }),
            };
            match outcome {
                Err(Error::Full { .. }) => refusals += 1,
                outcome => outcome?,
            }
            patched_rounds += u32::from(db.stats()?.patch_bytes > 0);
            if readers.len() > 4 {
                let (reader, state) = readers.swap_remove(rng.usize(..readers.len()));
                assert!(seen_by(&reader)? == state, "{seed} {round}");
            }
        }
        for (reader, state) in readers {
            assert!(seen_by(&reader)? == state, "{seed}");
        }
        for (name, state) in named {
            assert!(seen_by(&db.snapshot(&name)?)? == state, "{seed}");
        }
        db.check()?;
        assert_no_block_is_lost(&disk, &db)?;
    }
    assert!(
        refusals > 0 && patched_rounds > 20,
        "{refusals} {patched_rounds}"
    );
    Ok(())
}

#[test]
fn a_snapshot_whose_page_table_is_damaged_under_the_writer_can_be_deleted() -> Outcome {
    let folder = Folder::new();
    let db = small_pages().open(folder.file("db"))?;
    put(&db, 0..500, 0, |_| 50)?;
    db.create_snapshot("old")?;
    // The header names the top of the page table, which from now on only that snapshot has.
    let header = fs::read(folder.file("db"))?.split_off(4096);
    let top = u32::from_le_bytes(header[136..140].try_into()?);
    put(&db, 0..500, 1, |_| 50)?;
    db.create_snapshot("new")?;
    let present = contents(&db)?;

    let mut file = File::options().write(true).open(folder.file("db"))?;
    file.seek(SeekFrom::Start(u64::from(top) * 512))?;
    file.write_all(&[0xff; 8])?;
    assert!(matches!(db.check(), Err(Error::Corrupt { .. })));
    assert!(db.delete_snapshot("old")?);
    put(&db, 0..500, 2, |_| 50)?;
    db.restore_snapshot("new")?;
    assert!(contents(&db)? == present);
    Ok(())
}
