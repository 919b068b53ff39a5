//! The file or pipe that `put -f` takes a value from, whose length must be known beforehand.

use std::fs;
use std::io::{Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use garland::WriteTransaction;

use crate::shared::files;
use crate::shared::packing::Packing;
use crate::shared::shape::Shape;

/// So much is read before a file's length is believed. Those in `/proc` and `/sys` have wrong ones.
const HEAD_BYTES: u64 = 1 << 20;
const MAX_VALUE_BYTES: u64 = u32::MAX as u64;

pub struct ValueFile<'a> {
    path: &'a Path,
    len: u64,
    reader: Box<dyn Read>,
}

impl<'a> ValueFile<'a> {
    /// It reads a pipe to its end, so that the database is not locked while the other side is slow.
    pub fn open(path: &'a Path, db: &Path) -> Result<Self> {
        let (mut input, len) = files::open_input(Some(path))?;
        let mut head = Vec::new();
        let read = input.by_ref().take(HEAD_BYTES).read_to_end(&mut head);
        let head_len = read.with_context(|| format!("cannot read {}", path.display()))? as u64;
        let head = Cursor::new(head);
        // The database itself would change as it is read.
        let is_steady = fs::canonicalize(path).ok() != fs::canonicalize(db).ok();
        let (len, reader): (_, Box<dyn Read>) = match len {
            _ if head_len < HEAD_BYTES => (head_len, Box::new(head)),
            Some(len) if len >= head_len && is_steady => (len, Box::new(head.chain(input))),
            _ => {
                // It stops once the input is too long for a value.
                let input = head.chain(input).take(MAX_VALUE_BYTES + 1);
                let (file, len) = files::spool(input, files::folder_of(db)).with_context(|| {
                    format!("cannot copy {} to a temporary file", path.display())
                })?;
                (len, Box::new(file))
            }
        };
        ensure!(
            len <= MAX_VALUE_BYTES,
            "{} is too long; a value must be under 4 GiB",
            path.display()
        );
        Ok(Self { path, len, reader })
    }

    pub fn store(mut self, txn: &mut WriteTransaction, shape: &Shape, key: &[u8]) -> Result<()> {
        if shape.info.multimap || shape.packing != Packing::Plain {
            let mut value = Vec::new();
            let read = self.reader.read_to_end(&mut value);
            read.with_context(|| format!("cannot read {}", self.path.display()))?;
            let value = shape.packing.pack(value)?;
            shape.verify(key, &value)?;
            shape.insert(txn, key, &value)?;
            return Ok(());
        }
        let mut table = txn.table_mut(shape.as_table())?;
        let stored = table.insert_from(key, self.len, self.reader);
        stored.with_context(|| format!("cannot store {}", self.path.display()))?;
        // Only now can the value be seen whole with no copy. A refusal ends the transaction.
        shape.verify(key, table.get(key)?.unwrap_or_default())
    }
}
