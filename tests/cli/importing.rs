//! `import`: which cells make an entry, of which types, and what becomes of repeated keys.

use std::fs;

use garland::{Json, TableDef};

use crate::shell::Shell;

const STOCK: &str = "name,bin,count\nnuts,2,5\nbolts,10,40\nnuts,1,7\n";

#[test]
fn picked_columns_make_a_table_that_programs_open_by_its_types() {
    let shell = Shell::new();
    fs::write(shell.path("stock.csv"), STOCK).unwrap();
    let line = "import db stock.csv --key name --key bin --key-type (str,u8) --value count --value-type u32";
    assert_eq!(shell.ok(line), "imported 3 entries into \"default\"\n");
    shell.ok("import db -f stock.csv -s text --key count --value name --value bin");
    shell.ok("import db stock.csv -s whole --key count");
    shell.ok("import db stock.csv -s some --key count --value bin --value name --value-type json");
    shell.ok("import db stock.csv -s set --key bin --key-type u8 --value-type ()");
    assert_eq!(shell.ok("scan db"), "bolts,10\t40\nnuts,1\t7\nnuts,2\t5\n");
    assert_eq!(
        shell.ok("get db -s whole 5"),
        "{\"name\":\"nuts\",\"bin\":\"2\",\"count\":\"5\"}\n"
    );
    assert_eq!(
        shell.ok("get db -s some 5"),
        "{\"bin\":\"2\",\"name\":\"nuts\"}\n"
    );
    assert_eq!(shell.ok("scan db -s set --keys"), "1\n2\n10\n");
    let txn = shell.open("db").begin_read().unwrap();
    let typed = txn
        .table(TableDef::<(&str, u8), u32>::new("default"))
        .unwrap();
    assert_eq!(typed.get(("bolts", 10)).unwrap(), Some(40));
    let text = txn
        .table(TableDef::<&str, (&str, &str)>::new("text"))
        .unwrap();
    assert_eq!(text.get("7").unwrap(), Some(("nuts".into(), "1")));
    let whole = TableDef::<&str, Json<serde_json::Value>>::new("whole");
    assert_eq!(
        txn.table(whole).unwrap().get("40").unwrap().unwrap()["bin"],
        "10"
    );
}

#[test]
fn cells_are_parsed_by_the_types_of_a_table_that_exists() {
    let shell = Shell::numbers(1);
    shell
        .feed(
            "import db --key n --value path",
            "n,path\n12345678,C:\\new\n",
        )
        .ok();
    assert_eq!(shell.ok("get db --raw 12345678"), "C:\\new");
    shell
        .feed("import db --key n --key-type str", "n\n1\n")
        .says(2, "is a table from u64 to str");
    shell
        .feed("import db --key a --key b", "a,b\n1,2\n")
        .says(2, "--key is given 2 times");
    shell.ok("put db -s raw a b");
    shell
        .feed(
            "import db -s raw --key n --value path",
            "n,path\n1,C:\\new\n",
        )
        .says(0, "line 2: reading backslashes as escapes");
}

#[test]
fn json_lines_keep_their_numbers_and_their_text() {
    let shell = Shell::new();
    let first = r#"{"customer":"ada", "id":17,"total":1.10,"to":{"city":"Zürich\n"},"big":340282366920938463463374607431768211455}"#;
    let lines = format!(
        "\u{feff}{first}\r\n\r\n{}",
        r#"{"ID":"3","customer":"bob","to":{"city":7},"big":0}"#
    );
    shell
        .feed(
            "import db --key customer --key id --key-type (str,u32)",
            &lines,
        )
        .ok();
    assert_eq!(shell.ok("get db --raw ada,17"), first);
    shell
        .feed(
            "import db -s to --key big --key-type u128 --value to.city",
            &lines,
        )
        .ok();
    assert_eq!(
        shell.ok("scan db -s to"),
        format!("0\t7\n{}\tZürich\\n\n", u128::MAX)
    );
    shell
        .feed(
            "import db -s some --key id --value to --value big --value-type json",
            &lines,
        )
        .ok();
    assert_eq!(
        shell.ok("get db -s some 3"),
        "{\"to\":{\"city\":7},\"big\":0}\n"
    );
}

