//! A write transaction: its changes, its record, its memory and its savepoints.

mod commit;
mod entries;
mod savepoints;
mod streaming;

pub(crate) use entries::Update;
pub(crate) use savepoints::Mark;

use super::catalog::Schema;
use super::leader::Turn;
use super::policy::{Policy, Relief};
use super::tables::{Handle, Tables};
use crate::error::{Error, Result};
use crate::log::{Operation, Record};
use crate::node::{PageId, TableId};
use crate::pager::{Checksum, Draft, LargeValue, LogPlan, Pager, Trim};
use crate::tree::Refill;
use savepoints::Savepoints;

/// What a transaction has done so far. One that has added nothing may use the headroom.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Intent {
    Neither,
    Removing,
    Adding,
}

pub(crate) struct Transaction {
    tables: Tables,
    /// `None` once the transaction is too large for the log, and must commit by checkpoint.
    record: Option<Record>,
    policy: Policy,
    /// The table that the record's next operation would apply to.
    selected: Option<TableId>,
    /// Set while a change is under way, so that it stays set if the change fails or panics.
    broken: bool,
    intent: Intent,
    /// The weight of its patches when it last spilled every page.
    emptied_at: u64,
    savepoints: Savepoints,
    /// Last, so that the next writer starts after all else has been dropped.
    turn: Turn,
}

impl Transaction {
    pub fn begin(turn: Turn) -> Result<Self> {
        let leader = &turn.leader;
        let draft = leader.with_pager(|pager| {
            leader.catch_up(pager)?;
            let mut draft = Draft::new(leader.commits.latest(), pager.free_ids.clone());
            if pager.wants_patches {
                pager.wants_patches = leader.policy.allows_patches(pager, &draft.base.patches);
            }
            // Patches outlive a transaction only if the header has a journal for them.
            draft.defers = pager.wants_patches && pager.header.journal.is_some();
            Ok(draft)
        })?;
        Ok(Self {
            tables: Tables::new(draft),
            record: Some(Record::default()),
            policy: leader.policy,
            selected: None,
            broken: false,
            intent: Intent::Neither,
            emptied_at: 0,
            savepoints: Savepoints::default(),
            turn,
        })
    }

    /// The transaction's state, which is a valid one.
    #[inline]
    pub fn tables(&self) -> Result<&Tables> {
        match self.broken {
            true => Err(Error::TransactionFailed),
            false => Ok(&self.tables),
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
            let is_logged = this.record.is_some();
            match this.policy.relief(&this.tables.draft, is_logged) {
                Relief::None => {}
                Relief::MakeRoom => this.make_room()?,
                Relief::WriteBehind => this.spill(u64::MAX, None)?,
            }
            change(this)
        })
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
        self.turn.leader.clone().with_pager(|pager| {
            let mut result = work(self, pager);
            if self.intent == Intent::Removing
                && let Err(Error::Full {
                    removals_that_fit, ..
                }) = &mut result
            {
                *removals_that_fit = Some(pager.removals_that_fit());
            }
            result
        })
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

    /// Empties the buffer of earlier commits if there are any, or else folds and spills.
    #[cold]
    fn make_room(&mut self) -> Result<()> {
        self.with_pager(|this, pager| {
            this.checkpoint_base(pager, LogPlan::Keep)?;
            let draft = &mut this.tables.draft;
            if this.policy.spill_to(draft).is_some() {
                // A note costs less than bringing a spilled leaf back.
                draft.defers = this.policy.allows_patches(pager, &draft.base.patches);
            }
            Ok(())
        })?;
        self.spill_excess()?;
        self.fold_while(|policy, draft| policy.must_fold(draft))
    }

    fn spill_excess(&mut self) -> Result<()> {
        let draft = &self.tables.draft;
        match self.policy.spill_to(draft) {
            Some(_) if self.policy.empties_pool(draft, self.emptied_at) => {
                self.emptied_at = draft.patch_weight();
                draft.base.generation.pool.release();
                self.spill(0, None)
            }
            keep => keep.map_or(Ok(()), |keep| self.spill(keep, None)),
        }
    }

    /// Folds this transaction's own patches, oldest first.
    fn fold_while(&mut self, goes_on: impl Fn(&Policy, &Draft) -> bool) -> Result<()> {
        while goes_on(&self.policy, &self.tables.draft)
            && let Some(leaf) = self.tables.draft.oldest_patch()
        {
            // Replay would not fold here, and might need more room than was reserved.
            self.record = None;
            self.tables
                .fold_around(leaf, self.policy.buffer_blocks / 16, Refill::IfCheap)?;
            self.spill_excess()?;
            if self.policy.writes_behind(&self.tables.draft) {
                self.spill(u64::MAX, None)?;
            }
        }
        Ok(())
    }

    fn spill(&mut self, keep: u64, extent: Option<LargeValue<'_>>) -> Result<()> {
        self.record = None;
        self.with_pager(|this, pager| {
            // Free blocks may be reserved for earlier commits.
            this.checkpoint_base(pager, LogPlan::Keep)?;
            this.turn.spilled = true;
            pager.spill(&mut this.tables.draft, keep, extent)
        })
    }

    /// Writes the `blocks` of the extent `id` to a new place at once.
    pub fn move_extent(&mut self, id: PageId, blocks: &[u8], checksum: Checksum) -> Result<()> {
        let extent = LargeValue::Moved {
            id,
            blocks,
            checksum,
        };
        self.change(|this| this.spill(u64::MAX, Some(extent)))
    }

    #[inline]
    fn log(&mut self, table: Option<Handle>, operation: Operation<'_>) {
        let Some(record) = &mut self.record else {
            return;
        };
        let id = table.map(|table| self.tables.tree(table).table);
        if let Some(table) = table.filter(|_| id != self.selected) {
            record.push(Operation::Select(self.tables.name(table)));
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
        self.tables()?.check_sizes(name.as_bytes(), 0)?;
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
            this.log(None, Operation::Create(name, &encoded));
            this.tables.create(name, schema)
        })
    }

    pub fn delete(&mut self, name: &str) -> Result<bool> {
        self.change(|this| {
            let found = this.tables.delete(name)?;
            if found {
                this.log(None, Operation::Delete(name));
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
            this.log(None, Operation::Rename(from, to));
            this.tables.rename(from, to).map(drop)
        })
    }
}
