//! The page ids that are not in use.

use std::ops::Range;
use std::sync::Arc;

use super::range_set::RangeSet;
use crate::node::PageId;

/// A clone is cheap.
#[derive(Clone)]
pub(crate) struct FreeIds(Arc<RangeSet>);

impl From<u64> for FreeIds {
    /// All ids from `id_limit` on.
    fn from(id_limit: u64) -> Self {
        let mut ids = Self(Arc::default());
        ids.insert(id_limit..PageId::LIMIT);
        ids
    }
}

impl FreeIds {
    pub(in crate::pager) fn insert(&mut self, ids: Range<u64>) {
        if !ids.is_empty() {
            Arc::make_mut(&mut self.0).insert(ids);
        }
    }

    pub(in crate::pager) fn remove(&mut self, ids: Range<u64>) {
        if !ids.is_empty() {
            Arc::make_mut(&mut self.0).remove(ids);
        }
    }

    pub(super) fn ranges(&self) -> impl Iterator<Item = Range<u64>> {
        self.0.iter()
    }

    /// No id from here on is in use.
    pub fn limit(&self) -> u64 {
        self.0.start_of_part_to(PageId::LIMIT)
    }

    pub(in crate::pager) fn contains(&self, id: PageId) -> bool {
        self.0.first_from(id.0) == Some(id.0)
    }

    pub(in crate::pager) fn first_from(&self, id: u64) -> Option<PageId> {
        self.0
            .first_from(id)
            .filter(|&id| id < PageId::LIMIT - 1)
            .map(PageId)
    }
}
