//! Lines of bytes, whatever encoding and line endings a shell or an editor saved them with.
//!
//! It gives out one byte at a time and holds no line, so that a bad line is refused at its first
//! bad byte, however long it is.

use std::io::{BufReader, Bytes, Chain, Cursor, Read};

use encoding_rs::{UTF_16BE, UTF_16LE};

use crate::formats::Remark;
use crate::formats::sniff::Head;

/// Makes a UTF-16 code unit of two bytes.
type Join = fn([u8; 2]) -> u16;

pub struct Text<R> {
    input: Bytes<BufReader<Chain<Cursor<Vec<u8>>, R>>>,
    utf16: Option<Join>,
    /// Bytes that are decoded and not yet given out, the next one last.
    pending: Vec<u8>,
    /// The number of the current line, from 1.
    pub line: u64,
    /// The input has ended with no line ending.
    pub ended_mid_line: bool,
}

impl<R: Read> Text<R> {
    /// `head` has been read from `input` already.
    pub fn new(head: &Head, input: R) -> Self {
        let utf16: Option<Join> = match head.encoding {
            Some(encoding) if encoding == UTF_16LE => Some(u16::from_le_bytes),
            Some(encoding) if encoding == UTF_16BE => Some(u16::from_be_bytes),
            _ => None,
        };
        let input = Cursor::new(head.bytes.clone()).chain(input);
        Self {
            input: BufReader::with_capacity(1 << 16, input).bytes(),
            utf16,
            pending: Vec::new(),
            line: 0,
            ended_mid_line: false,
        }
    }

    pub fn remark(&self, text: impl Into<String>) -> Remark {
        Remark {
            line: self.line.max(1),
            text: text.into(),
        }
    }

    /// Begins the next line, unless the input has ended.
    pub fn begin_line(&mut self) -> Result<bool, Remark> {
        self.line += 1;
        let found = self.peek()?.is_some();
        self.line -= u64::from(!found);
        Ok(found)
    }

    /// The next byte, which may be a line ending, without taking it.
    pub fn peek(&mut self) -> Result<Option<u8>, Remark> {
        let byte = self.decoded()?;
        self.pending.extend(byte);
        Ok(byte)
    }

    /// The next byte of the current line. `None` ends the line.
    #[inline]
    pub fn byte(&mut self) -> Result<Option<u8>, Remark> {
        let mut after_return = false;
        loop {
            match self.decoded()? {
                end @ (None | Some(b'\n')) => {
                    self.ended_mid_line = end.is_none();
                    return Ok(None);
                }
                Some(b'\r') => after_return = true,
                Some(_) if after_return => {
                    return Err(self.remark(
                        "a carriage return stands inside the line; \
                         end lines with LF or CRLF, and write one in the data as \\0d",
                    ));
                }
                byte => return Ok(byte),
            }
        }
    }

    #[inline]
    fn stored(&mut self) -> Result<Option<u8>, Remark> {
        let byte = self.input.next().transpose();
        byte.map_err(|error| Remark::unreadable(self.line.max(1), &error))
    }

    #[inline]
    fn decoded(&mut self) -> Result<Option<u8>, Remark> {
        match (self.pending.pop(), self.utf16) {
            (None, None) => self.stored(),
            (None, Some(join)) => self.decode_utf16(join),
            (byte, _) => Ok(byte),
        }
    }

    fn decode_utf16(&mut self, join: Join) -> Result<Option<u8>, Remark> {
        let Some(first) = self.unit(join)? else {
            return Ok(None);
        };
        let second = match first {
            0xd800..0xdc00 => self.unit(join)?,
            _ => None,
        };
        let Some(Ok(letter)) = char::decode_utf16([first].into_iter().chain(second)).next() else {
            return Err(self.remark("the UTF-16 has half a surrogate pair"));
        };
        self.pending
            .extend(letter.encode_utf8(&mut [0; 4]).bytes().rev());
        Ok(self.pending.pop())
    }

    fn unit(&mut self, join: Join) -> Result<Option<u16>, Remark> {
        match (self.stored()?, self.stored()?) {
            (None, _) => Ok(None),
            (Some(first), Some(second)) => Ok(Some(join([first, second]))),
            (Some(_), None) => Err(self.remark("the UTF-16 was cut short in a character")),
        }
    }
}
