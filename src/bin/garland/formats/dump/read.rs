//! Reading a dump, or the bare pairs of lines that `-T` takes, one entry at a time.

use std::io::Read;

use super::text::Text;
use super::{Header, Spelling, from_hex};
use crate::formats::Remark;
use crate::formats::names::doubt_about;
use crate::formats::sniff::Head;

/// Room for the longest table name, with every byte escaped.
const MAX_HEADER_LINE_BYTES: usize = 1 << 16;
const MAX_HEADER_LINES: usize = 100;

const BAD_ESCAPE: &str = "a backslash is followed by neither another nor two hex digits; \
    write it as \\5c, or dump without -p, since `mdb_dump -p` of LMDB 0.9.24 leaves backslashes bare";

/// The most bytes that a key and a value may decode to.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    pub key: usize,
    pub value: usize,
}

#[derive(Clone, Copy)]
enum Item {
    Key,
    Value,
}

/// Call [`section`](Self::section), then [`entry`](Self::entry) until it gives `None`, and repeat.
pub struct Reader<R> {
    text: Text<R>,
    limits: Limits,
    /// The input is `-T` text: one section, with no header, no end, and no leading spaces.
    bare: bool,
    /// The latest section's header.
    header: Option<Header>,
    /// The section came from `mdb_dump`, whose escapes may be the data's own backslashes.
    doubt_escapes: bool,
    /// Nothing has been said yet about text in another encoding than UTF-8.
    doubt_encoding: bool,
    /// Nor about a space at the end of a bare key.
    doubt_spaces: bool,
    /// A warning about the name in this header, which `garland_name` may yet confirm.
    name_doubt: Option<Remark>,
    key: Vec<u8>,
    value: Vec<u8>,
    /// Warnings so far, for the caller to take.
    pub warnings: Vec<Remark>,
}

/// Which escapes a key or a value was written with.
#[derive(Debug, Clone, Copy, Default)]
pub struct Escapes {
    pub any: bool,
    pub comma: bool,
}

/// An entry, and the line of its key.
pub struct Entry<'r> {
    pub line: u64,
    pub key: &'r [u8],
    pub value: &'r [u8],
    /// Those of the key, and those of the value.
    pub escapes: [Escapes; 2],
}

impl<R: Read> Reader<R> {
    /// `head` has been read from `input` already.
    pub fn new(head: &Head, input: R, bare: bool, limits: Limits) -> Self {
        Self {
            text: Text::new(head, input),
            limits,
            bare,
            header: None,
            doubt_escapes: false,
            doubt_encoding: true,
            doubt_spaces: true,
            name_doubt: None,
            key: Vec::new(),
            value: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The number of the line that was read last.
    pub fn line(&self) -> u64 {
        self.text.line.max(1)
    }

    /// A remark on the line that was read last.
    pub fn remark(&self, text: impl Into<String>) -> Remark {
        self.text.remark(text)
    }

    /// The next section's header, or `None` at the proper end of the input.
    pub fn section(&mut self) -> Result<Option<Header>, Remark> {
        let header = if !self.bare {
            self.read_header()?
        } else if self.header.is_some() {
            // Bare input has only one section.
            None
        } else {
            if self.text.peek()?.is_none() {
                self.warn("the input is empty");
            }
            Some(Header {
                spelling: Spelling::Print,
                ..Header::default()
            })
        };
        self.header.clone_from(&header);
        Ok(header)
    }

    /// The next entry, or `None` at the end of the section.
    pub fn entry(&mut self) -> Result<Option<Entry<'_>>, Remark> {
        if !self.begin_item(Item::Key)? {
            return Ok(None);
        }
        let line = self.text.line;
        let in_key = self.read_item(Item::Key)?;
        if self.bare && !self.is_bare_key()? {
            return Ok(None);
        }
        let ends_in_space = self.bare && !in_key.any && self.key.ends_with(b" ");
        if ends_in_space && std::mem::take(&mut self.doubt_spaces) {
            self.warn("the key ends in a space, which is stored with it");
        }
        if !self.begin_item(Item::Value)? {
            let text = "this key has no value: a line is missing, or the input was cut short";
            return Err(Remark {
                line,
                text: text.into(),
            });
        }
        let in_value = self.read_item(Item::Value)?;
        Ok(Some(Entry {
            line,
            key: &self.key,
            value: &self.value,
            escapes: [in_key, in_value],
        }))
    }

    /// Whether the bare line just read is a key, and not blank space at the end of the input.
    fn is_bare_key(&mut self) -> Result<bool, Remark> {
        if self.text.line == 1 && self.key == b"VERSION=3" {
            return Err(self.remark("this is a dump, not bare lines; leave out -T"));
        }
        if !self.key.is_empty() {
            return Ok(
                self.key.iter().any(|byte| !b" \t".contains(byte)) || self.text.peek()?.is_some()
            );
        }
        // A stray blank line would swap every later key with its value.
        let stray = self.remark("the key is blank; only a value may be a blank line");
        self.filled_line()?.map_or(Ok(false), |_| Err(stray))
    }

    fn cut_short(&self, missing: &str) -> Remark {
        self.remark(format!("the dump was cut short: it ends before {missing}"))
    }

    fn rest_of_line(&mut self) -> Result<Vec<u8>, Remark> {
        let mut line = Vec::new();
        while let Some(byte) = self.text.byte()? {
            if line.len() == MAX_HEADER_LINE_BYTES {
                let limit = MAX_HEADER_LINE_BYTES;
                return Err(self.remark(format!(
                    "the line is too long: over {limit} bytes, and not data"
                )));
            }
            line.push(byte);
        }
        Ok(line)
    }

    /// The next line that is not blank. Files that were joined may each bring a byte-order mark.
    fn filled_line(&mut self) -> Result<Option<Vec<u8>>, Remark> {
        while self.text.begin_line()? {
            let line = self.rest_of_line()?;
            let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line);
            if !line.trim_ascii().is_empty() {
                return Ok(Some(line.to_vec()));
            }
        }
        Ok(None)
    }

