//! Making a patch from another: with one more delta, or with its values evicted or brought back.

use std::mem::MaybeUninit;
use std::slice;
use std::sync::Arc;

use super::{
    ALIGNMENT, BORN, COMMIT, COUNT, DELTA_BYTES, Delta, EVICTED_COUNT, Evicted, HEADER_BYTES,
    HIDING_COUNT, Patch, SAVED_BYTES, SharedPatch, TABLE,
};
use crate::bytes::{put, put_u16, u16_at};
use crate::node::{Cell, Home, REFERENCE_BIT, TableId};

/// The format's limit on a patch counts only ten bytes of its header.
const UNCOUNTED_BYTES: usize = HEADER_BYTES - 10;

/// What a patch's header sums up over its deltas.
#[derive(Clone, Copy, Default)]
struct Tally {
    evicted: usize,
    /// The bytes that evicting those saves.
    saved_bytes: usize,
    hiding: usize,
}

impl Tally {
    #[inline]
    fn of(delta: Delta<'_>) -> Self {
        let evicted = delta.cell().and_then(|cell| cell.evicted());
        Self {
            evicted: usize::from(evicted.is_some()),
            saved_bytes: evicted.map_or(0, |evicted| evicted.len.saturating_sub(Evicted::BYTES)),
            hiding: usize::from(delta.hides()),
        }
    }
}

fn header(born: u64, table: TableId, count: usize, tally: Tally) -> [u8; HEADER_BYTES] {
    let mut bytes = [0; HEADER_BYTES];
    put(&mut bytes, BORN, &born.to_le_bytes());
    put(&mut bytes, TABLE, &table.0.to_le_bytes());
    put_u16(&mut bytes, COUNT, count);
    put_u16(&mut bytes, EVICTED_COUNT, tally.evicted);
    put_u16(&mut bytes, SAVED_BYTES, tally.saved_bytes);
    put_u16(&mut bytes, HIDING_COUNT, tally.hiding);
    bytes
}

/// The entry of `delta` in the array, if its cell starts at this `distance` from the end.
fn entry(delta: Delta<'_>, distance: usize) -> [u8; DELTA_BYTES] {
    let flag = if delta.home == Home::Journal {
        REFERENCE_BIT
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
        let lost = replaced.map_or_else(Tally::default, Tally::of);
        let gained = Tally::of(delta);
        let tally = Tally {
            evicted: self.evicted_count() + gained.evicted - lost.evicted,
            saved_bytes: self.saved_bytes() + gained.saved_bytes - lost.saved_bytes,
            hiding: self.hiding_count() + gained.hiding - lost.hiding,
        };
        if len + tally.saved_bytes - UNCOUNTED_BYTES > limit {
            return None;
        }

        let born = if self.is_empty() { commit } else { self.born() };
        let padded_len = len.next_multiple_of(ALIGNMENT);
        let parts: [&[u8]; 9] = [
            &header(born, table, count, tally),
            before.as_flattened(),
            &entry(delta, new_distance),
            after.as_flattened(),
            &[0; ALIGNMENT][..padded_len - len],
            cells_before,
            delta.key,
            delta.value.unwrap_or_default(),
            cells_after,
        ];
        Some(SharedPatch::filled(padded_len, |bytes| {
            let mut offset = 0;
            for part in parts {
                put(bytes, offset, part);
                offset += part.len();
            }
            for (index, delta) in before.iter().enumerate() {
                let moved = u16_at(delta, 0) - distance(rest) + new_distance;
                put_u16(bytes, HEADER_BYTES + index * DELTA_BYTES, moved);
            }
        }))
    }

    /// A copy without the values for which `place_of` gives a place in the journal. It is asked, maybe
    /// twice, about each value that is in memory, by the index of its delta and its length.
    pub fn evicting(self, place_of: impl Fn(usize, usize) -> Option<Evicted>) -> SharedPatch {
        let place = |index: usize, delta: Delta<'_>| {
            let value = delta.value.filter(|_| delta.home == Home::Here)?;
            place_of(index, value.len())
        };
        let saved = |(index, delta)| place(index, delta).map(|place| place.len - Evicted::BYTES);
        let saved_bytes: usize = self.deltas().enumerate().filter_map(saved).sum();
        SharedPatch::built(
            self.born(),
            self.count(),
            self.size() - saved_bytes,
            |builder| {
                for (index, delta) in self.deltas().enumerate() {
                    match place(index, delta) {
                        Some(place) => {
                            builder.push(delta.with_value(&place.encode(), Home::Journal))
                        }
                        None => builder.push(delta),
                    }
                }
            },
        )
    }

    /// A copy with all its values. `load` gives an evicted one, of the length that it is asked for.
    pub fn whole<V: AsRef<[u8]>, E>(
        self,
        mut load: impl FnMut(Evicted) -> Result<V, E>,
    ) -> Result<SharedPatch, E> {
        let mut loaded: Result<(), E> = Ok(());
        let len = self.size() + self.saved_bytes();
        let patch = SharedPatch::built(self.born(), self.count(), len, |builder| {
            loaded = self.deltas().try_for_each(|delta| {
                match delta.cell().and_then(Cell::evicted) {
                    Some(place) => {
                        builder.push(delta.with_value(load(place)?.as_ref(), Home::Here))
                    }
                    None => builder.push(delta),
                }
                Ok(())
            });
        });
        loaded.map(|()| patch)
    }
}

