//! `load`: a dump into a database, in one transaction.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Read};
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use garland::{TableInfo, WriteTransaction};
use indicatif::ProgressBar;

use crate::formats::dump::{Entry, Escapes, Header, Limits, Reader};
use crate::formats::names::doubt_about;
use crate::formats::records::Format;
use crate::formats::sniff::Head;
use crate::shared::args::{Wait, size};
use crate::shared::escape::escape;
use crate::shared::kind::{Extent, Kind};
use crate::shared::output::{self, abridged, count};
use crate::shared::shape::{DEFAULT_TABLE, RAW, Shape};
use crate::shared::{files, store};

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
    #[command(flatten)]
    pub wait: Wait,
}

pub fn load(args: &Load) -> Result<()> {
    let is_given = args.file.is_some() || !io::stdin().is_terminal();
    ensure!(
        is_given,
        "there is nothing to load; pipe a dump in, or name one with -f"
    );
    let (input, len) = files::open_input(args.file.as_deref())?;
    let mut options = args.wait.options().buffer_size(args.buffer_size);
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

/// Points to `import` if the input has a record on each line. Bare lines may look like that by
/// chance, so where there is doubt they are loaded, with a warning.
fn refuse_records(args: &Load, head: &Head, txn: &WriteTransaction) -> Result<()> {
    let Some(found) = head.resemblance().filter(|_| !head.is_dump()) else {
        return Ok(());
    };
    let is_named_so =
        args.file.as_deref().and_then(Format::of_path).is_some() && !head.bytes.starts_with(b"\\");
    let table = txn.table_info(args.table.as_deref().unwrap_or(DEFAULT_TABLE));
    let has_tuples = table.is_ok_and(|info| info.key_type.starts_with('('));
    let text = format!(
        "this looks like {}, which `garland import DB FILE --key NAME` reads",
        found.format
    );
    match (args.text, is_named_so || (found.is_strong && !has_tuples)) {
        (false, _) => bail!("line 1: {text}"),
        (true, true) => bail!(
            "line 1: {text}; -T would store each odd line as a key. To mean that, \
             write the first character as an escape, such as \\41 for A"
        ),
        (true, false) if has_tuples => {}
        (true, false) => output::warn(format_args!("{text}; -T stores each odd line as a key")),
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
        let wanted = TableInfo::new(key_type, value_type, header.multimap);
        let shape = Shape::find_or_create(txn, name.unwrap_or(DEFAULT_TABLE), wanted)
            .with_context(|| format!("line {}", self.reader.line()))?;
        // A dump of the same types is a faithful copy, even of bytes that were stored as `Raw`.
        let is_foreign = (key_type, value_type) != (&shape.info.key_type, &shape.info.value_type);
        let keeps_old = self.args.no_overwrite && !shape.info.multimap;
        let mut only_records = None;
        while let Some(entry) = self.reader.entry()? {
            let (key, value) = match self.args.text {
                true => parse_bare(&shape, &entry)?,
                false => (entry.key.into(), entry.value.into()),
            };
            let stored = (|| {
                if is_foreign {
                    shape.verify(&key, &value)?;
                }
                let is_kept = keeps_old && txn.table(shape.as_table())?.contains_key(&key)?;
                anyhow::Ok(!is_kept && shape.insert(txn, &key, &value)?)
            })();
            match stored.with_context(|| format!("line {}", entry.line))? {
                true => self.added += 1,
                false => self.met += 1,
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

/// The stored forms of a key and a value that `-T` has read.
fn parse_bare<'r>(shape: &Shape, entry: &Entry<'r>) -> Result<(Stored<'r>, Stored<'r>)> {
    let parse = |side: usize, kind: &Kind, type_name: &str, bytes: &'r [u8]| {
        parse_line(kind, bytes, entry.escapes[side]).with_context(|| {
            let (line, text) = (entry.line + side as u64, abridged(&escape(bytes)));
            format!("line {line}: cannot read \"{text}\" as {type_name}")
        })
    };
    Ok((
        parse(0, &shape.key, &shape.info.key_type, entry.key)?,
        parse(1, &shape.value, &shape.info.value_type, entry.value)?,
    ))
}

type Stored<'r> = Cow<'r, [u8]>;

/// A line is text in its type's notation, unless its escapes show that it is the stored bytes.
fn parse_line<'r>(kind: &Kind, line: &'r [u8], escapes: Escapes) -> Result<Stored<'r>> {
    let parse = || {
        kind.parse(line, Extent::Whole, |text| Ok(text.to_vec()))
            .map(Cow::from)
    };
    match kind {
        Kind::Bytes | Kind::Text | Kind::Json | Kind::Array(_) => Ok(line.into()),
        Kind::Scalar { .. } if escapes.any && kind.holds(line) => Ok(line.into()),
        Kind::Scalar { .. } | Kind::Unit => parse(),
        _ => {
            let is_code = |letter: char| letter.is_control() && !letter.is_ascii_whitespace();
            let is_binary = str::from_utf8(line).map_or(true, |text| text.contains(is_code));
            let is_stored = escapes.any && is_binary && kind.holds(line);
            match (parse(), is_stored) {
                (Err(_), true) => Ok(line.into()),
                (Ok(_), true) => {
                    bail!("it could be text or stored bytes; use a dump, or `garland import`")
                }
                (_, false) if escapes.comma => {
                    bail!("-T cannot keep a comma within a field; `garland import` can")
                }
                (parsed, false) => parsed,
            }
        }
    }
}

/// Whether `value` could be what LMDB's unnamed database holds for a named one: a padding size,
/// flags and a depth, all small, then five 64-bit numbers.
fn is_database_record(value: &[u8]) -> bool {
    value.len() == 48 && matches!(value, [_, _, 0, 0, _, 0, _, 0, ..])
}
