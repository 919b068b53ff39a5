//! Tuples: their fields one after another, so that they sort as the tuples do.
//!
//! A field with no fixed width is escaped unless it is the last: each zero byte becomes `00 FF`,
//! and `00 00` ends it. That end sorts below anything which a longer field could have there.

use std::borrow::Cow;

use super::{Field, Key, Prefixed, Rest, StartsWith, total_width};
use crate::error::{Error, Result};

const BAD_ESCAPE: &str = "a field has a bad escape, or no end";
const WRONG_WIDTH: &str = "its length is not its `WIDTH`";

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
        let zero = bytes.iter().position(|&byte| byte == 0);
        match bytes.split_at(zero.unwrap_or(bytes.len())) {
            (part, [0, 0, rest @ ..]) if unescaped.is_empty() => return Ok((part.into(), rest)),
            (part, [0, 0, rest @ ..]) => return Ok(([&unescaped, part].concat().into(), rest)),
            (part, [0, 0xff, rest @ ..]) => {
                unescaped.extend_from_slice(part);
                unescaped.push(0);
                bytes = rest;
            }
            _ => return Err(Error::codec("a tuple", BAD_ESCAPE)),
        }
    }
}

#[inline]
pub(super) fn push_field<F: Key>(
    out: &mut Vec<u8>,
    width: Option<usize>,
    field: F::In<'_>,
) -> Result<()> {
    let bytes = F::encode(field)?;
    match width {
        None => push_escaped(out, bytes.as_ref()),
        Some(width) if bytes.as_ref().len() == width => out.extend_from_slice(bytes.as_ref()),
        Some(_) => return Err(Error::codec(F::type_name(), WRONG_WIDTH)),
    }
    Ok(())
}

#[inline]
pub(super) fn split_field(bytes: &[u8], width: Option<usize>) -> Result<(Cow<'_, [u8]>, &[u8])> {
    match width.map(|width| bytes.split_at(width.min(bytes.len()))) {
        Some((field, rest)) => Ok((field.into(), rest)),
        None => split_escaped(bytes),
    }
}

pub(super) fn take_field<'a, F: Field>(bytes: &mut &'a [u8]) -> Result<F::Field<'a>> {
    let field;
    (field, *bytes) = split_field(bytes, F::WIDTH)?;
    F::decode_field(field)
}

/// As `take_field`, inside a tuple that was itself escaped, and so may have nothing to lend.
fn take_inner_field<'a, F: Field>(bytes: &mut Cow<'a, [u8]>) -> Result<F::Field<'a>> {
    match bytes {
        Cow::Borrowed(bytes) => take_field::<F>(bytes),
        Cow::Owned(bytes) => {
            let (field, rest) = split_field(bytes, F::WIDTH)?;
            let field = field.into_owned();
            *bytes = rest.to_vec();
            F::decode_field(field.into())
        }
    }
}

macro_rules! tuple {
    ($($field:ident $index:tt),*; $last:tt) => {
        #[allow(unused_mut, reason = "a tuple of one has no field before its last")]
        impl<$($field: Field,)* Z: Key> Key for ($($field,)* Z,) {
            type In<'a> = ($($field::In<'a>,)* Z::In<'a>,);
            type Out<'a> = ($($field::Field<'a>,)* Z::Out<'a>,);
            const FIXED_LEN: Option<usize> = total_width(&[$($field::WIDTH,)* Z::FIXED_LEN]);

            fn type_name() -> Cow<'static, str> {
                format!("({})", [$($field::type_name(),)* Z::type_name()].join(",")).into()
            }

            fn encode(key: Self::In<'_>) -> Result<impl AsRef<[u8]>> {
                let mut bytes = Vec::with_capacity(64);
                $(push_field::<$field>(&mut bytes, $field::WIDTH, key.$index)?;)*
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

            fn check_start(start: &[u8], len: usize) -> Result<Rest> {
                let mut rest = start;
                // A field that fails here, or that takes all the rest, may simply go on past
                // `start`. Only the whole value can tell.
                $(if take_field::<$field>(&mut rest).is_err() || rest.is_empty() {
                    return Ok(Rest::Whole);
                })*
                Z::check_start(rest, len - (start.len() - rest.len()))
            }
        }

        #[allow(unused_mut, reason = "a tuple of one has no field before its last")]
        impl<$($field: Field,)* Z: Field> Field for ($($field,)* Z,) {
            type Field<'a> = ($($field::Field<'a>,)* Z::Field<'a>,);
            const WIDTH: Option<usize> = None;

            fn decode_field(mut bytes: Cow<'_, [u8]>) -> Result<Self::Field<'_>> {
                Ok(($(take_inner_field::<$field>(&mut bytes)?,)* Z::decode_field(bytes)?,))
            }
        }
    };
}

macro_rules! prefixed {
    ($($middle:ident)*) => {
        impl<A: Field, $($middle: Field,)* Z: Key> Prefixed for (A, $($middle,)* Z) {
            type Prefix<'a> = A::In<'a>;

            fn encode_prefix(prefix: Self::Prefix<'_>) -> Result<impl AsRef<[u8]>> {
                let mut bytes = Vec::new();
                push_field::<A>(&mut bytes, A::WIDTH, prefix).map(|()| bytes)
            }
        }
    };
}

/// Each number of first fields of one tuple, moving one more into the brackets each time.
macro_rules! starts {
    ([$($field:ident $index:tt)*] $($other:ident $at:tt)*) => {
        impl<'a, $($field: Field,)* $($other: Field,)* Z: Key> StartsWith<($($field::In<'a>,)*)>
            for ($($field,)* $($other,)* Z)
        {
            fn encode_fields(fields: ($($field::In<'a>,)*)) -> Result<Vec<u8>> {
                let mut bytes = Vec::new();
                $(push_field::<$field>(&mut bytes, $field::WIDTH, fields.$index)?;)*
                Ok(bytes)
            }
        }

        starts!(next [$($field $index)*] $($other $at)*);
    };
    (next [$($done:tt)*] $next:ident $at:tt $($rest:tt)*) => {
        starts!([$($done)* $next $at] $($rest)*);
    };
    (next [$($all:tt)*]) => {};
}

/// Each length from two up, moving one more field into the brackets each time.
macro_rules! tuples {
    ([$($field:ident $index:tt)*] $next:ident $last:tt $($rest:tt)*) => {
        tuple!(A 0 $(, $field $index)*; $last);
        prefixed!($($field)*);
        starts!([A 0] $($field $index)*);
        tuples!([$($field $index)* $next $last] $($rest)*);
    };
    ([$($all:tt)*]) => {};
}

tuple!(; 0);
tuples!([] B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);
