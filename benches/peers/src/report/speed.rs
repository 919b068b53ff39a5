//! The table of rates, with garland's ratios.

use super::{Comparison, Page, units};
use crate::engines::Kind;
use crate::phase::Phase;
use crate::sample::{Sample, median};

pub fn add(page: &mut Page, comparison: &Comparison, left_out: &[Kind]) {
    let Comparison { plan, results, .. } = comparison;
    let mut last_columns: Vec<_> = left_out.iter().map(|kind| kind.name()).collect();
    last_columns.extend(["Ratio", "By round"]);
    let mut table = comparison.table(&["Phase", "Count"], &last_columns);
    let not_run = vec!["not run".to_owned(); left_out.len()];
    let mut rounds = 0;
    for phase in results.phases() {
        let garland = results.samples(phase, Kind::Garland);
        let rival = results
            .best_rival(phase)
            .map_or(&[][..], |kind| results.samples(phase, kind));
        let samples = comparison
            .engines
            .iter()
            .map(|&kind| results.samples(phase, kind));
        let samples = samples
            .max_by_key(|samples| samples.len())
            .unwrap_or_default();
        rounds = rounds.max(samples.len());
        let count = format!("{} {}", units::grouped(samples[0].operations), phase.unit());
        table.push(
            [
                vec![phase.label().to_owned(), count],
                comparison.cells(|kind| results.rate(phase, kind), units::count),
                not_run.clone(),
                ratio_cells(garland, rival),
            ]
            .concat(),
        );

        if phase == Phase::Commit
            && let Some(rate) = median_rate(&results.bare_syncs)
        {
            let label = format!(
                "against a bare write-and-sync loop at {}",
                units::count(rate)
            );
            let count = format!("{} syncs", units::grouped(plan.commits));
            table.push(
                [
                    vec![label, count],
                    comparison.cells(|kind| Some(results.rate(phase, kind)? / rate), units::ratio),
                    not_run.clone(),
                    ratio_cells(garland, &results.bare_syncs),
                ]
                .concat(),
            );
        }
        if phase == Phase::GroupCommit {
            let gain = |kind| Some(results.rate(phase, kind)? / results.rate(Phase::Commit, kind)?);
            let one_thread = results.samples(Phase::Commit, Kind::Garland);
            table.push(
                [
                    vec![
                        "eight threads against one".to_owned(),
                        units::MISSING.to_owned(),
                    ],
                    comparison.cells(gain, units::ratio),
                    not_run.clone(),
                    ratio_cells(garland, one_thread),
                ]
                .concat(),
            );
        }
    }

    let rivals = Kind::RIVALS
        .into_iter()
        .filter(|kind| comparison.engines.contains(kind));
    let baseline = match rivals.collect::<Vec<_>>()[..] {
        [] => "that of LMDB or redb, neither of which ran".to_owned(),
        [only] => format!("that of {}", only.name()),
        ref several => {
            let names: Vec<_> = several.iter().map(|kind| kind.name()).collect();
            format!("that of the faster of {}", names.join(" and "))
        }
    };
    page.paragraph(&format!(
        "Rates per second, with {} of memory for each engine. {} \
         The ratio is garland's rate over {baseline}, unless the row names another.",
        units::mebibytes(plan.setup.memory_bytes as f64),
        units::rounds(rounds),
    ));
    page.table(&table);
    if !plan.least_read_time.is_zero() {
        page.paragraph(&format!(
            "Each read phase is repeated until it has lasted {}. Those on whole values hash every \
             byte, and the others touch one byte of each value.",
            units::time(plan.least_read_time.as_secs_f64()),
        ));
    }
    if !left_out.is_empty() {
        page.paragraph("Not run: too slow at this size for a default run. `--engines` adds them.");
    }
    if comparison.engines.contains(&Kind::LmdbWritemap) {
        page.paragraph(
            "LMDB-wm is LMDB with `MDB_WRITEMAP`. Its file is sparse and as long as its map, \
             and it stores data without write calls.",
        );
    }
}

fn median_rate(samples: &[Sample]) -> Option<f64> {
    median(samples.iter().map(Sample::rate))
}

/// The cells for the ratio of the medians and its range over the rounds.
pub(super) fn ratio_cells(garland: &[Sample], baseline: &[Sample]) -> Vec<String> {
    let ratio = median_rate(garland)
        .zip(median_rate(baseline))
        .map(|(ours, theirs)| ours / theirs);
    let by_round = garland
        .iter()
        .zip(baseline)
        .map(|(ours, theirs)| ours.rate() / theirs.rate());
    let range = by_round
        .clone()
        .reduce(f64::min)
        .zip(by_round.reduce(f64::max));
    vec![
        units::cell(ratio, units::ratio),
        range.map_or(units::MISSING.to_owned(), |(low, high)| {
            format!("{}-{}", units::plain(low), units::plain(high))
        }),
    ]
}
