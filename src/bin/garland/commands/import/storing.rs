//! Sorted entries into the table, and what becomes of a repeated key.

use anyhow::{Context, Result, bail};
use clap::ValueEnum;
use garland::WriteTransaction;

use super::sorter::Sorter;
use crate::shared::output::{self, abridged, count};
use crate::shared::shape::Shape;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum OnDuplicate {
    First,
    Last,
}

#[derive(Default)]
pub struct Tally {
    pub added: u64,
    /// Records whose key, or in a multimap whose pair, was there already.
    pub repeated: u64,
}

/// A record whose key was there already.
struct Repeat {
    line: u64,
    key: Vec<u8>,
    /// The line that first had the key, unless the table did.
    first_line: Option<u64>,
}

pub fn store(
    txn: &mut WriteTransaction,
    shape: &Shape,
    sorter: Sorter<'_>,
    records: u64,
    on_duplicate: Option<OnDuplicate>,
) -> Result<Tally> {
    let bar = output::bar("storing", Some(records));
    let must_look = on_duplicate != Some(OnDuplicate::Last) && !shape.info.multimap;
    let refuses = on_duplicate.is_none() && !shape.info.multimap;
    let mut tally = Tally::default();
    let mut latest_key = Vec::new();
    let mut latest_line = None;
    let mut earliest: Option<Repeat> = None;
    sorter.drain(|line, key, value| {
        if (tally.added + tally.repeated) % 1024 == 0 {
            bar.set_position(tally.added + tally.repeated);
        }
        let first_line = latest_line.filter(|_| latest_key == key);
        let is_there = must_look
            && (first_line.is_some()
                || (shape.info.len > 0 && txn.table(shape.as_table())?.contains_key(key)?));
        // Once a repeated key has failed the import, nothing more is stored. The rest is only
        // searched for an earlier repeat.
        let is_new = !is_there
            && (earliest.is_some()
                || (shape.insert(txn, key, value)).with_context(|| format!("line {line}"))?);
        if is_new {
            key.clone_into(&mut latest_key);
            latest_line = Some(line);
            tally.added += 1;
            return anyhow::Ok(());
        }
        tally.repeated += 1;
        if refuses && earliest.as_ref().is_none_or(|repeat| line < repeat.line) {
            let key = key.to_vec();
            earliest = Some(Repeat {
                line,
                key,
                first_line,
            });
        }
        Ok(())
    })?;
    let Some(Repeat {
        line,
        key,
        first_line,
    }) = earliest
    else {
        return Ok(tally);
    };
    let place = match first_line {
        Some(first_line) => format!("is repeated from line {first_line}"),
        None => format!("is in {:?} already", shape.name),
    };
    bail!(
        "line {line}: the key \"{}\" {place} ({} in all); keep one value with --on-duplicate first or last, \
         or all in a new table with --multimap",
        abridged(&shape.key.show(&key)),
        count(tally.repeated, "duplicate", "duplicates")
    )
}