#[test]
fn bad_json_is_refused_with_its_line() {
    let shell = Shell::new();
    let nested = |depth| {
        format!(
            "{{\"a\":2,\"b\":{}{}}}",
            "[".repeat(depth),
            "]".repeat(depth)
        )
    };
    for (line, options, words) in [
        (
            r#"{"b":1}"#,
            "",
            "there is no field \"a\"; the fields are \"b\"",
        ),
        (r#"{"a":2,"a":3}"#, "", "the name \"a\" stands twice"),
        (r#"{"a":null}"#, "", "cannot read a null as str: it is null"),
        (r#"{"a":2.5}"#, " --key-type u8", "cannot read a 2.5 as u8"),
        (
            r#"{"a":2,}"#,
            "",
            "this is not a JSON object: trailing comma at column 8",
        ),
        (
            r#"{"a":2,"b":1e999}"#,
            "",
            "a program could not read this JSON",
        ),
        (
            "// note",
            "",
            "this is not a JSON object: expected value at column 1; JSON Lines has no comments",
        ),
        (r#"{"a":2"#, "", "this is not a JSON object: EOF"),
        (
            &nested(127),
            "",
            "a program could not read this JSON: it is nested over 127 deep",
        ),
        (
            &nested(100_000),
            " --value a",
            "this is not a JSON object: it is nested over 127 deep",
        ),
    ] {
        let text = format!("{{\"a\":1}}\n{line}\n");
        let outcome = shell.feed(&format!("import db --key a{options}"), text);
        outcome.says(2, &format!("nothing was imported: line 2: {words}"));
    }
    shell
        .feed("import db --key a", "[\n{\"a\":1}\n]\n")
        .says(2, "jq -c '.[]'");
    assert_eq!(shell.files(), 0);
    shell.feed("import db --key a", nested(126)).ok();
}

#[test]
fn a_repeated_key_is_refused_unless_the_user_says_what_to_keep() {
    let shell = Shell::new();
    let import = |options: &str, text: &str| {
        shell.feed(
            &format!("import db --key name --value count {options}"),
            text,
        )
    };
    import("-s t", &format!("{STOCK}bolts,1,1\n")).says(
        2,
        "line 4: the key \"nuts\" is repeated from line 2 (2 duplicates in all)",
    );
    assert_eq!(shell.files(), 0);
    for (options, report, values) in [
        (
            "--on-duplicate first",
            "2 entries into \"t\", and left out 1 repeat",
            "5\n",
        ),
        (
            "--on-duplicate last",
            "2 entries into \"t\", and replaced 1 value",
            "7\n",
        ),
        ("--multimap", "3 entries into \"t\"", "5\n7\n"),
    ] {
        assert_eq!(
            import(&format!("-s t {options}"), STOCK).ok(),
            format!("imported {report}\n")
        );
        assert_eq!(shell.ok("get db -s t nuts"), values);
        shell.ok("drop db t");
    }
    let more = "name,count\nwashers,1\nnuts,9\n";
    import("-s t --on-duplicate first", STOCK).ok();
    import("-s t", more).says(2, "line 3: the key \"nuts\" is in \"t\" already");
    assert_eq!(shell.ok("scan db -s t"), "bolts\t40\nnuts\t5\n");
    import("-s t --on-duplicate first", more).ok();
    assert_eq!(shell.ok("scan db -s t"), "bolts\t40\nnuts\t5\nwashers\t1\n");
    import("-s t --on-duplicate last", more).ok();
    assert_eq!(shell.ok("get db -s t nuts"), "9\n");
}

#[test]
fn an_input_of_many_batches_keeps_the_first_or_last_value_of_each_key() {
    let shell = Shell::new();
    let mut random = fastrand::Rng::with_seed(18);
    let rows = Vec::from_iter((0..5000).map(|row| (format!("{:09}", random.u16(..2000)), row)));
    let text = String::from_iter(rows.iter().map(|(key, row)| format!("{key},{row}\n")));
    fs::write(shell.path("rows"), text).unwrap();
    for (which, rows) in [
        ("last", rows.clone()),
        ("first", rows.into_iter().rev().collect()),
    ] {
        shell.ok(&format!(
            "import db rows -s {which} --no-header --buffer-size 4K --on-duplicate {which}"
        ));
        let model = std::collections::BTreeMap::from_iter(rows);
        let lines = model.iter().map(|(key, row)| format!("{key}\t{row}\n"));
        assert_eq!(
            shell.ok(&format!("scan db -s {which}")),
            String::from_iter(lines)
        );
    }
    assert_eq!(shell.files(), 2);
}

#[cfg(target_os = "linux")]
#[test]
fn an_import_larger_than_memory_is_still_all_or_nothing() {
    let shell = Shell::numbers(1);
    let value = "v".repeat(100);
    let rows = (0..160_000u64).map(|row| format!("{:08},{value}\n", row * 7919 % 160_000));
    let text = String::from_iter(rows);
    let import_in_8_mb = |last: &str| {
        fs::write(shell.path("text"), format!("key,value\n{text}{last}")).unwrap();
        shell.script("ulimit -d 8000 && garland import db text -s big --buffer-size 256K")
    };
    import_in_8_mb("00159999,again\n").says(2, "line 160002: the key \"00159999\" is repeated");
    assert_eq!(shell.ok("dump db -l"), "default\n");
    import_in_8_mb("").ok();
    assert_eq!(
        crate::shell::json(&shell.ok("tables db --json"))[0]["entries"],
        160_000
    );
    assert_eq!(shell.ok("check db"), "ok\n");
}

#[test]
fn load_and_import_each_point_to_the_other() {
    let shell = Shell::numbers(1);
    shell
        .feed("import new", shell.ok("dump db"))
        .says(2, "`garland load` reads it");
    let texts = [
        (STOCK.to_owned(), "CSV"),
        (STOCK.replace(',', ";"), "CSV"),
        (STOCK.replace(',', "\t"), "TSV"),
        ("id,name\n1,ada\n2,bob\n3,cy\n".into(), "CSV"),
        ("{\"a\":1}\n{\"a\":2}\n".into(), "JSON Lines"),
    ];
    for (text, format) in texts {
        for line in ["load new", "load new -T"] {
            shell
                .feed(line, &text)
                .says(2, &format!("looks like {format}, which `garland import"));
        }
    }
    let unsure = "Ada,King\nLondon,England\n";
    fs::write(shell.path("a.csv"), unsure).unwrap();
    for line in [
        "load new a.csv",
        "load new -T a.csv",
        "load new -T -f a.csv",
    ] {
        shell.run(line).says(2, "garland import");
    }
    assert_eq!(shell.files(), 2);
    shell
        .feed("load new -T", unsure)
        .says(0, "warning: this looks like CSV");
    shell
        .feed("load new -T", STOCK.replacen('n', "\\6e", 1))
        .says(0, "warning");
    assert_eq!(shell.ok("get new name,bin,count"), "nuts,2,5\n");
}

#[test]
fn an_empty_cell_or_null_is_none_and_an_array_is_a_list() {
    let shell = Shell::new();
    shell
        .feed("import db --value-type Option<u8>", "key,value\na,\nb,7\n")
        .ok();
    shell
        .feed("import db", "{\"key\":\"c\",\"value\":null}")
        .ok();
    assert_eq!(shell.ok("scan db"), "a\tNone\nb\tSome(7)\nc\tNone\n");
    let line = "{\"key\":\"a\",\"value\":[[\"x\",1],[\"y\",null]]}\n";
    shell
        .feed("import db -s t --value-type Vec<(str,Option<u8>)>", line)
        .ok();
    assert_eq!(shell.ok("get db -s t a"), "[(x,Some(1)),(y,None)]\n");
    assert_eq!(shell.ok("export db -s t --format jsonl"), line);
}
