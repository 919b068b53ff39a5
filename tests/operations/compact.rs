//! Online compaction.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use fastrand::Rng;
use garland::sim::Disk;
use garland::{Database, Error};
use testkit::fixtures::*;

/// Compacts, sees that nothing is lost and that the file has not grown, and gives its length.
fn compact(db: &Database) -> Outcome<u64> {
    let (before, len_before) = (contents(db)?, file_bytes(db)?);
    db.compact()?;
    let len = file_bytes(db)?;
    assert!(len <= len_before, "{len_before} bytes grew to {len}");
    assert!(contents(db)? == before);
    Ok(len)
}

fn payload(db: &Database) -> Outcome<u64> {
    let tables = db.stats()?.tables;
    Ok(tables.iter().map(|table| table.payload_bytes).sum())
}

#[test]
fn random_pairs_end_within_fifteen_percent_of_their_payload() -> Outcome {
    for kept_percent in [100, 50, 25] {
        let folder = Folder::new();
        let db = Database::open(folder.file("db"))?;
        let mut rng = Rng::with_seed(1);
        let mut txn = db.begin_write()?;
        for _ in 0..6_000_000 / kept_percent {
            let (key, value) = (bytes(&mut rng, 24), bytes(&mut rng, 150));
            txn.table_mut(raw("pairs"))?.insert(&key, &value)?;
        }
        txn.commit()?;
        let mut txn = db.begin_write()?;
        txn.table_mut(raw("pairs"))?
            .retain(|_, _| rng.u32(..100) < kept_percent)?;
        txn.commit()?;

        let ratio = compact(&db)? as f64 / payload(&db)? as f64;
        assert!(ratio <= 1.15, "{ratio}: {:?}", db.stats()?);
        let len = file_bytes(&db)?;
        db.close()?;
        assert!(std::fs::metadata(folder.file("db"))?.len() <= len);
    }
    Ok(())
}

#[test]
fn compaction_never_leaves_the_file_larger() -> Outcome {
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let page_size = [512, 512, 1024, 4096][rng.usize(..4)];
        let options = Database::options()
            .page_size(page_size)
            .buffer_size([32 << 10, 1 << 20][rng.usize(..2)]);
        let disk = Disk::new(seed);
        let mut db = disk.open(options)?;
        let (keys, longest) =
            [(2000, 60), (400, 2 * page_size), (40, 40 * page_size)][rng.usize(..3)];
        println!("seed {seed}");
        for round in 0..rng.u64(..5) {
            let some =
                |rng: &mut Rng| Vec::from_iter((0..rng.u64(..keys)).map(|_| rng.u64(..keys)));
            put(&db, some(&mut rng), round, |_| rng.usize(..longest))?;
            remove(&db, some(&mut rng))?;
            match rng.u8(..4) {
                0 => drop(compact(&db)?),
                1 => db.checkpoint()?,
                2 => {
                    db.close()?;
                    db = disk.open(options)?;
                }
                _ => {}
            }
        }
        compact(&db)?;
        compact(&db)?;
        let expected = contents(&db)?;
        disk.power_cut();
        assert!(contents(&disk.open(options)?)? == expected);
    }
    Ok(())
}

/// On Windows, any map of a file keeps it from shrinking.
#[test]
fn a_real_file_shrinks_though_its_writer_and_an_idle_reader_have_read_it() -> Outcome {
    for seed in 0..24 {
        let (folder, mut rng) = (Folder::new(), Rng::with_seed(seed));
        let options = Database::options().page_size([512, 4096][rng.usize(..2)]);
        let db = options.open(folder.file("db"))?;
        let (keys, longest) = [(3000, 200), (300, 4000), (40, 40_000)][rng.usize(..3)];
        put(&db, 0..keys, seed, |_| rng.usize(..longest))?;
        let reader = options.read_only(true).open(folder.file("db"))?;
        assert!(contents(&reader)? == contents(&db)?);
        remove(&db, (0..keys).filter(|key| key % 4 > 0))?;
        let len_before = file_bytes(&db)?;
        assert!(compact(&db)? < len_before / 2, "seed {seed}");
        // This one has nothing to gain, and may begin with no headroom.
        db.backup(folder.file("copy"))?;
        compact(&options.open(folder.file("copy"))?)?;
        put(&db, 0..keys, seed, |_| rng.usize(..longest))?;
        assert!(contents(&reader)? == contents(&db)?);
    }
    Ok(())
}

