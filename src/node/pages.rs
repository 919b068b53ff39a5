//! The narrow interface between the tree, which knows pages by id, and the pager, which has them.

use super::{Cell, Extent, Node, NodeMut, PageId, TableId};
use crate::error::{Damage, Error, Result};

pub(crate) trait Pages: Send + Sync {
    /// A node that is well formed and names `id` as its own.
    fn node(&self, id: PageId) -> Result<Node<'_>>;

    /// The node, if it can be had without touching it. For prefetching.
    fn peek(&self, id: PageId) -> Option<Node<'_>>;

    fn extent(&self, extent: Extent) -> Result<&[u8]>;

    fn corrupt(&self, id: PageId, damage: Damage) -> Error;
}

pub(crate) trait PagesMut: Pages {
    fn node_mut(&mut self, id: PageId) -> Result<NodeMut<'_>>;

    /// An empty node under an unused id.
    fn new_node(&mut self, table: TableId, level: u8) -> Result<NodeMut<'_>>;

    /// Makes the next new page take the lowest id that was free before, and gives that id.
    fn aim_at_lowest_id(&mut self) -> Option<PageId>;

    /// A hint that a streak has moved on from the leaf `id`, so it is unlikely to change again.
    fn leave_behind(&mut self, id: PageId);

    fn free_node(&mut self, id: PageId);

    fn free_extent(&mut self, extent: Extent);
}

impl<'a> Cell<'a> {
    /// The value of a leaf's cell, wherever it lies.
    #[inline(always)]
    pub fn load(self, pages: &'a dyn Pages) -> Result<&'a [u8]> {
        match self.is_extent {
            true => pages.extent(Extent::decode(self.value)),
            false => Ok(self.value),
        }
    }
}
