//! `import`: CSV as people save it, and CSV that could mean two things.

use std::io::Write;

use crate::shell::{Outcome, Shell};

const CLEAN: &str = "id,name,note\n1,café,\"a, b; \"\"c\"\"\"\n2,12\" nail,\"two\nlines\"\n3,🌿,\n";
const IMPORT: &str = "import db --key id --key-type u8 --value name --value note";
const TABLE: &str = "1\tcafé,a, b; \"c\"\n2\t12\" nail,two\\nlines\n3\t🌿,\n";

fn divided_by(delimiter: &str) -> String {
    CLEAN
        .replace(',', delimiter)
        .replace(&format!("a{delimiter} b"), "a, b")
}

#[test]
fn a_sheet_gives_the_same_table_however_it_was_saved() {
    let windows = format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")).replace("two\r", "two");
    let texts = [
        CLEAN.to_owned(),
        CLEAN.trim_end().into(),
        windows.clone(),
        CLEAN.replace('\n', "\r").replace("two\r", "two\n"),
        divided_by(";"),
        divided_by("\t"),
        divided_by("|"),
        divided_by(", "),
        divided_by(", ").replace(", \"", ",\""),
        CLEAN
            .replace("id,name,note", "id, name, note")
            .replace("\n2,", "\n2.0,"),
        format!("sep=;\n{}", divided_by(";")),
        format!("\u{feff}\"sep=:\"\r\n{}", divided_by(":")),
        format!(
            "\n,,\n{}\n  \n\"\",\"\",\"\"\n\n",
            CLEAN.replace("\n2,", "\n\n,,\n2,")
        ),
        CLEAN.replace("id,name,note", " ID ,\"Name\",NOTE\u{a0}"),
        CLEAN.replace("note\n", "note,,\n"),
        CLEAN.replace("\"\n", "\",\n").replace("🌿,", "🌿,,"),
        CLEAN.replace("\n2,", "\n 2 ,"),
    ];
    let mut forms = Vec::from_iter(texts.map(String::into_bytes));
    forms.push(windows.encode_utf16().flat_map(u16::to_le_bytes).collect());
    forms.push(windows.encode_utf16().flat_map(u16::to_be_bytes).collect());
    forms.push(
        divided_by("\t")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect(),
    );
    for form in forms {
        let shell = Shell::new();
        let outcome = shell.feed(IMPORT, &form);
        assert!(
            outcome.0.stderr.is_empty(),
            "{}: {outcome:?}",
            form.escape_ascii()
        );
        assert_eq!(shell.ok("scan db"), TABLE, "{}", form.escape_ascii());
    }
}

#[test]
fn what_is_left_out_of_a_sheet_is_told_and_the_table_is_the_same() {
    for (text, words) in [
        (
            format!("Parts in stock\n\n{CLEAN}"),
            "line 1: this is left out as a title, since the header is on line 3",
        ),
        (
            format!(",,\nParts,,\nPrinted on,Monday,\n,,\n{CLEAN}"),
            "line 2: this is left out as a title, with all up to line 3, since the header is on line 5",
        ),
        (
            format!("\"Parts\" in 12\" bins; all\n{}", divided_by(";")),
            "line 1: this is left out as a title",
        ),
        (
            format!("sep=,\nid\n{CLEAN}"),
            "line 2: this is left out as a title",
        ),
        (format!("{CLEAN} , ,\n"), "line 6: this row has only spaces"),
        (CLEAN.replace('\n', "\r\n"), "line 3: a CRLF within quotes"),
    ] {
        let shell = Shell::new();
        shell.feed(IMPORT, &text).says(0, words);
        assert_eq!(shell.ok("scan db"), TABLE, "{text}");
    }
}

#[test]
fn records_and_characters_may_straddle_any_read() {
    let shell = Shell::new();
    let note = |row: usize| format!("{}\n\"{row}", "🌿".repeat(row % 7));
    let rows = (0..20_000).map(|row| format!("{row},\"{}\"\n", note(row).replace('"', "\"\"")));
    let text = format!("\u{feff}key,value\n{}", String::from_iter(rows)).replace('\n', "\r\n");
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    shell
        .feed(
            "import db --key-type u32",
            utf16(&format!("{text}short\r\n")),
        )
        .says(2, "line 40002: ");
    shell
        .feed("import db --key-type u32", utf16(&text))
        .says(0, "(also lines 4, 6, 8, 10, 12 and 19994 more)");
    let lines = (0..20_000).map(|row| format!("{row}\t{}\n", note(row).replace('\n', "\\n")));
    assert!(shell.ok("scan db") == String::from_iter(lines));
}

