//! Four real processes move money between accounts in one file, and are killed as they do.

use std::collections::VecDeque;
use std::path::Path;
use std::time::Duration;
use std::{io, thread};

use fastrand::Rng;
use garland::{Database, Options, ReadTransaction, TableDef};
use testkit::child::{Child, say, task};
use testkit::fixtures::{Folder, Outcome};

/// The balance, and padding.
const ACCOUNTS: TableDef<u64, (i64, &[u8])> = TableDef::new("accounts");
/// How many transfers each teller has made.
const TRANSFERS: TableDef<usize, u64> = TableDef::new("transfers");
const ACCOUNT_COUNT: u64 = 20_000;
const PADDING: [u8; 184] = [7; 184];
const DATA_BYTES: u64 = ACCOUNT_COUNT * 200;
const TELLERS: usize = 4;

/// The buffer is small, so that there are patches and many checkpoints.
fn options() -> Options {
    Database::options().shared(true).buffer_size(1 << 20)
}

fn be_a_teller(path: &Path, teller: usize) -> Outcome {
    // It ends by itself only if the parent does.
    thread::spawn(|| {
        io::stdin().lines().for_each(drop);
        std::process::exit(0);
    });
    let db = options().open(path)?;
    loop {
        let mut txn = db.begin_write()?;
        let number = txn.table_mut(TRANSFERS)?.get(teller)?.unwrap_or(0) + 1;
        txn.table_mut(TRANSFERS)?.insert(teller, number)?;
        let mut rng = Rng::with_seed(number * TELLERS as u64 + teller as u64);
        let mut accounts = txn.table_mut(ACCOUNTS)?;
        let amount = rng.i64(1..100);
        for change in [amount, -amount] {
            let account = rng.u64(..ACCOUNT_COUNT);
            let (balance, _) = accounts.get(account)?.ok_or("an account is gone")?;
            accounts.insert(account, (balance + change, &PADDING))?;
        }
        match rng.u8(..4) {
            0 => txn.commit()?,
            _ => txn.commit_unsynced()?,
        }
        say(number);
    }
}

fn hire(path: &Path, teller: usize) -> Outcome<Child> {
    let mut child = Child::start(path)?;
    child.send(teller)?;
    Ok(child)
}

/// The balances must be exactly what the counted transfers make them.
fn audit(txn: &ReadTransaction) -> Outcome {
    let mut expected = vec![0; ACCOUNT_COUNT as usize];
    for entry in txn.table(TRANSFERS)?.iter()? {
        let (teller, count) = entry?;
        for number in 1..=count {
            let mut rng = Rng::with_seed(number * TELLERS as u64 + teller as u64);
            let amount = rng.i64(1..100);
            for change in [amount, -amount] {
                expected[rng.u64(..ACCOUNT_COUNT) as usize] += change;
            }
        }
    }
    let balances = txn.table(ACCOUNTS)?.iter()?.map(|entry| Ok(entry?.1.0));
    assert!(balances.collect::<Outcome<Vec<i64>>>()? == expected);
    Ok(())
}

/// `GARLAND_BANK_KILLS` asks for a longer run.
#[test]
fn tellers_that_are_killed_lose_no_transfer_and_keep_the_file_small() -> Outcome {
    if let Some(path) = task() {
        let teller = io::stdin().lines().next().ok_or("no teller")??;
        return be_a_teller(path.as_ref(), teller.parse()?);
    }
    let kills = std::env::var("GARLAND_BANK_KILLS").map_or(Ok(40), |count| count.parse())?;
    let folder = Folder::new();
    let path = folder.file("bank.garland");
    let db = options().open(&path)?;
    let mut txn = db.begin_write()?;
    txn.table_mut(TRANSFERS)?;
    for account in 0..ACCOUNT_COUNT {
        txn.table_mut(ACCOUNTS)?.insert(account, (0, &PADDING))?;
    }
    txn.commit()?;

    let tellers = (0..TELLERS).map(|teller| hire(&path, teller));
    let mut tellers = tellers.collect::<Outcome<Vec<_>>>()?;
    let (mut rng, mut readers, mut most_bytes) = (Rng::with_seed(1), VecDeque::new(), 0);
    for _ in 0..kills {
        thread::sleep(Duration::from_millis(rng.u64(..180)));
        let teller = rng.usize(..TELLERS);
        // So each teller gets on, whatever happened to the others.
        let mut acknowledged = tellers[teller].hear()?.ok_or("a teller has failed")?;
        // A child that panics gives 101.
        assert_ne!(tellers[teller].kill()?.code(), Some(101));
        while let Some(number) = tellers[teller].hear()? {
            acknowledged = number;
        }
        let txn = db.begin_read()?;
        let counted = txn.table(TRANSFERS)?.get(teller)?.unwrap_or(0);
        let acknowledged: u64 = acknowledged.parse()?;
        assert!((acknowledged..=acknowledged + 1).contains(&counted));
        tellers[teller] = hire(&path, teller)?;

        // Each reader lasts through two more kills, and reads only then.
        readers.push_back(txn);
        if readers.len() > 2 {
            audit(&readers.pop_front().unwrap())?;
        }
        most_bytes = most_bytes.max(path.metadata()?.len());
    }
    drop((tellers, readers));
    audit(&db.begin_read()?)?;
    db.check()?;
    let (commits, ratio) = (
        db.begin_read()?.commit_number(),
        most_bytes as f64 / DATA_BYTES as f64,
    );
    println!("{commits} commits, {kills} kills; the file reached {ratio:.1} times its data");
    assert!(ratio < 10.0, "{ratio}");
    Ok(db.close()?)
}
