//! Multimaps: many sorted values for a key.

use std::collections::BTreeSet;
use std::ops::RangeBounds;

use garland::{Error, MultimapDef, Raw, Result, TableDef};

use crate::ranges::ranges_over;
use crate::support::{Store, assert_refused};

const TAGS: MultimapDef<&str, i64> = MultimapDef::new("tags");

fn all<T>(items: impl Iterator<Item = Result<T>>) -> Vec<T> {
    items.map(Result::unwrap).collect()
}

#[test]
fn a_key_has_a_sorted_set_of_values() -> Result<()> {
    let mut db = Store::new();
    let mut txn = db.begin_write()?;
    let mut tags = txn.multimap_mut(TAGS)?;
    assert!(tags.is_empty());
    for (key, value) in [("b", 9), ("a", 4), ("b", -2), ("b", 5), ("ba", 0)] {
        assert!(tags.insert(key, value)?);
    }
    assert!(!tags.insert("b", 9)?);
    assert!(tags.remove("b", 5)?);
    assert!(!tags.remove("b", 5)? && !tags.remove("c", 9)?);
    assert!(tags.contains("b", 9)? && !tags.contains("a", 9)?);
    assert_eq!((all(tags.get("b")?), tags.len()), (vec![-2, 9], 4));
    txn.commit()?;
    db.reopen();

    let txn = db.begin_read()?;
    let tags = txn.multimap(TAGS)?;
    assert_eq!(all(tags.get("b")?.rev()), [9, -2]);
    assert_eq!(tags.get("")?.count() + tags.get("c")?.count(), 0);
    let expected = [("a", 4), ("b", -2), ("b", 9), ("ba", 0)];
    assert_eq!(all(tags.iter()?), expected.map(|(k, v)| (k.into(), v)));
    assert_eq!((tags.len(), tags.is_empty()), (4, false));
    Ok(())
}

#[test]
fn keys_that_run_into_their_values_stay_apart() -> Result<()> {
    const BYTES: MultimapDef<&[u8], &[u8]> = MultimapDef::new("bytes");
    // Strings of the bytes that the escape itself is made of.
    let awkward: [&[u8]; 9] = [
        b"",
        b"\0",
        b"\0\0",
        b"\0\x01",
        b"\0\xff",
        b"\x01",
        b"\xff",
        b"\xff\0",
        b"\xff\xff",
    ];
    let with_values = |key| awkward.map(|value| (key, value));
    let mut pairs: BTreeSet<_> = awkward.into_iter().flat_map(with_values).collect();

    let db = Store::cramped();
    let mut txn = db.begin_write()?;
    let mut map = txn.multimap_mut(BYTES)?;
    for (key, value) in &pairs {
        assert!(map.insert(key, value)?);
    }
    for range in ranges_over(&awkward) {
        let inside = pairs.iter().filter(|(key, _)| range.contains(key));
        let mut expected: Vec<_> = inside.map(|&(key, value)| (key.into(), value)).collect();
        assert_eq!(all(map.range(range)?), expected, "{range:?}");
        expected.reverse();
        assert_eq!(all(map.range(range)?.rev()), expected, "{range:?}");
    }
    for key in awkward {
        assert_eq!(all(map.get(key)?), awkward);
        assert_eq!(map.remove_all(key)?, 9);
        assert_eq!(map.remove_all(key)?, 0);
        pairs.retain(|pair| pair.0 != key);
        let left = map.iter()?.map(Result::unwrap);
        assert!(left.eq(pairs.iter().map(|&(key, value)| (key.into(), value))));
    }
    txn.commit()
}

#[test]
fn the_values_of_one_key_can_fill_many_leaves() -> Result<()> {
    const LINKS: MultimapDef<u64, u32> = MultimapDef::new("links");
    let db = Store::cramped();
    let mut txn = db.begin_write()?;
    let mut links = txn.multimap_mut(LINKS)?;
    for value in 0..3000 {
        for key in [0, 256, u64::MAX] {
            links.insert(key, value)?;
        }
    }
    assert_eq!(links.remove_all(256)?, 3000);
    txn.commit()?;

    let before = db.begin_read()?;
    let mut txn = db.begin_write()?;
    txn.multimap_mut(LINKS)?.clear()?;
    txn.commit()?;
    assert!(db.begin_read()?.multimap(LINKS)?.is_empty());

    let links = before.multimap(LINKS)?;
    assert!(all(links.get(0)?).into_iter().eq(0..3000));
    assert_eq!(links.range(1..=u64::MAX)?.count(), 3000);
    assert_eq!(
        links.iter()?.next_back().transpose()?,
        Some((u64::MAX, 2999))
    );
    Ok(())
}

