//! What a program is told about a file that is cut short, foreign or recovered.

use std::error::Error as _;
use std::fs;

use garland::sim::Disk;
use garland::{Damage, Database, Error, Result};
use testkit::child::Scene;
use testkit::fixtures::{commit, committed_keys, follow};

#[test]
fn only_an_open_that_may_create_takes_a_file_with_no_header_for_a_new_one() -> Result<()> {
    let scene = Scene::new();
    let path = scene.path("db");
    for len in [0, 100, 4096] {
        commit(&Database::open(&path)?, [len as u64])?;
        assert_eq!(committed_keys(&follow(&path)?)?, [len as u64]);
        let cut = &fs::read(&path).unwrap()[..len];
        fs::write(&path, cut).unwrap();
        for error in [
            follow(&path).unwrap_err(),
            Database::options().create(false).open(&path).unwrap_err(),
            Database::salvage(&path, scene.path("copy")).unwrap_err(),
        ] {
            assert!(matches!(
                error,
                Error::Corrupt {
                    damage: Damage::Unfinished,
                    ..
                }
            ));
            assert!(
                error
                    .to_string()
                    .contains("cut short, or was never finished")
            );
        }
        assert_eq!(fs::read(&path).unwrap(), cut);
    }
    Ok(())
}

#[test]
fn a_database_in_memory_opens_whatever_may_be_created() -> Result<()> {
    let options = Database::options();
    options.create(false).in_memory()?.check()?;
    options.read_only(true).in_memory()?.check()
}

#[test]
fn an_io_error_gives_its_cause_once() {
    let error = follow(Scene::new().path("missing")).unwrap_err();
    let Error::Io { source, .. } = &error else {
        panic!("{error}");
    };
    assert!(error.to_string().ends_with(&source.to_string()));
    assert!(error.source().is_none());
}

#[test]
fn a_well_known_foreign_file_is_named_with_a_way_to_convert_it() {
    let scene = Scene::new();
    let lmdb = [&[0; 16][..], &[0xde, 0xc0, 0xef, 0xbe]].concat();
    for (start, words) in [
        (&lmdb[..], ["LMDB", "mdb_dump"]),
        (b"redb\x1a\x0a\xa9\x0d\x0a", ["redb", "copy its tables"]),
        (b"SQLite format 3\0", ["SQLite", "garland import"]),
        (b"VERSION=3\n", ["dump", "garland load"]),
        (b"something else", ["not a garland", "check the path"]),
    ] {
        fs::write(scene.path("file"), [start, &[0; 8192]].concat()).unwrap();
        let message = Database::open(scene.path("file")).unwrap_err().to_string();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
    fs::write(scene.path("data.mdb"), lmdb).unwrap();
    let message = Database::open(scene.path("")).unwrap_err().to_string();
    assert!(message.contains("LMDB's folder"), "{message}");
}

#[test]
fn stats_tell_what_recovery_replayed_and_whether_a_record_was_broken() -> Result<()> {
    let recovered = |bytes: &[u8]| {
        let [writer, reader] = [false, true].map(|read_only| {
            let disk = Disk::with_contents(1, bytes.to_vec());
            let db = disk.open(Database::options().read_only(read_only)).unwrap();
            let stats = db.stats().unwrap();
            (stats.replayed_commits, stats.log_ended_broken)
        });
        assert_eq!(writer, reader);
        writer
    };
    let disk = Disk::new(1);
    let db = disk.open(Database::options())?;
    // The first commit is a checkpoint, which makes the WAL.
    (1..4).try_for_each(|key| commit(&db, [key]))?;
    let before = db.stats()?.log_used_bytes;
    commit(&db, [4])?;
    let (killed, record_bytes) = (
        disk.contents().unwrap(),
        db.stats()?.log_used_bytes - before,
    );
    assert_eq!(recovered(&killed), (3, false));

    let value = killed
        .windows(100)
        .rposition(|bytes| bytes == testkit::fixtures::value(4));
    let end = value.unwrap() + 100;
    for at in end.next_multiple_of(32) - record_bytes as usize..end {
        let mut damaged = killed.clone();
        damaged[at] ^= 1;
        assert_eq!(recovered(&damaged), (2, true), "at {at}");
    }
    db.close()?;
    assert_eq!(recovered(&disk.contents().unwrap()), (0, false));
    Ok(())
}
