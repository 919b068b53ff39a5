//! What one transaction has done to each page id, with an undo layer for each savepoint.

use std::collections::VecDeque;
use std::mem;

use super::states::{State, StateMap};
use crate::error::Result;
use crate::node::{Node, PageId};
use crate::pager::{Footprint, Generation, Kind, Run, Sink};
use crate::storage::NumberMap;

pub(super) struct UndoLayers {
    page_size: usize,
    now: StateMap,
    /// For each savepoint, the states as they were when first changed after it.
    layers: Vec<NumberMap<State>>,
    /// The ids that were given frames, oldest first. Some may have lost them since.
    ages: VecDeque<PageId>,
    /// The ids that are unlikely to change again, and their blocks. These too may have lost their frames.
    finished: Vec<PageId>,
    pub finished_blocks: u64,
    /// Of the states as they are now.
    pub footprint: Footprint,
    /// The blocks' worth of frames in the layers.
    saved_blocks: u64,
    /// Spilled blocks that hold nothing any more.
    pub abandoned: Vec<Run>,
}

impl UndoLayers {
    pub fn new(generation: &Generation) -> Self {
        Self {
            page_size: generation.header.page_size,
            now: StateMap::new(generation.pool.clone()),
            layers: Vec::new(),
            ages: VecDeque::new(),
            finished: Vec::new(),
            finished_blocks: 0,
            footprint: Footprint::default(),
            saved_blocks: 0,
            abandoned: Vec::new(),
        }
    }

    #[inline]
    pub fn memory_blocks(&self) -> u64 {
        self.footprint.blocks + self.saved_blocks
    }

    #[inline]
    fn footprint_of(&self, state: State<&[u8]>) -> Footprint {
        match state {
            State::Untouched => Footprint::default(),
            State::InMemory {
                kind: Kind::Node, ..
            } => Footprint::of(1),
            State::InMemory { frame, .. } => {
                Footprint::of(frame.len().div_ceil(self.page_size) as u64)
            }
            State::Freed | State::Spilled(_) => Footprint::of(0),
        }
    }

    #[inline(always)]
    pub fn get(&self, id: PageId) -> State<&[u8]> {
        self.now.get(id)
    }

    /// Whether changing `id` needs no copy for the latest savepoint.
    #[inline(always)]
    pub fn is_saved(&self, id: PageId) -> bool {
        let latest = self.layers.last();
        latest.is_none_or(|layer| layer.contains_key(&id.0))
    }

    #[inline(always)]
    pub fn node_mut(&mut self, id: PageId) -> Option<&mut [u8]> {
        self.now.node_mut(id)
    }

    fn swap(&mut self, id: PageId, state: State) -> State {
        if let State::InMemory { .. } = state {
            self.ages.push_back(id);
        }
        let footprint = self.footprint.plus(self.footprint_of(state.lend()));
        let old = self.now.replace(id, state);
        self.footprint = footprint.minus(self.footprint_of(old.lend()));
        old
    }

    pub fn set(&mut self, id: PageId, state: State) {
        let old = self.swap(id, state);
        self.save(self.layers.len(), id, old);
        if self.ages.len() as u64 > 2 * self.footprint.blocks + 1024 {
            let mut ids = Vec::from(mem::take(&mut self.ages));
            ids.retain(|&id| matches!(self.get(id), State::InMemory { .. }));
            ids.sort_unstable();
            ids.dedup();
            self.ages = ids.into();
        }
    }

    pub fn finish(&mut self, id: PageId) {
        self.finished_blocks += self.footprint_of(self.get(id)).blocks;
        self.finished.push(id);
    }

    /// Keeps `old` in the layer below `depth`, unless that has an older state of `id`.
    fn save(&mut self, depth: usize, id: PageId, old: State) {
        let blocks = self.footprint_of(old.lend()).blocks;
        match self.layers.get_mut(depth.wrapping_sub(1)) {
            Some(layer) if !layer.contains_key(&id.0) => {
                layer.insert(id.0, old);
                self.saved_blocks += blocks;
            }
            _ => self.discard(old),
        }
    }

