//! garland, with its defaults apart from the size of the buffer.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use garland::{Database, Options, TableDef, WriteTransaction};

use super::{Direction, Durability, Engine, Setup, Visitor};
use crate::data::Pair;

pub const TABLE: TableDef<&[u8], &[u8]> = TableDef::new("pairs");

pub fn file_in(folder: &Path) -> PathBuf {
    folder.join("data.garland")
}

#[derive(Clone)]
pub struct Garland {
    pub db: Database,
    durability: Durability,
}

impl Garland {
    fn open_with(options: Options, folder: &Path, setup: Setup) -> Result<Self> {
        let file = file_in(folder);
        let is_new = !file.exists();
        let db = options.buffer_size(setup.memory_bytes).open(file)?;
        if is_new {
            let mut txn = db.begin_write()?;
            txn.table_mut(TABLE)?;
            txn.commit()?;
        }
        Ok(Self {
            db,
            durability: Durability::Synced,
        })
    }

    fn commit(&self, txn: WriteTransaction) -> Result<()> {
        match self.durability {
            Durability::Synced => txn.commit()?,
            Durability::Unsynced => txn.commit_unsynced()?,
        }
        Ok(())
    }
}

impl Engine for Garland {
    fn open(folder: &Path, setup: Setup) -> Result<Self> {
        Self::open_with(Database::options(), folder, setup)
    }

    fn open_shared(folder: &Path, setup: Setup) -> Result<Self> {
        Self::open_with(Database::options().shared(true), folder, setup)
    }

    fn share(&self) -> Result<Self> {
        Ok(self.clone())
    }

    fn set_durability(&mut self, durability: Durability) -> Result<()> {
        self.durability = durability;
        Ok(())
    }

    fn insert<'a>(&self, pairs: impl ExactSizeIterator<Item = Pair<'a>>) -> Result<()> {
        let mut txn = self.db.begin_write()?;
        let mut table = txn.table_mut(TABLE)?;
        for (key, value) in pairs {
            table.insert(key, value)?;
        }
        self.commit(txn)
    }

    fn remove<'a>(&self, keys: impl ExactSizeIterator<Item = &'a [u8]>) -> Result<()> {
        let mut txn = self.db.begin_write()?;
        let mut table = txn.table_mut(TABLE)?;
        for key in keys {
            table.remove(key)?;
        }
        self.commit(txn)
    }

    fn overwrite_many<'a>(&self, pairs: impl ExactSizeIterator<Item = Pair<'a>>) -> Result<()> {
        let mut txn = self.db.begin_write()?;
        let new = txn.table_mut(TABLE)?.insert_many(pairs)?;
        ensure!(new == 0, "insert_many took {new} stored keys for new ones");
        self.commit(txn)
    }

    fn remove_many<'a>(&self, keys: impl ExactSizeIterator<Item = &'a [u8]>) -> Result<()> {
        let count = keys.len() as u64;
        let mut txn = self.db.begin_write()?;
        let removed = txn.table_mut(TABLE)?.remove_many(keys)?;
        ensure!(
            removed == count,
            "remove_many found {removed} of {count} stored keys"
        );
        self.commit(txn)
    }

    fn replace(&self, (key, value): Pair<'_>, visitor: &mut impl Visitor) -> Result<()> {
        let mut txn = self.db.begin_write()?;
        let mut table = txn.table_mut(TABLE)?;
        if let Some(old) = table.get(key)? {
            visitor.visit(key, old);
        }
        table.insert(key, value)?;
        self.commit(txn)
    }

    fn checkpoint(&self) -> Result<()> {
        Ok(self.db.checkpoint()?)
    }

    fn get<'a>(
        &self,
        keys: impl ExactSizeIterator<Item = &'a [u8]>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        let txn = self.db.begin_read()?;
        let table = txn.table(TABLE)?;
        for key in keys {
            if let Some(value) = table.get(key)? {
                visitor.visit(key, value);
            }
        }
        Ok(())
    }

    fn get_many<'a>(
        &self,
        keys: impl ExactSizeIterator<Item = &'a [u8]> + Clone,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        let txn = self.db.begin_read()?;
        let table = txn.table(TABLE)?;
        for (key, value) in keys.clone().zip(table.get_many(keys)) {
            if let Some(value) = value? {
                visitor.visit(key, value);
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
        let table = txn.table(TABLE)?;
        for start in keys {
            for entry in table.range(start..)?.take(entries) {
                let (key, value) = entry?;
                visitor.visit(key, value);
            }
        }
        Ok(())
    }

    fn scan(&self, direction: Direction, visitor: &mut impl Visitor) -> Result<()> {
        let txn = self.db.begin_read()?;
        let table = txn.table(TABLE)?;
        match direction {
            Direction::Forwards => visit_all(table.iter()?, visitor),
            Direction::Backwards => visit_all(table.iter()?.rev(), visitor),
        }
    }

    fn close(self) -> Result<()> {
        Ok(self.db.close()?)
    }
}

fn visit_all<'a>(
    entries: impl Iterator<Item = garland::Result<Pair<'a>>>,
    visitor: &mut impl Visitor,
) -> Result<()> {
    for entry in entries {
        let (key, value) = entry?;
        visitor.visit(key, value);
    }
    Ok(())
}
