//! The commit protocol. A transaction commits in one of two ways: by one record in the WAL, or by a
//! checkpoint of its own. It takes the second if it is too large for the WAL, or if no room can be made there.

use super::{Intent, Transaction};
use crate::engine::writer::Writer;
use crate::error::Result;
use crate::pager::{Draft, Footprint, Trim, WalPlan};
use crate::wal::Record;

enum Route {
    Wal(Record),
    /// With what that checkpoint should do to the WAL.
    Checkpoint(WalPlan),
}

impl Transaction {
    /// Returns once the commit is visible to readers and, if it is to be `durable`, on the disk.
    pub fn commit(mut self, durable: bool) -> Result<()> {
        if !self.finish_changes()? {
            return self.commit_nothing(durable);
        }
        let side = self.guard.side.clone();

        // 1. Prepare: make room in the WAL, the buffer and the file. This may take a checkpoint.
        let writer = self.guard.writer()?;
        let mut record = match prepare(writer, &mut self.tables.draft, self.record.take())? {
            Route::Wal(record) => record,
            Route::Checkpoint(plan) => return self.commit_by_checkpoint(plan, Trim::Excess),
        };
        let draft = self.tables.draft;
        let delta_weight = draft.footprint().deltas;
        let writer = self.guard.writer()?;

        // 2. Append. From here on, a crash may leave this commit in the file.
        let sequence = writer.append(&mut record, durable)?;

        // 3. Sync, if no other thread could share it. That lets step 4 change the visible snapshot in place.
        if durable && side.is_alone() {
            side.commits.make_durable(sequence)?;
        }

        // 4. Publish: the next transaction sees the commit now, and readers once it is durable.
        let needs = writer.publish(draft, &record, durable);

        // 5. Upkeep: if there are too many patches, fold more than this commit has added. Then make the
        //    filters that it lacked.
        writer.keep_up(delta_weight, &self.filter_misses);

        // 6. Release the write lock, and only then wait for a sync that step 3 left out. The next
        //    transaction goes on meanwhile, and may share that sync.
        drop(self.guard);
        match needs {
            Some(needs) => side.commits.make_durable_in_group(needs),
            None => Ok(()),
        }
    }

    /// As [`commit`](Self::commit), and gives the number of the first snapshot that shows it.
    pub fn commit_numbered(mut self, durable: bool) -> Result<u64> {
        let number: u64 = if self.finish_changes()? {
            self.tables.draft.commit_number()
        } else {
            self.tables.draft.base.sequence
        };
        self.commit(durable).map(|()| number)
    }

    /// Commits a step of compaction, which leaves no WAL.
    pub fn commit_dropping_wal(mut self) -> Result<()> {
        if self.finish_changes()? {
            self.commit_by_checkpoint(WalPlan::Drop, Trim::NOTHING)?;
        }
        Ok(())
    }

    /// Brings the draft into the state in which it is committed, and says whether it has any changes.
    fn finish_changes(&mut self) -> Result<bool> {
        self.tables()?;
        let has_journal = self.guard.writer()?.pager.patching.mode.has_journal();
        self.tables.draft.dissolve_savepoints();
        if !has_journal {
            // One large transaction is no reason to leave patches for readers to merge.
            self.fold_while(|_, _| true)?;
            debug_assert_eq!(self.tables.draft.patches.weight(), 0);
        }
        if self.tables.draft.patches.weight() > 0 {
            let names = &mut self.guard.writer()?.table_names;
            // Otherwise the names of tables that are gone would pile up.
            if names.len() as u64 / 2 > self.tables.draft.catalog.table_count {
                names.clear();
            }
            for (table, name) in self.tables.open_names() {
                if names.get(&table).is_none_or(|known| known != name) {
                    names.insert(table, name.to_owned());
                }
            }
        }
        self.tables.close_tables()?;
        Ok(self.tables.draft.change_count() > 0)
    }

    /// Nothing has changed, but the caller may act on what it has read. So this waits for the commits
    /// that the transaction saw, as they would for themselves.
    fn commit_nothing(self, durable: bool) -> Result<()> {
        let commits = self.guard.side.commits.clone();
        let needs = if durable {
            self.tables.draft.base.sequence
        } else {
            commits.latest_needs()
        };
        drop((self.tables, self.savepoints));
        self.guard.release_for(|| commits.make_durable(needs))
    }

    /// Such a commit is always durable, and holds the write lock until it is.
    fn commit_by_checkpoint(mut self, plan: WalPlan, trim: Trim) -> Result<()> {
        let intent = self.intent;
        let writer = self.guard.writer()?;
        let draft = &mut self.tables.draft;
        let written = reserve_and_checkpoint(writer, draft, intent, plan);
        written.map_err(|error| intent.explain(error, writer))?;

        let delta_weight = draft.footprint().deltas;
        // The draft's base would keep the blocks of the old generation from being freed.
        drop(self.tables);
        writer.tidy(trim);
        writer.keep_up(delta_weight, &self.filter_misses);
        Ok(())
    }
}

/// Chooses the route. For the WAL, it first makes room for the record there, and for the draft's pages in
/// the buffer and in the file.
fn prepare(writer: &mut Writer, draft: &mut Draft, record: Option<Record>) -> Result<Route> {
    let policy = writer.policy;
    let bytes = record.as_ref().map_or(0, Record::stored_bytes);
    let plan = policy.wal_plan(&writer.pager, bytes, draft.footprint_with_base());
    let Some(record) = record.filter(|_| policy.fits_buffer(draft.footprint())) else {
        return Ok(Route::Checkpoint(plan));
    };

    let starts_patches = policy.starts_patches(&writer.pager, draft, bytes);
    if starts_patches {
        writer.pager.patching.mode.start();
    }
    if starts_patches
        || policy.is_checkpoint_due(&writer.pager, draft)
        || !policy.can_log(&writer.pager, draft, bytes)
    {
        let old_wal = writer.pager.header.wal.run;
        writer.empty_buffer_beneath(draft, plan)?;
        if !policy.can_log(&writer.pager, draft, bytes) {
            let is_resized = writer.pager.header.wal.run != old_wal;
            return Ok(Route::Checkpoint(if is_resized {
                WalPlan::Keep
            } else {
                plan
            }));
        }
    }

    // A full disk must fail this commit, and never the checkpoint that has to follow it.
    match writer.pager.reserve(draft.footprint_with_base()) {
        Ok(()) => Ok(Route::Wal(record)),
        // By checkpoint, a commit that frees space may use the headroom.
        Err(error) if error.is_lack_of_room() => Ok(Route::Checkpoint(WalPlan::Keep)),
        Err(error) => Err(error),
    }
}

fn reserve_and_checkpoint(
    writer: &mut Writer,
    draft: &mut Draft,
    intent: Intent,
    plan: WalPlan,
) -> Result<()> {
    writer.empty_buffer_beneath(draft, WalPlan::Keep)?;
    // Extents take whatever holes they fit. If one fits none, this commit fails and no other.
    let footprint = Footprint {
        adjacent: 0,
        ..draft.footprint()
    };
    // The headroom is there for commits that will give it back.
    let may_use_headroom = intent != Intent::Adding || !draft.grows();
    match writer.pager.reserve(footprint) {
        Err(error) if error.is_lack_of_room() && may_use_headroom => {}
        reserved => reserved?,
    }
    writer.checkpoint_draft(draft, plan)
}
