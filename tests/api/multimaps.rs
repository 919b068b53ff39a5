//! Multimaps: many sorted values for a key.

use std::collections::BTreeSet;
use std::ops::RangeBounds;

use garland::{Error, MultimapDef, Raw, Result, TableDef, TableInfo};
use testkit::fixtures::{Store, assert_refused, shape};

use crate::ranges::ranges_over;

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

type Bytes = MultimapDef<'static, Raw, Raw>;

#[test]
fn both_forms_answer_every_bound_and_prefix_alike() -> Result<()> {
    let keys: [&[u8]; 6] = [
        b"\0\0",
        b"\0\x01",
        b"\0\xff",
        b"\x01\0",
        b"\xff\0",
        b"\xff\xff",
    ];
    let values: [&[u8]; 4] = [b"", b"\0", b"\x01\x02", b"\xff"];
    let odd: [&[u8]; 6] = [
        b"",
        b"\0",
        b"\0\0\0",
        b"\0\x01\x01",
        b"\xff",
        b"\xff\xff\xff",
    ];
    let probes = [keys, odd].concat();
    for width in [None, Some(2)] {
        let db = Store::cramped();
        let mut txn = db.begin_write()?;
        txn.create_table(
            "t",
            &TableInfo::new("[u8;2]", "bytes", true).with_key_width(width),
        )?;
        assert_eq!(txn.table_info("t")?.key_width(), width);
        let mut map = txn.multimap_mut(Bytes::new("t"))?;
        for (key, value) in keys.iter().flat_map(|key| values.map(|value| (key, value))) {
            map.insert(key, value)?;
        }
        let pairs_of = |wanted: &dyn Fn(&[u8]) -> bool| {
            let keys = keys.into_iter().filter(|key| wanted(key));
            Vec::from_iter(keys.flat_map(|key| values.map(|value| (key.into(), value))))
        };
        for range in ranges_over(&probes) {
            let expected = pairs_of(&|key| range.contains(&key));
            assert_eq!(all(map.range(range)?), expected, "{range:?}");
        }
        for &probe in &probes {
            assert_eq!(
                all(map.prefix(probe)?),
                pairs_of(&|key| key.starts_with(probe))
            );
            let count = if keys.contains(&probe) { 4 } else { 0 };
            assert_eq!(
                (map.get(probe)?.count(), map.len_of(probe)?),
                (count, count as u64)
            );
        }
        // These would join to the bytes of a stored pair.
        assert!(!map.contains(b"\0", b"\0\0")? && !map.remove(b"\0\0\0", b"")?);
        assert_eq!(map.insert(b"\0", b"\0").is_ok(), width.is_none());
        assert_eq!(map.remove_prefix(b"\xff")?, 8);
        txn.commit()?;
    }
    Ok(())
}

#[test]
fn a_walk_by_key_gives_each_key_once_with_all_its_values_from_either_end() -> Result<()> {
    let mut random = fastrand::Rng::with_seed(1);
    for width in [None, Some(1)] {
        let db = Store::cramped();
        let mut txn = db.begin_write()?;
        txn.create_table(
            "t",
            &TableInfo::new("u8", "Vec<u16>", true).with_key_width(width),
        )?;
        let mut map = txn.multimap_mut(MultimapDef::<u8, Vec<u16>>::new("t"))?;
        let values = |len: u16| Vec::from_iter((0..len).map(|at| vec![at; usize::from(at > 0)]));
        let stored = [(0, 1), (1, 300), (2, 1), (3, 2), (254, 1), (255, 200)];
        for (key, len) in stored {
            for value in values(len) {
                map.insert(key, &value)?;
            }
        }
        for range in ranges_over(&[0, 1, 3, 100, 255]) {
            let mut expected = stored.iter().filter(|(key, _)| range.contains(key));
            let mut found = map.range(range)?.by_key();
            for _ in 0..8 {
                let (found, expected) = match random.bool() {
                    true => (found.next(), expected.next()),
                    false => (found.next_back(), expected.next_back()),
                };
                let found = found.transpose()?.map(|(key, values)| (key, all(values)));
                assert_eq!(found, expected.map(|&(key, len)| (key, values(len))));
            }
        }
        let mut begun = map.range(1..=1)?;
        begun.nth(297);
        let (_, rest) = begun.by_key().next().unwrap()?;
        assert_eq!(all(rest), [[298], [299]]);
    }
    Ok(())
}

