//! Plays the YCSB scripts. Each operation is a transaction, and commits are unsynced.

use std::iter::once;
use std::path::Path;

use anyhow::Result;

use super::writes;
use crate::answer::Digest;
use crate::data::payload_bytes;
use crate::data::ycsb::{Operation, Script, Ycsb};
use crate::engines::{Durability, Engine, Kind};
use crate::phase::Phase;
use crate::results::Results;
use crate::sample::Sample;
use crate::system::fresh_folder;

pub fn take_turn<E: Engine>(
    kind: Kind,
    scratch: &Path,
    data: &Ycsb,
    results: &mut Results,
) -> Result<()> {
    let folder = fresh_folder(scratch)?;
    writes::load::<E>(
        folder.path(),
        data.plan.setup,
        &data.records,
        Phase::RandomLoad,
    )?;
    let mut engine = E::open(folder.path(), data.plan.setup)?;
    engine.set_durability(Durability::Unsynced)?;
    // Takes the one-off costs of the first commit after opening, and changes nothing.
    writes::time(&engine, 1, || engine.insert(data.records.range(0..1)))?;
    for script in &data.scripts {
        let label = script.phase.label();
        // Reading the contents also warms the engine.
        results.agree(
            &format!("contents before {label}"),
            kind,
            Digest::of_contents(&engine)?,
        )?;
        let mut digest = Digest::default();
        let count = script.operations.len();
        let work = || play(&engine, script, &mut digest);
        let sample = match script.writes.len() {
            0 => Sample::time(count, work)?,
            _ => writes::time(&engine, count, work)?,
        };
        let stored_bytes = payload_bytes(script.writes.iter());
        results.record(
            script.phase,
            kind,
            Sample {
                stored_bytes,
                ..sample
            },
        );
        results.agree(label, kind, digest)?;
    }
    results.agree("contents at the end", kind, Digest::of_contents(&engine)?)?;
    engine.close()
}

pub fn play(engine: &impl Engine, script: &Script, digest: &mut Digest) -> Result<()> {
    for (&operation, key) in script.operations.iter().zip(script.keys.iter()) {
        match operation {
            Operation::Read => engine.get(once(key), digest)?,
            Operation::Scan { entries } => engine.seek(once(key), entries, digest)?,
            Operation::Write(index) => engine.insert(once(script.writes.get(index)))?,
            Operation::ReadModifyWrite(index) => {
                engine.replace(script.writes.get(index), digest)?
            }
        }
    }
    Ok(())
}
