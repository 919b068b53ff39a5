//! The methods of tables, written the way programs write them. Much of this tests by compiling.

use std::borrow::Cow;
use std::iter::FusedIterator;
use std::ops::Bound::{Excluded, Included};

use garland::{Cursor, Range, ReadTransaction, Result, Table, TableDef};
use testkit::fixtures::{NUMBERS, Store, assert_holds, commit, in_every_state, value};

const SCORES: TableDef<&str, u64> = TableDef::new("scores");

fn scores() -> Result<Store> {
    let db = Store::new();
    let mut txn = db.begin_write()?;
    for (name, score) in [("nora", 7), ("ada", 36), ("alan", 41), ("grace", 85)] {
        txn.table_mut(SCORES)?.insert(name, score)?;
    }
    txn.commit().map(|()| db)
}

fn keys_of<K, V>(
    range: Result<impl DoubleEndedIterator<Item = Result<(K, V)>> + FusedIterator>,
) -> Vec<K> {
    range.unwrap().map(|entry| entry.unwrap().0).collect()
}

#[test]
fn text_keys_take_every_form_of_range() -> Result<()> {
    let db = scores()?;
    let txn = db.begin_read()?;
    let table = txn.table(SCORES)?;
    assert_eq!(keys_of(table.range("a".."n")), ["ada", "alan", "grace"]);
    assert_eq!(keys_of(table.range("b"..="nora")), ["grace", "nora"]);
    assert_eq!(keys_of(table.range("grace"..)), ["grace", "nora"]);
    assert_eq!(keys_of(table.range(.."alan")), ["ada"]);
    assert_eq!(keys_of(table.range(..="alan")), ["ada", "alan"]);
    assert_eq!(keys_of(table.range(..)), keys_of(table.iter()));
    let bounds = (Excluded("ada"), Included("alan"));
    assert_eq!(keys_of(table.range(bounds)), ["alan"]);
    assert_eq!(keys_of(table.prefix("a")), ["ada", "alan"]);
    assert_eq!(keys_of(table.prefix("")).len(), 4);
    assert_eq!(table.first()?, Some(("ada", 36)));
    assert_eq!(table.last()?, Some(("nora", 7)));
    assert!(table.contains_key("ada")? && !table.contains_key("ad")?);
    assert_eq!((table.len(), table.is_empty()), (4, false));
    Ok(())
}

#[test]
fn byte_keys_take_literals_slices_and_vectors() -> Result<()> {
    const BLOBS: TableDef<&[u8], &[u8]> = TableDef::new("blobs");
    let db = Store::new();
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(BLOBS)?;
    let owned: Vec<u8> = b"bee".into();
    table.insert(b"ant", b"1")?;
    table.insert(&owned, &owned)?;
    table.insert("ca".as_bytes(), "text".as_bytes())?;
    table.insert(&7u16.to_be_bytes(), &[])?;
    assert_eq!(table.get(b"ant")?, Some(&b"1"[..]));
    assert_eq!(keys_of(table.prefix(b"be")), [b"bee"]);
    assert_eq!(keys_of(table.range(&b"a"[..]..&owned[..])), [b"ant"]);
    assert_eq!(keys_of(table.range(b"c".as_slice()..)), [b"ca"]);
    assert_eq!(table.remove_range(..owned.as_slice())?, 2);
    let mut cursor = table.cursor()?;
    cursor.seek(b"c")?;
    assert_eq!(cursor.prev()?, Some((&owned[..], &owned[..])));
    assert!(table.remove(&owned)?);
    txn.commit()
}

#[test]
fn owned_types_go_in_borrowed_and_come_out_owned() -> Result<()> {
    const FILES: TableDef<String, Vec<u8>> = TableDef::new("files");
    let db = Store::new();
    let name = String::from("notes");
    let mut txn = db.begin_write()?;
    txn.table_mut(FILES)?.insert(&name, b"text")?;
    txn.table_mut(FILES)?.insert("todo", &Vec::new())?;
    txn.commit()?;

    let outliving: Vec<(String, Vec<u8>)> = {
        let txn = db.begin_read()?;
        let table = txn.table(FILES)?;
        table.range(name.as_str().."t")?.collect::<Result<_>>()?
    };
    assert_eq!(outliving, [(name, b"text".to_vec())]);
    Ok(())
}

