//! Every way to change a table or a multimap, made to the model too.

use std::collections::BTreeMap;
use std::ops::{Bound, RangeBounds};

use garland::{Error, MultimapMut, TableMut};

use super::dice::{Dice, borrowed};
use super::model::{Bytes, Entries, Pairs, Slice};
use super::reads::{Gap, lend, move_cursor, read_multimap, read_table};
use super::{Action, Verdict, lookalikes, refused, same, wrong};

/// The most that one step adds, which keeps a database small enough to crash a million times.
const FILL_PAGES: usize = 24;
/// They fill about 130 pages, which is four of the smallest buffers that make patches.
const STOCK_ENTRIES: usize = 600;

type Table<'t> = TableMut<'t, Slice, Slice>;

pub fn edit_table(
    action: Action,
    table: &mut Table<'_>,
    entries: &mut Entries,
    dice: &mut Dice,
) -> Verdict {
    let len = entries.len();
    match action {
        Action::Insert => {
            let pair = (dice.key_near(entries), dice.any_value());
            insert(table, entries, pair, dice)?;
        }
        Action::InsertHuge => {
            let value = match dice.one_in(5) {
                true => lookalikes::file(dice.page_size),
                false => dice.value(FILL_PAGES * dice.page_size),
            };
            let pair = (dice.key(), value);
            match dice.rng.bool() {
                true => insert(table, entries, pair, dice)?,
                false => stream(table, entries, pair, dice)?,
            }
        }
        Action::Overwrite => {
            let pair = (b"sealed"[..].into(), dice.sealed_value());
            insert(table, entries, pair, dice)?;
        }
        Action::Load => {
            // An entry takes about 16 bytes of its leaf.
            for number in 0..(FILL_PAGES * dice.page_size / 16) as u32 {
                let pair = (number.to_be_bytes()[1..].into(), dice.value(4));
                insert(table, entries, pair, dice)?;
            }
        }
        Action::Crowd | Action::Fill
            if action == Action::Crowd || dice.has_long_keys() && dice.one_in(8) =>
        {
            let pairs = dice.crowd().into_iter().map(|key| (key, dice.value(8)));
            insert_all(table, entries, pairs.collect(), dice)?;
        }
        Action::Fill => {
            let (limit, mut bytes) = (dice.value_limit(), 0);
            let mut pairs = Vec::new();
            for key in dice.run() {
                let value = dice.value(limit);
                bytes += dice.key_bytes(&key) + value.len();
                if bytes <= FILL_PAGES * dice.page_size {
                    pairs.push((key, value));
                }
            }
            insert_all(table, entries, pairs, dice)?;
        }
        Action::Stock => {
            let pairs = Vec::from_iter((0..STOCK_ENTRIES).map(|_| dice.stock_entry()));
            insert_all(
                table,
                entries,
                BTreeMap::from_iter(pairs).into_iter().collect(),
                dice,
            )?;
        }
        Action::Trickle => {
            let pairs = (0..=dice.count.isqrt()).map(|_| dice.stock_entry());
            insert_all(table, entries, pairs.collect(), dice)?;
        }
        Action::Scatter => {
            for _ in 0..=dice.count.isqrt() {
                let key = if dice.one_in(3) {
                    dice.key()
                } else {
                    dice.key_near(entries)
                };
                if dice.one_in(3) {
                    remove(table, entries, &key)?;
                } else {
                    let limit = if dice.one_in(8) {
                        dice.page_size / 2
                    } else {
                        24
                    };
                    let value = dice.value(limit);
                    insert(table, entries, (key, value), dice)?;
                }
            }
        }
        Action::Remove => remove(table, entries, &dice.key_near(entries))?,
        Action::Thin => {
            let keys = dice.run();
            if dice.one_in(3) {
                let removed = table.remove_many(keys.iter().map(|key| &**key))?;
                keys.iter().for_each(|key| drop(entries.remove(key)));
                same("remove_many", removed, (len - entries.len()) as u64)?;
            } else {
                keys.iter()
                    .try_for_each(|key| remove(table, entries, key))?;
            }
        }
        Action::Pop => {
            let first = dice.rng.bool();
            for _ in 0..dice.count {
                let (got, expected) = match first {
                    true => (table.pop_first()?, entries.pop_first()),
                    false => (table.pop_last()?, entries.pop_last()),
                };
                let expected = expected.as_ref().map(|(key, value)| lend((key, value)));
                same("a pop", got, expected)?;
            }
        }
        Action::RemoveRange => {
            let bounds = dice.bounds(|dice| dice.key_near(entries));
            let removed = table.remove_range(borrowed(&bounds))?;
            entries.retain(|key, _| !bounds.contains(key));
            same("remove_range", removed, (len - entries.len()) as u64)?;
        }
        Action::Retain => retain(table, entries, dice)?,
        Action::Clear => {
            table.clear()?;
            entries.clear();
        }
        Action::EditAtCursor => edit_at_cursor(table, entries, dice)?,
        _ => read_table!(&*table, entries, dice),
    }
    same("len", table.len(), entries.len() as u64)
}

fn insert(
    table: &mut Table<'_>,
    entries: &mut Entries,
    (key, value): (Bytes, Bytes),
    dice: &Dice,
) -> Verdict {
    if key.len() > dice.max_key_len {
        return refused!(table.insert(&key, &value), KeyTooLarge);
    }
    let is_last = entries.last_key_value().is_none_or(|(last, _)| *last < key);
    if value.len().is_multiple_of(4) {
        if is_last {
            table.append(&key, &value)?;
            entries.insert(key, value);
            return Ok(());
        }
        refused!(table.append(&key, &value), OutOfOrder)?;
    }
    let is_new = table.insert(&key, &value)?;
    same("insert", is_new, entries.insert(key, value).is_none())
}

