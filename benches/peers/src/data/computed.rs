//! A table of 24/150-byte pairs, any part of which can be made without the rest.

use std::ops::Range;

use rand::RngExt;

use super::numbered::{self, KEY_BYTES, PAIR_BYTES};
use super::{Keys, Pairs, ranges, seeded};

/// How keys follow from their numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Random,
    /// Spread evenly over all the keys that there could be.
    Ascending,
}

#[derive(Clone, Copy)]
pub struct Computed {
    pub order: Order,
    pub pairs: usize,
}

impl Computed {
    pub fn random(pairs: usize) -> Self {
        Self {
            order: Order::Random,
            pairs,
        }
    }

    pub fn key(self, number: u64) -> [u8; KEY_BYTES] {
        match self.order {
            Order::Random => seeded(number).random(),
            Order::Ascending => numbered::key(number * (u64::MAX / self.pairs as u64)),
        }
    }

    /// In random order, numbers past the table's end give new keys.
    pub fn range(self, numbers: Range<usize>) -> Pairs {
        let mut pairs = Pairs::default();
        for number in numbers.map(|number| number as u64) {
            pairs.push((&self.key(number), &numbered::value(number)));
        }
        pairs
    }

    /// The whole table, `size` pairs at a time.
    pub fn batches(self, size: usize) -> impl Iterator<Item = Pairs> {
        ranges(self.pairs, size).map(move |numbers| self.range(numbers))
    }

    /// Stored keys, drawn uniformly.
    pub fn draw(self, count: usize, seed: u64) -> Keys {
        let mut rng = seeded(seed);
        let mut keys = Keys::default();
        for _ in 0..count {
            keys.push(&self.key(rng.random_range(0..self.pairs as u64)));
        }
        keys
    }

    pub fn stored_bytes(self) -> f64 {
        self.pairs as f64 * PAIR_BYTES as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn batches_give_each_key_once_and_in_order() {
        let data = Computed {
            order: Order::Ascending,
            pairs: 25,
        };
        let batches: Vec<_> = data.batches(10).collect();
        let keys: Vec<_> = batches.iter().flat_map(|batch| batch.keys.iter()).collect();
        assert_eq!(keys.len(), 25);
        assert!(keys.is_sorted_by(|a, b| a < b));
        assert!(data.draw(100, 1).iter().all(|key| keys.contains(&key)));
    }
}
