//! Child processes. A [`Child`] runs the calling test again, in a fresh process, and [`supervise`] is
//! built on that. [`fork`] is for tests whose child must inherit the parent's state.
//!
//! A test that starts a [`Child`] begins by asking for its [`task`], to learn which of the two it is.

#[cfg(unix)]
mod fork;
mod process;
mod supervisor;

use std::ffi::{OsStr, OsString};
use std::io::{self, BufRead, BufReader, Lines, Write};
use std::process::{ChildStdout, Command, ExitStatus, Stdio};
use std::{env, fmt, thread};

#[cfg(unix)]
pub use fork::*;
pub use process::*;
pub use supervisor::*;

const TASK_VARIABLE: &str = "GARLAND_TEST_CHILD";
/// Names another build of these tests for the children to run, such as one for another processor.
const PROGRAM_VARIABLE: &str = "GARLAND_TEST_CHILD_PROGRAM";
/// Tells a child's message from whatever else it and the test harness print.
const PREFIX: &str = "the child says: ";

/// In a child, what its parent started it with. Elsewhere it is `None`.
pub fn task() -> Option<OsString> {
    env::var_os(TASK_VARIABLE)
}

/// In a child, sends one line to the parent.
pub fn say(message: impl fmt::Display) {
    println!("{PREFIX}{message}");
}

/// What the child said in this line of its output, if anything.
fn message(line: &str) -> Option<&str> {
    Some(line.split_once(PREFIX)?.1)
}

/// The calling test, running in another process. It is killed when it is dropped.
pub struct Child {
    process: std::process::Child,
    /// `None` once the supervisor has taken it.
    output: Option<Lines<BufReader<ChildStdout>>>,
}

impl Child {
    pub fn start(task: impl AsRef<OsStr>) -> io::Result<Self> {
        let program = env::var_os(PROGRAM_VARIABLE).map_or(env::current_exe()?, Into::into);
        let mut process = Command::new(program)
            .arg(thread::current().name().expect("the thread of a test"))
            .args(["--exact", "--nocapture"])
            .env(TASK_VARIABLE, task)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let output = process.stdout.take().map(|out| BufReader::new(out).lines());
        Ok(Self { process, output })
    }

    /// Writes one line to the child's input.
    pub fn send(&mut self, line: impl fmt::Display) -> io::Result<()> {
        let mut input = self.process.stdin.as_ref().expect("a pipe");
        input.write_all(format!("{line}\n").as_bytes())
    }

    /// The next thing that the child [`say`]s, or `None` once it has ended.
    pub fn hear(&mut self) -> io::Result<Option<String>> {
        for line in self.output.iter_mut().flatten() {
            if let Some(message) = message(&line?) {
                return Ok(Some(message.to_owned()));
            }
        }
        Ok(None)
    }

    /// Kills the child, and waits for its end. What it had said by then can still be heard.
    pub fn kill(&mut self) -> io::Result<ExitStatus> {
        self.process.kill()?;
        self.wait()
    }

    /// Closes the child's input, and waits for its end.
    pub fn wait(&mut self) -> io::Result<ExitStatus> {
        self.process.wait()
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        let _ = self.kill();
    }
}
