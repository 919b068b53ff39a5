//! Stored type names, `Raw`, and types that users define.

use std::borrow::Cow;
use std::error::Error as _;

use garland::{Error, Field, Key, Raw, Result, TableDef, TableInfo, Value, WriteTransaction};
use testkit::fixtures::{Store, assert_refused};

/// Whether the table `name` opens under these types. Reading and writing must agree.
fn opens<K: Key, V: Value>(txn: &mut WriteTransaction, name: &str) -> bool {
    let table = TableDef::<K, V>::new(name);
    let outcomes = [txn.table(table).map(drop), txn.table_mut(table).map(drop)];
    match outcomes {
        [Ok(()), Ok(())] => true,
        [
            Err(Error::TypeMismatch { .. }),
            Err(Error::TypeMismatch { .. }),
        ] => false,
        other => panic!("{other:?}"),
    }
}

#[test]
fn each_type_has_its_written_name_and_opens_only_tables_of_that_name() -> Result<()> {
    type Create = fn(&mut WriteTransaction, &str) -> Result<()>;
    type Opens = fn(&mut WriteTransaction, &str) -> [bool; 2];
    macro_rules! types {
        ($($type:ty => $name:literal),* $(,)?) => {[$((
            $name,
            (|txn, name| txn.table_mut(TableDef::<$type, $type>::new(name)).map(drop)) as Create,
            (|txn, name| [opens::<$type, Raw>(txn, name), opens::<Raw, $type>(txn, name)]) as Opens,
        )),*]};
    }
    let types = types![
        &str => "str", String => "str", &[u8] => "bytes", Vec<u8> => "bytes", bool => "bool",
        u8 => "u8", u64 => "u64", i64 => "i64", i128 => "i128",
        [u8; 1] => "[u8;1]", [u8; 16] => "[u8;16]",
        (u64,) => "(u64)", (&str, u64) => "(str,u64)", (String, u64) => "(str,u64)",
        (u64, &str) => "(u64,str)", (&str, u64, [u8; 1]) => "(str,u64,[u8;1])",
    ];
    let mut db = Store::new();
    let mut txn = db.begin_write()?;
    for (name, create, _) in types {
        create(&mut txn, name)?;
    }
    txn.commit()?;
    db.reopen();

    let mut txn = db.begin_write()?;
    for (stored, ..) in types {
        assert_eq!(
            txn.table_info(stored)?,
            TableInfo::new(stored, stored, false)
        );
        for (asked, _, opens) in types {
            let expected = [asked == stored; 2];
            assert_eq!(opens(&mut txn, stored), expected, "{stored} as {asked}");
        }
    }
    Ok(())
}

#[test]
fn raw_opens_any_table_and_shows_its_encoded_bytes() -> Result<()> {
    const TYPED: TableDef<(&str, i16), u32> = TableDef::new("table");
    const RAW: TableDef<Raw, Raw> = TableDef::new("table");
    let db = Store::new();
    let mut txn = db.begin_write()?;
    txn.table_mut(TYPED)?.insert(("a\0", -1), 258)?;
    let expected = (&b"a\0\xff\0\0\x7f\xff"[..], &[0, 0, 1, 2][..]);
    assert_eq!(txn.table(RAW)?.first()?, Some(expected));
    txn.table_mut(RAW)?
        .insert(b"b\0\0\x80\x05", &[0, 0, 0, 9])?;
    assert_eq!(txn.table(TYPED)?.get(("b", 5))?, Some(9));
    assert_eq!(txn.table_info("table")?.key_type, "(str,i16)");
    txn.commit()
}

#[test]
fn a_table_created_as_raw_opens_under_any_types() -> Result<()> {
    let db = Store::new();
    let mut txn = db.begin_write()?;
    txn.table_mut(TableDef::<Raw, Raw>::new("loose"))?;
    assert!(opens::<u64, &str>(&mut txn, "loose"));
    assert!(opens::<(bool, String), f32>(&mut txn, "loose"));
    txn.commit()
}

#[test]
fn a_tool_can_create_a_table_from_the_names_of_its_types() -> Result<()> {
    let db = Store::new();
    let mut txn = db.begin_write()?;
    txn.create_table("copy", &TableInfo::new("str", "f64", false))?;
    assert!(opens::<&str, f64>(&mut txn, "copy"));
    assert!(!opens::<&str, f32>(&mut txn, "copy"));
    assert_refused!(
        txn.create_table("copy", &txn.table_info("copy")?),
        Error::TableExists { .. }
    );
    txn.commit()
}

/// A key that puts the latest time first, and has no bytes for the time zero.
struct Newest;

impl Key for Newest {
    type In<'a> = u32;
    type Out<'a> = u32;

