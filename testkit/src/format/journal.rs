//! The second reader's journal: the deltas that stand for each leaf, and the cells that they make.

use std::collections::BTreeMap;
use std::ops::Range;

use super::number;
use super::reader::{EXTENT, HAS_UNPLACED, Pair, Reader};

/// The place of a delta that does not say how many cells have lower keys.
const UNPLACED: u64 = 16_383 << 2;

/// For each key, its place and where its value lies.
pub(super) type Deltas<'a> = BTreeMap<&'a [u8], (u64, Range<usize>)>;

impl<'a> Reader<'a> {
    /// Reads the journal of the header at `at`. No other page table may have been read yet.
    pub(super) fn read_journal(&mut self, at: usize, generation: u64) {
        let height = self.field("journal height", at + 133, 1) as u32;
        self.read_entry(at + 160, height, 0, generation);
        let pages = std::mem::take(&mut self.found.pages);
        let end = self.field("journal end", at + 184, 8);
        assert!(pages.keys().copied().eq(end - pages.len() as u64..end));
        self.unreached.clear();
        let mut sequences = Vec::new();
        for (kind, page) in pages.into_values() {
            assert_eq!((kind, page.len()), (EXTENT, self.found.page_size));
            sequences.push(self.field("journal sequence", page.start, 8));
            let used_end = self.read_groups(page.start + 8..page.end);
            self.read_padding(page.clone(), used_end);
            self.found.journal_pages.push(page);
        }
        sequences.push(number(&self.file[at + 64..at + 72]));
        assert!(sequences.is_sorted());
        self.patches.retain(|_, deltas| !deltas.is_empty());
    }

    /// Gives the offset at which the groups end.
    fn read_groups(&mut self, Range { start: mut at, end }: Range<usize>) -> usize {
        while at + 8 <= end && self.file[at..at + 6] != [0; 6] {
            let leaf = self.field("patched leaf", at, 6);
            let count = self.field("delta count", at + 6, 2);
            if count & 0x8000 != 0 {
                self.patches.remove(&leaf);
            }
            at += 8;
            for _ in 0..count & 0x7fff {
                let place = self.field("delta place", at, 2);
                assert!(place != UNPLACED || self.found.read_features & HAS_UNPLACED != 0);
                let key_len = self.field("delta key length", at + 2, 2) as usize;
                let value_len = self.field("delta value length", at + 4, 2) as usize;
                let key = self.bytes("delta key", at + 6, key_len);
                at += 6 + key_len + value_len;
                let deltas = self.patches.entry(leaf).or_default();
                deltas.insert(key, (place, at - value_len..at));
            }
        }
        at
    }

    /// The cells of the leaf `id` under its patch.
    pub(super) fn patch(&mut self, id: u64, cells: Vec<Pair<'a>>) -> Vec<Pair<'a>> {
        let mut merged = BTreeMap::from_iter(cells.clone());
        for (key, (place, value)) in self.patches.remove(&id).unwrap_or_default() {
            let below = cells.iter().filter(|cell| cell.0 < key).count();
            let hides = cells.get(below).is_some_and(|cell| cell.0 == key);
            if place == UNPLACED {
                assert!(!hides);
                self.found.unplaced += 1;
            } else {
                assert_eq!(place / 2, 2 * below as u64 + u64::from(hides));
            }
            self.found.delta_kinds.insert(place % 4);
            match place % 2 {
                0 => merged.insert(key, value),
                _ => merged.remove(key),
            };
        }
        assert!(!merged.is_empty());
        merged.into_iter().collect()
    }
}
