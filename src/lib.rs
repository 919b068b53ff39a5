//! An embedded, persistent key-value store: typed, sorted tables in one memory-mapped file.
//!
//! - **Transactions are ACID and serializable.** One writer runs at a time, so they never conflict.
//! - **Readers never wait.** Each sees a snapshot, by multi-version concurrency control (MVCC), and
//!   reads with no copy. Other processes can read meanwhile, or take turns at writing.
//! - **A small commit takes one sync.** It is one record in a write-ahead log (WAL), in front of a
//!   copy-on-write B+-tree. Opening the file recovers it after a crash.
//! - **Every page has a checksum.** Backups, compaction and checks run while the database is in use.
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
//! # The manual
//!
//! | Page | Topic |
//! |---|---|
//! | [Guide](manual::guide) | **start here**: garland in ten minutes |
//! | [Recipes](manual::recipes) | types, indexes, paging, savepoints, multimaps, threads and async code |
//! | [Operations](manual::operations) | backup, compaction, named snapshots, salvage, other processes |
//! | [Tuning](manual::tuning) | memory and page size |
//! | [Limits](manual::limits) | every limit, and the calls that can wait for ever |
//! | [Migrating](manual::migrating) | from heed, redb, sled and RocksDB |
//!
//! # A tour
//!
//! A [`Database`] is one file, opened by [`Database::open`] or with [`Options`]. Clone it to share it
//! between threads. It holds named tables, each of which is sorted by key, like a `BTreeMap`.
//!
//! A [`TableDef`] gives a table's name and types. A [`Key`] can be text, bytes, an integer, or a
//! tuple, list or option of keys. A [`Value`] can also be a float or, with a feature, any serde type.
//! A [`MultimapDef`] names a table with a set of values for each key.
//!
//! [`Database::begin_write`] gives a [`WriteTransaction`]. Its [`TableMut`]s insert, update and
//! remove, and all that takes effect at [`commit`](WriteTransaction::commit), or not at all.
//! [`Database::begin_read`] gives a [`ReadTransaction`]. Its [`Table`]s get entries, and scan them in
//! either direction with a [`Range`] or a [`Cursor`]. Two more kinds of table serve special cases, and
//! the guide says [which to take when](manual::guide#which-table-and-which-range).
//!
//! ```
//! use garland::{Database, TableDef};
//!
//! /// Temperatures by room and time.
//! const READINGS: TableDef<(&str, u64), f32> = TableDef::new("readings");
//!
//! let db = Database::in_memory()?;
//! let mut txn = db.begin_write()?;
//! let mut readings = txn.table_mut(READINGS)?;
//! readings.insert(("hall", 100), 18.0)?;
//! readings.insert(("hall", 200), 19.5)?;
//! readings.insert(("loft", 150), 12.0)?;
//! txn.commit()?;
//!
//! // A reader keeps its snapshot, whatever is committed later.
//! let snapshot = db.begin_read()?;
//! let mut txn = db.begin_write()?;
//! txn.table_mut(READINGS)?.remove_prefix("hall")?;
//! txn.commit()?;
//!
//! let latest = snapshot.table(READINGS)?.prefix("hall")?.next_back().transpose()?;
//! assert_eq!(latest, Some((("hall".into(), 200), 19.5)));
//! # Ok::<(), garland::Error>(())
//! ```
//!
//! To look after a database, there are [`stats`](Database::stats), [`backup`](Database::backup),
//! [`compact`](Database::compact), [`create_snapshot`](Database::create_snapshot),
//! [`check`](Database::check) and [`salvage`](Database::salvage).
//!
//! # Features
//!
//! None is on by default.
//!
//! | Feature | Adds |
//! |---|---|
//! | `serde` | [`Json`], [`MessagePack`] and [`Postcard`], which store any serde type as a value |
//! | `lz4` | [`Compressed`], which compresses each value |
//! | `uuid` | `uuid::Uuid` as a key |
//! | `sim` | [`sim`], a simulated disk on which to crash-test your program |
//! | `cli` | the `garland` command, which inspects, repairs, imports and exports |
//!
//! # Safety
//!
//! The file is memory-mapped, and reads lend slices of that map. [`Database::open`] is a safe function
//! on one condition, which garland cannot enforce: **nothing but garland changes or shortens the file
//! while it is open.** Otherwise those slices can change under you, which is undefined behaviour. The
//! file must also be on a local file system. As with any mapped file, a sector that the disk cannot
//! read ends the process with a signal.
//!
//! # Limits
//!
//! - One write transaction runs at a time. A transaction may be larger than memory.
//! - A key may take 1,024 bytes by default, and 1 MiB with [`Options::max_key_len`]. A value may take
//!   just under 4 GiB.
//! - Keys sort by their encoded bytes. There are no custom comparators, and there is no encryption.
//! - Every call blocks, so [async code](manual::recipes#async-code) needs a pool of threads.
//! - It needs a 64-bit Linux, macOS or Windows. The tests run on Linux, some also under Wine, and none
//!   has run on macOS.
//!
//! [Limits](manual::limits) has the full list. Programs and files of one release keep working with
//! every later one.
//!
//! # Errors
//!
//! Every call fails with one type, [`Error`]. Each method names the errors that are its own, and may
//! refer to these two groups.
//!
//! ## Read errors
//!
//! | Error | Cause |
//! |---|---|
//! | [`Corrupt`](Error::Corrupt) | a page that the call reads is damaged |
//! | [`Codec`](Error::Codec) | the table's types cannot encode an argument, or decode what is stored |
//! | [`Io`](Error::Io) | the operating system refused a call |
//! | [`TransactionFailed`](Error::TransactionFailed) | an earlier change in this write transaction stopped halfway |
//! | [`Forked`](Error::Forked) | the handle was inherited through `fork` |
//!
//! ## Write errors
//!
//! These are the read errors, and:
//!
//! | Error | Cause |
//! |---|---|
//! | [`Full`](Error::Full) | the disk is full, or the file is at its [`max_size`](Options::max_size) |
//! | [`Poisoned`](Error::Poisoned) | an earlier write or sync failed, so reopen the database |
//! | [`ReadOnly`](Error::ReadOnly) | the handle is read-only |
//! | [`TableInUse`](Error::TableInUse) | an [`OpenTable`] was written to inside another's [`read`](OpenTable::read) |
//!
//! A refused argument, such as a key that is too long, leaves a write transaction usable. After any
//! other failure in a change, drop it and begin another.

