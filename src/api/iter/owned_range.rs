//! A range that owns its snapshot.

use std::marker::PhantomData;

use super::echo::Echo;
use super::owned_entry::OwnedEntry;
use super::walk::{Walk, double_ended};
use crate::api::Types;
use crate::api::samples::sample;
use crate::engine::Reading;
use crate::error::Result;
use crate::tree::{self, Position, Tree};

type Ends = [Position; 2];

/// A range with no lifetime, from [`owned_range`](crate::ReadTransaction::owned_range). It treats
/// errors as a [`Range`](crate::Range) does.
#[must_use = "a range does nothing until it is iterated"]
pub struct OwnedRange<K, V> {
    reading: Reading,
    tree: Tree,
    /// `None` once the range is used up.
    ends: Option<Ends>,
    echo: Echo,
    types: Types<K, V>,
}

impl<K, V> OwnedRange<K, V> {
    /// `range` must be one of the snapshot that `reading` has.
    pub(in crate::api) fn of(reading: &Reading, range: tree::Range<'_>) -> Self {
        Self {
            reading: reading.clone(),
            tree: range.tree().1,
            ends: range.suspend(),
            echo: Echo::default(),
            types: PhantomData,
        }
    }

    /// See [`Range::count_entries`](crate::Range::count_entries). Unlike `count`, it hides no error.
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors) but `Codec`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OwnedTable)]
    /// assert_eq!(scores.owned_range(.."b")?.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn count_entries(mut self) -> Result<u64> {
        self.pass_all()
    }

    /// See [`Range::estimate_count`](crate::Range::estimate_count).
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors) but `Codec`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OwnedTable)]
    /// assert_eq!(scores.owned_range(.."b")?.estimate_count()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn estimate_count(&self) -> Result<u64> {
        self.lend()?.map_or(Ok(0), |range| range.estimate_count())
    }

    /// See [`Range::split`](crate::Range::split).
    ///
    /// # Errors
    ///
    /// Any [read error](crate#read-errors) but `Codec`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OwnedTable)]
    /// let parts = scores.owned_range(.."b")?.split(4)?.into_iter();
    /// assert_eq!(parts.map(|part| part.count_entries()).sum::<garland::Result<u64>>()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn split(self, parts: usize) -> Result<Vec<Self>> {
        let parts = self
            .lend()?
            .map_or(Ok(Vec::new()), |range| range.split(parts))?;
        Ok(parts
            .into_iter()
            .map(|part| Self::of(&self.reading, part))
            .collect())
    }

    /// What is left of the range, unless it is used up.
    fn lend(&self) -> Result<Option<tree::Range<'_>>> {
        self.echo.check()?;
        let resume = |ends| tree::Range::resume(&*self.reading.snapshot, self.tree, ends);
        self.ends.map(resume).transpose()
    }

    /// Lets `step` move one end of the range. It says whether it found all that it wanted.
    fn advance(&mut self, step: impl FnOnce(&mut tree::Range<'_>) -> Result<bool>) -> Result<()> {
        let Some(ends) = self.ends.take() else {
            return Ok(());
        };
        let mut range = tree::Range::resume(&*self.reading.snapshot, self.tree, ends)?;
        if step(&mut range)? {
            self.ends = range.suspend();
        }
        Ok(())
    }
}

impl<K, V> Walk for OwnedRange<K, V> {
    type Found = Position;
    type Decoded = OwnedEntry<K, V>;

    fn fetch(&mut self, forwards: bool) -> Result<Option<Position>> {
        self.advance(|range| Ok(range.step(forwards)?.is_some()))?;
        Ok(self.ends.map(|[front, back]| {
            let mut position = if forwards { front } else { back };
            position.index -= usize::from(forwards);
            position
        }))
    }

    fn decode(&self, position: Position) -> Result<OwnedEntry<K, V>> {
        Ok(OwnedEntry::in_snapshot(
            self.reading.clone(),
            self.tree.table,
            position,
        ))
    }

    fn echo(&mut self) -> &mut Echo {
        &mut self.echo
    }

    fn pass(&mut self, count: u64, forwards: bool) -> Result<u64> {
        let mut passed = 0;
        self.advance(|range| {
            passed = range.pass(count, forwards)?;
            Ok(passed == count)
        })?;
        Ok(passed)
    }
}

double_ended!([K, V] OwnedRange<K, V> => OwnedEntry<K, V>);
