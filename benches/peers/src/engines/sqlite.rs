//! SQLite in WAL mode: a `WITHOUT ROWID` table, prepared statements, a connection per thread.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Result, ensure};
use rusqlite::{Connection, Rows};

use super::{Direction, Durability, Engine, Setup, Visitor};
use crate::data::Pair;

const GET: &str = "SELECT value FROM pairs WHERE key = ?1";
const PUT: &str = "INSERT INTO pairs VALUES (?1, ?2) ON CONFLICT DO UPDATE SET value = ?2";

pub struct Sqlite {
    connection: Connection,
    folder: PathBuf,
    setup: Setup,
    /// Writers queue here, because SQLite's own busy handler sleeps between its attempts.
    writer: Arc<Mutex<()>>,
}

impl Sqlite {
    fn write_lock(&self) -> MutexGuard<'_, ()> {
        self.writer.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A lone statement is its own transaction, and needs no `BEGIN`.
    fn transaction(&self, statements: usize, body: impl FnOnce() -> Result<()>) -> Result<()> {
        if statements == 1 {
            return body();
        }
        self.connection.prepare_cached("BEGIN")?.execute([])?;
        body()?;
        self.connection.prepare_cached("COMMIT")?.execute([])?;
        Ok(())
    }
}

impl Engine for Sqlite {
    fn open(folder: &Path, setup: Setup) -> Result<Self> {
        let connection = Connection::open(folder.join("data.sqlite"))?;
        connection.pragma_update(None, "journal_mode", "WAL")?;
        connection.pragma_update(None, "synchronous", "FULL")?;
        // A negative size is in KiB.
        connection.pragma_update(None, "cache_size", -(setup.memory_bytes as i64 / 1024))?;
        connection.pragma_update(None, "mmap_size", i64::MAX)?;
        // In pages: 32 MiB, the most that garland's WAL holds between checkpoints.
        connection.pragma_update(None, "wal_autocheckpoint", 8192)?;
        connection.execute_batch(
            "CREATE TABLE IF NOT EXISTS pairs (key BLOB PRIMARY KEY, value BLOB) WITHOUT ROWID",
        )?;
        Ok(Self {
            connection,
            folder: folder.to_owned(),
            setup,
            writer: Arc::default(),
        })
    }

    fn share(&self) -> Result<Self> {
        Ok(Self {
            writer: Arc::clone(&self.writer),
            ..Self::open(&self.folder, self.setup)?
        })
    }

    fn set_durability(&mut self, durability: Durability) -> Result<()> {
        let level = match durability {
            Durability::Synced => "FULL",
            Durability::Unsynced => "NORMAL",
        };
        Ok(self.connection.pragma_update(None, "synchronous", level)?)
    }

    fn insert<'a>(&self, pairs: impl ExactSizeIterator<Item = Pair<'a>>) -> Result<()> {
        let _guard = self.write_lock();
        self.transaction(pairs.len(), || {
            let mut put = self.connection.prepare_cached(PUT)?;
            for pair in pairs {
                put.execute(pair)?;
            }
            Ok(())
        })
    }

    fn remove<'a>(&self, keys: impl ExactSizeIterator<Item = &'a [u8]>) -> Result<()> {
        let _guard = self.write_lock();
        self.transaction(keys.len(), || {
            let mut delete = self
                .connection
                .prepare_cached("DELETE FROM pairs WHERE key = ?1")?;
            for key in keys {
                delete.execute([key])?;
            }
            Ok(())
        })
    }

    fn replace(&self, pair: Pair<'_>, visitor: &mut impl Visitor) -> Result<()> {
        let _guard = self.write_lock();
        self.transaction(2, || {
            self.get([pair.0].into_iter(), visitor)?;
            self.connection.prepare_cached(PUT)?.execute(pair)?;
            Ok(())
        })
    }

    fn checkpoint(&self) -> Result<()> {
        // RESTART keeps the log's blocks, and syncs are cheaper in blocks written before.
        let was_blocked: bool =
            self.connection
                .query_row("PRAGMA wal_checkpoint(RESTART)", [], |row| row.get(0))?;
        ensure!(!was_blocked, "the checkpoint was blocked");
        Ok(())
    }

    fn get<'a>(
        &self,
        keys: impl ExactSizeIterator<Item = &'a [u8]>,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        self.transaction(keys.len(), || {
            let mut get = self.connection.prepare_cached(GET)?;
            for key in keys {
                if let Some(row) = get.query([key])?.next()? {
                    visitor.visit(key, row.get_ref(0)?.as_blob()?);
                }
            }
            Ok(())
        })
    }

    fn seek<'a>(
        &self,
        keys: impl ExactSizeIterator<Item = &'a [u8]>,
        entries: usize,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        self.transaction(keys.len(), || {
            let mut select = self
                .connection
                .prepare_cached("SELECT key, value FROM pairs WHERE key >= ?1 ORDER BY key")?;
            for start in keys {
                visit_rows(select.query([start])?, entries, visitor)?;
            }
            Ok(())
        })
    }

    fn scan(&self, direction: Direction, visitor: &mut impl Visitor) -> Result<()> {
        let mut select = self.connection.prepare_cached(match direction {
            Direction::Forwards => "SELECT key, value FROM pairs ORDER BY key",
            Direction::Backwards => "SELECT key, value FROM pairs ORDER BY key DESC",
        })?;
        visit_rows(select.query([])?, usize::MAX, visitor)
    }

    fn close(self) -> Result<()> {
        Ok(self.connection.close().map_err(|(_, error)| error)?)
    }
}

fn visit_rows(mut rows: Rows<'_>, limit: usize, visitor: &mut impl Visitor) -> Result<()> {
    for _ in 0..limit {
        let Some(row) = rows.next()? else { break };
        visitor.visit(row.get_ref(0)?.as_blob()?, row.get_ref(1)?.as_blob()?);
    }
    Ok(())
}
