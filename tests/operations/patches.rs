//! Scattered commits go to patches: what that saves, what bounds it, and what is left afterwards.

use std::fs;

use fastrand::Rng;
use garland::sim::{Disk, Fault};
use garland::{Database, Error, Options, TableDef};
use testkit::fixtures::*;

const BUFFER_BYTES: u64 = 256 << 10;
const KEYS: u64 = 20_000;
const SECRET: [u8; 40] = [0xa5; 40];
/// The header's read feature bits.
const HAS_JOURNAL: u8 = 1;
const HAS_WAL: u8 = 2;
const HAS_UNPLACED_DELTAS: u8 = 8;

fn options() -> Options {
    small_pages().buffer_size(BUFFER_BYTES as usize)
}

fn scatter(db: &Database, rng: &mut Rng) -> garland::Result<()> {
    let keys = [(); 20].map(|()| rng.u64(..1000 * KEYS) | 1);
    put(db, keys, rng.u64(..), |_| 40)
}

/// A database with patches in its journal, and every hundredth value a secret.
fn patched() -> Outcome<(Disk, Database, Rng)> {
    let (disk, mut rng) = (Disk::new(1), Rng::with_seed(1));
    let db = disk.open(options())?;
    let mut txn = db.begin_write()?;
    for key in 0..KEYS {
        let value = if key % 100 == 0 { SECRET } else { [1; 40] };
        txn.table_mut(NUMBERS)?.insert(1000 * key, &value)?;
    }
    txn.commit()?;
    (0..20).try_for_each(|_| scatter(&db, &mut rng))?;
    assert!(db.stats()?.journal_bytes > 0);
    Ok((disk, db, rng))
}

fn read_features(disk: &Disk) -> Outcome<[u8; 2]> {
    let file = disk.contents().ok_or("no file")?;
    Ok([file[4096 + 16], file[8192 + 16]])
}

#[test]
fn patches_and_their_journal_keep_within_the_buffer_size() -> Outcome {
    let (_disk, db, mut rng) = patched()?;
    let mut most = 0;
    for _ in 0..300 {
        scatter(&db, &mut rng)?;
        let stats = db.stats()?;
        assert!(
            stats.patch_bytes + stats.buffer_bytes <= BUFFER_BYTES,
            "{stats:?}"
        );
        assert!(stats.journal_bytes <= 2 * BUFFER_BYTES, "{stats:?}");
        most = most.max(stats.patch_bytes);
    }
    assert!(most > BUFFER_BYTES / 2);
    Ok(db.check()?)
}

#[test]
fn a_checkpoint_and_a_close_each_clear_the_journals_feature_bit() -> Outcome {
    for closes in [false, true] {
        let (disk, db, _) = patched()?;
        let before = contents(&db)?;
        let all = HAS_JOURNAL | HAS_WAL | HAS_UNPLACED_DELTAS;
        assert_eq!(read_features(&disk)?, [all; 2]);
        if closes {
            db.close()?
        } else {
            db.checkpoint()?
        }
        let left = if closes { 0 } else { HAS_WAL };
        assert_eq!(read_features(&disk)?, [left; 2]);
        assert!(contents(&disk.open(options().read_only(true))?)? == before);
    }
    Ok(())
}

#[test]
fn a_writer_that_only_opens_and_closes_a_killed_file_folds_its_patches() -> Outcome {
    let (disk, db, _) = patched()?;
    let before = contents(&db)?;
    disk.kill();
    // A smaller buffer than the patches need must do too.
    disk.open(small_pages().buffer_size(4096))?.close()?;
    assert_eq!(read_features(&disk)?, [0, 0]);
    assert!(contents(&disk.open(options())?)? == before);
    Ok(())
}

#[test]
fn no_copy_holds_a_value_that_a_patch_hides() -> Outcome {
    let (folder, (disk, db, mut rng)) = (Folder::new(), patched()?);
    for key in (0..KEYS).step_by(100) {
        match key % 300 {
            0 => remove(&db, [1000 * key])?,
            // Some of these are too large for their leaves to take in.
            _ => put(&db, [1000 * key], key, |_| rng.usize(..200))?,
        }
    }
    let has_secret = |file: &[u8]| file.windows(8).any(|bytes| bytes == &SECRET[..8]);
    fs::write(folder.file("db"), disk.contents().ok_or("no file")?)?;
    assert!(db.stats()?.patch_bytes > 0);
    db.backup(folder.file("backup"))?;
    assert!(Database::salvage(folder.file("db"), folder.file("salvage"))?.is_complete());
    let expected = contents(&db)?;
    db.compact()?;
    let files = ["backup", "salvage"].map(|name| fs::read(folder.file(name)).unwrap());
    for (kind, copy) in files.into_iter().chain(disk.contents()).enumerate() {
        assert!(!has_secret(&copy), "copy {kind}");
        let copy = open_bytes(copy)?;
        assert_eq!(copy.stats()?.journal_bytes > 0, kind == 0);
        assert!(contents(&copy)? == expected);
    }
    Ok(())
}

