//! Tables of `Compressed` values, which the commands treat as the type within.

use garland::{Compressed, Json, Raw, TableDef, TableInfo, Value};

use crate::shell::{Shell, json};

const NOTES: TableDef<u8, Compressed<String>> = TableDef::new("default");
const STORED: TableDef<u8, Raw> = TableDef::new("default");

fn long() -> String {
    "bolt,nut;".repeat(200)
}

fn notes() -> Shell {
    Shell::with(|txn| {
        let mut table = txn.table_mut(NOTES)?;
        table.insert(1, "a\tb")?;
        table.insert(2, &long()).map(drop)
    })
}

fn stored(shell: &Shell, key: u8) -> Vec<u8> {
    let txn = shell.open("db").begin_read().unwrap();
    txn.table(STORED).unwrap().get(key).unwrap().unwrap().into()
}

#[test]
fn values_are_shown_decompressed_save_in_hex() {
    let (shell, long) = (notes(), long());
    assert_eq!(shell.ok("scan db"), format!("1\ta\\tb\n2\t{long}\n"));
    assert_eq!(shell.ok("scan db --raw --limit 1"), "\x01\ta\tb\n");
    assert_eq!(json(&shell.ok("scan db --json --from 2"))["value"], long);
    assert_eq!(shell.ok("get db --raw 2"), long);
    assert_eq!(shell.ok("get db --hex 01"), "00610962\n");
    assert!(shell.ok("tables db").contains("Compressed<str>"));
}

#[test]
fn every_way_in_stores_what_a_program_would() {
    let (shell, long) = (Shell::new(), long());
    shell.ok(&format!(
        "put db --key-type u8 --value-type Compressed<String> 1 {long}"
    ));
    shell.ok(&format!("put db --raw 2 {long}"));
    shell.feed("put db 3 -f -", &long).ok();
    shell.feed("load db -T", format!("4\n{long}\n")).ok();
    let sheet = format!("key,value\n5,\"{long}\"\n");
    shell.feed("import db", sheet).ok();
    let hex = shell.ok("get db --hex 01");
    shell.ok(&format!("put db --hex 06 {}", hex.trim()));
    let wanted = Compressed::<String>::encode(&long).unwrap();
    assert!(wanted.as_ref().len() < 50);
    for key in 1..=6 {
        assert_eq!(stored(&shell, key), wanted.as_ref(), "{key}");
    }
    let unfit = "not the stored form of Compressed<str>";
    shell.run("put db --hex 07 61").says(2, unfit);
    shell.feed("put db 7 -f -", [0xff; 99]).says(2, unfit);
}

#[test]
fn whole_records_are_imported_as_compressed_json() {
    let shell = Shell::new();
    let line = "import db --key id --key-type u8 --value-type Compressed<json>";
    shell.feed(line, "id,name\n1,bolt\n").ok();
    shell.feed(line, "{\"id\":2,\"name\":\"nut\"}\n").ok();
    let parts = TableDef::<u8, Compressed<Json<serde_json::Value>>>::new("default");
    let txn = shell.open("db").begin_read().unwrap();
    let name = |key| txn.table(parts).unwrap().get(key).unwrap().unwrap()["name"].clone();
    assert_eq!([name(1), name(2)], ["bolt", "nut"]);
}

#[test]
fn exports_and_dumps_give_back_the_same_table() {
    let shell = Shell::new();
    let types = "--key-type u8 --value-type Compressed<json>";
    let list = format!("[\n{}-1]\n", "1234, ".repeat(100));
    shell.feed(&format!("put db {types} 1 -f -"), &list).ok();
    shell.ok("put db 2 -7");
    assert_eq!(shell.ok("export db --from 2"), "key,value\n2,-7\n");
    let dump = shell.ok("dump db");
    for format in ["csv", "jsonl"] {
        let text = shell.ok(&format!("export db --verbatim --format {format}"));
        shell.feed(&format!("import {format} {types}"), text).ok();
        assert_eq!(shell.ok(&format!("dump {format}")), dump);
    }
    shell.feed("load copy", dump).ok();
    assert_eq!(shell.ok("get copy --raw 1"), list);
}

#[test]
fn retype_compresses_and_expands_and_through_raw_changes_no_bytes() {
    let (shell, long) = (notes(), long());
    let (dump, packed) = (shell.ok("dump db"), stored(&shell, 2));
    shell.ok("retype db --value-type str");
    assert_eq!(stored(&shell, 2), long.as_bytes());
    let report = shell.ok("retype db --value-type Compressed<str>");
    assert!(report.ends_with("reads 1 and a\\tb\n"), "{report}");
    assert_eq!(shell.ok("dump db"), dump);
    let other = shell.run("retype db --value-type Compressed<json>");
    other.says(2, "converts no bytes");
    shell.ok("retype db --value-type raw");
    assert_eq!(stored(&shell, 2), packed);
    shell.ok("retype db --value-type Compressed<str>");
    assert_eq!(shell.ok("dump db"), dump);

    shell.ok("put db -s bare 1 text");
    let bare = shell.run("retype db -s bare --value-type Compressed<str>");
    bare.says(2, "nothing was changed");
}

#[test]
fn a_value_that_does_not_decompress_is_flagged_or_refused() {
    let shell = Shell::with(|txn| {
        txn.table_mut(NOTES)?;
        let lying = b"\x01\xff\xff\xff\xff\x10a";
        txn.table_mut(STORED)?.insert(1, lying).map(drop)
    });
    assert_eq!(shell.ok("get db 1"), "?01ffffffff1061\n");
    assert_eq!(shell.run("get db --raw 1").says(2, "stated length"), "");
    for line in ["export db", "export db --format jsonl"] {
        let text = shell.run(line).says(0, "not of the table's types");
        assert!(text.contains("?01ffffffff1061"), "{text}");
        let verbatim = shell.run(&format!("{line} --verbatim"));
        verbatim.says(2, "`import` would refuse it");
    }
    let expanded = shell.run("retype db --value-type str");
    expanded.says(2, "nothing was changed");
}

#[test]
fn a_programs_own_type_is_shown_as_its_decompressed_bytes() {
    let shell = Shell::with(|txn| {
        txn.create_table("default", &TableInfo::new("u8", "Compressed<part>", false))?;
        let value = Compressed::<String>::encode("bolt")?;
        txn.table_mut(STORED)?.insert(1, value.as_ref()).map(drop)
    });
    assert_eq!(shell.ok("get db 1"), "bolt\n");
}

#[test]
fn compression_is_refused_where_no_program_could_use_it() {
    let shell = Shell::new();
    for (options, words) in [
        ("--key-type Compressed<str>", "not a key"),
        (
            "--multimap --value-type Compressed<str>",
            "sorts its values",
        ),
        ("--value-type Compressed<raw>", "try str"),
        ("--value-type Compressed<Compressed<str>>", "try str"),
        ("--value-type Vec<Compressed<str>>", "try str"),
    ] {
        shell.run(&format!("put db {options} a b")).says(2, words);
    }
    assert_eq!(shell.files(), 0);
}
