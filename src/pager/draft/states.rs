//! The state of each page id in a transaction, packed so that a huge one needs 12 bytes for a page.

use std::mem;
use std::sync::Arc;

use crate::node::PageId;
use crate::pager::{Block, Checksum, Kind, Location};
use crate::storage::{Frame, FrameMap, FramePool, NumberMap};

/// Adjacent ids share a row.
const ROW: u64 = 32;

/// `F` is a frame, or its bytes on loan.
#[derive(Default)]
pub(super) enum State<F = Frame> {
    #[default]
    Untouched,
    Freed,
    InMemory {
        kind: Kind,
        frame: F,
    },
    /// Written to blocks that no header names yet.
    Spilled(Location),
}

impl State {
    pub fn lend(&self) -> State<&[u8]> {
        match self {
            Self::Untouched => State::Untouched,
            Self::Freed => State::Freed,
            Self::InMemory { kind, frame } => State::InMemory { kind: *kind, frame },
            Self::Spilled(location) => State::Spilled(*location),
        }
    }
}

#[derive(Clone, Copy, Default)]
enum Packed {
    #[default]
    Untouched,
    Freed,
    Spilled {
        kind: Kind,
        blocks: u16,
        block: u32,
        checksum: u32,
        is_digest: bool,
    },
    /// It is in `unpacked`.
    Elsewhere,
}

pub(super) struct StateMap {
    /// The nodes in memory, which every descent looks up. In `rows` they are untouched.
    nodes: FrameMap,
    rows: NumberMap<Box<[Packed; ROW as usize]>>,
    unpacked: NumberMap<State>,
    /// Of the packed locations. A transaction spills in one generation only.
    generation: Option<u64>,
}

impl StateMap {
    pub fn new(pool: Arc<FramePool>) -> Self {
        Self {
            nodes: FrameMap::new(pool),
            rows: NumberMap::default(),
            unpacked: NumberMap::default(),
            generation: None,
        }
    }

    #[inline(always)]
    pub fn get(&self, id: PageId) -> State<&[u8]> {
        match self.nodes.get(id.0) {
            Some(bytes) => State::InMemory {
                kind: Kind::Node,
                frame: bytes,
            },
            None if self.rows.is_empty() => State::Untouched,
            None => self.get_packed(id),
        }
    }

    fn get_packed(&self, id: PageId) -> State<&[u8]> {
        let row = self.rows.get(&(id.0 / ROW));
        let unpacked = || self.unpacked.get(&id.0);
        match row.map_or(Packed::Untouched, |row| row[(id.0 % ROW) as usize]) {
            Packed::Elsewhere => unpacked().map_or(State::Untouched, State::lend),
            packed => self.unpack(packed),
        }
    }

    #[inline(always)]
    pub fn node_mut(&mut self, id: PageId) -> Option<&mut [u8]> {
        self.nodes.get_mut(id.0)
    }

    fn unpack<F>(&self, packed: Packed) -> State<F> {
        match packed {
            Packed::Untouched | Packed::Elsewhere => State::Untouched,
            Packed::Freed => State::Freed,
            Packed::Spilled {
                kind,
                blocks,
                block,
                checksum,
                is_digest,
            } => State::Spilled(Location {
                kind,
                block: Block(block.into()),
                blocks: blocks.into(),
                checksum: if is_digest {
                    Checksum::Digest(checksum)
                } else {
                    Checksum::Crc(checksum)
                },
                generation: self.generation.unwrap_or_default(),
            }),
        }
    }

    /// Stores `state`, and gives what its row must say.
    fn pack(&mut self, id: PageId, state: State) -> Packed {
        let state = match state {
            State::Untouched => return Packed::Untouched,
            State::Freed => return Packed::Freed,
            State::InMemory {
                kind: Kind::Node,
                frame,
            } => match self.nodes.insert(id.0, frame) {
                Ok(()) => return Packed::Untouched,
                Err(frame) => State::InMemory {
                    kind: Kind::Node,
                    frame,
                },
            },
            State::Spilled(location) => {
                if let (Ok(block), Ok(blocks)) =
                    (location.block.0.try_into(), location.blocks.try_into())
                    && *self.generation.get_or_insert(location.generation) == location.generation
                {
                    return Packed::Spilled {
                        kind: location.kind,
                        blocks,
                        block,
                        checksum: location.checksum.bits(),
                        is_digest: location.checksum.is_digest(),
                    };
                }
                state
            }
            State::InMemory { .. } => state,
        };
        self.unpacked.insert(id.0, state);
        Packed::Elsewhere
    }

