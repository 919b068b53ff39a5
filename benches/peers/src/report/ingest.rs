//! The page for `ingest`.

use anyhow::Result;

use super::{Page, Table, timeline, units};
use crate::Run;
use crate::engines::Kind;
use crate::ingested::{Ingested, ReadRates, Recovery};
use crate::sample::median;

/// A label, the figure, and its format.
type Row<T> = (&'static str, fn(&T) -> Option<f64>, fn(f64) -> String);

const ROWS: [Row<Ingested>; 13] = [
    (
        "Keys reached",
        |it| Some(it.written.timeline.keys as f64),
        |keys| units::grouped(keys as usize),
    ),
    (
        "Inserts a second, with the closing checkpoint",
        |it| Some(it.written.timeline.rate()),
        units::count,
    ),
    (
        "In the last fifth",
        |it| Some(it.written.timeline.late_rate(0.0)),
        units::count,
    ),
    (
        "In the last fifth, with the closing checkpoint",
        |it| {
            let timeline = &it.written.timeline;
            Some(timeline.late_rate(timeline.checkpoint_seconds))
        },
        units::count,
    ),
    (
        "Closing checkpoint",
        |it| Some(it.written.timeline.checkpoint_seconds),
        units::time,
    ),
    (
        "Median commit",
        |it| median(it.written.timeline.commit_seconds.iter().copied()),
        units::time,
    ),
    (
        "Slowest commit",
        |it| Some(it.written.timeline.slowest_seconds()),
        units::time,
    ),
    (
        "Bytes written for each byte stored",
        |it| per_byte(it, it.written.bytes.call_bytes),
        units::plain,
    ),
    (
        "Bytes dirtied for each byte stored",
        |it| per_byte(it, it.written.bytes.dirtied_bytes),
        units::plain,
    ),
    (
        "Disk use for each byte stored, closed",
        |it| per_byte(it, it.closed_disk_bytes),
        units::plain,
    ),
    (
        "Disk use for each byte stored, at the peak",
        |it| per_byte(it, it.peak_disk_bytes),
        units::plain,
    ),
    (
        "Peak anonymous memory",
        |it| Some(it.peak_memory_bytes? as f64),
        units::mebibytes,
    ),
    (
        "Gets a second afterwards",
        |it| Some(it.get_rate),
        units::count,
    ),
];

const READ_ROWS: [Row<ReadRates>; 2] = [
    ("Gets a second", |it| Some(it.gets), units::count),
    (
        "Entries scanned a second",
        |it| Some(it.scanned_entries),
        units::count,
    ),
];

fn per_byte(run: &Ingested, bytes: u64) -> Option<f64> {
    Some(run.written.timeline.per_stored_byte(bytes))
}

/// Prints one run's figures on standard error.
pub fn announce(run: &Ingested) {
    let name = run.kind.name();
    for (label, figure, format) in ROWS {
        eprintln!(
            "  {name:<9} {label:<47} {:>10}",
            units::cell(figure(run), format)
        );
    }
    if let Some(reads) = &run.written.reads {
        for (label, figure, format) in READ_ROWS {
            let [before, after] = reads.map(|rates| units::cell(figure(&rates), format));
            eprintln!("  {name:<9} {label}: {before} before the checkpoint, {after} after it");
        }
    }
}

pub struct Report {
    pub keys: usize,
    pub memory_bytes: usize,
    pub rounds: usize,
    pub engines: Vec<Kind>,
    pub runs: Vec<Ingested>,
    pub recoveries: Vec<Recovery>,
}

impl Report {
    pub fn write(&self, run: Run<'_>) -> Result<()> {
        let title = format!(
            "{} random 24/150-byte pairs in durable commits of 1,000",
            units::grouped(self.keys)
        );
        let mut page = Page::new(&title);
        page.paragraph(&format!(
            "Each engine has {} of memory, and writes in a process of its own.",
            units::mebibytes(self.memory_bytes as f64),
        ));
        if !self.runs.is_empty() {
            page.paragraph(&units::rounds(self.rounds));
            page.table(&self.writes());
            if self
                .runs
                .iter()
                .any(|it| it.written.timeline.keys < self.keys)
            {
                page.paragraph(
                    "An engine that reached fewer keys met the time limit. All its figures are for \
                     that smaller table, which flatters it.",
                );
            }
            let firsts = self
                .engines
                .iter()
                .filter_map(|&kind| self.runs_of(kind).next());
            let chart = timeline::draw(&title, &firsts.collect::<Vec<_>>());
            svg::save(run.options.out().join("ingest.svg"), &chart)?;
            page.paragraph("![Rate and slowest commit over time, in the first round](ingest.svg)");
        }
        page.section(
            "garland's reads beside its buffer",
            "With the buffer as the last commit left it, and then emptied by the closing \
             checkpoint. These reads are no part of the write time.",
            &self.reads(),
        );
        page.section(
            "garland after a kill",
            "The same writes end in SIGKILL, at another point of the last fifth in each round. \
             Both times start before opening, with a warm cache.",
            &self.recoveries(),
        );
        page.save(run, "ingest")
    }

    fn runs_of(&self, kind: Kind) -> impl Iterator<Item = &Ingested> {
        self.runs.iter().filter(move |it| it.kind == kind)
    }

    fn writes(&self) -> Table {
        let names = self.engines.iter().map(|kind| kind.name());
        let mut table = Table::new(["Measure"].into_iter().chain(names));
        for (label, figure, format) in ROWS {
            let medians = self
                .engines
                .iter()
                .map(|&kind| median(self.runs_of(kind).filter_map(figure)));
            let cells = medians.map(|median| units::cell(median, format));
            table.push([label.to_owned()].into_iter().chain(cells).collect());
        }
        table
    }

    fn reads(&self) -> Table {
        let mut table = Table::new(["Measure", "Before the checkpoint", "After it", "Ratio"]);
        for (label, figure, format) in READ_ROWS {
            let side = |side: usize| {
                median(
                    self.runs
                        .iter()
                        .filter_map(|it| figure(&it.written.reads?[side])),
                )
            };
            if let Some((before, after)) = side(0).zip(side(1)) {
                table.push(vec![
                    label.to_owned(),
                    format(before),
                    format(after),
                    units::ratio(before / after),
                ]);
            }
        }
        table
    }

    fn recoveries(&self) -> Table {
        let mut table = Table::new(["Buffer", "Keys", "To the first read", "To the first commit"]);
        for recovery in &self.recoveries {
            table.push(vec![
                units::mebibytes(recovery.buffer_bytes as f64),
                units::grouped(recovery.keys),
                units::time(recovery.first_read_seconds),
                units::time(recovery.first_commit_seconds),
            ]);
        }
        table
    }
}
