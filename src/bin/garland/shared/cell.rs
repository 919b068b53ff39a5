//! Keys and values as the cells of CSV and the fields of JSON Lines, and back.
//!
//! Text and JSON stand in a cell as they are, since CSV has its own quoting. Every other type is
//! written as on the command line.

use std::borrow::Cow;

use anyhow::{Result, bail, ensure};
use serde_json::value::RawValue;

use super::escape::{disarm_json, hex, unescape, unhex};
use super::kind::{Class, Extent, Kind};
use crate::formats::records::json;

/// Starts a NaN other than the usual one. Its stored bytes follow in hex.
const ODD_NAN: &str = "NaN:";

/// One cell of CSV, or one field of JSON.
#[derive(Clone, Copy)]
pub enum Cell<'a> {
    Text(&'a str),
    Json(&'a RawValue),
}

impl<'a> Cell<'a> {
    pub fn source(self) -> &'a str {
        match self {
            Self::Text(text) => text,
            Self::Json(json) => json.get(),
        }
    }
}

impl Kind {
    /// Appends the stored form of `cells`: one for each field of a tuple, or one for it all.
    pub fn read_cells(&self, cells: &[Cell<'_>], out: &mut Vec<u8>) -> Result<()> {
        let Self::Fields { first, width, rest } = self else {
            let [cell] = cells else {
                bail!("it has {} fields, not one", cells.len());
            };
            return self.read_cell(*cell, out);
        };
        if let [cell] = cells {
            return self.read_cell(*cell, out);
        }
        let (found, wanted) = (cells.len(), self.field_count());
        ensure!(found == wanted, "it has {found} fields, not {wanted}");
        let (head, tail) = cells.split_at(first.field_count());
        let start = out.len();
        first.read_cells(head, out)?;
        if width.is_none() {
            let field = Self::delimited(&out[start..])?;
            out.splice(start.., field);
        }
        rest.read_cells(tail, out)
    }

    fn read_cell(&self, cell: Cell<'_>, out: &mut Vec<u8>) -> Result<()> {
        let Cell::Json(json) = cell else {
            return self.read_text(cell.source(), out);
        };
        let json = json.get();
        match (self, json.as_bytes().first()) {
            (Self::Json, _) => self.read_text(json, out),
            (_, Some(b'"')) => self.read_text(&json::string(json)?, out),
            (Self::Unit, Some(b'n')) => Ok(()),
            (_, Some(b'n')) => bail!("it is null, which only the type json can hold"),
            (Self::Fields { .. }, Some(b'[')) => {
                let fields: Vec<&RawValue> = serde_json::from_str(json)?;
                ensure!(fields.len() != 1, "it has too few fields");
                self.read_cells(&Vec::from_iter(fields.into_iter().map(Cell::Json)), out)
            }
            // The backslashes of an object are JSON's own.
            (Self::Bytes, _) => Self::Text.read_text(json, out),
            _ => self.read_text(json, out),
        }
    }

    fn read_text(&self, text: &str, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Text => out.extend_from_slice(text.as_bytes()),
            Self::Scalar { class, .. } => out.extend(self.read_scalar(*class, text.trim())?),
            _ => out.extend(self.parse(text.as_bytes(), Extent::Whole, unescape)?),
        }
        Ok(())
    }

