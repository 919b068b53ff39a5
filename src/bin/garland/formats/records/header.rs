//! Knowing a header when it comes again, as it does where files were joined.

use super::{Row, folded, is_number};

/// How much a row is like the header.
#[derive(PartialEq)]
pub enum Likeness {
    /// The same names in the same places, whatever their case, spaces and quotes.
    Same,
    /// The same names in another order.
    Reordered,
    /// At least half of the names, and nothing that could not be a name.
    Partial,
    Unlike,
}

pub struct Header {
    /// Each column's name, folded.
    names: Vec<String>,
    /// Those that are not empty, in order.
    sorted: Vec<String>,
    /// Whether a name, in any case, can start with each byte.
    initials: [bool; 256],
}

impl Header {
    pub fn new(names: &[String]) -> Self {
        let names = Vec::from_iter(names.iter().map(|name| folded(name)));
        let sorted = sorted_filled(&names);
        let mut initials = [false; 256];
        // This starts a no-break space, which may come before any name.
        initials[0xc2] = true;
        for first in sorted.iter().filter_map(|name| name.bytes().next()) {
            if first.is_ascii() {
                initials[usize::from(first)] = true;
                initials[usize::from(first.to_ascii_uppercase())] = true;
            } else {
                initials[0x80..].fill(true);
            }
        }
        Self {
            names,
            sorted,
            initials,
        }
    }

    /// A quick test that most rows of data fail.
    pub fn may_be_like<'c>(&self, cells: impl Iterator<Item = &'c [u8]>) -> bool {
        let firsts = cells.filter_map(|cell| cell.trim_ascii_start().first());
        let found = firsts.filter(|&&first| self.initials[usize::from(first)]);
        found.count() * 2 >= self.sorted.len()
    }

    pub fn likeness(&self, row: Row<'_>) -> Likeness {
        let cells = Vec::from_iter(row.cells().map(folded));
        let mut filled = sorted_filled(&cells);
        if filled == self.sorted {
            let mut pairs = cells.iter().zip(&self.names);
            return if pairs.all(|(cell, name)| cell == name) {
                Likeness::Same
            } else {
                Likeness::Reordered
            };
        }
        filled.dedup();
        let names = filled
            .iter()
            .filter(|cell| self.sorted.binary_search(cell).is_ok());
        if filled.len() >= self.sorted.len()
            && names.count() * 2 >= self.sorted.len()
            && !filled.iter().any(|cell| is_number(cell))
        {
            Likeness::Partial
        } else {
            Likeness::Unlike
        }
    }
}

fn sorted_filled(cells: &[String]) -> Vec<String> {
    let mut filled = Vec::from_iter(cells.iter().filter(|cell| !cell.is_empty()).cloned());
    filled.sort_unstable();
    filled
}
