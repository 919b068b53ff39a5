//! Keys and values of awkward sizes, and the trees that orders of insertion leave.

use garland::{Database, Error, Result, TableDef, WriteTransaction};
use testkit::fixtures::{NUMBERS, Store, assert_refused, commit, shape, shuffled};

const BYTES: TableDef<&[u8], &[u8]> = TableDef::new("bytes");

fn page_sizes() -> impl Iterator<Item = usize> {
    (9..=16).map(|power| 1 << power)
}

/// The highest number below `limit` that `holds`, which must go from true to false once.
fn highest(limit: usize, holds: impl Fn(usize) -> bool) -> usize {
    let numbers: Vec<usize> = (0..limit).collect();
    numbers.partition_point(|&number| holds(number)) - 1
}

/// Commits a table that has only values of these lengths, under the odd keys.
fn lay_out(db: &Database, lengths: &[usize]) -> Result<()> {
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(NUMBERS)?;
    table.clear()?;
    for (index, &len) in lengths.iter().enumerate() {
        table.insert(index as u64 * 2 + 1, &vec![7; len])?;
    }
    txn.commit()
}

fn largest_inline(db: &Database, page_size: usize) -> usize {
    highest(page_size, |len| {
        lay_out(db, &[len]).unwrap();
        shape(db).unwrap().extents == 0
    })
}

/// Inserts a value of `len` bytes at every position among values of `lengths`, one at a time.
fn insert_everywhere(db: &Database, lengths: &[usize], len: usize) -> Result<()> {
    lay_out(db, lengths)?;
    let new = vec![9; len];
    for position in 0..=lengths.len() {
        let mut txn = db.begin_write()?;
        let mut table = txn.table_mut(NUMBERS)?;
        let key = position as u64 * 2;
        assert!(table.insert(key, &new)?);
        assert!(table.get(key)? == Some(&new));
        let near = position.saturating_sub(2)..lengths.len().min(position + 2);
        for index in near.chain([0, lengths.len() - 1]) {
            let found = table.get(index as u64 * 2 + 1)?;
            assert_eq!(found.map(<[u8]>::len), Some(lengths[index]));
        }
        // A check at each of the thousands of positions in a large page would take minutes.
        let from_an_end = position.min(lengths.len() - position);
        if from_an_end < 5 || position % (lengths.len() / 128 + 1) == 0 {
            txn.commit()?;
            db.check()?;
            lay_out(db, lengths)?;
        }
    }
    Ok(())
}

#[test]
fn a_full_leaf_of_tiny_and_large_records_takes_one_more_at_every_position() -> Result<()> {
    for page_size in page_sizes() {
        let db = Database::options().page_size(page_size).in_memory()?;
        let largest = largest_inline(&db, page_size);
        for large in [vec![largest], vec![largest; 2], vec![largest * 3 / 4; 2]] {
            let after_tiny = |count| [vec![0; count], large.clone()].concat();
            let mut lengths = after_tiny(highest(page_size / 8, |count| {
                lay_out(&db, &after_tiny(count)).unwrap();
                shape(&db).unwrap().leaves == 1
            }));
            for _mirrored in [false, true] {
                insert_everywhere(&db, &lengths, 0)?;
                insert_everywhere(&db, &lengths, largest)?;
                lengths.reverse();
            }
        }
    }
    Ok(())
}

#[test]
fn values_of_every_length_up_to_two_pages_come_back_whole() -> Result<()> {
    let mut rng = fastrand::Rng::with_seed(1);
    let noise: Vec<u8> = (0..200_000).map(|_| rng.u8(..)).collect();
    let value = |len: usize| &noise[len % 1000..][..len];
    for page_size in page_sizes() {
        let db = Database::options().page_size(page_size).in_memory()?;
        // All lengths would be 8 GB in the largest pages, so those get all near an edge, and a sample.
        let edges = [0, largest_inline(&db, page_size), page_size, 2 * page_size];
        let lengths: Vec<usize> = (0..=2 * page_size + 1)
            .filter(|len| {
                page_size <= 8192
                    || len % 509 == 0
                    || edges.iter().any(|edge| edge.abs_diff(*len) < 32)
            })
            .collect();
        // Each batch overwrites the one before.
        for batch in lengths.chunks(64) {
            let mut txn = db.begin_write()?;
            for (key, &len) in (0..).zip(batch) {
                txn.table_mut(NUMBERS)?.insert(key, value(len))?;
            }
            txn.commit()?;
            db.checkpoint()?;
            let txn = db.begin_read()?;
            for (key, &len) in (0..).zip(batch) {
                let found = txn.table(NUMBERS)?.get(key)?;
                assert!(found == Some(value(len)), "{len} in pages of {page_size}");
            }
            db.check()?;
        }
    }
    Ok(())
}

