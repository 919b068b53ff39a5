//! Writing a value to the file as it is read, a piece at a time.

use std::io::{self, Read};
use std::path::Path;

use super::{Intent, Transaction};
use crate::engine::tables::Handle;
use crate::error::{Error, Result};
use crate::node::{Extent, PageId};
use crate::pager::page_table::checksum::Sealer;
use crate::pager::{Checksum, Location, Run};

fn fill(reader: &mut dyn Read, piece: &mut [u8]) -> Result<()> {
    reader.read_exact(piece).map_err(|source| Error::Io {
        path: Path::new("(value stream)").into(),
        action: "read",
        source: match source.kind() {
            kind @ io::ErrorKind::UnexpectedEof => {
                io::Error::new(kind, "it ended before its stated length")
            }
            _ => source,
        },
    })
}

impl Transaction {
    /// Says whether the key was new. If `reader` fails, nothing has changed.
    pub fn insert_from(
        &mut self,
        table: Handle,
        key: &[u8],
        len: usize,
        reader: &mut dyn Read,
    ) -> Result<bool> {
        self.tables()?.check_sizes(key, len)?;
        if len <= self.policy.piece_bytes() {
            let mut value = vec![0; len];
            fill(reader, &mut value)?;
            return self.insert(table, key, &value);
        }
        // The inner error is the reader's, which does not end the transaction.
        self.change(|this| {
            this.intent = Intent::Adding;
            // Only a transaction that has spilled may take free blocks.
            this.spill(u64::MAX, None)?;
            let blocks = len.div_ceil(this.tables.draft.base.page_size()) as u64;
            let run = this.with_pager(|_, pager| pager.space.take(blocks, false))?;
            let (extent, checksum) = match this.copy(reader, len, run)? {
                Ok(copied) => copied,
                Err(error) => {
                    return this.with_pager(|_, pager| {
                        pager.space.give_back(run);
                        Ok(Err(error))
                    });
                }
            };
            let id = this.tables.draft.take_id(len)?;
            this.with_pager(|this, pager| {
                let mut location = Location::of_run(run, pager.header.generation + 1);
                location.checksum = checksum;
                let file = pager.space.file.clone();
                this.tables.draft.adopt(id, location, file);
                Ok(())
            })?;
            let spot = this.tables.spot(table, key)?;
            let extent = Extent { id, ..extent };
            this.tables.insert_extent(table, spot, key, extent).map(Ok)
        })?
    }

    /// Fills `run`, with no lock held. Gives a reference with no id, and the checksum of the blocks.
    fn copy(
        &self,
        reader: &mut dyn Read,
        len: usize,
        run: Run,
    ) -> Result<Result<(Extent, Checksum)>> {
        let (volume, page_size) = (&self.turn.leader.volume, self.tables.draft.base.page_size());
        let mut offset = run.bytes(page_size).start;
        let mut write = |piece: &[u8]| -> Result<()> {
            let start = offset;
            offset += piece.len() as u64;
            volume.write(start, piece)?;
            volume.start_writeback(start..offset);
            Ok(())
        };
        let (mut crc, mut sealer) = (crc32fast::Hasher::new(), Sealer::new(len, page_size));
        let (mut piece, mut fingerprint) = (Vec::new(), 0);
        let piece_bytes = self.policy.piece_bytes();
        for done in (0..len).step_by(piece_bytes) {
            if done > 0 {
                write(&piece)?;
            }
            piece.resize((len - done).min(piece_bytes), 0);
            if let Err(error) = fill(reader, &mut piece) {
                return Ok(Err(error));
            }
            if done == 0 {
                fingerprint = Extent::fingerprint(&piece);
            }
            crc.update(&piece);
            sealer.update(&piece);
        }
        // The last piece is written together with its padding.
        let checksum = sealer.finish(&mut piece);
        write(&piece)?;
        let extent = Extent {
            id: PageId::NONE,
            len,
            checksum: crc.finalize(),
            fingerprint,
        };
        Ok(Ok((extent, checksum)))
    }
}
