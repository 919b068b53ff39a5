//! The built-in types, found by their stored names: their bytes as text, and text as their bytes.
//!
//! The encodings themselves stay in the library: all that is here goes through `Key` and `Value`.

use std::borrow::Cow;
use std::error::Error;
use std::fmt::Debug;
use std::str::FromStr;

use anyhow::{Result, anyhow, bail, ensure};
use garland::{Key, Prefixed, Raw, Value};

use super::escape::{disarm_json, escape, hex};
use crate::formats::records::json;

/// A tuple's name comes from the file, and must not be able to exhaust the stack.
const MAX_FIELDS: usize = 64;

#[derive(Clone)]
pub enum Kind {
    Bytes,
    Text,
    Array(usize),
    Json,
    Unit,
    /// A number, a `bool` or a UUID.
    Scalar {
        width: usize,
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
}

#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    Integer,
    Float,
    Bool,
    Other,
}

/// How much of a key a text has to give.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Whole,
    /// A bound or a prefix: a tuple's first fields will do, or an array's first bytes.
    Start,
}

/// Turns the text of a string or of bytes into its bytes.
pub type Unquote = fn(&[u8]) -> Result<Vec<u8>>;

fn scalar<T>(class: Class) -> Kind
where
    T: for<'a> Value<In<'a> = T, Out<'a> = T> + FromStr + Debug,
    T::Err: Error + Send + Sync + 'static,
{
    Kind::Scalar {
        width: size_of::<T>(),
        class,
        parse: |text| Ok(T::encode(text.trim().parse()?)?.as_ref().to_vec()),
        show: |bytes| T::decode(bytes).ok().map(|value| format!("{value:?}")),
    }
}

