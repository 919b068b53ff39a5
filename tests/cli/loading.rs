//! `load`: dumps as people save them, and dumps that have come to harm.

use std::io::Write;

use crate::shell::{Outcome, Shell};

const DUMP: &str = "\
VERSION=3
format=print
database=café 🌿
type=btree
HEADER=END
 a\\\\b
 caf\\c3\\a9 \\5c
 empty
 \nDATA=END
VERSION=3
format=bytevalue
type=btree
mapsize=1048576
maxreaders=126
duplicates=1
dupsort=1
db_pagesize=4096
HEADER=END
 6b
 00ff
 6b
 7a
DATA=END
";
const HEX: &str = "VERSION=3\nformat=bytevalue\ntype=btree\nHEADER=END\n";
const PRINT: &str = "VERSION=3\nformat=print\ntype=btree\nHEADER=END\n";

fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}

/// The ways in which editors and shells save any text.
fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    vec![
        text.into(),
        text.trim_end().into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r\r\n").into(),
        format!("{text}\n\n").into(),
        format!("{text}  \n").into(),
        format!("\u{feff}{text}").into(),
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
    ]
}

#[test]
fn a_dump_loads_the_same_however_it_was_saved() {
    let mut forms = saved_forms(DUMP);
    forms.extend([
        DUMP.replace("00ff", "00FF ").replace("\\c3", "\\C3").into(),
        DUMP.replace("VERSION", "\n \nVERSION")
            .replace("DATA", "\nDATA")
            .into(),
        DUMP.replace("VERSION", "\u{feff}VERSION").into(),
    ]);
    for form in forms {
        let shell = Shell::new();
        shell.feed("load db", &form).ok();
        assert_eq!(shell.ok("scan db"), "k\t\\x00\\xff\nk\tz\n");
        let named = shell.command("scan db -s").arg("café 🌿").output().unwrap();
        assert_eq!(Outcome(named).ok(), "a\\\\b\tcafé \\\\\nempty\t\n");
    }
}

#[test]
fn bare_lines_load_the_same_however_they_were_saved() {
    for form in saved_forms("empty\n\ntwo\\0alines\n 🌿\\\\\n") {
        let shell = Shell::new();
        shell.feed("load db -T -s t", &form).ok();
        assert_eq!(shell.ok("scan db -s t"), "empty\t\ntwo\\nlines\t 🌿\\\\\n");
    }
}

#[test]
fn a_dump_cut_at_any_byte_is_refused_and_leaves_no_file() {
    let shell = Shell::new();
    shell.ok(r"put db k \xff");
    shell.ok("put db -s t k v");
    let dump = shell.ok("dump db -ap");
    for len in 0..dump.trim_end().len() {
        let line = dump[..len].lines().count().max(1);
        let cause = if len == 0 {
            "the input is empty"
        } else {
            "cut short"
        };
        let outcome = shell.feed("load new", &dump[..len]);
        assert!(
            String::from_utf8_lossy(&outcome.0.stderr).contains(cause),
            "{len}: {outcome:?}"
        );
        outcome.says(2, &format!("nothing was loaded: line {line}: "));
        assert_eq!(shell.files(), 1);
    }
}

#[test]
fn a_bad_line_is_named_with_its_cause_and_nothing_is_loaded() {
    let shell = Shell::numbers(2);
    let before = shell.ok("dump db -a");
    let named = |header: &str, rest: &str| header.replace("type=", "database=t\ntype=") + rest;
    let cases: [(String, u64, &str); 18] = [
        (
            named(PRINT, " k\n C:\\users\nDATA=END\n"),
            7,
            "a backslash is followed by neither",
        ),
        (
            named(PRINT, " k\\\n v\nDATA=END\n"),
            6,
            "a backslash is followed by neither",
        ),
        (
            named(PRINT, " k\rx\n v\nDATA=END\n"),
            6,
            "a carriage return",
        ),
        (
            named(HEX, " 6b\n 123\nDATA=END\n"),
            7,
            "the number of hex digits is odd",
        ),
        (
            named(HEX, " 6b\n zz\nDATA=END\n"),
            7,
            "\"zz\" is not two hex digits",
        ),
        (named(HEX, " 6b\nDATA=END\n"), 6, "this key has no value"),
        (named(HEX, " 6b\n\n 6c\n\nDATA=END\n"), 7, "a blank line"),
        (named(HEX, "\n 6b\n 6c\nDATA=END\n"), 6, "a blank line"),
        (named(HEX, "6b\n"), 6, "found \"6b\""),
        (
            named(HEX, HEX),
            6,
            "found \"VERSION=3\", but expected DATA=END",
        ),
        (
            named(HEX, &format!(" {}\n 00\n", "61".repeat(129))),
            6,
            "the key is too long",
        ),
        ("VERSION=4\n".into(), 1, "found \"VERSION=4\""),
        (HEX.replace("btree", "recno"), 3, "found \"type=recno\""),
        (
            HEX.replace("bytevalue", "base64"),
            2,
            "found \"format=base64\"",
        ),
        (
            format!("VERSION=3\n{}", "a=b\n".repeat(200)),
            101,
            "there is no HEADER=END",
        ),
        (
            format!("{HEX} 6b\n 76\nDATA=END\n"),
            5,
            "the key is not the stored form of u64",
        ),
        (
            HEX.replace("type=btree", "dupsort=1"),
            4,
            "\"default\" is a table from u64 to str, not a multimap",
        ),
        (
            HEX.replace("type=btree", "garland_key=i64"),
            4,
            "\"default\" is a table from u64 to str, not a table from i64",
        ),
    ];
    let sound = named(HEX, " 61\n 62\nDATA=END\n");
    for (text, line, cause) in cases {
        let words = format!("nothing was loaded: line {}: {cause}", line + 8);
        shell
            .feed("load db", format!("{sound}{text}"))
            .says(2, &words);
    }
    assert_eq!(shell.ok("dump db -a"), before);
    assert_eq!(shell.ok("check db"), "ok\n");
}

