//! Blind inserts: how many leaves they spare, and that no filter outlives what it describes.

use garland::Options;
use testkit::fixtures::*;

use crate::scattered::*;

/// The share of new keys that read their leaves, after 100 commits from a cold open.
fn leaves_read_per_insert(options: Options) -> Outcome<(f64, Scattered)> {
    let mut table = Scattered::loaded(options)?;
    table.add(100)?;
    let (mut inserts, mut blind) = (0, 0);
    for _ in 0..200 {
        let before = deltas(&table.db)?;
        table.add(1)?;
        let after = deltas(&table.db)?;
        // Otherwise some deltas were folded, and the new ones cannot be counted.
        if after.all == before.all + KEYS_PER_COMMIT {
            inserts += KEYS_PER_COMMIT;
            blind += after.unplaced - before.unplaced;
        }
    }
    assert!(inserts > 2000, "{inserts}");
    table.assert_whole()?;
    Ok((1.0 - blind as f64 / inserts as f64, table))
}

#[test]
fn few_new_keys_read_their_leaves() -> Outcome {
    let (share, _) = leaves_read_per_insert(options())?;
    assert!(share < 0.01, "{share}");
    Ok(())
}

#[test]
fn filters_keep_within_their_size_and_leaves_without_one_are_read() -> Outcome {
    for (size, shares) in [(0, 1.0..1.1), (40_000, 0.2..0.9)] {
        let (share, table) = leaves_read_per_insert(options().filter_size(size))?;
        assert!(shares.contains(&share), "{share}");
        let stats = table.db.stats()?;
        assert!(stats.filter_bytes <= size as u64, "{stats:?}");
        assert_eq!(stats.memory_limit_bytes, (BUFFER_BYTES + size) as u64);
    }
    Ok(())
}

#[test]
fn a_key_is_old_wherever_it_lies_by_now() -> Outcome {
    let mut table = Scattered::sweeping()?;
    // The keys are in leaves from the load, in refilled ones, and in patches.
    table.overwrite(7, 2)?;
    table.add(50)?;
    table.kill_and_reopen(options())?;
    table.add(50)?;
    table.overwrite(11, 3)?;
    table.assert_whole()
}

#[test]
fn a_key_is_new_again_after_an_abort_a_rollback_or_a_removal() -> Outcome {
    let mut table = Scattered::sweeping()?;
    for round in 0..60 {
        let rng = table.rng.clone();
        let mut txn = table.db.begin_write()?;
        let savepoint = txn.savepoint()?;
        let keys = table.stage(&mut txn)?;
        match round % 3 {
            0 => drop(txn),
            1 => txn.rollback_to(&savepoint).and_then(|()| txn.commit())?,
            _ => {
                txn.commit()?;
                let mut txn = table.db.begin_write()?;
                let removed = txn.table_mut(NUMBERS)?.remove_many(keys)?;
                assert_eq!(removed, KEYS_PER_COMMIT as u64);
                txn.commit()?;
            }
        }
        table.rng = rng;
        table.add(1)?;
    }
    table.assert_whole()
}

#[test]
fn the_keys_that_a_restored_snapshot_brings_back_are_old() -> Outcome {
    let mut table = Scattered::loaded(options())?;
    let named = table.model.clone();
    table.db.create_snapshot("loaded")?;
    let gone = Vec::from_iter(named.keys().copied().step_by(5));
    remove(&table.db, gone.iter().copied())?;
    table.db.checkpoint()?;
    table.add(100)?;
    assert!(deltas(&table.db)?.unplaced > 1000);

    table.db.restore_snapshot("loaded")?;
    table.model = named.clone();
    table.overwrite(5, 2)?;
    table.add(100)?;
    table.assert_whole()?;
    assert_shows(&table.db.snapshot("loaded")?, &named)
}

#[test]
fn neither_a_closed_file_nor_a_backup_needs_a_new_feature() -> Outcome {
    const HAS_JOURNAL: u8 = 1;
    const HAS_UNPLACED_DELTAS: u8 = 8;
    let features = |file: &[u8]| file[4096 + 16] | file[8192 + 16];
    for is_killed in [false, true] {
        let mut table = Scattered::sweeping()?;
        if is_killed {
            table.kill_and_reopen(options())?;
        }
        let open = table.disk.contents().ok_or("no file")?;
        assert_ne!(features(&open) & HAS_UNPLACED_DELTAS, 0);
        let mut backup = Vec::new();
        table.db.backup_to(&mut backup)?;
        assert_eq!(features(&backup) & !HAS_JOURNAL, 0);
        table.db.close()?;
        let closed = table.disk.contents().ok_or("no file")?;
        assert_eq!(features(&closed), 0);
        for file in [backup, closed] {
            assert_shows(&open_bytes(file)?.begin_read()?, &table.model)?;
        }
    }
    Ok(())
}
