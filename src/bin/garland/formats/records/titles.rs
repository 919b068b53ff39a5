//! Finding the header of a CSV or TSV file, below any title.

use std::io::Read;

use super::layout::{Layout, SAMPLE_LINES, no_such_column};
use super::rows::Rows;
use super::{Doubts, Hints, Input};
use crate::formats::Remark;

pub fn find_header(
    input: &Input<impl Read>,
    hints: Hints<'_>,
    doubts: &mut Doubts,
) -> Result<Layout, Remark> {
    let layout = search(input, hints, doubts)?;
    refuse_data_above(input, &layout, hints)?;
    if let Some((&first, rest)) = filled_lines_above(input, &layout).split_first() {
        let rest = rest
            .last()
            .map(|last| format!(" with all up to line {last},"));
        let text = format!(
            "this is left out as a title,{} since the header is on line {}",
            rest.unwrap_or_default(),
            layout.line
        );
        doubts.add(first, &text);
    }
    Ok(layout)
}

/// The lines above the header that are no comments, and have more than delimiters and spaces.
fn filled_lines_above(input: &Input<impl Read>, layout: &Layout) -> Vec<u64> {
    let dialect = layout.dialect;
    let lines = input.rest()[..layout.offset].split(|&byte| byte == input.line_end());
    let is_filled = |line: &[u8]| {
        let mut cells = line.split(|&byte| byte == dialect.delimiter);
        line.first() != dialect.comment.as_ref()
            && cells.any(|cell| !matches!(cell.trim_ascii(), b"" | b"\"\""))
    };
    let numbered = (input.line_at(0)..).zip(lines);
    Vec::from_iter(numbered.filter_map(|(number, line)| is_filled(line).then_some(number)))
}

fn search(
    input: &Input<impl Read>,
    hints: Hints<'_>,
    doubts: &mut Doubts,
) -> Result<Layout, Remark> {
    let line_starts = memchr::memchr_iter(input.line_end(), input.rest()).map(|end| end + 1);
    let mut lone = None;
    let mut likeliest = None::<Layout>;
    let mut fault = None;
    for offset in std::iter::once(0).chain(line_starts).take(SAMPLE_LINES) {
        for (index, dialect) in hints.dialects().enumerate() {
            let layout = match Layout::at(input, offset, dialect, true) {
                Ok(Some(layout)) => layout,
                Ok(None) => continue,
                Err(remark) => {
                    fault = fault.or((index == 0).then_some(remark));
                    continue;
                }
            };
            let has_all = hints.columns.iter().all(|column| layout.has(column));
            if has_all && layout.names.len() > 1 {
                return Ok(match lone {
                    Some(lone) => choose(input, lone, layout, doubts),
                    None => layout,
                });
            } else if has_all {
                // This may be a title that is also a column's name.
                lone.get_or_insert(layout);
            } else if likeliest
                .as_ref()
                .is_none_or(|best| layout.rank() > best.rank())
            {
                likeliest = Some(layout);
            }
        }
    }
    match (lone, fault, likeliest) {
        (Some(layout), ..) => Ok(layout),
        (_, Some(fault), None) => Err(fault),
        (_, Some(fault), Some(layout)) if fault.line <= layout.line => Err(fault),
        (.., Some(layout)) => Err(no_such_column(&layout, hints)),
        (None, None, None) => Err(Remark::new(1, "the input is empty")),
    }
}

/// A `lone` name may be a title, above a header that has that name too. Or it may head a single
/// column, in which a row passes for that `wide` header by chance. The rows between the two speak for
/// the second reading, and those that fit under the wide header for the first.
fn choose(input: &Input<impl Read>, lone: Layout, wide: Layout, doubts: &mut Doubts) -> Layout {
    if wide.alike == 0 {
        return lone;
    }
    let above = filled_lines_above(input, &wide);
    let between = above.iter().filter(|&&line| line > lone.line).count();
    if lone.unlike > 0 || wide.alike > between + wide.unlike {
        return wide;
    }
    let text = format!(
        "this could be a header, but is read as a row of the one column that line {} names; \
         if it is the header, give --delimiter {:?}",
        lone.line,
        char::from(wide.dialect.delimiter)
    );
    doubts.add(wide.line, &text);
    lone
}

/// What stands above the header is left out, so it had better not be data. A mistyped name can
/// make a row of data pass for the header.
fn refuse_data_above(
    input: &Input<impl Read>,
    layout: &Layout,
    hints: Hints<'_>,
) -> Result<(), Remark> {
    let named = layout.names.iter().filter(|name| !name.is_empty()).count();
    let mut rows = Rows::new(input.sample(0), layout.dialect);
    let mut full = 0;
    while rows.advance().unwrap_or(false) {
        let Ok(row) = rows.row() else { continue };
        if row.line >= layout.line {
            break;
        }
        // A spreadsheet pads a title to the table's width, but does not fill it.
        let filled = row.cells().filter(|cell| !cell.trim().is_empty()).count();
        if filled >= named || (filled > 2 && row.width() == layout.names.len()) {
            full += 1;
        }
    }
    if full > 2 || (full > 0 && layout.has_numbers()) {
        let first = Layout::at(input, 0, layout.dialect, true)?;
        return Err(no_such_column(first.as_ref().unwrap_or(layout), hints));
    }
    Ok(())
}
