//! A CSV or TSV file as people save one: the rows that hold data, and none of the others.

use std::collections::HashSet;
use std::io::Read;

use super::header::{Header, Likeness};
use super::layout::{Layout, excel_separator, find_delimiter, next_filled};
use super::rows::Rows;
use super::titles::find_header;
use super::{Doubts, Hints, Input, KEY, Row, VALUE, find_name};
use crate::formats::Remark;

pub struct Sheet<R> {
    rows: Rows<R>,
    layout: Layout,
    /// `None` if no later row is to be taken for a header.
    header: Option<Header>,
    /// Whether a later line like `sep=;` is Excel's too.
    expects_separators: bool,
    doubts_line_breaks: bool,
    /// Those so far, for the caller to tell.
    pub doubts: Doubts,
}

impl<R: Read> Sheet<R> {
    pub fn new(mut input: Input<R>, mut hints: Hints<'_>) -> Result<Self, Remark> {
        let separator = excel_separator(input.rest());
        if let Some((delimiter, len)) = separator {
            input.pass(len);
            if !std::mem::replace(&mut hints.is_delimiter_given, true) {
                hints.dialect.delimiter = delimiter;
            }
        }
        let mut doubts = Doubts::default();
        let layout = if hints.has_header {
            find_header(&input, hints, &mut doubts)?
        } else {
            find_delimiter(&input, hints)?
        };
        input.pass(layout.offset);
        let mut rows = Rows::new(input, layout.dialect);
        rows.is_padded = layout.is_padded;
        let mut sheet = Self {
            rows,
            header: (hints.has_header && !hints.has_one_header).then(|| Header::new(&layout.names)),
            expects_separators: separator.is_some() || layout.names != [KEY, VALUE],
            layout,
            doubts_line_breaks: !hints.is_multiline,
            doubts,
        };
        if hints.has_header && next_filled(&mut sheet.rows)? {
            sheet.check_line_breaks()?;
        }
        sheet.rows.drops_returns = sheet.layout.is_crlf && !hints.keeps_returns;
        Ok(sheet)
    }

    /// The columns' names. With no header, those are their numbers from 1.
    pub fn names(&self) -> &[String] {
        &self.layout.names
    }

    pub fn column(&self, name: &str) -> Result<Option<usize>, Remark> {
        find_name(self.names().iter().map(String::as_str), name)
            .map_err(|text| Remark::new(self.layout.line, text))
    }

    /// The columns' names as those of one JSON object, which must all differ. A column with no name
    /// goes by its number, with underscores after it for as long as that is a real name.
    pub fn distinct_names(&self) -> Result<Vec<String>, Remark> {
        let mut real = HashSet::new();
        let mut names = self.names().iter().filter(|name| !name.is_empty());
        if let Some(name) = names.find(|&name| !real.insert(name)) {
            let text = format!("the name {name:?} stands twice; rename one, or give --value");
            return Err(Remark::new(self.layout.line, text));
        }
        let made_up = |number: usize| {
            let mut name = number.to_string();
            while real.contains(&name) {
                name.push('_');
            }
            name
        };
        let numbered = (1..).zip(self.names());
        Ok(Vec::from_iter(numbered.map(|(number, name)| {
            if name.is_empty() {
                made_up(number)
            } else {
                name.clone()
            }
        })))
    }

    /// Whether the header is the one that `export` writes.
    pub fn is_export(&self) -> bool {
        self.layout.names == [KEY, VALUE]
    }