#[test]
fn a_tail_that_was_mapped_during_compaction_goes_at_close() -> Outcome {
    let folder = Folder::new();
    let db = small_pages().open(folder.file("db"))?;
    half_empty(&db, 4000)?;
    let (len_before, expected) = (file_bytes(&db)?, contents(&db)?);
    // This map is no reader's, so it pins no block.
    // SAFETY: nothing reads through it.
    let map = unsafe { memmap2::Mmap::map(&std::fs::File::open(folder.file("db"))?)? };
    assert!(compact(&db)? <= len_before);
    drop(map);
    db.close()?;
    assert!(folder.file("db").metadata()?.len() < len_before * 2 / 3);
    assert!(contents(&Database::open(folder.file("db"))?)? == expected);
    Ok(())
}

#[test]
fn readers_that_come_and_go_never_fail_while_the_file_is_cut() -> Outcome {
    let folder = Folder::new();
    let db = small_pages().open(folder.file("db"))?;
    put(&db, [0], 0, |_| 100)?;
    let reader = small_pages().read_only(true).open(folder.file("db"))?;
    thread::scope(|scope| {
        let writer = scope.spawn(|| {
            (0..40).try_for_each(|round| {
                put(&db, 1..20, round, |_| 20_000)?;
                remove(&db, 1..20)?;
                db.compact()
            })
        });
        while !writer.is_finished() {
            for handle in [&db, &reader] {
                assert!(
                    [1, 20].contains(&seen_by(&handle.begin_read()?)?["numbers"].entries.len())
                );
            }
        }
        Ok(writer.join().expect("no panic")?)
    })
}

#[test]
fn large_values_that_fit_no_hole_are_still_brought_together() -> Outcome {
    let mut rng = Rng::with_seed(2);
    let shapes: [&mut dyn FnMut(u64) -> usize; 3] = [
        &mut |key| 512 * (2 + key as usize % 2),
        &mut |_| rng.usize(300..20_000),
        &mut |key| if key == 1199 { 200_000 } else { 1024 },
    ];
    for (shape, len) in shapes.into_iter().enumerate() {
        let db = small_pages().buffer_size(64 << 10).in_memory()?;
        put(&db, 0..1200, 0, len)?;
        remove(&db, (0..1200).step_by(2))?;
        db.checkpoint()?;
        let len = compact(&db)?;
        let stats = db.stats()?;
        assert!(stats.free_bytes < len / 10, "shape {shape}: {stats:?}");
    }
    Ok(())
}

#[test]
fn many_tables_and_their_catalog_are_repacked() -> Outcome {
    let db = small_pages().in_memory()?;
    let mut txn = db.begin_write()?;
    for table in 0..600 {
        for key in 0..table % 20 {
            let name = format!("table {table}");
            txn.table_mut(raw(&name))?.insert(&[key as u8], &[7; 60])?;
        }
    }
    txn.commit()?;
    let mut txn = db.begin_write()?;
    for table in (0..600).filter(|table| table % 3 != 0) {
        txn.delete_table(&format!("table {table}"))?;
    }
    txn.commit()?;
    let len_before = file_bytes(&db)?;
    assert!(compact(&db)? < len_before * 4 / 10);
    Ok(())
}

#[test]
fn an_emptied_database_shrinks_to_the_size_of_a_new_one() -> Outcome {
    let db = Database::in_memory()?;
    for round in 0..40 {
        put(&db, round * 300..round * 300 + 300, 0, |_| 100)?;
    }
    assert!(db.stats()?.log_bytes > 64 << 10);
    remove(&db, 0..12_000)?;
    assert!(compact(&db)? <= 64 << 10);
    assert_eq!(db.stats()?.log_bytes, 0);
    put(&db, 0..10, 0, |_| 100)?;
    assert_eq!(contents(&db)?["numbers"].entries.len(), 10);
    Ok(())
}

#[test]
fn compaction_finishes_under_a_steady_writer_and_keeps_its_commits() -> Outcome {
    let db = small_pages().buffer_size(64 << 10).in_memory()?;
    half_empty(&db, 10_000)?;
    let (len_before, mut expected) = (file_bytes(&db)?, contents(&db)?);
    let items = &mut expected.get_mut("numbers").ok_or("no table")?.entries;
    let done = AtomicBool::new(false);
    let mut rng = Rng::with_seed(3);
    // The writer has the write lock first, and asks for it again at once.
    let mut txn = db.begin_write()?;
    thread::scope(|scope| -> Outcome {
        let compactor = scope.spawn(|| {
            let outcome = db.compact();
            done.store(true, Ordering::Release);
            outcome
        });
        loop {
            let (key, value) = (rng.u64(..5000) * 2 + 1, bytes(&mut rng, 100));
            txn.table_mut(NUMBERS)?.insert(key, &value)?;
            txn.commit()?;
            items.insert(key.to_be_bytes().to_vec(), value);
            if done.load(Ordering::Acquire) {
                return Ok(compactor.join().expect("no panic")?);
            }
            txn = db.begin_write()?;
        }
    })?;
    assert!(contents(&db)? == expected);
    assert!(file_bytes(&db)? < len_before * 3 / 4);
    Ok(())
}

