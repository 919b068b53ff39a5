//! Group commit: making commits durable many at a time, and visible in order.
//!
//! A logged commit is first *written*, when its record is in the WAL. The next transaction builds on it
//! from then on. It is *durable* once a sync that began after that has ended. It is *visible* to readers
//! once all commits before it are, and, unless it was made with `commit_unsynced`, once it is durable.
//!
//! Whoever needs a sync runs it, for all records that are written by then. Threads that come meanwhile
//! sleep, and one of them runs the next. If a sync fails, it poisons the volume. Each sleeper's own sync
//! then fails too, and the commits that waited never become visible.

use std::collections::VecDeque;
use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::error::Result;
use crate::pager::{OpenSnapshots, Snapshot};
use crate::storage::Volume;
use crate::sync::{Condvar, Mutex, MutexGuard};
use crate::thresholds::{IN_PLACE_ALONE, IN_PLACE_BESIDE_READERS, MAX_GATHERING};

/// A snapshot that readers may not see yet.
struct Pending {
    /// The commit that must be durable first.
    needs: u64,
    snapshot: Arc<Snapshot>,
}

struct State {
    visible: Arc<Snapshot>,
    /// Oldest first. What they need never falls.
    pending: VecDeque<Pending>,
    /// Whether anyone has begun to read since the last commit.
    was_read: bool,
    open_snapshots: OpenSnapshots,
    /// The latest commit that is written.
    written: u64,
    /// The latest commit that is known to be durable.
    synced: u64,
    /// The latest commit that a sync has begun on.
    covered: u64,
    is_syncing: bool,
    /// How many threads sleep until a sync ends.
    sleepers: usize,
    /// How many threads wait for a later commit to become visible.
    watchers: usize,
    /// How many threads have come to wait for the next sync.
    arrivals: usize,
    /// How many threads shared the latest sync, and how long it took.
    group_size: usize,
    sync_time: Duration,
}

impl State {
    fn latest(&self) -> &Arc<Snapshot> {
        self.pending
            .back()
            .map_or(&self.visible, |last| &last.snapshot)
    }

    fn publish(&mut self, needs: u64, apply: impl FnOnce(&mut Snapshot)) -> Option<u64> {
        debug_assert!(needs <= self.written);
        let (needs, mut snapshot) = match self.pending.back_mut() {
            // The next sync will show both at once, so they can share a snapshot.
            Some(last) if last.needs > self.covered => {
                last.needs = last.needs.max(needs);
                apply(Arc::make_mut(&mut last.snapshot));
                return Some(last.needs);
            }
            Some(last) => (last.needs.max(needs), last.snapshot.clone()),
            None if needs > self.synced => (needs, self.visible.clone()),
            None => {
                apply(Arc::make_mut(&mut self.visible));
                return None;
            }
        };
        apply(Arc::make_mut(&mut snapshot));
        self.pending.push_back(Pending { needs, snapshot });
        Some(needs)
    }

    /// Records a sync of all commits up to `covered`. Gives the snapshots that are visible no more.
    fn advance(&mut self, covered: u64) -> Vec<Arc<Snapshot>> {
        self.synced = self.synced.max(covered);
        debug_assert!(self.synced <= self.written);
        let mut outdated = Vec::new();
        while self
            .pending
            .front()
            .is_some_and(|first| first.needs <= self.synced)
            && let Some(first) = self.pending.pop_front()
        {
            debug_assert!(first.snapshot.sequence > self.visible.sequence);
            outdated.push(mem::replace(&mut self.visible, first.snapshot));
        }
        outdated
    }
}

/// Its mutex is never held during I/O, or for work that grows with a commit, so readers never wait long.
pub(crate) struct GroupCommit {
    volume: Arc<Volume>,
    state: Mutex<State>,
    sync_ended: Condvar,
    shown: Condvar,
}

/// For any thread.
impl GroupCommit {
    pub(super) fn new(volume: Arc<Volume>, visible: Arc<Snapshot>) -> Self {
        let state = State {
            written: visible.sequence,
            synced: visible.generation.header.sequence,
            visible,
            pending: VecDeque::new(),
            was_read: false,
            open_snapshots: OpenSnapshots::default(),
            covered: 0,
            is_syncing: false,
            sleepers: 0,
            watchers: 0,
            arrivals: 0,
            group_size: 0,
            sync_time: Duration::ZERO,
        };
        Self {
            volume,
            state: Mutex::new(state),
            sync_ended: Condvar::default(),
            shown: Condvar::default(),
        }
    }

