//! The steps on named snapshots.

use garland::Error;

use super::super::dice::Dice;
use super::super::{Action, Failure, Step, Verdict, same, wrong};
use super::Session;

impl Session {
    pub(super) fn change_named(&mut self, step: Step) -> Verdict {
        self.commit(false)?;
        let (db, mut model) = (self.db()?, self.promise.latest.clone());
        // Mostly the name suits the action.
        let mut name = ["a", "b", "", "ünï"][usize::from(step.seed % 4)].to_owned();
        if step.action != Action::CreateSnapshot && step.size > 16 && !model.1.is_empty() {
            name = model.1[usize::from(step.seed) % model.1.len()].0.clone();
        }
        let found = model.1.iter().position(|named| named.0 == name);
        match (step.action, found) {
            (Action::CreateSnapshot, None) => {
                model.1.push((name.clone(), model.tables()));
                self.change(model, true, |db| db.create_snapshot(&name))
            }
            (Action::RestoreSnapshot, Some(index)) => {
                model.0 = model.1[index].1.0.clone();
                let restored = self.change(model, true, |db| db.restore_snapshot(&name));
                self.needs_no_room(restored)
            }
            (Action::DeleteSnapshot, Some(index)) => {
                model.1.remove(index);
                let deleted = self.change(model, true, |db| {
                    db.delete_snapshot(&name).map(|found| assert!(found))
                });
                self.needs_no_room(deleted)
            }
            (Action::CreateSnapshot, _) => match db.create_snapshot(&name) {
                Err(Error::SnapshotExists { .. }) => Ok(()),
                other => other.map(|()| wrong("a snapshot's name was given twice"))?,
            },
            (Action::RestoreSnapshot, _) => match db.restore_snapshot(&name) {
                Err(Error::SnapshotNotFound { .. }) => Ok(()),
                other => other.map(|()| wrong("a missing snapshot was restored"))?,
            },
            _ => same("delete_snapshot", db.delete_snapshot(&name)?, false),
        }
    }

    fn needs_no_room(&self, verdict: Verdict) -> Verdict {
        match verdict {
            Err(Failure::Refused(error)) => self.never_at_max_size(Err(error)),
            verdict => verdict,
        }
    }

    /// Nothing is read yet, so that the snapshot may be deleted first.
    pub(super) fn hold_named(&mut self, dice: &mut Dice) -> Verdict {
        let (name, model) = dice.rng.choice(&self.promise.latest.1).unwrap().clone();
        let txn = self.db()?.snapshot(&name)?;
        self.hold(txn, model)
    }
}