#[test]
fn salvage_says_that_entries_may_be_stale_if_the_journal_is_damaged() -> Outcome {
    let (folder, (disk, _db, _)) = (Folder::new(), patched()?);
    let mut file = disk.contents().ok_or("no file")?;
    let top = u32::from_le_bytes(file[4096 + 160..][..4].try_into()?);
    file[top as usize * 512] ^= 1;
    fs::write(folder.file("db"), file)?;
    assert!(matches!(
        Database::open(folder.file("db")),
        Err(Error::Corrupt { .. })
    ));
    let report = Database::salvage(folder.file("db"), folder.file("copy"))?;
    assert!(report.may_be_stale && report.commits_lost && !report.is_complete());
    assert!(
        contents(&Database::open(folder.file("copy"))?)?["numbers"]
            .entries
            .len() as u64
            >= KEYS
    );
    Ok(())
}

#[test]
fn a_journal_that_gains_one_delta_at_each_checkpoint_stays_bounded() -> Outcome {
    const SMALL_BUFFER_BYTES: usize = 64 << 10;
    // The patches and the journal may weigh three times 1.75 buffers, and a page weighs at least half its size.
    // Directories add a twentieth.
    const MOST_BYTES: u64 = SMALL_BUFFER_BYTES as u64 * 11;
    let (disk, db, mut rng) = patched()?;
    db.close()?;
    let db = disk.open(small_pages().buffer_size(SMALL_BUFFER_BYTES))?;
    while db.stats()?.patch_bytes == 0 {
        scatter(&db, &mut rng)?;
    }
    let mut most = 0;
    for round in 0..2 * MOST_BYTES / 512 {
        // The large value makes the commit a checkpoint.
        let mut txn = db.begin_write()?;
        txn.table_mut(NUMBERS)?
            .insert(5_000_000, &[round as u8; 40])?;
        txn.table_mut(raw("large"))?
            .insert(b"", &vec![0; SMALL_BUFFER_BYTES + 1])?;
        txn.commit()?;
        if round % 100 == 0 {
            most = most.max(db.stats()?.journal_bytes);
        }
    }
    assert!((MOST_BYTES / 2..=MOST_BYTES).contains(&most), "{most}");
    Ok(())
}

#[test]
fn replay_on_a_full_disk_has_room_though_it_splits_leaves_that_the_commits_did_not() -> Outcome {
    let (disk, db, _) = patched()?;
    let mut backup = Vec::new();
    db.backup_to(&mut backup)?;
    drop((db, disk));
    // A backup has full leaves, a journal, and no free space to speak of.
    let disk = Disk::with_contents(1, backup);
    let db = disk.open(small_pages())?;
    put(&db, [1], 0, |_| 40)?;
    let mut txn = db.begin_write()?;
    let _savepoint = txn.savepoint()?;
    for leaf in 0..60 {
        let mut items = txn.table_mut(NUMBERS)?;
        for key in [1000 * (300 * leaf + 2), 1000 * (300 * leaf + 3)] {
            items.remove(key)?;
            items.insert(key + 2, &[2; 40])?;
        }
    }
    txn.commit()?;
    let before = contents(&db)?;
    assert!(db.stats()?.log_used_bytes > 4000);
    disk.set_capacity(file_bytes(&db)?);
    disk.kill();
    let db = disk.open(small_pages())?;
    drop(db.begin_write()?);
    assert!(contents(&db)? == before);
    Ok(())
}