    fn take(&mut self, id: PageId) -> State {
        if let Some(frame) = self.nodes.remove(id.0) {
            return State::InMemory {
                kind: Kind::Node,
                frame,
            };
        }
        let row = self.rows.get_mut(&(id.0 / ROW));
        match row.map(|row| mem::take(&mut row[(id.0 % ROW) as usize])) {
            Some(Packed::Elsewhere) => self.unpacked.remove(&id.0).unwrap_or_default(),
            packed => self.unpack(packed.unwrap_or_default()),
        }
    }

    pub fn replace(&mut self, id: PageId, state: State) -> State {
        let old = self.take(id);
        match self.pack(id, state) {
            Packed::Untouched => {}
            packed => self.rows.entry(id.0 / ROW).or_default()[(id.0 % ROW) as usize] = packed,
        }
        old
    }

    /// The ids that are freed, spilled or in memory as extents, in order.
    pub fn packed_ids(&self) -> impl Iterator<Item = PageId> {
        let mut rows: Vec<_> = self.rows.iter().collect();
        rows.sort_unstable_by_key(|(number, _)| **number);
        rows.into_iter()
            .flat_map(|(number, row)| (number * ROW..).zip(&**row))
            .filter(|(_, packed)| !matches!(packed, Packed::Untouched))
            .map(|(id, _)| PageId(id))
    }

    /// Gives every touched state to `take`, in no order.
    pub fn drain(mut self, mut take: impl FnMut(PageId, State)) {
        self.nodes.drain(|id, frame| {
            take(
                PageId(id),
                State::InMemory {
                    kind: Kind::Node,
                    frame,
                },
            )
        });
        if !self.rows.is_empty() {
            for id in self.packed_ids().collect::<Vec<_>>() {
                take(id, self.take(id));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    fn describe(state: State<&[u8]>) -> Option<String> {
        match state {
            State::Untouched => None,
            State::Freed => Some("freed".into()),
            State::InMemory { kind, frame: bytes } => Some(format!("{kind:?} {bytes:?}")),
            State::Spilled(location) => Some(format!("{location:?}")),
        }
    }

    /// Only a file of many terabytes reaches the largest of these blocks.
    #[test]
    fn every_state_comes_back_as_it_was_stored_whether_it_packs_or_not() {
        let pools = [FramePool::new(8), FramePool::new(8)];
        let mut map = StateMap::new(pools[0].clone());
        let mut model = BTreeMap::new();
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let id = PageId(rng.choice([0, 1 << 40]).unwrap() + rng.u64(..100));
            let kind = rng.choice([Kind::Node, Kind::Extent]).unwrap();
            let mut frame = match pools.get(rng.usize(..3)) {
                Some(pool) => pool.take(),
                None => Frame::from(vec![0; 16]),
            };
            rng.fill(&mut frame);
            let state = match rng.u8(..4) {
                0 => State::Untouched,
                1 => State::Freed,
                2 => State::InMemory { kind, frame },
                _ => State::Spilled(Location {
                    kind,
                    block: Block(rng.choice([9, (1 << 32) - 1, 1 << 32]).unwrap()),
                    blocks: rng.choice([1, (1 << 16) - 1, 1 << 16]).unwrap(),
                    checksum: rng.choice([Checksum::Crc, Checksum::Digest]).unwrap()(rng.u32(..)),
                    generation: rng.u64(5..7),
                }),
            };
            let new = describe(state.lend());
            assert_eq!(describe(map.replace(id, state).lend()), model.remove(&id));
            assert_eq!(describe(map.get(id)), new);
            model.extend(new.map(|new| (id, new)));
        }
        assert!(map.packed_ids().is_sorted());
        map.drain(|id, state| assert_eq!(describe(state.lend()), model.remove(&id)));
        assert_eq!(model, BTreeMap::new());
    }
}
