//! The two stores, each with its compression on or off.

use std::marker::PhantomData;
use std::path::Path;

use anyhow::Result;
use fjall::config::CompressionPolicy;
use fjall::{CompressionType, KeyspaceCreateOptions, Readable};
use garland::{TableDef, Value};

use crate::engines::Visitor;
use crate::engines::garland::file_in;
use crate::system::folder_bytes;

const MEMORY_BYTES: usize = 1 << 30;

type Key = [u8; 8];

pub trait Store: Sized {
    fn open(folder: &Path) -> Result<Self>;

    /// Stores ascending keys in their lasting place, durably.
    fn load<'a>(&self, pairs: impl Iterator<Item = (Key, &'a [u8])>) -> Result<()>;

    fn get(&self, keys: impl Iterator<Item = Key>, visitor: &mut impl Visitor) -> Result<()>;

    fn bytes(&self, folder: &Path) -> Result<u64>;
}

pub struct Garland<V>(garland::Database, PhantomData<V>);

impl<V> Store for Garland<V>
where
    V: for<'a> Value<In<'a> = &'a [u8], Out<'a>: AsRef<[u8]>>,
{
    fn open(folder: &Path) -> Result<Self> {
        let options = garland::Database::options().buffer_size(MEMORY_BYTES);
        Ok(Self(options.open(file_in(folder))?, PhantomData))
    }

    fn load<'a>(&self, pairs: impl Iterator<Item = (Key, &'a [u8])>) -> Result<()> {
        let mut txn = self.0.begin_write()?;
        let mut table = txn.table_mut(TableDef::<Key, V>::new("text"))?;
        for (key, value) in pairs {
            table.insert(key, value)?;
        }
        txn.commit()?;
        Ok(self.0.checkpoint()?)
    }

    fn get(&self, keys: impl Iterator<Item = Key>, visitor: &mut impl Visitor) -> Result<()> {
        let txn = self.0.begin_read()?;
        let table = txn.table(TableDef::<Key, V>::new("text"))?;
        for key in keys {
            if let Some(value) = table.get(key)? {
                visitor.visit(&key, value.as_ref());
            }
        }
        Ok(())
    }

    fn bytes(&self, folder: &Path) -> Result<u64> {
        folder_bytes(folder)
    }
}

pub struct Fjall<const LZ4: bool>(fjall::Keyspace, fjall::Database);

impl<const LZ4: bool> Store for Fjall<LZ4> {
    fn open(folder: &Path) -> Result<Self> {
        let builder = fjall::Database::builder(folder);
        let db = builder.cache_size(MEMORY_BYTES as u64).open()?;
        let compression = match LZ4 {
            true => CompressionType::Lz4,
            false => CompressionType::None,
        };
        // By default its two youngest levels are not compressed.
        let keyspace = db.keyspace("text", || {
            KeyspaceCreateOptions::default()
                .data_block_compression_policy(CompressionPolicy::all(compression))
                .expect_point_read_hits(true)
        })?;
        Ok(Self(keyspace, db))
    }

    fn load<'a>(&self, pairs: impl Iterator<Item = (Key, &'a [u8])>) -> Result<()> {
        let mut ingestion = self.0.start_ingestion()?;
        for (key, value) in pairs {
            ingestion.write(key, value)?;
        }
        Ok(ingestion.finish()?)
    }

    fn get(&self, keys: impl Iterator<Item = Key>, visitor: &mut impl Visitor) -> Result<()> {
        let snapshot = self.1.snapshot();
        for key in keys {
            if let Some(value) = snapshot.get(&self.0, key)? {
                visitor.visit(&key, &value);
            }
        }
        Ok(())
    }

    /// Its tables alone: the journal is empty, but has its room set aside.
    fn bytes(&self, _: &Path) -> Result<u64> {
        Ok(self.0.disk_space())
    }
}
