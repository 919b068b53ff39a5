//! Tables, snapshots, commits and recovery, on untyped keys and values.
//!
//! A write passes, in order: the [`Leader`], which gives out the turn; a [`Transaction`], which
//! keeps the record; its `Tables`, which find each table's tree; and the pager's `Draft`.

pub(crate) mod catalog;
mod commits;
mod follower;
mod leader;
mod named;
mod policy;
mod recovery;
mod sweep;
mod tables;
mod transaction;
mod turns;

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

pub(crate) use leader::{Leader, Turn};
pub(crate) use recovery::replay;
pub(crate) use tables::Handle;
pub(crate) use transaction::{Mark, Transaction, Update};

use crate::error::{Error, Result};
use crate::log::Records;
use crate::pager::Snapshot;
use crate::storage::{Pin, Volume, Warming};
use follower::Follower;

/// How long a follower that waits for a commit sleeps between looks at the file.
const COMMIT_POLL: Duration = Duration::from_millis(10);

#[derive(Debug, Clone, Copy)]
pub(crate) struct Settings {
    /// For a new file only.
    pub page_size: usize,
    pub buffer_size: usize,
    pub max_size: u64,
    pub warming: Warming,
    pub read_only: bool,
    /// Whether a writer may create the file, or finish its creation.
    pub create: bool,
    /// Nothing outlives the handle, so closing has nothing to save.
    pub in_memory: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            page_size: 4096,
            buffer_size: 256 << 20,
            max_size: u64::MAX,
            warming: Warming::default(),
            read_only: false,
            create: true,
            in_memory: false,
        }
    }
}

/// What opening found in the log.
#[derive(Clone, Copy, Default)]
pub(crate) struct Recovery {
    pub commits: u64,
    pub broken_record: bool,
}

impl Recovery {
    fn of(records: &Records) -> Self {
        Self {
            commits: records.commits().count() as u64,
            broken_record: records.broken,
        }
    }
}

/// A snapshot, kept safe from every writer.
#[derive(Clone)]
pub(crate) struct Reading {
    pub snapshot: Arc<Snapshot>,
    /// A leader's snapshots carry their own.
    _pin: Option<Arc<Pin>>,
}

enum Role {
    Leader(Arc<Leader>),
    Follower(Box<Follower>),
}

/// One open handle on a database.
pub(crate) struct Engine {
    pub volume: Arc<Volume>,
    pub page_size: usize,
    pub recovery: Recovery,
    role: Role,
}

impl Engine {
    pub fn open(volume: Arc<Volume>, settings: Settings) -> Result<Self> {
        volume.set_warming(settings.warming);
        let (snapshot, recovery, role) = if settings.read_only {
            let follower = Follower::new(volume.clone());
            let (reading, recovery) = follower.read()?;
            (reading.snapshot, recovery, Role::Follower(follower.into()))
        } else {
            let (leader, recovery) = Leader::open(volume.clone(), settings)?;
            (leader.commits.visible(), recovery, Role::Leader(leader))
        };
        Ok(Self {
            volume,
            page_size: snapshot.page_size(),
            recovery,
            role,
        })
    }

    #[inline]
    pub fn read(&self) -> Result<Reading> {
        self.volume.ensure_owned()?;
        match &self.role {
            Role::Leader(leader) => Ok(Reading {
                snapshot: leader.commits.visible(),
                _pin: None,
            }),
            Role::Follower(follower) => follower.read().map(|(reading, _)| reading),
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
            match self.as_leader() {
                Some(leader) => leader.commits.watch(after, left),
                None => thread::sleep(left.min(COMMIT_POLL)),
            }
        }
    }

    /// The snapshots that this handle's readers hold.
    pub fn open_snapshots(&self) -> Vec<Arc<Snapshot>> {
        match &self.role {
            Role::Leader(leader) => leader.commits.open_snapshots(),
            Role::Follower(follower) => follower.readers.lock().still_open(),
        }
    }

    /// The writing side, unless the handle is read-only.
    pub fn as_leader(&self) -> Option<&Arc<Leader>> {
        match &self.role {
            Role::Leader(leader) => Some(leader),
            Role::Follower(_) => None,
        }
    }

    pub fn leader(&self) -> Result<&Arc<Leader>> {
        self.volume.ensure_owned()?;
        self.as_leader().ok_or_else(|| Error::ReadOnly {
            path: self.volume.path(),
        })
    }
}
