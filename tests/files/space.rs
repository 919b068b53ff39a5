//! Free space: it is all found again, it is reused, and having much of it costs nothing.

use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use fastrand::Rng;
use garland::sim::Disk;
use garland::{Database, ReadTransaction};
use testkit::fixtures::{
    Batch, Folder, NUMBERS, batch, checked, commit_batch, file_bytes, paged, remove_existing,
    stage_batch, versioned,
};

/// Stores `count` values of one page each, and removes every other one.
fn riddle(db: &Database, count: u64, page_size: usize) {
    let mut txn = db.begin_write().unwrap();
    let mut table = txn.table_mut(NUMBERS).unwrap();
    for key in 0..count {
        table.insert(key, &versioned(key, 0, page_size)).unwrap();
    }
    txn.commit().unwrap();
    remove_existing(db, (0..count).step_by(2)).unwrap();
    db.checkpoint().unwrap();
}

#[test]
fn scattered_free_space_is_found_again_and_reused_after_reopening() {
    for (page_size, count) in [(512, 140_000), (4096, 4000)] {
        let folder = Folder::new();
        let open = || paged(page_size).open(folder.file("db")).unwrap();
        let db = open();
        riddle(&db, count, page_size);
        let before = db.stats().unwrap();
        assert!(before.free_bytes >= count / 2 * page_size as u64);
        db.close().unwrap();

        let db = open();
        let after = db.stats().unwrap();
        assert_eq!(
            (after.free_bytes, after.file_bytes),
            (before.free_bytes, before.file_bytes)
        );
        // In parts, since a commit needs room for its new leaves while the old ones stand.
        for part in 0..10 {
            let keys = (part * count / 10..(part + 1) * count / 10).step_by(2);
            commit_batch(&db, &batch(keys, 0, page_size)).unwrap();
            db.checkpoint().unwrap();
        }
        // Without reuse it would be half as long again. The WAL is new.
        let refilled = db.stats().unwrap();
        let grown = (refilled.file_bytes - refilled.log_bytes).saturating_sub(before.file_bytes);
        assert!(
            grown <= before.file_bytes / 50,
            "{before:?} became {refilled:?}"
        );
        assert_eq!(refilled.tables[0].extents, count);
        db.check().unwrap();
    }
}

#[cfg(target_os = "linux")]
fn written_bytes() -> u64 {
    let counters = fs::read_to_string("/proc/thread-self/io").unwrap();
    let line = counters
        .lines()
        .find_map(|line| line.strip_prefix("wchar: "));
    line.unwrap().parse().unwrap()
}

#[cfg(target_os = "linux")]
#[test]
fn the_commit_that_grows_the_wal_does_not_write_all_of_it() {
    let folder = Folder::new();
    let db = Database::open(folder.file("db")).unwrap();
    let mut commit = 0;
    while db.stats().unwrap().log_bytes < 1 << 20 {
        for _ in 0..100 {
            let start = written_bytes();
            commit_batch(&db, &batch([7], commit, 1000)).unwrap();
            let written = written_bytes() - start;
            assert!((1000..256 << 10).contains(&written), "{written} bytes");
            commit += 1;
        }
    }
    assert!(checked(&db) == batch([7], commit - 1, 1000));
}

#[test]
fn a_large_checkpoint_uses_long_holes_first_and_short_ones_before_it_grows_the_file() {
    let disk = Disk::new(1);
    let db = disk.open(paged(512)).unwrap();
    // The file holds these in order: pages with short holes between, a long hole, and a wall.
    let (short, long, wall) = (0..20_000, 20_000..24_000, 24_000..24_100);
    let mut model = batch(short.start..wall.end, 0, 512);
    commit_batch(&db, &model).unwrap();
    let doomed = || short.clone().step_by(2).chain(long.clone());
    remove_existing(&db, doomed()).unwrap();
    doomed().for_each(|key| drop(model.remove(&key)));
    db.checkpoint().unwrap();
    let length = file_bytes(&db).unwrap();

    let mut calls_to_add = |keys| {
        let (added, start) = (batch(keys, 0, 512), disk.calls());
        commit_batch(&db, &added).unwrap();
        db.checkpoint().unwrap();
        model.extend(added);
        disk.calls() - start
    };
    let calls = [calls_to_add(30_000..32_000), calls_to_add(32_000..40_000)];
    assert!(calls[0] < 200 && calls[1] > 2000, "{calls:?}");
    let stats = db.stats().unwrap();
    assert!(stats.file_bytes - stats.log_bytes <= length, "{stats:?}");
    assert!(checked(&db) == model);
}

#[test]
fn commits_write_no_more_after_a_mass_delete() {
    const COUNT: u64 = 100_000;
    /// Whether a key survives: scattered ones, whole stretches, or the start of the table.
    const PATTERNS: [fn(u64) -> bool; 3] = [
        |key| key % 10 == 0,
        |key| key / 500 % 10 == 0,
        |key| key < COUNT / 10,
    ];
    for stays in PATTERNS {
        let (disk, written) = (Disk::new(1), Arc::new(AtomicU64::new(0)));
        let counter = written.clone();
        disk.observe(move |_, offsets, _, _| {
            counter.fetch_add(offsets.end - offsets.start, Relaxed);
        });
        let db = disk.open(Database::options()).unwrap();
        commit_batch(&db, &batch(0..COUNT, 0, 100)).unwrap();
        let (kept, doomed): (Vec<_>, Vec<_>) = (0..COUNT).partition(|&key| stays(key));
        let cost = |version| {
            let (start, mut rng) = (written.load(Relaxed), Rng::with_seed(1));
            for commit in 1..=1000 {
                commit_batch(&db, &batch([kept[rng.usize(..kept.len())]], version, 100)).unwrap();
                // A free list on disk would be paid for here.
                if commit % 10 == 0 {
                    db.checkpoint().unwrap();
                }
            }
            written.load(Relaxed) - start
        };
        let before = cost(1);
        remove_existing(&db, doomed).unwrap();
        db.checkpoint().unwrap();
        let after = cost(2);
        assert!(
            after > 100_000 && after <= 2 * before,
            "{before} bytes, then {after}"
        );
        db.check().unwrap();
    }
}

