//! Stating a loss in the user's keys, where the leaves have only stand-ins.

use std::collections::BTreeMap;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use super::KeyRange;
use super::wreck::Wreck;
use crate::bytes::prefix_end;
use crate::node::{Cell, Home, short_key_limit};

/// The cells of the long keys that were saved from one table. The keys themselves may not fit in memory.
#[derive(Default)]
pub(super) struct StandIns(BTreeMap<Vec<u8>, Vec<u8>>);

impl StandIns {
    pub fn note(&mut self, saved: Cell<'_>) {
        if saved.has_long_key() {
            self.0.insert(saved.key.to_vec(), saved.value.to_vec());
        }
    }

    /// The narrowest range of the user's keys that is known to cover a lost range of stored ones.
    pub fn widen(&self, wreck: &mut Wreck, (low, high): KeyRange) -> KeyRange {
        let low = self.widen_bound(wreck, low, false);
        (low, self.widen_bound(wreck, high, true))
    }

    /// A stand-in gives way to the nearest saved key of its family, or else to that family's edge.
    fn widen_bound(
        &self,
        wreck: &mut Wreck,
        bound: Bound<Vec<u8>>,
        is_upper: bool,
    ) -> Bound<Vec<u8>> {
        let limit: usize = short_key_limit(wreck.file.page_size);
        let stand_in: Vec<u8> = match bound {
            Included(key) | Excluded(key) if key.len() > limit => key,
            short => return short,
        };
        let shared: Vec<u8> = stand_in[..limit].to_vec();
        let nearest = if is_upper {
            self.0.range(stand_in..).next()
        } else {
            self.0.range(..=stand_in).next_back()
        };
        let nearest = nearest.filter(|(key, _)| key.starts_with(&shared));
        match nearest.and_then(|(key, value)| whole_key(wreck, key, value)) {
            Some(key) => Excluded(key),
            None if is_upper => prefix_end(shared).map_or(Unbounded, Excluded),
            None => Excluded(shared),
        }
    }
}

fn whole_key(wreck: &mut Wreck, key: &[u8], value: &[u8]) -> Option<Vec<u8>> {
    let home: Home = Home::Extent;
    let cell = Cell { key, value, home };
    let mut contents: Vec<u8> = Vec::new();
    wreck
        .read_extent(cell.extent()?, &mut contents)
        .then_some(())?;
    cell.split_extent(&contents).map(|(key, _)| key.to_vec())
}
