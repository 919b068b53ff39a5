//! Changes to several tables that are open at once, through `open_tables`, made to the model too.

use std::ops::RangeBounds;
use std::rc::Rc;

use garland::{
    MultimapDef, OpenMultimap, OpenTable, OpenTables, OwnedEntry, TableDef, WriteTransaction,
};

use super::dice::{Dice, borrowed};
use super::model::{Bytes, Contents, Entries, Model, Pairs, Slice, starts_as_multimap, table_name};
use super::reads::{Entry, drain, lend, within};
use super::{Verdict, refused, same};

/// The most entries that go from one table to another in one turn.
const MOST_PASSED: usize = 6;

/// A handle, with its table's model.
enum Open<'t> {
    Table(OpenTable<'t, Slice, Slice>, Rc<Entries>),
    Multimap(OpenMultimap<'t, Slice, Slice>, Rc<Pairs>),
}

/// Opens `table` and two others, and has them take turns. Often one is changed while another is in the
/// middle of a call.
pub fn edit_together(
    txn: &mut WriteTransaction,
    model: &mut Model,
    table: u8,
    dice: &mut Dice,
) -> Verdict {
    let tables = txn.open_tables();
    let others = (0..4)
        .map(|other| (table + other) % 4)
        .filter(|&other| other != table);
    let numbers = Vec::from_iter([table].into_iter().chain(others.take(2)));
    let mut open = Vec::new();
    for &number in &numbers {
        let name = table_name(number);
        let contents = model.0.remove(&name);
        let contents = contents.unwrap_or_else(|| Contents::empty(starts_as_multimap(number)));
        open.push(Open::new(&tables, &name, contents)?);
        refused!(
            tables.table_mut(TableDef::<Slice, Slice>::new(&name)),
            TableInUse
        )?;
    }
    for _ in 0..=dice.count.isqrt() {
        let first = dice.rng.usize(..3);
        let second = (first + dice.rng.usize(1..3)) % 3;
        let [one, other] = open.get_disjoint_mut([first, second]).unwrap();
        one.take_turn(other, dice)?;
        open.iter().try_for_each(Open::compare_len)?;
    }
    for (number, open) in numbers.into_iter().zip(open) {
        let contents = match open {
            Open::Table(_, entries) => Contents::Table(entries),
            Open::Multimap(_, pairs) => Contents::Multimap(pairs),
        };
        model.0.insert(table_name(number), contents);
    }
    Ok(())
}

fn owned((key, value): Entry<'_>) -> (Bytes, Bytes) {
    (key.into(), value.into())
}

fn copied(entry: garland::Result<OwnedEntry<Slice, Slice>>) -> garland::Result<(Bytes, Bytes)> {
    entry?.get().map(owned)
}

impl<'t> Open<'t> {
    fn new(tables: &OpenTables<'t>, name: &str, contents: Contents) -> Verdict<Self> {
        Ok(match contents {
            Contents::Table(entries) => {
                Self::Table(tables.table_mut(TableDef::new(name))?, entries)
            }
            Contents::Multimap(pairs) => {
                Self::Multimap(tables.multimap_mut(MultimapDef::new(name))?, pairs)
            }
        })
    }

    fn compare_len(&self) -> Verdict {
        match self {
            Self::Table(table, entries) => same("len", table.len(), entries.len() as u64),
            Self::Multimap(multimap, pairs) => same("len", multimap.len(), pairs.len() as u64),
        }
    }

    /// Inserts or removes one entry.
    fn edit(&mut self, dice: &mut Dice) -> Verdict {
        let removes = dice.one_in(3);
        match self {
            Self::Table(table, entries) => {
                let entries = Rc::make_mut(entries);
                if removes {
                    let key = dice.key_near(entries);
                    return same(
                        "remove",
                        table.remove(&key)?,
                        entries.remove(&key).is_some(),
                    );
                }
                let limit = if dice.one_in(8) { dice.page_size } else { 24 };
                let (key, value) = (dice.key(), dice.value(limit));
                let is_new = table.insert(&key, &value)?;
                same("insert", is_new, entries.insert(key, value).is_none())
            }
            Self::Multimap(multimap, pairs) => {
                let pairs = Rc::make_mut(pairs);
                let pair = (dice.multimap_key(), Bytes::from([dice.rng.u8(..16)]));
                match removes {
                    true => same(
                        "remove",
                        multimap.remove(&pair.0, &pair.1)?,
                        pairs.remove(&pair),
                    ),
                    false => same(
                        "insert",
                        multimap.insert(&pair.0, &pair.1)?,
                        pairs.insert(pair),
                    ),
                }
            }
        }
    }

    fn take_turn(&mut self, other: &mut Self, dice: &mut Dice) -> Verdict {
        match (dice.rng.u8(..8), &mut *self) {
            (0, Self::Table(table, entries)) => scan(table, entries, other, dice),
            (1, Self::Table(table, entries)) => update(table, Rc::make_mut(entries), other, dice),
            (2, Self::Table(table, entries)) => extract(table, Rc::make_mut(entries), other, dice),
            (0..3, Self::Multimap(multimap, pairs)) => {
                let key = dice.multimap_key();
                let got = multimap.get(&key)?.map(copied);
                other.edit(dice)?;
                let expected = pairs.iter().filter(|pair| pair.0 == key);
                let count = expected.clone().count() as u64;
                same("len_of", multimap.len_of(&key)?, count)?;
                let has_zero = pairs.contains(&(key.clone(), [0].into()));
                same("contains", multimap.contains(&key, &[0])?, has_zero)?;
                same(
                    "iter",
                    multimap.iter()?.count_entries()?,
                    pairs.len() as u64,
                )?;
                drain("get", got, expected.cloned(), dice)
            }
            _ => self.edit(dice),
        }
    }
}

/// A range stays right while the other table changes.
fn scan(
    table: &OpenTable<'_, Slice, Slice>,
    entries: &Entries,
    other: &mut Open<'_>,
    dice: &mut Dice,
) -> Verdict {
    let bounds = dice.bounds(|dice| dice.key_near(entries));
    let ends = [table.first()?, table.last()?].map(|end| end.map(Ok).map(copied));
    for (end, expected) in ends
        .into_iter()
        .zip([entries.first_key_value(), entries.last_key_value()])
    {
        same("an end", end.transpose()?, expected.map(lend).map(owned))?;
    }
    let mut got = table.range(borrowed(&bounds))?.map(copied);
    let mut expected = within(entries, &bounds).map(owned);
    for _ in 0..dice.rng.usize(..=MOST_PASSED) {
        same("range", got.next().transpose()?, expected.next())?;
        other.edit(dice)?;
    }
    drain("range", got, expected, dice)
}

/// The other table changes between the reading of a value and its writing.
fn update(
    table: &mut OpenTable<'_, Slice, Slice>,
    entries: &mut Entries,
    other: &mut Open<'_>,
    dice: &mut Dice,
) -> Verdict {
    let (key, value) = (dice.key(), dice.value(24));
    let old = entries.insert(key.clone(), value.clone());
    table.try_update(&key, |stored| {
        same("try_update", stored.get()?, old.as_deref())?;
        other.edit(dice)?;
        Ok(stored.set(&value)?)
    })
}

/// The other table changes after each entry that is taken out.
fn extract(
    table: &mut OpenTable<'_, Slice, Slice>,
    entries: &mut Entries,
    other: &mut Open<'_>,
    dice: &mut Dice,
) -> Verdict {
    let bounds = dice.bounds(|dice| dice.key_near(entries));
    let is_picked = |value: &[u8]| value.len().is_multiple_of(2);
    let mut got = table.extract_if(borrowed(&bounds), |_, value| is_picked(value))?;
    for _ in 0..dice.rng.usize(..=MOST_PASSED) {
        let expected = entries
            .iter()
            .find(|(key, value)| bounds.contains(*key) && is_picked(value));
        let expected = expected
            .map(|(key, _)| key.clone())
            .and_then(|key| entries.remove_entry(&key));
        same("extract_if", got.next().map(copied).transpose()?, expected)?;
        other.edit(dice)?;
    }
    Ok(())
}
