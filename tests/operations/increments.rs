//! Incremental backups. The crash campaign and the property tests restore chains too.

use std::fs::{self, File};
use std::io::Cursor;

use garland::sim::Disk;
use garland::{Database, Error, Result};
use testkit::fixtures::{
    Folder, NUMBERS, Outcome, contents, open_bytes, put, remove, seen_by, small_pages,
};

pub fn full(db: &Database) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    db.backup_to(&mut bytes).map(|()| bytes)
}

pub fn since(db: &Database, earlier: &[u8]) -> Result<Vec<u8>> {
    let (txn, mut bytes) = (db.begin_read()?, Vec::new());
    txn.backup()
        .since(Cursor::new(earlier))?
        .write_to(&mut bytes)?;
    Ok(bytes)
}

pub fn restored(chain: &[&Vec<u8>]) -> Result<Database> {
    let disk = Disk::new(0);
    disk.receive_restore(&Vec::from_iter(chain.iter().map(|&file| file.clone())))?;
    disk.open(Database::options())
}

#[track_caller]
pub fn assert_refused<T>(result: Result<T>, name: &str, words: &str) {
    let error = result.err().expect("a refusal");
    let is_right = matches!(&error, Error::Backup { path, reason, .. } if path.ends_with(name) && reason.contains(words));
    assert!(is_right, "{error}");
}

#[test]
fn an_increment_of_scattered_updates_is_under_a_hundredth_of_the_file() -> Outcome {
    let folder = Folder::new();
    let db = Database::open(folder.file("db"))?;
    put(&db, 0..100_000, 0, |_| 200)?;
    db.checkpoint()?;
    db.backup(folder.file("full"))?;
    put(&db, (0..100_000).step_by(10_000), 1, |_| 200)?;
    let reader = Database::options()
        .read_only(true)
        .open(folder.file("db"))?;
    let txn = reader.begin_read()?;
    txn.backup()
        .since(File::open(folder.file("full"))?)?
        .save(folder.file("monday"))?;
    let [whole, part] =
        ["full", "monday"].map(|name| fs::metadata(folder.file(name)).unwrap().len());
    assert!(part < whole / 100, "{part} of {whole}");

    Database::restore(
        folder.file("copy"),
        ["full", "monday"].map(|name| folder.file(name)),
    )?;
    assert!(contents(&Database::open(folder.file("copy"))?)? == contents(&db)?);
    let error = Database::open(folder.file("monday")).unwrap_err();
    assert!(error.to_string().contains("garland restore"), "{error}");
    Ok(())
}

#[test]
fn a_chain_stays_right_across_compaction_a_restored_snapshot_a_kill_and_reopening() -> Outcome {
    let disk = Disk::new(1);
    let mut db = disk.open(small_pages())?;
    put(&db, 0..2000, 0, |key| (key % 9 * 90) as usize)?;
    db.create_snapshot("start")?;
    let mut chain = vec![full(&db)?];
    for round in 1..25 {
        put(&db, round * 70..round * 70 + 100, round, |_| 60)?;
        remove(&db, (round..2000).step_by(17))?;
        match round {
            3 | 6 => db.restore_snapshot("start")?,
            7 => drop(db.delete_snapshot("start")?),
            2 | 8 => db.compact()?,
            _ => {
                if round % 2 == 0 {
                    disk.kill();
                }
                drop(db);
                db = disk.open(small_pages())?;
            }
        }
        chain.push(since(&db, &chain[chain.len() - 1])?);
        assert!(
            contents(&restored(&Vec::from_iter(&chain))?)? == contents(&db)?,
            "{round}"
        );
    }
    // By now the header has forgotten the first writer.
    assert!(contents(&restored(&[&chain[0], &since(&db, &chain[0])?])?)? == contents(&db)?);
    Ok(())
}

#[test]
fn a_file_that_does_not_belong_in_the_chain_is_refused_by_name_and_nothing_appears() -> Outcome {
    let (folder, [db, other]) = (
        Folder::new(),
        [1, 2].map(|seed| Disk::new(seed).open(small_pages()).unwrap()),
    );
    let mut files = Vec::new();
    for db in [&db, &other] {
        put(db, 0..500, 0, |_| 50)?;
        files.push(full(db)?);
        for seed in 1..3 {
            put(db, 0..50, seed, |_| 50)?;
            files.push(since(db, &files[files.len() - 1])?);
        }
    }
    files.extend([
        files[1][..files[1].len() - 512].to_vec(),
        files[1].clone(),
        files[0].clone(),
    ]);
    files[7][13_000] ^= 1;
    let names = [
        "full",
        "one",
        "two",
        "other",
        "other-one",
        "other-two",
        "cut",
        "flipped",
        "used",
    ];
    for (name, bytes) in names.iter().zip(&files) {
        fs::write(folder.file(name), bytes)?;
    }
    put(&Database::open(folder.file("used"))?, 0..1, 5, |_| 50)?;
    let listing = folder.names();
    for (chain, culprit, words) in [
        (&["full", "two"][..], "two", "missing"),
        (&["full", "two", "one"], "two", "out of order"),
        (&["full", "one", "one"], "one", "out of order"),
        (&["one", "two"], "one", "full backup first"),
        (&["full", "full"], "full", "only increments"),
        (&["full", "other-one"], "other-one", "another database"),
        (&["full", "cut", "two"], "cut", "cut short"),
        (&["full", "flipped", "two"], "flipped", "damaged"),
        (&["used", "one"], "used", "changed"),
        (&[], "copy", "empty chain"),
    ] {
        let paths = chain.iter().map(|name| folder.file(name));
        assert_refused(
            Database::restore(folder.file("copy"), paths),
            culprit,
            words,
        );
        assert_eq!(folder.names(), listing);
    }
    assert_refused(
        since(&db, &files[3]),
        "(earlier backup)",
        "another database",
    );
    assert_refused(since(&db, b""), "(earlier backup)", "cut short");

    let streams = |chain: [usize; 3]| chain.map(|index| &files[index][..]);
    assert_refused(
        Database::restore_from(folder.file("copy"), streams([0, 1, 5])),
        "(backup 3)",
        "another",
    );
    Database::restore_from(folder.file("copy"), streams([0, 1, 2]))?;
    assert_eq!(folder.names().len(), listing.len() + 1);
    assert!(contents(&Database::open(folder.file("copy"))?)? == contents(&db)?);
    assert!(matches!(
        Database::restore(folder.file("copy"), [folder.file("full")]),
        Err(Error::Io { .. })
    ));
    Ok(())
}

