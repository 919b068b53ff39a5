//! A window on the input, as UTF-8, that grows until a whole record is in it.

use std::io::Read;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8};

use super::MARK;
use crate::formats::Remark;
use crate::formats::sniff::Head;

const CHUNK_BYTES: u64 = 64 << 10;
/// How much of the start is studied to learn a file's layout.
const SAMPLE_BYTES: usize = 256 << 10;
/// Stands for bytes that the decoder refused. UTF-8 never has it, so its record is refused in turn.
const UNDECODABLE: u8 = 0xff;

pub struct Input<R> {
    source: R,
    decoder: Option<Decoder>,
    window: Vec<u8>,
    /// Where in the window the bytes start that have not been passed yet.
    start: usize,
    has_ended: bool,
    /// What ends a line: a line feed, or in a file that has none, a carriage return.
    line_end: u8,
    max_record_bytes: usize,
    /// The line that the rest starts on.
    line: u64,
}

impl<R: Read> Input<R> {
    /// `head` has been read from `source` already. What it shows overrules `encoding`.
    pub fn new(
        head: &Head,
        source: R,
        encoding: Option<&'static Encoding>,
        max_record_bytes: usize,
    ) -> Result<Self, Remark> {
        let encoding = head.encoding.or(encoding).filter(|&found| found != UTF_8);
        let mut input = Self {
            source,
            decoder: encoding.map(Encoding::new_decoder_without_bom_handling),
            window: Vec::new(),
            start: 0,
            has_ended: false,
            line_end: b'\n',
            max_record_bytes,
            line: 1,
        };
        input.push(&head.bytes);
        while input.window.len() < SAMPLE_BYTES && input.read_more()? {}
        while input.pass_mark()? {}
        if !input.rest().contains(&b'\n') && input.rest().contains(&b'\r') {
            input.line_end = b'\r';
        }
        Ok(input)
    }

    /// The whole lines in the window from `offset` on, to try a way of reading on.
    pub(super) fn sample(&self, offset: usize) -> Input<&[u8]> {
        let rest = &self.rest()[offset..];
        let last_end = memchr::memrchr(self.line_end, rest).filter(|_| !self.has_ended);
        Input {
            source: last_end.map_or(rest, |at| &rest[..=at]),
            decoder: None,
            window: Vec::new(),
            start: 0,
            has_ended: false,
            line_end: self.line_end,
            max_record_bytes: self.max_record_bytes,
            line: self.line_at(offset),
        }
    }

    pub fn rest(&self) -> &[u8] {
        &self.window[self.start..]
    }

    pub(super) fn line_end(&self) -> u8 {
        self.line_end
    }

    /// The line of the byte at `offset` in the rest.
    pub(super) fn line_at(&self, offset: usize) -> u64 {
        self.line + memchr::memchr_iter(self.line_end, &self.rest()[..offset]).count() as u64
    }

    pub(super) fn pass(&mut self, len: usize) {
        self.line = self.line_at(len);
        self.start += len;
    }

    /// Passes a byte-order mark, if the rest starts with one.
    pub(super) fn pass_mark(&mut self) -> Result<bool, Remark> {
        while self.rest().len() < MARK.len() && self.read_more()? {}
        let is_there = self.rest().starts_with(MARK.as_bytes());
        if is_there {
            self.pass(MARK.len());
        }
        Ok(is_there)
    }

    /// The length of the line that the rest starts with, its ending included.
    pub(super) fn line_len(&mut self) -> Result<usize, Remark> {
        let mut searched = 0;
        loop {
            if let Some(at) = memchr::memchr(self.line_end, &self.rest()[searched..]) {
                self.check_len(searched + at, "")?;
                return Ok(searched + at + 1);
            }
            searched = self.rest().len();
            self.check_len(searched, "")?;
            if !self.read_more()? {
                return Ok(searched);
            }
        }
    }

    pub(super) fn check_len(&self, record_bytes: usize, doubt: &str) -> Result<(), Remark> {
        let limit = self.max_record_bytes;
        if record_bytes <= limit {
            return Ok(());
        }
        let text =
            format!("the record is too long: over {limit} bytes; {doubt}raise --max-record-size");
        Err(Remark::new(self.line, text))
    }

    /// The first `len` bytes of the rest, which must be text.
    pub(super) fn text(&self, len: usize) -> Result<&str, Remark> {
        str::from_utf8(&self.rest()[..len]).map_err(|error| {
            let text = match &self.decoder {
                Some(decoder) => format!(
                    "this is not {}; the file was cut short, or needs another --encoding",
                    decoder.encoding().name()
                ),
                None => format!(
                    "the byte {:#04x} is not UTF-8; name the file's encoding, \
                     as in --encoding windows-1252",
                    self.rest()[error.valid_up_to()]
                ),
            };
            Remark::new(self.line_at(error.valid_up_to()), text)
        })
    }

    /// Lengthens the rest, unless the input has ended.
    pub(super) fn read_more(&mut self) -> Result<bool, Remark> {
        self.window.drain(..self.start);
        self.start = 0;
        let before = self.window.len();
        while self.window.len() == before && !self.has_ended {
            let mut chunk = Vec::with_capacity(CHUNK_BYTES as usize);
            let read = self
                .source
                .by_ref()
                .take(CHUNK_BYTES)
                .read_to_end(&mut chunk);
            let len = read.map_err(|error| Remark::unreadable(self.line, &error))?;
            self.has_ended = (len as u64) < CHUNK_BYTES;
            self.push(&chunk);
        }
        Ok(self.window.len() > before)
    }

    fn push(&mut self, mut bytes: &[u8]) {
        let Some(decoder) = &mut self.decoder else {
            return self.window.extend_from_slice(bytes);
        };
        let mut text = [0; 4096];
        loop {
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(bytes, &mut text, self.has_ended);
            self.window.extend_from_slice(&text[..written]);
            bytes = &bytes[read..];
            match result {
                DecoderResult::InputEmpty => return,
                DecoderResult::OutputFull => {}
                DecoderResult::Malformed(..) => self.window.push(UNDECODABLE),
            }
        }
    }
}
