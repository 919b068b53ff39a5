//! The files in `tests/format/` were written in format 1 and are never regenerated. If a test here
//! fails, garland can no longer read its users' files.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::Cursor;

use garland::sim::Disk;
use garland::{Database, MultimapDef, Raw, Result, TableDef, TableInfo};
use testkit::fixtures::{Folder, raw, seen_in};
use testkit::format::reader::{EXTENT, survey};

const CLOSED: &[u8] = include_bytes!("../format/closed.garland");
const WITH_WAL: &[u8] = include_bytes!("../format/with-log.garland");
const WITH_BLIND_INSERTS: &[u8] = include_bytes!("../format/with-blind-inserts.garland");
const WITH_JOURNAL: &[u8] = include_bytes!("../format/with-journal.garland");
const WITH_SNAPSHOTS: &[u8] = include_bytes!("../format/with-snapshots.garland");
const FULL_BACKUP: &[u8] = include_bytes!("../format/full-backup.garland");
const INCREMENT: &[u8] = include_bytes!("../format/increment.garland");

/// The first two files hold exactly this.
fn assert_contents(db: &Database) -> Result<()> {
    let txn = db.begin_read()?;
    let mut names = BTreeSet::new();
    // What is passed and what is returned differ in type, but print alike.
    macro_rules! holds {
        ($open:ident, $def:expr, $entries:expr) => {
            let found = txn.$open($def)?.iter()?.collect::<Result<Vec<_>>>()?;
            assert_eq!(
                format!("{found:?}"),
                format!("{:?}", Vec::from_iter($entries))
            );
            assert_eq!(txn.$open($def)?.len(), found.len() as u64);
            names.insert($def.name());
        };
        ($name:literal: $key:ty => many $value:ty, $entries:expr) => {
            holds!(multimap, MultimapDef::<$key, $value>::new($name), $entries);
        };
        ($name:literal: $key:ty => $value:ty, $entries:expr) => {
            holds!(table, TableDef::<$key, $value>::new($name), $entries);
        };
    }

    let ramp = |len: usize| Vec::from_iter((0..len).map(|at| (at % 251) as u8));
    let (long, longer) = (ramp(700), ramp(3000));
    holds!("squares": u32 => u64, (5..1200u32).filter(|key| !(500..=520).contains(key)).map(|key| (key, u64::from(key * key))));
    holds!("large": &str => &[u8], [("checkpointed", &longer[..]), ("logged", &long[..])]);
    holds!("empty": u8 => u8, [(0, 0); 0]);
    holds!("naïve name": String => Vec<u8>, [("", &[][..]), ("a\0", &[0]), ("é", &[255])]);
    holds!("raw": Raw => Raw, [(&[0, 1][..], &[2][..])]);
    holds!("set": &[u8] => (), [(&[][..], ()), (&[0], ()), (&[255], ())]);
    holds!("array": [u8; 3] => bool, [([0, 0, 1], false), ([1, 0, 0], true)]);
    holds!("bool": bool => f32, [(false, -1.5), (true, f32::INFINITY)]);
    holds!("u8": u8 => i8, [(0, i8::MIN), (u8::MAX, i8::MAX)]);
    holds!("i16": i16 => u16, [(-2, 258), (1, u16::MAX)]);
    holds!("i32": i32 => f64, [(i32::MIN, -0.0), (258, 1.5)]);
    holds!("i64": i64 => u128, [(-1, 258), (0, u128::MAX)]);
    holds!("i128": i128 => &str, [(i128::MIN, "least"), (258, "")]);
    holds!("one field": (&str,) => (u8, i8), [(("a\0",), (1, -1))]);
    holds!("two fields": (&str, i64) => u8, [(("a", 5), 0), (("a\0b", -5), 1)]);
    holds!("three fields": (u8, &[u8], &str) => u8, [((0, &[0, 255][..], "z"), 0)]);
    holds!("four fields": (bool, [u8; 2], String, u16) => u8, [((true, [0, 0], "", 258), 0)]);
    holds!("nested": ((&str, u8), (), u8) => u8, [((("a\0", 0), (), 1), 2)]);
    holds!("unit": () => u64, [((), 7)]);
    holds!("tags": &str => many u64, [("a", 4), ("a", 9), ("a\0", 1)]);
    holds!("logged tags": u16 => many &str, [(7, ""), (7, "x"), (256, "y")]);

    // These types need features, and their bytes must stay as they are without them too.
    let id = Vec::from_iter(0..16);
    holds!("json": Raw => Raw, [(&id[..], &br#"[300,"a"]"#[..])]);
    holds!("postcard": Raw => Raw, [(&id[..], &b"\xac\x02\x01a"[..])]);
    for name in ["json", "postcard"] {
        let TableInfo {
            key_type,
            value_type,
            ..
        } = txn.table_info(name)?;
        assert_eq!([key_type, value_type], ["uuid", name]);
    }
    #[cfg(all(feature = "serde", feature = "uuid"))]
    {
        let entries = [(uuid::Uuid::from_slice(&id).unwrap(), (300, "a"))];
        holds!("json": uuid::Uuid => garland::Json<(u32, String)>, entries);
        holds!("postcard": uuid::Uuid => garland::Postcard<(u32, String)>, entries);
    }

    assert_eq!(txn.table_names()?, Vec::from_iter(names));
    db.check()
}

#[test]
fn files_of_format_1_can_be_read_and_written_to() -> Result<()> {
    for file in [CLOSED, WITH_WAL] {
        let folder = Folder::new();
        let path = folder.file("copy");
        fs::write(&path, file).unwrap();
        let reader = Database::options().read_only(true).open(&path)?;
        assert_contents(&reader)?;
        assert!(seen_in(&reader)? == survey(file).contents);

        let db = Database::open(&path)?;
        let mut txn = db.begin_write()?;
        txn.table_mut(raw("more"))?.insert(b"key", b"value")?;
        txn.commit()?;
        let mut txn = db.begin_write()?;
        assert!(txn.delete_table("more")?);
        txn.commit()?;
        db.compact()?;
        db.close()?;
        assert_contents(&Database::open(&path)?)?;
    }
    Ok(())
}

#[test]
fn files_of_format_1_can_be_salvaged_whole() -> Result<()> {
    for file in [CLOSED, WITH_WAL] {
        let folder = Folder::new();
        let (path, copy) = (folder.file("source"), folder.file("copy"));
        fs::write(&path, file).unwrap();
        assert!(Database::salvage(&path, &copy)?.is_complete());
        assert_contents(&Database::open(&copy)?)?;
    }
    Ok(())
}

#[test]
fn the_fixtures_hold_every_part_of_the_format() {
    let (closed, with_wal) = (survey(CLOSED), survey(WITH_WAL));
    assert!(closed.records.is_empty());
    assert_eq!(with_wal.operations, BTreeSet::from_iter(1..=7));
    let bounds = with_wal.fields["bound"]
        .iter()
        .map(|place| WITH_WAL[place.start]);
    assert_eq!(BTreeSet::from_iter(bounds), BTreeSet::from([0, 1, 2]));
    assert!(
        with_wal
            .records
            .iter()
            .any(|record| record.sequence - record.synced > 1)
    );
    assert!(
        closed.fields["level"]
            .iter()
            .any(|place| CLOSED[place.start] == 2)
    );
    for survey in [closed, with_wal] {
        assert!(survey.pages.values().any(|page| page.0 == EXTENT));
        assert!(survey.table_pages.len() > 2);
    }
}

#[test]
fn a_file_with_a_journal_can_be_read_salvaged_and_written_to() -> Result<()> {
    const SQUARES: TableDef<u32, u64> = TableDef::new("squares");
    // Even keys were loaded. Each of 93 commits then added one, changed one and removed one.
    let mut truth = BTreeMap::from_iter(
        (0..4000u32)
            .step_by(2)
            .map(|key| (key, u64::from(key * key))),
    );
    for commit in 0..93 {
        let key = commit * 1234 % 4000;
        truth.extend([(key + 1, 1), ((key + 500) % 4000, 2)]);
        truth.remove(&((key + 2000) % 4000));
    }
    let found = survey(WITH_JOURNAL);
    assert!(
        found.journal_pages.len() > 2 && found.delta_kinds.len() >= 3 && found.records.len() > 1
    );

    let folder = Folder::new();
    let (path, copy) = (folder.file("source"), folder.file("copy"));
    fs::write(&path, WITH_JOURNAL).unwrap();
    assert!(Database::salvage(&path, &copy)?.is_complete());
    let follow = |path| Database::options().read_only(true).open(path);
    assert!(seen_in(&follow(&path)?)? == found.contents);
    for round in 0..2 {
        for db in [follow(&path)?, follow(&copy)?] {
            let txn = db.begin_read()?;
            let entries = txn.table(SQUARES)?.iter()?;
            assert_eq!(
                entries.collect::<Result<BTreeMap<_, _>>>()?,
                truth,
                "{round}"
            );
            db.check()?;
        }
        Database::open(&path)?.close()?;
    }
    Ok(())
}

#[test]
fn a_killed_writers_blind_inserts_are_in_its_journal_and_its_wal() -> Result<()> {
    const STOCK: TableDef<u32, &[u8]> = TableDef::new("stock");
    // Even keys were loaded. Each of 103 commits then added an odd one.
    let added = (0..103).map(|commit| commit * 1234 % 1600 + 1);
    let keys = (0..1600u32).step_by(2).chain(added);
    let truth = BTreeMap::from_iter(keys.map(|key| (key, vec![key as u8; 40])));
    let found = survey(WITH_BLIND_INSERTS);
    assert!(found.unplaced > 10 && found.operations.contains(&10));

    let disk = Disk::with_contents(0, WITH_BLIND_INSERTS.to_vec());
    for _ in 0..2 {
        let db = disk.open(Database::options())?;
        let txn = db.begin_read()?;
        let entries = txn.table(STOCK)?.iter()?;
        let entries = entries.map(|entry| entry.map(|(key, value)| (key, value.to_vec())));
        assert_eq!(entries.collect::<Result<BTreeMap<_, _>>>()?, truth);
        assert!(seen_in(&db)? == found.contents);
        db.check()?;
        db.close()?;
    }
    Ok(())
}

const ROUNDS: TableDef<u32, u32> = TableDef::new("rounds");

/// Round `r` of the last three files gave the value `r` to each key below 200 that `r` divides.
fn assert_rounds(txn: &garland::ReadTransaction, rounds: u32) -> Result<()> {
    let value = |key: u32| {
        (1..=rounds)
            .rfind(|&round| key.is_multiple_of(round))
            .unwrap()
    };
    let found = txn.table(ROUNDS)?.iter()?.collect::<Result<Vec<_>>>()?;
    assert_eq!(found, Vec::from_iter((0..200).map(|key| (key, value(key)))));
    Ok(())
}

#[test]
fn a_file_with_named_snapshots_can_be_read_and_restored() -> Result<()> {
    let found = survey(WITH_SNAPSHOTS);
    let db = Disk::with_contents(0, WITH_SNAPSHOTS.to_vec()).open(Database::options())?;
    assert_rounds(&db.begin_read()?, 4)?;
    // The second round's snapshot was deleted.
    assert_eq!(db.snapshot_names()?, ["round 1", "round 3"]);
    assert_eq!(found.named.len(), 2);
    for (rounds, (name, named)) in [1, 3].into_iter().zip(found.named) {
        assert_rounds(&db.snapshot(&name)?, rounds)?;
        db.restore_snapshot(&name)?;
        assert!(seen_in(&db)? == named.contents);
        db.check()?;
    }
    Ok(())
}

#[test]
fn a_chain_of_backups_can_be_restored_and_added_to() -> Result<()> {
    let source = Disk::with_contents(0, WITH_SNAPSHOTS.to_vec()).open(Database::options())?;
    let (txn, mut next) = (source.begin_read()?, Vec::new());
    txn.backup()
        .since(Cursor::new(INCREMENT))?
        .write_to(&mut next)?;
    let chain = [FULL_BACKUP.to_vec(), INCREMENT.to_vec(), next];
    for (len, rounds) in [(1, 1), (2, 3), (3, 4)] {
        let disk = Disk::new(0);
        disk.receive_restore(&chain[..len])?;
        assert_rounds(&disk.open(Database::options())?.begin_read()?, rounds)?;
    }
    Ok(())
}

#[test]
fn a_backup_with_no_trailer_can_be_restored_but_not_added_to() -> Result<()> {
    let disk = Disk::new(0);
    disk.receive_restore(&[CLOSED.to_vec()])?;
    let db = disk.open(Database::options())?;
    let txn = db.begin_read()?;
    assert!(matches!(
        txn.backup().since(Cursor::new(CLOSED)),
        Err(garland::Error::Backup { .. })
    ));
    assert_contents(&db)
}
