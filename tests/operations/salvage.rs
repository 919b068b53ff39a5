//! Salvage copies what verifies, and is right about what it lost.

use std::collections::BTreeSet;
use std::fs;
use std::ops::{Bound, RangeBounds};

use fastrand::Rng;
use garland::sim::Disk;
use garland::{Database, Error, MultimapDef, Salvage};
use testkit::fixtures::*;
use testkit::format::image::{Image, Kind, Page};

const TAGS: MultimapDef<&str, u32> = MultimapDef::new("tags");

/// A file that has been in use, so that its free blocks hold old pages.
struct Sample {
    image: Image,
    pages: Vec<Page>,
    /// What it holds at its checkpoint, and after each commit in its WAL.
    states: Vec<Contents>,
    folder: Folder,
}

fn sample(logged_commits: u64) -> Outcome<Sample> {
    let disk = Disk::new(0);
    let db = disk.open(small_pages())?;
    let mut rng = Rng::with_seed(0);
    let len = |key| if key % 25 == 0 { 1200 } else { 60 };
    put(&db, 0..260, 0, len)?;
    let mut txn = db.begin_write()?;
    txn.table_mut(raw("empty"))?;
    txn.table_mut(raw("gone"))?.insert(b"old", b"news")?;
    txn.table_mut(raw("tiny"))?.insert(b"one", b"leaf")?;
    (0..60).try_for_each(|tag| txn.multimap_mut(TAGS)?.insert("red", tag).map(drop))?;
    txn.commit()?;
    let mut change = |round: u64, count: usize| {
        put(
            &db,
            Vec::from_iter((0..count).map(|_| rng.u64(..280))),
            round,
            len,
        )?;
        contents(&db)
    };
    for round in 1..4 {
        db.checkpoint()?;
        change(round, 30)?;
        remove(&db, round * 60..round * 60 + 20)?;
    }
    let mut txn = db.begin_write()?;
    txn.delete_table("gone")?;
    txn.commit()?;
    db.checkpoint()?;

    let generation = db.stats()?.generation;
    let mut states = vec![contents(&db)?];
    for round in 0..logged_commits {
        states.push(change(10 + round, 6)?);
        let mut txn = db.begin_write()?;
        txn.table_mut(NUMBERS)?.remove(round * 31 + 1)?;
        txn.table_mut(NUMBERS)?
            .remove_range(round * 50 + 3..round * 50 + 12)?;
        let name = format!("new {round}");
        txn.table_mut(raw("draft"))?.insert(b"made", b"late")?;
        txn.rename_table("draft", &name)?;
        txn.delete_table(&format!("new {}", round.wrapping_sub(2)))?;
        txn.commit()?;
        states.push(contents(&db)?);
    }
    assert_eq!(db.stats()?.generation, generation);
    let image = Image(disk.contents().ok_or("no file")?);
    Ok(Sample {
        pages: image.pages(),
        image,
        states,
        folder: Folder::new(),
    })
}

impl Sample {
    fn latest(&self) -> &Contents {
        &self.states[self.states.len() - 1]
    }

    /// Salvages the file as `damage` leaves it. The source must not change, and the report must
    /// describe the copy.
    fn salvage(&self, damage: impl FnOnce(&mut Image)) -> Outcome<(Salvage, Contents)> {
        let (source, copy) = (self.folder.file("source"), self.folder.file("copy"));
        let mut image = self.image.clone();
        damage(&mut image);
        fs::write(&source, &image.0)?;
        let home = Home::real_one_in(SELDOM, &image.0, &copy);
        let report = home.receive_salvage(&source)?;
        assert!(fs::read(&source)? == image.0);
        match home {
            Home::File(_) => assert_eq!(self.folder.names(), ["copy", "source"]),
            _ => assert_eq!(self.folder.names(), ["source"]),
        }
        let saved = contents(&home.open(Database::options())?)?;
        let tables = report.tables.iter();
        let counts = tables.map(|table| (&table.name, table.entries as usize));
        assert!(
            counts.eq(saved
                .iter()
                .map(|(name, table)| (name, table.entries.len())))
        );
        home.remove();
        Ok((report, saved))
    }

