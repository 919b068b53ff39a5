//! A reader of format 1 that follows `docs/format.md` and shares no code with garland. It panics
//! wherever a file departs from that page, and notes where it found each part and each field.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use crc32fast::hash as crc;

use super::journal::Deltas;
use super::{digest, number, replay};
use crate::fixtures::{Contents, Entries, Table, short_key_limit};

pub const MAGIC: &[u8] = b"\x89garland";
pub const HEADER_COPIES: [usize; 2] = [4096, 8192];
pub const HEADER_BYTES: usize = 512;
pub const HEADER_AREA_BYTES: usize = 12_288;
pub const ENTRY_BYTES: usize = 24;
pub const FRAME_BYTES: usize = 32;
pub const NAMED_BYTES: usize = 768;

pub const NODE: u64 = 1;
pub const EXTENT: u64 = 2;
pub const TABLE_PAGE: u64 = 3;
pub const FULL_EXTENT: u64 = 4;

pub const HAS_JOURNAL: u64 = 1;
pub const HAS_WAL_DIGESTS: u64 = 2;
pub const HAS_FULL_EXTENTS: u64 = 4;
pub const HAS_UNPLACED: u64 = 8;
pub const HAS_LONG_KEYS: u64 = 16;

pub const SEAL_BYTES: usize = 12;

/// One commit in the WAL.
pub struct Record {
    /// The frame and the body, without the padding.
    pub place: Range<usize>,
    pub sequence: u64,
    /// The latest commit that it declares durable.
    pub synced: u64,
}

/// What a valid file holds, and where.
#[derive(Default)]
pub struct Survey {
    pub page_size: usize,
    pub read_features: u64,
    /// How many extents and journal pages end in a seal.
    pub seals: usize,
    /// The length that the header asks of the file.
    pub needed_bytes: usize,
    /// The kind and the place of each node and extent, by id.
    pub pages: BTreeMap<u64, (u64, Range<usize>)>,
    pub table_pages: Vec<Range<usize>>,
    pub journal_pages: Vec<Range<usize>>,
    /// How many of the deltas that stand are unplaced.
    pub unplaced: usize,
    /// The two low bits of the places of the deltas that stand.
    pub delta_kinds: BTreeSet<u64>,
    pub records: Vec<Record>,
    /// Every instance of every field, by the field's name.
    pub fields: BTreeMap<&'static str, Vec<Range<usize>>>,
    /// The tags of the operations that the WAL holds.
    pub operations: BTreeSet<u8>,
    /// The label of each long key in the leaves. Of equal keys in several tables it has one.
    pub labels: BTreeMap<Vec<u8>, u64>,
    pub contents: Contents,
    pub snapshot_directory: Option<Range<usize>>,
    /// The named snapshots, oldest first.
    pub named: Vec<(String, Survey)>,
}

/// The generation and the stamp of the header copy at `at`, if it is valid.
pub fn header_rank(file: &[u8], at: usize) -> Option<(u64, u64)> {
    let header = file.get(at..at + HEADER_BYTES)?;
    let valid =
        header.starts_with(MAGIC) && u64::from(crc(&header[..508])) == number(&header[508..]);
    valid.then(|| (number(&header[56..64]), number(&header[48..56])))
}

pub fn survey(file: &[u8]) -> Survey {
    let mut reader = Reader::new(file);
    reader.read_file();
    reader.found
}

pub(super) struct Reader<'a> {
    pub file: &'a [u8],
    pub found: Survey,
    pub unreached: BTreeSet<u64>,
    /// The deltas of the leaves that have not been read yet.
    pub patches: BTreeMap<u64, Deltas<'a>>,
    /// What the page table says of each id.
    generations: BTreeMap<u64, u64>,
    /// The whole key of each stand-in of the tree that is being read.
    long_keys: BTreeMap<&'a [u8], &'a [u8]>,
}

