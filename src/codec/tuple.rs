//! Tuples: their fields one after another, so that they sort as the tuples do.
//!
//! A field of varying length that is not the last is escaped: each zero byte becomes `00 FF`, and
//! `00 00` ends it. That end sorts below anything which a longer field could have there.

use std::borrow::Cow;

use super::{Field, Key, Prefixed};
use crate::error::{Error, Result};

pub(crate) fn push_escaped(out: &mut Vec<u8>, bytes: &[u8]) {
    for (index, part) in bytes.split(|&byte| byte == 0).enumerate() {
        if index > 0 {
            out.extend([0, 0xff]);
        }
        out.extend_from_slice(part);
    }
    out.extend([0, 0]);
}

/// The escaped field at the start of `bytes`, and what follows it.
pub(crate) fn split_escaped(mut bytes: &[u8]) -> Result<(Cow<'_, [u8]>, &[u8])> {
    let mut unescaped = Vec::new();
    loop {
        let zero = bytes
            .iter()
            .position(|&byte| byte == 0)
            .unwrap_or(bytes.len());
        match bytes.split_at(zero) {
            (part, [0, 0, rest @ ..]) if unescaped.is_empty() => return Ok((part.into(), rest)),
            (part, [0, 0, rest @ ..]) => return Ok(([&unescaped, part].concat().into(), rest)),
            (part, [0, 0xff, rest @ ..]) => {
                unescaped.extend_from_slice(part);
                unescaped.push(0);
                bytes = rest;
            }
            _ => {
                return Err(Error::codec(
                    "a tuple",
                    "a field has a bad escape, or no end",
                ));
            }
        }
    }
}

fn push_field<F: Field>(out: &mut Vec<u8>, field: F::In<'_>) -> Result<()> {
    let bytes = F::encode(field)?;
    match F::WIDTH {
        None => push_escaped(out, bytes.as_ref()),
        Some(width) if bytes.as_ref().len() == width => out.extend_from_slice(bytes.as_ref()),
        Some(_) => {
            return Err(Error::codec(
                F::type_name(),
                "its length is not its `WIDTH`",
            ));
        }
    }
    Ok(())
}

fn take_field<'a, F: Field>(bytes: &mut &'a [u8]) -> Result<F::Field<'a>> {
    let field;
    (field, *bytes) = match F::WIDTH.map(|width| bytes.split_at(width.min(bytes.len()))) {
        Some((field, rest)) => (field.into(), rest),
        None => split_escaped(bytes)?,
    };
    F::decode_field(field)
}

macro_rules! tuple {
    ($($field:ident $index:tt),*; $last:tt) => {
        #[allow(unused_mut, reason = "a tuple of one has no field before its last")]
        impl<$($field: Field,)* Z: Key> Key for ($($field,)* Z,) {
            type In<'a> = ($($field::In<'a>,)* Z::In<'a>,);
            type Out<'a> = ($($field::Field<'a>,)* Z::Out<'a>,);

            fn type_name() -> Cow<'static, str> {
                format!("({})", [$($field::type_name(),)* Z::type_name()].join(",")).into()
            }

            fn encode(key: Self::In<'_>) -> Result<impl AsRef<[u8]>> {
                let mut bytes = Vec::with_capacity(64);
                $(push_field::<$field>(&mut bytes, key.$index)?;)*
                bytes.extend_from_slice(Z::encode(key.$last)?.as_ref());
                Ok(bytes)
            }

            fn decode(mut bytes: &[u8]) -> Result<Self::Out<'_>> {
                Ok(($(take_field::<$field>(&mut bytes)?,)* Z::decode(bytes)?,))
            }

            fn strip_name(text: &str) -> Option<&str> {
                let mut text = text.strip_prefix('(')?;
                $(text = $field::strip_name(text)?.strip_prefix(',')?;)*
                Z::strip_name(text)?.strip_prefix(')')
            }
        }
    };
}

tuple!(; 0);
tuple!(A 0; 1);
tuple!(A 0, B 1; 2);
tuple!(A 0, B 1, C 2; 3);

macro_rules! prefixed {
    ($($middle:ident)*) => {
        impl<A: Field, $($middle: Field,)* Z: Key> Prefixed for (A, $($middle,)* Z) {
            type Prefix<'a> = A::In<'a>;

            fn encode_prefix(prefix: Self::Prefix<'_>) -> Result<impl AsRef<[u8]>> {
                let mut bytes = Vec::new();
                push_field::<A>(&mut bytes, prefix).map(|()| bytes)
            }
        }
    };
}

prefixed!();
prefixed!(B);
prefixed!(B C);
