//! Keys that are too long for a node, through the calls of a table and a multimap.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included};

use fastrand::Rng;
use garland::{Database, Error, MultimapDef, Raw, Result, Table, TableDef};
use testkit::fixtures::*;

const MIB: usize = 1 << 20;
const KEYS: TableDef<Raw, Raw> = TableDef::new("keys");

fn open(page_size: usize) -> Result<Database> {
    paged(page_size).max_key_len(MIB).in_memory()
}

fn key(shared: usize, end: &[u8]) -> Vec<u8> {
    [&vec![b'k'; shared][..], end].concat()
}

/// Keys from one byte under the limit to nine over it. Some are the very bytes of likely stand-ins.
fn around(limit: usize) -> Vec<Vec<u8>> {
    let mut keys = vec![key(limit, &(u64::MAX / 2).to_be_bytes())];
    for len in limit - 1..=limit + 9 {
        for byte in [0, b'k', 255] {
            keys.push(key(len - 1, &[byte]));
            keys.push(key(limit - 1, &vec![byte; len + 1 - limit]));
            keys.push(key(limit, &vec![byte; len.saturating_sub(limit)]));
        }
    }
    keys
}

/// Looks for each of `probes` in every way.
fn assert_holds(table: Table<'_, Raw, Raw>, model: &Entries, probes: &[Vec<u8>]) -> Result<()> {
    let entries = || model.iter().map(|(key, value)| (&key[..], &value[..]));
    assert!(table.iter()?.map(Result::unwrap).eq(entries()));
    assert!(
        table
            .iter()?
            .keys()
            .rev()
            .map(Result::unwrap)
            .eq(model.keys().rev())
    );
    let values = table.get_many(probes.iter().map(|key| &key[..]));
    for (probe, found) in probes.iter().zip(values) {
        let expected = model.get(probe).map(|value| &value[..]);
        assert!(found? == expected && table.get(probe)? == expected);
        let rank = model.range(..probe.clone()).count();
        assert_eq!(table.range(..&probe[..])?.count_entries()?, rank as u64);
        let above = table.range((Excluded(&probe[..]), Included(&[255][..])))?;
        assert_eq!(
            above.count_entries()? as usize,
            model.len() - rank - expected.iter().len()
        );
        let starting = entries().filter(|(key, _)| key.starts_with(probe));
        assert!(table.prefix(probe)?.map(Result::unwrap).eq(starting));
        let mut cursor = table.cursor()?;
        cursor.seek(probe)?;
        assert!(cursor.peek_next()? == entries().nth(rank));
        assert!(cursor.peek_prev()? == entries().take(rank).next_back());
    }
    let parts = table.iter()?.split(5)?.into_iter().flatten();
    assert!(parts.map(Result::unwrap).eq(entries()));
    Ok(())
}

#[test]
fn keys_around_the_limit_keep_their_order_at_every_page_size() -> Result<()> {
    for page_size in (9..=16).map(|bits| 1 << bits) {
        let (db, mut model) = (open(page_size)?, Entries::new());
        let mut rng = Rng::with_seed(page_size as u64);
        let mut keys = around(short_key_limit(page_size));
        for round in 0..4 {
            let mut txn = db.begin_write()?;
            let mut table = txn.table_mut(KEYS)?;
            rng.shuffle(&mut keys);
            for key in &keys[..keys.len() / 2] {
                if round % 2 == 0 {
                    let value = bytes(&mut rng, [0, 5, page_size][key.len() % 3]);
                    let old = model.insert(key.clone(), value.clone());
                    assert!(table.replace(key, &value)? == old.as_deref());
                } else {
                    assert_eq!(table.remove(key)?, model.remove(key).is_some());
                }
            }
            txn.commit()?;
            assert_holds(db.begin_read()?.table(KEYS)?, &model, &keys)?;
            db.check()?;
        }
    }
    Ok(())
}