/// A key, and the place of its value.
pub(super) type Pair<'a> = (&'a [u8], Range<usize>);

/// One tree, as far as it has been read.
#[derive(Default)]
struct Walk<'a> {
    table: u64,
    pairs: Vec<Pair<'a>>,
    /// Each leaf's previous id, own id and next id.
    leaves: Vec<[u64; 3]>,
}

impl<'a> Reader<'a> {
    pub fn new(file: &'a [u8]) -> Self {
        Self {
            file,
            found: Survey::default(),
            unreached: BTreeSet::new(),
            generations: BTreeMap::new(),
            long_keys: BTreeMap::new(),
            patches: BTreeMap::new(),
        }
    }

    pub fn bytes(&mut self, name: &'static str, at: usize, len: usize) -> &'a [u8] {
        let places = self.found.fields.entry(name).or_default();
        places.push(at..at + len);
        &self.file[at..at + len]
    }

    pub fn field(&mut self, name: &'static str, at: usize, len: usize) -> u64 {
        number(self.bytes(name, at, len))
    }

    pub fn assert_zero(&self, place: Range<usize>) {
        assert!(
            self.file[place.clone()].iter().all(|&byte| byte == 0),
            "{place:?} is not zero"
        );
    }

    fn read_file(&mut self) {
        assert!(self.file.starts_with(MAGIC));
        self.assert_zero(8..512);
        let copies = HEADER_COPIES.into_iter();
        let at = copies.max_by_key(|&at| header_rank(self.file, at)).unwrap();
        self.read_generation(at);
    }

    /// Reads all that the header at `at` names.
    pub fn read_generation(&mut self, at: usize) {
        assert!(header_rank(self.file, at).is_some(), "no valid header");
        assert_eq!(self.field("version", at + 8, 4), 1);
        let page_size = self.field("page size", at + 12, 4) as usize;
        let features = self.field("read features", at + 16, 8);
        assert!(features < 2 * HAS_LONG_KEYS);
        assert!(features & HAS_UNPLACED == 0 || features & HAS_JOURNAL != 0);
        self.found.read_features = features;
        self.field("stamp", at + 48, 8);
        let generation = self.field("generation", at + 56, 8);
        self.found.page_size = page_size;
        self.found.needed_bytes = self.field("block count", at + 72, 8) as usize * page_size;
        // A named snapshot's block count means nothing.
        assert!(self.found.needed_bytes <= self.file.len() || at >= HEADER_AREA_BYTES);
        self.read_writers(at);
        self.read_snapshot_directory(at);
        self.assert_zero(at + 472..at + 508);
        if features & HAS_JOURNAL != 0 {
            self.read_journal(at, generation);
        } else {
            self.assert_zero(at + 133..at + 134);
            self.assert_zero(at + 160..at + 192);
        }

        let height = self.field("table height", at + 132, 1) as u32;
        self.read_entry(at + 136, height, 0, generation);
        let ids = 1..self.field("id limit", at + 80, 8);
        assert!(self.unreached.iter().all(|id| ids.contains(id)));
        self.read_catalog(at);
        assert!(
            self.unreached.is_empty(),
            "pages of no table: {:?}",
            self.unreached
        );
        assert!(self.patches.is_empty(), "patches of no leaf");

        let start = self.field("WAL start", at + 88, 8) as usize * page_size;
        let wal = start..start + self.field("WAL blocks", at + 96, 8) as usize * page_size;
        self.assert_disjoint(wal.clone());
        let salt = self.field("WAL salt", at + 104, 8);
        let sequence = self.field("sequence", at + 64, 8);
        assert!(salt != 0 || features & HAS_WAL_DIGESTS == 0);
        if salt != 0 {
            replay::read_wal(self, wal, salt, sequence);
        }
    }

    fn assert_disjoint(&self, wal: Range<usize>) {
        let pages = self.found.pages.values().map(|(_, place)| place);
        let mut places: Vec<_> = pages.chain(&self.found.table_pages).chain([&wal]).collect();
        places.extend(
            self.found
                .journal_pages
                .iter()
                .chain(&self.found.snapshot_directory),
        );
        for (_, named) in &self.found.named {
            let pages = named.pages.values().map(|(_, place)| place);
            places.extend(pages.chain(&named.table_pages));
        }
        places.retain(|place| !place.is_empty());
        places.sort_by_key(|place| place.start);
        if self.found.snapshot_directory.is_some() {
            places.dedup();
        }
        let mut end = HEADER_AREA_BYTES;
        for place in places {
            assert!(end <= place.start && place.end <= self.found.needed_bytes);
            end = place.end;
        }
    }

    /// Reads the entry at `at`, which has `height` levels of the page table under it.
    pub fn read_entry(&mut self, at: usize, height: u32, first_id: u64, newest: u64) {
        if self.file[at..at + ENTRY_BYTES] == [0; ENTRY_BYTES] {
            return;
        }
        let page_size = self.found.page_size;
        let start = self.field("entry block", at, 6) as usize * page_size;
        let kind = self.field("entry kind", at + 6, 2);
        let blocks = self.field("entry blocks", at + 8, 4) as usize;
        let generation = self.field("entry generation", at + 16, 8);
        let place = start..start + blocks * page_size;
        let checksum = self.checksum(kind, place.clone());
        let kind = if kind == FULL_EXTENT { EXTENT } else { kind };
        assert_eq!(checksum, number(&self.file[at + 12..at + 16]));
        assert!(generation <= newest && (blocks == 1 || kind == EXTENT));
        assert_eq!(kind == TABLE_PAGE, height > 0);

        let Some(below) = height.checked_sub(1) else {
            assert!(kind == EXTENT || checksum == number(&self.file[start..start + 4]));
            self.found.pages.insert(first_id, (kind, place));
            self.generations.insert(first_id, generation);
            self.unreached.insert(first_id);
            return;
        };
        let fanout = page_size / ENTRY_BYTES;
        self.assert_zero(start + fanout * ENTRY_BYTES..place.end);
        self.found.table_pages.push(place);
        for index in 0..fanout {
            let first_id = first_id + (index * fanout.pow(below)) as u64;
            self.read_entry(start + index * ENTRY_BYTES, below, first_id, newest);
        }
    }

    /// What the location of a page of this `kind` should have as its checksum.
    pub fn checksum(&self, kind: u64, place: Range<usize>) -> u64 {
        let blocks = &self.file[place];
        u64::from(match kind {
            NODE => crc(&blocks[4..]),
            FULL_EXTENT => {
                assert!(self.found.read_features & HAS_FULL_EXTENTS != 0);
                digest(0, blocks)
            }
            _ => crc(blocks),
        })
    }

    /// Reads what follows `used_end` in the blocks at `place`: zeros, and perhaps a seal.
    pub fn read_padding(&mut self, place: Range<usize>, used_end: usize) {
        let seal = place.end - SEAL_BYTES;
        if seal < used_end || self.file[seal + 4..seal + 8] != *b"\x89dig" {
            return self.assert_zero(used_end..place.end);
        }
        self.assert_zero(used_end..seal);
        let expected = [
            crc(&self.file[place.start..seal]),
            digest(0, &self.file[place.start..seal + 8]),
        ];
        let found = [self.field("seal", seal, 4), self.field("seal", seal + 8, 4)];
        assert_eq!(found, expected.map(u64::from));
        self.found.seals += 1;
    }

    fn reach(&mut self, id: u64, kind: u64) -> Range<usize> {
        assert!(
            self.unreached.remove(&id),
            "page {id} is missing, or reached twice"
        );
        assert_eq!(self.found.pages[&id].0, kind);
        self.found.pages[&id].1.clone()
    }

    fn read_catalog(&mut self, header: usize) {
        let root = self.field("catalog root", header + 112, 8);
        let count = self.field("table count", header + 120, 8);
        let mut ids = BTreeSet::from_iter(1..=self.field("last table", header + 128, 4));
        for (name, value) in self.read_tree(0, root, count) {
            let at = value.start;
            let id = self.field("table id", at, 4);
            assert!(ids.remove(&id));
            let root = self.field("table root", at + 4, 6);
            let len = self.field("table length", at + 10, 8);
            let mut table = self.read_schema(at + 18..value.end);
            let pairs = self.read_tree(id, root, len).into_iter();
            let pairs = pairs.map(|(key, value)| (key.to_vec(), self.file[value].to_vec()));
            table.entries = Entries::from_iter(pairs);
            let name = String::from_utf8(name.to_vec()).unwrap();
            self.found.contents.insert(name, table);
        }
    }

    pub fn read_schema(&mut self, place: Range<usize>) -> Table {
        let flags = self.field("schema flags", place.start, 1);
        let key_len = self.field("schema key length", place.start + 1, 1) as usize;
        let names = str::from_utf8(self.bytes("type names", place.start + 2, place.len() - 2));
        let (key_type, value_type) = names.unwrap().split_at(key_len);
        assert!(flags <= 1);
        Table::new(key_type, value_type, flags == 1)
    }

    fn read_tree(&mut self, table: u64, root: u64, len: u64) -> Vec<Pair<'a>> {
        let mut walk = Walk {
            table,
            ..Walk::default()
        };
        if root != 0 {
            self.read_node(root, &mut walk);
        }
        let ids = walk.leaves.iter().map(|&[_, id, _]| id);
        let ids: Vec<_> = [0].into_iter().chain(ids).chain([0]).collect();
        assert!(
            ids.windows(3).eq(&walk.leaves),
            "the links do not follow the tree"
        );
        assert!(walk.pairs.is_sorted_by(|left, right| left.0 < right.0));
        assert_eq!(walk.pairs.len() as u64, len);
        assert!(table != 0 || self.long_keys.is_empty());
        for (key, _) in &mut walk.pairs {
            *key = self.long_keys.remove(key).unwrap_or(key);
        }
        assert!(walk.pairs.is_sorted_by(|left, right| left.0 < right.0));
        walk.pairs
    }

