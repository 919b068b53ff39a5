//! Little-endian fields at fixed offsets, and the upper bound of a prefix.
//!
//! A read past the end gives zero, never a panic.

#[inline(always)]
fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    let found = bytes.get(at..).and_then(<[u8]>::first_chunk);
    found.copied().unwrap_or([0; N])
}

#[inline(always)]
pub(crate) fn u8_at(bytes: &[u8], at: usize) -> u8 {
    u8::from_le_bytes(field(bytes, at))
}

#[inline(always)]
pub(crate) fn u16_at(bytes: &[u8], at: usize) -> usize {
    usize::from(u16::from_le_bytes(field(bytes, at)))
}

#[inline(always)]
pub(crate) fn u32_at(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(field(bytes, at))
}

#[inline(always)]
pub(crate) fn u48_at(bytes: &[u8], at: usize) -> u64 {
    let [a, b, c, d, e, f] = field(bytes, at);
    u64::from(u32::from_le_bytes([a, b, c, d])) | u64::from(u16::from_le_bytes([e, f])) << 32
}

#[inline(always)]
pub(crate) fn u64_at(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(field(bytes, at))
}

#[inline(always)]
pub(crate) fn put(bytes: &mut [u8], at: usize, field: &[u8]) {
    bytes[at..at + field.len()].copy_from_slice(field);
}

#[inline(always)]
pub(crate) fn put_u16(bytes: &mut [u8], at: usize, value: usize) {
    put(bytes, at, &(value as u16).to_le_bytes());
}

#[inline(always)]
pub(crate) fn put_u48(bytes: &mut [u8], at: usize, value: u64) {
    put(bytes, at, &value.to_le_bytes()[..6]);
}

/// The lowest key above all that start with `prefix`, in two parts: the bytes that it shares with
/// `prefix`, and its last byte. There is no such key if `prefix` is empty or all `0xFF`.
#[inline]
pub(crate) fn prefix_end_parts(prefix: &[u8]) -> Option<(&[u8], u8)> {
    let last = prefix.iter().rposition(|&byte| byte < u8::MAX)?;
    Some((&prefix[..last], prefix[last] + 1))
}

/// The lowest key above all that start with `prefix`, if there is one.
pub fn prefix_end(mut prefix: Vec<u8>) -> Option<Vec<u8>> {
    let (shared, last) = prefix_end_parts(&prefix)?;
    prefix.truncate(shared.len());
    prefix.push(last);
    Some(prefix)
}
