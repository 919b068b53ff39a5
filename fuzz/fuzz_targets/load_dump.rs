//! The parser behind `garland load`. No input may make it panic or pass its limits. What it accepts
//! must come back the same when written and saved in other ways, and be refused when cut short.

#![no_main]

#[allow(dead_code, unused_imports, reason = "the command uses the rest")]
#[path = "../../src/bin/garland/formats/mod.rs"]
mod formats;

use formats::Remark;
use formats::dump::{Header, Limits, Reader, Spelling, write_end, write_header, write_item};
use formats::sniff::Head;

const LIMITS: Limits = Limits { key: 16, value: 64 };

type Section = (Header, Vec<[Vec<u8>; 2]>);

fn parse(mut text: &[u8], bare: bool) -> Result<Vec<Section>, Remark> {
    let mut reader = Reader::new(&Head::read(&mut text)?, text, bare, LIMITS);
    let mut sections = Vec::new();
    while let Some(header) = reader.section()? {
        let mut entries = Vec::new();
        while let Some(entry) = reader.entry()? {
            assert!(entry.key.len() <= LIMITS.key && entry.value.len() <= LIMITS.value);
            entries.push([entry.key.to_vec(), entry.value.to_vec()]);
        }
        sections.push((header, entries));
    }
    Ok(sections)
}

fn write(sections: &[Section]) -> std::io::Result<String> {
    let mut out = Vec::new();
    for (header, entries) in sections {
        write_header(&mut out, header, 1 << 20)?;
        for item in entries.iter().flatten() {
            write_item(&mut out, header.spelling, item)?;
        }
        write_end(&mut out)?;
    }
    Ok(String::from_utf8(out).unwrap())
}

fn examine(text: &[u8], bare: bool, choice: usize) {
    let mut sections = match parse(text, bare) {
        Ok(sections) => sections,
        Err(remark) => return assert!((1..=text.len() as u64 + 1).contains(&remark.line)),
    };
    let last = sections.len() - 1;
    for (index, (header, _)) in sections.iter_mut().enumerate() {
        header.spelling = [Spelling::Hex, Spelling::Print][(choice + index) % 2];
        header.more = index < last;
    }
    let clean = write(&sections).unwrap();
    let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    let utf16 = Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes));
    for saved in [clean.as_bytes(), windows.as_bytes(), &utf16] {
        assert_eq!(parse(saved, false).unwrap(), sections);
    }
    let cut = choice % clean.trim_end().len();
    assert!(parse(&clean.as_bytes()[..cut], false).is_err());
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // Escaping can triple a header line, and the result must stay under the limit on those.
    let Some(([frame, high, low], text)) = input[..input.len().min(16_000)].split_first_chunk()
    else {
        return;
    };
    // The frames let the fuzzer reach each part of a dump without a corpus.
    let (before, after) = match frame % 6 {
        0 | 1 => ("", ""),
        2 => ("VERSION=3\nformat=bytevalue\nHEADER=END\n ", "\nDATA=END\n"),
        3 => (
            "VERSION=3\nformat=print\nmaxreaders=1\nHEADER=END\n ",
            "\nDATA=END\n",
        ),
        4 => ("VERSION=3\ndatabase=", "\nHEADER=END\n 6b\n \nDATA=END\n"),
        _ => (
            "VERSION=3\ngarland_key=",
            "\nHEADER=END\nDATA=END\nVERSION=3\nHEADER=END\nDATA=END",
        ),
    };
    let text = [before.as_bytes(), text, after.as_bytes()].concat();
    examine(
        &text,
        frame % 6 == 1,
        u16::from_be_bytes([*high, *low]).into(),
    );
});
