//! Work on a large value, or on a long chain of backups, takes little memory.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io;

use garland::{Damage, Database, Error, Result};
use testkit::fixtures::*;

use crate::chains::long_chain;

thread_local! {
    static LARGEST: Cell<usize> = const { Cell::new(0) };
    /// The bytes that this thread has allocated, less those that it has freed.
    static LIVE: Cell<isize> = const { Cell::new(0) };
    static MOST_LIVE: Cell<isize> = const { Cell::new(0) };
}

fn note_allocation(bytes: usize) {
    LARGEST.set(LARGEST.get().max(bytes));
    LIVE.set(LIVE.get().wrapping_add_unsigned(bytes));
    MOST_LIVE.set(MOST_LIVE.get().max(LIVE.get()));
}

/// Notes each thread's own allocations, so that tests can run side by side.
struct Watching;

// SAFETY: the system's allocator does all the work. The provided `realloc` goes through `alloc`.
unsafe impl GlobalAlloc for Watching {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        note_allocation(layout.size());
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        note_allocation(layout.size());
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        LIVE.set(LIVE.get().wrapping_sub_unsigned(layout.size()));
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(start, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Watching = Watching;

const VALUE_BYTES: usize = (12 << 20) + 77;

#[test]
fn backup_check_and_compaction_never_hold_a_large_value_whole() -> Outcome {
    let folder = Folder::new();
    let db = Database::open(folder.file("db"))?;
    put(&db, 0..2, 0, |_| VALUE_BYTES)?;
    remove(&db, [0])?;
    let works: [&dyn Fn() -> Result<()>; 4] = [
        &|| db.backup(folder.file("copy")),
        &|| db.backup_to(io::sink()),
        &|| db.check(),
        &|| db.compact(),
    ];
    for (index, work) in works.into_iter().enumerate() {
        LARGEST.set(0);
        work()?;
        assert!(LARGEST.get() <= 4 << 20, "{index}: {}", LARGEST.get());
    }
    assert!(contents(&Database::open(folder.file("copy"))?)? == contents(&db)?);
    Ok(())
}

#[test]
fn damage_in_any_piece_of_a_large_value_fails_a_backup_and_a_check() -> Outcome {
    let (db, mut file) = (Database::in_memory()?, Vec::new());
    put(&db, [0], 0, |_| 3 << 20)?;
    db.backup_to(&mut file)?;
    for at in [1 << 19, 3 << 19, 3 << 20] {
        let mut damaged = file.clone();
        damaged[at] ^= 1;
        let db = open_bytes(damaged)?;
        for outcome in [db.check(), db.backup_to(io::sink())] {
            assert!(matches!(
                outcome,
                Err(Error::Corrupt {
                    damage: Damage::Checksum,
                    ..
                })
            ));
        }
    }
    Ok(())
}

#[test]
fn each_further_increment_adds_little_to_the_memory_of_a_restore() -> Outcome {
    let folder = Folder::new();
    let (_, paths) = long_chain(&folder, 120)?;
    let most_live = |len: usize| {
        LIVE.set(0);
        MOST_LIVE.set(0);
        let copy = folder.file(&format!("copy of {len}"));
        Database::restore(copy, &paths[..len]).map(|()| MOST_LIVE.get())
    };
    // The trailer of each takes over 10 kB.
    let bytes_each = (most_live(120)? - most_live(20)?) / 100;
    assert!(bytes_each < 2000, "{bytes_each}");
    Ok(())
}
