//! The text format of `mdb_dump` and `mdb_load`.
//!
//! What LMDB has no place for goes in header lines that begin with `garland_`, which `mdb_load`
//! passes over.

mod read;
mod text;
mod write;

pub use read::{Entry, Escapes, Limits, Reader};
pub use write::{lmdb_name, write_end, write_header, write_item};

/// How the bytes of keys and values are spelled.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Spelling {
    /// `format=bytevalue`: two hex digits for each byte.
    #[default]
    Hex,
    /// `format=print`: printable ASCII as it is, and `\` with two hex digits for the rest.
    Print,
}

/// What a section says about its table.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Header {
    pub spelling: Spelling,
    /// `None` is LMDB's unnamed database.
    pub name: Option<String>,
    pub multimap: bool,
    pub key_type: Option<String>,
    /// The length of a multimap's keys, if it stores them in the fixed form.
    pub key_width: Option<usize>,
    pub value_type: Option<String>,
    /// Another section must follow. Nothing else shows a cut that falls between two sections.
    pub more: bool,
    /// The section is empty, and there only for the sake of `mdb_load`.
    pub filler: bool,
}

/// The byte that two hex digits stand for, in either case.
pub fn from_hex(high: u8, low: u8) -> Option<u8> {
    let digit = |byte| char::from(byte).to_digit(16);
    Some((digit(high)? * 16 + digit(low)?) as u8)
}

pub fn to_hex(byte: u8) -> [u8; 2] {
    [byte >> 4, byte & 15].map(|digit| b"0123456789abcdef"[usize::from(digit)])
}
