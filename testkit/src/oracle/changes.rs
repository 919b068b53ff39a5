//! Holding `changes_since` to the difference between two models.

use std::collections::BTreeSet;
use std::ops::RangeBounds;

use garland::{Change, ReadTransaction, Result, TableDef};

use super::dice::{Dice, borrowed};
use super::model::{Contents, Entries, Slice};
use super::{Model, Verdict, refused, same};

/// A snapshot, and what it should hold.
pub type Held<'a> = (&'a ReadTransaction, &'a Model);

/// Compares every table that either has, in both directions, whole and in a range.
pub fn compare(left: Held<'_>, right: Held<'_>, dice: &mut Dice) -> Verdict {
    for name in BTreeSet::from_iter(left.1.0.keys().chain(right.1.0.keys())) {
        let table = TableDef::<Slice, Slice>::new(name);
        let empty = Entries::new();
        let entries = [left.1, right.1].map(|model| match model.0.get(name) {
            Some(Contents::Table(entries)) => Some(&**entries),
            Some(Contents::Multimap(_)) => None,
            None => Some(&empty),
        });
        let [Some(old), Some(new)] = entries else {
            refused!(right.0.changes_since(left.0, table), TypeMismatch)?;
            continue;
        };
        let found = right.0.changes_since(left.0, table)?;
        let found: Vec<_> = found.collect::<Result<_>>()?;
        same("changes_since", found, difference(old, new))?;

        let bounds = dice.bounds(|dice| {
            let entries = if dice.rng.bool() { old } else { new };
            dice.key_near(entries)
        });
        let bounds = borrowed(&bounds);
        let found = left.0.changes_since_in(right.0, table, bounds)?;
        let found: Vec<_> = found.collect::<Result<_>>()?;
        let mut expected = difference(new, old);
        expected.retain(|change| RangeBounds::<&[u8]>::contains(&bounds, &change.key));
        same("changes_since_in", found, expected)?;
    }
    Ok(())
}

fn difference<'m>(old: &'m Entries, new: &'m Entries) -> Vec<Change<&'m [u8], &'m [u8]>> {
    let keys = BTreeSet::from_iter(old.keys().chain(new.keys()));
    let changes = keys.into_iter().map(|key| {
        let [old, new] = [old, new].map(|entries| entries.get(key).map(|value| &**value));
        let key = &**key;
        Change { key, old, new }
    });
    changes.filter(|change| change.old != change.new).collect()
}
