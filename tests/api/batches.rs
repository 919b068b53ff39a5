//! Changing many keys with one call.

use std::collections::BTreeMap;

use garland::{Error, Result, TableDef};
use testkit::fixtures::{NUMBERS, Store, in_every_state, value};

#[test]
fn many_changes_at_once_are_the_same_as_one_by_one() -> Result<()> {
    in_every_state((0..2000).step_by(2), |txn| {
        let mut rng = fastrand::Rng::with_seed(1);
        let stored = (0..2000).step_by(2).map(|key| (key, value(key).to_vec()));
        let mut model = BTreeMap::from_iter(stored);
        let mut table = txn.table_mut(NUMBERS)?;
        // The longer ones take several batches, and repeat keys within and across those.
        for count in [0, 1, 2, 1023, 1024, 1025, 3000] {
            let mut entry = |_| (rng.u64(..3000), vec![rng.u8(..); rng.usize(..12).pow(3)]);
            let entries = Vec::from_iter((0..count).map(&mut entry));
            let added = table.insert_many(entries.iter().map(|(key, value)| (*key, &value[..])))?;
            let len = model.len();
            model.extend(entries);
            assert_eq!(added as usize, model.len() - len);

            let keys = Vec::from_iter((0..count / 2).map(|_| rng.u64(..3000)));
            let removed = keys.iter().filter_map(|key| model.remove(key)).count();
            assert_eq!(table.remove_many(keys)? as usize, removed);
            assert_eq!(table.len() as usize, model.len());
            let found = table.iter()?.collect::<Result<Vec<_>>>()?;
            assert!(
                found
                    .into_iter()
                    .eq(model.iter().map(|(key, value)| (*key, &value[..])))
            );
        }
        Ok(())
    })
}

#[test]
fn a_refused_entry_ends_the_call_and_leaves_those_before_it() -> Result<()> {
    const WORDS: TableDef<&str, u32> = TableDef::new("words");
    let (db, long) = (Store::new(), "x".repeat(2000));
    let mut txn = db.begin_write()?;
    let entries = [("before", 1), (&*long, 2), ("after", 3)];
    let refused = txn.table_mut(WORDS)?.insert_many(entries);
    assert!(matches!(refused, Err(Error::KeyTooLarge { .. })));
    txn.commit()?;
    let txn = db.begin_read()?;
    let found = txn.table(WORDS)?.iter()?.collect::<Result<Vec<_>>>()?;
    assert_eq!(found, [("before", 1)]);
    Ok(())
}