#[test]
fn compaction_ends_though_a_writer_appends_faster_than_it_packs() -> Outcome {
    let db = small_pages().buffer_size(32 << 10).in_memory()?;
    half_empty(&db, 1000)?;
    let mut end = 1000;
    db.compact_with(|_| {
        assert!(end < 200_000, "it chases the writer");
        put(&db, end..end + 1000, 0, |_| 100).expect("a commit between steps");
        end += 1000;
        GO_ON
    })?;
    assert_eq!(contents(&db)?["numbers"].entries.len() as u64, end - 500);
    Ok(())
}

#[test]
fn tables_may_be_renamed_and_deleted_between_steps() -> Outcome {
    for delete in [false, true] {
        let db = small_pages().buffer_size(32 << 10).in_memory()?;
        half_empty(&db, 4000)?;
        let items = contents(&db)?.remove("numbers");
        let mut reports = 0;
        db.compact_with(|_| {
            reports += 1;
            if reports == 3 {
                let mut txn = db.begin_write().expect("the write lock is free");
                match delete {
                    true => txn.delete_table("numbers").map(drop),
                    false => txn.rename_table("numbers", "other"),
                }
                .and_then(|()| txn.commit())
                .expect("a commit between steps");
            }
            GO_ON
        })?;
        assert!(contents(&db)?.remove("other") == items.filter(|_| !delete));
    }
    Ok(())
}

#[test]
fn no_step_writes_more_than_a_few_megabytes() -> Outcome {
    let db = Database::in_memory()?;
    put(
        &db,
        0..40_000,
        0,
        |key| if key % 50 < 2 { 9000 } else { 900 },
    )?;
    remove(&db, (0..40_000).step_by(2))?;
    db.checkpoint()?;
    // A reader of the step before pins just what a step has replaced.
    let mut reader = db.begin_read()?;
    let mut most = 0;
    db.compact_with(|_| {
        most = most.max(db.stats().expect("stats").pinned_bytes);
        reader = db.begin_read().expect("a snapshot");
        GO_ON
    })?;
    assert!((1 << 20..12 << 20).contains(&most), "{most}");
    Ok(())
}

/// Inserts random keys until the file is full, and gives them.
fn fill_up(db: &Database, rng: &mut Rng, longest: usize) -> Outcome<Vec<u64>> {
    let mut keys = Vec::new();
    for batch in [64, 8, 1] {
        loop {
            let more = Vec::from_iter((0..batch).map(|_| rng.u64(..)));
            match put(db, more.clone(), 0, |_| rng.usize(longest / 2..longest)) {
                Err(Error::Full { .. }) => break,
                result => result?,
            }
            keys.extend(more);
        }
    }
    Ok(keys)
}

#[test]
fn compaction_works_at_max_size_and_on_a_full_disk() -> Outcome {
    let cases = [
        (512, 64 << 10, 60),
        (512, 512 << 10, 60),
        (512, 512 << 10, 3000),
        (4096, 256 << 10, 200),
        (4096, 2 << 20, 200),
    ];
    for (seed, (page_size, limit, longest)) in (0..).zip(cases) {
        for disk_is_full in [false, true] {
            println!("case {seed}, disk full: {disk_is_full}");
            let disk = Disk::new(seed);
            let mut options = Database::options().page_size(page_size);
            match disk_is_full {
                true => disk.set_capacity(limit),
                false => options = options.max_size(limit),
            }
            let db = disk.open(options)?;
            let mut rng = Rng::with_seed(seed);
            fill_up(&db, &mut rng, longest)?;
            compact(&db)?;

            let keys = fill_up(&db, &mut rng, longest)?;
            let items = contents(&db)?.remove("numbers").unwrap_or_default().entries;
            assert!(items.len() > keys.len());
            for key in items.keys().step_by(2) {
                remove(&db, [u64::from_be_bytes(key[..].try_into()?)])?;
            }
            let len = compact(&db)?;
            assert!(len < limit * 9 / 10, "{len} of {limit}");
        }
    }
    Ok(())
}

