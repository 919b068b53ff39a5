//! Counting, skipping, estimating and splitting, against a plain list of the keys.

use fastrand::Rng;
use garland::{Database, Error, MultimapDef, ReadableTable, Result, TableDef};
use testkit::fixtures::{
    Folder, NUMBERS, assert_refused, commit, in_every_state, keys, paged, shuffled, small_pages,
    value,
};

/// Leaps from both ends of `$items` and of `$expected`, and then counts the rest.
macro_rules! assert_leaps {
    ($items:expr, $expected:expr, $rng:expr, $key:expr) => {{
        let (mut items, mut expected) = ($items, $expected.iter().copied());
        for _ in 0..$rng.u8(..6) {
            let count = $rng.usize(..400) >> $rng.u8(..10);
            let (found, wanted) = if $rng.bool() {
                (items.nth(count), expected.nth(count))
            } else {
                (items.nth_back(count), expected.nth_back(count))
            };
            assert_eq!(found.transpose()?.map($key), wanted);
        }
        if expected.len() <= 8 {
            assert_eq!(items.estimate_count()?, expected.len() as u64);
        }
        if $rng.bool() {
            assert_eq!(items.count_entries()?, expected.len() as u64);
        } else {
            assert_eq!(items.last().transpose()?.map($key), expected.next_back());
        }
    }};
}

#[test]
fn leaps_from_both_ends_land_on_the_right_entries_in_every_state() -> Result<()> {
    let stored = Vec::from_iter((0..2000).step_by(2));
    in_every_state(stored.clone(), |txn| {
        let table = txn.table(NUMBERS)?;
        let mut rng = Rng::with_seed(30);
        for _ in 0..60 {
            let range = rng.u64(..1200)..rng.u64(800..2100);
            let inside = Vec::from_iter(stored.iter().copied().filter(|key| range.contains(key)));
            assert_leaps!(table.range(range.clone())?, inside, rng, |(key, _)| key);
            let copies = ReadableTable::range(&table, range)?;
            assert_leaps!(copies, inside, rng, |entry| entry.key().unwrap());
            assert_leaps!(table.iter()?.keys(), stored, rng, |key| key);
        }
        Ok(())
    })
}

#[test]
fn the_parts_of_a_half_used_range_make_up_what_is_left_of_it() -> Result<()> {
    in_every_state(0..1000, |txn| {
        let mut range = txn.table(NUMBERS)?.range(100..)?;
        range.nth(9);
        range.nth_back(19);
        for count in [0, 1, 2, 7, usize::MAX] {
            let parts = range.clone().split(count)?;
            assert!((count.clamp(1, 2)..=count.max(1)).contains(&parts.len()));
            assert_eq!(keys(parts.into_iter().flatten()), Vec::from_iter(110..980));
        }
        assert!(txn.table(NUMBERS)?.range(1000..)?.split(4)?.is_empty());
        Ok(())
    })
}

#[test]
fn owned_ranges_and_multimaps_leap_and_split_too() -> Result<()> {
    const LINKS: MultimapDef<u8, u64> = MultimapDef::new("links");
    let db = small_pages().in_memory()?;
    let all = Vec::from_iter(0..1000);
    commit(&db, all.clone())?;
    let mut txn = db.begin_write()?;
    for &number in &all {
        txn.multimap_mut(LINKS)?.insert(1, number)?;
    }
    txn.commit()?;
    let txn = db.begin_read()?;
    let links = txn.multimap(LINKS)?;
    let mut rng = Rng::with_seed(31);
    for _ in 0..60 {
        let owned = txn.owned_range(NUMBERS, ..)?;
        assert_leaps!(owned, all, rng, |entry| entry.key().unwrap());
        assert_leaps!(links.iter()?, all, rng, |(_, number)| number);
        assert_leaps!(links.get(1)?, all, rng, |number| number);
    }

    macro_rules! assert_splits {
        ($items:expr, $key:expr) => {{
            let parts = $items.split(5)?;
            assert_eq!(parts.len(), 5);
            let found = parts.into_iter().flatten().map(|item| item.map($key));
            assert_eq!(found.collect::<Result<Vec<_>>>()?, all);
        }};
    }
    assert_splits!(txn.owned_range(NUMBERS, ..)?, |entry| entry.key().unwrap());
    assert_splits!(txn.table(NUMBERS)?.iter()?.keys(), |key| key);
    assert_splits!(links.iter()?, |(_, number)| number);
    assert_splits!(links.get(1)?, |number| number);
    Ok(())
}

#[test]
fn estimates_are_close_and_parts_are_even_after_a_random_load() -> Result<()> {
    const PAIRS: TableDef<u64, u64> = TableDef::new("pairs");
    const LEN: u64 = 60_000;
    for page_size in [512, 4096] {
        let mut txn = paged(page_size).in_memory()?.begin_write()?;
        let mut table = txn.table_mut(PAIRS)?;
        table.insert_many(shuffled(0..LEN, 1).into_iter().map(|key| (key, 0)))?;
        let mut rng = Rng::with_seed(32);
        for _ in 0..200 {
            let low = rng.u64(..LEN);
            let len = rng.u64(..=LEN - low);
            let estimate = table.range(low..low + len)?.estimate_count()?;
            assert!(estimate.abs_diff(len) <= len / 4, "{estimate} for {len}");
        }
        for part in table.range(5000..53_000)?.split(8)? {
            let len = part.count_entries()?;
            assert!((5000..7000).contains(&len), "{len} of 48000");
        }
    }
    Ok(())
}

#[test]
fn an_estimate_reads_about_a_hundred_nodes() -> Result<()> {
    // It fails if it reads the one damaged leaf. So the share of failures is the share of the leaves read.
    let folder = Folder::new();
    let path = folder.file("sampled.garland");
    let db = small_pages().open(&path)?;
    commit(&db, 0..20_000)?;
    let leaves = db.stats()?.tables[0].leaves;
    db.close()?;
    let mut file = std::fs::read(&path).unwrap();
    let at = file.windows(100).position(|bytes| bytes == value(10_000));
    file[at.unwrap() + 50] ^= 1;
    std::fs::write(&path, file).unwrap();

    let txn = Database::open(&path)?.begin_read()?;
    let table = txn.table(NUMBERS)?;
    let mut rng = Rng::with_seed(33);
    let mut failures = 0;
    for _ in 0..2000 {
        let range = table.range(rng.u64(..2000)..rng.u64(18_000..20_000))?;
        failures += u64::from(range.estimate_count().is_err());
    }
    assert!((1..=2000 * 100 / leaves).contains(&failures), "{failures}");

    // A range that an error has ended is not taken for an empty one.
    let mut range = table.iter()?;
    assert_refused!(range.nth(15_000).transpose(), Error::Corrupt { .. });
    assert_refused!(range.estimate_count(), Error::Corrupt { .. });
    assert_refused!(range.split(2), Error::Corrupt { .. });
    Ok(())
}
