//! Valid files, a second reader of the format that owes nothing to the library's, and the means to forge
//! files and put them to work.

pub mod exercise;
pub mod forge;
pub mod image;
pub mod increments;
mod journal;
mod named;
pub mod reader;
pub mod replay;
pub mod sample;
pub mod seal;

/// The low half of the digest of `bytes`.
pub fn digest(seed: u64, bytes: &[u8]) -> u32 {
    twox_hash::XxHash3_64::oneshot_with_seed(seed, bytes) as u32
}

/// The little-endian number that `bytes` hold.
pub fn number(bytes: &[u8]) -> u64 {
    let digits = bytes.iter().rev();
    digits.fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

/// Stores as much of `value` as `bytes` have room for.
pub fn set_number(bytes: &mut [u8], value: u64) {
    for (byte, digit) in bytes.iter_mut().zip(value.to_le_bytes()) {
        *byte = digit;
    }
}
