//! From the records of a file to keys and values of the table's types.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};
use indicatif::ProgressBar;

use super::Import;
use super::doubting::Doubter;
use crate::formats::Remark;
use crate::formats::records::json::{self, Lines, Object};
use crate::formats::records::{Dialect, EXACT_VALUE, Format, Hints, Input, KEY, Row, Sheet, VALUE};
use crate::shared::kind::{Cell, Kind, one_line};
use crate::shared::output::{self, abridged};
use crate::shared::packing::Packing;
use crate::shared::shape::Shape;

/// A file whose start has been read, and the names of what makes each entry.
pub struct Source<R> {
    records: Records<R>,
    pub keys: Vec<String>,
    /// With none, the value is the whole record.
    pub values: Vec<String>,
    /// The user has picked nothing, and the file's start has shown only a key and a value.
    is_pair: bool,
}

enum Records<R> {
    Sheet(Box<Sheet<R>>),
    Lines(Lines<R>),
}

/// Takes an entry's line, key and value.
pub type Take<'a> = &'a mut dyn FnMut(u64, &[u8], &[u8]) -> Result<()>;

impl<R: Read> Source<R> {
    pub fn open(args: &Import, format: Format, input: Input<R>) -> Result<Self> {
        let [key, value] = if args.no_header {
            ["1", "2"]
        } else {
            [KEY, VALUE]
        }
        .map(String::from);
        let mut keys = args.key.clone();
        let mut values = args.value.clone();
        if keys.is_empty() {
            keys.push(key);
        }
        let (records, is_pair) = if format == Format::Jsonl {
            ensure!(
                !args.no_header && !args.no_quotes && args.delimiter.or(args.comment).is_none(),
                "this is JSON Lines, which has no header, delimiter, comments or plain quotes"
            );
            let mut lines = Lines::new(input);
            let is_pair = lines.peek()?.is_none_or(|first| {
                let mut names = first.names();
                names.all(|name| [KEY, VALUE, EXACT_VALUE].contains(&name))
                    && first.names().any(|name| name == VALUE)
            });
            (Records::Lines(lines), is_pair)
        } else {
            let hints = Hints {
                dialect: Dialect {
                    delimiter: args.delimiter.unwrap_or(format.delimiter()),
                    has_quotes: !args.no_quotes,
                    comment: args.comment,
                },
                is_delimiter_given: args.delimiter.is_some(),
                has_header: !args.no_header,
                has_one_header: args.one_header,
                keeps_returns: args.keep_cr,
                is_multiline: args.multiline,
                columns: &[&keys[..], &values].concat(),
            };
            let sheet = Sheet::new(input, hints)?;
            let named = sheet.names().iter().filter(|name| !name.is_empty()).count();
            let is_pair = named == 2 && sheet.column(&value)?.is_some();
            (Records::Sheet(sheet.into()), is_pair)
        };
        let is_pair = is_pair && args.key.is_empty() && values.is_empty();
        if is_pair {
            values.push(value);
        }
        Ok(Self {
            records,
            keys,
            values,
            is_pair,
        })
    }

    pub fn read(self, shape: &Shape, bar: &ProgressBar, take: Take<'_>) -> Result<()> {
        let recipe = Recipe::new(shape, &self.keys, &self.values, self.is_pair)?;
        match self.records {
            Records::Sheet(sheet) => recipe.read_sheet(*sheet, bar, take),
            Records::Lines(lines) => recipe.read_lines(lines, take),
        }
    }
}

/// How an entry is made of a record.
struct Recipe<'a> {
    shape: &'a Shape,
    keys: &'a [String],
    values: &'a [String],
    /// The value is a JSON object: of the whole record, or of `values`.
    is_object: bool,
    /// The user has not chosen to leave out anything but the key and the value.
    is_pair: bool,
}

