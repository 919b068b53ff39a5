//! Skipping and counting give the right entries, or the error that they meet.

use std::path::Path;

use garland::{Database, Error, MultimapDef, Raw, ReadableTable, Result, TableDef};
use testkit::fixtures::{Folder, NUMBERS, assert_refused, commit, value};

const ROWS: u64 = 1000;
/// The row whose leaf is damaged, and a number of rows that leads past it from either end.
const MIDDLE: u64 = 500;
const BEYOND: usize = 700;

/// Each row's number with its value, and all the values under one key.
const SPREAD: MultimapDef<u64, &[u8]> = MultimapDef::new("spread");
const HEAPED: MultimapDef<u64, (u64, &[u8])> = MultimapDef::new("heaped");

fn create(path: &Path) -> Result<Database> {
    let db = Database::open(path)?;
    commit(&db, 0..ROWS)?;
    let mut txn = db.begin_write()?;
    for row in 0..ROWS {
        txn.multimap_mut(SPREAD)?.insert(row, &value(row))?;
        txn.multimap_mut(HEAPED)?.insert(0, (row, &value(row)))?;
    }
    txn.commit()?;
    Ok(db)
}

/// Closes `db`, flips a bit in each copy of `bytes` in its file, and opens it again.
fn damage(db: Database, path: &Path, bytes: &[u8]) -> Result<Database> {
    db.close()?;
    let mut file = std::fs::read(path).unwrap();
    for at in 0..file.len() {
        if file[at..].starts_with(bytes) {
            file[at + bytes.len() - 1] ^= 1;
        }
    }
    std::fs::write(path, file).unwrap();
    Database::open(path)
}

fn damaged(folder: &Path) -> Result<Database> {
    let path = folder.join("damaged.garland");
    damage(create(&path)?, &path, &value(MIDDLE))
}

#[track_caller]
fn assert_corrupt<T>(result: Result<T>) {
    assert_refused!(result, Error::Corrupt { .. }, "fails its checksum");
}

/// Each way of skipping forwards over the damage, on a fresh iterator.
macro_rules! assert_skipping_fails {
    ($items:expr) => {{
        assert_corrupt($items.nth(BEYOND).transpose());
        assert_corrupt($items.nth(usize::MAX).transpose());
        assert_corrupt($items.last().transpose());
        assert_corrupt($items.skip(BEYOND).take(2).collect::<Result<Vec<_>>>());
        assert_corrupt($items.skip(BEYOND).nth(1).transpose());
        assert_corrupt($items.skip(BEYOND).last().transpose());
        assert_corrupt($items.skip(BEYOND).try_for_each(|item| item.map(drop)));
        assert_corrupt($items.step_by(BEYOND).collect::<Result<Vec<_>>>());
        assert_corrupt($items.skip(BEYOND).step_by(3).last().transpose());
        assert_corrupt($items.step_by(BEYOND).skip(2).last().transpose());
        // `count` folds, and a loop that ignores errors must end.
        assert_eq!($items.skip(BEYOND).filter(Result::is_err).count(), 1);
        let errors = $items.step_by(BEYOND).take(9).filter(Result::is_err);
        assert_eq!(errors.count(), 2);
    }};
}

macro_rules! assert_both_ends_fail {
    ($items:expr) => {{
        assert_skipping_fails!($items);
        assert_skipping_fails!($items.rev());
        assert_corrupt($items.nth_back(BEYOND).transpose());
        assert_corrupt($items.count_entries());
    }};
}

#[test]
fn skipping_or_counting_over_a_damaged_leaf_gives_its_error_in_a_table() -> Result<()> {
    let folder = Folder::new();
    let txn = damaged(folder.path())?.begin_read()?;
    let table = txn.table(NUMBERS)?;
    assert_both_ends_fail!(table.iter()?);
    assert_both_ends_fail!(table.iter()?.keys());
    assert_both_ends_fail!(txn.owned_range(NUMBERS, ..)?);
    assert_both_ends_fail!(ReadableTable::iter(&table)?);
    assert_both_ends_fail!(ReadableTable::iter(&table)?.keys());
    assert_skipping_fails!(table.get_many(0..ROWS));
    assert_corrupt(table.get_many(0..ROWS).count_entries());
    Ok(())
}

#[test]
fn skipping_or_counting_over_a_damaged_leaf_gives_its_error_in_a_multimap() -> Result<()> {
    let folder = Folder::new();
    let txn = damaged(folder.path())?.begin_read()?;
    assert_both_ends_fail!(txn.multimap(SPREAD)?.iter()?);
    assert_both_ends_fail!(txn.multimap(SPREAD)?.iter()?.by_key());
    assert_both_ends_fail!(txn.multimap(HEAPED)?.get(0)?);
    Ok(())
}

#[test]
fn skipping_or_counting_what_extract_if_picks_gives_the_error_of_a_damaged_leaf() -> Result<()> {
    let folder = Folder::new();
    let mut txn = damaged(folder.path())?.begin_write()?;
    let mut table = txn.table_mut(NUMBERS)?;
    let mut picked = table.extract_if(.., |key, _| key > MIDDLE)?;
    assert_corrupt(picked.by_ref().skip(3).collect::<Result<Vec<_>>>());
    assert!(picked.next().is_none());
    drop(picked);
    assert_corrupt(table.extract_if(.., |_, _| false)?.nth(3).transpose());
    assert_corrupt(table.extract_if(.., |_, _| false)?.count_entries());
    let mut spread = txn.multimap_mut(SPREAD)?;
    assert_corrupt(spread.extract_if(.., |_, _| false)?.nth(3).transpose());
    Ok(())
}

