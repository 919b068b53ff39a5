//! The notation of the command line: stored bytes as text, and text as stored bytes.

use anyhow::{Context, Result, anyhow, bail, ensure};
use garland::Key;

use super::{
    Class, Kind, map_items, none, push_field, reverse, split_field, split_option, unreverse,
};
use crate::formats::records::json;
use crate::shared::escape::{disarm_json, escape, hex, unhex};

/// Starts a NaN other than the usual one. Its stored bytes follow in hex.
const ODD_NAN: &str = "NaN:";
/// What text must escape in a tuple's field that is not the last, and within a list or an option.
const IN_FIELD: &[char] = &[','];
const IN_BRACKETS: &[char] = &[',', '(', ')', '[', ']'];

/// How much of a key a text has to give.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Whole,
    /// A bound: a tuple's first fields will do, or an array's first items.
    Start,
    /// The same, for what all of some keys start with.
    Prefix,
}

/// Turns the text of a string or of bytes into its bytes.
pub type Unquote = fn(&[u8]) -> Result<Vec<u8>>;

impl Kind {
    pub fn parse(&self, text: &[u8], extent: Extent, unquote: Unquote) -> Result<Vec<u8>> {
        let is_start = extent != Extent::Whole;
        match self {
            Self::Bytes => unquote(text),
            Self::Text => {
                let bytes = unquote(text)?;
                ensure!(is_start || self.holds(&bytes), "it is not UTF-8");
                Ok(bytes)
            }
            Self::Char => {
                let letter: char = String::from_utf8(unquote(text)?)?.parse()?;
                Ok(<char as Key>::encode(letter)?.as_ref().to_vec())
            }
            Self::Array { width } => {
                let bytes = unquote(text)?;
                ensure!(
                    is_start || bytes.len() == *width,
                    "it has {} bytes, not {width}",
                    bytes.len()
                );
                Ok(bytes)
            }
            Self::Json => {
                json::check(str::from_utf8(text)?.as_bytes())
                    .map_err(|error| anyhow!(json::cause(&error, text)))?;
                Ok(text.to_vec())
            }
            Self::Unit if matches!(text, b"" | b"()") => Ok(Vec::new()),
            Self::Unit => bail!("the only value is ()"),
            Self::Scalar { parse, show, .. } => match text.strip_prefix(ODD_NAN.as_bytes()) {
                Some(digits) => (unhex(digits).ok())
                    .filter(|bytes| show(bytes).is_some_and(|text| text == "NaN"))
                    .context("those are not the bytes of a NaN"),
                None => parse(str::from_utf8(text)?),
            },
            Self::Fields { first, width, rest } => {
                let (head, tail) = text.split_at(first.text_len(text));
                let mut bytes = Vec::new();
                push_field(
                    &mut bytes,
                    *width,
                    &first.parse(head, Extent::Whole, unquote)?,
                )?;
                match tail.get(1..) {
                    Some(tail) => bytes.extend(rest.parse(tail, extent, unquote)?),
                    None => ensure!(is_start, "it has too few fields; commas divide them"),
                }
                Ok(bytes)
            }
            Self::List { item, width, len } => {
                let mut text = within(text, "[", "]").context("a list is written as [1,2,3]")?;
                let mut bytes = Vec::new();
                let mut found = 0;
                while !text.is_empty() {
                    let (head, tail) = text.split_at(nested_len(text));
                    let head = match item.field_count() {
                        2.. => within(head, "(", ")")
                            .context("a tuple in a list is written as (a,1)")?,
                        _ => head,
                    };
                    push_field(
                        &mut bytes,
                        *width,
                        &item.parse(head, Extent::Whole, unquote)?,
                    )?;
                    text = tail.get(1..).unwrap_or_default();
                    found += 1;
                }
                let wanted = len.filter(|_| !is_start).unwrap_or(found);
                ensure!(found == wanted, "it has {found} items, not {wanted}");
                Ok(bytes)
            }
            Self::Optional { padding, .. } if text == b"None" => Ok(none(*padding)),
            Self::Optional { inner, .. } => {
                let text = within(text, "Some(", ")").unwrap_or(text);
                Ok([vec![1], inner.parse(text, extent, unquote)?].concat())
            }
            Self::Reversed { inner, width } => {
                let mut bytes = reverse(*width, &inner.parse(text, extent, unquote)?)?;
                // Longer keys sort first here, so only a bound that is a whole key may leave them out.
                let is_whole = || inner.parse(text, Extent::Whole, unquote).is_ok();
                if width.is_none() && (extent == Extent::Prefix || (is_start && !is_whole())) {
                    // These two bytes end a field.
                    bytes.truncate(bytes.len() - 2);
                }
                Ok(bytes)
            }
        }
    }

