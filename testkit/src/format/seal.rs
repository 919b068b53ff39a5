//! Making a changed file's checksums valid again, so that garland's other defences are reached.
//! It follows the file as it now is, and stops wherever that makes no sense.

use crc32fast::hash as crc;

use super::reader::{
    ENTRY_BYTES, FRAME_BYTES, FULL_EXTENT, HEADER_BYTES, HEADER_COPIES, NAMED_BYTES, NODE, head,
};
use super::replay::body_checksum;
use super::{digest, number, set_number};

/// What to put right besides checksums.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mend {
    Nothing,
    /// A node's prefix, heads and live bytes, so that they agree with its cells.
    Nodes,
}

pub fn seal(file: &mut [u8], mend: Mend) {
    // The copy that was written last goes last, since both may lead to the same pages.
    let mut copies = HEADER_COPIES.to_vec();
    copies.retain(|at| at + HEADER_BYTES <= file.len());
    copies.sort_by_key(|at| number(&file[at + 48..at + 56]));
    for at in copies {
        let mut sealer = Sealer {
            page_size: number(&file[at + 12..at + 16]) as usize,
            budget_bytes: 4 * file.len(),
            file,
            mend,
        };
        if (512..=65_536).contains(&sealer.page_size) {
            sealer.seal_wal(at);
            sealer.seal_snapshot_directory(at);
            sealer.seal_entry(at + 160, sealer.file[at + 133]);
            sealer.seal_entry(at + 136, sealer.file[at + 132]);
        }
        seal_header(file, at);
    }
}

pub fn seal_header(file: &mut [u8], at: usize) {
    let checksum = crc(&file[at..at + 508]);
    set_number(&mut file[at + 508..at + 512], checksum.into());
}

struct Sealer<'a> {
    file: &'a mut [u8],
    page_size: usize,
    /// A forged page table can lead round in circles.
    budget_bytes: usize,
    mend: Mend,
}

impl Sealer<'_> {
    fn get(&self, at: usize, len: usize) -> Option<usize> {
        Some(number(self.file.get(at..at.checked_add(len)?)?) as usize)
    }

    /// Stores the checksum of the `len` bytes from `start` at `at`.
    fn put_checksum(&mut self, at: usize, start: usize, len: usize) -> Option<()> {
        self.put(at, crc(self.file.get(start..)?.get(..len)?))
    }

    fn put(&mut self, at: usize, checksum: u32) -> Option<()> {
        set_number(self.file.get_mut(at..at + 4)?, checksum.into());
        Some(())
    }

    fn seal_entry(&mut self, at: usize, height: u8) -> Option<()> {
        let start = self.get(at, 6)?.checked_mul(self.page_size)?;
        let len = self.get(at + 8, 4).filter(|&blocks| blocks > 0)? * self.page_size;
        self.file.get(start..)?.get(..len)?;
        self.budget_bytes = self.budget_bytes.checked_sub(len)?;
        if let Some(below) = height.checked_sub(1) {
            for index in 0..self.page_size / ENTRY_BYTES {
                self.seal_entry(start + index * ENTRY_BYTES, below);
            }
        }
        let kind = self.get(at + 6, 2)? as u64;
        if kind == FULL_EXTENT {
            return self.put(at + 12, digest(0, &self.file[start..start + len]));
        }
        if kind != NODE {
            return self.put_checksum(at + 12, start, len);
        }
        if self.mend == Mend::Nodes {
            mend_node(&mut self.file[start..start + len]);
        }
        self.put_checksum(start, start + 4, len - 4)?;
        self.put_checksum(at + 12, start + 4, len - 4)
    }

    fn seal_snapshot_directory(&mut self, header: usize) -> Option<()> {
        let start = self.get(header + 192, 6)?.checked_mul(self.page_size)?;
        for index in 0..self.get(header + 134, 2)?.min(4) {
            let at = start + index * NAMED_BYTES;
            self.get(at + HEADER_BYTES, 1)?;
            self.seal_entry(at + 136, self.file[at + 132]);
            seal_header(self.file, at);
        }
        self.seal_entry(header + 192, 0)
    }

    fn seal_wal(&mut self, header: usize) -> Option<()> {
        let mut at = self.get(header + 88, 8)?.checked_mul(self.page_size)?;
        let salt = self.get(header + 104, 8).filter(|&salt| salt != 0)?;
        let features = self.get(header + 16, 8)? as u64;
        while self.get(at, 8)? == salt {
            let len = self.get(at + 20, 4)?;
            if let Some(body) = self.file.get(at + FRAME_BYTES..at + FRAME_BYTES + len) {
                self.put(at + 24, body_checksum(features, salt as u64, body));
            }
            self.put_checksum(at + 28, at, 28)?;
            at += FRAME_BYTES + len.next_multiple_of(FRAME_BYTES);
        }
        Some(())
    }
}

fn mend_node(page: &mut [u8]) -> Option<()> {
    let count = number(&page[34..36]) as usize;
    page[40..42].fill(0);
    let mut live = 0;
    for index in 0..count {
        let span = page.get(48 + 4 * count + 6 * index..)?.get(..6)?;
        let start = page.len().checked_sub(number(&span[..2]) as usize)?;
        let key_len = number(&span[2..4]) & 0x7fff;
        live += key_len + number(&span[4..]);
        let head = head(page[start..].get(..key_len as usize)?);
        set_number(&mut page[48 + 4 * index..][..4], head);
    }
    set_number(&mut page[38..40], live);
    Some(())
}