impl Kind {
    /// The built-in type of this name, if there is one.
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "raw" | "bytes" | "postcard" | "msgpack" => Self::Bytes,
            "str" => Self::Text,
            "json" => Self::Json,
            "()" => Self::Unit,
            "u8" => scalar::<u8>(Class::Integer),
            "u16" => scalar::<u16>(Class::Integer),
            "u32" => scalar::<u32>(Class::Integer),
            "u64" => scalar::<u64>(Class::Integer),
            "u128" => scalar::<u128>(Class::Integer),
            "i8" => scalar::<i8>(Class::Integer),
            "i16" => scalar::<i16>(Class::Integer),
            "i32" => scalar::<i32>(Class::Integer),
            "i64" => scalar::<i64>(Class::Integer),
            "i128" => scalar::<i128>(Class::Integer),
            "bool" => scalar::<bool>(Class::Bool),
            "uuid" => scalar::<uuid::Uuid>(Class::Other),
            "f32" => scalar::<f32>(Class::Float),
            "f64" => scalar::<f64>(Class::Float),
            _ if name.matches(['(', ',']).count() > MAX_FIELDS => return None,
            _ => match name.strip_prefix('(') {
                Some(fields) => Self::fields(fields.strip_suffix(')')?)?,
                None => Self::Array(name.strip_prefix("[u8;")?.strip_suffix(']')?.parse().ok()?),
            },
        })
    }

    /// The built-in type of this name, if it can be a key.
    pub fn key_named(name: &str) -> Option<Self> {
        Self::named(name).filter(|kind| match kind {
            Self::Json
            | Self::Scalar {
                class: Class::Float,
                ..
            } => false,
            _ => !matches!(name, "postcard" | "msgpack"),
        })
    }

    fn fields(names: &str) -> Option<Self> {
        let mut depth = 0;
        let ends_first = |letter| {
            depth += i64::from(letter == '(') - i64::from(letter == ')');
            letter == ',' && depth == 0
        };
        let Some((name, rest)) = names.split_once(ends_first) else {
            return Self::key_named(names);
        };
        let first = Self::key_named(name)?;
        let width = match first {
            Self::Unit if name == "()" => Some(0),
            // A tuple is escaped even if its only field has a width.
            _ if name.starts_with('(') => None,
            Self::Array(width) | Self::Scalar { width, .. } => Some(width),
            _ => None,
        };
        let rest = Self::fields(rest)?.into();
        Some(Self::Fields {
            first: first.into(),
            width,
            rest,
        })
    }

    /// How many fields its text has. Tuples inside tuples are written flat.
    pub fn field_count(&self) -> usize {
        match self {
            Self::Fields { first, rest, .. } => first.field_count() + rest.field_count(),
            _ => 1,
        }
    }

    pub fn parse(&self, text: &[u8], extent: Extent, unquote: Unquote) -> Result<Vec<u8>> {
        match self {
            Self::Bytes => unquote(text),
            Self::Text => {
                let bytes = unquote(text)?;
                ensure!(
                    extent == Extent::Start || self.holds(&bytes),
                    "it is not UTF-8"
                );
                Ok(bytes)
            }
            Self::Array(width) => {
                let bytes = unquote(text)?;
                let fits = bytes.len() == *width || extent == Extent::Start;
                ensure!(fits, "it has {} bytes, not {width}", bytes.len());
                Ok(bytes)
            }
            Self::Json => {
                json::check(text).map_err(|error| anyhow!(json::cause(&error)))?;
                Ok(text.to_vec())
            }
            Self::Unit if matches!(text, b"" | b"()") => Ok(Vec::new()),
            Self::Unit => bail!("the only value is ()"),
            Self::Scalar { parse, .. } => parse(str::from_utf8(text)?),
            Self::Fields { first, width, rest } => {
                let mut commas = (0..text.len()).filter(|&at| text[at] == b',');
                let end = commas.nth(first.field_count() - 1);
                let mut bytes =
                    first.parse(&text[..end.unwrap_or(text.len())], Extent::Whole, unquote)?;
                if width.is_none() {
                    bytes = Self::delimited(&bytes)?;
                }
                match end {
                    Some(end) => bytes.extend(rest.parse(&text[end + 1..], extent, unquote)?),
                    None => ensure!(
                        extent == Extent::Start,
                        "it has too few fields; commas divide them"
                    ),
                }
                Ok(bytes)
            }
        }
    }

    /// A field with no width, as it is stored before another.
    pub fn delimited(field: &[u8]) -> Result<Vec<u8>> {
        Ok(<(Raw, Raw)>::encode_prefix(field)?.as_ref().to_vec())
    }

    /// The field at the start of `bytes`, and what follows it.
    pub fn split_field(width: Option<usize>, bytes: &[u8]) -> Option<(Cow<'_, [u8]>, &[u8])> {
        match width {
            Some(width) => (bytes.split_at_checked(width)).map(|(head, tail)| (head.into(), tail)),
            None => <(Raw, Raw) as Key>::decode(bytes).ok(),
        }
    }

    /// Whether a program could read `bytes` as this type.
    pub fn holds(&self, bytes: &[u8]) -> bool {
        match self {
            Self::Bytes => true,
            Self::Text => str::from_utf8(bytes).is_ok(),
            Self::Json => str::from_utf8(bytes).is_ok() && json::check(bytes).is_ok(),
            _ => self.decode(bytes).is_some(),
        }
    }

    /// Text that parses to `bytes`. Bytes that are not of this type come as `?` and hex digits.
    pub fn show(&self, bytes: &[u8]) -> String {
        self.decode(bytes)
            .unwrap_or_else(|| format!("?{}", hex(bytes)))
    }

    /// Text that parses to `bytes`, if they are of this type.
    pub fn decode(&self, bytes: &[u8]) -> Option<String> {
        match self {
            Self::Bytes => Some(escape(bytes)),
            Self::Text => str::from_utf8(bytes).ok().map(escape),
            Self::Array(width) => (bytes.len() == *width).then(|| escape(bytes)),
            Self::Json => {
                let text = str::from_utf8(bytes).ok()?;
                json::check(bytes).ok()?;
                Some(disarm_json(&text.replace(['\n', '\r', '\t'], " ")))
            }
            Self::Unit => bytes.is_empty().then(|| "()".into()),
            Self::Scalar { show, .. } => show(bytes),
            Self::Fields { first, width, rest } => {
                let (head, tail) = Self::split_field(*width, bytes)?;
                let head = first.decode(&head)?;
                // Of its commas, only those after the last divider are not escaped yet.
                let mut fields = Vec::from_iter(head.splitn(first.field_count(), ','));
                let last = fields.pop()?.replace(',', "\\x2c");
                let head = [&fields[..], &[&last]].concat().join(",");
                Some(format!("{head},{}", rest.decode(tail)?))
            }
        }
    }
}
