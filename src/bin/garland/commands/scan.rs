//! `scan`: entries, keys or their count.

use std::io::Write;
use std::ops::Bound::Unbounded;

use anyhow::Result;
use clap::Args;
use garland::ReadTransaction;
use serde_json::json;

use crate::shared::args::{Notation, Place, Selection, State};
use crate::shared::output;
use crate::shared::shape::Shape;

#[derive(Args)]
pub struct Scan {
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    state: State,
    #[command(flatten)]
    selection: Selection,
    /// Print the keys alone, each once
    #[arg(long)]
    keys: bool,
    /// Print only how many entries there are, or with --keys how many keys
    #[arg(long)]
    count: bool,
    /// Make --count take a sample of the leaves, and not read them all
    #[arg(long, requires = "count", conflicts_with = "keys")]
    estimate: bool,
    #[command(flatten)]
    notation: Notation,
    /// Print a JSON object on each line
    #[arg(long, conflicts_with = "raw")]
    json: bool,
}

pub fn scan(args: &Scan) -> Result<()> {
    let notation = args.notation;
    let selection = &args.selection;
    let txn = args.state.begin_read(&args.place.db)?;
    let shape = Shape::find(&txn, &args.place.table)?;
    let mut out = output::stream();
    if args.count {
        writeln!(out, "{}", count(args, &txn, &shape)?)?;
    } else if args.keys {
        let range = selection.range.parse(&shape, notation)?;
        for key in shape
            .keys(&txn, range.bounds(), selection.reverse)?
            .take(selection.limit())
        {
            if args.json {
                let key = notation.show_key(&shape, &key?);
                writeln!(out, "{}", json!({ "key": key }))?;
            } else {
                output::write_all(&mut out, [&notation.printed_key(&shape, &key?), b"\n"])?;
            }
        }
    } else {
        for entry in selection
            .entries(&txn, &shape, notation)?
            .take(selection.limit())
        {
            let (key, value) = entry?;
            if args.json {
                let key = notation.show_key(&shape, &key);
                let value = notation.show_value(&shape, value);
                writeln!(out, "{}", json!({ "key": key, "value": value }))?;
            } else {
                let key = notation.printed_key(&shape, &key);
                let value = notation.printed_value(&shape, value)?;
                output::write_all(&mut out, [&key, b"\t", &value, b"\n"])?;
            }
        }
    }
    Ok(out.flush()?)
}

fn count(args: &Scan, txn: &ReadTransaction, shape: &Shape) -> Result<u64> {
    let range = args.selection.range.parse(shape, args.notation)?;
    let bounds = range.bounds();
    let limit = args.selection.limit() as u64;
    let is_by_key = args.keys && shape.info.multimap;
    if bounds == (Unbounded, Unbounded) && !is_by_key {
        return Ok(shape.info.len.min(limit));
    }
    // A limit spares the rest of the range, if the range reaches it.
    let last = args.selection.limit().saturating_sub(1);
    let may_reach_limit = limit < shape.info.len;
    let count = if shape.info.multimap {
        let multimap = txn.multimap(shape.as_multimap())?;
        let pairs = || multimap.range(bounds);
        match (args.estimate, is_by_key) {
            (true, _) => pairs()?.estimate_count()?,
            (_, true) if may_reach_limit && has_item(pairs()?.by_key(), last)? => limit,
            (_, true) => pairs()?.by_key().count_entries()?,
            _ if may_reach_limit && has_item(pairs()?, last)? => limit,
            _ => pairs()?.count_entries()?,
        }
    } else {
        let keys = txn.table(shape.as_table())?.range(bounds)?.keys();
        if args.estimate {
            keys.estimate_count()?
        } else if may_reach_limit && has_item(keys.clone(), last)? {
            limit
        } else {
            keys.count_entries()?
        }
    };
    Ok(count.min(limit))
}

fn has_item<T>(mut items: impl Iterator<Item = garland::Result<T>>, index: usize) -> Result<bool> {
    Ok(items.nth(index).transpose()?.is_some())
}