    fn type_name() -> Cow<'static, str> {
        "newest".into()
    }

    fn encode(time: <Self as Key>::In<'_>) -> Result<impl AsRef<[u8]>> {
        match time {
            0 => Err(Error::codec("newest", "time starts at one")),
            _ => Ok((!time).to_be_bytes()),
        }
    }

    fn decode(bytes: &[u8]) -> Result<u32> {
        let bytes = bytes.try_into();
        Ok(!u32::from_be_bytes(
            bytes.map_err(|cause| Error::codec("newest", cause))?,
        ))
    }
}

impl Field for Newest {
    type Field<'a> = u32;
    const WIDTH: Option<usize> = Some(4);

    fn decode_field(bytes: Cow<'_, [u8]>) -> Result<u32> {
        <Self as Key>::decode(&bytes)
    }
}

/// A value that borrows from the database.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Note<'a> {
    stars: u8,
    text: &'a str,
}

impl Value for Note<'_> {
    type In<'a> = Note<'a>;
    type Out<'a> = Note<'a>;

    fn type_name() -> Cow<'static, str> {
        "note".into()
    }

    fn encode(note: Self::In<'_>) -> Result<impl AsRef<[u8]>> {
        match note.stars {
            0..=5 => Ok([&[note.stars], note.text.as_bytes()].concat()),
            _ => Err(Error::codec("note", "too many stars")),
        }
    }

    fn decode(bytes: &[u8]) -> Result<Self::Out<'_>> {
        let (&stars, text) = bytes.split_first().ok_or(Error::codec("note", "empty"))?;
        let text = str::from_utf8(text).map_err(|cause| Error::codec("note", cause))?;
        Ok(Note { stars, text })
    }
}

const NOTES: TableDef<Newest, Note> = TableDef::new("notes");

fn note(stars: u8) -> Note<'static> {
    Note {
        stars,
        text: "fine",
    }
}

#[test]
fn a_users_key_sets_the_order_and_a_users_value_can_borrow() -> Result<()> {
    const FEED: TableDef<(Newest, &str), Newest> = TableDef::new("feed");
    let mut db = Store::new();
    let mut txn = db.begin_write()?;
    for time in [2, 3, 1] {
        txn.table_mut(NOTES)?.insert(time, note(time as u8))?;
        txn.table_mut(FEED)?.insert((time, "post"), time)?;
    }
    assert!(!opens::<u32, Note>(&mut txn, "notes"));
    assert!(!opens::<Newest, &str>(&mut txn, "notes"));
    txn.commit()?;
    db.reopen();

    let txn = db.begin_read()?;
    let notes: Result<Vec<_>> = txn.table(NOTES)?.range(2..)?.collect();
    assert_eq!(notes?, [(2, note(2)), (1, note(1))]);
    let feed: Result<Vec<_>> = txn.table(FEED)?.prefix(2)?.collect();
    assert_eq!(feed?, [((2, "post"), 2)]);
    assert_eq!(txn.table_info("feed")?.key_type, "(newest,str)");
    Ok(())
}

#[test]
fn what_cannot_be_encoded_is_refused_and_the_transaction_goes_on() -> Result<()> {
    let db = Store::new();
    let mut txn = db.begin_write()?;
    let mut notes = txn.table_mut(NOTES)?;
    notes.insert(1, note(1))?;
    for refused in [
        notes.insert(0, note(1)).map(drop),
        notes.get(0).map(drop),
        notes.get_many([1, 0]).last().unwrap().map(drop),
        notes.range(0..).map(drop),
        notes.remove(0).map(drop),
        notes.remove_range(..0).map(drop),
        notes.cursor_mut()?.seek(0),
    ] {
        assert_refused!(refused, Error::Codec { .. }, "newest", "time starts at one");
    }
    assert_refused!(notes.insert(1, note(6)), Error::Codec { .. }, "stars");
    let error = notes.cursor_mut()?.replace_next(note(6)).unwrap_err();
    assert_eq!(error.source().unwrap().to_string(), "too many stars");
    txn.commit()?;
    assert_eq!(db.begin_read()?.table(NOTES)?.last()?, Some((1, note(1))));
    Ok(())
}

#[test]
fn what_cannot_be_decoded_is_an_error_that_stays_in_its_place() -> Result<()> {
    let db = Store::new();
    let mut txn = db.begin_write()?;
    txn.table_mut(NOTES)?.insert(1, note(1))?;
    txn.table_mut(TableDef::<Newest, Raw>::new("notes"))?
        .insert(2, b"\x01\xff")?;

    let mut notes = txn.table_mut(NOTES)?;
    assert_refused!(notes.get(2), Error::Codec { .. }, "note", "utf-8");
    assert_refused!(notes.pop_first(), Error::Codec { .. });
    let mut entries = notes.iter()?;
    assert_refused!(entries.next().unwrap(), Error::Codec { .. });
    assert_eq!(entries.next().transpose()?, Some((1, note(1))));
    assert!(notes.contains_key(2)? && notes.remove(2)?);
    txn.commit()
}
