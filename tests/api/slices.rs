//! Slices of numbers come back whole wherever they lie, and with no copy if they are aligned.

use std::borrow::Cow;

use garland::sim::Disk;
use garland::{Database, Error, Raw, Readable, Result, Slice, TableDef, Value, inspect};
use testkit::fixtures::{assert_refused, paged};

#[test]
fn slices_come_back_whatever_the_lengths_of_their_keys() -> Result<()> {
    const VECTORS: TableDef<&[u8], Slice<f64>> = TableDef::new("vectors");
    let vector = |len: usize| Vec::from_iter((0..len * len * 4).map(|at| at as f64 - 0.5));
    let mut txn = Database::in_memory()?.begin_write()?;
    let mut table = txn.table_mut(VECTORS)?;
    for len in 0..=16 {
        table.insert(&vec![7; len], &vector(len))?;
    }
    let mut copies = 0;
    for entry in table.iter()? {
        let (key, found) = entry?;
        assert_eq!(found, vector(key.len()));
        copies += usize::from(matches!(found, Cow::Owned(_)));
    }
    assert!((1..16).contains(&copies));
    Ok(())
}

#[test]
fn with_keys_of_eight_bytes_slices_are_lent_from_drafts_buffers_files_and_patches() -> Result<()> {
    const VECTORS: TableDef<u64, Slice<u64>> = TableDef::new("vectors");
    fn assert_lent(txn: &impl Readable) -> Result<()> {
        for entry in txn.table(VECTORS)?.iter()? {
            let (key, found) = entry?;
            assert!(
                matches!(found, Cow::Borrowed(items) if items == [key; 32]),
                "{key}"
            );
        }
        Ok(())
    }
    let db = Disk::new(0).open(paged(4096).buffer_size(64 * 4096))?;
    let store = |keys: &mut dyn Iterator<Item = u64>| {
        let mut txn = db.begin_write()?;
        for key in keys {
            txn.table_mut(VECTORS)?.insert(key, &[key; 32])?;
        }
        assert_lent(&txn)?;
        txn.commit()?;
        assert_lent(&db.begin_read()?)
    };
    store(&mut (0..4000).step_by(2))?;
    for round in 0..150 {
        store(&mut (0..3).map(|at| (round * 3 + at) * 997 % 4000))?;
    }
    assert!(inspect::deltas(&db.begin_read()?).all > 0);
    db.checkpoint()?;
    assert_lent(&db.begin_read()?)
}

#[test]
fn a_slice_is_little_endian_and_a_length_that_is_no_multiple_is_refused() -> Result<()> {
    assert_eq!(
        Slice::<i16>::encode(&[258, -2])?.as_ref(),
        [2, 1, 0xfe, 0xff]
    );
    assert_eq!(Slice::<f32>::type_name(), "Slice<f32>");
    let bytes = [0; 16];
    for start in 0..4 {
        let found = Slice::<f32>::decode(&bytes[start..start + 6]);
        assert_refused!(found, Error::Codec { .. }, "no multiple of 4");
    }

    let mut txn = Database::in_memory()?.begin_write()?;
    let mut table = txn.table_mut(TableDef::<Raw, Slice<u32>>::new("streamed"))?;
    let streamed = table.insert_from(b"", (2 << 20) + 1, std::io::repeat(0));
    assert_refused!(streamed, Error::Codec { .. }, "no multiple of 4");
    Ok(())
}
