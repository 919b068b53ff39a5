//! Creating a file, and refusing the files that must not be opened or overwritten.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Barrier;
use std::{fs, thread};

use fastrand::Rng;
use garland::sim::{Disk, Fault};
use garland::{Damage, Database, Error};
use testkit::fixtures::{
    Folder, batch, checked, commit_batch, found_on, is_unfinished, paged, seen_in,
};
use testkit::format::reader::{HEADER_AREA_BYTES, HEADER_BYTES, HEADER_COPIES};
use testkit::format::sample::{ENDINGS, Ending, Sample};
use testkit::format::seal::seal_header;
use testkit::format::set_number;

fn assert_empty_and_working(disk: &Disk) {
    let db = disk.open(Database::options()).unwrap();
    assert!(checked(&db).is_empty());
    commit_batch(&db, &batch(0..3, 0, 100)).unwrap();
    disk.power_cut();
    assert_eq!(found_on(disk), batch(0..3, 0, 100));
}

/// Opens `disk` for writing, and gives what a crash after each I/O call of that can leave.
fn crash_while_opening(disk: &Disk, page_size: usize, cuts: u64, rng: &mut Rng) -> Vec<Disk> {
    disk.record();
    let _db = disk.open(paged(page_size)).unwrap();
    let mut disks = Vec::new();
    for point in disk.take_crash_points() {
        disks.push(point.kill(0));
        disks.extend((0..cuts).map(|_| point.power_cut(rng.u64(..))));
    }
    disks
}

#[test]
fn crashes_during_creation_and_during_the_next_attempt_leave_an_empty_database() {
    let rng = &mut Rng::with_seed(1);
    for page_size in [512, 4096, 65_536] {
        let crashed = crash_while_opening(&Disk::new(1), page_size, 10, rng);
        assert!(crashed.len() >= 6 * 11);
        for disk in crashed {
            match disk.open(Database::options().read_only(true)) {
                Ok(db) => assert!(checked(&db).is_empty()),
                Err(error) => assert!(disk.contents().is_none() || is_unfinished(&error)),
            }
            assert_empty_and_working(&disk.crash_point().kill(1));
            crash_while_opening(&disk, 1024, 1, rng)
                .iter()
                .for_each(assert_empty_and_working);
        }
    }
}

#[test]
fn a_failed_call_during_creation_is_reported_and_the_next_attempt_works() {
    for fault in [Fault::Write, Fault::Sync, Fault::LosingSync] {
        for (nth, seed) in (0..3).flat_map(|nth| (0..20).map(move |seed| (nth, seed))) {
            let disk = Disk::new(seed);
            disk.fail(fault, nth);
            assert!(matches!(
                disk.open(Database::options()),
                Err(Error::Io { .. })
            ));
            assert_empty_and_working(&disk);
        }
    }
}

#[test]
fn an_empty_or_zeroed_short_file_becomes_a_database() {
    let folder = Folder::new();
    let path = folder.file("db");
    for len in [0, 1, 512, 4096, HEADER_AREA_BYTES] {
        fs::write(&path, vec![0; len]).unwrap();
        let followed = Database::options().read_only(true).open(&path);
        assert!(is_unfinished(&followed.unwrap_err()));
        assert_eq!(fs::read(&path).unwrap(), vec![0; len]);
        commit_batch(&Database::open(&path).unwrap(), &batch(0..3, 0, 100)).unwrap();
        assert_eq!(
            checked(&Database::open(&path).unwrap()),
            batch(0..3, 0, 100)
        );
    }
}

#[test]
fn racing_creators_get_the_database_or_locked_and_lose_nothing() {
    let folder = Folder::new();
    for round in 0..100 {
        let (path, start) = (folder.path().join(round.to_string()), Barrier::new(4));
        let create = |key: u64| {
            start.wait();
            match paged(512 << key).open(&path) {
                Ok(db) => Some(
                    commit_batch(&db, &batch([key], 0, 100))
                        .map(|()| key)
                        .unwrap(),
                ),
                Err(Error::Locked { .. }) => None,
                Err(error) => panic!("{error}"),
            }
        };
        let winners: Vec<_> = thread::scope(|scope| {
            let creators = [0, 1, 2].map(|key| scope.spawn(move || create(key)));
            start.wait();
            match Database::options().read_only(true).open(&path) {
                Ok(db) => db.check().unwrap(),
                Err(Error::Io { source, .. }) if source.kind() == ErrorKind::NotFound => {}
                Err(error) if is_unfinished(&error) => {}
                Err(error) => panic!("{error}"),
            }
            creators
                .into_iter()
                .filter_map(|creator| creator.join().unwrap())
                .collect()
        });
        assert!(!winners.is_empty());
        assert_eq!(
            checked(&Database::open(&path).unwrap()),
            batch(winners, 0, 100)
        );
        fs::remove_file(&path).unwrap();
    }
}

