//! The narrow interface between the tree, which knows pages by id, and the pager, which has them.

use super::prefetcher::{IgnoreHints, Prefetcher};
use super::{Evicted, Extent, ExtentEnd, Node, NodeMut, PageId, Patch, SharedPatch, TableId};
use crate::error::{Damage, Error, Result};

pub(crate) trait Pages: Send + Sync {
    /// A node that is well formed and names `id` as its own.
    fn node(&self, id: PageId) -> Result<Node<'_>>;

    /// What is to be read over the cells of `leaf`. Most leaves' is empty.
    fn patch(&self, leaf: PageId) -> Patch<'_>;

    /// Whether any patch may replace or remove an entry of its leaf. If not, a get that finds its key
    /// in the leaf is done.
    fn may_hide_cells(&self) -> bool {
        true
    }

    fn extent(&self, extent: Extent) -> Result<&[u8]>;

    /// The last `len` bytes of `extent`. By default this verifies all of it.
    fn extent_end(&self, extent: Extent, len: usize) -> Result<ExtentEnd<'_>> {
        Ok(ExtentEnd::of_verified(self.extent(extent)?, len))
    }

    /// A value that one of the patches has left to the journal.
    fn evicted(&self, evicted: Evicted) -> Result<&[u8]>;

    fn corrupt(&self, id: PageId, damage: Damage) -> Error;

    /// Where to send hints of what will be read next. By default they are ignored.
    fn prefetcher(&self) -> &dyn Prefetcher {
        &IgnoreHints
    }
}

pub(crate) trait PagesMut: Pages {
    fn node_mut(&mut self, id: PageId) -> Result<NodeMut<'_>>;

    /// An empty node under an unused id.
    fn new_node(&mut self, table: TableId, level: u8) -> Result<NodeMut<'_>>;

    /// Makes the next new page take the lowest id that was free before, and gives that id.
    fn aim_at_lowest_id(&mut self) -> Option<PageId>;

    /// Says that the leaf `id` is unlikely to change again, so that it can be written early.
    fn leave_behind(&mut self, id: PageId);

    fn free_node(&mut self, id: PageId);

    fn free_extent(&mut self, extent: Extent);

    /// Gives `leaf` a patch with one new delta, which has `cell_bytes`.
    fn set_patch(&mut self, leaf: PageId, patch: SharedPatch, cell_bytes: usize);

    /// Takes the patch off `leaf`, which must have one, and gives it with all its values.
    fn take_patch(&mut self, leaf: PageId) -> Result<SharedPatch>;
}
