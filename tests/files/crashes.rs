//! Crashes at the moments when a file is most exposed: as its length changes, as its headers are
//! written, and with stale records in its WAL.

use std::collections::BTreeSet;

use garland::Database;
use garland::sim::{CrashPoint, Disk};
use testkit::fixtures::{
    Batch, batch, checked, commit_batch, file_bytes, found_on, paged, remove_existing, stage_batch,
    with,
};
use testkit::format::reader::{HEADER_COPIES, header_rank, survey};

/// The disk after each I/O call of `work`.
fn points_of(disk: &Disk, work: impl FnOnce()) -> Vec<CrashPoint> {
    disk.record();
    disk.take_crash_points();
    work();
    disk.take_crash_points()
}

/// What a kill, and `cuts` different power cuts, leave of each of `points`.
fn crashes(points: &[CrashPoint], cuts: u64) -> impl Iterator<Item = Disk> {
    (0..).zip(points).flat_map(move |(index, point)| {
        let cuts = (0..cuts).map(move |cut| point.power_cut(index * cuts + cut));
        cuts.chain([point.kill(index)])
    })
}

/// Runs `work`, which durably turns `before` into `after`, and holds every crash to one of the two.
/// Each crashed disk then goes to `look`, with what it holds.
fn crash_throughout(
    disk: &Disk,
    [before, after]: [&Batch; 2],
    cuts: u64,
    work: impl FnOnce(),
    mut look: impl FnMut(&Disk, &Batch),
) {
    let points = points_of(disk, work);
    for crashed in crashes(&points, cuts) {
        let found = found_on(&crashed);
        assert!(
            found == *before || found == *after,
            "neither before nor after"
        );
        look(&crashed, &found);
    }
    for crashed in crashes(&[disk.crash_point()], cuts) {
        assert!(
            found_on(&crashed) == *after,
            "an acknowledged commit is lost"
        );
    }
}

fn len(disk: &Disk) -> u64 {
    disk.contents().unwrap().len() as u64
}

/// A commit on a disk that has crashed must survive the next crash.
fn assert_goes_on(disk: &Disk, found: &Batch) {
    let db = disk.open(Database::options()).unwrap();
    let more = batch(9000..9003, 9, 700);
    commit_batch(&db, &more).unwrap();
    disk.power_cut();
    assert!(found_on(disk) == with(found, &more));
}

#[test]
fn a_crash_while_the_file_grows_keeps_the_last_durable_commit() {
    // By the WAL, by a checkpoint, by spilling, and by one large value.
    let growths = [
        (1 << 20, batch(100..106, 1, 1500)),
        (1 << 20, batch(100..400, 1, 100)),
        (4096, batch(100..200, 1, 100)),
        (4096, batch([100], 1, 40_000)),
    ];
    for (index, (buffer_size, more)) in growths.into_iter().enumerate() {
        let (disk, before) = (Disk::new(1), batch(0..20, 0, 100));
        let db = disk.open(paged(512).buffer_size(buffer_size)).unwrap();
        commit_batch(&db, &before).unwrap();
        let (old_len, after) = (file_bytes(&db).unwrap(), with(&before, &more));
        let mut seen = BTreeSet::new();
        let look = |crashed: &Disk, found: &Batch| {
            seen.insert((len(crashed) > old_len, *found == after));
            assert_goes_on(crashed, found);
        };
        crash_throughout(
            &disk,
            [&before, &after],
            12,
            || commit_batch(&db, &more).unwrap(),
            look,
        );
        assert!(
            seen.contains(&(true, false)),
            "the length never landed alone"
        );
        // A header waits for the new length. A record need not, since replay works in memory.
        assert_eq!(seen.contains(&(false, true)), index == 0, "growth {index}");
    }
}

#[test]
fn a_crash_while_the_file_shrinks_keeps_the_last_durable_commit() {
    let disk = Disk::new(1);
    let db = disk.open(paged(512)).unwrap();
    commit_batch(&db, &batch(0..600, 0, 100)).unwrap();
    remove_existing(&db, 0..570).unwrap();
    let (old_len, kept) = (file_bytes(&db).unwrap(), batch(570..600, 0, 100));
    crash_throughout(
        &disk,
        [&kept, &kept],
        6,
        || db.compact().unwrap(),
        assert_goes_on,
    );
    assert!(file_bytes(&db).unwrap() < old_len / 2);
}

