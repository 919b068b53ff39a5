//! Lines of bytes, whatever encoding and line endings a shell or an editor saved them with.
//!
//! It gives out one byte at a time and holds no line, so that a bad line is refused at its first
//! bad byte, however long it is.

use std::io::{BufReader, Bytes, Chain, Cursor, Read};

use super::Remark;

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
    pub fn new(mut input: R) -> Result<Self, Remark> {
        let refuse = |text| Err(Remark { line: 1, text });
        let mut head = Vec::new();
        if let Err(error) = input.by_ref().take(4).read_to_end(&mut head) {
            return refuse(format!("cannot read it: {error}"));
        }
        let (mark_len, utf16): (usize, Option<Join>) = match head[..] {
            [_, _, 0, 0] | [0, 0, ..] => {
                return refuse("this is UTF-32, or not text; save it as UTF-8".into());
            }
            [0x1f, 0x8b, ..] => return refuse("this is gzip; pipe it through `gzip -dc`".into()),
            [0xef, 0xbb, 0xbf, ..] => (3, None),
            [0xff, 0xfe, ..] => (2, Some(u16::from_le_bytes)),
            [0xfe, 0xff, ..] => (2, Some(u16::from_be_bytes)),
            [_, 0, _, 0] => (0, Some(u16::from_le_bytes)),
            [0, _, 0, _] => (0, Some(u16::from_be_bytes)),
            _ => (0, None),
        };
        let input = Cursor::new(head.split_off(mark_len)).chain(input);
        Ok(Self {
            input: BufReader::with_capacity(1 << 16, input).bytes(),
            utf16,
            pending: Vec::new(),
            line: 0,
            ended_mid_line: false,
        })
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
        byte.map_err(|error| self.remark(format!("cannot read it: {error}")))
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
