//! Finding the WAL's end, and telling a torn commit from damage.

use std::ops::Range;

use super::record::{PREAMBLE_BYTES, Preamble};
use super::{Operations, Tail};
use crate::bytes::put;
use crate::error::Result;
use crate::storage::Volume;

/// The valid records at the start of a [`Tail`].
#[derive(Default)]
pub(crate) struct Records {
    bytes: Vec<u8>,
    bodies: Vec<Range<usize>>,
    /// What follows them.
    pub rest: Tail,
    /// A record after them was begun, but cannot be replayed.
    pub broken: bool,
    /// The record after them is bad, though a later one says that it was durable.
    pub damaged: bool,
}

/// Reads with positioned reads, since a writer may be appending. With `thorough` it searches the
/// whole WAL for evidence of damage; without, only if the next record has at least been begun.
pub(crate) fn read(volume: &Volume, tail: &Tail, thorough: bool) -> Result<Records> {
    let first = read_once(volume, tail, thorough)?;
    if !first.damaged {
        return Ok(first);
    }
    // The writer may have finished that record, and written the next, since it was looked at. Then
    // it was no damage, and all that follows it is newer than this call.
    let mut again = read_once(volume, tail, true)?;
    again.damaged &= again.rest.sequence <= first.rest.sequence;
    Ok(again)
}

/// Whether a record has at least been begun at the start of `tail`. It takes one short read.
pub(crate) fn has_begun(volume: &Volume, tail: &Tail) -> Result<bool> {
    if tail.room_bytes() < PREAMBLE_BYTES as u64 {
        return Ok(false);
    }
    let mut next: [u8; PREAMBLE_BYTES] = [0; PREAMBLE_BYTES];
    volume.read(tail.offsets.start, &mut next)?;
    Ok(is_begun(&next, tail.salt))
}

fn is_begun(preamble: &[u8], salt: u64) -> bool {
    Preamble::has_salt(preamble, salt) || has_bad_salt(preamble, salt)
}

fn read_once(volume: &Volume, tail: &Tail, thorough: bool) -> Result<Records> {
    let mut records = Records {
        rest: tail.clone(),
        ..Records::default()
    };
    if tail.salt == 0 {
        return Ok(records);
    }
    let mut at = 0;
    while let start = at + PREAMBLE_BYTES
        && let Some(preamble) = Preamble::decode(records.fetch(volume, tail, at..start)?, tail.salt)
        && preamble.sequence == records.rest.sequence + 1
        && let body = (start..start.saturating_add(preamble.body_len))
        && body.end as u64 <= tail.room_bytes()
        && let bytes = records.fetch(volume, tail, body.clone())?
        && tail.form.checksum(tail.salt, bytes) == preamble.body_checksum
    {
        at = body.end.next_multiple_of(PREAMBLE_BYTES);
        records.bodies.push(body);
        records.rest.sequence += 1;
    }
    records.rest.offsets.start += at as u64;
    let next = records.fetch(volume, tail, at..at + PREAMBLE_BYTES)?;
    records.broken = is_begun(next, tail.salt);
    if thorough || records.broken {
        records.search_rest(volume)?;
    }
    Ok(records)
}

/// Whether `bytes` would be a valid preamble if they had the right salt.
fn has_bad_salt(bytes: &[u8], salt: u64) -> bool {
    <[u8; PREAMBLE_BYTES]>::try_from(bytes).is_ok_and(|mut mended| {
        put(&mut mended, 0, &salt.to_le_bytes());
        Preamble::decode(&mended, salt).is_some()
    })
}

impl Records {
    /// Looks for records past the end, and for one which says that the next commit was durable.
    fn search_rest(&mut self, volume: &Volume) -> Result<()> {
        let rest = &self.rest;
        let mut piece = vec![0; rest.room_bytes().min(256 << 10) as usize];
        for offset in rest.offsets.clone().step_by(piece.len().max(1)) {
            piece.truncate((rest.offsets.end - offset) as usize);
            volume.read(offset, &mut piece)?;
            let places = piece.chunks(PREAMBLE_BYTES);
            for preamble in places.filter_map(|bytes| Preamble::decode(bytes, rest.salt)) {
                self.broken = true;
                if preamble.synced > rest.sequence {
                    self.damaged = true;
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// The bytes at `range` of `tail`, or none if that reaches past the WAL.
    fn fetch(&mut self, volume: &Volume, tail: &Tail, range: Range<usize>) -> Result<&[u8]> {
        let have = self.bytes.len();
        let want = (range.end + have.min(1 << 20)).min(tail.room_bytes() as usize);
        if have < range.end && have < want {
            self.bytes.resize(want, 0);
            volume.read(tail.offsets.start + have as u64, &mut self.bytes[have..])?;
        }
        Ok(self.bytes.get(range).unwrap_or_default())
    }

    pub fn stored_bytes(&self) -> u64 {
        let end = self.bodies.last().map_or(0, |body| body.end);
        end.next_multiple_of(PREAMBLE_BYTES) as u64
    }

    pub fn is_empty(&self) -> bool {
        self.bodies.is_empty()
    }

    /// The operations of each commit.
    pub fn commits(&self) -> impl Iterator<Item = Operations<'_>> {
        let bodies = self.bodies.iter().cloned();
        bodies.map(|body| Operations(&self.bytes[body]))
    }
}
