//! A table's pages as the engine has them, each leaf with its patch laid over it.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use garland::inspect::{self, Page};
use garland::{ReadTransaction, Result};

use crate::TABLES;
use crate::trace::Trace;

/// A hash of each page that the trace has for a table.
pub type Recorded = BTreeMap<u64, u64>;

pub struct Graph<'t> {
    pub root: u64,
    pub pages: BTreeMap<u64, Page<'t>>,
}

impl<'t> Graph<'t> {
    /// Gathers every page that a child id or a link leads to. It assumes nothing of their shape,
    /// which is for the checker to judge.
    pub fn read(txn: &'t ReadTransaction, table: usize) -> Result<Self> {
        let root = inspect::root(txn, TABLES[table].name())?;
        let mut pages = BTreeMap::new();
        let mut pending = vec![root];
        while let Some(id) = pending.pop() {
            if id != 0 && !pages.contains_key(&id) {
                let page = inspect::page(txn, id)?;
                pending.extend(&page.children);
                pending.extend([page.previous, page.next]);
                pages.insert(id, page);
            }
        }
        Ok(Self { root, pages })
    }

    /// A lone leaf has height 0, as in the proofs.
    pub fn height(&self) -> u8 {
        self.pages.get(&self.root).map_or(0, |root| root.level)
    }

    pub fn leaves(&self) -> impl Iterator<Item = &Page<'t>> {
        self.pages.values().filter(|page| page.level == 0)
    }

    pub fn deltas(&self) -> usize {
        self.leaves().map(|leaf| leaf.notes).sum()
    }

    /// Records how the pages differ from those that were `recorded` before.
    pub fn record(&self, trace: &mut Trace, recorded: &mut Recorded) {
        recorded.retain(|id, _| {
            let is_there = self.pages.contains_key(id);
            if !is_there {
                trace.event("gone").word(id);
            }
            is_there
        });
        for page in self.pages.values() {
            let mut hasher = DefaultHasher::new();
            (&page.keys, &page.values, &page.children).hash(&mut hasher);
            (page.previous, page.next).hash(&mut hasher);
            if recorded.insert(page.id, hasher.finish()) != Some(hasher.finish()) {
                record_page(page, trace);
            }
        }
        let event = trace.event("graph").word(self.root);
        event.word(self.height()).word(self.deltas());
    }
}

fn record_page(page: &Page<'_>, trace: &mut Trace) {
    if let Some((first, others)) = page.children.split_first() {
        trace.event("branch").word(page.id).word(first);
        for (separator, child) in page.keys.iter().zip(others) {
            trace.bytes(separator).word(child);
        }
    } else {
        let (previous, next) = (page.previous, page.next);
        trace.event("leaf").word(page.id).word(previous).word(next);
        for (key, value) in page.keys.iter().zip(&page.values) {
            trace.bytes(key).bytes(value);
        }
    }
}
