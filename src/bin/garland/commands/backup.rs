//! `backup` and `restore`: full copies, increments, and a database from a chain of them.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;
use garland::inspect::Restorer;
use indicatif::{BinaryBytes, ProgressBar};
use serde_json::json;

use crate::shared::args::{Report, State, size};
use crate::shared::escape::disarm;
use crate::shared::files::{self, is_dash};
use crate::shared::output;

#[derive(Args)]
pub struct Backup {
    #[command(flatten)]
    report: Report,
    /// The new file, which must not exist yet; - is standard output
    dest: PathBuf,
    #[command(flatten)]
    state: State,
    /// Write an increment: only what has changed since this backup or increment; - is standard input
    #[arg(long, value_name = "EARLIER", conflicts_with = "page_size")]
    since: Option<PathBuf>,
    /// Give the copy this page size
    #[arg(long, value_name = "BYTES", value_parser = size)]
    page_size: Option<usize>,
}

#[derive(Args)]
pub struct Restore {
    /// The new database, which must not exist yet; - is standard output
    dest: PathBuf,
    /// The full backup; - is standard input
    full: PathBuf,
    /// Its increments, oldest first; - is standard input
    #[arg(value_name = "INCREMENT")]
    increments: Vec<PathBuf>,
    /// Report in JSON
    #[arg(long)]
    json: bool,
}

pub fn backup(args: &Backup) -> Result<()> {
    let dest = Destination::new(&args.dest)?;
    // A pipe is read first, since the backup that it brings must be no newer than the snapshot.
    let mut spooled = None;
    if let Some(earlier) = &args.since
        && let Some(stream) = open_stream(earlier)?
    {
        let copied = files::spool(stream, &dest.folder());
        let name = name_of(earlier).display();
        spooled = Some(copied.with_context(|| format!("cannot copy {name} to a temporary file"))?);
    }
    let txn = args.state.begin_read(&args.report.db)?;
    let mut backup = match (spooled, &args.since) {
        (Some((earlier, _)), _) => txn.backup().since(earlier)?,
        (None, Some(earlier)) => txn.backup().since_path(earlier)?,
        (None, None) => txn.backup(),
    };
    if let Some(bytes) = args.page_size {
        backup = backup.page_size(bytes);
    }
    let backup = backup.progress(output::watcher("copying"));
    match dest {
        Destination::File(path) => {
            backup.save(path).context("nothing was copied")?;
            report_file(args.report.json, "copied", path)
        }
        Destination::StandardOutput => send(args.report.json, |out| backup.write_to(out)),
    }
}

pub fn restore(args: &Restore) -> Result<()> {
    let dest = Destination::new(&args.dest)?;
    let chain = || [&args.full].into_iter().chain(&args.increments);
    ensure!(
        chain().filter(|path| is_dash(path)).count() <= 1,
        "standard input can bring only one file; give the others by name, or as <(COMMAND)"
    );
    let mut restorer = Restorer::default();
    for path in chain() {
        match open_stream(path)? {
            Some(stream) => restorer.add_stream(name_of(path), stream, &dest.folder())?,
            None => restorer.add_file(path)?,
        }
    }
    match dest {
        Destination::File(path) => {
            restorer.save(path)?;
            report_file(args.json, "restored", path)
        }
        Destination::StandardOutput => send(args.json, |out| restorer.write_to(out)),
    }
}

enum Destination<'a> {
    File(&'a Path),
    StandardOutput,
}

impl<'a> Destination<'a> {
    /// What is sure to fail is refused now, before a stream is used up.
    fn new(path: &'a Path) -> Result<Self> {
        if is_dash(path) {
            ensure!(
                !io::stdout().is_terminal(),
                "this is binary data, and standard output is a terminal; redirect it, or name a file"
            );
            return Ok(Self::StandardOutput);
        }
        ensure!(path.symlink_metadata().is_err(), output::taken(path));
        Ok(Self::File(path))
    }

    /// Where streams wait.
    fn folder(&self) -> PathBuf {
        match self {
            Self::File(path) => files::folder_of(path).into(),
            Self::StandardOutput => std::env::temp_dir(),
        }
    }
}

/// Opens standard input, a pipe or a device. Gives `None` for what can be read in place.
fn open_stream(path: &Path) -> Result<Option<Box<dyn Read>>> {
    let (is_terminal, stream): (_, Box<dyn Read>) = if is_dash(path) {
        (io::stdin().is_terminal(), Box::new(io::stdin()))
    } else if (path.metadata()).is_ok_and(|found| !found.is_file() && !found.is_dir()) {
        let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        (file.is_terminal(), Box::new(file))
    } else {
        return Ok(None);
    };
    let name = name_of(path).display();
    ensure!(
        !is_terminal,
        "{name} is a terminal; name a backup, or pipe one in"
    );
    Ok(Some(stream))
}

fn name_of(input: &Path) -> &Path {
    files::named(Some(input)).unwrap_or(Path::new("(standard input)"))
}

/// Standard output has the data, so a report that was asked for goes to standard error.
fn send(as_json: bool, write: impl FnOnce(&mut dyn Write) -> garland::Result<()>) -> Result<()> {
    let counter = ProgressBar::hidden();
    write(&mut counter.wrap_write(io::stdout().lock()))?;
    if as_json {
        let report = json!({ "path": "-", "bytes": counter.position() });
        writeln!(io::stderr(), "{report:#}")?;
    }
    Ok(())
}

fn report_file(as_json: bool, done: &str, file: &Path) -> Result<()> {
    let path = file.to_string_lossy();
    let bytes = files::len_of(file)?;
    output::report(
        as_json,
        json!({ "path": path, "bytes": bytes }),
        format_args!("{done} {} to {}\n", BinaryBytes(bytes), disarm(&path)),
    )
}
