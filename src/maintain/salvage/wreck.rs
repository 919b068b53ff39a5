//! Finding the pages of a damaged file, with positioned reads only.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use crate::error::{Damage, Error, Result};
use crate::maintain::{Meter, covers};
use crate::node::{self, Extent, Node, PageId};
use crate::pager::page_table::{self, Visit};
use crate::pager::{Block, Checksum, Header, Kind, Location, MappedFile, Patches, copies};
use crate::storage::Volume;

pub(super) struct Wreck {
    pub header: Option<Header>,
    pub file: MappedFile,
    /// The ids whose part of the page table is lost, in order. Their pages were gathered by their
    /// own ids and checksums.
    pub scavenged: Vec<Range<u64>>,
    pub locations: BTreeMap<PageId, Location>,
    pub patches: Patches,
    /// The blocks that could start an extent, by their fingerprint.
    starts: HashMap<u32, Vec<Block>>,
    /// For a fingerprint and a length, the checksum of the value that each such block would start.
    tried: HashMap<(u32, usize), HashMap<u32, Block>>,
    /// How many more bytes the search for extents may read.
    patience: u64,
}

/// The checksum of `page`, if it is a sound node.
fn node_checksum(page: &[u8]) -> Option<u32> {
    Node::new(page).verify().ok()?;
    node::checksum(page)
}

/// The page size at which most nodes verify, among the first that are found.
fn guess_page_size(volume: &Volume) -> Result<Option<usize>> {
    let mut votes = BTreeMap::<usize, usize>::new();
    let mut piece = vec![0; 1 << 16];
    let len = volume.len()?;
    for offset in (0..len).step_by(piece.len()) {
        piece.truncate((len - offset).min(1 << 16) as usize);
        if volume.read(offset, &mut piece).is_ok() {
            for size in (9..=16).map(|bits| 1 << bits) {
                *votes.entry(size).or_default() +=
                    piece.chunks_exact(size).filter_map(node_checksum).count();
            }
        }
        if votes.values().sum::<usize>() >= 256 {
            break;
        }
    }
    votes.retain(|_, count| *count > 0);
    let winner = votes.into_iter().max_by_key(|&(_, count)| count);
    Ok(winner.map(|(size, _)| size))
}

impl Wreck {
    pub fn open(volume: &Arc<Volume>) -> Result<Self> {
        let (header, page_size) = match copies::read_settled(volume) {
            Ok(header) => (Some(header), header.page_size),
            Err(
                error @ (Error::UnsupportedVersion { .. }
                | Error::Corrupt {
                    damage: Damage::Unfinished,
                    ..
                }),
            ) => return Err(error),
            Err(unreadable) => match (guess_page_size(volume)?, unreadable) {
                (Some(page_size), _) => (None, page_size),
                (None, Error::Corrupt { .. }) => {
                    return Err(volume.corrupt(None, None, Damage::Total));
                }
                (None, error) => return Err(error),
            },
        };
        Ok(Self {
            header,
            file: MappedFile::unmapped(volume, &Header::empty(page_size, 0))?,
            scavenged: Vec::new(),
            locations: BTreeMap::new(),
            patches: Patches::default(),
            starts: HashMap::new(),
            tried: HashMap::new(),
            patience: volume.len()?.saturating_mul(64).max(1 << 30),
        })
    }

    /// Takes what is left of the page table, and searches the file for the rest.
    pub fn find_pages(&mut self, meter: &mut Meter<'_>) -> Result<()> {
        let mut lost = Vec::new();
        let walked = self.header.map(|header| {
            page_table::walk(&self.file, header.page_table, &mut |visit| {
                match visit {
                    Visit::Page(id, location) => drop(self.locations.insert(id, location)),
                    Visit::Lost(ids, _) => lost.push(ids),
                    Visit::Directory(..) => {}
                }
                Ok(())
            })
        });
        if !matches!(walked, Some(Ok(()))) {
            self.locations.clear();
            lost = Vec::from_iter(Some(0..u64::MAX));
        }
        self.scavenged = lost;
        if !self.scavenged.is_empty() {
            self.scavenge(meter)?;
        }
        Ok(())
    }

