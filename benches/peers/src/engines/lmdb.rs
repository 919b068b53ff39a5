//! LMDB through heed, in the unnamed database, which a transaction need not look up.

use std::ops::Bound;
use std::path::Path;

use anyhow::Result;
use heed::types::Bytes;
use heed::{
    CommitOrAbort, Database, DatabaseFlags, Env, EnvFlags, EnvOpenOptions, FlagSetMode, PutFlags,
};

use super::{Direction, Durability, Engine, Setup, Visitor};
use crate::data::Pair;

/// Takes address space, and no disk until it is used.
const MAP_BYTES: usize = 64 << 30;

/// With `INTEGER_KEYS`, keys are stored as native integers and compared as such.
#[derive(Clone)]
pub struct Lmdb<const INTEGER_KEYS: bool, const WRITE_MAP: bool> {
    env: Env,
    table: Database<'static, Bytes, Bytes>,
}

impl<const INTEGER_KEYS: bool, const WRITE_MAP: bool> Lmdb<INTEGER_KEYS, WRITE_MAP> {
    /// Turns a key into its stored form, or back.
    #[inline(always)]
    fn convert<'a>(key: &'a [u8], space: &'a mut [u8; 8]) -> &'a [u8] {
        if !INTEGER_KEYS {
            return key;
        }
        space.copy_from_slice(key);
        *space = u64::from_be_bytes(*space).to_ne_bytes();
        space
    }

    fn put_all<'a>(&self, pairs: impl Iterator<Item = Pair<'a>>, flags: PutFlags) -> Result<()> {
        let mut txn = self.env.write_txn()?;
        for (key, value) in pairs {
            self.table
                .put_with_flags(&mut txn, flags, Self::convert(key, &mut [0; 8]), value)?;
        }
        Ok(txn.commit()?)
    }

    fn visit_all<'a>(
        entries: impl Iterator<Item = heed::Result<Pair<'a>>>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        for entry in entries {
            let (key, value) = entry?;
            visitor.visit(Self::convert(key, &mut [0; 8]), value);
        }
        Ok(())
    }
}

impl<const INTEGER_KEYS: bool, const WRITE_MAP: bool> Engine for Lmdb<INTEGER_KEYS, WRITE_MAP> {
    fn open(folder: &Path, _: Setup) -> Result<Self> {
        let mut options = EnvOpenOptions::new();
        options.map_size(MAP_BYTES);
        let flags = if WRITE_MAP {
            EnvFlags::WRITE_MAP
        } else {
            EnvFlags::NO_MEM_INIT
        };
        // SAFETY: the folder is this run's own, so nothing else changes the mapped file.
        // WRITE_MAP is open to stray writes, of which safe code makes none, and NO_MEM_INIT
        // leaves stale bytes only in parts of a page that are never read.
        let env = unsafe { options.flags(flags).open(folder)? };
        let table = env
            .create_databases_and_commit(env.write_txn()?, |opener, txn| {
                let mut options = opener.database_options().types::<Bytes, Bytes>();
                if INTEGER_KEYS {
                    #[expect(deprecated, reason = "`IntegerComparator` only sets this flag")]
                    options.flags(DatabaseFlags::INTEGER_KEY);
                }
                options.create(txn).map(CommitOrAbort::<_, ()>::Commit)
            })?
            .unwrap_commit();
        Ok(Self { env, table })
    }

    fn open_shared(folder: &Path, setup: Setup) -> Result<Self> {
        Self::open(folder, setup)
    }

    fn share(&self) -> Result<Self> {
        Ok(self.clone())
    }

    fn set_durability(&mut self, durability: Durability) -> Result<()> {
        let mode = match durability {
            Durability::Synced => FlagSetMode::Disable,
            Durability::Unsynced => FlagSetMode::Enable,
        };
        // SAFETY: no other thread is using the environment, and NO_SYNC endangers the file
        // only in a power cut, after which a scratch file is not opened again.
        Ok(unsafe { self.env.set_flags(EnvFlags::NO_SYNC, mode) }?)
    }

    fn insert<'a>(&self, pairs: impl ExactSizeIterator<Item = Pair<'a>>) -> Result<()> {
        self.put_all(pairs, PutFlags::empty())
    }

    fn append<'a>(&self, pairs: impl ExactSizeIterator<Item = Pair<'a>>) -> Result<()> {
        self.put_all(pairs, PutFlags::APPEND)
    }

    fn remove<'a>(&self, keys: impl ExactSizeIterator<Item = &'a [u8]>) -> Result<()> {
        let mut txn = self.env.write_txn()?;
        for key in keys {
            self.table
                .delete(&mut txn, Self::convert(key, &mut [0; 8]))?;
        }
        Ok(txn.commit()?)
    }

    fn replace(&self, (key, value): Pair<'_>, visitor: &mut impl Visitor) -> Result<()> {
        let mut space = [0; 8];
        let stored_key = Self::convert(key, &mut space);
        let mut txn = self.env.write_txn()?;
        if let Some(old) = self.table.get(&txn, stored_key)? {
            visitor.visit(key, old);
        }
        self.table.put(&mut txn, stored_key, value)?;
        Ok(txn.commit()?)
    }

    fn checkpoint(&self) -> Result<()> {
        Ok(self.env.force_sync()?)
    }

    fn get<'a>(
        &self,
        keys: impl ExactSizeIterator<Item = &'a [u8]>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        let txn = self.env.read_txn()?;
        for key in keys {
            if let Some(value) = self.table.get(&txn, Self::convert(key, &mut [0; 8]))? {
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
        let txn = self.env.read_txn()?;
        let mut space = [0; 8];
        for start in keys {
            let bounds = (
                Bound::Included(Self::convert(start, &mut space)),
                Bound::Unbounded,
            );
            Self::visit_all(self.table.range(&txn, &bounds)?.take(entries), visitor)?;
        }
        Ok(())
    }

    fn scan(&self, direction: Direction, visitor: &mut impl Visitor) -> Result<()> {
        let txn = self.env.read_txn()?;
        match direction {
            Direction::Forwards => Self::visit_all(self.table.iter(&txn)?, visitor),
            Direction::Backwards => Self::visit_all(self.table.rev_iter(&txn)?, visitor),
        }
    }

    fn close(self) -> Result<()> {
        self.env.prepare_for_closing().wait();
        Ok(())
    }
}
