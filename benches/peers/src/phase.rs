//! The timed phases and garland's target for each.

use clap::ValueEnum;

use crate::data::DataSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Phase {
    Get,
    GetTwoThreads,
    GetMany,
    Seek,
    Scan,
    ScanBack,
    ReadTxn,
    RandomLoad,
    SortedLoad,
    /// Runs with `sorted-load`, for LMDB alone.
    #[value(skip)]
    Append,
    Commit,
    GroupCommit,
    Unsynced,
    Batch,
    Remove,
    YcsbA,
    YcsbB,
    YcsbC,
    YcsbE,
    YcsbF,
    #[value(skip)]
    ColdGet,
    #[value(skip)]
    ColdScan,
}

use Phase::*;

impl Phase {
    pub const READS: [Phase; 7] = [Get, GetTwoThreads, GetMany, Seek, Scan, ScanBack, ReadTxn];
    /// The phases that change a loaded table.
    pub const CHANGES: [Phase; 5] = [Commit, GroupCommit, Unsynced, Batch, Remove];
    pub const YCSB: [Phase; 5] = [YcsbA, YcsbB, YcsbC, YcsbE, YcsbF];

    pub fn applies_to(self, set: DataSet) -> bool {
        match self {
            GroupCommit => set == DataSet::Main,
            _ => Self::YCSB.contains(&self) == (set == DataSet::Ycsb),
        }
    }

    pub fn label(self) -> &'static str {
        match self {
            Get => "random get",
            GetTwoThreads => "random get, two threads",
            GetMany => "get_many (peers: plain gets)",
            Seek => "seek and read 10 entries",
            Scan => "full scan, forwards",
            ScanBack => "full scan, backwards",
            ReadTxn => "begin a read, get, end",
            RandomLoad => "random load",
            SortedLoad => "sorted load",
            Append => "sorted load (LMDB: append mode)",
            Commit => "durable one-key commits",
            GroupCommit => "durable commits, eight threads",
            Batch => "durable batches of 1,000",
            Unsynced => "unsynced one-key commits",
            Remove => "remove half the keys",
            YcsbA => "A: 50% reads, 50% updates",
            YcsbB => "B: 95% reads, 5% updates",
            YcsbC => "C: reads only",
            YcsbE => "E: 95% short scans, 5% inserts",
            YcsbF => "F: 50% reads, 50% read-modify-writes",
            ColdGet => "random get, cold cache",
            ColdScan => "full scan, cold cache",
        }
    }

    /// What the phase's rate counts.
    pub fn unit(self) -> &'static str {
        match self {
            Get | GetTwoThreads | GetMany | ReadTxn | ColdGet => "gets",
            Seek => "seeks",
            Scan | ScanBack | ColdScan => "entries",
            RandomLoad | SortedLoad | Append | Batch | Remove => "keys",
            Commit | GroupCommit | Unsynced => "commits",
            YcsbA | YcsbB | YcsbC | YcsbE | YcsbF => "operations",
        }
    }

    /// The least ratio of garland's rate to the better of LMDB's and redb's.
    pub fn target(self, set: DataSet) -> Option<f64> {
        Some(match self {
            GroupCommit | ColdGet | ColdScan => return None,
            _ if set != DataSet::Main => 1.0,
            Get | GetTwoThreads => 1.4,
            GetMany => 2.5,
            Seek => 1.6,
            Scan | ScanBack => 3.0,
            RandomLoad => 1.7,
            SortedLoad | Remove => 1.5,
            Commit => 2.0,
            Batch | Unsynced => 4.0,
            _ => 1.0,
        })
    }
}
