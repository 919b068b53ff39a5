//! Tuples that are values but no keys, laid out as any other tuple.
//!
//! Every key is a value, so one impl for all tuples of values would overlap with that of the keys. Each
//! impl here names the first field that is no key, which tells it from those and from the others.

use std::borrow::Cow;

use super::tuple::{push_field, split_field, take_field};
use super::{Field, Rest, Slice, Value};
use crate::error::Result;

/// What can stand before the last field of such a tuple: a field of a key, or a float.
pub trait Part: Value {
    type Part<'a>;

    fn push(out: &mut Vec<u8>, part: Self::In<'_>) -> Result<()>;

    fn take<'a>(bytes: &mut &'a [u8]) -> Result<Self::Part<'a>>;
}

impl<F: Field> Part for F {
    type Part<'a> = F::Field<'a>;

    fn push(out: &mut Vec<u8>, part: <F as Value>::In<'_>) -> Result<()> {
        push_field::<F>(out, F::WIDTH, part)
    }

    fn take<'a>(bytes: &mut &'a [u8]) -> Result<Self::Part<'a>> {
        take_field::<F>(bytes)
    }
}

macro_rules! float_parts {
    ($($float:ty)*) => {$(
        impl Part for $float {
            type Part<'a> = Self;

            fn push(out: &mut Vec<u8>, part: Self::In<'_>) -> Result<()> {
                out.extend_from_slice(Self::encode(part)?.as_ref());
                Ok(())
            }

            fn take<'a>(bytes: &mut &'a [u8]) -> Result<Self::Part<'a>> {
                let part;
                (part, *bytes) = split_field(bytes, Some(size_of::<Self>()))?;
                Self::decode(&part)
            }
        }
    )*};
}

float_parts!(f32 f64);

macro_rules! mixed {
    ([$($generics:tt)*] $($part:ty: $index:tt),*; $last:ty: $at:tt) => {
        #[doc(hidden)]
        impl<$($generics)*> Value for ($($part,)* $last) where $last: Value {
            type In<'a> = ($(<$part as Value>::In<'a>,)* <$last as Value>::In<'a>);
            type Out<'a> = ($(<$part as Part>::Part<'a>,)* <$last as Value>::Out<'a>);

            fn type_name() -> Cow<'static, str> {
                let names = [$(<$part as Value>::type_name(),)* <$last>::type_name()];
                format!("({})", names.join(",")).into()
            }

            fn encode(value: Self::In<'_>) -> Result<impl AsRef<[u8]>> {
                let mut bytes = Vec::with_capacity(64);
                $(<$part as Part>::push(&mut bytes, value.$index)?;)*
                bytes.extend_from_slice(<$last>::encode(value.$at)?.as_ref());
                Ok(bytes)
            }

            fn decode(mut bytes: &[u8]) -> Result<Self::Out<'_>> {
                Ok(($(<$part as Part>::take(&mut bytes)?,)* <$last>::decode(bytes)?))
            }

            fn check_start(start: &[u8], len: usize) -> Result<Rest> {
                let mut rest = start;
                // As in a key, a field may simply go on past `start`.
                $(if <$part as Part>::take(&mut rest).is_err() || rest.is_empty() {
                    return Ok(Rest::Whole);
                })*
                <$last>::check_start(rest, len - (start.len() - rest.len()))
            }
        }
    };
}

/// The tuples in which only the last field is no key.
macro_rules! ending_in {
    ($([$($generics:tt)*] $last:ty),*) => {$(
        mixed!([A: Field, $($generics)*] A: 0; $last: 1);
        mixed!([A: Field, B: Field, $($generics)*] A: 0, B: 1; $last: 2);
        mixed!([A: Field, B: Field, C: Field, $($generics)*] A: 0, B: 1, C: 2; $last: 3);
    )*};
}

/// The tuples in which that is a float, or holds floats.
macro_rules! with_float {
    ($float:ty) => {
        ending_in!([] $float, [] Option<$float>, [] Vec<$float>, [const N: usize] [$float; N]);
        mixed!([Z] $float: 0; Z: 1);
        mixed!([B: Part, Z] $float: 0, B: 1; Z: 2);
        mixed!([A: Field, Z] A: 0, $float: 1; Z: 2);
        mixed!([B: Part, C: Part, Z] $float: 0, B: 1, C: 2; Z: 3);
        mixed!([A: Field, C: Part, Z] A: 0, $float: 1, C: 2; Z: 3);
        mixed!([A: Field, B: Field, Z] A: 0, B: 1, $float: 2; Z: 3);
    };
}

with_float!(f32);
with_float!(f64);
ending_in!([T] Slice<T>);
#[cfg(feature = "serde")]
ending_in!([T] super::Json<T>, [T] super::MessagePack<T>, [T] super::Postcard<T>);
#[cfg(feature = "lz4")]
ending_in!([V] super::Compressed<V>);
