//! When to log, to spill, to checkpoint and to grow the log. Each threshold stands here with its
//! reason. Nothing here does I/O.

use crate::pager::{Draft, Footprint, LogPlan, Pager};

/// Keeps a database with one entry under 64 KiB.
const MIN_LOG_BYTES: u64 = 16 << 10;
/// Opening after a crash replays the whole log.
const MAX_LOG_BYTES: u64 = 32 << 20;
/// A smaller buffer could not hold one path through a tree.
const MIN_BUFFER_BLOCKS: u64 = 8;
/// A transaction that will commit by checkpoint writes its finished pages whenever it has this many.
/// The disk then works beside it, and a sorted load keeps reusing the same memory.
const WRITE_BEHIND_BYTES: u64 = 8 << 20;

/// The limits of one handle.
#[derive(Clone, Copy)]
pub(crate) struct Policy {
    page_bytes: u64,
    pub buffer_blocks: u64,
    /// The most that the log may grow to.
    log_cap: u64,
}

/// What a transaction does before its next change.
pub(super) enum Relief {
    None,
    /// Checkpoint the commits beneath it, and spill if that is not enough.
    MakeRoom,
    /// Write the pages that it has finished with.
    WriteBehind,
}

impl Policy {
    pub fn new(page_size: usize, buffer_size: usize, max_size: u64) -> Self {
        Self {
            page_bytes: page_size as u64,
            buffer_blocks: ((buffer_size / page_size) as u64).max(MIN_BUFFER_BLOCKS),
            log_cap: (max_size / 16).clamp(MIN_LOG_BYTES, MAX_LOG_BYTES),
        }
    }

    /// The longest record. A larger transaction would fill the log so fast that its pages are
    /// written soon anyway, so it commits by checkpoint.
    pub(super) fn record_limit(&self) -> usize {
        (self.log_cap / 4).min(self.buffer_blocks.saturating_mul(self.page_bytes)) as usize
    }

    /// Whether a value goes to the file at once. No record could hold it, and copying it into the
    /// buffer first would only double the memory that it takes.
    #[inline]
    pub(super) fn writes_through(&self, value_len: usize) -> bool {
        value_len as u64 > self.page_bytes && value_len > self.record_limit()
    }

    #[inline]
    pub(super) fn relief(&self, draft: &Draft, is_logged: bool) -> Relief {
        if draft.memory_blocks() + draft.base.footprint().blocks > self.buffer_blocks {
            Relief::MakeRoom
        } else if !is_logged && draft.finished_blocks() * self.page_bytes >= WRITE_BEHIND_BYTES {
            Relief::WriteBehind
        } else {
            Relief::None
        }
    }

    /// How many blocks `draft` keeps in memory, if it must spill. It sheds few at a time, since
    /// each page that goes may have to come back.
    pub(super) fn spill_to(&self, draft: &Draft) -> Option<u64> {
        let limit = self.buffer_blocks;
        (draft.memory_blocks() > limit).then(|| limit - (limit / 32).max(4))
    }

    /// Whether the buffer can take these changes. Freed pages count too, since replay would have to
    /// read them.
    pub(super) fn fits_buffer(&self, changes: Footprint) -> bool {
        changes.ids.max(changes.blocks) <= self.buffer_blocks
    }

    /// Whether `draft` can be logged with no checkpoint first.
    pub(super) fn can_log(&self, pager: &Pager, draft: &Draft, record_bytes: u64) -> bool {
        record_bytes <= pager.log.room_bytes()
            && self.fits_buffer(draft.base.footprint().plus(draft.footprint()))
    }

    /// Makes a log if there is none, and a larger one if it has no room for the next record.
    pub(super) fn log_plan(&self, pager: &Pager, record_bytes: u64) -> LogPlan {
        let too_small = pager.log.salt != 0 && record_bytes > pager.log.room_bytes();
        match pager.header.log_bytes() {
            0 => LogPlan::Resize(MIN_LOG_BYTES),
            now if too_small && now < self.log_cap => {
                // The larger the data, the more pages each checkpoint writes for the same commits.
                let data = pager.space.used() * self.page_bytes;
                LogPlan::Resize((now * 4).max(data / 8).min(self.log_cap))
            }
            _ => LogPlan::Keep,
        }
    }
}
