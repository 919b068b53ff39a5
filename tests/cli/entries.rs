//! `get`, `put`, `remove` and `scan`, against what the library reads and writes.

use garland::{Json, Key, MultimapDef, Raw, TableDef, TableInfo};
use uuid::Uuid;

use crate::shell::{Shell, json};

/// The command and the library must mean the same key by `text` and `key`.
fn agrees<K: Key>(key: K::In<'_>, text: &str) {
    let table = TableDef::<K, &str>::new("default");
    let shell = Shell::with(|txn| txn.table_mut(table)?.insert(key, "old").map(drop));
    assert_eq!(shell.ok("scan db"), format!("{text}\told\n"));
    shell.ok(&format!("put db -- {text} new"));
    let txn = shell.open("db").begin_read().unwrap();
    assert_eq!(
        txn.table(table).unwrap().get(key).unwrap(),
        Some("new"),
        "{text}"
    );
}

#[test]
fn keys_are_shown_and_parsed_by_their_stored_types() {
    macro_rules! integers {
        ($($type:ty)*) => {$(agrees::<$type>(<$type>::MIN + 1, &(<$type>::MIN + 1).to_string());)*};
    }
    integers!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128);
    agrees::<bool>(true, "true");
    agrees::<&str>("café,\\\n", r"café,\\\n");
    agrees::<&[u8]>(b"\0a\xff", r"\x00a\xff");
    agrees::<[u8; 3]>(*b"a\tb", r"a\tb");
    agrees::<Uuid>(
        Uuid::from_u128(0xab),
        "00000000-0000-0000-0000-0000000000ab",
    );
    agrees::<()>((), "()");
    agrees::<((u8, &str), (u8,), (), &str)>(((0, "a,"), (0,), (), "b,"), r"0,a\x2c,0,(),b,");
    agrees::<(u8,)>((7,), "7");
    agrees::<(&str, i64)>(("a,\0b", -3), r"a\x2c\x00b,-3");
    agrees::<(i8, [u8; 2], &[u8], &str)>((-1, *b"x,", b"", "y,z"), r"-1,x\x2c,,y,z");
    agrees::<(bool, (&str, u16))>((false, ("a", 9)), "false,a,9");
}

#[test]
fn options_lists_and_characters_are_shown_and_parsed() {
    agrees::<char>('é', "é");
    agrees::<(char, char)>((',', '\n'), r"\x2c,\n");
    agrees::<Option<u16>>(None, "None");
    agrees::<Option<&str>>(Some("None)"), r"Some(None\x29)");
    agrees::<Option<Option<u8>>>(Some(None), "Some(None)");
    agrees::<[i16; 2]>([-1, 2], "[-1,2]");
    agrees::<[&str; 2]>(["a,\0", ""], r"[a\x2c\x00,,]");
    agrees::<Vec<&str>>(&[], "[]");
    agrees::<Vec<&str>>(&[""], "[,]");
    agrees::<Vec<()>>(&[(), ()], "[(),()]");
    agrees::<Vec<(u8,)>>(&[(0,)], "[0]");
    agrees::<Vec<(u8, Vec<u16>)>>(&[(1, &[2, 3]), (0, &[])], "[(1,[2,3]),(0,[])]");
    agrees::<(Option<(u8,)>, Option<u8>, [u16; 0], u8)>((None, None, [], 1), "None,None,[],1");
    agrees::<(&str, Option<(&str, u8)>, Vec<u16>, &str)>(
        ("[", Some(("(", 1)), &[1, 2], "]"),
        r"[,Some(\x28,1),[1,2],]",
    );
    agrees::<(u8, u8, u8, u8, u8, u8, u8, u8, u8, u8, u8, &str)>(
        (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, "z"),
        "1,2,3,4,5,6,7,8,9,10,11,z",
    );

    let shell = Shell::new();
    shell.ok("put db --key-type (Option<u8>,Vec<String>) --value-type Vec<f32> 7,[a,b] [0.5,-1]");
    assert_eq!(
        shell.ok("scan db --prefix 7,[a]"),
        "Some(7),[a,b]\t[0.5,-1.0]\n"
    );
    shell.run("put db 7,a []").says(2, "a list is written as");
    shell
        .run("put db -s t --key-type [u16;2] [1] v")
        .says(2, "1 items, not 2");
    shell
        .run("put db -s t --key-type Vec<f32> [1] v")
        .says(2, "not a key");
    let txn = shell.open("db").begin_read().unwrap();
    let table = txn.table(TableDef::<(Option<u8>, Vec<String>), Vec<f32>>::new(
        "default",
    ));
    assert_eq!(
        table.unwrap().get((Some(7), &["a", "b"])).unwrap().unwrap(),
        [0.5, -1.0]
    );
}

