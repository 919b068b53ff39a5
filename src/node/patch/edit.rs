//! Making a patch from another: with one more delta, or with its values evicted or brought back.

use std::convert::Infallible;
use std::sync::Arc;

use super::{
    BORN, COMMIT, COUNT, DELTA_BYTES, Delta, EVICTED_COUNT, Evicted, HEADER_BYTES, Patch,
    SAVED_BYTES, SharedPatch, TABLE,
};
use crate::bytes::{put, put_u16, u16_at};
use crate::node::{EVICTED_BIT, Home, TableId};

/// How many values a patch has evicted, and how many bytes that saves.
#[derive(Clone, Copy, Default)]
struct Savings {
    count: usize,
    bytes: usize,
}

impl Savings {
    fn of(delta: Delta<'_>) -> Self {
        let evicted = delta.cell().and_then(|cell| cell.evicted());
        evicted.map_or_else(Self::default, |evicted| Self {
            count: 1,
            bytes: evicted.len.saturating_sub(Evicted::BYTES),
        })
    }
}

fn header(born: u64, table: TableId, count: usize, savings: Savings) -> [u8; HEADER_BYTES] {
    let mut bytes = [0; HEADER_BYTES];
    put(&mut bytes, BORN, &born.to_le_bytes());
    put(&mut bytes, TABLE, &table.0.to_le_bytes());
    put_u16(&mut bytes, COUNT, count);
    put_u16(&mut bytes, EVICTED_COUNT, savings.count);
    put_u16(&mut bytes, SAVED_BYTES, savings.bytes);
    bytes
}

/// The entry of `delta` in the array, if its cell starts at this `distance` from the end.
fn entry(delta: Delta<'_>, distance: usize) -> [u8; DELTA_BYTES] {
    let flag = if delta.home == Home::Journal {
        EVICTED_BIT
    } else {
        0
    };
    let value_len = delta.value.map_or(0, <[u8]>::len);
    let fields = [distance, delta.key.len() | flag, value_len, delta.place()];
    let mut bytes = [0; DELTA_BYTES];
    let fields = fields.map(|field| (field as u16).to_le_bytes());
    put(&mut bytes, 0, fields.as_flattened());
    put(&mut bytes, COMMIT, &delta.commit.to_le_bytes());
    bytes
}

fn zeroed(len: usize) -> Arc<[u8]> {
    std::iter::repeat_n(0, len).collect()
}

