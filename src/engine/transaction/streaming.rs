//! Writing a value to the file as it is read, a piece at a time.

use std::io::{self, Read};
use std::path::Path;

use super::{Intent, Transaction};
use crate::engine::tables::Handle;
use crate::error::{Error, Result};
use crate::node::ExtentSummary;
use crate::pager::Spill;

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
        self.tables()?
            .check_sizes(key, len, self.policy.max_key_len)?;
        if len <= self.policy.piece_bytes() {
            let mut value = vec![0; len];
            fill(reader, &mut value)?;
            return self.insert(table, key, &value);
        }
        self.stream(table, key, len, reader)
    }

    /// The same for a value of over one piece, whose sizes have been checked.
    pub(super) fn stream(
        &mut self,
        table: Handle,
        key: &[u8],
        len: usize,
        reader: &mut dyn Read,
    ) -> Result<bool> {
        let long = self.tables.long_key(key);
        // A long key follows its value in the extent.
        let tail: &[u8] = long.map_or(&[], |long| long.key);
        let reader = &mut reader.take(len as u64).chain(tail);
        let len: usize = len + tail.len();
        // The inner error is the reader's, which does not end the transaction.
        self.change(|this| {
            this.intent = Intent::Adding;
            this.spill(Spill::Finished)?;
            let piece_bytes = this.policy.piece_bytes();
            let mut summary = ExtentSummary::default();
            let next_piece = &mut |piece: &mut [u8]| {
                fill(reader, piece)?;
                summary.update(piece);
                Ok(())
            };
            let written = this.with_writer(|writer, draft| {
                let pager = writer.begin_spill(draft)?;
                pager.stream_extent(draft, len, piece_bytes, next_piece)
            })?;
            let id = match written {
                Ok(id) => id,
                Err(error) => return Ok(Err(error)),
            };
            let extent = summary.finish(id);
            let is_new = if let Some(long) = long {
                this.admit(table, long)?;
                this.tables
                    .edit_tree(Some(table), |draft, tree| long.insert(draft, tree, extent))?
            } else {
                let spot = this.tables.spot(table, key)?;
                this.tables.insert_extent(table, spot, key, extent)?
            };
            Ok(Ok(is_new))
        })?
    }
}
