//! Old bytes never pass for new ones, though each value here ends in its own CRC. All such values of
//! one length give the same CRC to whatever holds them.

use std::io::Cursor;
use std::ops::Range;

use garland::sim::Disk;
use garland::{Damage, Database, Error, Options, Result, TableDef};
use testkit::fixtures::Folder;
use testkit::format::reader::{
    EXTENT, HAS_FULL_EXTENTS, HAS_JOURNAL, HAS_WAL_DIGESTS, NODE, Survey, survey,
};

const VALUES: TableDef<u32, &[u8]> = TableDef::new("values");

/// A value of `len` bytes that ends in its own CRC. Versions differ only near their ends.
fn sealed(len: usize, version: u32) -> Vec<u8> {
    let mut value = vec![7; len - 8];
    value.extend(version.to_le_bytes());
    value.extend(crc32fast::hash(&value).to_le_bytes());
    value
}

fn put(db: &Database, key: u32, value: &[u8]) -> Result<()> {
    let mut txn = db.begin_write()?;
    txn.table_mut(VALUES)?.insert(key, value)?;
    txn.commit()
}

fn get(db: &Database, key: u32) -> Result<Vec<u8>> {
    Ok(db.begin_read()?.table(VALUES)?.get(key)?.unwrap().to_vec())
}

fn open(file: &[u8], options: Options) -> Result<Database> {
    Disk::with_contents(0, file.to_vec()).open(options)
}

fn read_only(file: &[u8]) -> Result<Database> {
    open(file, Database::options().read_only(true))
}

/// The closed file in which `write` was done.
fn closed(options: Options, write: impl FnOnce(&Database) -> Result<()>) -> Vec<u8> {
    let disk = Disk::new(1);
    let db = disk.open(options).unwrap();
    write(&db).unwrap();
    db.close().unwrap();
    disk.contents().unwrap()
}

fn places(found: &Survey, kind: u64) -> Vec<Range<usize>> {
    let pages = found.pages.values().filter(|page| page.0 == kind);
    pages.map(|page| page.1.clone()).collect()
}

#[track_caller]
fn assert_fails_its_checksum<T>(result: Result<T>) {
    let error = result.err().expect("old bytes passed");
    let is_checksum = matches!(
        error,
        Error::Corrupt {
            damage: Damage::Checksum,
            ..
        }
    );
    assert!(is_checksum, "{error}");
}

#[test]
fn a_new_preamble_does_not_pass_over_an_old_body() -> Result<()> {
    let disk = Disk::new(1);
    let db = disk.open(Database::options())?;
    let mut overwritten = 0;
    for version in 0..200 {
        let before = disk.contents().unwrap();
        put(&db, 0, &sealed(20_000, version))?;
        let mut torn = disk.contents().unwrap();
        let Some(record) = survey(&torn).records.pop() else {
            continue;
        };
        // Only the sector with the preamble lands.
        let lost = (record.place.start + 32).next_multiple_of(512)..record.place.end;
        if let Some(old) = before.get(lost.clone()).filter(|old| old.contains(&7)) {
            torn[lost].copy_from_slice(old);
            assert!(get(&read_only(&torn)?, 0)? == sealed(20_000, version - 1));
            overwritten += 1;
        }
    }
    assert!(overwritten > 50);
    Ok(())
}

#[test]
fn an_older_value_does_not_pass_in_the_blocks_of_an_extent() {
    let options = || Database::options().buffer_size(64 << 10);
    // With room for a seal, with just enough, with a byte too little, and with none. The longer ones
    // are written at once, and read in pieces.
    let lens = [10_000, 8192 - 12, 8192 - 11, 8192, 3_000_000, 3 << 20];
    for (len, is_streamed) in lens.into_iter().flat_map(|len| [(len, false), (len, true)]) {
        let [old, new] = [1, 2].map(|version| {
            // Each half is sealed too, so that one can be stale alone.
            let value = [sealed(4096, version), sealed(len - 4096, version)].concat();
            closed(options(), |db| {
                let mut txn = db.begin_write()?;
                let mut table = txn.table_mut(VALUES)?;
                match is_streamed {
                    true => table.insert_from(0, len as _, &value[..])?,
                    false => table.insert(0, &value)?,
                };
                txn.commit()
            })
        });
        let [from, to] = [&old, &new].map(|file| places(&survey(file), EXTENT).remove(0));
        for stale in [0..to.len(), 0..4096, 4096..to.len(), 0..len] {
            let mut file = new.clone();
            file[to.clone()][stale.clone()].copy_from_slice(&old[from.clone()][stale]);
            let db = read_only(&file).unwrap();
            assert_fails_its_checksum(get(&db, 0));
            assert_fails_its_checksum(db.check());
            assert_fails_its_checksum(db.backup_to(std::io::sink()));

            let folder = Folder::new();
            let [path, copy] = ["file", "copy"].map(|name| folder.path().join(name));
            std::fs::write(&path, file).unwrap();
            let report = Database::salvage(path, copy).unwrap();
            assert_eq!((report.tables[0].entries, report.is_complete()), (0, false));
        }
    }
}

