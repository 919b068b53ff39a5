//! Two snapshots of one database, and the pages that they share.
//!
//! A page is shared only if it is the very same memory, or lies in the very same blocks of one file. Each
//! snapshot keeps its blocks from being written, so those cannot hold one page for the first and another for the
//! second. Equal checksums prove nothing.

use std::sync::Arc;

use super::buffer::Buffered;
use super::snapshot::Snapshot;
use crate::error::{Error, Result};
use crate::node::{Cell, Extent, Home, Node, PageId, Pages};
use crate::pager::page_table::compare::{Subtree, differences};
use crate::pager::{Generation, Kind};

#[derive(Clone, Copy)]
pub(crate) struct Pair<'s> {
    pub old: &'s Snapshot,
    pub new: &'s Snapshot,
    /// Copies of a file have its id, but what they write to a block is their own.
    is_one_file: bool,
}

impl<'s> Pair<'s> {
    pub fn new(old: &'s Snapshot, new: &'s Snapshot) -> Result<Self> {
        let [left, right]: [&Generation; 2] = [&old.generation, &new.generation];
        if left.header.database_id != right.header.database_id {
            return Err(Error::OtherDatabase {
                path: right.file.volume.path(),
                other: left.file.volume.path(),
            });
        }
        Ok(Self {
            old,
            new,
            is_one_file: left.file.volume.is_same_file(&right.file.volume)?,
        })
    }

    /// In order, the ids whose pages or patches are not shared, and maybe some more. It is `None` if there
    /// are over `most`, or if the two share nothing.
    pub fn unshared_ids(self, most: usize) -> Result<Option<Vec<PageId>>> {
        if !self.is_one_file {
            return Ok(None);
        }
        let mut ids: Vec<PageId> = self.old.buffer.differences(&self.new.buffer);
        ids.extend(self.old.patches.differences(&self.new.patches));
        let tables: [Subtree<'_>; 2] = [self.old, self.new].map(|snapshot| Subtree {
            file: &snapshot.generation.file,
            table: snapshot.generation.header.page_table,
        });
        differences(tables, most, &mut ids)?;
        if ids.len() > most {
            return Ok(None);
        }
        ids.sort_unstable();
        ids.dedup();
        Ok(Some(ids))
    }

    /// Whether a cell of each is known to be the same entry, without reading a value that lies elsewhere.
    #[inline]
    pub fn shares(self, old: Cell<'_>, new: Cell<'_>) -> Result<bool> {
        // A long key lies in the extent, whatever label its stand-in has by now.
        let keys_differ: bool = old.key != new.key && !old.has_long_key();
        if keys_differ || old.home != new.home || old.value != new.value {
            return Ok(false);
        }
        match old.home {
            Home::Here => Ok(true),
            // The reference names a block.
            Home::Journal => Ok(self.is_one_file),
            // The reference names an id, which may have been used again for a value with the same CRC.
            Home::Extent => self.shares_page(Extent::decode(old.value).id),
        }
    }

    fn shares_page(self, id: PageId) -> Result<bool> {
        Ok(match (self.old.buffer.get(id), self.new.buffer.get(id)) {
            (Some(Buffered::Page { frame: old, .. }), Some(Buffered::Page { frame: new, .. })) => {
                Arc::ptr_eq(old, new)
            }
            (None, None) if self.is_one_file => {
                let old = self.old.generation.location(id)?;
                old.is_some() && old == self.new.generation.location(id)?
            }
            _ => false,
        })
    }
}

impl Snapshot {
    /// Those of `ids` that are nodes here. The others are extents, or are free, and are not read.
    pub fn nodes_among(&self, ids: &[PageId]) -> Result<Vec<Node<'_>>> {
        const IDS_AHEAD: usize = 256;
        let mut nodes: Vec<Node<'_>> = Vec::new();
        let mut wanted: Vec<PageId> = Vec::new();
        for ids in ids.chunks(IDS_AHEAD) {
            for &id in ids {
                if self.kind_of(id)? == Some(Kind::Node) {
                    wanted.push(id);
                }
            }
            if self.prefetcher().is_cold(PageId::NONE) {
                self.prefetcher().will_read(&wanted);
            }
            for id in wanted.drain(..) {
                nodes.push(self.node(id)?);
            }
        }
        Ok(nodes)
    }

    fn kind_of(&self, id: PageId) -> Result<Option<Kind>> {
        Ok(match self.buffer.get(id) {
            Some(Buffered::Page { kind, .. }) => Some(*kind),
            Some(Buffered::Freed) => None,
            None => self.generation.location(id)?.map(|found| found.kind),
        })
    }
}
