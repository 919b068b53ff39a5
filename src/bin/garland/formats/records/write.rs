//! Writing CSV and TSV that both spreadsheets and `import` read as it was meant.

use std::io::{Result, Write};

use super::{KEY, VALUE};

/// Whether a spreadsheet would run this cell, or might once it has trimmed it.
pub fn is_formula(cell: &str) -> bool {
    cell.starts_with(['\t', '\r', '\n'])
        || (cell.trim_start()).starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

pub struct RowWriter<W> {
    out: W,
    delimiter: u8,
    quoted: Vec<u8>,
}

impl<W: Write> RowWriter<W> {
    /// Writes the header.
    pub fn new(mut out: W, delimiter: u8) -> Result<Self> {
        writeln!(out, "{KEY}{}{VALUE}", char::from(delimiter))?;
        Ok(Self {
            out,
            delimiter,
            quoted: Vec::new(),
        })
    }

    pub fn write(&mut self, key: &str, value: &str) -> Result<()> {
        // Bare, these rows would be taken for an empty one and for the header.
        let is_filler = [key, value].iter().all(|cell| cell.trim().is_empty())
            || (key.trim_start_matches('\u{feff}'), value) == (KEY, VALUE);
        self.write_cell(key.as_bytes(), is_filler, self.delimiter)?;
        self.write_cell(value.as_bytes(), is_filler, b'\n')
    }

    fn write_cell(&mut self, cell: &[u8], must_quote: bool, end: u8) -> Result<()> {
        // Some spreadsheets divide at semicolons or tabs, which could start a formula in mid-cell.
        let is_special = |&byte: &u8| byte == self.delimiter || b"\"\r\n;\t".contains(&byte);
        if !must_quote && !cell.iter().any(is_special) {
            self.out.write_all(cell)?;
            return self.out.write_all(&[end]);
        }
        self.quoted.resize(cell.len() * 2, 0);
        let (_, _, len) = csv_core::quote(cell, &mut self.quoted, b'"', b'\\', true);
        self.out.write_all(b"\"")?;
        self.out.write_all(&self.quoted[..len])?;
        self.out.write_all(&[b'"', end])
    }
}
