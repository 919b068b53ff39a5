//! `changes_since`: its answers against two full scans, the pages that it reads, and what it refuses.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;
use std::time::Duration;

use fastrand::Rng;
use garland::sim::Disk;
use garland::{
    Change, Damage, Database, Error, Options, ReadTransaction, Result, TableDef, inspect,
};
use testkit::fixtures::*;
use testkit::format::reader::survey;
use testkit::oracle::lookalikes;

use crate::children::{Worker, commit_round, round_of, serve};
use crate::scattered::{self, Scattered};

const OTHER: Numbers = TableDef::new("other");

type Changes<'t> = Vec<Change<u64, &'t [u8]>>;

fn changes<'t>(old: &'t ReadTransaction, new: &'t ReadTransaction) -> Result<Changes<'t>> {
    new.changes_since(old, NUMBERS)?.collect()
}

fn changed_keys(old: &ReadTransaction, new: &ReadTransaction) -> Result<Vec<u64>> {
    Ok(changes(old, new)?.iter().map(|change| change.key).collect())
}

fn scan(txn: &ReadTransaction, table: Numbers) -> Result<BTreeMap<u64, &[u8]>> {
    match txn.table(table) {
        Err(Error::TableNotFound { .. }) => Ok(BTreeMap::new()),
        table => table?.iter()?.collect(),
    }
}

fn by_scanning<'t>(
    old: &'t ReadTransaction,
    new: &'t ReadTransaction,
    table: Numbers,
) -> Result<Changes<'t>> {
    let (old, new) = (scan(old, table)?, scan(new, table)?);
    let keys = BTreeSet::from_iter(old.keys().chain(new.keys()));
    let changes = keys.into_iter().map(|&key| Change {
        key,
        old: old.get(&key).copied(),
        new: new.get(&key).copied(),
    });
    Ok(changes.filter(|change| change.old != change.new).collect())
}

/// Compares the two in both directions, whole and in some ranges. Gives the number of changes.
#[track_caller]
fn assert_as_scanned(
    left: &ReadTransaction,
    right: &ReadTransaction,
    table: Numbers,
    rng: &mut Rng,
) -> Result<usize> {
    let mut expected = by_scanning(left, right, table)?;
    for (old, new) in [(left, right), (right, left)] {
        let found: Changes<'_> = new.changes_since(old, table)?.collect::<Result<_>>()?;
        assert!(found == expected, "{} of {}", found.len(), expected.len());
        for _ in 0..3 {
            let range: (Bound<u64>, Bound<u64>) = [(); 2]
                .map(|()| {
                    let key = rng.choice(&expected).map_or(7, |change| change.key);
                    let key = key.wrapping_add(rng.u64(..3)).wrapping_sub(1);
                    [Included(key), Excluded(key), Unbounded][rng.usize(..3)]
                })
                .into();
            let found = new.changes_since_in(old, table, range)?;
            let found: Changes<'_> = found.collect::<Result<_>>()?;
            let within = expected.iter().filter(|change| range.contains(&change.key));
            assert!(found.iter().eq(within), "{range:?}");
        }
        for change in &mut expected {
            std::mem::swap(&mut change.old, &mut change.new);
        }
    }
    Ok(expected.len())
}

/// One commit to either table. Keys and values repeat, and the large values of one length share a CRC.
fn edit(db: &Database, page_size: usize, rng: &mut Rng) -> Result<()> {
    const KEYS: u64 = 3000;
    let mut txn = db.begin_write()?;
    let [first, second] = if rng.u8(..4) == 0 {
        [OTHER, NUMBERS]
    } else {
        [NUMBERS, OTHER]
    };
    let mut table = txn.table_mut(first)?;
    match rng.u8(..40) {
        0 => drop(txn.delete_table(first.name())?),
        1 => {
            txn.table_mut(second)?;
            txn.rename_table(first.name(), "spare")?;
            txn.rename_table(second.name(), first.name())?;
            txn.rename_table("spare", second.name())?;
        }
        2 | 3 => {
            let low = rng.u64(..KEYS);
            table.remove_range(low..low + rng.u64(..KEYS / 4))?;
        }
        kind => {
            let is_load = kind == 4 || table.len() < 100;
            for _ in 0..if is_load { KEYS / 2 } else { rng.u64(..20) } {
                let key = rng.u64(..KEYS);
                match rng.u8(..if is_load { 200 } else { 10 }) {
                    0..3 => table.remove(key)?,
                    3 => table.insert(key, &lookalikes::sealed(rng, page_size - 16))?,
                    4 => table.insert(key, &vec![rng.u8(..2); 2 * page_size])?,
                    _ => table.insert(key, &vec![rng.u8(..3); page_size / 12 * rng.usize(..3)])?,
                };
            }
        }
    }
    txn.commit_unsynced()
}

