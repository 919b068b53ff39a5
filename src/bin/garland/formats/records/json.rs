//! JSON Lines: an object on each line, whose fields are left as the text that they were written in.

use std::borrow::Cow;
use std::fmt;
use std::io::Read;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::{Input, find_name, listed};
use crate::formats::Remark;

pub struct Lines<R> {
    input: Input<R>,
    /// The length of the latest line, which the input still holds.
    len: usize,
}

pub struct Object<'r> {
    pub line: u64,
    pub source: &'r str,
    fields: Vec<(Cow<'r, str>, &'r RawValue)>,
}

impl<R: Read> Lines<R> {
    pub fn new(input: Input<R>) -> Self {
        Self { input, len: 0 }
    }

    /// The next object.
    pub fn object(&mut self) -> Result<Option<Object<'_>>, Remark> {
        self.len = self.next_line()?;
        self.parse(self.len)
    }

    /// The next object, which stays the next.
    pub fn peek(&mut self) -> Result<Option<Object<'_>>, Remark> {
        let len = self.next_line()?;
        self.parse(len)
    }

    /// Moves to the next line that is not blank, and gives its length, which is zero at the end.
    fn next_line(&mut self) -> Result<usize, Remark> {
        let mut len = std::mem::take(&mut self.len);
        loop {
            self.input.pass(len);
            while self.input.pass_mark()? {}
            len = self.input.line_len()?;
            if len == 0 || !self.input.rest()[..len].trim_ascii().is_empty() {
                return Ok(len);
            }
        }
    }

    fn parse(&self, len: usize) -> Result<Option<Object<'_>>, Remark> {
        if len == 0 {
            return Ok(None);
        }
        let line = self.input.line_at(0);
        let source = self.input.text(len)?.trim_ascii();
        let object = Object::parse(line, source);
        object.map(Some).map_err(|error| {
            let is_spread = source.starts_with('[') || error.is_eof();
            let advice = if is_spread {
                "; each line must be one whole object, \
                which `jq -c .` makes of indented objects and `jq -c '.[]'` of an array"
            } else if source.starts_with(['#', '/', '`']) {
                "; JSON Lines has no comments or Markdown, so delete this line"
            } else {
                ""
            };
            Remark::new(
                line,
                format!(
                    "this is not a JSON object: {}{advice}",
                    cause(&error, source.as_bytes())
                ),
            )
        })
    }
}

impl<'r> Object<'r> {
    fn parse(line: u64, source: &'r str) -> serde_json::Result<Self> {
        let Fields(fields) = serde_json::from_str(source)?;
        let object = Self {
            line,
            source,
            fields,
        };
        // Only a line with this many brackets can be nested too deeply.
        if memchr::memchr2_iter(b'[', b'{', source.as_bytes())
            .nth(MAX_DEPTH)
            .is_some()
        {
            let mut values = object.fields.iter().map(|(_, value)| value.get());
            values.try_for_each(|value| check(value.as_bytes()))?;
        }
        Ok(object)
    }

    /// The field of this name. Failing that, `user.id` is the field `id` of the field `user`.
    fn find(&self, name: &str) -> Result<Option<&'r RawValue>, Remark> {
        let index =
            |name: &str| find_name(self.names(), name).map_err(|text| Remark::new(self.line, text));
        if let Some(index) = index(name)? {
            return Ok(Some(self.fields[index].1));
        }
        let Some((outer, inner)) = name.split_once('.') else {
            return Ok(None);
        };
        let outer =
            index(outer)?.and_then(|index| Self::parse(self.line, self.fields[index].1.get()).ok());
        outer.map_or(Ok(None), |outer| outer.find(inner))
    }

    pub fn get(&self, name: &str) -> Result<&'r RawValue, Remark> {
        self.find(name)?.ok_or_else(|| {
            let names = listed(self.names());
            let text = format!(
                "there is no field {name:?}; the fields are {names}; pick with --key and --value"
            );
            Remark::new(self.line, text)
        })
    }

    /// The name of the first field that is not among `wanted`.
    pub fn other_field(&self, wanted: &[&str]) -> Option<&str> {
        if self.fields.len() <= wanted.len() && self.names().all(|name| wanted.contains(&name)) {
            return None;
        }
        let found = wanted.iter().map(|name| find_name(self.names(), name));
        let taken = Vec::from_iter(found.filter_map(|index| index.ok()?));
        let mut names = self.names().enumerate();
        Some(names.find(|(index, _)| !taken.contains(index))?.1)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.fields.iter().map(|(name, _)| &**name)
    }
}

