//! Whether a table's values are compressed, and the way between their own bytes and the stored ones.

use std::borrow::Cow;

use garland::{Compressed, Result, Value};

/// It adds nothing to the bytes that it compresses, so it serves for every type.
type Lz4 = Compressed<Vec<u8>>;

#[derive(Clone, Copy, PartialEq)]
pub enum Packing {
    Plain,
    Compressed,
}

impl Packing {
    /// That of a stored type, and the name of the type within it.
    pub fn of(type_name: &str) -> (Self, &str) {
        let inner = type_name.strip_prefix("Compressed<");
        match inner.and_then(|inner| inner.strip_suffix('>')) {
            Some(inner) => (Self::Compressed, inner),
            None => (Self::Plain, type_name),
        }
    }

    pub fn pack<'b>(self, bytes: impl Into<Cow<'b, [u8]>>) -> Result<Cow<'b, [u8]>> {
        Ok(match self {
            Self::Plain => bytes.into(),
            Self::Compressed => Lz4::encode(&bytes.into())?.as_ref().to_vec().into(),
        })
    }

    pub fn unpack(self, stored: &[u8]) -> Result<Cow<'_, [u8]>> {
        match self {
            Self::Plain => Ok(stored.into()),
            Self::Compressed => Lz4::decode(stored).map(Cow::from),
        }
    }
}
