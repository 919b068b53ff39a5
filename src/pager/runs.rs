//! A set of numbers, kept as maximal runs.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::successors;
use std::ops::Range;

#[derive(Clone, Default)]
pub(crate) struct Runs {
    /// From each run's start to its end.
    by_start: BTreeMap<u64, u64>,
    /// Length and start, so that finding room never takes a long search.
    by_len: BTreeSet<(u64, u64)>,
    total: u64,
}

impl Runs {
    pub fn total(&self) -> u64 {
        self.total
    }

    pub fn longest(&self) -> u64 {
        self.by_len.last().map_or(0, |&(len, _)| len)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Range<u64>> {
        self.by_start.iter().map(|(&start, &end)| start..end)
    }

    /// The start of the shortest run that holds `len`.
    pub fn best_fit(&self, len: u64) -> Option<u64> {
        self.by_len
            .range((len, 0)..)
            .next()
            .map(|&(_, start)| start)
    }

    /// The start of the lowest run that holds `len`. It looks at one run of each length.
    pub fn first_fit(&self, len: u64) -> Option<u64> {
        let shortest_from = |len: u64| self.by_len.range((len, 0)..).next().copied();
        match self.iter().next() {
            Some(first) if first.end - first.start >= len => Some(first.start),
            _ => successors(shortest_from(len), |&(len, _)| shortest_from(len + 1))
                .map(|(_, start)| start)
                .min(),
        }
    }

    /// The first run that starts at `start` or later and holds `len`. It looks at all on the way.
    pub fn next_fit(&self, start: u64, len: u64) -> Option<Range<u64>> {
        let runs = self.by_start.range(start..);
        runs.map(|(&start, &end)| start..end)
            .find(|run| run.end - run.start >= len)
    }

    /// The lengths of the runs, longest first.
    pub fn lengths(&self) -> impl Iterator<Item = u64> {
        self.by_len.iter().rev().map(|&(len, _)| len)
    }

    /// The last run that starts below `end`.
    fn last_below(&self, end: u64) -> Option<Range<u64>> {
        self.by_start
            .range(..end)
            .next_back()
            .map(|(&start, &end)| start..end)
    }

    /// Where the unbroken stretch of members just below `end` starts, or `end` if there is none.
    pub fn start_of_run_to(&self, end: u64) -> u64 {
        self.last_below(end)
            .filter(|run| run.end >= end)
            .map_or(end, |run| run.start)
    }

    /// The lowest member from `number` on.
    pub fn first_from(&self, number: u64) -> Option<u64> {
        match self.last_below(number + 1) {
            Some(run) if run.contains(&number) => Some(number),
            _ => self
                .by_start
                .range(number..)
                .next()
                .map(|(&start, _)| start),
        }
    }

    pub fn insert(&mut self, mut range: Range<u64>) {
        while !range.is_empty()
            && let Some(run) = self
                .last_below(range.end + 1)
                .filter(|run| run.end >= range.start)
        {
            range = range.start.min(run.start)..range.end.max(run.end);
            self.unlink(run);
        }
        self.link(range);
    }

    pub fn remove(&mut self, range: Range<u64>) {
        while !range.is_empty()
            && let Some(run) = self
                .last_below(range.end)
                .filter(|run| run.end > range.start)
        {
            self.unlink(run.clone());
            self.link(run.start..range.start);
            self.link(range.end..run.end);
        }
    }

    fn link(&mut self, run: Range<u64>) {
        if !run.is_empty() {
            self.by_start.insert(run.start, run.end);
            self.by_len.insert((run.end - run.start, run.start));
            self.total += run.end - run.start;
        }
    }

    fn unlink(&mut self, run: Range<u64>) {
        self.by_start.remove(&run.start);
        self.by_len.remove(&(run.end - run.start, run.start));
        self.total -= run.end - run.start;
    }
}
