//! A disk that is full, or that fails one call.

use garland::sim::{Disk, Fault};
use garland::{Database, Error, Options, Result};
use testkit::fixtures::{
    Batch, Folder, Home, NUMBERS, batch, checked, commit_batch, file_bytes, found_on, paged,
    remove_existing, stage_batch, with,
};

/// Commits values of `len` bytes, from `key` on, until one is refused. Gives the `Full`'s limit.
fn fill(db: &Database, model: &mut Batch, key: u64, len: usize) -> Option<u64> {
    for key in key..key + 100_000 {
        let one = batch([key], 0, len);
        match commit_batch(db, &one) {
            Ok(()) => model.extend(one),
            Err(Error::Full { limit, .. }) => return limit,
            Err(error) => panic!("{error}"),
        }
    }
    panic!("it never filled up");
}

/// Fills the database to the brim, reopens it, removes half, and fills it again.
fn fill_and_recover(open: impl Fn() -> Database, limit: Option<u64>, bytes: u64, len: usize) {
    let (db, mut model) = (open(), Batch::new());
    assert_eq!(fill(&db, &mut model, 0, len), limit);
    let count = model.len() as u64;
    let room = bytes - db.stats().unwrap().log_bytes;
    assert!(
        count * len as u64 > room / 2,
        "only {count} values of {len} fit in {room}"
    );
    fill(&db, &mut model, 1 << 20, 100);
    assert!(checked(&db) == model);
    db.close().unwrap();

    let db = open();
    assert!(checked(&db) == model);
    let too_much = batch(5 << 20..(5 << 20) + 4, 0, 64 << 10);
    assert!(matches!(
        commit_batch(&db, &too_much),
        Err(Error::Full { .. })
    ));
    for key in (0..count).step_by(2) {
        remove_existing(&db, [key]).unwrap();
        model.remove(&key);
    }
    // Half the leaves go as well, since new keys at the end cannot use gaps in old ones.
    let mut txn = db.begin_write().unwrap();
    txn.table_mut(NUMBERS)
        .unwrap()
        .remove_range(..count / 2)
        .unwrap();
    txn.commit().unwrap();
    model.retain(|&key, _| key >= count / 2);

    let before = model.len() as u64;
    assert_eq!(fill(&db, &mut model, 2 << 20, len), limit);
    let refilled = model.len() as u64 - before;
    assert!(
        refilled >= count * 9 / 20,
        "{refilled} of {count} values of {len} fit again"
    );
    assert!(file_bytes(&db).unwrap() <= bytes);
    drop(db);
    assert!(checked(&open()) == model);
}

/// The limit, the size of the values, and the options.
fn fillings() -> [(u64, usize, Options); 5] {
    [
        (4 << 20, 64 << 10, paged(4096)),
        ((2 << 20) + 1234, 64 << 10, paged(512).buffer_size(64 << 10)),
        (8 << 20, 64 << 10, paged(65_536)),
        (1 << 20, 4096, paged(4096).buffer_size(64 << 10)),
        (512 << 10, 100, paged(1024)),
    ]
}

#[test]
fn a_file_at_its_max_size_refuses_more_and_recovers_by_removals() {
    for (bytes, len, options) in fillings() {
        let folder = Folder::new();
        // The others take thousands of commits.
        let home = match bytes == 4 << 20 {
            true => Home::File(folder.file("db")),
            false => Home::Simulated(Disk::new(1)),
        };
        let open = || home.open(options.max_size(bytes)).unwrap();
        fill_and_recover(open, Some(bytes), bytes, len);
    }
}

#[test]
fn a_file_on_a_full_disk_refuses_more_and_recovers_by_removals() {
    for (bytes, len, options) in fillings() {
        let disk = Disk::new(1);
        disk.set_capacity(bytes);
        fill_and_recover(|| disk.open(options).unwrap(), None, bytes, len);
    }
}

#[test]
fn a_crash_on_a_disk_of_any_size_that_is_full_loses_nothing_and_wedges_nothing() {
    for (seed, capacity) in (0..).zip((20_000..200_000).step_by(3700)) {
        let (disk, mut model) = (Disk::new(seed), Batch::new());
        disk.set_capacity(capacity);
        let db = disk.open(paged(512)).unwrap();
        fill(&db, &mut model, 0, [100, 700, 3000][seed as usize % 3]);
        disk.power_cut();

        let db = disk.open(paged(512)).unwrap();
        assert!(checked(&db) == model);
        db.checkpoint().unwrap();
        let (first, _) = model.pop_first().unwrap();
        remove_existing(&db, [first]).unwrap();
        disk.set_capacity(u64::MAX);
        let more = batch(1000..1010, 0, 64 << 10);
        commit_batch(&db, &more).unwrap();
        disk.power_cut();
        assert!(
            found_on(&disk) == with(&model, &more),
            "capacity {capacity}"
        );
    }
}

#[test]
fn a_disk_too_small_to_create_on_works_once_it_has_room() {
    for capacity in [0, 512, 5000, 9000, 13_000] {
        let disk = Disk::new(1);
        disk.set_capacity(capacity);
        let attempt = || commit_batch(&disk.open(Database::options())?, &batch(0..3, 0, 100));
        assert!(matches!(attempt(), Err(Error::Full { limit: None, .. })));
        disk.set_capacity(u64::MAX);
        attempt().unwrap();
        assert_eq!(found_on(&disk), batch(0..3, 0, 100));
    }
}

/// One way for commit B to go.
struct Route {
    buffer_size: usize,
    /// Whether B is the first commit of a writer that finds a WAL.
    after_kill: bool,
    b: Batch,
}

