//! A write transaction: its changes, its record, its memory and its savepoints.

mod commit;

use std::sync::{Arc, Weak};

use super::catalog::Schema;
use super::leader::Turn;
use super::policy::{Policy, Relief};
use super::tables::{Handle, Tables};
use crate::error::{Damage, Error, Result};
use crate::log::{Operation, Record};
use crate::node::{Extent, PageId, Pages, TableId};
use crate::pager::{Draft, LogPlan, Pager, Trim};
use crate::tree::Bounds;

/// A savepoint, as its holder has it.
#[derive(Debug, Clone)]
pub(crate) struct Mark(Arc<()>);

pub(crate) struct Transaction {
    tables: Tables,
    /// `None` once the transaction is too large for the log, and must commit by checkpoint.
    record: Option<Record>,
    policy: Policy,
    /// The table that the record's next operation would apply to.
    selected: Option<TableId>,
    /// Set while a change is under way, so that it stays set if the change fails or panics.
    broken: bool,
    /// Whether anything was stored, as opposed to only removed.
    has_added: bool,
    /// For each savepoint, who holds it and how long the record was.
    marks: Vec<(Weak<()>, usize)>,
    /// Last, so that the next writer starts after all else has been dropped.
    turn: Turn,
}

impl Transaction {
    pub fn begin(turn: Turn) -> Result<Self> {
        let leader = &turn.leader;
        let free_ids = leader.with_pager(|pager| Ok(pager.free_ids.clone()))?;
        let base = leader.commits.latest();
        Ok(Self {
            tables: Tables::new(Draft::new(base, free_ids)),
            record: Some(Record::default()),
            policy: leader.policy,
            selected: None,
            broken: false,
            has_added: false,
            marks: Vec::new(),
            turn,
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
    #[inline]
    fn change<T>(&mut self, change: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.tables()?;
        self.broken = true;
        match self
            .policy
            .relief(&self.tables.draft, self.record.is_some())
        {
            Relief::None => {}
            Relief::MakeRoom => self.make_room()?,
            Relief::WriteBehind => self.spill(u64::MAX, None)?,
        }
        let result = change(self)?;
        self.broken = false;
        Ok(result)
    }

    /// Runs a caller's code in the middle of a larger change.
    pub fn call_out<T>(&mut self, call: impl FnOnce(&Tables) -> Result<T>) -> Result<T> {
        self.change(|this| call(&this.tables))
    }

    /// Runs a change that the log cannot express.
    pub fn change_unlogged<T>(
        &mut self,
        change: impl FnOnce(&mut Tables) -> Result<T>,
    ) -> Result<T> {
        self.record = None;
        self.change(|this| change(&mut this.tables))
    }

    fn with_pager<T>(
        &mut self,
        work: impl FnOnce(&mut Self, &mut Pager) -> Result<T>,
    ) -> Result<T> {
        self.turn
            .leader
            .clone()
            .with_pager(|pager| work(self, pager))
    }

    /// Checkpoints the commits beneath this transaction. What it sees stays the same.
    fn checkpoint_base(&mut self, pager: &mut Pager, plan: LogPlan) -> Result<()> {
        let leader = &self.turn.leader;
        if !self.tables.draft.base.is_checkpointed() {
            leader.checkpoint(pager, None, plan)?;
            self.tables.draft.base = leader.commits.latest();
            leader.tidy(pager, Trim::Excess);
        }
        Ok(())
    }

    /// Empties the buffer of earlier commits if there are any, or else spills.
    #[cold]
    fn make_room(&mut self) -> Result<()> {
        self.with_pager(|this, pager| this.checkpoint_base(pager, LogPlan::Keep))?;
        let keep = self.policy.spill_to(&self.tables.draft);
        keep.map_or(Ok(()), |keep| self.spill(keep, None))
    }

    fn spill(&mut self, keep: u64, extent: Option<(PageId, &[u8])>) -> Result<()> {
        self.record = None;
        self.with_pager(|this, pager| {
            // Free blocks may be reserved for earlier commits.
            this.checkpoint_base(pager, LogPlan::Keep)?;
            this.turn.spilled = true;
            pager.spill(&mut this.tables.draft, keep, extent)
        })
    }

    /// Writes the extent `id` to a new place at once.
    pub fn move_extent(&mut self, id: PageId, bytes: &[u8]) -> Result<()> {
        self.change(|this| this.spill(u64::MAX, Some((id, bytes))))
    }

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
        if record.body_len() > self.policy.record_limit() {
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
        self.tables()?.check_sizes(name.as_bytes(), &[])?;
        match self.tables.find(name)? {
            Some(_) => Err(Error::TableExists {
                name: name.to_owned(),
            }),
            None => Ok(()),
        }
    }

    pub fn create(&mut self, name: &str, schema: Schema<'_>) -> Result<Handle> {
        self.check_new_name(name)?;
        let encoded = schema.encode()?;
        self.change(|this| {
            this.has_added = true;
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

    pub fn insert(&mut self, table: Handle, key: &[u8], value: &[u8]) -> Result<bool> {
        self.tables.check_sizes(key, value)?;
        self.change(|this| {
            this.has_added = true;
            if this.policy.writes_through(value.len()) {
                let id = this.tables.draft.take_id(value.len())?;
                this.spill(u64::MAX, Some((id, value)))?;
                return this
                    .tables
                    .insert_extent(table, key, Extent::new(id, value));
            }
            this.log(Some(table), Operation::Insert { key, value });
            this.tables.insert(table, key, value)
        })
    }

    pub fn remove(&mut self, table: Handle, key: &[u8]) -> Result<bool> {
        self.change(|this| {
            let found = this.tables.remove(table, key)?;
            if found {
                this.log(Some(table), Operation::Remove { key });
            }
            Ok(found)
        })
    }

    /// Removes a key that a scan has just met. Only in a damaged tree can a descent miss it.
    pub fn remove_found(&mut self, table: Handle, key: &[u8]) -> Result<()> {
        match self.remove(table, key)? {
            true => Ok(()),
            false => self.change(|this| {
                Err(this
                    .tables
                    .draft
                    .corrupt(this.tables.tree(table).root, Damage::Order))
            }),
        }
    }

    pub fn remove_range(&mut self, table: Handle, bounds: Bounds<'_>) -> Result<u64> {
        self.change(|this| {
            let removed = this.tables.remove_range(table, bounds)?;
            if removed > 0 {
                this.log(
                    Some(table),
                    Operation::RemoveRange {
                        low: bounds.0,
                        high: bounds.1,
                    },
                );
            }
            Ok(removed)
        })
    }

    pub fn savepoint(&mut self) -> Result<Mark> {
        self.change(|this| this.tables.close_tables())?;
        // A savepoint for each row must not keep a copy of a page for each row.
        for depth in (self.marks.len().saturating_sub(4)..self.marks.len()).rev() {
            if self.marks[depth].0.strong_count() == 0 {
                self.marks.remove(depth);
                self.tables.draft.dissolve_savepoint(depth);
            }
        }
        let mark = Mark(Arc::new(()));
        self.marks.push((
            Arc::downgrade(&mark.0),
            self.record.as_ref().map_or(0, Record::body_len),
        ));
        self.tables.draft.push_savepoint();
        Ok(mark)
    }

    pub fn roll_back(&mut self, mark: &Mark) -> Result<()> {
        self.tables()?;
        let depth = self
            .marks
            .iter()
            .rposition(|(holder, _)| holder.as_ptr() == Arc::as_ptr(&mark.0));
        let depth = depth.ok_or(Error::InvalidSavepoint)?;
        self.marks.truncate(depth + 1);
        if let Some(record) = &mut self.record {
            record.truncate(self.marks[depth].1);
        }
        self.selected = None;
        self.tables.roll_back(depth);
        Ok(())
    }
}
