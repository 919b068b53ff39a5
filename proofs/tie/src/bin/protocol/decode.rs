//! Says what a file's bytes are, in the terms of `Contents.v`. It follows docs/format.md, and shares
//! no code with the engine.
//!
//! The model takes it that different bytes never pass for each other. So blocks and records are told
//! apart here by their bytes, and a checksum that is blind to a difference shows as a disagreement.

use std::collections::{HashMap, HashSet};
use std::fmt::{self, Display, Write};
use std::ops::Range;

use crc32fast::hash;
use twox_hash::XxHash3_64;

use crate::originals::{Originals, Preamble, Wholeness};

pub const PLACE_BYTES: usize = 32;
pub const SECTOR_BYTES: usize = 512;
pub const HEADER_AREA_BYTES: usize = 3 * 4096;
pub const LANDMARKS: [usize; 3] = [0, 4096, 8192];
const MAGIC: &[u8] = b"\x89garland";
const LOCATION_BYTES: usize = 24;
const NODE: u64 = 1;
const DIRECTORY: u64 = 3;
const FULL_EXTENT: u64 = 4;
const NAMED_BYTES: usize = 768;
/// No block has this number, so a header that names it is never sound.
const MISSING: u64 = 0;

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Zeros,
    Noise,
    Identity,
    /// Blocks have the same number only if they have the same bytes.
    Block(u64),
    Header {
        id: usize,
        generation: u64,
        has_journal: bool,
        has_unplaced: bool,
        has_snapshot_directory: bool,
    },
    Record {
        preamble: Preamble,
        wholeness: Wholeness,
    },
}

pub struct Piece(pub Range<usize>, pub Content);

pub fn places(bytes: usize) -> usize {
    bytes.div_ceil(PLACE_BYTES)
}

pub fn number(bytes: &[u8], at: usize, len: usize) -> u64 {
    let digits = bytes[at..at + len].iter().rev();
    digits.fold(0, |number, &digit| number << 8 | u64::from(digit))
}

