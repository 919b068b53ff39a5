//! How the cost of an operation grows with ten times the keys, for garland and for LMDB.

use anyhow::Result;

use super::measure;
use crate::Run;
use crate::data::Plan;
use crate::engines::Kind;
use crate::phase::Phase;
use crate::report::{Comparison, Page, Table, units};

const ENGINES: [Kind; 2] = [Kind::Garland, Kind::Lmdb];

/// Repeats the large comparison on a tenth of the keys, with the same memory and counts.
pub fn run(run: Run<'_>, large: &Comparison) -> Result<()> {
    if !ENGINES.iter().all(|kind| large.engines.contains(kind)) {
        return Ok(());
    }
    eprintln!("growth: the same on a tenth of the keys");
    let plan = Plan {
        pairs: large.pairs / 10,
        scans: large.plan.scans * 10,
        ..large.plan
    };
    let (pairs, small) = measure(run, plan, &ENGINES)?;

    let [few, many] = [pairs, large.pairs].map(units::grouped);
    let mut header = vec!["Phase".to_owned()];
    for name in ENGINES.map(Kind::name) {
        header.extend([
            format!("{name}, {few}"),
            format!("{name}, {many}"),
            "Growth".into(),
        ]);
    }
    let mut table = Table::new(header);
    for phase in small
        .phases()
        .into_iter()
        .filter(|&phase| phase != Phase::Append)
    {
        let mut row = vec![phase.label().to_owned()];
        for kind in ENGINES {
            let costs =
                [&small, &large.results].map(|results| Some(results.rate(phase, kind)?.recip()));
            let growth = costs[0].zip(costs[1]).map(|(before, after)| after / before);
            row.extend(costs.map(|cost| units::cell(cost, units::time)));
            row.push(units::cell(growth, units::ratio));
        }
        table.push(row);
    }
    let mut page = Page::new(&format!("Cost per operation from {few} to {many} keys"));
    page.paragraph(
        "Each key, entry, seek or commit counts as one operation. The data is in memory.",
    );
    page.table(&table);
    page.save(run, "growth")
}
