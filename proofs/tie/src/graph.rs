//! A table's pages, exactly as the engine stores them.

use std::collections::BTreeMap;

use garland::inspect::{self, Page};
use garland::{ReadTransaction, Result};

use crate::TABLE;
use crate::trace::Trace;

pub struct Graph<'t> {
    pub root: u64,
    pub pages: BTreeMap<u64, Page<'t>>,
}

impl<'t> Graph<'t> {
    /// Gathers every page that a child id or a link leads to. It assumes nothing of their shape,
    /// which is for the checker to judge.
    pub fn read(txn: &'t ReadTransaction) -> Result<Self> {
        let root = inspect::root(txn, TABLE.name())?;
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

    pub fn record(&self, trace: &mut Trace) {
        for page in self.pages.values() {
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
        trace.event("graph").word(self.root).word(self.height());
    }
}