impl Patch<'_> {
    /// A copy with `delta` at the place that [`search`](Self::search) gave, unless that would be
    /// larger than `limit` with all its values. `commit` is the number of the commit that makes it.
    pub fn with(
        self,
        found: Result<usize, usize>,
        delta: Delta<'_>,
        table: TableId,
        commit: u64,
        limit: usize,
    ) -> Option<SharedPatch> {
        let old = self.array();
        let (before, rest) = old.split_at_checked(found.unwrap_or_else(|index| index))?;
        let after = rest.get(usize::from(found.is_ok())..)?;
        // The cells lie in order, and a span counts from the end. So only those before the new one move.
        let distance =
            |deltas: &[[u8; DELTA_BYTES]]| deltas.first().map_or(0, |delta| u16_at(delta, 0));
        let heap_start = self.bytes.len().checked_sub(distance(old))?;
        let heap = self.bytes.get(heap_start..)?;
        let cells_before = heap.get(..heap.len().checked_sub(distance(rest))?)?;
        let cells_after = heap.get(heap.len().checked_sub(distance(after))?..)?;
        let new_distance = delta.cell_bytes() + cells_after.len();
        let count = before.len() + 1 + after.len();
        let len = HEADER_BYTES + count * DELTA_BYTES + cells_before.len() + new_distance;

        let replaced = found.ok().and_then(|index| self.delta(index));
        let lost = replaced.map_or_else(Savings::default, Savings::of);
        let gained = Savings::of(delta);
        let savings = Savings {
            count: self.evicted_count() + gained.count - lost.count,
            bytes: self.saved_bytes() + gained.bytes - lost.bytes,
        };
        if len + savings.bytes > limit.min(u16::MAX.into()) {
            return None;
        }

        let born = if self.is_empty() { commit } else { self.born() };
        let parts: [&[u8]; 8] = [
            &header(born, table, count, savings),
            before.as_flattened(),
            &entry(delta, new_distance),
            after.as_flattened(),
            cells_before,
            delta.key,
            delta.value.unwrap_or_default(),
            cells_after,
        ];
        let mut shared = zeroed(len);
        let bytes = Arc::get_mut(&mut shared)?;
        let mut unwritten = &mut *bytes;
        for part in parts {
            unwritten.split_off_mut(..part.len())?.copy_from_slice(part);
        }
        for (index, delta) in before.iter().enumerate() {
            let moved = u16_at(delta, 0) - distance(rest) + new_distance;
            put_u16(bytes, HEADER_BYTES + index * DELTA_BYTES, moved);
        }
        Some(SharedPatch(shared))
    }

    /// A copy without the values for which `place_of` gives a place in the journal. It is asked about
    /// each delta, by index.
    pub fn evicting(self, mut place_of: impl FnMut(usize) -> Option<Evicted>) -> SharedPatch {
        let reference = |index, _| Ok::<_, Infallible>(place_of(index).map(Evicted::encode));
        let Ok(patch) = self.replacing(Home::Journal, reference);
        patch
    }

    /// A copy with all its values. `load` gives an evicted one, of the length that it is asked for.
    pub fn whole<V: AsRef<[u8]>, E>(
        self,
        mut load: impl FnMut(Evicted) -> Result<V, E>,
    ) -> Result<SharedPatch, E> {
        self.replacing(Home::Here, |_, evicted| evicted.map(&mut load).transpose())
    }

    /// A copy in which the values that `replace` gives stand for the old ones, with this `home`.
    fn replacing<V: AsRef<[u8]>, E>(
        self,
        home: Home,
        mut replace: impl FnMut(usize, Option<Evicted>) -> Result<Option<V>, E>,
    ) -> Result<SharedPatch, E> {
        let mut values: Vec<Option<V>> = Vec::with_capacity(self.count());
        for (index, delta) in self.deltas().enumerate() {
            values.push(replace(
                index,
                delta.cell().and_then(|cell| cell.evicted()),
            )?);
        }
        let deltas = self
            .deltas()
            .zip(&values)
            .map(|(delta, value)| match value {
                Some(value) => Delta {
                    value: Some(value.as_ref()),
                    home,
                    ..delta
                },
                None => delta,
            });
        Ok(SharedPatch::of(self.born(), deltas))
    }
}

impl SharedPatch {
    /// A patch of `deltas`. They are in order, and with all their values are no larger than some patch was.
    pub fn of<'d>(born: u64, deltas: impl Iterator<Item = Delta<'d>> + Clone) -> Self {
        let mut count = 0;
        let mut distance = 0;
        let mut savings = Savings::default();
        for delta in deltas.clone() {
            count += 1;
            distance += delta.cell_bytes();
            savings.count += Savings::of(delta).count;
            savings.bytes += Savings::of(delta).bytes;
        }
        if count == 0 {
            return Self::empty();
        }
        let len = HEADER_BYTES + count * DELTA_BYTES + distance;
        let mut shared = zeroed(len);
        let bytes = Arc::make_mut(&mut shared);
        put(bytes, 0, &header(born, TableId::default(), count, savings));
        for (index, delta) in deltas.enumerate() {
            let offset = HEADER_BYTES + index * DELTA_BYTES;
            put(bytes, offset, &entry(delta, distance));
            put(bytes, len - distance, delta.key);
            let value = delta.value.unwrap_or_default();
            put(bytes, len - distance + delta.key.len(), value);
            distance -= delta.cell_bytes();
        }
        Self(shared)
    }
}
