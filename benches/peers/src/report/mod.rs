//! Turns measurements into Markdown pages and charts.

pub mod beyond_memory;
mod chart;
pub mod cold;
mod costs;
pub mod ingest;
mod machine;
mod page;
mod speed;
pub mod summary;
mod timeline;
pub mod units;

pub use page::{Page, Table};

use anyhow::Result;

use crate::Run;
use crate::data::Plan;
use crate::engines::Kind;
use crate::results::Results;

/// The finished measurements of several engines on one data set.
pub struct Comparison {
    pub plan: Plan,
    pub pairs: usize,
    pub engines: Vec<Kind>,
    pub results: Results,
}

impl Comparison {
    fn title(&self) -> String {
        format!(
            "{} {}",
            units::grouped(self.pairs),
            self.plan.set.description()
        )
    }

    /// A table with a column for each engine, between the given ones.
    fn table(&self, before: &[&str], after: &[&str]) -> Table {
        let engines = self.engines.iter().map(|kind| kind.name());
        Table::new(
            before
                .iter()
                .copied()
                .chain(engines)
                .chain(after.iter().copied()),
        )
    }

    fn cells(
        &self,
        figure: impl Fn(Kind) -> Option<f64>,
        format: fn(f64) -> String,
    ) -> Vec<String> {
        self.engines
            .iter()
            .map(|&kind| units::cell(figure(kind), format))
            .collect()
    }
}

pub fn write_comparison(run: Run<'_>, name: &str, comparison: &Comparison) -> Result<()> {
    let mut page = Page::new(&comparison.title());
    speed::add(
        &mut page,
        comparison,
        run.options.left_out(comparison.plan.set),
    );
    costs::add(&mut page, comparison);
    if name == "main" {
        svg::save(run.options.out().join("main.svg"), &chart::draw(comparison))?;
    }
    page.save(run, name)
}
