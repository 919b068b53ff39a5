//! Changes that show the old value: `replace`, `take` and `update`.

use garland::{Error, Raw, Result, TableDef};
use testkit::fixtures::{NUMBERS, Store, assert_holds, assert_refused, in_every_state, value};

#[test]
fn replace_and_take_give_the_old_value_of_any_size() -> Result<()> {
    let large = vec![7; 200_000];
    in_every_state((0..600).step_by(2), |txn| {
        let mut table = txn.table_mut(NUMBERS)?;
        for key in 0..600 {
            let old = value(key);
            assert_eq!(
                table.replace(key, b"new")?,
                (key % 2 == 0).then_some(&old[..])
            );
            assert_eq!(table.replace(key, &old)?, Some(&b"new"[..]));
        }
        table.replace(5, &large)?;
        assert_eq!(table.replace(5, &large[1..])?, Some(&large[..]));
        assert_eq!(table.take(5)?, Some(&large[1..]));
        for key in 6..600 {
            assert_eq!(table.take(key)?, Some(&value(key)[..]));
            assert_eq!(table.take(key)?, None);
        }
        assert_holds(txn.table(NUMBERS)?, 0..5);
        Ok(())
    })
}

#[test]
fn update_sets_removes_or_keeps_and_changes_nothing_on_an_error() -> Result<()> {
    const COUNTS: TableDef<&str, u64> = TableDef::new("counts");
    let mut db = Store::new();
    macro_rules! exercise {
        ($counts:expr) => {
            let mut counts = $counts;
            for round in 0..3 {
                let seen = counts.update("a", |count| {
                    count.set(count.get()?.unwrap_or(0) + 1)?;
                    count.get()
                })?;
                assert_eq!(seen, (round > 0).then_some(round));
            }
            counts.update("missing", |_| Ok(()))?;
            let failed = counts.update("a", |count| {
                count.set(99).and(Err::<(), _>(Error::Cancelled))
            });
            assert_refused!(failed, Error::Cancelled);
            let long = "k".repeat(2000);
            assert_refused!(
                counts.update(&long, |count| count.set(1)),
                Error::KeyTooLarge { .. }
            );
            assert_eq!((counts.get("a")?, counts.len()), (Some(3), 1));
            counts.update("b", |count| count.set(count.get()?.unwrap_or(0) + 1))?;
            for key in ["a", "missing"] {
                counts.update(key, |count| {
                    count.remove();
                    Ok(())
                })?;
            }
            assert_eq!((counts.take("b")?, counts.len()), (Some(1), 0));
        };
    }
    let mut txn = db.begin_write()?;
    exercise!(txn.table_mut(COUNTS)?);
    exercise!(txn.open_tables().table_mut(COUNTS)?);
    txn.table_mut(COUNTS)?
        .update("kept", |count| count.set(7))?;
    txn.commit()?;
    db.reopen();
    assert_eq!(db.begin_read()?.table(COUNTS)?.first()?, Some(("kept", 7)));
    Ok(())
}

#[test]
fn an_old_value_that_cannot_be_decoded_stays() -> Result<()> {
    const RAW: TableDef<u8, Raw> = TableDef::new("table");
    let db = Store::new();
    let mut txn = db.begin_write()?;
    txn.table_mut(RAW)?.insert(1, b"odd")?;
    let mut typed = txn.table_mut(TableDef::<u8, u64>::new("table"))?;
    assert_refused!(typed.replace(1, 5), Error::Codec { .. });
    assert_refused!(typed.take(1), Error::Codec { .. });
    assert_eq!(txn.table(RAW)?.get(1)?, Some(&b"odd"[..]));
    txn.commit()
}

#[test]
fn a_key_that_is_too_long_names_the_least_page_size_that_takes_it() -> Result<()> {
    let insert = |page_size: usize, len: usize| {
        let db = garland::Database::options()
            .page_size(page_size)
            .in_memory()?;
        let mut txn = db.begin_write()?;
        txn.table_mut(TableDef::<Raw, ()>::new("keys"))?
            .insert(&vec![0; len], ())
    };
    for (len, page_size) in [
        (129, 1024),
        (1025, 8192),
        (2048, 8192),
        (2049, 16_384),
        (16_383, 65_536),
    ] {
        let words = format!("page size of {page_size}");
        assert_refused!(
            insert(page_size / 2, len),
            Error::KeyTooLarge { .. },
            &words
        );
        assert!(insert(page_size, len)?);
    }
    assert_refused!(
        insert(65_536, 16_384),
        Error::KeyTooLarge { .. },
        "no page size"
    );
    Ok(())
}
