//! `get`, `put` and `remove`.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::ops::Bound::Included;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use clap::Args;
use garland::WriteTransaction;

use super::value_file::ValueFile;
use crate::formats::names::doubt_about;
use crate::shared::args::{KeyLimit, KeyRange, Notation, Place, State, Wait, built_in};
use crate::shared::kind::Extent;
use crate::shared::output::{self, Finding, count};
use crate::shared::shape::{self, RAW, Shape};
use crate::shared::store;

#[derive(Args)]
pub struct Entry {
    #[command(flatten)]
    pub place: Place,
    /// The key, written as its type is: 42, text, or ada,17 for a tuple
    #[arg(allow_negative_numbers = true)]
    pub key: OsString,
    #[command(flatten)]
    pub notation: Notation,
}

#[derive(Args)]
pub struct Get {
    #[command(flatten)]
    entry: Entry,
    #[command(flatten)]
    state: State,
}

#[derive(Args)]
pub struct Put {
    #[command(flatten)]
    pub entry: Entry,
    /// The value, written as its type is
    #[arg(allow_negative_numbers = true, required_unless_present = "file")]
    pub value: Option<OsString>,
    /// Store this file's bytes as the value; - is standard input
    #[arg(short, long, conflicts_with = "value")]
    pub file: Option<PathBuf>,
    /// The keys' type in a new table, such as str, u64 or (str,i64) [default: raw]
    #[arg(long, value_name = "TYPE", value_parser = built_in)]
    pub key_type: Option<String>,
    /// The values' type in a new table, such as json or Compressed<str> [default: raw]
    #[arg(long, value_name = "TYPE", value_parser = built_in)]
    pub value_type: Option<String>,
    /// Make a new table a multimap
    #[arg(long)]
    pub multimap: bool,
    #[command(flatten)]
    pub key_limit: KeyLimit,
    #[command(flatten)]
    pub wait: Wait,
}

#[derive(Args)]
pub struct Remove {
    #[command(flatten)]
    pub place: Place,
    /// The key, written as its type is: 42, text, or ada,17 for a tuple
    #[arg(
        allow_negative_numbers = true,
        required_unless_present = "KeyRange",
        conflicts_with = "KeyRange"
    )]
    pub key: Option<OsString>,
    /// In a multimap, remove only this value
    #[arg(allow_negative_numbers = true)]
    pub value: Option<OsString>,
    #[command(flatten)]
    pub range: KeyRange,
    #[command(flatten)]
    pub notation: Notation,
    #[command(flatten)]
    pub wait: Wait,
}

fn missing(what: &str, text: &OsStr, shape: &Shape) -> Finding {
    Finding(format!(
        "there is no {what} \"{}\" in {:?}",
        text.display(),
        shape.name
    ))
}

pub fn get(Get { entry: args, state }: &Get) -> Result<()> {
    let txn = state.begin_read(&args.place.db)?;
    let shape = Shape::find(&txn, &args.place.table)?;
    let key = args.notation.key(&shape, &args.key, Extent::Whole)?;
    let mut entries = shape
        .entries(&txn, (Included(&key), Included(&key)))?
        .peekable();
    ensure!(entries.peek().is_some(), missing("key", &args.key, &shape));
    // One raw value gets no line ending, so that it can be saved as a file.
    let end = if args.notation.raw && !shape.info.multimap {
        ""
    } else {
        "\n"
    };
    let mut out = output::stream();
    for entry in entries {
        let value = args.notation.printed_value(&shape, entry?.1)?;
        output::write_all(&mut out, [&value, end.as_bytes()])?;
    }
    Ok(out.flush()?)
}

pub fn put(args: &Put) -> Result<()> {
    let Entry {
        place,
        key,
        notation,
    } = &args.entry;
    let key_type = args.key_type.as_deref().unwrap_or(RAW);
    let value_type = args.value_type.as_deref().unwrap_or(RAW);
    shape::check_types(Some(key_type), Some(value_type), args.multimap)?;
    let file = args
        .file
        .as_deref()
        .map(|path| ValueFile::open(path, &place.db));
    let file = file.transpose()?;
    let options = args.key_limit.raise(args.wait.options());
    store::create_and_edit(&place.db, options, |_, txn| {
        if txn.table_info(&place.table).is_err() {
            doubt_about(&place.table).into_iter().for_each(output::warn);
        }
        let wanted = shape::new_table(key_type, value_type, args.multimap);
        let shape =
            Shape::find_or_create(txn, &place.table, wanted)?.narrowed(key_type, value_type);
        let key = notation.key(&shape, key, Extent::Whole)?;
        if let Some(file) = file {
            return file.store(txn, &shape, &key);
        }
        let value = notation.value(&shape, args.value.as_deref().unwrap_or_default())?;
        shape.verify(&key, &value)?;
        shape.insert(txn, &key, &value)?;
        Ok(())
    })
}

pub fn remove(args: &Remove) -> Result<()> {
    let removed = store::edit(&args.place.db, args.wait.options(), |before, txn| {
        let shape = Shape::find(before, &args.place.table)?;
        match &args.key {
            Some(text) => remove_key(args, text, &shape, txn).map(|()| None),
            None => remove_range(args, &shape, txn).map(Some),
        }
    })?;
    removed.map_or(Ok(()), |removed| {
        output::tell(format_args!(
            "removed {}",
            count(removed, "entry", "entries")
        ))
    })
}

fn remove_range(args: &Remove, shape: &Shape, txn: &mut WriteTransaction) -> Result<u64> {
    // A shell's variable that was never set must not empty a table.
    let is_blank = |text: &Option<OsString>| text.as_ref().is_some_and(|text| text.is_empty());
    ensure!(
        !is_blank(&args.range.prefix) && !is_blank(&args.range.from),
        "an empty --prefix or --from would take in every key; `garland drop` removes a whole table"
    );
    let keys = args.range.parse(shape, args.notation)?;
    Ok(if shape.info.multimap {
        txn.multimap_mut(shape.as_multimap())?
            .remove_range(keys.bounds())?
    } else {
        txn.table_mut(shape.as_table())?
            .remove_range(keys.bounds())?
    })
}

fn remove_key(
    args: &Remove,
    text: &OsStr,
    shape: &Shape,
    txn: &mut WriteTransaction,
) -> Result<()> {
    let notation = args.notation;
    let key = notation.key(shape, text, Extent::Whole)?;
    let found = match (shape.info.multimap, &args.value) {
        (false, None) => txn.table_mut(shape.as_table())?.remove(&key)?,
        (false, Some(_)) => bail!("{:?} is not a multimap; give the key alone", shape.name),
        (true, None) => txn.multimap_mut(shape.as_multimap())?.remove_all(&key)? > 0,
        (true, Some(value)) => {
            let value = notation.value(shape, value)?;
            txn.multimap_mut(shape.as_multimap())?
                .remove(&key, &value)?
        }
    };
    let what = if args.value.is_some() {
        "such value of"
    } else {
        "key"
    };
    ensure!(found, missing(what, text, shape));
    Ok(())
}
