//! The stored file with long keys, as it is and with forged cells.

use std::fs;

use garland::sim::Disk;
use garland::{Damage, Database, Error, Result};
use testkit::child::supervise;
use testkit::fixtures::*;
use testkit::format::exercise::exercise;
use testkit::format::reader::{HAS_LONG_KEYS, HEADER_COPIES, survey};
use testkit::format::seal::{Mend, seal};
use testkit::format::{number, set_number};

const WITH_LONG_KEYS: &[u8] = include_bytes!("../format/with-long-keys.garland");

fn key(len: usize, last: u8) -> Vec<u8> {
    [vec![b'k'; len - 1], vec![last]].concat()
}

/// Its pages have 512 bytes. The entries of the snapshot came first, and the rest are in the WAL.
fn truth() -> [Entries; 2] {
    let around = (127..=137)
        .chain([1500])
        .map(|len| (key(len, b'a'), vec![len as u8; len % 3 * 200]));
    let family = |last| (key(200, last), vec![last]);
    let named = Entries::from_iter(around.chain((0..20).chain([255]).map(family)));
    let mut latest = named.clone();
    latest.extend((20..40).map(family));
    latest.remove(&key(136, b'a'));
    latest.retain(|found, _| !(key(200, 3)..key(200, 6)).contains(found));
    [named, latest]
}

#[test]
fn a_file_with_long_keys_can_be_read_salvaged_and_restored() -> Outcome {
    let [named, latest] = truth();
    let found = survey(WITH_LONG_KEYS);
    assert!(
        found.contents["t"].entries == latest && found.named[0].1.contents["t"].entries == named
    );
    assert!(found.operations.is_superset(&[5, 6, 7].into()));
    assert!(
        found.fields["separator"]
            .iter()
            .any(|place| place.len() > 128)
    );

    let folder = Folder::new();
    let (path, copy) = (folder.file("source"), folder.file("copy"));
    fs::write(&path, WITH_LONG_KEYS)?;
    assert!(Database::salvage(&path, &copy)?.is_complete());
    for path in [&path, &copy] {
        assert!(contents(&follow(path)?)? == found.contents);
    }
    let db = Database::open(&path)?;
    db.compact()?;
    assert!(contents(&db)? == found.contents);
    db.restore_snapshot("first")?;
    assert!(contents(&db)?["t"].entries == named);
    Ok(())
}

#[test]
fn a_second_reader_finds_long_keys_at_every_page_size() -> Result<()> {
    for page_size in (9..=16).map(|bits| 1 << bits) {
        let disk = Disk::new(0);
        let db = disk.open(paged(page_size).max_key_len(1 << 20))?;
        let limit = short_key_limit(page_size);
        for last in [b'a', b'z'] {
            let mut txn = db.begin_write()?;
            for len in limit - 1..=limit + 9 {
                txn.table_mut(raw("t"))?.insert(&key(len, last), &[last])?;
            }
            txn.commit()?;
            let found = survey(&disk.contents().unwrap());
            assert!(found.contents == contents(&db)? && found.labels.len() >= 9);
        }
    }
    Ok(())
}

/// The sample with its WAL replayed, and without its snapshot.
fn closed() -> Vec<u8> {
    let mut bytes = Vec::new();
    let db = open_bytes(WITH_LONG_KEYS.to_vec()).unwrap();
    db.backup_to(&mut bytes).unwrap();
    bytes
}

fn check(mut file: Vec<u8>) -> Result<()> {
    seal(&mut file, Mend::Nothing);
    open_bytes(file)?.check()
}

#[test]
fn long_keys_without_the_feature_bit_are_damage() {
    for (file, expected) in [
        (closed(), Damage::Malformed),
        (WITH_LONG_KEYS.to_vec(), Damage::Log),
    ] {
        let mut file = file;
        for at in HEADER_COPIES {
            file[at + 16] &= !HAS_LONG_KEYS as u8;
        }
        assert_refused!(check(file), Error::Corrupt { damage, .. } if *damage == expected);
    }
}

#[test]
fn a_family_out_of_order_fails_the_check_and_makes_no_walk_loop() {
    supervise(|| {
        let sound = closed();
        let references = survey(&sound).fields["long key digest"].clone();
        let swaps = references.windows(2).map(|pair| [&pair[0], &pair[1]]);
        for [one, other] in swaps.chain([[&references[1], &references[references.len() - 1]]]) {
            let mut file = sound.clone();
            for (from, to) in [(one, other), (other, one)] {
                file[to.end - 30..to.end].copy_from_slice(&sound[from.end - 30..from.end]);
            }
            seal(&mut file, Mend::Nothing);
            let db = open_bytes(file).unwrap();
            assert_refused!(
                db.check(),
                Error::Corrupt {
                    damage: Damage::Order | Damage::Malformed,
                    ..
                }
            );
            let mut txn = db.begin_write().unwrap();
            let tables = txn.open_tables();
            let table = tables.table_mut(raw("t")).unwrap();
            assert!(table.range(..).unwrap().take(1000).count() < 1000);
            assert!(table.range(..).unwrap().rev().take(1000).count() < 1000);
        }
    });
}

#[test]
fn a_forged_length_of_a_long_key_is_caught() {
    supervise(|| {
        let (sound, folder) = (closed(), Folder::new());
        let place = survey(&sound).fields["long key length"][20].clone();
        let len = number(&sound[place.clone()]);
        for forged in [0, 128, len + 1, len + 2, 1 << 20, u32::MAX.into()] {
            let mut file = sound.clone();
            set_number(&mut file[place.clone()], forged);
            seal(&mut file, Mend::Nothing);
            exercise(&file, folder.path(), SELDOM);
            assert_refused!(
                check(file),
                Error::Corrupt {
                    damage: Damage::Malformed,
                    ..
                }
            );
        }
    });
}

#[test]
fn a_forged_reference_ends_a_scan_of_keys_and_fails_the_check() {
    supervise(|| {
        let (sound, folder) = (closed(), Folder::new());
        let fields = survey(&sound).fields;
        let [_, latest] = truth();
        for name in [
            "extent id",
            "extent length",
            "long key length",
            "long key digest",
        ] {
            let place = fields[name][20].clone();
            let was = number(&sound[place.clone()]);
            for forged in [0, was ^ 1, was ^ 512, u64::MAX] {
                let mut file = sound.clone();
                set_number(&mut file[place.clone()], forged);
                seal(&mut file, Mend::Nothing);
                let txn = open_bytes(file.clone()).unwrap().begin_read().unwrap();
                let keys = txn.table(raw("t")).unwrap().iter().unwrap().keys();
                let keys = Vec::from_iter(keys);
                let (last, before) = keys.split_last().unwrap();
                assert!(matches!(last, Err(Error::Corrupt { .. })), "{name}");
                let mut pairs = before.iter().zip(latest.keys());
                assert!(pairs.all(|(found, key)| found.as_ref().unwrap() == key));
                // Another entry's id puts the family out of order, which has its own test.
                if name != "extent id" {
                    exercise(&file, folder.path(), SELDOM);
                }
                assert_refused!(check(file), Error::Corrupt { .. });
            }
        }
    });
}
