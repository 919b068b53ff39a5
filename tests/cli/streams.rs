//! A dash for a standard stream, and what a terminal is spared.

use crate::backups::chain;
use crate::shell::{Shell, json};

#[test]
fn a_backup_to_a_dash_is_the_file_itself_and_nothing_else() {
    let (shell, _) = chain();
    shell.ok("backup db latest");
    let before = shell.files();
    let (one, two) = (shell.bytes("one"), shell.bytes("two"));
    assert!(shell.run("backup db -").bytes() == shell.bytes("latest"));
    assert!(shell.run("backup db - --since one").bytes() == two);
    assert!(shell.feed("backup db - --since -", one).bytes() == two);
    let reported = shell.run("backup db - --since one --json").0;
    assert!(reported.stdout == two);
    let report = json(str::from_utf8(&reported.stderr).unwrap());
    assert_eq!(report["bytes"], two.len());
    assert_eq!(shell.files(), before);
}

#[test]
fn a_backup_to_a_dash_can_have_another_page_size() {
    let shell = Shell::numbers(5000);
    let bytes = shell.run("backup db - --page-size 16K").bytes();
    shell.feed("restore wide -", bytes).ok();
    assert_eq!(json(&shell.ok("stat wide --json"))["page_size"], 16384);
    assert_eq!(shell.ok("dump wide -a"), shell.ok("dump db -a"));
}

#[test]
fn restore_takes_a_dash_in_any_place() {
    let (shell, dumps) = chain();
    for (name, files, fed, dump) in [
        ("a", "-", "full", 0),
        ("b", "- one two", "full", 2),
        ("c", "full - two", "one", 2),
        ("d", "full one -", "two", 2),
    ] {
        let before = shell.files();
        let line = format!("restore {name} {files}");
        shell.feed(&line, shell.bytes(fed)).ok();
        assert_eq!(shell.ok(&format!("dump {name} -a")), dumps[dump]);
        assert_eq!(shell.files(), before + 1);
    }
    let merged = shell.feed("restore - full -", shell.bytes("one")).bytes();
    shell.feed("restore e - two", merged).ok();
    assert_eq!(shell.ok("dump e -a"), dumps[2]);
}

#[test]
fn a_stream_that_will_not_do_is_named_and_nothing_is_made() {
    let (shell, _) = chain();
    let [full, one, two] = ["full", "one", "two"].map(|name| shell.bytes(name));
    let joined = [&full[..], &one].concat();
    let before = shell.files();
    for (line, fed, status, words) in [
        ("restore new -", &[][..], 1, "(standard input): "),
        ("restore new -", &full[..20_000], 1, "cut short"),
        ("restore new -", &one, 2, "(standard input): "),
        ("restore new -", &joined, 2, "an increment joined to it"),
        ("restore new full -", &two, 2, "(standard input): does not"),
        ("restore - full -", &one[1..], 2, "(standard input): is cut"),
        ("restore new - two", &full, 2, "garland: two: "),
        ("restore new - -", &joined, 2, "only one file"),
        ("restore db -", &full, 2, "db exists already"),
        ("backup db new --since -", &one[1..], 2, "cut short"),
    ] {
        assert_eq!(shell.feed(line, fed).says(status, words), "");
        assert_eq!(shell.files(), before, "{line}");
    }
}

#[test]
fn two_full_backups_that_were_joined_are_refused() {
    let (shell, dumps) = chain();
    shell.ok("backup db latest");
    shell.ok("backup db wide --page-size 16K");
    let [full, latest, wide] = ["full", "latest", "wide"].map(|name| shell.bytes(name));
    let before = shell.files();
    for parts in [
        [&full[..], &latest],
        [&full, &full],
        [&full, &wide],
        [&wide, &full],
        [&full, &latest[..1000]],
    ] {
        let fed = shell.feed("restore new -", parts.concat());
        fed.says(2, "another file joined to it");
        assert_eq!(shell.files(), before);
    }
    // A backup that has been written to keeps a trailer that is no longer its own.
    shell.ok("snapshot create full later");
    shell.feed("restore new -", shell.bytes("full")).ok();
    assert_eq!(shell.ok("dump new -a"), dumps[0]);
}

