//! Several tables open for writing at once.

use std::collections::BTreeMap;

use fastrand::Rng;
use garland::{Database, Error, MultimapDef, OpenTable, Result, TableDef, WriteTransaction};
use testkit::fixtures::{Store, assert_refused};

const ORDERS: TableDef<u64, u64> = TableDef::new("orders");
const TOTALS: TableDef<u64, u64> = TableDef::new("totals");

#[test]
fn one_table_can_be_copied_to_another_and_committed_with_both_in_scope() -> Result<()> {
    let db = Store::cramped();
    let mut txn = db.begin_write()?;
    let tables = txn.open_tables();
    let mut orders = tables.table_mut(ORDERS)?;
    let mut totals = tables.table_mut(TOTALS)?;
    (0..5000).try_for_each(|key| orders.insert(key, key * 10).map(drop))?;
    for entry in orders.range(100..)? {
        let entry = entry?;
        totals.insert(entry.key()?, entry.value()?)?;
    }
    orders.insert(7, 71)?;
    txn.commit()?;

    let txn = db.begin_read()?;
    let copied = txn.table(TOTALS)?.iter()?.map(Result::unwrap);
    assert!(copied.eq((100..5000).map(|key| (key, key * 10))));
    assert_eq!(txn.table(ORDERS)?.get(7)?, Some(71));
    Ok(())
}

#[test]
fn a_table_opens_for_writing_once_until_its_handle_is_dropped() -> Result<()> {
    let db = Store::new();
    let mut txn = db.begin_write()?;
    let tables = txn.open_tables();
    let mut orders = tables.table_mut(ORDERS)?;
    assert_refused!(tables.table_mut(ORDERS), Error::TableInUse { .. }, "orders");
    let as_multimap = MultimapDef::<u64, u64>::new("orders");
    assert_refused!(tables.multimap_mut(as_multimap), Error::TableInUse { .. });
    orders.insert(1, 10)?;
    drop(orders);
    assert_refused!(tables.multimap_mut(as_multimap), Error::TypeMismatch { .. });
    assert_eq!(tables.table_mut(ORDERS)?.get(1)?, Some(10));
    txn.commit()
}

#[test]
fn a_write_inside_read_is_refused_and_the_transaction_goes_on() -> Result<()> {
    let db = Store::new();
    let mut txn = db.begin_write()?;
    let tables = txn.open_tables();
    let orders = tables.table_mut(ORDERS)?;
    let mut totals = tables.table_mut(TOTALS)?;
    totals.insert(1, 10)?;
    orders.read(|_| {
        assert_refused!(
            totals.insert(2, 20),
            Error::TableInUse { .. },
            "totals",
            "`read`"
        );
        assert_refused!(totals.retain(|_, _| false), Error::TableInUse { .. });
        assert_refused!(
            tables.table_mut(TableDef::<u8, u8>::new("more")),
            Error::TableInUse { .. }
        );
        assert_eq!((totals.get(1)?, totals.len()), (Some(10), 1));
        Ok(())
    })?;
    assert!(totals.insert(2, 20)?);
    txn.commit()
}

#[test]
fn the_closures_of_one_table_can_keep_an_index_in_step() -> Result<()> {
    let db = Store::cramped();
    let mut txn = db.begin_write()?;
    let tables = txn.open_tables();
    let mut orders = tables.table_mut(ORDERS)?;
    let mut index = tables.multimap_mut(MultimapDef::<u64, u64>::new("by total"))?;
    for key in 0..3000 {
        orders.update(key, |total| {
            index.insert(key % 7, key).and(total.set(key % 7))
        })?;
    }
    orders.retain_in(10.., |key, total| {
        total == 0 || !index.remove(total, key).unwrap()
    })?;
    for entry in orders.extract_if(..10, |_, total| total != 0)? {
        let (key, total) = entry?.get()?;
        assert!(index.remove(total, key)?);
    }
    let indexed = index.range(..)?.map(|pair| pair.unwrap().get().unwrap());
    assert!(indexed.eq((0..3000).step_by(7).map(|key| (0, key))));
    assert_eq!(index.read(|index| index.len_of(0))?, orders.len());
    txn.commit()
}

