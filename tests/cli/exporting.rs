//! `export`, and the way back through `import`.

use std::fs;

use std::cmp::Reverse;

use garland::{
    Json, Key, MultimapDef, Ordered, Raw, Result, Slice, TableDef, TableInfo, Value,
    WriteTransaction,
};
use uuid::Uuid;

use crate::shell::Shell;

const TEXTS: [&str; 20] = [
    "",
    " ",
    "key",
    "value",
    "\u{feff}key",
    "=1+1",
    "'=1",
    "-7",
    "a,b",
    "a;b\tc",
    "\"",
    "\"a\" b",
    "\r",
    "\r\n",
    "a\n",
    "\0\x1b\u{202e}",
    r"C:\new\x41",
    "?ff",
    "sep=;",
    "null",
];

fn fill<'a, K: Key, V: Value>(
    txn: &mut WriteTransaction,
    entries: impl IntoIterator<Item = (K::In<'a>, V::In<'a>)>,
) -> Result<()> {
    let name = format!("{}:{}", <K as Key>::type_name(), V::type_name());
    let mut table = txn.table_mut(TableDef::<K, V>::new(&name))?;
    entries
        .into_iter()
        .try_for_each(|(key, value)| table.insert(key, value).map(drop))
}

fn every_type(txn: &mut WriteTransaction) -> Result<()> {
    let mut random = fastrand::Rng::with_seed(18);
    let mut bytes = Vec::from_iter((0..=255).map(|byte| vec![byte]));
    bytes.extend((0..50).map(|len| Vec::from_iter((0..len).map(|_| random.u8(..)))));
    bytes.extend(TEXTS.map(Vec::from));
    let pairs = || {
        TEXTS
            .into_iter()
            .flat_map(|one| TEXTS.map(|other| (one, other)))
    };
    fill::<&str, &str>(txn, TEXTS.map(|text| (text, text)))?;
    fill::<Raw, &[u8]>(txn, bytes.iter().map(|bytes| (&bytes[..], &bytes[..])))?;
    fill::<(&str, &str), (&[u8], i8)>(txn, pairs().map(|pair| (pair, (pair.0.as_bytes(), -1))))?;
    fill::<((u8, &str), (), [u8; 2]), (&str,)>(
        txn,
        TEXTS.map(|text| (((0, text), (), *b",\xff"), (text,))),
    )?;
    fill::<i128, u128>(txn, [(i128::MIN, u128::MAX), (0, 0)])?;
    let floats = [
        0.1,
        -0.0,
        1e300,
        5e-324,
        f64::NEG_INFINITY,
        f64::NAN,
        -f64::NAN,
    ];
    fill::<u8, f64>(txn, (0..).zip(floats))?;
    fill::<bool, f32>(
        txn,
        [(true, f32::from_bits(0x7f80_0001)), (false, f32::MAX)],
    )?;
    fill::<char, Option<&str>>(
        txn,
        [
            (' ', None),
            ('"', Some("")),
            ('\\', Some("Some()")),
            ('=', Some("None")),
        ],
    )?;
    fill::<Option<Option<u8>>, Option<()>>(
        txn,
        [(None, None), (Some(None), Some(())), (Some(Some(0)), None)],
    )?;
    fill::<Vec<&str>, Vec<f64>>(
        txn,
        [(&TEXTS[..], &floats[..]), (&[""], &[]), (&[], &[1.0])],
    )?;
    fill::<[(u8, &str); 1], Option<f32>>(txn, TEXTS.map(|text| ([(0, text)], Some(-f32::NAN))))?;
    fill::<Ordered<f64>, Slice<f64>>(txn, floats.map(|float| (float, &floats[..])))?;
    fill::<Reverse<&str>, (f64, &str)>(txn, TEXTS.map(|text| (Reverse(text), (-0.5, text))))?;
    fill::<(Reverse<(&str, i8)>, Vec<Reverse<(u8, u8)>>), Option<Reverse<Option<u8>>>>(
        txn,
        TEXTS.map(|text| {
            (
                (Reverse((text, -1)), &[Reverse((1, 2))][..]),
                Some(Reverse(None)),
            )
        }),
    )?;
    fill::<Reverse<usize>, (u8, Slice<i16>)>(txn, [(Reverse(7), (1, &[-2, 258][..]))])?;
    fill::<u8, (u64, garland::Json<Vec<String>>)>(
        txn,
        [(0, (7, &vec!["a,b".into(), "\"".into()]))],
    )?;
    fill::<Uuid, ()>(txn, [(Uuid::from_u128(7), ())])?;
    fill::<(), bool>(txn, [((), true)])?;
    txn.create_table("str:json", &TableInfo::new("str", "json", false))?;
    let deepest = "[".repeat(127) + &"]".repeat(127);
    for json in [
        "null",
        "-1.50",
        "\"\u{202e}\"",
        " {\r\n\t\"b\": [1,\n2], \"a\": \"\\n\"}\n",
        "1e2 ",
        &deepest,
    ] {
        let key = &json.as_bytes()[..json.len().min(9)];
        txn.table_mut(TableDef::<Raw, Raw>::new("str:json"))?
            .insert(key, json.as_bytes())?;
    }
    let mut multimap = txn.multimap_mut(MultimapDef::<&str, &str>::new("multimap"))?;
    pairs().try_for_each(|(key, value)| multimap.insert(key, value).map(drop))?;
    txn.multimap_mut(MultimapDef::<u64, u32>::new("numbers"))?
        .insert(256, 0)
        .map(drop)
}

