//! `dump`, and the way back through `load`. The way through LMDB itself is in `.ci/lmdb`.

use garland::{MultimapDef, Raw, TableDef, TableInfo};

use crate::shell::{NUMBERS, Shell};

fn without_mapsize(dump: &str) -> String {
    let lines = dump.split_inclusive('\n');
    lines.filter(|line| !line.starts_with("mapsize=")).collect()
}

#[test]
fn a_dump_is_in_the_form_that_mdb_load_reads() {
    let shell = Shell::new();
    shell.ok(r"put db a\\b \xff\x20");
    shell.ok("put db -s c --multimap k 2");
    shell.ok("put db -s c k 1");
    let unnamed = "VERSION=3\nformat=bytevalue\ntype=btree\nHEADER=END\n 615c62\n ff20\nDATA=END\n";
    assert_eq!(without_mapsize(&shell.ok("dump db -n")), unnamed);
    let all = "VERSION=3\nformat=print\ntype=btree\ngarland_more=1\nHEADER=END\n a\\5cb\n \\ff \nDATA=END\n\
        VERSION=3\nformat=print\ndatabase=c\ntype=btree\ndupsort=1\nHEADER=END\n k\n 1\n k\n 2\nDATA=END\n";
    assert_eq!(without_mapsize(&shell.ok("dump db -a -p")), all);
    let filler = "VERSION=3\nformat=print\ntype=btree\ngarland_more=1\ngarland_filler=1\nHEADER=END\nDATA=END\n";
    let multimap = &all[all.rfind("VERSION").unwrap()..];
    assert_eq!(
        without_mapsize(&shell.ok("dump db -p -s c")),
        format!("{filler}{multimap}")
    );
    assert_eq!(shell.ok("dump db -l"), "c\ndefault\n");
}

#[test]
fn a_round_trip_keeps_names_types_and_bytes() {
    let shell = Shell::with(|txn| {
        let mut random = fastrand::Rng::with_seed(6);
        let mut bytes = |most| Vec::from_iter((0..random.usize(1..most)).map(|_| random.u8(..)));
        for name in ["", " padded ", "a=b\\5c", "two\nlines\r", "café"] {
            for _ in 0..40 {
                txn.table_mut(TableDef::<&[u8], Raw>::new(name))?
                    .insert(&bytes(60), &bytes(900))?;
                txn.multimap_mut(MultimapDef::<Raw, &[u8]>::new("many"))?
                    .insert(&bytes(2), &bytes(9))?;
            }
        }
        txn.table_mut(NUMBERS)?.insert(1, "")?;
        txn.table_mut(TableDef::<Raw, Raw>::new("default"))?
            .insert(b"not a u64", b"")?;
        txn.create_table("empty", &TableInfo::new(" my\\type\n", "(str,u8)", true))
    });
    let contents = |name| {
        let txn = shell.open(name).begin_read().unwrap();
        Vec::from_iter(txn.table_names().unwrap().into_iter().map(|name| {
            let entries = txn
                .table(TableDef::<Raw, Raw>::new(&name))
                .unwrap()
                .iter()
                .unwrap();
            let entries = entries
                .map(Result::unwrap)
                .map(|(key, value)| (key.to_vec(), value.to_vec()));
            (
                txn.table_info(&name).unwrap(),
                Vec::from_iter(entries),
                name,
            )
        }))
    };
    for (copy, flags) in [("hex", "-a"), ("print", "-ap")] {
        shell
            .run(&format!("dump db {flags} -f text"))
            .says(0, "the name \"\" is empty");
        shell.ok(&format!("load {copy} -n -f text"));
        assert_eq!(contents(copy), contents("db"));
    }
}

