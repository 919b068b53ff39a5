//! Asking the disk for a generation's pages before they are touched.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use crate::node::{Evicted, Node, PageId};
use crate::pager::{Header, Location, MappedFile, journal, page_table};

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

/// Asks for the pages of the generation that `header` describes.
#[derive(Clone, Copy)]
pub(super) struct Requests<'a> {
    pub file: &'a MappedFile,
    pub header: &'a Header,
}

impl Requests<'_> {
    /// Asks for the pages `ids`, and first for the directories that lead to them. Damage is left for
    /// the read to report.
    pub fn ask_for(&self, ids: impl Iterator<Item = PageId> + Clone) {
        self.request(ids.clone(), 1);
        self.request(ids, 0);
    }

    /// Asks for leaves that are about to be replaced, and so say nothing of whether the rest of the file will be
    /// wanted.
    pub fn ask_for_once(&self, leaves: impl Iterator<Item = PageId> + Clone) {
        self.request(leaves.clone(), 1);
        let pages = leaves.filter_map(|leaf| self.find(leaf, 0));
        let mut places: Vec<Range<u64>> = pages.map(|page| self.file.request_for(page)).collect();
        self.file.volume.will_read_once(&mut places);
    }

    /// Asks for the pages of the journal that have `values`. One that was verified may have left memory since.
    pub fn ask_for_values(&self, values: impl Iterator<Item = Evicted>) {
        let pages = values.map(journal::page_of);
        let mut places: Vec<Range<u64>> = pages.map(|page| self.file.request_for(page)).collect();
        places.sort_unstable_by_key(|place| place.start);
        places.dedup();
        if !places.is_empty() {
            self.file.volume.will_read_once(&mut places);
        }
    }

    fn ask_for_directories(&self) {
        let fanout = page_table::fanout(self.file.page_size) as usize;
        let ids = self
            .header
            .id_limit
            .min(self.header.block_count.saturating_mul(16));
        self.request((0..ids).step_by(fanout).map(PageId), 1);
    }

    fn find(&self, id: PageId, levels_above: u8) -> Option<Location> {
        let found = page_table::find_above(self.file, self.header.page_table, id, levels_above);
        found.ok().flatten()
    }

    fn request(&self, ids: impl Iterator<Item = PageId>, levels_above: u8) {
        let wanted = ids
            .filter_map(|id| self.find(id, levels_above))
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

    fn ask_for_children(&self, branch: Node<'_>) {
        self.ask_for((0..=branch.count()).map(|index| branch.child(index)));
    }
}

impl Branches {
    /// Counts a branch that was first touched while the file was cold. `known` gives the nodes that
    /// have been read before.
    #[cold]
    pub fn count<'a>(
        &self,
        branch: Node<'_>,
        requests: Requests<'_>,
        known: impl Fn(PageId) -> Option<Node<'a>>,
    ) {
        let misses = self.misses.fetch_add(1, Relaxed);
        let ids = requests.header.id_limit;
        if ids > FEW_IDS {
            // By then single directories have cost about half of what all of them will.
            let enough = ids / page_table::fanout(requests.file.page_size) / 32;
            if ids <= MANY_IDS && misses as u64 == enough {
                requests.ask_for_directories();
            }
            return;
        }
        if let Some(parent) = self.parents.get(misses) {
            return parent.store(if branch.level() > 1 { branch.id().0 } else { 0 }, Relaxed);
        }
        if misses == PATIENCE {
            requests.ask_for_directories();
            let parents = self.parents.iter().map(|id| PageId(id.load(Relaxed)));
            for parent in parents.filter_map(known) {
                requests.ask_for_children(parent);
            }
        }
        if branch.level() > 1 {
            requests.ask_for_children(branch);
        }
    }
}