    fn read_scalar(&self, class: Class, text: &str) -> Result<Vec<u8>> {
        let parse = |text: &str| self.parse(text.as_bytes(), Extent::Whole, unescape);
        ensure!(!text.is_empty(), "it is empty");
        match (class, text.strip_prefix(ODD_NAN)) {
            (Class::Bool, _) => parse(&text.to_ascii_lowercase()),
            (Class::Other, _) => parse(text),
            (Class::Float, Some(digits)) => {
                let bytes = unhex(digits.as_bytes()).unwrap_or_default();
                ensure!(
                    self.show(&bytes) == "NaN",
                    "those are not the bytes of a NaN"
                );
                Ok(bytes)
            }
            (Class::Integer | Class::Float, _) => {
                // Programs that hold every number as a float write 12 so. `12.000` may be thousands.
                let whole = text.strip_suffix(".0").or(text.strip_suffix(".00"));
                let text = whole.filter(|_| class == Class::Integer).unwrap_or(text);
                let bytes = parse(text).map_err(|error| match is_local_number(text) {
                    true => anyhow::anyhow!(
                        "a comma or a point could be a decimal mark or could group digits; \
                         write an integer as 1234, and a float as 1234.5"
                    ),
                    false => error,
                })?;
                let overflows = class == Class::Float
                    && text.ends_with(|letter: char| letter.is_ascii_digit())
                    && self.show(&bytes).ends_with("inf");
                ensure!(!overflows, "the number is too large");
                Ok(bytes)
            }
        }
    }

    /// The cell that reads as `bytes`, unless those are not of this type.
    pub fn cell<'b>(&self, bytes: &'b [u8]) -> Option<Cow<'b, str>> {
        match self {
            Self::Text | Self::Json if self.holds(bytes) => {
                str::from_utf8(bytes).ok().map(Cow::from)
            }
            Self::Scalar {
                class: Class::Float,
                parse,
                ..
            } => {
                let text = self.decode(bytes)?;
                let is_odd = text == "NaN" && parse(&text).ok()? != bytes;
                Some(
                    if is_odd {
                        format!("{ODD_NAN}{}", hex(bytes))
                    } else {
                        text
                    }
                    .into(),
                )
            }
            _ => self.decode(bytes).map(Cow::from),
        }
    }

    /// Whether a spreadsheet should take `cell` for a number, and can.
    pub fn is_number(&self, cell: &str) -> bool {
        let class = match self {
            Self::Scalar { class, .. } => *class,
            Self::Json => Class::Float,
            _ => Class::Other,
        };
        let digits = cell.strip_prefix('-').unwrap_or(cell);
        matches!(class, Class::Integer | Class::Float)
            && digits.starts_with(|letter: char| letter.is_ascii_digit())
    }

    /// JSON on one line that reads as `bytes`, unless those are not of this type. A tuple is a flat
    /// array. Stored JSON loses its line breaks and the space around it.
    pub fn json(&self, bytes: &[u8]) -> Option<String> {
        let mut fields = Vec::new();
        self.push_json(bytes, &mut fields)?;
        match fields.len() {
            1 => fields.pop(),
            _ => Some(format!("[{}]", fields.join(","))),
        }
    }

    fn push_json(&self, bytes: &[u8], fields: &mut Vec<String>) -> Option<()> {
        if let Self::Fields { first, width, rest } = self {
            let (head, tail) = Self::split_field(*width, bytes)?;
            first.push_json(&head, fields)?;
            return rest.push_json(tail, fields);
        }
        let cell = self.cell(bytes)?;
        fields.push(match self {
            Self::Json => one_line(&cell),
            Self::Unit => "null".into(),
            Self::Scalar {
                class: Class::Bool, ..
            } => cell.into(),
            _ if self.is_number(&cell) => cell.into(),
            _ => quoted(&cell),
        });
        Some(())
    }
}

/// The same JSON on one line, safe to display.
pub fn one_line(json: &str) -> String {
    disarm_json(&json.trim_ascii().replace(['\n', '\r'], " "))
}

/// `text` as a JSON string, safe to display.
pub fn quoted(text: &str) -> String {
    disarm_json(&serde_json::Value::from(text).to_string())
}

/// Digits with marks among them, as in `1.234,5` or `1 234`.
fn is_local_number(text: &str) -> bool {
    let is_mark = |letter: char| ".,'’ \u{a0}\u{202f}".contains(letter);
    let digits = text.trim_start_matches(['-', '+']);
    digits.contains(is_mark)
        && digits
            .chars()
            .all(|letter| letter.is_ascii_digit() || is_mark(letter))
}
