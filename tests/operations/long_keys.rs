//! A file with long keys: its feature bit, its copies, its readers, and what damage and a lack of room do.

use std::fs;
use std::io::Cursor;
use std::ops::Bound::Excluded;
use std::ops::RangeBounds;

use garland::sim::Disk;
use garland::{Damage, Database, Error, Options, Result, inspect};
use testkit::fixtures::*;
use testkit::format::reader::{HAS_LONG_KEYS, HEADER_COPIES, survey};

fn options() -> Options {
    small_pages().max_key_len(2000)
}

/// Every hundred numbers make a family.
fn key(number: u32) -> Vec<u8> {
    format!("{:03}{}{number:05}", number / 100, "-".repeat(300)).into_bytes()
}

fn add(db: &Database, numbers: impl IntoIterator<Item = u32>) -> Result<()> {
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(raw("t"))?;
    for number in numbers {
        table.insert(&key(number), format!("value {number}").as_bytes())?;
    }
    txn.commit()
}

fn has_bit(file: &[u8]) -> [bool; 2] {
    HEADER_COPIES.map(|at| u64::from(file[at + 16]) & HAS_LONG_KEYS != 0)
}

fn backup_of(db: &Database, page_size: Option<usize>) -> Result<Vec<u8>> {
    let (txn, mut bytes) = (db.begin_read()?, Vec::new());
    let backup = page_size
        .into_iter()
        .fold(txn.backup(), garland::Backup::page_size);
    backup.write_to(&mut bytes).map(|()| bytes)
}

#[test]
fn only_a_committed_long_key_sets_the_feature_bit() -> Outcome {
    let disk = Disk::new(0);
    let db = disk.open(options())?;
    let bits = || has_bit(&disk.contents().unwrap());
    let mut txn = db.begin_write()?;
    txn.table_mut(raw("t"))?.insert(&key(1), b"aborted")?;
    drop(txn);
    let mut txn = db.begin_write()?;
    txn.table_mut(raw("t"))?.insert(&[1; 128], b"short")?;
    let savepoint = txn.savepoint()?;
    txn.table_mut(raw("t"))?.insert(&key(1), b"undone")?;
    txn.rollback_to(&savepoint)?;
    assert!(!txn.table_mut(raw("t"))?.remove(&key(1))?);
    txn.commit()?;
    add(&db, [])?;
    assert_eq!(bits(), [false; 2]);

    // The first goes by checkpoint, and the second is logged.
    for (number, is_logged) in [(1, false), (2, true)] {
        add(&db, [number])?;
        assert_eq!(
            (bits(), db.stats()?.log_used_bytes > 0),
            ([true; 2], is_logged)
        );
    }
    assert_eq!(has_bit(&backup_of(&db, None)?), [true; 2]);

    // A copy that is made entry by entry is the way back.
    let mut txn = db.begin_write()?;
    assert_eq!(txn.table_mut(raw("t"))?.remove_prefix(b"000")?, 2);
    txn.commit()?;
    assert_eq!(has_bit(&backup_of(&db, Some(512))?), [false; 2]);
    Ok(())
}

#[test]
fn restoring_an_earlier_snapshot_keeps_the_bit_for_the_later_ones() -> Outcome {
    let disk = Disk::new(0);
    let db = disk.open(options())?;
    db.create_snapshot("before")?;
    add(&db, 0..50)?;
    let truth = contents(&db)?;
    db.create_snapshot("after")?;
    db.restore_snapshot("before")?;
    assert!(contents(&db)?.is_empty());
    let file = disk.contents().unwrap();
    assert_eq!(has_bit(&file), [true; 2]);
    assert!(survey(&file).named[1].1.contents == truth);
    db.restore_snapshot("after")?;
    assert!(contents(&db)? == truth);
    Ok(())
}

#[test]
fn a_handle_without_the_option_replays_reads_and_removes_long_keys() -> Outcome {
    let disk = Disk::new(0);
    let db = disk.open(options())?;
    let follower = disk.open(Database::options().read_only(true))?;
    for numbers in [vec![0, 99], Vec::from_iter(1..40)] {
        add(&db, numbers)?;
        assert!(contents(&follower)? == contents(&db)?);
    }
    let killed = disk.crash_point().kill(0).open(Database::options())?;
    assert!(killed.stats()?.replayed_commits == 1 && contents(&killed)? == contents(&db)?);
    assert_refused!(add(&killed, [50]), Error::KeyTooLarge { limit: 128, .. });
    let mut txn = killed.begin_write()?;
    assert!(txn.table_mut(raw("t"))?.remove(&key(7))?);
    txn.commit()?;
    assert_eq!(contents(&killed)?["t"].entries.len(), 40);
    Ok(())
}