#[test]
fn input_of_another_sort_is_refused_with_the_way_out() {
    let shell = Shell::new();
    let cases: [(&str, &[u8], &str); 10] = [
        ("load db", b"key\nvalue\n", "pass -T"),
        ("load db", b"\x1f\x8b\x08\x00", "gzip -dc"),
        ("load db", b"\xff\xfe\0\0V\0\0\0", "UTF-32"),
        ("load db", b"\xff\xfeV\0E", "cut short in a character"),
        ("load db", b"\xff\xfeV\0\0\xd8E\0", "half a surrogate pair"),
        (
            "load db",
            b"VERSION=3\ndatabase=caf\xe9\n",
            "expected UTF-8",
        ),
        ("load db -T", HEX.as_bytes(), "leave out -T"),
        ("load db -T", b"a\n1\n\nb\n2\n", "line 3: the key is blank"),
        ("load db -T", b"a\n1\nb\n", "line 3: this key has no value"),
        ("load db -s one", DUMP.as_bytes(), "the dump has several"),
    ];
    for (line, input, words) in cases {
        shell.feed(line, input).says(2, words);
    }
    shell.run("load db -f absent").says(2, "cannot open absent");
    shell
        .run("load db --page-size 1000")
        .says(2, "power of two");
    assert_eq!(shell.files(), 0);
}

#[test]
fn an_endless_line_is_refused_without_waiting_for_its_end() {
    let shell = Shell::new();
    for (start, words) in [
        (String::new(), "line 1: the line is too long"),
        (format!("{HEX} "), "line 5: the key is too long"),
        (format!("{HEX} 6b\n "), "line 6: the value is too long"),
    ] {
        let mut child = shell
            .command("load db --max-value-size 100K")
            .spawn()
            .unwrap();
        let mut input = child.stdin.take().unwrap();
        input.write_all(start.as_bytes()).unwrap();
        assert!(
            (0..1000).any(|_| input.write_all(&[b'a'; 4096]).is_err()),
            "it read 4 MB"
        );
        Outcome(child.wait_with_output().unwrap()).says(2, words);
    }
}

#[test]
fn what_cannot_be_kept_or_may_be_misread_is_said() {
    let shell = Shell::new();
    let with = |line: &str| PRINT.replace("type=btree", line) + " b\\41\n 2\n a\n 1\nDATA=END\n";
    for order in ["integerkey", "reversekey", "integerdup", "reversedup"] {
        let words = format!("warning: line 3: {order} cannot be kept");
        shell
            .feed("load db", with(&format!("{order}=1")))
            .says(0, &words);
    }
    assert_eq!(shell.ok("scan db"), "a\t1\nbA\t2\n");
    shell
        .feed("load db", with("colour=red"))
        .says(0, "unknown header \"colour\"");
    shell
        .feed("load db", with("maxreaders=126"))
        .says(0, "line 5: reading backslashes as escapes");
    shell
        .feed("load db", with("database=default"))
        .says(0, "unnamed database");
    let records = format!("{HEX} 61\n {}\nDATA=END\n", "00".repeat(48));
    shell.feed("load db", records).says(0, "`mdb_dump -a`");
    shell
        .feed("load db -T", b"k\ncaf\xe9\n")
        .says(0, "line 2: this is not UTF-8");
    shell
        .feed("load db -T", "k \nv\n")
        .says(0, "line 1: the key ends in a space");
    shell.feed("load db -T", "").says(0, "the input is empty");
}

#[test]
fn a_load_replaces_values_unless_told_not_to() {
    let shell = Shell::new();
    shell.feed("load db -T", "a\n1\nb\n1\n").ok();
    shell.feed("load db -T", "a\n2\n").ok();
    shell.feed("load db -T -N", "b\n3\nc\n3\nc\n4\n").ok();
    assert_eq!(shell.ok("scan db"), "a\t2\nb\t1\nc\t3\n");
    shell.feed("load db -s other", shell.ok("dump db")).ok();
    shell
        .feed("load db -s third", shell.ok("dump db -s other"))
        .ok();
    assert_eq!(shell.ok("scan db -s third"), shell.ok("scan db"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_load_larger_than_memory_is_still_all_or_nothing() {
    let shell = Shell::numbers(1);
    let value = "v".repeat(100);
    let text = String::from_iter((0..160_000).map(|key| format!("{key:08}\n{value}\n")));
    let load_in_8_mb = |text: &str| {
        std::fs::write(shell.path("text"), text).unwrap();
        let script = "ulimit -d 8000 && exec \"$0\" load db -T -s big --buffer-size 256K -f text";
        let mut sh = std::process::Command::new("sh");
        sh.args(["-c", script, crate::shell::GARLAND])
            .current_dir(shell.path(""));
        Outcome(sh.output().unwrap())
    };
    load_in_8_mb(&format!("{text}odd\n")).says(2, "line 320001: this key has no value");
    assert_eq!(shell.ok("dump db -l"), "default\n");
    load_in_8_mb(&text).ok();
    assert!(shell.ok("tables db").contains(" 160000\n"));
    assert_eq!(shell.ok("check db"), "ok\n");
}
