//! `backup` and `restore`: full copies, increments, and a database from a chain of them.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use garland::{Database, Error};
use indicatif::BinaryBytes;
use serde_json::json;

use super::repage::repage;
use crate::shared::args::{CopyTo, State, size};
use crate::shared::escape::disarm;
use crate::shared::{files, output};

#[derive(Args)]
pub struct Backup {
    #[command(flatten)]
    copy: CopyTo,
    #[command(flatten)]
    state: State,
    /// Write an increment: only what has changed since this backup or increment
    #[arg(long, value_name = "EARLIER", conflicts_with = "page_size")]
    since: Option<PathBuf>,
    /// Give the copy this page size; a key can be a quarter of it
    #[arg(long, value_name = "BYTES", value_parser = size)]
    page_size: Option<usize>,
}

#[derive(Args)]
pub struct Restore {
    /// The new database, which must not exist yet
    dest: PathBuf,
    /// The full backup
    full: PathBuf,
    /// Its increments, oldest first
    #[arg(value_name = "INCREMENT")]
    increments: Vec<PathBuf>,
    /// Report in JSON
    #[arg(long)]
    json: bool,
}

pub fn backup(args: &Backup) -> Result<()> {
    let CopyTo { report, dest } = &args.copy;
    let txn = args.state.begin_read(&report.db)?;
    if let Some(page_size) = args.page_size {
        repage(&txn, &report.db, dest, page_size)?;
    } else {
        let backup = match &args.since {
            Some(earlier) => since(txn.backup(), earlier)?,
            None => txn.backup(),
        };
        backup.progress(output::watcher("copying")).save(dest)?;
    }
    report_file(report.json, "copied", dest)
}

fn since<'t>(backup: garland::Backup<'t>, earlier: &Path) -> Result<garland::Backup<'t>> {
    let file = File::open(earlier).with_context(|| format!("cannot open {}", earlier.display()))?;
    backup.since(file).map_err(|mut error| {
        // The library has only a reader, and cannot name the file.
        if let Error::Backup { path, .. } | Error::Io { path, .. } | Error::Corrupt { path, .. } =
            &mut error
            && path == Path::new("(earlier backup)")
        {
            *path = earlier.into();
        }
        error.into()
    })
}

pub fn restore(args: &Restore) -> Result<()> {
    Database::restore(&args.dest, [&args.full].into_iter().chain(&args.increments))?;
    report_file(args.json, "restored", &args.dest)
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
