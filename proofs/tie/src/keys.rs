//! Keys, values and bounds that strain a tree of small pages.

use std::ops::Bound;

use fastrand::Rng;

pub const PAGE_SIZE: usize = 512;
pub const MAX_KEY_LEN: usize = PAGE_SIZE / 4;
/// Keys are numbered. There are few enough that a random one is often in the table.
pub const KEYS: u32 = 2048;

/// What a workload's keys look like. In each shape, they sort as their numbers do.
#[derive(Clone, Copy)]
pub enum Shape {
    /// Big-endian integers.
    Counter,
    /// Short strings of 0, 1, 254 and 255, from the empty one on. Many are prefixes of others, and
    /// so have equal heads.
    Nested,
    /// Longest keys that differ only at the end, which leave room for few children in a branch.
    Longest,
    /// Clusters with prefixes of every length, so that a separator can grow when it is replaced.
    Clustered,
}

pub const SHAPES: [Shape; 4] = [
    Shape::Counter,
    Shape::Nested,
    Shape::Longest,
    Shape::Clustered,
];

impl Shape {
    pub fn key(self, number: u32) -> Vec<u8> {
        match self {
            Self::Counter => u64::from(number).to_be_bytes().to_vec(),
            Self::Nested => nested(number),
            Self::Longest => [&[b'k'; MAX_KEY_LEN - 4][..], &number.to_be_bytes()].concat(),
            Self::Clustered => {
                let cluster = (number / 16) as u8;
                let mut key = vec![cluster; 1 + usize::from(cluster) * 37 % (MAX_KEY_LEN - 1)];
                key.push((number % 16) as u8);
                key
            }
        }
    }

    /// A key of this shape, or at times a near miss that lacks its leaf's prefix.
    pub fn probe(self, number: u32, rng: &mut Rng) -> Vec<u8> {
        let mut key = self.key(number);
        if rng.u8(..4) == 0 {
            key.truncate(rng.usize(..=key.len()));
            if key.len() < MAX_KEY_LEN && rng.bool() {
                key.push(rng.u8(..));
            }
        }
        key
    }

    /// Bounds of any kind around at most `width` keys. A few are reversed, or open at one end.
    pub fn bounds(self, width: u32, rng: &mut Rng) -> [Bound<Vec<u8>>; 2] {
        let low = rng.u32(..KEYS);
        let mut ends = [low, (low + rng.u32(..width)).min(KEYS - 1)];
        if rng.u8(..16) == 0 {
            ends.reverse();
        }
        ends.map(|number| match rng.u8(..32) {
            0 => Bound::Unbounded,
            1..16 => Bound::Included(self.probe(number, rng)),
            _ => Bound::Excluded(self.probe(number, rng)),
        })
    }
}

/// The string at place `rank` among all those of up to six letters.
fn nested(mut rank: u32) -> Vec<u8> {
    // How many strings begin with a given first letter.
    let mut per_letter = (4u32.pow(6) - 1) / 3;
    let mut key = Vec::new();
    while rank > 0 {
        key.push([0, 1, 254, 255][((rank - 1) / per_letter) as usize]);
        rank = (rank - 1) % per_letter;
        per_letter /= 4;
    }
    key
}

/// Mostly short. Some fill much of a leaf, and some need an extent.
pub fn value(rng: &mut Rng) -> Vec<u8> {
    let len = match rng.u8(..64) {
        0 => rng.usize(..2 * PAGE_SIZE),
        1..6 => rng.usize(..PAGE_SIZE / 3),
        _ => rng.usize(..24),
    };
    (0..len).map(|_| rng.u8(..)).collect()
}

pub fn borrowed(bound: &Bound<Vec<u8>>) -> Bound<&[u8]> {
    bound.as_ref().map(Vec::as_slice)
}
