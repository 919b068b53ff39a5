//! Removing part of a table: `retain_in`, `remove_prefix` and `extract_if`.

use std::ops::RangeBounds;

use garland::{Database, Error, Raw, Result, TableDef, WriteTransaction};
use testkit::fixtures::{
    NUMBERS, Store, assert_committed, assert_holds, assert_refused, commit, fill, in_every_state,
    shape, value,
};

use crate::ranges::ranges_over;

#[test]
fn retain_in_and_extract_if_ask_once_about_each_entry_of_their_range_and_no_other() -> Result<()> {
    let db = Store::cramped();
    for range in ranges_over(&[0, 100, 299, 300]) {
        for way in 0..4 {
            let mut txn = db.begin_write()?;
            fill(&mut txn, NUMBERS, 0..300)?;
            let mut asked = Vec::new();
            let mut is_doomed = |key: u64, found: &[u8]| {
                assert_eq!(found, value(key));
                asked.push(key);
                key.is_multiple_of(3)
            };
            macro_rules! remove {
                ($table:expr) => {
                    match way % 2 {
                        0 => $table.retain_in(range, |key, found| !is_doomed(key, found))?,
                        _ => $table
                            .extract_if(range, is_doomed)?
                            .map(Result::unwrap)
                            .count() as u64,
                    }
                };
            }
            let removed = match way / 2 {
                0 => remove!(txn.table_mut(NUMBERS)?),
                _ => remove!(txn.open_tables().table_mut(NUMBERS)?),
            };
            assert_eq!(
                asked,
                Vec::from_iter((0..300).filter(|key| range.contains(key)))
            );
            let kept = (0..300).filter(|key| key % 3 != 0 || !range.contains(key));
            assert_eq!(removed, 300 - kept.clone().count() as u64);
            assert_holds(txn.table(NUMBERS)?, kept);
        }
    }
    Ok(())
}

#[test]
fn extract_if_removes_only_what_it_has_given() -> Result<()> {
    in_every_state(0..500, |txn| {
        let mut table = txn.table_mut(NUMBERS)?;
        let taken: Vec<_> = table
            .extract_if(100.., |key, _| key % 2 == 1)?
            .take(30)
            .collect::<Result<_>>()?;
        for (entry, key) in taken.iter().zip((101..).step_by(2)) {
            assert_eq!(entry.get()?, (key, &value(key)[..]));
        }
        let kept = (0..500).filter(|key| key % 2 == 0 || !(100..160).contains(key));
        assert_holds(txn.table(NUMBERS)?, kept);
        Ok(())
    })
}

#[test]
fn an_entry_that_cannot_be_decoded_stays_for_extract_if_and_fails_retain_in() -> Result<()> {
    const TYPED: TableDef<u8, bool> = TableDef::new("table");
    let db = Store::new();
    let mut txn = db.begin_write()?;
    for key in 0..3 {
        txn.table_mut(TableDef::<u8, Raw>::new("table"))?
            .insert(key, &[key % 2 * 9])?;
    }
    let taken = Vec::from_iter(
        txn.table_mut(TYPED)?
            .extract_if(.., |_, _| true)?
            .map(|entry| entry.is_ok()),
    );
    assert_eq!(
        (taken, txn.table(TYPED)?.len()),
        (vec![true, false, true], 1)
    );
    let failed = txn
        .open_tables()
        .table_mut(TYPED)?
        .retain_in(.., |_, _| false);
    assert_refused!(failed, Error::Codec { .. });
    assert_refused!(txn.commit(), Error::TransactionFailed);
    Ok(())
}

#[test]
fn remove_prefix_removes_what_prefix_gives() -> Result<()> {
    const BYTES: TableDef<&[u8], ()> = TableDef::new("bytes");
    let keys: [&[u8]; 8] = [
        b"",
        b"a",
        b"a\0",
        b"a\xff",
        b"a\xff\xff",
        b"b",
        b"\xff",
        b"\xff\xff",
    ];
    let db = Store::new();
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(BYTES)?;
    for prefix in keys {
        keys.iter()
            .try_for_each(|key| table.insert(key, ()).map(drop))?;
        let (gone, left): (Vec<&[u8]>, Vec<&[u8]>) =
            keys.iter().partition(|key| key.starts_with(prefix));
        assert_eq!(table.remove_prefix(prefix)?, gone.len() as u64);
        assert_eq!(table.iter()?.keys().collect::<Result<Vec<_>>>()?, left);
    }
    let mut paths = txn.table_mut(TableDef::<Vec<u16>, ()>::new("paths"))?;
    for path in [&[1][..], &[1, 2], &[1, 2, 0], &[1, 3]] {
        paths.insert(path, ())?;
    }
    assert_eq!((paths.remove_prefix(&[1, 2])?, paths.len()), (2, 2));
    txn.commit()
}

#[test]
fn a_bulk_removal_packs_the_leaves_that_it_thins() -> Result<()> {
    fn stays(key: u64) -> bool {
        key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32 < (1 << 32) * 62 / 100
    }
    let ways: [fn(&mut WriteTransaction) -> Result<u64>; 3] = [
        |txn| txn.table_mut(NUMBERS)?.retain(|key, _| stays(key)),
        |txn| {
            txn.open_tables()
                .table_mut(NUMBERS)?
                .retain_in(.., |key, _| stays(key))
        },
        |txn| {
            Ok(txn
                .table_mut(NUMBERS)?
                .extract_if(.., |key, _| !stays(key))?
                .count() as u64)
        },
    ];
    for remove in ways {
        let mut db = Store::new();
        commit(&db, 0..20_000)?;
        let leaves = shape(&db)?.leaves;
        let mut txn = db.begin_write()?;
        remove(&mut txn)?;
        txn.commit()?;
        db.reopen();
        assert_committed(&db, (0..20_000).filter(|&key| stays(key)));
        let left = shape(&db)?.leaves;
        assert!(left * 100 <= leaves * 65, "{left} of {leaves} leaves");
    }
    Ok(())
}

#[test]
fn a_removal_of_few_entries_leaves_the_other_leaves_alone() -> Result<()> {
    let db = Database::in_memory()?;
    commit(&db, 0..20_000)?;
    let mut txn = db.begin_write()?;
    for key in (0..20_000).step_by(3) {
        txn.table_mut(NUMBERS)?.remove(key)?;
    }
    txn.commit()?;
    let leaves = shape(&db)?.leaves;
    let mut txn = db.begin_write()?;
    txn.table_mut(NUMBERS)?.retain(|key, _| key % 50 != 0)?;
    txn.commit()?;
    assert_eq!(shape(&db)?.leaves, leaves);
    Ok(())
}
