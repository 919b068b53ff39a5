//! Numbers seen as their little-endian bytes, and the other way, with no copy where that is possible.

use std::slice;

/// # Safety
///
/// The type has no padding, and any bytes of its size are one of its values.
pub(crate) unsafe trait Number: Copy {}

macro_rules! numbers {
    ($($type:ty)*) => {$(
        // SAFETY: that is so of every integer and every float.
        unsafe impl Number for $type {}
    )*};
}

numbers!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128 f32 f64);

/// `None` on a big-endian target.
#[inline]
pub(crate) fn as_bytes<T: Number>(numbers: &[T]) -> Option<&[u8]> {
    // SAFETY: this is the same memory for the same lifetime, and it has no padding.
    let bytes = unsafe { slice::from_raw_parts(numbers.as_ptr().cast(), size_of_val(numbers)) };
    cfg!(target_endian = "little").then_some(bytes)
}

/// `None` on a big-endian target, and unless `bytes` are aligned and a whole number of them.
#[inline]
pub(crate) fn as_numbers<T: Number>(bytes: &[u8]) -> Option<&[T]> {
    // SAFETY: any bytes make a `Number`.
    match unsafe { bytes.align_to() } {
        ([], numbers, []) if cfg!(target_endian = "little") => Some(numbers),
        _ => None,
    }
}