#[test]
fn a_verbatim_export_imports_as_the_same_table() {
    let shell = Shell::with(every_type);
    let txn = shell.open("db").begin_read().unwrap();
    for format in ["csv", "tsv", "jsonl"] {
        for name in txn.table_names().unwrap() {
            let info = txn.table_info(&name).unwrap();
            let multimap = if info.multimap { " --multimap" } else { "" };
            let types = format!(
                "--key-type {} --value-type {}{multimap}",
                info.key_type, info.value_type
            );
            let text = shell.ok(&format!("export db -s {name} --format {format} --verbatim"));
            shell
                .feed(&format!("import {format} -s {name} {types}"), text)
                .ok();
        }
        let dump = |db: &str| shell.run(&format!("dump {db} -ap")).says(0, "an empty key");
        assert_eq!(dump(format), dump("db"), "{format}");
    }
}

#[test]
fn each_format_has_the_columns_key_and_value() {
    let shell = Shell::with(|txn| {
        let mut table = txn.table_mut(TableDef::<(&str, i8), Json<Vec<String>>>::new("default"))?;
        table.insert(("ada", -1), &vec!["x".into()])?;
        fill::<u64, f64>(txn, [(u64::MAX, -0.5), (1, f64::NAN)])
    });
    assert_eq!(
        shell.ok("export db"),
        "key,value\n\"ada,-1\",\"[\"\"x\"\"]\"\n"
    );
    shell.ok("export db -f out.TSV");
    assert_eq!(
        shell.bytes("out.TSV"),
        b"key\tvalue\nada,-1\t\"[\"\"x\"\"]\"\n"
    );
    assert_eq!(
        shell.ok("export db --format jsonl"),
        "{\"key\":[\"ada\",-1],\"value\":[\"x\"]}\n"
    );
    assert_eq!(
        shell.ok("export db -s u64:f64 --format jsonl"),
        "{\"key\":1,\"value\":\"NaN\"}\n{\"key\":18446744073709551615,\"value\":-0.5}\n"
    );
}

#[test]
fn an_export_takes_the_bounds_of_a_scan() {
    let shell = Shell::numbers(20);
    let rows = shell.ok("export db --from 3 --to 11 --reverse --limit 2");
    assert_eq!(rows, "key,value\n10,\"value 10;\"\n9,\"value 9;\"\n");
}

