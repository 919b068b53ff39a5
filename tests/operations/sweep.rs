//! What scattered writes to a large table cost, counted on the simulated disk.

use garland::Database;
use testkit::fixtures::*;

use crate::scattered::*;

/// The bytes that are written for each byte of new entries, once the sweep is under way.
fn amplification<T>(
    first: impl FnMut(&mut garland::WriteTransaction) -> garland::Result<T> + Copy,
) -> Outcome<f64> {
    let mut table = Scattered::loaded(options())?;
    table.add_after(200, first)?;
    let traffic = Traffic::watch(&table.disk);
    table.add_after(200, first)?;
    table.assert_whole()?;
    Ok(traffic.written_bytes() as f64 / (200 * KEYS_PER_COMMIT * ENTRY_BYTES) as f64)
}

#[test]
fn a_new_key_costs_far_less_than_a_page_even_under_a_savepoint() -> Outcome {
    let plain = amplification(|_| Ok(()))?;
    let undoable = amplification(|txn| txn.savepoint())?;
    // A leaf for each entry would be 26, and directories and branches weigh heavily in steps as small as these.
    assert!(plain < 16.0, "{plain}");
    assert!(undoable < 1.1 * plain, "{undoable} against {plain}");
    Ok(())
}

#[test]
fn no_commit_writes_more_than_a_few_steps() -> Outcome {
    let mut table = Scattered::sweeping()?;
    let traffic = Traffic::watch(&table.disk);
    let mut most = 0;
    for _ in 0..300 {
        let before = traffic.written_bytes();
        table.add(1)?;
        most = most.max(traffic.written_bytes() - before);
    }
    assert!(most < BUFFER_BYTES as u64 * 2 / 3, "{most}");
    Ok(())
}

#[test]
fn the_journal_shrinks_a_little_at_a_time_and_can_be_read_after_each() -> Outcome {
    let mut table = Scattered::sweeping()?;
    let follower = table.disk.open(options().read_only(true))?;
    let mut journal_bytes = table.db.stats()?.journal_bytes;
    let mut drops = Vec::new();
    while drops.len() < 6 {
        table.add(1)?;
        let before = std::mem::replace(&mut journal_bytes, table.db.stats()?.journal_bytes);
        if journal_bytes < before {
            drops.push(before - journal_bytes);
            assert_shows(&follower.begin_read()?, &table.model)?;
            let recovered = table.disk.crash_point().power_cut(1).open(options())?;
            assert_shows(&recovered.begin_read()?, &table.model)?;
        }
    }
    let most = drops.iter().copied().max().unwrap_or(0) as usize;
    assert!(
        (BUFFER_BYTES / 3..BUFFER_BYTES * 2 / 3).contains(&most),
        "{drops:?}"
    );
    Ok(())
}

#[test]
fn the_file_stays_near_its_entries_and_the_memory_within_its_limit() -> Outcome {
    let mut table = Scattered::sweeping()?;
    let mut largest: f64 = 0.0;
    for _ in 0..60 {
        table.add(10)?;
        let stats = table.db.stats()?;
        let memory = stats.buffer_bytes + stats.patch_bytes + stats.filter_bytes;
        assert!(
            stats.filter_bytes > 0 && memory <= stats.memory_limit_bytes,
            "{stats:?}"
        );
        largest = largest.max(stats.file_bytes as f64 / (table.model.len() * ENTRY_BYTES) as f64);
    }
    // In a file as small as this, the WAL and the headroom take a large part.
    assert!(largest < 2.25, "{largest}");
    Ok(())
}

#[test]
fn the_file_is_not_grown_and_cut_over_and_over() -> Outcome {
    for buffer_bytes in [128 << 10, 256 << 10, 1 << 20] {
        let mut table = Scattered::loaded(options().buffer_size(buffer_bytes))?;
        let traffic = Traffic::watch(&table.disk);
        table.add(400)?;
        let (grown, len) = (traffic.grown_bytes(), file_bytes(&table.db)?);
        assert!(
            grown < len,
            "{grown} for {len}, with a buffer of {buffer_bytes}"
        );
    }
    Ok(())
}

#[test]
fn the_sweep_reads_none_of_the_catalog_but_its_own_tables_part() -> Outcome {
    let Scattered {
        db,
        disk,
        model,
        rng,
    } = Scattered::loaded(options())?;
    let mut txn = db.begin_write()?;
    for number in 0..1000 {
        txn.table_mut(raw(&format!("empty {number:04}")))?;
    }
    txn.commit()?;
    db.compact()?;
    db.close()?;
    // Whoever lists the catalog now meets a damaged leaf.
    let file = disk.contents().ok_or("no file")?;
    let at = file.windows(10).position(|bytes| bytes == b"empty 0100");
    assert!(disk.flip_bit(8 * at.ok_or("no such table")? as u64));
    let db = disk.open(options())?;
    assert!(db.begin_read()?.table_names().is_err());

    let mut table = Scattered {
        db,
        disk,
        model,
        rng,
    };
    table.add(300)?;
    assert!(deltas(&table.db)?.all < 200 * KEYS_PER_COMMIT);
    assert_shows(&table.db.begin_read()?, &table.model)
}

#[test]
fn fold_step_folds_everything_in_bounded_steps_with_commits_between_them() -> Outcome {
    let mut table = Scattered::sweeping()?;
    let traffic = Traffic::watch(&table.disk);
    let mut steps = 0;
    loop {
        let before = traffic.written_bytes();
        let is_more = table.db.fold_step()?;
        let written = traffic.written_bytes() - before;
        assert!(written < BUFFER_BYTES as u64 / 2, "{written}");
        assert_eq!(is_more, deltas(&table.db)?.all > 0);
        if !is_more {
            break;
        }
        steps += 1;
        table.add(usize::from(steps % 10 == 0 && steps < 50))?;
    }
    assert!(steps > 20, "{steps}");
    assert_eq!(table.db.stats()?.journal_bytes, 0);
    table.assert_whole()
}

#[test]
fn fold_step_does_no_io_with_nothing_to_fold_and_is_refused_to_a_reader() -> Outcome {
    let table = Scattered::loaded(options())?;
    let calls = table.disk.calls();
    assert!(!table.db.fold_step()?);
    assert_eq!(table.disk.calls(), calls);
    let reader = table.disk.open(Database::options().read_only(true))?;
    assert!(matches!(
        reader.fold_step(),
        Err(garland::Error::ReadOnly { .. })
    ));
    Ok(())
}

#[test]
fn fold_step_comes_to_an_end_in_a_full_file_even_beside_an_old_reader() -> Outcome {
    for has_reader in [false, true] {
        let mut table = Scattered::sweeping()?;
        let old = has_reader.then(|| table.db.begin_read()).transpose()?;
        let old_model = table.model.clone();
        table.disk.set_capacity(file_bytes(&table.db)?);
        let refusal = table.add(10_000).unwrap_err();
        assert!(matches!(refusal, garland::Error::Full { .. }), "{refusal}");
        let mut steps = (0..10_000).map(|_| table.db.fold_step());
        let end = steps.find(|step| !matches!(step, Ok(true)));
        assert!(
            matches!(end, Some(Ok(false) | Err(garland::Error::Full { .. }))),
            "{end:?}"
        );
        table.assert_whole()?;
        old.map_or(Ok(()), |old| assert_shows(&old, &old_model))?;
        // With the reader gone, the headroom is enough to fold the rest.
        while table.db.fold_step()? {}
        assert_eq!(deltas(&table.db)?.all, 0);
        table.assert_whole()?;
    }
    Ok(())
}