#[test]
fn a_large_family_keeps_its_order_however_its_keys_arrive() -> Result<()> {
    let orders: [fn(u16) -> u16; 5] = [
        |at| at,
        |at| !at,
        |at| at.wrapping_mul(40_503),
        // From both ends into one gap, and from one end towards a key that came first.
        |at| if at % 2 == 0 { at } else { !at },
        |at| at.wrapping_sub(1),
    ];
    for page_size in (9..=16).map(|bits| 1 << bits) {
        let count = (512_000 / page_size).max(80) as u16;
        for order in orders {
            let db = open(page_size)?;
            let nth = |at| key(short_key_limit(page_size) + 3, &order(at).to_be_bytes());
            let model = Entries::from_iter((0..count).map(|at| (nth(at), at.to_le_bytes().into())));
            let mut txn = db.begin_write()?;
            let mut table = txn.table_mut(KEYS)?;
            for at in 0..count {
                assert!(table.insert(&nth(at), &at.to_le_bytes())?);
            }
            txn.commit()?;
            let probes = Vec::from_iter((0..count + 20).step_by(usize::from(count / 10)).map(nth));
            assert_holds(db.begin_read()?.table(KEYS)?, &model, &probes)?;
            db.check()?;
        }
    }
    Ok(())
}

#[test]
fn a_key_of_a_mebibyte_fits_and_one_byte_more_is_refused() -> Result<()> {
    for page_size in [512, 4096, 65_536] {
        let mut db = Store::with(paged(page_size).max_key_len(MIB));
        assert_eq!(db.max_key_len(), MIB);
        let keys = [
            key(MIB - 1, b"c"),
            key(MIB - 1, b"a"),
            key(MIB - 1, b"b"),
            key(MIB - 1, b""),
        ];
        let model = Entries::from_iter(keys.iter().map(|key| (key.clone(), key[MIB - 2..].into())));
        for key in &keys {
            let mut txn = db.begin_write()?;
            let mut table = txn.table_mut(KEYS)?;
            assert_refused!(
                table.insert(&vec![0; MIB + 1], b""),
                Error::KeyTooLarge { limit: MIB, .. },
                "max_key_len goes up to 1048576"
            );
            table.insert(key, &model[key])?;
            txn.commit()?;
        }
        db.reopen();
        assert_holds(db.begin_read()?.table(KEYS)?, &model, &keys)?;
    }
    Ok(())
}

#[test]
fn the_option_only_raises_the_limit_and_the_error_names_it() -> Result<()> {
    let with = |bytes| Database::options().max_key_len(bytes).in_memory();
    assert_refused!(with(MIB + 1), Error::InvalidOption { .. }, "max_key_len");
    for (option, limit) in [(0, 1024), (100, 1024), (2000, 2000), (20_000, 20_000)] {
        let db = with(option)?;
        assert_eq!(db.max_key_len(), limit);
        let mut txn = db.begin_write()?;
        let mut table = txn.table_mut(KEYS)?;
        assert!(table.insert(&key(limit, b""), b"")?);
        let long = key(limit, b"!");
        for refused in [
            table.insert(&long, b"").map(drop),
            table.append(&long, b""),
            table.insert_from(&long, 0, &b""[..]).map(drop),
            table.update(&long, |value| value.set(b"")),
        ] {
            assert_refused!(
                refused,
                Error::KeyTooLarge { .. },
                "raise the option max_key_len"
            );
        }
        let error = txn.table_mut(raw(&"n".repeat(1025))).unwrap_err();
        assert!(matches!(
            error,
            Error::KeyTooLarge {
                limit: 1024,
                is_table_name: true,
                ..
            }
        ));
        assert!(!error.to_string().contains("max_key_len"));
        txn.commit()?;
    }
    Ok(())
}

#[test]
fn a_long_key_takes_from_the_room_for_its_value() -> Result<()> {
    let mut txn = open(4096)?.begin_write()?;
    let len = u64::from(u32::MAX) - 1999;
    let refused = txn
        .table_mut(KEYS)?
        .insert_from(&key(2000, b""), len, std::io::empty());
    assert_refused!(refused, Error::ValueTooLarge { limit, .. } if *limit as u64 == len - 1);
    Ok(())
}

