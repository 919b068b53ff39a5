//! Runs seeded workloads on the engine, and prints a trace for `proofs/replay` to judge.
//!
//! Nothing here knows a right answer. It fails only if the engine reports an error, or if the
//! workloads miss something that they are meant to reach.

mod coverage;
mod graph;
mod keys;
mod queries;
mod trace;
mod workload;

use std::error::Error;
use std::io::Write;
use std::process::ExitCode;

use coverage::Coverage;
use garland::TableDef;
use trace::Trace;

const TABLE: TableDef<&[u8], &[u8]> = TableDef::new("tie");

fn run() -> Result<(), Box<dyn Error>> {
    let arguments: Result<Vec<u64>, _> = std::env::args().skip(1).map(|n| n.parse()).collect();
    let Ok(&[first, count]) = arguments.as_deref() else {
        return Err("usage: garland-tie FIRST_SEED WORKLOADS".into());
    };
    let mut coverage = Coverage::default();
    for seed in first..first.saturating_add(count) {
        let mut trace = Trace::default();
        let outcome = workload::run(seed, &mut trace, &mut coverage);
        std::io::stdout().write_all(trace.text().as_bytes())?;
        outcome.map_err(|error| format!("workload {seed}: {error}"))?;
    }
    Ok(coverage.report()?)
}

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("garland-tie: {error}");
            ExitCode::FAILURE
        }
    }
}
