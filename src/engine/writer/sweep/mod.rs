//! The sweep, which folds patches into their leaves, a step at a time.
//!
//! It goes through a table in the order of keys, for as long as it meets old patches, and then jumps to the
//! oldest. So it reads and writes long runs of leaves, and can tell the disk what it will read next.
//!
//! A step changes no entry and is committed by a checkpoint, so a crash anywhere is safe. It is never
//! logged, so replay meets the leaves and the patches that the commits met.
//!
//! Beside each step, a second thread fetches and verifies what the next steps will read. That changes no result.

mod route;

use std::vec;

use super::Writer;
use crate::engine::tables::Tables;
use crate::error::{Error, Result};
use crate::node::{PageId, Pages, TableId};
use crate::pager::{Draft, Pager, Snapshot, Spill, Trim, WalPlan};
use crate::storage;
use crate::thresholds::{STEPS_AHEAD, TRIM_HEAP_WEIGHT};
use crate::tree::Group;
use route::Route;
pub(super) use route::SweepCursor;

impl Writer {
    /// Sweeps as far as a commit that added deltas of this `weight` should. That commit is in
    /// the WAL or the file already, so a failure is left for [`catch_up`](Self::catch_up) to report. If a
    /// sync fails here, the handle is poisoned, and a commit that is not yet durable gets that error as it waits.
    pub(super) fn sweep_after_commit(&mut self, weight: u64) {
        let swept = self.sweep_as_due(weight);
        self.sweep_failed = swept.is_err_and(|error| !self.lacked_room(&error));
    }

    /// Does what must not wait for the next transaction, which is about to begin.
    pub(super) fn catch_up(&mut self) -> Result<()> {
        if self.pager.patching.is_cramped {
            // A removal would fold its leaf's patch, and splitting leaves one by one would use up
            // the headroom.
            self.fold_all()?;
            if self.pager.patching.is_cramped && self.pager.header.wal.run.len > 0 {
                self.checkpoint(WalPlan::Drop)?;
                self.fold_all()?;
            }
        }
        if self.sweep_failed {
            match self.sweep_as_due(0) {
                Err(error) if !self.lacked_room(&error) => return Err(error),
                _ => self.sweep_failed = false,
            }
        }
        Ok(())
    }

    /// Folds more than `weight`, unless the policy is content sooner.
    fn sweep_as_due(&mut self, weight: u64) -> Result<()> {
        let mut folded = 0;
        while folded <= weight && self.must_sweep() {
            folded += self.step()?.max(1);
        }
        Ok(())
    }

    fn must_sweep(&self) -> bool {
        self.policy
            .must_sweep(&self.pager, &self.commits.latest().patches)
    }

    /// Does one step, and says whether there are still patches. Those go on until the last is folded, so
    /// that a commit between two steps costs no more than before.
    pub fn fold_step(&mut self) -> Result<bool> {
        let goes_on = self.try_step()? && !self.commits.latest().patches.is_empty();
        if goes_on {
            self.renew_filters();
        } else {
            self.pager.patching.mode.stop();
            storage::trim_heap();
        }
        Ok(goes_on)
    }

    /// Stops patches, and does one step. Says whether another should follow.
    pub fn fold_some(&mut self) -> Result<bool> {
        self.pager.patching.mode.stop();
        self.try_step()
    }

    /// Says whether another step should follow. It gives `Full` only if no smaller step is left to try.
    fn try_step(&mut self) -> Result<bool> {
        if self.commits.latest().patches.is_empty() {
            self.pager.patching.is_cramped = false;
            return Ok(false);
        }
        let tried = self.policy.step(&self.pager);
        let folded = self.step();
        let next = self.policy.step(&self.pager);
        match folded {
            Err(error) if self.lacked_room(&error) && next.needs_less_room_than(tried) => Ok(true),
            folded => Ok(folded? > 0),
        }
    }

    /// Stops patches, and folds all but those for whose leaves there is no room. Those are as safe in
    /// the journal.
    pub(super) fn fold_all(&mut self) -> Result<()> {
        let weight = self.commits.latest().patches.weight();
        loop {
            match self.fold_some() {
                Ok(true) => {}
                Err(error) if !self.lacked_room(&error) => return Err(error),
                _ => break,
            }
        }
        if weight > TRIM_HEAP_WEIGHT {
            storage::trim_heap();
        }
        Ok(())
    }

    fn lacked_room(&self, error: &Error) -> bool {
        self.volume.lacked_only_room(error)
    }

