//! The locks by which handles on one file agree who may write. Each is on a byte far past any data.

use std::ops::Range;

const WRITER_BYTE: u64 = 1 << 62;
/// A reader of generation `g` locks the byte at `GENERATION_BYTES + g`.
pub(super) const GENERATION_BYTES: u64 = WRITER_BYTE + 4096;
/// A handle whose descriptor may have duplicates locks one of these bytes, picked at random.
pub(super) const CLAIM_BYTES: Range<u64> = WRITER_BYTE / 2..WRITER_BYTE - 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum FileLock {
    /// Held by the one handle that writes, for as long as it is open.
    ExclusiveWriter,
    /// The same byte, held together by all shared handles.
    SharedWriter,
    /// Held by the shared handle that may write now.
    Turn,
    /// Held by the one that is next.
    Gate,
    /// Held together by the shared handles that may still write.
    Presence,
    /// Held between turns by the shared handle with this token, if its latest turn ended well.
    Voucher { token: u64 },
}

impl FileLock {
    pub const TOKENS: Range<u64> = 1..1 << 60;

    pub(super) fn byte(self) -> u64 {
        match self {
            Self::ExclusiveWriter | Self::SharedWriter => WRITER_BYTE,
            Self::Turn => WRITER_BYTE + 1,
            Self::Gate => WRITER_BYTE + 2,
            Self::Presence => WRITER_BYTE + 3,
            Self::Voucher { token } => Self::TOKENS.end + token,
        }
    }

    /// Whether handles queue for it. They only ever try the others.
    pub(super) fn is_awaited(self) -> bool {
        matches!(self, Self::Turn | Self::Gate)
    }

    pub(super) fn is_exclusive(self) -> bool {
        self == Self::ExclusiveWriter || self.is_awaited()
    }
}