    /// How much of `text` is this type's, when a comma and more fields may follow.
    fn text_len(&self, text: &[u8]) -> usize {
        match self {
            Self::Fields { first, rest, .. } => {
                let len = first.text_len(text);
                text.get(len + 1..)
                    .map_or(len, |tail| len + 1 + rest.text_len(tail))
            }
            Self::Optional { inner, .. }
                if !text.starts_with(b"Some(") && !text.starts_with(b"None,") =>
            {
                inner.text_len(text)
            }
            Self::Reversed { inner, .. } => inner.text_len(text),
            Self::List { .. } | Self::Optional { .. } => nested_len(text),
            _ => memchr::memchr(b',', text).unwrap_or(text.len()),
        }
    }

    /// Text that parses to `bytes`, save that all NaNs look alike. Bytes that are not of this type
    /// come as `?` and hex digits.
    pub fn show(&self, bytes: &[u8]) -> String {
        (self.text(bytes, &[], false)).unwrap_or_else(|| misfit(bytes))
    }

    /// Text that parses to `bytes`, if they are of this type.
    pub(super) fn exact_text(&self, bytes: &[u8]) -> Option<String> {
        self.text(bytes, &[], true)
    }

    /// The `reserved` characters have a meaning where the text will stand, and so are escaped.
    fn text(&self, bytes: &[u8], reserved: &'static [char], is_exact: bool) -> Option<String> {
        let escaped = |bytes: &[u8]| {
            reserved.iter().fold(escape(bytes), |text, &letter| {
                if text.contains(letter) {
                    text.replace(letter, &format!("\\x{:02x}", u32::from(letter)))
                } else {
                    text
                }
            })
        };
        Some(match self {
            Self::Bytes => escaped(bytes),
            Self::Text => escaped(str::from_utf8(bytes).ok()?.as_bytes()),
            Self::Char => escaped(<char as Key>::decode(bytes).ok()?.to_string().as_bytes()),
            Self::Array { width } => (bytes.len() == *width).then(|| escaped(bytes))?,
            Self::Json => {
                let text = str::from_utf8(bytes).ok().filter(|_| self.holds(bytes))?;
                disarm_json(&text.replace(['\n', '\r', '\t'], " "))
            }
            Self::Unit => bytes.is_empty().then(|| "()".into())?,
            Self::Scalar { class, parse, show } => {
                let text = show(bytes)?;
                let is_nan = *class == Class::Float && text == "NaN";
                if is_exact && is_nan && parse(&text).ok()? != bytes {
                    format!("{ODD_NAN}{}", hex(bytes))
                } else {
                    text
                }
            }
            Self::Fields { first, width, rest } => {
                let (head, tail) = split_field(*width, bytes)?;
                let in_first = if reserved.is_empty() {
                    IN_FIELD
                } else {
                    reserved
                };
                format!(
                    "{},{}",
                    first.text(&head, in_first, is_exact)?,
                    rest.text(tail, reserved, is_exact)?
                )
            }
            Self::List { item, width, len } => {
                let items = map_items(*width, *len, bytes, |bytes| {
                    let text = item.text(bytes, IN_BRACKETS, is_exact)?;
                    Some(if item.field_count() > 1 {
                        format!("({text})")
                    } else {
                        text
                    })
                })?;
                // An empty last item needs a comma after it, or it would not show.
                let end = if items.last().is_some_and(String::is_empty) {
                    ","
                } else {
                    ""
                };
                format!("[{}{end}]", items.join(","))
            }
            Self::Optional { inner, padding } => match split_option(*padding, bytes)? {
                Some(bytes) => format!("Some({})", inner.text(bytes, IN_BRACKETS, is_exact)?),
                None => "None".into(),
            },
            Self::Reversed { inner, width } => {
                inner.text(&unreverse(*width, bytes)?, reserved, is_exact)?
            }
        })
    }
}

/// What stands for bytes that their type cannot read.
pub fn misfit(bytes: &[u8]) -> String {
    format!("?{}", hex(bytes))
}

fn within<'t>(text: &'t [u8], start: &str, end: &str) -> Option<&'t [u8]> {
    text.trim_ascii()
        .strip_prefix(start.as_bytes())?
        .strip_suffix(end.as_bytes())
}

/// The length of `text` up to the first comma that is in no brackets.
fn nested_len(text: &[u8]) -> usize {
    let mut depth = 0;
    let end = text.iter().position(|byte| {
        depth += i64::from(b"([".contains(byte)) - i64::from(b")]".contains(byte));
        *byte == b',' && depth <= 0
    });
    end.unwrap_or(text.len())
}
