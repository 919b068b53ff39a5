//! `diff`: the entries that have changed between two snapshots.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::io::Write;
use std::ops::Bound::Unbounded;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Args;
use garland::{Change, Error, ReadTransaction, TableInfo};
use serde_json::json;

use crate::shared::args::Notation;
use crate::shared::escape::{disarm_json, escape};
use crate::shared::kind::split_field;
use crate::shared::shape::Shape;
use crate::shared::{output, store};

#[derive(Args)]
pub struct Diff {
    /// The database file
    db: PathBuf,
    /// The named snapshot to start from
    #[arg(long, value_name = "SNAPSHOT")]
    from: String,
    /// The named snapshot to end at [default: the latest commit]
    #[arg(long, value_name = "SNAPSHOT")]
    to: Option<String>,
    /// Only this table [default: all]
    #[arg(short = 's', long)]
    table: Option<String>,
    #[command(flatten)]
    notation: Notation,
    /// Print a JSON object on each line
    #[arg(long, conflicts_with = "raw")]
    json: bool,
}

pub fn diff(args: &Diff) -> Result<()> {
    let db = store::open_to_read(&args.db)?;
    let open = |name: &str| db.snapshot(name).map_err(store::advise_on_snapshot);
    let old: ReadTransaction = open(&args.from)?;
    let new: ReadTransaction = match &args.to {
        Some(name) => open(name)?,
        None => db.begin_read()?,
    };
    let mut names: BTreeSet<String> = old.table_names()?.into_iter().collect();
    names.extend(new.table_names()?);
    if let Some(name) = &args.table {
        names.retain(|found| found == name);
        ensure!(
            !names.is_empty(),
            "there is no table {name:?} in either snapshot; `garland tables` lists those that -s can pick"
        );
    }
    let mut out = output::stream();
    for name in &names {
        diff_table(args, &old, &new, name, &mut out)?;
    }
    Ok(out.flush()?)
}

fn diff_table(
    args: &Diff,
    old: &ReadTransaction,
    new: &ReadTransaction,
    name: &str,
    out: &mut impl Write,
) -> Result<()> {
    let (before, after) = (shape_in(old, name)?, shape_in(new, name)?);
    if let (Some(before), Some(shape)) = (&before, &after)
        && types(&before.info) == types(&shape.info)
    {
        for change in new.changes_since(old, shape.as_table())? {
            print(args, shape, as_entry(shape, change?)?, out)?;
        }
        return Ok(());
    }
    if before.is_some() && after.is_some() {
        output::warn(format_args!(
            "the types of {name:?} have changed, so all its entries count as removed and added"
        ));
    }
    for (txn, shape, is_old) in [(old, before, true), (new, after, false)] {
        let Some(shape) = shape else { continue };
        for entry in shape.entries(txn, (Unbounded, Unbounded))? {
            let (key, value) = entry?;
            let (old, new) = (is_old.then_some(value), (!is_old).then_some(value));
            print(args, &shape, Change { key, old, new }, out)?;
        }
    }
    Ok(())
}

fn shape_in(txn: &ReadTransaction, name: &str) -> Result<Option<Shape>> {
    match txn.table_info(name) {
        Err(Error::TableNotFound { .. }) => Ok(None),
        info => Ok(Some(Shape::new(name, info?))),
    }
}

/// All that decides what a table's stored bytes mean.
fn types(info: &TableInfo) -> (&str, &str, bool, Option<usize>) {
    (
        &info.key_type,
        &info.value_type,
        info.multimap,
        info.key_width(),
    )
}

/// A multimap stores each pair as a key, so there a change adds or removes one value.
fn as_entry<'t>(
    shape: &Shape,
    Change { key, old, new }: Change<&'t [u8], &'t [u8]>,
) -> Result<Change<Cow<'t, [u8]>, &'t [u8]>> {
    if !shape.info.multimap {
        let key: Cow<'t, [u8]> = key.into();
        return Ok(Change { key, old, new });
    }
    let (key, value) = split_field(shape.info.key_width(), key)
        .with_context(|| format!("{:?} holds a pair that is malformed", shape.name))?;
    let (old, new) = (old.and(Some(value)), new.and(Some(value)));
    Ok(Change { key, old, new })
}

fn print(
    args: &Diff,
    shape: &Shape,
    change: Change<Cow<'_, [u8]>, &[u8]>,
    out: &mut impl Write,
) -> Result<()> {
    let notation: Notation = args.notation;
    if args.json {
        let key: String = notation.show_key(shape, &change.key);
        let show = |value: Option<&[u8]>| value.map(|value| notation.show_value(shape, value));
        let (old, new) = (show(change.old), show(change.new));
        let line = json!({ "table": shape.name, "key": key, "old": old, "new": new });
        return Ok(writeln!(out, "{}", disarm_json(&line.to_string()))?);
    }
    let table: String = escape(&shape.name);
    let key: Cow<'_, [u8]> = notation.printed_key(shape, &change.key);
    for (sign, value) in [(b"-\t", change.old), (b"+\t", change.new)] {
        if let Some(value) = value {
            let value: Cow<'_, [u8]> = notation.printed_value(shape, value)?;
            output::write_all(
                out,
                [sign, table.as_bytes(), b"\t", &key, b"\t", &value, b"\n"],
            )?;
        }
    }
    Ok(())
}
