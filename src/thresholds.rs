//! Every number that tunes the write path, with its reason. `engine/policy.rs` has the decisions that
//! rest on most of them. None is part of the file format.

use std::time::Duration;

/// A part of the buffer, in sixteenths.
#[derive(Clone, Copy)]
pub(crate) struct Share(pub u64);

impl Share {
    #[inline]
    pub fn of(self, buffer_bytes: u64) -> u64 {
        (buffer_bytes / WHOLE_BUFFER.0).saturating_mul(self.0)
    }
}

pub(crate) const WHOLE_BUFFER: Share = Share(16);

// The write lock and group commit.

/// How long the first thread in line spins for the write lock. A small transaction is over sooner than
/// this, and sooner than a sleeping thread could wake.
pub(crate) const LOCK_SPIN: Duration = Duration::from_micros(30);
/// The longest that a sync is put off for the sake of a larger group.
pub(crate) const MAX_GATHERING: Duration = Duration::from_micros(300);
/// Changing a snapshot in place is several times cheaper than changing a copy, but keeps readers out,
/// for about a tenth of a microsecond a change. So a commit makes only this many changes that way if
/// someone has begun to read since the last one.
pub(crate) const IN_PLACE_BESIDE_READERS: u64 = 16;
/// The same if no one has.
pub(crate) const IN_PLACE_ALONE: u64 = 4096;
/// For so long after it has queued for the turn, a shared handle may take it again without queueing.
/// Each change of hands wakes a process and makes it catch up, which takes longer than a small commit.
pub(crate) const TURN_SLICE: Duration = Duration::from_millis(1);
/// No system has a lock with a time limit, so such a wait for the turn tries this often.
pub(crate) const TURN_POLL: Duration = Duration::from_micros(100);
/// How long dropping the last shared handle waits for the turn of one that is closing too.
pub(crate) const LAST_TURN_WAIT: Duration = Duration::from_secs(1);

// The write-ahead log.

/// The first WAL. It keeps a database with one entry under 64 KiB.
pub(crate) const MIN_WAL_BYTES: u64 = 16 << 10;
/// Any database may have this much WAL, so that small commits seldom meet a checkpoint.
pub(crate) const SMALL_WAL_BYTES: u64 = 1 << 20;
/// Opening after a crash replays the whole WAL.
pub(crate) const MAX_WAL_BYTES: u64 = 32 << 20;
/// The WAL takes at most one part in this many of `max_size`.
pub(crate) const WAL_PART_OF_MAX_SIZE: u64 = 16;
/// Beyond [`SMALL_WAL_BYTES`], it takes at most one part in this many of the data.
pub(crate) const WAL_PART_OF_DATA: u64 = 2;
/// A full WAL grows by this factor. Each new one leaves a hole, so there should be few of them.
pub(crate) const WAL_GROWTH: u64 = 4;
/// One record takes at most one part in this many of the longest WAL. A larger transaction would fill
/// the WAL so fast that its pages are written soon anyway.
pub(crate) const RECORD_PART_OF_WAL: u64 = 4;
/// How far zeros are written ahead of small, durable records. The first sync of a block has to write
/// the file's metadata too, and this way few syncs are first ones.
pub(crate) const WAL_ZEROS_AHEAD_BYTES: u64 = 128 << 10;
/// The disk is started on unsynced records in stretches of this size, so that the next sync does not
/// have all of them to wait for.
pub(crate) const WAL_WRITEBACK_BYTES: u64 = 1 << 20;

// A transaction's memory.

/// A smaller buffer could not hold one path through a tree.
pub(crate) const MIN_BUFFER_BLOCKS: u64 = 8;
/// Patches leave pages at least this much.
pub(crate) const MIN_PAGE_SHARE: Share = Share(2);
/// A spill writes one part in this many of the pages in memory. It writes few at a time, since each
/// page that goes may have to come back.
pub(crate) const SPILL_PART: u64 = 32;
/// A transaction that will commit by checkpoint writes its finished pages whenever it has this many, or
/// [`WRITE_BEHIND_SHARE`] if that is less. The disk then works beside it, and a sorted load keeps
/// reusing the same memory.
pub(crate) const WRITE_BEHIND_BYTES: u64 = 2 << 20;
pub(crate) const WRITE_BEHIND_SHARE: Share = Share(2);
/// If this many spilled pages have changed again since the last spill, the disk is not started on the next
/// ones at once. They too are likely to be written again.
pub(crate) const MANY_ABANDONED: usize = 16;
/// How much of a streamed value is in memory at once. It is enough for long writes.
pub(crate) const STREAM_PIECE_BYTES: u64 = 1 << 20;
/// Each time a transaction's patches have grown by this much, it spills every page. The pool of frames
/// gives memory back to the system only once none is in use.
pub(crate) const POOL_HANDOVER_SHARE: Share = Share(2);

