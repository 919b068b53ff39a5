//! Values that come from a reader.

use std::io::{self, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use garland::sim::Disk;
use garland::{Database, Error};
use testkit::fixtures::{NUMBERS, Outcome, bytes, contents, file_bytes, put};

const MIB: usize = 1 << 20;

struct Broken(fn() -> io::Error);

impl Read for Broken {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(self.0())
    }
}

#[test]
fn a_streamed_value_of_any_length_reads_back_and_takes_no_more_of_the_reader() -> Outcome {
    let db = Disk::new(1).open(Database::options())?;
    let source = bytes(&mut Rng::with_seed(1), 3 * MIB);
    let lens = [0, 1, 5000, MIB, MIB + 1, 2 * MIB, 2 * MIB + 4097];
    let mut txn = db.begin_write()?;
    for (key, len) in (0..).zip(lens) {
        let mut rest = &source[..];
        assert!(
            txn.table_mut(NUMBERS)?
                .insert_from(key, len as u64, &mut rest)?
        );
        assert_eq!(rest.len(), source.len() - len);
        assert!(txn.table(NUMBERS)?.get(key)? == Some(&source[..len]));
    }
    txn.commit()?;
    assert!(
        contents(&db)?["numbers"]
            .entries
            .values()
            .eq(lens.map(|len| &source[..len]))
    );
    Ok(())
}

#[test]
fn a_reader_that_fails_or_ends_early_changes_nothing_and_costs_no_space() -> Outcome {
    let db = Disk::new(1).open(Database::options())?;
    put(&db, 0..10, 0, |_| 100)?;
    let before = contents(&db)?;
    let mut txn = db.begin_write()?;
    let mut items = txn.table_mut(NUMBERS)?;
    for len in [100, 3 * MIB as u64].repeat(5) {
        let start = || io::repeat(7).take(len - 1);
        let error = items.insert_from(3, len, start()).unwrap_err();
        assert!(error.to_string().contains("ended before"), "{error}");
        let full = start().chain(Broken(|| io::ErrorKind::StorageFull.into()));
        assert!(matches!(
            items.insert_from(3, len, full),
            Err(Error::Io { .. })
        ));
    }
    let huge = items.insert_from(3, 1 << 32, Broken(|| unreachable!()));
    assert!(matches!(huge, Err(Error::ValueTooLarge { .. })));
    assert!(items.insert(99, b"")? && items.remove(99)?);
    txn.commit()?;
    db.checkpoint()?;
    assert!(contents(&db)? == before && file_bytes(&db)? < MIB as u64);
    Ok(())
}

#[test]
fn a_reader_that_panics_ends_the_transaction_and_no_more() -> Outcome {
    let db = Disk::new(1).open(Database::options())?;
    let mut txn = db.begin_write()?;
    let reader = io::repeat(7)
        .take(2 * MIB as u64)
        .chain(Broken(|| panic!("on purpose")));
    let mut items = txn.table_mut(NUMBERS)?;
    assert!(
        catch_unwind(AssertUnwindSafe(|| items.insert_from(
            1,
            3 * MIB as u64,
            reader
        )))
        .is_err()
    );
    assert!(matches!(txn.commit(), Err(Error::TransactionFailed)));
    put(&db, 0..10, 0, |_| 100)?;
    assert!(contents(&db)?["numbers"].entries.len() == 10 && file_bytes(&db)? < MIB as u64);
    Ok(())
}
