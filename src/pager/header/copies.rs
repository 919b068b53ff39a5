//! The start of the file: creating it, choosing between the two header copies, and writing them.

use super::{AREA_BYTES, COUNTER_LIMIT, Decoded, HEADER_BYTES, MAGIC, STAMP_AT};
use crate::error::{Damage, Error, Result};
use crate::pager::Header;
use crate::storage::Volume;

/// What an incremental backup has in place of the identity.
pub(crate) const INCREMENT_MAGIC: &[u8; 8] = b"\x89garlinc";
const COPY_OFFSETS: [usize; 2] = [4096, 8192];

/// What is known of the two copies on the disk.
///
/// A copy is written only while the other one is known to be durable. So the copy that was written
/// last, or an invalid one, is the only one in doubt, and it is always the next to be overwritten.
/// The exception is the first write of a creation, which has no other copy to rely on.
#[derive(Clone, Copy, Default)]
pub(crate) struct Copies {
    doubtful: usize,
    /// The doubtful copy's stamp, or the one that it will get if it is invalid.
    stamp: u64,
    /// The copy that is not in doubt holds an older generation, or has never been written.
    pub other_is_older: bool,
}

fn identity() -> [u8; HEADER_BYTES] {
    let mut sector = [0; HEADER_BYTES];
    sector[..MAGIC.len()].copy_from_slice(MAGIC);
    sector
}

/// The newest valid header, or `None` for a creation that did not finish.
pub(crate) fn read(volume: &Volume, for_writing: bool) -> Result<Option<(Header, Copies)>> {
    let len = volume.len()?;
    let mut area = [0; AREA_BYTES as usize];
    volume.read(0, &mut area[..len.min(AREA_BYTES) as usize])?;

    let mut valid = [None; 2];
    for (copy, offset) in COPY_OFFSETS.into_iter().enumerate() {
        match Header::decode(&area[offset..offset + HEADER_BYTES], for_writing) {
            Decoded::Valid { header, stamp } => valid[copy] = Some((header, stamp)),
            Decoded::Newer {
                version,
                unknown_features,
            } => {
                let path = volume.path();
                return Err(Error::UnsupportedVersion {
                    path,
                    version,
                    features: unknown_features,
                });
            }
            Decoded::Invalid => {}
        }
    }

    let rank = |copy: usize| valid[copy].map(|(header, stamp)| (header.generation, stamp));
    let newest = usize::from(rank(1) > rank(0));
    if let Some((header, stamp)) = valid[newest] {
        let other = valid[1 - newest];
        // A file that ends before its second copy has no proof that the first reached the disk.
        let other_is_torn = other.is_none() && len > COPY_OFFSETS[1] as u64;
        let copies = Copies {
            doubtful: if other_is_torn { 1 - newest } else { newest },
            stamp: stamp + u64::from(other_is_torn),
            other_is_older: other.map_or(!other_is_torn, |(other, _)| other != header),
        };
        return Ok(Some((header, copies)));
    }

    let has_identity = area.starts_with(&identity());
    if len <= AREA_BYTES && (has_identity || area.iter().all(|&byte| byte == 0)) {
        Ok(None)
    } else if has_identity || COPY_OFFSETS.iter().any(|&at| area[at..].starts_with(MAGIC)) {
        Err(volume.corrupt(None, None, Damage::Header))
    } else {
        Err(Error::NotADatabase {
            path: volume.path(),
            hint: foreign_hint(&area),
        })
    }
}

/// Whether both copies hold `header`. One short read tells, so this is quicker than choosing a header.
pub(crate) fn both_hold(volume: &Volume, header: &Header) -> bool {
    const APART: usize = COPY_OFFSETS[1] - COPY_OFFSETS[0];
    let mut bytes: [u8; APART + HEADER_BYTES] = [0; APART + HEADER_BYTES];
    let holds = |copy: &[u8]| match Header::decode(&copy[..HEADER_BYTES], false) {
        Decoded::Valid { header: found, .. } => found == *header,
        _ => false,
    };
    volume.read(COPY_OFFSETS[0] as u64, &mut bytes).is_ok() && bytes.chunks(APART).all(holds)
}