    fn discard(&mut self, state: State) {
        if let State::Spilled(location) = state {
            self.abandoned.push(location.run());
        }
    }

    pub fn push_layer(&mut self) {
        self.layers.push(NumberMap::default());
    }

    /// Forgets the savepoint at `depth`, keeping the changes made since.
    pub fn dissolve_layer(&mut self, depth: usize) {
        let mut moving = self.layers.remove(depth);
        // The smaller layer moves into the larger, so that dissolving many takes no long time.
        let below = self.layers.get_mut(depth.wrapping_sub(1));
        let below = below.filter(|below| below.len() < moving.len());
        let is_older = below.map(|below| mem::swap(below, &mut moving)).is_some();
        for (id, mut state) in moving {
            if is_older && let Some(newer) = self.layers[depth - 1].get_mut(&id) {
                mem::swap(newer, &mut state);
            }
            self.saved_blocks -= self.footprint_of(state.lend()).blocks;
            self.save(depth, PageId(id), state);
        }
    }

    pub fn dissolve_layers(&mut self) {
        for (_, state) in mem::take(&mut self.layers).into_iter().flatten() {
            self.discard(state);
        }
        self.saved_blocks = 0;
    }

    /// Undoes all changes since the savepoint at `depth`, which stays.
    pub fn roll_back(&mut self, depth: usize) {
        for (id, state) in self.layers.split_off(depth).into_iter().rev().flatten() {
            self.saved_blocks -= self.footprint_of(state.lend()).blocks;
            let undone = self.swap(PageId(id), state);
            self.discard(undone);
        }
        self.push_layer();
    }

    /// Writes out the finished frames, and more until at most `keep` blocks are in memory: first those
    /// that only a rollback would need, then the oldest leaves and extents, and branches last.
    pub fn spill(&mut self, keep: u64, sink: &mut impl Sink) -> Result<()> {
        if self.memory_blocks() > keep && mem::take(&mut self.saved_blocks) > 0 {
            let mut saved: Vec<_> = self.layers.iter_mut().flatten().collect();
            saved.sort_by_key(|(id, _)| **id);
            for (_, state) in saved {
                if let State::InMemory { kind, frame } = state {
                    *state = State::Spilled(sink.put(*kind, frame)?);
                }
            }
        }
        let mut reprieves = if keep > 0 { self.ages.len() } else { 0 };
        let mut chosen = Vec::new();
        self.finished_blocks = 0;
        for id in mem::take(&mut self.finished) {
            if let State::InMemory { .. } = self.get(id) {
                chosen.push((id, self.swap(id, State::Freed)));
            }
        }
        // Those stay in their order, which is that of their keys.
        let finished = chosen.len();
        while self.footprint.blocks > keep
            && let Some(id) = self.ages.pop_front()
        {
            match self.get(id) {
                State::InMemory {
                    kind: Kind::Node,
                    frame,
                } if reprieves > 0 && !Node::new(frame).is_leaf() => {
                    reprieves -= 1;
                    self.ages.push_back(id);
                }
                State::InMemory { .. } => chosen.push((id, self.swap(id, State::Freed))),
                _ => {}
            }
        }
        chosen[finished..].sort_unstable_by_key(|(id, _)| *id);
        // Long extents go first, while the run that was reserved for them is whole.
        chosen.sort_by_key(|(_, state)| self.footprint_of(state.lend()).adjacent == 0);
        for (id, state) in chosen {
            if let State::InMemory { kind, frame } = state {
                self.swap(id, State::Spilled(sink.put(kind, &frame)?));
            }
        }
        Ok(())
    }

    /// The states that are freed or spilled, in the order of ids.
    pub fn without_frames(&self) -> impl Iterator<Item = (PageId, State<&[u8]>)> {
        let states = self.now.packed_ids().map(|id| (id, self.get(id)));
        states.filter(|(_, state)| !matches!(state, State::InMemory { .. }))
    }

    /// Gives every touched state to `take`, in no order.
    pub fn drain(self, take: impl FnMut(PageId, State)) {
        self.now.drain(take);
    }
}
