//! `dump`: tables as text that garland and LMDB can load.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::ops::Bound::Unbounded;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;
use garland::{Error, ReadTransaction};
use indicatif::ProgressBar;

use crate::formats::dump::{Header, Spelling, write_end, write_header, write_item};
use crate::shared::args::Place;
use crate::shared::escape::escape;
use crate::shared::output::{self, count};
use crate::shared::store::{self, DEFAULT_TABLE, RAW, Shape};

/// The longest key, and the longest value among duplicates, in a default build of LMDB.
const LMDB_MAX_KEY_BYTES: usize = 511;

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

pub fn dump(args: &Dump) -> Result<()> {
    let txn = store::open_to_read(&args.place.db)?.begin_read()?;
    let file = args.file.as_deref().filter(|&path| path != Path::new("-"));
    if args.list {
        let names = txn.table_names()?;
        return write_to(file, |out| {
            names
                .iter()
                .try_for_each(|name| Ok(writeln!(out, "{}", escape(name))?))
        });
    }
    let mut names = match args.all {
        true => txn.table_names()?,
        false => vec![args.place.table.clone()],
    };
    // `mdb_load` puts a section with no name into the database that was named last.
    names.sort_by_key(|name| name != DEFAULT_TABLE);
    let shapes: Vec<_> = names
        .iter()
        .map(|name| Shape::find(&txn, name))
        .collect::<Result<_>>()?;
    let entries = shapes
        .iter()
        .map(|shape| shape.info.len)
        .fold(0, u64::saturating_add);
    let bar = match file.is_none() && io::stdout().is_terminal() {
        true => ProgressBar::hidden(),
        false => output::bar("dumping", Some(entries.saturating_mul(2))),
    };
    let map_bytes = survey(&txn, &shapes, &bar)?;
    let spelling = if args.print {
        Spelling::Print
    } else {
        Spelling::Hex
    };
    write_to(file, |out| {
        if shapes.is_empty() {
            // No output at all would look like a dump that failed.
            write_header(out, &Header::default(), map_bytes)?;
            write_end(out)?;
        }
        for (index, shape) in shapes.iter().enumerate() {
            write_header(
                out,
                &header(shape, spelling, index + 1 < shapes.len()),
                map_bytes,
            )?;
            for entry in shape.entries(&txn, (Unbounded, Unbounded))? {
                let (key, value) = entry?;
                write_item(out, spelling, &key)?;
                write_item(out, spelling, value)?;
                bar.inc(1);
            }
            write_end(out)?;
        }
        Ok(())
    })
}

fn header(shape: &Shape, spelling: Spelling, more: bool) -> Header {
    let typed = |name: &String| (name != RAW).then(|| name.clone());
    // LMDB's unnamed database lists the others, which it cannot do if it has duplicates.
    let is_unnamed = shape.name == DEFAULT_TABLE && !(shape.info.multimap && more);
    Header {
        spelling,
        name: (!is_unnamed).then(|| shape.name.clone()),
        multimap: shape.info.multimap,
        key_type: typed(&shape.info.key_type),
        value_type: typed(&shape.info.value_type),
        more,
    }
}

/// Reads everything once, and gives the `mapsize` that `mdb_load` needs at the start. Damage thus
/// shows before an older dump is overwritten.
fn survey(txn: &ReadTransaction, shapes: &[Shape], bar: &ProgressBar) -> Result<u64> {
    let mut bytes = 0;
    for shape in shapes {
        let mut unfit = 0;
        for entry in shape.entries(txn, (Unbounded, Unbounded))? {
            let (key, value) = entry?;
            bytes += (key.len() + value.len() + 16) as u64;
            let duplicate_fits = !shape.info.multimap || value.len() <= LMDB_MAX_KEY_BYTES;
            unfit += u64::from(!(duplicate_fits && (1..=LMDB_MAX_KEY_BYTES).contains(&key.len())));
            bar.inc(1);
        }
        if unfit > 0 {
            let (name, entries) = (&shape.name, count(unfit, "entry", "entries"));
            bar.suspend(|| {
                output::warn(format_args!(
                    "garland can load this dump, but LMDB cannot: {name:?} has {entries} with an \
                     empty key, or a key or duplicate of over {LMDB_MAX_KEY_BYTES} bytes"
                ));
            });
        }
    }
    // LMDB's pages can be half empty, and it keeps old copies of those that it changes.
    let room = 4 * bytes + ((shapes.len() as u64) << 18) + (16 << 20);
    Ok(room.next_multiple_of(1 << 20))
}

type Sink<'a> = BufWriter<&'a mut dyn Write>;

fn write_to(path: Option<&Path>, write: impl FnOnce(&mut Sink<'_>) -> Result<()>) -> Result<()> {
    let buffered = |out: &mut dyn Write| {
        let mut out: Sink<'_> = BufWriter::with_capacity(1 << 16, out);
        write(&mut out)?;
        anyhow::Ok(out.flush()?)
    };
    let Some(path) = path else {
        return buffered(&mut io::stdout().lock());
    };
    let is_filled = path
        .metadata()
        .is_ok_and(|file| file.is_file() && file.len() > 0);
    let is_database = is_filled
        && !matches!(
            store::open_to_read(path),
            Err(Error::NotADatabase { .. } | Error::Io { .. })
        );
    ensure!(
        !is_database,
        "{} is a database; give -f another file",
        path.display()
    );
    let written = (|| {
        let mut file = File::create(path)?;
        buffered(&mut file)?;
        if file.metadata()?.is_file() {
            file.sync_all()?;
        }
        anyhow::Ok(())
    })();
    written.with_context(|| format!("cannot write {}", path.display()))
}
