//! The peak anonymous memory of a process that commits one huge transaction.

use std::path::PathBuf;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use garland::Database;
use rand::Rng;

use crate::Run;
use crate::child::{Process, exit_with_parent};
use crate::data::numbered::{self, KEY_BYTES};
use crate::data::seeded;
use crate::engines::garland::{TABLE, file_in};
use crate::report::{Page, Table, units};
use crate::system::{anonymous_bytes, fresh_folder};

/// Multiplying by an odd number permutes the integers.
const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;

/// A name, the step between key numbers, and the length of a value. Random keys come with long
/// values, because nearly each of them costs a page's read and write.
const LOADS: [(&str, u64, u64); 2] = [("ascending", 1, 150), ("random", SCATTER, 1500)];

pub fn run(run: Run<'_>) -> Result<()> {
    let payload_bytes = run.options.size(4_000_000_000, 8_000_000) as u64;
    let buffer_bytes: u64 = if run.options.quick { 1 << 20 } else { 64 << 20 };
    let mut table = Table::new(["Load", "Pairs", "Time", "File", "Peak RssAnon"]);
    for (order, step, value_bytes) in LOADS {
        eprintln!("memory: {order} keys");
        let pairs = payload_bytes / (KEY_BYTES as u64 + value_bytes);
        let folder = fresh_folder(run.scratch)?;
        let file = file_in(folder.path());
        let start = Instant::now();
        let mut child = Process::spawn(
            "memory-child",
            &file,
            &[buffer_bytes, pairs, step, value_bytes],
        )?;
        let mut peak_bytes = None;
        while !child.has_finished()? {
            peak_bytes = peak_bytes.max(anonymous_bytes(child.id()));
            sleep(Duration::from_millis(1));
        }
        let elapsed = start.elapsed();

        let stored = Database::open(&file)?.begin_read()?.table(TABLE)?.len();
        ensure!(stored == pairs, "{stored} pairs of {pairs} were stored");
        table.push(vec![
            format!("{order} keys, {KEY_BYTES}/{value_bytes} bytes"),
            units::grouped(pairs as usize),
            units::time(elapsed.as_secs_f64()),
            units::bytes(file.metadata()?.len() as f64),
            units::cell(peak_bytes.map(|bytes| bytes as f64), units::mebibytes),
        ]);
    }
    let mut page = Page::new("Memory of a huge transaction");
    page.paragraph(&format!(
        "A child process commits {} of keys and values in one transaction, with a buffer of {}. \
         Its `RssAnon` is read every millisecond. Each load runs once.",
        units::bytes(payload_bytes as f64),
        units::mebibytes(buffer_bytes as f64),
    ));
    page.table(&table);
    page.save(run, "memory")
}

#[derive(Clone, clap::Args)]
pub struct Child {
    file: PathBuf,
    buffer_bytes: usize,
    pairs: u64,
    step: u64,
    value_bytes: usize,
}

impl Child {
    pub fn run(&self) -> Result<()> {
        exit_with_parent();
        let db = Database::options()
            .buffer_size(self.buffer_bytes)
            .open(&self.file)?;
        let mut txn = db.begin_write()?;
        let mut table = txn.table_mut(TABLE)?;
        let mut rng = seeded(1);
        let mut value = vec![0; self.value_bytes];
        for number in 0..self.pairs {
            rng.fill_bytes(&mut value);
            table.insert(&numbered::key(number.wrapping_mul(self.step)), &value)?;
        }
        txn.commit()?;
        Ok(db.close()?)
    }
}
