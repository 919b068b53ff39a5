//! Positions in the file.

/// A position in the file, in pages.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Block(pub u64);

/// Adjacent blocks.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Run {
    pub start: Block,
    pub len: u64,
}

impl Run {
    pub fn new(blocks: std::ops::Range<u64>) -> Self {
        Self {
            start: Block(blocks.start),
            len: blocks.end - blocks.start,
        }
    }

    pub fn end(self) -> u64 {
        self.start.0 + self.len
    }

    pub fn blocks(self) -> std::ops::Range<u64> {
        self.start.0..self.end()
    }

    pub fn bytes(self, page_size: usize) -> std::ops::Range<u64> {
        self.start.0 * page_size as u64..self.end() * page_size as u64
    }
}
