//! The built-in types, found by their stored names, and how their bytes divide into parts.
//!
//! Numbers and escapes go through the library's `Key` and `Value`. How tuples, lists and options put
//! their parts together is repeated here from docs/format.md, since Rust's types exist only at
//! compile time.

mod cells;
mod names;
mod text;

use std::borrow::Cow;

use anyhow::Result;
use garland::{Key, Prefixed, Raw};

use crate::formats::records::json;
pub use cells::{Cell, one_line, quoted};
pub use names::Type;
pub use text::{Extent, misfit};

#[derive(Clone)]
pub enum Kind {
    Bytes,
    Text,
    Char,
    /// A fixed number of bytes.
    Array {
        width: usize,
    },
    Json,
    Unit,
    /// A number, a `bool` or a UUID.
    Scalar {
        class: Class,
        parse: fn(&str) -> Result<Vec<u8>>,
        show: fn(&[u8]) -> Option<String>,
    },
    /// A tuple: its first field, which is escaped unless it has a `width`, and the others.
    Fields {
        first: Box<Kind>,
        width: Option<usize>,
        rest: Box<Kind>,
    },
    /// A `Vec`, or with a `len` an array. Its items are escaped unless they have a `width`.
    List {
        item: Box<Kind>,
        width: Option<usize>,
        len: Option<usize>,
    },
    /// An `Option`. `None` is a zero and `padding` more.
    Optional {
        inner: Box<Kind>,
        padding: usize,
    },
    /// A `Reverse`, which is written as the type within it. That is escaped unless it has a `width`.
    Reversed {
        inner: Box<Kind>,
        width: Option<usize>,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    Integer,
    Float,
    Bool,
    Other,
}

impl Kind {
    /// The built-in type of this name, if there is one.
    pub fn named(name: &str) -> Option<Self> {
        Type::named(name).map(|found| found.kind)
    }

    /// How many fields its text has. Tuples inside tuples are written flat.
    pub fn field_count(&self) -> usize {
        match self {
            Self::Fields { first, rest, .. } => first.field_count() + rest.field_count(),
            Self::Reversed { inner, .. } => inner.field_count(),
            _ => 1,
        }
    }

    /// Whether a part of its text can stand for the keys that start with it.
    pub fn has_prefixes(&self) -> bool {
        match self {
            Self::Reversed { inner, .. } => inner.has_prefixes(),
            _ => !matches!(self, Self::Scalar { .. } | Self::Char),
        }
    }

    /// Whether a program could read `bytes` as this type.
    pub fn holds(&self, bytes: &[u8]) -> bool {
        match self {
            Self::Bytes => true,
            Self::Text => str::from_utf8(bytes).is_ok(),
            Self::Json => str::from_utf8(bytes).is_ok() && json::check(bytes).is_ok(),
            _ => self.exact_text(bytes).is_some(),
        }
    }
}

/// Appends a field or an item that something may follow.
fn push_field(out: &mut Vec<u8>, width: Option<usize>, field: &[u8]) -> Result<()> {
    match width {
        Some(_) => out.extend_from_slice(field),
        None => out.extend_from_slice(<(Raw, Raw)>::encode_prefix(field)?.as_ref()),
    }
    Ok(())
}

/// The field or item at the start of `bytes`, and what follows it.
pub fn split_field(width: Option<usize>, bytes: &[u8]) -> Option<(Cow<'_, [u8]>, &[u8])> {
    match width {
        Some(width) => (bytes.split_at_checked(width)).map(|(head, tail)| (head.into(), tail)),
        None => <(Raw, Raw) as Key>::decode(bytes).ok(),
    }
}

/// The stored form of a `Reverse` of `field`.
fn reverse(width: Option<usize>, field: &[u8]) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    push_field(&mut bytes, width, field)?;
    Ok(bytes.into_iter().map(|byte| !byte).collect())
}

/// The bytes of the type within a `Reverse`.
fn unreverse(width: Option<usize>, bytes: &[u8]) -> Option<Vec<u8>> {
    let bytes = Vec::from_iter(bytes.iter().map(|byte| !byte));
    let (field, rest) = split_field(width, &bytes)?;
    rest.is_empty().then(|| field.into_owned())
}

/// What `show` makes of each item of a list.
fn map_items(
    width: Option<usize>,
    len: Option<usize>,
    mut bytes: &[u8],
    show: impl Fn(&[u8]) -> Option<String>,
) -> Option<Vec<String>> {
    let mut items = Vec::new();
    while !bytes.is_empty() {
        let item;
        (item, bytes) = split_field(width, bytes)?;
        items.push(show(&item)?);
    }
    len.is_none_or(|len| len == items.len()).then_some(items)
}

/// The bytes of an `Option`'s value. The outer `None` is for bytes that are no `Option`.
fn split_option(padding: usize, bytes: &[u8]) -> Option<Option<&[u8]>> {
    match bytes {
        [1, value @ ..] => Some(Some(value)),
        _ => (bytes == none(padding)).then_some(None),
    }
}

fn none(padding: usize) -> Vec<u8> {
    vec![0; 1 + padding]
}
