//! Writing a dump that both garland and `mdb_load` read.

use std::io::{Result, Write};

use super::{Header, Spelling, to_hex};
use crate::formats::names::is_hard_to_see;

/// `map_bytes` is the room that `mdb_load` is to make.
pub fn write_header(out: &mut impl Write, header: &Header, map_bytes: u64) -> Result<()> {
    let format = match header.spelling {
        Spelling::Hex => "bytevalue",
        Spelling::Print => "print",
    };
    writeln!(out, "VERSION=3\nformat={format}")?;
    if let Some(name) = &header.name {
        writeln!(out, "database={}", lmdb_name(name))?;
        if is_hard_to_see(name) {
            write_field(out, "garland_name", name)?;
        }
    }
    writeln!(out, "type=btree\nmapsize={map_bytes}")?;
    if header.multimap {
        writeln!(out, "dupsort=1")?;
    }
    if let Some(name) = &header.key_type {
        write_field(out, "garland_key", name)?;
    }
    if let Some(width) = header.key_width {
        writeln!(out, "garland_key_width={width}")?;
    }
    if let Some(name) = &header.value_type {
        write_field(out, "garland_value", name)?;
    }
    if header.more {
        writeln!(out, "garland_more=1")?;
    }
    if header.filler {
        writeln!(out, "garland_filler=1")?;
    }
    writeln!(out, "HEADER=END")
}

/// What LMDB calls a table. It has no escapes in names, and a line break in one would end the line.
pub fn lmdb_name(name: &str) -> String {
    if name.contains(char::is_control) {
        escaped(name)
    } else {
        name.to_owned()
    }
}

/// Writes the line of a key or a value.
pub fn write_item(out: &mut impl Write, spelling: Spelling, bytes: &[u8]) -> Result<()> {
    out.write_all(b" ")?;
    for &byte in bytes {
        match spelling {
            Spelling::Hex => out.write_all(&to_hex(byte))?,
            Spelling::Print if byte == b' ' => out.write_all(b" ")?,
            Spelling::Print => write_escaped(out, byte)?,
        }
    }
    out.write_all(b"\n")
}

pub fn write_end(out: &mut impl Write) -> Result<()> {
    writeln!(out, "DATA=END")
}

fn write_field(out: &mut impl Write, name: &str, text: &str) -> Result<()> {
    writeln!(out, "{name}={}", escaped(text))
}

fn escaped(text: &str) -> String {
    let mut out = Vec::new();
    // Writing to memory cannot fail.
    let _ = text
        .bytes()
        .try_for_each(|byte| write_escaped(&mut out, byte));
    out.into_iter().map(char::from).collect()
}

/// A backslash becomes `\5c`, because `mdb_load` 0.9.24 misreads `\\`.
fn write_escaped(out: &mut impl Write, byte: u8) -> Result<()> {
    let [high, low] = to_hex(byte);
    if byte.is_ascii_graphic() && byte != b'\\' {
        out.write_all(&[byte])
    } else {
        out.write_all(&[b'\\', high, low])
    }
}
