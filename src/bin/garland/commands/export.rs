//! `export`: a table as CSV, TSV or JSON Lines.

use std::borrow::Cow;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::Args;
use garland::ReadTransaction;
use indicatif::ProgressBar;

use crate::formats::records::{EXACT_VALUE, Format, KEY, RowWriter, VALUE, is_formula};
use crate::shared::args::{Notation, Place, Selection, State};
use crate::shared::escape::disarm;
use crate::shared::files;
use crate::shared::kind::{Kind, misfit, quoted};
use crate::shared::output::{self, count};
use crate::shared::shape::Shape;
use crate::shared::target::Target;

#[derive(Args)]
pub struct Export {
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    state: State,
    /// The format [default: by the file's extension, or else csv]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// Write to this file, not to standard output
    #[arg(short, long)]
    file: Option<PathBuf>,
    #[command(flatten)]
    selection: Selection,
    /// Change nothing, so that `import` gives back the same table; formulas go unguarded
    #[arg(long)]
    verbatim: bool,
}

pub fn export(args: &Export) -> Result<()> {
    let txn = args.state.begin_read(&args.place.db)?;
    let shape = Shape::find(&txn, &args.place.table)?;
    let file = files::named(args.file.as_deref());
    let target = Target::open(file)?;
    let mut exporter = Exporter {
        args,
        txn: &txn,
        shape: &shape,
        format: (args.format.or(file.and_then(Format::of_path))).unwrap_or(Format::Csv),
        is_on_screen: target.is_terminal(),
        bar: target.bar("exporting", shape.info.len),
        line: 1,
        guarded: Tally::default(),
        misfits: Tally::default(),
    };
    let written = target.write(&txn, |out| exporter.write(out));
    exporter.bar.finish_and_clear();
    written?;
    if let Some(line) = exporter.misfits.first_line {
        output::warn(format_args!(
            "line {line}: {} not of the table's types, and written as ? and hex digits",
            count(
                exporter.misfits.count,
                "key or value is",
                "keys or values are"
            )
        ));
    }
    if let Some(line) = exporter.guarded.first_line {
        output::warn(format_args!(
            "line {line}: put ' before a cell that a spreadsheet would run ({} in all); \
             `import` keeps that mark, and --verbatim writes none",
            count(exporter.guarded.count, "cell", "cells")
        ));
    }
    Ok(())
}

/// How many cells were changed for one reason, and the line of the output that has the first.
#[derive(Default)]
struct Tally {
    count: u64,
    first_line: Option<u64>,
}

impl Tally {
    fn add(&mut self, line: u64) {
        self.count += 1;
        self.first_line.get_or_insert(line);
    }
}

struct Exporter<'a> {
    args: &'a Export,
    txn: &'a ReadTransaction,
    shape: &'a Shape,
    format: Format,
    is_on_screen: bool,
    bar: ProgressBar,
    /// The line of the output that the current entry starts on.
    line: u64,
    guarded: Tally,
    misfits: Tally,
}

impl Exporter<'_> {
    fn write(&mut self, out: &mut impl Write) -> Result<()> {
        let shape = self.shape;
        let selection = &self.args.selection;
        let entries = selection.entries(self.txn, shape, Notation::default())?;
        let entries = self.bar.wrap_iter(entries.take(selection.limit()));
        if self.format == Format::Jsonl {
            for entry in entries {
                let (key, value) = entry?;
                self.write_object(out, &key, value)?;
                self.line += 1;
            }
            return Ok(());
        }
        let mut rows = RowWriter::new(out, self.format.delimiter())?;
        for entry in entries {
            self.line = rows.line();
            let (key, value) = entry?;
            let plain = shape.packing.unpack(value);
            let key_cell = self.cell(&shape.key, &key, &key)?;
            let value_cell = match &plain {
                Ok(plain) => self.cell(&shape.value, plain, &key)?,
                Err(_) => self.misfit(value, &key)?.into(),
            };
            rows.write(&key_cell, &value_cell)?;
        }
        Ok(())
    }

    fn write_object(&mut self, out: &mut impl Write, key: &[u8], value: &[u8]) -> Result<()> {
        let shape = self.shape;
        let plain = shape.packing.unpack(value);
        let key_json = self.field(&shape.key, key, key)?;
        let value_json = match &plain {
            Ok(plain) => self.field(&shape.value, plain, key)?,
            Err(_) => quoted(&self.misfit(value, key)?),
        };
        write!(out, "{{\"{KEY}\":{key_json},\"{VALUE}\":{value_json}")?;
        if let (Kind::Json, Ok(plain)) = (&shape.value, &plain)
            && self.args.verbatim
            && value_json.as_bytes() != &**plain
        {
            write!(out, ",\"{EXACT_VALUE}\":{}", quoted(str::from_utf8(plain)?))?;
        }
        Ok(writeln!(out, "}}")?)
    }

    fn field(&mut self, kind: &Kind, bytes: &[u8], key: &[u8]) -> Result<String> {
        match kind.json(bytes) {
            Some(json) => Ok(json),
            None => Ok(quoted(&self.misfit(bytes, key)?)),
        }
    }

    fn cell<'b>(&mut self, kind: &Kind, bytes: &'b [u8], key: &[u8]) -> Result<Cow<'b, str>> {
        let mut cell = match kind.cell(bytes) {
            Some(cell) => cell,
            None => self.misfit(bytes, key)?.into(),
        };
        if !self.args.verbatim && is_formula(&cell) && !kind.is_number(&cell) {
            self.guarded.add(self.line);
            cell.to_mut().insert(0, '\'');
        }
        Ok(if self.is_on_screen {
            disarm(&cell).into()
        } else {
            cell
        })
    }

    /// What stands for bytes that were stored through `Raw`, and that their type cannot read.
    fn misfit(&mut self, bytes: &[u8], key: &[u8]) -> Result<String> {
        if self.args.verbatim {
            bail!(
                "the entry \"{}\" is not of the table's types, so `import` would refuse it; \
                 `garland dump` keeps such bytes, and so does an export after \
                 `garland retype --key-type raw --value-type raw`",
                self.shape.key.show(key)
            );
        }
        self.misfits.add(self.line);
        Ok(misfit(bytes))
    }
}
