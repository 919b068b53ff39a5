//! Benchmarks garland against other embedded stores, on Linux. The README gives the method.

mod answer;
mod beyond_memory;
mod child;
mod cli;
mod cold;
mod commits;
mod compare;
mod compression;
mod data;
mod engines;
mod files;
mod ingest;
mod ingested;
mod phase;
mod processes;
mod report;
mod results;
mod sample;
mod solo;
mod system;
mod watch;

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};
use tempfile::TempDir;

use cli::{Cli, Command, Options, spelling};
use data::DataSet;
use engines::{Kind, rocksdb};

/// What every benchmark is given.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub options: &'a Options,
    /// A temporary folder that is removed when the run ends.
    pub scratch: &'a Path,
}

fn main() -> Result<()> {
    let Cli { command, options } = Cli::parse();
    match &command {
        Some(Command::MemoryChild(child)) => return child.run(),
        Some(Command::ReopenChild(child)) => return child.run(),
        Some(Command::ProcessesChild(child)) => return child.run(),
        Some(Command::IngestChild(child)) => return child.run(),
        Some(Command::BeyondMemoryChild(job)) => return job.run(),
        _ => {}
    }
    let is_comparison = !options.data.is_empty() || !options.phases.is_empty();
    if let Some(command) = &command {
        ensure!(options.data.is_empty(), "--data does not go with a command");
        for phase in &options.phases {
            ensure!(
                command.phases().contains(phase),
                "this command has no phase `{}`; its --help lists those that it has",
                spelling(phase),
            );
        }
    }

    if options.engines_with_rocksdb().contains(&Kind::Rocksdb) {
        // Before the other engines have taken their time.
        rocksdb::Api::get()?;
    }

    std::fs::create_dir_all(options.out())
        .with_context(|| format!("cannot create {}", options.out().display()))?;
    let scratch = scratch_folder(&options)?;
    let run = Run {
        options: &options,
        scratch: scratch.path(),
    };
    let start = Instant::now();
    match command {
        Some(command) => run_command(run, &command)?,
        None if is_comparison => compare_chosen(run)?,
        None => run_everything(run)?,
    }
    eprintln!(
        "done in {:.0?}; the reports are in {}",
        start.elapsed(),
        options.out().display()
    );
    Ok(scratch.close()?)
}

fn compare_chosen(run: Run<'_>) -> Result<()> {
    let mut sets = run.options.data.clone();
    if sets.is_empty() {
        sets = vec![DataSet::Main, DataSet::Ycsb];
    }
    sets.retain(|&set| !run.options.phases(set).is_empty());
    ensure!(
        !sets.is_empty(),
        "the chosen data sets have none of the chosen phases"
    );
    compare_on(run, &sets)
}

fn compare_on(run: Run<'_>, sets: &[DataSet]) -> Result<()> {
    let comparisons = sets
        .iter()
        .map(|&set| compare::run(run, set))
        .collect::<Result<Vec<_>>>()?;
    report::summary::write(run, &comparisons)
}

fn run_everything(run: Run<'_>) -> Result<()> {
    compare_on(run, DataSet::value_variants())?;
    [
        Command::Cold,
        Command::StaysCold,
        Command::Ingest(ingest::Limits::default()),
        Command::Compression,
        Command::Processes,
        Command::Spill,
        Command::Memory,
        Command::Reopen,
        Command::Compact,
    ]
    .iter()
    .try_for_each(|command| run_command(run, command))?;
    // In earnest it starves every other program of memory, so it must be asked for by name.
    if run.options.quick {
        beyond_memory::run(run, &beyond_memory::Sizes::default())?;
    }
    Ok(())
}

fn run_command(run: Run<'_>, command: &Command) -> Result<()> {
    match command {
        Command::Cold => cold::run(run, &cold::COLD),
        Command::StaysCold => cold::run(run, &cold::STAYS_COLD),
        Command::Ingest(limits) => ingest::run(run, limits),
        Command::BeyondMemory(sizes) => beyond_memory::run(run, sizes),
        Command::Compression => compression::run(run),
        Command::Processes => processes::run(run),
        Command::Spill => solo::spill::run(run),
        Command::Memory => solo::memory::run(run),
        Command::Reopen => solo::reopen::run(run),
        Command::Compact => solo::compact::run(run),
        Command::MemoryChild(_)
        | Command::ReopenChild(_)
        | Command::ProcessesChild(_)
        | Command::IngestChild(_)
        | Command::BeyondMemoryChild(_) => {
            unreachable!("a child has no run")
        }
    }
}

/// A temporary folder that is removed on an interrupt as well.
fn scratch_folder(options: &Options) -> Result<TempDir> {
    let parent = options.scratch.clone().unwrap_or_else(std::env::temp_dir);
    let folder = TempDir::with_prefix_in("garland-peers-", parent)?;
    let path = folder.path().to_owned();
    ctrlc::set_handler(move || {
        // An engine that is still running can add a file while the folder is being emptied.
        let _ = (0..3).find(|_| std::fs::remove_dir_all(&path).is_ok());
        std::process::exit(130);
    })?;
    Ok(folder)
}
