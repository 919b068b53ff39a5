//! Runs the engines in turn on one data set, round after round.

mod bare_sync;
mod growth;
pub mod reads;
mod turn;
pub mod writes;
pub mod ycsb;

use anyhow::{Context, Result};

use crate::Run;
use crate::cli::spelling;
use crate::data::ycsb::Ycsb;
use crate::data::{DataSet, Plan, Workload};
use crate::engines::{Kind, with_engine};
use crate::phase::Phase;
use crate::report::{self, Comparison};
use crate::results::Results;
use turn::Turn;

pub fn run(run: Run<'_>, set: DataSet) -> Result<Comparison> {
    let name = spelling(&set);
    let plan = run.options.plan(set);
    let engines = run.options.engines(set);
    let (pairs, results) = match set {
        DataSet::Ycsb => (plan.pairs, measure_ycsb(run, plan, &engines)?),
        _ => measure(run, plan, &engines)?,
    };
    let comparison = Comparison {
        plan,
        pairs,
        engines,
        results,
    };
    report::write_comparison(run, &name, &comparison)?;
    if set == DataSet::Large {
        growth::run(run, &comparison)?;
    }
    Ok(comparison)
}

/// Also gives the number of pairs loaded.
fn measure(run: Run<'_>, plan: Plan, engines: &[Kind]) -> Result<(usize, Results)> {
    let workload = Workload::generate(plan)?;
    let phases = run.options.phases(plan.set);
    let mut results = Results::default();
    for round in 0..run.options.rounds_on(plan.set) {
        for kind in running_order(&spelling(&plan.set), engines, round) {
            let mut turn = Turn {
                kind,
                scratch: run.scratch,
                workload: &workload,
                phases: &phases,
                results: &mut results,
            };
            with_engine!(kind, plan.setup.shape, E => turn.take::<E>()).context(kind.name())?;
        }
        if plan.set == DataSet::Main && phases.contains(&Phase::Commit) {
            results
                .bare_syncs
                .push(bare_sync::measure(run.scratch, plan.commits)?);
        }
    }
    Ok((workload.pairs.len(), results))
}

fn measure_ycsb(run: Run<'_>, plan: Plan, engines: &[Kind]) -> Result<Results> {
    let data = Ycsb::generate(plan, &run.options.phases(plan.set))?;
    let mut results = Results::default();
    for round in 0..run.options.rounds_on(plan.set) {
        for kind in running_order("ycsb", engines, round) {
            with_engine!(kind, plan.setup.shape, E => {
                ycsb::take_turn::<E>(kind, run.scratch, &data, &mut results)
            })
            .context(kind.name())?;
        }
    }
    Ok(results)
}

/// Announces a round, and lets a different engine go first in each.
pub fn running_order(name: &str, engines: &[Kind], round: usize) -> Vec<Kind> {
    eprintln!("{name}: round {}", round + 1);
    let mut order = engines.to_vec();
    order.rotate_left(round % engines.len());
    order
}
