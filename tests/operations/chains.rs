//! Chains of backups that are merged, that are long, or that change while they are restored.

use std::fs;
use std::path::PathBuf;

use fastrand::Rng;
use garland::sim::Disk;
use garland::{Database, Error, Result};
use testkit::fixtures::{Folder, Outcome, contents, open_bytes, put, remove, small_pages};

use crate::increments::{assert_refused, full, restored, since};

fn merge(chain: &[&Vec<u8>]) -> Result<Vec<u8>> {
    let disk = Disk::new(0);
    disk.receive_restore(&Vec::from_iter(chain.iter().map(|&file| file.clone())))?;
    Ok(disk.contents().unwrap())
}

/// Writes a chain of `len` files to `folder`. Each increment has pages that no later one replaces.
pub fn long_chain(folder: &Folder, len: u64) -> Outcome<(Database, Vec<PathBuf>)> {
    let db = Disk::new(1).open(small_pages())?;
    put(&db, 0..6000, 0, |_| 50)?;
    let (mut file, mut paths) = (full(&db)?, Vec::new());
    for number in 0..len {
        if number > 0 {
            put(&db, [number * 20, 3000 + number * 20], number, |_| 50)?;
            db.checkpoint()?;
            file = since(&db, &file)?;
        }
        let path = folder.file(&number.to_string());
        fs::write(&path, &file)?;
        paths.push(path);
    }
    Ok((db, paths))
}

#[test]
fn a_merge_of_any_start_of_a_chain_is_followed_by_the_next_increment_and_no_other() -> Outcome {
    let (disk, mut rng) = (Disk::new(1), Rng::with_seed(1));
    let options = small_pages().buffer_size(32 << 10);
    let mut db = disk.open(options)?;
    put(&db, (0..4000).step_by(2), 0, |_| 30)?;
    let (mut chain, mut states) = (Vec::<Vec<u8>>::new(), Vec::new());
    let mut patched_rounds = 0;
    for round in 0..8 {
        for _ in 0..20 {
            let keys = [(); 4].map(|()| rng.u64(..4000));
            put(
                &db,
                keys,
                round,
                |key| if key % 40 == 0 { 1024 } else { 30 },
            )?;
            remove(&db, [rng.u64(..4000)])?;
            // After these, the header no longer knows who made the commit of the file before.
            if round == 5 {
                drop(db);
                db = disk.open(options)?;
            }
        }
        patched_rounds += u32::from(db.stats()?.patch_bytes > 0);
        chain.push(match chain.last() {
            Some(last) => since(&db, last)?,
            None => full(&db)?,
        });
        states.push(contents(&db)?);
    }
    assert!(patched_rounds > 2);

    let files = Vec::from_iter(&chain);
    let mut rolling = merge(&[files[0]])?;
    for next in 1..chain.len() {
        let at_once = merge(&files[..next])?;
        let restored_again = merge(&[&at_once])?;
        for merged in [&at_once, &restored_again, &rolling] {
            let rest = restored(&[&[merged], &files[next..]].concat())?;
            assert!(contents(&rest)? == states[chain.len() - 1], "{next}");
            for other in (1..chain.len()).filter(|&other| other != next) {
                let outcome = restored(&[merged, files[other]]);
                assert_refused(outcome, "(simulated disk)", "does not follow");
            }
        }
        let own_increment = since(&db, &rolling)?;
        for merged in [&rolling, &at_once] {
            assert!(contents(&restored(&[merged, &own_increment])?)? == contents(&db)?);
        }
        rolling = merge(&[&rolling, files[next]])?;
        assert!(contents(&open_bytes(rolling.clone())?)? == states[next]);
    }
    Ok(())
}

