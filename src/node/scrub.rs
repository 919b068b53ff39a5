//! A node's leftovers: what removed and moved cells leave behind in its gap and its holes, and the
//! cells that its patch hides.

use std::ops::Range;

use super::{Delta, HEADER_BYTES, Node, NodeMut, Patch, SLOT_BYTES, SharedPatch};
use crate::bytes::u16_at;

impl Node<'_> {
    /// The places that no field, slot or cell uses.
    fn unused(self) -> Vec<Range<usize>> {
        let len = self.bytes.len();
        let mut cells: Vec<Range<usize>> = Vec::with_capacity(self.count() + 1);
        for span in self.spans() {
            let start = len.saturating_sub(u16_at(span, 0));
            cells.push(start..start + self.cell_of(span).size() - SLOT_BYTES);
        }
        cells.push(len..len);
        cells.sort_unstable_by_key(|cell| cell.start);
        let mut end = HEADER_BYTES + self.count() * SLOT_BYTES;
        cells.retain_mut(|place| {
            let before = end..place.start;
            end = end.max(place.end);
            *place = before;
            place.start < place.end
        });
        cells
    }

    pub fn has_leftovers(self) -> bool {
        let mut places = self.unused().into_iter();
        places.any(|place| !is_zero(&self.bytes[place]))
    }
}

/// Zeroes the leftovers of a node.
pub(crate) fn scrub(page: &mut [u8]) {
    for place in Node::new(page).unused() {
        page[place].fill(0);
    }
}

/// Makes the copy of a leaf take in as much of its `patch` as fits, so that it has no hidden cells.
/// `whole` is that patch with all its values. Gives a patch of the rest, in which the same values are
/// evicted and every delta is placed, or `None` if the leaf and the patch do not belong together.
pub(crate) fn absorb(page: &mut [u8], patch: Patch<'_>, whole: Patch<'_>) -> Option<SharedPatch> {
    patch.suits(Node::new(page)).then_some(())?;
    let mut leaf = NodeMut::new(page);
    for index in patch.deltas().rev().filter_map(|delta| delta.in_leaf?.ok()) {
        leaf.remove(index..index + 1);
    }
    let mut rest: Vec<Delta<'_>> = Vec::new();
    for (delta, whole) in patch.deltas().zip(whole.deltas()) {
        let index = leaf.view().search_after(delta.key);
        if whole.cell().is_some_and(|cell| !leaf.insert(index, cell)) {
            rest.push(delta);
        }
    }
    for delta in &mut rest {
        delta.in_leaf = Some(leaf.view().search(delta.key));
    }
    Some(SharedPatch::of(0, rest.into_iter()))
}

pub(crate) fn is_zero(bytes: &[u8]) -> bool {
    // With no early exit, the compiler can take many bytes at a time.
    bytes.iter().fold(0, |all, byte| all | byte) == 0
}
