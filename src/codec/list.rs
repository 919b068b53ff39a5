//! Arrays and vectors: their items one after another, each written as a tuple's field is.

use std::borrow::Cow;

use super::plain::wrong_length;
use super::tuple::{push_field, split_field};
use super::{Field, Key, Prefixed, Rest, Value};
use crate::error::{Error, Result};

/// Items of no width are escaped, or nothing would say how many there are.
const fn item_width<T: Field>() -> Option<usize> {
    match T::WIDTH {
        Some(0) => None,
        width => width,
    }
}

pub(super) fn encode_items<T: Field>(items: &[T::In<'_>]) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(items.len() * item_width::<T>().unwrap_or(16));
    for &item in items {
        push_field::<T>(&mut bytes, item_width::<T>(), item)?;
    }
    Ok(bytes)
}

pub(super) fn decode_items<T: Field>(bytes: Cow<'_, [u8]>) -> Result<Vec<T::Field<'_>>> {
    fn each<'b, T: Field, I>(
        mut bytes: &'b [u8],
        decode: impl Fn(Cow<'b, [u8]>) -> Result<I>,
    ) -> Result<Vec<I>> {
        let count = item_width::<T>().map_or(0, |width| bytes.len() / width);
        let mut items = Vec::with_capacity(count);
        while !bytes.is_empty() {
            let item;
            (item, bytes) = split_field(bytes, item_width::<T>())?;
            items.push(decode(item)?);
        }
        Ok(items)
    }
    match bytes {
        Cow::Borrowed(bytes) => each::<T, _>(bytes, T::decode_field),
        Cow::Owned(bytes) => each::<T, _>(&bytes, |item| T::decode_field(item.into_owned().into())),
    }
}

/// Refuses a list `L` whose `len` bytes are no whole number of items of this `width`.
pub(super) fn check_multiple<L: Value>(len: usize, width: usize) -> Result<()> {
    if len.is_multiple_of(width) {
        return Ok(());
    }
    let cause = format!("found {len} bytes, which is no multiple of {width}");
    Err(Error::codec(L::type_name(), cause))
}

/// [`Value::check_start`] for a list `L` of items `T`.
fn check_start_of_items<L: Value, T: Field>(start: &[u8], len: usize) -> Result<Rest> {
    let Some(width) = item_width::<T>() else {
        return Ok(Rest::Whole);
    };
    check_multiple::<L>(len, width)?;
    // Items of one width are mostly numbers, of which any bytes make one. So they are not held.
    T::decode_items(start[..start.len() - start.len() % width].into())?;
    Ok(Rest::Unchecked)
}

pub(super) fn into_array<T: Value, I, const N: usize>(items: Vec<I>) -> Result<[I; N]> {
    items.try_into().map_err(|items: Vec<I>| {
        let cause = format!("found {} items, not {N}", items.len());
        Error::codec(T::type_name(), cause)
    })
}

impl<T: Field, const N: usize> Key for [T; N] {
    type In<'a> = [T::In<'a>; N];
    type Out<'a> = [T::Field<'a>; N];
    const FIXED_LEN: Option<usize> = Self::WIDTH;

    fn type_name() -> Cow<'static, str> {
        format!("[{};{N}]", T::type_name()).into()
    }

    #[inline]
    fn encode(key: <Self as Key>::In<'_>) -> Result<impl AsRef<[u8]>> {
        T::encode_items(key)
    }

    #[inline]
    fn decode(bytes: &[u8]) -> Result<<Self as Key>::Out<'_>> {
        T::decode_array(bytes.into())
    }

    fn strip_name(text: &str) -> Option<&str> {
        let text = T::strip_name(text.strip_prefix('[')?)?;
        let (len, rest) = text.strip_prefix(';')?.split_once(']')?;
        (len.parse() == Ok(N)).then_some(rest)
    }

    fn check_start(start: &[u8], len: usize) -> Result<Rest> {
        match Self::WIDTH {
            Some(width) if len != width => Err(wrong_length::<Self>(len, width)),
            _ => check_start_of_items::<Self, T>(start, len),
        }
    }
}

impl<T: Field, const N: usize> Field for [T; N] {
    type Field<'a> = [T::Field<'a>; N];
    const WIDTH: Option<usize> = match item_width::<T>() {
        Some(width) => Some(width * N),
        None => None,
    };

    fn decode_field(bytes: Cow<'_, [u8]>) -> Result<Self::Field<'_>> {
        T::decode_array(bytes)
    }
}

impl<T: Field + 'static> Key for Vec<T> {
    type In<'a> = &'a [T::In<'a>];
    type Out<'a> = Vec<T::Field<'a>>;

    fn type_name() -> Cow<'static, str> {
        if T::IS_BYTE {
            <&[u8] as Key>::type_name()
        } else {
            format!("Vec<{}>", T::type_name()).into()
        }
    }

    #[inline]
    fn encode(key: <Self as Key>::In<'_>) -> Result<impl AsRef<[u8]>> {
        T::encode_items(key)
    }

    #[inline]
    fn decode(bytes: &[u8]) -> Result<<Self as Key>::Out<'_>> {
        T::decode_items(bytes.into())
    }

    fn strip_name(text: &str) -> Option<&str> {
        if T::IS_BYTE {
            <&[u8]>::strip_name(text)
        } else {
            T::strip_name(text.strip_prefix("Vec<")?)?.strip_prefix('>')
        }
    }

    fn check_start(start: &[u8], len: usize) -> Result<Rest> {
        check_start_of_items::<Self, T>(start, len)
    }
}

impl<T: Field + 'static> Field for Vec<T> {
    type Field<'a> = Vec<T::Field<'a>>;
    const WIDTH: Option<usize> = None;

    fn decode_field(bytes: Cow<'_, [u8]>) -> Result<Self::Field<'_>> {
        T::decode_items(bytes)
    }
}

macro_rules! prefixed {
    ($type:ty $(, const $len:ident)?) => {
        impl<T: Field + 'static $(, const $len: usize)?> Prefixed for $type {
            type Prefix<'a> = &'a [T::In<'a>];

            fn encode_prefix(prefix: Self::Prefix<'_>) -> Result<impl AsRef<[u8]>> {
                T::encode_items(prefix)
            }
        }
    };
}

prefixed!([T; N], const N);
prefixed!(Vec<T>);
