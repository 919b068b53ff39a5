//! Text, bytes, numbers and the other types that are not made of fields.

use std::borrow::Cow;

use super::streamed::Text;
use super::{Field, Key, Prefixed, Rest, Value};
use crate::error::{Error, Result};

pub(super) const RAW: &str = "raw";

/// Stored bytes as they are, for tools. It opens any table, and a table that was created with it
/// opens under any type. Callers pass and get `&[u8]`.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Raw;

#[cold]
pub(super) fn wrong_length<T: Value>(found: usize, expected: usize) -> Error {
    let cause = format!("found {found} bytes, not {expected}");
    Error::codec(T::type_name(), cause)
}

#[inline]
pub(super) fn exactly<T: Value, const N: usize>(bytes: &[u8]) -> Result<[u8; N]> {
    <[u8; N]>::try_from(bytes).map_err(|_| wrong_length::<T>(bytes.len(), N))
}

#[inline]
fn text(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|cause| Error::codec("str", cause))
}

fn text_field(bytes: Cow<'_, [u8]>) -> Result<Cow<'_, str>> {
    match bytes {
        Cow::Borrowed(bytes) => text(bytes).map(Cow::Borrowed),
        Cow::Owned(bytes) => text(&bytes).map(|text| text.to_owned().into()),
    }
}

fn start_of_text(start: &[u8]) -> Result<Rest> {
    let mut text = Text::default();
    text.check(start)?;
    Ok(Rest::Text(text))
}

/// Types that are stored as their own bytes.
macro_rules! slice {
    ($type:ty, $name:expr, $in:ty, $out:ty, $decode:expr, $field:ty, $decode_field:expr
        $(, $check_start:expr)?) => {
        impl Key for $type {
            type In<'a> = &'a $in;
            type Out<'a> = $out;

            #[inline]
            fn type_name() -> Cow<'static, str> {
                $name.into()
            }

            #[inline]
            fn encode(key: <Self as Key>::In<'_>) -> Result<impl AsRef<[u8]>> {
                Ok(key)
            }

            #[inline]
            fn decode(bytes: &[u8]) -> Result<<Self as Key>::Out<'_>> {
                $decode(bytes).map(Into::into)
            }

            $(fn check_start(start: &[u8], _: usize) -> Result<Rest> {
                $check_start(start)
            })?
        }

        impl Field for $type {
            type Field<'a> = $field;
            const WIDTH: Option<usize> = None;

            fn decode_field(bytes: Cow<'_, [u8]>) -> Result<Self::Field<'_>> {
                $decode_field(bytes).map(Into::into)
            }
        }

        impl Prefixed for $type {
            type Prefix<'a> = &'a $in;

            fn encode_prefix(prefix: Self::Prefix<'_>) -> Result<impl AsRef<[u8]>> {
                Ok(prefix)
            }
        }
    };
}

slice!(Raw, RAW, [u8], &'a [u8], Ok, Cow<'a, [u8]>, Ok);
slice!(&[u8], "bytes", [u8], &'a [u8], Ok, Cow<'a, [u8]>, Ok);
slice!(
    &str,
    "str",
    str,
    &'a str,
    text,
    Cow<'a, str>,
    text_field,
    start_of_text
);
slice!(
    String,
    "str",
    str,
    String,
    text,
    String,
    text_field,
    start_of_text
);

/// Types of one width that are passed and returned by value.
macro_rules! fixed {
    ($type:ty, $name:expr, $encode:expr, $decode:expr $(, { $($more:tt)* })?) => {
        impl Key for $type {
            type In<'a> = Self;
            type Out<'a> = Self;
            const FIXED_LEN: Option<usize> = Self::WIDTH;

            #[inline]
            fn type_name() -> Cow<'static, str> {
                $name.into()
            }

            #[inline]
            fn encode(value: <Self as Key>::In<'_>) -> Result<impl AsRef<[u8]>> {
                Ok::<[u8; size_of::<$type>()], Error>($encode(value))
            }

            #[inline]
            fn decode(bytes: &[u8]) -> Result<Self> {
                exactly::<Self, { size_of::<$type>() }>(bytes).and_then($decode)
            }
        }

        impl Field for $type {
            type Field<'a> = Self;
            const WIDTH: Option<usize> = Some(size_of::<Self>());

            #[inline]
            fn decode_field(bytes: Cow<'_, [u8]>) -> Result<Self> {
                <Self as Key>::decode(&bytes)
            }

            $($($more)*)?
        }
    };
}

/// Big-endian, with the sign bit flipped so that negative numbers sort first.
macro_rules! integers {
    ($($type:ty: $name:literal),*) => {$(
        fixed!(
            $type,
            $name,
            |value: $type| (value ^ <$type>::MIN).to_be_bytes(),
            |bytes| Ok(<$type>::from_be_bytes(bytes) ^ <$type>::MIN)
        );
    )*};
}

integers!(u16: "u16", u32: "u32", u64: "u64", u128: "u128");
integers!(i8: "i8", i16: "i16", i32: "i32", i64: "i64", i128: "i128");
// garland builds only for 64-bit targets.
integers!(usize: "u64", isize: "i64");
fixed!(u8, "u8", |byte| [byte], |[byte]| Ok(byte), {
    const IS_BYTE: bool = true;

    #[inline]
    fn encode_items<'a>(items: impl AsRef<[<Self as Key>::In<'a>]>) -> Result<impl AsRef<[u8]>> {
        Ok(items)
    }

    #[inline]
    fn decode_items(bytes: Cow<'_, [u8]>) -> Result<Vec<u8>> {
        Ok(bytes.into_owned())
    }

    #[inline]
    fn decode_array<const N: usize>(bytes: Cow<'_, [u8]>) -> Result<[u8; N]> {
        exactly::<[u8; N], N>(&bytes)
    }
});
fixed!((), "()", |()| [], |_| Ok(()));
fixed!(
    bool,
    "bool",
    |value| [u8::from(value)],
    |[byte]| match byte {
        0 | 1 => Ok(byte == 1),
        _ => Err(Error::codec("bool", format!("found {byte}, not 0 or 1"))),
    }
);
fixed!(
    char,
    "char",
    |letter| u32::from(letter).to_be_bytes(),
    |bytes| {
        char::try_from(u32::from_be_bytes(bytes)).map_err(|cause| Error::codec("char", cause))
    }
);
#[cfg(feature = "uuid")]
fixed!(uuid::Uuid, "uuid", uuid::Uuid::into_bytes, |bytes| Ok(
    Self::from_bytes(bytes)
));
