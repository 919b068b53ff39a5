//! `docs/format.md` is true: a reader that follows it finds what garland was asked to store.

use garland::sim::Disk;
use garland::{Database, Key, MultimapDef, Raw, TableDef, Value};
use testkit::fixtures::{Table, batch, seen_in, stage_batch};
use testkit::format::reader::survey;
use testkit::format::sample::{ENDINGS, Ending, Sample};
use testkit::format::seal::{Mend, seal};

#[test]
fn a_second_reader_finds_every_commit_at_every_page_size() {
    for (seed, page_size) in (9..=16).map(|bits| (bits, 1 << bits)) {
        for ending in ENDINGS {
            let sample = Sample::new(seed, page_size, ending);
            assert!(sample.survey.contents == *sample.contents(0));
            for commit in &sample.commits {
                assert!(survey(&commit.bytes()).contents == commit.contents);
            }
            let kinds = sample.survey.operations.len();
            match ending {
                Ending::Closed => assert_eq!(kinds, 0),
                Ending::Patched => assert!(!sample.survey.journal_pages.is_empty()),
                _ => assert_eq!(kinds, 7),
            }
        }
    }
}

#[test]
fn a_second_reader_reads_new_compacted_and_backed_up_files() {
    let disk = Disk::new(1);
    let _db = disk.open(Database::options()).unwrap();
    assert!(survey(&disk.contents().unwrap()).contents.is_empty());

    let page_sizes = [512, 4096, 32_768].into_iter();
    for (page_size, ending) in
        page_sizes.flat_map(|size| [(size, Ending::Killed), (size, Ending::Patched)])
    {
        let sample = Sample::new(1, page_size, ending);
        let disk = Disk::with_contents(1, sample.bytes.clone());
        let db = disk.open(Database::options()).unwrap();
        let mut backup = Vec::new();
        db.backup_to(&mut backup).unwrap();
        assert!(survey(&backup).contents == *sample.contents(0));
        db.compact().unwrap();
        assert!(survey(&disk.contents().unwrap()).contents == *sample.contents(0));
    }
}

#[test]
fn a_second_reader_agrees_with_garland_after_any_crash() {
    let sample = Sample::new(1, 512, Ending::KilledUnsynced);
    let disk = Disk::with_contents(1, sample.bytes);
    let db = disk.open(Database::options()).unwrap();
    disk.record();
    for round in 0..8 {
        let changes = batch(round..round + 3, round, 300);
        stage_batch(&db, &changes)
            .unwrap()
            .commit_unsynced()
            .unwrap();
    }
    db.close().unwrap();
    for (index, point) in (0..).zip(disk.take_crash_points()) {
        for crashed in (0..6).map(|cut| point.power_cut(index * 6 + cut)) {
            let db = crashed.open(Database::options().read_only(true)).unwrap();
            assert!(survey(&crashed.contents().unwrap()).contents == seen_in(&db).unwrap());
        }
    }
}

#[test]
fn each_record_declares_the_latest_commit_that_was_durable() {
    let sample = Sample::new(3, 512, Ending::KilledUnsynced);
    let records = &sample.survey.records;
    let story = &sample.commits[sample.commits.len() - records.len()..];
    let mut durable = records[0].sequence - 1;
    for (record, commit) in records.iter().zip(story) {
        assert_eq!(record.synced, durable);
        durable = if commit.durable {
            record.sequence
        } else {
            durable
        };
    }
    assert!(
        story.iter().any(|commit| commit.durable) && !story.iter().all(|commit| commit.durable)
    );
}

#[test]
fn sealing_puts_back_every_checksum_that_garland_wrote() {
    let sample = Sample::new(1, 512, Ending::Killed);
    let mut bytes = sample.bytes.clone();
    let fields = &sample.survey.fields;
    // Each of these lies just before a checksum, or just after one.
    let checksums = [
        ("entry blocks", 4),
        ("record length", 4),
        ("record length", 8),
        ("node generation", -4),
    ];
    for (field, distance) in checksums {
        for place in &fields[field] {
            bytes[place.start.wrapping_add_signed(distance)] ^= 1;
        }
    }
    bytes[4096 + 508] ^= 1;
    seal(&mut bytes, Mend::Nothing);
    assert!(bytes == sample.bytes);
}

/// The one table of a file in which `write` was committed.
fn stored(write: impl FnOnce(&mut garland::WriteTransaction) -> garland::Result<bool>) -> Table {
    let disk = Disk::new(1);
    let mut txn = disk
        .open(Database::options())
        .unwrap()
        .begin_write()
        .unwrap();
    write(&mut txn).unwrap();
    txn.commit().unwrap();
    survey(&disk.contents().unwrap())
        .contents
        .remove("t")
        .unwrap()
}

