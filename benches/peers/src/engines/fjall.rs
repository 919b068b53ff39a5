//! fjall, writing through atomic batches, which cost less than its transactions.

use std::path::Path;
use std::thread::sleep;
use std::time::Duration;

use anyhow::Result;
use fjall::config::{CompressionPolicy, PartitioningPolicy};
use fjall::{
    CompressionType, Database, Guard, Keyspace, KeyspaceCreateOptions, KvSeparationOptions,
    OwnedWriteBatch, PersistMode, Readable,
};

use super::{Direction, Durability, Engine, Setup, Shape, Visitor};
use crate::data::Pair;

#[derive(Clone)]
pub struct Fjall {
    keyspace: Keyspace,
    db: Database,
    persist_mode: PersistMode,
}

impl Fjall {
    fn batch(&self, capacity: usize) -> OwnedWriteBatch {
        OwnedWriteBatch::with_capacity(self.db.clone(), capacity)
            .durability(Some(self.persist_mode))
    }
}

impl Engine for Fjall {
    fn open(folder: &Path, setup: Setup) -> Result<Self> {
        // The values are random, so an attempt to compress them only costs time.
        let db = Database::builder(folder)
            .cache_size(setup.memory_bytes as u64)
            .journal_compression(CompressionType::None)
            .open()?;
        let separation = (setup.shape == Shape::LargeValues)
            .then(|| KvSeparationOptions::default().compression(CompressionType::None));
        let keyspace = db.keyspace("pairs", || {
            let mut options = KeyspaceCreateOptions::default();
            if setup.shape == Shape::Huge {
                // As in fjall's deep levels. Otherwise a table's first get reads its whole index.
                options = options.index_block_partitioning_policy(PartitioningPolicy::all(true));
            }
            options
                .data_block_compression_policy(CompressionPolicy::disabled())
                .expect_point_read_hits(true)
                .with_kv_separation(separation)
        })?;
        Ok(Self {
            keyspace,
            db,
            persist_mode: PersistMode::SyncData,
        })
    }

    fn share(&self) -> Result<Self> {
        Ok(self.clone())
    }

    fn set_durability(&mut self, durability: Durability) -> Result<()> {
        self.persist_mode = match durability {
            Durability::Synced => PersistMode::SyncData,
            Durability::Unsynced => PersistMode::Buffer,
        };
        Ok(())
    }

    fn insert<'a>(&self, pairs: impl ExactSizeIterator<Item = Pair<'a>>) -> Result<()> {
        let mut batch = self.batch(pairs.len());
        for (key, value) in pairs {
            batch.insert(&self.keyspace, key, value);
        }
        Ok(batch.commit()?)
    }

    fn append<'a>(&self, pairs: impl ExactSizeIterator<Item = Pair<'a>>) -> Result<()> {
        let mut ingestion = self.keyspace.start_ingestion()?;
        for (key, value) in pairs {
            ingestion.write(key, value)?;
        }
        Ok(ingestion.finish()?)
    }

    fn remove<'a>(&self, keys: impl ExactSizeIterator<Item = &'a [u8]>) -> Result<()> {
        let mut batch = self.batch(keys.len());
        for key in keys {
            batch.remove(&self.keyspace, key);
        }
        Ok(batch.commit()?)
    }

    fn replace(&self, (key, value): Pair<'_>, visitor: &mut impl Visitor) -> Result<()> {
        if let Some(old) = self.keyspace.get(key)? {
            visitor.visit(key, &old);
        }
        self.insert([(key, value)].into_iter())
    }

    fn checkpoint(&self) -> Result<()> {
        // `rotate_memtable_and_wait` polls every 10 ms, which would count against fjall.
        self.keyspace.rotate_memtable()?;
        while self.keyspace.sealed_memtable_count() > 0 {
            sleep(Duration::from_micros(200));
            // Reports a failed flush, which would otherwise be awaited for ever.
            self.db.persist(PersistMode::Buffer)?;
        }
        Ok(())
    }

    fn settle(&self) {
        // One compaction can queue the next, so a single idle moment proves nothing.
        let mut idle_polls = 0;
        while idle_polls < 3 {
            sleep(Duration::from_millis(5));
            let is_busy = self.db.active_compactions() + self.db.outstanding_flushes() > 0;
            idle_polls = if is_busy { 0 } else { idle_polls + 1 };
        }
    }

    fn get<'a>(
        &self,
        keys: impl ExactSizeIterator<Item = &'a [u8]>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        // A lone get is consistent without a snapshot.
        let snapshot = (keys.len() > 1).then(|| self.db.snapshot());
        for key in keys {
            let value = match &snapshot {
                Some(snapshot) => snapshot.get(&self.keyspace, key)?,
                None => self.keyspace.get(key)?,
            };
            if let Some(value) = value {
                visitor.visit(key, &value);
            }
        }
        Ok(())
    }

    fn seek<'a>(
        &self,
        keys: impl ExactSizeIterator<Item = &'a [u8]>,
        entries: usize,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        let snapshot = self.db.snapshot();
        for start in keys {
            visit_all(
                snapshot.range(&self.keyspace, start..).take(entries),
                visitor,
            )?;
        }
        Ok(())
    }

    fn scan(&self, direction: Direction, visitor: &mut impl Visitor) -> Result<()> {
        match direction {
            Direction::Forwards => visit_all(self.keyspace.iter(), visitor),
            Direction::Backwards => visit_all(self.keyspace.iter().rev(), visitor),
        }
    }
}

fn visit_all(entries: impl Iterator<Item = Guard>, visitor: &mut impl Visitor) -> Result<()> {
    for entry in entries {
        let (key, value) = entry.into_inner()?;
        visitor.visit(&key, &value);
    }
    Ok(())
}
