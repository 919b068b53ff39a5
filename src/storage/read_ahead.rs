//! What to ask of the disk before it is touched.
//!
//! The map's pages are read one by one, with none of the system's guessing. So garland watches the
//! clock and the count of faults to learn when they are not in memory, and then says what it knows will follow. All of this
//! is hints: races between threads, and wrong guesses, cost only time.

use std::cell::Cell;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::platform;

/// Starts the disk on a range of the file.
type Ask<'a> = &'a dyn Fn(Range<u64>);

/// No disk is so fast. Mapping a cached page mostly takes less, but not on a busy machine.
const SLOW_TOUCH: Duration = Duration::from_micros(15);
/// After a miss, this many pages are asked for ahead before the file is taken to be warm again.
const COLD_PAGES: u64 = 4096;
/// A miss takes about as long as ten pages read in bulk. Each is charged as twenty, so reading the
/// whole file begins once the misses have taken half as long as that would. No workload then loses
/// much.
const BYTES_PER_MISS: u64 = 20 * 4096;
/// Once the file is being read whole, each miss reads this much more of it. The reader waits for
/// it.
const BULK_STEP_BYTES: u64 = 4 << 20;
/// Only scans ask for so many pages at once.
const LONG_REQUEST: usize = 128;
/// The least and the most that is read after a miss that goes on where the last read ended.
const WINDOW_BYTES: Range<u64> = 32 << 10..2 << 20;

/// Whether a file that is not in memory is read into it whole. See
/// [`Options::warming`](crate::Options::warming).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warming {
    /// Once reads have missed about a twentieth of its pages, if it fits in half of the available memory.
    #[default]
    Adaptive,
    /// From the first misses on. This suits a program that will read most of the file.
    Eager,
    /// Never. This suits a program that touches little of the file, or that shares the memory.
    Never,
}

#[derive(Default)]
pub(super) struct ReadAhead {
    cold_pages: AtomicU64,
    /// What the misses have cost so far, at `BYTES_PER_MISS` each.
    spent: AtomicU64,
    /// The longest file that is read whole. By default it is worked out only once it matters.
    bulk_limit: OnceLock<u64>,
    /// How far reading the whole file has got.
    bulk_end: AtomicU64,
    is_eager: AtomicBool,
    /// Where the latest miss, and what was read after it, ended.
    window_end: AtomicU64,
    /// How long that read was.
    window: AtomicU64,
}

impl ReadAhead {
    /// It is called once, at opening.
    pub fn set_warming(&self, warming: Warming) {
        self.is_eager.store(warming == Warming::Eager, Relaxed);
        let limit = match warming {
            Warming::Adaptive => return,
            Warming::Eager => u64::MAX,
            Warming::Never => 0,
        };
        self.bulk_limit.get_or_init(|| limit);
    }

    pub fn expect_whole(&self) {
        self.is_eager.store(true, Relaxed);
    }

    #[inline]
    pub fn is_cold(&self) -> bool {
        self.cold_pages.load(Relaxed) > 0
    }

    fn cool_down(&self, pages: u64) {
        if self.is_cold() {
            self.cold_pages
                .store(self.cold_pages.load(Relaxed).saturating_sub(pages), Relaxed);
        }
    }

    /// Touches the first of `bytes`, which lie at `offset`, and learns from how long that takes.
    pub fn touch(&self, ask: Ask<'_>, offset: u64, bytes: &[u8], file_len: u64) {
        let start = Instant::now();
        std::hint::black_box(bytes.first().copied());
        if start.elapsed() < SLOW_TOUCH || !has_waited(platform::major_faults()) {
            return self.cool_down(1);
        }
        self.cold_pages.store(COLD_PAGES, Relaxed);
        let end = offset + bytes.len() as u64;
        let goes_on = offset.abs_diff(self.window_end.load(Relaxed)) < WINDOW_BYTES.start;
        let window = if goes_on {
            (2 * self.window.load(Relaxed)).clamp(WINDOW_BYTES.start, WINDOW_BYTES.end)
        } else {
            0
        };
        if window > 0 {
            ask(end..file_len.min(end + window));
        }
        self.window.store(window, Relaxed);
        self.window_end.store(end + window, Relaxed);
        self.spend(ask, BYTES_PER_MISS, file_len);
    }

