//! Cases that the crash campaign and the fuzzers have found, each in its plainest form.

use garland::sim::{CrashPoint, Disk, Fault};
use garland::{Database, Options, Result, TableDef};

const ROWS: TableDef<u64, &[u8]> = TableDef::new("rows");

fn options() -> Options {
    Database::options().page_size(512).buffer_size(4096)
}

fn rows(db: &Database) -> Result<u64> {
    Ok(db.begin_read()?.table(ROWS)?.len())
}

/// The disk after each call of a commit that is too large for the WAL, so that a header decides it.
fn during_a_large_commit() -> Result<Vec<CrashPoint>> {
    let disk = Disk::new(0);
    let db = disk.open(options())?;
    for key in 0..2 {
        let mut txn = db.begin_write()?;
        txn.table_mut(ROWS)?.insert(key, &[1; 10_000])?;
        txn.commit()?;
        disk.record();
    }
    Ok(disk.take_crash_points())
}

#[test]
fn a_failed_header_repair_does_not_undo_a_recovered_commit() -> Result<()> {
    for point in during_a_large_commit()? {
        for seed in 0..10 {
            let disk = point.kill(seed);
            let db = disk.open(options())?;
            let seen = rows(&db)?;
            disk.fail(Fault::Write, 0);
            assert!(db.checkpoint().is_err());
            drop(db);
            assert_eq!(rows(&disk.open(options())?)?, seen);
        }
    }
    Ok(())
}

/// The first bytes of every header are the same, so writing only those would leave no trace.
#[test]
fn a_header_write_that_fails_at_its_start_does_not_put_both_copies_at_risk() -> Result<()> {
    let start = during_a_large_commit()?.pop().unwrap();
    for (seed, writes) in (0..400).zip((0..8).cycle()) {
        let disk = start.kill(seed);
        let db = disk.open(options())?;
        let mut txn = db.begin_write()?;
        txn.table_mut(ROWS)?.insert(2, &[1; 10_000])?;
        disk.fail(Fault::Write, writes);
        if txn.commit().is_ok() {
            continue;
        }
        disk.kill();
        disk.record();
        disk.open(options())?.sync()?;
        for point in disk.take_crash_points().iter().take(3) {
            for seed in 0..60 {
                assert!(rows(&point.power_cut(seed).open(options())?)? >= 2);
            }
        }
    }
    Ok(())
}

#[test]
fn closing_makes_a_recovered_commit_durable() -> Result<()> {
    for point in during_a_large_commit()? {
        let disk = point.kill(0);
        let db = disk.open(options())?;
        let seen = rows(&db)?;
        db.close()?;
        for seed in 0..20 {
            let db = disk.crash_point().power_cut(seed).open(options())?;
            assert_eq!(rows(&db)?, seen);
        }
    }
    Ok(())
}

/// The first power cut can leave one header copy old, and the second can tear the other.
#[test]
fn what_a_handle_found_and_closed_survives_two_power_cuts() -> Result<()> {
    for point in during_a_large_commit()? {
        let disk = point.kill(0);
        let db = disk.open(options())?;
        let seen = rows(&db)?;
        db.close()?;
        for seed in 0..5 {
            let disk = disk.crash_point().power_cut(seed);
            disk.record();
            disk.open(options())?.sync()?;
            for point in disk.take_crash_points() {
                for seed in 0..20 {
                    assert_eq!(rows(&point.power_cut(seed).open(options())?)?, seen);
                }
            }
        }
    }
    Ok(())
}

#[test]
fn closing_a_closed_file_again_writes_nothing() -> Result<()> {
    let disk = during_a_large_commit()?.pop().unwrap().kill(0);
    disk.open(options())?.close()?;
    disk.fail(Fault::Write, 0);
    disk.open(options())?.close()?;
    assert_eq!(disk.pending_faults(), 1);
    Ok(())
}

#[test]
fn closing_makes_the_name_of_a_file_durable_whose_creator_was_killed() -> Result<()> {
    let disk = Disk::new(0);
    disk.record();
    disk.open(options())?;
    for point in disk.take_crash_points() {
        let disk = point.kill(0);
        disk.open(options())?.close()?;
        for seed in 0..20 {
            disk.crash_point()
                .power_cut(seed)
                .open(options().create(false))?;
        }
    }
    Ok(())
}

#[test]
fn commits_to_a_backup_whose_maker_was_killed_survive() -> Result<()> {
    let source = during_a_large_commit()?[0].kill(0).open(options())?;
    let copy = Disk::new(0);
    copy.record();
    copy.receive_backup(&source)?;
    for point in copy.take_crash_points() {
        let disk = point.kill(0);
        let db = disk.open(options())?;
        let mut txn = db.begin_write()?;
        txn.table_mut(ROWS)?.insert(9, &[])?;
        txn.commit()?;
        for seed in 0..20 {
            let found = disk.crash_point().power_cut(seed).open(options())?;
            assert_eq!(rows(&found)?, rows(&db)?);
        }
    }
    Ok(())
}

#[test]
fn a_creation_whose_sync_lost_a_header_leaves_a_file_that_always_opens() -> Result<()> {
    for (sync, seed) in (0..3).flat_map(|sync| (0..10).map(move |seed| (sync, seed))) {
        let disk = Disk::new(seed);
        disk.fail(Fault::LosingSync, sync);
        assert!(disk.open(options()).is_err());
        disk.record();
        let db = disk.open(options())?;
        let mut txn = db.begin_write()?;
        txn.table_mut(ROWS)?.insert(1, &[1; 10_000])?;
        txn.commit()?;
        for point in disk.take_crash_points() {
            for cut in 0..40 {
                point.power_cut(cut).open(options())?.begin_read()?;
            }
        }
        assert_eq!(rows(&disk.crash_point().power_cut(0).open(options())?)?, 1);
    }
    Ok(())
}