#[test]
fn put_makes_tables_that_programs_open_by_their_types() {
    let shell = Shell::new();
    shell.ok("put db -s f --key-type i32 --value-type f64 -4 -0.1");
    shell.ok("put db -s set --key-type str --value-type () a ()");
    shell.ok(r#"put db -s j --key-type u8 --value-type json 1 ["a\nb"]"#);
    assert_eq!(shell.ok("get db -s f -4"), "-0.1\n");
    assert_eq!(shell.ok("scan db -s set"), "a\t()\n");
    assert_eq!(shell.ok("get db -s j 1"), "[\"a\\nb\"]\n");
    shell.ok("put db -s rust --key-type (&str,String) --value-type &[u8] a,b c");
    assert_eq!(
        json(&shell.ok("tables db --json"))[2]["key_type"],
        "(str,str)"
    );
    let txn = shell.open("db").begin_read().unwrap();
    let floats = txn.table(TableDef::<i32, f64>::new("f")).unwrap();
    assert_eq!(floats.get(-4).unwrap(), Some(-0.1));
    let lists = txn
        .table(TableDef::<u8, Json<Vec<String>>>::new("j"))
        .unwrap();
    assert_eq!(lists.get(1).unwrap().unwrap(), ["a\nb"]);
}

#[test]
fn a_missing_key_is_status_one_and_a_missing_table_two() {
    let shell = Shell::new();
    shell.ok("put db a 1");
    assert_eq!(shell.ok("get db a"), "1\n");
    shell.ok("remove db a");
    assert_eq!(shell.run("get db a").says(1, "no key \"a\""), "");
    shell.run("remove db a").says(1, "no key \"a\"");
    shell
        .run("get db -s other a")
        .says(2, "pick one of [\"default\"]");
    shell
        .run("remove db -s other a")
        .says(2, "no table \"other\"");
}

#[test]
fn what_does_not_fit_the_table_is_refused_and_changes_nothing() {
    let shell = Shell::numbers(2);
    let before = shell.ok("dump db -a");
    let long = format!("put db -s new {} v", "k".repeat(129));
    for (line, words) in [
        ("put db x v", "cannot read \"x\" as u64"),
        ("put db -1 v", "cannot read \"-1\" as u64"),
        (r"put db 1 C:\dir", "--raw"),
        (r"put db 1 \xff", "not UTF-8"),
        (
            "put db --hex 01 61",
            "the key is not the stored form of u64",
        ),
        (
            "put db --hex 0000000000000001 ff",
            "the value is not the stored form of str",
        ),
        ("put db --hex 1 61", "pairs of hex digits"),
        ("put db --key-type str a v", "is a table from u64 to str"),
        ("put db --multimap 1 v", "not a multimap"),
        ("put db -s new --key-type f64 1 v", "not a key"),
        ("put db -s new --key-type u65 1 v", "try str"),
        ("put db -s new --key-type (u8,u8) 1 v", "too few fields"),
        ("put db -s new --value-type json k {", "as json"),
        (
            "put db -s new --multimap --value-type f32 k 1",
            "sorts its values",
        ),
        ("put db 1 -f absent", "cannot open absent"),
        ("remove db 1 v", "not a multimap"),
        ("scan db --prefix 1", "use --from and --to"),
        (&long, "over the limit"),
    ] {
        shell.run(line).says(2, words);
    }
    assert_eq!(shell.ok("dump db -a"), before);
    shell
        .run("put new --key-type u8 256 v")
        .says(2, "too large");
    assert_eq!(shell.files(), 1);
}

#[test]
fn hex_and_raw_carry_every_byte() {
    let shell = Shell::new();
    let bytes = Vec::from_iter(0..=255);
    shell.feed(r"put db --raw a\b -f -", &bytes).ok();
    assert_eq!(shell.run("get db --hex 615C62").ok().len(), 513);
    assert_eq!(shell.run(r"get db --raw a\b").0.stdout, bytes);
    let shown = shell.ok(r"get db a\\b");
    shell
        .command("put db again")
        .arg(shown.trim_end())
        .status()
        .unwrap();
    assert_eq!(shell.run("get db --raw again").0.stdout, bytes);
    shell.ok("put db -s t --hex 00ff 0a");
    assert_eq!(shell.ok("scan db -s t --hex"), "00ff\t0a\n");
    assert_eq!(shell.run("scan db -s t --raw").0.stdout, b"\0\xff\t\n\n");
    assert_eq!(json(&shell.ok("scan db -s t --json"))["key"], r"\x00\xff");
}

fn scanned_keys(shell: &Shell, options: &str) -> String {
    let lines = shell.ok(&format!("scan db {options}"));
    Vec::from_iter(lines.lines().map(|line| line.split('\t').next().unwrap())).join(" ")
}

#[test]
fn scan_combines_its_bounds() {
    let shell = Shell::new();
    let pairs =
        ["a", "b", "ba", "bb", "b\\ff", "c", "\\ff", "\\ff\\ff"].map(|key| format!("{key}\nv\n"));
    shell.feed("load db -T", pairs.concat()).ok();
    for (options, keys) in [
        ("--from b --to bb", "b ba"),
        ("--prefix b", r"b ba bb b\xff"),
        (r"--prefix b\xff", r"b\xff"),
        (r"--prefix \xff", r"\xff \xff\xff"),
        ("--prefix b --from ba --to z", r"ba bb b\xff"),
        ("--prefix b --from a --to bb", "b ba"),
        ("--to c --reverse --limit 2", r"b\xff bb"),
        ("--from c --to a", ""),
        ("--limit 0", ""),
    ] {
        assert_eq!(scanned_keys(&shell, options), keys, "{options}");
    }
}

#[test]
fn a_tuples_first_fields_serve_as_a_prefix_or_a_bound() {
    let shell = Shell::with(|txn| {
        let mut table = txn.table_mut(TableDef::<(&str, i8, u8), ()>::new("default"))?;
        let keys = [
            ("a", -1, 0),
            ("a", 2, 0),
            ("a", 2, 1),
            ("ab", 0, 0),
            ("b", 0, 0),
        ];
        keys.into_iter()
            .try_for_each(|key| table.insert(key, ()).map(drop))
    });
    assert_eq!(scanned_keys(&shell, "--prefix a"), "a,-1,0 a,2,0 a,2,1");
    assert_eq!(scanned_keys(&shell, "--prefix a,2"), "a,2,0 a,2,1");
    assert_eq!(scanned_keys(&shell, "--from a,2,1 --to b"), "a,2,1 ab,0,0");
}

#[test]
fn a_multimap_has_a_line_for_each_value() {
    let tags = MultimapDef::<&str, u16>::new("default");
    let shell = Shell::with(|txn| txn.multimap_mut(tags)?.insert("a", 300).map(drop));
    for pair in ["a 2", "a 2", "a 9", "ab 1", "b 1"] {
        shell.ok(&format!("put db {pair}"));
    }
    assert_eq!(shell.ok("get db a"), "2\n9\n300\n");
    assert_eq!(
        shell.ok("scan db --prefix a --reverse --limit 2"),
        "ab\t1\na\t300\n"
    );
    shell.ok("remove db a 9");
    shell.run("remove db a 9").says(1, "no such value");
    assert_eq!(shell.ok("get db a"), "2\n300\n");
    shell.ok("remove db a");
    assert_eq!(shell.ok("scan db"), "ab\t1\nb\t1\n");
}

#[test]
fn unknown_types_show_as_bytes_and_misfits_as_hex() {
    let shell = Shell::with(|txn| {
        txn.create_table("default", &TableInfo::new("(ipv4,u8)", "u16", false))?;
        txn.table_mut(TableDef::<Raw, Raw>::new("default"))?
            .insert(b"\x7f12", b"123")
            .map(drop)
    });
    assert_eq!(shell.ok("scan db"), "\\x7f12\t?313233\n");
}

#[test]
fn reversed_keys_and_float_keys_are_scanned_in_their_own_order() {
    let shell = Shell::new();
    for key in ["a", "ab", "abc", "b"] {
        shell.ok(&format!("put db --key-type Reverse<str> {key} v"));
    }
    assert_eq!(shell.ok("scan db --keys"), "b\nabc\nab\na\n");
    assert_eq!(shell.ok("scan db --keys --from ab"), "ab\na\n");
    assert_eq!(shell.ok("scan db --keys --to ab"), "b\nabc\n");
    assert_eq!(shell.ok("scan db --keys --prefix ab"), "abc\nab\n");
    assert_eq!(shell.ok("scan db --count --estimate --prefix a"), "3\n");

    for key in ["2.5", "-1", "10"] {
        let types = "--key-type Ordered<f64> --value-type (usize,Slice<f32>)";
        shell.ok(&format!("put db -s f {types} {key} 7,[{key}]"));
    }
    assert_eq!(shell.ok("scan db -s f --keys"), "-1.0\n2.5\n10.0\n");
    let txn = shell.open("db").begin_read().unwrap();
    let floats = TableDef::<garland::Ordered<f64>, (usize, garland::Slice<f32>)>::new("f");
    let found = txn.table(floats).unwrap().get(2.5).unwrap();
    assert_eq!(found, Some((7, vec![2.5].into())));
}
