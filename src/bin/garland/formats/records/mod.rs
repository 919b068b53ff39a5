//! Files with a record on each line: CSV, TSV and JSON Lines.

mod doubts;
mod input;

pub mod json;
mod rows;

mod header;
mod layout;

mod titles;

mod sheet;

mod write;

use std::path::Path;

pub use doubts::Doubts;
pub use input::Input;
pub use layout::Hints;
pub use rows::{Dialect, Row};
pub use sheet::Sheet;
pub use write::{RowWriter, is_formula, is_formula_and_no_number};

/// A byte-order mark. Files that were joined may each bring one.
const MARK: &str = "\u{feff}";

/// The columns that `export` writes, and that `import` reads unless it is told of others.
pub const KEY: &str = "key";
pub const VALUE: &str = "value";
/// In JSON Lines, a JSON value's stored text as a string, where a line cannot hold it as it is.
pub const EXACT_VALUE: &str = "value_text";

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Csv,
    Tsv,
    #[value(alias = "ndjson")]
    Jsonl,
}

impl Format {
    pub fn of_path(path: &Path) -> Option<Self> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "csv" => Some(Self::Csv),
            "tsv" | "tab" => Some(Self::Tsv),
            "jsonl" | "ndjson" | "json" => Some(Self::Jsonl),
            _ => None,
        }
    }

    pub fn delimiter(self) -> u8 {
        if self == Self::Tsv { b'\t' } else { b',' }
    }
}

/// A name without its case and its spacing.
fn folded(name: &str) -> String {
    Vec::from_iter(name.split_whitespace().map(str::to_lowercase)).join(" ")
}

/// Numbers are a sign of data, not of a header.
fn is_number(cell: &str) -> bool {
    cell.contains(|letter: char| letter.is_ascii_digit()) && cell.parse::<f64>().is_ok()
}

/// Which of `names` the user means by `wanted`. Case and spacing count only where they must.
fn find_name<'n>(
    names: impl Iterator<Item = &'n str> + Clone,
    wanted: &str,
) -> Result<Option<usize>, String> {
    let tests: [&dyn Fn(&str) -> bool; 2] = [&|name| name == wanted, &|name| {
        folded(name) == folded(wanted)
    }];
    for test in tests {
        let mut found = names.clone().enumerate().filter(|(_, name)| test(name));
        match (found.next(), found.next()) {
            (Some((index, _)), None) => return Ok(Some(index)),
            (Some(_), Some(_)) => {
                return Err(format!("the name {wanted:?} stands twice; rename one"));
            }
            (None, _) => {}
        }
    }
    Ok(None)
}

/// Some names, for a message.
fn listed<'n>(names: impl Iterator<Item = &'n str>) -> String {
    const MOST: usize = 20;
    let shown = names
        .enumerate()
        .take(MOST + 1)
        .map(|(index, name)| match index {
            MOST => "...".to_owned(),
            _ => format!("{:?}", String::from_iter(name.chars().take(60))),
        });
    Vec::from_iter(shown).join(", ")
}
