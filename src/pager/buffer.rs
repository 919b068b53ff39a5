//! The pages that commits have changed since the last checkpoint: a persistent radix tree.
//!
//! A clone is cheap, and a change copies only the path that a clone still shares.

use std::sync::Arc;

use super::{Demand, Kind};
use crate::node::PageId;
use crate::storage::Frame;

const BITS: u32 = 5;
const FANOUT: usize = 1 << BITS;

#[derive(Clone)]
pub(crate) enum Buffered {
    Page(Kind, Arc<Frame>),
    Freed,
}

impl Buffered {
    fn demand(&self, page_size: usize) -> Demand {
        match self {
            Self::Page(_, frame) => Demand::of(frame.len().div_ceil(page_size) as u64),
            Self::Freed => Demand::of(0),
        }
    }
}

#[derive(Clone)]
#[allow(
    clippy::large_enum_variant,
    reason = "always behind an `Arc`, and nearly always a leaf"
)]
enum Level {
    Inner([Option<Arc<Level>>; FANOUT]),
    Leaf([Option<Buffered>; FANOUT]),
}

#[derive(Clone, Default)]
pub(crate) struct Buffer {
    root: Option<Arc<Level>>,
    /// How far an id is shifted to index the root.
    shift: u32,
    demand: Demand,
}

fn index(id: PageId, shift: u32) -> usize {
    (id.0 >> shift) as usize % FANOUT
}

impl Buffer {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.root.is_none()
    }

    pub fn demand(&self) -> Demand {
        self.demand
    }

    #[inline]
    pub fn get(&self, id: PageId) -> Option<&Buffered> {
        let mut level = self.root.as_deref()?;
        let mut shift = self.shift;
        if id.0 >> shift >= FANOUT as u64 {
            return None;
        }
        loop {
            match level {
                Level::Inner(children) => level = children[index(id, shift)].as_deref()?,
                Level::Leaf(pages) => return pages[index(id, 0)].as_ref(),
            }
            shift -= BITS;
        }
    }

    pub fn set(&mut self, id: PageId, page: Buffered, page_size: usize) {
        while id.0 >> self.shift >= FANOUT as u64 {
            self.shift += BITS;
            self.root = self.root.take().map(|root| {
                let mut children = [const { None }; FANOUT];
                children[0] = Some(root);
                Arc::new(Level::Inner(children))
            });
        }
        self.demand = self.demand.plus(page.demand(page_size));
        let (mut link, mut shift) = (&mut self.root, self.shift);
        loop {
            let level = link.get_or_insert_with(|| match shift {
                0 => Arc::new(Level::Leaf([const { None }; FANOUT])),
                _ => Arc::new(Level::Inner([const { None }; FANOUT])),
            });
            match Arc::make_mut(level) {
                Level::Inner(children) => link = &mut children[index(id, shift)],
                Level::Leaf(pages) => {
                    if let Some(old) = pages[index(id, 0)].replace(page) {
                        self.demand = self.demand.minus(old.demand(page_size));
                    }
                    return;
                }
            }
            shift -= BITS;
        }
    }

    /// Everything, in the order of ids.
    pub fn pages(&self) -> Vec<(PageId, &Buffered)> {
        fn gather<'a>(level: &'a Level, path: u64, found: &mut Vec<(PageId, &'a Buffered)>) {
            let paths = path << BITS..;
            match level {
                Level::Inner(children) => {
                    for (path, child) in paths.zip(children) {
                        child.as_deref().inspect(|child| gather(child, path, found));
                    }
                }
                Level::Leaf(pages) => {
                    let pages = paths.zip(pages);
                    found.extend(pages.filter_map(|(id, page)| Some((PageId(id), page.as_ref()?))));
                }
            }
        }
        let mut found = Vec::with_capacity(self.demand.ids as usize);
        self.root
            .as_deref()
            .inspect(|root| gather(root, 0, &mut found));
        found
    }
}
