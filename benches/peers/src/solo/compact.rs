//! How long a steady writer waits while a half-empty file is compacted.

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use garland::Database;
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::Run;
use crate::data::numbered::{self, PAIR_BYTES};
use crate::data::seeded;
use crate::engines::garland::{TABLE, file_in};
use crate::report::{Page, Table, units};
use crate::sample::latency_summary;
use crate::system::fresh_folder;

const PAUSE: Duration = Duration::from_millis(1);
const COMMITS_BEFORE: usize = 200;

pub fn run(run: Run<'_>) -> Result<()> {
    let file_bytes = run.options.size(1_000_000_000, 4_000_000) as u64;
    let mut table = Table::new([
        "Round",
        "File before",
        "File after",
        "Over payload",
        "Compaction",
        "Commits",
        "Longest before",
        "Median",
        "Longest stall",
    ]);
    for round in 1..=run.options.rounds() {
        eprintln!("compact: round {round}");
        let folder = fresh_folder(run.scratch)?;
        table.push(
            [
                vec![round.to_string()],
                measure(&file_in(folder.path()), file_bytes)?,
            ]
            .concat(),
        );
    }
    let mut page = Page::new("Compaction under a steady writer");
    page.paragraph(&format!(
        "A random half of the 24/150-byte pairs is removed from a table of full leaves. While \
         `compact` runs, another thread overwrites one random key in each durable commit, and \
         pauses {PAUSE:?} between them. A stall lasts from `begin_write` to the return of `commit`. \
         \"Longest before\" is over {COMMITS_BEFORE} such commits before the compaction.",
    ));
    page.table(&table);
    page.save(run, "compact")
}

fn measure(file: &Path, file_bytes: u64) -> Result<Vec<String>> {
    let pairs = numbered::create(file, file_bytes)?;
    let db = Database::open(file)?;
    let kept = remove_half(&db, pairs)?;

    let mut rng = seeded(2);
    let mut commit = || -> Result<Duration> {
        thread::sleep(PAUSE);
        let number = *kept.choose(&mut rng).expect("half of the keys remain");
        let (key, value) = (numbered::key(number), numbered::value(rng.random()));
        let start = Instant::now();
        let mut txn = db.begin_write()?;
        txn.table_mut(TABLE)?.insert(&key, &value)?;
        txn.commit()?;
        Ok(start.elapsed())
    };
    let before = (0..COMMITS_BEFORE)
        .map(|_| commit())
        .collect::<Result<Vec<_>>>()?;
    let bytes_before = file.metadata()?.len() as f64;
    let mut during = Vec::new();
    let (elapsed, bytes_after) = thread::scope(|scope| {
        let compaction = scope.spawn(|| -> Result<_> {
            let start = Instant::now();
            db.compact()?;
            Ok((start.elapsed(), file.metadata()?.len() as f64))
        });
        while !compaction.is_finished() {
            during.push(commit()?);
        }
        compaction.join().expect("the compaction panicked")
    })?;

    db.check()?;
    let remaining = db.begin_read()?.table(TABLE)?.len();
    ensure!(
        remaining == kept.len() as u64,
        "{remaining} pairs of {} remain",
        kept.len()
    );
    db.close()?;

    let commits = during.len();
    let (before, during) = (latency_summary(before), latency_summary(during));
    let longest = during.map(|[.., longest]| longest);
    Ok(vec![
        units::bytes(bytes_before),
        units::bytes(bytes_after),
        units::ratio(bytes_after / (remaining * PAIR_BYTES) as f64),
        units::time(elapsed.as_secs_f64()),
        units::grouped(commits),
        units::cell(before.map(|[.., longest]| longest), units::time),
        units::cell(during.map(|[median, ..]| median), units::time),
        units::cell(longest, units::time),
    ])
}

/// Gives the numbers of the keys that remain.
fn remove_half(db: &Database, pairs: u64) -> Result<Vec<u64>> {
    let mut rng = seeded(1);
    let (kept, removed): (Vec<u64>, Vec<u64>) = (0..pairs).partition(|_| rng.random());
    // In many steps, so that freed blocks are used again and the file keeps its size.
    for numbers in removed.chunks(removed.len().div_ceil(50)) {
        let mut txn = db.begin_write()?;
        let mut table = txn.table_mut(TABLE)?;
        for &number in numbers {
            table.remove(&numbered::key(number))?;
        }
        txn.commit()?;
        db.checkpoint()?;
    }
    Ok(kept)
}