#[track_caller]
fn assert_value<V: Value>(value: V::In<'_>, name: &str, bytes: &[u8]) {
    let mut expected = Table::new("u8", name, false);
    expected.entries.insert(vec![0], bytes.to_vec());
    let table = TableDef::<u8, V>::new("t");
    assert_eq!(
        stored(|txn| txn.table_mut(table)?.insert(0, value)),
        expected
    );
}

#[track_caller]
fn assert_key<K: Key>(key: K::In<'_>, name: &str, bytes: &[u8]) {
    let mut expected = Table::new(name, name, false);
    expected.entries.insert(bytes.to_vec(), bytes.to_vec());
    let table = TableDef::<K, K>::new("t");
    assert_eq!(
        stored(|txn| txn.table_mut(table)?.insert(key, key)),
        expected
    );
}

#[test]
fn plain_types_have_the_documented_names_and_bytes() {
    assert_key::<Raw>(b"\0\xff", "raw", b"\0\xff");
    assert_key::<&[u8]>(b"\0\xff", "bytes", b"\0\xff");
    assert_key::<Vec<u8>>(b"", "bytes", b"");
    assert_key::<&str>("é\0", "str", b"\xc3\xa9\0");
    assert_key::<String>("é", "str", b"\xc3\xa9");
    assert_key::<[u8; 3]>([1, 0, 2], "[u8;3]", &[1, 0, 2]);
    assert_key::<bool>(true, "bool", &[1]);
    assert_key::<bool>(false, "bool", &[0]);
    assert_key::<u8>(200, "u8", &[200]);
    assert_key::<u16>(258, "u16", &[1, 2]);
    assert_key::<u32>(258, "u32", &[0, 0, 1, 2]);
    assert_key::<u64>(258, "u64", &[0, 0, 0, 0, 0, 0, 1, 2]);
    assert_key::<u128>(258, "u128", &[&[0; 14][..], &[1, 2]].concat());
    assert_key::<i8>(-128, "i8", &[0]);
    assert_key::<i16>(-2, "i16", &[0x7f, 0xfe]);
    assert_key::<i32>(258, "i32", &[0x80, 0, 1, 2]);
    assert_key::<i64>(0, "i64", &[0x80, 0, 0, 0, 0, 0, 0, 0]);
    assert_key::<i128>(-1, "i128", &[&[0x7f][..], &[0xff; 15]].concat());
    assert_value::<f32>(-1.5, "f32", &[0xbf, 0xc0, 0, 0]);
    assert_value::<f64>(1.5, "f64", &[0x3f, 0xf8, 0, 0, 0, 0, 0, 0]);
    assert_key::<()>((), "()", &[]);
}

#[test]
fn tuples_and_multimaps_have_the_documented_names_and_bytes() {
    assert_key::<(&str,)>(("a\0",), "(str)", b"a\0");
    assert_key::<(&str, u16)>(("a\0b", 258), "(str,u16)", b"a\0\xffb\0\0\x01\x02");
    assert_key::<(u8, &[u8], &str)>((0, b"", "z\0"), "(u8,bytes,str)", b"\0\0\0z\0");
    assert_key::<(bool, [u8; 2], i8, (u8, u8))>(
        (true, [0, 0], 0, (1, 2)),
        "(bool,[u8;2],i8,(u8,u8))",
        &[1, 0, 0, 0x80, 1, 2],
    );

    assert_key::<((u8, u8), (), u8)>(((0, 1), (), 2), "((u8,u8),(),u8)", b"\0\xff\x01\0\0\x02");

    let mut expected = Table::new("bytes", "str", true);
    expected
        .entries
        .insert(b"\0\xff\x07\0\0x".to_vec(), Vec::new());
    let multimap = MultimapDef::<&[u8], &str>::new("t");
    assert_eq!(
        stored(|txn| txn.multimap_mut(multimap)?.insert(&[0, 7], "x")),
        expected
    );

    let mut expected = Table::new("pairs:2:u16", "pairs:str", false);
    expected.entries.insert(b"\0\x07x".to_vec(), Vec::new());
    let multimap = MultimapDef::<u16, &str>::new("t");
    assert_eq!(
        stored(|txn| txn.multimap_mut(multimap)?.insert(7, "x")),
        expected
    );
}

#[cfg(feature = "serde")]
#[test]
fn serde_values_have_the_documented_names_and_bytes() {
    let value = (300u32, "a".to_owned());
    assert_value::<garland::Json<(u32, String)>>(&value, "json", br#"[300,"a"]"#);
    assert_value::<garland::Postcard<(u32, String)>>(&value, "postcard", b"\xac\x02\x01a");
}

#[cfg(feature = "uuid")]
#[test]
fn a_uuid_has_the_documented_name_and_bytes() {
    let id = uuid::Uuid::parse_str("00010203-0405-0607-0809-0a0b0c0d0e0f").unwrap();
    assert_key::<uuid::Uuid>(id, "uuid", &Vec::from_iter(0..16));
    assert_key::<(uuid::Uuid, u8)>((id, 16), "(uuid,u8)", &Vec::from_iter(0..17));
}
