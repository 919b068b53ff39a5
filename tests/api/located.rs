//! A `Codec` error names its table and its key, through every kind of handle.

use std::fmt::Debug;
use std::io;

use garland::{Database, Error, Json, MultimapDef, Raw, ReadableTable, Result, TableDef};
use testkit::fixtures::{Folder, assert_refused};

const NAMES: TableDef<&str, String> = TableDef::new("names");

#[track_caller]
fn assert_names<T: Debug>(result: Result<T>, name: &str) {
    let place = format!(r#"(table "{name}", key "bad")"#);
    assert_refused!(
        result,
        Error::Codec { table: Some(table), key: Some(key), .. } if table == name && key == b"bad",
        &place
    );
}

fn with_a_bad_value() -> Result<Database> {
    let db = Database::in_memory()?;
    let mut txn = db.begin_write()?;
    txn.table_mut(TableDef::<u8, u8>::new("another"))?;
    txn.table_mut(NAMES)?;
    txn.table_mut(TableDef::<&str, Raw>::new("names"))?
        .insert("bad", b"\xff")?;
    txn.commit().map(|()| db)
}

#[test]
fn a_value_that_cannot_be_read_is_named_by_every_read() -> Result<()> {
    let txn = with_a_bad_value()?.begin_read()?;
    let table = txn.table(NAMES)?;
    let owned = txn.owned_table(NAMES)?;
    assert_names(table.get("bad"), "names");
    assert_names(table.get_many(["bad"]).next().unwrap(), "names");
    assert_names(table.first(), "names");
    assert_names(table.last(), "names");
    assert_names(table.cursor()?.next(), "names");
    assert_names(table.iter()?.split(2)?[0].next().unwrap(), "names");
    assert_names(table.get_entry("bad")?.unwrap().value(), "names");
    assert_names(ReadableTable::first(&table)?.unwrap().get(), "names");
    assert_names(owned.clone().get("bad"), "names");
    assert_names(owned.owned_prefix("b")?.next().unwrap()?.value(), "names");
    Ok(())
}

#[test]
fn a_value_that_cannot_be_read_is_named_by_every_change() -> Result<()> {
    let db = with_a_bad_value()?;
    macro_rules! assert_changes_name_it {
        ($table:expr) => {{
            let mut table = $table;
            assert_names(table.get("bad"), "names");
            assert_names(table.take("bad"), "names");
            assert_names(table.replace("bad", ""), "names");
            assert_names(table.pop_last(), "names");
            assert_names(table.update("bad", |value| value.get()), "names");
            assert_names(table.extract_if(.., |_, _| true)?.next().unwrap(), "names");
            assert_names(table.retain(|_, _| true), "names");
        }};
    }
    let mut txn = db.begin_write()?;
    assert_changes_name_it!(txn.table_mut(NAMES)?);
    drop(txn);
    let mut txn = db.begin_write()?;
    assert_changes_name_it!(txn.open_tables().table_mut(NAMES)?);
    Ok(())
}

#[test]
fn a_value_that_cannot_be_stored_is_named() -> Result<()> {
    let mut txn = Database::in_memory()?.begin_write()?;
    let mut table = txn.table_mut(TableDef::<&str, Json<f64>>::new("floats"))?;
    let nan = &f64::NAN;
    assert_names(table.insert("bad", nan), "floats");
    assert_names(table.append("bad", nan), "floats");
    assert_names(table.replace("bad", nan), "floats");
    assert_names(table.insert_many([("good", &1.0), ("bad", nan)]), "floats");
    assert_names(table.insert_from("bad", 1, &b"{"[..]), "floats");
    assert_names(table.update("bad", |value| value.set(nan)), "floats");
    table.insert("bad", &0.0)?;
    assert_names(table.cursor_mut()?.replace_next(nan), "floats");
    Ok(())
}

#[test]
fn a_multimap_names_its_own_key_and_a_key_that_is_no_text_is_shown_in_hex() -> Result<()> {
    const TAGS: MultimapDef<&str, &str> = MultimapDef::new("tags");
    let mut txn = Database::in_memory()?.begin_write()?;
    txn.multimap_mut(TAGS)?;
    let mut raw = txn.multimap_mut(MultimapDef::<Raw, Raw>::new("tags"))?;
    raw.insert(b"bad", b"\xff")?;
    raw.insert(&[0xff; 200], b"")?;
    let tags = txn.multimap(TAGS)?;
    assert_names(tags.get("bad")?.next().unwrap(), "tags");
    assert_names(tags.iter()?.next().unwrap(), "tags");
    let shown = format!("key 0x{}...)", "ff".repeat(100));
    assert_refused!(
        tags.iter()?.next_back().unwrap(),
        Error::Codec { .. },
        &shown
    );
    let tags = txn.open_tables().multimap_mut(TAGS)?;
    assert_names(tags.iter()?.next().unwrap()?.value(), "tags");
    Ok(())
}

#[test]
fn an_io_error_keeps_the_kind_the_message_and_the_garland_error() -> Result<()> {
    let folder = Folder::new();
    let path = folder.file("kinds.garland");
    let missing = Database::options().create(false).open(&path).unwrap_err();
    let _db = Database::open(&path)?;
    let undecodable = with_a_bad_value()?.begin_read()?.table(NAMES)?.get("bad");
    for (error, kind) in [
        (missing, io::ErrorKind::NotFound),
        (
            Database::open(&path).unwrap_err(),
            io::ErrorKind::ResourceBusy,
        ),
        (undecodable.unwrap_err(), io::ErrorKind::InvalidData),
        (Error::Cancelled, io::ErrorKind::Other),
    ] {
        let message = error.to_string();
        let converted = io::Error::from(error);
        assert_eq!((converted.kind(), &converted.to_string()), (kind, &message));
        assert_eq!(converted.downcast::<Error>().unwrap().to_string(), message);
    }
    Ok(())
}
