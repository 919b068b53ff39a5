//! Work on a database of which nothing is in the page cache.

mod phases;

use anyhow::{Context, Result, ensure};

use crate::Run;
use crate::compare::running_order;
use crate::data::{Computed, DataSet, Order};
use crate::engines::{Engine, Kind, Shape, with_engine};
use crate::files::{Files, SORTED_COMMIT_PAIRS};
use crate::phase::Phase::{self, *};
use crate::report::{self, Comparison};
use crate::results::Results;
use crate::system::fresh_folder;

const RANDOM_LOAD_COMMITS: usize = 20;

pub struct Benchmark {
    pub name: &'static str,
    pub description: &'static str,
    pub phases: &'static [Phase],
    order: Order,
    pairs: usize,
    /// Of gets, seeks and inserts: few enough that most ask for a leaf that no earlier one did.
    operations: usize,
    /// Too large to copy, or to have on disk for every engine at once.
    is_huge: bool,
}

pub const COLD: Benchmark = Benchmark {
    name: "cold",
    description: "The pairs are loaded in random order, in 20 commits. The inserts are timed up to \
                  the return of their commit, with no checkpoint.",
    phases: &[
        Get, GetMany, Seek, Scan, ScanBack, WarmUp, Insert, Check, Backup, Compact,
    ],
    order: Order::Random,
    pairs: 3_000_000,
    operations: 2_000,
    is_huge: false,
};

pub const STAYS_COLD: Benchmark = Benchmark {
    name: "stays-cold",
    description: "The pairs are loaded in key order. YCSB B's time includes whatever the first \
                  commit after opening costs, and the closing checkpoint.",
    phases: &[Get, GetMany, Seek, YcsbB],
    order: Order::Ascending,
    pairs: 55_000_000,
    operations: 5_000,
    is_huge: true,
};

pub fn run(run: Run<'_>, benchmark: &Benchmark) -> Result<()> {
    let Run { options, .. } = run;
    let mut plan = options.plan(DataSet::Main);
    if benchmark.is_huge {
        plan.setup.shape = Shape::Huge;
    }
    let data = Computed {
        order: benchmark.order,
        pairs: options.size(benchmark.pairs, 5_000),
    };
    let operations = if options.quick {
        50
    } else {
        benchmark.operations
    };
    let phases_of = |kind: Kind| {
        let mut phases = options.chosen(benchmark.phases);
        phases.retain(|phase| kind == Kind::Garland || !matches!(phase, Check | Backup | Compact));
        phases
    };
    let mut engines = options.engines(plan.set);
    engines.retain(|&kind| !phases_of(kind).is_empty());
    ensure!(!engines.is_empty(), "only garland has the chosen phases");

    let mut results = Results::default();
    let is_one_at_a_time = benchmark.is_huge && options.keep.is_none();
    for group in engines.chunks(if is_one_at_a_time { 1 } else { engines.len() }) {
        let temporary = fresh_folder(run.scratch)?;
        let files_of = |kind: Kind| Files {
            name: benchmark.name,
            pairs: data.pairs,
            parent: options.keep.as_deref().unwrap_or(temporary.path()),
            kind,
            setup: plan.setup,
        };
        for &kind in group {
            with_engine!(kind, plan.setup.shape, E => files_of(kind).load::<E>(|engine| fill(engine, data)))
                .context(kind.name())?;
        }
        for round in 0..options.rounds() {
            for kind in running_order(benchmark.name, group, round) {
                for phase in phases_of(kind) {
                    let (sample, answer) = with_engine!(kind, plan.setup.shape, E => {
                        phases::measure::<E>(benchmark, &files_of(kind), phase, operations)
                    })
                    .with_context(|| format!("{}: {}", kind.name(), phase.label()))?;
                    results.record(phase, kind, sample);
                    results.agree(phase.label(), kind, answer)?;
                }
            }
        }
    }
    let comparison = Comparison {
        plan,
        pairs: data.pairs,
        engines,
        results,
    };
    report::cold::write(run, benchmark.name, benchmark.description, &comparison)
}

fn fill(engine: &impl Engine, data: Computed) -> Result<()> {
    match data.order {
        Order::Random => data
            .batches(data.pairs.div_ceil(RANDOM_LOAD_COMMITS))
            .try_for_each(|batch| engine.insert(batch.iter())),
        Order::Ascending => data
            .batches(SORTED_COMMIT_PAIRS)
            .try_for_each(|batch| engine.append(batch.iter())),
    }
}