#[test]
fn a_merge_of_a_copy_that_has_gone_its_own_way_stands_in_for_nothing() -> Outcome {
    // With 20 more writers, the increment no longer says who made its parent's commit.
    for later_writers in [0, 20] {
        let db = Disk::new(1).open(small_pages())?;
        put(&db, 0..500, 0, |_| 50)?;
        db.checkpoint()?;
        let start = full(&db)?;
        let disks = [2, 3].map(|seed| Disk::with_contents(seed, start.clone()));
        let mut increments = Vec::new();
        for (seed, disk) in (1..).zip(&disks) {
            let copy = disk.open(small_pages())?;
            put(&copy, [7], seed, |_| 50)?;
            copy.checkpoint()?;
            increments.push(since(&copy, &start)?);
        }
        for seed in 0..=later_writers {
            put(&disks[0].open(small_pages())?, [400], seed, |_| 50)?;
        }
        let ours = disks[0].open(small_pages())?;
        let next = since(&ours, &increments[0])?;

        let merged = merge(&[&start, &increments[0]])?;
        assert!(contents(&restored(&[&merged, &next])?)? == contents(&ours)?);
        let foreign = merge(&[&start, &increments[1]])?;
        let outcome = restored(&[&foreign, &next]);
        assert_refused(outcome, "(simulated disk)", "its own way");
    }
    Ok(())
}

#[test]
fn a_merge_by_another_writer_is_refused_even_if_the_increment_replaces_all_its_pages() -> Outcome {
    let db = Disk::new(1).open(small_pages())?;
    put(&db, [0], 0, |_| 50)?;
    let start = full(&db)?;
    let copy = open_bytes(start.clone())?;
    put(&db, [1], 1, |_| 50)?;
    put(&copy, [1], 2, |_| 50)?;
    let parent = since(&db, &start)?;
    put(&db, [2], 3, |_| 50)?;
    let foreign = merge(&[&start, &since(&copy, &start)?])?;
    let outcome = restored(&[&foreign, &since(&db, &parent)?]);
    assert_refused(outcome, "(simulated disk)", "its own way");
    Ok(())
}

#[test]
fn an_increment_that_changes_during_a_restore_gives_an_error_and_no_database() -> Outcome {
    let folder = Folder::new();
    let (_, paths) = long_chain(&folder, 20)?;
    let (victim, original) = (&paths[1], fs::read(&paths[1])?);
    let mut flipped = original.clone();
    flipped[13_000] ^= 1;
    let replacements = [fs::read(&paths[2])?, flipped, original[..13_000].to_vec()];
    for replacement in replacements.into_iter().map(Some).chain([None]) {
        fs::write(victim, &original)?;
        // By the time that the last path is asked for, the first increment has been closed again.
        let chain = paths.iter().inspect(|&path| {
            if Some(path) == paths.last() {
                match &replacement {
                    Some(bytes) => fs::write(victim, bytes).unwrap(),
                    None => fs::remove_file(victim).unwrap(),
                }
            }
        });
        let error = Database::restore(folder.file("copy"), chain).unwrap_err();
        let names_it =
            matches!(&error, Error::Io { path, .. } | Error::Backup { path, .. } if path == victim);
        assert!(names_it, "{error}");
        assert!(!folder.file("copy").exists());
    }
    Ok(())
}

#[test]
fn an_increment_is_not_swapped_during_a_restore_even_for_one_that_would_fit() -> Outcome {
    let folder = Folder::new();
    let (db, mut paths) = long_chain(&folder, 20)?;
    // Two increments of the same length, which both follow the last file.
    let last = fs::read(&paths[19])?;
    let mut rivals = Vec::new();
    for seed in 0..2 {
        put(&db, [5], seed, |_| 50)?;
        db.checkpoint()?;
        rivals.push(since(&db, &last)?);
    }
    assert_eq!(rivals[0].len(), rivals[1].len());
    paths.push(folder.file("rival"));
    fs::write(folder.file("rival"), &rivals[0])?;
    let swap_at_the_end = std::iter::from_fn(|| {
        fs::write(folder.file("rival"), &rivals[1]).unwrap();
        None
    });
    let chain = paths.iter().chain(swap_at_the_end);
    let error = Database::restore(folder.file("copy"), chain).unwrap_err();
    assert!(error.to_string().contains("has changed"), "{error}");
    Ok(())
}

#[test]
fn a_long_chain_can_be_given_as_paths_that_remove_their_files_when_dropped() -> Outcome {
    let folder = Folder::new();
    let (db, paths) = long_chain(&folder, 20)?;
    let mut chain = Vec::new();
    for path in paths {
        let temporary = tempfile::NamedTempFile::new_in(folder.path())?.into_temp_path();
        fs::rename(path, &temporary)?;
        chain.push(temporary);
    }
    Database::restore(folder.file("copy"), chain)?;
    assert_eq!(folder.names(), ["copy"]);
    assert!(contents(&Database::open(folder.file("copy"))?)? == contents(&db)?);
    Ok(())
}
