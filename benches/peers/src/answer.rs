//! Folds what an engine returns into a number that can be compared with another engine's.

use anyhow::Result;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::data::Pair;
use crate::engines::{Direction, Engine, Visitor};

/// Touches the length and one byte of each key and value: cheap enough for a timed loop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Digest {
    pub entries: usize,
    state: u64,
}

impl Digest {
    /// Hashes every byte in the table. Never timed.
    pub fn of_contents(engine: &impl Engine) -> Result<Self> {
        let mut digest = Self::default();
        engine.scan(Direction::Forwards, &mut EveryByte(&mut digest))?;
        Ok(digest)
    }

    pub fn followed_by(self, other: Self) -> Self {
        Self {
            entries: self.entries + other.entries,
            state: self.state.rotate_left(7).wrapping_add(other.state),
        }
    }
}

impl Visitor for Digest {
    #[inline(always)]
    fn visit(&mut self, key: &[u8], value: &[u8]) {
        // The key's last byte, since its first may be the same throughout.
        let word = u64::from(key.last().copied().unwrap_or(0))
            | u64::from(value.first().copied().unwrap_or(0)) << 8
            | (key.len() as u64) << 16
            | (value.len() as u64) << 32;
        self.state = self.state.rotate_left(7).wrapping_add(word);
        self.entries += 1;
    }
}

/// Hashes the whole of each key and value into a digest.
pub struct EveryByte<'a>(pub &'a mut Digest);

impl Visitor for EveryByte<'_> {
    fn visit(&mut self, key: &[u8], value: &[u8]) {
        self.0.state = xxh3_64_with_seed(value, xxh3_64_with_seed(key, self.0.state));
        self.0.entries += 1;
    }
}

/// Hashes every byte of a set of pairs, in any order, so that it can be worked out with no table.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Checksum {
    entries: usize,
    sum: u64,
}

impl Checksum {
    pub fn add(&mut self, pair: Pair<'_>) {
        self.entries += 1;
        self.sum = self.sum.wrapping_add(hash(pair));
    }

    pub fn remove(&mut self, pair: Pair<'_>) {
        self.entries -= 1;
        self.sum = self.sum.wrapping_sub(hash(pair));
    }
}

impl Visitor for Checksum {
    fn visit(&mut self, key: &[u8], value: &[u8]) {
        self.add((key, value));
    }
}

fn hash((key, value): Pair<'_>) -> u64 {
    xxh3_64_with_seed(value, xxh3_64(key))
}
