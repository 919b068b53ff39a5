//! Naming the leaves that a scan is coming to, so that the disk can work on many at once.

use super::Tree;
use crate::error::Result;
use crate::node::{Node, PageId, Pages};

/// The most leaves that are asked for ahead of a scan.
const MOST_LEAVES: u32 = 256;
/// While the file is warm, a scan looks this seldom whether it still is.
const WARM_LEAVES: u32 = 64;
/// A shorter scan does not probe, since that would cost it too much.
const PROBE_FROM: u32 = 16;

/// How far a cursor has gone since it was placed.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Ahead {
    /// The links that it has followed. Only after the first is it likely to go far.
    pub links: u32,
    /// How many more to follow before the next look.
    quiet: u16,
    /// The leaves ahead that will by then have been asked for.
    requested: u16,
}

impl Ahead {
    /// Counts a link that has led to `leaf`. A scan asks for twice as many leaves as it has crossed.
    #[inline(always)]
    pub fn follow(&mut self, pages: &dyn Pages, tree: &Tree, leaf: Node<'_>, forwards: bool) {
        self.links = self.links.saturating_add(1);
        match self.quiet.checked_sub(1) {
            Some(quiet) => self.quiet = quiet,
            None if self.links > 1 => self.look(pages, tree, leaf, forwards),
            None => {}
        }
    }

    #[inline(never)]
    fn look(&mut self, pages: &dyn Pages, tree: &Tree, leaf: Node<'_>, forwards: bool) {
        let probe = match forwards {
            _ if self.links < PROBE_FROM => PageId::NONE,
            true => leaf.next(),
            false => leaf.previous(),
        };
        if !pages.prefetcher().is_cold(probe) {
            self.quiet = self.links.min(WARM_LEAVES) as u16;
            self.requested = 0;
            return;
        }
        let count = self.links.saturating_mul(2).min(MOST_LEAVES) as usize;
        let mut ids = [PageId::NONE; MOST_LEAVES as usize];
        let key = Some(leaf.key(0));
        let mut unfilled = &mut ids[..count];
        // Damage is left for the scan to report, when it gets there.
        if let Ok(root) = tree.root(pages) {
            let _ = leaves_after(pages, tree, root, key, forwards, &mut unfilled);
        }
        let new = usize::from(self.requested)..count - unfilled.len();
        pages
            .prefetcher()
            .will_scan(ids.get(new).unwrap_or_default());
        self.quiet = count as u16 / 2 - 1;
        self.requested = count as u16 / 2;
    }
}

/// How many leaves `prefetch_headers` asks for.
pub(super) const HEADERS: usize = 32;

/// Starts the cache misses for the headers of the leaves after `leaf`. Following their links would meet
/// those one at a time.
#[inline(never)]
pub(super) fn prefetch_headers(pages: &dyn Pages, tree: &Tree, leaf: Node<'_>, forwards: bool) {
    let mut ids = [PageId::NONE; HEADERS];
    if let Ok(root) = tree.root(pages) {
        let _ = leaves_after(
            pages,
            tree,
            root,
            Some(leaf.key(0)),
            forwards,
            &mut &mut ids[..],
        );
    }
    let prefetcher = pages.prefetcher();
    for leaf in ids.map(|id| prefetcher.peek(id)).into_iter().flatten() {
        leaf.prefetch_at(0);
    }
}

/// Fills `ids` with the leaves under `node` that follow the one with `key`, or else with the first ones.
fn leaves_after(
    pages: &dyn Pages,
    tree: &Tree,
    node: Node<'_>,
    mut key: Option<&[u8]>,
    forwards: bool,
    ids: &mut &mut [PageId],
) -> Result<()> {
    let Some(level) = node.level().checked_sub(1) else {
        return Ok(());
    };
    let (first, step) = if forwards { (0, 1) } else { (node.count(), -1) };
    let mut index = key.map_or(first, |key| node.search_after(key));
    while index <= node.count() && !ids.is_empty() {
        let child = node.child(index);
        let key = key.take();
        if level > 0 {
            let branch = tree.node(pages, child, level)?;
            leaves_after(pages, tree, branch, key, forwards, ids)?;
        } else if key.is_none()
            && let Some(id) = ids.split_off_first_mut()
        {
            *id = child;
        }
        index = index.wrapping_add_signed(step);
    }
    Ok(())
}

/// Asks for all children of `branch`, if the file is cold.
pub(super) fn children(pages: &dyn Pages, branch: Node<'_>) {
    if pages.prefetcher().is_cold(branch.child(0)) {
        let ids = (0..=branch.count()).map(|index| branch.child(index));
        pages.prefetcher().will_read(&Vec::from_iter(ids));
    }
}
