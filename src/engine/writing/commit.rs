//! The two ways to commit: one record in the log, or a checkpoint.

use super::Writing;
use crate::engine::leader::{Leader, Writer};
use crate::error::{Error, Result};
use crate::log::Record;
use crate::pager::{Demand, LogPlan, Trim};

impl Writing {
    pub fn commit(mut self, durable: bool) -> Result<()> {
        let leader = self.turn.leader.clone();
        if !self.wrap_up()? {
            // Nothing changed, but the caller may act on what it has read.
            let needs = if durable {
                self.editor.draft.base.sequence
            } else {
                leader.commits.head_needs()
            };
            drop(self);
            return leader.commits.wait(&leader.volume, needs);
        }
        let (record, plan) = leader.with_writer(|writer| self.prepare_to_log(writer))?;
        let Some(mut record) = record else {
            return self.commit_by_checkpoint(plan, Trim::Excess);
        };
        let Self { editor, turn, .. } = self;
        let needs = leader.with_writer(|writer| {
            let sequence = append(&leader, writer, &mut record, durable)?;
            let apply = editor.draft.into_commit(sequence, record.stored_bytes());
            let needs = if durable { sequence } else { 0 };
            Ok(leader
                .commits
                .publish(needs, |head| apply(head, &mut writer.pager.free_ids)))
        })?;
        // The next writer goes on meanwhile, and may share this sync.
        drop(turn);
        needs.map_or(Ok(()), |needs| {
            leader.commits.wait_in_company(&leader.volume, needs)
        })
    }

    /// Commits a step of compaction, which leaves no log.
    pub fn commit_dropping_log(mut self) -> Result<()> {
        if self.wrap_up()? {
            self.commit_by_checkpoint(LogPlan::Drop, Trim::UpTo(0))
        } else {
            Ok(())
        }
    }

    /// Finishes the changes, and says whether there are any.
    fn wrap_up(&mut self) -> Result<bool> {
        self.editor()?;
        self.turn.leader.volume.ensure_healthy()?;
        self.editor.draft.dissolve_savepoints();
        self.editor.close_tables()?;
        Ok(self.editor.draft.demand().ids > 0)
    }

    /// Makes room for the record in the log, and for the pages in the buffer and in the file. Gives
    /// the record if all that worked, and what a checkpoint should do with the log if not.
    fn prepare_to_log(&mut self, writer: &mut Writer) -> Result<(Option<Record>, LogPlan)> {
        let leader = &self.turn.leader;
        let bytes = self.record.as_ref().map_or(0, Record::stored_bytes);
        let plan = leader.log_plan(
            writer,
            writer.log.salt != 0 && bytes > writer.log.room_bytes(),
        );
        // Freed pages count too, since replay would have to read them.
        let limit = leader.buffer_blocks;
        let is_light = |demand: Demand| demand.ids.max(demand.blocks) <= limit;
        let demand = |this: &Self| {
            this.editor
                .draft
                .base
                .demand()
                .plus(this.editor.draft.demand())
        };
        let fits = |this: &Self, writer: &Writer| {
            bytes <= writer.log.room_bytes() && is_light(demand(this))
        };

        let Some(record) = self
            .record
            .take()
            .filter(|_| is_light(self.editor.draft.demand()))
        else {
            return Ok((None, plan));
        };
        if !fits(self, writer) {
            let log = writer.pager.header.log.run;
            self.checkpoint_base(writer, plan)?;
            if !fits(self, writer) {
                let has_grown = writer.pager.header.log.run != log;
                return Ok((None, if has_grown { LogPlan::Keep } else { plan }));
            }
        }
        // A full disk must fail this commit, and never the checkpoint that has to follow it.
        match writer.pager.reserve(demand(self)) {
            Err(Error::Full { .. }) => Ok((None, LogPlan::Keep)),
            reserved => reserved.map(|()| (Some(record), LogPlan::Keep)),
        }
    }

    fn commit_by_checkpoint(mut self, plan: LogPlan, trim: Trim) -> Result<()> {
        let leader = self.turn.leader.clone();
        leader.with_writer(|writer| {
            self.checkpoint_base(writer, LogPlan::Keep)?;
            let draft = &mut self.editor.draft;
            match writer.pager.reserve(draft.demand()) {
                // The headroom is there for commits that will give it back.
                Err(Error::Full { .. }) if !(self.has_added && draft.grows()) => {}
                reserved => reserved?,
            }
            leader.checkpoint(writer, Some(draft), plan)
        })?;
        // The draft's base would keep the blocks of the old generation from being freed.
        let Self {
            editor, mut turn, ..
        } = self;
        drop(editor);
        turn.spilled = false;
        // The commit is durable, whatever becomes of this.
        let _ = leader.with_writer(|writer| Ok(leader.tidy(writer, trim)));
        Ok(())
    }
}

/// Writes the record, and gives its sequence number.
fn append(leader: &Leader, writer: &mut Writer, record: &mut Record, durable: bool) -> Result<u64> {
    writer
        .log
        .append(&leader.volume, record, leader.commits.synced(), durable)?;
    let sequence = writer.log.sequence;
    leader.commits.note_written(sequence);
    if durable && !leader.turns.is_wanted() && leader.commits.is_quiet() {
        // With no one to share the sync, syncing first lets the snapshot change in place.
        leader.commits.wait(&leader.volume, sequence)?;
    }
    Ok(sequence)
}
