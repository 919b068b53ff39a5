//! Reopening after a writer was killed with its WAL nearly full, on two sizes of database.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Result, bail, ensure};
use garland::Database;
use rand::RngExt;

use crate::Run;
use crate::child::{Process, await_kill, exit_with_parent};
use crate::data::numbered::{self, PAIR_BYTES};
use crate::data::seeded;
use crate::engines::garland::{TABLE, file_in};
use crate::report::{Page, Table, units};
use crate::sample::median;
use crate::system::fresh_folder;

const WAL_CAP_BYTES: u64 = 32 << 20;
const KEYS_PER_COMMIT: u64 = 10;
/// Changes to more pages than this would go to patches, and then the WAL never fills. `ingest` has a
/// kill among patches.
const CHANGED_PAGE_BYTES: u64 = 60 << 20;

struct Recovery {
    log_used_bytes: f64,
    log_bytes: f64,
    first_read_seconds: f64,
    first_commit_seconds: f64,
}

pub fn run(run: Run<'_>) -> Result<()> {
    let smaller_bytes = run.options.size(1_000_000_000, 2_000_000) as u64;
    let goal_bytes = match run.options.quick {
        false => WAL_CAP_BYTES / 10 * 9,
        true => 100_000,
    };
    let mut table = Table::new([
        "Database",
        "WAL in use",
        "WAL",
        "To the first read",
        "To the first commit",
    ]);
    for size_bytes in [smaller_bytes, smaller_bytes * 10] {
        eprintln!("reopen: creating {}", units::bytes(size_bytes as f64));
        let folder = fresh_folder(run.scratch)?;
        let file = file_in(folder.path());
        let pairs = numbered::create(&file, size_bytes)?;
        let file_bytes = std::io::copy(&mut File::open(&file)?, &mut std::io::sink())?;
        let recoveries = (0..run.options.rounds())
            .map(|round| kill_and_reopen(&file, pairs, goal_bytes, round as u64))
            .collect::<Result<Vec<_>>>()?;
        let median = |figure: fn(&Recovery) -> f64| median(recoveries.iter().map(figure));
        table.push(vec![
            units::bytes(file_bytes as f64),
            units::cell(median(|it| it.log_used_bytes), units::mebibytes),
            units::cell(median(|it| it.log_bytes), units::mebibytes),
            units::cell(median(|it| it.first_read_seconds), units::time),
            units::cell(median(|it| it.first_commit_seconds), units::time),
        ]);
    }

    let mut page = Page::new("Reopening after a kill");
    page.paragraph(&format!(
        "A child process overwrites keys all over the table, {KEYS_PER_COMMIT} to a commit, until \
         its WAL is nearly full, and gets SIGKILL. Both times start before `Database::open`, with \
         a warm cache and default options. {}",
        units::rounds(run.options.rounds()),
    ));
    page.table(&table);
    page.save(run, "reopen")
}

fn kill_and_reopen(file: &Path, pairs: u64, goal_bytes: u64, seed: u64) -> Result<Recovery> {
    let mut child = Process::spawn("reopen-child", file, &[pairs, goal_bytes, seed])?;
    let ([log_used_bytes, log_bytes, last_key, last_value], _) = child.report()?;
    drop(child);
    let (key, value) = (numbered::key(last_key), numbered::value(last_value));

    let start = Instant::now();
    let db = Database::open(file)?;
    let has_last_commit = db.begin_read()?.table(TABLE)?.get(&key)? == Some(&value[..]);
    let first_read_seconds = start.elapsed().as_secs_f64();
    let mut txn = db.begin_write()?;
    txn.table_mut(TABLE)?
        .insert(&key, &numbered::value(last_key))?;
    txn.commit()?;
    let first_commit_seconds = start.elapsed().as_secs_f64();

    ensure!(has_last_commit, "the last commit before the kill is lost");
    db.close()?;
    eprintln!(
        "  first read after {}, first commit after {}",
        units::time(first_read_seconds),
        units::time(first_commit_seconds)
    );
    Ok(Recovery {
        log_used_bytes: log_used_bytes as f64,
        log_bytes: log_bytes as f64,
        first_read_seconds,
        first_commit_seconds,
    })
}

#[derive(Clone, clap::Args)]
pub struct Child {
    file: PathBuf,
    pairs: u64,
    goal_bytes: u64,
    seed: u64,
}

impl Child {
    /// Writes until the WAL holds `goal_bytes`, reports, and waits to be killed.
    pub fn run(&self) -> Result<()> {
        exit_with_parent();
        let db = Database::open(&self.file)?;
        let mut rng = seeded(self.seed);
        let targets = self
            .pairs
            .min(CHANGED_PAGE_BYTES / db.stats()?.page_size as u64);
        let stride = self.pairs / targets;
        let commits_to_goal = self.goal_bytes / PAIR_BYTES / KEYS_PER_COMMIT;
        // The WAL grows with use, so it may fill several times before it can hold that much.
        for commit in 0..commits_to_goal * 20 {
            let (mut key, mut value) = (0, 0);
            let mut txn = db.begin_write()?;
            let mut table = txn.table_mut(TABLE)?;
            for _ in 0..KEYS_PER_COMMIT {
                (key, value) = (rng.random_range(0..targets) * stride, rng.random());
                table.insert(&numbered::key(key), &numbered::value(value))?;
            }
            txn.commit_unsynced()?;
            if commit % (commits_to_goal / 30) != 0 {
                continue;
            }
            let stats = db.stats()?;
            if stats.log_used_bytes >= self.goal_bytes {
                db.sync()?;
                println!("{} {} {key} {value}", stats.log_used_bytes, stats.log_bytes);
                await_kill();
            }
        }
        bail!("the WAL never held {} bytes", self.goal_bytes)
    }
}
