//! Every way to read a table or a multimap, compared with the model.

use std::fmt::Debug;
use std::ops::{Bound, RangeBounds};

use garland::{Range, ReadTransaction, Result, TableDef};

use super::dice::{Bounds, Dice, borrowed};
use super::model::{Bytes, Contents, Entries, Model, Slice, View};
use super::{Verdict, refused, same};

pub type Entry<'a> = (&'a [u8], &'a [u8]);

pub fn lend<'a>((key, value): (&'a Bytes, &'a Bytes)) -> Entry<'a> {
    (key, value)
}

/// Unlike `BTreeMap::range`, it takes reversed bounds.
pub fn within<'a>(
    entries: &'a Entries,
    bounds: &'a Bounds,
) -> impl DoubleEndedIterator<Item = Entry<'a>> {
    let inside = entries.iter().filter(|(key, _)| bounds.contains(*key));
    inside.map(lend)
}

/// Takes from either end until the ends meet, and then some more.
pub fn drain<T: PartialEq + Debug>(
    call: &str,
    mut got: impl DoubleEndedIterator<Item = Result<T>>,
    mut expected: impl DoubleEndedIterator<Item = T>,
    dice: &mut Dice,
) -> Verdict {
    let backwards = dice.rng.u8(..=4);
    loop {
        let (item, expected) = match dice.rng.u8(..4) < backwards {
            true => (got.next_back(), expected.next_back()),
            false => (got.next(), expected.next()),
        };
        let is_over = expected.is_none();
        same(call, item.transpose()?, expected)?;
        if is_over {
            let more = (got.next().transpose()?, got.next_back().transpose()?);
            return same("a finished range", more, (None, None));
        }
    }
}

/// Skips at both ends of a range, and then estimates, splits and counts the rest. It draws on a copy of
/// the dice, so that it changes no later step.
pub fn survey<'a>(
    mut got: Range<'a, Slice, Slice>,
    expected: impl Iterator<Item = Entry<'a>>,
    dice: &Dice,
) -> Verdict {
    let mut rng = dice.rng.clone();
    let mut expected = Vec::from_iter(expected).into_iter();
    let most = expected.len() / 2;
    let (front, back) = (rng.usize(..=most), rng.usize(..=most));
    same("nth", got.nth(front).transpose()?, expected.nth(front))?;
    same(
        "nth_back",
        got.nth_back(back).transpose()?,
        expected.nth_back(back),
    )?;
    let rest = expected.as_slice();
    same(
        "count_entries",
        got.clone().count_entries()?,
        rest.len() as u64,
    )?;
    same(
        "last",
        got.clone().last().transpose()?,
        rest.last().copied(),
    )?;
    let estimate = got.estimate_count()?;
    same("an estimate of nothing", estimate == 0, rest.is_empty())?;
    let parts = got.split(rng.usize(..6))?.into_iter().flatten();
    same("split", &*parts.collect::<Result<Vec<_>>>()?, rest)
}

/// The model of a cursor: the lower bound of the keys that come after it.
pub struct Gap(pub Bound<Bytes>);

impl Gap {
    pub fn after<'a>(&self, entries: &'a Entries) -> Option<(&'a Bytes, &'a Bytes)> {
        entries.range((self.0.clone(), Bound::Unbounded)).next()
    }

    pub fn before<'a>(&self, entries: &'a Entries) -> Option<(&'a Bytes, &'a Bytes)> {
        match self.after(entries) {
            Some((key, _)) => entries.range(..key.clone()).next_back(),
            None => entries.last_key_value(),
        }
    }
}

/// Makes one move with a `Cursor` or a `CursorMut`, and looks to both sides. Steps tend one way,
/// so that they cross leaves.
macro_rules! move_cursor {
    ($cursor:expr, $gap:expr, $entries:expr, $dice:expr, $forwards:expr) => {{
        use std::ops::Bound::*;
        let entries: &Entries = $entries;
        match $dice.rng.u8(..32) {
            0..3 => {
                let key = $dice.key_near(entries);
                $cursor.seek(&key)?;
                $gap.0 = Included(key);
            }
            3..6 => {
                let key = $dice.key_near(entries);
                $cursor.seek_after(&key)?;
                $gap.0 = Excluded(key);
            }
            6 => {
                $cursor.seek_start()?;
                $gap.0 = Unbounded;
            }
            7 => {
                $cursor.seek_end()?;
                $gap.0 = entries
                    .keys()
                    .next_back()
                    .cloned()
                    .map_or(Unbounded, Excluded);
            }
            roll if (roll < 27) == $forwards => {
                let entry = $gap.after(entries);
                same("next", $cursor.next()?, entry.map(lend))?;
                $gap.0 = entry.map_or($gap.0.clone(), |(key, _)| Excluded(key.clone()));
            }
            _ => {
                let entry = $gap.before(entries);
                same("prev", $cursor.prev()?, entry.map(lend))?;
                $gap.0 = entry.map_or($gap.0.clone(), |(key, _)| Included(key.clone()));
            }
        }
        same(
            "peek_next",
            $cursor.peek_next()?,
            $gap.after(entries).map(lend),
        )?;
        same(
            "peek_prev",
            $cursor.peek_prev()?,
            $gap.before(entries).map(lend),
        )?;
    }};
}
pub(super) use move_cursor;

