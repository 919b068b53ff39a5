//! `load`: a dump into a database, in one transaction.

mod bare;

use std::io::{self, IsTerminal, Read};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use garland::{TableInfo, WriteTransaction};
use indicatif::ProgressBar;

use crate::formats::dump::{Header, Limits, Reader};
use crate::formats::names::doubt_about;
use crate::formats::sniff::Head;
use crate::shared::args::{InputFile, KeyLimit, Wait, size};
use crate::shared::kind::Type;
use crate::shared::output::{self, count};
use crate::shared::shape::{DEFAULT_TABLE, RAW, Shape};
use crate::shared::{files, store};
use bare::{parse_bare, refuse_records};

#[derive(Args)]
pub struct Load {
    /// The database file, which is created if need be
    pub db: PathBuf,
    /// Load into this table, whichever one the dump names
    #[arg(short = 's', long)]
    pub table: Option<String>,
    #[command(flatten)]
    pub input: InputFile,
    /// The input is bare lines: a key, its value, the next key, and so on
    #[arg(short = 'T', long)]
    pub text: bool,
    /// Keep the value of a key that is there already
    #[arg(short = 'N', long)]
    pub no_overwrite: bool,
    /// Accepted as in mdb_load; a database is always one file
    #[arg(short = 'n')]
    _no_subdir: bool,
    /// The page size of a new database
    #[arg(long, value_name = "BYTES", value_parser = size)]
    pub page_size: Option<usize>,
    #[command(flatten)]
    pub key_limit: KeyLimit,
    /// The memory for changed pages; more is faster for unsorted input
    #[arg(long, value_name = "BYTES", value_parser = size, default_value = "64M")]
    pub buffer_size: usize,
    /// Refuse a longer value than this, since each is held in memory
    #[arg(long, value_name = "BYTES", value_parser = size, default_value = "256M")]
    pub max_value_size: usize,
    #[command(flatten)]
    pub wait: Wait,
}

pub fn load(args: &Load) -> Result<()> {
    let is_given = args.input.path().is_some() || !io::stdin().is_terminal();
    ensure!(
        is_given,
        "there is nothing to load; name a dump, or pipe one in"
    );
    let (input, len) = files::open_input(args.input.path())?;
    let options = args.wait.options().buffer_size(args.buffer_size);
    let mut options = args.key_limit.raise(options);
    if let Some(bytes) = args.page_size {
        options = options.page_size(bytes);
    }
    let (added, met) = store::create_and_edit(&args.db, options, |db, txn| {
        let bar = output::bar("loading", len);
        let limits = Limits {
            key: db.max_key_len(),
            value: args.max_value_size,
        };
        let loaded = (|| {
            let mut input = bar.wrap_read(input);
            let head = Head::read(&mut input)?;
            bar.suspend(|| refuse_records(args, &head, txn))?;
            let reader = Reader::new(&head, input, args.text, limits);
            Loader {
                args,
                reader,
                bar,
                added: 0,
                met: 0,
            }
            .run(txn)
        })();
        loaded.context("nothing was loaded")
    })?;
    if io::stderr().is_terminal() {
        let fate = if args.no_overwrite {
            "skipped"
        } else {
            "replaced"
        };
        output::say(format_args!(
            "added {} and {fate} {met}",
            count(added, "entry", "entries")
        ));
    }
    Ok(())
}

struct Loader<'a, R> {
    args: &'a Load,
    reader: Reader<R>,
    bar: ProgressBar,
    added: u64,
    /// Entries whose key was there already.
    met: u64,
}

impl<R: Read> Loader<'_, R> {
    fn run(mut self, txn: &mut WriteTransaction) -> Result<(u64, u64)> {
        let mut first_name = None;
        while let Some(header) = self.reader.section()? {
            if header.filler {
                let is_empty = self.reader.entry()?.is_none();
                ensure!(
                    is_empty,
                    self.reader
                        .remark("a section with garland_filler=1 must be empty")
                );
                continue;
            }
            let is_another = *first_name.get_or_insert_with(|| header.name.clone()) != header.name;
            let crowded = "-s names one table, but the dump has several; leave it out";
            ensure!(
                self.args.table.is_none() || !is_another,
                self.reader.remark(crowded)
            );
            self.load_section(txn, &header)?;
            for warning in self.reader.warnings.drain(..) {
                self.bar.suspend(|| output::warn(warning));
            }
        }
        Ok((self.added, self.met))
    }

    fn warn(&mut self, text: &str) {
        self.reader.warnings.push(self.reader.remark(text));
    }

    fn load_section(&mut self, txn: &mut WriteTransaction, header: &Header) -> Result<()> {
        let name = self.args.table.as_deref().or(header.name.as_deref());
        if self.args.table.is_none() && name == Some(DEFAULT_TABLE) && !header.multimap {
            self.warn(
                "this is the table \"default\" now, which `dump` writes as LMDB's unnamed database",
            );
        }
        if let Some(given) = &self.args.table
            && txn.table_info(given).is_err()
        {
            self.bar
                .suspend(|| doubt_about(given).into_iter().for_each(output::warn));
        }
        let [key_type, value_type] =
            [&header.key_type, &header.value_type].map(|name| name.as_deref().unwrap_or(RAW));
        let fixed_len = Type::named(key_type).map(|found| found.fixed_len);
        ensure!(
            header.key_width.is_none() || fixed_len.is_none_or(|len| len == header.key_width),
            self.reader
                .remark(format!("garland_key_width is not the length of {key_type}"))
        );
        // A multimap keeps its form, since only the escaped one takes keys of any length.
        let wanted =
            TableInfo::new(key_type, value_type, header.multimap).with_key_width(header.key_width);
        let shape = Shape::find_or_create(txn, name.unwrap_or(DEFAULT_TABLE), wanted)
            .with_context(|| format!("line {}", self.reader.line()))?;
        // A dump of the same types is a faithful copy, even of bytes that were stored as `Raw`.
        let is_foreign = (key_type, value_type) != (&shape.info.key_type, &shape.info.value_type);
        let keeps_old = self.args.no_overwrite && !shape.info.multimap;
        let mut only_records = None;
        while let Some(entry) = self.reader.entry()? {
            let (key, value) = if self.args.text {
                parse_bare(&shape, &entry)?
            } else {
                (entry.key.into(), entry.value.into())
            };
            let stored = (|| {
                if is_foreign {
                    shape.verify(&key, &value)?;
                }
                let is_kept = keeps_old && txn.table(shape.as_table())?.contains_key(&key)?;
                anyhow::Ok(!is_kept && shape.insert(txn, &key, &value)?)
            })();
            if stored.with_context(|| format!("line {}", entry.line))? {
                self.added += 1;
            } else {
                self.met += 1;
            }
            *only_records.get_or_insert(true) &= is_database_record(entry.value);
        }
        if only_records == Some(true) && header.name.is_none() && header.value_type.is_none() {
            self.warn(
                "this looks like LMDB's list of named databases; `mdb_dump -a` dumps their data",
            );
        }
        Ok(())
    }
}

/// Whether `value` could be what LMDB's unnamed database holds for a named one: a padding size,
/// flags and a depth, all small, then five 64-bit numbers.
fn is_database_record(value: &[u8]) -> bool {
    value.len() == 48 && matches!(value, [_, _, 0, 0, _, 0, _, 0, ..])
}
