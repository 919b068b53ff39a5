//! Running a test in a process of its own, so that a signal, a hang or runaway memory is a failure
//! which names its case, and so that its memory can be measured.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{env, fs, thread};

const SUPERVISED: &str = "GARLAND_SUPERVISED";
const CASE: &str = "case: ";
const MOST_MEMORY_BYTES: u64 = 512 << 20;
/// A case takes milliseconds. One that has said nothing for this many seconds never will.
const PATIENCE_SECONDS: u32 = 300;

/// Says which case is about to run.
pub fn announce(case: impl std::fmt::Display) {
    println!("{CASE}{case}");
}

/// The memory that `process` holds apart from mapped files, where the system tells.
pub fn memory_bytes(process: u32) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("RssAnon:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

/// Starts the calling test again in a child process, where this runs `body`.
pub fn supervise(body: impl FnOnce()) {
    const FINISHED: &str = "(finished)";
    if env::var_os(SUPERVISED).is_some() {
        // The harness may have begun a line.
        println!();
        body();
        return announce(FINISHED);
    }
    let mut child = Command::new(env::current_exe().unwrap())
        .args([thread::current().name().unwrap(), "--exact", "--nocapture"])
        .arg("--test-threads=1")
        .env(SUPERVISED, "1")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (sender, lines) = mpsc::channel();
    let output = BufReader::new(child.stdout.take().unwrap());
    thread::spawn(move || {
        output
            .lines()
            .map_while(Result::ok)
            .try_for_each(|line| sender.send(line))
    });

    let (mut case, mut silent_seconds, mut running) = (String::new(), 0, false);
    let trouble = loop {
        match lines.recv_timeout(Duration::from_secs(1)) {
            Ok(line) => {
                silent_seconds = 0;
                match line.strip_prefix(CASE) {
                    Some(next) => (case, running) = (next.to_owned(), next != FINISHED),
                    None if running => println!("{line}"),
                    None => {}
                }
            }
            Err(RecvTimeoutError::Timeout) => silent_seconds += 1,
            Err(RecvTimeoutError::Disconnected) => break None,
        }
        if silent_seconds > PATIENCE_SECONDS {
            break Some("it hangs");
        }
        if memory_bytes(child.id()) > Some(MOST_MEMORY_BYTES) {
            break Some("its memory runs away");
        }
    };
    if trouble.is_some() {
        child.kill().unwrap();
    }
    let status = child.wait().unwrap();
    let trouble = trouble.map_or(status.to_string(), str::to_owned);
    assert!(
        status.success() && case == FINISHED,
        "{trouble}; the case was: {case}"
    );
}

/// The seeds to try: `NAME_COUNT` of them from `NAME_SEED` on. With neither set, the first `quick`.
pub fn seeds(name: &str, quick: u64) -> std::ops::Range<u64> {
    let setting = |suffix| {
        Some(
            env::var(format!("{name}_{suffix}"))
                .ok()?
                .parse::<u64>()
                .unwrap(),
        )
    };
    match (setting("SEED"), setting("COUNT")) {
        (Some(seed), count) => seed..seed + count.unwrap_or(1),
        (None, count) => 0..count.unwrap_or(quick),
    }
}