/// Plays a random life, and compares the snapshots that it takes on the way, through any of its handles.
/// Gives the number of changes, and that of the snapshots with patches.
fn live(home: &Home, options: Options, page_size: usize, seed: u64) -> Result<[usize; 2]> {
    let rng = &mut Rng::with_seed(seed);
    let mut db = home.open(options)?;
    let follower = home.follow()?;
    let mut held: Vec<ReadTransaction> = Vec::new();
    let [mut found, mut patched] = [0; 2];
    for _ in 0..50 {
        for _ in 0..rng.u8(..8) {
            edit(&db, page_size, rng)?;
        }
        let name = ["a", "b"][rng.usize(..2)];
        let has_name = db.snapshot_names()?.iter().any(|found| found == name);
        match rng.u8(..30) {
            0 => db.checkpoint()?,
            1 => db.compact()?,
            2 | 3 => drop(db.fold_step()?),
            4..7 if !has_name => db.create_snapshot(name)?,
            4 | 5 => db.restore_snapshot(name)?,
            6 => drop(db.delete_snapshot(name)?),
            7 => {
                drop(db);
                db = home.open(options)?;
            }
            _ => {}
        }
        let handle = match rng.u8(..8) {
            0 => home.follow()?,
            1..4 => follower.clone(),
            _ => db.clone(),
        };
        let txn = match handle.snapshot(name) {
            Ok(txn) if rng.u8(..5) == 0 => txn,
            _ => handle.begin_read()?,
        };
        patched += usize::from(inspect::deltas(&txn).all > 0);
        for other in [held.last(), rng.choice(&held)].into_iter().flatten() {
            let table = if rng.u8(..4) == 0 { OTHER } else { NUMBERS };
            found += assert_as_scanned(other, &txn, table, rng)?;
        }
        if held.len() == 4 {
            held.remove(rng.usize(..4));
        }
        held.push(txn);
    }
    Ok([found, patched])
}

#[test]
fn any_two_snapshots_of_a_random_life_differ_as_their_scans_do() -> Result<()> {
    let mut patched = 0;
    let seeds = seeds("GARLAND_CHANGES", 8);
    for seed in seeds.clone() {
        println!("GARLAND_CHANGES_SEED={seed}");
        let folder = Folder::new();
        // Only a real file is known to be the same through two handles.
        let home = match seed % 8 {
            0 | 1 => Home::File(folder.file("db")),
            _ => Home::Simulated(Disk::new(seed)),
        };
        let (options, page_size) = match seed % 4 {
            0 => (Database::options(), 4096),
            2 => (small_pages(), 512),
            _ => (small_pages().buffer_size(48 * 512), 512),
        };
        let counts = live(&home, options, page_size, seed)?;
        assert!(counts[0] > 1000, "{counts:?}");
        patched += counts[1];
    }
    assert!(patched > 20 || seeds.count() < 8, "{patched}");
    Ok(())
}

#[test]
fn unplaced_deltas_and_evicted_values_are_compared_as_any_others() -> Outcome {
    let mut table = Scattered::sweeping()?;
    let follower = table.disk.open(scattered::options().read_only(true))?;
    let rng = &mut Rng::with_seed(1);
    let first = [table.db.begin_read()?, follower.begin_read()?];
    let mut old = first.clone();
    for commits in [1, 1, 30] {
        table.add(commits)?;
        let new = [table.db.begin_read()?, follower.begin_read()?];
        for (old, new) in old.iter().zip(&new) {
            let count = assert_as_scanned(old, new, NUMBERS, rng)?;
            assert_eq!(count, commits * scattered::KEYS_PER_COMMIT);
        }
        old = new;
    }
    table.overwrite(200, 2)?;
    assert!(assert_as_scanned(&old[1], &table.db.begin_read()?, NUMBERS, rng)? > 200);
    let unfolded = table.db.begin_read()?;
    table.db.compact()?;
    assert_eq!(changes(&unfolded, &table.db.begin_read()?)?, []);
    assert_as_scanned(&first[0], &table.db.begin_read()?, NUMBERS, rng)?;
    Ok(())
}

