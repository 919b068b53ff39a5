//! Making commits durable in groups, and visible in order.

use std::collections::VecDeque;
use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::error::Result;
use crate::pager::{Readers, Snapshot};
use crate::storage::Volume;
use crate::sync::{Condvar, Mutex, MutexGuard};

/// The longest that a sync is put off for the sake of a larger group.
const MAX_GATHERING: Duration = Duration::from_micros(300);

/// Changing a snapshot in place is several times cheaper than changing a copy, but takes the readers'
/// lock, for about a tenth of a microsecond a change. So few changes are made that way if someone has
/// begun to read since the last commit, and so many if no one has.
const FEW_CHANGES: u64 = 16;
const MANY_CHANGES: u64 = 4096;

struct State {
    visible: Arc<Snapshot>,
    was_read: bool,
    readers: Readers,
    /// Commits that readers may not see yet, each with the commit that must be durable first.
    waiting: VecDeque<(u64, Arc<Snapshot>)>,
    /// The latest commit that is in the log, and the latest that is known to be durable.
    written: u64,
    synced: u64,
    /// The latest commit that a sync has begun on.
    covered: u64,
    syncing: bool,
    sleepers: usize,
    /// How many threads wait for a later commit to show.
    watchers: usize,
    /// How many threads have come to wait for the next sync.
    arrivals: usize,
    /// How many threads waited as the latest sync ended, and how long it took.
    party: usize,
    sync_time: Duration,
}

impl State {
    fn latest(&self) -> &Arc<Snapshot> {
        let last = self.waiting.back();
        last.map_or(&self.visible, |(_, snapshot)| snapshot)
    }

    fn publish(&mut self, needs: u64, apply: impl FnOnce(&mut Snapshot)) -> Option<u64> {
        let (needs, mut next) = match self.waiting.back_mut() {
            // The next sync will show both at once, so they can share a snapshot.
            Some((earlier, latest)) if *earlier > self.covered => {
                *earlier = needs.max(*earlier);
                apply(Arc::make_mut(latest));
                return Some(*earlier);
            }
            Some((earlier, latest)) => (needs.max(*earlier), latest.clone()),
            None if needs > self.synced => (needs, self.visible.clone()),
            None => {
                apply(Arc::make_mut(&mut self.visible));
                return None;
            }
        };
        apply(Arc::make_mut(&mut next));
        self.waiting.push_back((needs, next));
        Some(needs)
    }
}

/// Its lock is never held during I/O, or for work that grows with a commit, so readers never wait.
pub(crate) struct Commits {
    state: Mutex<State>,
    sync_ended: Condvar,
    shown: Condvar,
}

