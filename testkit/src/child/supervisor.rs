//! Running a test in a process of its own, so that a signal, a hang or runaway memory is a failure
//! which names its case, and so that its memory can be measured.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use super::{Child, memory_bytes, message, say, task};

const MOST_MEMORY_BYTES: u64 = 512 << 20;
/// A case takes milliseconds. One that has said nothing for this many seconds never will.
const PATIENCE_SECONDS: u32 = 300;

/// Says which case is about to run.
pub fn announce(case: impl std::fmt::Display) {
    say(case);
}

/// Starts the calling test again in a child process, where this runs `body`.
pub fn supervise(body: impl FnOnce()) {
    const FINISHED: &str = "(finished)";
    if task().is_some() {
        body();
        return announce(FINISHED);
    }
    let mut child = Child::start("be supervised").unwrap();
    let (sender, lines) = mpsc::channel();
    let output = child.output.take().unwrap();
    thread::spawn(move || {
        let mut output = output.map_while(Result::ok);
        output.try_for_each(|line| sender.send(line))
    });

    let (mut case, mut silent_seconds, mut running) = (String::new(), 0, false);
    let trouble = loop {
        match lines.recv_timeout(Duration::from_secs(1)) {
            Ok(line) => {
                silent_seconds = 0;
                match message(&line) {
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
        if memory_bytes(child.process.id(), "RssAnon") > Some(MOST_MEMORY_BYTES) {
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