/// What a file that begins with `start` is, and what to do with it, if it is of a well-known kind.
fn foreign_hint(start: &[u8]) -> Option<&'static str> {
    // It follows a page header, whose length depends on the machine's word.
    let lmdb_magic = 0xbeef_c0de_u32.to_le_bytes();
    if start[12..].starts_with(&lmdb_magic) || start[16..].starts_with(&lmdb_magic) {
        Some("it is LMDB's, so convert it with `mdb_dump` and `garland load`")
    } else if start.starts_with(b"redb\x1a\n") {
        Some("it is redb's, so copy its tables with a program that opens both")
    } else if start.starts_with(b"SQLite format 3\0") {
        Some(
            "it is SQLite's, so export its rows with `sqlite3` and read them with `garland import`",
        )
    } else if start.starts_with(INCREMENT_MAGIC) {
        Some("it is an increment, so give it to `garland restore` after its full backup")
    } else if start.starts_with(b"VERSION=3\n") {
        Some("it is a dump, so read it into a new file with `garland load`")
    } else {
        None
    }
}

/// As [`read`], for those who create nothing, and while a writer may be at work. One read can overlap
/// the writing of both copies, or a creation. Three in a row hardly can.
pub(crate) fn read_settled(volume: &Volume) -> Result<Header> {
    let read = || match read(volume, false)? {
        Some((header, _)) => Ok(header),
        None => Err(volume.corrupt(None, None, Damage::Unfinished)),
    };
    read().or_else(|_| read()).or_else(|_| read())
}

/// Makes an empty database. The file stays within the header area until a header is durable, so a
/// crash on the way cannot be taken for damage.
pub(crate) fn create(volume: &Volume, page_size: usize) -> Result<(Header, Copies)> {
    // Without the identity, a torn first header would look like some other program's file.
    volume.write_vital(0, &identity())?;
    volume.sync()?;
    let id = u128::from(volume.random()) << 64 | u128::from(volume.random());
    let header = Header::empty(page_size, id);
    let mut copies = Copies::default();
    copies.write(volume, &header)?;
    volume.sync_name()?;
    Ok((header, copies))
}

/// All the blocks before the first page, for a file that is written in one pass.
pub(crate) fn area(header: &Header) -> Vec<u8> {
    let mut area = identity().to_vec();
    for (stamp, offset) in (1..).zip(COPY_OFFSETS) {
        area.resize(offset, 0);
        area.extend(header.encode(stamp));
    }
    area.resize(header.first_block() as usize * header.page_size, 0);
    area
}

impl Copies {
    fn write_doubtful(&self, volume: &Volume, header: &Header) -> Result<()> {
        let offset = COPY_OFFSETS[self.doubtful] as u64;
        volume.write_vital(offset, &header.encode(self.stamp))?;
        volume.sync()
    }

    fn write_other(&mut self, volume: &Volume, header: &Header) -> Result<()> {
        self.doubtful = 1 - self.doubtful;
        self.stamp += 1;
        self.other_is_older = false;
        // All headers begin alike, so a write that failed early could leave this copy at risk and
        // yet looking sound. The stamp's first byte spoils it, for the next writer to see.
        let offset = COPY_OFFSETS[self.doubtful] + STAMP_AT;
        volume.write_vital(offset as u64, &[self.stamp as u8])?;
        let written = self.write_doubtful(volume, header);
        written.map_err(|error| volume.poison(error))
    }

    /// Brings both copies to `header`, so that losing either one loses nothing.
    pub fn write(&mut self, volume: &Volume, header: &Header) -> Result<()> {
        self.stamp += 1;
        self.write_doubtful(volume, header)
            .and_then(|()| self.write_other(volume, header))
            // Even after a clean refusal, the disk may hold a generation that this handle lacks.
            .map_err(|error| volume.poison(error))
    }

    /// Makes sure that both copies on the disk hold `header`, which was read from them. After a
    /// kill or a failed sync, the cache can show a header that the disk lacks.
    pub fn repair(&mut self, volume: &Volume, header: &Header) -> Result<()> {
        if self.stamp.max(header.generation).max(header.sequence) > COUNTER_LIMIT / 2 {
            // No honest file gets this far, and writing on could make a header that no one can read.
            return Err(volume.corrupt(None, None, Damage::Header));
        }
        volume.secure(0..AREA_BYTES)?;
        // A valid copy gets the very bytes that it has, so a write that fails halfway cannot take
        // back a generation that readers have seen.
        self.write_doubtful(volume, header)?;
        if self.other_is_older {
            self.write_other(volume, header)
        } else {
            Ok(())
        }
    }
}
