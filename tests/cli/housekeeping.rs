//! `drop`, `rename`, `retype`, ranges of keys, `--wait` and another page size.

use std::time::Duration;

use garland::{MultimapDef, TableDef};

use crate::shell::{Outcome, Shell, WRITERS, json};

fn with_tags() -> Shell {
    Shell::with(|txn| {
        let mut tags = txn.multimap_mut(MultimapDef::<&str, u16>::new("default"))?;
        let pairs = [
            ("a", 1),
            ("b", 1),
            ("b", 2),
            ("b\0", 3),
            ("ba", 1),
            ("c", 1),
        ];
        pairs
            .into_iter()
            .try_for_each(|(key, value)| tags.insert(key, value).map(drop))
    })
}

#[test]
fn a_table_is_dropped_or_renamed_only_by_its_name() {
    let shell = Shell::numbers(2);
    shell.ok("put db -s a k v");
    shell.run("drop db").says(2, "required");
    shell.run("drop db b").says(2, "no table \"b\"");
    shell.run("rename db a").says(2, "two names");
    shell.run("rename db b c").says(2, "no table \"b\"");
    shell.run("rename db a default").says(2, "already");
    shell.ok("rename db a b");
    shell.ok("rename db -s b c");
    assert_eq!(shell.ok("get db -s c k"), "v\n");
    assert_eq!(
        shell.ok("drop db default"),
        "dropped \"default\" with its 2 entries\n"
    );
    assert_eq!(shell.ok("dump db -l"), "c\n");
    shell.ok("drop db -s c");
    assert_eq!(shell.ok("dump db -l") + &shell.ok("check db"), "ok\n");
}

#[test]
fn a_raw_table_gets_its_types_only_if_every_entry_passes() {
    let shell = Shell::new();
    shell.feed("load db -T", "a\n\\01\\02\nb\n\\03\n").ok();
    let before = shell.ok("dump db");
    let retype = "retype db --key-type str --value-type u16";
    shell.run(retype).says(
        2,
        "the entry \"b\": the value is not the stored form of u16",
    );
    shell.run("retype db --key-type f32").says(2, "not a key");
    assert_eq!(shell.ok("dump db"), before);
    shell.ok("remove db b");
    assert!(
        shell
            .ok(retype)
            .ends_with("from str to u16, whose first entry reads a and 258\n")
    );
    shell
        .run("retype db --value-type i16")
        .says(2, "converts no bytes");
    let txn = shell.open("db").begin_read().unwrap();
    assert!(txn.table(TableDef::<&str, i16>::new("default")).is_err());
    assert_eq!(
        txn.table(TableDef::<&str, u16>::new("default"))
            .unwrap()
            .get("a")
            .unwrap(),
        Some(258)
    );
}

#[test]
fn a_multimap_keeps_its_pairs_through_a_change_of_types() {
    let shell = Shell::new();
    shell.ok("put db --multimap --hex 0100 00");
    shell.ok("put db --hex 0100 07");
    shell.ok("retype db --key-type u16 --value-type u8");
    assert_eq!(shell.ok("get db 256"), "0\n7\n");
    shell.ok("retype db --key-type raw");
    assert_eq!(shell.ok("scan db --hex"), "0100\t00\n0100\t07\n");
}

#[test]
fn remove_takes_the_bounds_of_a_scan() {
    let shell = Shell::numbers(1000);
    assert_eq!(
        shell.ok("remove db --from 2 --to 998"),
        "removed 996 entries\n"
    );
    assert_eq!(shell.ok("remove db --to 1"), "removed 1 entry\n");
    assert_eq!(
        shell.ok("remove db --from 999 --to 0"),
        "removed 0 entries\n"
    );
    assert_eq!(shell.ok("scan db --keys"), "1\n998\n999\n");
    let shell = with_tags();
    shell.run("remove db").says(2, "required");
    shell
        .run("remove db a --prefix b")
        .says(2, "cannot be used with");
    shell.run("remove db --prefix=").says(2, "every key");
    assert_eq!(shell.ok("remove db --prefix b"), "removed 4 entries\n");
    assert_eq!(shell.ok("scan db"), "a\t1\nc\t1\n");
}

