//! Keys and values as the cells of CSV and the fields of JSON Lines, and back.
//!
//! Text and JSON stand in a cell as they are, since CSV has its own quoting, and `None` is an empty
//! cell. All else is written as on the command line.

use std::borrow::Cow;

use anyhow::{Result, anyhow, bail, ensure};
use garland::Key;
use serde_json::value::RawValue;

use super::{
    Class, Extent, Kind, map_items, none, push_field, reverse, split_field, split_option, unreverse,
};
use crate::formats::records::json;
use crate::shared::escape::{disarm_json, unescape};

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
        let found = cells.len();
        let wanted = self.field_count();
        match (self, cells) {
            (Self::Reversed { inner, width }, _) => {
                read_reversed(*width, out, |field| inner.read_cells(cells, field))
            }
            (_, [Cell::Text(text)]) => self.read_text(text, out),
            (_, [Cell::Json(json)]) => self.read_json(json.get(), out),
            (Self::Fields { first, width, rest }, _) if found == wanted => {
                let (head, tail) = cells.split_at(first.field_count());
                first.read_field(*width, head, out)?;
                rest.read_cells(tail, out)
            }
            _ => bail!("it has {found} fields, not {wanted}"),
        }
    }

    fn read_field(
        &self,
        width: Option<usize>,
        cells: &[Cell<'_>],
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let mut field = Vec::new();
        self.read_cells(cells, &mut field)?;
        push_field(out, width, &field)
    }

    fn read_json(&self, json: &str, out: &mut Vec<u8>) -> Result<()> {
        let items = || -> Result<Vec<Cell<'_>>> {
            let items: Vec<&RawValue> = serde_json::from_str(json)?;
            Ok(items.into_iter().map(Cell::Json).collect())
        };
        match (self, json.as_bytes().first()) {
            (Self::Json, _) => self.read_text(json, out),
            (Self::Reversed { inner, width }, _) => {
                read_reversed(*width, out, |field| inner.read_json(json, field))
            }
            (Self::Unit | Self::Optional { .. }, Some(b'n')) => self.read_text("", out),
            (_, Some(b'n')) => bail!("it is null, which only an Option or json can hold"),
            (Self::Optional { inner, .. }, first) => {
                out.push(1);
                if inner.can_be_null() && first == Some(&b'[') {
                    inner.read_cells(&items()?, out)
                } else {
                    inner.read_json(json, out)
                }
            }
            (_, Some(b'"')) => {
                let text = json::string(json);
                self.read_text(
                    &text.map_err(|error| anyhow!(json::cause(&error, json.as_bytes())))?,
                    out,
                )
            }
            (Self::Fields { .. }, Some(b'[')) => {
                let fields = items()?;
                ensure!(fields.len() != 1, "it has too few fields");
                self.read_cells(&fields, out)
            }
            (Self::List { item, width, len }, Some(b'[')) => {
                let items = items()?;
                let found = items.len();
                let wanted = len.unwrap_or(items.len());
                ensure!(found == wanted, "it has {found} items, not {wanted}");
                items
                    .into_iter()
                    .try_for_each(|cell| item.read_field(*width, &[cell], out))
            }
            // The backslashes of an object are JSON's own.
            (Self::Bytes, _) => Self::Text.read_text(json, out),
            _ => self.read_text(json, out),
        }
    }

    fn read_text(&self, text: &str, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Text => out.extend_from_slice(text.as_bytes()),
            Self::Char => out.extend(<char as Key>::encode(text.parse()?)?.as_ref()),
            Self::Scalar { class, .. } => out.extend(self.read_scalar(*class, text.trim())?),
            Self::Optional { padding, .. } if text.is_empty() => out.extend(none(*padding)),
            Self::Optional { inner, .. } => {
                out.push(1);
                let wrapped = text
                    .strip_prefix("Some(")
                    .and_then(|text| text.strip_suffix(')'));
                inner.read_text(wrapped.unwrap_or(text), out)?;
            }
            Self::Reversed { inner, width } => {
                read_reversed(*width, out, |field| inner.read_text(text, field))?
            }
            _ => out.extend(self.parse(text.as_bytes(), Extent::Whole, unescape)?),
        }
        Ok(())
    }

    fn read_scalar(&self, class: Class, text: &str) -> Result<Vec<u8>> {
        let parse = |text: &str| self.parse(text.as_bytes(), Extent::Whole, unescape);
        ensure!(!text.is_empty(), "it is empty, which only an Option can be");
        let parsed = match class {
            Class::Bool => return parse(&text.to_ascii_lowercase()),
            Class::Other => return parse(text),
            // Programs that hold every number as a float write 12 as `12.0` or `12.00`. But
            // `12.000` may mean twelve thousand.
            Class::Integer => {
                parse((text.strip_suffix(".0").or(text.strip_suffix(".00"))).unwrap_or(text))
            }
            Class::Float => parse(text),
        };
        let bytes = parsed.map_err(|error| {
            if is_local_number(text) {
                anyhow!(
                    "a comma or a point could be a decimal mark or could group digits; \
                     write an integer as 1234, and a float as 1234.5"
                )
            } else {
                error
            }
        })?;
        let overflows = class == Class::Float
            && text.ends_with(|letter: char| letter.is_ascii_digit())
            && self.show(&bytes).ends_with("inf");
        ensure!(!overflows, "the number is too large");
        Ok(bytes)
    }

    /// The cell that reads as `bytes`, unless those are not of this type.
    pub fn cell<'b>(&self, bytes: &'b [u8]) -> Option<Cow<'b, str>> {
        Some(match self {
            Self::Text | Self::Json if self.holds(bytes) => str::from_utf8(bytes).ok()?.into(),
            Self::Char => <char as Key>::decode(bytes).ok()?.to_string().into(),
            Self::Optional { inner, padding } => match split_option(*padding, bytes)? {
                None => "".into(),
                Some(bytes) => match inner.cell(bytes)? {
                    cell if cell.is_empty() || cell.starts_with("Some(") => {
                        format!("Some({cell})").into()
                    }
                    cell => cell,
                },
            },
            Self::Reversed { inner, width } => {
                inner.cell(&unreverse(*width, bytes)?)?.into_owned().into()
            }
            _ => self.exact_text(bytes)?.into(),
        })
    }

    /// Whether `cell` is a number that both JSON and a spreadsheet can read.
    pub fn is_number(&self, cell: &str) -> bool {
        let digits = cell.strip_prefix('-').unwrap_or(cell);
        match self {
            Self::Optional { inner, .. } | Self::Reversed { inner, .. } => inner.is_number(cell),
            Self::Json
            | Self::Scalar {
                class: Class::Integer | Class::Float,
                ..
            } => digits.starts_with(|letter: char| letter.is_ascii_digit()),
            _ => false,
        }
    }

    /// JSON on one line that reads as `bytes`, unless those are not of this type. A tuple is a flat
    /// array. Stored JSON loses its line breaks and the space around it.
    pub fn json(&self, bytes: &[u8]) -> Option<String> {
        let fields = self.json_fields(bytes)?;
        Some(if self.field_count() > 1 {
            format!("[{fields}]")
        } else {
            fields
        })
    }

    fn json_fields(&self, bytes: &[u8]) -> Option<String> {
        Some(match self {
            Self::Fields { first, width, rest } => {
                let (head, tail) = split_field(*width, bytes)?;
                format!("{},{}", first.json_fields(&head)?, rest.json_fields(tail)?)
            }
            Self::List { item, width, len } => {
                format!(
                    "[{}]",
                    map_items(*width, *len, bytes, |bytes| item.json(bytes))?.join(",")
                )
            }
            Self::Optional { inner, padding } => match split_option(*padding, bytes)? {
                None => "null".into(),
                Some(bytes) if inner.can_be_null() => format!("[{}]", inner.json(bytes)?),
                Some(bytes) => inner.json(bytes)?,
            },
            Self::Reversed { inner, width } => inner.json_fields(&unreverse(*width, bytes)?)?,
            Self::Json => one_line(&self.cell(bytes)?),
            Self::Unit => bytes.is_empty().then(|| "null".into())?,
            Self::Scalar {
                class: Class::Bool, ..
            } => self.exact_text(bytes)?,
            _ => match self.cell(bytes)? {
                cell if self.is_number(&cell) => cell.into(),
                cell => quoted(&cell),
            },
        })
    }

    /// `Some` of such a type is an array of one item, so that it differs from `None`.
    fn can_be_null(&self) -> bool {
        match self {
            Self::Reversed { inner, .. } => inner.can_be_null(),
            _ => matches!(self, Self::Unit | Self::Optional { .. }),
        }
    }
}

/// Appends a `Reverse` of the field that `read` makes.
fn read_reversed(
    width: Option<usize>,
    out: &mut Vec<u8>,
    read: impl FnOnce(&mut Vec<u8>) -> Result<()>,
) -> Result<()> {
    let mut field = Vec::new();
    read(&mut field)?;
    out.extend(reverse(width, &field)?);
    Ok(())
}

/// The same JSON on one line, safe to display.
pub fn one_line(json: &str) -> String {
    disarm_json(&json.trim_ascii().replace(['\n', '\r'], " "))
}

/// `text` as a JSON string, safe to display.
pub fn quoted(text: &str) -> String {
    disarm_json(&serde_json::Value::from(text).to_string())
}

/// Digits with separators among them, as in `1.234,5` or `1 234`.
fn is_local_number(text: &str) -> bool {
    let is_separator = |letter: char| ".,'’ \u{a0}\u{202f}".contains(letter);
    let digits = text.trim_start_matches(['-', '+']);
    digits.contains(is_separator)
        && digits
            .chars()
            .all(|letter| letter.is_ascii_digit() || is_separator(letter))
}
