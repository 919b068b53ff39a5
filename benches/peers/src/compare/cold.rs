//! Gets and scans with none of the database in the page cache.

use std::path::Path;

use anyhow::{Context, Result};

use super::{reads, running_order, writes};
use crate::Run;
use crate::data::{DataSet, Workload};
use crate::engines::{Direction, Engine, Kind, with_engine};
use crate::phase::Phase;
use crate::report::{self, Comparison};
use crate::results::Results;
use crate::sample::Sample;
use crate::system::{disk_read_bytes, evict, fresh_folder};

/// Few enough that most of them ask for a leaf that no earlier one did.
const GETS: usize = 2_000;

pub fn run(run: Run<'_>) -> Result<()> {
    let plan = run.options.plan(DataSet::Main);
    let workload = Workload::generate(plan)?;
    let engines = run.options.engines(plan.set);
    let folder = fresh_folder(run.scratch)?;
    let folder_of = |kind: Kind| folder.path().join(kind.name());
    for &kind in &engines {
        eprintln!("cold: loading {}", kind.name());
        std::fs::create_dir(folder_of(kind))?;
        with_engine!(kind, plan.setup.shape, E => {
            writes::load::<E>(&folder_of(kind), plan.setup, &workload.pairs, Phase::RandomLoad)
        })
        .context(kind.name())?;
    }
    let mut results = Results::default();
    for round in 0..run.options.rounds() {
        for kind in running_order("cold", &engines, round) {
            with_engine!(kind, plan.setup.shape, E => {
                take_turn::<E>(kind, &folder_of(kind), &workload, &mut results)
            })
            .context(kind.name())?;
        }
    }
    let pairs = workload.pairs.len();
    report::write_comparison(
        run,
        "cold",
        &Comparison {
            plan,
            pairs,
            engines,
            results,
        },
    )
}

fn take_turn<E: Engine>(
    kind: Kind,
    folder: &Path,
    workload: &Workload,
    results: &mut Results,
) -> Result<()> {
    for phase in [Phase::ColdGet, Phase::ColdScan] {
        evict(folder)?;
        let engine = E::open(folder, workload.plan.setup)?;
        let read_before = disk_read_bytes()?;
        let (sample, answer) = if phase == Phase::ColdGet {
            let keys = workload.gets[0].iter().take(GETS);
            reads::time(keys.len(), |digest| engine.get(keys, digest))?
        } else {
            reads::time(workload.pairs.len(), |digest| {
                engine.scan(Direction::Forwards, digest)
            })?
        };
        let read_bytes = Some(disk_read_bytes()? - read_before);
        engine.close()?;
        results.record(
            phase,
            kind,
            Sample {
                read_bytes,
                ..sample
            },
        );
        results.agree(phase.label(), kind, answer)?;
    }
    Ok(())
}