    /// Does one step, and gives the whole weight that it folded.
    fn step(&mut self) -> Result<u64> {
        if !self
            .policy
            .steps_over_buffer(&self.pager, &self.commits.latest())
        {
            self.empty_buffer()?;
        }
        let base = self.commits.latest();
        let weight_before = base.patches.whole_weight();
        let route = self.route(&base);
        let mut tables = Tables::new(Draft::new(base.clone(), self.pager.free_ids.clone()));
        let mut ahead = self.cursor.clone().and_then(|cursor| {
            let tree = tables.known_by_id(&self.table_names, cursor.table).ok()??;
            Some((tree, cursor))
        });

        let saved = self.volume.clone().run_beside(
            || {
                self.fold_groups(&mut tables, route)?;
                self.checkpoint_draft(&mut tables.draft, WalPlan::Keep)
            },
            |is_done| {
                if let Some((tree, cursor)) = &mut ahead {
                    let asked_before = route.ask_ahead(&*base, &base, tree, cursor, STEPS_AHEAD);
                    let leaves = asked_before.into_iter().take_while(|_| !is_done());
                    leaves.for_each(|leaf| route::warm(&base, leaf));
                }
            },
        );
        // These would keep the blocks of the old generation from being freed.
        drop((tables, base));
        self.evict_values();
        if let Err(error) = saved {
            self.pager.space.give_back_all();
            self.cursor = None;
            return Err(error);
        }
        if let (Some(cursor), Some((_, ahead))) = (&mut self.cursor, ahead) {
            cursor.learn_from(ahead);
        }
        self.tidy(Trim::Excess);
        Ok(weight_before.saturating_sub(self.commits.latest().patches.whole_weight()))
    }

    fn route(&self, latest: &Snapshot) -> Route {
        let oldest = self.pager.patching.oldest_leaves(&latest.patches).next();
        let born = oldest.map_or(0, |leaf| latest.patch(leaf).born());
        Route {
            step: self.policy.step(&self.pager),
            born_by: born.midpoint(latest.sequence.max(born)),
        }
    }

    /// Folds a step's worth, and reserves what its checkpoint still has to write.
    fn fold_groups(&mut self, tables: &mut Tables, route: Route) -> Result<()> {
        let step = route.step;
        let reserve = if step.is_cramped {
            Pager::reserve_for_folding
        } else {
            Pager::reserve
        };
        // Listing these takes a while, and most steps never jump.
        let mut oldest: Option<vec::IntoIter<PageId>> = None;
        while tables.draft.footprint().ids < step.blocks {
            let mut found = self.group_at_cursor(tables, route);
            if found.is_none() {
                let oldest = oldest.get_or_insert_with(|| {
                    let leaves = self
                        .pager
                        .patching
                        .oldest_leaves(&tables.draft.base.patches);
                    Vec::from_iter(leaves.take(step.blocks as usize)).into_iter()
                });
                let leaf = oldest.find(|&leaf| !tables.draft.patch(leaf).is_empty());
                found = leaf
                    .map(|leaf| self.jump(tables, route, leaf))
                    .transpose()?;
            }
            let Some((table, group)) = found else {
                break;
            };
            tables.fold(&mut self.table_names, table, &group, step.refill())?;
            if self.policy.writes_behind_folding(&tables.draft) {
                reserve(&mut self.pager, tables.draft.footprint_with_base())?;
                self.pager.spill(&mut tables.draft, Spill::Folded)?;
            }
        }
        reserve(&mut self.pager, tables.draft.footprint_with_base())
    }

    /// The group at the cursor, if it is worth folding. Its leaves have then been asked for, and the cursor
    /// has moved past it. Damage is reported only once the oldest patch leads to it.
    fn group_at_cursor(&mut self, tables: &Tables, route: Route) -> Option<(TableId, Group)> {
        let mut cursor = self.cursor.take()?;
        let tree = tables.known_by_id(&self.table_names, cursor.table).ok()??;
        let group = route.group_from(&tables.draft, &tree, &cursor.key).ok()??;
        if !cursor.has_asked_for(&cursor.key) {
            let base = &tables.draft.base;
            route.ask_ahead(&tables.draft, base, &tree, &mut cursor, 1);
        }
        let table = cursor.table;
        if let Some(end) = &group.end {
            cursor.key.clone_from(end);
            self.cursor = Some(cursor);
        }
        Some((table, group))
    }

    /// The same for the group around the oldest `leaf`. If the start of its table is worth folding, that
    /// comes first, so that a round passes through the table in one piece.
    fn jump(&mut self, tables: &Tables, route: Route, leaf: PageId) -> Result<(TableId, Group)> {
        let names = &mut self.table_names;
        let (table, group) = tables.group_around(names, leaf, route.step.group_leaves)?;
        let cursor_at = |key| SweepCursor::at(table, key);
        self.cursor = Some(cursor_at(Vec::new()));
        if let Some(first) = self.group_at_cursor(tables, route) {
            return Ok(first);
        }
        tables
            .draft
            .base
            .will_fold(group.wanted(route.step.refill()));
        self.cursor = group.end.clone().map(cursor_at);
        Ok((table, group))
    }
}