#[test]
fn scan_counts_entries_or_keys() {
    let shell = with_tags();
    for (options, shown) in [
        ("--count", "6\n"),
        ("--count --limit 2", "2\n"),
        ("--count --prefix b", "4\n"),
        ("--count --keys", "5\n"),
        ("--keys --to c --reverse --limit 4", "ba\nb\\x00\nb\na\n"),
        ("--keys --json --from c", "{\"key\":\"c\"}\n"),
    ] {
        assert_eq!(shell.ok(&format!("scan db {options}")), shown, "{options}");
    }
    assert_eq!(Shell::numbers(50).ok("scan db --count --from 8"), "42\n");
}

#[test]
fn every_command_that_writes_can_wait_for_another_writer() {
    for line in WRITERS {
        let shell = Shell::numbers(2);
        std::fs::write(shell.path("text"), "7\nv\n").unwrap();
        std::fs::write(shell.path("csv"), "key,value\n7,v\n").unwrap();
        let db = shell.open("db");
        shell
            .run(&format!("{line} --wait 0.01"))
            .says(2, "another program");
        let mut child = shell
            .command(&format!("{line} --wait 600"))
            .spawn()
            .unwrap();
        std::thread::sleep(Duration::from_millis(50));
        assert!(child.try_wait().unwrap().is_none(), "{line}");
        drop(db);
        Outcome(child.wait_with_output().unwrap()).ok();
    }
}

#[cfg(unix)]
#[test]
fn a_writer_that_has_waited_never_writes_to_a_file_that_was_removed_meanwhile() {
    let shell = Shell::new();
    let mut first = shell.spawn("load db -T");
    while shell.run("tables db").0.status.code() != Some(0) {}
    let second = shell.spawn("put db k v --wait 600");
    std::thread::sleep(Duration::from_millis(200));
    std::io::Write::write_all(&mut first.stdin.take().unwrap(), b"no value\n").unwrap();
    Outcome(first.wait_with_output().unwrap()).says(2, "nothing was loaded");
    Outcome(second.wait_with_output().unwrap()).ok();
    assert_eq!(shell.ok("get db k"), "v\n");
}

#[test]
fn a_backup_can_have_another_page_size() {
    let shell = with_tags();
    shell.ok(&format!(
        "put db -s t --value-type str k {}",
        "v".repeat(9000)
    ));
    shell.ok("backup db wide --page-size 16K");
    assert_eq!(json(&shell.ok("stat wide --json"))["page_size"], 16384);
    assert_eq!(shell.ok("dump wide -a"), shell.ok("dump db -a"));
    shell.ok(&format!("put wide -s t {} v", "k".repeat(2000)));
    shell
        .run("backup wide narrow --page-size 4K")
        .says(2, "nothing was copied: the table \"t\"");
    shell
        .run("backup db odd --page-size 1000")
        .says(2, "power of two");
    shell.run("backup db wide --page-size 4K").says(2, "exists");
    assert_eq!(shell.files(), 2);
}

#[cfg(unix)]
#[test]
fn a_copy_is_no_more_readable_than_its_database() {
    use std::os::unix::fs::PermissionsExt;

    let shell = Shell::numbers(2);
    std::fs::set_permissions(shell.path("db"), PermissionsExt::from_mode(0o600)).unwrap();
    for line in [
        "backup db --page-size 1K out",
        "export db -f out",
        "dump db -f out",
    ] {
        shell.ok(line);
        assert_eq!(
            shell.path("out").metadata().unwrap().permissions().mode() & 0o777,
            0o600,
            "{line}"
        );
        std::fs::remove_file(shell.path("out")).unwrap();
    }
}