    pub fn is_scavenged(&self, id: PageId) -> bool {
        covers(&self.scavenged, id)
    }

    /// Finds the newest node for each id that the page table has lost.
    fn scavenge(&mut self, meter: &mut Meter<'_>) -> Result<()> {
        let newest = self.header.map_or(u64::MAX, |header| header.generation);
        let mut page = vec![0; self.file.page_size];
        for block in (0..self.file.end()).map(Block) {
            meter.advance(1)?;
            let offset = block.0 * page.len() as u64;
            if self.file.volume.read(offset, &mut page).is_err() {
                continue;
            }
            let fingerprint = Extent::fingerprint(&page);
            self.starts.entry(fingerprint).or_default().push(block);
            let id = Node::new(&page).id();
            let generation = Node::new(&page).generation();
            let known = self.locations.get(&id);
            let is_newer = known.is_none_or(|known| known.generation < generation);
            if self.is_scavenged(id)
                && is_newer
                && generation <= newest
                && let Some(checksum) = node_checksum(&page)
            {
                let location = Location {
                    kind: Kind::Node,
                    block,
                    blocks: 1,
                    checksum: Checksum::Crc(checksum),
                    generation,
                };
                self.locations.insert(id, location);
            }
        }
        Ok(())
    }

    pub fn read_node(&self, id: PageId, page: &mut Vec<u8>) -> Result<()> {
        match self.locations.get(&id) {
            Some(&location) => self.file.read(id, location, Kind::Node, page),
            None => Err(self.file.volume.corrupt(Some(id.0), None, Damage::Missing)),
        }
    }

    /// Says whether the value was found, and has the checksum that its leaf states.
    pub fn read_extent(&mut self, extent: Extent, value: &mut Vec<u8>) -> bool {
        if self.lies_where_named(extent, value) {
            return true;
        }
        let key = (extent.fingerprint, extent.len);
        if !self.tried.contains_key(&key) {
            let mut found = HashMap::new();
            for &block in self.starts.get(&extent.fingerprint).into_iter().flatten() {
                let Some(patience) = self.patience.checked_sub(extent.len as u64 + 512) else {
                    break;
                };
                self.patience = patience;
                let checksum = self.checksum_at(block, extent.len, value);
                found.extend(checksum.map(|checksum| (checksum, block)));
            }
            self.tried.insert(key, found);
        }
        let tried = self.tried.get(&key);
        let block = tried.and_then(|found| found.get(&extent.checksum));
        block.is_some_and(|&block| self.lies_at(block, extent, value))
    }

    fn lies_where_named(&self, extent: Extent, value: &mut Vec<u8>) -> bool {
        let Some(&location) = self.locations.get(&extent.id) else {
            return false;
        };
        // Only the location's checksum can tell the value from an older one with the same CRC.
        let verifies = location.blocks as usize == extent.len.div_ceil(self.file.page_size)
            && self
                .file
                .read(extent.id, location, Kind::Extent, value)
                .is_ok();
        value.truncate(extent.len);
        verifies && crc32fast::hash(value) == extent.checksum
    }

    fn lies_at(&self, block: Block, extent: Extent, value: &mut Vec<u8>) -> bool {
        self.checksum_at(block, extent.len, value) == Some(extent.checksum)
    }

    fn checksum_at(&self, block: Block, len: usize, value: &mut Vec<u8>) -> Option<u32> {
        let page_size = self.file.page_size;
        if block.0 + len.div_ceil(page_size) as u64 > self.file.end() {
            return None;
        }
        value.resize(len, 0);
        let offset = block.0 * page_size as u64;
        self.file.volume.read(offset, value).ok()?;
        Some(crc32fast::hash(value))
    }
}
