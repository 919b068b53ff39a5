//! The second reader's part for the header's writers and its named snapshots.

use super::number;
use super::reader::{
    EXTENT, FULL_EXTENT, HAS_FULL_EXTENTS, HAS_LONG_KEYS, HEADER_BYTES, NAMED_BYTES, Reader,
};

impl Reader<'_> {
    pub fn read_writers(&mut self, header: usize) {
        let mut latest = number(&self.file[header + 64..header + 72]);
        for at in (header + 280..header + 472).step_by(12) {
            let found = number(&self.file[at..at + 8]);
            assert!(found <= latest && (found == 0 || self.file[at + 8] % 2 == 1));
            latest = found;
        }
    }

    pub fn read_snapshot_directory(&mut self, header: usize) {
        match self.field("write features", header + 24, 8) {
            0 => {
                self.assert_zero(header + 134..header + 136);
                return self.assert_zero(header + 192..header + 280);
            }
            features => assert_eq!(features, 1),
        }
        let page_size = self.found.page_size;
        let count = self.field("snapshot count", header + 134, 2) as usize;
        let start = self.field("snapshot directory block", header + 192, 6) as usize * page_size;
        let place = start
            ..start + self.field("snapshot directory blocks", header + 200, 4) as usize * page_size;
        let kind = number(&self.file[header + 198..header + 200]);
        assert!(kind == EXTENT || kind == FULL_EXTENT);
        assert_eq!(
            place.len(),
            (count * NAMED_BYTES).next_multiple_of(page_size)
        );
        assert_eq!(
            number(&self.file[header + 204..header + 208]),
            self.checksum(kind, place.clone())
        );
        let last_name = start + (count - 1) * NAMED_BYTES + HEADER_BYTES;
        self.read_padding(
            place.clone(),
            last_name + 1 + usize::from(self.file[last_name]),
        );
        self.found.snapshot_directory = Some(place);

        let deleted = self.bytes("deleted snapshots", header + 216, count.div_ceil(8));
        for index in (0..count).filter(|index| deleted[index / 8] >> (index % 8) & 1 == 0) {
            let at = start + index * NAMED_BYTES;
            let len = self.field("snapshot name length", at + HEADER_BYTES, 1) as usize;
            let name = self.bytes("snapshot name", at + HEADER_BYTES + 1, len);
            if index + 1 < count {
                self.assert_zero(at + HEADER_BYTES + 1 + len..at + NAMED_BYTES);
            }
            // It has no journal, no snapshot directory and no WAL.
            assert_eq!(
                u64::from(self.file[at + 16]) & !(HAS_FULL_EXTENTS | HAS_LONG_KEYS),
                0
            );
            assert_eq!(
                u64::from(self.file[at + 16]) & HAS_LONG_KEYS & !self.found.read_features,
                0
            );
            self.assert_zero(at + 17..at + 32);
            self.assert_zero(at + 88..at + 112);
            let mut named = Reader::new(self.file);
            named.read_generation(at);
            self.found
                .named
                .push((String::from_utf8(name.to_vec()).unwrap(), named.found));
        }
        assert!(!self.found.named.is_empty());
    }
}
