//! The tables beside speed: file size, commit latency, and bytes written.

use super::{Comparison, Page, Table, units};
use crate::engines::Kind;
use crate::phase::Phase;
use crate::sample::{Sample, latency_summary};

pub fn add(page: &mut Page, comparison: &Comparison) {
    page.section(
        "File size",
        "The summed lengths of a closed database's files. The ratio is garland's over LMDB's.",
        &file_sizes(comparison),
    );
    page.section(
        "Commit latency",
        "From beginning a transaction to the return of its commit, over all rounds' commits.",
        &latencies(comparison),
    );
    let per_stored_byte = |bytes: u64, sample: &Sample| {
        (sample.stored_bytes > 0).then(|| bytes as f64 / sample.stored_bytes as f64)
    };
    page.section(
        "Bytes written per byte stored",
        "Bytes passed to write calls (`wchar` in `/proc/self/io`), over those of the keys and values.",
        &by_phase(comparison, |sample| per_stored_byte(sample.written.call_bytes, sample), units::plain),
    );
    page.section(
        "Bytes dirtied per byte stored",
        "The same for `write_bytes`, which counts a whole folio of the page cache each time it \
         turns dirty, and so can exceed what reaches the disk.",
        &by_phase(
            comparison,
            |sample| per_stored_byte(sample.written.dirtied_bytes, sample),
            units::plain,
        ),
    );
}

fn file_sizes(comparison: &Comparison) -> Table {
    let mut table = comparison.table(&["After"], &["Ratio"]);
    for phase in comparison.results.phases() {
        let size = |kind| {
            comparison
                .results
                .median(phase, kind, |sample| Some(sample.file_bytes? as f64))
        };
        if comparison.engines.iter().any(|&kind| size(kind).is_some()) {
            let ratio = size(Kind::Garland)
                .zip(size(Kind::Lmdb))
                .map(|(ours, theirs)| ours / theirs);
            let mut row = vec![phase.label().to_owned()];
            row.extend(comparison.cells(size, units::bytes));
            row.push(units::cell(ratio, |ratio| format!("{ratio:.3}x")));
            table.push(row);
        }
    }
    table
}

fn latencies(comparison: &Comparison) -> Table {
    let mut table = comparison.table(&["Phase"], &[]);
    for phase in comparison.results.phases() {
        if !matches!(phase, Phase::Commit | Phase::Unsynced) {
            continue;
        }
        let summary = |kind| {
            let samples = comparison.results.samples(phase, kind);
            latency_summary(
                samples
                    .iter()
                    .flat_map(|sample| &sample.latencies)
                    .copied()
                    .collect(),
            )
        };
        for (index, statistic) in ["median", "p99.9", "maximum"].into_iter().enumerate() {
            let mut row = vec![format!("{}, {statistic}", phase.label())];
            row.extend(comparison.cells(|kind| Some(summary(kind)?[index]), units::time));
            table.push(row);
        }
    }
    table
}

/// A row for each phase whose samples have the figure.
pub(super) fn by_phase(
    comparison: &Comparison,
    figure: impl Fn(&Sample) -> Option<f64>,
    format: fn(f64) -> String,
) -> Table {
    let mut table = comparison.table(&["Phase"], &[]);
    for phase in comparison.results.phases() {
        let median = |kind| comparison.results.median(phase, kind, &figure);
        if comparison
            .engines
            .iter()
            .any(|&kind| median(kind).is_some())
        {
            table.push(
                [
                    vec![phase.label().to_owned()],
                    comparison.cells(median, format),
                ]
                .concat(),
            );
        }
    }
    table
}
