//! What a read-only handle makes of the WAL, when it has read a part of it already.

use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};

use garland::{Damage, Database, Error, Result};
use testkit::fixtures::{Folder, assert_committed, assert_refused, commit, value};

#[test]
fn a_reader_counts_as_much_wal_as_the_writer() -> Result<()> {
    let disk = garland::sim::Disk::new(1);
    let db = disk.open(Database::options())?;
    let reader = disk.open(Database::options().read_only(true))?;
    commit(&db, [0])?;
    for round in 1..5 {
        for key in 0..round {
            commit(&db, [key])?;
        }
        let used = db.stats()?.log_used_bytes;
        assert!(used > 100 * round);
        assert_eq!(reader.stats()?.log_used_bytes, used);
    }
    Ok(())
}

#[test]
fn a_reader_reports_a_damaged_commit_instead_of_staying_behind_it() -> Result<()> {
    for damaged in [2, 3] {
        let folder = Folder::new();
        let path = folder.file("followed.garland");
        let db = Database::open(&path)?;
        (0..2).try_for_each(|key| commit(&db, [key]))?;
        let reader = Database::options().read_only(true).open(&path)?;
        assert_committed(&reader, 0..2);
        (2..5).try_for_each(|key| commit(&db, [key]))?;

        // Until a checkpoint, the WAL is the only place in the file that holds the value.
        let bytes = fs::read(&path).unwrap();
        let place = bytes.windows(100).position(|found| found == value(damaged));
        let mut file = File::options().write(true).open(&path).unwrap();
        file.seek(SeekFrom::Start(place.unwrap() as u64)).unwrap();
        file.write_all(b"rot").unwrap();

        assert_refused!(
            reader.begin_read(),
            Error::Corrupt { damage, .. } if *damage == Damage::Log
        );
    }
    Ok(())
}