// Changing many keys at once.

/// `insert_many` and `remove_many` ask for the leaves of so many keys at once. A disk gains little from more.
pub(crate) const BATCH_KEYS: usize = 1024;
/// A batch ends early once it holds this much, since encoding may have copied its values.
pub(crate) const BATCH_BYTES: usize = 1 << 20;
/// The leaves of so many of a batch's keys are read first, to learn whether the others are in memory.
pub(crate) const BATCH_PROBES: usize = 16;

// Patches.

/// A smaller buffer has no memory to spare for patches beside the pages that folding changes.
pub(crate) const MIN_PATCHING_BLOCKS: u64 = 32;
/// Patches start once the next checkpoint would write this much. An earlier start would shorten that
/// one stall, but a burst of commits that ends soon after takes longer with patches than without.
pub(crate) const START_PATCHING_SHARE: Share = Share(4);
/// In a file that has more than [`LARGE_FILE_BUFFERS`] they start after this much. Scattered changes seldom
/// meet the same leaf twice there, and each would wait for its leaf.
pub(crate) const START_PATCHING_EARLY_BYTES: u64 = 1 << 20;
pub(crate) const LARGE_FILE_BUFFERS: u64 = 2;
/// Changes count as scattered if their pages take this many times the bytes of their records.
pub(crate) const SCATTER_FACTOR: u64 = 4;
/// Folding can split every leaf, so patches need this many times the data to be available in the file.
pub(crate) const PATCHING_ROOM_FACTOR: u64 = 2;
/// Above this weight the sweep folds patches. The more there are, the more deltas each write of a leaf
/// serves.
pub(crate) const SWEEP_SHARE: Share = Share(11);
/// Above this weight patches stop, since the sweep is not keeping up.
pub(crate) const STOP_PATCHING_SHARE: Share = Share(12);
/// Above this weight a transaction folds its own patches.
pub(crate) const FOLD_OWN_SHARE: Share = Share(13);
/// One such fold takes in neighbours up to this much.
pub(crate) const OWN_FOLD_GROUP_SHARE: Share = Share(1);
/// A transaction makes patches of at most this weight while it has a savepoint.
pub(crate) const UNDOABLE_SHARE: Share = Share(1);
/// The whole weight of the patches is at most one part in this many of the leaves. Their journal is about
/// twice as large as they are, and takes disk space.
pub(crate) const PATCH_PART_OF_DATA: u64 = 4;
/// Nor is it more than this. Opening after a crash reads all of the journal.
pub(crate) const WHOLE_PATCHES_SHARE: Share = Share(28);
/// If those two allow more than fits in memory, values are evicted once the patches have this weight. Until
/// then no read has to go to the journal.
pub(crate) const EVICT_SHARE: Share = Share(4);
/// The most that one step of the sweep writes, unless [`STEP_SHARE`] is less. A commit waits for the step.
pub(crate) const MAX_STEP_BYTES: u64 = 4 << 20;
/// The same while all patches are being folded, when fewer syncs matter more.
pub(crate) const MAX_DRAINING_STEP_BYTES: u64 = 16 << 20;
pub(crate) const STEP_SHARE: Share = Share(2);
/// A step writes its refilled leaves whenever it has this much of them, so that its sync has little to wait for.
pub(crate) const FOLDED_WRITE_BYTES: u64 = 512 << 10;
/// The disk is asked for what so many steps will read: the one that runs, the one whose pages are verified
/// beside it, and one more.
pub(crate) const STEPS_AHEAD: u64 = 3;
/// At the end of a round of the sweep, half of the journal is outdated at once, and a commit waits for what its
/// checkpoint drops. So that drops only this much, or [`DROPPED_JOURNAL_SHARE`] if that is less. Either is
/// several times what it adds.
pub(crate) const MAX_DROPPED_JOURNAL_BYTES: u64 = 32 << 20;
pub(crate) const DROPPED_JOURNAL_SHARE: Share = Share(8);
/// While one stretch of the journal of this size is read back, the disk works on the next.
pub(crate) const JOURNAL_READ_AHEAD_BYTES: usize = 8 << 20;
/// A backup keeps this much of the journal's pages, for the values of the next leaves. It needs about one page
/// from each checkpoint.
pub(crate) const JOURNAL_CACHE_BYTES: usize = 16 << 20;
/// A walk over scattered patches fetches each from memory so many turns before it is needed.
pub(crate) const PATCHES_AHEAD: usize = 6;
/// After so many deltas in a row for one leaf, more are likely, and the leaf is changed instead.
pub(crate) const LONGEST_SERIES: u8 = 3;
/// Weights are bytes, but no delta weighs less than this. So weights bound the time that opening takes
/// to read deltas, as well as their memory.
pub(crate) const LEAST_DELTA_WEIGHT: u64 = 96;
/// A patch may not overfill a leaf whose mean entry is more than so many times its own weight.
pub(crate) const PUSHED_OUT_FACTOR: u64 = 4;
/// Neighbours are refilled if this many in a hundred have a patch. A fold that splits its leaf changes
/// three pages, so little is lost by rewriting the others.
pub(crate) const REFILL_PERCENT: usize = 40;
/// Once patches of this weight have been folded, the heap's free memory goes back to the system. That
/// takes a look at all of the process's heap.
pub(crate) const TRIM_HEAP_WEIGHT: u64 = 8 << 20;

