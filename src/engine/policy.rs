//! When to log, to spill, to patch, to fold, to checkpoint and to grow the log. Each threshold stands
//! here with its reason. Nothing here does I/O.

use super::Settings;
use crate::pager::{Draft, Footprint, LogPlan, Pager, Patches};
use crate::tree::Refill;

/// Keeps a database with one entry under 64 KiB.
const MIN_LOG_BYTES: u64 = 16 << 10;
/// Any database may have this much log, so that small commits seldom meet a checkpoint.
const SMALL_LOG_BYTES: u64 = 1 << 20;
/// Opening after a crash replays the whole log.
const MAX_LOG_BYTES: u64 = 32 << 20;
/// A smaller buffer could not hold one path through a tree.
const MIN_BUFFER_BLOCKS: u64 = 8;
/// A transaction that will commit by checkpoint writes its finished pages whenever it has this many.
/// The disk then works beside it, and a sorted load keeps reusing the same memory.
const WRITE_BEHIND_BYTES: u64 = 2 << 20;

/// A smaller buffer has no memory to spare for patches beside the pages that folding changes.
const MIN_PATCHING_BLOCKS: u64 = 32;
/// The most pages that one step of the sweep writes. A commit waits for the step.
const MAX_STEP_BYTES: u64 = 16 << 20;

/// The limits of one handle.
#[derive(Clone, Copy)]
pub(crate) struct Policy {
    page_bytes: u64,
    pub buffer_blocks: u64,
    /// The most that the log may grow to.
    log_cap: u64,
    /// The longest record. A larger transaction would fill the log so fast that its pages are
    /// written soon anyway, so it commits by checkpoint.
    pub record_limit: usize,
    may_patch: bool,
}

/// What a transaction does before its next change.
pub(super) enum Relief {
    None,
    /// Checkpoint the commits beneath it, and fold and spill if that is not enough.
    MakeRoom,
    /// Write the pages that it has finished with.
    WriteBehind,
}

impl Policy {
    pub fn new(page_size: usize, settings: &Settings) -> Self {
        let buffer_blocks =
            ((settings.buffer_size / page_size) as u64).clamp(MIN_BUFFER_BLOCKS, 1 << 40);
        let buffer_bytes = buffer_blocks * page_size as u64;
        let log_cap = (settings.max_size / 16).clamp(MIN_LOG_BYTES, MAX_LOG_BYTES);
        Self {
            page_bytes: page_size as u64,
            buffer_blocks,
            // So a smaller buffer also makes for a shorter recovery.
            log_cap: log_cap.min(buffer_bytes.max(SMALL_LOG_BYTES)),
            record_limit: (log_cap / 4).min(buffer_bytes) as usize,
            // Patches save writes to a disk, and cost time.
            may_patch: buffer_blocks >= MIN_PATCHING_BLOCKS && !settings.in_memory,
        }
    }

    /// So many sixteenths of the buffer, in bytes.
    #[inline]
    fn sixteenths(&self, count: u64) -> u64 {
        self.buffer_blocks * self.page_bytes / 16 * count
    }

    /// Whether a value goes to the file at once. No record could hold it, and copying it into the
    /// buffer first would only double the memory that it takes.
    #[inline]
    pub(super) fn writes_through(&self, value_len: usize) -> bool {
        value_len as u64 > self.page_bytes && value_len > self.record_limit
    }

    /// How much of a streamed value is in memory at once: whole pages, and enough for long writes.
    pub(super) fn piece_bytes(&self) -> usize {
        self.sixteenths(16).min(1 << 20) as usize
    }

    #[inline]
    pub(super) fn relief(&self, draft: &Draft, is_logged: bool) -> Relief {
        let pages = (draft.memory_blocks() + draft.base.footprint().blocks) * self.page_bytes;
        if pages > self.page_allowance(draft) || self.must_fold(draft) {
            Relief::MakeRoom
        } else if !is_logged && self.writes_behind(draft) {
            Relief::WriteBehind
        } else {
            Relief::None
        }
    }

    /// Whether `draft`, which a checkpoint will commit, should write its finished pages now.
    #[inline]
    pub(super) fn writes_behind(&self, draft: &Draft) -> bool {
        draft.finished_blocks() * self.page_bytes >= WRITE_BEHIND_BYTES.min(self.sixteenths(2))
    }

    /// The bytes of the buffer that patches leave to pages.
    #[inline]
    fn page_allowance(&self, draft: &Draft) -> u64 {
        let patches = draft.base.patches.weight() + draft.peak_patch_weight();
        let least = self.sixteenths(2).max(MIN_BUFFER_BLOCKS * self.page_bytes);
        self.sixteenths(16).saturating_sub(patches).max(least)
    }

    /// Whether `draft` has to fold some of its own patches. Folding others would free nothing yet.
    #[inline]
    pub(super) fn must_fold(&self, draft: &Draft) -> bool {
        draft.patch_weight() > 0
            && draft.base.patches.weight() + draft.patch_weight() > self.sixteenths(13)
    }

    /// How many blocks `draft` keeps in memory, if it must spill. It sheds few at a time, since
    /// each page that goes may have to come back.
    pub(super) fn spill_to(&self, draft: &Draft) -> Option<u64> {
        let limit = self.page_allowance(draft) / self.page_bytes;
        (draft.memory_blocks() > limit).then(|| limit - (limit / 32).max(4))
    }

    /// Whether a spill takes all pages. Patches take over their share of the buffer, but the pool gives
    /// back memory only once none is in use. `emptied_at` is the patches' weight when it last did.
    pub(super) fn empties_pool(&self, draft: &Draft, emptied_at: u64) -> bool {
        draft.patch_weight() > emptied_at + self.sixteenths(2)
    }

