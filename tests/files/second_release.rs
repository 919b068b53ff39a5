//! The files in `tests/format/second-release/` were written by the second release, with pages of 512
//! bytes, and are never regenerated. Each holds the commits that [`Truth::after`] describes.
//!
//! | File | Commits | What it is |
//! |---|---|---|
//! | `killed` | 123 | a killed writer's file, with a journal and WAL records. Snapshots were named after 10, 20 and 30 commits, and the second was deleted |
//! | `backup-0` | 43 | a full backup of `source`, with a journal |
//! | `backup-1` | 63 | an increment to it, taken beside patches and commits in the WAL |
//! | `backup-2` | 83 | an increment to that one, likewise |
//! | `backup-3` | 90 | an increment to that one, taken right after a checkpoint |
//! | `source` | 123 | the database of that chain, whose writer was killed |
//! | `merged` | 63 | what `restore` made of `backup-0` and `backup-1` |

use std::collections::BTreeMap;
use std::fs;
use std::io::Cursor;

use garland::sim::Disk;
use garland::{Database, Error, ReadTransaction, Result, TableDef};
use testkit::fixtures::Folder;
use testkit::format::reader::survey;

const KILLED: &[u8] = include_bytes!("../format/second-release/killed.garland");
const SOURCE: &[u8] = include_bytes!("../format/second-release/source.garland");
const MERGED: &[u8] = include_bytes!("../format/second-release/merged.garland");
const CHAIN: [&[u8]; 4] = [
    include_bytes!("../format/second-release/backup-0.garland"),
    include_bytes!("../format/second-release/backup-1.garland"),
    include_bytes!("../format/second-release/backup-2.garland"),
    include_bytes!("../format/second-release/backup-3.garland"),
];
/// How many commits each file of the chain holds.
const CHAIN_COMMITS: [u32; 4] = [43, 63, 83, 90];
const ALL_COMMITS: u32 = 123;

const ROWS: TableDef<u32, u64> = TableDef::new("rows");
const LARGE: TableDef<String, Vec<u8>> = TableDef::new("large");

fn ramp(len: usize, start: u32) -> Vec<u8> {
    Vec::from_iter((start..).take(len).map(|at| (at % 251) as u8))
}

/// A value of `len` bytes that ends in its own little-endian CRC-32.
fn sealed(len: usize, start: u32) -> Vec<u8> {
    let mut value = ramp(len - 4, start);
    value.extend(crc32fast::hash(&value).to_le_bytes());
    value
}

#[derive(PartialEq)]
struct Truth {
    rows: BTreeMap<u32, u64>,
    large: BTreeMap<String, Vec<u8>>,
}

impl Truth {
    /// The even keys and three large values were loaded. Each commit then added a row, changed one and
    /// removed one. Every twentieth, from the third on, also stored two large values.
    fn after(commits: u32) -> Self {
        let even_keys = (0..4000u32).step_by(2);
        let mut rows = BTreeMap::from_iter(even_keys.map(|key| (key, u64::from(key * key))));
        let mut large = BTreeMap::from([
            ("plain".to_owned(), ramp(700, 0)),
            ("two whole pages".to_owned(), ramp(1024, 1)),
            ("sealed once".to_owned(), sealed(1300, 2)),
        ]);
        for commit in 0..commits {
            let key = commit * 1234 % 4000;
            rows.insert(key + 1, commit.into());
            rows.insert((key + 500) % 4000, commit.into());
            rows.remove(&((key + 2000) % 4000));
            if commit % 20 == 2 {
                large.insert("sealed".to_owned(), sealed(600, commit));
                large.insert("sealed, one whole page".to_owned(), sealed(512, commit));
            }
        }
        Self { rows, large }
    }
}

#[track_caller]
fn assert_shows(txn: &ReadTransaction, commits: u32) -> Result<()> {
    let (rows, large) = (txn.table(ROWS)?, txn.table(LARGE)?);
    let mut found = Truth {
        rows: rows.iter()?.collect::<Result<_>>()?,
        large: BTreeMap::new(),
    };
    for entry in large.iter()? {
        let (name, value) = entry?;
        found.large.insert(name.to_owned(), value.to_owned());
    }
    assert!(found == Truth::after(commits), "after {commits} commits");
    Ok(())
}

#[track_caller]
fn assert_holds(db: &Database, commits: u32) -> Result<()> {
    assert_shows(&db.begin_read()?, commits)?;
    db.check()
}

fn open(file: &[u8]) -> Result<Database> {
    Disk::with_contents(0, file.to_vec()).open(Database::options())
}

fn restored(chain: &[&[u8]]) -> Result<Database> {
    let disk = Disk::new(0);
    disk.receive_restore(&Vec::from_iter(chain.iter().map(|file| file.to_vec())))?;
    disk.open(Database::options())
}