    /// The table and the keys whose entries lie in a leaf or an extent.
    fn keys_in(&self, page: &Page) -> (&str, BTreeSet<Vec<u8>>) {
        let key = |[key, _]: [std::ops::Range<usize>; 2]| self.image.0[key].to_vec();
        if page.kind == Kind::Leaf {
            let names = ["", "numbers", "empty", "gone", "tiny", "tags"];
            let keys = self.image.cells(page).into_iter().map(key);
            return (names[self.image.table_of(page)], keys.collect());
        }
        let leaves = self.pages.iter().filter(|page| page.kind == Kind::Leaf);
        let cells = leaves.flat_map(|leaf| self.image.cells(leaf));
        let owners = cells
            .filter(|[_, value]| value.len() == 18 && self.image.get(value.start, 6) == page.id);
        ("numbers", owners.map(key).collect())
    }

    /// Sees that a damaged leaf or extent has cost its own entries and no others.
    fn expect_loss_of(&self, page: &Page, report: &Salvage, saved: &Contents) {
        let (name, keys) = self.keys_in(page);
        let mut expected = self.latest().clone();
        let is_from_wal =
            |key: &Vec<u8>| self.states[0][name].entries[key] != self.latest()[name].entries[key];
        let entries = &mut expected.get_mut(name).expect("a known table").entries;
        entries.retain(|key, _| !keys.contains(key) || is_from_wal(key));
        assert!(*saved == expected, "{page:?}");

        assert!(!(report.is_complete() || report.names_lost));
        assert!(!(report.commits_lost || report.may_be_stale));
        for table in &report.tables {
            assert_eq!(table.lost.len(), usize::from(table.name == name));
            for range in &table.lost {
                let inside = self.states[0][name]
                    .entries
                    .keys()
                    .filter(|&key| range.contains(key));
                assert!(inside.eq(&keys), "{page:?}: {range:?}");
            }
        }
    }

    /// Sees that the entries of the last checkpoint are all there, under new names.
    fn expect_names_lost(&self, report: &Salvage, saved: &Contents) {
        assert!(report.names_lost && !report.is_complete());
        let unnamed = saved.iter().filter(|(name, _)| name.starts_with("lost-"));
        let expected = ["numbers", "tiny", "tags"].map(|name| &self.states[0][name].entries);
        assert!(unnamed.map(|(_, table)| &table.entries).eq(expected));
        assert_eq!(report.may_be_stale, self.states.len() > 1);
    }
}

fn damage_each_block(sample: &Sample) -> Outcome {
    let mut rng = Rng::with_seed(1);
    let (mut kinds, mut commits_lost) = (Vec::new(), 0);
    for start in (0..sample.image.0.len()).step_by(512) {
        let (report, saved) = sample.salvage(|image| {
            let block = &mut image.0[start..start + 512];
            match rng.u8(..3) {
                0 => block.fill(0),
                1 => rng.fill(block),
                _ => block[rng.usize(..100)] ^= 4,
            }
        })?;
        let page = sample.pages.iter().find(|page| page.bytes.contains(&start));
        kinds.extend(page.map(|page| page.kind));
        match page {
            Some(page) if page.kind == Kind::Leaf && sample.image.table_of(page) == 0 => {
                sample.expect_names_lost(&report, &saved);
            }
            Some(page) if matches!(page.kind, Kind::Leaf | Kind::Extent) => {
                sample.expect_loss_of(page, &report, &saved);
            }
            Some(page) if page.kind == Kind::PageTable => {
                assert!(report.may_be_stale && !report.is_complete());
                assert!(saved == *sample.latest(), "{page:?}");
                assert!(report.tables.iter().all(|table| table.lost.is_empty()));
            }
            None if sample.image.wal().contains(&start) => {
                let reached = sample.states.iter().rposition(|state| *state == saved);
                let missing = sample.states.len() - 1 - reached.ok_or("not a whole commit")?;
                // Damage that reaches the last record leaves no witness, and looks like a crash.
                assert!(if report.commits_lost {
                    missing > 0
                } else {
                    missing <= 2
                });
                commits_lost += usize::from(report.commits_lost);
            }
            _ => assert!(report.is_complete() && saved == *sample.latest(), "{start}"),
        }
    }
    let all = [Kind::Leaf, Kind::Branch, Kind::Extent, Kind::PageTable];
    assert!(all.iter().all(|kind| kinds.contains(kind)));
    assert_eq!(commits_lost > 0, sample.states.len() > 1);
    Ok(())
}

#[test]
fn each_damaged_block_costs_only_its_own_entries() -> Outcome {
    damage_each_block(&sample(0)?)
}