fn routes() -> [Route; 6] {
    let route = |buffer_size, after_kill, b| Route {
        buffer_size,
        after_kill,
        b,
    };
    [
        route(1 << 20, false, batch(5..8, 1, 100)),
        route(1 << 20, false, batch(5..11, 1, 1500)),
        // More than the WAL holds, then more than the buffer holds, then one large value.
        route(1 << 20, false, batch(5..200, 1, 100)),
        route(4096, false, batch(5..80, 1, 100)),
        route(4096, false, batch([5], 1, 30_000)),
        route(1 << 20, true, batch(5..8, 1, 100)),
    ]
}

/// Fails one call during commit B. Says whether B made that many such calls.
fn fail_during_b(route: &Route, fault: Fault, nth: u64, seed: u64) -> bool {
    let (disk, options) = (Disk::new(seed), paged(512).buffer_size(route.buffer_size));
    let (a, c) = (batch(0..20, 0, 100), batch(1000..1005, 2, 100));
    let mut db = disk.open(options).unwrap();
    commit_batch(&db, &batch(0..18, 0, 100))
        .and_then(|()| commit_batch(&db, &batch(18..20, 0, 100)))
        .unwrap();
    if route.after_kill {
        disk.kill();
        db = disk.open(options).unwrap();
    }
    let case = format!("{fault:?} {nth}, seed {seed}");
    disk.fail(fault, nth);
    let b_result = commit_batch(&db, &route.b);
    let seen = checked(&db);
    let with_b = with(&a, &route.b);
    assert!(seen == with_b || seen == a && b_result.is_err(), "{case}");

    let c_result = stage_batch(&db, &c).and_then(|txn| txn.commit());
    let closed = db.close();
    let results = [&b_result, &c_result, &closed];
    for error in results
        .into_iter()
        .filter_map(|result| result.as_ref().err())
    {
        assert!(
            matches!(error, Error::Io { .. } | Error::Poisoned { .. }),
            "{case}: {error}"
        );
    }
    let failed_sync = matches!(fault, Fault::Sync | Fault::LosingSync) && b_result.is_err();
    assert!(
        !failed_sync || matches!(c_result, Err(Error::Poisoned { .. })),
        "{case}"
    );

    let is_allowed = |found: &Batch| {
        let bases = [Some(&with_b), b_result.is_err().then_some(&a)];
        bases.into_iter().flatten().any(|base| match c_result {
            Ok(()) => *found == with(base, &c) && *base == seen,
            Err(Error::Poisoned { .. }) => found == base,
            Err(_) => found == base || *found == with(base, &c),
        })
    };
    assert!(
        is_allowed(&found_on(&disk.crash_point().power_cut(seed))),
        "{case}"
    );
    // Reopened without a power cut, it may show what a failed sync lost. A commit must save that.
    disk.kill();
    let db = disk.open(options).unwrap();
    let (found, d) = (checked(&db), batch([2000], 3, 100));
    assert!(is_allowed(&found), "{case}");
    commit_batch(&db, &d).unwrap();
    disk.power_cut();
    assert!(found_on(&disk) == with(&found, &d), "{case}");
    results.into_iter().any(Result::is_err)
}

#[test]
fn a_commit_whose_nth_call_fails_is_whole_or_absent_and_the_next_is_refused_or_kept() {
    for route in routes() {
        for fault in [Fault::Write, Fault::Sync, Fault::LosingSync, Fault::Resize] {
            // Past B's last call the fault strikes C, then the closing, and at last nothing.
            let strikes = |&nth: &u64| {
                (0..4)
                    .filter(|&seed| fail_during_b(&route, fault, nth, seed))
                    .count()
                    > 0
            };
            let calls = (0..).take_while(strikes).count();
            assert!(
                calls >= 2 || fault == Fault::Resize,
                "{fault:?} struck {calls} times"
            );
        }
    }
}

#[test]
fn a_failure_to_map_the_grown_file_fails_that_commit_alone() {
    for (buffer_size, len) in [(64 << 20, 100_000), (64 << 10, 100_000), (64 << 20, 2000)] {
        let (disk, mut model) = (Disk::new(1), batch(0..10, 0, 100));
        let options = Database::options().buffer_size(buffer_size);
        let db = disk.open(options).unwrap();
        commit_batch(&db, &model).unwrap();
        let reader = db.begin_read().unwrap();

        disk.fail(Fault::Map, 0);
        let grow = |key| {
            let one = batch([key], 0, len);
            commit_batch(&db, &one).map(|()| model.extend(one))
        };
        let error = (10..2000)
            .try_for_each(grow)
            .expect_err("the file was never mapped again");
        assert!(matches!(error, Error::Io { action: "map", .. }), "{error}");
        assert!(checked(&db) == model);
        assert_eq!(
            reader
                .table(NUMBERS)
                .unwrap()
                .iter()
                .unwrap()
                .flatten()
                .count(),
            10
        );
        db.close().unwrap();

        let (db, more) = (disk.open(options).unwrap(), batch(5000..5010, 0, 100_000));
        commit_batch(&db, &more).unwrap();
        assert!(checked(&db) == with(&model, &more));
    }
}

#[test]
fn a_failure_to_map_at_opening_frees_the_lock() {
    let disk = Disk::new(1);
    commit_batch(
        &disk.open(Database::options()).unwrap(),
        &batch(0..10, 0, 100),
    )
    .unwrap();
    disk.fail(Fault::Map, 0);
    let refused = disk.open(Database::options());
    assert!(matches!(refused, Err(Error::Io { action: "map", .. })));
    assert_eq!(
        checked(&disk.open(Database::options()).unwrap()),
        batch(0..10, 0, 100)
    );
}