    /// Gives the node's level.
    fn read_node(&mut self, id: u64, walk: &mut Walk<'a>) -> u64 {
        let page = self.reach(id, NODE);
        let at = page.start;
        assert!(self.field("node generation", at + 4, 5) <= self.generations[&id]);
        let stated = number(&self.file[at + 9..at + 12]) as u32;
        assert!(stated == 0 || stated == digest(0, &self.file[at + 12..page.end]) % (1 << 24));
        assert_eq!(self.field("node id", at + 12, 6), id);
        assert_eq!(self.field("node table", at + 18, 4), walk.table);
        let level = self.field("level", at + 42, 1);
        let cells = self.read_cells(page);
        if level == 0 {
            let next = self.field("next", at + 22, 6);
            walk.leaves
                .push([self.field("previous", at + 28, 6), id, next]);
            walk.pairs.extend(self.patch(id, cells));
            return 0;
        }
        let first = self.field("child", at + 22, 6);
        assert_eq!(self.read_node(first, walk), level - 1);
        for (separator, value) in cells {
            assert_eq!(value.len(), 6);
            let (child, right) = (self.field("child", value.start, 6), walk.pairs.len());
            assert_eq!(self.read_node(child, walk), level - 1);
            assert!(walk.pairs[right - 1].0 < separator && separator <= walk.pairs[right].0);
        }
        level
    }