/// Lays out the deltas of a patch whose size is known, in order.
struct Builder<'b> {
    bytes: &'b mut [u8],
    count: usize,
    /// Where the next cell starts.
    cell_at: usize,
    tally: Tally,
}

impl Builder<'_> {
    #[inline]
    fn push(&mut self, delta: Delta<'_>) {
        let entry = entry(delta, self.bytes.len() - self.cell_at);
        put(self.bytes, HEADER_BYTES + self.count * DELTA_BYTES, &entry);
        put(self.bytes, self.cell_at, delta.key);
        put(
            self.bytes,
            self.cell_at + delta.key.len(),
            delta.value.unwrap_or_default(),
        );
        self.count += 1;
        self.cell_at += delta.cell_bytes();
        let tally = Tally::of(delta);
        self.tally.evicted += tally.evicted;
        self.tally.saved_bytes += tally.saved_bytes;
        self.tally.hiding += tally.hiding;
    }
}

impl SharedPatch {
    /// A patch of `deltas`. They are in order, and with all their values are no larger than some patch was.
    pub fn of<'d>(born: u64, deltas: impl Iterator<Item = Delta<'d>> + Clone) -> Self {
        let count = deltas.clone().count();
        let cell_bytes: usize = deltas.clone().map(Delta::cell_bytes).sum();
        let len = HEADER_BYTES + count * DELTA_BYTES + cell_bytes;
        Self::built(born, count, len, |builder| {
            deltas.for_each(|delta| builder.push(delta))
        })
    }

    /// A patch of `len` bytes, to which `push_all` gives its `count` deltas.
    fn built(born: u64, count: usize, len: usize, push_all: impl FnOnce(&mut Builder<'_>)) -> Self {
        if count == 0 {
            return Self::empty();
        }
        let padded_len = len.next_multiple_of(ALIGNMENT);
        Self::filled(padded_len, |bytes| {
            let mut builder = Builder {
                bytes,
                count: 0,
                cell_at: HEADER_BYTES + count * DELTA_BYTES + padded_len - len,
                tally: Tally::default(),
            };
            push_all(&mut builder);
            let header = header(born, TableId::default(), count, builder.tally);
            put(bytes, 0, &header);
        })
    }

    /// `len` zeros, as `fill` changes them. New memory is seldom in the cache, and the atomic check that it
    /// is not shared would wait for every store before it. So that check comes first.
    #[inline]
    fn filled(len: usize, fill: impl FnOnce(&mut [u8])) -> Self {
        let mut shared: Arc<[MaybeUninit<u8>]> = Arc::new_uninit_slice(len);
        let bytes = Arc::make_mut(&mut shared);
        bytes.fill(MaybeUninit::new(0));
        // SAFETY: all `len` bytes have just been initialised, and this is the only reference to them.
        fill(unsafe { slice::from_raw_parts_mut(bytes.as_mut_ptr().cast::<u8>(), len) });
        // SAFETY: they are still initialised.
        Self(unsafe { shared.assume_init() })
    }
}