#[test]
fn wherever_a_skip_ends_it_gives_the_right_entry_or_an_error() -> Result<()> {
    let folder = Folder::new();
    let txn = damaged(folder.path())?.begin_read()?;
    let table = txn.table(NUMBERS)?;
    let sound = table.iter()?.take_while(Result::is_ok).count();
    for skipped in sound - 2..sound + 3 {
        let keys = table.iter()?.keys().skip(skipped).take(1);
        let found = keys.collect::<Result<Vec<_>>>();
        if skipped < sound {
            assert_eq!(found?, [skipped as u64]);
        } else {
            assert_corrupt(found);
        }
    }
    Ok(())
}

#[test]
fn a_damaged_large_value_is_an_error_only_for_a_skip_that_reads_it() -> Result<()> {
    let folder = Folder::new();
    let path = folder.file("large.garland");
    let db = Database::open(&path)?;
    let mut txn = db.begin_write()?;
    for key in 0..5 {
        txn.table_mut(NUMBERS)?
            .insert(key, &value(key).repeat(90))?;
    }
    txn.commit()?;
    let txn = damage(db, &path, &value(2).repeat(90))?.begin_read()?;
    let table = txn.table(NUMBERS)?;
    assert_eq!(table.iter()?.count_entries()?, 5);
    assert_eq!(txn.owned_range(NUMBERS, ..)?.count_entries()?, 5);
    assert_eq!(ReadableTable::iter(&table)?.count_entries()?, 5);
    assert_eq!(table.iter()?.nth(3).unwrap()?.0, 3);
    assert_corrupt(table.iter()?.nth(2).transpose());
    // This skip reads the last entry that it drops.
    assert_corrupt(table.iter()?.skip(3).collect::<Result<Vec<_>>>());
    Ok(())
}

/// `$row` gives the number of an item.
macro_rules! assert_positions {
    ($items:expr, $row:expr) => {{
        let mut items = $items;
        assert_eq!(items.nth(300).transpose()?.map($row), Some(300));
        assert_eq!(items.nth_back(99).transpose()?.map($row), Some(900));
        assert_eq!(items.count_entries()?, 599);
        assert_eq!($items.last().transpose()?.map($row), Some(ROWS - 1));
        assert!($items.nth(ROWS as usize).is_none());
        assert!($items.nth_back(usize::MAX).is_none());
    }};
}

#[test]
fn on_a_sound_file_every_iterator_skips_and_counts_exactly() -> Result<()> {
    let folder = Folder::new();
    let txn = create(&folder.file("sound.garland"))?.begin_read()?;
    let table = txn.table(NUMBERS)?;
    assert_positions!(table.iter()?, |(key, _)| key);
    assert_positions!(table.iter()?.keys(), |key| key);
    assert_positions!(txn.owned_range(NUMBERS, ..)?, |entry| entry.key().unwrap());
    assert_positions!(ReadableTable::iter(&table)?, |entry| entry.key().unwrap());
    assert_positions!(ReadableTable::iter(&table)?.keys(), |key| key);
    assert_positions!(txn.multimap(SPREAD)?.iter()?, |(key, _)| key);
    assert_positions!(txn.multimap(SPREAD)?.iter()?.by_key(), |(key, _)| key);
    assert_positions!(txn.multimap(HEAPED)?.get(0)?, |(row, _)| row);
    assert_eq!(txn.multimap(HEAPED)?.iter()?.by_key().count_entries()?, 1);
    assert_eq!(table.get_many(0..ROWS + 1).count_entries()?, ROWS + 1);
    assert_eq!(table.get_many(5..9).nth(2).unwrap()?, Some(&value(7)[..]));
    Ok(())
}

#[test]
fn an_entry_that_cannot_be_decoded_keeps_its_position_and_stops_what_must_read_it() -> Result<()> {
    let names = TableDef::<u8, &str>::new("names");
    let mut txn = Database::in_memory()?.begin_write()?;
    txn.table_mut(names)?.insert(0, "ada")?;
    txn.table_mut(names)?.insert(2, "grace")?;
    let raw = TableDef::<u8, Raw>::new("names");
    txn.table_mut(raw)?.insert(1, b"\xff")?;

    let mut table = txn.table_mut(names)?;
    assert_eq!(table.iter()?.count_entries()?, 3);
    assert_eq!(table.iter()?.nth(2).transpose()?, Some((2, "grace")));
    let rest = table.iter()?.skip(2).collect::<Result<Vec<_>>>()?;
    assert_eq!(rest, [(2, "grace")]);
    assert_refused!(table.iter()?.nth(1).transpose(), Error::Codec { .. });
    assert_eq!(table.iter()?.last().transpose()?, Some((2, "grace")));
    assert_refused!(table.range(..2)?.last().transpose(), Error::Codec { .. });
    let picked = table.extract_if(.., |key, _| key == 2)?.last();
    assert_refused!(picked.transpose(), Error::Codec { .. });
    assert_eq!(table.len(), 3);
    Ok(())
}
