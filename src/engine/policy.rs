//! The write path's decisions: when to log, to spill, to patch, to fold, to checkpoint and to grow the
//! WAL. Nothing here does I/O. The numbers stand in [`thresholds`](crate::thresholds), with their reasons.

use super::settings::Settings;
use crate::pager::{Draft, Footprint, Pager, Patches, Snapshot, Source, WalPlan};
use crate::thresholds::*;
use crate::tree::Refill;

/// The limits of one handle.
#[derive(Clone, Copy)]
pub(crate) struct Policy {
    page_bytes: u64,
    pub buffer_blocks: u64,
    /// The most that the WAL may grow to.
    wal_cap: u64,
    /// The longest record. A larger transaction commits by checkpoint.
    pub record_limit: usize,
    pub max_key_len: usize,
    may_patch: bool,
    pub checks_filters: bool,
}

/// What a transaction does before its next change.
pub(super) enum Relief {
    None,
    /// Checkpoint the commits beneath it, and fold and spill if that is not enough.
    MakeRoom,
    /// Write the pages that it has finished with.
    WriteBehind,
}

/// One step of the sweep.
#[derive(Clone, Copy)]
pub(super) struct Step {
    /// It ends once it has changed so many.
    pub blocks: u64,
    /// How many neighbours it folds together.
    pub group_leaves: u64,
    /// It refills every group, which takes the least space, and so may use the headroom for folding.
    pub is_cramped: bool,
}

impl Step {
    pub fn refill(self) -> Refill {
        if self.is_cramped {
            Refill::Always
        } else {
            Refill::IfCheap
        }
    }

    pub fn needs_less_room_than(self, other: Self) -> bool {
        self.blocks < other.blocks || (self.is_cramped && !other.is_cramped)
    }
}

impl Policy {
    pub fn new(page_size: usize, settings: &Settings) -> Self {
        let page_bytes = page_size as u64;
        let buffer_blocks = settings.buffer_size as u64 / page_bytes;
        let buffer_blocks = buffer_blocks.clamp(MIN_BUFFER_BLOCKS, 1 << 40);
        let buffer_bytes = buffer_blocks * page_bytes;
        let wal_cap = settings.max_size / WAL_PART_OF_MAX_SIZE;
        let wal_cap = wal_cap.clamp(MIN_WAL_BYTES, MAX_WAL_BYTES);
        Self {
            page_bytes,
            buffer_blocks,
            // This way a smaller buffer also makes for a shorter recovery.
            wal_cap: wal_cap.min(buffer_bytes.max(SMALL_WAL_BYTES)),
            record_limit: (wal_cap / RECORD_PART_OF_WAL).min(buffer_bytes) as usize,
            max_key_len: settings.key_limit(page_size),
            // Patches cost time, and what they save is writes to a disk.
            may_patch: buffer_blocks >= MIN_PATCHING_BLOCKS && !settings.in_memory,
            checks_filters: settings.checks_filters,
        }
    }

    #[inline]
    fn bytes_of(&self, share: Share) -> u64 {
        share.of(self.buffer_blocks * self.page_bytes)
    }

    /// What a checkpoint writes for `changes`, roughly.
    fn written_bytes(&self, changes: Footprint) -> u64 {
        changes.blocks * self.page_bytes + changes.deltas
    }
}

/// A transaction's memory.
impl Policy {
    /// Whether a value goes to the file at once. No record could hold it, and copying it into the
    /// buffer first would only double the memory that it takes.
    #[inline]
    pub(super) fn writes_through(&self, value_len: usize) -> bool {
        value_len as u64 > self.page_bytes && value_len > self.record_limit
    }

    /// How much of a streamed value is in memory at once. It is a whole number of pages.
    pub(super) fn piece_bytes(&self) -> usize {
        self.bytes_of(WHOLE_BUFFER).min(STREAM_PIECE_BYTES) as usize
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
        let enough = WRITE_BEHIND_BYTES.min(self.bytes_of(WRITE_BEHIND_SHARE));
        draft.finished_blocks() * self.page_bytes >= enough
    }

    /// The same for a step of the sweep.
    pub(super) fn writes_behind_folding(&self, draft: &Draft) -> bool {
        let enough = FOLDED_WRITE_BYTES.min(self.bytes_of(WRITE_BEHIND_SHARE));
        draft.finished_blocks() * self.page_bytes >= enough
    }

