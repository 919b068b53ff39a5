//! What holds for every command: files, other writers, pipes, terminals and help.

use std::fs;

use garland::{Raw, TableDef, TableInfo};

use crate::shell::{NUMBERS, Outcome, READERS, Shell, json};

#[test]
fn only_put_load_and_import_create_a_file() {
    let shell = Shell::new();
    for line in READERS.into_iter().chain([
        "salvage db copy",
        "remove db 1",
        "compact db",
        "dump db -f out",
        "export db -f out",
        "drop db t",
        "rename db t u",
        "retype db --key-type str",
    ]) {
        shell.run(line).says(2, "db: cannot open");
        assert_eq!(shell.files(), 0, "{line}");
    }
}

#[test]
fn a_file_of_another_sort_is_left_alone() {
    let shell = Shell::new();
    fs::write(shell.path("db"), "a letter\n").unwrap();
    for line in READERS
        .into_iter()
        .chain(["put db a 1", "load db -T", "remove db 1", "compact db"])
    {
        shell.run(line).says(2, "not a garland database");
        assert_eq!(shell.bytes("db"), b"a letter\n", "{line}");
    }
}

#[test]
fn reading_works_beside_a_writer_and_changes_nothing() {
    let shell = Shell::numbers(100);
    let db = shell.open("db");
    let mut txn = db.begin_write().unwrap();
    txn.table_mut(NUMBERS)
        .unwrap()
        .insert(1, "committed")
        .unwrap();
    txn.commit().unwrap();
    let mut txn = db.begin_write().unwrap();
    txn.table_mut(NUMBERS)
        .unwrap()
        .insert(1, "pending")
        .unwrap();
    let before = shell.bytes("db");
    for line in READERS {
        assert_ne!(shell.ok(line), "");
    }
    assert_eq!(shell.ok("get db 1"), "committed\n");
    assert_eq!(shell.ok("get copy 1"), "committed\n");
    for line in ["put db 1 v", "remove db 1", "load db -T", "compact db"] {
        shell
            .run(line)
            .says(2, "another program has it open for writing");
    }
    assert_eq!(shell.bytes("db"), before);
}

#[test]
fn stored_data_never_reaches_the_terminal_as_codes() {
    let codes = "\x1b[2J\x07\x7f\u{9b}\u{202e}";
    let shell = Shell::with(|txn| {
        txn.create_table(codes, &TableInfo::new(codes, codes, false))?;
        txn.create_table("default", &TableInfo::new(codes, "json", false))?;
        let value = serde_json::to_vec_pretty(&[codes]).unwrap();
        let mut table = txn.table_mut(TableDef::<Raw, Raw>::new("default"))?;
        table.insert(b"1", &value)?;
        table.insert(codes.as_bytes(), codes.as_bytes()).map(drop)
    });
    let more = [
        "scan db --json",
        "tables db --json",
        "stat db --json",
        "dump db -l",
        "dump db -ap",
        "salvage db saved",
        "salvage db again --json",
        "get db -s absent 1",
        "put db --key-type u8 1 1",
    ];
    for line in READERS.into_iter().chain(more) {
        let output = shell.run(line).0;
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        let is_plain = |letter: char| matches!(letter, ' '..='~' | '\n' | '\t');
        assert!(
            !text.is_empty() && text.chars().all(is_plain),
            "{line}: {text:?}"
        );
    }
    assert_eq!(json(&shell.ok("tables db --json"))[0]["name"], codes);
    assert_eq!(json(&shell.ok("get db 1"))[0], codes);
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let shell = Shell::numbers(5000);
    let into_closed_pipe = |line| {
        let (_, writer) = std::io::pipe().unwrap();
        Outcome(shell.command(line).stdout(writer).output().unwrap())
    };
    for line in READERS
        .into_iter()
        .chain(["completions bash", "--help", "backup db -"])
    {
        into_closed_pipe(line).ok();
    }
    shell.damage("value 500;");
    into_closed_pipe("check db").says(1, "fault");
}

#[cfg(target_os = "linux")]
#[test]
fn output_that_cannot_be_written_is_an_error() {
    let shell = Shell::numbers(2);
    for line in READERS {
        let full = fs::File::options().write(true).open("/dev/full").unwrap();
        Outcome(shell.command(line).stdout(full).output().unwrap()).says(2, "No space left");
    }
}

/// Every other test sees to it that standard error stays empty when it is a pipe.
#[cfg(target_os = "linux")]
#[test]
fn progress_shows_on_a_terminal() {
    let shell = Shell::numbers(100);
    for (line, word) in [
        ("check db", "checking"),
        ("compact db", "compacting"),
        ("backup db copy", "copying"),
        ("backup db wide --page-size 1K", "copying"),
        ("salvage db saved", "salvaging"),
        ("dump db -f text", "dumping"),
        ("load new -f text", "loading"),
        ("export db -f csv", "exporting"),
        ("import other csv", "importing"),
        ("retype db --key-type raw", "retyping"),
    ] {
        let (outcome, shown) = shell.on_terminal(line, std::process::Command::stderr);
        assert!(shown.contains(word), "{line}: {shown:?}");
        assert!(!outcome.ok().contains(word));
    }
}

#[test]
fn every_command_has_an_example_a_completion_and_a_place_in_the_manual() {
    let shell = Shell::new();
    let help = shell.ok("--help");
    let listed = help.lines().skip_while(|&line| line != "Commands:").skip(1);
    let commands = Vec::from_iter(
        listed
            .map_while(|line| line.split_whitespace().next())
            .filter(|&name| name != "help"),
    );
    assert!(commands.contains(&"get") && commands.contains(&"completions"));
    let scripts =
        ["bash", "zsh", "fish", "powershell"].map(|name| shell.ok(&format!("completions {name}")));
    let manual = include_str!("../../docs/cli.md");
    for command in commands {
        let help = shell.ok(&format!("{command} --help"));
        let (options, examples) = help.split_once("Example").unwrap();
        let call = format!("garland {command} ");
        assert!(
            examples.contains(&call) && manual.contains(&call),
            "{command}"
        );
        assert!(scripts.iter().all(|script| script.contains(command)));
        for option in options
            .split_whitespace()
            .filter(|word| word.starts_with("--"))
        {
            assert!(manual.contains(option), "docs/cli.md lacks {option}");
        }
    }
    shell.run("nonsense").says(2, "Usage");
}