#[test]
fn array_keys_go_by_value_and_take_any_prefix() -> Result<()> {
    const HASHES: TableDef<[u8; 3], ()> = TableDef::new("hashes");
    let db = Store::new();
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(HASHES)?;
    for hash in [*b"abc", *b"abd", [0xff; 3]] {
        table.insert(hash, ())?;
    }
    assert_eq!(keys_of(table.prefix(b"ab")), [*b"abc", *b"abd"]);
    assert_eq!(keys_of(table.range(*b"abd"..)), [*b"abd", [0xff; 3]]);
    assert_eq!(table.prefix(b"abcd")?.count(), 0);
    txn.commit()
}

#[test]
fn tuple_keys_scan_by_range_and_by_their_first_field() -> Result<()> {
    const READINGS: TableDef<(&str, i64), f64> = TableDef::new("readings");
    const CELLS: TableDef<(u8, u8, u8, &str), bool> = TableDef::new("cells");
    let db = Store::new();
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(READINGS)?;
    for key in [("hall", 5), ("hall", -5), ("hallway", 0), ("hall\0", 1)] {
        table.insert(key, 0.5)?;
    }
    let room = String::from("hall");
    let found: Vec<(Cow<str>, i64)> = keys_of(table.prefix(&room));
    assert_eq!(found, [("hall".into(), -5), ("hall".into(), 5)]);
    assert!(matches!(found[0].0, Cow::Borrowed(_)));
    assert_eq!(table.get((&room, 5))?, Some(0.5));
    let found = keys_of(table.range(("hall", 0)..("hallway", i64::MIN)));
    assert_eq!(found, [("hall".into(), 5), ("hall\0".into(), 1)]);

    let mut table = txn.table_mut(CELLS)?;
    table.insert((254, 255, 255, "z"), false)?;
    table.insert((255, 0, 0, ""), true)?;
    assert_eq!(keys_of(table.prefix(255)), [(255, 0, 0, "")]);
    assert_eq!(keys_of(table.prefix(254)), [(254, 255, 255, "z")]);
    txn.commit()
}

#[test]
fn what_a_table_gives_outlives_its_handle_and_its_arguments() -> Result<()> {
    type Scores<'t> = Table<'t, &'static str, u64>;
    fn open<'t>(txn: &'t ReadTransaction, name: &str) -> Result<Scores<'t>> {
        txn.table(TableDef::new(name))
    }
    fn after(txn: &ReadTransaction, letter: char) -> Result<Range<'_, &'static str, u64>> {
        open(txn, "scores")?.range(letter.to_string().as_str()..)
    }
    fn starting(table: Scores<'_>, letter: char) -> Result<Range<'_, &'static str, u64>> {
        table.prefix(&letter.to_string())
    }
    fn at(table: Scores<'_>, letter: char) -> Result<Cursor<'_, &'static str, u64>> {
        let mut cursor = table.cursor()?;
        cursor.seek(&letter.to_string()).map(|()| cursor)
    }

    let db = scores()?;
    let txn = db.begin_read()?;
    let table = open(&txn, SCORES.name())?;
    assert_eq!(keys_of(after(&txn, 'h')), ["nora"]);
    assert_eq!(keys_of(starting(table, 'g')), ["grace"]);
    let mut cursor = at(table, 'a')?;
    let (first, second) = (cursor.next()?, cursor.next()?);
    assert_eq!((first, second), (Some(("ada", 36)), Some(("alan", 41))));
    Ok(())
}

#[test]
fn slices_are_lent_without_a_copy() -> Result<()> {
    let db = Store::new();
    commit(&db, [0])?;
    let mut txn = db.begin_write()?;
    txn.table_mut(NUMBERS)?.insert(1, &[1; 20_000])?;
    txn.commit()?;
    for _in_the_buffer_then_in_the_file in 0..2 {
        let (one, other) = (db.begin_read()?, db.begin_read()?);
        for entry in one.table(NUMBERS)?.iter()? {
            let (key, value) = entry?;
            assert!(std::ptr::eq(
                other.table(NUMBERS)?.get(key)?.unwrap(),
                value
            ));
        }
        db.checkpoint()?;
    }
    Ok(())
}

