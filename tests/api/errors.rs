//! Each error: its fields, a message that names the cause, and what still works after it.

use std::fs;
use std::io::ErrorKind;
use std::ops::ControlFlow;

use garland::sim::{Disk, Fault};
use garland::{Damage, Database, Error, Result, TableDef, TableInfo};
use testkit::fixtures::{
    Folder, NUMBERS, Numbers, Store, assert_committed, assert_refused, commit, fill, value,
};

#[test]
fn a_path_that_cannot_be_opened_is_named_and_nothing_is_created() {
    let folder = Folder::new();
    let missing = folder.file("missing.garland");
    for (options, given) in [
        (Database::options().create(false), missing.clone()),
        (Database::options().read_only(true), missing.clone()),
        (Database::options(), missing.join("inside.garland")),
    ] {
        assert_refused!(
            options.open(&given),
            Error::Io { path, source, .. } if *path == given && source.kind() == ErrorKind::NotFound,
            "missing.garland",
            "cannot open",
        );
    }
    assert_refused!(
        Database::open(&folder),
        Error::Io { .. },
        "not a regular file"
    );
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_bad_option_is_named_with_its_value_and_creates_no_file() {
    let folder = Folder::new();
    let path = folder.file("never.garland");
    let page_sizes = [0, 1, 256, 511, 513, 6144, 131_072, usize::MAX];
    let options = Database::options();
    let cases = (page_sizes
        .map(|n| ("page_size", n, options.page_size(n)))
        .into_iter())
    .chain([0, 4095].map(|n| ("buffer_size", n, options.buffer_size(n))))
    .chain([0, 65_535].map(|n| ("max_size", n, options.max_size(n as u64))));
    for (name, given, options) in cases {
        for refused in [options.open(&path), options.in_memory()] {
            assert_refused!(
                refused,
                Error::InvalidOption { option, value, .. } if (*option, *value) == (name, given as u64),
                &format!("{name} cannot be {given}"),
                "must be",
            );
        }
    }
    assert!(!path.exists());
}

#[test]
fn a_max_size_too_small_for_one_entry_creates_no_file_but_opens_an_old_one() -> Result<()> {
    let folder = Folder::new();
    for (page_size, least_kib) in [
        (4096, 64),
        (8192, 96),
        (16_384, 176),
        (32_768, 352),
        (65_536, 704),
    ] {
        let path = folder.path().join(page_size.to_string());
        let least = least_kib << 10;
        let options = Database::options().page_size(page_size);
        let too_small = options.max_size(least - 1);
        let empty = tempfile::NamedTempFile::new().unwrap();
        for refused in [
            too_small.open(&path),
            too_small.open_file(empty.reopen().unwrap()),
            too_small.in_memory(),
        ] {
            assert_refused!(
                refused,
                Error::InvalidOption {
                    option: "max_size",
                    ..
                },
                &format!("at least {least}"),
            );
        }
        assert!(!path.exists());

        commit(&options.max_size(least).open(&path)?, [1])?;
        // The file keeps its own page size, and can be read whatever the limit.
        let reopened = options.page_size(65_536).max_size(65_536).open(&path)?;
        assert_committed(&reopened, [1]);
    }
    Ok(())
}

#[test]
fn a_second_writer_is_locked_out_and_the_first_goes_on() -> Result<()> {
    let db = Store::new();
    for key in 0..2 {
        assert_refused!(
            Database::open(db.path()),
            Error::Locked { path, .. } if *path == db.path(),
            "test.garland",
            "another writer",
            "read-only",
        );
        commit(&db, [key])?;
    }
    assert_committed(&db, [0, 1]);
    Ok(())
}

#[test]
fn a_foreign_file_is_not_a_database_and_stays_as_it_was() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "a shopping list").unwrap();
    assert_refused!(
        Database::open(&file),
        Error::NotADatabase { path, .. } if path == file.path(),
        "not a garland database",
    );
    assert_eq!(fs::read(&file).unwrap(), b"a shopping list");
}

#[test]
fn a_damaged_page_is_reported_with_its_place() -> Result<()> {
    let disk = Disk::new(1);
    commit(&disk.open(Database::options())?, 0..1000)?;
    let mut bytes = disk.contents().unwrap();
    let damaged = bytes.windows(100).position(|found| found == value(500));
    let damaged = damaged.unwrap();
    bytes[damaged] ^= 1;

    let db = Disk::with_contents(1, bytes).open(Database::options())?;
    let txn = db.begin_read()?;
    let page_start = damaged as u64 / 4096 * 4096;
    for refused in [txn.table(NUMBERS)?.get(500).map(drop), db.check()] {
        assert_refused!(
            refused,
            Error::Corrupt { page: Some(_), offset, damage: Damage::Checksum, .. }
                if *offset == Some(page_start),
            &format!("offset {page_start}"),
            "checksum",
            "salvage",
        );
    }
    assert_eq!(txn.table(NUMBERS)?.get(0)?, Some(&value(0)[..]));
    let mut scan = txn.table(NUMBERS)?.iter()?;
    assert!(scan.any(|entry| entry.is_err()));
    assert!(scan.next().is_none() && scan.next_back().is_none());

    // A change that meets the damage has stopped halfway.
    let mut txn = db.begin_write()?;
    assert_refused!(txn.table_mut(NUMBERS)?.clear(), Error::Corrupt { .. });
    assert_refused!(txn.commit(), Error::TransactionFailed);
    assert_eq!(db.begin_read()?.table(NUMBERS)?.len(), 1000);
    Ok(())
}