#[test]
fn a_reader_follows_a_writer_in_another_process() -> Outcome {
    serve()?;
    let folder = Folder::new();
    let path = folder.file("db");
    commit_round(&small_pages().open(&path)?, 1)?;
    let mut child = Worker::after(&path, &["write"])?;
    let (db, rng) = (follow(&path)?, &mut Rng::with_seed(1));
    let first = follow(&path)?.begin_read()?;
    let mut seen = db.begin_read()?;
    // It checkpoints and compacts on the way.
    child.send("race-to 70")?;
    while round_of(&seen)? < 70 {
        let newer = db.wait_for_commit(seen.commit_number(), Duration::from_secs(600))?;
        let newer = newer.ok_or("the writer has stopped")?;
        let count = assert_as_scanned(&seen, &newer, NUMBERS, rng)?;
        assert_eq!(count > 0, round_of(&newer)? > round_of(&seen)?);
        assert_as_scanned(&first, &newer, NUMBERS, rng)?;
        seen = newer;
    }
    Ok(())
}

#[test]
fn a_large_value_that_takes_the_id_and_the_crc_of_another_is_a_change() -> Result<()> {
    for checkpoints in [false, true] {
        let db = Disk::new(0).open(Database::options())?;
        let rng = &mut Rng::with_seed(1);
        commit(&db, 0..3)?;
        let mut held = Vec::new();
        for _ in 0..5 {
            remove(&db, [1])?;
            commit_batch(&db, &[(1, lookalikes::sealed(rng, 6000).to_vec())].into())?;
            if checkpoints {
                db.checkpoint()?;
            }
            let new = db.begin_read()?;
            for old in &held {
                assert_eq!(changed_keys(old, &new)?, [1]);
            }
            held.push(new);
        }
    }
    Ok(())
}

#[test]
fn copies_of_a_file_that_have_gone_their_own_ways_share_nothing() -> Outcome {
    let folder = Folder::new();
    let rng = &mut Rng::with_seed(1);
    let original = Database::open(folder.file("original"))?;
    commit(&original, 0..200)?;
    original.close()?;
    // Both copies put a value with the same CRC into the same blocks, in the same generation.
    let [left, right] = ["left", "right"].map(|name| -> Outcome<_> {
        fs::copy(folder.file("original"), folder.file(name))?;
        let db = Database::open(folder.file(name))?;
        commit_batch(&db, &[(7, lookalikes::sealed(rng, 6000).to_vec())].into())?;
        Ok(db.begin_read()?)
    });
    assert_eq!(changed_keys(&left?, &right?)?, [7]);
    Ok(())
}