#[test]
fn handles_need_no_braces_before_a_commit() -> Result<()> {
    let db = scores()?;
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(SCORES)?;
    table.insert("ada", table.get("ada")?.unwrap_or(0) + 1)?;
    let mut cursor = table.cursor_mut()?;
    cursor.seek("n")?;
    cursor.remove_next()?;
    txn.commit()?;

    let txn = db.begin_read()?;
    let found: Result<Vec<_>> = txn.table(SCORES)?.iter()?.collect();
    assert_eq!(found?, [("ada", 37), ("alan", 41), ("grace", 85)]);
    Ok(())
}

#[test]
fn insert_and_remove_say_whether_the_key_was_there() -> Result<()> {
    in_every_state(0..100, |txn| {
        let mut table = txn.table_mut(NUMBERS)?;
        assert!(!table.insert(5, b"other")?);
        assert!(table.insert(100, &value(100))?);
        assert_eq!((table.get(5)?, table.len()), (Some(&b"other"[..]), 101));
        assert!(table.remove(5)? && !table.remove(5)? && !table.contains_key(5)?);
        assert_holds(txn.table(NUMBERS)?, (0..5).chain(6..101));
        Ok(())
    })
}

#[test]
fn the_pops_drain_a_table_from_both_ends() -> Result<()> {
    in_every_state(0..600, |txn| {
        let mut table = txn.table_mut(NUMBERS)?;
        table.insert(600, &[6; 100_000])?;
        assert!(table.pop_last()? == Some((600, &[6; 100_000][..])));
        for (low, high) in (0..300).zip((300..600).rev()) {
            assert_eq!(table.pop_first()?, Some((low, &value(low)[..])));
            assert_eq!(table.pop_last()?, Some((high, &value(high)[..])));
        }
        assert_eq!(table.pop_first()?, None);
        assert_eq!(table.pop_last()?, None);
        assert_eq!((table.first()?, table.last()?), (None, None));
        assert!(table.is_empty());
        Ok(())
    })
}

#[test]
fn retain_asks_once_about_each_entry_in_order() -> Result<()> {
    let rules: [fn(&u64) -> bool; 4] = [|_| true, |_| false, |k| k % 2 == 1, |k| k / 100 == 3];
    for keep in rules {
        in_every_state(0..600, |txn| {
            let mut asked = Vec::new();
            let removed = txn.table_mut(NUMBERS)?.retain(|key, found| {
                assert_eq!(found, value(key));
                asked.push(key);
                keep(&key)
            })?;
            assert!(asked.into_iter().eq(0..600));
            assert_eq!(removed, 600 - (0..600).filter(keep).count() as u64);
            assert_holds(txn.table(NUMBERS)?, (0..600).filter(keep));
            Ok(())
        })?;
    }
    Ok(())
}

#[test]
fn a_cleared_table_stays_and_can_be_filled_again() -> Result<()> {
    in_every_state(0..1000, |txn| {
        txn.table_mut(NUMBERS)?.clear()?;
        assert_holds(txn.table(NUMBERS)?, []);
        txn.table_mut(NUMBERS)?.insert(3, &value(3))?;
        assert_holds(txn.table(NUMBERS)?, [3]);
        Ok(())
    })
}

#[test]
fn hundreds_of_tables_written_in_turn_keep_their_own_entries() -> Result<()> {
    let mut db = Store::cramped();
    let mut names: Vec<String> = (0..300).map(|number| format!("table {number}")).collect();
    names.extend(["", "\0", "Zürich", &"n".repeat(db.max_key_len())].map(String::from));
    let mut txn = db.begin_write()?;
    for key in 0..5 {
        for name in &names {
            txn.table_mut(TableDef::<u8, &str>::new(name))?
                .insert(key, name)?;
        }
    }
    names.sort();
    assert_eq!(txn.table_names()?, names);
    txn.commit()?;
    db.reopen();

    let txn = db.begin_read()?;
    assert_eq!(txn.table_names()?, names);
    for name in &names {
        let found = txn.table(TableDef::<u8, &str>::new(name))?.iter()?;
        assert!(
            found
                .map(Result::unwrap)
                .eq((0..5).map(|key| (key, &**name)))
        );
    }
    Ok(())
}
