//! canopydb, with its write-ahead log on and its page checksums off, as by default.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use canopydb::{
    Bytes, Database, DbOptions, EnvOptions, Transaction, Tree, TreeOptions, WriteTransaction,
};

use super::{Direction, Durability, Engine, Setup, Shape, Visitor};
use crate::data::Pair;

const TREE: &[u8] = b"pairs";

#[derive(Clone)]
pub struct Canopydb {
    db: Arc<Database>,
    durability: Durability,
}

impl Canopydb {
    fn commit(&self, txn: WriteTransaction) -> Result<()> {
        txn.commit_with(self.durability == Durability::Synced)?;
        Ok(())
    }
}

impl Engine for Canopydb {
    fn open(folder: &Path, setup: Setup) -> Result<Self> {
        let mut env_options = EnvOptions::new(folder);
        env_options.page_cache_size = setup.memory_bytes;
        env_options.wal_write_batch_memory_limit = setup.memory_bytes;
        let mut db_options = DbOptions::new();
        db_options.write_txn_memory_limit = setup.memory_bytes;
        db_options.checkpoint_target_size = setup.memory_bytes / 2;
        db_options.throttle_memory_limit = setup.memory_bytes;
        db_options.stall_memory_limit = setup.memory_bytes;
        let db = Database::with_options(env_options, db_options)?;

        let mut tree_options = TreeOptions::new();
        // The values are random, so an attempt to compress them only costs time.
        tree_options.compress_overflow_values = None;
        if setup.shape == Shape::Integers {
            tree_options.fixed_key_len = 8;
            tree_options.fixed_value_len = 8;
        }
        let txn = db.begin_write()?;
        txn.get_or_create_tree_with(TREE, tree_options)?;
        txn.commit_with(true)?;
        Ok(Self {
            db: Arc::new(db),
            durability: Durability::Synced,
        })
    }

    fn share(&self) -> Result<Self> {
        Ok(self.clone())
    }

    fn set_durability(&mut self, durability: Durability) -> Result<()> {
        self.durability = durability;
        Ok(())
    }

    fn insert<'a>(&self, pairs: impl ExactSizeIterator<Item = Pair<'a>>) -> Result<()> {
        let txn = self.db.begin_write()?;
        let mut tree = open_tree(&txn)?;
        for (key, value) in pairs {
            tree.insert(key, value)?;
        }
        drop(tree);
        self.commit(txn)
    }

    fn remove<'a>(&self, keys: impl ExactSizeIterator<Item = &'a [u8]>) -> Result<()> {
        let txn = self.db.begin_write()?;
        let mut tree = open_tree(&txn)?;
        for key in keys {
            tree.delete(key)?;
        }
        drop(tree);
        self.commit(txn)
    }

    fn replace(&self, (key, value): Pair<'_>, visitor: &mut impl Visitor) -> Result<()> {
        let txn = self.db.begin_write()?;
        let mut tree = open_tree(&txn)?;
        if let Some(old) = tree.get(key)? {
            visitor.visit(key, &old);
        }
        tree.insert(key, value)?;
        drop(tree);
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
        let tree = open_tree(&txn)?;
        for key in keys {
            if let Some(value) = tree.get(key)? {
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
        let txn = self.db.begin_read()?;
        let tree = open_tree(&txn)?;
        for start in keys {
            visit_all(tree.range(start..)?.take(entries), visitor)?;
        }
        Ok(())
    }

    fn scan(&self, direction: Direction, visitor: &mut impl Visitor) -> Result<()> {
        let txn = self.db.begin_read()?;
        let tree = open_tree(&txn)?;
        match direction {
            Direction::Forwards => visit_all(tree.iter()?, visitor),
            Direction::Backwards => visit_all(tree.iter()?.rev(), visitor),
        }
    }
}

fn open_tree(txn: &Transaction) -> Result<Tree<'_>> {
    txn.get_tree(TREE)?.context("the tree is missing")
}

fn visit_all(
    entries: impl Iterator<Item = Result<(Bytes, Bytes), canopydb::Error>>,
    visitor: &mut impl Visitor,
) -> Result<()> {
    for entry in entries {
        let (key, value) = entry?;
        visitor.visit(&key, &value);
    }
    Ok(())
}
