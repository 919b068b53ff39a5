//! The `garland` command: picks the subcommand, and turns its outcome into an exit status.

#![forbid(unsafe_code)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

// What the commands share. Each imports only from those before it.
mod format;

mod escape;

mod kind;
mod output;

mod store;

mod args;

// The commands.
mod dump;
mod entries;
mod load;
mod overview;
mod tree;
mod upkeep;

use std::io;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser};
use garland::Error;

use args::{Cli, Command};
use output::Finding;

fn run(command: &Command) -> Result<()> {
    match command {
        Command::Get(args) => entries::get(args),
        Command::Put(args) => entries::put(args),
        Command::Remove(args) => entries::remove(args),
        Command::Scan(args) => entries::scan(args),
        Command::Tables(args) => overview::tables(args),
        Command::Stat(args) => overview::stat(args),
        Command::Check(args) => upkeep::check(args),
        Command::Compact(args) => upkeep::compact(args),
        Command::Backup(args) => upkeep::backup(args),
        Command::Salvage(args) => upkeep::salvage(args),
        Command::Tree(args) => tree::tree(args),
        Command::Dump(args) => dump::dump(args),
        Command::Load(args) => load::load(args),
        Command::Completions { shell } => {
            // The generator panics if its output fails.
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "garland", &mut script);
            output::print(&String::from_utf8(script)?)
        }
    }
}

/// The error and its causes, with the library's advice to programs put as advice to people.
fn explain(error: &anyhow::Error) -> String {
    let mut parts = Vec::new();
    for cause in error.chain() {
        parts.push(match cause.downcast_ref() {
            Some(Error::Locked { path, .. }) => format!(
                "{}: another program has it open for writing; only commands that read work beside it",
                path.display()
            ),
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
    let Err(error) = run(&Cli::parse().command) else {
        return ExitCode::SUCCESS;
    };
    if error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe) {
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
