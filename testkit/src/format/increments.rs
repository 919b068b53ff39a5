//! From any bytes to a forged increment, and putting it to work.

use std::io::Cursor;
use std::sync::LazyLock;

use crc32fast::hash as crc;
use garland::Database;
use garland::sim::Disk;

use super::reader::{HEADER_AREA_BYTES, HEADER_BYTES, HEADER_COPIES};
use super::sample::{Ending, Sample};
use super::seal::{Mend, seal};
use super::{number, set_number};
use crate::fixtures::seen_in;

/// An edit is a region, three bytes of offset, a width, and three bytes of operand.
pub const EDIT_BYTES: usize = 8;
const FOOTER_BYTES: usize = 548;
const MARK_BYTES: usize = 14;

/// A full backup and an increment, which has patches.
static CHAIN: LazyLock<(Vec<Vec<u8>>, Vec<u8>)> = LazyLock::new(|| {
    let sample = Sample::new(5, 512, Ending::Patched);
    let mut chain: Vec<Vec<u8>> = Vec::new();
    for file in [&sample.commits[16].bytes(), &sample.bytes] {
        let txn = open(file).begin_read().unwrap();
        let backup = match chain.last() {
            Some(full) => txn.backup().since(Cursor::new(full)).unwrap(),
            None => txn.backup(),
        };
        let mut bytes = Vec::new();
        backup.write_to(&mut bytes).unwrap();
        chain.push(bytes);
    }
    (chain, sample.bytes)
});

fn open(file: &[u8]) -> Database {
    let disk = Disk::with_contents(0, file.to_vec());
    disk.open(Database::options().read_only(true)).unwrap()
}

/// Makes every checksum of an increment valid again.
fn reseal(file: &mut [u8]) {
    let footer = file.len() - FOOTER_BYTES;
    let (header, area) = (footer + 28, file[..HEADER_AREA_BYTES].to_vec());
    for at in HEADER_COPIES {
        file.copy_within(header..header + HEADER_BYTES, at);
    }
    seal(file, Mend::Nodes);
    file.copy_within(HEADER_COPIES[1]..HEADER_COPIES[1] + HEADER_BYTES, header);
    file[..HEADER_AREA_BYTES].copy_from_slice(&area);
    let marks = (number(&file[footer..footer + 8]) as usize).saturating_mul(MARK_BYTES);
    let start = footer.saturating_sub(marks);
    for (at, covered) in [(footer + 20, 0..start), (footer + 24, start..footer + 24)] {
        let checksum = crc(&file[covered]);
        set_number(&mut file[at..at + 4], checksum.into());
    }
}

/// The first byte says whether the increment is sealed again, and the rest are edits. Whatever comes
/// of it, a restore gives a sound database or no file. Says whether it gave one.
pub fn forge_and_restore(input: &[u8]) -> bool {
    let (&choice, edits) = input.split_first().unwrap_or((&0, &[]));
    let (chain, source) = &*CHAIN;
    let mut file = chain[1].clone();
    for edit in edits.as_chunks::<EDIT_BYTES>().0.iter().take(64) {
        let (len, offset) = (file.len(), number(&edit[1..4]) as usize);
        let at = match edit[0] % 8 {
            0 => len - FOOTER_BYTES + offset % 28,
            1 | 2 => len - FOOTER_BYTES + 28 + offset % 216,
            3 | 4 => len - 1 - offset % 8192,
            5 => {
                HEADER_AREA_BYTES
                    + offset / 64 % ((len - HEADER_AREA_BYTES) / 512) * 512
                    + offset % 64
            }
            _ => offset % len,
        };
        let width = (1 + usize::from(edit[4] % 8)).min(len - at);
        set_number(
            &mut file[at..at + width],
            number(&edit[5..]) >> (edit[4] / 11),
        );
    }
    let is_sealed = choice >= 32;
    if is_sealed {
        reseal(&mut file);
    } else if choice % 4 == 0 {
        file.truncate(crc(input) as usize % file.len());
    }

    let txn = open(source).begin_read().unwrap();
    if let Ok(backup) = txn.backup().since(Cursor::new(&file)) {
        backup.write_to(std::io::sink()).unwrap();
    }
    let (disk, is_intact) = (Disk::new(0), file == chain[1]);
    let restored = disk.receive_restore(&[chain[0].clone(), file]);
    assert!(is_sealed || restored.is_ok() == is_intact, "{restored:?}");
    assert_eq!(restored.is_ok(), disk.contents().is_some());
    if let Some(file) = disk.contents() {
        open(&file).check().unwrap();
        let found = seen_in(&open(&file)).unwrap();
        assert!(!is_intact || found == seen_in(&open(source)).unwrap());
    }
    restored.is_ok()
}
