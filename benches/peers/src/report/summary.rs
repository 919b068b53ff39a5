//! One table of garland's ratios: workloads against data sets.

use anyhow::Result;

use super::{Comparison, Page, Table, units};
use crate::Run;
use crate::cli::spelling;
use crate::data::DataSet;
use crate::engines::Kind;
use crate::phase::Phase;

/// Writes nothing unless garland ran beside LMDB or redb, on several data sets.
pub fn write(run: Run<'_>, comparisons: &[Comparison]) -> Result<()> {
    let has_ratios = |it: &&Comparison| cells(it).next().is_some();
    let compared: Vec<_> = comparisons.iter().filter(has_ratios).collect();
    if compared.len() < 2 {
        return Ok(());
    }
    // YCSB shares no phase with the others, so it would be a column of gaps.
    let (ycsb, sets): (Vec<&Comparison>, Vec<_>) = compared
        .into_iter()
        .partition(|it| it.plan.set == DataSet::Ycsb);
    let names = sets.iter().map(|it| spelling(&it.plan.set));
    let mut table = Table::new(["Workload".to_owned()].into_iter().chain(names));
    let mut phases: Vec<_> = sets.iter().flat_map(|it| it.results.phases()).collect();
    phases.sort_unstable();
    phases.dedup();
    for phase in phases {
        let row = sets.iter().map(|it| {
            let found = cells(it).find(|(other, _)| *other == phase);
            found.map_or_else(|| units::MISSING.to_owned(), |(_, cell)| cell)
        });
        table.push([phase.label().to_owned()].into_iter().chain(row).collect());
    }
    let mut page = Page::new("Workloads against data sets");
    page.paragraph("garland's rate over that of the faster of LMDB and redb. Losses are bold.");
    page.table(&table);
    for comparison in ycsb {
        let lines =
            cells(comparison).map(|(phase, cell)| format!("- YCSB {}: {cell}", phase.label()));
        page.paragraph(&lines.collect::<Vec<_>>().join("\n"));
    }
    page.save(run, "summary")
}

fn cells(comparison: &Comparison) -> impl Iterator<Item = (Phase, String)> {
    let results = &comparison.results;
    results.phases().into_iter().filter_map(|phase| {
        let ratio = results.ratio(phase, Kind::Garland)?;
        let bold = if ratio < 1.0 { "**" } else { "" };
        Some((phase, format!("{bold}{}{bold}", units::ratio(ratio))))
    })
}
