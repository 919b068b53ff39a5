//! Rows of cells. `csv_core` divides them, and takes any bytes for some row, so what it would have
//! to guess at is refused here.

use std::io::Read;

use csv_core::ReadRecordResult;

use super::Input;
use crate::formats::Remark;

/// As many as a spreadsheet has, four times over.
const MAX_CELLS: usize = 1 << 16;

#[derive(Debug, Clone, Copy)]
pub struct Dialect {
    pub delimiter: u8,
    pub has_quotes: bool,
    /// Lines that start with this are passed over.
    pub comment: Option<u8>,
}

pub struct Rows<R> {
    input: Input<R>,
    dialect: Dialect,
    parser: csv_core::Reader,
    /// A CRLF within quotes is read as a line feed.
    pub drops_returns: bool,
    /// A space after a delimiter belongs to the delimiter.
    pub is_padded: bool,
    /// A byte-order mark came before the latest row.
    pub follows_mark: bool,
    /// The latest row has a line break within quotes.
    pub spans_lines: bool,
    /// One of those has lost its CR.
    pub has_dropped_return: bool,
    /// How many of the latest row's delimiters had such a space.
    pads: usize,
    /// How many had a quote instead, which some programs put no space before.
    bare_quotes: usize,
    /// The length of the latest row, which the input still holds.
    len: usize,
    /// The latest row's cells, end to end, and where each ends.
    cells: Vec<u8>,
    ends: Vec<usize>,
    count: usize,
}

#[derive(Clone, Copy)]
pub struct Row<'r> {
    pub line: u64,
    /// As it stands in the file, less its line ending.
    pub(super) source: &'r str,
    cells: &'r str,
    ends: &'r [usize],
}

impl<'r> Row<'r> {
    pub fn width(self) -> usize {
        self.ends.len()
    }

    /// Past the last cell, all are empty.
    pub fn cell(self, column: usize) -> &'r str {
        let start = column.checked_sub(1).and_then(|left| self.ends.get(left));
        let end = self.ends.get(column);
        end.and_then(|&end| self.cells.get(*start.unwrap_or(&0)..end))
            .unwrap_or_default()
    }

    pub fn cells(self) -> impl Iterator<Item = &'r str> + Clone {
        (0..self.width()).map(move |column| self.cell(column))
    }

    /// Whether it has only white space, and none that quotes show to be meant.
    pub(super) fn is_blank(self) -> bool {
        let has_quoted_space = || {
            let mut quoted = self.source.split('"').skip(1).step_by(2);
            quoted.any(|text| !text.is_empty())
        };
        self.cells.trim_start().is_empty() && !has_quoted_space()
    }
}

impl<R: Read> Rows<R> {
    pub fn new(input: Input<R>, dialect: Dialect) -> Self {
        let mut parser = csv_core::ReaderBuilder::new()
            .delimiter(dialect.delimiter)
            .quoting(dialect.has_quotes)
            .build();
        // The parser drops a byte-order mark from the first bytes that it sees, so give it an empty
        // line first.
        parser.read_record(b"\n", &mut [0], &mut [0]);
        Self {
            input,
            dialect,
            parser,
            drops_returns: false,
            is_padded: false,
            follows_mark: false,
            spans_lines: false,
            has_dropped_return: false,
            pads: 0,
            bare_quotes: 0,
            len: 0,
            cells: vec![0; 256],
            ends: vec![0; 16],
            count: 0,
        }
    }

    /// Moves to the next row, if there is one.
    pub fn advance(&mut self) -> Result<bool, Remark> {
        self.input.pass(std::mem::take(&mut self.len));
        self.follows_mark = false;
        loop {
            if self.input.pass_mark()? {
                self.follows_mark = true;
                continue;
            }
            let len = match self.input.rest().first().copied() {
                None => return Ok(false),
                Some(b'\r' | b'\n') => 1,
                first if first == self.dialect.comment => self.input.line_len()?,
                Some(_) => break,
            };
            self.input.pass(len);
        }
        self.divide()?;
        self.spans_lines = false;
        if self.dialect.has_quotes && memchr::memchr(b'"', self.source()).is_some() {
            self.check_quotes()?;
            let len = self.text().len();
            self.spans_lines = memchr::memchr2(b'\r', b'\n', self.text()).is_some();
            if self.spans_lines && self.drops_returns {
                self.drop_returns();
            }
            self.has_dropped_return = self.text().len() < len;
        }
        Ok(true)
    }

