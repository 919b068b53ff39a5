//! An embedded, persistent B+-tree store: one memory-mapped file, checksummed pages, snapshot
//! readers beside one writer, and commits that take one sync.
//!
//! ```
//! use garland::{Database, TableDef};
//!
//! const SCORES: TableDef<&str, u64> = TableDef::new("scores");
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("scores.garland");
//! let db = Database::open(path)?;
//!
//! let mut txn = db.begin_write()?;
//! txn.table_mut(SCORES)?.insert("ada", 36)?;
//! txn.commit()?;
//!
//! let txn = db.begin_read()?;
//! for entry in txn.table(SCORES)?.range("a".."n")? {
//!     let (name, score) = entry?;
//!     println!("{name}: {score}");
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Start at [`Database`]. [`Table`] reads, [`TableMut`] writes, and [`Key`] and [`Value`] say what
//! can be stored.

#![cfg_attr(
    not(test),
    deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)
)]
#![warn(clippy::match_bool)]

// The floors, from the bottom up. Each imports only from those before it.
#[forbid(unsafe_code)]
mod bytes;
#[forbid(unsafe_code)]
mod digest;
#[forbid(unsafe_code)]
mod error;
#[forbid(unsafe_code)]
mod sync;
#[forbid(unsafe_code)]
mod thresholds;

mod node;
mod storage;

#[forbid(unsafe_code)]
mod wal;

#[forbid(unsafe_code)]
mod pager;

#[forbid(unsafe_code)]
mod tree;

#[forbid(unsafe_code)]
mod engine;

#[forbid(unsafe_code)]
mod maintain;

#[forbid(unsafe_code)]
mod codec;

#[forbid(unsafe_code)]
mod api;

#[doc(hidden)]
#[forbid(unsafe_code)]
pub mod inspect;
#[cfg(feature = "sim")]
#[forbid(unsafe_code)]
pub mod sim;

/// The manual's code, so that `cargo test` runs it.
#[cfg(all(doctest, feature = "serde", feature = "sim", feature = "uuid"))]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/guide.md")]
    struct Guide;
    #[doc = include_str!("../docs/migrating.md")]
    struct Migrating;
    #[doc = include_str!("../docs/operations.md")]
    struct Operations;
}

pub use api::{
    Backup, CopiedRange, Cursor, CursorMut, Database, Items, Keys, Multimap, MultimapDef,
    MultimapKeys, MultimapMut, MultimapRange, MultimapValues, OpenMultimap, OpenTable, OpenTables,
    Options, OwnedEntry, OwnedRange, OwnedTable, Range, ReadTransaction, Readable, ReadableTable,
    Savepoint, Table, TableDef, TableInfo, TableMut, ValueMut, WriteTransaction,
};
#[cfg(feature = "lz4")]
pub use codec::Compressed;
pub use codec::{Field, Key, Prefixed, Raw, Value};
#[cfg(feature = "serde")]
pub use codec::{Json, MessagePack, Postcard};
pub use error::{Damage, Error, Result};
pub use maintain::{Progress, Salvage, SalvagedTable, SnapshotStats, Stats, TableStats};
pub use storage::Warming;