    fn read_header(&mut self) -> Result<Option<Header>, Remark> {
        let Some(first) = self.filled_line()? else {
            return match &self.header {
                None => Err(self.remark("the input is empty; did the dump fail?")),
                Some(last) if last.more => {
                    Err(self.cut_short("the section that garland_more=1 announces"))
                }
                Some(_) => Ok(None),
            };
        };
        if self.text.ended_mid_line && b"VERSION=3".starts_with(&first) {
            return Err(self.cut_short("HEADER=END"));
        }
        if first.trim_ascii() != b"VERSION=3" {
            let hint = match self.header {
                None => {
                    "; for CSV, TSV or JSON Lines, use `garland import`; for bare lines of keys and values, pass -T"
                }
                Some(_) => "",
            };
            return Err(self.unexpected(&first, &format!("VERSION=3{hint}")));
        }
        let mut header = Header::default();
        self.doubt_escapes = false;
        for _ in 0..MAX_HEADER_LINES {
            let line = self
                .filled_line()?
                .ok_or_else(|| self.cut_short("HEADER=END"))?;
            if line.trim_ascii() == b"HEADER=END" {
                self.warnings.extend(self.name_doubt.take());
                if line.ends_with(b" ") && header.spelling == Spelling::Print {
                    self.warn(
                        "this line has gained a space at its end; \
                         if the keys and values have too, those spaces are stored with them",
                    );
                }
                return Ok(Some(header));
            }
            if self.text.ended_mid_line {
                return Err(self.cut_short("HEADER=END"));
            }
            self.read_field(&line, &mut header)?;
        }
        Err(self.remark(format!(
            "there is no HEADER=END within {MAX_HEADER_LINES} lines"
        )))
    }

    fn unexpected(&self, line: &[u8], expected: &str) -> Remark {
        let start = line[..line.len().min(40)].escape_ascii();
        self.remark(format!("found \"{start}\", but expected {expected}"))
    }

    fn read_field(&mut self, line: &[u8], header: &mut Header) -> Result<(), Remark> {
        let Ok(field) = str::from_utf8(line) else {
            return Err(self.unexpected(line, "UTF-8, which the names of tables must be"));
        };
        let Some((name, value)) = field.split_once('=') else {
            return Err(self.unexpected(line, "name=value, or HEADER=END"));
        };
        let unescaped = || unescape(value).ok_or_else(|| self.unexpected(line, "escaped UTF-8"));
        match (name.trim(), value.trim()) {
            ("format", "bytevalue") => header.spelling = Spelling::Hex,
            ("format", "print") => header.spelling = Spelling::Print,
            ("format", _) => return Err(self.unexpected(line, "format=bytevalue or format=print")),
            ("type", "btree" | "hash") => {}
            ("type", _) => return Err(self.unexpected(line, "type=btree")),
            ("database", _) if header.name.is_none() => {
                header.name = Some(value.to_owned());
                self.name_doubt = doubt_about(value).map(|text| self.remark(text));
            }
            ("database", _) => {}
            ("garland_name", _) => {
                header.name = Some(unescaped()?);
                self.name_doubt = None;
            }
            ("garland_filler", flag) => header.filler = flag != "0",
            ("garland_key", _) => header.key_type = Some(unescaped()?),
            ("garland_key_width", width) => {
                let width = width
                    .parse()
                    .map_err(|_| self.unexpected(line, "a number"))?;
                header.key_width = Some(width);
            }
            ("garland_value", _) => header.value_type = Some(unescaped()?),
            ("garland_more", flag) => header.more = flag != "0",
            ("dupsort" | "duplicates", flag) => header.multimap |= flag != "0",
            ("maxreaders", _) => self.doubt_escapes = true,
            ("mapsize" | "mapaddr" | "db_pagesize" | "dupfixed", _) => {}
            (order @ ("integerkey" | "reversekey" | "integerdup" | "reversedup"), flag) => {
                if flag != "0" {
                    self.warn(format!(
                        "{order} cannot be kept: the bytes are unchanged, but garland sorts them in byte order"
                    ));
                }
            }
            ("VERSION" | "DATA", _) => return Err(self.unexpected(line, "HEADER=END")),
            (name, _) => self.warn(format!("ignoring the unknown header {name:?}")),
        }
        Ok(())
    }