    /// The bytes of the buffer that patches leave to pages.
    #[inline]
    fn page_allowance(&self, draft: &Draft) -> u64 {
        let patches = draft.base.patches.weight() + draft.patches.peak_weight();
        let least = (MIN_BUFFER_BLOCKS * self.page_bytes).max(self.bytes_of(MIN_PAGE_SHARE));
        self.bytes_of(WHOLE_BUFFER)
            .saturating_sub(patches)
            .max(least)
    }

    /// Whether `draft` has to fold some of its own patches. Folding others would free nothing yet.
    #[inline]
    pub(super) fn must_fold(&self, draft: &Draft) -> bool {
        let own = draft.patches.weight();
        own > 0 && draft.base.patches.weight() + own > self.bytes_of(FOLD_OWN_SHARE)
    }

    /// The most weight that a transaction's patches take while it has a savepoint.
    pub(super) fn most_undoable_weight(&self) -> u64 {
        self.bytes_of(UNDOABLE_SHARE)
    }

    /// How many neighbouring leaves such a fold takes in.
    pub(super) fn own_fold_leaves(&self) -> u64 {
        self.bytes_of(OWN_FOLD_GROUP_SHARE) / self.page_bytes
    }

    /// How many blocks `draft` keeps in memory, if it must spill.
    pub(super) fn spill_to(&self, draft: &Draft) -> Option<u64> {
        let limit = self.page_allowance(draft) / self.page_bytes;
        let spilled = (limit / SPILL_PART).max(MIN_BUFFER_BLOCKS / 2);
        (draft.memory_blocks() > limit).then_some(limit - spilled)
    }

    /// Whether a spill takes all pages, so that patches can have their memory. `emptied_at` is the
    /// weight of the draft's patches when a spill last did.
    pub(super) fn empties_pool(&self, draft: &Draft, emptied_at: u64) -> bool {
        draft.patches.weight() > emptied_at + self.bytes_of(POOL_HANDOVER_SHARE)
    }
}

/// Patches and the sweep.
impl Policy {
    /// Whether patches may start or go on: the file has room to fold them, and the sweep keeps up.
    pub(super) fn allows_patches(&self, pager: &Pager, patches: &Patches) -> bool {
        self.may_patch
            && !pager.patching.is_cramped
            && pager.space.likely_available() / PATCHING_ROOM_FACTOR >= pager.space.used()
            && patches.weight() <= self.bytes_of(STOP_PATCHING_SHARE)
    }

    /// Whether patches start: the next checkpoint would write a large part of the buffer, and most of
    /// that for nothing, as the changes are scattered.
    pub(super) fn starts_patches(&self, pager: &Pager, draft: &Draft, record_bytes: u64) -> bool {
        let pages = draft.footprint_with_base().blocks * self.page_bytes;
        let mut enough = self.bytes_of(START_PATCHING_SHARE);
        if pager.space.used() / LARGE_FILE_BUFFERS > self.buffer_blocks {
            enough = enough.min(START_PATCHING_EARLY_BYTES);
        }
        !pager.patching.mode.is_wanted()
            && pages > enough
            && pages / SCATTER_FACTOR > draft.base.logged_bytes + record_bytes
            && self.allows_patches(pager, &draft.base.patches)
    }

    /// What the whole weight of `patches` should stay under.
    fn most_whole_weight(&self, pager: &Pager, patches: &Patches) -> u64 {
        let used = pager.space.used() * self.page_bytes;
        let leaves = used.saturating_sub(patches.journal_weight(self.page_bytes));
        self.bytes_of(WHOLE_PATCHES_SHARE)
            .min(leaves / PATCH_PART_OF_DATA)
    }

    /// Whether the values that a checkpoint of `source` saves should leave memory. They do only if memory
    /// is what limits the patches, since a read of an evicted value takes one more page.
    pub(super) fn evicts(&self, pager: &Pager, source: &Source<'_>) -> bool {
        let patches = &source.base().patches;
        pager.patching.mode.takes_deltas()
            && patches.weight() + source.footprint().deltas > self.bytes_of(EVICT_SHARE)
            && self.most_whole_weight(pager, patches) > self.bytes_of(SWEEP_SHARE)
    }

    /// Whether the sweep has to fold patches.
    pub(super) fn must_sweep(&self, pager: &Pager, patches: &Patches) -> bool {
        if patches.is_empty() {
            return false;
        }
        // In a steady round, the journal is twice the patches. It shrinks only once the oldest patch is
        // gone, so a limit on it alone would bring bursts. With a limit on the sum, the sweep speeds up gently.
        let both = patches.whole_weight() + patches.journal_weight(self.page_bytes);
        patches.weight() > self.bytes_of(SWEEP_SHARE)
            || both / 3 > self.most_whole_weight(pager, patches)
            || !self.allows_patches(pager, patches)
    }

