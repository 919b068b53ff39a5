//! A record's bytes: a preamble with its own checksum, the body, and padding.

use super::Operation;
use crate::bytes::{put, u32_at, u64_at};
use crate::digest::seeded_digest;

/// The size of a record's preamble. Records also start at multiples of it.
pub(super) const PREAMBLE_BYTES: usize = 32;

/// How the records of a WAL vouch for their bodies.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum RecordForm {
    /// As earlier releases wrote them.
    #[default]
    Crc,
    /// A torn write can leave a new preamble over the body of an old record. Only a digest is sure
    /// to tell the two bodies apart.
    Digest,
}

impl RecordForm {
    pub(super) fn checksum(self, salt: u64, body: &[u8]) -> u32 {
        match self {
            Self::Crc => crc32fast::hash(body),
            Self::Digest => seeded_digest(salt, body) as u32,
        }
    }
}

/// The operations of one transaction, with room for the preamble before them.
pub(crate) struct Record(Vec<u8>);

impl Default for Record {
    fn default() -> Self {
        let mut bytes = Vec::with_capacity(512);
        bytes.resize(PREAMBLE_BYTES, 0);
        Self(bytes)
    }
}

impl Record {
    #[inline]
    pub fn push(&mut self, operation: Operation<'_>) {
        operation.encode(&mut self.0);
    }

    #[inline]
    pub fn body_len(&self) -> usize {
        self.0.len() - PREAMBLE_BYTES
    }

    /// Goes back to an earlier `body_len`.
    pub fn truncate(&mut self, body_len: usize) {
        self.0.truncate(PREAMBLE_BYTES + body_len);
    }

    /// The room that it takes in the WAL.
    pub fn stored_bytes(&self) -> u64 {
        self.0.len().next_multiple_of(PREAMBLE_BYTES) as u64
    }

    pub(super) fn seal(&mut self, salt: u64, sequence: u64, synced: u64) -> &[u8] {
        let body = &self.0[PREAMBLE_BYTES..];
        let lag = u32::try_from(sequence - synced).unwrap_or(u32::MAX);
        let words = [
            lag,
            body.len() as u32,
            RecordForm::Digest.checksum(salt, body),
        ];
        put(&mut self.0, 0, &salt.to_le_bytes());
        put(&mut self.0, 8, &sequence.to_le_bytes());
        put(&mut self.0, 16, words.map(u32::to_le_bytes).as_flattened());
        let checksum = crc32fast::hash(&self.0[..28]);
        put(&mut self.0, 28, &checksum.to_le_bytes());
        self.0.resize(self.stored_bytes() as usize, 0);
        &self.0
    }
}

/// A record's preamble, as read back.
pub(super) struct Preamble {
    pub sequence: u64,
    /// The latest commit that was known to be durable when this one was written.
    pub synced: u64,
    pub body_len: usize,
    pub body_checksum: u32,
}

impl Preamble {
    pub fn has_salt(bytes: &[u8], salt: u64) -> bool {
        u64_at(bytes, 0) == salt
    }

    pub fn decode(bytes: &[u8], salt: u64) -> Option<Self> {
        let valid =
            Self::has_salt(bytes, salt) && crc32fast::hash(bytes.get(..28)?) == u32_at(bytes, 28);
        valid.then(|| Self {
            sequence: u64_at(bytes, 8),
            synced: u64_at(bytes, 8).saturating_sub(u32_at(bytes, 16).into()),
            body_len: u32_at(bytes, 20) as usize,
            body_checksum: u32_at(bytes, 24),
        })
    }
}
