//! `Option`: a byte that says whether there is a value, so that `None` sorts first.

use std::borrow::Cow;

use super::tuple::push_field;
use super::{Field, Key, Rest};
use crate::error::{Error, Result};

const BAD_TAG: &str = "neither `None` nor `Some`";

/// The bytes of the value, if there is one.
fn inner<T: Field>(bytes: &[u8]) -> Result<Option<&[u8]>> {
    let is_padding =
        |rest: &[u8]| rest.len() == T::WIDTH.unwrap_or(0) && rest.iter().all(|&byte| byte == 0);
    match bytes {
        [0, rest @ ..] if is_padding(rest) => Ok(None),
        [1, rest @ ..] => Ok(Some(rest)),
        _ => Err(Error::codec(Option::<T>::type_name(), BAD_TAG)),
    }
}

impl<T: Field> Key for Option<T> {
    type In<'a> = Option<T::In<'a>>;
    type Out<'a> = Option<T::Out<'a>>;
    const FIXED_LEN: Option<usize> = Self::WIDTH;

    fn type_name() -> Cow<'static, str> {
        format!("Option<{}>", T::type_name()).into()
    }

    fn encode(key: Self::In<'_>) -> Result<impl AsRef<[u8]>> {
        let mut bytes = Vec::with_capacity(Self::WIDTH.unwrap_or(32));
        bytes.push(key.is_some().into());
        match (key, T::WIDTH) {
            // Padding keeps the width fixed, which spares the field all escaping.
            (None, width) => bytes.resize(1 + width.unwrap_or(0), 0),
            (Some(key), None) => bytes.extend_from_slice(T::encode(key)?.as_ref()),
            (Some(key), width) => push_field::<T>(&mut bytes, width, key)?,
        }
        Ok(bytes)
    }

    fn decode(bytes: &[u8]) -> Result<Self::Out<'_>> {
        inner::<T>(bytes)?.map(T::decode).transpose()
    }

    fn strip_name(text: &str) -> Option<&str> {
        T::strip_name(text.strip_prefix("Option<")?)?.strip_prefix('>')
    }

    fn check_start(start: &[u8], len: usize) -> Result<Rest> {
        match start {
            [1, inner @ ..] => T::check_start(inner, len - 1),
            [] => Ok(Rest::Whole),
            [0, ..] if len == 1 + T::WIDTH.unwrap_or(0) => Ok(Rest::Whole),
            _ => Err(Error::codec(Self::type_name(), BAD_TAG)),
        }
    }
}

impl<T: Field> Field for Option<T> {
    type Field<'a> = Option<T::Field<'a>>;
    const WIDTH: Option<usize> = super::total_width(&[Some(1), T::WIDTH]);

    fn decode_field(bytes: Cow<'_, [u8]>) -> Result<Self::Field<'_>> {
        let inner = match bytes {
            Cow::Borrowed(bytes) => inner::<T>(bytes)?.map(Cow::Borrowed),
            Cow::Owned(bytes) => inner::<T>(&bytes)?.map(|inner| inner.to_vec().into()),
        };
        inner.map(T::decode_field).transpose()
    }
}
