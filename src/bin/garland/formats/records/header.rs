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
    /// The [`ends`] of those, in order.
    ends: Vec<[char; 2]>,
    /// A longer cell is not taken for a name, however it is spaced.
    most_bytes: usize,
}

impl Header {
    pub fn new(names: &[String]) -> Self {
        let longest = names.iter().map(String::len).max().unwrap_or(0);
        let names = Vec::from_iter(names.iter().map(|name| folded(name)));
        let sorted = sorted_filled(&names);
        let mut ends = Vec::from_iter(sorted.iter().filter_map(|name| ends(name)));
        ends.sort_unstable();
        Self {
            names,
            sorted,
            ends,
            most_bytes: longest * 2 + 64,
        }
    }

    /// A quick test that nearly every row of data fails.
    pub fn may_be_like<'c>(&self, cells: impl Iterator<Item = &'c [u8]>) -> bool {
        let found = cells
            .filter(|cell| cell.len() <= self.most_bytes)
            .filter_map(|cell| ends(str::from_utf8(cell).ok()?))
            .filter(|ends| self.ends.binary_search(ends).is_ok());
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

/// The first and the last letter, which neither case nor spacing changes.
fn ends(cell: &str) -> Option<[char; 2]> {
    let cell = cell.trim();
    let ends = [cell.chars().next()?, cell.chars().next_back()?];
    Some(ends.map(|letter| letter.to_uppercase().next().unwrap_or(letter)))
}

fn sorted_filled(cells: &[String]) -> Vec<String> {
    let mut filled = Vec::from_iter(cells.iter().filter(|cell| !cell.is_empty()).cloned());
    filled.sort_unstable();
    filled
}