#[test]
fn large_values_pass_over_small_holes_and_leave_them_for_small_ones() {
    const MIB: u64 = 1 << 20;
    let folder = Folder::new();
    let db = paged(512).open(folder.file("db")).unwrap();
    riddle(&db, 40_000, 512);
    let before = db.stats().unwrap();
    let large = 100_000..100_100;
    for key in large.clone() {
        let txn = stage_batch(&db, &batch([key], 0, MIB as usize)).unwrap();
        txn.commit_unsynced().unwrap();
    }
    db.checkpoint().unwrap();
    let after = db.stats().unwrap();
    let grown = after.file_bytes - after.log_bytes - before.file_bytes;
    assert!(
        (90 * MIB..125 * MIB).contains(&grown),
        "{before:?} became {after:?}"
    );

    commit_batch(&db, &batch((0..30_000).step_by(2), 0, 512)).unwrap();
    db.checkpoint().unwrap();
    let refilled = db.stats().unwrap();
    assert!(
        refilled.file_bytes <= after.file_bytes,
        "{after:?} became {refilled:?}"
    );
    let txn = db.begin_read().unwrap();
    for key in large {
        let found = txn.table(NUMBERS).unwrap().get(key).unwrap();
        assert!(found == Some(&versioned(key, 0, MIB as usize)[..]));
    }
    db.check().unwrap();
}

fn assert_sees(reader: &ReadTransaction, model: &Batch) {
    let entries = reader.table(NUMBERS).unwrap().iter().unwrap();
    let expected = model.iter().map(|(&key, value)| (key, &value[..]));
    assert!(entries.map(Result::unwrap).eq(expected));
}

#[test]
fn the_file_levels_off_under_old_readers() {
    let db = Disk::new(1).open(Database::options()).unwrap();
    let mut model = batch(0..10_000, 0, 100);
    commit_batch(&db, &model).unwrap();
    let loaded = file_bytes(&db).unwrap();
    let oldest = (db.begin_read().unwrap(), model.clone());
    // A second reader is renewed now and then, and sees commits that are only in the buffer.
    let mut recent = oldest.clone();
    let (mut rng, mut lengths) = (Rng::with_seed(1), Vec::new());
    for commit in 1..=20_000 {
        let changes = batch((0..10).map(|_| rng.u64(..10_000)), commit, 100);
        commit_batch(&db, &changes).unwrap();
        model.extend(changes);
        if commit % 100 == 0 {
            db.checkpoint().unwrap();
            lengths.push(file_bytes(&db).unwrap());
        }
        if commit % 1000 == 50 {
            assert_sees(&recent.0, &recent.1);
            recent = (db.begin_read().unwrap(), model.clone());
        }
    }
    assert_sees(&oldest.0, &oldest.1);
    let (early, late) = lengths.split_at(50);
    let (early, late) = (*early.iter().max().unwrap(), *late.iter().max().unwrap());
    // One copy for each reader, the current one, the next one, and the WAL.
    assert!(
        late <= early + early / 20 && late < 6 * loaded,
        "{loaded}, then {lengths:?}"
    );
    assert!(db.stats().unwrap().pinned_bytes > loaded);

    drop((oldest, recent));
    db.checkpoint().unwrap();
    assert_eq!(db.stats().unwrap().pinned_bytes, 0);
    assert!(checked(&db) == model);
}

#[test]
fn the_file_and_memory_level_off_under_unsynced_overwrites() {
    use testkit::child::{announce, memory_bytes, supervise};

    supervise(|| {
        let folder = Folder::new();
        let path = folder.file("db");
        let db = Database::open(&path).unwrap();
        let mut peaks = [(0, 0); 4];
        for commit in 0..100_000 {
            let txn = stage_batch(&db, &batch([7], commit, 4096)).unwrap();
            txn.commit_unsynced().unwrap();
            if commit % 500 == 0 {
                announce(format_args!("commit {commit}"));
                let memory = memory_bytes(std::process::id(), "RssAnon");
                let memory = memory.unwrap_or_else(|| db.stats().unwrap().buffer_bytes);
                let peak = &mut peaks[commit as usize / 25_000];
                *peak = (
                    fs::metadata(&path).unwrap().len().max(peak.0),
                    memory.max(peak.1),
                );
            }
        }
        let (first, last) = (peaks[0], peaks[3]);
        assert!(last.0 <= first.0 && last.0 < 64 << 20, "{peaks:?}");
        assert!(
            last.1 <= first.1 + (1 << 20) && last.1 < 32 << 20,
            "{peaks:?}"
        );
        assert!(checked(&db) == batch([7], 99_999, 4096));
    });
}