impl<'a> Recipe<'a> {
    fn new(
        shape: &'a Shape,
        keys: &'a [String],
        values: &'a [String],
        is_pair: bool,
    ) -> Result<Self> {
        let key_type = &shape.info.key_type;
        let value_type = &shape.info.value_type;
        let is_object = match (&shape.value, values.len()) {
            (Kind::Json, 2..) | (Kind::Json | Kind::Text, 0) => true,
            (Kind::Bytes, 0) if matches!(Packing::of(value_type).1, "raw" | "bytes") => true,
            (Kind::Unit, 0) => false,
            (_, 0) => {
                bail!("a whole record is JSON, not {value_type}; pick the value with --value")
            }
            _ => false,
        };
        let fits = |kind: &Kind, given: usize| given <= 1 || given == kind.field_count();
        ensure!(
            fits(&shape.key, keys.len()),
            "--key is given {} times, which does not fit keys of type {key_type}",
            keys.len()
        );
        ensure!(
            is_object || fits(&shape.value, values.len()),
            "--value is given {} times, which does not fit values of type {value_type}",
            values.len()
        );
        Ok(Self {
            shape,
            keys,
            values,
            is_object,
            is_pair,
        })
    }

    fn read_sheet(
        &self,
        mut sheet: Sheet<impl Read>,
        bar: &ProgressBar,
        take: Take<'_>,
    ) -> Result<()> {
        let columns = |names: &[String]| -> Result<Vec<usize>> {
            let found = names
                .iter()
                .map(|name| sheet.column(name)?.context("a column is missing"));
            found.collect()
        };
        let keys = columns(self.keys)?;
        let mut values = columns(self.values)?;
        let mut names = Vec::from_iter(values.iter().map(|&column| sheet.names()[column].clone()));
        if self.is_object && values.is_empty() {
            names = sheet.distinct_names()?;
            values.extend(0..names.len());
        }
        let labels = Vec::from_iter(values.iter().zip(names).map(|(&column, name)| Label {
            column,
            start: format!("{}:", serde_json::Value::from(name)),
            is_named: !sheet.names()[column].is_empty(),
        }));
        let mut doubter = self.doubter(&sheet, &keys, &values);
        let mut key = Vec::new();
        let mut value = Vec::new();
        let read = (|| {
            while let Some(row) = sheet.row()? {
                doubter.check_guards(row);
                self.convert_columns(Side::Key, row, &keys, &mut key)?;
                if self.is_object {
                    write_object(row, &labels, &mut value)?;
                } else if !values.is_empty() {
                    self.convert_columns(Side::Value, row, &values, &mut value)?;
                }
                doubter.check(row, &key);
                take(row.line, &key, &value)?;
            }
            Ok(())
        })();
        // A doubt may explain a failure, so it is told then too.
        for warning in sheet.doubts.remarks().chain(doubter.remarks()) {
            bar.suspend(|| output::warn(warning));
        }
        read
    }

    fn doubter(&self, sheet: &Sheet<impl Read>, keys: &[usize], values: &[usize]) -> Doubter {
        let mut escaped = Vec::new();
        if matches!(self.shape.key, Kind::Bytes) {
            escaped.extend(keys);
        }
        if matches!(self.shape.value, Kind::Bytes) && !self.is_object {
            escaped.extend(values);
        }
        let is_unused = |&column: &usize| self.is_pair && sheet.names()[column].is_empty();
        let unused = (0..sheet.names().len()).filter(is_unused).collect();
        Doubter::new(sheet, keys, escaped, unused)
    }

    fn convert_columns(
        &self,
        side: Side,
        row: Row<'_>,
        columns: &[usize],
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let cell = |&column: &usize| Cell::Text(row.cell(column));
        match columns {
            [column] => self.convert(side, row.line, &[cell(column)], out),
            _ => self.convert(
                side,
                row.line,
                &Vec::from_iter(columns.iter().map(cell)),
                out,
            ),
        }
    }