#[test]
fn each_damaged_block_costs_only_its_own_entries_with_a_wal_to_replay() -> Outcome {
    let sample = sample(4)?;
    let stops_replay = |page: &Page| {
        let mut image = sample.image.clone();
        image.0[page.bytes.clone()].fill(0);
        page.kind == Kind::Leaf && matches!(open_bytes(image.0), Err(Error::Corrupt { .. }))
    };
    assert!(
        sample
            .pages
            .iter()
            .filter(|page| stops_replay(page))
            .count()
            > 10
    );
    damage_each_block(&sample)
}

#[test]
fn a_sound_file_is_copied_whole_with_its_types() -> Outcome {
    let sample = sample(4)?;
    let (report, saved) = sample.salvage(|_| ())?;
    assert!(report.is_complete() && saved == *sample.latest());
    let copy = sample.folder.file("copy");
    Database::salvage(sample.folder.file("source"), &copy)?;
    let (copy, source) = (Database::open(copy)?, open_bytes(sample.image.0)?);
    let (copy, source) = (copy.begin_read()?, source.begin_read()?);
    for name in saved.keys() {
        assert_eq!(copy.table_info(name)?, source.table_info(name)?);
    }
    Ok(())
}

#[test]
fn losing_every_branch_costs_nothing() -> Outcome {
    let sample = sample(4)?;
    let (report, saved) = sample.salvage(|image| {
        for page in sample.pages.iter().filter(|page| page.kind == Kind::Branch) {
            image.0[page.bytes.clone()].fill(0);
        }
    })?;
    assert!(report.is_complete() && saved == *sample.latest());
    Ok(())
}

#[test]
fn with_many_damaged_pages_the_lost_ranges_hold_just_the_missing_keys() -> Outcome {
    let sample = sample(0)?;
    for seed in 0..40 {
        let mut rng = Rng::with_seed(seed);
        let is_spared = |page: &&Page| match page.kind {
            Kind::Leaf => sample.image.table_of(page) == 0,
            kind => kind == Kind::PageTable,
        };
        let (report, saved) = sample.salvage(|image| {
            for page in sample.pages.iter().filter(|page| !is_spared(page)) {
                if rng.u64(..40) <= seed {
                    image.0[page.bytes.clone()].fill(0xff);
                }
            }
        })?;
        for table in &report.tables {
            let mut expected = sample.latest()[&table.name].clone();
            expected
                .entries
                .retain(|key, _| !table.lost.iter().any(|range| range.contains(key)));
            assert!(saved[&table.name] == expected, "seed {seed}");
            assert!(table.lost.is_sorted_by_key(|(low, _)| match low {
                Bound::Included(key) | Bound::Excluded(key) => Some(key),
                Bound::Unbounded => None,
            }));
        }
    }
    Ok(())
}

#[test]
fn without_headers_or_page_table_the_last_checkpoint_is_gathered_and_called_stale() -> Outcome {
    let sample = sample(4)?;
    for headers_lost in [true, false] {
        let (report, saved) = sample.salvage(|image| {
            for page in sample
                .pages
                .iter()
                .filter(|page| page.kind == Kind::PageTable)
            {
                image.0[page.bytes.clone()].fill(0);
            }
            if headers_lost {
                image.zero_headers();
                image.0[..512].fill(0);
            }
        })?;
        assert!(report.may_be_stale && !report.names_lost);
        assert_eq!(report.commits_lost, headers_lost);
        let expected = if headers_lost {
            &sample.states[0]
        } else {
            sample.latest()
        };
        assert!(saved == *expected);
    }
    Ok(())
}

#[test]
fn without_headers_the_page_size_is_found_from_the_nodes() -> Outcome {
    for page_size in [512, 4096, 65_536] {
        let folder = Folder::new();
        let db = Database::options()
            .page_size(page_size)
            .open(folder.file("db"))?;
        put(&db, 0..2000, 0, |key| if key == 7 { 100_000 } else { 100 })?;
        let expected = contents(&db)?;
        db.close()?;
        let mut image = Image(fs::read(folder.file("db"))?);
        image.zero_headers();
        fs::write(folder.file("db"), image.0)?;
        assert!(Database::salvage(folder.file("db"), folder.file("copy"))?.may_be_stale);
        let copy = Database::open(folder.file("copy"))?;
        assert!(contents(&copy)? == expected && copy.stats()?.page_size == page_size);
    }
    Ok(())
}