/// Inserts `pairs` one by one, or with one call.
fn insert_all(
    table: &mut Table<'_>,
    entries: &mut Entries,
    pairs: Vec<(Bytes, Bytes)>,
    dice: &mut Dice,
) -> Verdict {
    if !dice.one_in(3) {
        let mut pairs = pairs.into_iter();
        return pairs.try_for_each(|pair| insert(table, entries, pair, dice));
    }
    let added = table.insert_many(pairs.iter().map(|(key, value)| (&**key, &**value)))?;
    let len = entries.len();
    entries.extend(pairs);
    same("insert_many", added, (entries.len() - len) as u64)
}

/// Now and then a stream that ends early comes first.
fn stream(
    table: &mut Table<'_>,
    entries: &mut Entries,
    (key, value): (Bytes, Bytes),
    dice: &mut Dice,
) -> Verdict {
    let len = value.len() as u64;
    if dice.one_in(3) {
        match table.insert_from(&key, len + 1, &*value) {
            Err(Error::Io { path, .. }) if path.as_os_str() == "(value stream)" => {}
            Err(other) => return Err(other.into()),
            Ok(_) => return wrong("a short stream was stored"),
        }
        same("get", table.get(&key)?, entries.get(&key).map(|old| &**old))?;
    }
    let is_new = table.insert_from(&key, len, &*value)?;
    same("insert_from", is_new, entries.insert(key, value).is_none())
}

fn remove(table: &mut Table<'_>, entries: &mut Entries, key: &[u8]) -> Verdict {
    same("remove", table.remove(key)?, entries.remove(key).is_some())
}

fn retain(table: &mut Table<'_>, entries: &mut Entries, dice: &mut Dice) -> Verdict {
    let odds = dice.rng.u8(..=8);
    let keeps: Vec<_> = entries.iter().map(|_| dice.rng.u8(..8) < odds).collect();
    let mut expected = entries.iter().map(lend).zip(&keeps);
    let mut shown = Ok(());
    let removed = table.retain(|key, value| {
        let (entry, keep) = expected.next().unzip();
        if shown.is_ok() {
            shown = same("retain", Some((key, value)), entry);
        }
        keep != Some(&false)
    })?;
    shown?;
    same("what retain skipped", expected.next(), None)?;
    let mut keep = keeps.iter();
    entries.retain(|_, _| keep.next() == Some(&true));
    same("retain", removed, (keeps.len() - entries.len()) as u64)
}

fn edit_at_cursor(table: &mut Table<'_>, entries: &mut Entries, dice: &mut Dice) -> Verdict {
    let (mut cursor, mut gap) = (table.cursor_mut()?, Gap(Bound::Unbounded));
    let (forwards, odds) = (dice.rng.bool(), dice.rng.u8(2..12));
    let limit = dice.value_limit().min(dice.page_size);
    for _ in 0..dice.count {
        let [after, before] =
            [gap.after(entries), gap.before(entries)].map(|entry| Some(entry?.0.clone()));
        let mut take = |key: Option<Bytes>| key.and_then(|key| entries.remove(&key)).is_some();
        match dice.rng.u8(..=odds) {
            0 => same("remove_next", cursor.remove_next()?, take(after))?,
            1 => same("remove_prev", cursor.remove_prev()?, take(before))?,
            2 => {
                let value = dice.value(limit);
                let (replaced, key) = match value.len() % 2 {
                    0 => (cursor.replace_next(&value)?, after),
                    _ => (cursor.replace_prev(&value)?, before),
                };
                same("a replacement", replaced, key.is_some())?;
                entries.extend(key.map(|key| (key, value)));
            }
            _ => {}
        }
        if !dice.one_in(4) {
            move_cursor!(cursor, gap, entries, dice, forwards);
        }
    }
    Ok(())
}

/// Each action does the nearest thing that a multimap can.
pub fn edit_multimap(
    action: Action,
    multimap: &mut MultimapMut<'_, Slice, Slice>,
    pairs: &mut Pairs,
    dice: &mut Dice,
) -> Verdict {
    let (key, len) = (dice.multimap_key(), pairs.len());
    let mut values = dice.run();
    if matches!(action, Action::Insert | Action::Overwrite | Action::Remove) {
        values.truncate(1);
    } else if action == Action::Crowd {
        values = dice.crowd();
    } else if dice.has_long_keys() {
        values.truncate(FILL_PAGES);
    }
    match action {
        Action::Insert
        | Action::InsertHuge
        | Action::Overwrite
        | Action::Fill
        | Action::Crowd
        | Action::Load => {
            let escaped_len = key.len() + key.iter().filter(|&&byte| byte == 0).count() + 2;
            for value in values {
                if escaped_len + value.len() > dice.max_key_len {
                    refused!(multimap.insert(&key, &value), KeyTooLarge)?;
                } else {
                    let is_new = multimap.insert(&key, &value)?;
                    same("insert", is_new, pairs.insert((key.clone(), value)))?;
                }
            }
        }
        Action::Remove | Action::Thin | Action::Pop | Action::EditAtCursor => {
            for value in values {
                let found = multimap.remove(&key, &value)?;
                same("remove", found, pairs.remove(&(key.clone(), value)))?;
            }
        }
        Action::RemoveRange | Action::Retain => {
            let removed = multimap.remove_all(&key)?;
            pairs.retain(|pair| pair.0 != key);
            same("remove_all", removed, (len - pairs.len()) as u64)?;
        }
        Action::Clear => {
            multimap.clear()?;
            pairs.clear();
        }
        _ => read_multimap!(&*multimap, pairs, dice),
    }
    same("len", multimap.len(), pairs.len() as u64)
}
