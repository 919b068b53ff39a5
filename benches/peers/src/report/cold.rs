//! The page for a cold file: rates against the best peer, and what the disk had to read.

use anyhow::Result;

use super::costs::by_phase;
use super::speed::ratio_cells;
use super::{Comparison, Page, Table, units};
use crate::Run;
use crate::data::numbered::PAIR_BYTES;
use crate::engines::Kind;
use crate::phase::Phase;
use crate::sample::Sample;

pub fn write(run: Run<'_>, name: &str, description: &str, comparison: &Comparison) -> Result<()> {
    let mut page = Page::new(&format!("From a cold cache: {}", comparison.title()));
    page.paragraph(&format!(
        "{description} Before each phase the closed files are dropped from the page cache, and \
         then opened, which is not counted. Rates are per second, with {} of memory for each \
         engine. The ratio is garland's rate over the best peer's. {}",
        units::mebibytes(comparison.plan.setup.memory_bytes as f64),
        units::rounds(run.options.rounds()),
    ));
    page.table(&rates(comparison));
    page.section(
        "Time",
        "Of each phase as a whole.",
        &by_phase(
            comparison,
            |sample| Some(sample.elapsed.as_secs_f64()),
            units::time,
        ),
    );
    page.section(
        "Bytes read from the disk",
        "`read_bytes` in `/proc/self/io`, read-ahead included. Zero means that the cache was not \
         cold. The ratio is garland's figure over the lowest peer's.",
        &bytes_read(comparison),
    );
    page.save(run, name)
}

fn peers(comparison: &Comparison) -> impl Iterator<Item = Kind> {
    let engines = comparison.engines.iter().copied();
    engines.filter(|&kind| kind != Kind::Garland)
}

fn rates(comparison: &Comparison) -> Table {
    let results = &comparison.results;
    let mut table = comparison.table(&["Phase", "Count"], &["Ratio", "By round"]);
    for phase in results.phases() {
        let garland = results.samples(phase, Kind::Garland);
        let best = results
            .fastest(phase, peers(comparison))
            .map_or(&[][..], |kind| results.samples(phase, kind));
        let operations = garland
            .iter()
            .chain(best)
            .next()
            .map_or(0, |it| it.operations);
        let count = format!("{} {}", units::grouped(operations), phase.unit());
        table.push(
            [
                vec![phase.label().to_owned(), count],
                comparison.cells(|kind| results.rate(phase, kind), units::count),
                ratio_cells(garland, best),
            ]
            .concat(),
        );
    }
    table
}

fn bytes_read(comparison: &Comparison) -> Table {
    type Figure<'a> = &'a dyn Fn(&Sample) -> Option<f64>;
    let results = &comparison.results;
    let mut table = comparison.table(&["Phase"], &["Ratio"]);
    let mut push = |label: String, phase: Phase, figure: Figure<'_>, format: fn(f64) -> String| {
        let median = |kind| results.median(phase, kind, figure);
        let lowest = peers(comparison).filter_map(median).reduce(f64::min);
        let ratio = median(Kind::Garland).zip(lowest.filter(|&lowest| lowest > 0.0));
        let ratio = units::cell(ratio.map(|(ours, theirs)| ours / theirs), units::ratio);
        table.push([vec![label], comparison.cells(median, format), vec![ratio]].concat());
    };
    let stored_bytes = comparison.pairs as f64 * PAIR_BYTES as f64;
    let each: Figure<'_> = &|it| Some(it.read_bytes? as f64 / it.operations as f64);
    let by_stored: Figure<'_> = &|it| Some(it.read_bytes? as f64 / stored_bytes);
    let by_file: Figure<'_> = &|it| Some(it.read_bytes? as f64 / it.file_bytes? as f64);
    let phases = results.phases();
    for &phase in &phases {
        let label = |what: &str| format!("{}, for each {what}", phase.label());
        if phase.unit() == "entries" || phase == Phase::WarmUp {
            push(label("byte stored"), phase, by_stored, units::plain);
            push(label("byte of the file"), phase, by_file, units::plain);
        } else {
            push(
                label(phase.unit().trim_end_matches('s')),
                phase,
                each,
                units::bytes,
            );
        }
    }
    if let Some(&phase) = phases.first() {
        let size: Figure<'_> = &|it| Some(it.file_bytes? as f64);
        push(
            "disk space of the files".to_owned(),
            phase,
            size,
            units::bytes,
        );
    }
    table
}
