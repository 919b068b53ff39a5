//! Crash-tests a small program with `garland::sim`: `cargo run --example crash_test --features sim`.
//!
//! The program moves money between accounts. One version has a bug that only a crash can show.

use std::error::Error;

use garland::sim::Disk;
use garland::{Database, TableDef, WriteTransaction};

const BALANCES: TableDef<&str, i64> = TableDef::new("balances");
const TRANSFERS: i64 = 20;
/// Each seed is one way for a power cut to treat the writes that were not synced.
const SEEDS: u64 = 8;

type Transfer = fn(&Database) -> garland::Result<()>;

fn add(txn: &mut WriteTransaction, account: &str, amount: i64) -> garland::Result<()> {
    let mut balances = txn.table_mut(BALANCES)?;
    let balance = balances.get(account)?.unwrap_or(0);
    balances.insert(account, balance + amount).map(drop)
}

fn in_one_commit(db: &Database) -> garland::Result<()> {
    let mut txn = db.begin_write()?;
    add(&mut txn, "checking", -1)?;
    add(&mut txn, "savings", 1)?;
    txn.commit()
}

fn in_two_commits(db: &Database) -> garland::Result<()> {
    for (account, amount) in [("checking", -1), ("savings", 1)] {
        let mut txn = db.begin_write()?;
        add(&mut txn, account, amount)?;
        txn.commit()?;
    }
    Ok(())
}

fn balance(db: &Database, account: &str) -> garland::Result<i64> {
    match db.begin_read()?.table(BALANCES) {
        Ok(balances) => Ok(balances.get(account)?.unwrap_or(0)),
        Err(garland::Error::TableNotFound { .. }) => Ok(0),
        Err(error) => Err(error),
    }
}

/// Cuts the power after every I/O call of every transfer. Gives the first broken rule, if any.
fn crash_test(transfer: Transfer) -> garland::Result<Option<String>> {
    let disk = Disk::new(1);
    disk.record();
    let db = disk.open(Database::options())?;
    for done in 0..TRANSFERS {
        transfer(&db)?;
        for (call, point) in disk.take_crash_points().iter().enumerate() {
            for seed in 0..SEEDS {
                let recovered = point.power_cut(seed).open(Database::options())?;
                let checking = balance(&recovered, "checking")?;
                let savings = balance(&recovered, "savings")?;
                // No money vanishes, and only the transfer that was under way may be missing.
                if checking + savings != 0 || !(done..=done + 1).contains(&savings) {
                    return Ok(Some(format!(
                        "checking is {checking} and savings is {savings} \
                         (transfer {done}, call {call}, seed {seed})"
                    )));
                }
            }
        }
    }
    Ok(None)
}

fn main() -> Result<(), Box<dyn Error>> {
    if let Some(fault) = crash_test(in_one_commit)? {
        return Err(fault.into());
    }
    println!("one commit for a transfer: it survives every power cut");
    let fault = crash_test(in_two_commits)?.ok_or("the bug went unnoticed")?;
    println!("two commits for a transfer: {fault}");
    Ok(())
}