#![cfg_attr(
    not(test),
    deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)
)]
#![deny(clippy::missing_errors_doc)]
#![warn(clippy::match_bool)]
// The docs link to items of every feature, and are checked with all of them on.
#![cfg_attr(
    not(all(feature = "lz4", feature = "serde", feature = "sim")),
    allow(rustdoc::broken_intra_doc_links)
)]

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

#[cfg(doc)]
pub mod manual;

pub use api::{
    Backup, Change, CopiedRange, Cursor, CursorMut, Database, Items, Keys, Multimap, MultimapDef,
    MultimapKeys, MultimapMut, MultimapRange, MultimapValues, OpenMultimap, OpenTable, OpenTables,
    Options, OwnedEntry, OwnedRange, OwnedTable, Range, ReadTransaction, Readable, ReadableTable,
    Savepoint, Table, TableDef, TableInfo, TableMut, ValueMut, WriteTransaction,
};
#[cfg(feature = "lz4")]
pub use codec::Compressed;
pub use codec::{Field, Key, Ordered, Prefixed, Raw, Slice, StartsWith, Value};
#[cfg(feature = "serde")]
pub use codec::{Json, MessagePack, Postcard};
pub use error::{Damage, Error, Result};
pub use maintain::{Metrics, Progress, Salvage, SalvagedTable, SnapshotStats, Stats, TableStats};
pub use storage::Warming;
