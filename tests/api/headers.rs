//! The counters in the header, as `docs/format.md` describes them.

use garland::sim::Disk;
use garland::{Damage, Database, Error, Result};
use testkit::fixtures::{assert_refused, commit};

const COPIES: [usize; 2] = [4096, 8192];
const GENERATION: usize = 56;
const SEQUENCE: usize = 64;

#[test]
fn each_commit_takes_one_sequence_number_whether_it_is_logged_or_not() -> Result<()> {
    let disk = Disk::new(1);
    let db = disk.open(Database::options().buffer_size(64 << 10))?;
    for (commits, len) in (1u64..).zip([1, 1, 5000, 1, 5000, 5000]) {
        commit(&db, 0..len)?;
        db.checkpoint()?;
        let file = disk.contents().unwrap();
        assert_eq!(file[COPIES[0] + SEQUENCE..][..8], commits.to_le_bytes());
    }
    Ok(())
}

#[test]
fn a_header_is_valid_just_below_the_limit_of_its_counters_and_not_at_it() -> Result<()> {
    let mut empty = Vec::new();
    Database::in_memory()?.backup_to(&mut empty)?;
    let open_with = |field: usize, counter: u64| {
        let mut file = empty.clone();
        for copy in COPIES {
            let (fields, checksum) = file[copy..copy + 512].split_at_mut(508);
            fields[field..field + 8].copy_from_slice(&counter.to_le_bytes());
            checksum.copy_from_slice(&crc32fast::hash(fields).to_le_bytes());
        }
        Disk::with_contents(1, file).open(Database::options().read_only(true))
    };
    for field in [GENERATION, SEQUENCE] {
        open_with(field, (1 << 61) - 1)?.check()?;
        assert_refused!(
            open_with(field, 1 << 61),
            Error::Corrupt { damage, .. } if *damage == Damage::Header
        );
    }
    Ok(())
}
