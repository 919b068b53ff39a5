//! The `garland` command: picks the subcommand, and turns its outcome into an exit status.

#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]
#![warn(clippy::match_bool)]

// From the bottom up. Each imports only from those before it.
mod formats;

mod shared;

mod commands;

use std::io;
use std::process::ExitCode;

use clap::Parser;
use garland::Error;

use commands::Cli;
use shared::output::{self, Finding};

/// The error and its causes, with the library's advice to programs put as advice to people.
fn explain(error: &anyhow::Error) -> String {
    let mut parts = Vec::new();
    for cause in error.chain() {
        parts.push(match cause.downcast_ref() {
            Some(Error::Locked { path, .. }) => format!(
                "{}: another program has it open for writing; only commands that read work beside it, \
                 and --wait SECONDS waits for it to go; if that program opens it with \
                 `Options::shared(true)`, all commands work beside it",
                path.display()
            ),
            Some(Error::Io { path, source, .. })
                if source.kind() == io::ErrorKind::AlreadyExists =>
            {
                output::taken(path)
            }
            Some(error @ Error::KeyTooLarge { .. }) => {
                error.to_string().replace("the option max_key_len", "--max-key-len")
            }
            _ => cause.to_string(),
        });
        // The library's messages quote their own causes.
        if cause.is::<Error>() {
            break;
        }
    }
    parts.join(": ")
}

fn main() -> ExitCode {
    let Err(error) = commands::run(&Cli::parse().command) else {
        return ExitCode::SUCCESS;
    };
    let refusal = match error.downcast_ref() {
        Some(Error::Io { source, .. }) => Some(source),
        _ => error.downcast_ref(),
    };
    if refusal.map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    output::say(explain(&error));
    let is_damage = matches!(error.downcast_ref(), Some(Error::Corrupt { .. }));
    ExitCode::from(if is_damage || error.is::<Finding>() {
        1
    } else {
        2
    })
}
