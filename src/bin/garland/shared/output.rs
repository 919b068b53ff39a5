//! What the user is told: results, findings, warnings and progress.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::LazyLock;

use anyhow::{Context, Result};
use garland::Progress;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::escape::{disarm, disarm_json, disarm_lines};

/// The command worked, and the answer is bad: a key is missing, or there is damage.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Finding(pub String);

/// For output of any length. Flush it at the end, or an error goes unseen.
pub fn stream() -> BufWriter<StdoutLock<'static>> {
    BufWriter::with_capacity(1 << 16, io::stdout().lock())
}

/// Stored bytes for standard output. A terminal would act on some, so it is shown those escaped.
pub fn as_it_is(bytes: Cow<'_, [u8]>) -> Cow<'_, [u8]> {
    static IS_TERMINAL: LazyLock<bool> = LazyLock::new(|| io::stdout().is_terminal());
    if *IS_TERMINAL {
        disarm_lines(&bytes).into_bytes().into()
    } else {
        bytes
    }
}

pub fn write_all<const N: usize>(out: &mut impl Write, parts: [&[u8]; N]) -> io::Result<()> {
    parts.iter().try_for_each(|part| out.write_all(part))
}

/// Prints a report. A closed pipe is no error, so that it cannot hide the verdict in the exit status.
pub fn print(text: &str) -> Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write the output"),
    }
}

/// Prints the line that says what a command has done.
pub fn tell(line: impl Display) -> Result<()> {
    print(&format!("{}\n", disarm(&line.to_string())))
}

/// Prints a report in the form that was asked for.
pub fn report(as_json: bool, json: serde_json::Value, text: impl Display) -> Result<()> {
    if as_json {
        print(&disarm_json(&format!("{json:#}\n")))
    } else {
        print(&text.to_string())
    }
}

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub fn say(message: impl Display) {
    let _ = writeln!(io::stderr(), "garland: {}", disarm(&message.to_string()));
}

pub fn warn(message: impl Display) {
    say(format_args!("warning: {message}"));
}

/// A bar on standard error, if that is a terminal. It goes away when dropped. With no `total` it
/// counts bytes.
pub fn bar(action: &'static str, total: Option<u64>) -> ProgressBar {
    if !io::stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let (bar, template) = match total {
        Some(total) => (
            ProgressBar::new(total),
            "{msg} {wide_bar} {percent}%, {eta} left",
        ),
        None => (
            ProgressBar::no_length(),
            "{msg} {binary_bytes}, {binary_bytes_per_sec}",
        ),
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| bar.style());
    bar.with_style(style)
        .with_message(action)
        .with_finish(ProgressFinish::AndClear)
}

/// A bar for the library's long operations.
pub fn watcher(action: &'static str) -> impl FnMut(Progress) -> ControlFlow<()> {
    let bar = bar(action, Some(1));
    move |progress| {
        bar.set_length(progress.total);
        bar.set_position(progress.done);
        ControlFlow::Continue(())
    }
}

/// Why a new file cannot have this name.
pub fn taken(path: &Path) -> String {
    format!("{} exists already; pick another name", path.display())
}

/// A count with its noun, such as `1 entry` or `1,500 entries`.
pub fn count(number: u64, one: &str, many: &str) -> String {
    let noun = if number == 1 { one } else { many };
    format!("{} {noun}", indicatif::HumanCount(number))
}

/// The start of a text that may be too long for a message.
pub fn abridged(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}
