//! The timed phases.

use clap::ValueEnum;

use crate::data::DataSet;
use crate::engines::Direction;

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
    /// main: the random load in durable commits of 1,000, with closing
    BatchLoad,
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
    /// blobs: `get`, reading every byte of each value
    GetWhole,
    /// blobs: `seek`, likewise
    SeekWhole,
    /// blobs: `scan`, likewise
    ScanWhole,
    /// blobs: `scan-back`, likewise
    ScanBackWhole,
    /// cold: gets that touch nearly all of the file
    WarmUp,
    /// cold: one commit of random inserts
    Insert,
    /// cold, garland alone
    Check,
    /// cold, garland alone
    Backup,
    /// cold, garland alone
    Compact,
    /// ingest: the writes, and gets afterwards
    Ingest,
    /// ingest, garland alone: the writes, with reads just before and after the closing checkpoint
    FullBuffer,
    /// ingest and beyond-memory, garland alone: the writes, a SIGKILL, and reopening
    Kill,
    /// ingest: `kill` with a quarter of the buffer
    KillSmall,
    /// beyond-memory: random new keys
    NewKeys,
    /// beyond-memory: `new-keys`, then gets, seeks and scans on the same handle
    ReadsAfter,
    /// beyond-memory: new keys that are URLs
    TextKeys,
    /// beyond-memory: new keys of a random user and a rising time
    UserTimeKeys,
    /// beyond-memory: `new-keys`, while another thread makes random gets
    WithReader,
    /// beyond-memory: new values for stored keys
    Overwrites,
    /// beyond-memory: `overwrites`, with garland's `insert_many`
    InsertMany,
    /// beyond-memory: removals of stored keys
    Removals,
    /// beyond-memory: `removals`, with garland's `remove_many`
    RemoveMany,
}

use Phase::*;

impl Phase {
    pub const READS: [Phase; 11] = [
        Get,
        GetTwoThreads,
        GetMany,
        Seek,
        Scan,
        ScanBack,
        ReadTxn,
        GetWhole,
        SeekWhole,
        ScanWhole,
        ScanBackWhole,
    ];
    /// The phases that change a loaded table.
    pub const CHANGES: [Phase; 5] = [Commit, GroupCommit, Unsynced, Batch, Remove];
    pub const YCSB: [Phase; 5] = [YcsbA, YcsbB, YcsbC, YcsbE, YcsbF];

    pub fn applies_to(self, set: DataSet) -> bool {
        match self {
            GroupCommit | BatchLoad => set == DataSet::Main,
            GetWhole | SeekWhole | ScanWhole | ScanBackWhole => set == DataSet::Blobs,
            WarmUp | Insert | Check | Backup | Compact => false,
            Ingest | FullBuffer | Kill | KillSmall => false,
            NewKeys | ReadsAfter | TextKeys | UserTimeKeys | WithReader => false,
            Overwrites | InsertMany | Removals | RemoveMany => false,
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
            BatchLoad => "random load in commits of 1,000",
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
            GetWhole => "random get, whole values",
            SeekWhole => "seek and read 10, whole values",
            ScanWhole => "scan forwards, whole values",
            ScanBackWhole => "scan backwards, whole values",
            WarmUp => "warming up by random gets",
            Insert => "one commit of random inserts",
            Check => "check",
            Backup => "backup",
            Compact => "compact",
            Ingest => "durable commits of 1,000",
            FullBuffer => "reads beside a full buffer",
            Kill => "reopening after a kill",
            KillSmall => "the same, with a smaller buffer",
            NewKeys => "New random keys",
            ReadsAfter => "Reads after new keys",
            TextKeys => "New text keys",
            UserTimeKeys => "New (user, time) keys",
            WithReader => "New keys beside a reader",
            Overwrites => "Overwrites",
            InsertMany => "Overwrites by insert_many",
            Removals => "Removals",
            RemoveMany => "Removals by remove_many",
        }
    }

    /// What the phase's rate counts.
    pub fn unit(self) -> &'static str {
        match self {
            Get | GetTwoThreads | GetMany | ReadTxn | GetWhole | WarmUp | FullBuffer | Kill
            | KillSmall | ReadsAfter => "gets",
            Seek | SeekWhole => "seeks",
            Scan | ScanBack | ScanWhole | ScanBackWhole | Check | Backup | Compact => "entries",
            RandomLoad | SortedLoad | Append | Batch | Remove | Insert | Ingest => "keys",
            BatchLoad | NewKeys | TextKeys | UserTimeKeys | WithReader => "keys",
            Overwrites | InsertMany | Removals | RemoveMany => "keys",
            Commit | GroupCommit | Unsynced => "commits",
            YcsbA | YcsbB | YcsbC | YcsbE | YcsbF => "operations",
        }
    }

    /// The phase that makes the same changes with a call for each key.
    pub fn with_single_calls(self) -> Phase {
        match self {
            InsertMany => Overwrites,
            RemoveMany => Removals,
            _ => self,
        }
    }

    /// Which way the phase scans, if it does.
    pub fn direction(self) -> Direction {
        match self {
            ScanBack | ScanBackWhole => Direction::Backwards,
            _ => Direction::Forwards,
        }
    }
}
