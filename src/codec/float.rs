//! Floats, alone and in containers. These are values only, and `ordered.rs` has the keys. Each is
//! stored as the same shape of unsigned integers would be.

use std::borrow::Cow;

use super::{Rest, Value};
use crate::error::{Error, Result};

macro_rules! value {
    ($type:ty $(, const $len:ident)?: $in:ty, $name:expr, $encode:expr, $bits:ty, $from_bits:expr) => {
        impl $(<const $len: usize>)? Value for $type {
            type In<'a> = $in;
            type Out<'a> = Self;

            #[inline]
            fn type_name() -> Cow<'static, str> {
                $name.into()
            }

            #[inline]
            fn encode(value: Self::In<'_>) -> Result<impl AsRef<[u8]>> {
                $encode(value)
            }

            #[inline]
            fn decode(bytes: &[u8]) -> Result<Self> {
                <$bits>::decode(bytes).map($from_bits).map_err(renamed::<Self>)
            }

            fn check_start(start: &[u8], len: usize) -> Result<Rest> {
                <$bits>::check_start(start, len).map_err(renamed::<Self>)
            }
        }
    };
}

#[cold]
fn renamed<T: Value>(error: Error) -> Error {
    match error {
        Error::Codec { source, .. } => Error::codec(T::type_name(), source),
        error => error,
    }
}

macro_rules! float {
    ($float:ident, $name:literal, $bits:ty) => {
        value!($float: Self, $name,
            |value: Self| Ok(value.to_be_bytes()),
            $bits, $float::from_bits);
        value!(Option<$float>: Self, concat!("Option<", $name, ">"),
            |value: Self| Option::<$bits>::encode(value.map($float::to_bits)),
            Option<$bits>, |bits| bits.map($float::from_bits));
        value!([$float; N], const N: Self, format!("[{};{N}]", $name),
            |value: Self| <[$bits; N]>::encode(value.map($float::to_bits)),
            [$bits; N], |bits| bits.map($float::from_bits));
        value!(Vec<$float>: &'a [$float], concat!("Vec<", $name, ">"),
            |value: &[$float]| Ok(Vec::from_iter(value.iter().flat_map(|item| item.to_be_bytes()))),
            Vec<$bits>, |bits| bits.into_iter().map($float::from_bits).collect());
    };
}

float!(f32, "f32", u32);
float!(f64, "f64", u64);
