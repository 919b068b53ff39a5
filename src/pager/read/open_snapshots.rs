//! The snapshots that a handle's readers hold, and the memory that only they keep alive.

use std::sync::{Arc, Weak};

use super::snapshot::Snapshot;
use crate::pager::id_map::Seen;

/// The snapshots that were handed out. It keeps none of them alive.
pub(crate) struct OpenSnapshots(Vec<Weak<Snapshot>>);

impl Default for OpenSnapshots {
    fn default() -> Self {
        Self(Vec::with_capacity(8))
    }
}

impl OpenSnapshots {
    #[inline]
    pub fn add(&mut self, snapshot: &Arc<Snapshot>) {
        if self.0.last().map(Weak::as_ptr) == Some(Arc::as_ptr(snapshot)) {
            return;
        }
        if self.0.len() == self.0.capacity() {
            self.0.retain(|snapshot| snapshot.strong_count() > 0);
            // The next pass then comes only after as many more have been added.
            self.0.reserve(self.0.len());
        }
        self.0.push(Arc::downgrade(snapshot));
    }

    pub fn still_open(&self) -> Vec<Arc<Snapshot>> {
        self.0.iter().filter_map(Weak::upgrade).collect()
    }
}

/// The memory for pages and patches that the `open` snapshots have, and that `latest` does not share.
pub(crate) fn bytes_held_by(open: &[Arc<Snapshot>], latest: &Snapshot) -> u64 {
    if open
        .iter()
        .all(|snapshot| std::ptr::eq(&**snapshot, latest))
    {
        return 0;
    }
    let mut seen = Seen::new();
    let mut unseen_bytes = |snapshot: &Snapshot| {
        snapshot.buffer.unseen_bytes(&mut seen) + snapshot.patches.unseen_bytes(&mut seen)
    };
    unseen_bytes(latest);
    open.iter().map(|snapshot| unseen_bytes(snapshot)).sum()
}
