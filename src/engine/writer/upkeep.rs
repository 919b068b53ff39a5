//! What the writer does after a commit while there is a journal. None of it changes an entry.

use super::Writer;
use crate::node::{PageId, Pages, Prefetcher};
use crate::pager::{Eviction, Snapshot};
use crate::thresholds::{FILTER_BYTES_PER_MISS, FILTER_READ_AHEAD_BYTES, IN_PLACE_BESIDE_READERS};

impl Writer {
    /// Follows a commit that added deltas of this `weight`. `filter_misses` has the parent of each leaf
    /// that it read for want of a filter.
    pub(in crate::engine) fn keep_up(&mut self, weight: u64, filter_misses: &[PageId]) {
        if self.pager.patching.mode.has_journal() {
            self.evict_values();
            self.sweep_after_commit(weight);
            self.renew_filters();
            self.add_filters(filter_misses);
        }
    }

    /// Drops from memory the values that checkpoints have marked for that. It is not part of the checkpoint,
    /// whose old snapshot still shares the patches, so that changing them would copy their map.
    pub(super) fn evict_values(&mut self) {
        let mut evictions = self.pager.patching.take_evictions().peekable();
        let mut part: Vec<Eviction> = Vec::new();
        while evictions.peek().is_some() {
            part.extend(evictions.by_ref().take(IN_PLACE_BESIDE_READERS as usize));
            self.commits
                .amend(|latest| Eviction::apply_all(&mut part, &mut latest.patches));
            part.clear();
        }
    }

    /// Makes the filters of the leaves that checkpoints have just written, while those are still in memory.
    pub(super) fn renew_filters(&mut self) {
        let outdated: Vec<PageId> = self.pager.patching.filters.take_outdated();
        if outdated.is_empty() {
            return;
        }
        let latest = self.commits.latest();
        for id in outdated {
            if self.wants_filter(&latest, id) {
                self.pager.make_filter(&latest, id);
            }
        }
    }

    /// Makes the filters of leaves under `parents`, a fixed number for each time that a parent is named.
    /// Siblings mostly lie side by side in the file, so reading many costs little more than reading one.
    fn add_filters(&mut self, parents: &[PageId]) {
        if parents.is_empty() {
            return;
        }
        let latest = self.commits.latest();
        let most = (parents.len() * FILTER_BYTES_PER_MISS as usize).div_ceil(latest.page_size());
        let mut seen: Vec<PageId> = Vec::new();
        let mut leaves: Vec<PageId> = Vec::new();
        for &parent in parents {
            if leaves.len() >= most {
                break;
            }
            // The commit or the sweep may have freed it since.
            if let Ok(branch) = latest.node(parent)
                && branch.level() == 1
                && !seen.contains(&parent)
            {
                seen.push(parent);
                let children = (0..=branch.count()).map(|index| branch.child(index));
                leaves.extend(children.filter(|&leaf| self.wants_filter(&latest, leaf)));
            }
        }
        leaves.truncate(most);

        let stretch_len = FILTER_READ_AHEAD_BYTES.div_ceil(latest.page_size());
        let mut stretches = leaves.chunks(stretch_len).peekable();
        latest.will_read(stretches.peek().copied().unwrap_or_default());
        while let Some(stretch) = stretches.next() {
            latest.will_read(stretches.peek().copied().unwrap_or_default());
            for &leaf in stretch {
                self.pager.make_filter(&latest, leaf);
            }
        }
    }

    fn wants_filter(&self, latest: &Snapshot, leaf: PageId) -> bool {
        let generation = latest.generation.header.generation;
        !latest.has_changed(leaf) && self.pager.patching.filters.wants(generation, leaf)
    }
}
