//! `export`: a table as CSV, TSV or JSON Lines.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};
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
    let mut exporter = Exporter {
        args,
        txn: &txn,
        shape: &shape,
        format: (args.format.or(file.and_then(Format::of_path))).unwrap_or(Format::Csv),
        is_on_screen: file.is_none() && io::stdout().is_terminal(),
        bar: files::bar_beside(file, "exporting", shape.info.len),
        guarded: 0,
        misfits: 0,
    };
    if file.is_some_and(files::is_filled) {
        // A dry run finds any error before the older export is overwritten.
        exporter.write(&mut io::sink())?;
    }
    files::write_to(file, &args.place.db, |out| exporter.write(out))?;
    exporter.bar.finish_and_clear();
    if exporter.misfits > 0 {
        output::warn(format_args!(
            "{} not of the table's types, and written as ? and hex digits",
            count(exporter.misfits, "key or value is", "keys or values are")
        ));
    }
    if exporter.guarded > 0 && io::stderr().is_terminal() {
        output::say(format_args!(
            "put ' before {} that a spreadsheet would run; --verbatim does not",
            count(exporter.guarded, "cell", "cells")
        ));
    }
    Ok(())
}

struct Exporter<'a> {
    args: &'a Export,
    txn: &'a ReadTransaction,
    shape: &'a Shape,
    format: Format,
    is_on_screen: bool,
    bar: ProgressBar,
    guarded: u64,
    misfits: u64,
}

impl Exporter<'_> {
    fn write(&mut self, out: &mut impl Write) -> Result<()> {
        self.guarded = 0;
        self.misfits = 0;
        self.bar.reset();
        let shape = self.shape;
        let selection = &self.args.selection;
        let entries = selection.entries(self.txn, shape, Notation::default())?;
        let entries = self.bar.wrap_iter(entries.take(selection.limit()));
        if self.format == Format::Jsonl {
            for entry in entries {
                let (key, value) = entry?;
                self.write_object(out, &key, value)?;
            }
            return Ok(());
        }
        let mut rows = RowWriter::new(out, self.format.delimiter())?;
        for entry in entries {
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
            self.guarded += 1;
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
        self.misfits += 1;
        Ok(misfit(bytes))
    }
}