    fn warn(&mut self, text: impl Into<String>) {
        self.warnings.push(self.text.remark(text));
    }

    /// Moves to the first byte of a key or value, or past the end of the section.
    fn begin_item(&mut self, item: Item) -> Result<bool, Remark> {
        let found = self.text.begin_line()?;
        if self.bare {
            return Ok(found);
        }
        if !found {
            return Err(self.cut_short("DATA=END"));
        }
        if self.text.peek()? == Some(b' ') {
            return self.text.byte().map(|_| true);
        }
        let mut line = self.rest_of_line()?;
        let mut stray = self.unexpected(&line, "DATA=END, or data after one space");
        if line.is_empty() {
            stray.text = "a blank line stands in the data; an empty key or value is one space, \
                which an editor may have trimmed"
                .into();
            if let Item::Value = item {
                return Err(stray);
            }
            line = self.filled_line()?.unwrap_or_default();
        }
        match line.trim_ascii() {
            b"DATA=END" => Ok(false),
            start if b"DATA=END".starts_with(start) => Err(self.cut_short("DATA=END")),
            _ => Err(stray),
        }
    }

    fn read_item(&mut self, item: Item) -> Result<Escapes, Remark> {
        let spelling = self.header.as_ref().map(|header| header.spelling);
        let (out, limit) = match item {
            Item::Key => (&mut self.key, self.limits.key),
            Item::Value => (&mut self.value, self.limits.value),
        };
        out.clear();
        let is_bare_key = self.bare && matches!(item, Item::Key);
        let mut escapes = Escapes::default();
        let mut ascii = true;
        while let Some(byte) = self.text.byte()? {
            ascii &= byte.is_ascii();
            let byte = match (spelling, byte) {
                (Some(Spelling::Print), b'\\') => {
                    escapes.any = true;
                    read_escape(&mut self.text).inspect(|&byte| escapes.comma |= byte == b',')
                }
                (Some(Spelling::Print), _) => Ok(byte),
                (_, b' ' | b'\t') => continue,
                _ => read_hex(&mut self.text, byte),
            }?;
            if out.len() == limit {
                return Err(self.text.remark(match item {
                    Item::Key => {
                        format!("the key is too long: over {limit} bytes; raise --max-key-len")
                    }
                    Item::Value => {
                        format!("the value is too long: over {limit} bytes; raise --max-value-size")
                    }
                }));
            }
            out.push(byte);
            // Files that were joined may each bring a byte-order mark.
            if is_bare_key && !escapes.any && out == "\u{feff}".as_bytes() {
                out.clear();
            }
        }
        if !ascii && str::from_utf8(out).is_err() && std::mem::take(&mut self.doubt_encoding) {
            self.warn("this is not UTF-8, and its bytes are stored as they are; if it is text, convert it first");
        }
        if escapes.any && std::mem::take(&mut self.doubt_escapes) {
            self.warn(
                "reading backslashes as escapes; if the data has its own, dump without -p, \
                 since `mdb_dump -p` of LMDB 0.9.24 leaves them bare",
            );
        }
        Ok(escapes)
    }
}

/// Blames the end of the input, if that is why a line has ended too soon.
fn ended_early(text: &Text<impl Read>, otherwise: &str) -> Remark {
    if text.ended_mid_line {
        text.remark("the input was cut short in the middle of a byte")
    } else {
        text.remark(otherwise)
    }
}

fn read_hex(text: &mut Text<impl Read>, high: u8) -> Result<u8, Remark> {
    let Some(low) = text.byte()? else {
        return Err(ended_early(text, "the number of hex digits is odd"));
    };
    from_hex(high, low).ok_or_else(|| {
        let found = [high, low].escape_ascii().to_string();
        text.remark(format!(
            "\"{found}\" is not two hex digits; text needs format=print in the header"
        ))
    })
}

fn read_escape(text: &mut Text<impl Read>) -> Result<u8, Remark> {
    let digits = match text.byte()? {
        Some(b'\\') => return Ok(b'\\'),
        Some(high) => text.byte()?.map(|low| (high, low)),
        None => None,
    };
    let (high, low) = digits.ok_or_else(|| ended_early(text, BAD_ESCAPE))?;
    from_hex(high, low).ok_or_else(|| text.remark(BAD_ESCAPE))
}

/// The text of one of garland's own header lines.
fn unescape(text: &str) -> Option<String> {
    let mut parts = text.trim().split('\\');
    let mut bytes = Vec::from(parts.next()?);
    for part in parts {
        let ([high, low], rest) = part.as_bytes().split_first_chunk()?;
        bytes.push(from_hex(*high, *low)?);
        bytes.extend(rest);
    }
    String::from_utf8(bytes).ok()
}
