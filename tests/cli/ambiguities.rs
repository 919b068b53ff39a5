//! `import` of files that could be misread. Each gives the right table, or the doubt is told.

use crate::shell::Shell;

/// What `import` says on standard error, and the table that it makes.
#[track_caller]
fn import(options: &str, text: &str) -> (String, String) {
    let shell = Shell::new();
    let outcome = shell.feed(format!("import db {options}").trim_end(), text);
    assert!(outcome.0.status.success(), "{text:?}: {outcome:?}");
    let said = String::from_utf8(outcome.0.stderr).unwrap();
    (said, shell.ok("scan db"))
}

#[track_caller]
fn quietly(options: &str, text: &str) -> String {
    let (said, table) = import(options, text);
    assert_eq!(said, "", "{text:?}");
    table
}

/// Demands one warning with these words, and no other.
#[track_caller]
fn warning(words: &str, options: &str, text: &str) -> String {
    let (said, table) = import(options, text);
    assert!(
        said.contains(words) && said.lines().count() == 1,
        "{text:?}: {said}"
    );
    table
}

#[track_caller]
fn refusal(words: &str, options: &str, text: &str) {
    let shell = Shell::new();
    let line = format!("import db {options}");
    shell.feed(line.trim_end(), text).says(2, words);
    assert_eq!(shell.files(), 0);
}

const PAIR: &str = "--key k --value v";

