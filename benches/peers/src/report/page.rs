//! A Markdown page with tables that also line up as plain text.

use std::io::Write;

use anyhow::{Context, Result};

use super::machine;
use crate::Run;

pub struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        Self(format!("# {title}\n"))
    }

    pub fn paragraph(&mut self, text: &str) {
        self.0 += &format!("\n{text}\n");
    }

    pub fn table(&mut self, table: &Table) {
        self.0 += &format!("\n{}", table.markdown());
    }

    /// Adds nothing if the table has no rows.
    pub fn section(&mut self, heading: &str, text: &str, table: &Table) {
        if !table.rows.is_empty() {
            self.paragraph(&format!("## {heading}"));
            self.paragraph(text);
            self.table(table);
        }
    }

    /// Prints the page, and writes it to the output folder with the conditions of the run.
    pub fn save(mut self, run: Run<'_>, name: &str) -> Result<()> {
        if run.options.quick {
            self.paragraph("**This was a smoke test: its figures mean nothing.**");
        }
        let path = run.options.out().join(name).with_extension("md");
        let text = format!("{}\n## Conditions\n\n{}", self.0, machine::conditions(run));
        std::fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))?;
        Ok(writeln!(std::io::stdout(), "{}", self.0)?)
    }
}

/// The first column is set to the left, and the others to the right.
pub struct Table {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            header: header.into_iter().map(Into::into).collect(),
            rows: Vec::new(),
        }
    }

    pub fn push(&mut self, row: Vec<String>) {
        assert_eq!(
            row.len(),
            self.header.len(),
            "a row needs a cell for each column"
        );
        self.rows.push(row);
    }

    fn markdown(&self) -> String {
        let widths: Vec<usize> = (0..self.header.len())
            .map(|column| {
                let cells = self
                    .rows
                    .iter()
                    .chain([&self.header])
                    .map(|row| &row[column]);
                cells.map(|cell| cell.chars().count()).fold(3, usize::max)
            })
            .collect();
        let rule: Vec<String> = (widths.iter().enumerate())
            .map(|(column, width)| "-".repeat(width - 1) + if column == 0 { "-" } else { ":" })
            .collect();
        let mut text = String::new();
        for row in [&self.header, &rule].into_iter().chain(&self.rows) {
            for (column, (cell, &width)) in row.iter().zip(&widths).enumerate() {
                text += &match column {
                    0 => format!("| {cell:<width$} "),
                    _ => format!("| {cell:>width$} "),
                };
            }
            text += "|\n";
        }
        text
    }
}
