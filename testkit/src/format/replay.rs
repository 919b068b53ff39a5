//! The second reader's WAL: finding the records, and applying them to plain maps.

use std::ops::{Bound, Range, RangeBounds};

use crc32fast::hash as crc;

use super::reader::{FRAME_BYTES, HAS_WAL_DIGESTS, Reader, Record};
use super::{digest, number};
use crate::fixtures::Entries;

/// The sequence number of the frame at `at` and the one that it declares durable, if it is valid.
fn frame(file: &[u8], at: usize, salt: u64) -> Option<(u64, u64)> {
    let frame = &file[at..at + FRAME_BYTES];
    let valid = number(&frame[..8]) == salt && number(&frame[28..]) == u64::from(crc(&frame[..28]));
    let sequence = number(&frame[8..16]);
    valid.then(|| (sequence, sequence - number(&frame[16..20])))
}

pub(super) fn body_checksum(read_features: u64, salt: u64, body: &[u8]) -> u32 {
    match read_features & HAS_WAL_DIGESTS {
        0 => crc(body),
        _ => digest(salt, body),
    }
}

pub(super) fn read_wal(reader: &mut Reader<'_>, wal: Range<usize>, salt: u64, mut latest: u64) {
    let (file, mut at) = (reader.file, wal.start);
    let features = reader.found.read_features;
    while at < wal.end
        && let Some((sequence, synced)) = frame(file, at, salt)
        && sequence == latest + 1
        && let body =
            (at + FRAME_BYTES..at + FRAME_BYTES + number(&file[at + 20..at + 24]) as usize)
        && body.end <= wal.end
        && number(&file[at + 24..at + 28])
            == u64::from(body_checksum(features, salt, &file[body.clone()]))
    {
        reader.field("record sequence", at + 8, 8);
        reader.field("record lag", at + 16, 4);
        reader.field("record length", at + 20, 4);
        let place = at..body.end;
        reader.found.records.push(Record {
            place,
            sequence,
            synced,
        });
        (at, latest) = (body.end.next_multiple_of(FRAME_BYTES), sequence);
        Body {
            reader,
            rest: body,
            selected: None,
        }
        .apply();
    }
    let mut later = (at..wal.end)
        .step_by(FRAME_BYTES)
        .filter_map(|at| frame(file, at, salt));
    assert!(
        later.all(|(_, synced)| synced <= latest),
        "a durable record is damaged"
    );
}

struct Body<'r, 'a> {
    reader: &'r mut Reader<'a>,
    rest: Range<usize>,
    selected: Option<String>,
}

impl Body<'_, '_> {
    fn byte(&mut self, name: &'static str) -> u8 {
        self.reader.field(name, self.rest.next().unwrap(), 1) as u8
    }

    /// The place of the next string.
    fn place(&mut self) -> Range<usize> {
        let mut len = 0;
        for shift in (0..).step_by(7) {
            let byte = self.byte("string length");
            len |= usize::from(byte & 0x7f) << shift;
            if byte & 0x80 == 0 {
                break;
            }
        }
        assert!(len <= self.rest.len());
        self.rest.start += len;
        self.rest.start - len..self.rest.start
    }

    fn string(&mut self, name: &'static str) -> Vec<u8> {
        let place = self.place();
        self.reader.bytes(name, place.start, place.len()).to_vec()
    }

    fn name(&mut self) -> String {
        String::from_utf8(self.string("logged name")).unwrap()
    }

    fn bound(&mut self) -> Bound<Vec<u8>> {
        match self.byte("bound") {
            0 => Bound::Unbounded,
            1 => Bound::Included(self.string("logged key")),
            2 => Bound::Excluded(self.string("logged key")),
            other => panic!("a bound of kind {other}"),
        }
    }

    fn entries(&mut self) -> &mut Entries {
        let name = self.selected.as_ref().unwrap();
        &mut self.reader.found.contents.get_mut(name).unwrap().entries
    }

    fn apply(mut self) {
        while !self.rest.is_empty() {
            let tag = self.byte("operation");
            self.reader.found.operations.insert(tag);
            assert!(self.operate(tag), "operation {tag} has nothing to work on");
        }
    }

    fn operate(&mut self, tag: u8) -> bool {
        match tag {
            1 => {
                let name = self.name();
                self.reader
                    .found
                    .contents
                    .contains_key(self.selected.insert(name))
            }
            2 => {
                let (name, schema) = (self.name(), self.place());
                let table = self.reader.read_schema(schema);
                self.selected = Some(name.clone());
                self.reader.found.contents.insert(name, table).is_none()
            }
            3 => {
                let name = self.name();
                self.selected = None;
                self.reader.found.contents.remove(&name).is_some()
            }
            4 => {
                let (from, to) = (self.name(), self.name());
                self.selected = None;
                let tables = &mut self.reader.found.contents;
                let table = tables.remove(&from).unwrap();
                tables.insert(to, table).is_none()
            }
            5 | 8 => {
                let (key, value) = (self.string("logged key"), self.string("logged value"));
                self.entries().insert(key, value);
                true
            }
            10 => {
                let (key, value) = (self.string("logged key"), self.string("logged value"));
                self.entries().insert(key, value).is_none()
            }
            6 | 9 => {
                let key = self.string("logged key");
                self.entries().remove(&key).is_some()
            }
            7 => {
                let bounds = (self.bound(), self.bound());
                let before = self.entries().len();
                self.entries().retain(|key, _| !bounds.contains(key));
                self.entries().len() < before
            }
            _ => false,
        }
    }
}