#[test]
fn an_old_reader_keeps_its_long_keys_through_relabelling_and_compaction() -> Outcome {
    let db = Store::with(options());
    add(&db, [0, 99].into_iter().chain(1..30).chain(100..400))?;
    let (old, truth) = (db.begin_read()?, contents(&db)?);
    add(&db, 30..99)?;
    let mut txn = db.begin_write()?;
    assert_eq!(txn.table_mut(raw("t"))?.remove_range(&key(150)[..]..)?, 250);
    txn.commit()?;
    let latest = contents(&db)?;
    db.compact()?;
    assert!(seen_by(&old)? == truth);
    drop(old);
    let before = db.file_bytes();
    db.compact()?;
    assert!(db.file_bytes() < before / 2 && contents(&db)? == latest);
    Ok(())
}

#[test]
fn backups_increments_and_other_page_sizes_keep_long_keys() -> Outcome {
    let db = Disk::new(0).open(paged(1024).max_key_len(2000))?;
    add(&db, [])?;
    let mut chain = vec![backup_of(&db, None)?];
    for numbers in [vec![0, 99, 250], Vec::from_iter(1..99)] {
        add(&db, numbers)?;
        let (txn, mut increment) = (db.begin_read()?, Vec::new());
        let backup = txn.backup().since(Cursor::new(chain.last().unwrap()))?;
        backup.write_to(&mut increment)?;
        chain.push(increment);
        let restored = Disk::new(0);
        restored.receive_restore(&chain)?;
        assert!(survey(&restored.contents().unwrap()).contents == contents(&db)?);
    }
    for (page_size, needs_bit) in [(512, true), (1024, true), (4096, false)] {
        let copy = backup_of(&db, Some(page_size))?;
        assert_eq!(has_bit(&copy), [needs_bit; 2]);
        assert!(survey(&copy).contents == contents(&db)?);
    }
    Ok(())
}

#[test]
fn stats_count_a_long_key_once_and_whole() -> Outcome {
    let db = options().in_memory()?;
    add(&db, 10..30)?;
    let table = &db.stats()?.tables[0];
    let found = (table.payload_bytes, table.extents, table.extent_bytes);
    assert_eq!(found, (20 * (308 + 8), 20, 20 * 512));
    Ok(())
}

#[test]
fn a_full_file_refuses_long_keys_and_lets_them_be_removed() -> Outcome {
    let db = Disk::new(0).open(options().max_size(256 << 10))?;
    let mut numbers = (0..).flat_map(|family| {
        [99].into_iter()
            .chain(0..99)
            .map(move |at| family * 100 + at)
    });
    let mut stored = Vec::new();
    let refusal = loop {
        let number = numbers.next().unwrap();
        match add(&db, [number]) {
            Ok(()) => stored.push(key(number)),
            Err(error) => break error,
        }
    };
    assert!(matches!(refusal, Error::Full { .. }), "{refusal}");
    // Each takes two of the 512 blocks at most. The headers, the WAL and the headroom take under half.
    assert!(stored.len() > 128, "{}", stored.len());
    assert_eq!(contents(&db)?["t"].entries.len(), stored.len());
    for key in stored.iter().step_by(2) {
        let mut txn = db.begin_write()?;
        assert!(txn.table_mut(raw("t"))?.remove(key)?);
        txn.commit()?;
    }
    add(&db, numbers.take(20))?;
    assert_eq!(contents(&db)?["t"].entries.len(), stored.len() / 2 + 20);
    Ok(())
}

#[test]
fn salvage_states_what_it_lost_in_whole_keys() -> Outcome {
    let (folder, disk) = (Folder::new(), Disk::new(0));
    let db = disk.open(options())?;
    add(&db, (0..15).chain(100..115).chain([200]))?;
    let checkpointed = contents(&db)?.remove("t").unwrap().entries;
    add(&db, [15])?;
    let file = disk.contents().unwrap();
    let salvage = |name: &str, bytes: &[u8]| -> Outcome<_> {
        fs::write(folder.file(name), bytes)?;
        let copy = Disk::new(0);
        let report = copy.receive_salvage(&folder.file(name))?;
        Ok((report, contents(&copy.open(Database::options())?)?))
    };
    let (report, saved) = salvage("sound", &file)?;
    assert!(report.is_complete() && saved == contents(&db)?);

    // The damage meets each key's extent, and then each key's leaf.
    let fields = survey(&file).fields;
    let stand_ins = fields["key"].iter().filter(|place| place.len() > 128);
    for place in fields["long key"].iter().chain(stand_ins) {
        let mut damaged = file.clone();
        damaged[place.start + 5] ^= 1;
        assert!(matches!(
            open_bytes(damaged.clone()).and_then(|db| db.check()),
            Err(Error::Corrupt { .. })
        ));
        let (report, saved) = salvage("damaged", &damaged)?;
        let (lost, saved) = (&report.tables[0].lost, &saved["t"].entries);
        assert!(lost.len() == 1 && saved.contains_key(&key(15)));
        for (key, value) in &checkpointed {
            assert!(saved.get(key) == Some(value).filter(|_| !lost[0].contains(key)));
        }
        if file[place.clone()] == key(7) {
            assert!(lost[0] == (Excluded(key(6)), Excluded(key(8))));
        }
    }
    Ok(())
}

