//! Finding ten changes to ten million entries with `changes_since`, against one full scan. The files are warm.
//!
//! Each figure is the median of several rounds. Each round makes ten new changes and compares once, so
//! nothing that it has to read is left over from the round before.

use std::hint::black_box;
use std::time::Instant;

use garland::{Database, ReadTransaction, Result, TableDef};

const TABLE: TableDef<u64, &[u8]> = TableDef::new("table");
const ENTRIES: u64 = 10_000_000;
const CHANGES: u64 = 10;
const ROUNDS: usize = 21;

/// In microseconds.
fn time<T>(work: impl FnOnce() -> Result<T>) -> Result<f64> {
    let start = Instant::now();
    black_box(work()?);
    Ok(start.elapsed().as_secs_f64() * 1e6)
}

fn median(rounds: usize, mut round: impl FnMut() -> Result<f64>) -> Result<f64> {
    let mut times: Vec<f64> = (0..rounds).map(|_| round()).collect::<Result<_>>()?;
    times.sort_by(f64::total_cmp);
    Ok(times[rounds / 2])
}

fn scan(txn: &ReadTransaction) -> Result<()> {
    let mut entries = txn.table(TABLE)?.iter()?;
    entries.try_for_each(|entry| entry.map(|entry| _ = black_box(entry)))
}

/// Commits one change in each tenth of the table.
fn change(db: &Database, value_len: usize, random: &mut fastrand::Rng) -> Result<()> {
    let mut txn = db.begin_write()?;
    let mut value = vec![0; value_len];
    for part in 0..CHANGES {
        random.fill(&mut value);
        let key = part * (ENTRIES / CHANGES) + random.u64(..ENTRIES / CHANGES);
        txn.table_mut(TABLE)?.insert(key, &value)?;
    }
    txn.commit()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut random = fastrand::Rng::with_seed(1);
    for value_len in [8, 100] {
        let folder = tempfile::tempdir()?;
        let db = Database::open(folder.path().join("db"))?;
        let value = vec![0; value_len];
        let mut txn = db.begin_write()?;
        txn.table_mut(TABLE)?
            .insert_many((0..ENTRIES).map(|key| (key, &value[..])))?;
        txn.commit()?;
        let follower = Database::options()
            .read_only(true)
            .open(folder.path().join("db"))?;

        let txn = db.begin_read()?;
        let scanning = median(5, || time(|| scan(&txn)))?;
        drop(txn);
        println!(
            "ten million values of {value_len} bytes: a full scan takes {:.0} ms",
            scanning / 1e3
        );
        for (what, reader, checkpoints) in [
            ("in the writing handle", &db, false),
            ("in a read-only handle", &follower, false),
            ("across a checkpoint", &db, true),
        ] {
            let comparing = median(ROUNDS, || {
                let old = reader.begin_read()?;
                change(&db, value_len, &mut random)?;
                if checkpoints {
                    db.checkpoint()?;
                }
                let new = reader.begin_read()?;
                time(|| {
                    let count = new.changes_since(&old, TABLE)?.count_entries()?;
                    assert_eq!(count, CHANGES);
                    Ok(())
                })
            })?;
            let ratio = scanning / comparing;
            println!("  ten changes, {what}: {comparing:.0} µs, {ratio:.0}x");
        }
    }
    Ok(())
}
