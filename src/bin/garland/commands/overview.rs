//! `tables` and `stat`.

use std::fmt::Write;

use anyhow::Result;
use clap::Args;
use garland::{SnapshotStats, Stats, TableStats};
use indicatif::{BinaryBytes, HumanCount};
use serde_json::{Value, json};

use crate::shared::args::{Report, State};
use crate::shared::escape::escape;
use crate::shared::output::{self, count};
use crate::shared::shape::{self, Shape};
use crate::shared::store;

const BAR_WIDTH: u64 = 30;

#[derive(Args)]
pub struct Tables {
    #[command(flatten)]
    report: Report,
    #[command(flatten)]
    state: State,
}

#[derive(Args)]
pub struct Stat {
    #[command(flatten)]
    pub report: Report,
    /// Show this table only
    #[arg(short = 's', long)]
    pub table: Option<String>,
}

pub fn tables(args: &Tables) -> Result<()> {
    let txn = args.state.begin_read(&args.report.db)?;
    let mut rows = vec![["NAME", "KIND", "KEY", "VALUE", "ENTRIES"].map(String::from)];
    let mut tables = Vec::new();
    for name in txn.table_names()? {
        let info = txn.table_info(&name)?;
        let sort = shape::sort_of(&info);
        let len = info.len.to_string();
        rows.push([&*name, sort, &info.key_type, &info.value_type, &len].map(escape));
        tables.push(json!({
            "name": name,
            "multimap": info.multimap,
            "key_type": info.key_type,
            "value_type": info.value_type,
            "entries": info.len,
        }));
    }
    let widths: [usize; 5] = std::array::from_fn(|column| {
        let widths = rows.iter().map(|row| row[column].chars().count());
        widths.max().unwrap_or(0).min(60)
    });
    let mut text = String::new();
    for [cells @ .., entries] in &rows {
        for (cell, width) in cells.iter().zip(widths) {
            write!(text, "{cell:width$}  ")?;
        }
        writeln!(text, "{entries:>0$}", widths[4])?;
    }
    output::report(args.report.json, tables.into(), text)
}

pub fn stat(args: &Stat) -> Result<()> {
    let db = store::open_to_read(&args.report.db)?;
    let mut stats = db.stats()?;
    if let Some(name) = &args.table {
        Shape::find(&db.begin_read()?, name)?;
        stats.tables.retain(|table| table.name == *name);
    }
    let mut text = String::new();
    write_file(&mut text, &stats)?;
    write_snapshots(&mut text, &stats.snapshots)?;
    for table in &stats.tables {
        write_table(&mut text, table)?;
    }
    output::report(args.report.json, as_json(&stats), text)
}

/// A bar that is `part / whole` of the full width, and visible unless `part` is zero.
fn bar(part: u64, whole: u64) -> String {
    let len = part
        .min(whole)
        .saturating_mul(BAR_WIDTH)
        .div_ceil(whole.max(1));
    let gap = if len == 0 { "" } else { "  " };
    format!("{gap}{}", "#".repeat(len as usize))
}

fn write_file(text: &mut String, stats: &Stats) -> Result<()> {
    let size = BinaryBytes(stats.file_bytes);
    let page_size = stats.page_size;
    writeln!(
        text,
        "file: {size} in pages of {page_size} bytes, generation {}",
        stats.generation
    )?;
    let parts = [
        ("header", stats.header_bytes),
        ("page table", stats.page_table_bytes),
        ("data", stats.data_bytes),
        ("log", stats.log_bytes),
        ("free", stats.free_bytes + stats.pinned_bytes),
    ];
    let snapshots = (!stats.snapshots.is_empty()).then_some(("snapshots", stats.snapshot_bytes));
    for (name, bytes) in parts.into_iter().chain(snapshots) {
        let percent = 100.0 * bytes as f64 / stats.file_bytes.max(1) as f64;
        let size = BinaryBytes(bytes).to_string();
        let bar = bar(bytes, stats.file_bytes);
        writeln!(text, "  {name:10} {size:>11} {percent:5.1}%{bar}")?;
    }
    if stats.log_used_bytes > 0 {
        let size = BinaryBytes(stats.log_used_bytes);
        writeln!(
            text,
            "  {size} of commits are in the log, waiting for a checkpoint"
        )?;
    }
    if stats.journal_bytes > 0 || stats.patch_bytes > 0 {
        let journal = BinaryBytes(stats.journal_bytes);
        let memory = BinaryBytes(stats.patch_bytes);
        writeln!(
            text,
            "  changes that are not in their leaves yet take {journal} of the data, \
             as a journal, and {memory} of memory"
        )?;
    }
    if stats.replayed_commits > 0 {
        let commits = count(stats.replayed_commits, "commit", "commits");
        writeln!(text, "  opening it replayed {commits} from the log")?;
    }
    if stats.log_ended_broken {
        let causes = "a crash, a commit that is under way, or damage to the last commits";
        writeln!(text, "  the log ends in a broken record: {causes}")?;
    }
    if let Some(generation) = stats.oldest_reader {
        writeln!(
            text,
            "  a reader of generation {generation} keeps some free space from reuse"
        )?;
    }
    Ok(())
}