#[test]
fn a_file_at_its_max_size_is_full_and_names_the_limit() -> Result<()> {
    let db = Store::with(Database::options().max_size(1 << 20));
    commit(&db, 0..100)?;
    assert_refused!(
        commit(&db, 100..20_000),
        Error::Full { limit: Some(1_048_576), path, .. } if *path == db.path(),
        "max_size of 1048576",
        "remove",
    );
    assert!(db.file_bytes() <= 1 << 20);
    commit(&db, [100])?;
    assert_committed(&db, 0..101);
    Ok(())
}

#[test]
fn a_failed_sync_poisons_the_writer_and_reads_go_on() -> Result<()> {
    let disk = Disk::new(1);
    let db = disk.open(Database::options())?;
    commit(&db, [1])?;
    disk.fail(Fault::Sync, 0);
    assert_refused!(commit(&db, [2]), Error::Io { .. }, "cannot sync");
    for refused in [commit(&db, [3]), db.sync(), db.checkpoint(), db.compact()] {
        assert_refused!(refused, Error::Poisoned { .. }, "failed", "reopen");
    }
    assert_committed(&db, [1]);
    assert_refused!(db.close(), Error::Poisoned { .. });

    let db = disk.open(Database::options())?;
    commit(&db, [2])?;
    assert_committed(&db, [1, 2]);
    db.check()
}

#[test]
fn a_read_only_handle_refuses_every_write() -> Result<()> {
    let db = Store::new();
    commit(&db, [1])?;
    let reader = Database::options().read_only(true).open(db.path())?;
    for refused in [
        reader.begin_write().map(drop),
        reader.try_begin_write().map(drop),
        reader.sync(),
        reader.checkpoint(),
        reader.compact(),
    ] {
        assert_refused!(refused, Error::ReadOnly { .. }, "test.garland", "read-only");
    }
    assert_committed(&reader, [1]);
    reader.check()?;
    reader.close()
}

#[test]
fn refused_names_and_types_leave_the_transaction_usable() -> Result<()> {
    const MISSING: Numbers = TableDef::new("missing");
    let mut db = Store::new();
    let long = "n".repeat(db.max_key_len() + 1);
    let mut txn = db.begin_write()?;
    fill(&mut txn, NUMBERS, [1])?;
    fill(&mut txn, TableDef::new("taken"), [])?;

    for refused in [
        txn.table(MISSING).map(drop),
        txn.table_info("missing").map(drop),
        txn.rename_table("missing", "new"),
        txn.rename_table("missing", "missing"),
    ] {
        assert_refused!(
            refused,
            Error::TableNotFound { name, .. } if name == "missing",
            "no table \"missing\"",
        );
    }
    assert_refused!(
        txn.rename_table("numbers", "taken"),
        Error::TableExists { name, .. } if name == "taken",
        "\"taken\" already",
    );
    assert_refused!(
        txn.table_mut(TableDef::<i32, String>::new("numbers")),
        Error::TypeMismatch { name, stored, requested, .. }
            if name == "numbers" && stored.contains("u64") && requested.contains("i32"),
        "\"numbers\"", "u64", "bytes", "i32", "str",
    );
    for refused in [
        txn.table_mut(TableDef::<u8, u8>::new(&long)).map(drop),
        txn.create_table(&long, &TableInfo::new("u8", "u8", false)),
        txn.rename_table("numbers", &long),
    ] {
        assert_refused!(refused, Error::KeyTooLarge { .. }, &long.len().to_string());
    }
    assert!(!txn.delete_table("missing")? && !txn.delete_table(&long)?);
    txn.rename_table("numbers", "numbers")?;

    fill(&mut txn, NUMBERS, [2])?;
    txn.commit()?;
    db.reopen();
    assert_committed(&db, [1, 2]);
    assert_eq!(db.begin_read()?.table_names()?, ["numbers", "taken"]);
    Ok(())
}

#[test]
fn a_key_too_long_to_store_can_still_be_looked_for() -> Result<()> {
    const WORDS: TableDef<&str, ()> = TableDef::new("words");
    let disk = Disk::new(1);
    let db = disk.open(Database::options())?;
    commit(&db, [])?;
    for len in [db.max_key_len() + 1, 70_000] {
        let long = "m".repeat(len);
        let mut txn = db.begin_write()?;
        let mut words = txn.table_mut(WORDS)?;
        for word in ["a", "mm", "z"] {
            words.insert(word, ())?;
        }
        assert!(words.get(&long)?.is_none() && !words.remove(&long)?);
        let mut cursor = words.cursor()?;
        cursor.seek(&long)?;
        assert_eq!(cursor.prev()?, Some(("mm", ())));
        assert_eq!(words.remove_range(long.as_str()..)?, 1);
        txn.commit()?;

        // The bound has to pass through the WAL as well.
        let replayed = disk.crash_point().kill(1).open(Database::options())?;
        assert_eq!(
            replayed.begin_read()?.table(WORDS)?.last()?,
            Some(("mm", ()))
        );
    }
    db.check()
}

#[test]
fn a_cancelled_check_says_so() -> Result<()> {
    let db = Store::new();
    commit(&db, 0..1000)?;
    assert_refused!(
        db.check_with(|_| ControlFlow::Break(())),
        Error::Cancelled,
        "cancelled"
    );
    Ok(())
}