    /// What readers see.
    #[inline]
    pub fn visible(&self) -> Arc<Snapshot> {
        let state = &mut *self.state.lock();
        state.was_read = true;
        state.open_snapshots.add(&state.visible);
        state.visible.clone()
    }

    /// The same, unless a reader that has got as far as `known` would gain nothing by it.
    pub(super) fn visible_after(&self, known: Option<&Snapshot>) -> Option<Arc<Snapshot>> {
        let state = &mut *self.state.lock();
        state.was_read = true;
        let is_later: bool = known.is_none_or(|known| state.visible.is_later_than(known));
        is_later.then(|| state.visible.clone())
    }

    /// The snapshots that readers hold.
    pub(super) fn open_snapshots(&self) -> Vec<Arc<Snapshot>> {
        self.state.lock().open_snapshots.still_open()
    }

    /// Whether any read transaction is open. Only the holder of the write lock can tell.
    pub fn has_readers(&self) -> bool {
        let state = self.state.lock();
        let open = state.open_snapshots.still_open();
        // The list has one reference to each, and the state has one more to the visible snapshot.
        let own = |snapshot: &Arc<Snapshot>| 1 + usize::from(Arc::ptr_eq(snapshot, &state.visible));
        open.iter()
            .any(|snapshot| Arc::strong_count(snapshot) > own(snapshot))
    }

    /// Sleeps until a commit later than `after` may be visible, or for `limit`.
    pub(super) fn watch(&self, after: u64, limit: Duration) {
        let mut state = self.state.lock();
        if state.visible.sequence <= after {
            state.watchers += 1;
            state = self.shown.wait_at_most(limit, state, &self.state);
            state.watchers -= 1;
        }
    }

    /// Lets go of `state`, in which another snapshot may have become visible.
    fn show(&self, state: MutexGuard<'_, State>) {
        let has_watchers = state.watchers > 0;
        drop(state);
        if has_watchers {
            self.shown.notify_all();
        }
    }

    /// What the next transaction builds on.
    pub(super) fn latest(&self) -> Arc<Snapshot> {
        self.state.lock().latest().clone()
    }

    pub(super) fn synced(&self) -> u64 {
        self.state.lock().synced
    }

    pub(super) fn written(&self) -> u64 {
        self.state.lock().written
    }

    /// The commit that must be durable before the latest snapshot is visible.
    pub(super) fn latest_needs(&self) -> u64 {
        self.state
            .lock()
            .pending
            .back()
            .map_or(0, |last| last.needs)
    }

    /// Whether the latest sync served one thread, and no commit waits for the next.
    pub(super) fn is_quiet(&self) -> bool {
        let state = self.state.lock();
        state.group_size <= 1 && state.pending.is_empty()
    }

    /// Returns once every commit so far is visible.
    pub(super) fn make_visible(&self) -> Result<()> {
        self.make_durable(self.latest_needs())
    }

    /// Returns once commit `sequence` is durable. It syncs, unless another thread does that first.
    pub(super) fn make_durable(&self, sequence: u64) -> Result<()> {
        self.wait_or_sync(sequence, false)
    }

    /// The same, but the threads that shared the latest sync get a moment to join the next. They need
    /// the write lock for that, so the caller must have released it.
    pub(super) fn make_durable_in_group(&self, sequence: u64) -> Result<()> {
        self.wait_or_sync(sequence, true)
    }

    fn wait_or_sync(&self, sequence: u64, mut gathers: bool) -> Result<()> {
        let mut state = self.state.lock();
        debug_assert!(sequence <= state.written);
        if sequence > state.covered.max(state.synced) {
            state.arrivals += 1;
        }
        while state.synced < sequence {
            let is_group_incomplete = gathers && state.arrivals < state.group_size;
            if !state.is_syncing && !is_group_incomplete {
                return self.sync(state);
            }
            state.sleepers += 1;
            state = if state.is_syncing {
                self.sync_ended.wait(state)
            } else {
                // The last of the group to arrive syncs for all. If it is late, this thread does.
                gathers = false;
                let patience = state.sync_time.min(MAX_GATHERING);
                self.sync_ended.wait_at_most(patience, state, &self.state)
            };
            state.sleepers -= 1;
        }
        Ok(())
    }

