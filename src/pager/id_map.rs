//! A persistent radix tree from page ids to anything.
//!
//! A clone is cheap, and a change copies only the path that a clone still shares.

use std::collections::HashSet;
use std::sync::Arc;

use crate::node::PageId;

/// The addresses of the allocations that have been counted.
pub(super) type Seen = HashSet<usize>;

const BITS: u32 = 5;
const FANOUT: usize = 1 << BITS;

#[derive(Clone)]
#[allow(
    clippy::large_enum_variant,
    reason = "`ROW` is chosen so that the two are about equal"
)]
enum Level<T, const ROW: usize> {
    Inner([Option<Arc<Self>>; FANOUT]),
    Row([Option<T>; ROW]),
}

/// `ROW` adjacent ids share an allocation.
#[derive(Clone)]
pub(super) struct IdMap<T, const ROW: usize> {
    top: Option<Arc<Level<T, ROW>>>,
    /// The top covers the rows whose numbers have this many bits.
    bits: u32,
    levels: u64,
}

impl<T, const ROW: usize> Default for IdMap<T, ROW> {
    fn default() -> Self {
        Self {
            top: None,
            bits: 0,
            levels: 0,
        }
    }
}

fn child(row: u64, bits: u32) -> usize {
    (row >> (bits - BITS)) as usize % FANOUT
}

/// A level, if there is one, and the bits of the rows' numbers that it covers.
struct Part<'m, T, const ROW: usize>(Option<&'m Level<T, ROW>>, u32);

impl<T, const ROW: usize> Clone for Part<'_, T, ROW> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, const ROW: usize> Copy for Part<'_, T, ROW> {}

impl<'m, T, const ROW: usize> Part<'m, T, ROW> {
    /// What lies at `index` of a level that covers `bits`. A part that covers fewer belongs at its left edge.
    fn child(self, bits: u32, index: usize) -> Self {
        match self.0 {
            Some(Level::Inner(children)) if self.1 == bits => {
                Self(children[index].as_deref(), bits - BITS)
            }
            level => Self(level.filter(|_| index == 0), self.1),
        }
    }

    fn item(self, index: usize) -> Option<&'m T> {
        match self.0? {
            Level::Row(items) => items[index].as_ref(),
            Level::Inner(_) => None,
        }
    }
}

