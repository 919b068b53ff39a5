//! Tuples, and the types that are mostly met in them.

use garland::{Database, Error, Key, MultimapDef, Result, TableDef};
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
