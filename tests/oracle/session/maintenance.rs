//! The steps that change no entry: syncs, checkpoints, compaction, backups and reopening.

use std::ops::ControlFlow;

use garland::sim::Disk;
use garland::{Database, Error};

use super::super::dice::Dice;
use super::super::{Action, FAULTS, Point, Promise, Step, Verdict, wrong};
use super::{Home, Session};

impl Session {
    /// Makes a call that leaves every earlier commit durable.
    pub(super) fn settle(&mut self, call: impl FnOnce(Database) -> garland::Result<()>) -> Verdict {
        let result = call(self.db()?);
        self.never_at_max_size(result)?;
        self.tighten(Promise::make_durable);
        Ok(())
    }

    /// Snapshots stay open across it.
    pub(super) fn reopen(&mut self, dice: &mut Dice) -> Verdict {
        self.commit(false)?;
        if matches!(self.home, Home::Memory) {
            return Ok(());
        }
        let db = self.db.take().unwrap();
        if dice.rng.bool() {
            self.never_at_max_size(db.close())?;
            self.tighten(Promise::make_durable);
        } else {
            drop(db);
        }
        self.recover().map(drop)
    }

    /// Between two of its steps it may be cancelled, or a writer may commit.
    pub(super) fn compact(&mut self, step: Step, dice: &mut Dice) -> Verdict {
        use Action::*;
        self.commit(false)?;
        let action = [Fill, Thin, RemoveRange, DeleteTable, RenameTable][dice.rng.usize(..5)];
        let mut edit = dice.rng.bool().then_some(Step { action, ..step });
        let cancels = dice.one_in(6);
        let (mut wait, mut written) = (dice.rng.usize(..8), Ok(()));
        let mut write = |this: &mut Self| {
            edit.take().map_or(Ok(()), |edit| {
                this.edit(edit, dice)?;
                this.commit(step.size < 128)
            })
        };
        let compacted = self.db()?.compact_with(|_| {
            if wait > 0 {
                wait -= 1;
                return ControlFlow::Continue(());
            }
            if written.is_ok() {
                written = write(self);
            }
            match cancels || written.is_err() {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        });
        written?;
        match compacted {
            Err(Error::Cancelled) if cancels => {}
            compacted => compacted?,
        }
        // The model must not depend on how many steps the compaction took.
        write(self)?;
        self.compare()
    }

    /// Backs up to a stream, or to a disk that may fail. Each I/O call there is a point to crash at.
    pub(super) fn backup(&mut self, dice: &mut Dice) -> Verdict {
        let (db, seed) = (self.db()?, dice.rng.u64(..));
        let mut promise = Promise::exactly(self.promise.latest.clone());
        let mut copy = Disk::new(seed);
        let mut is_done = true;
        if dice.one_in(4) {
            let mut bytes = Vec::new();
            db.backup_to(&mut bytes)?;
            copy = Disk::with_contents(seed, bytes);
        } else {
            let is_faulty = dice.one_in(3);
            if is_faulty {
                copy.fail(FAULTS[dice.rng.usize(..3)], 0);
            }
            copy.record();
            match (copy.receive_backup(&db), is_faulty) {
                (Ok(()), true) => return wrong("a backup hid a failed write or sync"),
                (Err(Error::Io { .. }), true) => is_done = false,
                (result, _) => result?,
            }
        }
        if let Some(points) = &mut self.points {
            let unfinished = copy.take_crash_points().into_iter();
            let all = unfinished.map(|disk| (disk, true));
            let all = all.chain([(copy.crash_point(), !is_done)]);
            points.extend(all.map(|(disk, may_be_absent)| Point {
                disk,
                promise: promise.clone(),
                may_be_absent,
            }));
        }
        if !is_done && copy.contents().is_none() {
            return Ok(());
        }
        let opened = copy.open(self.setup.options().create(false));
        let judged = opened
            .map_err(Into::into)
            .and_then(|db| promise.recover(&db));
        judged
            .map(drop)
            .map_err(|failure| failure.during("the backup"))
    }
}