#[test]
fn large_values_of_long_keys_are_streamed() -> Result<()> {
    let db = Store::with(small_pages().buffer_size(8192).max_key_len(MIB));
    let (mut model, rng) = (Entries::new(), &mut Rng::with_seed(1));
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(KEYS)?;
    for (index, len) in (0..).zip([0, 8191, 8192, 8193, 100_000]) {
        for key_len in [200, 30_000] {
            let (streamed, value) = (key(key_len, &[index]), bytes(rng, len));
            // The key's own bytes must not make up for those that the stream lacks.
            let short = table.insert_from(&streamed, len as u64 + 1, &value[..]);
            assert_refused!(short, Error::Io { .. }, "ended before");
            assert!(!table.contains_key(&streamed)?);
            let mut longer = &[&value[..], b"rest"].concat()[..];
            assert!(table.insert_from(&streamed, len as u64, &mut longer)? && longer == b"rest");
            let plain = key(key_len, &[index, 1]);
            assert!(table.insert(&plain, &value)?);
            model.extend([(streamed, value.clone()), (plain, value)]);
        }
    }
    txn.commit()?;
    assert_holds(db.begin_read()?.table(KEYS)?, &model, &[])
}

#[test]
fn removals_by_prefix_and_by_choice_take_the_right_long_keys() -> Result<()> {
    let db = open(512)?;
    let nth = |at: u16| key(20_000, &at.to_be_bytes());
    let mut model = Entries::from_iter((0..600).map(|at| (nth(at), vec![at as u8])));
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(KEYS)?;
    model
        .iter()
        .try_for_each(|(key, value)| table.append(key, value))?;
    assert_refused!(table.append(&nth(599), b""), Error::OutOfOrder { .. });
    assert_eq!(table.remove_prefix(&key(20_000, &[2]))?, 88);
    assert_eq!(
        table.retain_in(&nth(10)[..].., |_, value| value[0] % 2 == 0)?,
        251
    );
    let end = nth(3);
    let taken = table.extract_if(..&end[..], |_, _| true)?;
    assert!(
        taken
            .map(|entry| entry.unwrap().key().unwrap().to_vec())
            .eq((0..3).map(nth))
    );
    model.retain(|key, value| {
        (nth(3)..nth(512)).contains(key) && (*key < nth(10) || value[0] % 2 == 0)
    });

    let tables = txn.open_tables();
    let table = tables.table_mut(KEYS)?;
    let entry = table.range(..)?.nth(200).unwrap()?;
    assert!(entry.key()? == model.keys().nth(200).unwrap());
    drop((table, tables));
    assert_holds(
        txn.table(KEYS)?,
        &model,
        &[nth(0), nth(11), nth(12), nth(600)],
    )?;
    txn.commit()?;
    db.check()
}

#[test]
fn a_multimap_takes_long_keys_and_long_values() -> Result<()> {
    const LINKS: MultimapDef<&str, &str> = MultimapDef::new("links");
    let db = open(4096)?;
    let words = [
        "a".to_owned(),
        "u".repeat(1020),
        "u".repeat(3000),
        "u".repeat(3000) + "\0",
    ];
    let mut txn = db.begin_write()?;
    let mut links = txn.multimap_mut(LINKS)?;
    for (from, to) in words
        .iter()
        .rev()
        .flat_map(|from| words.iter().map(move |to| (from, to)))
    {
        assert!(links.insert(from, to)? && links.contains(from, to)?);
    }
    assert_eq!(links.remove_all(&words[2])?, 4);
    assert!(links.remove(&words[3], &words[2])?);
    let mut found = BTreeMap::new();
    for group in links.iter()?.by_key() {
        let (from, values) = group?;
        found.insert(
            from.len(),
            Vec::from_iter(values.map(|to| to.unwrap().len())),
        );
    }
    let all = vec![1, 1020, 3000, 3001];
    assert_eq!(
        found,
        [(1, all.clone()), (1020, all), (3001, vec![1, 1020, 3001])].into()
    );
    assert_eq!(links.prefix(&"u".repeat(2000))?.count_entries()?, 3);
    txn.commit()?;
    db.check()
}

#[test]
fn a_codec_error_has_the_whole_key() -> Result<()> {
    let mut txn = open(512)?.begin_write()?;
    let long = key(300, b"end");
    txn.table_mut(KEYS)?.insert(&long, b"odd")?;
    let numbers = txn.table(TableDef::<Raw, u64>::new("keys"))?;
    assert_refused!(numbers.get(&long), Error::Codec { key, .. } if key.as_ref() == Some(&long));
    Ok(())
}