#[cfg(unix)]
#[test]
fn any_file_of_a_chain_may_be_a_pipe() {
    let (shell, dumps) = chain();
    let script = "cat one | { cat full | garland restore new /dev/stdin /dev/fd/3 two; } 3<&0";
    shell.script(script).ok();
    assert_eq!(shell.ok("dump new -a"), dumps[2]);
    let again = shell.script("cat one | garland backup db - --since /dev/stdin");
    assert!(again.bytes() == shell.bytes("two"));
}

#[cfg(unix)]
#[test]
fn what_is_restored_from_a_stream_is_private() {
    let (shell, _) = chain();
    let script =
        "umask 022; chmod 640 full; garland restore a - one <full; garland restore b full - <one";
    shell.script(script).ok();
    let modes = ["a", "b"].map(|name| crate::targets::mode(&shell, name));
    assert_eq!(modes, [0o600, 0o640]);
}

#[test]
fn a_dash_is_a_file_where_no_stream_will_do_and_making_that_is_told() {
    for (line, fed) in [
        ("salvage db -", ""),
        ("put - 0 zero", ""),
        ("load - -T", "0\nzero\n"),
        ("import - -", "key,value\n0,zero\n"),
    ] {
        let shell = Shell::numbers(1);
        shell.feed(line, fed).says(0, "made a file named -");
        shell.ok("put - 1 one");
        assert_eq!(shell.ok("get ./- 1"), "one\n");
        assert_eq!(shell.ok("scan - --keys"), "0\n1\n");
        for line in [
            "check -",
            "compact -",
            "snapshot create - now",
            "backup - copy",
            "salvage - saved",
            "rename - default other",
            "drop - other",
        ] {
            shell.ok(line);
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_terminal_neither_gets_nor_gives_a_backup() {
    use std::process::Command;

    let (shell, _) = chain();
    for line in [
        "backup db -",
        "backup db - --since full",
        "backup db - --page-size 1K",
        "restore - full",
    ] {
        let (outcome, shown) = shell.on_terminal(line, Command::stdout);
        outcome.says(2, "is a terminal");
        assert_eq!(shown, "");
    }
    for line in [
        "restore new -",
        "restore new full /dev/stdin",
        "backup db new --since -",
    ] {
        let (outcome, _) = shell.on_terminal(line, Command::stdin);
        outcome.says(2, "is a terminal");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_terminal_is_shown_codes_escaped_by_whatever_name_it_is_reached() {
    use std::process::Command;

    let shell = Shell::new();
    shell.ok(r"put db --key-type str --value-type str k\x07 \x1b[2J");
    shell.ok(r"put db -s raw k \x1b[2J\xff");
    std::os::unix::fs::symlink("/dev/stdout", shell.path("link")).unwrap();
    let escaped = |(outcome, shown): (crate::shell::Outcome, String)| {
        assert!(outcome.0.status.success(), "{outcome:?}");
        assert!(shown.contains(r"\x1b[2J") && !shown.contains(['\x07', '\x1b']));
    };
    for line in [
        "export db",
        "export db -f -",
        "export db -f /dev/stdout --verbatim",
        "export db -f /dev/fd/1 --format tsv",
        "export db -f link",
        "scan db --raw",
        "get db -s raw --raw k",
    ] {
        escaped(shell.on_terminal(line, Command::stdout));
    }
    escaped(shell.on_terminal("export db -f /dev/stderr", Command::stderr));
    assert!(shell.ok("export db -f /dev/stdout").contains('\x1b'));
}

#[test]
fn an_empty_backup_with_no_trailer_is_not_taken_for_two() {
    let shell = Shell::with(|_| Ok(()));
    shell.ok("backup db wide --page-size 16K");
    shell.feed("restore new -", shell.bytes("wide")).ok();
    assert_eq!(shell.ok("tables new"), shell.ok("tables db"));
}
