//! Text, bytes, numbers and the other types that are not made of fields.

use std::borrow::Cow;

use super::{Field, Key, Prefixed, Value};
use crate::error::{Error, Result};

pub(super) const RAW: &str = "raw";

/// Stored bytes as they are, for tools. It opens any table, and a table that was created with it
/// opens under any type. Callers pass and get `&[u8]`.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Raw;

#[cold]
fn wrong_length<T: Value>(found: usize, expected: usize) -> Error {
    Error::codec(
        T::type_name(),
        format!("found {found} bytes, not {expected}"),
    )
}

#[inline]
fn exactly<T: Value, const N: usize>(bytes: &[u8]) -> Result<[u8; N]> {
    bytes
        .try_into()
        .map_err(|_| wrong_length::<T>(bytes.len(), N))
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

/// Types that are stored as their own bytes.
macro_rules! slice {
    ($type:ty, $name:expr, $in:ty, $out:ty, $decode:expr, $field:ty, $decode_field:expr) => {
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
slice!(Vec<u8>, "bytes", [u8], Vec<u8>, Ok, Vec<u8>, Ok);
slice!(&str, "str", str, &'a str, text, Cow<'a, str>, text_field);
slice!(String, "str", str, String, text, String, text_field);

/// Types of one width that are passed and returned by value.
macro_rules! fixed {
    ($trait:ident for $type:ty, $name:expr, $width:expr, $encode:expr, $decode:expr) => {
        impl $trait for $type {
            type In<'a> = Self;
            type Out<'a> = Self;

            #[inline]
            fn type_name() -> Cow<'static, str> {
                $name.into()
            }

            #[inline]
            fn encode(value: <Self as $trait>::In<'_>) -> Result<impl AsRef<[u8]>> {
                Ok::<[u8; $width], Error>($encode(value))
            }

            #[inline]
            fn decode(bytes: &[u8]) -> Result<Self> {
                exactly::<Self, { $width }>(bytes).and_then($decode)
            }
        }
    };
}

macro_rules! fixed_field {
    ($($type:ty)*) => {$(
        impl Field for $type {
            type Field<'a> = Self;
            const WIDTH: Option<usize> = Some(size_of::<Self>());

            #[inline]
            fn decode_field(bytes: Cow<'_, [u8]>) -> Result<Self> {
                <Self as Key>::decode(&bytes)
            }
        }
    )*};
}

/// Big-endian, with the sign bit flipped so that negative numbers sort first.
macro_rules! integers {
    ($($type:ty)*) => {$(
        fixed!(
            Key for $type,
            stringify!($type),
            size_of::<$type>(),
            |value: $type| (value ^ <$type>::MIN).to_be_bytes(),
            |bytes| Ok(<$type>::from_be_bytes(bytes) ^ <$type>::MIN)
        );
        fixed_field!($type);
    )*};
}

integers!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128);
fixed!(Value for f32, "f32", 4, f32::to_be_bytes, |bytes| Ok(f32::from_be_bytes(bytes)));
fixed!(Value for f64, "f64", 8, f64::to_be_bytes, |bytes| Ok(f64::from_be_bytes(bytes)));
fixed!(Key for (), "()", 0, |()| [], |_| Ok(()));
fixed!(Key for bool, "bool", 1, |value| [u8::from(value)], |[byte]| match byte {
    0 | 1 => Ok(byte == 1),
    _ => Err(Error::codec("bool", format!("found {byte}, not 0 or 1"))),
});
fixed_field!(bool);
fixed_field!(());
#[cfg(feature = "uuid")]
fixed!(Key for uuid::Uuid, "uuid", 16, uuid::Uuid::into_bytes, |bytes| Ok(Self::from_bytes(bytes)));
#[cfg(feature = "uuid")]
fixed_field!(uuid::Uuid);

impl<const N: usize> Key for [u8; N] {
    type In<'a> = Self;
    type Out<'a> = Self;

    fn type_name() -> Cow<'static, str> {
        format!("[u8;{N}]").into()
    }

    #[inline]
    fn encode(key: <Self as Key>::In<'_>) -> Result<impl AsRef<[u8]>> {
        Ok(key)
    }

    #[inline]
    fn decode(bytes: &[u8]) -> Result<Self> {
        exactly::<Self, N>(bytes)
    }

    fn strip_name(text: &str) -> Option<&str> {
        let (len, rest) = text.strip_prefix("[u8;")?.split_once(']')?;
        (len.parse() == Ok(N)).then_some(rest)
    }
}

impl<const N: usize> Field for [u8; N] {
    type Field<'a> = Self;
    const WIDTH: Option<usize> = Some(N);

    fn decode_field(bytes: Cow<'_, [u8]>) -> Result<Self> {
        exactly::<Self, N>(&bytes)
    }
}

impl<const N: usize> Prefixed for [u8; N] {
    type Prefix<'a> = &'a [u8];

    fn encode_prefix(prefix: Self::Prefix<'_>) -> Result<impl AsRef<[u8]>> {
        Ok(prefix)
    }
}

#[cfg(all(test, feature = "uuid"))]
mod tests {
    use uuid::Uuid;

    use crate::{Database, Error, Key, Result, TableDef};

    #[test]
    fn uuids_sort_as_they_do_in_rust_alone_and_in_tuples() -> Result<()> {
        const IDS: TableDef<Uuid, ()> = TableDef::new("ids");
        const EVENTS: TableDef<(Uuid, &str), Uuid> = TableDef::new("events");
        let mut ids = [u128::MAX, 256, 0, 1 << 127, 1, 1 << 64].map(Uuid::from_u128);
        let mut txn = Database::in_memory()?.begin_write()?;
        for id in ids {
            txn.table_mut(IDS)?.insert(id, ())?;
            txn.table_mut(EVENTS)?.insert((id, "made"), id)?;
        }
        ids.sort();
        let stored: Result<Vec<_>> = txn.table(IDS)?.iter()?.collect();
        assert_eq!(stored?, ids.map(|id| (id, ())));
        for id in ids {
            let events: Result<Vec<_>> = txn.table(EVENTS)?.prefix(id)?.collect();
            assert_eq!(events?, [((id, "made"), id)]);
        }
        assert_eq!(txn.table_info("events")?.key_type, "(uuid,str)");
        Ok(())
    }

    #[test]
    fn a_uuid_is_its_sixteen_bytes_and_no_other_number() -> Result<()> {
        let bytes = *b"0123456789abcdef";
        assert_eq!(Uuid::encode(Uuid::from_bytes(bytes))?.as_ref(), bytes);
        assert!(matches!(
            Uuid::decode(&bytes[1..]),
            Err(Error::Codec { .. })
        ));
        Ok(())
    }
}