    /// Whether changes may go to patches. Folding can split every leaf, and a file near its limit
    /// must stay able to shed entries, so patches need twice the data to be available.
    pub(super) fn allows_patches(&self, pager: &Pager, patches: &Patches) -> bool {
        self.may_patch
            && !pager.is_cramped
            && pager.space.likely_available() / 2 >= pager.space.used()
            && patches.weight() <= self.sixteenths(12)
    }

    /// Whether patches begin: the next checkpoint would write over a quarter of the buffer, and most
    /// of that for nothing, as the changes are scattered. An earlier start would shorten that one
    /// stall, but a burst of commits that ends soon after takes longer with patches than without.
    pub(super) fn is_under_pressure(
        &self,
        pager: &Pager,
        draft: &Draft,
        record_bytes: u64,
    ) -> bool {
        let pages = draft.footprint_with_base().blocks * self.page_bytes;
        pages > self.sixteenths(4)
            && pages / 4 > draft.base.logged_bytes + record_bytes
            && self.allows_patches(pager, &draft.base.patches)
    }

    /// Whether the commits beneath `draft` have left a checkpoint as much to do as it may have while
    /// there are patches. This also bounds the leaves that replay has to find.
    pub(super) fn is_checkpoint_due(&self, pager: &Pager, draft: &Draft) -> bool {
        let changes = draft.footprint_with_base();
        pager.header.journal.is_some() && self.bytes(changes) > self.step_bytes()
    }

    /// Whether a commit that added notes of this `weight` has done enough once it has checkpointed
    /// `changes`, so that the sweep's step can wait for the next.
    pub(super) fn puts_off_step(&self, changes: Footprint, weight: u64) -> bool {
        self.bytes(changes) > self.step_bytes() / 4 && weight < self.sixteenths(1) / 4
    }

    fn bytes(&self, changes: Footprint) -> u64 {
        changes.blocks * self.page_bytes + changes.notes
    }

    fn step_bytes(&self) -> u64 {
        self.sixteenths(2).min(MAX_STEP_BYTES)
    }

    /// Whether the sweep has to fold the oldest patches. The more there are, the more notes each write
    /// of a leaf serves. But they take memory, and their journal, which is about twice as large, takes
    /// disk space and time to read.
    pub(super) fn must_sweep(&self, pager: &Pager, patches: &Patches) -> bool {
        if patches.is_empty() {
            return false;
        }
        let journal = patches.journal_weight(self.page_bytes);
        let data = (pager.space.used() * self.page_bytes).saturating_sub(journal);
        let most = self.sixteenths(11).min(data / 3);
        patches.weight() > most || journal > 2 * most || !self.allows_patches(pager, patches)
    }

    /// How many blocks one step of the sweep changes. The page table needs its share of a tight file.
    pub(super) fn step_blocks(&self, pager: &Pager) -> u64 {
        let most = self.step_bytes() / self.page_bytes;
        let headroom = pager.removal_headroom(Footprint::default());
        let room = pager.space.likely_available().saturating_sub(headroom);
        most.min(room / 3).max(1)
    }

    /// When the sweep refills leaves. Rewriting one that a named snapshot holds takes more room
    /// than it saves.
    pub(super) fn refill(&self, pager: &Pager) -> Refill {
        if pager.is_cramped && pager.header.roster.is_none() {
            Refill::Always
        } else {
            Refill::IfCheap
        }
    }

    /// Whether folding patches of this `weight` has freed enough memory to ask for its return, which
    /// takes a look at all of the process's heap.
    pub(super) fn trims_heap(&self, weight: u64) -> bool {
        weight > 8 << 20
    }

    /// Whether the buffer can take these changes. Freed pages count too, since replay would have to
    /// read them.
    pub(super) fn fits_buffer(&self, changes: Footprint) -> bool {
        changes.ids.max(changes.blocks) <= self.buffer_blocks
    }

    /// Whether `draft` can be logged with no checkpoint first.
    pub(super) fn can_log(&self, pager: &Pager, draft: &Draft, record_bytes: u64) -> bool {
        record_bytes <= pager.log.room_bytes() && self.fits_buffer(draft.footprint_with_base())
    }

    /// Makes a log if there is none, and sizes it anew if it has no room for the next record.
    /// `changes` is what the checkpoint that empties it will write.
    pub(super) fn log_plan(&self, pager: &Pager, record_bytes: u64, changes: Footprint) -> LogPlan {
        let now = pager.header.log_bytes();
        if now == 0 {
            return LogPlan::Resize(MIN_LOG_BYTES);
        }
        if pager.log.salt == 0 || record_bytes <= pager.log.room_bytes() {
            return LogPlan::Keep;
        }
        let data = (pager.space.used() - pager.header.log.run.len) * self.page_bytes;
        let most = (data / 2).max(SMALL_LOG_BYTES).min(self.log_cap);
        // A longer log saves checkpoints, which is worth its space only if they write much.
        let is_dear = self.bytes(changes) >= now / 4;
        let wanted = match is_dear {
            true => (now * 4).max(data / 8).min(most),
            false => (now * 4).min(SMALL_LOG_BYTES).min(most),
        };
        // Each new log leaves a hole, so small steps are not taken.
        let grows = wanted >= now * 2 || (wanted > now && wanted == self.log_cap);
        match grows || now > most * 4 {
            true => LogPlan::Resize(wanted),
            false => LogPlan::Keep,
        }
    }
}