fn increment(db: &Database, earlier: &[u8]) -> Result<Vec<u8>> {
    let (txn, mut bytes) = (db.begin_read()?, Vec::new());
    let backup = txn.backup().since(Cursor::new(earlier))?;
    backup.write_to(&mut bytes)?;
    Ok(bytes)
}

#[test]
fn the_samples_have_journals_wal_records_and_a_deleted_snapshot() {
    for file in [KILLED, SOURCE] {
        let found = survey(file);
        assert!(!found.journal_pages.is_empty() && !found.delta_kinds.is_empty());
        assert!(!found.records.is_empty());
    }
    for file in [CHAIN[0], MERGED] {
        assert!(!survey(file).journal_pages.is_empty());
    }
    let found = survey(KILLED);
    assert_eq!(found.named.len(), 2);
    // The snapshot directory still has room for three, at 768 bytes each.
    assert_eq!(found.snapshot_directory.unwrap().len(), 5 * 512);
}

#[test]
fn a_killed_writers_file_can_be_followed_salvaged_and_written_to() -> Result<()> {
    let folder = Folder::new();
    let (path, copy) = (folder.file("source"), folder.file("copy"));
    fs::write(&path, KILLED).unwrap();
    assert!(Database::salvage(&path, &copy)?.is_complete());
    assert_holds(&Database::open(&copy)?, ALL_COMMITS)?;

    let reader = Database::options().read_only(true).open(&path)?;
    assert_holds(&reader, ALL_COMMITS)?;
    let db = Database::open(&path)?;
    assert_holds(&db, ALL_COMMITS)?;
    db.create_snapshot("after 123")?;
    db.compact()?;
    db.close()?;
    assert_holds(&reader, ALL_COMMITS)?;
    assert_holds(&Database::open(&path)?, ALL_COMMITS)
}

#[test]
fn a_killed_writers_named_snapshots_can_be_read_restored_and_deleted() -> Result<()> {
    let db = open(KILLED)?;
    assert_eq!(db.snapshot_names()?, ["after 10", "after 30"]);
    for (name, commits) in [("after 10", 10), ("after 30", 30)] {
        assert_shows(&db.snapshot(name)?, commits)?;
        db.restore_snapshot(name)?;
        assert!(db.delete_snapshot(name)?);
        assert_holds(&db, commits)?;
    }
    Ok(())
}

#[test]
fn a_chain_can_be_restored_up_to_each_of_its_files() -> Result<()> {
    for (last, commits) in CHAIN_COMMITS.into_iter().enumerate() {
        assert_holds(&restored(&CHAIN[..=last])?, commits)?;
    }
    assert_holds(&open(CHAIN[0])?, CHAIN_COMMITS[0])?;
    assert_holds(&open(MERGED)?, CHAIN_COMMITS[1])
}

#[test]
fn a_chain_can_be_continued_from_each_of_its_files() -> Result<()> {
    let source = open(SOURCE)?;
    assert_holds(&source, ALL_COMMITS)?;
    let beginnings = (1..=CHAIN.len()).map(|len| CHAIN[..len].to_vec());
    for mut chain in beginnings.chain([vec![MERGED]]) {
        let next = increment(&source, chain[chain.len() - 1])?;
        chain.push(&next);
        assert_holds(&restored(&chain)?, ALL_COMMITS)?;
    }
    Ok(())
}

#[test]
fn a_merge_can_take_the_place_of_the_files_that_it_was_made_from() -> Result<()> {
    assert_holds(&restored(&[MERGED, CHAIN[2]])?, CHAIN_COMMITS[2])?;
    assert_holds(&restored(&[MERGED, CHAIN[2], CHAIN[3]])?, CHAIN_COMMITS[3])?;
    let next = increment(&open(SOURCE)?, CHAIN[1])?;
    assert_holds(&restored(&[MERGED, &next])?, ALL_COMMITS)?;
    for misfit in [CHAIN[1], CHAIN[3]] {
        let outcome = restored(&[MERGED, misfit]);
        assert!(matches!(outcome, Err(Error::Backup { .. })));
    }
    Ok(())
}

#[test]
fn a_chain_can_be_merged_anew_one_file_at_a_time() -> Result<()> {
    let mut chain = Vec::new();
    for (file, commits) in CHAIN.into_iter().zip(CHAIN_COMMITS) {
        chain.push(file.to_vec());
        let disk = Disk::new(0);
        disk.receive_restore(&chain)?;
        chain = vec![disk.contents().unwrap()];
        assert_holds(&open(&chain[0])?, commits)?;
    }
    Ok(())
}
