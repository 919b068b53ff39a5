//! The header's fields and their bytes.

pub(super) mod baton;
pub(crate) mod copies;
mod writers;

use crate::bytes::{put, put_u16, u8_at, u16_at, u32_at, u64_at};
use crate::node::PageId;
use crate::pager::page_table::location;
use crate::pager::{Block, Location, PageTable, Run};
use crate::wal::{RecordForm, Tail};
use writers::Writers;

pub(in crate::pager) const MAGIC: &[u8; 8] = b"\x89garland";
const VERSION: u32 = 1;
/// The feature bits that are needed to read.
const HAS_JOURNAL: u64 = 1;
const HAS_WAL_DIGESTS: u64 = 2;
const HAS_FULL_EXTENTS: u64 = 4;
const HAS_UNPLACED_DELTAS: u64 = 8;
const HAS_LONG_KEYS: u64 = 16;
const READ_FEATURES: u64 =
    HAS_JOURNAL | HAS_WAL_DIGESTS | HAS_FULL_EXTENTS | HAS_UNPLACED_DELTAS | HAS_LONG_KEYS;
/// The one that is needed to write.
const HAS_NAMED_SNAPSHOTS: u64 = 1;
/// The identity and the two header copies, in 4 KiB each.
pub(in crate::pager) const AREA_BYTES: u64 = 3 * 4096;
pub(crate) const HEADER_BYTES: usize = 512;
const STAMP_AT: usize = 48;
const CHECKSUM_AT: usize = HEADER_BYTES - 4;
/// Counters stay below this, so that lock offsets and sums of them cannot overflow.
pub(crate) const COUNTER_LIMIT: u64 = 1 << 61;
const WAL_LIMIT_BYTES: u64 = 1 << 30;

/// Where the tables are found. The pager only carries these.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct CatalogRoot {
    pub id: PageId,
    pub table_count: u64,
    /// The highest id that a table has had.
    pub last_table: u32,
    /// Some table may have a long key, or a separator that was made from one. Only a commit by checkpoint
    /// sets this, so the header has it before any record needs it.
    pub has_long_keys: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct WalPlace {
    pub run: Run,
    /// What this generation's records carry. Zero means that there are none.
    pub salt: u64,
    pub form: RecordForm,
}

impl WalPlace {
    /// A WAL that this release is to write.
    pub fn new(run: Run, salt: u64) -> Self {
        let form = if salt == 0 {
            RecordForm::Crc
        } else {
            RecordForm::Digest
        };
        Self { run, salt, form }
    }
}

/// The pages that hold the patches' deltas.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct JournalPlace {
    /// From the pages' numbers to their locations.
    pub pages: PageTable,
    /// The number of the next page.
    pub end: u64,
    /// Some delta in them may be unplaced.
    pub has_unplaced: bool,
}

/// The extent that lists the named snapshots.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct SnapshotDirectory {
    pub location: Location,
    pub count: usize,
    /// A bit for each one that is gone. So deleting one needs no free block, and works on a full disk.
    pub deleted: [u8; 64],
}

/// One generation of the database: everything that a checkpoint made durable.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Header {
    pub page_size: usize,
    pub database_id: u128,
    pub generation: u64,
    /// The latest commit that is included. The WAL goes on from the next.
    pub sequence: u64,
    /// No block from here on is in use.
    pub block_count: u64,
    /// No page id from here on is in use.
    pub id_limit: u64,
    pub page_table: PageTable,
    pub catalog: CatalogRoot,
    pub wal: WalPlace,
    /// With one, even an empty one, leaves may have patches.
    pub journal: Option<JournalPlace>,
    pub snapshot_directory: Option<SnapshotDirectory>,
    pub writers: Writers,
    /// Some extent, here or in a named snapshot, may have had no room for a seal.
    pub has_full_extents: bool,
}

/// What the place of one header copy was found to hold.
#[derive(Clone, Copy)]
#[expect(clippy::large_enum_variant, reason = "nearly all are valid")]
pub(in crate::pager) enum Decoded {
    Valid {
        header: Header,
        /// Rises with every header write, so it tells which copy was written last.
        stamp: u64,
    },
    Newer {
        version: u32,
        unknown_features: u64,
    },
    Invalid,
}

impl JournalPlace {
    pub const END_LIMIT: u64 = 1 << 47;
}