    /// The row that [`advance`](Self::advance) has moved to.
    pub fn row(&self) -> Result<Row<'_>, Remark> {
        let source = self.input.text(self.len)?.trim_end_matches(['\r', '\n']);
        let ends = &self.ends[..self.count];
        let line = self.input.line_at(0);
        let cells = str::from_utf8(self.text());
        Ok(Row {
            line,
            source,
            cells: cells.map_err(|error| Remark::new(line, error.to_string()))?,
            ends,
        })
    }

    /// The latest row's cells, end to end.
    fn text(&self) -> &[u8] {
        &self.cells[..*self.ends[..self.count].last().unwrap_or(&0)]
    }

    /// The latest row's cells, for a quick test. They are not yet known to be UTF-8.
    pub fn cells(&self) -> impl Iterator<Item = &[u8]> {
        let mut start = 0;
        let ends = self.ends[..self.count].iter();
        ends.map(move |&end| &self.cells[std::mem::replace(&mut start, end)..end])
    }

    /// A quick test that nearly every row of data fails.
    pub fn may_be_blank(&self) -> bool {
        !self.text().first().is_some_and(u8::is_ascii_graphic)
    }

    pub fn has_pads(&self) -> bool {
        self.pads > 0
    }

    /// Whether each of the row's delimiters had a space after it, as far as unquoted text followed.
    pub fn is_fully_padded(&self) -> bool {
        let ends_bare = self
            .source()
            .trim_ascii_end()
            .ends_with(&[self.dialect.delimiter]);
        self.pads + self.bare_quotes + usize::from(ends_bare) + 1 >= self.count
    }

    pub fn ends_in_return(&self) -> bool {
        self.source().ends_with(b"\r")
    }

    pub fn source(&self) -> &[u8] {
        &self.input.rest()[..self.len]
    }

    fn divide(&mut self) -> Result<(), Remark> {
        let mut filled = 0;
        let mut may_pad = false;
        self.count = 0;
        self.pads = 0;
        self.bare_quotes = 0;
        loop {
            if self.len == self.input.rest().len() {
                // If there is no more, the empty slice tells the parser so.
                self.input.read_more()?;
            }
            if std::mem::take(&mut may_pad) {
                match self.input.rest().get(self.len) {
                    Some(b' ') => {
                        self.len += 1;
                        self.pads += 1;
                        continue;
                    }
                    Some(b'"') if self.dialect.has_quotes => self.bare_quotes += 1,
                    _ => {}
                }
            }
            if self.count == self.ends.len() {
                self.ends.resize((self.count * 2).min(MAX_CELLS + 1), 0);
            }
            // With room for one end, the parser stops after each delimiter.
            let room = if self.is_padded {
                self.count + 1
            } else {
                self.ends.len()
            };
            let (result, read, written, ended) = self.parser.read_record(
                &self.input.rest()[self.len..],
                &mut self.cells[filled..],
                &mut self.ends[self.count..room],
            );
            self.len += read;
            filled += written;
            self.count += ended;
            may_pad = self.is_padded && ended > 0;
            let doubt = "if no quote was left open, ";
            self.input.check_len(self.len.saturating_sub(1), doubt)?;
            if self.count > MAX_CELLS {
                let text = format!("the row is too wide: over {MAX_CELLS} cells");
                return Err(Remark::new(self.input.line_at(0), text));
            }
            match result {
                ReadRecordResult::Record | ReadRecordResult::End => return Ok(()),
                ReadRecordResult::InputEmpty | ReadRecordResult::OutputEndsFull => {}
                ReadRecordResult::OutputFull => self.cells.resize(filled + filled / 2 + 1, 0),
            }
        }
    }

    /// A quote that opens a cell must close at the cell's end. One that was left open would
    /// otherwise swallow rows up to the next quote in the file.
    fn check_quotes(&self) -> Result<(), Remark> {
        let source = self.source();
        let delimiter = self.dialect.delimiter;
        let mut quotes = memchr::memchr_iter(b'"', source);
        while let Some(open) = quotes.next() {
            match source[..open] {
                [] => {}
                [.., last] if last == delimiter => {}
                [.., last, b' '] if last == delimiter && self.is_padded => {}
                _ => continue,
            }
            let close = loop {
                match quotes.next() {
                    Some(at) if source.get(at + 1) == Some(&b'"') => drop(quotes.next()),
                    close => break close,
                }
            };
            let text = match close.map(|close| (close, source.get(close + 1))) {
                Some((_, None | Some(b'\r' | b'\n'))) => continue,
                Some((_, Some(&next))) if next == delimiter => continue,
                Some((close, _)) if self.input.line_at(close) == self.input.line_at(open) => {
                    "a quote closes before its cell ends, or never closes"
                }
                _ => "a quote never closes",
            };
            let advice = "double each quote within a quoted cell, \
                or pass --no-quotes if quotes are plain text in this file";
            return Err(Remark::new(
                self.input.line_at(open),
                format!("{text}; {advice}"),
            ));
        }
        Ok(())
    }

    fn drop_returns(&mut self) {
        let mut start = 0;
        let mut kept = 0;
        for end in &mut self.ends[..self.count] {
            for at in start..*end {
                if !self.cells[at..*end].starts_with(b"\r\n") {
                    self.cells[kept] = self.cells[at];
                    kept += 1;
                }
            }
            start = std::mem::replace(end, kept);
        }
    }
}
