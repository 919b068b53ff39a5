//! `Reverse`: a key as a tuple's field would be, with every bit flipped. No such field is the start of
//! another, so flipping turns their order round.

use std::borrow::Cow;
use std::cmp::Reverse;

use super::tuple::{push_escaped, push_field, split_field};
use super::{Field, Key, Prefixed, Rest};
use crate::error::{Error, Result};

fn flipped(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.iter_mut().for_each(|byte| *byte = !*byte);
    bytes
}

impl<T: Field> Key for Reverse<T> {
    type In<'a> = Reverse<T::In<'a>>;
    type Out<'a> = Reverse<T::Field<'a>>;
    const FIXED_LEN: Option<usize> = T::WIDTH;

    fn type_name() -> Cow<'static, str> {
        format!("Reverse<{}>", T::type_name()).into()
    }

    fn encode(key: Self::In<'_>) -> Result<impl AsRef<[u8]>> {
        let mut bytes = Vec::with_capacity(T::WIDTH.unwrap_or(32));
        push_field::<T>(&mut bytes, T::WIDTH, key.0)?;
        Ok(flipped(bytes))
    }

    fn decode(bytes: &[u8]) -> Result<Self::Out<'_>> {
        Self::decode_field(bytes.into())
    }

    fn strip_name(text: &str) -> Option<&str> {
        T::strip_name(text.strip_prefix("Reverse<")?)?.strip_prefix('>')
    }

    fn check_start(_: &[u8], _: usize) -> Result<Rest> {
        Ok(Rest::Whole)
    }
}

impl<T: Field> Field for Reverse<T> {
    type Field<'a> = Reverse<T::Field<'a>>;
    const WIDTH: Option<usize> = T::WIDTH;

    fn decode_field(bytes: Cow<'_, [u8]>) -> Result<Self::Field<'_>> {
        let mut bytes = flipped(bytes.into_owned());
        if T::WIDTH.is_none() {
            let (field, []) = split_field(&bytes, None)? else {
                return Err(Error::codec(Self::type_name(), "bytes follow its end"));
            };
            bytes = field.into_owned();
        }
        T::decode_field(bytes.into()).map(Reverse)
    }
}

impl<T: Field + Prefixed> Prefixed for Reverse<T> {
    type Prefix<'a> = T::Prefix<'a>;

    fn encode_prefix(prefix: Self::Prefix<'_>) -> Result<impl AsRef<[u8]>> {
        let prefix = T::encode_prefix(prefix)?;
        let mut bytes = Vec::new();
        if T::WIDTH.is_some() {
            bytes.extend_from_slice(prefix.as_ref());
        } else {
            push_escaped(&mut bytes, prefix.as_ref());
            // Without the two bytes that end a field, longer keys match too.
            bytes.truncate(bytes.len() - 2);
        }
        Ok(flipped(bytes))
    }
}
