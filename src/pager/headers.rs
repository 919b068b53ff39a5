//! The start of the file: creating it, choosing between the two header copies, and writing them.

use super::Header;
use super::header::{AREA_BYTES, Decoded, HEADER_BYTES, MAGIC};
use crate::error::{Damage, Error, Result};
use crate::storage::Volume;

const COPY_OFFSETS: [usize; 2] = [4096, 8192];

/// What is known of the two copies on the disk.
///
/// A copy is written only while the other one is known to be durable. So the copy that was written
/// last, or an invalid one, is the only one in doubt, and it is always the next to be overwritten.
#[derive(Clone, Copy, Default)]
pub(crate) struct Copies {
    doubtful: usize,
    stamp: u64,
    /// The copy that is not in doubt holds an older generation.
    other_is_older: bool,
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
        let decoded = match Header::decode(&area[offset..offset + HEADER_BYTES]) {
            Decoded::Valid {
                write_features: features @ 1..,
                ..
            } if for_writing => Header::unwritable(features),
            decoded => decoded,
        };
        match decoded {
            Decoded::Valid { header, stamp, .. } => valid[copy] = Some((header, stamp)),
            Decoded::Newer { version, features } => {
                let path = volume.path();
                return Err(Error::UnsupportedVersion {
                    path,
                    version,
                    features,
                });
            }
            Decoded::Invalid => {}
        }
    }

    let rank = |copy: usize| valid[copy].map(|(header, stamp)| (header.generation, stamp));
    let newest = usize::from(rank(1) > rank(0));
    if let Some((header, stamp)) = valid[newest] {
        let other = valid[1 - newest];
        let copies = Copies {
            doubtful: if other.is_some() { newest } else { 1 - newest },
            stamp,
            other_is_older: other.is_some_and(|(other, _)| other != header),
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
        })
    }
}

/// As [`read`], while a writer may be at work. One read can overlap the writing of both copies, or a
/// creation. Three in a row hardly can.
pub(crate) fn read_settled(volume: &Volume) -> Result<Option<Header>> {
    let read = || read(volume, false);
    Ok(read()
        .or_else(|_| read())
        .or_else(|_| read())?
        .map(|(header, _)| header))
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
    fn write_one(&mut self, volume: &Volume, copy: usize, header: &Header) -> Result<()> {
        self.stamp += 1;
        self.doubtful = copy;
        volume.write_vital(COPY_OFFSETS[copy] as u64, &header.encode(self.stamp))?;
        volume.sync()
    }

    /// Brings both copies to `header`, so that losing either one loses nothing.
    pub fn write(&mut self, volume: &Volume, header: &Header) -> Result<()> {
        let first = self.doubtful;
        self.write_one(volume, first, header)?;
        self.write_one(volume, 1 - first, header)?;
        self.other_is_older = false;
        Ok(())
    }

    /// Makes sure that both copies on the disk hold `header`, which was read from them. After a
    /// kill or a failed sync, the cache can show a header that the disk lacks.
    pub fn repair(&mut self, volume: &Volume, header: &Header) -> Result<()> {
        match self.other_is_older {
            true => self.write(volume, header),
            false => self.write_one(volume, self.doubtful, header),
        }
    }
}
