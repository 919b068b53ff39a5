//! `load`: input that is well formed, and yet would not be stored as the user meant it.

use std::fs;

use crate::shell::{Outcome, Shell};

#[test]
fn bare_lines_are_parsed_by_the_tables_types() {
    let shell = Shell::numbers(0);
    shell
        .feed(
            "load db -T",
            "12345678\ntext\n\\00\\00\\00\\00\\00\\00\\01\\00\nstored\n",
        )
        .ok();
    assert_eq!(shell.ok("scan db"), "256\tstored\n12345678\ttext\n");
    shell
        .feed("load db -T", "1\nv\neighteen\nv\n")
        .says(2, "line 3: cannot read \"eighteen\" as u64");
    shell.ok("put db -s t --key-type (u8,str,str) --value-type f32 0,, 0");
    shell
        .feed(
            "load db -T -s t",
            "7,caf\\c3\\a9,b\n1.25\n\\08a\\00\\00b\n2\n",
        )
        .ok();
    assert_eq!(
        shell.ok("scan db -s t"),
        "0,,\t0.0\n7,café,b\t1.25\n8,a,b\t2.0\n"
    );
    for (text, words) in [
        ("7,a,b\nfour\n", "line 2: cannot read \"four\" as f32"),
        ("7,a\\2cb,c\n1\n", "cannot keep a comma"),
        ("7,a,\\00\\00\n1\n", "could be text or stored bytes"),
    ] {
        shell.feed("load db -T -s t", text).says(2, words);
    }
}

#[test]
fn a_name_that_would_pass_for_another_is_shown_in_a_warning() {
    let shell = Shell::new();
    let dump = |name: &str| format!("VERSION=3\ndatabase={name}\nHEADER=END\nDATA=END\n");
    shell.feed("load db", dump("stock")).ok();
    for (name, shown) in [
        ("stock ", "\"stock \" has a space at an end"),
        ("\tstock", "\"\\tstock\" has a space at an end"),
        (
            "sto\u{200b}ck",
            "\"sto\\u{200b}ck\" has a character that does not show",
        ),
        ("", "\"\" is empty"),
    ] {
        shell
            .feed("load db", dump(name))
            .says(0, &format!("warning: line 2: the name {shown}"));
    }
    fs::write(shell.path("csv"), "key,value\na,1\n").unwrap();
    for (number, line) in [
        "put db a 1 -s",
        "import db csv -s",
        "load db -T -s",
        "rename db stock",
    ]
    .into_iter()
    .enumerate()
    {
        let output = shell
            .command(line)
            .arg(format!("{number} "))
            .output()
            .unwrap();
        Outcome(output).says(0, &format!("the name \"{number} \" has a space"));
    }
}

#[test]
fn a_database_given_as_text_is_named_with_the_way_out() {
    let shell = Shell::numbers(1);
    let lmdb = [
        &[0; 10][..],
        &[8, 0, 0, 0, 0, 0, 0xde, 0xc0, 0xef, 0xbe, 1, 0, 0, 0],
    ]
    .concat();
    let files: [(&[u8], &str); 4] = [
        (&lmdb, "an LMDB database, not text; run `mdb_dump"),
        (b"redb\x1a\n\xa9\r\n\0\0\0", "a redb database"),
        (
            b"SQLite format 3\0\x10\0",
            "an SQLite database, not text; run `sqlite3",
        ),
        (
            &shell.bytes("db")[..4096],
            "a garland database, not text; run `garland dump",
        ),
    ];
    for (bytes, words) in files {
        for line in ["load new", "load new -T", "import new"] {
            shell.feed(line, bytes).says(2, words);
        }
    }
    fs::create_dir(shell.path("env")).unwrap();
    fs::write(shell.path("env/data.mdb"), lmdb).unwrap();
    shell
        .run("load new -f env")
        .says(2, "run `mdb_dump -a env |");
    assert_eq!(shell.files(), 2);
}

#[test]
fn a_printable_dump_whose_lines_have_gained_spaces_gets_a_warning() {
    let shell = Shell::new();
    let dump = "VERSION=3\nformat=print\nHEADER=END\n 6b\n 76\nDATA=END\n".replace('\n', " \n");
    shell
        .feed("load db", &dump)
        .says(0, "line 3: this line has gained a space");
    shell
        .feed("load hex", dump.replace("print", "bytevalue"))
        .ok();
}
