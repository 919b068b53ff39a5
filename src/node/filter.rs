//! A leaf's filter: a Bloom filter over the keys of its own cells, which can prove that it lacks a key.
//!
//! A filter is a few *lines*. A key's hash picks one line, and sets one bit in each of its words, so an
//! answer costs one cache miss.

use super::{Node, TableId, capacity};
use crate::digest::digest;
use crate::thresholds::KEYS_PER_FILTER_LINE;

const WORDS: usize = 7;

/// The default is a line of no filter, and proves nothing.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(crate) struct FilterLine {
    words: [u32; WORDS],
    /// The mean size of the leaf's cells, which is never zero.
    mean_cell_bytes: u16,
    /// The low half of its table's id. Only in a damaged tree does another table lead to it.
    table: u16,
}

/// What a leaf's filter says of a key.
#[derive(Clone, Copy)]
pub(crate) enum Verdict {
    /// The leaf has no filter.
    Unknown,
    MayHave,
    /// The leaf certainly has no cell with the key.
    Lacks {
        mean_cell_bytes: usize,
    },
}

/// The line that `key` has among so many, and its bit in each word.
#[inline]
fn probe(key: &[u8], lines: usize) -> (usize, [u32; WORDS]) {
    let hash = digest(key);
    let line = ((hash >> 40) * lines as u64) >> 24;
    let bits = std::array::from_fn(|word| 1 << ((hash >> (5 * word)) % 32));
    (line as usize, bits)
}

impl FilterLine {
    #[inline]
    pub fn ask(filter: &[Self], table: TableId, key: &[u8]) -> Verdict {
        let (line, bits) = probe(key, filter.len());
        let Some(line) = filter.get(line).filter(|line| line.is_set()) else {
            return Verdict::Unknown;
        };
        let pairs = line.words.iter().zip(bits);
        if pairs.fold(0, |missing, (word, bit)| missing | bit & !word) == 0
            || line.table != table.0 as u16
        {
            Verdict::MayHave
        } else {
            let mean_cell_bytes = line.mean_cell_bytes as usize;
            Verdict::Lacks { mean_cell_bytes }
        }
    }

    #[inline]
    pub fn is_set(&self) -> bool {
        self.mean_cell_bytes > 0
    }
}

impl Node<'_> {
    pub fn mean_cell_bytes(self) -> usize {
        (self.used_bytes() / self.count().max(1)).max(1)
    }

    /// How many lines suit this leaf's filter, once the leaf is full of such cells as it has.
    pub fn filter_lines(self) -> usize {
        let keys = capacity(self.bytes.len()) / self.mean_cell_bytes();
        keys.div_ceil(KEYS_PER_FILTER_LINE).max(1)
    }

    /// Makes `filter`, which has one line or more, that of this leaf.
    pub fn fill_filter(self, filter: &mut [FilterLine]) {
        filter.fill(FilterLine {
            words: [0; WORDS],
            mean_cell_bytes: self.mean_cell_bytes().min(u16::MAX.into()) as u16,
            table: self.table().0 as u16,
        });
        for cell in self.cells() {
            let (line, bits) = probe(cell.key, filter.len());
            for (word, bit) in filter[line].words.iter_mut().zip(bits) {
                *word |= bit;
            }
        }
    }
}