impl<T: Clone, const ROW: usize> IdMap<T, ROW> {
    const LEVEL_BYTES: u64 = size_of::<Level<T, ROW>>() as u64 + 24;

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.top.is_none()
    }

    /// The memory that the tree itself takes.
    pub fn bytes(&self) -> u64 {
        self.levels * Self::LEVEL_BYTES
    }

    /// The memory of the levels and the items that are not yet `seen`, which it adds to those.
    /// `allocation` gives an item's address and size.
    pub fn unseen_bytes(&self, seen: &mut Seen, allocation: impl Fn(&T) -> (usize, u64)) -> u64 {
        let mut bytes = 0;
        let mut pending = Vec::from_iter(&self.top);
        while let Some(level) = pending.pop() {
            if !seen.insert(Arc::as_ptr(level).addr()) {
                continue;
            }
            bytes += Self::LEVEL_BYTES;
            match &**level {
                Level::Inner(children) => pending.extend(children.iter().flatten()),
                Level::Row(items) => {
                    let items = items.iter().flatten().map(&allocation);
                    let unseen = items.filter(|&(address, _)| seen.insert(address));
                    bytes += unseen.map(|(_, size)| size).sum::<u64>();
                }
            }
        }
        bytes
    }

    #[inline(always)]
    pub fn get(&self, id: PageId) -> Option<&T> {
        let mut level = self.top.as_deref()?;
        let row = id.0 / ROW as u64;
        let mut bits = self.bits;
        if row >> bits > 0 {
            return None;
        }
        loop {
            match level {
                Level::Inner(children) => level = children[child(row, bits)].as_deref()?,
                Level::Row(items) => return items[id.0 as usize % ROW].as_ref(),
            }
            bits -= BITS;
        }
    }

    /// Gives what `id` had before.
    pub fn insert(&mut self, id: PageId, item: T) -> Option<T> {
        let row = id.0 / ROW as u64;
        while row >> self.bits > 0 {
            self.bits += BITS;
            self.top = self.top.take().map(|top| {
                let mut children = [const { None }; FANOUT];
                children[0] = Some(top);
                self.levels += 1;
                Arc::new(Level::Inner(children))
            });
        }
        let mut link = &mut self.top;
        let mut bits = self.bits;
        loop {
            self.levels += u64::from(link.is_none());
            let level = link.get_or_insert_with(|| match bits {
                0 => Arc::new(Level::Row([const { None }; ROW])),
                _ => Arc::new(Level::Inner([const { None }; FANOUT])),
            });
            match Arc::make_mut(level) {
                Level::Inner(children) => link = &mut children[child(row, bits)],
                Level::Row(items) => return items[id.0 as usize % ROW].replace(item),
            }
            bits -= BITS;
        }
    }

    pub fn remove(&mut self, id: PageId) {
        if self.get(id).is_some() {
            self.levels -= Self::remove_below(&mut self.top, self.bits, id);
        }
    }

    /// Says how many levels went with it.
    fn remove_below(link: &mut Option<Arc<Level<T, ROW>>>, bits: u32, id: PageId) -> u64 {
        let (gone, is_empty) = match link.as_mut().map(Arc::make_mut) {
            None => return 0,
            Some(Level::Inner(children)) => {
                let below = &mut children[child(id.0 / ROW as u64, bits)];
                let gone = Self::remove_below(below, bits - BITS, id);
                (gone, gone > 0 && children.iter().all(Option::is_none))
            }
            Some(Level::Row(items)) => {
                items[id.0 as usize % ROW] = None;
                (0, items.iter().all(Option::is_none))
            }
        };
        gone + u64::from(link.take_if(|_| is_empty).is_some())
    }

    /// The ids that only one of the two has, or whose items fail `is_same`, in no order. It passes over
    /// the levels that they share.
    pub fn differences(&self, other: &Self, is_same: impl Fn(&T, &T) -> bool) -> Vec<PageId> {
        let mut found: Vec<PageId> = Vec::new();
        let tops: [Part<'_, T, ROW>; 2] =
            [self, other].map(|map| Part(map.top.as_deref(), map.bits));
        let mut pending = vec![(0, self.bits.max(other.bits), tops)];
        while let Some((path, bits, parts)) = pending.pop() {
            if bits > 0 {
                for index in 0..FANOUT {
                    let [left, right] = parts.map(|part| part.child(bits, index));
                    if left.0.map(std::ptr::from_ref) != right.0.map(std::ptr::from_ref) {
                        pending.push((path << BITS | index as u64, bits - BITS, [left, right]));
                    }
                }
                continue;
            }
            let differs = |&index: &usize| match parts.map(|part| part.item(index)) {
                [Some(left), Some(right)] => !is_same(left, right),
                [left, right] => left.or(right).is_some(),
            };
            let indexes = (0..ROW).filter(differs);
            found.extend(indexes.map(|index| PageId(path * ROW as u64 + index as u64)));
        }
        found
    }

    /// Everything, in the order of ids.
    pub fn to_vec(&self) -> Vec<(PageId, &T)> {
        let mut found = Vec::new();
        let mut pending = Vec::from_iter(self.top.as_deref().map(|top| (0, top)));
        while let Some((path, level)) = pending.pop() {
            match level {
                Level::Inner(children) => {
                    for (index, child) in children.iter().enumerate().rev() {
                        let path = path << BITS | index as u64;
                        pending.extend(child.as_deref().map(|child| (path, child)));
                    }
                }
                Level::Row(items) => {
                    let items = (path * ROW as u64..).zip(items);
                    found.extend(items.filter_map(|(id, item)| Some((PageId(id), item.as_ref()?))));
                }
            }
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use super::*;

    #[test]
    fn clones_keep_their_items_and_an_emptied_map_keeps_no_memory() {
        let (mut map, mut model) = (IdMap::<u32, 16>::default(), BTreeMap::new());
        let mut rng = fastrand::Rng::with_seed(1);
        let mut clones = Vec::new();
        for step in 0..5000 {
            let start = rng.choice([0, 500, 1 << 47]).unwrap() * (step as u64 / 2000).min(1);
            let id = PageId(start + rng.u64(..60));
            if rng.bool() {
                assert_eq!(map.insert(id, step), model.insert(id, step));
            } else {
                map.remove(id);
                model.remove(&id);
            }
            assert_eq!(map.get(id), model.get(&id));
            clones.extend((step % 100 == 0).then(|| (map.clone(), model.clone())));
        }
        for (map, model) in &clones {
            let expected = model.iter().map(|(id, item)| (*id, item));
            assert!(map.to_vec().into_iter().eq(expected));
        }
        for (left, left_model) in &clones {
            for (right, right_model) in &clones {
                let mut found = left.differences(right, u32::eq);
                found.sort();
                let ids = BTreeSet::from_iter(left_model.keys().chain(right_model.keys()));
                let differs = |id: &&PageId| left_model.get(id) != right_model.get(id);
                assert!(found.iter().eq(ids.into_iter().filter(differs)));
            }
        }
        model.keys().for_each(|&id| map.remove(id));
        assert!(map.is_empty() && map.bytes() == 0);
    }
}
