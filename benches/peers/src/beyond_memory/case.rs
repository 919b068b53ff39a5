//! The series of writes that can be measured, and what each leaves in the table.

use std::ops::Range;

use anyhow::Result;

use crate::answer::Checksum;
use crate::data::{BATCH_KEYS, Growing, KeyKind, Pairs, ranges};
use crate::engines::Engine;
use crate::phase::Phase;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Change {
    Add,
    Overwrite,
    Remove,
}

/// One of the phases that write, on a table of some size.
#[derive(Clone, Copy)]
pub struct Case {
    pub phase: Phase,
    pub change: Change,
    pub data: Growing,
}

impl Case {
    pub fn new(phase: Phase, loaded: usize) -> Self {
        let kind = match phase {
            Phase::TextKeys => KeyKind::Text,
            Phase::UserTimeKeys => KeyKind::UserTime,
            _ => KeyKind::Random,
        };
        let change = match phase.with_single_calls() {
            Phase::Overwrites => Change::Overwrite,
            Phase::Removals => Change::Remove,
            _ => Change::Add,
        };
        let data = Growing { kind, loaded };
        Self {
            phase,
            change,
            data,
        }
    }

    /// The pairs that a range of the operations stores or removes.
    pub fn batch(self, operations: Range<usize>) -> Pairs {
        let data = self.data;
        let shuffled = |index| data.shuffled(index);
        match self.change {
            Change::Add => data.pairs(operations.map(|index| data.loaded + index)),
            Change::Overwrite => data.overwrites(operations.map(shuffled)),
            Change::Remove => data.pairs(operations.map(shuffled)),
        }
    }

    pub fn commit(self, engine: &impl Engine, batch: &Pairs) -> Result<()> {
        match self.phase {
            Phase::InsertMany => engine.overwrite_many(batch.iter()),
            Phase::RemoveMany => engine.remove_many(batch.keys.iter()),
            Phase::Removals => engine.remove(batch.keys.iter()),
            _ => engine.insert(batch.iter()),
        }
    }

    pub fn entries_after(self, operations: usize) -> usize {
        match self.change {
            Change::Add => self.data.loaded + operations,
            Change::Overwrite => self.data.loaded,
            Change::Remove => self.data.loaded - operations,
        }
    }

    /// What the table must hold after that many operations.
    pub fn contents_after(self, operations: usize) -> Checksum {
        let data = self.data;
        let mut contents = Checksum::default();
        for numbers in ranges(data.loaded, BATCH_KEYS) {
            data.pairs(numbers)
                .iter()
                .for_each(|pair| contents.add(pair));
        }
        for range in ranges(operations, BATCH_KEYS) {
            if self.change != Change::Add {
                let old = data.pairs(range.clone().map(|index| data.shuffled(index)));
                old.iter().for_each(|pair| contents.remove(pair));
            }
            if self.change != Change::Remove {
                self.batch(range).iter().for_each(|pair| contents.add(pair));
            }
        }
        contents
    }
}