#[test]
fn what_a_spreadsheet_would_run_is_guarded_and_numbers_are_not() {
    let texts = ["=A1", "+1", "-x", "@x", " =A1", "\t1", "a=1", "a;=1"];
    let shell = Shell::with(|txn| fill::<i8, &str>(txn, (-8..).zip(texts)));
    let guarded =
        "key,value\n-8,'=A1\n-7,'+1\n-6,'-x\n-5,'@x\n-4,' =A1\n-3,\"'\t1\"\n-2,a=1\n-1,\"a;=1\"\n";
    let warning =
        "warning: line 2: put ' before a cell that a spreadsheet would run (6 cells in all)";
    assert_eq!(shell.run("export db -s i8:str").says(0, warning), guarded);
    assert_eq!(
        shell
            .run("export db -s i8:str --format tsv")
            .says(0, "--verbatim"),
        guarded.replace(',', "\t")
    );
    assert_eq!(
        shell.ok("export db -s i8:str --verbatim"),
        guarded.replace('\'', "")
    );
    assert!(
        !shell
            .ok("export db -s i8:str --format jsonl")
            .contains('\'')
    );
}

#[test]
fn bytes_that_are_not_of_their_type_are_never_exported_in_silence() {
    let shell = Shell::with(|txn| {
        txn.create_table("default", &TableInfo::new("str", "str", false))?;
        txn.table_mut(TableDef::<Raw, Raw>::new("default"))?
            .insert(b"a", b"\xff")
            .map(drop)
    });
    assert_eq!(
        shell.run("export db").says(0, "1 key or value is not"),
        "key,value\na,?ff\n"
    );
    fs::write(shell.path("old.csv"), "older").unwrap();
    for file in ["old.csv", "new.csv"] {
        shell
            .run(&format!("export db --verbatim -f {file}"))
            .says(2, "`garland dump` keeps");
    }
    assert_eq!(
        (shell.bytes("old.csv"), shell.files()),
        (b"older".into(), 2)
    );
    shell.run("export db -f db").says(2, "is a database");
}

#[test]
fn an_edit_of_an_exported_json_value_counts_over_its_stored_text() {
    let shell = Shell::new();
    shell
        .feed("put db --key-type str --value-type json a -f -", "[1,\n2]")
        .ok();
    let line = shell.ok("export db --format jsonl --verbatim");
    assert_eq!(
        line,
        "{\"key\":\"a\",\"value\":[1, 2],\"value_text\":\"[1,\\n2]\"}\n"
    );
    shell
        .feed(
            "import db --on-duplicate last",
            line.replace("[1, 2]", "[3]"),
        )
        .ok();
    assert_eq!(shell.ok("get db a"), "[3]\n");
}

#[test]
fn a_formula_behind_any_delimiter_is_quoted() {
    let texts = [
        "x,=1+1", "x, @A1", "x,y,-2+3", "x|+A1", "x;=1", "x,-2", "x,y",
    ];
    let shell = Shell::with(|txn| fill::<u8, &str>(txn, (0..).zip(texts)));
    let quoted = "key\tvalue\n0\t\"x,=1+1\"\n1\t\"x, @A1\"\n2\t\"x,y,-2+3\"\n3\t\"x|+A1\"\n4\t\"x;=1\"\n5\tx,-2\n6\tx,y\n";
    for options in ["", " --verbatim"] {
        let line = format!("export db -s u8:str --format tsv{options}");
        assert_eq!(shell.ok(&line), quoted);
    }
    assert!(shell.ok("export db -s u8:str").contains("\n3,\"x|+A1\"\n"));
}

#[test]
fn a_guard_is_told_of_by_the_line_that_it_stands_on() {
    let texts = ["two\nlines", "\u{200b}=1", "+44 20"];
    let shell = Shell::with(|txn| fill::<u8, &str>(txn, (0..).zip(texts)));
    for line in ["export db -s u8:str", "export db -s u8:str -f out"] {
        let words = "line 4: put ' before a cell that a spreadsheet would run (2 cells in all)";
        shell.run(line).says(0, words);
    }
}
