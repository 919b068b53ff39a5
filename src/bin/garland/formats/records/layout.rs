//! The ways to read a CSV or TSV file, and how well each fits a sample of its start.

use std::cmp::Ordering;
use std::io::Read;

use super::rows::Rows;
use super::{Dialect, Input, Row, find_name, is_number, listed};
use crate::formats::Remark;
use crate::formats::sniff::DELIMITERS;

/// The header must start within this many lines, and as many rows after it are studied.
pub const SAMPLE_LINES: usize = 30;

/// What the user has said about the file.
#[derive(Clone, Copy)]
pub struct Hints<'a> {
    /// Its delimiter is only the first to try, unless `is_delimiter_given`.
    pub dialect: Dialect,
    pub is_delimiter_given: bool,
    pub has_header: bool,
    /// A later row that looks like the header is data.
    pub has_one_header: bool,
    /// A CRLF within quotes keeps its CR, though the file's lines end in CRLF.
    pub keeps_returns: bool,
    /// Line breaks within quotes are meant, and raise no doubt.
    pub is_multiline: bool,
    /// The header is the first row that has all of these.
    pub columns: &'a [String],
}

/// One way to read the file.
pub struct Layout {
    pub dialect: Dialect,
    /// Where the first row starts, in bytes and in lines.
    pub offset: usize,
    pub line: u64,
    /// The header as it stands in the file, if there is one.
    pub header: Option<String>,
    pub names: Vec<String>,
    pub is_crlf: bool,
    /// Every delimiter in the sample has a space after it, or a quote.
    pub is_padded: bool,
    /// The first row starts as a comment would.
    starts_with_hash: bool,
    /// How many of the sample's rows have as many cells as the first, and how many have not.
    pub alike: usize,
    pub unlike: usize,
    /// The width that all of the sample's rows after the first have, if they agree.
    data_width: Option<usize>,
}

impl Layout {
    /// Takes the first row from `offset` on as the one that gives the columns.
    pub fn at(
        input: &Input<impl Read>,
        offset: usize,
        dialect: Dialect,
        has_header: bool,
    ) -> Result<Option<Self>, Remark> {
        let try_as = |is_padded: bool| {
            let mut rows = Rows::new(input.sample(offset), dialect);
            rows.is_padded = is_padded;
            Self::of(rows, offset, dialect, has_header)
        };
        match try_as(true) {
            Ok(Some(layout)) if layout.is_padded => Ok(Some(layout)),
            _ => try_as(false),
        }
    }

    fn of(
        mut rows: Rows<&[u8]>,
        offset: usize,
        dialect: Dialect,
        has_header: bool,
    ) -> Result<Option<Self>, Remark> {
        if !next_filled(&mut rows)? {
            return Ok(None);
        }
        let first = rows.row()?;
        let names = if has_header {
            Vec::from_iter(first.cells().map(|name| name.trim().to_owned()))
        } else {
            Vec::from_iter((1..=first.width()).map(|number| number.to_string()))
        };
        let line = first.line;
        let header = has_header.then(|| first.source.to_owned());
        let starts_with_hash = first.source.starts_with('#');
        let mut is_padded = rows.has_pads() && rows.is_fully_padded();
        let is_crlf = rows.ends_in_return();
        let mut widths = Vec::new();
        // A bad row is reported when it is really read.
        while widths.len() < SAMPLE_LINES && matches!(next_filled(&mut rows), Ok(true)) {
            widths.extend(rows.row().map(Row::width));
            is_padded &= rows.is_fully_padded();
        }
        let alike = widths.iter().filter(|&&width| width == names.len()).count();
        let data_width = widths.first().copied();
        Ok(Some(Self {
            dialect,
            offset,
            line,
            header,
            names,
            is_crlf,
            is_padded: is_padded && alike > 0,
            starts_with_hash,
            alike,
            unlike: widths.len() - alike,
            data_width: data_width.filter(|&first| widths.iter().all(|&width| width == first)),
        }))
    }

    pub fn has(&self, column: &str) -> bool {
        find_name(self.names.iter().map(String::as_str), column) != Ok(None)
    }

    pub fn has_numbers(&self) -> bool {
        self.names.iter().any(|name| is_number(name))
    }

    /// How much this looks like the start of a table.
    pub fn rank(&self) -> (bool, bool, usize) {
        let is_divided = self.names.len() > 1;
        (
            is_divided,
            self.alike >= self.unlike,
            self.names.len().min(3),
        )
    }