#[test]
fn open_readers_keep_their_data_and_the_file_shrinks_once_they_end() -> Outcome {
    let folder = Folder::new();
    let db = small_pages().open(folder.file("db"))?;
    put(
        &db,
        0..6000,
        0,
        |key| if key % 99 == 0 { 2000 } else { 100 },
    )?;
    db.checkpoint()?;
    let (oldest, all) = (db.begin_read()?, contents(&db)?);
    let lent = oldest.table(NUMBERS)?.get(5940)?.ok_or("no value")?;
    remove(&db, (0..6000).step_by(2))?;
    let (newer, half) = (db.begin_read()?, contents(&db)?);

    db.compact()?;
    assert_eq!(lent, all["numbers"].entries[&5940u64.to_be_bytes()[..]]);
    assert!(seen_by(&oldest)? == all && seen_by(&newer)? == half && contents(&db)? == half);

    let pinned_len = file_bytes(&db)?;
    drop((oldest, newer));
    assert!(compact(&db)? < pinned_len / 2);
    Ok(())
}

#[test]
fn compaction_does_not_copy_a_whole_file_that_a_reader_pins() -> Outcome {
    let db = small_pages().in_memory()?;
    let mut rng = Rng::with_seed(4);
    let keys = Vec::from_iter((0..20_000).map(|_| rng.u64(..)));
    put(&db, keys, 0, |_| 40)?;
    db.checkpoint()?;
    let (reader, len_before) = (db.begin_read()?, file_bytes(&db)?);
    db.compact()?;
    assert!(file_bytes(&db)? < len_before * 13 / 10);
    assert!(seen_by(&reader)? == contents(&db)?);
    Ok(())
}

#[test]
fn ordinary_checkpoints_give_back_a_free_tail() -> Outcome {
    for on_request in [true, false] {
        let db = small_pages().buffer_size(64 << 10).in_memory()?;
        put(&db, 0..1000, 0, |_| 100)?;
        let mut txn = db.begin_write()?;
        for key in 0..20_000u32 {
            txn.table_mut(raw("tail"))?
                .insert(&key.to_be_bytes(), &[0; 100])?;
        }
        txn.commit()?;
        let len_before = file_bytes(&db)?;
        let mut txn = db.begin_write()?;
        txn.delete_table("tail")?;
        txn.commit()?;
        // That commit had to write beyond the table. The next writes into the room that it left.
        if on_request {
            put(&db, [1000], 1, |_| 100)?;
            db.checkpoint()?;
        } else {
            put(&db, 0..1001, 1, |_| 100)?;
        }
        let len = file_bytes(&db)?;
        assert!(len < len_before / 4, "{len} of {len_before}");
        db.check()?;
    }
    Ok(())
}

#[test]
fn a_commit_cuts_only_part_of_a_long_free_tail() -> Outcome {
    let db = small_pages().buffer_size(64 << 10).in_memory()?;
    put(&db, 0..1000, 0, |_| 100)?;
    put(&db, [1000], 0, |_| 100 << 20)?;
    let mut lens = Vec::new();
    for round in 1..7 {
        // Every page is written anew, so none stays behind the large value.
        let mut txn = db.begin_write()?;
        let mut items = txn.table_mut(NUMBERS)?;
        items.clear()?;
        (0..1000 - round).try_for_each(|key| items.insert(key, &[0; 100]).map(drop))?;
        txn.commit()?;
        lens.push(file_bytes(&db)?);
    }
    let is_gradual = lens.windows(2).all(|two| two[0] <= two[1] + (32 << 20));
    assert!(
        lens[0] > 60 << 20 && is_gradual && lens[5] < 4 << 20,
        "{lens:?}"
    );
    Ok(db.check()?)
}

#[test]
fn a_wal_at_the_end_does_not_keep_an_emptied_file_long() -> Outcome {
    let db = small_pages().buffer_size(64 << 10).in_memory()?;
    // The first commit writes its pages, and then makes the WAL.
    put(&db, 0..20_000, 0, |_| 100)?;
    let len_before = file_bytes(&db)?;
    let mut txn = db.begin_write()?;
    txn.table_mut(NUMBERS)?.clear()?;
    txn.commit()?;
    put(&db, [1], 1, |_| 100)?;
    db.checkpoint()?;
    let len = file_bytes(&db)?;
    assert!(len < len_before / 20, "{len} of {len_before}");
    put(&db, [2], 1, |_| 100)?;
    assert_eq!(contents(&db)?["numbers"].entries.len(), 2);
    Ok(())
}

#[test]
fn a_read_only_handle_cannot_compact() -> Outcome {
    let disk = Disk::new(0);
    half_empty(&disk.open(small_pages())?, 100)?;
    let reader = disk.open(Database::options().read_only(true))?;
    assert!(matches!(reader.compact(), Err(Error::ReadOnly { .. })));
    Ok(())
}
