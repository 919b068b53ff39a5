//! `snapshot`, and reading one with `--snapshot`.

use crate::shell::{NUMBERS, Shell, json};

/// With a snapshot `old`, since which key 1 has changed, key 2 has gone and a table has come.
fn changed() -> Shell {
    let shell = Shell::numbers(3);
    let said = shell.ok("snapshot create db old");
    assert_eq!(said, "created the snapshot \"old\"\n");
    for line in ["put db 1 new", "remove db 2", "put db -s extra a b"] {
        shell.ok(line);
    }
    shell
}

#[test]
fn each_reading_command_shows_a_snapshot_as_it_showed_the_database() {
    let (before, shell) = (Shell::numbers(3), changed());
    for line in [
        "get db 1",
        "scan db",
        "export db",
        "tables db",
        "dump db -a",
    ] {
        assert_eq!(shell.ok(&format!("{line} --snapshot old")), before.ok(line));
        assert_ne!(shell.ok(line), before.ok(line));
    }
    for (copy, options) in [("copy", ""), ("wide", " --page-size 1K")] {
        shell.ok(&format!("backup db {copy} --snapshot old{options}"));
        assert_eq!(
            shell.ok(&format!("dump {copy} -a")),
            before.ok("dump db -a")
        );
        assert_eq!(shell.ok(&format!("snapshot list {copy}")), "");
    }
}

#[test]
fn restoring_brings_back_every_table_and_keeps_the_snapshots() {
    let shell = changed();
    let [old, new] = ["dump db -a --snapshot old", "dump db -a"].map(|line| shell.ok(line));
    shell.ok("snapshot create db new");
    shell.ok("compact db");
    shell.ok("snapshot restore db old");
    assert_eq!(shell.ok("dump db -a"), old);
    shell.ok("snapshot restore db new");
    assert_eq!(shell.ok("dump db -a"), new);
    assert_eq!(shell.ok("check db"), "ok\n");
}

#[test]
fn list_and_stat_show_the_snapshots_until_they_are_deleted() {
    let shell = changed();
    shell.ok("snapshot create db new");
    let commit = |name| shell.open("db").snapshot(name).unwrap().commit_number();
    let (old, new) = (commit("old"), commit("new"));
    assert!(old < new);
    let listed = format!("old\tcommit {old}\nnew\tcommit {new}\n");
    assert_eq!(shell.ok("snapshot list db"), listed);
    let listed = json(&shell.ok("snapshot list db --json"));
    assert_eq!(
        listed[1],
        serde_json::json!({ "name": "new", "commit_number": new })
    );

    let line = format!("snapshot old: commit {old}; deleting it frees");
    assert!(shell.ok("stat db").contains(&line));
    let stats = json(&shell.ok("stat db --json"));
    assert_eq!(stats["snapshots"][0]["name"], "old");
    assert!(stats["snapshots"][0]["bytes"].as_u64().unwrap() >= 512);
    let parts = ["header", "page_table", "data", "log", "free", "snapshot"];
    let parts = parts.map(|part| stats[format!("{part}_bytes")].as_u64().unwrap());
    assert_eq!(stats["file_bytes"], parts.iter().sum::<u64>());

    shell.ok("snapshot delete db old");
    shell.ok("snapshot delete db new");
    assert_eq!(shell.ok("snapshot list db --json"), "[]\n");
    assert!(!shell.ok("stat db").contains("snapshot"));
    assert_eq!(shell.ok("get db 1"), "new\n");
}

#[test]
fn a_name_that_is_missing_taken_or_too_long_is_refused_and_nothing_changes() {
    let shell = changed();
    let state = || {
        [
            "dump db -a",
            "dump db -a --snapshot old",
            "snapshot list db",
        ]
        .map(|line| shell.ok(line))
    };
    let before = state();
    for line in [
        "snapshot restore db absent",
        "snapshot delete db absent",
        "get db 1 --snapshot absent",
        "dump db -f out --snapshot absent",
        "backup db copy --snapshot absent",
    ] {
        shell.run(line).says(2, "there is no snapshot \"absent\"");
    }
    shell.run("snapshot create db old").says(2, "\"old\"");
    let long = format!("snapshot create db {}", "n".repeat(256));
    shell.run(&long).says(2, "255");
    shell.run("snapshot create db").says(2, "<NAME>");
    shell.run("put db 1 v --snapshot old").says(2, "--snapshot");
    for action in [
        "create absent a",
        "list absent",
        "restore absent a",
        "delete absent a",
    ] {
        let line = format!("snapshot {action}");
        shell.run(&line).says(2, "absent: cannot open");
    }
    assert_eq!((state(), shell.files()), (before, 1));
}

#[test]
fn beside_a_writer_snapshots_can_be_read_but_not_changed() {
    let shell = changed();
    let db = shell.open("db");
    db.create_snapshot("live").unwrap();
    let mut txn = db.begin_write().unwrap();
    txn.table_mut(NUMBERS).unwrap().insert(1, "later").unwrap();
    txn.commit().unwrap();
    assert_eq!(shell.ok("snapshot list db").lines().count(), 2);
    assert_eq!(shell.ok("get db 1 --snapshot live"), "new\n");
    for action in ["create db other", "restore db old", "delete db old"] {
        let line = format!("snapshot {action} --wait 0.01");
        shell.run(&line).says(2, "has it open for writing");
    }
}

#[test]
fn a_name_with_control_codes_gets_a_warning_and_is_shown_escaped() {
    let shell = Shell::numbers(1);
    let said = shell
        .run("snapshot create db a\x1b[2J")
        .says(0, "hard to see");
    let shown =
        ["snapshot list db", "snapshot list db --json", "stat db"].map(|line| shell.ok(line));
    for text in shown.iter().chain([&said]) {
        assert!(text.contains("[2J") && !text.contains('\x1b'), "{text:?}");
    }
}