/// The deepest nesting that `serde_json`, and so a program's `Json<T>`, will read.
const MAX_DEPTH: usize = 127;

/// Whether `serde_json` can read `text`, found without building anything.
pub fn check(text: &[u8]) -> serde_json::Result<()> {
    serde_json::from_slice(text).map(|Anything| ())
}

/// Why `text` gave this error, less a line number that counts within one record.
pub fn cause(error: &serde_json::Error, text: &[u8]) -> String {
    let words = error.to_string();
    let place = match (error.line(), error.column()) {
        (1, column) => format!("at column {column}"),
        (line, column) => format!("at line {line} column {column}"),
    };
    if words.starts_with("recursion limit") {
        return format!("it is nested over {MAX_DEPTH} deep");
    }
    if words.starts_with("unexpected end of hex escape") || words.starts_with("lone leading") {
        return format!(
            "a \\u escape is half of a surrogate pair, which is no character, {place}; \
             the text may have been cut within an emoji"
        );
    }
    let wants_token = [
        "expected value",
        "expected ident",
        "invalid number",
        "key must be",
    ];
    let word =
        word_at(text, error).filter(|_| wants_token.iter().any(|start| words.starts_with(start)));
    let word = word.unwrap_or_default();
    match word
        .trim_start_matches(['-', '+'])
        .to_ascii_lowercase()
        .as_str()
    {
        "nan" | "inf" | "infinity" => format!(
            "{word} {place} is no number of JSON, though Python writes it; write null or a string"
        ),
        "none" | "true" | "false" if word.starts_with(char::is_uppercase) => {
            format!("{word} {place} is Python, not JSON; write null, true or false")
        }
        "'" => format!("a single quote {place} starts no string of JSON; write double quotes"),
        _ => words.replace(" at line 1 column ", " at column "),
    }
}

/// The bare word, or the single quote, that the parser had reached.
fn word_at<'t>(text: &'t [u8], error: &serde_json::Error) -> Option<&'t str> {
    let mut lines = text.split(|&byte| byte == b'\n');
    let line = lines.nth(error.line().checked_sub(1)?)?;
    let at = error.column().checked_sub(1)?;
    if *line.get(at)? == b'\'' {
        return Some("'");
    }
    let is_word = |byte: &&u8| byte.is_ascii_alphabetic() || b"-+".contains(byte);
    let start = at - line[..at].iter().rev().take_while(is_word).count();
    let end = at + line[at..].iter().take_while(is_word).count();
    str::from_utf8(&line[start..end]).ok()
}

/// A JSON string's text, which is borrowed if it has no escapes.
pub fn string(json: &str) -> serde_json::Result<Cow<'_, str>> {
    let borrowed = serde_json::from_str(json).map(Cow::Borrowed);
    borrowed.or_else(|_| serde_json::from_str(json).map(Cow::Owned))
}

/// An object's fields in their order, repeated names included.
struct Fields<'r>(Vec<(Cow<'r, str>, &'r RawValue)>);

impl<'r> Deserialize<'r> for Fields<'r> {
    fn deserialize<D: Deserializer<'r>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(Self(Vec::new()))
    }
}

impl<'r> Visitor<'r> for Fields<'r> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<M: MapAccess<'r>>(mut self, mut map: M) -> Result<Self, M::Error> {
        while let Some((name, value)) = map.next_entry::<&RawValue, _>()? {
            let name = string(name.get()).map_err(serde::de::Error::custom)?;
            self.0.push((name, value));
        }
        Ok(self)
    }
}

/// Unlike serde's `IgnoredAny`, it has numbers, escapes and depth checked on its way.
struct Anything;

impl<'r> Deserialize<'r> for Anything {
    fn deserialize<D: Deserializer<'r>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(Self)
    }
}

macro_rules! accept {
    ($($method:ident($($type:ty)?))*) => {$(
        fn $method<E>(self $(, _: $type)?) -> Result<Self, E> {
            Ok(self)
        }
    )*};
}

impl<'r> Visitor<'r> for Anything {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("any JSON")
    }

    accept!(visit_unit() visit_bool(bool) visit_u64(u64) visit_i64(i64) visit_f64(f64) visit_str(&str));

    fn visit_seq<S: SeqAccess<'r>>(self, mut items: S) -> Result<Self, S::Error> {
        while let Some(Self) = items.next_element()? {}
        Ok(self)
    }

    fn visit_map<M: MapAccess<'r>>(self, mut map: M) -> Result<Self, M::Error> {
        while let Some((Self, Self)) = map.next_entry()? {}
        Ok(self)
    }
}
