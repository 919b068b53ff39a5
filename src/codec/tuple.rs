//! Tuples: their fields one after another, so that they sort as the tuples do.
//!
//! Text, bytes or a tuple that is not the last field is escaped: each zero byte becomes `00 FF`,
//! and `00 00` ends it. That end sorts below anything which a longer field could have there.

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

fn split_field<F: Field>(bytes: &[u8]) -> Result<(Cow<'_, [u8]>, &[u8])> {
    match F::WIDTH.map(|width| bytes.split_at(width.min(bytes.len()))) {
        Some((field, rest)) => Ok((field.into(), rest)),
        None => split_escaped(bytes),
    }
}

fn take_field<'a, F: Field>(bytes: &mut &'a [u8]) -> Result<F::Field<'a>> {
    let field;
    (field, *bytes) = split_field::<F>(bytes)?;
    F::decode_field(field)
}

/// As `take_field`, inside a tuple that was itself escaped, and so may have nothing to lend.
fn take_inner_field<'a, F: Field>(bytes: &mut Cow<'a, [u8]>) -> Result<F::Field<'a>> {
    match bytes {
        Cow::Borrowed(bytes) => take_field::<F>(bytes),
        Cow::Owned(bytes) => {
            let (field, rest) = split_field::<F>(bytes)?;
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

#[cfg(test)]
mod tests {
    use crate::{Database, MultimapDef, Result, TableDef};

    /// Sorted, with and without zeros to escape.
    fn pairs() -> impl DoubleEndedIterator<Item = (String, u8)> {
        let texts = ["", "\0", "\0\0", "\0a", "a", "a\0", "ab"].into_iter();
        texts.flat_map(|text| [0, 1, 255].map(|number| (text.to_owned(), number)))
    }

    #[test]
    fn a_tuple_inside_a_tuple_keeps_its_order_and_its_fields() -> Result<()> {
        type Nested = ((String, u8), (u8, String), ());
        const NESTED: TableDef<Nested, ()> = TableDef::new("nested");
        let mut keys = Vec::new();
        for outer in pairs() {
            keys.extend(pairs().map(|(text, number)| (outer.clone(), (number, text), ())));
        }
        let mut txn = Database::in_memory()?.begin_write()?;
        for ((a, b), (c, d), ()) in &keys {
            txn.table_mut(NESTED)?.insert(((a, *b), (*c, d), ()), ())?;
        }
        keys.sort();
        let stored = txn.table(NESTED)?.iter()?.map(|entry| Ok(entry?.0));
        assert_eq!(stored.collect::<Result<Vec<_>>>()?, keys);
        Ok(())
    }

    #[test]
    fn a_multimap_with_tuples_for_keys_can_be_listed() -> Result<()> {
        const TAGS: MultimapDef<(String, u8), u8> = MultimapDef::new("tags");
        let mut txn = Database::in_memory()?.begin_write()?;
        for (text, number) in pairs().rev() {
            txn.multimap_mut(TAGS)?.insert((&text, number), 7)?;
        }
        let stored: Result<Vec<_>> = txn.multimap(TAGS)?.iter()?.collect();
        assert_eq!(stored?, Vec::from_iter(pairs().map(|key| (key, 7))));
        Ok(())
    }

    #[test]
    fn a_table_with_the_unit_key_holds_one_value() -> Result<()> {
        const VOTE: TableDef<(), u64> = TableDef::new("vote");
        let mut txn = Database::in_memory()?.begin_write()?;
        assert!(txn.table_mut(VOTE)?.insert((), 1)?);
        assert!(!txn.table_mut(VOTE)?.insert((), 2)?);
        assert_eq!(txn.table(VOTE)?.first()?, Some(((), 2)));
        Ok(())
    }
}
