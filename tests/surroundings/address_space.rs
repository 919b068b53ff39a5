//! Under `ulimit -v`, a file needs little more address space than its length.

use std::ops::Range;

use garland::{Database, Error, Result};
use testkit::child::{Scene, in_child, own_mib};
use testkit::fixtures::{NUMBERS, committed_keys, follow};

/// Rows of a table that takes about 1 MiB.
const MIB_ROWS: u64 = 900;

/// Lets this process map `mib` more than it has now.
fn limit_address_space(mib: u64) {
    let bytes = (own_mib("VmSize") + mib) << 20;
    let limit = libc::rlimit {
        rlim_cur: bytes,
        rlim_max: bytes,
    };
    // SAFETY: the call reads one `rlimit`.
    let status = unsafe { libc::setrlimit(libc::RLIMIT_AS, &raw const limit) };
    assert_eq!(status, 0);
}

fn write(db: &Database, keys: impl Iterator<Item = u64>) -> Result<()> {
    let mut txn = db.begin_write()?;
    for key in keys {
        txn.table_mut(NUMBERS)?.insert(key, &[key as u8; 980])?;
    }
    txn.commit_unsynced()
}

fn rows(mib: Range<u64>) -> Range<u64> {
    mib.start * MIB_ROWS..mib.end * MIB_ROWS
}

#[test]
fn a_file_of_two_thirds_of_the_address_space_can_be_read_changed_and_grown() -> Result<()> {
    let scene = Scene::new();
    let path = scene.path("db");
    write(&Database::open(&path)?, rows(0..96))?;
    in_child(|| {
        limit_address_space(150);
        assert!(committed_keys(&follow(&path)?)?.into_iter().eq(rows(0..96)));
        let db = Database::open(&path)?;
        let old = db.begin_read()?;
        write(&db, rows(0..96).step_by(100))?;
        write(&db, rows(96..100))?;
        db.check()?;
        assert!(committed_keys(&db)?.into_iter().eq(rows(0..100)));
        assert_eq!(old.table(NUMBERS)?.iter()?.count_entries()?, 96 * MIB_ROWS);
        db.close()
    });
    Ok(())
}

#[test]
fn a_file_that_outgrows_the_address_space_gives_an_error_and_leaves_room_for_the_heap() {
    let scene = Scene::new();
    in_child(|| {
        limit_address_space(120);
        let db = Database::open(scene.path("db"))?;
        let mut snapshots = Vec::new();
        let error = loop {
            let mib = snapshots.len() as u64;
            match write(&db, rows(mib..mib + 1)).and_then(|()| db.checkpoint()) {
                Ok(()) => snapshots.push(db.begin_read()?),
                Err(error) => break error,
            }
        };
        assert!(matches!(error, Error::Io { .. }), "{error}");
        assert!(error.to_string().contains("ulimit -v"), "{error}");
        assert!(snapshots.len() > 50, "only {} MiB", snapshots.len());
        assert!(Vec::<u8>::new().try_reserve(6 << 20).is_ok());
        for (mib, snapshot) in (1..).zip(&snapshots) {
            let key = mib * MIB_ROWS - 1;
            let last = snapshot.table(NUMBERS)?.last()?;
            assert_eq!(last, Some((key, &[key as u8; 980][..])));
        }
        db.check()
    });
}

#[test]
fn entries_can_be_removed_from_a_file_that_has_outgrown_the_address_space() {
    let scene = Scene::new();
    in_child(|| {
        limit_address_space(60);
        let db = Database::open(scene.path("db"))?;
        let mut end = 0;
        for count in [MIB_ROWS, 32, 1] {
            while write(&db, end..end + count).is_ok() {
                end += count;
            }
        }
        for key in (0..end).step_by(end as usize / 50) {
            let mut txn = db.begin_write()?;
            assert!(txn.table_mut(NUMBERS)?.remove(key)?);
            txn.commit()?;
        }
        db.close()
    });
}

#[test]
fn a_reader_with_little_address_space_keeps_its_old_snapshots_as_the_file_grows() {
    let scene = Scene::new();
    in_child(|| {
        limit_address_space(100);
        let db = Database::open(scene.path("db"))?;
        let reader = follow(scene.path("db"))?;
        let mut snapshots = Vec::new();
        for mib in 0..20 {
            write(&db, rows(mib..mib + 1))?;
            db.checkpoint()?;
            snapshots.push(reader.begin_read()?);
        }
        for (mib, snapshot) in (1..).zip(&snapshots) {
            let found = snapshot.table(NUMBERS)?.iter()?.count_entries()?;
            assert_eq!(found, mib * MIB_ROWS);
        }
        Ok(())
    });
}
