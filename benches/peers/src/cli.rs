//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::data::{DataSet, Plan};
use crate::engines::{Kind, rocksdb};
use crate::phase::Phase;
use crate::solo::{memory, reopen};
use crate::{beyond_memory, cold, ingest, processes};

/// Benchmarks garland against LMDB, redb, canopydb, fjall, RocksDB and SQLite.
///
/// With no command, and neither --data nor --phases, it runs everything but beyond-memory, which
/// needs the machine to itself. --quick includes that too.
#[derive(Parser)]
#[command(name = "peers")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub options: Options,
}

#[derive(Clone, Subcommand)]
pub enum Command {
    /// 3M pairs, dropped from the page cache before each phase
    ///
    /// Phases: get, get-many, seek, scan, scan-back, warm-up, insert, check, backup, compact
    Cold,
    /// A cold file of about 10 GB, of which a run asks for a small part
    ///
    /// Phases: get, get-many, seek, ycsb-b
    StaysCold,
    /// Random pairs in durable commits of 1,000, far past each engine's memory
    ///
    /// Phases: ingest, full-buffer, kill, kill-small
    Ingest(ingest::Limits),
    /// Durable commits to 16M pairs, while all but 900 MiB of the machine's memory is held
    ///
    /// Phases: new-keys, reads-after, kill, text-keys, user-time-keys, with-reader, overwrites,
    /// insert-many, removals, remove-many
    BeyondMemory(beyond_memory::Sizes),
    /// garland and fjall: the size and speed of real text, with LZ4 and without
    Compression,
    /// garland, LMDB and redb: one-key commits from up to eight processes, and reads beside them
    Processes,
    /// garland: a random load that spills, against one that does not
    Spill,
    /// garland: peak anonymous memory of a 4 GB transaction
    Memory,
    /// garland: reopening after a kill, with a nearly full WAL
    Reopen,
    /// garland: the longest writer stall during compaction
    Compact,
    #[command(hide = true)]
    MemoryChild(memory::Child),
    #[command(hide = true)]
    ReopenChild(reopen::Child),
    #[command(hide = true)]
    IngestChild(ingest::Child),
    #[command(hide = true)]
    ProcessesChild(processes::Child),
    #[command(hide = true)]
    BeyondMemoryChild(beyond_memory::Job),
}

impl Command {
    /// What `--phases` can choose from.
    pub fn phases(&self) -> &'static [Phase] {
        match self {
            Command::Cold => cold::COLD.phases,
            Command::StaysCold => cold::STAYS_COLD.phases,
            Command::Ingest(_) => &ingest::PHASES,
            Command::BeyondMemory(_) => &beyond_memory::PHASES,
            _ => &[],
        }
    }
}

#[derive(Args, Clone)]
pub struct Options {
    /// Data sets to compare the engines on [default with --phases: main, or ycsb for its own]
    #[arg(short, long, value_delimiter = ',')]
    pub data: Vec<DataSet>,
    /// Phases to time [default: all]
    #[arg(short, long, value_delimiter = ',', global = true)]
    pub phases: Vec<Phase>,
    /// Engines to run [default: all but lmdb-writemap and rocksdb; garland, lmdb and redb on the large set]
    #[arg(short, long, value_delimiter = ',', global = true)]
    pub engines: Vec<Kind>,
    /// Rounds to take the median of [default: 3; 1 with --quick, on the large set and for ingest and beyond-memory]
    #[arg(short, long, value_parser = clap::value_parser!(u16).range(1..), global = true)]
    pub rounds: Option<u16>,
    /// Memory for each engine in a comparison [default: 1024; 6144 for the large set; 256 for ingest and beyond-memory]
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..), global = true)]
    pub memory_mib: Option<u32>,
    /// Multiply the size of the data by this
    #[arg(long, default_value_t = 1.0, value_parser = positive, global = true)]
    scale: f64,
    /// Keep the loaded files of cold, stays-cold and beyond-memory in this folder, and use those that are there
    #[arg(long, value_name = "DIR", global = true)]
    pub keep: Option<PathBuf>,
    /// Make everything tiny, as a smoke test; the figures mean nothing
    #[arg(long, global = true)]
    pub quick: bool,
    /// Folder for the reports [default: this package's target/results, or target/quick]
    #[arg(short, long, global = true)]
    out: Option<PathBuf>,
    /// Where to make the temporary folder, on the disk to be measured [default: $TMPDIR]
    #[arg(long, global = true)]
    pub scratch: Option<PathBuf>,
}

