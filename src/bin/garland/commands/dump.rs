//! `dump`: tables as text that garland and LMDB can load.

use std::io::Write;
use std::ops::Bound::{Included, Unbounded};
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use garland::ReadTransaction;
use indicatif::ProgressBar;

use crate::formats::dump::{Header, Spelling, lmdb_name, write_end, write_header, write_item};
use crate::shared::args::{Place, State};
use crate::shared::escape::escape;
use crate::shared::output::{self, count};
use crate::shared::shape::{DEFAULT_TABLE, RAW, Shape};
use crate::shared::target::Target;

/// The longest key, and the longest value among duplicates, in a default build of LMDB.
const LMDB_MAX_KEY_BYTES: usize = 511;

#[derive(Args)]
pub struct Dump {
    #[command(flatten)]
    pub place: Place,
    #[command(flatten)]
    state: State,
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
    let txn = args.state.begin_read(&args.place.db)?;
    let target = Target::open(args.file.as_deref())?;
    if args.list {
        let names = txn.table_names()?;
        return target.write(&txn, |out| {
            names
                .iter()
                .try_for_each(|name| Ok(writeln!(out, "{}", escape(name))?))
        });
    }
    let mut names = if args.all {
        txn.table_names()?
    } else {
        vec![args.place.table.clone()]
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
    let bar = target.bar("dumping", entries.saturating_mul(2));
    let map_bytes = survey(&txn, &shapes, &bar)?;
    let spelling = if args.print {
        Spelling::Print
    } else {
        Spelling::Hex
    };
    let headers = Vec::from_iter(
        (shapes.iter().enumerate())
            .map(|(index, shape)| header(shape, spelling, index + 1 < shapes.len())),
    );
    check_names(&txn, &shapes, &headers, &bar)?;
    target.write(&txn, |out| {
        if shapes.is_empty() {
            // No output at all would look like a dump that failed.
            write_header(out, &Header::default(), map_bytes)?;
            write_end(out)?;
        }
        if let Some(first) = headers.first().filter(|first| first.multimap) {
            write_header(out, &filler(first), map_bytes)?;
            write_end(out)?;
        }
        for (shape, header) in shapes.iter().zip(&headers) {
            write_header(out, header, map_bytes)?;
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
        key_width: shape.info.key_width(),
        value_type: typed(&shape.info.value_type),
        more,
        filler: false,
    }
}

/// An empty section to go before a multimap that comes first. From 0.9.28 on, `mdb_load` forgets the
/// flags of a dump's first section, and would keep one value for each key.
fn filler(first: &Header) -> Header {
    Header {
        spelling: first.spelling,
        // `mdb_load -s` gives every unnamed section to one database, whose flags the first one sets.
        multimap: first.name.is_none(),
        more: true,
        filler: true,
        ..Header::default()
    }
}

/// Reads everything once, and gives the `mapsize` that `mdb_load` needs at the start.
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
            let name = &shape.name;
            let entries = count(unfit, "entry", "entries");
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

/// Warns of each table whose name LMDB cannot give to a database.
fn check_names(
    txn: &ReadTransaction,
    shapes: &[Shape],
    headers: &[Header],
    bar: &ProgressBar,
) -> Result<()> {
    let unnamed = shapes
        .iter()
        .zip(headers)
        .find(|(_, header)| header.name.is_none());
    for name in headers.iter().filter_map(|header| header.name.as_deref()) {
        let key = lmdb_name(name).into_bytes();
        let is_taken = match unnamed {
            Some((shape, _)) => shape
                .entries(txn, (Included(&key), Included(&key)))?
                .next()
                .is_some(),
            None => false,
        };
        let flaw = match key.len() {
            0 => "is empty".to_owned(),
            len if len > LMDB_MAX_KEY_BYTES => format!("is over {LMDB_MAX_KEY_BYTES} bytes long"),
            _ if is_taken => {
                format!("is also a key of {DEFAULT_TABLE:?}, where LMDB lists its databases")
            }
            _ => continue,
        };
        bar.suspend(|| {
            output::warn(format_args!(
                "garland can load this dump, but LMDB cannot: the name {name:?} {flaw}; \
                 `garland rename` changes it"
            ));
        });
    }
    Ok(())
}