#[test]
fn entries_that_lmdb_cannot_hold_are_dumped_with_a_warning() {
    let shell = Shell::new();
    shell.ok(&format!("put db {} v", "k".repeat(511)));
    shell.ok("dump db");
    shell.ok(&format!("put db {} v", "k".repeat(512)));
    shell.ok("put db  empty");
    let dump = shell
        .run("dump db")
        .says(0, "LMDB cannot: \"default\" has 2 entries");
    shell.feed("load copy", dump).ok();
    assert_eq!(shell.ok("scan copy"), shell.ok("scan db"));
}

#[test]
fn a_database_with_no_tables_dumps_to_something_that_loads() {
    let shell = Shell::with(|_| Ok(()));
    shell.feed("load copy", shell.ok("dump db -a")).ok();
    assert_eq!(shell.ok("scan copy"), "");
}

#[test]
fn a_dump_never_overwrites_a_database() {
    let shell = Shell::numbers(3);
    let before = shell.bytes("db");
    shell.run("dump db -f db").says(2, "is a database");
    shell.run("dump db -l -f ./db").says(2, "is a database");
    assert_eq!(shell.bytes("db"), before);
}

#[test]
fn the_empty_section_before_a_multimap_makes_no_table() {
    let shell = Shell::new();
    shell.ok("put db -s tags --multimap k 1");
    shell.ok("put db -s tags k 2");
    let dump = shell.ok("dump db -a");
    shell.feed("load copy", &dump).ok();
    shell.feed("load copy -s other", &dump).ok();
    assert_eq!(shell.ok("dump copy -l"), "other\ntags\n");
    assert_eq!(shell.ok("get copy -s other k"), "1\n2\n");
    let filled = dump.replacen("DATA=END", " 6b\n 6b\nDATA=END", 1);
    shell.feed("load copy", filled).says(2, "must be empty");
}

#[test]
fn names_that_lmdb_refuses_are_dumped_with_a_warning() {
    let shell = Shell::new();
    shell.ok(&format!("put db -s {} k v", "n".repeat(511)));
    shell.ok("put db -s stock k v");
    shell.ok("put db stocks v");
    shell.ok("dump db -a");
    shell.ok("put db stock v");
    shell.ok("dump db -s stock");
    shell
        .run("dump db -a")
        .says(0, "the name \"stock\" is also a key of \"default\"");
    shell.ok(&format!("put db -s {} k v", "n".repeat(512)));
    shell.run("dump db -a").says(0, "is over 511 bytes long");
}

#[test]
fn a_multimap_keeps_its_pairs_and_its_form_in_every_copy() {
    let shell = Shell::with(|txn| {
        txn.create_table("escaped", &TableInfo::new("(u8,u16)", "str", true))?;
        for name in ["escaped", "fixed"] {
            let mut pairs = txn.multimap_mut(MultimapDef::<(u8, u16), &str>::new(name))?;
            pairs.insert((0, 256), "a")?;
            pairs.insert((0, 256), "b")?;
        }
        Ok(())
    });
    let dump = shell.ok("dump db -a");
    assert_eq!(dump.matches(" 000100\n 61\n 000100\n 62\n").count(), 2);
    shell.feed("load loaded", &dump).ok();
    shell.ok("backup db paged --page-size 1K");
    shell.ok("put db -s put --multimap --key-type (u8,u16) 0,256 a");
    shell
        .feed("load db -s fixed", shell.ok("dump db -s escaped"))
        .ok();
    let width = |db, name| {
        shell
            .open(db)
            .begin_read()
            .unwrap()
            .table_info(name)
            .unwrap()
            .key_width()
    };
    assert_eq!(width("db", "put"), Some(3));
    for db in ["db", "loaded", "paged"] {
        for (name, wanted) in [("escaped", None), ("fixed", Some(3))] {
            assert_eq!(width(db, name), wanted);
            assert_eq!(shell.ok(&format!("get {db} -s {name} 0,256")), "a\nb\n");
            assert!(
                shell
                    .ok(&format!("tree {db} -s {name}"))
                    .contains("0,256,b")
            );
        }
    }
    shell
        .feed("load new", dump.replace("width=3", "width=4"))
        .says(2, "not the length of (u8,u16)");
}
