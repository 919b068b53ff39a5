//! The parsers behind `garland import`. No input may make them panic or pass their limits. Any text
//! must come back the same through `export`'s writer, and so must any value through its cell. No row
//! may go missing in silence.

#![no_main]

#[allow(dead_code, unused_imports, reason = "the command uses the rest")]
#[path = "../../src/bin/garland/formats/mod.rs"]
mod formats;

#[allow(dead_code, unused_imports, reason = "the command uses the rest")]
#[path = "../../src/bin/garland/shared"]
mod shared {
    pub mod escape;
    pub mod kind;
}

use std::collections::HashSet;

use formats::Remark;
use formats::records::json::{self, Lines};
use formats::records::{Dialect, Hints, Input, KEY, RowWriter, Sheet};
use formats::sniff::Head;
use shared::escape::unescape;
use shared::kind::{Cell, Extent, Kind};

const MAX_RECORD_BYTES: usize = 200;
const TYPES: &[&str] = &[
    "str",
    "bytes",
    "[u8;2]",
    "()",
    "bool",
    "i8",
    "u64",
    "f32",
    "f64",
    "uuid",
    "(str,u8)",
    "(bytes,str)",
    "((u8,str),(),[u8;1],i16)",
    "char",
    "Option<str>",
    "Option<Option<u8>>",
    "Option<f32>",
    "Vec<str>",
    "Vec<f32>",
    "[Option<()>;2]",
    "Vec<(u8,Vec<bytes>)>",
    "(Option<(str,u8)>,Vec<char>,str)",
    "Vec<Option<(str)>>",
];

fn input(mut text: &[u8], choice: u8, limit: usize) -> Result<Input<&[u8]>, Remark> {
    let head = Head::read(&mut text)?;
    let _ = (head.is_dump(), head.resemblance());
    let encoding = (choice & 1 != 0).then_some(encoding_rs::SHIFT_JIS);
    Input::new(&head, text, encoding, limit)
}

/// The bits of `choice` are the user's options.
fn hints(choice: u8, columns: &[String]) -> Hints<'_> {
    Hints {
        dialect: Dialect {
            delimiter: b',',
            has_quotes: choice & 4 == 0,
            comment: (choice & 8 != 0).then_some(b'#'),
        },
        is_delimiter_given: choice & 16 != 0,
        has_header: choice & 2 == 0,
        has_one_header: choice & 32 != 0,
        keeps_returns: choice & 64 != 0,
        is_multiline: choice & 128 != 0,
        columns,
    }
}

fn read_sheet(text: &[u8], choice: u8, limit: usize) -> Result<Vec<Vec<String>>, Remark> {
    let columns = [if choice & 2 == 0 { KEY } else { "1" }.into()];
    let hints = hints(choice, &columns);
    let mut sheet = Sheet::new(input(text, choice, limit)?, hints)?;
    assert!(sheet.column(&hints.columns[0])?.is_some());
    let mut rows = Vec::new();
    while let Some(row) = sheet.row()? {
        assert!(row.cells().map(str::len).sum::<usize>() <= limit + 1);
        rows.push(row.cells().map(String::from).collect());
    }
    let lines = 1..=text.len() as u64 + 1;
    assert!(
        sheet
            .doubts
            .remarks()
            .all(|doubt| lines.contains(&doubt.line))
    );
    if let Ok(names) = sheet.distinct_names() {
        assert_eq!(HashSet::<_>::from_iter(&names).len(), names.len());
    }
    Ok(rows)
}

/// In a sheet of plain cells, no row may go missing unless a warning or a refusal tells of it. Each
/// byte picks a cell, and the cells are those that could mislead.
fn account_for_rows(picks: &[u8], choice: u8) {
    const CELLS: &[&str] = &[
        "a",
        "b",
        "7",
        "key",
        "KEY",
        "note",
        "\"",
        "\"a",
        "a\"",
        "\" \"",
        " ",
        "key;a",
        "a;b",
        "key|",
        "\u{feff}a",
        "\u{a0}",
    ];
    let width = 1 + usize::from(choice % 3);
    let delimiter = [",", "\t"][usize::from(choice >> 2 & 1)];
    let ending = ["\n", "\r\n"][usize::from(choice >> 3 & 1)];
    let cells = Vec::from_iter(
        picks
            .iter()
            .map(|&pick| CELLS[usize::from(pick) % CELLS.len()]),
    );
    let rows = std::iter::once(&["key", "note", "more"][..width]).chain(cells.chunks_exact(width));
    let text = String::from_iter(rows.map(|row| row.join(delimiter) + ending));
    let read = || {
        let columns = [KEY.into()];
        let mut sheet = Sheet::new(input(text.as_bytes(), 0, 1 << 20)?, hints(0, &columns))?;
        let mut count = 0;
        while sheet.row()?.is_some() {
            count += 1;
        }
        let is_told = sheet.doubts.remarks().next().is_some();
        assert!(is_told || count == cells.len() / width, "{text:?}");
        Ok::<_, Remark>(())
    };
    let _ = read();
}