#[test]
fn a_compaction_on_a_full_disk_leaves_no_hidden_value_or_says_so() -> Outcome {
    let (disk, db, _) = patched()?;
    (0..KEYS)
        .step_by(100)
        .try_for_each(|key| remove(&db, [1000 * key]))?;
    disk.set_capacity(file_bytes(&db)?);
    // These take the free blocks, but for the headroom.
    let mut filler = 0..;
    while db
        .begin_write()
        .and_then(|mut txn| {
            let key = filler.next().unwrap_or(0u32).to_be_bytes();
            txn.table_mut(raw("filler"))?.insert(&key, &[0; 500])?;
            txn.commit()
        })
        .is_ok()
    {}
    let before = contents(&db)?;
    match db.compact() {
        Err(Error::Full { .. }) => assert!(db.stats()?.patch_bytes > 0),
        outcome => {
            outcome?;
            let file = disk.contents().ok_or("no file")?;
            assert!(!file.windows(8).any(|bytes| bytes == &SECRET[..8]));
        }
    }
    assert!(contents(&db)? == before);
    Ok(())
}

#[test]
fn the_journal_keeps_a_deltas_place_among_thousands_of_cells() -> Outcome {
    const EVEN: TableDef<u32, ()> = TableDef::new("even");
    for page_size in [4096, 65_536] {
        let (disk, mut rng) = (Disk::new(1), Rng::with_seed(1));
        let options = Database::options().page_size(page_size);
        let db = disk.open(options.buffer_size(32 * page_size))?;
        // An entry takes 14 bytes, so these fill 16 leaves.
        let entries = 16 * page_size as u32 / 14;
        let mut txn = db.begin_write()?;
        let mut table = txn.table_mut(EVEN)?;
        (0..entries).try_for_each(|key| table.insert(2 * key, ()).map(drop))?;
        txn.commit()?;
        while db.stats()?.journal_bytes == 0 {
            let mut txn = db.begin_write()?;
            for _ in 0..12 {
                txn.table_mut(EVEN)?.remove(2 * rng.u32(..entries))?;
            }
            txn.commit()?;
        }
        let before = contents(&db)?;
        disk.kill();
        assert!(contents(&disk.open(options)?)? == before, "{page_size}");
    }
    Ok(())
}

#[test]
fn a_commit_reserves_room_for_its_deltas_in_the_journal() -> Outcome {
    let (_disk, db, _) = patched()?;
    let mut backup = Vec::new();
    db.backup_to(&mut backup)?;
    // With the default buffer, deltas pile up until the WAL is full.
    let disk = Disk::with_contents(1, backup);
    let db = disk.open(small_pages())?;
    let mut most_growth = 0;
    for round in 0..16 {
        // Each leaf gets one change, so all are deltas, and no page needs room.
        let keys = (0..125).map(|leaf| 1000 * (160 * leaf + 10 * round));
        put(&db, keys, round, |_| 150)?;
        let stats = db.stats()?;
        let full = disk.crash_point().kill(round);
        full.set_capacity(stats.file_bytes);
        let recovered = full.open(small_pages())?;
        // This checkpoints the commits in the WAL.
        recovered.sync()?;
        let after = recovered.stats()?;
        // The journal has not taken the room that is kept for folding the patches.
        assert!(after.free_bytes >= after.patch_bytes, "{after:?}");
        most_growth = most_growth.max(after.journal_bytes - stats.journal_bytes);
        full.kill();
    }
    // Fewer deltas at once could fit in what the file has to spare anyway.
    assert!(most_growth > 250_000, "{most_growth} bytes");
    Ok(())
}

#[test]
fn a_step_of_the_sweep_that_fails_gives_back_its_blocks() -> Outcome {
    let (disk, mut rng) = (Disk::new(1), Rng::with_seed(1));
    let db = disk.open(options())?;
    put(&db, (0..2000).map(|key| 1000 * key), 0, |_| 40)?;
    let mut among_patches = 0;
    for round in 0..80 {
        let keys = [(); 40].map(|()| rng.u64(..2_000_000));
        put(&db, keys, round, |_| 40)?;
        // Where most leaves have a patch, a step writes some of them before its checkpoint begins.
        let copy = disk.crash_point().kill(round);
        let reopened = copy.open(options())?;
        reopened.sync()?;
        if reopened.stats()?.patch_bytes == 0 {
            continue;
        }
        let fail = || {
            copy.fail(Fault::Write, 0);
            assert!(matches!(reopened.checkpoint(), Err(Error::Io { .. })));
        };
        fail();
        let len = file_bytes(&reopened)?;
        (0..10).for_each(|_| fail());
        assert_eq!(file_bytes(&reopened)?, len, "round {round}");
        among_patches += 1;
        copy.kill();
    }
    assert!(among_patches > 40, "{among_patches} rounds");
    Ok(())
}
