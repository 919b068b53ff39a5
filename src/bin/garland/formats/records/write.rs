//! Writing CSV and TSV that both spreadsheets and `import` read as it was meant.

use std::io::{Result, Write};

use super::{KEY, MARK, VALUE};
use crate::formats::names::is_code;

/// Whether a spreadsheet would run this cell, or might once it has trimmed it.
pub fn is_formula(cell: &str) -> bool {
    let trimmed = cell.trim_start_matches(|letter: char| letter.is_whitespace() || is_code(letter));
    cell.starts_with(['\t', '\r', '\n'])
        || trimmed.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// The same for text that may be a number, which has a sign and yet is not run.
pub fn is_formula_and_no_number(text: &str) -> bool {
    is_formula(text) && !text.parse().is_ok_and(f64::is_finite)
}

pub struct RowWriter<W> {
    out: W,
    delimiter: u8,
    quoted: Vec<u8>,
    line: u64,
}

impl<W: Write> RowWriter<W> {
    /// Writes the header.
    pub fn new(mut out: W, delimiter: u8) -> Result<Self> {
        writeln!(out, "{KEY}{}{VALUE}", char::from(delimiter))?;
        Ok(Self {
            out,
            delimiter,
            quoted: Vec::new(),
            line: 2,
        })
    }

    /// The line that the next row starts on.
    pub fn line(&self) -> u64 {
        self.line
    }

    pub fn write(&mut self, key: &str, value: &str) -> Result<()> {
        let is = |cell: &str, name: &str| {
            let letters = cell.trim().chars().flat_map(char::to_lowercase);
            letters.eq(name.chars())
        };
        let is_blank = [key, value].iter().all(|cell| cell.trim().is_empty());
        // Bare, these would be taken for a header, and for the start of a file. No program quotes
        // only the first name of a header.
        let misleads = (is(key, KEY) && is(value, VALUE))
            || (is(key, VALUE) && is(value, KEY))
            || key.starts_with(MARK);
        self.write_cell(key, is_blank || misleads, self.delimiter)?;
        self.write_cell(value, is_blank, b'\n')?;
        self.line += 1;
        Ok(())
    }

    fn write_cell(&mut self, cell: &str, must_quote: bool, end: u8) -> Result<()> {
        // A spreadsheet may divide at other delimiters too, which could start a formula in mid-cell.
        let hides_formula = || cell.split([',', '|']).skip(1).any(is_formula_and_no_number);
        let is_special = |&byte: &u8| byte == self.delimiter || b"\"\r\n;\t".contains(&byte);
        let cell = cell.as_bytes();
        if !must_quote && !cell.iter().any(is_special) && !hides_formula() {
            self.out.write_all(cell)?;
            return self.out.write_all(&[end]);
        }
        self.line += memchr::memchr_iter(b'\n', cell).count() as u64;
        self.quoted.resize(cell.len() * 2, 0);
        let (_, _, len) = csv_core::quote(cell, &mut self.quoted, b'"', b'\\', true);
        self.out.write_all(b"\"")?;
        self.out.write_all(&self.quoted[..len])?;
        self.out.write_all(&[b'"', end])
    }
}