    fn read_cells(&mut self, page: Range<usize>) -> Vec<Pair<'a>> {
        let at = page.start;
        let count = self.field("count", at + 34, 2) as usize;
        let heap = self.field("heap", at + 36, 2) as usize;
        let mut live = self.field("live", at + 38, 2) as usize;
        let prefix_len = self.field("prefix", at + 40, 2) as usize;
        let flags = self.field("node flags", at + 43, 1);
        self.field("last insert", at + 44, 2);
        self.field("streak", at + 46, 1);
        self.assert_zero(at + 47..at + 48);
        assert!(count > 0 && flags <= 1 && 48 + 10 * count + heap <= page.len());

        let mut cells = Vec::<Pair>::new();
        for index in 0..count {
            let span = at + 48 + 4 * count + 6 * index;
            let distance = self.field("cell distance", span, 2) as usize;
            let key_word = self.field("key length", span + 2, 2) as usize;
            let value_len = self.field("value length", span + 4, 2) as usize;
            let (start, key_len) = (page.end - distance, key_word & 0x7fff);
            assert!((key_len + value_len..=heap).contains(&distance));
            let is_leaf = self.file[at + 42] == 0;
            let is_long = key_len > short_key_limit(page.len());
            assert!(!is_long || self.found.read_features & HAS_LONG_KEYS != 0);
            assert!(key_len <= short_key_limit(page.len()) + 8);
            assert!(10 + key_len + value_len <= (page.len() - 48) / 2);
            live -= key_len + value_len;

            let name = if is_leaf { "key" } else { "separator" };
            let key = self.bytes(name, start, key_len);
            assert!(
                cells
                    .first()
                    .is_none_or(|first| first.0[..prefix_len] == key[..prefix_len])
            );
            let stored_head = self.field("head", at + 48 + 4 * index, 4);
            assert_eq!(stored_head, head(&key[prefix_len..]));

            let mut value = start + key_len..start + key_len + value_len;
            if key_word & 0x8000 != 0 {
                assert!(flags == 1 && is_leaf && value_len == if is_long { 30 } else { 18 });
                let reference = value.start;
                value = self.read_extent(reference);
                if is_long {
                    value.end -= self.read_long_key(key, reference, value.clone());
                }
            } else {
                assert!(!(is_long && is_leaf));
            }
            cells.push((key, value));
        }
        assert_eq!(live, 0);
        cells
    }

    /// Reads the key for `stand_in` from the end of its `extent`, and gives its length.
    fn read_long_key(
        &mut self,
        stand_in: &'a [u8],
        reference: usize,
        extent: Range<usize>,
    ) -> usize {
        let len = self.field("long key length", reference + 18, 4) as usize;
        let (start, label) = stand_in.split_at(short_key_limit(self.found.page_size));
        assert!(start.len() < len && len <= extent.len().min(1 << 20));
        let key = self.bytes("long key", extent.end - len, len);
        assert!(key.starts_with(start));
        assert_eq!(
            self.field("long key digest", reference + 22, 8),
            twox_hash::XxHash3_64::oneshot(key)
        );
        let label = u64::from_be_bytes(label.try_into().unwrap());
        self.found.labels.insert(key.to_vec(), label);
        self.long_keys.insert(stand_in, key);
        len
    }

    /// Follows the reference at `at`, and gives the place of the value.
    fn read_extent(&mut self, at: usize) -> Range<usize> {
        let id = self.field("extent id", at, 6);
        let len = self.field("extent length", at + 6, 4) as usize;
        let place = self.reach(id, EXTENT);
        assert_eq!(place.len(), len.next_multiple_of(self.found.page_size));
        self.read_padding(place.clone(), place.start + len);
        let value = &self.file[place.start..place.start + len];
        assert_eq!(
            self.field("extent checksum", at + 10, 4),
            u64::from(crc(value))
        );
        assert_eq!(
            self.field("extent fingerprint", at + 14, 4),
            u64::from(crc(&value[..64]))
        );
        place.start..place.start + len
    }
}

/// The head of a key whose bytes after the prefix are `rest`.
pub fn head(rest: &[u8]) -> u64 {
    let padded = rest.iter().chain(&[0; 4]).take(4);
    padded.fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}