#[test]
fn keys_of_one_length_are_not_escaped() -> Result<()> {
    let db = Store::new();
    let mut txn = db.begin_write()?;
    let mut links = txn.multimap_mut(MultimapDef::<u64, u32>::new("links"))?;
    for value in 0..1000 {
        links.insert(u64::from(value / 10), value)?;
    }
    txn.commit()?;
    assert_eq!(shape(&db)?.payload_bytes, 12 * 1000);

    let mut txn = db.begin_write()?;
    txn.multimap_mut(MultimapDef::<(u16, Option<char>, [u8; 3]), &str>::new(
        "tuples",
    ))?;
    txn.multimap_mut(MultimapDef::<(u16, &str), u8>::new("text"))?;
    assert_eq!(txn.table_info("tuples")?.key_width(), Some(10));
    assert_eq!(
        txn.table_info("text")?,
        TableInfo::new("(u16,str)", "u8", true)
    );
    assert_eq!(txn.table_info("text")?.key_width(), None);
    let as_table = txn.table(TableDef::<u64, u32>::new("links"));
    assert_refused!(as_table, Error::TypeMismatch { .. }, "u64 -> many u32");
    Ok(())
}

#[test]
fn a_tool_that_knows_no_types_can_copy_a_multimap() -> Result<()> {
    let db = Store::new();
    let mut txn = db.begin_write()?;
    let mut links = txn.multimap_mut(MultimapDef::<u16, &str>::new("links"))?;
    links.insert(7, "x")?;
    links.insert(256, "")?;
    txn.commit()?;

    let source = db.begin_read()?;
    let info = source.table_info("links")?;
    assert_eq!(
        (&*info.key_type, &*info.value_type, info.multimap),
        ("u16", "str", true)
    );
    let mut txn = db.begin_write()?;
    txn.create_table("by pairs", &TableInfo::new("u16", "str", true))?;
    for pair in source.multimap(Bytes::new("links"))?.iter()? {
        let (key, value) = pair?;
        txn.multimap_mut(Bytes::new("by pairs"))?
            .insert(&key, value)?;
    }
    txn.create_table("by entries", &info)?;
    for key in source
        .table(TableDef::<Raw, Raw>::new("links"))?
        .iter()?
        .keys()
    {
        txn.table_mut(TableDef::<Raw, Raw>::new("by entries"))?
            .insert(key?, b"")?;
    }
    for name in ["by pairs", "by entries"] {
        let copy = txn.multimap(MultimapDef::<u16, &str>::new(name))?;
        assert_eq!(all(copy.iter()?), [(7, "x"), (256, "")]);
    }

    let mut wider = info;
    wider.key_type = "u64".into();
    txn.create_table("wider", &wider)?;
    assert!(
        txn.multimap_mut(MultimapDef::<u64, &str>::new("wider"))?
            .insert(7, "x")?
    );
    txn.commit()
}

#[test]
fn pairs_can_be_removed_by_range_prefix_and_choice() -> Result<()> {
    let db = Store::cramped();
    let mut txn = db.begin_write()?;
    let mut tags = txn.multimap_mut(TAGS)?;
    for (key, value) in ["a", "a\0", "ab", "b", "c"]
        .iter()
        .flat_map(|key| (0..100).map(move |value| (key, value)))
    {
        tags.insert(key, value)?;
    }
    assert_eq!(
        tags.retain_in("a\0"..="b", |key, value| key == "ab" || value < 2)?,
        196
    );
    let taken = all(tags.extract_if(.."b", |_, value| value == 1)?);
    let taken = all(taken.iter().map(|pair| pair.get()));
    assert_eq!(taken, [("a", 1), ("a\0", 1), ("ab", 1)]);
    assert_eq!(tags.remove_prefix("a")?, 99 + 1 + 99);
    assert_eq!(tags.remove_range("c"..)?, 100);
    assert_eq!(all(tags.iter()?), [("b".into(), 0), ("b".into(), 1)]);
    txn.commit()
}
