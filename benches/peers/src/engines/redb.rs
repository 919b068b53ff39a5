//! redb, with its default one-phase commit.

use std::marker::PhantomData;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use redb::{
    AccessGuard, ConcurrencyMode, Database, ReadableDatabase, ReadableTable, TableDefinition,
    WriteTransaction,
};

use super::{Direction, Durability, Engine, Setup, Visitor};
use crate::data::Pair;

/// The type of a table's keys and values. Types of a fixed width get denser pages.
pub trait Column: redb::Key + Send + 'static {
    fn stored(bytes: &[u8]) -> Self::SelfType<'_>;
    fn bytes(stored: Self::SelfType<'_>) -> impl AsRef<[u8]>;
}

impl Column for &'static [u8] {
    fn stored(bytes: &[u8]) -> Self::SelfType<'_> {
        bytes
    }

    fn bytes(stored: Self::SelfType<'_>) -> impl AsRef<[u8]> {
        stored
    }
}

impl Column for u64 {
    fn stored(bytes: &[u8]) -> Self::SelfType<'_> {
        u64::from_be_bytes(bytes.try_into().expect("an integer has eight bytes"))
    }

    fn bytes(stored: Self::SelfType<'_>) -> impl AsRef<[u8]> {
        stored.to_be_bytes()
    }
}

pub struct Redb<C> {
    db: Arc<Database>,
    durability: redb::Durability,
    column: PhantomData<C>,
}

impl<C: Column> Redb<C> {
    const TABLE: TableDefinition<'static, C, C> = TableDefinition::new("pairs");

    fn open_in(mode: ConcurrencyMode, folder: &Path, setup: Setup) -> Result<Self> {
        let file = folder.join("data.redb");
        let is_new = !file.exists();
        let db = Database::builder()
            .set_cache_size(setup.memory_bytes)
            .set_concurrency_mode(mode)
            .create(file)?;
        if is_new {
            let txn = db.begin_write()?;
            txn.open_table(Self::TABLE)?;
            txn.commit()?;
        }
        Ok(Self {
            db: Arc::new(db),
            durability: redb::Durability::Immediate,
            column: PhantomData,
        })
    }

    fn begin_write(&self) -> Result<WriteTransaction> {
        let mut txn = self.db.begin_write()?;
        txn.set_durability(self.durability)?;
        Ok(txn)
    }

    fn visit_all<'a>(
        entries: impl Iterator<Item = redb::Result<(AccessGuard<'a, C>, AccessGuard<'a, C>)>>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        for entry in entries {
            let (key, value) = entry?;
            visitor.visit(
                C::bytes(key.value()).as_ref(),
                C::bytes(value.value()).as_ref(),
            );
        }
        Ok(())
    }
}

impl<C: Column> Engine for Redb<C> {
    fn open(folder: &Path, setup: Setup) -> Result<Self> {
        Self::open_in(ConcurrencyMode::ExclusiveWriter, folder, setup)
    }

    fn open_shared(folder: &Path, setup: Setup) -> Result<Self> {
        Self::open_in(ConcurrencyMode::MultiWriter, folder, setup)
    }

    fn share(&self) -> Result<Self> {
        Ok(Self {
            db: Arc::clone(&self.db),
            ..*self
        })
    }

    fn set_durability(&mut self, durability: Durability) -> Result<()> {
        self.durability = match durability {
            Durability::Synced => redb::Durability::Immediate,
            Durability::Unsynced => redb::Durability::None,
        };
        Ok(())
    }

    fn insert<'a>(&self, pairs: impl ExactSizeIterator<Item = Pair<'a>>) -> Result<()> {
        let txn = self.begin_write()?;
        let mut table = txn.open_table(Self::TABLE)?;
        for (key, value) in pairs {
            table.insert(C::stored(key), C::stored(value))?;
        }
        drop(table);
        Ok(txn.commit()?)
    }

    fn remove<'a>(&self, keys: impl ExactSizeIterator<Item = &'a [u8]>) -> Result<()> {
        let txn = self.begin_write()?;
        let mut table = txn.open_table(Self::TABLE)?;
        for key in keys {
            table.remove(C::stored(key))?;
        }
        drop(table);
        Ok(txn.commit()?)
    }

    fn replace(&self, (key, value): Pair<'_>, visitor: &mut impl Visitor) -> Result<()> {
        let txn = self.begin_write()?;
        let mut table = txn.open_table(Self::TABLE)?;
        if let Some(old) = table.insert(C::stored(key), C::stored(value))? {
            visitor.visit(key, C::bytes(old.value()).as_ref());
        }
        drop(table);
        Ok(txn.commit()?)
    }

    fn checkpoint(&self) -> Result<()> {
        // A durable commit leaves nothing to do; an empty one persists those before it.
        if matches!(self.durability, redb::Durability::None) {
            self.db.begin_write()?.commit()?;
        }
        Ok(())
    }

    fn get<'a>(
        &self,
        keys: impl ExactSizeIterator<Item = &'a [u8]>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        let txn = self.db.begin_read()?;
        let table = txn.open_table(Self::TABLE)?;
        for key in keys {
            if let Some(value) = table.get(C::stored(key))? {
                visitor.visit(key, C::bytes(value.value()).as_ref());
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
        let txn = self.db.begin_read()?;
        let table = txn.open_table(Self::TABLE)?;
        for start in keys {
            Self::visit_all(table.range(C::stored(start)..)?.take(entries), visitor)?;
        }
        Ok(())
    }

    fn scan(&self, direction: Direction, visitor: &mut impl Visitor) -> Result<()> {
        let txn = self.db.begin_read()?;
        let table = txn.open_table(Self::TABLE)?;
        match direction {
            Direction::Forwards => Self::visit_all(table.iter()?, visitor),
            Direction::Backwards => Self::visit_all(table.iter()?.rev(), visitor),
        }
    }

    fn close(self) -> Result<()> {
        let db = Arc::into_inner(self.db).context("a shared handle is still open")?;
        Ok(db.close()?)
    }
}
