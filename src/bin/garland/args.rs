//! The command line and its help.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::kind::Kind;
use crate::store::DEFAULT_TABLE;

/// Look inside, check and move a garland database
#[derive(Parser)]
#[command(
    name = "garland",
    version,
    after_help = "\
Examples:
  garland put shop.garland bolts 40
  garland scan shop.garland --prefix bo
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
    Get(Get),
    /// Store a value, creating the database and the table if need be
    #[command(after_help = "\
Examples:
  garland put shop.garland bolts 40
  garland put shop.garland -s stock --key-type str --value-type u32 bolts 40
  garland put shop.garland -s photos 7 -f photo.jpg")]
    Put(Put),
    /// Remove a key, or one of its values in a multimap
    #[command(after_help = "\
Examples:
  garland remove shop.garland bolts
  garland remove shop.garland -s tags bolts steel")]
    Remove(Remove),
    /// Print entries in key order: a key, a tab and a value on each line
    #[command(after_help = "\
Examples:
  garland scan shop.garland --from a --to n
  garland scan shop.garland -s orders --prefix ada --reverse --limit 10")]
    Scan(Scan),
    /// List the tables with their types and lengths
    #[command(after_help = "Example:\n  garland tables shop.garland --json")]
    Tables(Report),
    /// Show where the file's bytes go, and how full each table's pages are
    #[command(after_help = "Example:\n  garland stat shop.garland -s orders")]
    Stat(Stat),
    /// Verify every checksum and invariant, and list each fault
    #[command(after_help = "Example:\n  garland check shop.garland && echo sound")]
    Check(Report),
    /// Repack the tables and shorten the file
    #[command(after_help = "Example:\n  garland compact shop.garland")]
    Compact(Report),
    /// Copy the latest commit to a new file, beside a running writer if need be
    #[command(after_help = "Example:\n  garland backup shop.garland monday.garland")]
    Backup(CopyTo),
    /// Copy what still verifies out of a damaged file, and list what was lost
    #[command(after_help = "Example:\n  garland salvage broken.garland saved.garland")]
    Salvage(CopyTo),
    /// Draw a table's pages and leaf links, for Graphviz
    #[command(
        after_help = "Example:\n  garland tree shop.garland -s orders | dot -Tsvg > orders.svg"
    )]
    Tree(Tree),
    /// Write tables as text, in the format of mdb_dump
    #[command(after_help = "\
Examples:
  garland dump shop.garland -a -f shop.dump
  garland dump shop.garland -a | mdb_load new-env")]
    Dump(Dump),
    /// Read the text of mdb_dump or of `garland dump`: all of it, or nothing
    #[command(after_help = "\
Examples:
  mdb_dump -a old-env | garland load shop.garland
  printf 'bolts\\n40\\n' | garland load shop.garland -T -s stock")]
    Load(Load),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(garland completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct Place {
    /// The database file
    pub db: PathBuf,
    /// The table
    #[arg(short = 's', long, default_value = DEFAULT_TABLE)]
    pub table: String,
}

#[derive(Args, Clone, Copy)]
pub struct Notation {
    /// Take and print keys and values as their stored bytes, in hex
    #[arg(long, conflicts_with = "raw")]
    pub hex: bool,
    /// Take arguments without escapes, and print the stored bytes as they are
    #[arg(long)]
    pub raw: bool,
}

#[derive(Args)]
pub struct Get {
    #[command(flatten)]
    pub place: Place,
    /// The key, written as its type is: 42, text, or ada,17 for a tuple
    #[arg(allow_negative_numbers = true)]
    pub key: OsString,
    #[command(flatten)]
    pub notation: Notation,
}

#[derive(Args)]
pub struct Put {
    #[command(flatten)]
    pub entry: Get,
    /// The value, written as its type is
    #[arg(allow_negative_numbers = true, required_unless_present = "file")]
    pub value: Option<OsString>,
    /// Store this file's bytes as the value; - is standard input
    #[arg(short, long, conflicts_with = "value")]
    pub file: Option<PathBuf>,
    /// The keys' type in a new table, such as str, u64 or (str,i64) [default: raw]
    #[arg(long, value_name = "TYPE", value_parser = built_in)]
    pub key_type: Option<String>,
    /// The values' type in a new table [default: raw]
    #[arg(long, value_name = "TYPE", value_parser = built_in)]
    pub value_type: Option<String>,
    /// Make a new table a multimap
    #[arg(long)]
    pub multimap: bool,
}

#[derive(Args)]
pub struct Remove {
    #[command(flatten)]
    pub entry: Get,
    /// In a multimap, remove only this value
    #[arg(allow_negative_numbers = true)]
    pub value: Option<OsString>,
}

#[derive(Args)]
pub struct Scan {
    #[command(flatten)]
    pub place: Place,
    /// Only this key and those above it
    #[arg(long, value_name = "KEY", allow_hyphen_values = true)]
    pub from: Option<OsString>,
    /// Only the keys below this one
    #[arg(long, value_name = "KEY", allow_hyphen_values = true)]
    pub to: Option<OsString>,
    /// Only the keys that start with this text, or with these fields of a tuple
    #[arg(long, allow_hyphen_values = true)]
    pub prefix: Option<OsString>,
    /// Start at the highest key
    #[arg(long)]
    pub reverse: bool,
    /// Print at most N entries
    #[arg(long, value_name = "N")]
    pub limit: Option<usize>,
    #[command(flatten)]
    pub notation: Notation,
    /// Print a JSON object on each line
    #[arg(long, conflicts_with = "raw")]
    pub json: bool,
}

#[derive(Args)]
pub struct Report {
    /// The database file
    pub db: PathBuf,
    /// Report in JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Stat {
    #[command(flatten)]
    pub report: Report,
    /// Show this table only
    #[arg(short = 's', long)]
    pub table: Option<String>,
}

#[derive(Args)]
pub struct CopyTo {
    #[command(flatten)]
    pub report: Report,
    /// The new file, which must not exist yet
    pub dest: PathBuf,
}

#[derive(Args)]
pub struct Tree {
    #[command(flatten)]
    pub place: Place,
    /// Draw at most N pages of each level
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u16).range(2..))]
    pub width: u16,
    /// List every page and key in JSON instead
    #[arg(long, conflicts_with = "width")]
    pub json: bool,
}

