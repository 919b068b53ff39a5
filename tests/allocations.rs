//! Reading byte keys and values allocates nothing. It is a test binary of its own, since it
//! replaces the allocator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use garland::{Database, Result, TableDef};

const BYTES: TableDef<&[u8], &[u8]> = TableDef::new("bytes");
const COUNT: usize = 4096;

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

/// Counts for each thread, so that tests can run side by side.
struct Counting;

// SAFETY: the system's allocator does all the work. The provided `realloc` and `alloc_zeroed` go
// through `alloc`, so they count too.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(start, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn allocations(work: impl FnOnce() -> Result<()>) -> u64 {
    let before = ALLOCATIONS.get();
    work().unwrap();
    ALLOCATIONS.get() - before
}

fn keys() -> Vec<[u8; 4]> {
    (0..COUNT as u32).map(u32::to_be_bytes).collect()
}

/// Every hundredth value is too large for a leaf.
fn write(db: &Database, keys: &[[u8; 4]]) -> Result<()> {
    let mut txn = db.begin_write()?;
    for (index, key) in keys.iter().enumerate() {
        let len = if index % 100 == 0 { 9000 } else { 100 };
        txn.table_mut(BYTES)?.insert(key, &vec![key[3]; len])?;
    }
    txn.commit()
}

#[track_caller]
fn assert_reads_allocate_nothing(db: &Database) {
    let keys = keys();
    let counts = [
        ("get", allocations(|| get(db, &keys))),
        ("get_many", allocations(|| get_many(db, &keys))),
        ("range", allocations(|| range(db, &keys))),
        ("prefix", allocations(|| prefix(db))),
        ("cursor", allocations(|| cursor(db, &keys))),
    ];
    assert_eq!(counts, counts.map(|(name, _)| (name, 0)));
}

fn get(db: &Database, keys: &[[u8; 4]]) -> Result<()> {
    for key in keys {
        let txn = db.begin_read()?;
        let table = txn.table(BYTES)?;
        assert_eq!(table.get(key)?.map(|value| value[0]), Some(key[3]));
        assert!(table.contains_key(key)? && table.get(&key[..3])?.is_none());
    }
    Ok(())
}

fn get_many(db: &Database, keys: &[[u8; 4]]) -> Result<()> {
    let txn = db.begin_read()?.clone();
    let found = txn.table(BYTES)?.get_many(keys.iter().map(|key| &key[..]));
    assert_eq!(found.flatten().flatten().count(), COUNT);
    Ok(())
}

fn range(db: &Database, keys: &[[u8; 4]]) -> Result<()> {
    let txn = db.begin_read()?;
    let table = txn.table(BYTES)?;
    assert!(table.first()? < table.last()?);
    assert_eq!(table.iter()?.flatten().count(), COUNT);
    let bounds = &keys[10][..]..&keys[3010][..];
    assert_eq!(table.range(bounds.clone())?.rev().flatten().count(), 3000);
    let entries = txn.owned_range(BYTES, bounds)?.flatten();
    assert_eq!(entries.filter(|entry| entry.get().is_ok()).count(), 3000);
    Ok(())
}

fn prefix(db: &Database) -> Result<()> {
    let txn = db.begin_read()?;
    let table = txn.table(BYTES)?;
    assert_eq!(table.prefix(&[0, 0, 3])?.flatten().count(), 256);
    assert_eq!(table.prefix(&[0, 0, 3, 0xff])?.rev().flatten().count(), 1);
    assert_eq!(table.prefix(&[1; 1000])?.count(), 0);
    Ok(())
}

fn cursor(db: &Database, keys: &[[u8; 4]]) -> Result<()> {
    let txn = db.begin_read()?;
    let mut cursor = txn.table(BYTES)?.cursor()?;
    for key in keys {
        assert_eq!(cursor.next()?.map(|entry| entry.0), Some(&key[..]));
    }
    for key in keys {
        cursor.seek_after(key)?;
        assert_eq!(cursor.prev()?.map(|entry| entry.0), Some(&key[..]));
        cursor.seek(key)?;
        assert_eq!(cursor.peek_next()?.map(|entry| entry.0), Some(&key[..]));
    }
    Ok(())
}

#[test]
fn reading_a_file_allocates_nothing_from_its_first_touch_on() -> Result<()> {
    let folder = testkit::fixtures::Folder::new();
    let path = folder.path().join("bytes.garland");
    write(&Database::open(&path)?, &keys())?;
    assert_reads_allocate_nothing(&Database::open(&path)?);
    Ok(())
}

#[test]
fn reading_commits_that_are_still_in_the_buffer_allocates_nothing() -> Result<()> {
    let db = Database::in_memory()?;
    write(&db, &keys())?;
    write(&db, &keys()[1..50])?;
    assert!(db.stats()?.buffer_bytes > 0);
    assert_reads_allocate_nothing(&db);
    Ok(())
}

#[test]
fn reading_an_owned_value_is_counted() -> Result<()> {
    let db = Database::in_memory()?;
    write(&db, &[[1; 4]])?;
    let owned = TableDef::<&[u8], Vec<u8>>::new("bytes");
    let count = allocations(|| {
        let found = db.begin_read()?.table(owned)?.get(&[1; 4])?;
        assert!(std::hint::black_box(found).is_some());
        Ok(())
    });
    assert_eq!(count, 1);
    Ok(())
}
