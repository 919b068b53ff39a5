//! `check`, `compact` and `salvage`.

use std::fmt::Write;
use std::ops::Bound;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use garland::{Database, Error};
use indicatif::BinaryBytes;
use serde_json::{Value, json};

use crate::shared::args::{Report, Wait};
use crate::shared::escape::{disarm, escape, hex};
use crate::shared::kind::Kind;
use crate::shared::output::{self, Finding, count, watcher};
use crate::shared::shape::Shape;
use crate::shared::{files, store};

#[derive(Args)]
pub struct Compact {
    #[command(flatten)]
    report: Report,
    #[command(flatten)]
    wait: Wait,
}

#[derive(Args)]
pub struct Salvage {
    #[command(flatten)]
    report: Report,
    /// The new file, which must not exist yet
    dest: PathBuf,
}

pub fn check(args: &Report) -> Result<()> {
    let checked = store::open_to_read(&args.db).and_then(|db| db.check_with(watcher("checking")));
    let faults = match checked {
        // Damage that stops the file from opening is a fault like any other.
        Err(fault @ Error::Corrupt { .. }) => vec![fault],
        checked => checked?,
    };
    let mut text = String::from(if faults.is_empty() { "ok\n" } else { "" });
    let mut listed = Vec::new();
    for fault in &faults {
        let (page, offset, problem) = match fault {
            Error::Corrupt {
                page,
                offset,
                damage,
                ..
            } => (*page, *offset, damage.to_string()),
            other => (None, None, format!("cannot be read: {other}")),
        };
        let subject = page.map_or("the file".into(), |page| format!("page {page}"));
        let place = offset.map_or(String::new(), |offset| format!(" (offset {offset})"));
        writeln!(text, "{subject}{place} {}", disarm(&problem))?;
        listed.push(json!({ "page": page, "offset": offset, "problem": problem }));
    }
    output::report(
        args.json,
        json!({ "ok": faults.is_empty(), "faults": listed }),
        text,
    )?;
    let path = args.db.display();
    let found = count(faults.len() as u64, "fault", "faults");
    let advice = "`garland salvage` can copy out the rest";
    ensure!(
        faults.is_empty(),
        Finding(format!("{path}: {found}; {advice}"))
    );
    Ok(())
}

pub fn compact(Compact { report: args, wait }: &Compact) -> Result<()> {
    let db = wait.options().create(false).open(&args.db)?;
    let before = files::len_of(&args.db)?;
    db.compact_with(watcher("compacting"))?;
    db.close()?;
    let after = files::len_of(&args.db)?;
    output::report(
        args.json,
        json!({ "bytes_before": before, "bytes_after": after }),
        format_args!(
            "compacted from {} to {}\n",
            BinaryBytes(before),
            BinaryBytes(after)
        ),
    )
}

pub fn salvage(args: &Salvage) -> Result<()> {
    let salvage = Database::salvage_with(&args.report.db, &args.dest, watcher("salvaging"))?;
    store::warn_of_dash(&args.dest);
    let copy = store::open_to_read(&args.dest)?.begin_read()?;
    let mut text = String::new();
    let mut tables = Vec::new();
    for table in &salvage.tables {
        let entries = count(table.entries, "entry", "entries");
        writeln!(text, "{}: saved {entries}", escape(&table.name))?;
        let kind = Shape::find(&copy, &table.name)?.tree_key();
        let mut lost = Vec::new();
        for (low, high) in &table.lost {
            let from = bound_text(low, &kind, ["from", "after", "from the start"]);
            let to = bound_text(high, &kind, ["through", "and before", "to the end"]);
            writeln!(text, "  lost keys {from} {to}")?;
            lost.push(json!({ "from": bound_json(low), "to": bound_json(high) }));
        }
        tables.push(json!({ "name": table.name, "entries": table.entries, "lost": lost }));
    }
    text.extend(doubts(&salvage));
    let json = json!({
        "complete": salvage.is_complete(),
        "names_lost": salvage.names_lost,
        "commits_lost": salvage.commits_lost,
        "may_be_stale": salvage.may_be_stale,
        "tables": tables,
    });
    output::report(args.report.json, json, text)?;
    let verdict = format!(
        "{} holds what could be saved, which may not be all",
        args.dest.display()
    );
    ensure!(salvage.is_complete(), Finding(verdict));
    Ok(())
}

fn doubts(salvage: &garland::Salvage) -> impl Iterator<Item = &'static str> {
    let doubts = [
        (
            salvage.names_lost,
            "the names of some tables were lost: they are now lost-1, lost-2 and so on\n",
        ),
        (
            salvage.commits_lost,
            "the log was damaged: the newest commits may be missing\n",
        ),
        (
            salvage.may_be_stale,
            "some entries may be old, or never committed\n",
        ),
    ];
    doubts
        .into_iter()
        .filter_map(|(holds, text)| holds.then_some(text))
}

fn bound_text(
    bound: &Bound<Vec<u8>>,
    kind: &Kind,
    [included, excluded, unbounded]: [&str; 3],
) -> String {
    match bound {
        Bound::Included(key) => format!("{included} {}", kind.show(key)),
        Bound::Excluded(key) => format!("{excluded} {}", kind.show(key)),
        Bound::Unbounded => unbounded.into(),
    }
}

fn bound_json(bound: &Bound<Vec<u8>>) -> Value {
    match bound {
        Bound::Included(key) => json!({ "hex": hex(key), "included": true }),
        Bound::Excluded(key) => json!({ "hex": hex(key), "included": false }),
        Bound::Unbounded => Value::Null,
    }
}