    /// The next row of data.
    pub fn row(&mut self) -> Result<Option<Row<'_>>, Remark> {
        while self.rows.advance()? {
            if !(self.is_separator() || self.is_empty_row()? || self.is_header()?) {
                self.check_line_breaks()?;
                let row = self.rows.row()?;
                return self.layout.check_width(row).map(|()| Some(row));
            }
        }
        Ok(None)
    }

    /// Whether the row is the `sep=` line of a file that was joined on.
    fn is_separator(&self) -> bool {
        let found = excel_separator(self.rows.source());
        self.expects_separators
            && found.is_some_and(|(delimiter, _)| delimiter == self.layout.dialect.delimiter)
    }

    /// Whether the row holds nothing, as those that a spreadsheet pads a table with.
    fn is_empty_row(&mut self) -> Result<bool, Remark> {
        if !self.rows.may_be_blank() {
            return Ok(false);
        }
        let row = self.rows.row()?;
        if !row.is_blank() {
            return Ok(false);
        }
        let last_named = self.names().iter().rposition(|name| !name.is_empty());
        if last_named.is_some_and(|column| row.width() <= column) {
            return Ok(true);
        }
        if row.cells().any(|cell| cell.contains(|space| space != ' ')) {
            return Ok(false);
        }
        if row.cells().any(|cell| !cell.is_empty()) {
            let text = "this row has only spaces, and is left out; in quotes they would be kept";
            self.doubts.add(row.line, text);
            return Ok(true);
        }
        // A spreadsheet quotes all of an empty row's cells, or none. `export` quotes an empty entry,
        // and so does any program if the row would be an empty line.
        let quoted = row.source.matches("\"\"").count();
        let is_meant = quoted < row.width() || row.width() == 1 || self.is_export();
        Ok(quoted == 0 || !is_meant)
    }

    /// Whether the row is the header again. One that would change what the columns mean is refused,
    /// unless it could be an entry of an export.
    fn is_header(&mut self) -> Result<bool, Remark> {
        let (Some(header), Some(first)) = (&self.header, &self.layout.header) else {
            return Ok(false);
        };
        if !self.rows.follows_mark && !header.may_be_like(self.rows.cells()) {
            return Ok(false);
        }
        let row = self.rows.row()?;
        let is_export = self.is_export();
        // Of an entry that would pass for a header, `export` quotes the key, and the value only if it must.
        let is_value_quoted_needlessly =
            row.source.ends_with('"') && row.cell(1).trim() == row.cell(1);
        let is_entry = is_export && row.source.starts_with('"') && !is_value_quoted_needlessly;
        // A single name in another case, or a row of numbers, could as well be data.
        let is_distinctive = self.names().len() > 1 && !self.layout.has_numbers();
        let text = match header.likeness(row) {
            _ if is_entry && row.source != first && !self.rows.follows_mark => return Ok(false),
            Likeness::Same if row.source == first || (is_distinctive && !is_export) => {
                let text = "the header stands here again, and is left out; \
                    if this row is data, pass --one-header";
                self.doubts.add(row.line, text);
                return Ok(true);
            }
            // An export of release 5f18b8d does not quote such an entry.
            Likeness::Reordered
                if is_export && !is_value_quoted_needlessly && !self.rows.follows_mark =>
            {
                "this could be another file's header, with the columns swapped, but is read as data; \
                if files were joined, import each on its own, or if it is data, --one-header says so"
            }
            Likeness::Reordered if is_distinctive => {
                let text = format!(
                    "this is the header of line {} with its columns in another order; \
                     import each file on its own, or if this row is data, pass --one-header",
                    self.layout.line
                );
                return Err(Remark::new(row.line, text));
            }
            _ if self.rows.follows_mark => {
                "a byte-order mark shows that another file starts here, yet the header is not \
                repeated; this row is read as data, and so are the rest under the first header"
            }
            Likeness::Unlike => return Ok(false),
            Likeness::Partial if is_export => return Ok(false),
            _ => {
                "this looks like the header of another file, but is read as data; \
                if it is data, --one-header says so"
            }
        };
        self.doubts.add(row.line, text);
        Ok(false)
    }

    /// Tells where the line breaks within a row's quotes could mean two things.
    fn check_line_breaks(&mut self) -> Result<(), Remark> {
        if !self.doubts_line_breaks || !self.rows.spans_lines {
            return Ok(());
        }
        let row = self.rows.row()?;
        if self.rows.has_dropped_return {
            let text = "a CRLF within quotes is read as a line feed, as the file's lines end in CRLF; \
                --keep-cr keeps the CR";
            self.doubts.add(row.line, text);
        }
        let delimiter = char::from(self.layout.dialect.delimiter);
        // Lines of indented JSON often look like rows, and their doubled quotes show them to be none.
        let is_meant = self.is_export() && row.cells().any(|cell| cell.contains('"'));
        if !is_meant && holds_rows(row, delimiter) {
            let text = "a quoted cell goes on over what looks like whole rows, and takes them in; \
                pass --no-quotes if quotes are plain text in this file, or --multiline if it is one cell";
            self.doubts.add(row.line, text);
        }
        Ok(())
    }
}

/// Whether the lines of `row` would be whole rows if some or all of its quotes were plain text.
fn holds_rows(row: Row<'_>, delimiter: char) -> bool {
    let delimiters = |line: &str| line.matches(delimiter).count();
    let is_whole = |line: &str| !line.is_empty() && delimiters(line) + 1 == row.width();
    let in_cell = |(column, cell): (usize, &str)| {
        let mut lines = cell.split(['\r', '\n']);
        let (Some(first), Some(last)) = (lines.next(), lines.next_back()) else {
            return false;
        };
        // The first line shares its row with the cells before this one, and the last with those after it.
        (column + delimiters(first) + 1 == row.width() && delimiters(last) == column)
            || lines.any(is_whole)
    };
    // With stray quotes in several columns, the cells are no guide.
    let mut lines = row.source.split(['\r', '\n']);
    row.cells().enumerate().any(in_cell) || lines.all(|line| line.is_empty() || is_whole(line))
}
