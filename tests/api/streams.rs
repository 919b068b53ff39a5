//! `insert_from` stores only bytes that the table's type can read back.

use std::io::{self, Read};

use garland::{Compressed, Error, Json, Raw, Result, TableDef, Value};
use testkit::fixtures::{Store, assert_refused};

/// Longer than what is decoded whole, and than one piece of a stream.
const LONG: usize = (2 << 20) + 8;

/// Offers `bad` and then `good` as a `V`, through both kinds of handle.
#[track_caller]
fn assert_takes_only<V: Value>(good: &[u8], bad: &[u8]) -> Result<()> {
    let table = TableDef::<u8, V>::new("values");
    let db = Store::new();
    let mut txn = db.begin_write()?;
    let mut source = good.chain(&b"more"[..]);
    let len = good.len() as u64;
    assert!(txn.table_mut(table)?.insert_from(0, len, &mut source)?);
    assert_eq!(io::read_to_string(source).unwrap(), "more");

    let cut_short = txn.table_mut(table)?.insert_from(0, len + 8, good);
    assert!(cut_short.is_err());
    let len = bad.len() as u64;
    let refused = txn.table_mut(table)?.insert_from(0, len, bad);
    assert_refused!(refused, Error::Codec { .. }, "insert_from");
    let refused = txn.open_tables().table_mut(table)?.insert_from(1, len, bad);
    assert_refused!(refused, Error::Codec { .. }, "insert_from");
    txn.commit()?;

    let txn = db.begin_read()?;
    assert!(txn.table(table)?.get(0)?.is_some());
    let stored = txn.table(TableDef::<u8, Raw>::new("values"))?;
    assert_eq!(stored.len(), 1);
    assert!(stored.get(0)? == Some(good));
    Ok(())
}

#[test]
fn a_compressed_table_refuses_a_stream_of_plain_text_and_keeps_its_old_value() -> Result<()> {
    type Packed = Compressed<String>;
    let mut random = fastrand::Rng::with_seed(1);
    let words = ["bolt ", "nut ", "washer ", "screw ", "pin ", "rivet "];
    for count in [100, LONG / 2] {
        let text: String = (0..count).map(|_| words[random.usize(..6)]).collect();
        let packed = Packed::encode(&text)?;
        let packed = packed.as_ref();
        assert_takes_only::<Packed>(packed, text.as_bytes())?;
        assert_takes_only::<Packed>(packed, &packed[..packed.len() - 1])?;
        let unshrunk = [b"\0", text.as_bytes()].concat();
        assert_takes_only::<Packed>(&unshrunk, &[&unshrunk[..], b"\xff"].concat())?;
    }
    assert_takes_only::<Packed>(b"\0", b"")
}

#[test]
fn a_stream_of_text_must_be_utf8_wherever_its_pieces_are_cut() -> Result<()> {
    for len in [12, LONG] {
        // Three bytes each, so that pieces end inside characters.
        let text = "€".repeat(len / 3).into_bytes();
        assert_takes_only::<&str>(&text, &text[..text.len() - 1])?;
        for at in [0, (1 << 20) % text.len(), text.len() - 2] {
            let mut spoiled = text.clone();
            spoiled[at] = b'x';
            assert_takes_only::<String>(&text, &spoiled)?;
        }
    }
    Ok(())
}

#[test]
fn a_stream_must_have_the_shape_of_a_number_a_list_a_tuple_or_json() -> Result<()> {
    let long = vec![1; LONG];
    assert_takes_only::<u64>(&[1; 8], &[1; 7])?;
    assert_takes_only::<u64>(&[1; 8], &long)?;
    assert_takes_only::<f32>(&[1; 4], &long)?;
    assert_takes_only::<Vec<f64>>(&long, &long[1..])?;
    assert_takes_only::<Vec<String>>(&[&long[..], &[0, 0]].concat(), &long)?;
    let not_text = [&long[..], b"\xff"].concat();
    assert_takes_only::<(u32, Option<&str>)>(&long, &not_text)?;
    assert_takes_only::<Option<&[u8]>>(&long, &vec![2; LONG])?;
    let json = [b"\"", &vec![b'a'; LONG][..], b"\""].concat();
    assert_takes_only::<Json<String>>(&json, &json[..json.len() - 1])?;
    assert_takes_only::<Json<String>>(b"\"bolt\"", b"bolt")
}
