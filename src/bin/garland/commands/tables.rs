//! `drop`, `rename` and `retype`.

use std::ops::Bound::Unbounded;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;

use crate::formats::names::doubt_about;
use crate::shared::args::{Place, Wait, built_in};
use crate::shared::output::{self, count};
use crate::shared::packing::Packing;
use crate::shared::shape::{self, RAW, Shape};
use crate::shared::store;

#[derive(Args)]
pub struct Drop {
    /// The database file
    db: PathBuf,
    /// The table
    #[arg(value_name = "TABLE", required_unless_present = "table")]
    name: Option<String>,
    /// The table, as other commands take it
    #[arg(short = 's', long, conflicts_with = "name")]
    table: Option<String>,
    #[command(flatten)]
    wait: Wait,
}

#[derive(Args)]
pub struct Rename {
    /// The database file
    db: PathBuf,
    /// The table's name, unless -s gives that, and its new name
    #[arg(value_name = "NAME", required = true, num_args = 1..=2)]
    names: Vec<String>,
    /// The table
    #[arg(short = 's', long)]
    table: Option<String>,
    #[command(flatten)]
    wait: Wait,
}

#[derive(Args)]
pub struct Retype {
    #[command(flatten)]
    place: Place,
    /// The keys' type, such as str, u64 or (str,i64); raw takes a type away
    #[arg(long, value_name = "TYPE", value_parser = built_in, required_unless_present = "value_type")]
    key_type: Option<String>,
    /// The values' type; from T to Compressed<T> compresses them, and back expands them
    #[arg(long, value_name = "TYPE", value_parser = built_in)]
    value_type: Option<String>,
    #[command(flatten)]
    wait: Wait,
}

pub fn drop(args: &Drop) -> Result<()> {
    let name = args
        .name
        .as_ref()
        .or(args.table.as_ref())
        .context("name a table")?;
    let len = store::edit(&args.db, args.wait.options(), |before, txn| {
        let len = Shape::find(before, name)?.info.len;
        txn.delete_table(name)?;
        Ok(len)
    })?;
    output::tell(format_args!(
        "dropped {name:?} with its {}",
        count(len, "entry", "entries")
    ))
}

pub fn rename(args: &Rename) -> Result<()> {
    let ((Some(old), [new]) | (None, [old, new])) = (&args.table, &args.names[..]) else {
        bail!("give two names: the table's, and its new one");
    };
    store::edit(&args.db, args.wait.options(), |before, txn| {
        Shape::find(before, old)?;
        doubt_about(new).into_iter().for_each(output::warn);
        Ok(txn.rename_table(old, new)?)
    })
}

/// Whether two types differ in compression at most.
fn is_same_within(one: &str, other: &str) -> bool {
    Packing::of(one).1 == Packing::of(other).1
}

pub fn retype(args: &Retype) -> Result<()> {
    let name = &args.place.table;
    let report = store::edit(&args.place.db, args.wait.options(), |before, txn| {
        let old = Shape::find(before, name)?;
        let pick = |stored: &String, given: &Option<String>| {
            let given = given.as_ref().unwrap_or(stored);
            ensure!(
                is_same_within(stored, given) || stored == RAW || given == RAW,
                "{name:?} is a {} already; `retype` converts no bytes, \
                 but `garland export` and `garland import` do",
                shape::describe(&old.info)
            );
            Ok(given.clone())
        };
        let key_type = pick(&old.info.key_type, &args.key_type)?;
        let value_type = pick(&old.info.value_type, &args.value_type)?;
        shape::check_types(
            args.key_type.as_deref(),
            args.value_type.as_deref(),
            old.info.multimap,
        )?;
        // A table's types are fixed for its life, so a new one is filled from the snapshot.
        txn.delete_table(name)?;
        let mut info = shape::new_table(&key_type, &value_type, old.info.multimap);
        if key_type == old.info.key_type {
            // The width of a program's own type cannot be told from its name.
            info = info.with_key_width(old.info.key_width());
        }
        let new = Shape::create(txn, name, info)?;
        let repacks =
            new.packing != old.packing && is_same_within(&old.info.value_type, &value_type);
        let mut sample = None;
        let bar = output::bar("retyping", Some(old.info.len));
        for entry in bar.wrap_iter(old.entries(before, (Unbounded, Unbounded))?) {
            let (key, value) = entry?;
            let unfit = || format!("nothing was changed: the entry \"{}\"", old.key.show(&key));
            let value = if repacks {
                new.packing
                    .pack(old.packing.unpack(value).with_context(unfit)?)?
            } else {
                value.into()
            };
            new.verify(&key, &value).with_context(unfit)?;
            new.insert(txn, &key, &value)?;
            sample.get_or_insert_with(|| {
                let key = new.key.show(&key);
                let value = new.show_value(&value);
                format!(
                    ", whose first entry reads {} and {}",
                    output::abridged(&key),
                    output::abridged(&value)
                )
            });
        }
        Ok(format!(
            "{name:?} is now a {}{}",
            shape::describe(&new.info),
            sample.unwrap_or_default()
        ))
    })?;
    output::tell(report)
}
