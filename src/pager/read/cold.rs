//! Asking the disk for a generation's pages before they are touched.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use super::generation::Generation;
use crate::node::{Node, PageId};
use crate::pager::{Kind, page_table};

/// How many pages are asked for at once.
const BATCH: usize = 256;
/// With no more ids than this, the directories and the branches take about 16 MB.
const FEW_IDS: u64 = 1 << 19;
/// With no more than this, the directories alone take about 100 MB.
const MANY_IDS: u64 = 1 << 22;
/// So many branches come from the disk one by one before all of them are asked for.
const PATIENCE: usize = 32;

/// The branches that have come from the disk. Nearly every cold get misses a branch and a directory
/// before its leaf, and asking for all of those at once takes a fraction of the time.
#[derive(Default)]
pub(super) struct Branches {
    misses: AtomicUsize,
    /// Those among the first misses whose children are branches.
    parents: [AtomicU64; PATIENCE],
}

impl Generation {
    /// Whether pages are coming from the disk. It tries the node `probe`, if that was read before:
    /// the system may have dropped it since, which nothing else would tell.
    #[inline]
    pub(super) fn is_cold(&self, probe: PageId) -> bool {
        if !probe.is_none()
            && let Some(run) = self.known_run(probe, Kind::Node)
            && let Some(bytes) = self.file.verified_run(run)
        {
            self.file.touch(run.bytes(self.file.page_size).start, bytes);
        }
        self.file.volume.is_cold()
    }

    /// Asks for the pages `ids`, and first for the directories that lead to them. Damage is left for
    /// the read to report.
    pub(super) fn will_read(&self, ids: impl Iterator<Item = PageId> + Clone) {
        self.request(ids.clone(), 1);
        self.request(ids, 0);
    }

    fn will_read_directories(&self) {
        let fanout = page_table::fanout(self.file.page_size) as usize;
        let ids = self
            .header
            .id_limit
            .min(self.header.block_count.saturating_mul(16));
        self.request((0..ids).step_by(fanout).map(PageId), 1);
    }

    fn request(&self, ids: impl Iterator<Item = PageId>, levels_above: u8) {
        let find = |id: PageId| {
            page_table::find_above(&self.file, self.header.page_table, id, levels_above)
                .ok()
                .flatten()
        };
        let wanted = ids
            .filter_map(find)
            .filter(|&location| levels_above == 0 || !self.file.is_verified(location));
        let mut places = wanted
            .map(|location| self.file.request_for(location))
            .fuse();
        loop {
            let mut batch: [Range<u64>; BATCH] = [const { 0..0 }; BATCH];
            let count = batch
                .iter_mut()
                .zip(&mut places)
                .map(|(lane, place)| *lane = place)
                .count();
            if count == 0 {
                return;
            }
            self.file.will_read(&mut batch[..count]);
        }
    }

    /// Takes note of a branch that was first touched while the file was cold.
    #[cold]
    pub(super) fn note_cold_branch(&self, branch: Node<'_>) {
        let (misses, ids) = (
            self.branches.misses.fetch_add(1, Relaxed),
            self.header.id_limit,
        );
        if ids > FEW_IDS {
            // By then single directories have cost about half of what all of them will.
            if ids <= MANY_IDS
                && misses as u64 == ids / page_table::fanout(self.file.page_size) / 32
            {
                self.will_read_directories();
            }
            return;
        }
        if let Some(parent) = self.branches.parents.get(misses) {
            return parent.store(if branch.level() > 1 { branch.id().0 } else { 0 }, Relaxed);
        }
        if misses == PATIENCE {
            self.will_read_directories();
            for parent in &self.branches.parents {
                self.known(PageId(parent.load(Relaxed)), Kind::Node)
                    .inspect(|parent| self.will_read_children(Node::new(parent)));
            }
        }
        if branch.level() > 1 {
            self.will_read_children(branch);
        }
    }

    fn will_read_children(&self, branch: Node<'_>) {
        self.will_read((0..=branch.count()).map(|index| branch.child(index)));
    }
}