impl Header {
    pub fn is_page_size(bytes: usize) -> bool {
        bytes.is_power_of_two() && (512..=65_536).contains(&bytes)
    }

    /// A database that holds nothing.
    pub fn empty(page_size: usize, database_id: u128) -> Self {
        Self {
            page_size,
            database_id,
            generation: 1,
            sequence: 0,
            block_count: 0,
            id_limit: 1,
            page_table: PageTable::default(),
            catalog: CatalogRoot::default(),
            wal: WalPlace::default(),
            journal: None,
            snapshot_directory: None,
            writers: Writers::default(),
            has_full_extents: false,
        }
    }

    /// The first block past the header area.
    pub fn first_block(&self) -> u64 {
        AREA_BYTES.div_ceil(self.page_size as u64)
    }

    pub fn wal_bytes(&self) -> u64 {
        self.wal.run.len * self.page_size as u64
    }

    /// The whole WAL of this generation.
    pub fn whole_wal(&self) -> Tail {
        Tail {
            offsets: match self.wal.salt {
                0 => 0..0,
                _ => self.wal.run.bytes(self.page_size),
            },
            salt: self.wal.salt,
            form: self.wal.form,
            sequence: self.sequence,
            written_to: 0,
        }
    }

    /// Whether a header that follows `other` needs no block that was written since.
    pub(in crate::pager) fn names_same_blocks(&self, other: &Self) -> bool {
        let directory = |header: &Self| header.snapshot_directory.map(|found| found.location);
        self.page_table == other.page_table
            && self.wal.run == other.wal.run
            && self.journal.unwrap_or_default() == other.journal.unwrap_or_default()
            && directory(self) == directory(other)
    }

    pub fn has_unplaced_deltas(&self) -> bool {
        self.journal.is_some_and(|journal| journal.has_unplaced)
    }

    fn read_features(&self) -> u64 {
        let features = [
            (HAS_JOURNAL, self.journal.is_some()),
            (HAS_WAL_DIGESTS, self.wal.form == RecordForm::Digest),
            (HAS_FULL_EXTENTS, self.has_full_extents),
            (HAS_UNPLACED_DELTAS, self.has_unplaced_deltas()),
            (HAS_LONG_KEYS, self.catalog.has_long_keys),
        ];
        let used = features.into_iter().filter(|&(_, is_used)| is_used);
        used.map(|(bit, _)| bit).sum()
    }

    pub fn encode(&self, stamp: u64) -> [u8; HEADER_BYTES] {
        let mut bytes = [0; HEADER_BYTES];
        put(&mut bytes, 0, MAGIC);
        put(&mut bytes, 8, &VERSION.to_le_bytes());
        put(&mut bytes, 12, &(self.page_size as u32).to_le_bytes());
        put(&mut bytes, 16, &self.read_features().to_le_bytes());
        put(&mut bytes, 32, &self.database_id.to_le_bytes());
        let words = [
            stamp,
            self.generation,
            self.sequence,
            self.block_count,
            self.id_limit,
            self.wal.run.start.0,
            self.wal.run.len,
            self.wal.salt,
            self.catalog.id.0,
            self.catalog.table_count,
        ];
        let words = words.map(u64::to_le_bytes);
        put(&mut bytes, STAMP_AT, words.as_flattened());
        put(&mut bytes, 128, &self.catalog.last_table.to_le_bytes());
        bytes[132] = self.page_table.height;
        put(&mut bytes, 136, &location::encode(self.page_table.top));
        if let Some(journal) = self.journal {
            bytes[133] = journal.pages.height;
            put(&mut bytes, 160, &location::encode(journal.pages.top));
            put(&mut bytes, 184, &journal.end.to_le_bytes());
        }
        if let Some(directory) = self.snapshot_directory {
            put(&mut bytes, 24, &HAS_NAMED_SNAPSHOTS.to_le_bytes());
            put_u16(&mut bytes, 134, directory.count);
            put(&mut bytes, 192, &location::encode(Some(directory.location)));
            put(&mut bytes, 216, &directory.deleted);
        }
        self.writers.encode(&mut bytes[280..]);
        let checksum = crc32fast::hash(&bytes[..CHECKSUM_AT]);
        put(&mut bytes, CHECKSUM_AT, &checksum.to_le_bytes());
        bytes
    }