/// Salvages a file without headers, whose one table has `keys` and empty values.
fn salvage_keys(keys: &[Vec<u8>]) -> Outcome<(Salvage, Entries)> {
    let db = small_pages().max_key_len(2000).in_memory()?;
    let mut txn = db.begin_write()?;
    for key in keys {
        txn.table_mut(raw("t"))?.insert(key, b"")?;
    }
    txn.commit()?;
    let mut image = Image(Vec::new());
    db.backup_to(&mut image.0)?;
    image.zero_headers();
    let (folder, copy) = (Folder::new(), Disk::new(0));
    fs::write(folder.file("db"), image.0)?;
    let report = copy.receive_salvage(&folder.file("db"))?;
    let mut saved = contents(&copy.open(Database::options())?)?;
    Ok((report, saved.remove("t").unwrap().entries))
}

#[test]
fn without_a_page_table_long_keys_that_start_alike_are_found_at_every_length() -> Outcome {
    let rng = &mut Rng::with_seed(0);
    let mut keys = Vec::from_iter((100..1600).map(|len| [vec![7; 100], bytes(rng, len)].concat()));
    keys.sort();
    let (report, saved) = salvage_keys(&keys)?;
    assert!(report.tables[0].lost.is_empty(), "{} saved", saved.len());
    assert!(saved.keys().eq(&keys));
    Ok(())
}

#[test]
fn a_long_key_is_not_taken_for_another_with_the_same_crc() -> Outcome {
    let keys = [1, 2].map(|last| {
        let start = [vec![7; 200], vec![last]].concat();
        [&start[..], &crc32fast::hash(&start).to_le_bytes()].concat()
    });
    let (report, saved) = salvage_keys(&keys)?;
    for key in &keys {
        let is_lost = report.tables[0].lost.iter().any(|lost| lost.contains(key));
        assert!(saved.contains_key(key) != is_lost);
    }
    Ok(())
}

#[test]
fn a_file_cut_short_anywhere_gives_only_entries_that_it_held_or_is_called_stale() -> Outcome {
    let sample = sample(4)?;
    for len in (13_000..sample.image.0.len()).step_by(1500) {
        let (report, saved) = sample.salvage(|image| image.0.truncate(len))?;
        assert!(!report.is_complete() || saved == *sample.latest(), "{len}");
        let items = saved.get("numbers").filter(|_| !report.may_be_stale);
        for (key, value) in items.into_iter().flat_map(|table| &table.entries) {
            let mut states = sample.states.iter();
            assert!(states.any(|state| state["numbers"].entries.get(key) == Some(value)));
        }
    }
    Ok(())
}

#[test]
fn a_wal_that_is_cut_short_still_gives_its_first_commits() -> Outcome {
    let sample = sample(4)?;
    let len = sample.image.wal().start + 6000;
    let (report, saved) = sample.salvage(|image| image.0.truncate(len))?;
    assert!(report.commits_lost && saved.contains_key("new 3"));
    Ok(())
}

#[test]
fn salvage_refuses_other_files_and_never_overwrites() -> Outcome {
    let folder = Folder::new();
    let [db, notes, copy] = ["db", "notes", "copy"].map(|name| folder.file(name));
    half_empty(&Database::open(&db)?, 100)?;
    fs::write(&notes, "some text\n".repeat(5000))?;
    let before = [fs::read(&db)?, fs::read(&notes)?];

    let outcome = Database::salvage(&notes, &copy);
    assert!(matches!(outcome, Err(Error::NotADatabase { .. })));
    for (source, destination) in [(&copy, &copy), (&db, &notes), (&db, &db)] {
        let outcome = Database::salvage(source, destination);
        assert!(matches!(outcome, Err(Error::Io { .. })));
    }
    assert!([fs::read(&db)?, fs::read(&notes)?] == before);
    assert_eq!(folder.names(), ["db", "notes"]);
    Ok(())
}

#[test]
fn a_file_with_nothing_left_is_not_sent_back_to_salvage() -> Outcome {
    let folder = Folder::new();
    let [db, copy] = ["db", "copy"].map(|name| folder.file(name));
    half_empty(&Database::open(&db)?, 100)?;
    let mut bytes = fs::read(&db)?;
    bytes[512..].fill(0);
    fs::write(&db, bytes)?;
    let message = Database::salvage(&db, &copy).unwrap_err().to_string();
    assert!(message.ends_with("nothing left to salvage; restore it from a backup"));
    assert_eq!(folder.names(), ["db"]);
    Ok(())
}
