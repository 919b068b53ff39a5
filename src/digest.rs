//! Digests: a hash that, unlike a CRC, is not linear.
//!
//! A CRC finds flipped bits, but it cannot tell old contents from new ones: all values of one length
//! that end in their own CRC give the same CRC to whatever holds them, whatever its seed. So wherever
//! a user's bytes could be replaced by older ones, the format has a digest. It is XXH3 with 64 bits,
//! whose results are fixed for ever.

use std::hash::Hasher;

use twox_hash::XxHash3_64;
use twox_hash::xxhash3_64::{DEFAULT_SECRET_LENGTH, RawHasher, SecretBuffer};

pub(crate) fn digest(bytes: &[u8]) -> u64 {
    XxHash3_64::oneshot(bytes)
}

pub(crate) fn seeded_digest(seed: u64, bytes: &[u8]) -> u64 {
    XxHash3_64::oneshot_with_seed(seed, bytes)
}

/// Works out the [`digest`] of bytes that come a piece at a time.
pub(crate) struct Digester(RawHasher<&'static [u8; DEFAULT_SECRET_LENGTH]>);

impl Digester {
    pub fn new() -> Self {
        Self(RawHasher::new(SecretBuffer::default()))
    }

    pub fn update(&mut self, piece: &[u8]) {
        self.0.write(piece);
    }

    pub fn finish(&self) -> u64 {
        self.0.finish()
    }
}
