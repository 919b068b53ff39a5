//! Counters that cost no I/O.

use std::time::Duration;

use crate::engine::Engine;
use crate::error::Result;
use crate::pager::bytes_held_by;

/// What a handle and its clones have done since it was opened, and the memory that they hold now.
/// It comes from [`Database::metrics`](crate::Database::metrics).
///
/// The counts and the times never fall. On a read-only handle they stay zero. A shared handle counts the
/// commits and checkpoints of all handles, as far as it has seen them.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Metrics {
    /// Commits that changed something, with those of upkeep, such as `compact`.
    pub commits: u64,
    /// Checkpoints, whether you asked for them or not.
    pub checkpoints: u64,
    /// Syncs of the file. Threads that commit at about the same time share one.
    pub syncs: u64,
    /// The bytes of pages, headers and the write-ahead log that were given to the system to write.
    pub written_bytes: u64,
    /// The time spent waiting for those syncs to end.
    pub sync_time: Duration,
    /// The time spent waiting for the write lock, summed over all threads. A wait counts once it ends.
    pub lock_wait_time: Duration,
    /// See [`Stats::buffer_bytes`](crate::Stats::buffer_bytes).
    pub buffer_bytes: u64,
    /// See [`Stats::patch_bytes`](crate::Stats::patch_bytes).
    pub patch_bytes: u64,
    /// See [`Stats::filter_bytes`](crate::Stats::filter_bytes).
    pub filter_bytes: u64,
    /// See [`Stats::reader_bytes`](crate::Stats::reader_bytes).
    pub reader_bytes: u64,
}

pub(crate) fn metrics(engine: &Engine) -> Result<Metrics> {
    engine.volume.ensure_owned()?;
    let traffic = &engine.volume.traffic;
    let mut metrics = Metrics {
        syncs: traffic.syncs.total(),
        written_bytes: traffic.written_bytes.total(),
        sync_time: traffic.sync_time.total(),
        ..Metrics::default()
    };
    let Some(newest) = engine.newest() else {
        return Ok(metrics);
    };
    metrics.buffer_bytes = newest.footprint().blocks * engine.page_size as u64;
    metrics.patch_bytes = newest.patches.weight();
    metrics.reader_bytes = bytes_held_by(&engine.open_snapshots(), &newest);
    if let Some(side) = engine.as_writing() {
        metrics.commits = newest.sequence.saturating_sub(engine.first_commit);
        let generation: u64 = newest.generation.header.generation;
        metrics.checkpoints = generation.saturating_sub(engine.first_generation);
        metrics.lock_wait_time = side.lock_wait.total();
        metrics.filter_bytes = side.filter_bytes();
    }
    Ok(metrics)
}
