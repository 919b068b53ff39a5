//! The data sets, and how much work each phase does on them.

use std::time::Duration;

use clap::ValueEnum;

use crate::engines::{Setup, Shape};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum DataSet {
    /// 1M random 24/150-byte pairs
    Main,
    /// 10M of the same, and how costs grow from 1M
    Large,
    /// 2M random 8/8-byte pairs
    Integers,
    /// URL-like keys with long shared prefixes
    Urls,
    /// The word list of Debian's wamerican-insane
    Words,
    /// 64 KiB values
    Blobs,
    /// YCSB A, B, C, E and F on 1 KB records
    Ycsb,
}

/// A data set's size and its phases' operation counts, which are the same for every engine.
#[derive(Clone, Copy)]
pub struct Plan {
    pub set: DataSet,
    pub setup: Setup,
    /// For the word list, an upper limit.
    pub pairs: usize,
    pub value_bytes: usize,
    pub gets: usize,
    pub seeks: usize,
    pub scans: usize,
    /// A read phase is repeated until it has lasted this long.
    pub least_read_time: Duration,
    pub commits: usize,
    pub batches: usize,
    pub unsynced_commits: usize,
}

impl DataSet {
    pub fn description(self) -> &'static str {
        match self {
            DataSet::Main | DataSet::Large => "random 24/150-byte pairs",
            DataSet::Integers => "random 8/8-byte pairs",
            DataSet::Urls => "URL-like keys with 50-byte values",
            DataSet::Words => "English words with 8-byte values",
            DataSet::Blobs => "random 24-byte keys with 64 KiB values",
            DataSet::Ycsb => "YCSB records of 1,000 bytes",
        }
    }

    pub fn plan(self) -> Plan {
        let setup = Setup {
            memory_bytes: 1 << 30,
            shape: Shape::Bytes,
        };
        let main = Plan {
            set: self,
            setup,
            pairs: 1_000_000,
            value_bytes: 150,
            gets: 500_000,
            seeks: 100_000,
            scans: 3,
            least_read_time: Duration::ZERO,
            commits: 4_000,
            batches: 100,
            unsynced_commits: 100_000,
        };
        let other = Plan {
            gets: 100_000,
            seeks: 30_000,
            scans: 1,
            commits: 500,
            batches: 20,
            unsynced_commits: 20_000,
            ..main
        };
        match self {
            DataSet::Main => main,
            DataSet::Large => Plan {
                setup: Setup {
                    memory_bytes: 6 << 30,
                    ..setup
                },
                pairs: 10_000_000,
                ..other
            },
            DataSet::Integers => Plan {
                setup: Setup {
                    shape: Shape::Integers,
                    ..setup
                },
                pairs: 2_000_000,
                value_bytes: 8,
                ..other
            },
            DataSet::Urls => Plan {
                pairs: 250_000,
                value_bytes: 50,
                ..other
            },
            DataSet::Words => Plan {
                value_bytes: 8,
                ..other
            },
            DataSet::Blobs => Plan {
                setup: Setup {
                    shape: Shape::LargeValues,
                    ..setup
                },
                pairs: 2_000,
                value_bytes: 64 << 10,
                gets: 15_000,
                seeks: 3_000,
                scans: 20,
                // The fastest engines take milliseconds for a pass, and the slowest a second.
                least_read_time: Duration::from_millis(500),
                commits: 100,
                batches: 1,
                unsynced_commits: 300,
                ..other
            },
            DataSet::Ycsb => Plan {
                pairs: 100_000,
                value_bytes: 1_000,
                gets: 20_000,
                seeks: 5_000,
                ..other
            },
        }
    }
}

impl Plan {
    /// Small enough for a smoke test.
    pub fn quick(self) -> Self {
        Self {
            pairs: self.pairs / 200,
            gets: self.gets / 200,
            seeks: self.seeks / 200,
            scans: 1,
            least_read_time: self.least_read_time / 200,
            commits: 16,
            batches: 1,
            unsynced_commits: self.unsynced_commits / 200,
            ..self
        }
    }
}
