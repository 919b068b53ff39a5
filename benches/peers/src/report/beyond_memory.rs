//! The page for `beyond-memory`.

use std::collections::BTreeSet;

use anyhow::Result;
use clap::ValueEnum;

use super::{Page, Table, units};
use crate::Run;
use crate::beyond_memory::figures::{Figure, Figures};
use crate::data::numbered::PAIR_BYTES;
use crate::engines::Kind;
use crate::phase::Phase;
use crate::sample::median;

/// One engine's run of one phase in one round.
pub struct Measured {
    pub phase: Phase,
    pub kind: Kind,
    pub figures: Figures,
}

pub struct Report {
    pub loaded: usize,
    pub memory_bytes: usize,
    /// `None` if no memory was held.
    pub left_bytes: Option<u64>,
    pub rounds: usize,
    pub engines: Vec<Kind>,
    pub measured: Vec<Measured>,
}

/// A heading, and whose figures stand under it.
type Column = (&'static str, Phase, Kind);

impl Report {
    pub fn write(&self, run: Run<'_>) -> Result<()> {
        let pairs = units::grouped(self.loaded);
        let mut page = Page::new(&format!(
            "Writes beyond memory: {pairs} pairs of {PAIR_BYTES} bytes"
        ));
        let entry_bytes = self.loaded as f64 * PAIR_BYTES as f64;
        let left = self.left_bytes.map_or_else(String::new, |bytes| {
            format!(
                ", or {} the {} of memory that is left",
                units::ratio(entry_bytes / bytes as f64),
                units::mebibytes(bytes as f64),
            )
        });
        page.paragraph(&format!(
            "The loaded entries take {}{left}. Each engine is given {}, and makes durable commits \
             of 1,000 keys to a fresh, cold copy. No closing checkpoint is counted. An engine \
             that reached fewer keys met the time limit. {}",
            units::bytes(entry_bytes),
            units::mebibytes(self.memory_bytes as f64),
            units::rounds(self.rounds),
        ));
        for phase in BTreeSet::from_iter(self.measured.iter().map(|it| it.phase)) {
            page.paragraph(&format!("## {}", phase.label()));
            page.table(&self.table(phase));
        }
        page.save(run, "beyond-memory")
    }

    fn median(&self, (_, phase, kind): Column, figure: Figure) -> Option<f64> {
        let runs = self
            .measured
            .iter()
            .filter(|it| (it.phase, it.kind) == (phase, kind));
        median(runs.filter_map(|it| it.figures.get(&figure).copied()))
    }

    /// garland's calls for many keys are set against its own single calls, as well as the peers'.
    fn columns(&self, phase: Phase) -> Vec<Column> {
        let single = phase.with_single_calls();
        let mut columns = vec![(Kind::Garland.name(), phase, Kind::Garland)];
        if single != phase {
            columns.push(("single calls", single, Kind::Garland));
        }
        let peers = self.engines.iter().filter(|&&kind| kind != Kind::Garland);
        columns.extend(peers.map(|&kind| (kind.name(), single, kind)));
        columns.retain(|&column| self.median(column, Figure::Operations).is_some());
        columns
    }

    fn table(&self, phase: Phase) -> Table {
        let columns = self.columns(phase);
        let (ours, others) = match columns.split_first() {
            Some((&ours @ (_, _, Kind::Garland), others)) => (Some(ours), others),
            _ => (None, &[][..]),
        };
        let mut header = vec!["Measure".to_owned()];
        header.extend(columns.iter().map(|(name, ..)| (*name).to_owned()));
        header.extend(others.iter().map(|(name, ..)| format!("Ratio to {name}")));
        let mut table = Table::new(header);
        for &figure in Figure::value_variants() {
            let of = |column| self.median(column, figure);
            if columns.iter().all(|&column| of(column).is_none()) {
                continue;
            }
            let (label, format) = figure.style();
            let ratio = |other| Some(of(ours?)? / of(other).filter(|&theirs| theirs > 0.0)?);
            let mut row = vec![label.to_owned()];
            row.extend(
                columns
                    .iter()
                    .map(|&column| units::cell(of(column), format)),
            );
            row.extend(
                others
                    .iter()
                    .map(|&other| units::cell(ratio(other), units::ratio)),
            );
            table.push(row);
        }
        table
    }
}
