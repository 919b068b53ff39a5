//! The keys, values and bounds that one step draws from its seed.

use std::ops::Bound;

use fastrand::Rng;

use super::model::{Bytes, Entries};
use super::{Setup, Step, lookalikes};
use crate::fixtures::short_key_limit;

const KEY_SHAPES: u8 = 6;
pub const SEALED_LENGTHS: u8 = 5;

pub type Bounds = (Bound<Bytes>, Bound<Bytes>);

pub fn borrowed(bounds: &Bounds) -> (Bound<&[u8]>, Bound<&[u8]>) {
    let [low, high] = [&bounds.0, &bounds.1].map(|bound| bound.as_ref().map(|key| &**key));
    (low, high)
}

pub struct Dice {
    pub rng: Rng,
    pub page_size: usize,
    pub max_key_len: usize,
    /// A longer key has a stand-in.
    short_key_len: usize,
    /// How many times a repeated change is made. Larger pages need more entries to split.
    pub count: usize,
    size: u8,
    seed: u16,
    shape: u8,
    /// How many keys a shape has.
    span: u32,
}

impl Dice {
    pub fn new(step: Step, setup: Setup, max_key_len: usize) -> Self {
        let mut rng = Rng::with_seed(u64::from(step.seed) << 8 | u64::from(step.size));
        let scale = (setup.page_size / 512).isqrt();
        let shape = match rng.u8(..4) {
            0 => rng.u8(..),
            _ => setup.flavour.wrapping_add(step.table),
        };
        Self {
            rng,
            page_size: setup.page_size,
            max_key_len,
            short_key_len: short_key_limit(setup.page_size),
            count: 1 + usize::from(step.size).pow(2) * scale / 512,
            size: step.size,
            seed: step.seed,
            shape: shape % KEY_SHAPES,
            span: (32 << (setup.flavour >> 6)) * scale as u32 * 2,
        }
    }

    pub fn one_in(&mut self, odds: u32) -> bool {
        self.rng.u32(..odds) == 0
    }

    pub fn has_long_keys(&self) -> bool {
        self.max_key_len > self.short_key_len
    }

    /// About how much of the file `key` takes. A long one has an extent too.
    pub fn key_bytes(&self, key: &[u8]) -> usize {
        key.len() + usize::from(key.len() > self.short_key_len) * self.page_size
    }

    /// A long key, and then keys that each halve the labels between the last and that one. Steps with one
    /// seed have the same keys, as far as their sizes go. From a size of 34 on, the labels run out.
    pub fn crowd(&self) -> Vec<Bytes> {
        let start = [
            vec![b'k'; self.short_key_len],
            vec![self.seed as u8 / 2 % 4],
        ]
        .concat();
        let flip = [0, 255][usize::from(self.seed % 2)];
        let ends = [255].into_iter().chain(0..self.size.min(38));
        ends.map(|end| [&start[..], &[end ^ flip]].concat().into())
            .collect()
    }

    fn nth_key(&self, number: u32) -> Bytes {
        let number = number % self.span;
        let counter = number.to_be_bytes();
        let padded = |len: usize| [&vec![b'k'; len - 4][..], &counter].concat();
        match self.shape {
            0 => counter[2..].to_vec(),
            1 => u64::from(number).to_be_bytes().to_vec(),
            // Keys on both sides of the limit, and of a stand-in's length, in families small and large.
            2 if self.has_long_keys() => {
                let len = self.short_key_len - 1 + number as usize % 11;
                [&vec![b'k'; len - 2][..], &(number / 11).to_be_bytes()[2..]].concat()
            }
            2 => padded(24),
            3 => padded(self.max_key_len),
            // The empty key, keys that are prefixes of others, and the extreme bytes.
            4 => std::iter::successors(number.checked_sub(1), |rest| (rest / 3).checked_sub(1))
                .map(|rest| [0, 1, 255][rest as usize % 3])
                .collect(),
            _ => {
                let mut rng = Rng::with_seed(number.into());
                let mut key = vec![0; rng.usize(1..=self.max_key_len) >> rng.u8(..4)];
                rng.fill(&mut key);
                key
            }
        }
        .into()
    }

