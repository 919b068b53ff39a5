//! Input that is no dump: the bare lines of `-T`, and records that only look like them.

use std::borrow::Cow;

use anyhow::{Context, Result, bail};
use garland::WriteTransaction;

use super::Load;
use crate::formats::dump::{Entry, Escapes};
use crate::formats::records::Format;
use crate::formats::sniff::Head;
use crate::shared::escape::escape;
use crate::shared::kind::{Extent, Kind};
use crate::shared::output::{self, abridged};
use crate::shared::shape::{DEFAULT_TABLE, Shape};

/// Points to `import` if the input has a record on each line. Bare lines may look like that by
/// chance, so where there is doubt they are loaded, with a warning.
pub fn refuse_records(args: &Load, head: &Head, txn: &WriteTransaction) -> Result<()> {
    let Some(found) = head.resemblance().filter(|_| !head.is_dump()) else {
        return Ok(());
    };
    let is_named_so =
        args.input.path().and_then(Format::of_path).is_some() && !head.bytes.starts_with(b"\\");
    let table = txn.table_info(args.table.as_deref().unwrap_or(DEFAULT_TABLE));
    let has_commas = table
        .is_ok_and(|info| info.key_type.starts_with(['(', '[']) || info.key_type.contains('<'));
    let text = format!(
        "this looks like {}, which `garland import DB FILE --key NAME` reads",
        found.format
    );
    match (args.text, is_named_so || (found.is_strong && !has_commas)) {
        (false, _) => bail!("line 1: {text}"),
        (true, true) => bail!(
            "line 1: {text}; -T would store each odd line as a key. To mean that, \
             write the first character as an escape, such as \\41 for A"
        ),
        (true, false) if has_commas => {}
        (true, false) => output::warn(format_args!("{text}; -T stores each odd line as a key")),
    }
    Ok(())
}

/// The stored forms of a key and a value that `-T` has read.
pub fn parse_bare<'r>(shape: &Shape, entry: &Entry<'r>) -> Result<(Stored<'r>, Stored<'r>)> {
    let parse = |side: usize, kind: &Kind, type_name: &str, bytes: &'r [u8]| {
        parse_line(kind, bytes, entry.escapes[side]).with_context(|| {
            let line = entry.line + side as u64;
            let text = abridged(&escape(bytes));
            format!("line {line}: cannot read \"{text}\" as {type_name}")
        })
    };
    let key = parse(0, &shape.key, &shape.info.key_type, entry.key)?;
    let value = parse(1, &shape.value, &shape.info.value_type, entry.value)?;
    Ok((key, shape.packing.pack(value)?))
}

type Stored<'r> = Cow<'r, [u8]>;

/// A line is text in its type's notation, unless its escapes show that it is the stored bytes.
fn parse_line<'r>(kind: &Kind, line: &'r [u8], escapes: Escapes) -> Result<Stored<'r>> {
    let parse = || {
        kind.parse(line, Extent::Whole, |text| Ok(text.to_vec()))
            .map(Cow::from)
    };
    match kind {
        Kind::Bytes | Kind::Text | Kind::Json | Kind::Array { .. } => Ok(line.into()),
        Kind::Scalar { .. } | Kind::Char if escapes.any && kind.holds(line) => Ok(line.into()),
        Kind::Scalar { .. } | Kind::Char | Kind::Unit => parse(),
        _ => {
            let is_code = |letter: char| letter.is_control() && !letter.is_ascii_whitespace();
            let is_binary = str::from_utf8(line).map_or(true, |text| text.contains(is_code));
            let is_stored = escapes.any && is_binary && kind.holds(line);
            match (parse(), is_stored) {
                (Err(_), true) => Ok(line.into()),
                (Ok(_), true) => {
                    bail!("it could be text or stored bytes; use a dump, or `garland import`")
                }
                (_, false) if escapes.comma => {
                    bail!("-T cannot keep a comma within a field; `garland import` can")
                }
                (parsed, false) => parsed,
            }
        }
    }
}
