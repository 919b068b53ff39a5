//! A write transaction: its changes, and the WAL record that describes them.

mod batch;
mod blind;
mod commit;
mod entries;
mod long_keys;
mod memory;
mod savepoints;
mod streaming;

pub(crate) use entries::Update;
pub(crate) use savepoints::SavepointToken;

use super::catalog::Schema;
use super::policy::Policy;
use super::tables::{Handle, Tables};
use super::write_side::WriteGuard;
use super::writer::Writer;
use crate::error::{Error, Result};
use crate::node::{PageId, TableId};
use crate::pager::Draft;
use crate::wal::{Operation, Record};
use savepoints::Savepoints;

/// What a transaction has done so far. One that has added nothing may use the headroom.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Intent {
    Neither,
    Removing,
    Adding,
}

impl Intent {
    /// If a transaction that only removes finds the file full, says in `error` how many removals fit.
    fn explain(self, mut error: Error, writer: &Writer) -> Error {
        if self == Self::Removing
            && let Error::Full {
                removals_that_fit, ..
            } = &mut error
        {
            *removals_that_fit = Some(writer.pager.removals_that_fit());
        }
        error
    }
}

pub(crate) struct Transaction {
    tables: Tables,
    /// `None` once the transaction is too large for the WAL, and must commit by checkpoint.
    record: Option<Record>,
    policy: Policy,
    /// The table that the record's next operation would apply to.
    selected: Option<TableId>,
    /// Set while a change is under way, so that it stays set if the change fails or panics.
    broken: bool,
    intent: Intent,
    /// The weight of its patches when it last spilled every page.
    emptied_at: u64,
    /// The parent of each leaf that was read for a new key, for want of a filter.
    filter_misses: Vec<PageId>,
    savepoints: Savepoints,
    /// Last, so that the next transaction starts after all else has been dropped.
    guard: WriteGuard,
}

impl Transaction {
    pub fn begin(mut guard: WriteGuard) -> Result<Self> {
        let writer = guard.writer()?;
        let draft = writer.begin_draft()?;
        let policy = writer.policy;
        Ok(Self {
            tables: Tables::new(draft),
            record: Some(Record::default()),
            policy,
            selected: None,
            broken: false,
            intent: Intent::Neither,
            emptied_at: 0,
            filter_misses: Vec::new(),
            savepoints: Savepoints::default(),
            guard,
        })
    }

    /// The transaction's state, which is a valid one.
    #[inline]
    pub fn tables(&self) -> Result<&Tables> {
        if self.broken {
            Err(Error::TransactionFailed)
        } else {
            Ok(&self.tables)
        }
    }

    #[inline]
    pub fn len(&self, table: Handle) -> u64 {
        self.tables.tree(table).len
    }

    /// Runs a change that must be whole. If it fails or panics, the transaction is over.
    #[inline(always)]
    fn whole<T>(&mut self, change: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.tables()?;
        self.broken = true;
        let result = change(self)?;
        self.broken = false;
        Ok(result)
    }

    /// The same, once there is memory for it.
    #[inline]
    fn change<T>(&mut self, change: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.whole(|this| {
            if !this.savepoints.is_empty() {
                this.forget_dropped_savepoints();
            }
            this.relieve_memory()?;
            change(this)
        })
    }

    /// Runs a caller's code in the middle of a larger change.
    pub fn call_out<T>(&mut self, call: impl FnOnce(&Tables) -> Result<T>) -> Result<T> {
        self.change(|this| call(&this.tables))
    }

    /// Runs a change that the WAL cannot express.
    pub fn change_unlogged<T>(
        &mut self,
        change: impl FnOnce(&mut Tables) -> Result<T>,
    ) -> Result<T> {
        self.record = None;
        self.change(|this| change(&mut this.tables))
    }

    /// Runs `work`, which may write to the file, on the writer and this transaction's draft.
    fn with_writer<T>(
        &mut self,
        work: impl FnOnce(&mut Writer, &mut Draft) -> Result<T>,
    ) -> Result<T> {
        let writer = self.guard.writer()?;
        let result = work(writer, &mut self.tables.draft);
        result.map_err(|error| self.intent.explain(error, writer))
    }

    /// Adds `operation` to the record. One on entries names its `table`.
    #[inline]
    fn log(&mut self, table: Option<Handle>, operation: Operation<'_>) {
        let Some(record) = &mut self.record else {
            return;
        };
        let id = table.map(|table| self.tables.tree(table).table);
        if let Some(table) = table.filter(|_| id != self.selected) {
            record.push(Operation::Select {
                name: self.tables.name(table),
            });
        }
        self.selected = id;
        record.push(operation);
        if record.body_len() > self.policy.record_limit {
            self.record = None;
        }
    }

    #[inline]
    pub fn open(&mut self, name: &str) -> Result<Option<Handle>> {
        match self.tables()?.handle(name) {
            None => self.change(|this| this.tables.open(name)),
            found => Ok(found),
        }
    }

    fn check_new_name(&self, name: &str) -> Result<()> {
        self.tables()?.check_name(name)?;
        match self.tables.find(name)? {
            Some(_) => Err(Error::TableExists { name: name.into() }),
            None => Ok(()),
        }
    }

    pub fn create(&mut self, name: &str, schema: Schema<'_>) -> Result<Handle> {
        self.check_new_name(name)?;
        let encoded = schema.encode()?;
        self.change(|this| {
            this.intent = Intent::Adding;
            this.log(
                None,
                Operation::Create {
                    name,
                    schema: &encoded,
                },
            );
            this.tables.create(name, schema)
        })
    }

    pub fn delete(&mut self, name: &str) -> Result<bool> {
        self.change(|this| {
            let found = this.tables.delete(name)?;
            if found {
                this.log(None, Operation::Delete { name });
            }
            Ok(found)
        })
    }

    pub fn rename(&mut self, from: &str, to: &str) -> Result<()> {
        if self.tables()?.find(from)?.is_none() {
            return Err(Error::table_not_found(from));
        }
        if from == to {
            return Ok(());
        }
        self.check_new_name(to)?;
        self.change(|this| {
            this.log(None, Operation::Rename { from, to });
            this.tables.rename(from, to).map(drop)
        })
    }
}