/// Reads a `Table` or a `TableMut`, which have the same methods but no trait in common.
macro_rules! read_table {
    ($table:expr, $entries:expr, $dice:expr) => {{
        use super::reads::{Gap, drain, lend, survey, within};
        let (table, entries, dice): (_, &Entries, &mut Dice) = ($table, $entries, $dice);
        same("len", table.len(), entries.len() as u64)?;
        same("is_empty", table.is_empty(), entries.is_empty())?;
        same("first", table.first()?, entries.first_key_value().map(lend))?;
        same("last", table.last()?, entries.last_key_value().map(lend))?;

        let keys: Vec<_> = (0..dice.rng.u8(..40))
            .map(|_| dice.key_near(entries))
            .collect();
        let values: Vec<_> = keys.iter().map(|key| Some(&**entries.get(key)?)).collect();
        for (key, &value) in keys.iter().zip(&values) {
            same("get", table.get(key)?, value)?;
            same("contains_key", table.contains_key(key)?, value.is_some())?;
        }
        let many = table.get_many(keys.iter().map(|key| &**key));
        same(
            "get_many",
            many.collect::<garland::Result<Vec<_>>>()?,
            values,
        )?;

        drain("iter", table.iter()?, entries.iter().map(lend), dice)?;
        for key in keys.iter().take(3) {
            let bounds = dice.bounds(|dice| dice.key_near(entries));
            drain(
                "range",
                table.range(borrowed(&bounds))?,
                within(entries, &bounds),
                dice,
            )?;
            survey(
                table.range(borrowed(&bounds))?,
                within(entries, &bounds),
                dice,
            )?;
            let prefix = dice.prefix_of(key);
            let expected = entries
                .iter()
                .map(lend)
                .filter(|(key, _)| key.starts_with(&prefix));
            drain("prefix", table.prefix(&prefix)?, expected, dice)?;
        }

        let (mut cursor, mut gap) = (table.cursor()?, Gap(std::ops::Bound::Unbounded));
        let forwards = dice.rng.bool();
        for _ in 0..dice.count {
            move_cursor!(cursor, gap, entries, dice, forwards);
        }
    }};
}
pub(super) use read_table;

/// Reads a `Multimap` or a `MultimapMut`.
macro_rules! read_multimap {
    ($multimap:expr, $pairs:expr, $dice:expr) => {{
        use super::reads::drain;
        use std::borrow::Cow;
        use std::ops::RangeBounds;
        let (multimap, pairs, dice): (_, &super::model::Pairs, &mut Dice) =
            ($multimap, $pairs, $dice);
        let all = || {
            pairs
                .iter()
                .map(|(key, value)| (Cow::from(&**key), &**value))
        };
        same("len", multimap.len(), pairs.len() as u64)?;
        same("is_empty", multimap.is_empty(), pairs.is_empty())?;
        drain("iter", multimap.iter()?, all(), dice)?;
        for _ in 0..3 {
            let pair = (dice.multimap_key(), dice.key());
            let found = multimap.contains(&pair.0, &pair.1)?;
            same("contains", found, pairs.contains(&pair))?;
            let values = all()
                .filter(|(key, _)| **key == *pair.0)
                .map(|(_, value)| value);
            same(
                "len_of",
                multimap.len_of(&pair.0)?,
                values.clone().count() as u64,
            )?;
            drain("get", multimap.get(&pair.0)?, values, dice)?;
            let bounds = dice.bounds(Dice::multimap_key);
            let inside = all().filter(|(key, _)| bounds.contains(&Bytes::from(&**key)));
            drain("range", multimap.range(borrowed(&bounds))?, inside, dice)?;
        }
    }};
}
pub(super) use read_multimap;

/// Reads the table `name` in every way, whether or not there is one.
pub fn read(view: &impl View, model: &Model, name: &str, dice: &mut Dice) -> Verdict {
    match model.0.get(name) {
        None => refused!(view.entries(name), TableNotFound),
        Some(Contents::Table(entries)) => {
            read_table!(view.entries(name)?, entries, dice);
            refused!(view.pairs(name), TypeMismatch)
        }
        Some(Contents::Multimap(pairs)) => {
            read_multimap!(view.pairs(name)?, pairs, dice);
            refused!(view.entries(name), TypeMismatch)
        }
    }
}

/// As [`read`], and with a range that owns the snapshot.
pub fn read_snapshot(txn: &ReadTransaction, model: &Model, name: &str, dice: &mut Dice) -> Verdict {
    read(txn, model, name, dice)?;
    let Some(Contents::Table(entries)) = model.0.get(name) else {
        return Ok(());
    };
    let bounds = dice.bounds(|dice| dice.key_near(entries));
    let copy = |(key, value): Entry<'_>| (key.to_vec(), value.to_vec());
    let range = txn.owned_range(TableDef::<Slice, Slice>::new(name), borrowed(&bounds))?;
    let got = range.map(|entry| entry?.get().map(copy));
    drain("owned_range", got, within(entries, &bounds).map(copy), dice)?;
    let (Bound::Included(key) | Bound::Excluded(key)) = &bounds.0 else {
        return Ok(());
    };
    let prefix = &key[..key.len() / 2];
    let got = txn.owned_prefix(TableDef::<Slice, Slice>::new(name), prefix)?;
    let expected = entries.keys().filter(|key| key.starts_with(prefix));
    same(
        "owned_prefix",
        got.count_entries()?,
        expected.count() as u64,
    )
}
