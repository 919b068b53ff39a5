//! Tuples, and the types that are mostly met in them.

use garland::{Compressed, Database, Error, Json, Key, MultimapDef, Result, Slice, TableDef};
use uuid::Uuid;

/// Sorted, with and without zeros to escape.
fn pairs() -> impl DoubleEndedIterator<Item = (String, u8)> {
    let texts = ["", "\0", "\0\0", "\0a", "a", "a\0", "ab"].into_iter();
    texts.flat_map(|text| [0, 1, 255].map(|number| (text.to_owned(), number)))
}

#[test]
fn a_tuple_inside_a_tuple_keeps_its_order_and_its_fields() -> Result<()> {
    type Nested = ((String, u8), (u8, String), ());
    const NESTED: TableDef<Nested, ()> = TableDef::new("nested");
    let mut keys = Vec::new();
    for outer in pairs() {
        keys.extend(pairs().map(|(text, number)| (outer.clone(), (number, text), ())));
    }
    let mut txn = Database::in_memory()?.begin_write()?;
    for ((a, b), (c, d), ()) in &keys {
        txn.table_mut(NESTED)?.insert(((a, *b), (*c, d), ()), ())?;
    }
    keys.sort();
    let stored = txn.table(NESTED)?.iter()?.map(|entry| Ok(entry?.0));
    assert_eq!(stored.collect::<Result<Vec<_>>>()?, keys);
    Ok(())
}

#[test]
fn a_multimap_with_tuples_for_keys_can_be_listed() -> Result<()> {
    const TAGS: MultimapDef<(String, u8), u8> = MultimapDef::new("tags");
    let mut txn = Database::in_memory()?.begin_write()?;
    for (text, number) in pairs().rev() {
        txn.multimap_mut(TAGS)?.insert((&text, number), 7)?;
    }
    let stored: Result<Vec<_>> = txn.multimap(TAGS)?.iter()?.collect();
    assert_eq!(stored?, Vec::from_iter(pairs().map(|key| (key, 7))));
    Ok(())
}

#[test]
fn a_table_with_the_unit_key_holds_one_value() -> Result<()> {
    const VOTE: TableDef<(), u64> = TableDef::new("vote");
    let mut txn = Database::in_memory()?.begin_write()?;
    assert!(txn.table_mut(VOTE)?.insert((), 1)?);
    assert!(!txn.table_mut(VOTE)?.insert((), 2)?);
    assert_eq!(txn.table(VOTE)?.first()?, Some(((), 2)));
    Ok(())
}

#[test]
fn uuids_sort_as_they_do_in_rust_alone_and_in_tuples() -> Result<()> {
    const IDS: TableDef<Uuid, ()> = TableDef::new("ids");
    const EVENTS: TableDef<(Uuid, &str), Uuid> = TableDef::new("events");
    let mut ids = [u128::MAX, 256, 0, 1 << 127, 1, 1 << 64].map(Uuid::from_u128);
    let mut txn = Database::in_memory()?.begin_write()?;
    for id in ids {
        txn.table_mut(IDS)?.insert(id, ())?;
        txn.table_mut(EVENTS)?.insert((id, "made"), id)?;
    }
    ids.sort();
    let stored: Result<Vec<_>> = txn.table(IDS)?.iter()?.collect();
    assert_eq!(stored?, ids.map(|id| (id, ())));
    for id in ids {
        let events: Result<Vec<_>> = txn.table(EVENTS)?.prefix(id)?.collect();
        assert_eq!(events?, [((id, "made"), id)]);
    }
    assert_eq!(txn.table_info("events")?.key_type, "(uuid,str)");
    Ok(())
}

#[test]
fn a_uuid_is_its_sixteen_bytes_and_no_other_number() -> Result<()> {
    let bytes = *b"0123456789abcdef";
    assert_eq!(Uuid::encode(Uuid::from_bytes(bytes))?.as_ref(), bytes);
    assert!(matches!(
        Uuid::decode(&bytes[1..]),
        Err(Error::Codec { .. })
    ));
    Ok(())
}

