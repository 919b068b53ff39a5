//! The pages that commits have changed since the last checkpoint: a persistent radix tree.
//!
//! A clone is cheap, and a change copies only the path that a clone still shares.

use std::sync::Arc;

use crate::node::PageId;
use crate::pager::{Footprint, Kind};
use crate::storage::Frame;

const BITS: u32 = 5;
const FANOUT: usize = 1 << BITS;

#[derive(Clone)]
pub(crate) enum Buffered {
    Page(Kind, Arc<Frame>),
    Freed,
}

impl Buffered {
    fn footprint(&self, page_size: usize) -> Footprint {
        match self {
            Self::Page(_, frame) => Footprint::of(frame.len().div_ceil(page_size) as u64),
            Self::Freed => Footprint::of(0),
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
    top: Option<Arc<Level>>,
    /// How far an id is shifted to index the top.
    shift: u32,
    footprint: Footprint,
}

fn index(id: PageId, shift: u32) -> usize {
    (id.0 >> shift) as usize % FANOUT
}

impl Buffer {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.top.is_none()
    }

    pub fn footprint(&self) -> Footprint {
        self.footprint
    }

    #[inline]
    pub fn get(&self, id: PageId) -> Option<&Buffered> {
        let mut level = self.top.as_deref()?;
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
            self.top = self.top.take().map(|top| {
                let mut children = [const { None }; FANOUT];
                children[0] = Some(top);
                Arc::new(Level::Inner(children))
            });
        }
        self.footprint = self.footprint.plus(page.footprint(page_size));
        let (mut link, mut shift) = (&mut self.top, self.shift);
        loop {
            let level = link.get_or_insert_with(|| match shift {
                0 => Arc::new(Level::Leaf([const { None }; FANOUT])),
                _ => Arc::new(Level::Inner([const { None }; FANOUT])),
            });
            match Arc::make_mut(level) {
                Level::Inner(children) => link = &mut children[index(id, shift)],
                Level::Leaf(pages) => {
                    if let Some(old) = pages[index(id, 0)].replace(page) {
                        self.footprint = self.footprint.minus(old.footprint(page_size));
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
        let mut found = Vec::with_capacity(self.footprint.ids as usize);
        self.top
            .as_deref()
            .inspect(|top| gather(top, 0, &mut found));
        found
    }
}
