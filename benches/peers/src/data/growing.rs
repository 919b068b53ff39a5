//! A table that is loaded in key order, and then takes new keys all over its range.

use rand::RngExt;

use super::numbered::{self, KEY_BYTES, PAIR_BYTES};
use super::{Computed, Order, Pairs, seeded};

/// About a leaf's worth, so that the users' newest entries are spread over the whole table.
const LOADED_EVENTS_OF_A_USER: u64 = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyKind {
    Random,
    /// URLs, with long shared prefixes.
    Text,
    /// A random user, then a time that only rises.
    UserTime,
}

/// The numbers below `loaded` give ascending keys, and the later ones give the new keys.
#[derive(Clone, Copy)]
pub struct Growing {
    pub kind: KeyKind,
    pub loaded: usize,
}

impl Growing {
    fn key(self, number: u64) -> Vec<u8> {
        let loaded = self.loaded as u64;
        let is_new = number >= loaded;
        match self.kind {
            KeyKind::Random => {
                let order = if is_new {
                    Order::Random
                } else {
                    Order::Ascending
                };
                let pairs = self.loaded;
                Computed { order, pairs }.key(number).to_vec()
            }
            KeyKind::Text if is_new => url(seeded(number).random()),
            KeyKind::Text => url(number * (u64::MAX / loaded)),
            KeyKind::UserTime => {
                let users = loaded.div_ceil(LOADED_EVENTS_OF_A_USER);
                let (user, time) = if is_new {
                    (
                        seeded(number).random_range(0..users),
                        number + LOADED_EVENTS_OF_A_USER,
                    )
                } else {
                    let (user, event) = (
                        number / LOADED_EVENTS_OF_A_USER,
                        number % LOADED_EVENTS_OF_A_USER,
                    );
                    (user, event * users + user)
                };
                [
                    &numbered::key(user)[..KEY_BYTES - size_of::<u64>()],
                    &time.to_be_bytes(),
                ]
                .concat()
            }
        }
    }

    /// A longer key has a shorter value, so that every kind of table is of the same size.
    pub fn pairs(self, numbers: impl IntoIterator<Item = usize>) -> Pairs {
        self.with_values(numbers, |number| number)
    }

    /// The same keys with other values.
    pub fn overwrites(self, numbers: impl IntoIterator<Item = usize>) -> Pairs {
        self.with_values(numbers, |number| number | 1 << 62)
    }

    fn with_values(
        self,
        numbers: impl IntoIterator<Item = usize>,
        value_number: fn(u64) -> u64,
    ) -> Pairs {
        let mut pairs = Pairs::default();
        for number in numbers.into_iter().map(|number| number as u64) {
            let (key, value) = (self.key(number), numbered::value(value_number(number)));
            pairs.push((&key, &value[..PAIR_BYTES as usize - key.len()]));
        }
        pairs
    }

    /// The greatest key among the first `entries`, which include all the loaded ones.
    pub fn last_key(self, entries: usize) -> Vec<u8> {
        let candidates = (self.loaded - 1..entries).map(|number| self.key(number as u64));
        candidates.max().unwrap_or_default()
    }

    /// The loaded number at `index` in a random order, which has each of them once.
    pub fn shuffled(self, index: usize) -> usize {
        debug_assert!(index < self.loaded);
        let bits = self.loaded.next_power_of_two().ilog2();
        let mut number = index as u64;
        // Each step permutes the numbers of that many bits, so the walk comes back into the range.
        loop {
            for _ in 0..3 {
                number =
                    number.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(1) & ((1 << bits) - 1);
                number ^= number >> (bits / 2 + 1);
            }
            if number < self.loaded as u64 {
                return number as usize;
            }
        }
    }
}

/// URLs sort as their positions do.
fn url(position: u64) -> Vec<u8> {
    const HOSTS: [&str; 4] = ["archive", "assets", "shop", "www"];
    const SECTIONS: [&str; 6] = [
        "books",
        "clothing",
        "electronics",
        "furniture",
        "garden",
        "toys",
    ];
    // The position is a fraction, and each choice takes the next digit of it.
    let mut item = position;
    let mut choose = |choices: usize| {
        let product = u128::from(item) * choices as u128;
        item = product as u64;
        (product >> u64::BITS) as usize
    };
    let (host, section) = (HOSTS[choose(HOSTS.len())], SECTIONS[choose(SECTIONS.len())]);
    let shelf = choose(1000);
    format!("https://{host}.example.com/{section}/shelf-{shelf:03}/item-{item:016x}").into_bytes()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn loaded_keys_ascend_and_new_keys_are_new() {
        for kind in [KeyKind::Random, KeyKind::Text, KeyKind::UserTime] {
            let data = Growing {
                kind,
                loaded: 1_001,
            };
            let pairs = data.pairs(0..3_000);
            let keys: Vec<_> = pairs.keys.iter().collect();
            assert!(keys[..data.loaded].is_sorted(), "{kind:?}");
            assert!(!keys[data.loaded..].is_sorted(), "{kind:?}");
            assert_eq!(BTreeSet::from_iter(keys).len(), 3_000, "{kind:?}");
        }
    }

    #[test]
    fn the_shuffle_has_each_loaded_number_once() {
        for loaded in [1, 2, 3, 1_024, 1_025] {
            let data = Growing {
                kind: KeyKind::Random,
                loaded,
            };
            let numbers: BTreeSet<_> = (0..loaded).map(|index| data.shuffled(index)).collect();
            assert!(numbers.into_iter().eq(0..loaded));
        }
    }
}