fn is_zero(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

/// Whether the last four bytes are the checksum of the others.
fn is_sealed(bytes: &[u8]) -> bool {
    let end = bytes.len() - 4;
    u64::from(hash(&bytes[..end])) == number(bytes, end, 4)
}

/// What a location of this `kind` holds for `page`.
fn checksum(kind: u64, page: &[u8]) -> u32 {
    match kind {
        NODE => hash(&page[4..]),
        FULL_EXTENT => XxHash3_64::oneshot(page) as u32,
        _ => hash(page),
    }
}

/// The offsets of the body of the record at offset `at`.
fn body_after(preamble: &Preamble, at: usize) -> Range<usize> {
    at + PLACE_BYTES..at + PLACE_BYTES + number(preamble, 20, 4) as usize
}

pub struct Decoder {
    page_size: usize,
    /// The id under which each header was defined.
    headers: HashMap<Vec<u8>, usize>,
    /// The latest `names` line.
    names: String,
    /// Those of all headers so far. A record with any other salt is a part of some value.
    salts: HashSet<u64>,
    originals: Originals,
}

impl Decoder {
    pub fn new(page_size: usize) -> Self {
        Self {
            page_size,
            headers: HashMap::new(),
            names: String::new(),
            salts: HashSet::new(),
            originals: Originals::default(),
        }
    }

    fn preamble(&self, file: &[u8], at: usize) -> Option<Preamble> {
        let bytes: &Preamble = file.get(at..)?.first_chunk()?;
        // The sequence number is never zero, and far below 2^56. This spares most places the rest.
        let has_sequence = bytes[15] == 0 && bytes[8..15] != [0; 7];
        let is_valid =
            has_sequence && is_sealed(bytes) && self.salts.contains(&number(bytes, 0, 8));
        is_valid.then_some(*bytes)
    }

    /// The record at offset `at`. Of one whose body is torn, that is the preamble alone.
    fn record(&self, file: &[u8], at: usize) -> Option<Piece> {
        let preamble = self.preamble(file, at)?;
        let body = body_after(&preamble, at);
        let found = file.get(body.clone());
        let wholeness = found.map_or(Wholeness::Torn, |found| {
            self.originals.judge(&preamble, found)
        });
        let end = match wholeness {
            Wholeness::Whole => body.end,
            _ => body.start,
        };
        Some(Piece(
            at..end,
            Content::Record {
                preamble,
                wholeness,
            },
        ))
    }

    /// What a write to `offsets` has put in `file`.
    pub fn written(&mut self, file: &[u8], offsets: Range<usize>) -> Vec<Piece> {
        if let Some(preamble) = self.preamble(file, offsets.start) {
            let body = body_after(&preamble, offsets.start);
            let written = file.get(body.start..body.end.min(offsets.end));
            self.originals
                .note_record(preamble, written.unwrap_or_default());
        }
        if let Some(Piece(found, content)) = self.record(file, offsets.start) {
            let rest = found.end.next_multiple_of(PLACE_BYTES)..offsets.end;
            let mut pieces = vec![Piece(found.start..found.end.min(offsets.end), content)];
            pieces.extend((!rest.is_empty()).then_some(Piece(rest, Content::Noise)));
            return pieces;
        }
        self.sectors_and_blocks(file, offsets)
    }

    /// All that `file` holds. A later piece lies over an earlier one.
    pub fn whole_file(&mut self, file: &[u8]) -> Vec<Piece> {
        let mut pieces = self.sectors_and_blocks(file, 0..file.len());
        let offsets = (HEADER_AREA_BYTES..file.len()).step_by(PLACE_BYTES);
        pieces.extend(offsets.filter_map(|at| self.record(file, at)));
        pieces
    }

    fn sectors_and_blocks(&mut self, file: &[u8], offsets: Range<usize>) -> Vec<Piece> {
        let (mut pieces, mut at) = (Vec::new(), offsets.start);
        // The model knows a header copy by its first place, so a write inside one begins there.
        if at < HEADER_AREA_BYTES {
            at -= at % SECTOR_BYTES;
        }
        while at < offsets.end {
            let unit = match at < HEADER_AREA_BYTES {
                true => SECTOR_BYTES,
                false => self.page_size,
            };
            let end = (at + 1).next_multiple_of(unit).min(offsets.end);
            let content = match at < HEADER_AREA_BYTES {
                true => self.sector(file, at),
                false if end - at == unit => Content::Block(self.originals.block(&file[at..end])),
                false => Content::Noise,
            };
            pieces.push(Piece(at..end, content));
            at = end;
        }
        pieces
    }

    /// The sector of the header area at offset `at`.
    pub fn sector(&mut self, file: &[u8], at: usize) -> Content {
        let bytes = &file[at.min(file.len())..file.len().min(at + SECTOR_BYTES)];
        match bytes.strip_prefix(MAGIC) {
            None if is_zero(bytes) => Content::Zeros,
            _ if bytes.len() < SECTOR_BYTES => Content::Noise,
            Some(rest) if at == 0 && is_zero(rest) => Content::Identity,
            Some(_) if is_sealed(bytes) => Content::Header {
                id: self.define(file, bytes),
                generation: number(bytes, 56, 8),
                has_journal: !is_zero(&bytes[160..184]),
                has_unplaced: bytes[16] & 8 != 0,
                has_snapshot_directory: !is_zero(&bytes[192..216]),
            },
            _ => Content::Noise,
        }
    }

    /// Prints a header that is new, with the blocks that it names in `file`.
    fn define(&mut self, file: &[u8], header: &[u8]) -> usize {
        if let Some(&id) = self.headers.get(header) {
            return id;
        }
        let field = |at| number(header, at, 8);
        assert!(
            field(16) <= 0b1_1111 && field(24) <= 1 && is_zero(&header[472..508]),
            "the header has a feature that may name blocks, and that this decoder does not know"
        );
        let mut names = String::from("names");
        let mut seen = HashSet::new();
        let [_, _, snapshot_directory] =
            [136, 160, 192].map(|top| self.name(file, &header[top..], &mut seen, &mut names));
        let snapshots = snapshot_directory
            .unwrap_or_default()
            .chunks_exact(NAMED_BYTES);
        for (index, named) in snapshots.take(number(header, 134, 2) as usize).enumerate() {
            if header[216 + index / 8] >> (index % 8) & 1 == 0 {
                self.name(file, &named[136..], &mut seen, &mut names);
            }
        }
        if names != self.names {
            println!("{names}");
            self.names = names;
        }
        let id = self.headers.len();
        let place = |block: u64| places(block as usize * self.page_size);
        let [stamp, generation, sequence, salt] = [48, 56, 64, 104].map(field);
        let [reach, start, end] = [field(72), field(88), field(88) + field(96)].map(place);
        println!("header {id} {generation} {stamp} {sequence} {reach} {start} {end} {salt}");
        self.headers.insert(header.to_vec(), id);
        self.salts.insert(salt);
        id
    }

    /// Lists the blocks at and below `location`, unless it was `seen`. Gives its page, if that verifies.
    fn name<'a>(
        &mut self,
        file: &'a [u8],
        location: &'a [u8],
        seen: &mut HashSet<&'a [u8]>,
        names: &mut String,
    ) -> Option<&'a [u8]> {
        let kind = number(location, 6, 2);
        if kind == 0 || !seen.insert(&location[..LOCATION_BYTES]) {
            return None;
        }
        let start = number(location, 0, 6) as usize * self.page_size;
        let end = start + number(location, 8, 4) as usize * self.page_size;
        let page = file.get(start..end);
        let page = page.filter(|page| u64::from(checksum(kind, page)) == number(location, 12, 4));
        for at in (start..end).step_by(self.page_size) {
            let end = at + self.page_size;
            let block = page.map_or(MISSING, |_| self.originals.block(&file[at..end]));
            write!(names, " {} {} {block}", places(at), places(end)).unwrap();
        }
        if let Some(page) = page.filter(|_| kind == DIRECTORY) {
            for location in page.chunks_exact(LOCATION_BYTES) {
                self.name(file, location, seen, names);
            }
        }
        page
    }
}

impl Display for Content {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Zeros => write!(out, "zeros"),
            Self::Noise => write!(out, "noise"),
            Self::Identity => write!(out, "identity"),
            Self::Block(block) => write!(out, "block:{block}"),
            Self::Header { id, .. } => write!(out, "header:{id}"),
            Self::Record { preamble, .. } => {
                let [salt, sequence] = [0, 8].map(|at| number(preamble, at, 8));
                let [lag, len, checksum] = [16, 20, 24].map(|at| number(preamble, at, 4));
                let (claim, size) = (sequence.saturating_sub(lag), 1 + places(len as usize));
                write!(out, "record:{salt}:{sequence}:{claim}:{size}:{checksum}")
            }
        }
    }
}

impl Display for Piece {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(offsets, content) = self;
        let (start, stop) = (offsets.start / PLACE_BYTES, places(offsets.end));
        write!(out, "{start} {stop} {content}")
    }
}