#[test]
fn crashes_in_the_header_writes_and_in_the_next_writers_first_commit_lose_nothing() {
    // The headers are written for logged commits, and for a commit that is its own checkpoint.
    for (count, buffer_size) in [(2, 1 << 20), (40, 4096)] {
        let (disk, before) = (Disk::new(1), batch(0..40, 0, 100));
        let options = paged(512).buffer_size(buffer_size);
        let db = disk.open(options).unwrap();
        commit_batch(&db, &before).unwrap();
        let changes = batch(0..count, 1, 100);
        let after = with(&before, &changes);
        let generation = db.stats().unwrap().generation;
        let points = points_of(&disk, || {
            commit_batch(&db, &changes)
                .and_then(|()| db.checkpoint())
                .unwrap()
        });

        let mut states = BTreeSet::new();
        let is_torn = |disk: &Disk| {
            let bytes = disk.contents().unwrap();
            HEADER_COPIES
                .iter()
                .any(|&at| header_rank(&bytes, at).is_none())
        };
        for crashed in crashes(&points, 6).chain(crashes(&points, 100).filter(is_torn)) {
            let bytes = crashed.contents().unwrap();
            let is_new = |at| header_rank(&bytes, at).map(|rank| rank.0 > generation);
            let mut state = HEADER_COPIES.map(is_new);
            state.sort();
            states.insert(state);
            let found = found_on(&crashed);
            assert!(found == before || found == after);
            // After a kill, what the cache alone shows was never acknowledged, and may still go.
            let at_risk = crashes(&[crashed.crash_point()], 20).any(|cut| found_on(&cut) != found);

            // This overwrites every leaf, and so reuses whatever is thought to be free.
            let next = batch(0..40, 2, 100);
            let first_commit = || commit_batch(&crashed.open(options).unwrap(), &next).unwrap();
            for again in crashes(&points_of(&crashed, first_commit), 1) {
                let now = found_on(&again);
                assert!(now == found || now == next || at_risk && now == before);
            }
            crashed.power_cut();
            assert!(found_on(&crashed) == next);
        }
        let (torn, old, new) = (None, Some(false), Some(true));
        let all = [[old, old], [torn, old], [old, new], [torn, new], [new, new]];
        assert_eq!(states, BTreeSet::from(all));
    }
}

#[test]
fn a_record_that_outlived_the_one_before_it_is_never_replayed() {
    for (records, lost) in [(2, 0), (4, 0), (4, 2)] {
        let (disk, mut kept) = (Disk::new(1), batch(0..10, 0, 100));
        let db = disk.open(Database::options()).unwrap();
        commit_batch(&db, &kept)
            .and_then(|()| db.checkpoint())
            .unwrap();
        for record in 0..records {
            let changes = batch([100 + record as u64], 1, 100);
            stage_batch(&db, &changes)
                .unwrap()
                .commit_unsynced()
                .unwrap();
            kept.extend(changes.into_iter().filter(|_| record < lost));
        }
        let mut bytes = disk.contents().unwrap();
        let places = survey(&bytes).records;
        assert_eq!(places.len(), records);
        bytes[places[lost].place.clone()].fill(0);

        // The same seed and the same length give the stale records every chance to fit in.
        let disk = Disk::with_contents(1, bytes);
        let db = disk.open(Database::options()).unwrap();
        assert_eq!(checked(&db), kept);
        for key in 200..200 + records as u64 {
            let changes = batch([key], 2, 100);
            let after = with(&kept, &changes);
            crash_throughout(
                &disk,
                [&kept, &after],
                8,
                || commit_batch(&db, &changes).unwrap(),
                |_, _| {},
            );
            kept = after;
        }
        let written = survey(&disk.contents().unwrap()).records;
        assert_eq!(written[0].place.len(), places[lost].place.len());
    }
}
