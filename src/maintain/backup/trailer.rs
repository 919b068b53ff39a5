//! The end of a backup or an increment: what it holds, and what it follows.

use std::path::{Path, PathBuf};

use crate::bytes::{u32_at, u48_at, u64_at};
use crate::error::{Error, Result};
use crate::node::PageId;
use crate::pager::{HEADER_BYTES, Header, Snapshot, copies};
use crate::storage::Volume;

const MAGIC: &[u8; 8] = b"\x89garlend";
const MARK_BYTES: usize = 14;
/// After the marks: their count, the parent, the body's checksum, the trailer's, the header, the magic.
const FIELD_BYTES: usize = 24;
pub(super) const FOOTER_BYTES: usize = FIELD_BYTES + 4 + HEADER_BYTES + MAGIC.len();

const UNREADABLE: &str = "is cut short, damaged, changed since it was made, or no backup that \
    increments can follow; start from a new full backup";
pub(super) const DOES_NOT_FOLLOW: &str = "does not follow the file before it: one is missing, out of \
    order, or of a copy that has gone its own way";

pub(crate) struct Trailer {
    pub header: Header,
    /// Each page of the database, be it in this file or an earlier one, in the order of ids.
    pub marks: Vec<(PageId, u64)>,
    /// In an increment, the [`link`](Self::link) of the file that it follows. Else zeros.
    parent: (u64, u32),
    /// The CRC of all bytes before the trailer.
    pub body_checksum: u32,
    path: PathBuf,
}

impl Trailer {
    pub(super) fn new(header: Header, marks: Vec<(PageId, u64)>, earlier: Option<&Self>) -> Self {
        Self {
            header,
            marks,
            parent: earlier.map_or((0, 0), Self::link),
            body_checksum: 0,
            path: PathBuf::new(),
        }
    }

    /// What names this file in the next increment. Its first half is never zero.
    fn link(&self) -> (u64, u32) {
        (self.header.sequence + 1, crc32fast::hash(&self.fields()))
    }

    pub(super) fn len(&self) -> usize {
        self.marks.len() * MARK_BYTES + FOOTER_BYTES
    }

    /// The blocks before the first page. An increment has no header there, so that no one opens it.
    pub(super) fn area(&self) -> Vec<u8> {
        let mut area = copies::area(&self.header);
        if !self.is_full() {
            area.fill(0);
            area[..8].copy_from_slice(copies::INCREMENT_MAGIC);
        }
        area
    }