fn write_snapshots(text: &mut String, snapshots: &[SnapshotStats]) -> Result<()> {
    if !snapshots.is_empty() {
        writeln!(text)?;
    }
    for snapshot in snapshots {
        let name = escape(&snapshot.name);
        let size = BinaryBytes(snapshot.bytes);
        let commit = snapshot.commit_number;
        writeln!(
            text,
            "snapshot {name}: commit {commit}; deleting it frees {size}"
        )?;
    }
    Ok(())
}

fn write_table(text: &mut String, table: &TableStats) -> Result<()> {
    let entries = count(table.entries, "entry", "entries");
    let name = escape(&table.name);
    let payload = BinaryBytes(table.payload_bytes);
    writeln!(
        text,
        "\ntable {name}: {entries}, {payload} of keys and values"
    )?;
    if table.leaves == 0 {
        return Ok(());
    }
    let branches = count(table.branches, "branch", "branches");
    let leaves = count(table.leaves, "leaf", "leaves");
    let percent = table.fill * 100.0;
    writeln!(
        text,
        "  height {}: {branches} and {leaves}, {percent:.0}% full on average",
        table.height
    )?;
    if table.extents > 0 {
        let values = count(table.extents, "large value", "large values");
        writeln!(text, "  {values} in {}", BinaryBytes(table.extent_bytes))?;
    }
    writeln!(text, "  {:>10} {:>11}", "fill", "leaves")?;
    for (tenth, &leaves) in table.fill_histogram.iter().enumerate() {
        let range = format!("{}-{}%", tenth * 10, tenth * 10 + 10);
        let number = HumanCount(leaves).to_string();
        let bar = bar(leaves, table.leaves);
        writeln!(text, "  {range:>10} {number:>11}{bar}")?;
    }
    Ok(())
}

fn as_json(stats: &Stats) -> Value {
    let table = |table: &TableStats| {
        json!({
            "name": table.name,
            "entries": table.entries,
            "height": table.height,
            "leaves": table.leaves,
            "branches": table.branches,
            "extents": table.extents,
            "extent_bytes": table.extent_bytes,
            "payload_bytes": table.payload_bytes,
            "fill": table.fill,
            "fill_histogram": table.fill_histogram,
        })
    };
    let snapshot = |snapshot: &SnapshotStats| {
        json!({
            "name": snapshot.name,
            "commit_number": snapshot.commit_number,
            "bytes": snapshot.bytes,
        })
    };
    json!({
        "page_size": stats.page_size,
        "generation": stats.generation,
        "file_bytes": stats.file_bytes,
        "header_bytes": stats.header_bytes,
        "page_table_bytes": stats.page_table_bytes,
        "data_bytes": stats.data_bytes,
        "journal_bytes": stats.journal_bytes,
        "patch_bytes": stats.patch_bytes,
        "log_bytes": stats.log_bytes,
        "log_used_bytes": stats.log_used_bytes,
        "replayed_commits": stats.replayed_commits,
        "log_ended_broken": stats.log_ended_broken,
        "free_bytes": stats.free_bytes + stats.pinned_bytes,
        "oldest_reader": stats.oldest_reader,
        "snapshot_bytes": stats.snapshot_bytes,
        "snapshots": Value::from_iter(stats.snapshots.iter().map(snapshot)),
        "tables": Value::from_iter(stats.tables.iter().map(table)),
    })
}
