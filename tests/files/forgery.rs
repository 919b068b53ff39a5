//! Files whose checksums were made valid again after a change, which no accident would do. They
//! may give wrong data, but never a panic, a signal, a hang or runaway memory.

use std::collections::BTreeMap;

use fastrand::Rng;
use garland::sim::Disk;
use garland::{Database, Error, Result};
use testkit::child::{announce, supervise};
use testkit::fixtures::{Folder, SELDOM, raw, seeds, seen_in};
use testkit::format::exercise::{Verdict, exercise};
use testkit::format::forge::{EDIT_BYTES, forge};
use testkit::format::increments::{self, forge_and_restore};
use testkit::format::reader::{HEADER_AREA_BYTES, HEADER_COPIES, survey};
use testkit::format::sample::{Ending, Sample};
use testkit::format::seal::{Mend, seal};
use testkit::format::{number, set_number};

/// The body of the fuzz target `open_damaged`. `FORGERY_COUNT` asks for a longer run.
#[test]
fn seeded_forgeries_never_crash_or_hang() {
    supervise(|| {
        let (folder, seeds) = (Folder::new(), seeds("FORGERY", 600));
        let mut verdicts = BTreeMap::<_, u64>::new();
        for seed in seeds.clone() {
            announce(format_args!("FORGERY_SEED={seed}"));
            let mut rng = Rng::with_seed(seed);
            let mut input = vec![0; 1 + EDIT_BYTES * [1, 1, 2, 4][rng.usize(..4)]];
            rng.fill(&mut input);
            *verdicts
                .entry(exercise(&forge(&input), folder.path(), SELDOM))
                .or_default() += 1;
        }
        println!("{verdicts:?}");
        // Forgeries must get past the checksums, and some past everything.
        assert!(seeds.count() < 500 || verdicts.len() == 5);
    });
}

/// The body of the fuzz target `restore_increment`.
#[test]
fn a_forged_increment_gives_a_sound_database_or_none() {
    supervise(|| {
        assert!(forge_and_restore(&[0xff]) && forge_and_restore(&[1]));
        let (seeds, mut restored) = (seeds("FORGERY", 600), 0);
        for seed in seeds.clone() {
            announce(format_args!("FORGERY_SEED={seed}"));
            let mut input = vec![0; 1 + increments::EDIT_BYTES * (1 + seed as usize % 2)];
            Rng::with_seed(seed).fill(&mut input);
            restored += usize::from(forge_and_restore(&input));
        }
        let count = seeds.count();
        assert!(
            count < 500 || (count / 50..count / 2).contains(&restored),
            "{restored}"
        );
    });
}

/// `sample` with numbers stored at some places, each given by its offset and its width.
fn forged(sample: &Sample, edits: &[(usize, usize, u64)]) -> Vec<u8> {
    let mut bytes = sample.bytes.clone();
    for &(at, len, value) in edits {
        set_number(&mut bytes[at..at + len], value);
    }
    seal(&mut bytes, Mend::Nothing);
    bytes
}

/// Scans and lookups must give the right data or `Corrupt`, and `check` must give `Corrupt`.
fn assert_caught(sample: &Sample, bytes: Vec<u8>) {
    let verdict = exercise(&bytes, Folder::new().path(), SELDOM);
    assert_eq!(verdict, Verdict::Damaged("structure"));
    let db = Disk::with_contents(1, bytes)
        .open(Database::options())
        .unwrap();
    let right_or_corrupt = |answer: Result<bool>| {
        assert!(
            matches!(answer, Ok(true) | Err(Error::Corrupt { .. })),
            "{answer:?}"
        );
    };
    right_or_corrupt(seen_in(&db).map(|found| found == *sample.contents(0)));
    let txn = db.begin_read().unwrap();
    for (name, truth) in sample.contents(0) {
        let table = txn.table(raw(name)).unwrap();
        let backwards = table
            .iter()
            .and_then(|range| range.rev().collect::<Result<Vec<_>>>());
        right_or_corrupt(backwards.map(|found| found.len() == truth.entries.len()));
        for (key, value) in &truth.entries {
            right_or_corrupt(table.get(key).map(|found| found == Some(value)));
        }
    }
}

/// The id of the node that holds the byte at `at`.
fn id_at(sample: &Sample, at: usize) -> u64 {
    number(&sample.bytes[at - at % sample.survey.page_size + 12..][..6])
}

#[test]
fn a_record_that_changes_nothing_keeps_its_commit_number() -> Result<()> {
    let disk = Disk::new(1);
    let db = disk.open(Database::options())?;
    for value in [b"1", b"2"] {
        let mut txn = db.begin_write()?;
        txn.table_mut(raw("t"))?.insert(b"key", value)?;
        txn.commit()?;
    }
    let mut file = disk.contents().unwrap();
    let record = survey(&file).records.pop().unwrap().place;
    set_number(&mut file[record.start + 20..][..4], 0);
    seal(&mut file, Mend::Nothing);

    let db = Disk::with_contents(1, file).open(Database::options())?;
    db.create_snapshot("after")?;
    assert_eq!(db.begin_read()?.commit_number(), 2);
    Ok(())
}

