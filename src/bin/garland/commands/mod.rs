//! The list of commands, with the help of each. A command's options stand in its own file.

mod backup;
mod diff;
mod dump;
mod entries;
mod export;
mod import;
mod load;
mod overview;
mod scan;
mod snapshots;
mod tables;
mod tree;
mod upkeep;
mod value_file;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

use crate::shared::args::Report;
use crate::shared::output;

/// Look inside, check and move a garland database
#[derive(Parser)]
#[command(
    name = "garland",
    version,
    after_help = "\
Examples:
  garland put shop.garland bolts 40
  garland scan shop.garland --prefix bo
  garland import shop.garland stock.csv -s stock --key name --value count
  garland check shop.garland
  mdb_dump -a old-env | garland load shop.garland

Exit status: 0 for success, 1 for a missing key or damage found, 2 for other errors."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Print a key's value, or each of its values in a multimap
    #[command(after_help = "\
Examples:
  garland get shop.garland bolts
  garland get shop.garland -s orders ada,17
  garland get shop.garland -s photos --raw 7 > photo.jpg")]
    Get(entries::Get),
    /// Store a value, creating the database and the table if need be
    #[command(after_help = "\
Examples:
  garland put shop.garland bolts 40
  garland put shop.garland -s stock --key-type str --value-type u32 bolts 40
  garland put shop.garland -s photos 7 -f photo.jpg")]
    Put(entries::Put),
    /// Remove a key, a range of keys, or one value in a multimap
    #[command(after_help = "\
Examples:
  garland remove shop.garland bolts
  garland remove shop.garland -s tags bolts steel
  garland remove shop.garland -s orders --prefix ada
  garland remove shop.garland -s events --to 1000 --wait 30")]
    Remove(entries::Remove),
    /// Print entries in key order: a key, a tab and a value on each line
    #[command(after_help = "\
Examples:
  garland scan shop.garland --from a --to n
  garland scan shop.garland -s orders --prefix ada --reverse --limit 10
  garland scan shop.garland --prefix bo --count
  garland scan shop.garland -s tags --keys")]
    Scan(scan::Scan),
    /// Read CSV, TSV or JSON Lines into a table: all of it, or nothing
    #[command(after_help = "\
Examples:
  garland import shop.garland vendors.csv -s vendors --key Assignment --value 'Organization Name'
  garland import shop.garland orders.jsonl -s orders --key customer --key id --key-type '(str,u32)'
  garland import shop.garland tags.tsv -s tags --no-header --key 1 --value 2 --multimap

With no --key, it reads the columns key and value, which `garland export` writes.
For the text of mdb_dump, use `garland load`.")]
    Import(import::Import),
    /// Write a table as CSV, TSV or JSON Lines, under the columns key and value
    #[command(after_help = "\
Examples:
  garland export shop.garland -s vendors --format csv
  garland export shop.garland -s orders --prefix ada -f ada.jsonl
  garland export shop.garland -s notes --verbatim | garland import copy.garland -s notes")]
    Export(export::Export),
    /// List the tables with their types and lengths
    #[command(after_help = "Example:\n  garland tables shop.garland --json")]
    Tables(overview::Tables),
    /// Delete a table with all its entries
    #[command(after_help = "Example:\n  garland drop shop.garland old-orders")]
    Drop(tables::Drop),
    /// Give a table another name
    #[command(after_help = "Example:\n  garland rename shop.garland orders old-orders")]
    Rename(tables::Rename),
    /// Give a raw table the types that its entries are stored as, or compress a table's values
    #[command(after_help = "\
Examples:
  garland retype shop.garland -s stock --key-type str --value-type u32
  garland retype shop.garland -s orders --value-type 'Compressed<json>'")]
    Retype(tables::Retype),
    /// Show where the file's bytes go, and how full each table's pages are
    #[command(after_help = "Example:\n  garland stat shop.garland -s orders")]
    Stat(overview::Stat),
    /// Verify every checksum and invariant, and list each fault
    #[command(after_help = "Example:\n  garland check shop.garland && echo sound")]
    Check(Report),
    /// Repack the tables and shorten the file
    #[command(after_help = "Example:\n  garland compact shop.garland")]
    Compact(upkeep::Compact),
    /// Create, list, restore or delete named snapshots
    #[command(
        subcommand,
        after_help = "\
Examples:
  garland snapshot create shop.garland before-upgrade
  garland snapshot list shop.garland
  garland scan shop.garland --snapshot before-upgrade
  garland snapshot restore shop.garland before-upgrade
  garland snapshot delete shop.garland before-upgrade"
    )]
    Snapshot(snapshots::Action),
    /// Print the entries that have changed since a named snapshot
    #[command(after_help = "\
Examples:
  garland diff shop.garland --from before-upgrade
  garland diff shop.garland --from monday --to tuesday -s orders --json

Each line has - for an old entry or + for a new one, the table, the key and the value.")]
    Diff(diff::Diff),
    /// Copy the latest commit or its changes to a new file, beside a running writer if need be
    #[command(after_help = "\
Examples:
  garland backup shop.garland monday.garland
  garland backup shop.garland tuesday.increment --since monday.garland
  garland backup shop.garland old.garland --snapshot before-upgrade
  garland backup shop.garland wide.garland --page-size 16K
  garland backup shop.garland - | gzip > monday.garland.gz")]
    Backup(backup::Backup),
    /// Make a new database from a full backup and its increments
    #[command(after_help = "\
Examples:
  garland restore new.garland monday.garland tuesday.increment wednesday.increment
  gzip -dc monday.garland.gz | garland restore new.garland - tuesday.increment")]
    Restore(backup::Restore),
    /// Copy what still verifies out of a damaged file, and list what was lost
    #[command(after_help = "Example:\n  garland salvage broken.garland saved.garland")]
    Salvage(upkeep::Salvage),
    /// Draw a table's pages and leaf links, for Graphviz
    #[command(
        after_help = "Example:\n  garland tree shop.garland -s orders | dot -Tsvg > orders.svg"
    )]
    Tree(tree::Tree),
    /// Write tables as text, in the format of mdb_dump
    #[command(after_help = "\
Examples:
  garland dump shop.garland -a -f shop.dump
  garland dump shop.garland -a | mdb_load new-env")]
    Dump(dump::Dump),
    /// Read the text of mdb_dump or of `garland dump`: all of it, or nothing
    #[command(after_help = "\
Examples:
  mdb_dump -a old-env | garland load shop.garland
  printf 'bolts\\n40\\n' | garland load shop.garland -T -s stock

For CSV, TSV and JSON Lines, use `garland import`.")]
    Load(load::Load),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(garland completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

pub fn run(command: &Command) -> Result<()> {
    match command {
        Command::Get(args) => entries::get(args),
        Command::Put(args) => entries::put(args),
        Command::Remove(args) => entries::remove(args),
        Command::Scan(args) => scan::scan(args),
        Command::Import(args) => import::import(args),
        Command::Export(args) => export::export(args),
        Command::Drop(args) => tables::drop(args),
        Command::Rename(args) => tables::rename(args),
        Command::Retype(args) => tables::retype(args),
        Command::Tables(args) => overview::tables(args),
        Command::Stat(args) => overview::stat(args),
        Command::Check(args) => upkeep::check(args),
        Command::Compact(args) => upkeep::compact(args),
        Command::Snapshot(action) => snapshots::snapshot(action),
        Command::Diff(args) => diff::diff(args),
        Command::Backup(args) => backup::backup(args),
        Command::Restore(args) => backup::restore(args),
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
