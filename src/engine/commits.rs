//! Making commits durable in groups, and visible in order.

use std::collections::VecDeque;
use std::mem;
use std::sync::Arc;

use crate::error::Result;
use crate::pager::Snapshot;
use crate::storage::Volume;
use crate::sync::{Condvar, Mutex};

struct State {
    visible: Arc<Snapshot>,
    /// Commits that readers may not see yet, each with the commit that must be durable first.
    waiting: VecDeque<(u64, Arc<Snapshot>)>,
    /// The latest commit that is in the log, and the latest that is known to be durable.
    written: u64,
    synced: u64,
    syncing: bool,
    sleepers: usize,
}

/// Its lock is never held during I/O, so readers never wait for the disk.
pub(crate) struct Commits {
    state: Mutex<State>,
    sync_ended: Condvar,
}

impl Commits {
    pub fn new(visible: Arc<Snapshot>) -> Self {
        let state = State {
            written: visible.sequence,
            synced: visible.image.header.sequence,
            visible,
            waiting: VecDeque::new(),
            syncing: false,
            sleepers: 0,
        };
        Self {
            state: Mutex::new(state),
            sync_ended: Condvar::default(),
        }
    }

    /// What readers see.
    #[inline]
    pub fn visible(&self) -> Arc<Snapshot> {
        self.state.lock().visible.clone()
    }

    /// What the next writer builds on.
    pub fn head(&self) -> Arc<Snapshot> {
        let state = self.state.lock();
        state
            .waiting
            .back()
            .map_or(&state.visible, |(_, snapshot)| snapshot)
            .clone()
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

    /// The commit that must be durable before the head is visible.
    pub fn head_needs(&self) -> u64 {
        self.state
            .lock()
            .waiting
            .back()
            .map_or(0, |&(needs, _)| needs)
    }

    /// Applies a logged commit to the head. It shows once commit `needs` is durable, and after all
    /// commits before it. Gives the commit to [`wait`](Self::wait) for until then, if any.
    pub fn publish(&self, needs: u64, apply: impl FnOnce(&mut Snapshot)) -> Option<u64> {
        let mut state = self.state.lock();
        let (needs, mut next) = match state.waiting.back() {
            Some((earlier, head)) => (needs.max(*earlier), head.clone()),
            None if needs > state.synced => (needs, state.visible.clone()),
            None => {
                apply(Arc::make_mut(&mut state.visible));
                return None;
            }
        };
        apply(Arc::make_mut(&mut next));
        state.waiting.push_back((needs, next));
        Some(needs)
    }

    /// Returns once commit `sequence` is durable. One caller syncs for all who wait.
    pub fn wait(&self, volume: &Volume, sequence: u64) -> Result<()> {
        let mut state = self.state.lock();
        while state.syncing && state.synced < sequence {
            state.sleepers += 1;
            state = self.sync_ended.wait(state);
            state.sleepers -= 1;
        }
        if state.synced >= sequence {
            return Ok(());
        }
        // Only what is written before the sync starts is sure to be covered by it.
        let covered = state.written;
        state.syncing = true;
        drop(state);
        let result = volume.sync();

        let mut state = self.state.lock();
        state.syncing = false;
        let mut outdated = Vec::new();
        if result.is_ok() {
            state.synced = state.synced.max(covered);
            while state
                .waiting
                .front()
                .is_some_and(|&(needs, _)| needs <= state.synced)
                && let Some((_, next)) = state.waiting.pop_front()
            {
                outdated.push(mem::replace(&mut state.visible, next));
            }
        }
        let has_sleepers = state.sleepers > 0;
        drop(state);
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
        drop(state);
        drop(outdated);
    }
}
