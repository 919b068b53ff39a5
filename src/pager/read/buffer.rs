//! The pages that commits have changed since the last checkpoint.

use std::sync::Arc;

use crate::node::PageId;
use crate::pager::id_map::{IdMap, Seen};
use crate::pager::{Footprint, Kind};
use crate::storage::Frame;

#[derive(Clone)]
pub(crate) enum Buffered {
    Page { kind: Kind, frame: Arc<Frame> },
    Freed,
}

impl Buffered {
    fn footprint(&self, page_size: usize) -> Footprint {
        match self {
            Self::Page { frame, .. } => Footprint::of(frame.len().div_ceil(page_size) as u64),
            Self::Freed => Footprint::of(0),
        }
    }
}

/// A clone is cheap.
#[derive(Clone, Default)]
pub(crate) struct Buffer {
    pages: IdMap<Buffered, 32>,
    pub footprint: Footprint,
}

impl Buffer {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.pages.is_empty()
    }

    #[inline]
    pub fn get(&self, id: PageId) -> Option<&Buffered> {
        self.pages.get(id)
    }

    pub fn set(&mut self, id: PageId, page: Buffered, page_size: usize) {
        self.footprint = self.footprint.plus(page.footprint(page_size));
        if let Some(old) = self.pages.insert(id, page) {
            self.footprint = self.footprint.minus(old.footprint(page_size));
        }
    }

    pub(super) fn unseen_bytes(&self, seen: &mut Seen) -> u64 {
        self.pages.unseen_bytes(seen, |page| match page {
            Buffered::Page { frame, .. } => (frame.as_ptr().addr(), frame.len() as u64),
            Buffered::Freed => (0, 0),
        })
    }

    /// The ids for which the two do not have the very same page.
    pub(super) fn differences(&self, other: &Self) -> Vec<PageId> {
        self.pages
            .differences(&other.pages, |left, right| match (left, right) {
                (Buffered::Page { frame: left, .. }, Buffered::Page { frame: right, .. }) => {
                    Arc::ptr_eq(left, right)
                }
                (Buffered::Freed, Buffered::Freed) => true,
                _ => false,
            })
    }

    /// Everything, in the order of ids.
    pub fn pages(&self) -> impl Iterator<Item = (PageId, &Buffered)> {
        self.pages.to_vec().into_iter()
    }
}
