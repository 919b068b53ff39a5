//! Savepoints: taking them, returning to them, and forgetting those that no one holds.

use std::mem;
use std::sync::{Arc, Mutex, PoisonError};

use super::Transaction;
use crate::error::{Error, Result};
use crate::wal::Record;

/// The numbers of the tokens that were dropped, which the transaction has yet to hear of.
type Dropped = Arc<Mutex<Vec<u64>>>;

/// A savepoint, as its holder has it.
#[derive(Debug, Clone)]
pub(crate) struct SavepointToken(Arc<Token>);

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

struct Savepoint {
    number: u64,
    /// How long the body of the record was.
    record_len: usize,
}

#[derive(Default)]
pub(super) struct Savepoints {
    /// Oldest first, so their numbers rise.
    stack: Vec<Savepoint>,
    count: u64,
    dropped: Option<Dropped>,
}

impl Savepoints {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.stack.is_empty()
    }

    fn depth_of(&self, number: u64) -> Option<usize> {
        let found = self
            .stack
            .binary_search_by_key(&number, |savepoint| savepoint.number);
        found.ok()
    }
}

impl Transaction {
    pub fn savepoint(&mut self) -> Result<SavepointToken> {
        self.change(|this| this.tables.close_tables())?;
        let savepoints = &mut self.savepoints;
        savepoints.count += 1;
        let record_len = self.record.as_ref().map_or(0, Record::body_len);
        savepoints.stack.push(Savepoint {
            number: savepoints.count,
            record_len,
        });
        self.tables.draft.push_savepoint();
        Ok(SavepointToken(Arc::new(Token {
            number: savepoints.count,
            dropped: savepoints.dropped.get_or_insert_default().clone(),
        })))
    }

    pub fn roll_back(&mut self, token: &SavepointToken) -> Result<()> {
        self.tables()?;
        let savepoints = &mut self.savepoints;
        let is_ours = |dropped: &Dropped| Arc::ptr_eq(dropped, &token.0.dropped);
        let depth = savepoints.depth_of(token.0.number);
        let depth = depth.filter(|_| savepoints.dropped.as_ref().is_some_and(is_ours));
        let depth = depth.ok_or(Error::InvalidSavepoint)?;
        savepoints.stack.truncate(depth + 1);
        if let Some(record) = &mut self.record {
            record.truncate(savepoints.stack[depth].record_len);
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
                self.savepoints.stack.remove(depth);
                self.tables.draft.dissolve_savepoint(depth);
            }
        }
    }
}
