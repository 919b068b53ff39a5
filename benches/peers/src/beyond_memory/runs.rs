//! Checks the entries that seeks read, with no list of the table's keys.

use crate::data::Pairs;
use crate::engines::Visitor;

/// Each run must begin with the stored pair that was sought, ascend, and have its full length
/// unless it meets the table's last key.
pub struct Runs<'a> {
    starts: &'a Pairs,
    length: usize,
    last_key: &'a [u8],
    begun: usize,
    /// The entries that the current run still owes.
    owed: usize,
    previous_key: Vec<u8>,
    has_erred: bool,
    pub entries: usize,
}

impl<'a> Runs<'a> {
    pub fn new(starts: &'a Pairs, length: usize, last_key: &'a [u8]) -> Self {
        Self {
            starts,
            length,
            last_key,
            begun: 0,
            owed: 0,
            previous_key: Vec::new(),
            has_erred: false,
            entries: 0,
        }
    }

    pub fn are_right(&self) -> bool {
        !self.has_erred && self.owed == 0 && self.begun == self.starts.len()
    }
}

impl Visitor for Runs<'_> {
    #[inline(always)]
    fn visit(&mut self, key: &[u8], value: &[u8]) {
        if self.owed == 0 {
            self.has_erred |=
                self.begun >= self.starts.len() || self.starts.get(self.begun) != (key, value);
            self.begun += 1;
            self.owed = self.length;
        } else {
            self.has_erred |= key <= &self.previous_key[..];
        }
        self.owed = if key == self.last_key {
            0
        } else {
            self.owed - 1
        };
        key.clone_into(&mut self.previous_key);
        self.entries += 1;
        // As in every timed read, one byte of the value is touched.
        std::hint::black_box(value.first().copied());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_unordered_or_misplaced_run_is_wrong() {
        let mut starts = Pairs::default();
        starts.push((b"b", b""));
        starts.push((b"y", b""));
        let is_right = |keys: &str| {
            let mut runs = Runs::new(&starts, 3, b"z");
            keys.bytes().for_each(|key| runs.visit(&[key], b""));
            runs.are_right()
        };
        assert!(is_right("bcdyz"));
        for wrong in [
            "", "bcd", "bcdy", "bcyz", "bdcyz", "bccyz", "cdeyz", "bcdyza",
        ] {
            assert!(!is_right(wrong), "{wrong}");
        }
    }
}