    /// Starts the disk on all of `places` at once, and sorts them on the way.
    pub fn request(&self, ask: Ask<'_>, places: &mut [Range<u64>], file_len: u64) {
        let requests = ask_together(ask, places);
        self.cool_down(places.len() as u64);
        // Among others, a request takes a quarter of the time of a miss. But a scan that asks for
        // so many has come far, and is likely to go on.
        let share = if places.len() < LONG_REQUEST { 4 } else { 1 };
        self.spend(ask, requests * BYTES_PER_MISS / share, file_len);
    }

    fn spend(&self, ask: Ask<'_>, cost: u64, file_len: u64) {
        let is_due = self.spent.fetch_add(cost, Relaxed) >= file_len || self.is_eager.load(Relaxed);
        if is_due
            && file_len <= *self.bulk_limit.get_or_init(|| platform::memory_bytes() / 2)
            && self.bulk_end.load(Relaxed) < file_len
        {
            let step = BULK_STEP_BYTES * cost.div_ceil(BYTES_PER_MISS).min(8);
            let start = self.bulk_end.fetch_add(step, Relaxed);
            ask(start..file_len.min(start + step));
        }
    }
}

/// Whether a slow touch waited for the disk, given the count of such `faults` after it. Reading the count
/// before each touch would cost a system call, so this goes by that after the thread's last slow one. With none
/// before, a thread's only fault is taken to be this one.
fn has_waited(faults: Option<u64>) -> bool {
    thread_local!(static BEFORE: Cell<Option<u64>> = const { Cell::new(None) });
    match (BEFORE.replace(faults), faults) {
        (_, None) => true,
        (None, Some(now)) => now == 1,
        (Some(before), Some(now)) => now != before,
    }
}

/// Asks for adjacent `places` in one request, and gives the number of requests. It sorts them on the way.
pub(super) fn ask_together(ask: Ask<'_>, places: &mut [Range<u64>]) -> u64 {
    places.sort_unstable_by_key(|place| place.start);
    let mut requests = 0;
    for joined in places.chunk_by(|left, right| left.end == right.start) {
        ask(joined[0].start..joined[joined.len() - 1].end);
        requests += 1;
    }
    requests
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;

    /// The bytes that are asked for beyond `pages` scattered ones of a 1 GiB file.
    fn extra_bytes(warming: Warming, memory_bytes: u64, pages: u64) -> u64 {
        let ahead = ReadAhead::default();
        let asked = Cell::new(0);
        let ask = |range: Range<u64>| asked.set(asked.get() + range.end - range.start);
        ahead.set_warming(warming);
        ahead.bulk_limit.get_or_init(|| memory_bytes / 2);
        for mut place in (0..pages).map(|page| page * 8192..page * 8192 + 4096) {
            ahead.request(&ask, std::slice::from_mut(&mut place), 1 << 30);
        }
        asked.get() - pages * 4096
    }

    #[test]
    fn a_file_is_read_whole_once_and_only_if_it_fits_and_much_of_it_is_wanted() {
        assert_eq!(extra_bytes(Warming::Adaptive, 4 << 30, 10_000), 0);
        assert_eq!(extra_bytes(Warming::Adaptive, 4 << 30, 100_000), 1 << 30);
        assert_eq!(extra_bytes(Warming::Adaptive, 1 << 30, 100_000), 0);
        assert_eq!(extra_bytes(Warming::Never, 4 << 30, 100_000), 0);
        assert_eq!(extra_bytes(Warming::Eager, 1 << 30, 1000), 1 << 30);
    }

    #[test]
    fn a_slow_touch_counts_as_a_miss_only_if_the_count_of_faults_has_risen() {
        let counts = [Some(7), Some(7), Some(8), Some(8), None, Some(1)];
        assert_eq!(
            counts.map(has_waited),
            [false, false, true, false, true, true]
        );
    }

    #[test]
    fn adjacent_pages_are_asked_for_together() {
        let asked = RefCell::new(Vec::new());
        let ask = |range| asked.borrow_mut().push(range);
        ReadAhead::default().request(&ask, &mut [8..12, 20..24, 0..4, 4..8], 100);
        assert_eq!(asked.into_inner(), [0..12, 20..24]);
    }
}
