//! `close` gives back the holes that a handle's own writes have left.

use fastrand::Rng;
use garland::sim::{Disk, Fault};
use garland::{Database, Options};
use testkit::fixtures::*;

const ENTRIES: u64 = 24_000;
const VALUE_BYTES: usize = 64;
const PAYLOAD_BYTES: u64 = ENTRIES * (8 + VALUE_BYTES as u64);

fn options() -> Options {
    small_pages().buffer_size(2 << 20)
}

/// Random keys in many commits, with all their patches folded. That leaves holes all over the file.
fn loaded() -> Outcome<(Disk, Database)> {
    let (disk, mut rng) = (Disk::new(1), Rng::with_seed(1));
    let db = disk.open(options())?;
    for round in 0..ENTRIES / 100 {
        put(&db, [(); 100].map(|()| rng.u64(..)), round, |_| VALUE_BYTES)?;
    }
    db.checkpoint()?;
    Ok((disk, db))
}

fn len(disk: &Disk) -> u64 {
    disk.contents().map_or(0, |file| file.len() as u64)
}

#[test]
fn a_file_that_was_loaded_in_many_commits_closes_with_few_free_blocks() -> Outcome {
    let (disk, db) = loaded()?;
    let (before, stats) = (contents(&db)?, db.stats()?);
    let needed = stats.data_bytes + stats.page_table_bytes;
    assert!(
        len(&disk) > needed * 3 / 2 && needed > PAYLOAD_BYTES,
        "{stats:?}"
    );
    db.close()?;
    assert!(len(&disk) < needed * 11 / 10, "{} for {needed}", len(&disk));
    assert!(contents(&disk.open(options())?)? == before);
    Ok(())
}

#[test]
fn neither_a_drop_nor_a_short_lived_handle_moves_pages() -> Outcome {
    let (disk, db) = loaded()?;
    let calls = disk.calls();
    drop(db);
    let db = disk.open(options())?;
    put(&db, [1], 0, |_| VALUE_BYTES)?;
    db.close()?;
    assert!(disk.calls() - calls < 60, "{} calls", disk.calls() - calls);
    assert!(len(&disk) > 2 * PAYLOAD_BYTES);
    Ok(())
}

#[test]
fn a_crash_anywhere_in_such_a_close_loses_nothing() -> Outcome {
    let (disk, db) = loaded()?;
    let (before, len_before) = (contents(&db)?, len(&disk));
    disk.record();
    db.close()?;
    assert!(len(&disk) < len_before * 2 / 3);
    for (seed, point) in (0..).zip(disk.take_crash_points()) {
        for crashed in [point.kill(seed), point.power_cut(seed)] {
            assert!(
                contents(&crashed.open(options())?)? == before,
                "call {seed}"
            );
        }
    }
    Ok(())
}

#[test]
fn a_fault_fails_such_a_close_only_before_the_file_is_closed() -> Outcome {
    // The header that closes the file takes three writes and two syncs.
    let writes = (2..12).map(|after| (Fault::Write, after, after >= 3));
    let syncs = (1..6).map(|after| (Fault::LosingSync, after, after >= 2));
    for (fault, after, is_late) in writes.chain(syncs) {
        let (disk, db) = loaded()?;
        let before = contents(&db)?;
        disk.fail(fault, after);
        assert_eq!(db.close().is_ok(), is_late, "{fault:?} after {after}");
        assert_eq!(disk.pending_faults(), 0);
        disk.power_cut();
        assert!(contents(&disk.open(options())?)? == before);
    }
    Ok(())
}

#[test]
fn old_readers_named_snapshots_and_a_full_disk_do_not_fail_it() -> Outcome {
    for obstacle in 0..3 {
        let (disk, db) = loaded()?;
        let before = contents(&db)?;
        let reader = (obstacle == 0).then(|| db.begin_read()).transpose()?;
        match obstacle {
            1 => db.create_snapshot("kept")?,
            2 => disk.set_capacity(len(&disk)),
            _ => {}
        }
        let len_before = len(&disk);
        db.close()?;
        assert!(len(&disk) <= len_before, "{obstacle}");
        let db = disk.open(options())?;
        assert!(contents(&db)? == before);
        let old = reader
            .map(Ok)
            .or((obstacle == 1).then(|| db.snapshot("kept")));
        assert!(old.is_none_or(|old| seen_by(&old.unwrap()).unwrap() == before));
    }
    Ok(())
}
