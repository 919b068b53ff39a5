//! The room that writing some changed pages will take.

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Footprint {
    /// Ids whose locations change.
    pub ids: u64,
    pub blocks: u64,
    /// The part of `blocks` that is in extents of several blocks.
    pub adjacent: u64,
    /// The weight of what goes to the journal.
    pub deltas: u64,
}

impl Footprint {
    /// The footprint of one changed id, whose contents take `blocks`.
    pub fn of(blocks: u64) -> Self {
        let adjacent = if blocks > 1 { blocks } else { 0 };
        Self {
            ids: 1,
            blocks,
            adjacent,
            deltas: 0,
        }
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            ids: self.ids + other.ids,
            blocks: self.blocks + other.blocks,
            adjacent: self.adjacent + other.adjacent,
            deltas: self.deltas + other.deltas,
        }
    }

    pub fn minus(self, other: Self) -> Self {
        Self {
            ids: self.ids - other.ids,
            blocks: self.blocks - other.blocks,
            adjacent: self.adjacent - other.adjacent,
            deltas: self.deltas - other.deltas,
        }
    }
}
