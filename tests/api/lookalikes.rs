//! Values whose bytes are those of the file's own structures.

use garland::sim::Disk;
use garland::{Database, Error, Result, inspect};
use testkit::fixtures::{NUMBERS, commit, value};

#[test]
fn a_large_value_that_is_a_copy_of_a_leaf_is_never_taken_for_a_node() -> Result<()> {
    let disk = Disk::new(1);
    let db = disk.open(Database::options())?;
    commit(&db, [5])?;
    db.checkpoint()?;
    let file = disk.contents().unwrap();
    let leaf = file.chunks(4096).find(|page| page.ends_with(&value(5)));
    let mut txn = db.begin_write()?;
    txn.table_mut(NUMBERS)?.insert(6, leaf.unwrap())?;
    txn.commit()?;
    db.checkpoint()?;

    // Only the catalog's leaf and the table's are nodes, whatever a damaged branch might ask for.
    let txn = db.begin_read()?;
    let is_node = |&id: &u64| !matches!(inspect::page(&txn, id), Err(Error::Corrupt { .. }));
    assert_eq!((0..10).filter(is_node).count(), 2);
    assert!(txn.table(NUMBERS)?.get(6)? == leaf);
    db.check()
}