#[test]
fn long_keys_are_compared_whole_whatever_their_labels() -> Outcome {
    const TEXT: TableDef<&str, u8> = TableDef::new("text");
    type Model = BTreeMap<String, u8>;
    let folder = Folder::new();
    let db = small_pages().max_key_len(1000).open(folder.file("db"))?;
    let follower = follow(folder.file("db"))?;
    let rng = &mut Rng::with_seed(1);
    // Short keys, and two families. Keys that come one after another into a gap use up its labels.
    let key = |family: usize, number: u32| {
        format!("{family}{}{number:04}", "-".repeat([0, 200, 200][family]))
    };
    let mut model = Model::new();
    let mut held: Vec<(ReadTransaction, Model)> = Vec::new();
    for round in 0..24 {
        let mut txn = db.begin_write()?;
        let mut table = txn.table_mut(TEXT)?;
        let crowd = [9999].into_iter().chain(100 + 20 * round..120 + 20 * round);
        let mut keys = Vec::from_iter(crowd.map(|number| key(1, number)));
        keys.extend((0..10).map(|_| key(rng.usize(..3), rng.u32(..30))));
        for key in keys {
            // A key that comes back, or one that takes its place, gets another label.
            table.remove(&key)?;
            model.remove(&key);
            if rng.u8(..8) > 0 || key.ends_with("9999") {
                table.insert(&key, *model.entry(key.clone()).or_insert(rng.u8(..2)))?;
            }
        }
        txn.commit_unsynced()?;
        if round % 7 == 6 {
            db.checkpoint()?;
        }
        let new = match round % 3 {
            0 => follower.begin_read()?,
            _ => db.begin_read()?,
        };
        for (old, before) in held.iter().rev().step_by(4) {
            let [low, high] = [(); 2].map(|()| key(rng.usize(..3), rng.u32(..600)));
            for range in [(Unbounded, Unbounded), (Excluded(&*low), Included(&*high))] {
                let keys = BTreeSet::from_iter(before.keys().chain(model.keys()));
                let expected = keys.into_iter().map(|key| Change {
                    key: &**key,
                    old: before.get(key).copied(),
                    new: model.get(key).copied(),
                });
                let is_due = |change: &Change<&str, u8>| {
                    change.old != change.new && range.contains(&change.key)
                };
                let found: Vec<_> = new
                    .changes_since_in(old, TEXT, range)?
                    .collect::<Result<_>>()?;
                assert!(
                    found.into_iter().eq(expected.filter(is_due)),
                    "round {round}"
                );
            }
        }
        held.push((new, model.clone()));
    }
    Ok(())
}

#[test]
fn a_table_goes_by_its_name_and_is_empty_where_it_is_missing() -> Result<()> {
    let db = Database::in_memory()?;
    let missing = db.begin_read()?;
    assert_eq!(changes(&missing, &missing)?, []);
    commit(&db, 0..3)?;
    let made = db.begin_read()?;
    assert_eq!(changed_keys(&missing, &made)?, [0, 1, 2]);

    let mut txn = db.begin_write()?;
    txn.rename_table(NUMBERS.name(), OTHER.name())?;
    fill(&mut txn, NUMBERS, 1..4)?;
    txn.commit()?;
    let anew = db.begin_read()?;
    assert_eq!(changed_keys(&made, &anew)?, [0, 3]);
    assert_eq!(anew.changes_since(&made, OTHER)?.count_entries()?, 3);

    let mut txn = db.begin_write()?;
    txn.delete_table(NUMBERS.name())?;
    txn.table_mut(TableDef::<&str, u8>::new(NUMBERS.name()))?;
    txn.commit()?;
    let retyped = db.begin_read()?;
    assert_refused!(changes(&anew, &retyped), Error::TypeMismatch { .. });
    assert_refused!(changes(&retyped, &anew), Error::TypeMismatch { .. });
    let removed = retyped.changes_since(&anew, raw(NUMBERS.name()))?;
    assert_eq!(removed.count_entries()?, 3);
    Ok(())
}

#[test]
fn a_snapshot_of_another_database_is_refused() -> Result<()> {
    let folder = Folder::new();
    let [left, right] = ["left", "right"].map(|name| {
        let db = Database::open(folder.file(name))?;
        commit(&db, [1])?;
        db.begin_read()
    });
    let (left, right) = (left?, right?);
    assert_refused!(
        changes(&left, &right),
        Error::OtherDatabase { .. },
        "right: ",
        "left, which is another database"
    );
    let [left, right] = [(); 2].map(|()| Database::in_memory()?.begin_read());
    let (left, right) = (left?, right?);
    assert_refused!(changes(&left, &right), Error::OtherDatabase { .. });
    Ok(())
}

#[test]
fn a_value_that_does_not_decode_is_named_and_the_other_changes_follow() -> Result<()> {
    const TEXT: TableDef<u8, &str> = TableDef::new("text");
    let db = Database::in_memory()?;
    let old = db.begin_read()?;
    let mut txn = db.begin_write()?;
    txn.table_mut(TEXT)?.insert(2, "two")?;
    txn.table_mut(raw("text"))?.insert(&[1], b"\xff")?;
    txn.commit()?;
    let new = db.begin_read()?;
    let mut changes = new.changes_since(&old, TEXT)?;
    assert_refused!(
        changes.next().unwrap(),
        Error::Codec { key, .. } if *key == Some(vec![1]),
        "\"text\""
    );
    assert_eq!(changes.next().unwrap()?.new, Some("two"));
    Ok(())
}

