//! Reading through the traits, through a table that owns its snapshot, and keys alone.

use garland::{
    Database, Error, MultimapDef, OwnedTable, Readable, ReadableTable, Result, TableDef,
};
use testkit::fixtures::{Folder, NUMBERS, Store, assert_refused, commit, keys, value};

#[test]
fn one_function_reads_either_kind_of_transaction() -> Result<()> {
    const TAGS: MultimapDef<u8, u8> = MultimapDef::new("tags");
    fn sizes(txn: &impl Readable) -> Result<[u64; 4]> {
        let (names, info) = (txn.table_names()?.len() as u64, txn.table_info("tags")?);
        Ok([
            txn.table(NUMBERS)?.len(),
            txn.multimap(TAGS)?.len(),
            names,
            info.len,
        ])
    }
    let db = Store::new();
    commit(&db, 0..5)?;
    let mut txn = db.begin_write()?;
    txn.multimap_mut(TAGS)?.insert(1, 1)?;
    assert_eq!(sizes(&txn)?, [5, 1, 2, 1]);
    assert_refused!(sizes(&db.begin_read()?), Error::TableNotFound { .. });
    txn.commit()?;
    assert_eq!(sizes(&db.begin_read()?)?, [5, 1, 2, 1]);
    Ok(())
}

#[test]
fn one_function_reads_any_kind_of_table() -> Result<()> {
    const SCORES: TableDef<String, u64> = TableDef::new("scores");
    fn check(scores: &impl ReadableTable<String, u64>) -> Result<()> {
        assert_eq!((scores.len(), scores.is_empty()), (3, false));
        assert_eq!((scores.get("ada")?, scores.get("bob")?), (Some(36), None));
        assert_eq!(
            scores.get_entry("alan")?.unwrap().get()?,
            ("alan".into(), 41)
        );
        assert!(scores.contains_key("grace")? && scores.get_entry("")?.is_none());
        assert_eq!(scores.iter()?.next_back().unwrap()?.value()?, 85);
        assert_eq!(scores.range("b"..)?.count(), 1);
        assert_eq!(
            scores.prefix("a")?.keys().collect::<Result<Vec<_>>>()?,
            ["ada", "alan"]
        );
        assert_eq!(
            scores.read(|table| table.first())?,
            Some(("ada".into(), 36))
        );
        Ok(())
    }
    let db = Store::new();
    let mut txn = db.begin_write()?;
    for (name, score) in [("ada", 36), ("alan", 41), ("grace", 85)] {
        txn.table_mut(SCORES)?.insert(name, score)?;
    }
    check(&txn.table(SCORES)?)?;
    check(&txn.table_mut(SCORES)?)?;
    check(&txn.open_tables().table_mut(SCORES)?)?;
    txn.commit()?;
    check(&db.begin_read()?.owned_table(SCORES)?)
}

#[test]
fn an_owned_table_keeps_its_snapshot_past_commits_threads_and_the_database() -> Result<()> {
    const fn shared<T: Clone + Send + Sync + 'static>() {}
    shared::<OwnedTable<u64, &[u8]>>();
    let mut db = Store::cramped();
    commit(&db, 0..500)?;
    let table = db.begin_read()?.owned_table(NUMBERS)?;
    let mut txn = db.begin_write()?;
    txn.table_mut(NUMBERS)?.clear()?;
    txn.commit()?;
    db.reopen();
    commit(&db, 1000..1500)?;

    let clone = table.clone();
    let found = std::thread::spawn(move || keys(clone.iter().unwrap()))
        .join()
        .unwrap();
    assert!(found.into_iter().eq(0..500));
    assert_eq!((table.get(7)?, table.len()), (Some(&value(7)[..]), 500));
    let mut range = table.owned_range(498..)?;
    drop(table);
    assert_eq!(range.next_back().unwrap()?.key()?, 499);
    Ok(())
}

#[test]
fn a_scan_of_keys_touches_no_large_value() -> Result<()> {
    let folder = Folder::new();
    let path = folder.file("damaged.garland");
    let db = Database::open(&path)?;
    let mut txn = db.begin_write()?;
    for key in 0..5 {
        txn.table_mut(NUMBERS)?
            .insert(key, &[0xa0 + key as u8; 20_000])?;
    }
    txn.commit()?;
    db.close()?;
    let mut file = std::fs::read(&path).unwrap();
    let at = file
        .windows(20_000)
        .rposition(|bytes| bytes.iter().all(|&byte| byte == 0xa2));
    file[at.unwrap()] = 0;
    std::fs::write(&path, file).unwrap();

    let db = Database::open(&path)?;
    let txn = db.begin_read()?;
    let table = txn.table(NUMBERS)?;
    assert_refused!(table.get(2), Error::Corrupt { .. });
    assert_eq!(
        table.range(1..)?.keys().collect::<Result<Vec<_>>>()?,
        [1, 2, 3, 4]
    );
    assert_eq!(
        table.range(..4)?.keys().rev().collect::<Result<Vec<_>>>()?,
        [3, 2, 1, 0]
    );
    let copies = || ReadableTable::iter(&table);
    assert_eq!(
        copies()?.keys().collect::<Result<Vec<_>>>()?,
        [0, 1, 2, 3, 4]
    );
    assert_eq!(
        Vec::from_iter(copies()?.map(|entry| entry.is_ok())),
        [true, true, false]
    );
    Ok(())
}
