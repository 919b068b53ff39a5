//! Byte strings stored end to end in the order of their use, so that fetching the next one
//! costs a timed loop no cache miss.

use std::ops::Range;

pub type Pair<'a> = (&'a [u8], &'a [u8]);

pub struct Keys {
    bytes: Vec<u8>,
    /// Where each string starts, and then where the last one ends.
    offsets: Vec<usize>,
}

impl Default for Keys {
    fn default() -> Self {
        Self {
            bytes: Vec::new(),
            offsets: vec![0],
        }
    }
}

impl Keys {
    pub fn push(&mut self, key: &[u8]) {
        self.bytes.extend_from_slice(key);
        self.offsets.push(self.bytes.len());
    }

    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[self.offsets[index]..self.offsets[index + 1]]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> + Clone {
        self.offsets
            .windows(2)
            .map(|ends| &self.bytes[ends[0]..ends[1]])
    }
}

impl<'a> FromIterator<&'a [u8]> for Keys {
    fn from_iter<I: IntoIterator<Item = &'a [u8]>>(keys: I) -> Self {
        let mut list = Self::default();
        keys.into_iter().for_each(|key| list.push(key));
        list
    }
}

#[derive(Default)]
pub struct Pairs {
    pub keys: Keys,
    values: Keys,
}

impl Pairs {
    pub fn push(&mut self, (key, value): Pair<'_>) {
        self.keys.push(key);
        self.values.push(value);
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> Pair<'_> {
        (self.keys.get(index), self.values.get(index))
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Pair<'_>> {
        self.range(0..self.len())
    }

    pub fn range(&self, range: Range<usize>) -> impl ExactSizeIterator<Item = Pair<'_>> {
        range.map(|index| self.get(index))
    }

    pub fn sorted(&self) -> Self {
        let mut pairs: Vec<_> = self.iter().collect();
        pairs.sort_unstable_by_key(|(key, _)| *key);
        let mut sorted = Self::default();
        pairs.into_iter().for_each(|pair| sorted.push(pair));
        sorted
    }
}

pub fn payload_bytes<'a>(pairs: impl Iterator<Item = Pair<'a>>) -> u64 {
    pairs
        .map(|(key, value)| (key.len() + value.len()) as u64)
        .sum()
}
