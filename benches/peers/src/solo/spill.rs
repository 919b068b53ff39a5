//! What a random load costs once it outgrows the buffer.

use anyhow::Result;

use crate::Run;
use crate::answer::Digest;
use crate::compare::writes::load;
use crate::data::{DataSet, Workload};
use crate::engines::garland::Garland;
use crate::engines::{Engine, Kind, Setup};
use crate::phase::Phase;
use crate::report::{Page, Table, units};
use crate::results::Results;
use crate::sample::Sample;
use crate::system::fresh_folder;

pub fn run(run: Run<'_>) -> Result<()> {
    let plan = run.options.plan(DataSet::Main);
    let pairs = Workload::generate(plan)?.pairs;
    // The first holds the whole table.
    let buffers_bytes = match run.options.quick {
        false => [1 << 30, 128 << 20, 64 << 20],
        true => [16 << 20, 512 << 10, 256 << 10],
    };
    let mut results = buffers_bytes.map(|_| Results::default());
    let mut answers = Results::default();
    for round in 1..=run.options.rounds() {
        eprintln!("spill: round {round}");
        for (memory_bytes, results) in buffers_bytes.into_iter().zip(&mut results) {
            let setup = Setup {
                memory_bytes,
                ..plan.setup
            };
            let folder = fresh_folder(run.scratch)?;
            let sample = load::<Garland>(folder.path(), setup, &pairs, Phase::RandomLoad)?;
            results.record(Phase::RandomLoad, Kind::Garland, sample);
            let contents = Digest::of_contents(&Garland::open(folder.path(), setup)?)?;
            answers.agree("contents with each buffer", Kind::Garland, contents)?;
        }
    }

    let mut table = Table::new([
        "Buffer",
        "Keys per second",
        "Time against the first",
        "Bytes written per byte stored",
        "File",
    ]);
    let rate = |results: &Results| results.rate(Phase::RandomLoad, Kind::Garland);
    let unspilled_rate = rate(&results[0]);
    for (buffer_bytes, results) in buffers_bytes.into_iter().zip(&results) {
        let median = |figure: fn(&Sample) -> Option<f64>| {
            results.median(Phase::RandomLoad, Kind::Garland, figure)
        };
        let written =
            median(|sample| Some(sample.written.call_bytes as f64 / sample.stored_bytes as f64));
        table.push(vec![
            units::mebibytes(buffer_bytes as f64),
            units::cell(rate(results), units::count),
            units::cell(
                unspilled_rate
                    .zip(rate(results))
                    .map(|(first, this)| first / this),
                units::ratio,
            ),
            units::cell(written, units::plain),
            units::cell(
                median(|sample| Some(sample.file_bytes? as f64)),
                units::bytes,
            ),
        ]);
    }
    let mut page = Page::new("A random load that spills");
    page.paragraph(&format!(
        "{} {} in one transaction, with its checkpoint. {}",
        units::grouped(pairs.len()),
        plan.set.description(),
        units::rounds(run.options.rounds()),
    ));
    page.table(&table);
    page.save(run, "spill")
}