fn read_lines(text: &[u8], choice: u8, kind: &Kind) -> Result<(), Remark> {
    let mut lines = Lines::new(input(text, choice, MAX_RECORD_BYTES)?);
    let first = lines.peek()?.map(|object| object.line);
    let mut seen = None;
    while let Some(object) = lines.object()? {
        assert!(object.source.len() <= MAX_RECORD_BYTES);
        assert_eq!(Some(*seen.get_or_insert(object.line)), first);
        read_cell(kind, Cell::Json(object.get("key.a").or(object.get(KEY))?));
    }
    Ok(())
}

/// What is accepted must be readable by a program.
fn read_cell(kind: &Kind, cell: Cell<'_>) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    kind.read_cells(&[cell], &mut bytes).ok()?;
    assert!(kind.holds(&bytes));
    Some(bytes)
}

fn round_trip_value(kind: &Kind, bytes: &[u8]) {
    assert_eq!(kind.cell(bytes).is_some(), kind.holds(bytes));
    if let Some(cell) = kind.cell(bytes) {
        assert_eq!(read_cell(kind, Cell::Text(&cell)).unwrap(), bytes);
        let shown = kind.show(bytes);
        let parsed = kind
            .parse(shown.as_bytes(), Extent::Whole, unescape)
            .unwrap();
        assert!(parsed == bytes || shown.contains("NaN"));
        let json = kind.json(bytes).unwrap();
        let field = Cell::Json(serde_json::from_str(&json).unwrap());
        assert_eq!(read_cell(kind, field).unwrap(), bytes);
    }
}

fn round_trip_rows(text: &str, delimiter: u8) {
    let cells = Vec::from_iter(text.split('~'));
    let mut written = Vec::new();
    let mut writer = RowWriter::new(&mut written, delimiter).unwrap();
    for pair in cells.chunks_exact(2) {
        writer.write(pair[0], pair[1]).unwrap();
    }
    let rows = read_sheet(&written, 0, 1 << 20).unwrap();
    assert_eq!(rows, Vec::from_iter(cells.chunks_exact(2)));
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&[mode, choice, kind], bytes)) = input.split_first_chunk() else {
        return;
    };
    let kind = Kind::named(TYPES[usize::from(kind) % TYPES.len()]).unwrap();
    let text = String::from_utf8_lossy(bytes);
    let after = |start: &str| [start.as_bytes(), bytes].concat();
    // The starts let the fuzzer reach each part of a file without a corpus.
    let read = match mode % 9 {
        0 => read_sheet(bytes, choice, MAX_RECORD_BYTES).map(drop),
        1 => read_sheet(&after("key;a\r\n"), choice, MAX_RECORD_BYTES).map(drop),
        2 => read_sheet(&after("sep="), choice, MAX_RECORD_BYTES).map(drop),
        3 => read_lines(bytes, choice, &kind),
        4 => read_lines(&[&after("{\"key\":"), &b"}"[..]].concat(), choice, &kind),
        5 => return round_trip_rows(&text, b",\t"[usize::from(choice % 2)]),
        6 => return round_trip_value(&kind, bytes),
        7 => return account_for_rows(bytes, choice),
        _ => {
            let built = serde_json::from_slice::<serde_json::Value>(bytes);
            if let Err(error) = json::check(bytes) {
                assert!(built.is_err() && !json::cause(&error, bytes).is_empty());
            }
            if let Ok(parsed) = kind.parse(bytes, Extent::Whole, unescape) {
                assert!(kind.holds(&parsed));
                round_trip_value(&kind, &parsed);
            }
            let _ = (
                kind.parse(bytes, Extent::Start, unescape),
                Kind::named(&text),
            );
            let stored = read_cell(&kind, Cell::Text(&text));
            return stored
                .into_iter()
                .for_each(|bytes| round_trip_value(&kind, &bytes));
        }
    };
    if let Err(remark) = read {
        assert!((1..=bytes.len() as u64 + 2).contains(&remark.line));
    }
});
