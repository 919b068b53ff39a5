//! `diff`, between named snapshots and the latest commit.

use garland::MultimapDef;

use crate::shell::{NUMBERS, Shell, json};

/// With a snapshot `old`, since which key 1 has changed, key 2 has gone and key 7 has come.
fn changed() -> Shell {
    let shell = Shell::numbers(4);
    for line in [
        "snapshot create db old",
        "put db 1 one",
        "remove db 2",
        "put db 7 seven",
    ] {
        shell.ok(line);
    }
    shell
}

const FORWARDS: &str =
    "-\tdefault\t1\tvalue 1;\n+\tdefault\t1\tone\n-\tdefault\t2\tvalue 2;\n+\tdefault\t7\tseven\n";

#[test]
fn it_prints_what_was_removed_and_added_in_either_direction() {
    let shell = changed();
    assert_eq!(shell.ok("diff db --from old"), FORWARDS);
    shell.ok("snapshot create db new");
    shell.ok("put db 0 later");
    assert_eq!(shell.ok("diff db --from old --to new"), FORWARDS);
    assert_eq!(
        shell.ok("diff db --from new --to old"),
        "-\tdefault\t1\tone\n+\tdefault\t1\tvalue 1;\n+\tdefault\t2\tvalue 2;\n-\tdefault\t7\tseven\n"
    );
    assert_eq!(shell.ok("diff db --from old --to old"), "");
}

#[test]
fn json_has_an_object_for_each_key_and_hex_has_the_stored_bytes() {
    let shell = changed();
    let lines = Vec::from_iter(shell.ok("diff db --from old --json").lines().map(json));
    let expected = [
        r#"{"table":"default","key":"1","old":"value 1;","new":"one"}"#,
        r#"{"table":"default","key":"2","old":"value 2;","new":null}"#,
        r#"{"table":"default","key":"7","old":null,"new":"seven"}"#,
    ];
    assert_eq!(lines, expected.map(json));
    let hex = shell.ok("diff db --from old --hex");
    assert!(
        hex.contains("+\tdefault\t0000000000000001\t6f6e65\n"),
        "{hex}"
    );
}

#[test]
fn it_covers_all_tables_unless_one_is_picked() {
    let shell = Shell::new();
    for line in [
        "put db -s gone a 1",
        "put db -s kept a 1",
        "put db -s retyped 5 1",
        "snapshot create db old",
        "rename db gone co\\me",
        "drop db retyped",
        "put db -s retyped --key-type u8 5 1",
    ] {
        shell.ok(line);
    }
    assert_eq!(
        (shell.run("diff db --from old")).says(0, "the types of \"retyped\" have changed"),
        "+\tco\\\\me\ta\t1\n-\tgone\ta\t1\n-\tretyped\t5\t1\n+\tretyped\t5\t1\n"
    );
    assert_eq!(shell.ok("diff db --from old -s gone"), "-\tgone\ta\t1\n");
    assert_eq!(shell.ok("diff db --from old -s kept"), "");
}

#[test]
fn a_multimap_gains_and_loses_single_values() {
    let shell = Shell::with(|txn| {
        for value in [1, 2] {
            (txn.multimap_mut(MultimapDef::<&str, u8>::new("escaped"))?).insert("7", value)?;
            (txn.multimap_mut(MultimapDef::<u16, u8>::new("fixed"))?).insert(7, value)?;
        }
        Ok(())
    });
    shell.ok("snapshot create db old");
    for name in ["escaped", "fixed"] {
        shell.ok(&format!("remove db -s {name} 7 1"));
        shell.ok(&format!("put db -s {name} 7 3"));
        assert_eq!(
            shell.ok(&format!("diff db --from old -s {name}")),
            format!("-\t{name}\t7\t1\n+\t{name}\t7\t3\n")
        );
    }
}

#[test]
fn it_works_beside_a_writer_and_sees_its_commits() {
    let shell = changed();
    let db = shell.open("db");
    for key in [8, 9] {
        let mut txn = db.begin_write().unwrap();
        txn.table_mut(NUMBERS).unwrap().insert(key, "x").unwrap();
        txn.commit().unwrap();
    }
    assert_eq!(
        shell.ok("diff db --from old"),
        format!("{FORWARDS}+\tdefault\t8\tx\n+\tdefault\t9\tx\n")
    );
}

#[test]
fn what_is_missing_or_damaged_is_named() {
    let shell = changed();
    for (line, words) in [
        ("diff db", "--from"),
        ("diff db --from nope", "no snapshot \"nope\""),
        ("diff db --from old --to nope", "no snapshot \"nope\""),
        ("diff db --from old -s nope", "no table \"nope\""),
        ("diff absent --from old", "absent: cannot open"),
    ] {
        assert_eq!(shell.run(line).says(2, words), "");
    }
    shell.damage("value 2;");
    shell
        .run("diff db --from old")
        .says(1, "fails its checksum");
}
