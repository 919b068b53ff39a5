//! A set of numbers, kept as its parts: the longest ranges that it holds.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::successors;
use std::ops::Range;

#[derive(Clone, Default)]
pub(crate) struct RangeSet {
    /// From each part's start to its end.
    by_start: BTreeMap<u64, u64>,
    /// Length and start, so that finding room never takes a long search.
    by_len: BTreeSet<(u64, u64)>,
    total: u64,
}

impl RangeSet {
    pub fn total(&self) -> u64 {
        self.total
    }

    pub fn longest(&self) -> u64 {
        self.by_len.last().map_or(0, |&(len, _)| len)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Range<u64>> {
        self.by_start.iter().map(|(&start, &end)| start..end)
    }

    /// The start of the shortest part that holds `len`.
    pub fn best_fit(&self, len: u64) -> Option<u64> {
        self.by_len
            .range((len, 0)..)
            .next()
            .map(|&(_, start)| start)
    }

    /// The start of the lowest part that holds `len`. It looks at one part of each length.
    pub fn first_fit(&self, len: u64) -> Option<u64> {
        let shortest_from = |len: u64| self.by_len.range((len, 0)..).next().copied();
        match self.iter().next() {
            Some(first) if first.end - first.start >= len => Some(first.start),
            _ => successors(shortest_from(len), |&(len, _)| shortest_from(len + 1))
                .map(|(_, start)| start)
                .min(),
        }
    }

    /// The first part that starts at `start` or later and holds `len`. It looks at all on the way.
    pub fn next_fit(&self, start: u64, len: u64) -> Option<Range<u64>> {
        let parts = (len <= self.longest()).then(|| self.by_start.range(start..))?;
        parts
            .map(|(&start, &end)| start..end)
            .find(|part| part.end - part.start >= len)
    }

    /// The lengths of the parts, longest first.
    pub fn lengths(&self) -> impl Iterator<Item = u64> {
        self.by_len.iter().rev().map(|&(len, _)| len)
    }

    /// Whether all of `range` is in the set.
    pub fn contains(&self, range: &Range<u64>) -> bool {
        range.is_empty() || self.start_of_part_to(range.end) <= range.start
    }

    /// Whether any of `range` is in the set.
    pub fn overlaps(&self, range: &Range<u64>) -> bool {
        self.first_from(range.start)
            .is_some_and(|first| first < range.end)
    }

    /// The last part that starts below `end`.
    fn last_below(&self, end: u64) -> Option<Range<u64>> {
        self.by_start
            .range(..end)
            .next_back()
            .map(|(&start, &end)| start..end)
    }

    /// Where the unbroken stretch of members just below `end` starts, or `end` if there is none.
    pub fn start_of_part_to(&self, end: u64) -> u64 {
        self.last_below(end)
            .filter(|part| part.end >= end)
            .map_or(end, |part| part.start)
    }

    /// The lowest member from `number` on.
    pub fn first_from(&self, number: u64) -> Option<u64> {
        match self.last_below(number + 1) {
            Some(part) if part.contains(&number) => Some(number),
            _ => self
                .by_start
                .range(number..)
                .next()
                .map(|(&start, _)| start),
        }
    }

    pub fn insert(&mut self, mut range: Range<u64>) {
        while !range.is_empty()
            && let Some(part) = self
                .last_below(range.end + 1)
                .filter(|part| part.end >= range.start)
        {
            range = range.start.min(part.start)..range.end.max(part.end);
            self.unlink(part);
        }
        self.link(range);
    }

    pub fn remove(&mut self, range: Range<u64>) {
        while !range.is_empty()
            && let Some(part) = self
                .last_below(range.end)
                .filter(|part| part.end > range.start)
        {
            self.unlink(part.clone());
            self.link(part.start..range.start);
            self.link(range.end..part.end);
        }
    }

    fn link(&mut self, part: Range<u64>) {
        if !part.is_empty() {
            debug_assert!(!self.overlaps(&part));
            self.by_start.insert(part.start, part.end);
            self.by_len.insert((part.end - part.start, part.start));
            self.total += part.end - part.start;
        }
    }

    fn unlink(&mut self, part: Range<u64>) {
        self.by_start.remove(&part.start);
        self.by_len.remove(&(part.end - part.start, part.start));
        self.total -= part.end - part.start;
    }
}