    fn fields(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.len());
        for (id, mark) in &self.marks {
            bytes.extend(id.to_bytes());
            bytes.extend(mark.to_le_bytes());
        }
        bytes.extend((self.marks.len() as u64).to_le_bytes());
        bytes.extend(self.parent.0.to_le_bytes());
        bytes.extend(self.parent.1.to_le_bytes());
        bytes.extend(self.body_checksum.to_le_bytes());
        bytes
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut bytes = self.fields();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes.extend(self.header.encode(0).iter().chain(MAGIC));
        debug_assert_eq!(bytes.len(), self.len());
        bytes
    }

    /// Reads the trailer of a file of `len` bytes, and makes sure that the file's start suits it.
    pub fn read(
        path: &Path,
        len: u64,
        mut read: impl FnMut(u64, &mut [u8]) -> Result<()>,
    ) -> Result<Self> {
        let unreadable = || refusal(path, UNREADABLE);
        let mut read_end = |size: u64| {
            let offset = len.checked_sub(size).ok_or_else(unreadable)?;
            let mut bytes = vec![0; size as usize];
            read(offset, &mut bytes).map(|()| bytes)
        };
        let footer = read_end(FOOTER_BYTES as u64)?;
        let header = header_in(&footer).ok_or_else(unreadable)?;
        let size = u64_at(&footer, 0).saturating_mul(MARK_BYTES as u64);
        let bytes = read_end(size.saturating_add(FOOTER_BYTES as u64))?;
        let marks = bytes[..size as usize].chunks_exact(MARK_BYTES);
        let marks = marks.map(|mark| (PageId(u48_at(mark, 0)), u64_at(mark, 6)));
        let trailer = Self {
            header,
            marks: marks.collect(),
            parent: (u64_at(&footer, 8), u32_at(&footer, 16)),
            body_checksum: u32_at(&footer, 20),
            path: path.to_owned(),
        };
        let area = trailer.area();
        let mut start = vec![0; area.len().min(len as usize)];
        read(0, &mut start)?;
        let is_sorted = trailer.marks.is_sorted_by(|left, right| left.0 < right.0);
        if is_sorted && start == area && trailer.encode() == bytes {
            Ok(trailer)
        } else {
            Err(unreadable())
        }
    }

    pub(super) fn refusal(&self, reason: &'static str) -> Error {
        refusal(&self.path, reason)
    }

    pub(super) fn require(&self, holds: bool, reason: &'static str) -> Result<()> {
        holds.then_some(()).ok_or_else(|| self.refusal(reason))
    }

    fn is_full(&self) -> bool {
        self.parent.0 == 0
    }

    /// Whether this file's last commit may be in the history of `later`. Two copies of a database
    /// can make different commits under one number, so each header records which writer made which
    /// commits. The answer is no only if both headers name a writer for this commit, and the two
    /// differ.
    fn has_same_author(&self, later: &Header) -> bool {
        let sequence = self.header.sequence;
        let ours = self.header.writers.author(sequence);
        let theirs = later.writers.author(sequence);
        ours.is_none() || theirs.is_none() || ours == theirs
    }

    fn require_kin(&self, other: &Header) -> Result<()> {
        let is_kin = (self.header.database_id, self.header.page_size)
            == (other.database_id, other.page_size);
        self.require(is_kin, "is of another database")
    }

    /// Requires `snapshot` to have come from the commit that this file holds.
    pub fn require_ancestor_of(&self, snapshot: &Snapshot) -> Result<()> {
        let now = &snapshot.generation.header;
        self.require_kin(now)?;
        self.require(
            self.header.sequence <= snapshot.sequence && self.has_same_author(now),
            "holds commits that this database does not: it is newer, or of a copy that has gone its own way",
        )
    }

    /// Requires this file to come right after `earlier` in a chain, or first if there is none.
    ///
    /// A full file that holds the same commit as the parent can stand in for it. A restore of the chain
    /// up to the parent makes such a file. The caller must see that it has the pages which this one lacks.
    pub(super) fn require_after(&self, earlier: Option<&Self>) -> Result<()> {
        let Some(earlier) = earlier else {
            return self.require(
                self.is_full(),
                "is an increment; give its full backup first",
            );
        };
        self.require_kin(&earlier.header)?;
        let reason = "is a full backup; only increments may follow the first file";
        self.require(!self.is_full(), reason)?;
        let link = earlier.link();
        let stands_in =
            earlier.is_full() && self.parent.0 == link.0 && earlier.has_same_author(&self.header);
        self.require(self.parent == link || stands_in, DOES_NOT_FOLLOW)
    }
}

fn header_in(footer: &[u8]) -> Option<Header> {
    Header::embedded(&footer[FIELD_BYTES + 4..]).filter(|_| footer.ends_with(MAGIC))
}

/// Refuses a database with this `header` that has a backup or an increment joined to its end. Opening it
/// would ignore that.
pub(super) fn require_unjoined(volume: &Volume, header: &Header) -> Result<()> {
    let reason = if ends_in_increment(volume)? {
        "is a backup with an increment joined to it; give each file on its own"
    } else if has_seam(volume, header)? {
        "is a backup with another file joined to it; give each file on its own"
    } else {
        return Ok(());
    };
    Err(refusal(&volume.path(), reason))
}

fn ends_in_increment(volume: &Volume) -> Result<bool> {
    let mut footer = [0; FOOTER_BYTES];
    let Some(offset) = volume.len()?.checked_sub(FOOTER_BYTES as u64) else {
        return Ok(false);
    };
    volume.read(offset, &mut footer)?;
    Ok(header_in(&footer).is_some() && u64_at(&footer, 8) != 0)
}

/// Whether a file of ours starts in a block past those in use. A backup is a whole number of blocks long,
/// and one with another page size has no trailer to mark its end.
fn has_seam(volume: &Volume, header: &Header) -> Result<bool> {
    // A database and an increment start alike up to here.
    let start: &[u8] = &copies::INCREMENT_MAGIC[..5];
    let mut found: Vec<u8> = vec![0; start.len()];
    let first: u64 = header.block_count.max(header.first_block()) * header.page_size as u64;
    let last: u64 = volume.len()?.saturating_sub(start.len() as u64);
    for offset in (first..=last).step_by(header.page_size) {
        volume.read(offset, &mut found)?;
        if found == start {
            return Ok(true);
        }
    }
    Ok(false)
}

fn refusal(path: &Path, reason: &'static str) -> Error {
    let path = path.to_owned();
    Error::Backup { path, reason }
}