#[test]
fn a_copy_that_has_gone_its_own_way_cannot_join_the_chain() -> Outcome {
    let disk = Disk::new(1);
    let db = disk.open(small_pages())?;
    put(&db, 0..500, 0, |_| 50)?;
    db.checkpoint()?;
    let start = full(&db)?;
    let copies = [
        open_bytes(start.clone())?,
        open_bytes(disk.contents().unwrap())?,
    ];
    put(&db, 0..500, 1, |_| 50)?;
    let ours = since(&db, &start)?;
    for copy in copies {
        // It is behind, then level, and then ahead.
        for seed in 2..6 {
            assert_refused(since(&copy, &ours), "(earlier backup)", "its own way");
            put(&copy, 0..500, seed, |_| 50)?;
        }
        let theirs = since(&copy, &start)?;
        assert_refused(since(&db, &theirs), "(earlier backup)", "its own way");
        let next = since(&copy, &theirs)?;
        assert_refused(
            restored(&[&start, &ours, &next]),
            "(simulated disk)",
            "its own way",
        );
    }
    Ok(())
}

#[test]
fn values_that_end_in_their_own_checksum_are_not_taken_for_unchanged() -> Outcome {
    let db = Disk::new(1).open(Database::options())?;
    let mut chain: Vec<Vec<u8>> = Vec::new();
    for round in 0..8u8 {
        let mut txn = db.begin_write()?;
        txn.table_mut(NUMBERS)?.clear()?;
        for (key, len) in [(0, 40), (1, 9000)] {
            let mut value = vec![7; len];
            value[len - 1] = round;
            value.extend(crc32fast::hash(&value).to_le_bytes());
            txn.table_mut(NUMBERS)?.insert(key, &value)?;
        }
        txn.commit()?;
        if round >= 4 {
            db.checkpoint()?;
        }
        chain.push(
            chain
                .last()
                .map_or_else(|| full(&db), |last| since(&db, last))?,
        );
        assert!(
            contents(&restored(&Vec::from_iter(&chain))?)? == contents(&db)?,
            "{round}"
        );
    }
    Ok(())
}

#[test]
fn a_restored_database_can_begin_a_chain_and_a_named_snapshot_can_be_backed_up() -> Outcome {
    let db = Disk::new(1).open(Database::options())?;
    put(&db, 0..20_000, 0, |_| 100)?;
    db.create_snapshot("old")?;
    put(&db, 0..10, 1, |_| 100)?;
    let (old, mut start) = (db.snapshot("old")?, Vec::new());
    old.backup().write_to(&mut start)?;
    assert!(contents(&restored(&[&start])?)? == seen_by(&old)?);

    let merged = Disk::new(2);
    merged.receive_restore(&[start.clone(), since(&db, &start)?])?;
    put(&db, 5000..5010, 2, |_| 100)?;
    let merged = merged.contents().unwrap();
    let next = since(&db, &merged)?;
    assert!(next.len() < merged.len() / 20);
    assert!(contents(&restored(&[&merged, &next])?)? == contents(&db)?);
    Ok(())
}

#[test]
fn a_backup_of_logged_commits_does_not_pass_for_the_checkpoint_under_them() -> Outcome {
    let set = |db: &Database, fill: u8| {
        let mut value = vec![fill; 40];
        value.extend(crc32fast::hash(&value).to_le_bytes());
        let mut txn = db.begin_write()?;
        txn.table_mut(NUMBERS)?.insert(0, &value)?;
        txn.commit()
    };
    let db = Disk::new(1).open(Database::options())?;
    set(&db, 0)?;
    db.checkpoint()?;
    let mut earlier = vec![full(&db)?];
    for fill in 1..4 {
        set(&db, fill)?;
        let increment = since(&db, &earlier[0])?;
        let copies = [
            open_bytes(full(&db)?)?,
            restored(&[&earlier[0], &increment])?,
        ];
        for (copy, start) in copies
            .iter()
            .flat_map(|copy| earlier.iter().map(move |start| (copy, start)))
        {
            assert_eq!(
                contents(&restored(&[start, &since(copy, start)?])?)?,
                contents(&db)?
            );
        }
        earlier.push(full(&copies[0])?);
    }
    Ok(())
}

#[test]
fn a_full_backup_that_is_restored_alone_can_stand_in_for_itself() -> Outcome {
    let db = Disk::new(1).open(Database::options())?;
    for round in 0..4 {
        put(&db, round * 5000..(round + 1) * 5000, 0, |_| 100)?;
        db.checkpoint()?;
    }
    let copy = Disk::new(2);
    copy.receive_restore(&[full(&db)?])?;
    put(&db, 0..10, 1, |_| 100)?;
    let copy = copy.contents().unwrap();
    let next = since(&db, &copy)?;
    assert!(
        next.len() < copy.len() / 20,
        "{} of {}",
        next.len(),
        copy.len()
    );
    assert!(contents(&restored(&[&copy, &next])?)? == contents(&db)?);
    Ok(())
}
