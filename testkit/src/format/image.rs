//! A database file as bytes, read by the format's description: to find pages, and to damage them.

use std::ops::Range;

const HEADERS: [usize; 2] = [4096, 8192];
const ROOT_ENTRY: usize = 136;
const ENTRY_BYTES: usize = 24;

/// Offsets of fields in a header.
pub mod header {
    pub const WAL_START: usize = 88;
    pub const WAL_BLOCKS: usize = 96;
    pub const TABLE_COUNT: usize = 120;
    pub const LAST_TABLE: usize = 128;
}

/// Offsets of fields in a node.
pub mod node {
    pub const TABLE: usize = 18;
    /// Also a branch's first child.
    pub const NEXT: usize = 22;
    pub const PREVIOUS: usize = 28;
    pub const COUNT: usize = 34;
    pub const LIVE: usize = 38;
    pub const LEVEL: usize = 42;
    pub const HEADS: usize = 48;
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Leaf,
    Branch,
    Extent,
    PageTable,
}

#[derive(Debug, Clone)]
pub struct Page {
    pub kind: Kind,
    /// For a page of the page table, the first id under it.
    pub id: usize,
    pub bytes: Range<usize>,
    /// The offset of the entry that names it.
    pub entry: usize,
}

#[derive(Clone)]
pub struct Image(pub Vec<u8>);

impl Image {
    pub fn get(&self, at: usize, len: usize) -> usize {
        let bytes = self.0[at..at + len].iter().rev();
        bytes.fold(0, |number, &byte| number << 8 | usize::from(byte))
    }

    pub fn set(&mut self, at: usize, len: usize, number: usize) {
        self.0[at..at + len].copy_from_slice(&number.to_le_bytes()[..len]);
    }

    pub fn set_header(&mut self, field: usize, len: usize, number: usize) {
        self.set(HEADERS[0] + field, len, number);
    }

    pub fn zero_headers(&mut self) {
        self.0[HEADERS[0]..HEADERS[1] + 512].fill(0);
    }

    pub fn page_size(&self) -> usize {
        self.get(HEADERS[0] + 12, 4)
    }

    pub fn wal(&self) -> Range<usize> {
        let [start, blocks] = [header::WAL_START, header::WAL_BLOCKS]
            .map(|field| self.get(HEADERS[0] + field, 8) * self.page_size());
        start..start + blocks
    }

    /// Every page of the last checkpoint. A page of the page table follows those that it names.
    pub fn pages(&self) -> Vec<Page> {
        let mut pages = Vec::new();
        let height = self.get(HEADERS[0] + 132, 1) as u32;
        self.list(HEADERS[0] + ROOT_ENTRY, height, 0, &mut pages);
        pages
    }

    fn list(&self, entry: usize, height: u32, id: usize, pages: &mut Vec<Page>) {
        let start = self.get(entry, 6) * self.page_size();
        let bytes = start..start + self.get(entry + 8, 4) * self.page_size();
        let kind = match self.get(entry + 6, 2) {
            0 => return,
            1 if self.get(start + node::LEVEL, 1) == 0 => Kind::Leaf,
            1 => Kind::Branch,
            2 | 4 => Kind::Extent,
            _ => Kind::PageTable,
        };
        let fanout = self.page_size() / ENTRY_BYTES;
        for index in (0..fanout).filter(|_| height > 0) {
            let first = id + index * fanout.pow(height - 1);
            self.list(start + index * ENTRY_BYTES, height - 1, first, pages);
        }
        pages.push(Page {
            kind,
            id,
            bytes,
            entry,
        });
    }

    pub fn page(&self, id: usize) -> Page {
        let mut pages = self.pages().into_iter();
        let found = pages.find(|page| page.id == id && page.kind != Kind::PageTable);
        found.expect("a page in use")
    }

    /// The id of the table that a node belongs to. The catalog's is zero.
    pub fn table_of(&self, node: &Page) -> usize {
        self.get(node.bytes.start + node::TABLE, 4)
    }

    /// Where the key and the value of each cell of a node lie.
    pub fn cells(&self, node: &Page) -> Vec<[Range<usize>; 2]> {
        let count = self.get(node.bytes.start + node::COUNT, 2);
        let spans = node.bytes.start + node::HEADS + 4 * count;
        let cell = |span: usize| {
            let key = node.bytes.end - self.get(span, 2);
            let value = key + (self.get(span + 2, 2) & 0x3fff);
            [key..value, value..value + self.get(span + 4, 2)]
        };
        (0..count).map(|index| cell(spans + 6 * index)).collect()
    }

    /// Makes every checksum valid again, so that only the structure can be wrong.
    pub fn reseal(&mut self) {
        for page in self.pages() {
            let is_node = matches!(page.kind, Kind::Leaf | Kind::Branch);
            let covered = page.bytes.start + if is_node { 4 } else { 0 }..page.bytes.end;
            let checksum = match self.get(page.entry + 6, 2) {
                4 => twox_hash::XxHash3_64::oneshot(&self.0[covered]) as usize,
                _ => crc32fast::hash(&self.0[covered]) as usize,
            };
            if is_node {
                self.set(page.bytes.start, 4, checksum);
            }
            self.set(page.entry + 12, 4, checksum);
        }
        let header = HEADERS[0]..HEADERS[0] + 512;
        let checksum = crc32fast::hash(&self.0[header.start..header.end - 4]);
        self.set_header(508, 4, checksum as usize);
        self.0.copy_within(header, HEADERS[1]);
    }
}