const LARGE: u64 = 60_000;

/// Ten keys, spread over [`large_table`].
fn ten_keys() -> Vec<u64> {
    (1..=10).map(|step| step * (LARGE / 11)).collect()
}

/// A table of about 15,000 leaves and 700 branches, with a snapshot `old` of it.
fn large_table(folder: &Folder) -> Result<Database> {
    let db = small_pages().open(folder.file("db"))?;
    commit(&db, 0..LARGE)?;
    db.create_snapshot("old")?;
    Ok(db)
}

/// The keys that have changed since `old`, and the pages that a new handle reads to find them.
fn cost(folder: &Folder, range: impl RangeBounds<u64>) -> Result<(Vec<u64>, usize)> {
    let db = follow(folder.file("db"))?;
    let (old, new) = (db.snapshot("old")?, db.begin_read()?);
    let changes = new.changes_since_in(&old, NUMBERS, range)?;
    let keys = changes
        .map(|change| Ok(change?.key))
        .collect::<Result<_>>()?;
    Ok((keys, inspect::pages_read(&new)))
}

#[test]
fn ten_changes_to_a_large_table_take_a_few_pages_each() -> Result<()> {
    let folder = Folder::new();
    let db = large_table(&folder)?;
    assert!(cost(&folder, ..)?.1 < 10);
    put(&db, ten_keys(), 1, |_| 100)?;
    for is_logged in [true, false] {
        if !is_logged {
            db.checkpoint()?;
        }
        let (keys, pages) = cost(&folder, ..)?;
        assert_eq!(keys, ten_keys());
        // Each has two leaves, with up to four directories above each.
        assert!((10..110).contains(&pages), "{pages}");
    }

    // Two handles on one file share its pages too.
    let [old, new] = [(); 2].map(|()| follow(folder.file("db")));
    let (old, new) = (old?.snapshot("old")?, new?.begin_read()?);
    assert_eq!(changed_keys(&old, &new)?, ten_keys());
    assert!(inspect::pages_read(&old) + inspect::pages_read(&new) < 120);
    assert_eq!(new.table(NUMBERS)?.iter()?.count_entries()?, LARGE);
    assert!(inspect::pages_read(&new) > 15_000);
    Ok(())
}

#[test]
fn a_small_range_is_scanned_if_far_more_has_changed_elsewhere() -> Result<()> {
    let folder = Folder::new();
    let db = large_table(&folder)?;
    put(&db, (0..LARGE).step_by(10), 1, |_| 100)?;
    db.checkpoint()?;
    let (keys, pages) = cost(&folder, 95..125)?;
    assert_eq!(keys, [100, 110, 120]);
    assert!(pages < 150, "{pages}");
    Ok(())
}

#[test]
fn hundreds_of_changes_are_still_found_without_a_scan() -> Result<()> {
    let folder = Folder::new();
    let db = large_table(&folder)?;
    put(&db, (0..LARGE).step_by(150), 1, |_| 100)?;
    db.checkpoint()?;
    let (keys, pages) = cost(&folder, ..)?;
    assert_eq!(keys.len(), 400);
    assert!(pages < 2500, "{pages}");
    Ok(())
}

#[test]
fn large_values_beside_a_change_are_not_read() -> Result<()> {
    let folder = Folder::new();
    let db = Database::open(folder.file("db"))?;
    put(&db, 0..100, 1, |_| 5000)?;
    db.create_snapshot("old")?;
    put(&db, [50], 2, |_| 5000)?;
    db.checkpoint()?;
    let (keys, pages) = cost(&folder, ..)?;
    assert_eq!(keys, [50]);
    assert!(pages < 15, "{pages}");
    Ok(())
}

