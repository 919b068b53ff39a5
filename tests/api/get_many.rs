//! Looking up a batch of keys.

use garland::{Error, Raw, Result, TableDef};
use testkit::fixtures::{NUMBERS, Store, assert_refused, in_every_state, shuffled, value};

#[test]
fn get_many_answers_in_the_order_asked_for_any_number_of_keys() -> Result<()> {
    for stored in [0, 1, 2000] {
        in_every_state((0..stored).step_by(2), |txn| {
            let mut rng = fastrand::Rng::with_seed(stored);
            for count in (0..70).chain([3000]) {
                // Some keys are missing, and some are asked for twice.
                let asked: Vec<u64> = (0..count).map(|_| rng.u64(..stored + 5)).collect();
                let answer = |&key: &u64| (key < stored && key % 2 == 0).then(|| value(key));
                let expected: Vec<_> = asked.iter().map(answer).collect();
                let copy = |found: Result<Option<&[u8]>>| {
                    found.unwrap().map(|value| value.try_into().unwrap())
                };
                let found = txn.table(NUMBERS)?.get_many(asked.iter().copied());
                assert_eq!(found.map(copy).collect::<Vec<_>>(), expected);
                let table = txn.table_mut(NUMBERS)?;
                assert_eq!(
                    table.get_many(asked).map(copy).collect::<Vec<_>>(),
                    expected
                );
            }
            Ok(())
        })?;
    }
    Ok(())
}

#[test]
fn get_many_finds_keys_with_long_shared_prefixes_and_large_values() -> Result<()> {
    const PAGES: TableDef<&str, &[u8]> = TableDef::new("pages");
    let name = |number: u64| format!("/shop/{}/items/in-stock/{number}", number % 3);
    let page = |number: u64| vec![number as u8; number as usize % 50 * 30];
    let mut db = Store::cramped();
    let mut txn = db.begin_write()?;
    for number in 0..1000 {
        txn.table_mut(PAGES)?.insert(&name(number), &page(number))?;
    }
    txn.commit()?;
    db.reopen();

    let numbers = shuffled(0..1200, 1);
    let mut names: Vec<String> = numbers.iter().copied().map(name).collect();
    let mut expected: Vec<_> = numbers
        .iter()
        .map(|&n| (n < 1000).then(|| page(n)))
        .collect();
    names.extend(["", "/shop", "/shop/1/items/", "~", &"/".repeat(9000)].map(String::from));
    expected.resize(names.len(), None);

    let txn = db.begin_read()?;
    let found = txn.table(PAGES)?.get_many(names.iter().map(String::as_str));
    assert!(
        found
            .map(Result::unwrap)
            .eq(expected.iter().map(Option::as_deref))
    );
    Ok(())
}

#[test]
fn get_many_takes_keys_only_as_it_needs_them() -> Result<()> {
    in_every_state([1], |txn| {
        let found: Result<Vec<_>> = txn.table(NUMBERS)?.get_many(0..).take(3).collect();
        assert_eq!(found?, [None, Some(&value(1)[..]), None]);
        Ok(())
    })
}

#[test]
fn an_error_is_the_last_item_of_get_many() -> Result<()> {
    let db = Store::new();
    let mut txn = db.begin_write()?;
    let mut raw = txn.table_mut(TableDef::<u8, Raw>::new("flags"))?;
    raw.insert(1, &[1])?;
    raw.insert(2, &[7])?;
    let flags = txn.table(TableDef::<u8, bool>::new("flags"))?;
    let mut found = flags.get_many([1, 2, 1]);
    assert_eq!(found.next().transpose()?, Some(Some(true)));
    assert_refused!(found.next().unwrap(), Error::Codec { .. }, "bool");
    assert!(found.next().is_none());
    Ok(())
}