    pub(super) fn most_dropped_journal_pages(&self) -> u64 {
        let bytes = self.bytes_of(DROPPED_JOURNAL_SHARE);
        bytes.min(MAX_DROPPED_JOURNAL_BYTES) / self.page_bytes
    }

    /// Whether one checkpoint saves both a step and the buffer of `latest`. Otherwise the buffer gets its own
    /// first. It does if patches are ending, so that a step which fails cannot keep it from the disk; if
    /// room or memory may be short; and if the step could break up a run that is reserved for an extent.
    pub(super) fn steps_over_buffer(&self, pager: &Pager, latest: &Snapshot) -> bool {
        let buffer = latest.footprint();
        pager.patching.mode.takes_deltas()
            && self.allows_patches(pager, &latest.patches)
            && self.written_bytes(buffer) <= self.step_bytes()
            && buffer.adjacent == 0
    }

    fn step_bytes(&self) -> u64 {
        self.bytes_of(STEP_SHARE).min(MAX_STEP_BYTES)
    }

    /// The sweep's next step. In a tight file it takes a third of the room, since a step can overshoot
    /// by a group, and the page table needs its share.
    pub(super) fn step(&self, pager: &Pager) -> Step {
        let is_cramped = pager.patching.is_cramped;
        let mut kept = pager.removal_headroom(Footprint::default());
        if is_cramped {
            kept += pager.group_room();
        }
        let room = pager.space.likely_available().saturating_sub(kept);
        let bytes = if pager.patching.mode.takes_deltas() {
            self.step_bytes()
        } else {
            self.bytes_of(STEP_SHARE).min(MAX_DRAINING_STEP_BYTES)
        };
        let blocks = (bytes / self.page_bytes).min(room / 3).max(1);
        Step {
            blocks,
            group_leaves: if is_cramped {
                CRAMPED_GROUP_LEAVES
            } else {
                blocks / 2
            },
            is_cramped,
        }
    }
}

/// The WAL and checkpoints.
impl Policy {
    /// Whether the buffer can take these changes. Freed pages count too, since replay would have to
    /// read them.
    pub(super) fn fits_buffer(&self, changes: Footprint) -> bool {
        changes.ids.max(changes.blocks) <= self.buffer_blocks
    }

    /// Whether `draft` can be logged with no checkpoint first.
    pub(super) fn can_log(&self, pager: &Pager, draft: &Draft, record_bytes: u64) -> bool {
        record_bytes <= pager.wal.room_bytes() && self.fits_buffer(draft.footprint_with_base())
    }

    /// Whether a checkpoint comes early. While there is a journal, the buffer holds no more than a step
    /// of the sweep writes, so that no commit waits for long.
    /// That also bounds the leaves that replay reads.
    pub(super) fn is_checkpoint_due(&self, pager: &Pager, draft: &Draft) -> bool {
        let changes = draft.footprint_with_base();
        pager.patching.mode.has_journal() && self.written_bytes(changes) > self.step_bytes()
    }

    /// Makes a WAL if there is none, and sizes it anew if it has no room for the next record.
    /// `changes` is what the checkpoint that empties it will write.
    pub(super) fn wal_plan(&self, pager: &Pager, record_bytes: u64, changes: Footprint) -> WalPlan {
        let now = pager.header.wal_bytes();
        if now == 0 {
            return WalPlan::Resize {
                bytes: MIN_WAL_BYTES,
            };
        }
        if pager.wal.salt == 0 || record_bytes <= pager.wal.room_bytes() {
            return WalPlan::Keep;
        }
        let data = (pager.space.used() - pager.header.wal.run.len) * self.page_bytes;
        let most = (data / WAL_PART_OF_DATA)
            .max(SMALL_WAL_BYTES)
            .min(self.wal_cap);
        // A longer WAL saves checkpoints, which is worth its space only if they write much.
        let checkpoints_are_dear = self.written_bytes(changes) >= now / WAL_GROWTH;
        let wanted = if checkpoints_are_dear {
            (now * WAL_GROWTH).max(data / WAL_PART_OF_DATA / WAL_GROWTH)
        } else {
            (now * WAL_GROWTH).min(SMALL_WAL_BYTES)
        };
        let wanted = wanted.min(most);
        // Each new WAL leaves a hole, so small steps are not taken.
        let grows = wanted >= now * 2 || (wanted > now && wanted == self.wal_cap);
        let is_far_too_long = now > most * WAL_GROWTH;
        if grows || is_far_too_long {
            WalPlan::Resize { bytes: wanted }
        } else {
            WalPlan::Keep
        }
    }
}
