//! Asks a table random questions, and records its answers.

use std::ops::Bound;

use fastrand::Rng;
use garland::{Result, Table};

use crate::keys::{Keys, borrowed};
use crate::trace::Trace;

pub fn ask(
    table: Table<'_, &[u8], &[u8]>,
    keys: Keys,
    rng: &mut Rng,
    trace: &mut Trace,
) -> Result<()> {
    trace.event("len").word(table.len());
    let probes: Vec<_> = (0..10).map(|_| keys.probe(keys.any(rng), rng)).collect();
    let probes = probes.iter().map(Vec::as_slice);
    let values: Vec<_> = match rng.bool() {
        true => probes.clone().map(|key| table.get(key)).collect(),
        false => table.get_many(probes.clone()).collect(),
    };
    assert_eq!(values.len(), probes.len(), "each key has one answer");
    for (key, value) in probes.zip(values) {
        let value = value?;
        trace.event("get").bytes(key);
        if let Some(value) = value {
            trace.bytes(value);
        }
    }
    range(table, keys, rng, trace)?;
    let (mut cursor, count) = (table.cursor()?, rng.usize(..30));
    cursor.seek_end()?;
    let last = (0..count).filter_map(|_| cursor.prev().transpose());
    let last: Vec<_> = last.collect::<Result<_>>()?;
    trace.event("last").word(count).entries(&last);
    walk(table, &keys.probe(keys.any(rng), rng), rng, trace)
}

/// Consumes a range from the front, from the back, or from both ends at random.
fn range(
    table: Table<'_, &[u8], &[u8]>,
    keys: Keys,
    rng: &mut Rng,
    trace: &mut Trace,
) -> Result<()> {
    let [low, high] = keys.bounds(keys.count / 32 + 4, rng);
    let (low, high) = (borrowed(&low), borrowed(&high));
    let mut range = table.range((low, high))?;
    let (mut front, mut back) = (Vec::new(), Vec::new());
    let halves_from_front = rng.u8(..=2);
    loop {
        let (side, entry) = match rng.u8(..2) < halves_from_front {
            true => (&mut front, range.next()),
            false => (&mut back, range.next_back()),
        };
        let Some(entry) = entry else { break };
        side.push(entry?);
    }
    front.extend(back.into_iter().rev());
    trace.event("range").lower(low).upper(high).entries(&front);
    Ok(())
}

/// Seeks a cursor, and follows the leaves' links each way from there.
fn walk(
    table: Table<'_, &[u8], &[u8]>,
    key: &[u8],
    rng: &mut Rng,
    trace: &mut Trace,
) -> Result<()> {
    let mut ahead = table.cursor()?;
    let (low, high) = if rng.bool() {
        ahead.seek(key)?;
        (Bound::Included(key), Bound::Excluded(key))
    } else {
        ahead.seek_after(key)?;
        (Bound::Excluded(key), Bound::Included(key))
    };
    let mut behind = ahead.clone();
    let steps = rng.usize(..30);
    let (mut after, mut before) = (Vec::new(), Vec::new());
    for _ in 0..steps {
        after.extend(ahead.next()?);
        before.extend(behind.prev()?);
    }
    trace.event("from").lower(low).word(steps).entries(&after);
    trace.event("back").upper(high).word(steps).entries(&before);
    Ok(())
}
