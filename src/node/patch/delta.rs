//! What a patch says of one key.

use crate::node::{Cell, Home, Node};

/// The rank of a delta whose place among the leaf's cells is not known. No leaf has so many.
pub(super) const UNPLACED: usize = 2 * 16_383;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Delta<'a> {
    pub key: &'a [u8],
    /// `None` if the key is removed.
    pub value: Option<&'a [u8]>,
    /// Whether `value` is the value itself, or says where the journal has it.
    pub home: Home,
    /// What a search for the key gives in the leaf. If that finds a cell, the delta hides it.
    ///
    /// `None` if the delta is *unplaced*: it was made without reading the leaf, which lacks its key.
    pub in_leaf: Option<Result<usize, usize>>,
    /// The low half of the number of the commit that made it.
    pub commit: u32,
}

/// Rises with the key, and tells a cell from the gap before it.
#[inline(always)]
pub(super) fn rank(in_leaf: Result<usize, usize>) -> usize {
    in_leaf.map_or_else(|index| 2 * index, |index| 2 * index + 1)
}

impl<'a> Delta<'a> {
    /// `in_leaf`, and whether there is a value, in 16 bits.
    pub fn place(self) -> usize {
        self.in_leaf.map_or(UNPLACED, rank) << 1 | usize::from(self.value.is_none())
    }

    #[inline(always)]
    pub fn at_place(place: usize, cell: Cell<'a>, commit: u32) -> Self {
        let in_leaf = if place & 2 == 0 {
            Err(place >> 2)
        } else {
            Ok(place >> 2)
        };
        Self {
            key: cell.key,
            value: (place & 1 == 0).then_some(cell.value),
            home: cell.home,
            in_leaf: (place >> 1 != UNPLACED).then_some(in_leaf),
            commit,
        }
    }

    /// The same change, with its value held in another way.
    #[inline]
    pub fn with_value(self, value: &'a [u8], home: Home) -> Self {
        let value = Some(value);
        Self {
            value,
            home,
            ..self
        }
    }

    /// The key's new cell.
    #[inline(always)]
    pub fn cell(self) -> Option<Cell<'a>> {
        self.value.map(|value| Cell {
            key: self.key,
            value,
            home: self.home,
        })
    }

    /// The bytes that its key and its value take in a patch.
    pub fn cell_bytes(self) -> usize {
        self.key.len() + self.value.map_or(0, <[u8]>::len)
    }

    pub fn hides(self) -> bool {
        matches!(self.in_leaf, Some(Ok(_)))
    }

    /// The cell of `leaf` that it hides.
    pub fn hidden<'l>(self, leaf: Node<'l>) -> Option<Cell<'l>> {
        self.in_leaf?.ok().map(|index| leaf.cell(index))
    }

    /// How many entries it adds to the table.
    pub fn net(self) -> i64 {
        i64::from(self.value.is_some()) - i64::from(self.hides())
    }
}
