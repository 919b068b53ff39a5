//! The commands that write, beside a program and beside each other.

use std::fs;
use std::io::{BufRead, BufReader};

use garland::Database;
use testkit::fixtures::Outcome;

use crate::shell::{NUMBERS, Shell, WRITERS};

#[test]
fn every_command_that_writes_works_beside_a_shared_handle() -> Outcome {
    for line in WRITERS.into_iter().chain(["snapshot create db before"]) {
        let [alone, beside] = [(); 2].map(|()| Shell::numbers(100));
        for shell in [&alone, &beside] {
            fs::write(shell.path("text"), "7\nloaded\n")?;
            fs::write(shell.path("csv"), "key,value\n800,imported\n")?;
        }
        alone.ok("put db 500 daemon");
        let daemon = Database::options().shared(true).open(beside.path("db"))?;
        let mut txn = daemon.begin_write()?;
        txn.table_mut(NUMBERS)?.insert(500, "daemon")?;
        txn.commit_unsynced()?;

        for shell in [&alone, &beside] {
            shell.ok(line);
        }
        daemon.checkpoint()?;
        daemon.check()?;
        assert_eq!(beside.ok("dump db -a"), alone.ok("dump db -a"), "{line}");
        assert_eq!(
            daemon.snapshot_names()?.len(),
            usize::from(line.starts_with("snapshot"))
        );
    }
    Ok(())
}

#[test]
fn commands_that_start_together_on_a_new_file_all_succeed() -> Outcome {
    let shell = Shell::new();
    let puts = Vec::from_iter((0..12).map(|key| shell.spawn(&format!("put db {key} value"))));
    for put in puts {
        let output = put.wait_with_output()?;
        assert!(output.status.success(), "{output:?}");
    }
    assert_eq!(shell.ok("scan db --count"), "12\n");
    Ok(shell.open("db").check()?)
}

#[test]
fn beside_an_exclusive_handle_the_message_says_what_that_program_can_change() {
    let shell = Shell::numbers(1);
    let _exclusive = shell.open("db");
    shell.run("put db 1 v").says(2, "`Options::shared(true)`");
}

#[test]
fn a_command_says_that_it_waits_for_a_long_transaction() -> Outcome {
    let shell = Shell::numbers(1);
    let daemon = Database::options().shared(true).open(shell.path("db"))?;
    let txn = daemon.begin_write()?;
    let mut put = shell.spawn("put db 7 late");
    let mut said = BufReader::new(put.stderr.take().unwrap()).lines();
    let first = said.next();
    drop(txn);
    assert!(put.wait()?.success());
    assert!(first.unwrap()?.contains("waiting for another program"));
    assert_eq!(shell.ok("get db 7"), "late\n");
    Ok(())
}