type Blobs<'t> = OpenTable<'t, u16, &'static [u8]>;
type Model = BTreeMap<u16, Vec<u8>>;

fn open(txn: &mut WriteTransaction, count: usize) -> Result<Vec<Blobs<'_>>> {
    let tables = txn.open_tables();
    (0..count)
        .map(|at| tables.table_mut(TableDef::new(&at.to_string())))
        .collect()
}

fn change(table: &mut Blobs<'_>, model: &mut Model, random: &mut Rng) -> Result<()> {
    let key = random.u16(..600);
    let len = [0, 8, 60, 60, 200, 3000][random.usize(..6)];
    let value = Vec::from_iter(std::iter::repeat_n(random.u8(..), len));
    let before = model.len();
    match random.u8(..100) {
        0 => {
            model.retain(|at, _| !(key..key + 40).contains(at));
            assert_eq!(
                table.remove_range(key..key + 40)?,
                (before - model.len()) as u64
            );
        }
        1 => {
            model.retain(|&at, _| at < key || at % 3 != 0);
            assert_eq!(
                table.retain_in(key.., |at, _| at % 3 != 0)?,
                (before - model.len()) as u64
            );
        }
        2..5 => assert_eq!(
            table.pop_last()?.map(|(key, value)| (key, value.to_vec())),
            model.pop_last()
        ),
        5..20 => assert_eq!(table.take(key)?, model.remove(&key).as_deref()),
        20..40 => assert_eq!(
            table.replace(key, &value)?,
            model.insert(key, value).as_deref()
        ),
        _ => assert_eq!(
            table.insert(key, &value)?,
            model.insert(key, value).is_none()
        ),
    }
    assert_eq!(table.len(), model.len() as u64);
    Ok(())
}

#[test]
fn what_one_table_has_given_stays_right_whatever_is_written_to_the_others() -> Result<()> {
    // Forty tables are more than the engine keeps open, and the smallest buffer spills at once.
    for (seed, count, buffer_size) in [
        (1, 2, 4096),
        (2, 3, 64 << 10),
        (3, 40, 32 << 10),
        (4, 2, 64 << 20),
    ] {
        let random = &mut Rng::with_seed(seed);
        let db = Database::options()
            .page_size(512)
            .buffer_size(buffer_size)
            .in_memory()?;
        let mut models = vec![Model::new(); count];
        for _ in 0..6 {
            let mut txn = db.begin_write()?;
            let mut tables = open(&mut txn, count)?;
            for _ in 0..8 {
                let at = random.usize(..count);
                let (lender, model) = (tables.remove(at), models.remove(at));
                let low = random.u16(..300);
                let (mut found, mut expected) = (lender.range(low..)?, model.range(low..));
                let mut held = Vec::new();
                for _ in 0..150 {
                    let (entry, wanted) = match random.bool() {
                        true => (found.next(), expected.next()),
                        false => (found.next_back(), expected.next_back()),
                    };
                    held.push((entry.transpose()?, wanted));
                    for _ in 0..2 {
                        let other = random.usize(..count - 1);
                        change(&mut tables[other], &mut models[other], random)?;
                    }
                }
                for (entry, wanted) in &held {
                    let entry = entry.as_ref().map(|entry| entry.get()).transpose()?;
                    assert_eq!(
                        entry,
                        wanted.map(|(&key, value)| (key, &value[..])),
                        "seed {seed}"
                    );
                }
                tables.insert(at, lender);
                models.insert(at, model);
            }
            txn.commit()?;
        }
        db.check()?;
        let txn = db.begin_read()?;
        for (at, model) in models.iter().enumerate() {
            let stored = txn.table(TableDef::<u16, Vec<u8>>::new(&at.to_string()))?;
            assert_eq!(
                &stored.iter()?.collect::<Result<Model>>()?,
                model,
                "seed {seed}"
            );
        }
    }
    Ok(())
}