    fn read_lines(&self, mut lines: Lines<impl Read>, take: Take<'_>) -> Result<()> {
        let mut key = Vec::new();
        let mut value = Vec::new();
        while let Some(object) = lines.object()? {
            let cells = |names: &[String]| -> Result<Vec<Cell<'_>>, Remark> {
                names
                    .iter()
                    .map(|name| object.get(name).map(Cell::Json))
                    .collect()
            };
            self.convert(Side::Key, object.line, &cells(self.keys)?, &mut key)?;
            let values = cells(self.values)?;
            if self.is_pair {
                refuse_other_fields(&object)?;
            }
            if self.is_object {
                self.copy_object(&object, &values, &mut value)?;
            } else if let Some(exact) = self.exact_value(&object, &values) {
                self.convert(Side::Value, object.line, &[Cell::Text(&exact)], &mut value)?;
            } else if !values.is_empty() {
                self.convert(Side::Value, object.line, &values, &mut value)?;
            }
            take(object.line, &key, &value)?;
        }
        Ok(())
    }

    fn copy_object(
        &self,
        object: &Object<'_>,
        values: &[Cell<'_>],
        out: &mut Vec<u8>,
    ) -> Result<()> {
        out.clear();
        if values.is_empty() {
            out.extend_from_slice(object.source.as_bytes());
        } else {
            let fields = self.values.iter().zip(values).map(|(name, value)| {
                format!("{}:{}", serde_json::Value::from(&**name), value.source())
            });
            out.extend(format!("{{{}}}", Vec::from_iter(fields).join(",")).bytes());
        }
        json::check(out).map_err(|error| {
            let text = format!(
                "a program could not read this JSON: {}",
                json::cause(&error, out)
            );
            Remark::new(object.line, text).into()
        })
    }

    /// The stored text of a JSON value. If the value has been edited since its export, the edit counts.
    fn exact_value(&self, object: &Object<'_>, values: &[Cell<'_>]) -> Option<String> {
        let (Kind::Json, [value]) = (&self.shape.value, values) else {
            return None;
        };
        stored_text(object).filter(|exact| one_line(exact) == value.source())
    }

    fn convert(&self, side: Side, line: u64, cells: &[Cell<'_>], out: &mut Vec<u8>) -> Result<()> {
        let (kind, type_name, names) = match side {
            Side::Key => (&self.shape.key, &self.shape.info.key_type, self.keys),
            Side::Value => (&self.shape.value, &self.shape.info.value_type, self.values),
        };
        out.clear();
        kind.read_cells(cells, out).with_context(|| {
            let cells = names.iter().zip(cells).map(|(name, cell)| match cell {
                Cell::Text(text) => format!("{name} \"{}\"", abridged(text)),
                Cell::Json(json) => format!("{name} {}", abridged(json.get())),
            });
            format!(
                "line {line}: cannot read {} as {type_name}",
                Vec::from_iter(cells).join(" and ")
            )
        })
    }
}

/// The stored text that `export --verbatim` gives beside a JSON value which it had to reflow.
fn stored_text(object: &Object<'_>) -> Option<String> {
    object.names().find(|&name| name == EXACT_VALUE)?;
    let exact = json::string(object.get(EXACT_VALUE).ok()?.get()).ok()?;
    let is_reflowed = json::check(exact.as_bytes()).is_ok() && one_line(&exact) != exact;
    is_reflowed.then(|| exact.into_owned())
}

fn refuse_other_fields(object: &Object<'_>) -> Result<(), Remark> {
    let wanted: &[&str] = match stored_text(object) {
        Some(_) => &[KEY, VALUE, EXACT_VALUE],
        None => &[KEY, VALUE],
    };
    object.other_field(wanted).map_or(Ok(()), |name| {
        let text = format!(
            "the field {:?} would be lost, as the file starts like one of keys and values; \
             --key key keeps each whole record, and --value value only the value",
            abridged(name)
        );
        Err(Remark::new(object.line, text))
    })
}

#[derive(Clone, Copy)]
enum Side {
    Key,
    Value,
}

/// A column as a field of a JSON object.
struct Label {
    column: usize,
    /// The quoted name and its colon.
    start: String,
    /// A column with no name of its own is a field only where it is filled.
    is_named: bool,
}

fn write_object(row: Row<'_>, labels: &[Label], out: &mut Vec<u8>) -> Result<()> {
    out.clear();
    out.push(b'{');
    for label in labels {
        let cell = row.cell(label.column);
        if label.is_named || !cell.is_empty() {
            out.extend((out.len() > 1).then_some(b','));
            out.extend_from_slice(label.start.as_bytes());
            serde_json::to_writer(&mut *out, cell)?;
        }
    }
    out.push(b'}');
    Ok(())
}