impl Commits {
    pub fn new(visible: Arc<Snapshot>) -> Self {
        let state = State {
            written: visible.sequence,
            synced: visible.generation.header.sequence,
            visible,
            was_read: false,
            readers: Readers::default(),
            waiting: VecDeque::new(),
            covered: 0,
            syncing: false,
            sleepers: 0,
            watchers: 0,
            arrivals: 0,
            party: 0,
            sync_time: Duration::ZERO,
        };
        Self {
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
        state.readers.add(&state.visible);
        state.visible.clone()
    }

    /// The snapshots that readers hold.
    pub fn open_snapshots(&self) -> Vec<Arc<Snapshot>> {
        self.state.lock().readers.still_open()
    }

    /// Sleeps until a commit later than `after` may be visible, or for `limit`.
    pub fn watch(&self, after: u64, limit: Duration) {
        let mut state = self.state.lock();
        if state.visible.sequence <= after {
            state.watchers += 1;
            self.shown.wait_at_most(limit, state, &self.state).watchers -= 1;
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

    /// What the next writer builds on.
    pub fn latest(&self) -> Arc<Snapshot> {
        self.state.lock().latest().clone()
    }

    pub fn synced(&self) -> u64 {
        self.state.lock().synced
    }

    pub fn written(&self) -> u64 {
        self.state.lock().written
    }

    pub fn note_written(&self, sequence: u64) {
        self.state.lock().written = sequence;
    }

    /// The commit that must be durable before the latest snapshot is visible.
    pub fn latest_needs(&self) -> u64 {
        let state = self.state.lock();
        state.waiting.back().map_or(0, |&(needs, _)| needs)
    }

    /// Applies a logged commit to the latest snapshot. It shows once commit `needs` is durable, and
    /// after all commits before it. Gives the commit to [`wait`](Self::wait) for until then, if any.
    /// `apply` makes about so many `changes`. The caller has the turn.
    pub fn publish(
        &self,
        needs: u64,
        changes: u64,
        apply: impl FnOnce(&mut Snapshot),
    ) -> Option<u64> {
        let mut state = self.state.lock();
        let most = match mem::take(&mut state.was_read) {
            true => FEW_CHANGES,
            false => MANY_CHANGES,
        };
        if changes <= most {
            let needs = state.publish(needs, apply);
            self.show(state);
            return needs;
        }
        let latest = state.latest().clone();
        drop(state);
        let mut next = Snapshot::clone(&latest);
        apply(&mut next);
        // `latest` outlives the lock, and so does the freeing of all that it alone has.
        let mut state = self.state.lock();
        let needs = state.publish(needs, |snapshot| *snapshot = next);
        self.show(state);
        needs
    }

    /// Whether the next durable commit is likely to have its sync to itself.
    pub fn is_quiet(&self) -> bool {
        let state = self.state.lock();
        state.party <= 1 && state.waiting.is_empty()
    }

    /// Returns once commit `sequence` is durable. One caller syncs for all who wait.
    pub fn wait(&self, volume: &Volume, sequence: u64) -> Result<()> {
        self.wait_or_sync(volume, sequence, false)
    }

    /// The same. A caller who has passed the turn on may `gather`: the threads that shared the latest
    /// sync then get a moment to join the next.
    pub fn wait_or_sync(&self, volume: &Volume, sequence: u64, mut gather: bool) -> Result<()> {
        let mut state = self.state.lock();
        state.arrivals += usize::from(state.covered.max(state.synced) < sequence);
        while state.synced < sequence && (state.syncing || (gather && state.arrivals < state.party))
        {
            state.sleepers += 1;
            state = if state.syncing {
                self.sync_ended.wait(state)
            } else {
                // The last of the party to arrive syncs for all. If it is late, this thread does.
                gather = false;
                let patience = state.sync_time.min(MAX_GATHERING);
                self.sync_ended.wait_at_most(patience, state, &self.state)
            };
            state.sleepers -= 1;
        }
        if state.synced >= sequence {
            return Ok(());
        }
        // Only what is written before the sync starts is sure to be covered by it.
        let covered = state.written;
        (state.syncing, state.covered, state.arrivals) = (true, covered, 0);
        drop(state);
        let start = Instant::now();
        let result = volume.sync();
        let sync_time = start.elapsed();

        let mut state = self.state.lock();
        (state.syncing, state.party, state.sync_time) = (false, state.sleepers + 1, sync_time);
        let mut outdated = Vec::new();
        if result.is_ok() {
            state.synced = state.synced.max(covered);
            while let Some(&(needs, _)) = state.waiting.front()
                && needs <= state.synced
                && let Some((_, next)) = state.waiting.pop_front()
            {
                outdated.push(mem::replace(&mut state.visible, next));
            }
        }
        let has_sleepers = state.sleepers > 0;
        self.show(state);
        if has_sleepers {
            self.sync_ended.notify_all();
        }
        result
    }

    /// Shows a checkpoint's snapshot. No commit may be waiting.
    pub fn replace(&self, snapshot: Arc<Snapshot>) {
        let mut state = self.state.lock();
        (state.written, state.synced) = (snapshot.sequence, snapshot.sequence);
        let outdated = mem::replace(&mut state.visible, snapshot);
        // Freeing a full buffer takes a while, and readers need the lock.
        self.show(state);
        drop(outdated);
    }
}
