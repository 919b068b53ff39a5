//! Tables, transactions, commits and recovery, on untyped keys and values.
//!
//! A handle is an [`Engine`]. A read-only one is a `Reader`. The threads of one that writes have its
//! [`WriteSide`] in common, and a write passes through these, in order:
//!
//! | Type | Job |
//! |---|---|
//! | [`WriteGuard`] | holds the write lock, and so owns the writer |
//! | [`Transaction`] | keeps the WAL record and the savepoints, and runs the commit protocol |
//! | `Tables` | finds each table's tree, and changes it in the pager's `Draft` |
//! | [`Writer`] | appends, checkpoints and sweeps, as `Policy` decides |
//! | `GroupCommit` | syncs for many commits at once, and shows them to readers in order |

pub(crate) mod catalog;
mod changes;
mod group_commit;
mod policy;
mod reader;
mod reading;
mod recovery;
mod settings;
mod tables;
mod transaction;
mod write_lock;
mod write_side;
mod writer;

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

pub(crate) use changes::{Difference, Differences};
pub(crate) use reading::Reading;
pub(crate) use settings::Settings;
pub(crate) use tables::Handle;
pub(crate) use transaction::{SavepointToken, Transaction, Update};
pub(crate) use write_side::{Closing, WriteGuard, WriteSide};
pub(crate) use writer::Writer;

use crate::error::{Error, Result};
use crate::pager::Snapshot;
use crate::storage::Volume;
use reader::Reader;
use recovery::Recovery;

/// How long a read-only or shared handle that waits for a commit sleeps between looks at the file.
const COMMIT_POLL: Duration = Duration::from_millis(10);

enum Role {
    Writing(Arc<WriteSide>),
    ReadOnly(Box<Reader>),
}

/// One open handle on a database.
pub(crate) struct Engine {
    pub volume: Arc<Volume>,
    pub page_size: usize,
    pub max_key_len: usize,
    pub recovery: Recovery,
    /// The commit and the generation that it found as it opened.
    pub first_commit: u64,
    pub first_generation: u64,
    role: Role,
}

impl Engine {
    pub fn open(volume: Arc<Volume>, settings: Settings) -> Result<Self> {
        volume.set_warming(settings.warming);
        let (snapshot, recovery, role) = if settings.read_only {
            let reader = Box::new(Reader::new(volume.clone()));
            let (reading, recovery) = reader.read()?;
            (reading.snapshot, recovery, Role::ReadOnly(reader))
        } else {
            let (side, snapshot, recovery) = WriteSide::open(&volume, settings)?;
            (snapshot, recovery, Role::Writing(Arc::new(side)))
        };
        Ok(Self {
            volume,
            page_size: snapshot.page_size(),
            max_key_len: settings.key_limit(snapshot.page_size()),
            recovery,
            first_commit: snapshot.sequence,
            first_generation: snapshot.generation.header.generation,
            role,
        })
    }

    #[inline]
    pub fn read(&self) -> Result<Reading> {
        self.volume.ensure_owned()?;
        match &self.role {
            Role::Writing(side) => side.read(),
            Role::ReadOnly(reader) => reader.read().map(|(reading, _)| reading),
        }
    }

    /// A snapshot of a commit later than `after`, if one shows within `timeout`.
    pub fn read_later(&self, after: u64, timeout: Duration) -> Result<Option<Reading>> {
        let start = Instant::now();
        loop {
            let reading = Some(self.read()?).filter(|reading| reading.snapshot.sequence > after);
            let left = timeout.saturating_sub(start.elapsed());
            if reading.is_some() || left.is_zero() {
                return Ok(reading);
            }
            match &self.role {
                Role::Writing(side) if side.reader.is_none() => side.commits.watch(after, left),
                Role::Writing(side) => side.commits.watch(after, left.min(COMMIT_POLL)),
                Role::ReadOnly(_) => thread::sleep(left.min(COMMIT_POLL)),
            }
        }
    }

    /// The newest snapshot that this handle has in memory. Nothing may be read from its pages.
    pub fn newest(&self) -> Option<Arc<Snapshot>> {
        let written = self.as_writing().map(|side| side.commits.latest());
        let known = written
            .into_iter()
            .chain(self.reader().and_then(Reader::newest));
        known.reduce(|one, other| {
            if other.is_later_than(&one) {
                other
            } else {
                one
            }
        })
    }

    /// The snapshots that this handle's read transactions hold.
    pub fn open_snapshots(&self) -> Vec<Arc<Snapshot>> {
        let visible = || Some(self.as_writing()?.commits.open_snapshots());
        self.reader()
            .map(Reader::open_snapshots)
            .or_else(visible)
            .unwrap_or_default()
    }

    fn reader(&self) -> Option<&Reader> {
        match &self.role {
            Role::Writing(side) => side.reader.as_ref(),
            Role::ReadOnly(reader) => Some(reader),
        }
    }

    /// The writing side, unless the handle is read-only.
    pub fn as_writing(&self) -> Option<&Arc<WriteSide>> {
        match &self.role {
            Role::Writing(side) => Some(side),
            Role::ReadOnly(_) => None,
        }
    }

    /// The same, or else an error.
    pub fn writing(&self) -> Result<&Arc<WriteSide>> {
        self.volume.ensure_owned()?;
        self.as_writing().ok_or_else(|| Error::ReadOnly {
            path: self.volume.path(),
        })
    }
}