#[test]
fn what_is_ambiguous_is_named_with_its_line_and_nothing_is_stored() {
    let shell = Shell::new();
    let cases: [(&[u8], &str); 11] = [
        (
            b"b;caf\xe9;2",
            "line 4: the byte 0xe9 is not UTF-8; name the file's encoding, as in --encoding",
        ),
        (
            b"b;x;1.234,5",
            "line 4: cannot read n \"1.234,5\" as f64: a comma or a point",
        ),
        (
            b"b;x;1,5",
            "line 4: cannot read n \"1,5\" as f64: a comma or a point",
        ),
        (b"b;x;", "line 4: cannot read n \"\" as f64: it is empty"),
        (
            b"b;x;1e999",
            "line 4: cannot read n \"1e999\" as f64: the number is too large",
        ),
        (b"b;x", "line 4: the row is too short"),
        (b"b;x;1;2", "line 4: the row is too long"),
        (b"b;x;1;", "line 4: the row is too long"),
        (b"b;\"x;1\nc;y;2", "line 4: a quote never closes"),
        (b"b;\"x;1\nc;\"y\";2", "line 4: a quote never closes"),
        (b"b;\"x\"y;1", "line 4: a quote closes before its cell ends"),
    ];
    for (row, words) in cases {
        let text = [b"k;note;n\na;\"two\nlines\";1\n", row, b"\n"].concat();
        shell
            .feed("import db --key k --value n --value-type f64", text)
            .says(2, words);
    }
    for (options, text, words) in [
        (
            "--key nam",
            "Title\nid;name\n1;a\n",
            "line 2: there is no column \"nam\"; the columns are \"id\", \"name\"",
        ),
        ("--value b", "a,b\n1,2\n", "there is no column \"key\""),
        ("--key 1", "0;a;b\n1;c;d\n", "pass --no-header"),
        (
            "--key ada",
            "name,age\nada,36\nbob,7\n",
            "line 1: there is no column \"ada\"",
        ),
        (
            "--key a --value b --value-type u16",
            "a,b\n1,12.000\n",
            "could group digits",
        ),
        ("--key a", "a,b\n# none\n", "--comment '#'"),
        (
            "--no-header --key 2",
            "# a\n# b\n# c\n1;2\n",
            "--comment '#'",
        ),
        (
            "--key a --value b",
            "a,B,b \n1,2,3\n4,5\n",
            "line 3: the row is too short",
        ),
        (
            "--key a --value b",
            "a,b,b\n1,2,3\n",
            "the name \"b\" stands twice",
        ),
        ("--key a", "a,b,b\n1,2,3\n", "the name \"b\" stands twice"),
        ("--no-header", "1,5;2\n3,5;4\n", "give --delimiter"),
        (
            "--key a --value-type u8",
            "a\n1\n",
            "pick the value with --value",
        ),
        ("--key a", "", "the input is empty"),
        ("--key a", "PK\x03\x04", "save it as CSV"),
        (
            "--key a",
            &format!("a\n{}\n", "k".repeat(1025)),
            "line 2: the key is too long",
        ),
    ] {
        shell
            .feed(&format!("import db {options}"), text)
            .says(2, words);
    }
    assert_eq!(shell.files(), 0);
}

#[test]
fn options_settle_what_the_file_does_not_show() {
    let cases: [(&str, &[u8], &str); 6] = [
        (
            "--encoding windows-1252 --key é --value v",
            b"\xe9,v\n\x80,caf\xe9\n",
            "€\tcafé\n",
        ),
        (
            "--encoding latin-1",
            "\u{feff}key,value\né,1\n".as_bytes(),
            "é\t1\n",
        ),
        (
            "--no-header --key 2 --value 3",
            b"0;a, b;c\n1;d;e\n",
            "a, b\tc\nd\te\n",
        ),
        (
            "--no-header --delimiter ; --comment #",
            b"# \"a\n1,5;2\n#\n",
            "1,5\t2\n",
        ),
        (
            "--no-quotes",
            b"key\tvalue\n\"a\" b\t\"c\n",
            "\"a\" b\t\"c\n",
        ),
        ("--value-type bool", b"key,value\na,TRUE\n", "a\ttrue\n"),
    ];
    for (options, text, table) in cases {
        let shell = Shell::new();
        shell.feed(&format!("import db {options}"), text).ok();
        assert_eq!(shell.ok("scan db"), table);
    }
}

#[test]
fn rows_that_may_not_be_what_they_seem_get_a_warning() {
    for (text, words, table) in [
        (
            "Parts, all\nk,v\na,1\n",
            "line 1: this is left out as a title",
            "a\t1\n",
        ),
        (
            "k,v\na,1\n\u{feff}k,v\nb,2\n",
            "line 3: the header stands here again",
            "a\t1\nb\t2\n",
        ),
        ("k,v\na,1\n,1\n", "line 3: the key is blank", "\t1\na\t1\n"),
        (
            "\"k\",\"v\"\n\"a \", 1\n",
            "line 2: the key has a space at an end",
            "a \t 1\n",
        ),
        ("k,v\n", "the input has no records", ""),
    ] {
        let shell = Shell::new();
        shell
            .feed("import db --key k --value v", text)
            .says(0, words);
        assert_eq!(shell.ok("scan db"), table);
    }
}

#[test]
fn an_endless_record_is_refused_without_waiting_for_its_end() {
    let shell = Shell::new();
    for (start, filler, words) in [
        ("", b'a', "line 1: the record is too long"),
        ("key,value\na,", b'a', "line 2: the record is too long"),
        ("key,value\na,\"", b'\n', "line 2: the record is too long"),
        ("key,value\n", b',', "line 2: the row is too wide"),
        ("{\"key\":", b'[', "line 1: the record is too long"),
    ] {
        let mut child = shell
            .command("import db --max-record-size 100K")
            .spawn()
            .unwrap();
        let mut input = child.stdin.take().unwrap();
        input.write_all(start.as_bytes()).unwrap();
        assert!(
            (0..1000).any(|_| input.write_all(&[filler; 4096]).is_err()),
            "it read 4 MB"
        );
        Outcome(child.wait_with_output().unwrap()).says(2, words);
    }
}
