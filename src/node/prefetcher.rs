//! Hints from the tree of what it will read next. None of them changes a result.

use super::{Node, PageId};

pub(crate) trait Prefetcher {
    /// The node, if it can be had without touching it.
    fn peek(&self, _id: PageId) -> Option<Node<'_>> {
        None
    }

    /// The start of the extent `id` is about to be read. This touches nothing.
    fn prefetch_extent(&self, _id: PageId) {}

    /// Whether pages are having to come from the disk. With a node to `probe`, the answer is surer,
    /// and takes as long as a cache miss.
    fn is_cold(&self, _probe: PageId) -> bool {
        false
    }

    /// These pages are about to be read. This costs system calls, so ask `is_cold` first.
    fn will_read(&self, _ids: &[PageId]) {}

    /// The same for leaves whose entries are all about to be read, with their evicted values.
    fn will_scan(&self, _leaves: &[PageId]) {}
}

pub(super) struct IgnoreHints;

impl Prefetcher for IgnoreHints {}
