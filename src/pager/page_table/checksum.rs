//! How a location vouches for the bytes of its page.
//!
//! A node holds a digest of itself, and a directory holds nothing but the checksums of other pages,
//! so a CRC tells each of those from an older version. An extent holds only a user's bytes, and needs
//! a [digest](crate::digest). It has one of three forms:
//!
//! | Form | When | The location has |
//! |---|---|---|
//! | sealed | the padding has room for a *seal*, which holds the digest | the CRC of the blocks |
//! | full | it has not | the digest of the blocks |
//! | plain | an earlier release wrote it | the CRC of the blocks |
//!
//! Earlier releases take a sealed extent for a plain one, and so can read it. They refuse a file that
//! has a full one.
//!
//! A seal is the CRC of all that lies before it, a tag, and the digest of all that lies before that
//! digest. Since the seal starts with that CRC, the CRC of the whole extent depends on the tag and the
//! digest alone. So a reader can tie the digest to the location without reading the value twice.

use crate::bytes::u32_at;
use crate::digest::Digester;

pub(crate) const SEAL_BYTES: usize = 12;
const TAG: [u8; 4] = *b"\x89dig";

/// What a location says of its page's bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Checksum {
    Crc(u32),
    /// The low half of the digest of a full extent.
    Digest(u32),
}

impl Checksum {
    pub fn bits(self) -> u32 {
        let (Self::Crc(bits) | Self::Digest(bits)) = self;
        bits
    }

    pub fn is_digest(self) -> bool {
        matches!(self, Self::Digest(_))
    }
}

/// The CRC of every sealed extent that has this `digest`.
fn crc_of_sealed(digest: u32) -> u32 {
    // No bytes at all, followed by their CRC, stand in for any bytes that are followed by theirs.
    crc32fast::hash([[0; 4], TAG, digest.to_le_bytes()].as_flattened())
}

/// Takes the contents of a new extent a piece at a time, and gives its padding and its checksum.
pub(crate) struct Sealer {
    /// How many bytes of the contents are still to come.
    left: usize,
    padding_len: usize,
    /// `None` if there is no room for a seal.
    crc: Option<crc32fast::Hasher>,
    digest: Digester,
}

impl Sealer {
    /// For contents of `len` bytes in all.
    pub fn new(len: usize, page_size: usize) -> Self {
        let padding_len = len.next_multiple_of(page_size) - len;
        Self {
            left: len,
            padding_len,
            crc: (padding_len >= SEAL_BYTES).then(crc32fast::Hasher::new),
            digest: Digester::new(),
        }
    }

    pub fn update(&mut self, piece: &[u8]) {
        self.left -= piece.len();
        self.hash(piece);
    }

    fn hash(&mut self, piece: &[u8]) {
        if let Some(crc) = &mut self.crc {
            crc.update(piece);
        }
        self.digest.update(piece);
    }

    /// Appends to `out` the bytes that fill the last block, and gives the extent's checksum.
    pub fn finish(mut self, out: &mut Vec<u8>) -> Checksum {
        debug_assert_eq!(self.left, 0);
        let seal_len = self.crc.as_ref().map_or(0, |_| SEAL_BYTES);
        let start = out.len();
        out.resize(start + self.padding_len - seal_len, 0);
        self.hash(&out[start..]);
        let Some(crc) = self.crc else {
            return Checksum::Digest(self.digest.finish() as u32);
        };
        for field in [crc.finalize().to_le_bytes(), TAG] {
            self.digest.update(&field);
            out.extend(field);
        }
        let digest = self.digest.finish() as u32;
        out.extend(digest.to_le_bytes());
        Checksum::Crc(crc_of_sealed(digest))
    }
}

/// Appends to `out` the whole blocks of an extent that holds `contents`, and gives their checksum.
pub(crate) fn seal_extent(contents: &[u8], page_size: usize, out: &mut Vec<u8>) -> Checksum {
    let mut sealer = Sealer::new(contents.len(), page_size);
    out.extend_from_slice(contents);
    sealer.update(contents);
    sealer.finish(out)
}

/// Takes the blocks of an extent a piece at a time, and says whether they are the right ones.
#[expect(clippy::large_enum_variant, reason = "it lives briefly, on the stack")]
pub(crate) enum Verifier {
    Crc {
        expected: u32,
        crc: crc32fast::Hasher,
    },
    Digest {
        expected: u32,
        digest: Digester,
        /// How many more bytes the digest covers.
        left: u64,
    },
}

impl Verifier {
    /// For blocks of `len` bytes in all, whose last bytes are `end`.
    pub fn new(checksum: Checksum, len: u64, end: [u8; SEAL_BYTES]) -> Self {
        let by_digest = |expected: u32, left: u64| Self::Digest {
            expected,
            digest: Digester::new(),
            left,
        };
        let in_seal = u32_at(&end, 8);
        match checksum {
            Checksum::Digest(expected) => by_digest(expected, len),
            Checksum::Crc(crc) if end[4..8] == TAG && crc == crc_of_sealed(in_seal) => {
                by_digest(in_seal, len.saturating_sub(4))
            }
            // A stale or damaged seal comes here too, and then fails the CRC.
            Checksum::Crc(expected) => Self::Crc {
                expected,
                crc: crc32fast::Hasher::new(),
            },
        }
    }

    pub fn update(&mut self, piece: &[u8]) {
        match self {
            Self::Crc { crc, .. } => crc.update(piece),
            Self::Digest { digest, left, .. } => {
                let covered = (piece.len() as u64).min(*left);
                digest.update(&piece[..covered as usize]);
                *left -= covered;
            }
        }
    }

    pub fn passes(&self) -> bool {
        match self {
            Self::Crc { expected, crc } => crc.clone().finalize() == *expected,
            Self::Digest {
                expected, digest, ..
            } => digest.finish() as u32 == *expected,
        }
    }
}

/// Whether `blocks` are those of the extent that has `checksum`.
pub(crate) fn verify_extent(blocks: &[u8], checksum: Checksum) -> bool {
    let end = blocks.last_chunk().copied().unwrap_or_default();
    let mut verifier = Verifier::new(checksum, blocks.len() as u64, end);
    verifier.update(blocks);
    verifier.passes()
}