#[test]
fn a_follower_does_not_read_the_leaves_of_patches_that_it_has_seen() -> Outcome {
    let mut table = Scattered::sweeping()?;
    let mut cheap = 0;
    for _ in 0..10 {
        let follower = table.disk.open(scattered::options().read_only(true))?;
        let old = follower.begin_read()?;
        table.add(1)?;
        let new = follower.begin_read()?;
        let before = inspect::pages_read(&new);
        assert_eq!(changes(&old, &new)?.len(), scattered::KEYS_PER_COMMIT);
        // A step of the sweep changes more pages.
        cheap += usize::from(inspect::pages_read(&new) - before < 2 * scattered::KEYS_PER_COMMIT);
    }
    assert!(cheap >= 5, "{cheap}");
    Ok(())
}

#[test]
fn damage_to_any_block_gives_an_error_or_the_right_changes() -> Result<()> {
    let disk = Disk::new(0);
    let db = disk.open(small_pages())?;
    put(&db, 0..200, 1, |key| if key % 10 == 0 { 700 } else { 40 })?;
    db.create_snapshot("old")?;
    put(&db, [3, 50, 120, 500], 2, |key| 8 * key as usize)?;
    db.close()?;
    let file = disk.contents().unwrap();
    let mut refusals = 0;
    for block in 0..file.len() / 512 {
        let mut damaged = file.clone();
        damaged[block * 512 + 100] ^= 1;
        let outcome = open_bytes(damaged).and_then(|db| {
            let (old, new) = (db.snapshot("old")?, db.begin_read()?);
            let mut changes = new.changes_since(&old, NUMBERS)?;
            let keys = changes.by_ref().map(|change| Ok(change?.key));
            let keys: Result<Vec<u64>> = keys.collect();
            assert!(changes.next().is_none());
            keys
        });
        match outcome {
            Ok(keys) => assert_eq!(keys, [3, 50, 120, 500]),
            Err(Error::Corrupt {
                damage: Damage::Checksum,
                ..
            }) => refusals += 1,
            Err(error) => panic!("{error}"),
        }
    }
    // At least both forms of four leaves, and five large values.
    assert!((13..60).contains(&refusals), "{refusals}");
    Ok(())
}

#[test]
fn damage_to_a_changed_leaf_of_another_table_does_not_matter() -> Result<()> {
    let disk = Disk::new(0);
    let db = disk.open(small_pages())?;
    commit(&db, 0..200)?;
    db.create_snapshot("old")?;
    put(&db, [3, 120], 1, |_| 50)?;
    let mut txn = db.begin_write()?;
    txn.table_mut(raw("other"))?.insert(b"elsewhere", b"")?;
    txn.commit()?;
    db.close()?;
    let mut file = disk.contents().unwrap();
    let mut keys = survey(&file).fields["key"].clone();
    keys.retain(|place| file[place.clone()] == *b"elsewhere");
    file[keys[0].start] ^= 1;

    let db = open_bytes(file)?;
    let (old, new) = (db.snapshot("old")?, db.begin_read()?);
    assert_eq!(changed_keys(&old, &new)?, [3, 120]);
    assert_eq!(changed_keys(&new, &old)?, [3, 120]);
    let damaged = new.changes_since(&old, raw("other"));
    assert_refused!(
        damaged.and_then(|changes| changes.count_entries()),
        Error::Corrupt { .. }
    );
    Ok(())
}

#[test]
fn a_commit_gives_the_number_of_the_first_snapshot_that_shows_it() -> Outcome {
    let mut table = Scattered::sweeping()?;
    let db = table.db.clone();
    let mut upkeeps = 0;
    for round in 0..60 {
        let before = db.begin_read()?.commit_number();
        assert_eq!(db.begin_write()?.commit_numbered()?, before);
        let mut txn = db.begin_write()?;
        table.stage(&mut txn)?;
        if round == 30 {
            // This one commits by a checkpoint.
            fill(&mut txn, OTHER, 0..10_000)?;
        }
        let number = match round % 2 {
            0 => txn.commit_numbered()?,
            _ => txn.commit_unsynced_numbered()?,
        };
        assert_eq!(number, before + 1);
        let after = db.begin_read()?.commit_number();
        assert!(after >= number);
        upkeeps += after - number;
    }
    // The sweep takes numbers too, so the latest one need not be the caller's.
    assert!(upkeeps > 0);
    Ok(())
}
