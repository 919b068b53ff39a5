//! `Compressed` gives back what it was given, keeps its encoding, and believes no stated length.

use garland::{Compressed, Database, Error, Json, Raw, Result, TableDef, Value};

type Text = Compressed<String>;
type Bytes = Compressed<Vec<u8>>;

/// Three letters, a copy of 18 bytes from three back, and five more letters.
const BLOCK: &[u8] = b"\x3eabc\x03\x00\x50done.";
const EXPANDED: &str = "abcabcabcabcabcabcabcdone.";

fn encoded(plain: &[u8]) -> Vec<u8> {
    Bytes::encode(plain).unwrap().as_ref().to_vec()
}

fn with_length(len: u32, block: &[u8]) -> Vec<u8> {
    [&[1], &len.to_le_bytes()[..], block].concat()
}

#[track_caller]
fn assert_unreadable(bytes: &[u8], words: &str) {
    match Bytes::decode(bytes) {
        Err(error @ Error::Codec { .. }) => {
            let message = error.to_string();
            let is_clear = message.contains("Compressed<bytes>") && message.contains(words);
            assert!(is_clear, "{message}");
        }
        other => panic!("{bytes:?} gave {other:?}"),
    }
}

#[test]
fn stored_names_and_bytes_read_the_same_for_ever() -> Result<()> {
    assert_eq!(Text::type_name(), "Compressed<str>");
    assert_eq!(Compressed::<Json<u8>>::type_name(), "Compressed<json>");
    assert_eq!(Text::decode(b"\x00")?, "");
    assert_eq!(Text::decode(b"\x00bolt")?, "bolt");
    assert_eq!(Compressed::<u16>::decode(b"\x00\x01\x02")?, 258);
    let stored = b"\x01\x1a\x00\x00\x00\x3eabc\x03\x00\x50done.";
    assert_eq!(Text::decode(stored)?, EXPANDED);
    // The length of this copy goes on in two more bytes: 4 + 15 + 255 + 20.
    let stored = b"\x01\x2c\x01\x00\x00\x1f-\x01\x00\xff\x14\x50-----";
    assert_eq!(Text::decode(stored)?, "-".repeat(300));
    assert_eq!(encoded(&[b'-'; 300])[..5], stored[..5]);
    Ok(())
}

#[test]
fn a_value_that_does_not_shrink_costs_one_byte() {
    let mut random = fastrand::Rng::with_seed(1);
    for len in [0, 1, 12, 13, 100, 70_000] {
        let noise = Vec::from_iter((0..len).map(|_| random.u8(..)));
        assert_eq!(encoded(&noise), [&[0], &noise[..]].concat());
    }
}

#[test]
fn values_of_any_length_and_regularity_come_back() -> Result<()> {
    let mut random = fastrand::Rng::with_seed(2);
    let short = (0..300).flat_map(|len| [(len, 0), (len, 1), (len, 7)]);
    for (len, top) in short.chain([(65_535, 3), (65_536, 255), (1 << 20, 0)]) {
        let plain = Vec::from_iter((0..len).map(|_| random.u8(..=top)));
        let stored = encoded(&plain);
        assert!(stored.len() <= len + usize::from(stored[0] == 0));
        assert!(top > 0 || stored.len() < 32 + len / 200);
        assert_eq!(Bytes::decode(&stored)?, plain);
    }
    Ok(())
}

#[test]
fn a_length_that_lies_is_an_error() {
    assert_eq!(Text::decode(&with_length(26, BLOCK)).unwrap(), EXPANDED);
    for len in [0, 25, 27, 1 << 20, u32::MAX] {
        assert_unreadable(&with_length(len, BLOCK), "stated length");
        assert_unreadable(&with_length(len, b""), "stated length");
        assert_unreadable(&with_length(len, &encoded(&[0; 9999])[5..]), "stated");
    }
}

#[test]
fn bytes_that_are_cut_short_or_of_another_form_are_an_error() {
    let stored = with_length(26, BLOCK);
    for len in 0..stored.len() {
        let words = if len < 5 { "do not start" } else { "damaged" };
        assert_unreadable(&stored[..len], words);
    }
    assert_unreadable(&[&[2], &stored[1..]].concat(), "do not start");
    assert_unreadable(&[&stored[..], b"!"].concat(), "damaged");
    // Copies from before the start, and from no distance.
    assert_unreadable(&with_length(26, b"\x3eabc\x04\x00\x50done."), "damaged");
    assert_unreadable(&with_length(26, b"\x3eabc\x00\x00\x50done."), "damaged");
    let not_text = Text::decode(&encoded(&[0xff; 100]));
    assert!(matches!(not_text, Err(Error::Codec { .. })));
}

#[test]
fn a_changed_block_gives_an_error_or_the_stated_length() {
    let mut random = fastrand::Rng::with_seed(3);
    let stored = encoded(&EXPANDED.repeat(20).into_bytes());
    for _ in 0..5000 {
        let mut changed = stored.clone();
        for _ in 0..random.usize(1..4) {
            changed[random.usize(1..stored.len())] = random.u8(..);
        }
        match Bytes::decode(&changed) {
            Ok(plain) => assert_eq!((plain.len() as u32).to_le_bytes(), changed[1..5]),
            Err(error) => assert!(matches!(error, Error::Codec { .. })),
        }
    }
}

#[test]
fn a_table_stores_less_and_opens_only_under_its_own_type() -> Result<()> {
    let lists = TableDef::<u8, Compressed<Json<Vec<String>>>>::new("lists");
    let list = vec!["bolt".to_owned(); 1000];
    let db = Database::in_memory()?;
    let mut txn = db.begin_write()?;
    txn.table_mut(lists)?.insert(1, &list)?;
    txn.commit()?;
    let txn = db.begin_read()?;
    assert_eq!(txn.table(lists)?.get(1)?, Some(list));
    let stored = txn.table(TableDef::<u8, Raw>::new("lists"))?.get(1)?;
    assert!(stored.unwrap().len() < 100);
    let bare = txn.table(TableDef::<u8, Json<Vec<String>>>::new("lists"));
    assert!(matches!(bare, Err(Error::TypeMismatch { .. })));
    let other = txn.table(TableDef::<u8, Text>::new("lists"));
    assert!(matches!(other, Err(Error::TypeMismatch { .. })));
    Ok(())
}