    pub fn key(&mut self) -> Bytes {
        let number = self.rng.u32(..);
        self.nth_key(number)
    }

    /// `count` keys that ascend, descend, skip or scatter.
    pub fn run(&mut self) -> Vec<Bytes> {
        let stride = [1, 1, self.span - 1, 2, 37][self.rng.usize(..5)];
        let first = self.rng.u32(..self.span);
        let numbers = (0..self.count as u32).map(|index| first + index * stride);
        numbers.map(|number| self.nth_key(number)).collect()
    }

    /// Mostly a key of `entries` or a near miss. It may be too long to store.
    pub fn key_near(&mut self, entries: &Entries) -> Bytes {
        let index = self.rng.usize(..=entries.len());
        let Some(key) = entries.keys().nth(index) else {
            return self.key();
        };
        match self.rng.u8(..8) {
            0 => self.key(),
            1 => [key, &[0][..]].concat().into(),
            2 => self.prefix_of(key),
            _ => key.clone(),
        }
    }

    pub fn prefix_of(&mut self, key: &[u8]) -> Bytes {
        let cut = self.rng.usize(..=key.len());
        key[..key.len() - if self.rng.bool() { cut.min(1) } else { cut }].into()
    }

    /// Now and then they are reversed.
    pub fn bounds(&mut self, mut key: impl FnMut(&mut Self) -> Bytes) -> Bounds {
        let mut keys = [key(self), key(self)];
        if !self.one_in(6) {
            keys.sort();
        }
        let [low, high] = keys.map(|key| match self.rng.u8(..7) {
            0 => Bound::Unbounded,
            1..4 => Bound::Included(key),
            _ => Bound::Excluded(key),
        });
        (low, high)
    }

    /// The longest of some values: from empty ones to extents of several pages.
    pub fn value_limit(&mut self) -> usize {
        let page = self.page_size;
        [0, 8, 8, 24, 24, page / 8, page / 2, 3 * page][self.rng.usize(..8)]
    }

    /// Half are random, and half resemble what the file holds around them.
    pub fn value(&mut self, limit: usize) -> Bytes {
        let len = self.rng.usize(..=limit);
        let is_whole_pages = len > self.page_size && self.one_in(4);
        let len = len - usize::from(is_whole_pages) * (len % self.page_size);
        match self.rng.u8(..8) {
            0 => vec![0; len].into(),
            1 => lookalikes::records(self.page_size, len),
            // A power of two, so that many have one length, and the long ones fill their pages.
            2 | 3 if len >= 8 => lookalikes::sealed(&mut self.rng, 1 << len.ilog2()),
            _ => {
                let mut value = vec![0; len];
                self.rng.fill(&mut value);
                value.into()
            }
        }
    }

    /// An entry of about a sixth of a page. There are few enough keys for some to come twice.
    pub fn stock_entry(&mut self) -> (Bytes, Bytes) {
        let key = self.rng.u16(..4000).to_be_bytes();
        let mut value = vec![self.rng.u8(..); self.page_size / 8 + self.rng.usize(..40)];
        self.rng.fill(&mut value[..2]);
        (key[..].into(), value.into())
    }

    /// A step's size picks the length. The shortest stays in its leaf, and the others go to extents
    /// with few, no or many bytes to spare.
    pub fn sealed_value(&mut self) -> Bytes {
        let page = self.page_size;
        let lengths: [_; SEALED_LENGTHS as usize] =
            [page / 3, page - 4, page, page + page / 2, 2 * page];
        let len = lengths[usize::from(self.size % SEALED_LENGTHS)];
        lookalikes::sealed(&mut self.rng, len)
    }

    pub fn any_value(&mut self) -> Bytes {
        let limit = self.value_limit();
        self.value(limit)
    }

    /// One of the few keys of a multimap, so that each has many values.
    pub fn multimap_key(&mut self) -> Bytes {
        const KEYS: [&[u8]; 8] = [
            b"",
            b"\0",
            b"\0\0",
            b"\0\xff",
            b"a",
            b"a\0",
            b"ab",
            b"\xff\xff",
        ];
        KEYS[self.rng.usize(..KEYS.len())].into()
    }
}