#[test]
fn a_child_that_points_at_an_ancestor_is_corrupt() {
    supervise(|| {
        let sample = Sample::new(1, 512, Ending::Closed);
        let children = &sample.survey.fields["child"];
        let parent = |id| {
            let link = children
                .iter()
                .find(|link| number(&sample.bytes[(*link).clone()]) == id);
            link.map(|link| id_at(&sample, link.start))
        };
        let mut longest_cycle = 0;
        for link in children {
            let ancestors =
                std::iter::successors(Some(id_at(&sample, link.start)), |&id| parent(id));
            for (length, ancestor) in (1..).zip(ancestors) {
                announce(format_args!("offset {} names page {ancestor}", link.start));
                assert_caught(&sample, forged(&sample, &[(link.start, 6, ancestor)]));
                longest_cycle = longest_cycle.max(length);
            }
        }
        assert!(longest_cycle >= 2);
    });
}

#[test]
fn leaf_links_that_form_a_ring_or_end_early_are_corrupt() {
    supervise(|| {
        let sample = Sample::new(1, 512, Ending::Closed);
        let (next, previous) = (
            &sample.survey.fields["next"],
            &sample.survey.fields["previous"],
        );
        // The reader meets the catalog's one leaf, and then those of the deepest table in order.
        let last = (1..)
            .find(|&leaf| number(&sample.bytes[next[leaf].clone()]) == 0)
            .unwrap();
        assert!(last > 20);
        let id = |leaf: usize| id_at(&sample, next[leaf].start);
        for (from, to) in [
            (last, 1),
            (last, last),
            (1, 1),
            (9, 9),
            (9, 8),
            (last, 9),
            (9, 1),
        ] {
            announce(format_args!("leaf {from} leads to leaf {to}"));
            let ring = [
                (next[from].start, 6, id(to)),
                (previous[to].start, 6, id(from)),
            ];
            let ends = ring.map(|(at, len, _)| (at, len, 0));
            for edits in [&ring[..], &ring[..1], &ring[1..], &ends] {
                let bytes = forged(&sample, edits);
                if bytes != sample.bytes {
                    assert_caught(&sample, bytes);
                }
            }
        }
    });
}

#[test]
fn header_fields_at_their_limits_never_crash_or_ruin_a_sound_file() {
    supervise(|| {
        let folder = Folder::new();
        for ending in [Ending::Closed, Ending::Killed, Ending::Patched] {
            let sample = Sample::new(1, 512, ending);
            let header = sample.survey.fields["version"][0].start - 8;
            let fields = sample
                .survey
                .fields
                .iter()
                .map(|(name, places)| (name, &places[0]));
            for (name, place) in fields.filter(|(_, place)| place.start < HEADER_AREA_BYTES) {
                let limits = [32, 47, 48, 61].map(|bits| [(1 << bits) - 1, (1 << bits) - 2]);
                for &value in limits.as_flattened().iter().chain(&[0, 1, u64::MAX]) {
                    announce(format_args!(
                        "{name} is {value:#x} in a file that was {ending:?}"
                    ));
                    let edits =
                        HEADER_COPIES.map(|at| (at + place.start - header, place.len(), value));
                    exercise(&forged(&sample, &edits), folder.path(), SELDOM);
                }
            }
        }
    });
}

#[test]
fn appending_to_a_leaf_that_only_claims_to_be_the_last_is_corrupt() -> Result<()> {
    const KEYS: garland::TableDef<u64, ()> = garland::TableDef::new("keys");
    let db = Database::options().page_size(512).in_memory()?;
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(KEYS)?;
    // The last key starts a second leaf, and the removal leaves the first some room.
    (0..26).try_for_each(|tens| table.insert(tens * 10, ()).map(drop))?;
    table.remove_range(..20)?;
    txn.commit()?;
    let mut bytes = Vec::new();
    db.backup_to(&mut bytes)?;
    let link = survey(&bytes).fields["next"][1].clone();
    set_number(&mut bytes[link], 0);
    seal(&mut bytes, Mend::Nothing);

    // Appends skip the descent until the leaf is full. The split then descends to another leaf.
    let db = Disk::with_contents(1, bytes).open(Database::options())?;
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(KEYS)?;
    let outcome = [241, 1000, 1001].map(|key| table.insert(key, ()));
    assert!(matches!(outcome, [.., Err(Error::Corrupt { .. })]));
    Ok(())
}
