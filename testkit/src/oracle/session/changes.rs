//! Comparing the snapshots that a session holds.

use super::super::dice::Dice;
use super::super::{Verdict, changes};
use super::{Held, Session};

impl Session {
    /// Compares a held snapshot with the latest commit, or now and then with another held one.
    pub(super) fn compare_held(&mut self, index: usize, dice: &mut Dice) -> Verdict {
        let latest = self.db()?.begin_read()?;
        let Some(Held { txn, model, .. }) = self.held.get(index) else {
            return Ok(());
        };
        let other = match &self.held[dice.rng.usize(..self.held.len())] {
            other if dice.one_in(3) => (&other.txn, &other.model),
            _ => (&latest, &self.promise.latest),
        };
        changes::compare((txn, model), other, dice)
    }
}
