//! What one transaction does to one table.

use std::ops::{Bound, Range};

use fastrand::Rng;
use garland::{Result, TableMut};

use crate::keys::{Keys, borrowed};
use crate::trace::Trace;

#[derive(Clone, Copy)]
pub enum Edit {
    Scatter,
    Ascend,
    Descend,
    /// Cuts off the table's end and fills it again, at times with the key that is already the last.
    Append,
    Churn,
    /// A few inserts and removals all over the table. Many such commits bring patches about.
    Sprinkle,
    /// A few removals all over it.
    Nibble,
    /// Removes most keys of a stretch, one at a time.
    Thin,
    RemoveRanges,
    /// Pops entries off both ends until there are none.
    Drain,
    Insert(u32),
    Remove(u32),
}

use Edit::*;

pub struct Editor<'a, 't> {
    pub table: TableMut<'t, &'static [u8], &'static [u8]>,
    pub keys: Keys,
    pub rng: &'a mut Rng,
    pub trace: &'a mut Trace,
}

impl Editor<'_, '_> {
    pub fn make(&mut self, edit: Edit) -> Result<()> {
        let count = self.rng.u32(1..self.keys.count / 8 + 8);
        match edit {
            Ascend => self
                .stretch(count)
                .try_for_each(|number| self.insert(number)),
            Descend => (self.stretch(count).rev()).try_for_each(|number| self.insert(number)),
            Append => self.append(self.keys.count.saturating_sub(count)),
            Scatter => self.scatter(count, 0),
            Churn => self.scatter(count, 2),
            Sprinkle => self.scatter(count % 8 + 1, 1),
            Nibble => self.scatter(count % 8 + 1, 4),
            Thin => {
                let mut numbers: Vec<_> = self.stretch(8 * count).collect();
                self.rng.shuffle(&mut numbers);
                numbers.truncate(numbers.len() * 4 / 5);
                (numbers.into_iter()).try_for_each(|number| self.remove(number))
            }
            RemoveRanges => {
                let [low, high] = self.keys.bounds(3 * count, self.rng);
                self.remove_range(borrowed(&low), borrowed(&high))
            }
            Drain => self.drain(),
            Insert(number) => self.insert(number),
            Remove(number) => self.remove(number),
        }
    }

    fn stretch(&mut self, len: u32) -> Range<u32> {
        let middle = self.keys.any(self.rng);
        middle.saturating_sub(len / 2)..self.keys.count.min(middle + len / 2)
    }

    fn scatter(&mut self, count: u32, quarters_removed: u8) -> Result<()> {
        (0..count).try_for_each(|_| {
            let number = self.keys.any(self.rng);
            match self.rng.u8(..4) < quarters_removed {
                true => self.remove(number),
                false => self.insert(number),
            }
        })
    }

    fn append(&mut self, mut number: u32) -> Result<()> {
        self.remove_range(Bound::Included(&self.keys.key(number)), Bound::Unbounded)?;
        while number < self.keys.count {
            self.insert(number)?;
            number += u32::from(self.rng.u8(..8) > 0);
        }
        Ok(())
    }

    fn insert(&mut self, number: u32) -> Result<()> {
        let key = self.keys.key(number);
        let value = self.keys.value(&key, self.rng);
        let is_new = self.table.insert(&key, &value)?;
        let event = self.trace.event("insert");
        event.bytes(&key).bytes(&value).word(is_new);
        Ok(())
    }

    fn remove(&mut self, number: u32) -> Result<()> {
        let key = self.keys.key(number);
        let was_there = self.table.remove(&key)?;
        self.trace.event("remove").bytes(&key).word(was_there);
        Ok(())
    }

    fn remove_range(&mut self, low: Bound<&[u8]>, high: Bound<&[u8]>) -> Result<()> {
        let removed = self.table.remove_range((low, high))?;
        let event = self.trace.event("remove_range");
        event.lower(low).upper(high).word(removed);
        Ok(())
    }

    fn drain(&mut self) -> Result<()> {
        loop {
            let popped = if self.rng.bool() {
                self.trace.event("from").lower(Bound::Unbounded);
                self.table.pop_first()?
            } else {
                self.trace.event("last");
                self.table.pop_last()?
            };
            self.trace.word(1).entries(popped.as_slice());
            let Some((key, _)) = popped else {
                return Ok(());
            };
            self.trace.event("remove").bytes(key).word(true);
        }
    }
}