    pub fn check_width(&self, row: Row<'_>) -> Result<(), Remark> {
        let found = row.width();
        let wanted = self.names.len();
        let cause = match found.cmp(&wanted) {
            Ordering::Equal => return Ok(()),
            Ordering::Less if self.names[found..].iter().all(String::is_empty) => return Ok(()),
            Ordering::Less => "short; a cell is missing, or a line break lacks its quotes",
            // Some programs end every row with a delimiter.
            Ordering::Greater
                if self.data_width == Some(found)
                    && row.cells().skip(wanted).all(str::is_empty) =>
            {
                return Ok(());
            }
            Ordering::Greater => "long; a cell with the delimiter in it needs quotes",
        };
        let first = self.line;
        let delimiter = char::from(self.dialect.delimiter);
        let advice = comment_advice(self.starts_with_hash || row.source.starts_with('#'));
        let text = format!(
            "the row is too {cause} (it has {found} and line {first} has {wanted} cells, \
             divided by {delimiter:?}){advice}"
        );
        Err(Remark::new(row.line, text))
    }
}

fn comment_advice(has_hash: bool) -> &'static str {
    if has_hash {
        "; --comment '#' leaves out comments"
    } else {
        ""
    }
}

pub fn next_filled(rows: &mut Rows<impl Read>) -> Result<bool, Remark> {
    while rows.advance()? {
        if !rows.row()?.is_blank() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The delimiter that a first line of `sep=;` names, and the length of that line.
pub fn excel_separator(start: &[u8]) -> Option<(u8, usize)> {
    let line = start.strip_prefix(b"\"").unwrap_or(start);
    let (word, line) = line.split_at_checked(4)?;
    if !word.eq_ignore_ascii_case(b"sep=") {
        return None;
    }
    let end = memchr::memchr2(b'\r', b'\n', line)?;
    let (delimiter, rest) = line[..end].split_first()?;
    let len = start.len() - line.len() + end;
    let is_alone = rest
        .iter()
        .all(|byte| [*delimiter, b'"', b' '].contains(byte));
    let can_divide = delimiter.is_ascii() && *delimiter != b'"';
    (is_alone && can_divide).then_some((*delimiter, len))
}

impl Hints<'_> {
    /// The likeliest first.
    pub fn dialects(self) -> impl Iterator<Item = Dialect> {
        let first = self.dialect;
        let is_other = move |&other: &u8| !self.is_delimiter_given && other != first.delimiter;
        let others = DELIMITERS.into_iter().filter(is_other);
        std::iter::once(first).chain(others.map(move |delimiter| Dialect { delimiter, ..first }))
    }
}

pub fn no_such_column(layout: &Layout, hints: Hints<'_>) -> Remark {
    let lacked = hints.columns.iter().filter(|column| !layout.has(column));
    let lacked = listed(lacked.map(String::as_str));
    let names = listed(layout.names.iter().map(String::as_str));
    let advice = if hints.has_header {
        "pick with --key and --value, or pass --no-header and pick by number"
    } else {
        "pick those with --key and --value"
    };
    let comments = comment_advice(layout.starts_with_hash);
    let text = format!("there is no column {lacked}; the columns are {names}; {advice}{comments}");
    Remark::new(layout.line, text)
}

/// With no names to go by, the delimiter is the one that divides every row alike.
pub fn find_delimiter(input: &Input<impl Read>, hints: Hints<'_>) -> Result<Layout, Remark> {
    let mut tries = Vec::from_iter(
        hints
            .dialects()
            .map(|dialect| Layout::at(input, 0, dialect, false)),
    );
    let fitting = Vec::from_iter(tries.iter().enumerate().filter_map(|(index, tried)| {
        let layout = tried.as_ref().ok()?.as_ref()?;
        (layout.names.len() > 1 && layout.alike >= layout.unlike).then_some((index, layout))
    }));
    // Tabs are seldom part of the data.
    let tabs = fitting
        .iter()
        .find(|(_, layout)| layout.dialect.delimiter == b'\t');
    let index = match (tabs, &fitting[..]) {
        (Some((index, _)), _) | (None, [(index, _)]) => *index,
        (None, []) => 0,
        (None, [(_, one), (_, other), ..]) => {
            let one = char::from(one.dialect.delimiter);
            let other = char::from(other.dialect.delimiter);
            let text =
                format!("both {one:?} and {other:?} could divide the cells; give --delimiter");
            return Err(Remark::new(1, text));
        }
    };
    let layout = tries.swap_remove(index)?;
    let layout = layout.ok_or_else(|| Remark::new(1, "the input is empty"))?;
    if hints.columns.iter().all(|column| layout.has(column)) {
        Ok(layout)
    } else {
        Err(no_such_column(&layout, hints))
    }
}