    /// A header that is stored elsewhere than at the start of a file.
    pub fn embedded(bytes: &[u8]) -> Option<Self> {
        match Self::decode(bytes, true) {
            Decoded::Valid { header, .. } => Some(header),
            _ => None,
        }
    }

    pub(in crate::pager) fn decode(bytes: &[u8], for_writing: bool) -> Decoded {
        let checksum = bytes.get(..CHECKSUM_AT).map(crc32fast::hash);
        if !bytes.starts_with(MAGIC) || checksum != Some(u32_at(bytes, CHECKSUM_AT)) {
            return Decoded::Invalid;
        }
        let write_features = if for_writing { u64_at(bytes, 24) } else { 0 };
        let version = u32_at(bytes, 8);
        let read_features = u64_at(bytes, 16);
        let features = read_features & !READ_FEATURES | write_features & !HAS_NAMED_SNAPSHOTS;
        if version != VERSION || features != 0 {
            return Decoded::Newer {
                version,
                unknown_features: features,
            };
        }
        let page_table = |height_at: usize, top_at: usize| {
            let top = location::decode(&bytes[top_at..]).ok()?;
            let height = u8_at(bytes, height_at);
            let is_sound = height <= location::MAX_HEIGHT && top.is_none() == (height == 0);
            is_sound.then_some(PageTable { top, height })
        };
        let end = u64_at(bytes, 184);
        let journal = match (read_features & HAS_JOURNAL, page_table(133, 160)) {
            (0, _) => None,
            (_, Some(pages)) if end < JournalPlace::END_LIMIT => Some(JournalPlace {
                pages,
                end,
                has_unplaced: read_features & HAS_UNPLACED_DELTAS != 0,
            }),
            _ => return Decoded::Invalid,
        };
        let has_named = u64_at(bytes, 24) & HAS_NAMED_SNAPSHOTS;
        let directory = match (has_named, location::decode(&bytes[192..])) {
            (0, _) => None,
            (_, Ok(Some(location))) => Some(SnapshotDirectory {
                location,
                count: u16_at(bytes, 134),
                deleted: std::array::from_fn(|at| bytes[216 + at]),
            }),
            _ => return Decoded::Invalid,
        };
        let Some(page_table) = page_table(132, 136) else {
            return Decoded::Invalid;
        };
        let header = Self {
            page_size: u32_at(bytes, 12) as usize,
            database_id: u128::from(u64_at(bytes, 32)) | u128::from(u64_at(bytes, 40)) << 64,
            generation: u64_at(bytes, 56),
            sequence: u64_at(bytes, 64),
            block_count: u64_at(bytes, 72),
            id_limit: u64_at(bytes, 80),
            wal: WalPlace {
                run: Run {
                    start: Block(u64_at(bytes, 88)),
                    len: u64_at(bytes, 96),
                },
                salt: u64_at(bytes, 104),
                form: match read_features & HAS_WAL_DIGESTS {
                    0 => RecordForm::Crc,
                    _ => RecordForm::Digest,
                },
            },
            catalog: CatalogRoot {
                id: PageId(u64_at(bytes, 112)),
                table_count: u64_at(bytes, 120),
                last_table: u32_at(bytes, 128),
                has_long_keys: read_features & HAS_LONG_KEYS != 0,
            },
            page_table,
            journal,
            snapshot_directory: directory,
            writers: Writers::decode(&bytes[280..]),
            has_full_extents: read_features & HAS_FULL_EXTENTS != 0,
        };
        let stamp = u64_at(bytes, STAMP_AT);
        if header.is_sound() && stamp < COUNTER_LIMIT {
            Decoded::Valid { header, stamp }
        } else {
            Decoded::Invalid
        }
    }

    fn is_sound(&self) -> bool {
        let wal = self.wal.run;
        Self::is_page_size(self.page_size)
            && self.generation.max(self.sequence) < COUNTER_LIMIT
            && self.block_count.max(wal.start.0).max(wal.len) < 1 << 47
            && (1..PageId::LIMIT).contains(&self.id_limit)
            && self.wal_bytes() <= WAL_LIMIT_BYTES
            && (wal.len == 0 || wal.start.0 >= self.first_block() && wal.end() <= self.block_count)
    }
}
