//! Every handle has the same reads, and the changes that check or can fail leave things as they were.

use std::thread;

use garland::{
    CursorMut, Database, Error, MultimapDef, Readable, Result, TableDef, WriteTransaction,
};
use testkit::fixtures::{NUMBERS, assert_holds, assert_refused, in_every_state, value};

const COUNTS: TableDef<u64, u64> = TableDef::new("counts");

#[test]
fn an_open_table_gives_its_ends_and_many_values_while_another_is_written() -> Result<()> {
    let mut txn = Database::in_memory()?.begin_write()?;
    let tables = txn.open_tables();
    let mut counts = tables.table_mut(COUNTS)?;
    let mut copies = tables.table_mut(TableDef::<u64, Option<u64>>::new("copies"))?;
    assert!(counts.first()?.is_none() && counts.last()?.is_none());
    counts.insert_many((1..100).map(|key| (key, key * 2)))?;
    assert_eq!(counts.first()?.unwrap().get()?, (1, 2));
    assert_eq!(counts.last()?.unwrap().get()?, (99, 198));
    for (key, found) in (0..).zip(counts.get_many(0..=100)) {
        copies.insert(key, found?)?;
    }
    let expected = (0..=100).map(|key| Some((1..100).contains(&key).then_some(key * 2)));
    assert!(copies.get_many(0..=100).map(Result::unwrap).eq(expected));
    assert_eq!(counts.len(), 99);
    Ok(())
}

#[test]
fn an_open_multimap_reads_as_any_other() -> Result<()> {
    let mut txn = Database::in_memory()?.begin_write()?;
    let mut tags = txn
        .open_tables()
        .multimap_mut(MultimapDef::<&str, u8>::new("tags"))?;
    for (tag, post) in [("rust", 9), ("go", 1), ("rust", 4)] {
        tags.insert(tag, post)?;
    }
    assert!(tags.contains("rust", 4)? && !tags.contains("go", 4)?);
    assert_eq!((tags.len_of("rust")?, tags.len_of("c")?), (2, 0));
    let posts: Result<Vec<_>> = tags.iter()?.map(|pair| pair?.value()).collect();
    assert_eq!(posts?, [1, 4, 9]);
    Ok(())
}

#[test]
fn append_takes_only_a_key_above_the_last() -> Result<()> {
    in_every_state(0..200, |txn| {
        let mut table = txn.table_mut(NUMBERS)?;
        for key in [0, 199] {
            assert_refused!(table.append(key, b""), Error::OutOfOrder { .. }, "numbers");
        }
        table.remove(199)?;
        (199..300).try_for_each(|key| table.append(key, &value(key)))?;
        assert_holds(txn.table(NUMBERS)?, 0..300);
        Ok(())
    })
}

#[test]
fn a_returned_cursor_replaces_what_it_has_just_passed_and_meets_each_entry_once() -> Result<()> {
    fn cursor(txn: &mut WriteTransaction) -> Result<CursorMut<'_, u64, &'static [u8]>> {
        txn.table_mut(NUMBERS)?.into_cursor_mut()
    }
    in_every_state(0..200, |txn| {
        let mut cursor = cursor(txn)?;
        assert!(!cursor.replace_prev(b"")?);
        let grown = |key: u64| vec![7; key as usize * 3];
        for key in 0..200 {
            assert_eq!(cursor.next()?, Some((key, &value(key)[..])));
            assert!(cursor.replace_prev(&grown(key))?);
            assert_eq!(cursor.peek_prev()?, Some((key, &grown(key)[..])));
        }
        assert_eq!(cursor.next()?, None);
        Ok(())
    })
}

#[test]
fn an_update_that_fails_with_the_callers_error_changes_nothing() -> Result<()> {
    #[derive(Debug, PartialEq)]
    enum Fault {
        Mine,
        Store,
    }
    impl From<Error> for Fault {
        fn from(_: Error) -> Self {
            Self::Store
        }
    }
    macro_rules! assert_updates {
        ($table:expr) => {{
            let mut table = $table;
            table.insert("ada", 1)?;
            let set = table.try_update("ada", |count| {
                count.set(2).map_or(Ok(()), |()| Err(Fault::Mine))
            });
            let removed = table.try_update("ada", |count| {
                count.remove();
                Err::<(), _>(Fault::Mine)
            });
            assert_eq!((set, removed), (Err(Fault::Mine), Err(Fault::Mine)));
            assert_eq!(table.get("ada")?, Some(1));
            let long = "a".repeat(5000);
            assert_eq!(
                table.try_update(&long, |count| Ok(count.set(0)?)),
                Err(Fault::Store)
            );
            assert_eq!(
                table.try_update("ada", |count| Ok::<_, Fault>(count.set(3)?)),
                Ok(())
            );
            assert_eq!(table.get("ada")?, Some(3));
        }};
    }
    let scores = TableDef::<&str, u64>::new("scores");
    let mut txn = Database::in_memory()?.begin_write()?;
    assert_updates!(txn.table_mut(scores)?);
    assert_updates!(txn.open_tables().table_mut(scores)?);
    txn.commit()
}

/// This is the manual's recipe for slow work outside the write lock.
#[test]
fn transfers_that_are_planned_on_a_snapshot_and_checked_under_the_lock_lose_no_money() -> Result<()>
{
    fn balances(txn: &impl Readable, accounts: [u64; 2]) -> Result<Vec<Option<u64>>> {
        txn.table(COUNTS)?.get_many(accounts).collect()
    }
    fn plan(balances: &[Option<u64>]) -> [u64; 2] {
        thread::yield_now();
        let (from, to) = (balances[0].unwrap(), balances[1].unwrap());
        [from - from / 3, to + from / 3]
    }
    let db = Database::in_memory()?;
    let mut txn = db.begin_write()?;
    txn.table_mut(COUNTS)?
        .insert_many((0..3).map(|account| (account, 1000)))?;
    txn.commit()?;

    // In each round all threads plan on one snapshot, so all but the first find their plans stale.
    let planned = std::sync::Barrier::new(3);
    let transfer = |from: u64| -> Result<bool> {
        let accounts = [from, (from + 1) % 3];
        let seen = balances(&db.begin_read()?, accounts)?;
        let mut after = plan(&seen);
        planned.wait();
        let mut txn = db.begin_write()?;
        let now = balances(&txn, accounts)?;
        if now != seen {
            after = plan(&now);
        }
        txn.table_mut(COUNTS)?
            .insert_many(accounts.into_iter().zip(after))?;
        txn.commit().map(|()| now != seen)
    };
    for _ in 0..20 {
        let stale = thread::scope(|scope| {
            let threads = [0, 1, 2].map(|from| scope.spawn(move || transfer(from).unwrap()));
            threads.map(|thread| thread.join().unwrap())
        });
        assert!(stale.contains(&true));
        let txn = db.begin_read()?;
        let total: Result<u64> = txn.table(COUNTS)?.iter()?.map(|entry| Ok(entry?.1)).sum();
        assert_eq!(total?, 3000);
    }
    Ok(())
}