#[test]
fn keys_and_values_may_be_tuples() -> Result<()> {
    const VISITS: MultimapDef<(&str, u16), (i32, &str)> = MultimapDef::new("visits");
    let db = Store::new();
    let mut txn = db.begin_write()?;
    let mut visits = txn.multimap_mut(VISITS)?;
    visits.insert(("home", 2), (1, "late"))?;
    visits.insert(("home", 2), (-1, "early"))?;
    visits.insert(("home", 3), (0, "other"))?;
    assert_eq!(all(visits.get(("home", 2))?), [(-1, "early"), (1, "late")]);
    visits.insert(("home\0", 0), (7, "escaped twice"))?;
    let expected = [
        (("home".into(), 3), (0, "other")),
        (("home\0".into(), 0), (7, "escaped twice")),
    ];
    assert_eq!(all(visits.range(("home", 3)..)?), expected);
    txn.commit()
}

#[test]
fn a_key_and_a_value_share_the_limit_of_a_key() -> Result<()> {
    let db = Store::new();
    let longest = "k".repeat(db.max_key_len() - 2 - size_of::<i64>());
    let mut txn = db.begin_write()?;
    let mut tags = txn.multimap_mut(TAGS)?;
    for too_long in [format!("{longest}k"), longest.replacen('k', "\0", 1)] {
        assert_refused!(tags.insert(&too_long, 1), Error::KeyTooLarge { .. });
    }
    assert!(tags.insert(&longest, 1)?);
    txn.commit()
}

#[test]
fn a_multimap_and_a_table_do_not_open_as_each_other() -> Result<()> {
    const AS_TABLE: TableDef<&str, i64> = TableDef::new("tags");
    let db = Store::new();
    let mut txn = db.begin_write()?;
    assert_refused!(txn.multimap(TAGS), Error::TableNotFound { .. });
    txn.multimap_mut(TAGS)?.insert("a", 1)?;
    assert_refused!(txn.table(AS_TABLE), Error::TypeMismatch { .. }, "many i64");
    assert_refused!(txn.table_mut(AS_TABLE), Error::TypeMismatch { .. });
    assert_refused!(
        txn.multimap(MultimapDef::<&str, u64>::new("tags")),
        Error::TypeMismatch { .. }
    );
    assert!(txn.table_info("tags")?.multimap);
    assert_eq!(txn.table(TableDef::<Raw, Raw>::new("tags"))?.len(), 1);

    txn.rename_table("tags", "labels")?;
    txn.table_mut(AS_TABLE)?;
    assert_refused!(
        txn.multimap_mut(TAGS),
        Error::TypeMismatch { .. },
        "many i64"
    );
    let labels = txn.multimap(MultimapDef::<String, i64>::new("labels"))?;
    assert_eq!(all(labels.iter()?), [("a".to_owned(), 1)]);
    txn.commit()
}

#[test]
fn bytes_that_are_no_pair_are_an_error_and_the_rest_still_follow() -> Result<()> {
    let db = Store::new();
    let mut txn = db.begin_write()?;
    txn.multimap_mut(TAGS)?.insert("z", 1)?;
    let mut raw = txn.table_mut(TableDef::<Raw, Raw>::new("tags"))?;
    let bad: [&[u8]; 4] = [b"", b"a\0", b"b\0\x07", b"c\0\0short"];
    for key in bad {
        raw.insert(key, b"")?;
    }
    let mut pairs = txn.multimap(TAGS)?.iter()?;
    for _ in bad {
        assert_refused!(pairs.next().unwrap(), Error::Codec { .. });
    }
    assert_eq!(all(pairs), [("z".into(), 1)]);
    txn.commit()
}
