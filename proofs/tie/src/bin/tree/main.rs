//! Prints what the engine does to its tables, for `proofs/replay/replay_tree.ml` to judge.

mod coverage;
mod edits;
mod graph;
mod keys;
mod queries;
mod trace;
mod workload;

use garland::TableDef;

const TABLES: [TableDef<&[u8], &[u8]>; 3] = [
    TableDef::new("large"),
    TableDef::new("small"),
    TableDef::new("quiet"),
];

fn main() -> std::process::ExitCode {
    garland_tie::run_seeds(coverage::GOALS, |seed, coverage| {
        let mut trace = trace::Trace::default();
        let outcome = workload::run(seed, &mut trace, coverage);
        print!("{}", trace.text());
        Ok(outcome?)
    })
}