    /// Syncs for all commits that are written, and shows those that were waiting for it.
    fn sync(&self, mut state: MutexGuard<'_, State>) -> Result<()> {
        debug_assert!(!state.is_syncing);
        // Only what is written before the sync starts is sure to be covered by it.
        let covered = state.written;
        state.covered = covered;
        state.is_syncing = true;
        state.arrivals = 0;
        drop(state);

        let start = Instant::now();
        let result = self.volume.sync();
        let sync_time = start.elapsed();

        let mut state = self.state.lock();
        state.is_syncing = false;
        state.group_size = state.sleepers + 1;
        state.sync_time = sync_time;
        let outdated = result.is_ok().then(|| state.advance(covered));
        let has_sleepers = state.sleepers > 0;
        self.show(state);
        if has_sleepers {
            self.sync_ended.notify_all();
        }
        // Freeing them takes a while, so it waits until the mutex is released.
        drop(outdated);
        result
    }
}

/// For the `Writer`, which calls these in the order of its commits.
impl GroupCommit {
    pub(super) fn set_written(&self, sequence: u64) {
        let mut state = self.state.lock();
        debug_assert!(sequence > state.written);
        state.written = sequence;
    }

    /// Applies a written commit to the latest snapshot. It becomes visible once commit `needs` is
    /// durable, and after all commits before it. If that is not at once, this gives the commit to make
    /// durable. `apply` makes about so many `changes`.
    pub(super) fn publish(
        &self,
        needs: u64,
        changes: u64,
        apply: impl FnOnce(&mut Snapshot),
    ) -> Option<u64> {
        let mut state = self.state.lock();
        let most_in_place = if mem::take(&mut state.was_read) {
            IN_PLACE_BESIDE_READERS
        } else {
            IN_PLACE_ALONE
        };
        if changes <= most_in_place {
            let needs = state.publish(needs, apply);
            self.show(state);
            return needs;
        }
        let latest = state.latest().clone();
        drop(state);
        let mut next = Snapshot::clone(&latest);
        apply(&mut next);
        // `latest` outlives the mutex, and so does the freeing of all that it alone has.
        let mut state = self.state.lock();
        let needs = state.publish(needs, |snapshot| *snapshot = next);
        self.show(state);
        needs
    }

    /// Changes how the latest snapshot holds its entries, and not what they are. Readers are kept out
    /// meanwhile, so `apply` should do little.
    pub(super) fn amend(&self, apply: impl FnOnce(&mut Snapshot)) {
        let state = &mut *self.state.lock();
        let last = state.pending.back_mut();
        let latest = last.map_or(&mut state.visible, |last| &mut last.snapshot);
        apply(Arc::make_mut(latest));
    }

    /// Shows a checkpoint's snapshot. Every commit before it must be visible.
    pub(super) fn replace(&self, snapshot: Arc<Snapshot>) {
        let mut state = self.state.lock();
        debug_assert!(state.pending.is_empty());
        debug_assert!(snapshot.is_checkpointed() && snapshot.sequence >= state.visible.sequence);
        state.written = snapshot.sequence;
        state.synced = snapshot.sequence;
        let outdated = mem::replace(&mut state.visible, snapshot);
        // Freeing a full buffer takes a while, and readers need the mutex.
        self.show(state);
        drop(outdated);
    }

    /// Starts over from `snapshot`, which other shared handles have left. No commit may be waiting.
    pub(super) fn start_from(&self, snapshot: Arc<Snapshot>) {
        let mut state = self.state.lock();
        debug_assert!(state.pending.is_empty() && !state.is_syncing);
        state.written = snapshot.sequence;
        state.synced = state
            .synced
            .max(snapshot.generation.header.sequence)
            .min(state.written);
        state.covered = state.covered.min(state.synced);
        let outdated: Arc<Snapshot> = mem::replace(&mut state.visible, snapshot);
        self.show(state);
        drop(outdated);
    }

    /// Lets go of the latest snapshot's map, if no commit has followed the checkpoint. On some systems
    /// a map keeps the file from shrinking.
    pub(super) fn unmap(&self) -> Result<()> {
        let latest = self.latest();
        if latest.is_checkpointed() {
            let pin = self
                .volume
                .pin_for_writer(latest.generation.header.generation)?;
            self.replace(latest.unmapped(pin)?);
        }
        Ok(())
    }
}
