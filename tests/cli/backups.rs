//! `backup --since`, and `restore`.

use std::fs;

use crate::shell::{NUMBERS, Shell, json};

/// With a backup `full` and its increments `one` and `two`, and a dump of each of those states.
pub fn chain() -> (Shell, [String; 3]) {
    let shell = Shell::numbers(5000);
    let dumps = [
        ["put db 1 first", "backup db full"],
        ["put db 2000 second", "backup db one --since full"],
        ["remove db 4000", "backup db two --since one"],
    ]
    .map(|[change, backup]| {
        shell.ok(change);
        shell.ok(backup);
        shell.ok("dump db -a")
    });
    (shell, dumps)
}

#[test]
fn each_start_of_a_chain_restores_the_state_of_its_time() {
    let (shell, dumps) = chain();
    assert!(shell.bytes("two").len() * 10 < shell.bytes("full").len());
    for (name, files, dump) in [
        ("a", "full", 0),
        ("b", "full one", 1),
        ("c", "full one two", 2),
    ] {
        let report = json(&shell.ok(&format!("restore {name} {files} --json")));
        assert_eq!(report["bytes"], shell.bytes(name).len());
        assert_eq!(shell.ok(&format!("dump {name} -a")), dumps[dump]);
        assert_eq!(shell.ok(&format!("check {name}")), "ok\n");
    }
}

#[test]
fn an_increment_can_be_of_a_snapshot_and_made_beside_a_writer() {
    let (shell, _) = chain();
    let db = shell.open("db");
    let set = |value| {
        let mut txn = db.begin_write().unwrap();
        txn.table_mut(NUMBERS).unwrap().insert(7, value).unwrap();
        txn.commit().unwrap();
    };
    set("kept");
    db.create_snapshot("kept").unwrap();
    set("latest");
    shell.ok("backup db three --since full --snapshot kept");
    shell.ok("backup db four --since three");
    shell.ok("restore a full three");
    shell.ok("restore b full three four");
    assert_eq!(shell.ok("get a 7") + &shell.ok("get b 7"), "kept\nlatest\n");
}

#[test]
fn a_file_that_does_not_belong_in_the_chain_is_named_and_nothing_is_made() {
    let (shell, _) = chain();
    let mut bytes = shell.bytes("one");
    fs::write(shell.path("short"), &bytes[..bytes.len() - 1]).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    fs::write(shell.path("flipped"), bytes).unwrap();
    for line in [
        "put other a b",
        "backup other base",
        "backup other alien --since base",
    ] {
        shell.ok(line);
    }
    let before = shell.files();
    for (files, culprit) in [
        ("full two", "two"),
        ("full two one", "two"),
        ("full one one", "one"),
        ("one two", "one"),
        ("full short", "short"),
        ("full flipped two", "flipped"),
        ("full alien", "alien"),
        ("full one absent", "absent"),
    ] {
        let outcome = shell.run(&format!("restore new {files}"));
        outcome.says(2, &format!("garland: {culprit}: "));
        assert_eq!(shell.files(), before, "{files}");
    }
}

#[test]
fn an_earlier_file_that_will_not_do_is_named_and_nothing_is_made() {
    let (shell, _) = chain();
    fs::write(shell.path("letter"), "a letter\n").unwrap();
    fs::write(shell.path("short"), &shell.bytes("one")[..20]).unwrap();
    shell.ok("backup db wide --page-size 1K");
    let before = shell.files();
    for earlier in ["letter", "short", "wide", "absent"] {
        let outcome = shell.run(&format!("backup db new --since {earlier}"));
        outcome.says(2, &format!("{earlier}: "));
    }
    let both = shell.run("backup db new --since full --page-size 1K");
    both.says(2, "cannot be used with");
    assert_eq!(shell.files(), before);
}

#[test]
fn no_database_or_part_of_a_chain_is_overwritten() {
    let (shell, _) = chain();
    let contents = || ["db", "full", "one"].map(|name| shell.bytes(name));
    let before = contents();
    for (line, reason) in [
        ("restore db full", "db exists already"),
        ("restore full full one", "full exists already"),
        ("backup db one --since one", "one exists already"),
        ("dump db -f one", "is an increment"),
        ("export db -f one", "is an increment"),
        ("put one a b", "is an increment"),
    ] {
        assert_eq!(shell.run(line).says(2, reason), "");
        assert!(contents() == before, "{line}");
    }
}

#[cfg(unix)]
#[test]
fn increments_and_restored_files_are_as_private_as_their_sources() {
    use std::os::unix::fs::PermissionsExt;

    let shell = Shell::numbers(3);
    fs::set_permissions(shell.path("db"), fs::Permissions::from_mode(0o600)).unwrap();
    for line in [
        "backup db full",
        "backup db one --since full",
        "restore new full one",
    ] {
        shell.ok(line);
    }
    for name in ["one", "new"] {
        let mode = shell.path(name).metadata().unwrap().permissions().mode();
        assert_eq!(mode & 0o777, 0o600, "{name}");
    }
}

#[test]
fn a_restored_file_can_take_the_place_of_the_start_of_its_chain() {
    let (shell, dumps) = chain();
    shell.ok("restore merged full one");
    shell.ok("check merged");
    shell.ok("restore new merged two");
    assert_eq!(shell.ok("dump new -a"), dumps[2]);
    shell
        .run("restore again merged one")
        .says(2, "garland: one: ");
}

#[cfg(unix)]
#[test]
fn a_chain_can_have_more_files_than_may_be_open() {
    let shell = Shell::numbers(5000);
    let db = shell.open("db");
    db.backup(shell.path("0")).unwrap();
    let mut script = String::from("ulimit -n 20 && garland restore new 0");
    for number in 1..40 {
        let mut txn = db.begin_write().unwrap();
        let mut table = txn.table_mut(NUMBERS).unwrap();
        table.insert(number * 100, "changed").unwrap();
        txn.commit().unwrap();
        let earlier = fs::File::open(shell.path(&(number - 1).to_string())).unwrap();
        let txn = db.begin_read().unwrap();
        let backup = txn.backup().since(earlier).unwrap();
        backup.save(shell.path(&number.to_string())).unwrap();
        script += &format!(" {number}");
    }
    shell.script(&script).ok();
    assert_eq!(shell.ok("dump new -a"), shell.ok("dump db -a"));
}