#[test]
fn a_new_database_is_at_most_64_kib_even_after_its_first_commits() {
    let folder = Folder::new();
    let path = folder.file("db");
    let assert_small = || {
        let len = fs::metadata(&path).unwrap().len();
        assert!(len <= 64 << 10, "{len} bytes");
    };
    Database::open(&path).unwrap().close().unwrap();
    assert_small();
    let db = Database::open(&path).unwrap();
    commit_batch(&db, &batch([1], 0, 100)).unwrap();
    assert_small();
    db.close().unwrap();
    assert_small();
}

/// Asserts that `bytes` at `path` are refused in every mode, by name, and left as they are.
#[track_caller]
fn assert_refused(path: &Path, bytes: &[u8], expected: impl Fn(&Error) -> bool) {
    fs::write(path, bytes).unwrap();
    let options = Database::options();
    for options in [options, options.create(false), options.read_only(true)] {
        let error = options.open(path).unwrap_err();
        assert!(expected(&error), "{error}");
        assert!(error.to_string().contains(path.to_str().unwrap()));
        assert!(fs::read(path).unwrap() == bytes);
    }
}

/// An empty LMDB environment of a 64-bit machine: two meta pages.
fn lmdb_file() -> Vec<u8> {
    let mut file = vec![0; 2 * 4096];
    for (number, page) in (0..).zip(file.chunks_mut(4096)) {
        let fields = [
            (0..8, number),
            (10..12, 8), // a meta page
            (16..20, 0xbeef_c0de),
            (20..24, 1),       // the data version
            (32..40, 1 << 20), // the map size
            (40..44, 4096),
            (44..46, 8),        // the free list has integer keys
            (80..88, u64::MAX), // neither tree has a root
            (128..136, u64::MAX),
            (136..144, 1), // the last page in use
        ];
        for (place, value) in fields {
            set_number(&mut page[place], value);
        }
    }
    file
}

#[test]
fn foreign_files_are_refused_and_left_untouched() {
    let text = |len| {
        b"Shall I keep this line?\n"
            .iter()
            .copied()
            .cycle()
            .take(len)
            .collect()
    };
    let mut files: Vec<Vec<u8>> = [1, 100, 4096, HEADER_AREA_BYTES, 1_000_000]
        .map(text)
        .into();
    files.push(lmdb_file());
    files.push([lmdb_file(), vec![0; 1 << 20]].concat());
    // Near misses of an unfinished creation.
    files.push(vec![0; HEADER_AREA_BYTES + 1]);
    files.push([vec![0; HEADER_AREA_BYTES - 1], vec![1]].concat());
    files.push([vec![0; 1 << 16], text(100)].concat());
    files.push(b"\x89garland, but then something else".to_vec());
    files.push(b"\x89garlan".to_vec());

    let folder = Folder::new();
    let (path, copy) = (folder.file("foreign"), folder.file("copy"));
    for bytes in files {
        assert_refused(&path, &bytes, |error| {
            matches!(error, Error::NotADatabase { .. })
        });
        let salvaged = Database::salvage(&path, &copy);
        assert!(matches!(salvaged, Err(Error::NotADatabase { .. })));
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }
}

#[test]
fn a_missing_path_is_named_and_not_created() {
    let folder = Folder::new();
    let (options, path) = (Database::options(), folder.file("missing"));
    let attempts = [
        (options.read_only(true), path.clone()),
        (options.read_only(true).create(true), path.clone()),
        (options.create(false), path.clone()),
        (options, path.join("in a missing folder")),
    ];
    for (options, path) in attempts {
        let error = options.open(&path).unwrap_err();
        assert!(
            error.to_string().contains(path.to_str().unwrap()),
            "{error}"
        );
        assert!(matches!(error, Error::Io { source, .. } if source.kind() == ErrorKind::NotFound));
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
    }
}

#[test]
fn a_folder_is_refused_by_name() {
    let folder = Folder::new();
    for read_only in [false, true] {
        let error = Database::options()
            .read_only(read_only)
            .open(&folder)
            .err()
            .unwrap();
        assert!(matches!(error, Error::Io { path, .. } if path == folder.path()));
    }
}

