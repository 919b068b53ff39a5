//! `snapshot`: named states that the database keeps.

use std::fmt::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};
use garland::{Database, Error};
use serde_json::json;

use crate::formats::names::is_hard_to_see;
use crate::shared::args::{Report, Wait};
use crate::shared::escape::escape;
use crate::shared::{output, store};

#[derive(Subcommand)]
pub enum Action {
    /// Keep the latest commit under a name; nothing is copied
    Create(Named),
    /// List the snapshots, oldest first; `garland stat` shows their sizes
    List(Report),
    /// Put every table back as the snapshot has it; all snapshots stay
    Restore(Named),
    /// Delete a snapshot, and free the space that only it needs
    Delete(Named),
}

#[derive(Args)]
pub struct Named {
    /// The database file
    db: PathBuf,
    /// The snapshot's name
    name: String,
    #[command(flatten)]
    wait: Wait,
}

pub fn snapshot(action: &Action) -> Result<()> {
    match action {
        Action::Create(args) => change(args, "created", |db, name| {
            db.create_snapshot(name)?;
            if is_hard_to_see(name) {
                output::warn(format_args!("the name {name:?} will be hard to see"));
            }
            Ok(())
        }),
        Action::List(args) => list(args),
        Action::Restore(args) => change(args, "restored", |db, name| {
            db.restore_snapshot(name).map_err(store::advise_on_snapshot)
        }),
        Action::Delete(args) => change(args, "deleted", |db, name| {
            ensure!(db.delete_snapshot(name)?, store::no_snapshot(name));
            Ok(())
        }),
    }
}

fn change(args: &Named, done: &str, act: impl FnOnce(&Database, &str) -> Result<()>) -> Result<()> {
    let db = args.wait.options().create(false).open(&args.db)?;
    act(&db, &args.name)?;
    db.close()?;
    output::tell(format_args!("{done} the snapshot {:?}", args.name))
}

fn list(args: &Report) -> Result<()> {
    let db = store::open_to_read(&args.db)?;
    let mut text = String::new();
    let mut listed = Vec::new();
    for name in db.snapshot_names()? {
        let commit = match db.snapshot(&name) {
            // The writer has just deleted it.
            Err(Error::SnapshotNotFound { .. }) => continue,
            snapshot => snapshot?.commit_number(),
        };
        writeln!(text, "{}\tcommit {commit}", escape(&name))?;
        listed.push(json!({ "name": name, "commit_number": commit }));
    }
    output::report(args.json, listed.into(), text)
}
