//! The one interface that every phase drives, and an adapter for each engine.

pub mod canopydb;
pub mod fjall;
pub mod garland;
pub mod lmdb;
pub mod redb;
pub mod rocksdb;
pub mod sqlite;

use std::path::Path;

use anyhow::{Result, bail};
use clap::ValueEnum;

use crate::data::Pair;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Kind {
    Garland,
    Lmdb,
    /// LMDB with a writable map; runs only when named, and then counts towards the ratios
    LmdbWritemap,
    Redb,
    Canopydb,
    Fjall,
    /// Needs PEERS_ROCKSDB; outside ingest and beyond-memory, runs only when named
    Rocksdb,
    Sqlite,
}

impl Kind {
    /// The engines that garland's ratios are taken against.
    pub const RIVALS: [Kind; 3] = [Kind::Lmdb, Kind::LmdbWritemap, Kind::Redb];

    pub fn is_lmdb(self) -> bool {
        matches!(self, Kind::Lmdb | Kind::LmdbWritemap)
    }

    pub fn is_lsm(self) -> bool {
        matches!(self, Kind::Fjall | Kind::Rocksdb)
    }

    pub fn name(self) -> &'static str {
        match self {
            Kind::Garland => "garland",
            Kind::Lmdb => "LMDB",
            Kind::LmdbWritemap => "LMDB-wm",
            Kind::Redb => "redb",
            Kind::Canopydb => "canopydb",
            Kind::Fjall => "fjall",
            Kind::Rocksdb => "RocksDB",
            Kind::Sqlite => "SQLite",
        }
    }
}

/// What every engine is told before it opens.
#[derive(Clone, Copy)]
pub struct Setup {
    pub memory_bytes: usize,
    pub shape: Shape,
}

/// What a user would know of the data, and an engine may have a setting for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Bytes,
    /// Keys and values are big-endian 64-bit integers.
    Integers,
    LargeValues,
    /// Far more data than is ever read.
    Huge,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Durability {
    Synced,
    Unsynced,
}

#[derive(Clone, Copy)]
pub enum Direction {
    Forwards,
    Backwards,
}

/// Receives each key and value that a read finds.
pub trait Visitor {
    fn visit(&mut self, key: &[u8], value: &[u8]);
}

/// One thread's handle on a database with one table. Each read or write is one transaction.
///
/// The methods are generic, so that a timed loop is compiled for each engine apart.
pub trait Engine: Sized + Send {
    /// Opens or creates the database in `folder`, with synced commits.
    fn open(folder: &Path, setup: Setup) -> Result<Self>;

    /// The same, but so that other processes can write to it too.
    fn open_shared(_folder: &Path, _setup: Setup) -> Result<Self> {
        bail!("this engine has one writing process")
    }

    /// A handle for another thread.
    fn share(&self) -> Result<Self>;

    /// Applies to later commits. No shared handle may be in use.
    fn set_durability(&mut self, durability: Durability) -> Result<()>;

    fn insert<'a>(&self, pairs: impl ExactSizeIterator<Item = Pair<'a>>) -> Result<()>;

    /// Inserts ascending keys past the last one, by the engine's own call for that if it has one.
    fn append<'a>(&self, pairs: impl ExactSizeIterator<Item = Pair<'a>>) -> Result<()> {
        self.insert(pairs)
    }

    fn remove<'a>(&self, keys: impl ExactSizeIterator<Item = &'a [u8]>) -> Result<()>;

    /// Replaces the values of stored keys, by the engine's own call for many if it has one.
    fn overwrite_many<'a>(&self, pairs: impl ExactSizeIterator<Item = Pair<'a>>) -> Result<()> {
        self.insert(pairs)
    }

    /// Removes stored keys, by the engine's own call for many if it has one.
    fn remove_many<'a>(&self, keys: impl ExactSizeIterator<Item = &'a [u8]>) -> Result<()> {
        self.remove(keys)
    }

    /// Visits the key's old value, then stores the new one.
    fn replace(&self, pair: Pair<'_>, visitor: &mut impl Visitor) -> Result<()>;

    /// Moves all that was committed from logs and buffers to its lasting place, durably.
    fn checkpoint(&self) -> Result<()>;

    /// Waits for background work to end, so that it takes no time from the next phase.
    fn settle(&self) {}

    fn get<'a>(
        &self,
        keys: impl ExactSizeIterator<Item = &'a [u8]>,
        visitor: &mut impl Visitor,
    ) -> Result<()>;

    /// Plain gets, unless the engine has a call for a batch.
    fn get_many<'a>(
        &self,
        keys: impl ExactSizeIterator<Item = &'a [u8]> + Clone,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        self.get(keys, visitor)
    }

    /// Visits up to `entries` entries from each of the keys onwards.
    fn seek<'a>(
        &self,
        keys: impl ExactSizeIterator<Item = &'a [u8]>,
        entries: usize,
        visitor: &mut impl Visitor,
    ) -> Result<()>;

    fn scan(&self, direction: Direction, visitor: &mut impl Visitor) -> Result<()>;

    /// Shared handles must have been dropped.
    fn close(self) -> Result<()> {
        Ok(())
    }
}

/// Evaluates `$body` with `$engine` naming the adapter for a [`Kind`] and a [`Shape`].
macro_rules! with_engine {
    ($kind:expr, $shape:expr, $engine:ident => $body:expr) => {{
        use $crate::engines::{self as all, Kind, Shape, lmdb::Lmdb, redb::Redb};
        match ($kind, $shape) {
            (Kind::Garland, _) => with_engine!(@ $engine, all::garland::Garland, $body),
            (Kind::Lmdb, Shape::Integers) => with_engine!(@ $engine, Lmdb<true, false>, $body),
            (Kind::Lmdb, _) => with_engine!(@ $engine, Lmdb<false, false>, $body),
            (Kind::LmdbWritemap, Shape::Integers) => with_engine!(@ $engine, Lmdb<true, true>, $body),
            (Kind::LmdbWritemap, _) => with_engine!(@ $engine, Lmdb<false, true>, $body),
            (Kind::Redb, Shape::Integers) => with_engine!(@ $engine, Redb<u64>, $body),
            (Kind::Redb, _) => with_engine!(@ $engine, Redb<&'static [u8]>, $body),
            (Kind::Canopydb, _) => with_engine!(@ $engine, all::canopydb::Canopydb, $body),
            (Kind::Fjall, _) => with_engine!(@ $engine, all::fjall::Fjall, $body),
            (Kind::Rocksdb, _) => with_engine!(@ $engine, all::rocksdb::Rocksdb, $body),
            (Kind::Sqlite, _) => with_engine!(@ $engine, all::sqlite::Sqlite, $body),
        }
    }};
    (@ $engine:ident, $adapter:ty, $body:expr) => {{
        type $engine = $adapter;
        $body
    }};
}
pub(crate) use with_engine;