// Filters.

/// With so many keys in each line of 32 bytes, about one new key in 400 has to read its leaf.
pub(crate) const KEYS_PER_FILTER_LINE: usize = 16;
/// Unless `filter_size` is set, filters may take this much, on top of the buffer.
pub(crate) const DEFAULT_FILTER_SHARE: Share = Share(8);
/// For each new key whose leaf had no filter, so much of its neighbours is read to make theirs. That takes
/// about twice as long as waiting for the one leaf did.
pub(crate) const FILTER_BYTES_PER_MISS: u64 = 192 << 10;
/// A commit counts at most so many such keys.
pub(crate) const MOST_FILTER_MISSES: usize = 1024;
/// While so many bytes of leaves are read for their filters, the disk works on as many again.
pub(crate) const FILTER_READ_AHEAD_BYTES: usize = 4 << 20;
/// After a checkpoint, at most so many of its pages get new filters at once.
pub(crate) const MOST_RENEWED_FILTERS: usize = 16_384;

// Space in the file.

/// The file grows by one part in this many of its length, since growing makes the next sync slow.
pub(crate) const GROWTH_PART: u64 = 8;
pub(crate) const MAX_GROWTH_BYTES: u64 = 64 << 20;
/// The last part in this many of `max_size` adds to the headroom, and costs no disk space until it is used.
pub(crate) const MARGIN_PART: u64 = 32;
/// The headroom for removals is so many blocks, one part in [`HEADROOM_PART`] of those in use, and room
/// for the page table.
pub(crate) const HEADROOM_BLOCKS: u64 = 32;
pub(crate) const HEADROOM_PART: u64 = 128;
/// The sweep of a cramped file refills this many neighbours at once, whatever the buffer's size. Each
/// group can end in a leaf that is not full, and the headroom must hold one group's copy.
pub(crate) const CRAMPED_GROUP_LEAVES: u64 = 32;
/// The most that is cut off the file unasked. That takes time in proportion, and a commit waits for it.
pub(crate) const EXCESS_CUT_BYTES: u64 = 32 << 20;
/// A checkpoint of this many pages takes the longest holes first, and not the lowest, since that makes
/// fewer writes.
pub(crate) const MANY_PAGES: u64 = 512;
/// A hole of this size counts as long. A disk takes about as long to start a write as to write a quarter of it.
pub(crate) const LONG_WRITE_BYTES: u64 = 128 << 10;
/// While there are patches, the file grows to avoid short holes, until it has one free block for so
/// many used ones.
pub(crate) const USED_PER_FREE_BLOCK: u64 = 16;
/// Writes of pages end at multiples of this, which lets the page cache use huge pages.
pub(crate) const WRITE_PIECE_BYTES: u64 = 2 << 20;
