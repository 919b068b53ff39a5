//! Scanning and removing ranges, with every kind of bound.

use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use garland::{Result, TableDef};
use testkit::fixtures::{NUMBERS, Store, assert_holds, in_every_state, keys};

/// Every range whose ends are among `points`, or open.
pub fn ranges_over<T: Copy>(points: &[T]) -> Vec<(Bound<T>, Bound<T>)> {
    let closed = points.iter().flat_map(|&at| [Included(at), Excluded(at)]);
    let bounds: Vec<_> = closed.chain([Unbounded]).collect();
    let from = |&low| bounds.iter().map(move |&high| (low, high));
    bounds.iter().flat_map(from).collect()
}

#[test]
fn a_backward_scan_starts_at_the_last_key_within_its_bound() -> Result<()> {
    in_every_state([10, 20, 30], |txn| {
        let table = txn.table(NUMBERS)?;
        assert_eq!(keys(table.range(..=99)?.rev()), [30, 20, 10]);
        assert_eq!(keys(table.range(..=25)?.rev()), [20, 10]);
        assert_eq!(keys(table.range(..=20)?.rev()), [20, 10]);
        assert_eq!(keys(table.range(..20)?.rev()), [10]);
        assert_eq!(table.range(..=5)?.next_back().transpose()?, None);
        Ok(())
    })
}

#[test]
fn reversed_and_hollow_bounds_scan_nothing_and_remove_nothing() -> Result<()> {
    in_every_state((0..100).chain((100..10_000).step_by(20)), |txn| {
        let mut table = txn.table_mut(NUMBERS)?;
        let len = table.len();
        for range in [
            (Included(9000), Excluded(100)),
            (Included(9000), Included(100)),
            (Included(6), Excluded(5)),
            (Included(6), Included(5)),
            (Excluded(5), Excluded(5)),
            (Excluded(5), Included(5)),
            (Included(5), Excluded(5)),
            (Excluded(5), Excluded(6)),
            (Excluded(u64::MAX), Unbounded),
            (Unbounded, Excluded(0)),
        ] {
            assert_eq!(table.range(range)?.count(), 0, "{range:?}");
            assert_eq!(table.range(range)?.rev().count(), 0, "{range:?}");
            assert_eq!(table.remove_range(range)?, 0, "{range:?}");
        }
        assert_eq!(table.iter()?.count() as u64, len);
        Ok(())
    })
}

#[test]
fn every_pair_of_bounds_scans_and_removes_exactly_the_keys_between() -> Result<()> {
    // At the smallest page size this is a dozen leaves, so bounds fall on every kind of edge.
    let stored: Vec<u64> = (2..70).step_by(2).collect();
    let points: Vec<u64> = (0..20).chain(60..71).collect();
    in_every_state(stored.clone(), |txn| {
        let whole = txn.savepoint()?;
        for range in ranges_over(&points) {
            let (mut inside, outside): (Vec<u64>, Vec<u64>) =
                stored.iter().partition(|key| range.contains(key));
            let mut table = txn.table_mut(NUMBERS)?;
            assert_eq!(keys(table.range(range)?), inside, "{range:?}");
            inside.reverse();
            assert_eq!(keys(table.range(range)?.rev()), inside, "{range:?}");
            assert_eq!(table.remove_range(range)?, inside.len() as u64, "{range:?}");
            assert_holds(txn.table(NUMBERS)?, outside);
            txn.rollback_to(&whole)?;
        }
        Ok(())
    })
}

#[test]
fn the_two_ends_of_a_range_meet_once_and_then_stay_ended() -> Result<()> {
    in_every_state(0..80, |txn| {
        let table = txn.table(NUMBERS)?;
        for range in ranges_over(&[3, 76]) {
            let expected: Vec<u64> = (0..80).filter(|key| range.contains(key)).collect();
            for split in 0..=expected.len() {
                let mut entries = table.range(range)?;
                let mut found = keys(entries.by_ref().take(split));
                found.extend(keys(entries.by_ref().rev()).into_iter().rev());
                assert_eq!(found, expected);
                assert!(entries.next().is_none() && entries.next_back().is_none());

                let mut entries = table.range(range)?;
                let back = keys(entries.by_ref().rev().take(split));
                let mut found = keys(entries.by_ref());
                found.extend(back.into_iter().rev());
                assert_eq!(found, expected);
                assert!(entries.next_back().is_none() && entries.next().is_none());
            }
        }
        Ok(())
    })
}

#[test]
fn a_prefix_finds_exactly_the_keys_that_start_with_it() -> Result<()> {
    const BYTES: TableDef<&[u8], ()> = TableDef::new("bytes");
    // The extreme bytes are those at which the end of a prefix has to carry.
    let mut stored = vec![vec![]];
    for index in 0..85 {
        let longer = [0, 1, 0xfe, 0xff].map(|byte| [&stored[index][..], &[byte]].concat());
        stored.extend(longer);
    }
    stored.sort();

    let db = Store::cramped();
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(BYTES)?;
    for key in &stored {
        table.insert(key, ())?;
    }
    for prefix in stored.iter().chain(&[vec![2], vec![0xff; 5], vec![1; 900]]) {
        let expected = stored.iter().filter(|key| key.starts_with(prefix));
        let found = table.prefix(prefix)?.map(|entry| entry.unwrap().0);
        assert!(found.clone().eq(expected.clone()), "{prefix:?}");
        assert!(found.rev().eq(expected.rev()), "{prefix:?}");
    }
    txn.commit()
}
