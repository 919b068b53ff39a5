//! What one transaction has done to each page id, with an undo layer for each savepoint.

use std::collections::VecDeque;
use std::mem;

use super::slot_map::{Slot, SlotMap};
use super::{Demand, Image, Kind, Run, Sink};
use crate::error::Result;
use crate::node::{Node, PageId};
use crate::storage::NumberMap;

pub(super) struct Slots {
    page_size: usize,
    now: SlotMap,
    /// For each savepoint, the slots as they were when first changed after it.
    layers: Vec<NumberMap<Slot>>,
    /// The ids that were given frames, oldest first. Some may have lost them since.
    ages: VecDeque<PageId>,
    /// The ids that are unlikely to change again, and their blocks. These too may have lost their frames.
    finished: Vec<PageId>,
    pub finished_blocks: u64,
    /// Of the slots as they are now.
    demand: Demand,
    /// The blocks' worth of frames in the layers.
    saved_blocks: u64,
    /// Spilled blocks that hold nothing any more.
    pub abandoned: Vec<Run>,
}

impl Slots {
    pub fn new(image: &Image) -> Self {
        Self {
            page_size: image.header.page_size,
            now: SlotMap::new(image.pool.clone()),
            layers: Vec::new(),
            ages: VecDeque::new(),
            finished: Vec::new(),
            finished_blocks: 0,
            demand: Demand::default(),
            saved_blocks: 0,
            abandoned: Vec::new(),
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
    fn demand_of(&self, slot: Slot<&[u8]>) -> Demand {
        match slot {
            Slot::Untouched => Demand::default(),
            Slot::Held(Kind::Node, _) => Demand::of(1),
            Slot::Held(_, frame) => Demand::of(frame.len().div_ceil(self.page_size) as u64),
            Slot::Freed | Slot::Spilled(_) => Demand::of(0),
        }
    }

    #[inline(always)]
    pub fn get(&self, id: PageId) -> Slot<&[u8]> {
        self.now.get(id)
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
        self.now.node_mut(id)
    }

    fn swap(&mut self, id: PageId, slot: Slot) -> Slot {
        if let Slot::Held(..) = slot {
            self.ages.push_back(id);
        }
        let demand = self.demand.plus(self.demand_of(slot.lend()));
        let old = self.now.replace(id, slot);
        self.demand = demand.minus(self.demand_of(old.lend()));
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
        let blocks = self.demand_of(old.lend()).blocks;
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
        self.layers.push(NumberMap::default());
    }

    /// Forgets the savepoint at `depth`, keeping the changes made since.
    pub fn dissolve_layer(&mut self, depth: usize) {
        for (id, slot) in self.layers.remove(depth) {
            self.saved_blocks -= self.demand_of(slot.lend()).blocks;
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
            self.saved_blocks -= self.demand_of(slot.lend()).blocks;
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
        chosen.sort_unstable_by_key(|(id, slot)| (self.demand_of(slot.lend()).adjacent == 0, *id));
        for (id, slot) in chosen {
            if let Slot::Held(kind, frame) = slot {
                self.swap(id, Slot::Spilled(sink.put(kind, &frame)?));
            }
        }
        Ok(())
    }

    /// The slots that are freed or spilled, in the order of ids.
    pub fn unheld(&self) -> impl Iterator<Item = (PageId, Slot<&[u8]>)> {
        let slots = self.now.packed_ids().map(|id| (id, self.get(id)));
        slots.filter(|(_, slot)| !matches!(slot, Slot::Held(..)))
    }

    /// Gives every touched slot to `take`, in no order.
    pub fn drain(self, take: impl FnMut(PageId, Slot)) {
        self.now.drain(take);
    }
}
