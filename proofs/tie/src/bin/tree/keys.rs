//! Keys, values and bounds that strain a tree.

use std::ops::Bound;

use fastrand::Rng;

/// What a table's keys look like. In each shape, they sort as their numbers do.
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

/// A table's keys, which are numbered.
#[derive(Clone, Copy)]
pub struct Keys {
    shape: Shape,
    page_size: usize,
    /// There are few enough that a random one is often in the table.
    pub count: u32,
}

impl Keys {
    /// Keys and values grow with the page, so a table of larger pages gets fewer than `most`.
    pub fn new(shape: Shape, page_size: usize, most: u32) -> Self {
        let scale = page_size as u32 / 512;
        let count = match shape {
            Shape::Counter | Shape::Nested => most / scale.isqrt(),
            Shape::Longest | Shape::Clustered => most / scale,
        };
        Self {
            shape,
            page_size,
            count: count.max(most / 64),
        }
    }

    pub fn max_len(self) -> usize {
        (self.page_size / 4).min(16_383)
    }

    pub fn any(self, rng: &mut Rng) -> u32 {
        rng.u32(..self.count)
    }

    pub fn key(self, number: u32) -> Vec<u8> {
        match self.shape {
            Shape::Counter => u64::from(number).to_be_bytes().to_vec(),
            Shape::Nested => nested(number),
            Shape::Longest => {
                [vec![b'k'; self.max_len() - 4], number.to_be_bytes().into()].concat()
            }
            Shape::Clustered => {
                let cluster = (number / 16) as u8;
                let len = usize::from(cluster) * 37 * self.page_size / 512 % (self.max_len() - 1);
                let mut key = vec![cluster; 1 + len];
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
            if key.len() < self.max_len() && rng.bool() {
                key.push(rng.u8(..));
            }
        }
        key
    }

    /// Bounds of any kind around at most `width` keys. A few are reversed, or open at one end.
    pub fn bounds(self, width: u32, rng: &mut Rng) -> [Bound<Vec<u8>>; 2] {
        let low = self.any(rng);
        let mut ends = [low, (low + rng.u32(..width)).min(self.count - 1)];
        if rng.u8(..16) == 0 {
            ends.reverse();
        }
        ends.map(|number| match rng.u8(..32) {
            0 => Bound::Unbounded,
            1..16 => Bound::Included(self.probe(number, rng)),
            _ => Bound::Excluded(self.probe(number, rng)),
        })
    }

    /// Mostly short. Some fill much of a leaf, some need an extent, and some are within a byte of that.
    pub fn value(self, key: &[u8], rng: &mut Rng) -> Vec<u8> {
        let longest_in_a_leaf = (self.page_size - 48) / 2 - 10 - key.len();
        let len = match rng.u8(..64) {
            0 => rng.usize(..2 * self.page_size),
            1 => longest_in_a_leaf + rng.usize(..2),
            2..6 => rng.usize(..self.page_size / 3),
            _ => rng.usize(..24),
        };
        (0..len).map(|_| rng.u8(..)).collect()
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

pub fn borrowed(bound: &Bound<Vec<u8>>) -> Bound<&[u8]> {
    bound.as_ref().map(Vec::as_slice)
}
