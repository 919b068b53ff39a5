//! Who made which commits. Copies of a file share its id and count on alike, but not their writers.

use crate::bytes::{put, u32_at, u64_at};

const BYTES_EACH: usize = 12;

/// The latest writers, newest first: the last commit that each found, and its random token.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Writers([(u64, u32); 16]);

impl Writers {
    pub fn add(&mut self, found: u64, random: u64) {
        // One that made no commit need not be remembered.
        if self.0[0].0 != found {
            self.0.rotate_right(1);
        }
        self.0[0] = (found, random as u32 | 1);
    }

    /// The token of the writer that made the commit `sequence`, if it is still known.
    pub fn author(&self, sequence: u64) -> Option<u32> {
        let &(_, token) = self.0.iter().find(|&&(found, _)| found < sequence)?;
        (token != 0).then_some(token)
    }

    pub(super) fn encode(&self, bytes: &mut [u8]) {
        for ((found, token), bytes) in self.0.iter().zip(bytes.chunks_mut(BYTES_EACH)) {
            put(bytes, 0, &found.to_le_bytes());
            put(bytes, 8, &token.to_le_bytes());
        }
    }

    pub(super) fn decode(bytes: &[u8]) -> Self {
        let writer = |at: usize| (u64_at(bytes, at), u32_at(bytes, at + 8));
        Self(std::array::from_fn(|index| writer(index * BYTES_EACH)))
    }
}
