//! Any bytes as text that a terminal only displays, and such text as bytes again.

use anyhow::{Context, Result};

use crate::formats::dump::{from_hex, to_hex};
use crate::formats::names::is_code;

fn push_bytes(text: &mut String, bytes: &[u8]) {
    for &byte in bytes {
        text.push_str("\\x");
        text.extend(to_hex(byte).map(char::from));
    }
}

fn push_letter(text: &mut String, letter: char) {
    match letter {
        '\n' => text.push_str("\\n"),
        '\r' => text.push_str("\\r"),
        '\t' => text.push_str("\\t"),
        _ if is_code(letter) => push_bytes(text, letter.encode_utf8(&mut [0; 4]).as_bytes()),
        _ => text.push(letter),
    }
}

/// Escapes bytes that are not UTF-8, and leaves each character to `push`.
fn spell(bytes: &[u8], push: impl Fn(&mut String, char)) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        (chunk.valid().chars()).for_each(|letter| push(&mut text, letter));
        push_bytes(&mut text, chunk.invalid());
    }
    text
}

/// Keeps readable UTF-8, and escapes the rest so that [`unescape`] undoes it.
pub fn escape(bytes: impl AsRef<[u8]>) -> String {
    spell(bytes.as_ref(), |text, letter| match letter {
        '\\' => text.push_str("\\\\"),
        _ => push_letter(text, letter),
    })
}

/// Makes a message safe to display. It may quote stored names, and its backslashes are its own.
pub fn disarm(message: &str) -> String {
    spell(message.as_bytes(), push_letter)
}

/// Makes any bytes safe to display, and keeps their line feeds and tabs.
pub fn disarm_lines(bytes: &[u8]) -> String {
    spell(bytes, |text, letter| match letter {
        '\n' | '\t' => text.push(letter),
        _ => push_letter(text, letter),
    })
}

/// Makes valid JSON safe to display, and keeps its meaning.
pub fn disarm_json(json: &str) -> String {
    let mut text = String::new();
    for letter in json.chars() {
        // Below the space, valid JSON has only the white space between its tokens.
        if letter > ' ' && is_code(letter) {
            text.push_str(&format!("\\u{:04x}", u32::from(letter)));
        } else {
            text.push(letter);
        }
    }
    text
}

pub fn unescape(mut text: &[u8]) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    loop {
        let (byte, rest) = match text {
            [] => return Ok(bytes),
            [b'\\', b'\\', rest @ ..] => (Some(b'\\'), rest),
            [b'\\', b'n', rest @ ..] => (Some(b'\n'), rest),
            [b'\\', b'r', rest @ ..] => (Some(b'\r'), rest),
            [b'\\', b't', rest @ ..] => (Some(b'\t'), rest),
            [b'\\', b'x', high, low, rest @ ..] => (from_hex(*high, *low), rest),
            [byte, rest @ ..] => ((*byte != b'\\').then_some(*byte), rest),
        };
        let advice = r"the escapes are \\, \n, \r, \t and \xNN; write a backslash as \\, or in an argument pass --raw";
        bytes.push(byte.context(advice)?);
        text = rest;
    }
}

pub fn hex(bytes: &[u8]) -> String {
    let digits = bytes.iter().flat_map(|&byte| to_hex(byte));
    digits.map(char::from).collect()
}

pub fn unhex(text: &[u8]) -> Result<Vec<u8>> {
    let pairs = text.strip_prefix(b"0x").unwrap_or(text).chunks(2);
    let bytes: Option<_> = pairs.map(|pair| from_hex(pair[0], *pair.get(1)?)).collect();
    bytes.context("with --hex it must be pairs of hex digits")
}
