//! Remembers bytes as they were written, so that no checksum has to say whether they are still there.

use std::collections::HashMap;

use crc32fast::hash;
use twox_hash::XxHash3_64;

use crate::decode::{PLACE_BYTES, number};

pub type Preamble = [u8; PLACE_BYTES];

/// What follows a record's preamble.
#[derive(Clone, Copy, PartialEq)]
pub enum Wholeness {
    /// The body that was written with it.
    Whole,
    Torn,
    /// Other bytes with the same CRC as that body.
    TornUnseenByCrc,
}

#[derive(Default)]
pub struct Originals {
    /// For each record, as much of its body as was written.
    bodies: HashMap<Preamble, Vec<u8>>,
    /// Each block with its number. The CRC only narrows the search.
    blocks: HashMap<u32, Vec<(Vec<u8>, u64)>>,
    block_count: u64,
}

impl Originals {
    pub fn note_record(&mut self, preamble: Preamble, written: &[u8]) {
        self.bodies.insert(preamble, written.to_vec());
    }

    /// Compares the bytes that are `found` after `preamble` with those that were written there.
    pub fn judge(&self, preamble: &Preamble, found: &[u8]) -> Wholeness {
        let written = self.bodies.get(preamble).map_or(&[][..], Vec::as_slice);
        if written.len() < found.len() {
            // A write that failed halfway never showed the rest, which the WAL may hold by chance.
            return match found.starts_with(written) && has_checksum(preamble, found) {
                true => Wholeness::Whole,
                false => Wholeness::Torn,
            };
        }
        if found == written {
            Wholeness::Whole
        } else if hash(found) == hash(written) {
            Wholeness::TornUnseenByCrc
        } else {
            Wholeness::Torn
        }
    }

    /// A number, from 1 up, that no block with other bytes has.
    pub fn block(&mut self, bytes: &[u8]) -> u64 {
        let alike = self.blocks.entry(hash(bytes)).or_default();
        if let Some(&(_, number)) = alike.iter().find(|(known, _)| known == bytes) {
            return number;
        }
        self.block_count += 1;
        alike.push((bytes.to_vec(), self.block_count));
        self.block_count
    }
}

fn has_checksum(preamble: &Preamble, body: &[u8]) -> bool {
    let digest = XxHash3_64::oneshot_with_seed(number(preamble, 0, 8), body);
    u64::from(digest as u32) == number(preamble, 24, 4)
}