/// An aborted transaction, or one that was killed, leaves such a leaf where the next one writes.
#[test]
fn a_leaf_does_not_pass_for_another_of_its_generation() {
    let [old, mut file] =
        [1, 2].map(|version| closed(Database::options(), |db| put(db, 0, &sealed(100, version))));
    for place in places(&survey(&file), NODE) {
        assert_eq!(old[place.clone()][4..9], file[place.clone()][4..9]);
        file[place.clone()].copy_from_slice(&old[place]);
    }
    assert_fails_its_checksum(get(&read_only(&file).unwrap(), 0));
}

#[test]
fn a_page_of_the_journal_does_not_pass_for_another_of_its_commit() -> Result<()> {
    let with_journal = |version: u32| {
        let disk = Disk::new(1);
        let db = disk.open(Database::options().page_size(512).buffer_size(32 << 10))?;
        for round in 0..200 {
            let keys = if round == 0 { 0..2000 } else { 0..1 };
            let mut txn = db.begin_write()?;
            for key in keys.map(|key| key + round * 617 % 2000) {
                txn.table_mut(VALUES)?.insert(key, &sealed(40, version))?;
            }
            txn.commit()?;
        }
        Ok::<_, Error>(disk.contents().unwrap())
    };
    let (old, new) = (with_journal(1)?, with_journal(2)?);
    let mut pages = survey(&new).journal_pages;
    assert_eq!(pages, survey(&old).journal_pages);
    pages.retain(|page| old[page.clone()] != new[page.clone()]);
    assert!(!pages.is_empty());
    for page in pages {
        let mut file = new.clone();
        file[page.clone()].copy_from_slice(&old[page]);
        assert_fails_its_checksum(read_only(&file));
    }
    Ok(())
}

#[test]
fn an_older_snapshot_directory_does_not_pass_in_the_blocks_of_a_new_one() -> Result<()> {
    // Two snapshots fill three pages, and the longest name leaves no room for a seal.
    for name in ["daily".to_owned(), "n".repeat(255)] {
        let disk = Disk::new(1);
        let db = disk.open(Database::options().page_size(512))?;
        db.create_snapshot("first")?;
        let mut files = Vec::new();
        for version in [1, 2] {
            db.delete_snapshot(&name)?;
            put(&db, 0, &sealed(100, version))?;
            db.create_snapshot(&name)?;
            files.push(disk.contents().unwrap());
        }
        let [from, to] = [0, 1].map(|index| survey(&files[index]).snapshot_directory.unwrap());
        let mut file = files[1].clone();
        file[to].copy_from_slice(&files[0][from]);
        let db = read_only(&file)?;
        assert_fails_its_checksum(db.snapshot(&name));
        assert_fails_its_checksum(db.check());
    }
    Ok(())
}

#[test]
fn an_increment_to_the_backup_of_another_history_holds_the_page_that_differs() -> Result<()> {
    for len in [100, 10_000, 8192] {
        let start = closed(Database::options(), |db| put(db, 1, b""));
        let [theirs, ours] = [1, 2].map(|version| {
            let disk = Disk::with_contents(version.into(), start.clone());
            let options = Database::options;
            put(&disk.open(options()).unwrap(), 0, &sealed(len, version)).unwrap();
            disk
        });
        let mut full = Vec::new();
        theirs.open(Database::options())?.backup_to(&mut full)?;
        // The header then no longer knows who made the commit.
        for handle in 0..17 {
            let db = ours.open(Database::options())?;
            let mut txn = db.begin_write()?;
            txn.table_mut(TableDef::<u8, u8>::new("other"))?
                .insert(0, handle)?;
            txn.commit()?;
        }
        let (txn, mut increment) = (ours.open(Database::options())?.begin_read()?, Vec::new());
        txn.backup()
            .since(Cursor::new(&full))?
            .write_to(&mut increment)?;

        let restored = Disk::new(3);
        restored.receive_restore(&[full, increment])?;
        assert!(get(&restored.open(Database::options())?, 0)? == sealed(len, 2));
    }
    Ok(())
}

/// Earlier releases know only the journal's bit.
#[test]
fn a_closed_file_needs_a_new_feature_only_for_a_value_that_leaves_no_room_for_a_seal() -> Result<()>
{
    for (len, needed) in [(100, 0), (8192 - 12, 0), (8192 - 11, HAS_FULL_EXTENTS)] {
        let disk = Disk::new(1);
        let db = disk.open(Database::options())?;
        let features = || survey(&disk.contents().unwrap()).read_features & !HAS_JOURNAL;
        (0..20).try_for_each(|key| put(&db, key, &sealed(len, key)))?;
        assert_ne!(features() & HAS_WAL_DIGESTS, 0);

        let mut backup = Vec::new();
        db.backup_to(&mut backup)?;
        assert_eq!(survey(&backup).read_features, needed);

        // Compaction moves whole blocks, and must not take them for values that fill theirs.
        let mut txn = db.begin_write()?;
        txn.table_mut(VALUES)?.remove_range(..15)?;
        txn.commit()?;
        db.compact()?;
        db.close()?;
        assert_eq!(features(), needed);
    }
    Ok(())
}