impl Options {
    /// A smoke test keeps clear of real results.
    pub fn out(&self) -> PathBuf {
        let name = if self.quick { "quick" } else { "results" };
        let default = || {
            [env!("CARGO_MANIFEST_DIR"), "target", name]
                .iter()
                .collect()
        };
        self.out.clone().unwrap_or_else(default)
    }

    /// A count of pairs or bytes, scaled.
    pub fn size(&self, full: usize, quick: usize) -> usize {
        ((if self.quick { quick } else { full } as f64 * self.scale).round() as usize).max(1)
    }

    /// The chosen ones among a command's phases.
    pub fn chosen(&self, phases: &[Phase]) -> Vec<Phase> {
        let is_chosen = |phase: &Phase| self.phases.is_empty() || self.phases.contains(phase);
        phases.iter().copied().filter(is_chosen).collect()
    }

    /// In bytes, for the commands that write far more than it holds.
    pub fn memory_for_writes(&self) -> usize {
        let default_mib = if self.quick { 2 } else { 256 };
        (self.memory_mib.unwrap_or(default_mib) as usize) << 20
    }

    pub fn rounds(&self) -> usize {
        self.rounds
            .map_or(if self.quick { 1 } else { 3 }, usize::from)
    }

    pub fn rounds_on(&self, set: DataSet) -> usize {
        if set == DataSet::Large && self.rounds.is_none() {
            1
        } else {
            self.rounds()
        }
    }

    /// The engines that take too long on a data set to run unless they are named.
    pub fn left_out(&self, set: DataSet) -> &'static [Kind] {
        if set == DataSet::Large && self.engines.is_empty() && !self.quick {
            &[Kind::Canopydb, Kind::Fjall, Kind::Sqlite]
        } else {
            &[]
        }
    }

    /// The chosen engines, in the tables' order.
    pub fn engines(&self, set: DataSet) -> Vec<Kind> {
        let is_chosen = |kind: &Kind| match self.engines[..] {
            [] => {
                !matches!(kind, Kind::LmdbWritemap | Kind::Rocksdb)
                    && !self.left_out(set).contains(kind)
            }
            _ => self.engines.contains(kind),
        };
        Kind::value_variants()
            .iter()
            .copied()
            .filter(is_chosen)
            .collect()
    }

    /// The chosen engines, which by default include RocksDB if its library has been named.
    pub fn engines_with_rocksdb(&self) -> Vec<Kind> {
        let mut engines = self.engines(DataSet::Main);
        if self.engines.is_empty() && rocksdb::library_path().is_some() {
            engines.push(Kind::Rocksdb);
            engines.sort();
        }
        engines
    }

    /// The chosen phases that a data set has.
    pub fn phases(&self, set: DataSet) -> Vec<Phase> {
        let is_chosen = |phase: &Phase| {
            self.phases.is_empty()
                || self.phases.contains(phase)
                // Eight threads are judged against one.
                || *phase == Phase::Commit && self.phases.contains(&Phase::GroupCommit)
        };
        let all = Phase::value_variants().iter().copied();
        all.filter(|phase| phase.applies_to(set))
            .filter(is_chosen)
            .collect()
    }

    pub fn plan(&self, set: DataSet) -> Plan {
        let mut plan = set.plan();
        if let Some(mib) = self.memory_mib {
            plan.setup.memory_bytes = (mib as usize) << 20;
        }
        let pairs = self.size(plan.pairs, plan.quick().pairs);
        Plan {
            pairs,
            ..if self.quick { plan.quick() } else { plan }
        }
    }
}

fn positive(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok();
    number
        .filter(|number: &f64| number.is_finite() && *number > 0.0)
        .ok_or("expected a number above zero")
}

/// A choice as it is spelled on the command line.
pub fn spelling(choice: &impl ValueEnum) -> String {
    choice
        .to_possible_value()
        .map(|value| value.get_name().to_owned())
        .unwrap_or_default()
}