#[test]
fn any_number_of_first_fields_picks_exactly_the_keys_that_have_them() -> Result<()> {
    type Long = (String, u8, String, u8);
    const TABLE: TableDef<Long, ()> = TableDef::new("table");
    const MULTIMAP: MultimapDef<Long, u8> = MultimapDef::new("multimap");
    let db = Database::in_memory()?;
    let mut txn = db.begin_write()?;
    for (a, b) in pairs() {
        for (c, d) in pairs() {
            txn.table_mut(TABLE)?.insert((&a, b, &c, d), ())?;
            txn.multimap_mut(MULTIMAP)?.insert((&a, b, &c, d), 0)?;
        }
    }
    txn.commit()?;
    let owned = db.begin_read()?.owned_table(TABLE)?;
    let mut txn = db.begin_write()?;
    for (a, b) in pairs() {
        let a = a.as_str();
        let found: Result<Vec<_>> = txn.table(TABLE)?.prefix_fields((a, b))?.keys().collect();
        assert_eq!(
            found?,
            Vec::from_iter(pairs().map(|(c, d)| (a.to_owned(), b, c, d)))
        );
        assert_eq!(owned.prefix_fields((a,))?.count_entries()?, 63);
        assert_eq!(owned.owned_prefix(a)?.count_entries()?, 63);
        assert_eq!(owned.owned_prefix_fields((a, b, "a"))?.count_entries()?, 3);
        assert_eq!(
            txn.multimap(MULTIMAP)?
                .prefix_fields((a, b, ""))?
                .count_entries()?,
            3
        );

        let tables = txn.open_tables();
        let (mut table, mut multimap) = (tables.table_mut(TABLE)?, tables.multimap_mut(MULTIMAP)?);
        assert_eq!(table.remove_prefix_fields((a, b, "\0"))?, 3);
        assert_eq!(multimap.remove_prefix_fields((a, b, "\0"))?, 3);
        assert_eq!(table.prefix_fields((a, b))?.count_entries()?, 18);
        assert_eq!(multimap.prefix_fields((a, b))?.count_entries()?, 18);
    }
    Ok(())
}

#[test]
fn a_tuple_with_floats_or_a_last_field_that_is_no_key_is_a_value() -> Result<()> {
    fn assert_kept<V: garland::Value>(
        value: V::In<'_>,
        name: &str,
        check: impl Fn(V::Out<'_>) -> bool,
    ) -> Result<()> {
        let mut txn = Database::in_memory()?.begin_write()?;
        let mut table = txn.table_mut(TableDef::<u8, V>::new("values"))?;
        table.insert(0, value)?;
        assert!(check(table.get(0)?.unwrap()), "{name}");
        assert_eq!(txn.table_info("values")?.value_type, name);
        assert!(V::decode(&[]).is_err());
        Ok(())
    }
    let list = vec![1u8, 2];
    assert_kept::<(u64, f64)>((7, -0.5), "(u64,f64)", |found| found == (7, -0.5))?;
    assert_kept::<(u64, Json<Vec<u8>>)>((7, &list), "(u64,json)", |found| {
        found == (7, vec![1, 2])
    })?;
    assert_kept::<(f32, f32, f32)>((1.0, 2.0, 3.0), "(f32,f32,f32)", |found| {
        found == (1.0, 2.0, 3.0)
    })?;
    assert_kept::<(&str, f64, &str, &str)>(("a\0", 1.5, "b", "c"), "(str,f64,str,str)", |found| {
        found == ("a\0".into(), 1.5, "b".into(), "c")
    })?;
    assert_kept::<(u8, Slice<f32>)>((7, &[0.5]), "(u8,Slice<f32>)", |found| *found.1 == [0.5])?;
    assert_kept::<(u8, Compressed<String>)>((7, "a"), "(u8,Compressed<str>)", |found| {
        found.1 == "a"
    })?;
    Ok(())
}
