//! What a file is, going by its first bytes.

use std::io::Read;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::Remark;

/// Enough for every magic number, and for some lines of text.
const HEAD_BYTES: u64 = 16 << 10;

pub const DELIMITERS: [u8; 4] = *b",;\t|";

/// The first bytes of a text, less its byte-order mark.
pub struct Head {
    pub bytes: Vec<u8>,
    /// What the bytes themselves show the encoding to be.
    pub encoding: Option<&'static Encoding>,
}

/// Signs that a text has a record on each line.
pub struct Resemblance {
    pub format: &'static str,
    /// Alternating keys and values would hardly look like this.
    pub is_strong: bool,
}

impl Head {
    /// Refuses what is known not to be text, with the way to get text out of it.
    pub fn read(input: &mut impl Read) -> Result<Self, Remark> {
        let mut bytes = Vec::new();
        let read = input.take(HEAD_BYTES).read_to_end(&mut bytes);
        read.map_err(|error| Remark::unreadable(1, &error))?;
        if let Some(advice) = binary(&bytes) {
            return Err(Remark::new(1, advice));
        }
        let (encoding, bom_len) = match (Encoding::for_bom(&bytes), &bytes[..]) {
            (Some((encoding, bom_len)), _) => (Some(encoding), bom_len),
            (None, [_, 0, _, 0, ..]) => (Some(UTF_16LE), 0),
            (None, [0, _, 0, _, ..]) => (Some(UTF_16BE), 0),
            _ => (None, 0),
        };
        bytes.drain(..bom_len);
        Ok(Self { bytes, encoding })
    }

    /// The whole lines among these bytes that are not blank.
    fn lines(&self) -> Vec<String> {
        let encoding = self.encoding.unwrap_or(UTF_8);
        let text = encoding.decode_without_bom_handling(&self.bytes).0;
        let is_cut = self.bytes.len() as u64 + 3 >= HEAD_BYTES;
        let whole = text.rsplit_once('\n').filter(|_| is_cut);
        let lines = whole.map_or(&*text, |(whole, _)| whole).lines();
        let filled = lines.map(str::trim).filter(|line| !line.is_empty());
        filled.map(String::from).collect()
    }

    pub fn is_dump(&self) -> bool {
        self.lines().first().is_some_and(|line| line == "VERSION=3")
    }

    pub fn resemblance(&self) -> Option<Resemblance> {
        let lines = self.lines();
        if lines.first()?.starts_with('{') && lines.iter().all(|line| line.starts_with('{')) {
            return Some(Resemblance {
                format: "JSON Lines",
                is_strong: lines.iter().all(|line| line.starts_with("{\"")),
            });
        }
        DELIMITERS.into_iter().find_map(|delimiter| {
            let rows = Vec::from_iter(lines.iter().map(|line| cells(line, delimiter)));
            let (header, rows) = rows.split_first()?;
            // A title or a quoted line break makes a few lines differ.
            let width = rows.get(rows.len() / 2).unwrap_or(header).len();
            let alike = rows.iter().filter(|row| row.len() == width).count();
            let alike = alike + usize::from(header.len() == width);
            let is_name = |cell: &&str| {
                cell.trim_start_matches('"')
                    .starts_with(char::is_alphabetic)
            };
            let is_numeric = |column: usize| {
                let mut cells = rows.iter().filter_map(|row| row.get(column));
                cells.all(|cell| cell.parse::<f64>().is_ok())
            };
            (width > 1 && alike * 4 >= lines.len() * 3).then(|| Resemblance {
                format: if delimiter == b'\t' { "TSV" } else { "CSV" },
                is_strong: rows.len() > 1
                    && header.len() == width
                    && header.iter().all(is_name)
                    && (width > 2 || (0..width).any(is_numeric)),
            })
        })
    }
}

/// Good enough to count a line's cells by.
fn cells(line: &str, delimiter: u8) -> Vec<&str> {
    let mut is_quoted = false;
    let divides = |letter: char| {
        is_quoted ^= letter == '"';
        !is_quoted && letter == char::from(delimiter)
    };
    line.split(divides).collect()
}

fn binary(head: &[u8]) -> Option<&'static str> {
    // LMDB's magic follows a page header, whose length depends on the version and the word size.
    let is_lmdb = [12, 16, 24].into_iter().any(|at| {
        let magic = head.get(at..at + 4).unwrap_or_default();
        head.starts_with(&[0; 4]) && matches!(magic, b"\xde\xc0\xef\xbe" | b"\xbe\xef\xc0\xde")
    });
    Some(match head {
        _ if is_lmdb => {
            "this is an LMDB database, not text; run `mdb_dump -n -a FILE | garland load DB`"
        }
        _ if head.starts_with(b"SQLite format 3\0") => {
            "this is an SQLite database, not text; run \
             `sqlite3 -csv -header FILE 'select * from TABLE' | garland import DB --key COLUMN`"
        }
        _ if head.starts_with(b"redb\x1a\n\xa9\r\n") => {
            "this is a redb database, not text; only a program that knows its types can read it, \
             so copy its tables as docs/migrating.md shows"
        }
        _ if head.starts_with(b"\x89garland") => {
            "this is a garland database, not text; run `garland dump FILE -a | garland load DB`"
        }
        [_, _, 0, 0, ..] | [0, 0, ..] => "this is UTF-32, or not text; save it as UTF-8",
        [0x1f, 0x8b, ..] => "this is gzip; pipe it through `gzip -dc`",
        [0x28, 0xb5, 0x2f, 0xfd, ..] => "this is zstd; pipe it through `zstd -dc`",
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', b'&', ..] => {
            "this is bzip2; pipe it through `bzip2 -dc`"
        }
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "this is xz; pipe it through `xz -dc`",
        [b'P', b'K', 3, 4, ..] => {
            "this is a spreadsheet or a zip archive; save it as CSV, or unpack it"
        }
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "this is an Excel workbook; save it as CSV",
        _ => return None,
    })
}
