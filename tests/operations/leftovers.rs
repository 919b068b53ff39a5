//! Removed values are in no backup, no salvaged copy and no compacted file.

use std::fs;

use fastrand::Rng;
use garland::sim::Disk;
use garland::{Database, Result};
use testkit::fixtures::*;

/// No other value has a run of these.
const SECRET: u8 = 0xa5;

fn has_secret(file: &[u8]) -> bool {
    file.windows(8).any(|bytes| bytes == [SECRET; 8])
}

fn put_secrets(db: &Database, keys: impl IntoIterator<Item = u64>, len: usize) -> Result<()> {
    let mut txn = db.begin_write()?;
    for key in keys {
        txn.table_mut(NUMBERS)?.insert(key, &vec![SECRET; len])?;
    }
    txn.commit()
}

/// Mixes secrets of all sizes with other values, and then gets rid of each in one of several ways.
fn with_removed_secrets(seed: u64) -> Outcome<(Disk, Database)> {
    let (disk, mut rng) = (Disk::new(seed), Rng::with_seed(seed));
    let page_size = [512, 4096][rng.usize(..2)];
    let options = Database::options().page_size(page_size);
    let db = disk.open(options.buffer_size([32 << 10, 1 << 20][rng.usize(..2)]))?;
    put(&db, (0..400).map(|key| 3 * key), seed, |key| {
        key as usize % 90
    })?;
    let mut secrets = Vec::new();
    for len in [20, 100, page_size * 3 / 4, page_size * 5 / 2] {
        let keys = Vec::from_iter((0..rng.u64(1..20)).map(|_| rng.u64(..1200)));
        put_secrets(&db, keys.clone(), len)?;
        secrets.extend(keys);
    }
    let mut txn = db.begin_write()?;
    txn.table_mut(raw("gone"))?.insert(b"key", &[SECRET; 50])?;
    txn.commit()?;
    if rng.bool() {
        db.checkpoint()?;
    }
    let mut txn = db.begin_write()?;
    txn.delete_table("gone")?;
    for key in secrets {
        let mut items = txn.table_mut(NUMBERS)?;
        match rng.u8(..3) {
            0 => drop(items.remove(key)?),
            1 => drop(items.remove_range(key..key + 9)?),
            _ => drop(items.insert(key, b"short")?),
        }
    }
    txn.commit()?;
    if rng.bool() {
        db.checkpoint()?;
    }
    assert!(has_secret(&disk.contents().ok_or("no file")?));
    Ok((disk, db))
}

#[test]
fn backups_and_salvaged_copies_hold_no_removed_value() -> Outcome {
    for seed in 0..40 {
        let (folder, (disk, db)) = (Folder::new(), with_removed_secrets(seed)?);
        let mut stream = Vec::new();
        db.backup_to(&mut stream)?;
        let [backup, salvage] = [seed, seed].map(Disk::new);
        backup.receive_backup(&db)?;
        fs::write(folder.file("db"), disk.contents().ok_or("no file")?)?;
        assert!(salvage.receive_salvage(&folder.file("db"))?.is_complete());
        let files = [backup, salvage].map(|copy| copy.contents().unwrap());
        for (kind, copy) in [stream].into_iter().chain(files).enumerate() {
            assert!(!has_secret(&copy), "seed {seed}, copy {kind}");
            assert!(contents(&open_bytes(copy)?)? == contents(&db)?);
        }
    }
    Ok(())
}

#[test]
fn a_compacted_file_holds_no_removed_value_even_after_a_power_cut() -> Outcome {
    for seed in 0..40 {
        let (disk, db) = with_removed_secrets(seed)?;
        let before = contents(&db)?;
        db.compact()?;
        disk.power_cut();
        let file = disk.contents().ok_or("no file")?;
        assert!(!has_secret(&file), "seed {seed}");
        assert!(contents(&open_bytes(file)?)? == before);
    }
    Ok(())
}

#[test]
fn commits_between_the_steps_keep_no_removed_value_in_the_file() -> Outcome {
    for seed in 0..20 {
        let (disk, db) = with_removed_secrets(seed)?;
        let mut key = 0;
        db.compact_with(|_| {
            for _ in 0..2 {
                key += 37;
                put(&db, [key % 1200], key, |_| 60).expect("a commit between steps");
            }
            GO_ON
        })?;
        assert!(
            !has_secret(&disk.contents().ok_or("no file")?),
            "seed {seed}"
        );
        let expected = contents(&db)?;
        disk.power_cut();
        assert!(contents(&disk.open(Database::options())?)? == expected);
    }
    Ok(())
}

#[test]
fn a_snapshot_keeps_only_the_removed_values_that_it_can_see() -> Outcome {
    for sees_secrets in [false, true] {
        let disk = Disk::new(0);
        let db = disk.open(small_pages())?;
        half_empty(&db, 3000)?;
        let reader = disk.open(small_pages().read_only(true))?;
        let mut held = reader.begin_read()?;
        put_secrets(&db, (0..3000).step_by(100), 50)?;
        db.checkpoint()?;
        if sees_secrets {
            held = reader.begin_read()?;
        }
        let seen = seen_by(&held)?;
        remove(&db, (0..3000).filter(|key| key % 100 == 0 || key % 4 == 1))?;

        db.compact()?;
        assert!(seen_by(&held)? == seen);
        assert_eq!(has_secret(&disk.contents().ok_or("no file")?), sees_secrets);
        drop(held);
        db.compact()?;
        assert!(!has_secret(&disk.contents().ok_or("no file")?));
    }
    Ok(())
}

#[test]
fn compacting_a_compact_database_writes_nothing() -> Outcome {
    for seed in 0..20 {
        let (disk, db) = with_removed_secrets(seed)?;
        // Merged branches bring leaves together that the first round could not pack.
        (0..3).try_for_each(|_| db.compact())?;
        let calls = disk.calls();
        db.compact()?;
        assert_eq!(disk.calls(), calls, "seed {seed}");
    }
    Ok(())
}