#[test]
fn a_damaged_long_key_ends_a_scan_of_keys_with_an_error() -> Outcome {
    let db = options().in_memory()?;
    add(&db, 0..9)?;
    let mut file = backup_of(&db, None)?;
    let place = survey(&file).fields["long key"][4].clone();
    file[place.start] ^= 1;
    let txn = open_bytes(file)?.begin_read()?;
    let keys = Vec::from_iter(txn.table(raw("t"))?.iter()?.keys());
    assert!(matches!(
        keys[..],
        [
            Ok(_),
            Ok(_),
            Ok(_),
            Ok(_),
            Err(Error::Corrupt {
                damage: Damage::Checksum,
                ..
            })
        ]
    ));
    Ok(())
}

#[test]
fn a_damaged_long_key_is_neither_found_nor_called_absent() -> Outcome {
    let db = options().in_memory()?;
    add(&db, 0..9)?;
    let mut file = backup_of(&db, None)?;
    // The stand-in does not have this byte.
    let place = survey(&file).fields["long key"][4].clone();
    file[place.end - 1] ^= 8;
    let db = open_bytes(file)?;
    assert_refused!(
        db.begin_read()?.table(raw("t"))?.contains_key(&key(4)),
        Error::Corrupt {
            damage: Damage::Checksum,
            ..
        }
    );
    let mut txn = db.begin_write()?;
    assert_refused!(
        txn.table_mut(raw("t"))?.remove(&key(4)),
        Error::Corrupt { .. }
    );
    Ok(())
}

/// Damages the values of the first nine long keys that `checkpointed` has, in a later state of that file.
fn damage_values(checkpointed: &[u8], mut file: Vec<u8>) -> Vec<u8> {
    for place in &survey(checkpointed).fields["long key"][..9] {
        file[place.start - 1] ^= 1;
    }
    file
}

/// Removes or overwrites each of those entries, and adds another to their family.
fn replace_nine(db: &Database) -> Result<()> {
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(raw("t"))?;
    assert!(table.insert(&key(50), b"added")?);
    assert!(table.remove(&key(4))?);
    assert_eq!(table.remove_range(&key(1)[..]..&key(4)[..])?, 3);
    for number in [0, 5, 6, 7, 8] {
        assert!(!table.insert(&key(number), b"mended")?);
    }
    txn.commit()
}

#[test]
fn damaged_values_stop_no_call_but_those_that_read_them() -> Outcome {
    let sound = options().in_memory()?;
    add(&sound, 0..12)?;
    let file = backup_of(&sound, None)?;
    let db = Disk::with_contents(0, damage_values(&file, file.clone())).open(options())?;
    let txn = db.begin_read()?;
    let table = txn.table(raw("t"))?;
    for number in 0..12 {
        assert!(table.contains_key(&key(number))?);
        if number < 9 {
            assert_refused!(table.get(&key(number)), Error::Corrupt { .. });
        } else {
            assert!(table.get(&key(number))? == Some(format!("value {number}").as_bytes()));
        }
    }
    assert_eq!(table.get(&key(50))?, None);
    let keys: Vec<&[u8]> = table.iter()?.keys().collect::<Result<_>>()?;
    assert!(keys.into_iter().eq((0..12).map(key)));
    assert_refused!(db.check(), Error::Corrupt { .. });

    let mut adding = db.begin_write()?;
    adding.table_mut(raw("t"))?.insert(&key(4)[..307], b"")?;
    adding.commit()?;
    let later = db.begin_read()?;
    assert_eq!(later.changes_since(&txn, raw("t"))?.count_entries()?, 1);
    let mut removing = db.begin_write()?;
    assert!(removing.table_mut(raw("t"))?.remove(&key(4)[..307])?);
    removing.commit()?;

    replace_nine(&db)?;
    replace_nine(&sound)?;
    db.checkpoint()?;
    assert!(contents(&db)? == contents(&sound)?);
    Ok(())
}

#[test]
fn a_wal_that_removes_and_overwrites_damaged_values_is_replayed() -> Outcome {
    let disk = Disk::new(0);
    let db = disk.open(options())?;
    add(&db, 0..12)?;
    let checkpointed = disk.contents().unwrap();
    replace_nine(&db)?;
    let killed = open_bytes(damage_values(&checkpointed, disk.contents().unwrap()))?;
    assert!(seen_in(&killed)? == contents(&db)?);
    assert_refused!(killed.check(), Error::Corrupt { .. });
    killed.checkpoint()?;
    assert!(contents(&killed)? == contents(&db)?);
    Ok(())
}

#[test]
fn a_check_maps_no_more_for_a_long_key_with_a_large_value_than_for_a_short_one() -> Outcome {
    let [short, long] = [100, 2000].map(|len| -> Result<usize> {
        let db = options().in_memory()?;
        let mut txn = db.begin_write()?;
        txn.table_mut(raw("t"))?
            .insert(&vec![1; len], &vec![2; 2 << 20])?;
        txn.commit()?;
        let db = open_bytes(backup_of(&db, None)?)?;
        db.check()?;
        Ok(inspect::pages_read(&db.begin_read()?))
    });
    let (short, long) = (short?, long?);
    assert!(short > 0 && long == short, "{short} {long}");
    Ok(())
}
