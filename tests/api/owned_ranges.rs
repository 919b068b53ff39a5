//! Ranges that own their snapshot.

use std::ops::RangeBounds;
use std::thread;

use garland::{Database, Error, OwnedEntry, OwnedRange, Result, TableDef};
use testkit::fixtures::{NUMBERS, Store, assert_refused, commit, fill, keys};

use crate::ranges::ranges_over;

type Entry = OwnedEntry<u64, &'static [u8]>;

fn owned(db: &Database, range: impl RangeBounds<u64>) -> Result<OwnedRange<u64, &'static [u8]>> {
    db.begin_read()?.owned_range(NUMBERS, range)
}

fn owned_keys(entries: impl Iterator<Item = Result<Entry>>) -> Vec<u64> {
    let entries: Vec<Entry> = entries.map(Result::unwrap).collect();
    keys(entries.iter().map(Entry::get))
}

#[test]
fn an_owned_range_gives_the_keys_within_its_bounds_from_both_ends() -> Result<()> {
    let db = Store::cramped();
    let stored: Vec<u64> = (2..40).step_by(2).collect();
    commit(&db, stored.clone())?;
    for range in ranges_over(&[0, 2, 7, 8, 9, 10, 11, 25, 38, 50]) {
        let mut expected = stored.clone();
        expected.retain(|key| range.contains(key));
        for split in 0..=expected.len() + 1 {
            let mut entries = owned(&db, range)?;
            let mut found = owned_keys(entries.by_ref().take(split));
            found.extend(owned_keys(entries.by_ref().rev()).into_iter().rev());
            assert_eq!(found, expected, "{range:?}");
            assert!(entries.next().is_none() && entries.next_back().is_none());

            let mut entries = owned(&db, range)?;
            let back = owned_keys(entries.by_ref().rev().take(split));
            let mut found = owned_keys(entries);
            found.extend(back.into_iter().rev());
            assert_eq!(found, expected, "{range:?}");
        }
    }
    Ok(())
}

#[test]
fn an_owned_range_and_its_entries_keep_their_snapshot_on_another_thread() -> Result<()> {
    let mut db = Store::cramped();
    commit(&db, 0..2000)?;
    let mut range = owned(&db, 100..)?;
    commit(&db, [5000])?;
    let entry = owned(&db, ..)?.next_back().unwrap()?;
    assert_eq!(owned_keys(range.by_ref().take(2)), [100, 101]);

    db.reopen();
    let mut txn = db.begin_write()?;
    txn.table_mut(NUMBERS)?.clear()?;
    fill(&mut txn, NUMBERS, 7000..9000)?;
    txn.commit()?;
    db.compact()?;

    let found = thread::spawn(|| owned_keys(range.chain([Ok(entry)])));
    assert!(
        found
            .join()
            .unwrap()
            .into_iter()
            .eq((102..2000).chain([5000]))
    );
    Ok(())
}

#[test]
fn dropping_an_owned_range_and_its_entries_lets_the_snapshot_go() -> Result<()> {
    let db = Store::new();
    commit(&db, 0..10)?;
    let entry = owned(&db, ..)?.next();
    commit(&db, 10..20)?;
    db.checkpoint()?;
    assert!(db.stats()?.oldest_reader.is_some());
    drop(entry);
    assert_eq!(db.stats()?.oldest_reader, None);
    Ok(())
}

#[test]
fn an_owned_entry_lends_text_and_large_values() -> Result<()> {
    const PAGES: TableDef<&str, &str> = TableDef::new("pages");
    let db = Store::new();
    let long = "text ".repeat(10_000);
    let mut txn = db.begin_write()?;
    txn.table_mut(PAGES)?.insert("long", &long)?;
    txn.table_mut(PAGES)?.insert("short", "")?;
    txn.commit()?;

    // The range borrows nothing from its bounds.
    let mut range = {
        let end = String::from("m");
        db.begin_read()?.owned_range(PAGES, ..end.as_str())?
    };
    let entry = range.next().unwrap()?;
    assert!((entry.key()?, entry.value()?) == ("long", &long));
    assert!(range.next().is_none());
    Ok(())
}

#[test]
fn an_owned_range_needs_a_table_but_no_entries() -> Result<()> {
    let db = Store::new();
    assert_refused!(owned(&db, ..), Error::TableNotFound { .. });
    commit(&db, [])?;
    assert_eq!(owned(&db, ..)?.count() + owned(&db, 1..9)?.rev().count(), 0);
    Ok(())
}