#[test]
fn a_second_writer_is_locked_out_under_any_name_until_the_first_closes() {
    let folder = Folder::new();
    let (path, link) = (folder.file("db"), folder.file("link"));
    let db = Database::open(&path).unwrap();
    commit_batch(&db, &batch(0..100, 0, 100)).unwrap();
    fs::hard_link(&path, &link).unwrap();
    let before = fs::read(&path).unwrap();
    // A refused or read-only handle must not take the first one's lock with it as it goes.
    for name in [&path, &link, &path] {
        let error = Database::open(name).unwrap_err();
        assert!(
            matches!(&error, Error::Locked { path, .. } if path == name),
            "{error}"
        );
        let reader = Database::options().read_only(true).open(name).unwrap();
        assert_eq!(checked(&reader).len(), 100);
    }
    assert!(fs::read(&path).unwrap() == before);
    db.close().unwrap();
    assert_eq!(checked(&Database::open(&link).unwrap()).len(), 100);
}

/// `sample` with a header field set to `value`: in one copy, in the other, and in both.
fn with_header_field(sample: &Sample, at: usize, len: usize, value: u64) -> [Vec<u8>; 3] {
    [&HEADER_COPIES[..1], &HEADER_COPIES[1..], &HEADER_COPIES].map(|copies| {
        let mut bytes = sample.bytes.clone();
        for &copy in copies {
            set_number(&mut bytes[copy + at..][..len], value);
            seal_header(&mut bytes, copy);
        }
        bytes
    })
}

#[test]
fn a_newer_format_or_an_unknown_read_feature_in_either_copy_is_refused() {
    let (folder, sample) = (Folder::new(), Sample::new(1, 512, Ending::Killed));
    let versions = [2, u32::MAX].map(|version| (8, 4, version.into(), (version, 0)));
    // The first four bits have a meaning.
    let features = (5..64).map(|bit| (16, 8, 1 << bit, (1, 1 << bit)));
    for (at, len, value, expected) in features.chain(versions) {
        for bytes in with_header_field(&sample, at, len, value) {
            assert_refused(&folder.file("db"), &bytes, |error| {
                matches!(*error, Error::UnsupportedVersion { version, features, .. }
                    if (version, features) == expected)
            });
        }
    }
}

#[test]
fn an_unknown_write_feature_allows_reading_only() {
    let sample = Sample::new(1, 512, Ending::Killed);
    // Bit 0 is that of named snapshots.
    for bit in 1..64 {
        for bytes in with_header_field(&sample, 24, 8, 1 << bit) {
            let disk = Disk::with_contents(1, bytes.clone());
            let error = disk.open(Database::options()).unwrap_err();
            assert!(
                matches!(error, Error::UnsupportedVersion { features, .. } if features == 1 << bit)
            );
            let db = disk.open(Database::options().read_only(true)).unwrap();
            assert!(seen_in(&db).unwrap() == *sample.contents(0));
            assert!(disk.contents() == Some(bytes));
        }
    }
}

/// Ways to ruin the 4 KiB that hold a header copy.
const RUINS: [fn(&mut [u8]); 5] = [
    |block| block.fill(0),
    |block| Rng::with_seed(1).fill(block),
    |block| block[..64].fill(0),
    |block| block[64..HEADER_BYTES].fill(0),
    |block| block[72] ^= 1,
];

#[test]
fn losing_either_header_copy_loses_nothing_and_the_next_writer_restores_it() {
    for (ending, page_size) in ENDINGS.into_iter().zip([4096, 512, 16_384]) {
        let sample = Sample::new(2, page_size, ending);
        for ruin in RUINS {
            for [first, second] in [[4096, 8192], [8192, 4096]] {
                let mut bytes = sample.bytes.clone();
                ruin(&mut bytes[first..][..4096]);
                let disk = Disk::with_contents(1, bytes);
                let db = disk.open(Database::options()).unwrap();
                assert!(seen_in(&db).unwrap() == *sample.contents(0));
                commit_batch(&db, &batch(0..3, 0, 100)).unwrap();
                disk.kill();

                let mut bytes = disk.contents().unwrap();
                ruin(&mut bytes[second..][..4096]);
                assert_eq!(
                    found_on(&Disk::with_contents(1, bytes)),
                    batch(0..3, 0, 100)
                );
            }
        }
    }
}

#[test]
fn losing_both_header_copies_is_corrupt_and_the_file_is_not_initialised_again() {
    let folder = Folder::new();
    let smallest = Disk::new(1);
    commit_batch(&smallest.open(paged(512)).unwrap(), &batch([1], 0, 1)).unwrap();
    let usual = Sample::new(2, 4096, Ending::Closed).bytes;
    for file in [smallest.contents().unwrap(), usual] {
        for (first, second) in RUINS
            .iter()
            .flat_map(|first| RUINS.map(|second| (first, second)))
        {
            let mut bytes = file.clone();
            first(&mut bytes[4096..8192]);
            second(&mut bytes[8192..12_288]);
            assert_refused(&folder.file("db"), &bytes, |error| {
                matches!(
                    error,
                    Error::Corrupt {
                        damage: Damage::Header,
                        ..
                    }
                )
            });
        }
    }
}