#[test]
fn a_field_beside_key_and_value_is_never_dropped_unasked() {
    let pairs =
        String::from_iter((0..30_000).map(|key| format!("{{\"key\":{key},\"value\":1}}\n")));
    for (line, name) in [
        (r#"{"key":"b","value":2,"ttl":5}"#, "ttl"),
        (r#"{"ttl":null,"KEY":"b","Value":2}"#, "ttl"),
        (r#"{"key":"b","Key":"c","value":2}"#, "Key"),
        (r#"{"key":"b","value":2,"value_text":"two"}"#, "value_text"),
        (r#"{"key":"b","value":2,"value_text":"3"}"#, "value_text"),
        (r#"{"key":"b","value":2,"":3}"#, ""),
    ] {
        let words = format!("line 30001: the field {name:?} would be lost");
        refusal(&words, "", &format!("{pairs}{line}\n"));
    }
    let first = r#"{"key":"b","value":2,"value_text":"two"}"#;
    refusal("line 1: the field \"value_text\"", "", first);
    let text = "{\"key\":\"a\",\"value\":1}\n{\"key\":\"b\",\"value\":2,\"ttl\":5}\n";
    assert_eq!(quietly("--value value", text), "a\t1\nb\t2\n");
    assert!(quietly("--key key", text).ends_with("\"ttl\":5}\n"));
    let cased = "{\"key\":\"a\",\"value\":1}\n{\"Value\":2,\"KEY\":\"b\"}\n";
    assert_eq!(quietly("", cased), "a\t1\nb\t2\n");
}

#[test]
fn a_column_with_no_name_beside_key_and_value_is_not_dropped_in_silence() {
    let words = "line 3: a cell in a column with no name is left out";
    warning(words, "", "key,value,\na,1,\nb,2,note\n");
    warning(words, "", ",key,value\n,a,1\n0,b,2\n");
    quietly("", "key,value,\na,1,\n");
    quietly("--value value", ",key,value\n0,b,2\n");
}

#[test]
fn a_quoted_cell_that_takes_in_whole_rows_is_told() {
    let words = "line 2: a quoted cell goes on over what looks like whole rows";
    for (options, text) in [
        ("--key name", "name\tcity\nada\t\"\nbob\t\"\n"),
        ("", "key\tvalue\nada\t\"\nbob\t\"\n"),
        ("--key k", "k,v\na,\"x\nb,y\nc,12\"\n"),
        ("--key k", "k,v\n\"a,1\nb\",2\n"),
        ("--key k", "k;v;w\na;\"x;1\nb;y\";2\n"),
        ("--key k", "k,v,w\na,1,\"x\n\nb,2,y\nstray\"\n"),
        ("--key k", "k,v,w\n\",\",\"\n\",\",\"\n"),
        ("--key k", "k,v\ra,\"\rb,\"\r"),
        ("--key k", "k, v\na, \"\nb, \"\nc, d\n"),
        ("--key k --keep-cr", "k,v\r\na,\"\r\nb,\"\r\n"),
        ("--key k", "k\n\"a\nb\"\n"),
        ("--no-header", "a,1\nb,\"\nc,\"\n"),
    ] {
        warning(words, options, text);
        quietly(&format!("--multiline {options}"), text);
    }
    warning("line 1: a quoted cell", "--key k", "k,\"v\na,1\"\nb,2\n");
    warning("(also line 4)", PAIR, "k,v\na,\"\nb,\"\nc,\"\nd,\"\n");
    let plain = quietly("--no-quotes", "key\tvalue\nada\t\"\nbob\t\"\n");
    assert_eq!(plain, "ada\t\"\nbob\t\"\n");
}

#[test]
fn lines_of_prose_in_a_cell_are_not_taken_for_rows() {
    for text in [
        "k,v\na,\"two\nlines\"\n",
        "k,v\n\"two\nlines\",b\n",
        "k,v,w\na,\"Main Street\nOslo, Norway\",b\n",
        "k\tv\na\t\"one, two\n\nthree, four\"\n",
    ] {
        assert_eq!(quietly(PAIR, text).lines().count(), 1);
    }
}

#[test]
fn a_name_that_is_made_up_never_equals_a_real_one() {
    for (text, record) in [
        (",0,1\nr,x,y\n", r#"{"1_":"r","0":"x","1":"y"}"#),
        (
            "0,3,3_,,\nx,a,b,,d\n",
            r#"{"0":"x","3":"a","3_":"b","5":"d"}"#,
        ),
        (
            "0,3,,3_\nx,a,b,c\n",
            r#"{"0":"x","3":"a","3__":"b","3_":"c"}"#,
        ),
        ("0, ,\" 2\"\nx,a,b\n", r#"{"0":"x","2_":"a","2":"b"}"#),
    ] {
        assert_eq!(quietly("--key 0", text), format!("x\t{record}\n"));
    }
}

#[test]
fn a_header_that_comes_again_in_another_order_is_refused() {
    for second in [
        "city,id",
        "CITY, Id ",
        "\"city\",\"id\"",
        "\u{feff}city,id",
        "\u{feff}\"city\",\"id\"\r",
    ] {
        let text = format!("id,city\n1,Oslo\n{second}\nLima,2\n");
        refusal("line 3: this is the header of line 1", "--key id", &text);
        assert_eq!(quietly("--key id --one-header", &text).lines().count(), 3);
    }
    let words = "line 3: this is the header";
    refusal(words, "", "key,value\na,1\n\u{feff}value,key\n2,b\n");
    refusal(words, "", "key,value\na,1\n\"value\",\"key\"\n2,b\n");
    refusal(words, "--key a", ",a,b\n0,x,y\n,b,a\n0,z,w\n");
    refusal(words, "--key όρος", "όρος,id\na,1\n\u{a0}ID,ΌΡΟΣ\n");
    refusal(words, "--key ид", "ид;город\n1;Осло\nГород;ИД\nЛима;2\n");
}

#[test]
fn a_bare_entry_of_an_export_that_looks_like_a_swapped_header_is_kept_and_told() {
    for (text, line, table) in [
        (
            "key,value\na,1\nvalue,key\nz,2\n",
            3,
            "a\t1\nvalue\tkey\nz\t2\n",
        ),
        ("key,value\nvalue,key\n", 2, "value\tkey\n"),
        ("key,value\nvalue,key\nz,2\n", 2, "value\tkey\nz\t2\n"),
        ("key\tvalue\na\t1\nvalue\tkey\n", 3, "a\t1\nvalue\tkey\n"),
        ("key,value\nValue,KEY \n", 2, "Value\tKEY \n"),
        ("key,value\nvalue,\"key\t\"\n", 2, "value\tkey\\t\n"),
    ] {
        let words = format!("line {line}: this could be another file's header");
        assert_eq!(warning(&words, "", text), table);
        assert_eq!(warning(&words, "--key key --value value", text), table);
        assert_eq!(quietly("--one-header", text), table);
    }
}

#[test]
fn a_header_that_comes_again_is_left_out_however_it_is_spelled() {
    for second in [
        "K,V",
        "\"k\",\"v\"",
        "k , v",
        "\u{feff}\"k\",v",
        "\u{feff}\nk,v",
    ] {
        let text = format!("k,v\na,1\n{second}\nb,2\n");
        assert_eq!(
            warning("the header stands here again", PAIR, &text),
            "a\t1\nb\t2\n"
        );
    }
    let joined = "sep=;\nk;v\na;1\n\u{feff}sep=;\nk;v\nb;2\n";
    assert_eq!(warning("line 5: the header", PAIR, joined), "a\t1\nb\t2\n");
    assert_eq!(
        quietly("--key k --value v --one-header", "k,v\nk,v\n"),
        "k\tv\n"
    );
}

#[test]
fn a_row_that_may_be_another_header_is_kept_and_told() {
    for (options, text) in [
        ("--key id", "id,city\n1,Oslo\nid,town\n"),
        ("--key id", "id,city,zip\n1,Oslo,7\ncity,id,size\n"),
        ("--key id", "id,city\n1,Oslo\n\u{feff}name,age\n"),
        ("--key tag", "tag\nred\nTag\n"),
        ("", "key,value\na,1\n\"key\",\"value\"\n"),
        ("--key 0", "0,1\n5,6\n1,0\n"),
    ] {
        assert_eq!(warning("line 3: ", options, text).lines().count(), 2);
    }
    quietly("--key word", "word,count\nword,5\ncount,7\n");
}

#[test]
fn a_row_of_one_column_is_not_taken_for_the_header() {
    for rows in [
        "red\nblue\ntag;sale\n",
        "tag|sale\n",
        "red\nTAG\tsale\nblue\n",
        "sale;tag\nred\nblue\n",
    ] {
        let table = quietly("--key tag", &format!("tag\n{rows}"));
        assert_eq!(table.lines().count(), rows.lines().count());
    }
    let table = warning(
        "line 4: this could be a header",
        "--key tag",
        "tag\nred\nblue\ntag;sale\na;b\n",
    );
    assert_eq!(table.lines().count(), 4);
    refusal(
        "line 4: the row is too long",
        "--key tag",
        "tag\nred\nblue\ntag,sale\n",
    );
    let titled = "Tag\n\ntag;price\nred;1\n";
    let table = warning(
        "line 1: this is left out as a title",
        "--key tag --value price",
        titled,
    );
    assert_eq!(table, "red\t1\n");
    warning("line 1: this is left out as a title", "--key tag", titled);
}

#[test]
fn the_cr_of_a_quoted_line_break_goes_with_one_warning_or_stays_on_request() {
    let text = "key,value\r\na,\"one\r\ntwo\"\r\nb,\"x\r\ny\"\r\n";
    let words = "line 2: a CRLF within quotes is read as a line feed";
    assert_eq!(warning(words, "", text), "a\tone\\ntwo\nb\tx\\ny\n");
    warning("--keep-cr", "--no-header --on-duplicate last", text);
    assert_eq!(quietly("--keep-cr", text), "a\tone\\r\\ntwo\nb\tx\\r\\ny\n");
    assert_eq!(quietly("", "key,value\na,\"x\r\ny\"\n"), "a\tx\\r\\ny\n");
    assert_eq!(
        quietly("", "key,value\r\na,\"x\ry\nz\"\r\n"),
        "a\tx\\ry\\nz\n"
    );
}

#[test]
fn a_row_of_white_space_that_is_meant_is_kept() {
    for (row, entry) in [
        ("\" \",", " \t"),
        ("\"\t\",\"\"", "\\t\t"),
        ("\"\n\",", "\\n\t"),
        (",\" \"", "\t "),
        ("\"\",", "\t"),
        ("\t,", "\\t\t"),
        ("\u{a0},", "\u{a0}\t"),
        ("\u{3000},", "\u{3000}\t"),
    ] {
        let (said, table) = import(PAIR, &format!("k,v\n{row}\n"));
        assert!(said.contains("line 2: the key is blank"), "{row:?}: {said}");
        assert_eq!(table, format!("{entry}\n"));
        let (_, table) = import("--no-header --delimiter ,", &format!("{row}\n🌿,1\n"));
        assert_eq!(table, format!("{entry}\n🌿\t1\n"));
    }
    assert_eq!(
        import("--key k --value k", "k\n\"\"\n\" \"\n").1,
        "\t\n \t \n"
    );
    assert_eq!(
        warning("line 2: this row has only spaces", PAIR, "k,v\n ,\na,1\n"),
        "a\t1\n"
    );
}

#[test]
fn the_byte_order_mark_of_a_joined_file_is_no_part_of_a_key() {
    for second in ["b,2", "\"b\",2", "\u{feff}b,2", "\nb,2", "# note\nb,2"] {
        let text = format!("\u{feff}a,1\n\u{feff}{second}\n");
        assert_eq!(quietly("--no-header --comment #", &text), "a\t1\nb\t2\n");
    }
    let lines = "{\"key\":\"a\",\"value\":1}\n\u{feff}\n\u{feff}{\"key\":\"b\",\"value\":2}";
    assert_eq!(quietly("", lines), "a\t1\nb\t2\n");
    warning(
        "line 1: the key has a byte-order mark",
        "--no-header",
        "a\u{feff}b\n",
    );
    let shell = Shell::new();
    shell
        .feed(
            "load db -T",
            "\u{feff}a\n1\n\u{feff}b\n2\n\\ef\\bb\\bfc\n3\n",
        )
        .ok();
    assert_eq!(shell.ok("scan db"), "a\t1\nb\t2\n\\xef\\xbb\\xbfc\t3\n");
}

#[test]
fn a_byte_order_mark_may_straddle_any_read() {
    let rows = String::from_iter((0..60_000).map(|key| format!("\u{feff}{key:06},\n")));
    let table = quietly("--no-header --key-type u32", &rows);
    assert_eq!(table.lines().count(), 60_000);
}

#[test]
fn what_python_writes_that_is_no_json_is_named() {
    for (value, words) in [
        ("NaN", "NaN at column 18 is no number of JSON"),
        ("[1, -Infinity]", "-Infinity at column"),
        ("{\"a\": Infinity}", "Infinity at column"),
        ("nan", "nan at column"),
        ("None", "None at column 18 is Python"),
        ("True", "True at column 18 is Python"),
        ("'a'", "a single quote at column 18"),
        (r#""\ud83d""#, "half of a surrogate pair"),
        (r#""\ud83d and""#, "half of a surrogate pair"),
        (r#""\ud83d\n""#, "half of a surrogate pair"),
        (r#""\ud83d\u0041""#, "half of a surrogate pair"),
        (r#""\ude00""#, "half of a surrogate pair"),
    ] {
        let line = format!("{{\"key\":1,\"value\":{value}}}\n");
        for options in ["", "--key key", "--value-type json"] {
            refusal(words, options, &line);
        }
    }
    refusal("half of a surrogate pair", "", r#"{"key":1,"\ud83d":2}"#);
    refusal("a single quote", "", "{'key': 1}");
    refusal("NaN at column 1", "--value-type json", "key,value\na,NaN\n");
}

#[test]
fn the_guard_of_an_export_is_told_of_on_its_way_back() {
    let shell = Shell::new();
    shell.ok("put db --key-type str --value-type str ada +44");
    for format in ["csv", "tsv"] {
        let export = format!("export db --format {format}");
        let guarded = shell.run(&export).says(0, "--verbatim");
        let words = "line 2: a cell starts with the ' that `export` puts before a formula";
        assert_eq!(warning(words, "", &guarded), "ada\t'+44\n");
        let verbatim = shell.ok(&format!("{export} --verbatim"));
        assert_eq!(quietly("", &verbatim), "ada\t+44\n");
    }
    refusal("--verbatim", "--value-type f64", "key,value\na,'-inf\n");
    quietly("", "key,value\na,'tis\n");
}

#[test]
fn an_exported_entry_that_looks_like_a_header_comes_back_in_silence() {
    for pair in [
        ["Key", "Value"],
        ["value", "key"],
        [" VALUE", "key "],
        ["value", "key\t"],
        ["key", "other"],
    ] {
        let shell = Shell::new();
        let mut put = shell.command("put db --key-type str --value-type str");
        assert!(put.args(pair).status().unwrap().success());
        assert_eq!(quietly("", &shell.ok("export db")), shell.ok("scan db"));
    }
}
