//! Cells that are stored as they stand, though that may not be what was meant.

use std::io::Read;

use crate::formats::Remark;
use crate::formats::records::{Doubts, Row, Sheet, is_formula, is_formula_and_no_number};

/// Looks at each row of a sheet.
pub struct Doubter {
    keys: Vec<usize>,
    /// The columns in which a backslash starts an escape.
    escaped: Vec<usize>,
    /// The columns that are left out, though the user has not picked others.
    unused: Vec<usize>,
    /// In a file from `export`, blank keys, spaces and escapes are deliberate.
    is_export: bool,
    doubts: Doubts,
    guards: Doubts,
    /// A formula has no guard, so the export was verbatim, and what looks like a guard is data.
    is_verbatim: bool,
}

impl Doubter {
    pub fn new(
        sheet: &Sheet<impl Read>,
        keys: &[usize],
        escaped: Vec<usize>,
        unused: Vec<usize>,
    ) -> Self {
        Self {
            keys: keys.to_vec(),
            escaped,
            unused,
            is_export: sheet.is_export(),
            doubts: Doubts::default(),
            guards: Doubts::default(),
            is_verbatim: false,
        }
    }

    /// Looks for what `export` has put before formulas. That may be why a cell cannot be read.
    pub fn check_guards(&mut self, row: Row<'_>) {
        if !self.is_export || self.is_verbatim {
            return;
        }
        self.is_verbatim = row.cells().any(is_formula_and_no_number);
        if row
            .cells()
            .any(|cell| cell.strip_prefix('\'').is_some_and(is_formula))
        {
            let text = "a cell starts with the ' that `export` puts before a formula, which is \
                stored with it; `export --verbatim` gives the text unchanged";
            self.guards.add(row.line, text);
        }
    }

    /// `key` is the stored form of the row's key.
    pub fn check(&mut self, row: Row<'_>, key: &[u8]) {
        if self.is_export {
            return;
        }
        let cells = |columns| cells(row, columns);
        let mut doubt = |holds: bool, text: &str| {
            if holds {
                self.doubts.add(row.line, text);
            }
        };
        doubt(
            cells(&self.keys).all(|cell| cell.trim().is_empty()),
            "the key is blank, and is stored so",
        );
        // A number loses its spaces, and text keeps them.
        let keeps_space = |cell: &str| {
            (1..cell.len()).contains(&cell.trim().len())
                && memchr::memmem::find(key, cell.as_bytes()).is_some()
        };
        doubt(
            cells(&self.keys).any(keeps_space),
            "the key has a space at an end, and is stored so",
        );
        doubt(
            cells(&self.keys).any(|cell| !cell.is_ascii() && cell.contains('\u{feff}')),
            "the key has a byte-order mark in it, and is stored so; \
             were files joined, one of which lacks its last line ending?",
        );
        doubt(
            cells(&self.escaped).any(|cell| cell.contains('\\')),
            "reading backslashes as escapes, as the table holds bytes; in a table of str they are plain",
        );
        doubt(
            cells(&self.unused).any(|cell| !cell.is_empty()),
            "a cell in a column with no name is left out; \
             --key key keeps the whole row, and --value value only the value",
        );
    }

    pub fn remarks(&self) -> impl Iterator<Item = Remark> {
        let guards = self.guards.remarks().filter(|_| !self.is_verbatim);
        self.doubts.remarks().chain(guards)
    }
}

fn cells<'r>(row: Row<'r>, columns: &[usize]) -> impl Iterator<Item = &'r str> {
    columns.iter().map(move |&column| row.cell(column))
}
