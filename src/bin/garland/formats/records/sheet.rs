//! A CSV or TSV file as people save one: the rows that hold data, and none of the others.

use std::collections::HashSet;
use std::io::Read;

use super::layout::{
    Layout, check_titles, excel_separator, find_delimiter, find_header, next_filled,
};
use super::rows::Rows;
use super::{Hints, Input, KEY, Row, VALUE, find_name};
use crate::formats::Remark;

pub struct Sheet<R> {
    rows: Rows<R>,
    layout: Layout,
    /// Warnings so far, for the caller to take.
    pub warnings: Vec<Remark>,
    has_warned_of_header: bool,
}

impl<R: Read> Sheet<R> {
    pub fn new(mut input: Input<R>, mut hints: Hints<'_>) -> Result<Self, Remark> {
        if let Some((delimiter, len)) = excel_separator(input.rest()) {
            input.pass(len);
            if !std::mem::replace(&mut hints.is_delimiter_given, true) {
                hints.dialect.delimiter = delimiter;
            }
        }
        let layout = if hints.has_header {
            find_header(&input, hints)?
        } else {
            find_delimiter(&input, hints)?
        };
        let warnings = Vec::from_iter(check_titles(&input, &layout, hints)?);
        input.pass(layout.offset);
        let mut rows = Rows::new(input, layout.dialect);
        rows.is_padded = layout.is_padded;
        if hints.has_header {
            next_filled(&mut rows)?;
        }
        rows.is_crlf = layout.is_crlf;
        Ok(Self {
            rows,
            layout,
            warnings,
            has_warned_of_header: false,
        })
    }

    /// The columns' names. With no header, those are their numbers from 1.
    pub fn names(&self) -> &[String] {
        &self.layout.names
    }

    pub fn column(&self, name: &str) -> Result<Option<usize>, Remark> {
        find_name(self.names().iter().map(String::as_str), name)
            .map_err(|text| Remark::new(self.layout.line, text))
    }

    /// Refuses a header whose names cannot be those of one JSON object.
    pub fn demand_distinct_names(&self) -> Result<(), Remark> {
        let mut seen = HashSet::new();
        let mut names = self.names().iter().filter(|name| !name.is_empty());
        names
            .find(|&name| !seen.insert(name))
            .map_or(Ok(()), |name| {
                let text = format!("the name {name:?} stands twice; rename one, or give --value");
                Err(Remark::new(self.layout.line, text))
            })
    }

    /// Whether the header is the one that `export` writes.
    pub fn is_export(&self) -> bool {
        self.layout.names == [KEY, VALUE]
    }

    /// The next row of data.
    pub fn row(&mut self) -> Result<Option<Row<'_>>, Remark> {
        while self.rows.advance()? {
            if !self.rows.may_be_filler(self.layout.header.as_deref()) || self.holds_data()? {
                let row = self.rows.row()?;
                return self.layout.check_width(row).map(|()| Some(row));
            }
        }
        Ok(None)
    }

    fn holds_data(&mut self) -> Result<bool, Remark> {
        let row = self.rows.row()?;
        if row.is_blank() {
            // `export` quotes an entry that is blank, and spreadsheets do not quote an empty row.
            return Ok(self.is_export() && row.source.contains('"'));
        }
        let source = row.source.trim_start_matches('\u{feff}');
        let is_header = self.layout.header.as_deref() == Some(source);
        if is_header && !std::mem::replace(&mut self.has_warned_of_header, true) {
            let text = "the header stands here again, and is left out wherever it does";
            self.warnings.push(Remark::new(row.line, text));
        }
        Ok(!is_header)
    }
}
