//! `get`, `put`, `remove` and `scan`.

use std::ffi::{OsStr, OsString};
use std::io::{self, Read, Write};
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use garland::{Database, TableInfo};
use serde_json::json;

use crate::shared::args::{Notation, Place, built_in};
use crate::shared::escape::{hex, unescape, unhex};
use crate::shared::kind::{Extent, Kind};
use crate::shared::output::{self, Finding};
use crate::shared::store::{self, RAW, Shape};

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

impl Notation {
    fn parse(self, kind: &Kind, type_name: &str, text: &OsStr, extent: Extent) -> Result<Vec<u8>> {
        let bytes = text.as_encoded_bytes();
        let parsed = match self {
            Self { hex: true, .. } => unhex(bytes),
            Self { raw: true, .. } => kind.parse(bytes, extent, |text| Ok(text.to_vec())),
            _ => kind.parse(bytes, extent, unescape),
        };
        parsed.with_context(|| format!("cannot read \"{}\" as {type_name}", text.display()))
    }

    fn key(self, shape: &Shape, text: &OsStr, extent: Extent) -> Result<Vec<u8>> {
        self.parse(&shape.key, &shape.info.key_type, text, extent)
    }

    fn value(self, shape: &Shape, text: &OsStr) -> Result<Vec<u8>> {
        self.parse(&shape.value, &shape.info.value_type, text, Extent::Whole)
    }

    fn show(self, kind: &Kind, bytes: &[u8]) -> String {
        if self.hex {
            hex(bytes)
        } else {
            kind.show(bytes)
        }
    }

    fn write(self, out: &mut impl Write, kind: &Kind, bytes: &[u8], end: &str) -> io::Result<()> {
        match self.raw {
            true => out.write_all(bytes)?,
            false => out.write_all(self.show(kind, bytes).as_bytes())?,
        }
        out.write_all(end.as_bytes())
    }
}

fn missing(what: &str, text: &OsStr, shape: &Shape) -> Finding {
    Finding(format!(
        "there is no {what} \"{}\" in {:?}",
        text.display(),
        shape.name
    ))
}

pub fn get(args: &Get) -> Result<()> {
    let txn = store::open_to_read(&args.place.db)?.begin_read()?;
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
        args.notation.write(&mut out, &shape.value, entry?.1, end)?;
    }
    Ok(out.flush()?)
}

fn read_file(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = store::open_input(Some(path))?.0.read_to_end(&mut bytes);
    read.with_context(|| format!("cannot read {}", path.display()))?;
    Ok(bytes)
}

pub fn put(args: &Put) -> Result<()> {
    let Get {
        place,
        key,
        notation,
    } = &args.entry;
    let key_type = args.key_type.as_deref().unwrap_or(RAW);
    let value_type = args.value_type.as_deref().unwrap_or(RAW);
    ensure!(
        Kind::key_named(key_type).is_some(),
        "{key_type} can be a value, but not a key"
    );
    let sorts = !args.multimap || Kind::key_named(value_type).is_some();
    ensure!(
        sorts,
        "a multimap sorts its values, so they cannot be {value_type}"
    );
    let file = args.file.as_deref().map(read_file).transpose()?;
    store::create_and_edit(&place.db, Database::options(), |_, txn| {
        let wanted = TableInfo::new(key_type, value_type, args.multimap);
        let shape =
            Shape::find_or_create(txn, &place.table, wanted)?.narrowed(key_type, value_type);
        let key = notation.key(&shape, key, Extent::Whole)?;
        let value = match &args.value {
            Some(text) => notation.value(&shape, text)?,
            None => file.unwrap_or_default(),
        };
        shape.verify(&key, &value)?;
        shape.insert(txn, &key, &value)?;
        Ok(())
    })
}

pub fn remove(args: &Remove) -> Result<()> {
    let Get {
        place,
        key: text,
        notation,
    } = &args.entry;
    let db = store::open_to_write(&place.db)?;
    let shape = Shape::find(&db.begin_read()?, &place.table)?;
    let key = notation.key(&shape, text, Extent::Whole)?;
    let mut txn = db.begin_write()?;
    let found = match (shape.info.multimap, &args.value) {
        (false, None) => txn.table_mut(shape.as_table())?.remove(&key)?,
        (false, Some(_)) => bail!("{:?} is not a multimap; give the key alone", shape.name),
        (true, None) => txn.multimap_mut(shape.as_multimap())?.remove_all(&key)? > 0,
        (true, Some(value)) => {
            let value = notation.value(&shape, value)?;
            txn.multimap_mut(shape.as_multimap())?
                .remove(&key, &value)?
        }
    };
    let what = if args.value.is_some() {
        "such value of"
    } else {
        "key"
    };
    ensure!(found, missing(what, text, &shape));
    txn.commit()?;
    Ok(db.close()?)
}

/// The lowest key above all that start with `prefix`, if there is one.
fn past(mut prefix: Vec<u8>) -> Option<Vec<u8>> {
    while prefix.pop_if(|byte| *byte == u8::MAX).is_some() {}
    *prefix.last_mut()? += 1;
    Some(prefix)
}

pub fn scan(args: &Scan) -> Result<()> {
    let notation = args.notation;
    let txn = store::open_to_read(&args.place.db)?.begin_read()?;
    let shape = Shape::find(&txn, &args.place.table)?;
    if args.prefix.is_some() && !notation.hex && matches!(shape.key, Kind::Scalar { .. }) {
        let type_name = &shape.info.key_type;
        bail!("keys of type {type_name} have no prefixes; use --from and --to, or --hex");
    }
    let start = |text: Option<&OsStr>| {
        text.map(|text| notation.key(&shape, text, Extent::Start))
            .transpose()
    };
    let prefix = start(args.prefix.as_deref())?;
    let low = start(args.from.as_deref())?.max(prefix.clone());
    let high = start(args.to.as_deref())?
        .into_iter()
        .chain(prefix.and_then(past))
        .min();
    let keys = (
        low.as_deref().map_or(Unbounded, Included),
        high.as_deref().map_or(Unbounded, Excluded),
    );
    let mut entries = shape.entries(&txn, keys)?;
    if args.reverse {
        entries = Box::new(entries.rev());
    }
    let mut out = output::stream();
    for entry in entries.take(args.limit.unwrap_or(usize::MAX)) {
        let (key, value) = entry?;
        if args.json {
            let (key, value) = (
                notation.show(&shape.key, &key),
                notation.show(&shape.value, value),
            );
            writeln!(out, "{}", json!({ "key": key, "value": value }))?;
        } else {
            notation.write(&mut out, &shape.key, &key, "\t")?;
            notation.write(&mut out, &shape.value, value, "\n")?;
        }
    }
    Ok(out.flush()?)
}
