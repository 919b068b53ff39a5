//! The two ways to commit: one record in the log, or a checkpoint.

use super::{Intent, Transaction};
use crate::engine::leader::Leader;
use crate::error::{Error, Result};
use crate::log::Record;
use crate::pager::{LogPlan, Pager, Trim};

impl Transaction {
    pub fn commit(mut self, durable: bool) -> Result<()> {
        let leader = self.turn.leader.clone();
        if !self.wrap_up()? {
            // Nothing changed, but the caller may act on what it has read.
            let needs = match durable {
                true => self.tables.draft.base.sequence,
                false => leader.commits.latest_needs(),
            };
            drop(self);
            return leader.commits.wait(&leader.volume, needs);
        }
        let (record, plan) = leader.with_pager(|pager| self.prepare_to_log(pager))?;
        let Some(mut record) = record else {
            return self.commit_by_checkpoint(plan, Trim::Excess);
        };
        let Self { tables, turn, .. } = self;
        let needs = leader.with_pager(|pager| {
            let sequence = append(&leader, pager, &mut record, durable)?;
            let (changes, notes) = (tables.draft.change_count(), tables.draft.footprint().notes);
            pager.backlog.add(&tables.draft);
            let apply = tables.draft.into_commit(sequence, record.stored_bytes());
            let needs = if durable { sequence } else { 0 };
            let needs = leader
                .commits
                .publish(needs, changes, |latest| apply(latest, &mut pager.free_ids));
            if pager.header.journal.is_some() {
                leader.keep_up(pager, notes);
            }
            Ok(needs)
        })?;
        // The next writer goes on meanwhile, and may share this sync.
        drop(turn);
        needs.map_or(Ok(()), |needs| {
            leader.commits.wait_or_sync(&leader.volume, needs, true)
        })
    }

    /// Commits a step of compaction, which leaves no log.
    pub fn commit_dropping_log(mut self) -> Result<()> {
        if self.wrap_up()? {
            self.commit_by_checkpoint(LogPlan::Drop, Trim::UpTo(0))?;
        }
        Ok(())
    }

    /// Finishes the changes, and says whether there are any.
    fn wrap_up(&mut self) -> Result<bool> {
        self.tables()?;
        self.turn.leader.volume.ensure_healthy()?;
        self.tables.draft.dissolve_savepoints();
        if self.tables.draft.base.generation.header.journal.is_none() {
            // One large transaction is no reason to leave patches for readers to merge.
            self.fold_while(|_, _| true)?;
        }
        self.tables.close_tables()?;
        Ok(self.tables.draft.change_count() > 0)
    }

    /// Makes room for the record in the log, and for the pages in the buffer and in the file. Gives
    /// the record if all that worked, and what a checkpoint should do with the log if not.
    fn prepare_to_log(&mut self, pager: &mut Pager) -> Result<(Option<Record>, LogPlan)> {
        let policy = self.policy;
        let bytes = self.record.as_ref().map_or(0, Record::stored_bytes);
        let plan = policy.log_plan(pager, bytes, self.tables.draft.footprint_with_base());
        let record = self.record.take();
        let Some(record) = record.filter(|_| policy.fits_buffer(self.tables.draft.footprint()))
        else {
            return Ok((None, plan));
        };
        let draft = &self.tables.draft;
        let begins_patches = !pager.wants_patches && policy.is_under_pressure(pager, draft, bytes);
        pager.wants_patches |= begins_patches;
        if begins_patches
            || policy.is_checkpoint_due(pager, draft)
            || !policy.can_log(pager, draft, bytes)
        {
            let log = pager.header.log.run;
            self.checkpoint_base(pager, plan)?;
            if !policy.can_log(pager, &self.tables.draft, bytes) {
                let has_grown = pager.header.log.run != log;
                return Ok((None, if has_grown { LogPlan::Keep } else { plan }));
            }
        }
        // A full disk must fail this commit, and never the checkpoint that has to follow it.
        match pager.reserve(self.tables.draft.footprint_with_base()) {
            Err(Error::Full { .. }) => Ok((None, LogPlan::Keep)),
            reserved => reserved.map(|()| (Some(record), LogPlan::Keep)),
        }
    }

    fn commit_by_checkpoint(mut self, plan: LogPlan, trim: Trim) -> Result<()> {
        let leader = self.turn.leader.clone();
        self.with_pager(|this, pager| {
            this.checkpoint_base(pager, LogPlan::Keep)?;
            let draft = &mut this.tables.draft;
            // Extents take whatever holes they fit. If one fits none, this commit fails and no other.
            let mut footprint = draft.footprint();
            footprint.adjacent = 0;
            match pager.reserve(footprint) {
                // The headroom is there for commits that will give it back.
                Err(Error::Full { .. }) if !(this.intent == Intent::Adding && draft.grows()) => {}
                reserved => reserved?,
            }
            leader.checkpoint(pager, Some(draft), plan)
        })?;
        // The draft's base would keep the blocks of the old generation from being freed.
        let notes = self.tables.draft.footprint().notes;
        drop(self.tables);
        self.turn.spilled = false;
        // The commit is durable. This fails only if another thread has poisoned the handle since,
        // which the next write reports.
        let _ = leader.with_pager(|pager| {
            leader.tidy(pager, trim);
            leader.keep_up(pager, notes);
            Ok(())
        });
        Ok(())
    }
}

/// Writes the record, and gives its sequence number.
fn append(leader: &Leader, pager: &mut Pager, record: &mut Record, durable: bool) -> Result<u64> {
    let synced = leader.commits.synced();
    pager.log.append(&leader.volume, record, synced, durable)?;
    let sequence = pager.log.sequence;
    leader.commits.note_written(sequence);
    if durable && !leader.turns.is_wanted() && leader.commits.is_quiet() {
        // With no one to share the sync, syncing first lets the snapshot change in place.
        leader.commits.wait(&leader.volume, sequence)?;
    }
    Ok(sequence)
}
