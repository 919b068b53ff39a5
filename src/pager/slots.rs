//! What one transaction has done to each page id, with an undo layer for each savepoint.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasherDefault, Hasher};
use std::mem;

use super::{Demand, Entry, Kind, Run, Sink};
use crate::error::Result;
use crate::node::{Node, PageId};
use crate::storage::Frame;

/// Slots come in chunks of adjacent ids, so that a huge transaction needs 32 bytes for each page.
const CHUNK: u64 = 16;

#[derive(Default)]
pub(super) enum Slot {
    #[default]
    Untouched,
    Freed,
    Held(Kind, Frame),
    /// Written to blocks that no header names yet.
    Spilled(Entry),
}

/// Ids are the engine's own small numbers, so one multiplication spreads them well enough.
#[derive(Default)]
struct IdHasher(u64);

impl Hasher for IdHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    #[inline]
    fn write_u64(&mut self, id: u64) {
        self.0 = (self.0 ^ id).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

type IdMap<T> = HashMap<u64, T, BuildHasherDefault<IdHasher>>;
type Chunk = Box<[Slot; CHUNK as usize]>;

#[derive(Default)]
pub(super) struct Slots {
    page_size: usize,
    chunks: IdMap<Chunk>,
    /// For each savepoint, the slots as they were when first changed after it.
    layers: Vec<IdMap<Slot>>,
    /// The ids that were given frames, oldest first. Some may have lost them since.
    ages: VecDeque<PageId>,
    /// The ids that are unlikely to change again, and their blocks. These too may have lost their frames.
    finished: Vec<PageId>,
    pub finished_blocks: u64,
    /// Of the slots in the chunks.
    demand: Demand,
    /// The blocks' worth of frames in the layers.
    saved_blocks: u64,
    /// Spilled blocks that hold nothing any more.
    pub abandoned: Vec<Run>,
}

impl Slots {
    pub fn new(page_size: usize) -> Self {
        Self {
            page_size,
            ..Self::default()
        }
    }

    pub fn demand(&self) -> Demand {
        self.demand
    }

    #[inline]
    pub fn held_blocks(&self) -> u64 {
        self.demand.blocks + self.saved_blocks
    }

    #[inline]
    fn demand_of(&self, slot: &Slot) -> Demand {
        match slot {
            Slot::Untouched => Demand::default(),
            Slot::Held(Kind::Node, _) => Demand::of(1),
            Slot::Held(_, frame) => Demand::of(frame.len().div_ceil(self.page_size) as u64),
            Slot::Freed | Slot::Spilled(_) => Demand::of(0),
        }
    }

    #[inline(always)]
    pub fn get(&self, id: PageId) -> &Slot {
        static UNTOUCHED: Slot = Slot::Untouched;
        let chunk = self.chunks.get(&(id.0 / CHUNK));
        chunk.map_or(&UNTOUCHED, |chunk| &chunk[(id.0 % CHUNK) as usize])
    }

    /// Whether changing `id` needs no copy for the latest savepoint.
    #[inline(always)]
    pub fn is_saved(&self, id: PageId) -> bool {
        self.layers
            .last()
            .is_none_or(|layer| layer.contains_key(&id.0))
    }

    #[inline(always)]
    pub fn node_mut(&mut self, id: PageId) -> Option<&mut [u8]> {
        match &mut self.chunks.get_mut(&(id.0 / CHUNK))?[(id.0 % CHUNK) as usize] {
            Slot::Held(Kind::Node, frame) => Some(frame),
            _ => None,
        }
    }

    fn swap(&mut self, id: PageId, slot: Slot) -> Slot {
        if let Slot::Held(..) = slot {
            self.ages.push_back(id);
        }
        let demand = self.demand.plus(self.demand_of(&slot));
        let chunk = self.chunks.entry(id.0 / CHUNK).or_default();
        let old = mem::replace(&mut chunk[(id.0 % CHUNK) as usize], slot);
        self.demand = demand.minus(self.demand_of(&old));
        old
    }

    pub fn set(&mut self, id: PageId, slot: Slot) {
        let old = self.swap(id, slot);
        self.save(self.layers.len(), id, old);
        if self.ages.len() as u64 > 2 * self.demand.blocks + 1024 {
            let mut held = Vec::from(mem::take(&mut self.ages));
            held.retain(|&id| matches!(self.get(id), Slot::Held(..)));
            held.sort_unstable();
            held.dedup();
            self.ages = held.into();
        }
    }

    pub fn finish(&mut self, id: PageId) {
        self.finished_blocks += self.demand_of(self.get(id)).blocks;
        self.finished.push(id);
    }

    /// Keeps `old` in the layer below `depth`, unless that has an older state of `id`.
    fn save(&mut self, depth: usize, id: PageId, old: Slot) {
        let blocks = self.demand_of(&old).blocks;
        match self.layers.get_mut(depth.wrapping_sub(1)) {
            Some(layer) if !layer.contains_key(&id.0) => {
                layer.insert(id.0, old);
                self.saved_blocks += blocks;
            }
            _ => self.discard(old),
        }
    }

    fn discard(&mut self, slot: Slot) {
        if let Slot::Spilled(entry) = slot {
            self.abandoned.push(entry.run());
        }
    }

    pub fn push_layer(&mut self) {
        self.layers.push(IdMap::default());
    }

    /// Forgets the savepoint at `depth`, keeping the changes made since.
    pub fn dissolve_layer(&mut self, depth: usize) {
        for (id, slot) in self.layers.remove(depth) {
            self.saved_blocks -= self.demand_of(&slot).blocks;
            self.save(depth, PageId(id), slot);
        }
    }

    pub fn dissolve_layers(&mut self) {
        for (_, slot) in mem::take(&mut self.layers).into_iter().flatten() {
            self.discard(slot);
        }
        self.saved_blocks = 0;
    }

    /// Undoes all changes since the savepoint at `depth`, which stays.
    pub fn roll_back(&mut self, depth: usize) {
        for (id, slot) in self.layers.split_off(depth).into_iter().rev().flatten() {
            self.saved_blocks -= self.demand_of(&slot).blocks;
            let undone = self.swap(PageId(id), slot);
            self.discard(undone);
        }
        self.push_layer();
    }

    /// Writes out the finished frames, and more until at most `keep` blocks are held: first those
    /// that only a rollback would need, then the oldest leaves and extents, and branches last.
    pub fn spill(&mut self, keep: u64, sink: &mut impl Sink) -> Result<()> {
        if self.held_blocks() > keep && mem::take(&mut self.saved_blocks) > 0 {
            let mut saved: Vec<_> = self.layers.iter_mut().flatten().collect();
            saved.sort_by_key(|(id, _)| **id);
            for (_, slot) in saved {
                if let Slot::Held(kind, frame) = slot {
                    *slot = Slot::Spilled(sink.put(*kind, frame)?);
                }
            }
        }
        let mut reprieves = if keep > 0 { self.ages.len() } else { 0 };
        let mut chosen = Vec::new();
        self.finished_blocks = 0;
        for id in mem::take(&mut self.finished) {
            if let Slot::Held(..) = self.get(id) {
                chosen.push((id, self.swap(id, Slot::Freed)));
            }
        }
        while self.demand.blocks > keep
            && let Some(id) = self.ages.pop_front()
        {
            match self.get(id) {
                Slot::Held(Kind::Node, frame) if reprieves > 0 && !Node::new(frame).is_leaf() => {
                    reprieves -= 1;
                    self.ages.push_back(id);
                }
                Slot::Held(..) => chosen.push((id, self.swap(id, Slot::Freed))),
                _ => {}
            }
        }
        // Long extents go first, while the run that was reserved for them is whole.
        chosen.sort_unstable_by_key(|(id, slot)| (self.demand_of(slot).adjacent == 0, *id));
        for (id, slot) in chosen {
            if let Slot::Held(kind, frame) = slot {
                self.swap(id, Slot::Spilled(sink.put(kind, &frame)?));
            }
        }
        Ok(())
    }

    /// The touched slots, in the order of ids.
    pub fn iter(&self) -> impl Iterator<Item = (PageId, &Slot)> {
        let mut chunks: Vec<_> = self.chunks.iter().collect();
        chunks.sort_unstable_by_key(|(number, _)| **number);
        let slots = chunks
            .into_iter()
            .flat_map(|(number, chunk)| (number * CHUNK..).zip(&**chunk));
        let touched = slots.filter(|(_, slot)| !matches!(slot, Slot::Untouched));
        touched.map(|(id, slot)| (PageId(id), slot))
    }

    /// Gives every slot to `take`, in no order.
    pub fn drain(self, mut take: impl FnMut(PageId, Slot)) {
        for (number, mut chunk) in self.chunks {
            for (id, slot) in (number * CHUNK..).zip(&mut *chunk) {
                if !matches!(slot, Slot::Untouched) {
                    take(PageId(id), mem::take(slot));
                }
            }
        }
    }
}