#[test]
fn the_longest_keys_fit_and_one_byte_more_is_refused() -> Result<()> {
    let count = 2000;
    for page_size in [512, 4096, 65_536] {
        let mut db = Store::with(Database::options().page_size(page_size));
        let max = db.max_key_len();
        let key = |number: u64| [&vec![b'k'; max - 8][..], &number.to_be_bytes()].concat();
        let value = |number: u64| vec![1; [0, 100, page_size][number as usize % 3]];

        let mut txn = db.begin_write()?;
        let mut table = txn.table_mut(BYTES)?;
        for number in shuffled(1..count, 2) {
            assert!(table.insert(&key(number), &value(number))?);
        }
        assert_refused!(
            table.insert(&vec![b'k'; max + 1], b""),
            Error::KeyTooLarge { len, limit, .. } if (*len, *limit) == (max + 1, max),
            &max.to_string(),
        );
        assert!(table.insert(&key(0), &value(0))?);
        txn.commit()?;
        db.reopen();
        db.check()?;

        let mut txn = db.begin_write()?;
        let mut table = txn.table_mut(BYTES)?;
        let found = table.iter()?.map(|entry| entry.unwrap().0);
        assert!(found.eq((0..count).map(key)));
        for number in shuffled(3..count, 3) {
            assert!(table.get(&key(number))? == Some(&value(number)));
            assert!(table.remove(&key(number))?);
        }
        txn.commit()?;
    }
    Ok(())
}

#[test]
fn a_key_of_a_thousand_bytes_fits_at_the_default_page_size() {
    assert!(Store::new().max_key_len() >= 1000);
}

#[test]
fn empty_values_and_the_empty_key_are_ordinary() -> Result<()> {
    let names = || (0..10_000).map(|number| format!("{number:04}"));
    let verify = |txn: &WriteTransaction| -> Result<()> {
        let table = txn.table(BYTES)?;
        assert_eq!(table.len(), 10_001);
        assert_eq!(table.first()?, Some((&[][..], &[][..])));
        for name in names().chain([String::new()]) {
            assert_eq!(table.get(name.as_bytes())?, Some(&[][..]));
        }
        assert_eq!(table.range(..=&[][..])?.count(), 1);
        Ok(())
    };
    for mut db in [Store::new(), Store::cramped()] {
        let mut txn = db.begin_write()?;
        for name in names().chain([String::new()]) {
            assert!(txn.table_mut(BYTES)?.insert(name.as_bytes(), b"")?);
        }
        verify(&txn)?;
        txn.commit()?;
        verify(&db.begin_write()?)?;
        db.reopen();

        let mut txn = db.begin_write()?;
        verify(&txn)?;
        assert!(txn.table_mut(BYTES)?.remove(b"")?);
        assert_eq!(txn.table(BYTES)?.get(b"")?, None);
        txn.commit()?;
    }
    Ok(())
}

#[test]
fn no_ordered_load_gives_a_larger_file_than_a_shuffled_one() -> Result<()> {
    const COUNT: u64 = 1_000_000;
    let load = |keys: Vec<u64>| -> Result<u64> {
        let mut db = Store::new();
        commit(&db, keys)?;
        db.reopen();
        assert_eq!(db.begin_read()?.table(NUMBERS)?.len(), COUNT);
        Ok(db.file_bytes())
    };
    let streams = (0..COUNT).map(|turn| turn % 8 * (COUNT / 8) + turn / 8);
    let limit = load(shuffled(0..COUNT, 4))?;
    for (order, keys) in [
        ("ascending", (0..COUNT).collect()),
        ("descending", (0..COUNT).rev().collect()),
        ("in eight streams", streams.collect()),
    ] {
        let bytes = load(keys)?;
        assert!(bytes <= limit, "{order}: {bytes} bytes against {limit}");
    }
    Ok(())
}

#[test]
fn sorted_input_fills_its_leaves_in_one_commit_or_in_many() -> Result<()> {
    let ascending: Vec<u64> = (0..5000).collect();
    let descending: Vec<u64> = (0..5000).rev().collect();
    for keys in [ascending, descending] {
        for batch in [1, 7, 5000] {
            let db = Database::in_memory()?;
            for keys in keys.chunks(batch) {
                commit(&db, keys.iter().copied())?;
            }
            let fill = shape(&db)?.fill;
            assert!(fill > 0.9, "{fill} from {} in batches of {batch}", keys[0]);
            db.check()?;
        }
    }
    Ok(())
}
