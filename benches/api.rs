//! What the typed layer costs: an insert through `open_tables` against one through `table_mut`, and
//! a multimap's size against that of LMDB's `dupsort`, if `mdb_load` is installed.

use std::error::Error;
use std::fmt::Write as _;
use std::io::Write as _;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use garland::{Database, MultimapDef, TableDef};

const PAIRS: TableDef<u64, u64> = TableDef::new("pairs");
const LINKS: MultimapDef<u64, u32> = MultimapDef::new("links");

const INSERTS: u64 = 200_000;
const ROUNDS: usize = 31;
const LINK_COUNT: u32 = 1_000_000;

type Outcome<T> = Result<T, Box<dyn Error>>;

fn time_inserts(keys: &[u64], is_shared: bool) -> Outcome<Duration> {
    let mut txn = Database::in_memory()?.begin_write()?;
    let start = Instant::now();
    if is_shared {
        let mut pairs = txn.open_tables().table_mut(PAIRS)?;
        for &key in keys {
            pairs.insert(key, key)?;
        }
    } else {
        let mut pairs = txn.table_mut(PAIRS)?;
        for &key in keys {
            pairs.insert(key, key)?;
        }
    }
    Ok(start.elapsed())
}

/// The median of the rounds' ratios. The two take turns at going first.
fn insert_ratio(keys: &[u64]) -> Outcome<f64> {
    let mut ratios = Vec::new();
    for round in 0..ROUNDS {
        let mut times = [Duration::ZERO; 2];
        for way in [round % 2, 1 - round % 2] {
            times[way] = time_inserts(keys, way == 1)?;
        }
        ratios.push(times[1].div_duration_f64(times[0]));
    }
    ratios.sort_by(f64::total_cmp);
    Ok(ratios[ROUNDS / 2])
}

fn garland_bytes(links: &[(u64, u32)]) -> Outcome<u64> {
    let db = Database::in_memory()?;
    let mut txn = db.begin_write()?;
    let mut multimap = txn.multimap_mut(LINKS)?;
    for &(key, value) in links {
        multimap.insert(key, value)?;
    }
    txn.commit()?;
    let table = &db.stats()?.tables[0];
    Ok((table.leaves + table.branches) * 4096)
}

/// The length of a copy of LMDB's file that leaves out the free pages.
fn lmdb_bytes(links: &[(u64, u32)]) -> Outcome<u64> {
    let mut dump = String::from(
        "VERSION=3\nformat=bytevalue\ntype=btree\nmapsize=1073741824\ndupsort=1\nHEADER=END\n",
    );
    for (key, value) in links {
        writeln!(dump, " {key:016x}\n {value:08x}")?;
    }
    dump.push_str("DATA=END\n");
    // In memory where there is such a folder, since each of those commits syncs.
    let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir())?;
    let mut load = Command::new("mdb_load")
        .args(["-s", "links"])
        .arg(folder.path())
        .stdin(Stdio::piped())
        .spawn()?;
    load.stdin
        .take()
        .ok_or("no pipe")?
        .write_all(dump.as_bytes())?;
    if !load.wait()?.success() {
        return Err("mdb_load failed".into());
    }
    let copy = Command::new("mdb_copy")
        .arg("-c")
        .arg(folder.path())
        .output()?;
    match copy.status.success() {
        true => Ok(copy.stdout.len() as u64),
        false => Err("mdb_copy failed".into()),
    }
}

fn main() -> Outcome<()> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut keys = Vec::from_iter(0..INSERTS);
    println!("time of an insert, open_tables over table_mut");
    println!("  sorted keys: {:.2}", insert_ratio(&keys)?);
    random.shuffle(&mut keys);
    println!("  random keys: {:.2}", insert_ratio(&keys)?);

    println!("bytes for each u64 to u32 pair, inserted in random order");
    for per_key in [1, 10, 1000] {
        let mut links = Vec::from_iter((0..LINK_COUNT).map(|at| (u64::from(at / per_key), at)));
        random.shuffle(&mut links);
        let each = |bytes: u64| format!("{:.1}", bytes as f64 / f64::from(LINK_COUNT));
        let garland = each(garland_bytes(&links)?);
        let lmdb = lmdb_bytes(&links).map_or_else(|error| format!("unknown ({error})"), each);
        println!("  {per_key} values a key: garland {garland}, LMDB {lmdb}");
    }
    Ok(())
}