#[derive(Args)]
pub struct Dump {
    #[command(flatten)]
    pub place: Place,
    /// Dump every table
    #[arg(short, long, conflicts_with = "table")]
    pub all: bool,
    /// Only list the names of the tables
    #[arg(short, long, conflicts_with = "table")]
    pub list: bool,
    /// Write printable characters as they are, not in hex
    #[arg(short, long)]
    pub print: bool,
    /// Write to this file, not to standard output
    #[arg(short, long)]
    pub file: Option<PathBuf>,
    /// Accepted as in mdb_dump; a database is always one file
    #[arg(short = 'n')]
    _no_subdir: bool,
}

#[derive(Args)]
pub struct Load {
    /// The database file, which is created if need be
    pub db: PathBuf,
    /// Load into this table, whichever one the dump names
    #[arg(short = 's', long)]
    pub table: Option<String>,
    /// Read this file, not standard input
    #[arg(short, long)]
    pub file: Option<PathBuf>,
    /// The input is bare lines: a key, its value, the next key, and so on
    #[arg(short = 'T', long)]
    pub text: bool,
    /// Keep the value of a key that is there already
    #[arg(short = 'N', long)]
    pub no_overwrite: bool,
    /// Accepted as in mdb_load; a database is always one file
    #[arg(short = 'n')]
    _no_subdir: bool,
    /// The page size of a new database; a key can be a quarter of it
    #[arg(long, value_name = "BYTES", value_parser = size)]
    pub page_size: Option<usize>,
    /// The memory for changed pages; more is faster for unsorted input
    #[arg(long, value_name = "BYTES", value_parser = size, default_value = "64M")]
    pub buffer_size: usize,
    /// Refuse a longer value than this, since each is held in memory
    #[arg(long, value_name = "BYTES", value_parser = size, default_value = "256M")]
    pub max_value_size: usize,
}

fn built_in(name: &str) -> Result<String, &'static str> {
    let name = name.replace(' ', "");
    let advice = "try str, bytes, u64, i32, f64, bool, uuid, json, [u8;16] or (str,u64)";
    Kind::named(&name).map(|_| name).ok_or(advice)
}

fn size(text: &str) -> Result<usize, &'static str> {
    let (digits, unit) = text.split_at(
        text.find(|letter: char| !letter.is_ascii_digit())
            .unwrap_or(text.len()),
    );
    let advice = "give a number of bytes, or a whole number with K, M or G after it";
    let shift = match unit.to_ascii_uppercase().as_str() {
        "" => 0,
        "K" | "KIB" => 10,
        "M" | "MIB" => 20,
        "G" | "GIB" => 30,
        _ => return Err(advice),
    };
    let number: usize = digits.parse().map_err(|_| advice)?;
    number.checked_mul(1 << shift).ok_or("that is too large")
}
