//! Blocks that the current generation does not use, but that a reader of an older one may.

use std::collections::BTreeMap;
use std::mem;
use std::ops::Range;

use crate::pager::{Block, Run};
use crate::sync::Mutex;

struct Retiree {
    run: Run,
    /// The generations that used it.
    life: Range<u64>,
}

/// The generations that have readers, in order.
struct Pins(Vec<Range<u64>>);

impl Pins {
    fn new(mut pinned: Vec<Range<u64>>) -> Self {
        pinned.sort_unstable_by_key(|pin| pin.start);
        pinned.dedup_by(|later, earlier| {
            let joins = later.start <= earlier.end;
            if joins {
                earlier.end = earlier.end.max(later.end);
            }
            joins
        });
        Self(pinned)
    }

    fn newest_in(&self, life: &Range<u64>) -> Option<u64> {
        let after = self.0.partition_point(|pin| pin.start < life.end);
        let newest = self.0[..after].last()?.end.min(life.end) - 1;
        life.contains(&newest).then_some(newest)
    }

    /// The generations that have no reader.
    fn gaps(&self) -> impl Iterator<Item = Range<u64>> {
        let starts = [0].into_iter().chain(self.0.iter().map(|pin| pin.end));
        let ends = self.0.iter().map(|pin| pin.start).chain([u64::MAX]);
        starts.zip(ends).map(|(start, end)| start..end)
    }
}

#[derive(Default)]
struct State {
    /// Those that no release has looked at yet.
    new: Vec<Retiree>,
    /// The others, each under the newest reader that needs it. They are looked at again only when
    /// that reader ends, so a checkpoint costs no more for all that other readers keep.
    by_reader: BTreeMap<u64, Vec<Retiree>>,
}

/// Only the writer changes it. The lock is for `stats`, which does not wait for the writer.
#[derive(Default)]
pub(crate) struct Retired(Mutex<State>);

impl Retired {
    pub(super) fn clear(&self) {
        *self.0.lock() = State::default();
    }

    /// Adds runs, each with the generations that used it.
    pub(super) fn add(&self, runs: impl Iterator<Item = (Run, Range<u64>)>) {
        let new = &mut self.0.lock().new;
        for (run, life) in runs {
            match new.last_mut() {
                // A checkpoint gives its runs from the end of the file down.
                Some(last) if last.life == life && Block(run.end()) == last.run.start => {
                    last.run = Run::new(run.start.0..last.run.end());
                }
                _ => new.push(Retiree { run, life }),
            }
        }
    }

    /// Gives `free` each run that no `pinned` generation uses, with the first generation that did.
    pub(super) fn release(&self, pinned: Vec<Range<u64>>, mut free: impl FnMut(Run, u64)) {
        let pins = Pins::new(pinned);
        let state = &mut *self.0.lock();
        let mut doubtful = mem::take(&mut state.new);
        for gap in pins.gaps() {
            while let Some((&ended, _)) = state.by_reader.range(gap.clone()).next() {
                doubtful.extend(state.by_reader.remove(&ended).into_iter().flatten());
            }
        }
        for retiree in doubtful {
            match pins.newest_in(&retiree.life) {
                Some(reader) => state.by_reader.entry(reader).or_default().push(retiree),
                None => free(retiree.run, retiree.life.start),
            }
        }
    }

    /// Each run, with the generations that used it.
    pub(super) fn runs(&self) -> Vec<(Run, Range<u64>)> {
        let state = self.0.lock();
        let all = state.by_reader.values().flatten().chain(&state.new);
        all.map(|retiree| (retiree.run, retiree.life.clone()))
            .collect()
    }

    /// How many of the blocks the `pinned` generations use.
    pub fn needed_by(&self, pinned: Vec<Range<u64>>) -> u64 {
        let pins = Pins::new(pinned);
        let state = self.0.lock();
        let all = state.by_reader.values().flatten().chain(&state.new);
        let needed = all.filter(|retiree| pins.newest_in(&retiree.life).is_some());
        needed.map(|retiree| retiree.run.len).sum()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn a_block_is_freed_exactly_when_no_reader_is_left_in_its_life() {
        let mut rng = fastrand::Rng::with_seed(1);
        let retired = Retired::default();
        let mut lives = BTreeMap::new();
        let mut readers = BTreeSet::new();
        for generation in 1..500 {
            readers.retain(|_| rng.u8(..20) > 0);
            readers.extend(rng.bool().then_some(generation - 1));
            let birth = rng.u64(..=generation);
            for block in (4 * generation..4 * generation + 4).rev() {
                let life = birth.saturating_sub(rng.u64(..2))..generation;
                retired.add([(Run::new(block..block + 1), life.clone())].into_iter());
                lives.insert(block, life);
            }
            // This handle and another may read the same generation.
            let twice = readers.iter().chain(readers.iter().step_by(3));
            let pinned = Vec::from_iter(twice.map(|&reader| reader..reader + 1));
            let is_needed = |life: &Range<u64>| readers.range(life.clone()).next().is_some();
            let needed = lives.values().filter(|life| is_needed(life)).count();
            assert_eq!(retired.needed_by(pinned.clone()), needed as u64);
            retired.release(pinned, |run, birth| {
                for life in run.blocks().map(|block| lives.remove(&block).unwrap()) {
                    assert!(life.start == birth && !is_needed(&life));
                }
            });
            assert_eq!(lives.len(), needed);
        }
    }
}
