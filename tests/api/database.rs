//! Opening, closing and looking after a database, and which of its types cross threads.

use std::fmt::Debug;
use std::rc::Rc;

use garland::sim::Disk;
use garland::{
    Database, Error, Options, OwnedEntry, OwnedRange, ReadTransaction, Result, Savepoint, Stats,
    TableDef, WriteTransaction,
};
use testkit::fixtures::{
    Folder, NUMBERS, Store, assert_committed, assert_refused, commit, fill, shape,
};

/// These promises are tested by compiling.
const _: () = {
    const fn shared<T: Clone + Send + Sync + Debug + 'static>() {}
    const fn sent<T: Send + Debug + 'static>() {}
    const fn copied<T: Copy + Send + Sync>() {}
    const fn error<T: std::error::Error + Send + Sync + 'static>() {}
    shared::<Database>();
    shared::<Options>();
    shared::<ReadTransaction>();
    shared::<Savepoint>();
    shared::<Stats>();
    sent::<WriteTransaction>();
    sent::<OwnedRange<u64, &str>>();
    sent::<OwnedEntry<u64, &str>>();
    copied::<TableDef<String, Rc<u8>>>();
    error::<Error>();
};

#[test]
fn a_path_may_be_text_or_a_path_and_the_database_is_one_file() -> Result<()> {
    let folder = Folder::new();
    let path = folder.file("ünï code.garland");
    commit(&Database::open(&path)?, [1])?;
    commit(&Database::open(path.to_str().unwrap())?, [2])?;
    let db = Database::options().create(false).open(path.as_path())?;
    assert_committed(&db, [1, 2]);
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    db.check()
}

#[test]
fn databases_in_memory_are_separate_and_do_all_that_a_file_does() -> Result<()> {
    let (db, other) = (Database::in_memory()?, Database::in_memory()?);
    commit(&db.clone(), 0..3000)?;
    assert!(other.begin_read()?.table_names()?.is_empty());
    db.sync()?;
    db.checkpoint()?;
    db.compact()?;
    db.check()?;

    let folder = Folder::new();
    db.backup(folder.file("copy"))?;
    let snapshot = db.begin_read()?;
    db.close()?;
    assert_eq!(snapshot.table(NUMBERS)?.iter()?.count(), 3000);
    assert_committed(&Database::open(folder.file("copy"))?, 0..3000);
    Ok(())
}

#[test]
fn a_file_keeps_the_page_size_that_it_was_created_with() -> Result<()> {
    let folder = Folder::new();
    for (page_size, max_key_len) in [(512, 128), (4096, 1024), (65_536, 16_383)] {
        let path = folder.path().join(page_size.to_string());
        drop(Database::options().page_size(page_size).open(&path)?);
        let db = Database::options().page_size(8192).open(&path)?;
        assert_eq!(db.stats()?.page_size, page_size);
        assert_eq!(db.max_key_len(), max_key_len);
    }
    Ok(())
}

#[test]
fn the_extremes_of_the_options_work() -> Result<()> {
    for page_size in [512, 65_536] {
        for buffer_size in [4096, usize::MAX] {
            let options = Database::options().page_size(page_size).max_size(u64::MAX);
            let mut db = Store::with(options.buffer_size(buffer_size));
            commit(&db, 0..10)?;
            commit(&db, 10..8000)?;
            db.reopen();
            assert_committed(&db, 0..8000);
        }
    }
    Ok(())
}

#[test]
fn sync_checkpoint_close_and_commit_each_make_earlier_commits_durable() -> Result<()> {
    let calls: [fn(Database) -> Result<()>; 5] = [
        |db| db.sync(),
        |db| db.checkpoint(),
        |db| db.close(),
        |db| db.begin_write()?.commit(),
        |db| commit(&db, [0]),
    ];
    for call in calls {
        let disk = Disk::new(1);
        let db = disk.open(Database::options())?;
        for key in 0..20 {
            let mut txn = db.begin_write()?;
            fill(&mut txn, NUMBERS, [key])?;
            txn.commit_unsynced()?;
        }
        let survivors = |seed| -> Result<u64> {
            let db = disk
                .crash_point()
                .power_cut(seed)
                .open(Database::options())?;
            db.check()?;
            Ok(db.stats()?.tables.iter().map(|table| table.entries).sum())
        };
        assert!((0..8).any(|seed| survivors(seed).unwrap() < 20));
        call(db.clone())?;
        assert!((0..8).all(|seed| survivors(seed).unwrap() == 20));
    }
    Ok(())
}

#[test]
fn a_checkpoint_empties_the_wal_and_the_buffer() -> Result<()> {
    let db = Store::new();
    commit(&db, [1])?;
    commit(&db, [2])?;
    let before = db.stats()?;
    assert!(before.log_used_bytes > 0 && before.buffer_bytes > 0);
    db.checkpoint()?;
    let after = db.stats()?;
    assert_eq!((after.log_used_bytes, after.buffer_bytes), (0, 0));
    assert!(after.generation > before.generation);
    Ok(())
}

#[test]
fn the_last_handle_checkpoints_and_unlocks_whether_closed_or_dropped() -> Result<()> {
    let ends: [fn(Database); 2] = [|db| db.close().unwrap(), drop];
    for end in ends {
        let folder = Folder::new();
        let path = folder.file("handles.garland");
        let db = Database::open(&path)?;
        commit(&db, [1])?;
        end(db.clone());
        assert_refused!(Database::open(&path), Error::Locked { .. });
        commit(&db, [2])?;
        end(db);

        let db = Database::open(&path)?;
        assert_eq!(db.stats()?.log_used_bytes, 0);
        assert_committed(&db, [1, 2]);
        db.check()?;
    }
    Ok(())
}

#[test]
fn stats_describe_a_table_and_the_space_that_a_reader_pins() -> Result<()> {
    let db = Store::new();
    commit(&db, 0..10_000)?;
    let mut txn = db.begin_write()?;
    txn.table_mut(NUMBERS)?.insert(10_000, &[0; 10_000])?;
    txn.commit()?;
    db.checkpoint()?;

    let (full, table) = (db.stats()?, shape(&db)?);
    assert_eq!((&*table.name, table.entries), ("numbers", 10_001));
    assert_eq!(table.payload_bytes, 10_000 * 108 + 8 + 10_000);
    assert_eq!(table.extents, 1);
    assert!(table.height >= 2 && table.branches >= 1);
    assert_eq!(table.fill_histogram.iter().sum::<u64>(), table.leaves);
    let node_bytes = (table.leaves + table.branches) * full.page_size as u64;
    assert!(full.data_bytes >= node_bytes + table.extent_bytes);
    assert_eq!(full.file_bytes, db.file_bytes());
    assert_eq!((full.pinned_bytes, full.oldest_reader), (0, None));

    let reader = db.begin_read()?;
    commit(&db, 0..10_000)?;
    db.checkpoint()?;
    let pinned = db.stats()?;
    assert_eq!(pinned.oldest_reader, Some(full.generation));
    assert!(pinned.pinned_bytes >= 10_000 * 108);
    drop(reader);
    let freed = db.stats()?;
    assert_eq!((freed.pinned_bytes, freed.oldest_reader), (0, None));
    assert_eq!(freed.free_bytes, pinned.free_bytes + pinned.pinned_bytes);
    Ok(())
}
