//! Savepoints: taking them, returning to them, and forgetting those that no one holds.

use std::mem;
use std::sync::{Arc, Mutex, PoisonError};

use super::Transaction;
use crate::error::{Error, Result};
use crate::log::Record;

/// The numbers of the marks that were dropped, which the transaction has yet to hear of.
type Dropped = Arc<Mutex<Vec<u64>>>;

/// A savepoint, as its holder has it.
#[derive(Debug, Clone)]
pub(crate) struct Mark(Arc<Token>);

#[derive(Debug)]
struct Token {
    number: u64,
    dropped: Dropped,
}

impl Drop for Token {
    fn drop(&mut self) {
        let mut dropped = self.dropped.lock().unwrap_or_else(PoisonError::into_inner);
        dropped.push(self.number);
    }
}

#[derive(Default)]
pub(super) struct Savepoints {
    /// For each one, its number and how long the record was. The numbers rise.
    marks: Vec<(u64, usize)>,
    count: u64,
    dropped: Option<Dropped>,
}

impl Savepoints {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.marks.is_empty()
    }

    fn depth_of(&self, number: u64) -> Option<usize> {
        let found = self.marks.binary_search_by_key(&number, |mark| mark.0);
        found.ok()
    }
}

impl Transaction {
    pub fn savepoint(&mut self) -> Result<Mark> {
        self.change(|this| this.tables.close_tables())?;
        let savepoints = &mut self.savepoints;
        savepoints.count += 1;
        let record_len = self.record.as_ref().map_or(0, Record::body_len);
        savepoints.marks.push((savepoints.count, record_len));
        self.tables.draft.push_savepoint();
        Ok(Mark(Arc::new(Token {
            number: savepoints.count,
            dropped: savepoints.dropped.get_or_insert_default().clone(),
        })))
    }

    pub fn roll_back(&mut self, mark: &Mark) -> Result<()> {
        self.tables()?;
        let savepoints = &mut self.savepoints;
        let is_ours = |dropped: &Dropped| Arc::ptr_eq(dropped, &mark.0.dropped);
        let depth = savepoints.depth_of(mark.0.number);
        let depth = depth.filter(|_| savepoints.dropped.as_ref().is_some_and(is_ours));
        let depth = depth.ok_or(Error::InvalidSavepoint)?;
        savepoints.marks.truncate(depth + 1);
        if let Some(record) = &mut self.record {
            record.truncate(savepoints.marks[depth].1);
        }
        self.selected = None;
        self.tables.roll_back(depth);
        Ok(())
    }

    /// Frees what was kept for savepoints that no one can return to.
    pub(super) fn forget_dropped_savepoints(&mut self) {
        let Some(dropped) = &self.savepoints.dropped else {
            return;
        };
        let mut numbers = mem::take(&mut *dropped.lock().unwrap_or_else(PoisonError::into_inner));
        // Newest first, so that the lists shrink from their ends.
        numbers.sort_unstable();
        for number in numbers.into_iter().rev() {
            if let Some(depth) = self.savepoints.depth_of(number) {
                self.savepoints.marks.remove(depth);
                self.tables.draft.dissolve_savepoint(depth);
            }
        }
    }
}
