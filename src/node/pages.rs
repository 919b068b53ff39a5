//! The narrow interface between the tree, which knows pages by id, and the pager, which has them.

use super::{Cell, Extent, Node, NodeMut, PageId, Patch, SharedPatch, TableId};
use crate::error::{Damage, Error, Result};

pub(crate) trait Pages: Send + Sync {
    /// A node that is well formed and names `id` as its own.
    fn node(&self, id: PageId) -> Result<Node<'_>>;

    /// The node, if it can be had without touching it. For prefetching.
    fn peek(&self, id: PageId) -> Option<Node<'_>>;

    /// A hint that the start of the extent `id` is about to be read. It touches nothing.
    fn prefetch_extent(&self, _id: PageId) {}

    /// Whether pages are having to come from the disk. With a node to `probe`, the answer is surer,
    /// and takes as long as a cache miss.
    fn is_cold(&self, _probe: PageId) -> bool {
        false
    }

    /// A hint that these pages are about to be read. It costs system calls, so ask `is_cold` first.
    fn will_read(&self, _ids: &[PageId]) {}

    /// What is to be read over the cells of `leaf`. Most leaves' is empty.
    fn patch(&self, leaf: PageId) -> Patch<'_>;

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

    /// Gives `leaf` a patch with one new note, which has `cell_bytes`.
    fn set_patch(&mut self, leaf: PageId, patch: SharedPatch, cell_bytes: usize);

    /// Takes the patch off `leaf`, which must have one.
    fn take_patch(&mut self, leaf: PageId) -> SharedPatch;

    /// Where patches that were taken off wait until the tree is whole enough to fold them.
    fn detached(&mut self) -> &mut Vec<SharedPatch>;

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
