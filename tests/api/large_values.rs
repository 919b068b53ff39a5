//! Values at and over the limits of size.

use garland::{Error, Result};
use testkit::fixtures::{NUMBERS, Store, assert_committed, assert_refused, commit, fill};

#[test]
fn a_value_of_one_gibibyte_is_lent_as_one_slice_and_its_space_comes_back() -> Result<()> {
    const LEN: usize = 1 << 30;
    // A stride that no page size divides, so that a misplaced page would show.
    const STRIDE: usize = 100_003;
    let mut huge = vec![0u8; LEN];
    for (index, at) in (0..LEN).step_by(STRIDE).chain([LEN - 1]).enumerate() {
        huge[at] = (index % 255 + 1) as u8;
    }

    let mut db = Store::new();
    let mut txn = db.begin_write()?;
    fill(&mut txn, NUMBERS, [1, 3])?;
    txn.table_mut(NUMBERS)?.insert(2, &huge)?;
    txn.commit()?;
    db.reopen();
    assert!(db.begin_read()?.table(NUMBERS)?.get(2)? == Some(&huge));
    db.check()?;

    let mut txn = db.begin_write()?;
    assert!(txn.table_mut(NUMBERS)?.remove(2)?);
    txn.commit()?;
    db.compact()?;
    assert!(db.file_bytes() < 1 << 20, "{} bytes", db.file_bytes());
    assert_committed(&db, [1, 3]);
    Ok(())
}

#[test]
#[cfg(target_pointer_width = "64")]
fn a_value_of_four_gibibytes_is_refused_and_the_transaction_goes_on() -> Result<()> {
    // Zeros that are never touched take no memory.
    let too_large = vec![0u8; 1 << 32];
    let db = garland::Database::in_memory()?;
    commit(&db, [1])?;
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(NUMBERS)?;
    assert_refused!(
        table.insert(1, &too_large),
        Error::ValueTooLarge {
            len: 0x1_0000_0000,
            limit: 0xffff_ffff,
            ..
        },
        "4294967296",
        "4294967295",
    );
    assert_refused!(
        table.cursor_mut()?.replace_next(&too_large),
        Error::ValueTooLarge { .. }
    );
    fill(&mut txn, NUMBERS, [2])?;
    txn.commit()?;
    assert_committed(&db, [1, 2]);
    db.check()
}
