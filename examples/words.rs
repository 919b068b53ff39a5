//! Indexes a word list, reopens it, and prints the words in byte order.
//!
//! Usage: `words FILE [PREFIX]`. The words go to stdout and a summary to stderr.

use std::error::Error;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::Path;
use std::process::ExitCode;

use garland::{Database, TableDef};

/// Each word, with the line on which it last appears. Bytes, so that any encoding will do.
const WORDS: TableDef<&[u8], u64> = TableDef::new("words");

fn index(list: &Path, path: &Path) -> Result<(), Box<dyn Error>> {
    let lines = File::open(list).map_err(|error| format!("{}: {error}", list.display()))?;
    let db = Database::open(path)?;
    let mut txn = db.begin_write()?;
    let mut words = txn.table_mut(WORDS)?;
    for (number, line) in (1..).zip(BufReader::new(lines).split(b'\n')) {
        let line = line?;
        let word = line.strip_suffix(b"\r").unwrap_or(&line);
        words
            .insert(word, number)
            .map_err(|error| format!("line {number}: {error}"))?;
    }
    txn.commit()?;
    Ok(db.close()?)
}

fn scan(path: &Path, prefix: &[u8]) -> Result<(), Box<dyn Error>> {
    let txn = Database::options()
        .read_only(true)
        .open(path)?
        .begin_read()?;
    let words = txn.table(WORDS)?;
    let mut out = BufWriter::new(io::stdout().lock());
    let mut shown = 0;
    for entry in words.prefix(prefix)? {
        out.write_all(entry?.0)?;
        out.write_all(b"\n")?;
        shown += 1;
    }
    out.flush()?;
    eprintln!("{shown} of {} keys", words.len());
    Ok(())
}

fn run() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args_os().skip(1);
    let list = arguments.next().ok_or("usage: words FILE [PREFIX]")?;
    let prefix = arguments.next().unwrap_or_default();
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("words.garland");
    index(list.as_ref(), &path)?;
    scan(&path, prefix.as_encoded_bytes())
}

fn main() -> ExitCode {
    let is_closed_pipe = |error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe;
    match run() {
        Err(error) if !error.downcast_ref().is_some_and(is_closed_pipe) => {
            eprintln!("words: {error}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
