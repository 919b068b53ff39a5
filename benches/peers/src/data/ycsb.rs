//! YCSB's core workloads as lists of operations, with keys drawn zipfian at 0.99.

use anyhow::{Result, bail};
use rand::{Rng, RngExt};
use rand_distr::Zipf;
use xxhash_rust::xxh3::xxh3_64;

use super::workload::Source;
use super::{Computed, Keys, Pairs, Plan, numbered, seeded};
use crate::phase::Phase;

const SKEW: f64 = 0.99;
const B_WRITE_SHARE: f64 = 0.05;
const LONGEST_SCAN: usize = 100;

#[derive(Clone, Copy)]
pub enum Operation {
    Read,
    Scan {
        entries: usize,
    },
    /// An update or an insert, of the value at this index in [`Script::writes`].
    Write(usize),
    ReadModifyWrite(usize),
}

pub struct Script {
    pub phase: Phase,
    pub operations: Vec<Operation>,
    /// The key of each operation.
    pub keys: Keys,
    pub writes: Pairs,
}

pub struct Ycsb {
    pub plan: Plan,
    pub records: Pairs,
    pub scripts: Vec<Script>,
}

impl Ycsb {
    pub fn generate(plan: Plan, phases: &[Phase]) -> Result<Self> {
        let mut source = Source::new(plan)?;
        let records = source.take(plan.pairs);
        let scripts = phases
            .iter()
            .map(|&phase| script(phase, plan, &records, &mut source))
            .collect::<Result<_>>()?;
        Ok(Self {
            plan,
            records,
            scripts,
        })
    }
}

impl Script {
    /// Workload B on a table that outlasts it. An update keeps the length and the first byte of
    /// its value, which are all that a timed read looks at, so later reads answer as before.
    /// The rest comes from `salt`, since an engine may skip a write that changes nothing.
    pub fn b_on(data: Computed, count: usize, salt: u64) -> Result<Self> {
        let (mut rng, mut salted) = (seeded(Phase::YcsbB as u64), seeded(salt));
        let ranks = Zipf::new(data.pairs as f64, SKEW)?;
        let mut script = Self::empty(Phase::YcsbB);
        for _ in 0..count {
            // Hashing spreads the popular keys all over the table.
            let number = xxh3_64(&rng.sample(ranks).to_le_bytes()) % data.pairs as u64;
            let key = data.key(number);
            script.keys.push(&key);
            if rng.random_bool(B_WRITE_SHARE) {
                let mut value = numbered::value(number);
                salted.fill_bytes(&mut value[1..]);
                script
                    .operations
                    .push(Operation::Write(script.writes.len()));
                script.writes.push((&key, &value));
            } else {
                script.operations.push(Operation::Read);
            }
        }
        Ok(script)
    }

    fn empty(phase: Phase) -> Self {
        Self {
            phase,
            operations: Vec::new(),
            keys: Keys::default(),
            writes: Pairs::default(),
        }
    }
}

fn script(phase: Phase, plan: Plan, records: &Pairs, source: &mut Source) -> Result<Script> {
    let (count, write_share) = match phase {
        Phase::YcsbA | Phase::YcsbF => (plan.gets, 0.5),
        Phase::YcsbB => (plan.gets * 2, B_WRITE_SHARE),
        Phase::YcsbC => (plan.gets * 4, 0.0),
        Phase::YcsbE => (plan.seeks, 0.05),
        _ => bail!("{phase:?} is no YCSB workload"),
    };
    let mut rng = seeded(phase as u64);
    let ranks = Zipf::new(records.len() as f64, SKEW)?;
    let mut script = Script::empty(phase);
    for _ in 0..count {
        // The records are in random order, so the popular ones lie all over the table.
        let popular_key = records.keys.get(rng.sample(ranks) as usize - 1);
        if rng.random_bool(write_share) {
            let fresh = source.take(1);
            let (new_key, value) = fresh.get(0);
            let key = if phase == Phase::YcsbE {
                new_key
            } else {
                popular_key
            };
            script.operations.push(match phase {
                Phase::YcsbF => Operation::ReadModifyWrite(script.writes.len()),
                _ => Operation::Write(script.writes.len()),
            });
            script.keys.push(key);
            script.writes.push((key, value));
        } else {
            script.operations.push(match phase {
                Phase::YcsbE => Operation::Scan {
                    entries: rng.random_range(1..=LONGEST_SCAN),
                },
                _ => Operation::Read,
            });
            script.keys.push(popular_key);
        }
    }
    Ok(script)
}
