//! The steps that change no entry: syncs, checkpoints, folding, compaction and reopening.

use std::ops::ControlFlow;

use garland::{Database, Error};

use super::super::dice::Dice;
use super::super::{Action, Promise, Step, Verdict, same};
use super::{Home, Session};

impl Session {
    /// Makes a call that leaves every earlier commit durable.
    pub(super) fn settle(&mut self, call: impl FnOnce(Database) -> garland::Result<()>) -> Verdict {
        let result = call(self.db()?);
        self.never_at_max_size(result)?;
        self.tighten(Promise::make_durable);
        Ok(())
    }

    pub(super) fn fold_some(&mut self, dice: &mut Dice) -> Verdict {
        self.commit(false)?;
        let db = self.db()?;
        for _ in 0..dice.rng.u8(1..4) {
            if db.fold_step()? {
                same("that patches are left", db.stats()?.patch_bytes > 0, true)?;
            }
        }
        self.compare()
    }

    /// Snapshots stay open across it.
    pub(super) fn reopen(&mut self, dice: &mut Dice) -> Verdict {
        self.commit(false)?;
        if matches!(self.home, Home::Memory) {
            return Ok(());
        }
        let db = self.db.take().unwrap();
        if self.setup.shared && dice.rng.bool() {
            self.drop_other_handles(true);
        }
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
                this.in_next_process(|this| {
                    this.edit(edit, dice)?;
                    this.commit(step.size < 128)
                })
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
}
