//! Finding the pages of a damaged file, with positioned reads only.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;

use crate::error::{Damage, Error, Result};
use crate::maintain::{Meter, covers};
use crate::node::{self, Extent, Node, PageId};
use crate::pager::page_table::{self, Visit};
use crate::pager::{Block, Checksum, Header, Kind, Location, MappedFile, Patches, copies};
use crate::storage::Volume;

/// Extents that are searched for together. They have one fingerprint, and none is twice as long as another,
/// so a few huge ones do not make the search for the small ones costly.
type Batch = (u32, u32);
/// The checksums of a batch's extents, by length.
type Checksums = BTreeMap<usize, HashSet<u32>>;

fn batch_of(extent: Extent) -> Batch {
    (extent.fingerprint, extent.len.leading_zeros())
}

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
    /// The extents that leaves name, until their batch has been searched for.
    wanted: HashMap<Batch, Checksums>,
    /// Where those start that were found, by fingerprint, length and checksum.
    found: HashMap<(u32, usize, u32), Block>,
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
            wanted: HashMap::new(),
            found: HashMap::new(),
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

    /// Notes the extents of `leaf`. Only those that were noted can be found without the page table.
    pub fn want_extents_of(&mut self, leaf: Node<'_>) {
        for extent in leaf.cells().filter_map(|cell| cell.extent()) {
            if self.starts.contains_key(&extent.fingerprint) {
                let batch: &mut Checksums = self.wanted.entry(batch_of(extent)).or_default();
                batch.entry(extent.len).or_default().insert(extent.checksum);
            }
        }
    }

    /// Says whether the value was found, and has the checksum that its leaf states.
    pub fn read_extent(&mut self, extent: Extent, value: &mut Vec<u8>) -> bool {
        if self.lies_where_named(extent, value) {
            return true;
        }
        if let Some(wanted) = self.wanted.remove(&batch_of(extent)) {
            self.search(extent.fingerprint, &wanted, value);
        }
        let key: (u32, usize, u32) = (extent.fingerprint, extent.len, extent.checksum);
        let block: Option<&Block> = self.found.get(&key);
        block.is_some_and(|&block| self.lies_at(block, extent, value))
    }

    /// Reads once from each block with `fingerprint`, and takes the running checksum at every wanted length.
    fn search(&mut self, fingerprint: u32, wanted: &Checksums, bytes: &mut Vec<u8>) {
        let longest: usize = wanted.keys().next_back().copied().unwrap_or(0);
        for &block in self.starts.get(&fingerprint).into_iter().flatten() {
            let Some(patience) = self.patience.checked_sub(longest as u64 + 512) else {
                break;
            };
            self.patience = patience;
            bytes.clear();
            let mut crc: crc32fast::Hasher = crc32fast::Hasher::new();
            let mut hashed: usize = 0;
            for (&len, checksums) in wanted {
                if !self.read_up_to(block, len, bytes) {
                    break;
                }
                crc.update(&bytes[hashed..len]);
                hashed = len;
                let checksum: u32 = crc.clone().finalize();
                if checksums.contains(&checksum) {
                    self.found.insert((fingerprint, len, checksum), block);
                }
            }
        }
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
        value.clear();
        let is_read: bool = self.read_up_to(block, extent.len, value);
        value.truncate(extent.len);
        is_read && crc32fast::hash(value) == extent.checksum
    }

    /// Adds whole blocks to the `bytes` that were read from `start` on, until there are `len` or more. Says
    /// whether it could.
    fn read_up_to(&self, start: Block, len: usize, bytes: &mut Vec<u8>) -> bool {
        let (had, page_size): (usize, usize) = (bytes.len(), self.file.page_size);
        if len <= had {
            return true;
        }
        let blocks: usize = len.div_ceil(page_size);
        if start.0 + blocks as u64 > self.file.end() {
            return false;
        }
        bytes.resize(blocks * page_size, 0);
        let offset: u64 = start.0 * page_size as u64 + had as u64;
        self.file.volume.read(offset, &mut bytes[had..]).is_ok()
    }
}
