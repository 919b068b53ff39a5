//! Read and write transactions.

use std::marker::PhantomData;
use std::ops::RangeBounds;

use super::definition::{MultimapDef, TableDef, TableInfo, open_or_create, typed};
use super::iter::OwnedRange;
use super::multimap::{Multimap, MultimapMut};
use super::open_tables::OpenTables;
use super::samples::sample;
use super::table::{Exclusive, OwnedTable, Table, TableMut};
use crate::codec::{Key, Prefixed, Value};
use crate::engine::catalog::{self, Description};
use crate::engine::{Reading, SavepointToken, Transaction, WriteGuard};
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::node::Pages;
use crate::pager::CatalogRoot;

/// A snapshot: the database as of one commit, whatever is written later.
///
/// This is multi-version concurrency control (MVCC). It never holds up the writer, and can outlive
/// its [`Database`](super::Database). While it lives, the pages that it can see are not reused.
#[derive(Clone)]
pub struct ReadTransaction {
    pub(crate) reading: Reading,
}

/// A set of changes that take effect together, or not at all. Dropping it aborts it.
///
/// It holds the write lock, so write transactions run one at a time and are serializable. It reads
/// its own changes, which no other transaction sees before it commits.
///
/// A refused argument leaves it usable. After any other failure in a change, it answers
/// [`TransactionFailed`](crate::Error::TransactionFailed) and cannot be committed.
#[must_use = "dropping a write transaction aborts it"]
pub struct WriteTransaction {
    txn: Transaction,
    /// Holds the old value that `replace`, `take` or a pop lends to its caller.
    scratch: Vec<u8>,
}

/// A state inside one write transaction that it can return to.
#[derive(Debug, Clone)]
pub struct Savepoint(SavepointToken);

/// The methods that both kinds of transaction have. The type must have `pages` and `find`.
macro_rules! reading_methods {
    ($kind:ident) => {
        /// Opens a table for reading.
        ///
        /// # Errors
        ///
        /// [`Error::TableNotFound`] if there is none of that name, [`Error::TypeMismatch`] if it
        /// has other types, or any [read error](crate#read-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(txn.table(SCORES)?.get("ada")?, Some(36));
        /// # Ok::<(), garland::Error>(())
        /// ```
        #[inline]
        pub fn table<K: Key, V: Value>(
            &self,
            table: TableDef<'_, K, V>,
        ) -> Result<Table<'_, K, V>> {
            let (found, _) = typed::<K, V>(table.name(), false, self.find(table.name())?)?;
            Ok(Table::new(self.pages()?.0, found.tree, found.name))
        }

        /// Opens a multimap for reading.
        ///
        /// # Errors
        ///
        /// As [`table`](Self::table).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!(MultimapDef)]
        /// assert!(txn.multimap(TAGS)?.contains("rust", 9)?);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn multimap<K: Key, V: Key>(
            &self,
            table: MultimapDef<'_, K, V>,
        ) -> Result<Multimap<'_, K, V>> {
            let (found, layout) = typed::<K, V>(table.name(), true, self.find(table.name())?)?;
            Ok(Multimap::new(
                Table::new(self.pages()?.0, found.tree, found.name),
                layout,
            ))
        }

        /// The names of all tables and multimaps, sorted.
        ///
        /// # Errors
        ///
        /// Any [read error](crate#read-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// assert_eq!(txn.table_names()?, ["scores"]);
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn table_names(&self) -> Result<Vec<String>> {
            let (pages, catalog) = self.pages()?;
            let tables = catalog::list(pages, catalog)?.into_iter();
            Ok(tables.map(|(name, _)| name.to_owned()).collect())
        }

        /// The stored types and the length of a table or a multimap.
        ///
        /// # Errors
        ///
        /// [`Error::TableNotFound`] if there is none of that name, or any
        /// [read error](crate#read-errors).
        ///
        /// # Examples
        ///
        /// ```
        #[doc = sample!($kind)]
        /// let info = txn.table_info("scores")?;
        /// assert_eq!((&*info.key_type, &*info.value_type, info.len), ("str", "u64", 3));
        /// # Ok::<(), garland::Error>(())
        /// ```
        pub fn table_info(&self, name: &str) -> Result<TableInfo> {
            TableInfo::of(name, self.find(name)?)
        }
    };
}

impl ReadTransaction {
    #[inline]
    fn pages(&self) -> Result<(&dyn Pages, CatalogRoot)> {
        Ok((&*self.reading.snapshot, self.reading.snapshot.catalog))
    }

    #[inline]
    pub(crate) fn find(&self, name: &str) -> Result<Option<Description<'_>>> {
        let (pages, catalog) = self.pages()?;
        catalog::find(pages, catalog, name)
    }

    reading_methods!(ReadTransaction);

    /// The number of the commit that this shows: 0 in a new database, and higher for each later one.
    /// Upkeep, such as `compact`, takes numbers too.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Database)]
    /// let before = db.begin_read()?;
    /// let mut txn = db.begin_write()?;
    /// txn.table_mut(SCORES)?.remove("ada")?;
    /// txn.commit()?;
    /// assert!(db.begin_read()?.commit_number() > before.commit_number());
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn commit_number(&self) -> u64 {
        self.reading.snapshot.sequence
    }

    /// A table that keeps this snapshot alive itself. It is `'static`, `Clone`, `Send` and `Sync`.
    ///
    /// # Errors
    ///
    /// As [`table`](Self::table).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(OwnedTable)]
    /// let score = std::thread::spawn(move || scores.get("ada")).join().unwrap()?;
    /// assert_eq!(score, Some(36));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn owned_table<K: Key, V: Value>(
        &self,
        table: TableDef<'_, K, V>,
    ) -> Result<OwnedTable<K, V>> {
        let Table { tree, name, .. } = self.table(table)?;
        Ok(OwnedTable::new(self.reading.clone(), tree, name.into()))
    }

    /// A range that keeps this snapshot alive itself, so that it can be returned from a function or
    /// sent to another thread. It is short for [`owned_table`](Self::owned_table) and then
    /// [`OwnedTable::owned_range`].
    ///
    /// # Errors
    ///
    /// As [`table`](Self::table).
    ///
    /// # Examples
    ///
    /// ```
    /// use garland::{Database, OwnedRange, Result, TableDef};
    ///
    /// const EVENTS: TableDef<u64, &str> = TableDef::new("events");
    ///
    /// fn since(db: &Database, time: u64) -> Result<OwnedRange<u64, &'static str>> {
    ///     db.begin_read()?.owned_range(EVENTS, time..)
    /// }
    ///
    /// let db = Database::in_memory()?;
    /// let mut txn = db.begin_write()?;
    /// txn.table_mut(EVENTS)?.insert(7, "started")?;
    /// txn.commit()?;
    /// let entry = since(&db, 5)?.next().unwrap()?;
    /// assert_eq!(entry.get()?, (7, "started"));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn owned_range<'k, K: Key, V: Value>(
        &self,
        table: TableDef<'_, K, V>,
        range: impl RangeBounds<<K as Key>::In<'k>>,
    ) -> Result<OwnedRange<K, V>> {
        let range = self.table(table)?.range(range)?;
        Ok(OwnedRange::of(&self.reading, range.inner))
    }

    /// As [`owned_range`](Self::owned_range), for the entries that [`Table::prefix`] gives.
    ///
    /// # Errors
    ///
    /// As [`table`](Self::table).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Database)]
    /// let range = db.begin_read()?.owned_prefix(SCORES, "a")?;
    /// assert_eq!(range.count_entries()?, 2);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn owned_prefix<K: Prefixed, V: Value>(
        &self,
        table: TableDef<'_, K, V>,
        prefix: K::Prefix<'_>,
    ) -> Result<OwnedRange<K, V>> {
        let range = self.table(table)?.prefix(prefix)?;
        Ok(OwnedRange::of(&self.reading, range.inner))
    }
}

impl WriteTransaction {
    pub(super) fn begin(guard: WriteGuard) -> Result<Self> {
        let txn = Transaction::begin(guard)?;
        let scratch = Vec::new();
        Ok(Self { txn, scratch })
    }

    fn pages(&self) -> Result<(&dyn Pages, CatalogRoot)> {
        let draft = &self.txn.tables()?.draft;
        Ok((draft, draft.catalog))
    }

    fn find(&self, name: &str) -> Result<Option<Description<'_>>> {
        self.txn.tables()?.find(name)
    }

    reading_methods!(WriteTransaction);

    /// Opens a table for writing, and creates it if need be. It is cheap enough to call for each
    /// insert.
    ///
    /// # Errors
    ///
    /// [`Error::TypeMismatch`] if the table has other types, [`Error::KeyTooLarge`] if its name is
    /// over its [limit](crate::manual::limits), or any [write error](crate#write-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(WriteTransaction)]
    /// txn.table_mut(SCORES)?.insert("edsger", 72)?;
    /// txn.commit()?;
    /// # Ok::<(), garland::Error>(())
    /// ```
    #[inline]
    pub fn table_mut<K: Key, V: Value>(
        &mut self,
        table: TableDef<'_, K, V>,
    ) -> Result<TableMut<'_, K, V>> {
        let (handle, _) = open_or_create::<K, V>(&mut self.txn, table.name(), false)?;
        Ok(TableMut::new(&mut self.txn, handle, &mut self.scratch))
    }

    /// Opens a multimap for writing, and creates it if need be.
    ///
    /// # Errors
    ///
    /// As [`table_mut`](Self::table_mut).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(MultimapDef)]
    /// txn.multimap_mut(TAGS)?.insert("go", 2)?;
    /// txn.commit()?;
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn multimap_mut<K: Key, V: Key>(
        &mut self,
        table: MultimapDef<'_, K, V>,
    ) -> Result<MultimapMut<'_, K, V>> {
        let txn = &mut self.txn;
        let (handle, layout) = open_or_create::<K, V>(txn, table.name(), true)?;
        Ok(MultimapMut {
            access: Exclusive { txn, handle },
            layout,
            types: PhantomData,
        })
    }

    /// Lets several tables be open for writing at once.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(WriteTransaction)]
    /// const RANKS: garland::TableDef<(u64, &str), ()> = garland::TableDef::new("ranks");
    ///
    /// let tables = txn.open_tables();
    /// let (scores, mut ranks) = (tables.table_mut(SCORES)?, tables.table_mut(RANKS)?);
    /// for entry in scores.iter()? {
    ///     let entry = entry?;
    ///     ranks.insert((entry.value()?, entry.key()?), ())?;
    /// }
    /// txn.commit()?;
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn open_tables(&mut self) -> OpenTables<'_> {
        OpenTables::new(&mut self.txn)
    }

    /// Creates an empty table with types that are known only by name, to be filled as
    /// [`Raw`](crate::Raw). For other tables, [`table_mut`](Self::table_mut) is enough.
    ///
    /// # Errors
    ///
    /// [`Error::TableExists`] if the name is taken, [`Error::KeyTooLarge`] if it is over its
    /// [limit](crate::manual::limits), [`Error::Codec`] if the name of the keys' type has over 255 bytes, or any
    /// [write error](crate#write-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(WriteTransaction)]
    /// let types = txn.table_info("scores")?;
    /// txn.create_table("old scores", &types)?;
    /// assert_eq!(txn.table_info("old scores")?.len, 0);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn create_table(&mut self, name: &str, types: &TableInfo) -> Result<()> {
        types.create(&mut self.txn, name).map(drop)
    }

    /// Deletes a table or a multimap with all its entries. Says whether there was one.
    ///
    /// # Errors
    ///
    /// Any [write error](crate#write-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(WriteTransaction)]
    /// assert!(txn.delete_table(SCORES.name())?);
    /// assert!(txn.table_names()?.is_empty());
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn delete_table(&mut self, name: &str) -> Result<bool> {
        self.txn.delete(name)
    }

    /// Renames a table or a multimap.
    ///
    /// # Errors
    ///
    /// [`Error::TableNotFound`] if there is no table `from`, [`Error::TableExists`] if another one
    /// is called `to`, [`Error::KeyTooLarge`] if that is over its [limit](crate::manual::limits), or any
    /// [write error](crate#write-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(WriteTransaction)]
    /// txn.rename_table("scores", "old scores")?;
    /// assert_eq!(txn.table_names()?, ["old scores"]);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn rename_table(&mut self, from: &str, to: &str) -> Result<()> {
        self.txn.rename(from, to)
    }

    /// Remembers the present state, for [`rollback_to`](Self::rollback_to). Savepoints nest.
    ///
    /// # Errors
    ///
    /// Any [write error](crate#write-errors).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(WriteTransaction)]
    /// let before = txn.savepoint()?;
    /// txn.table_mut(SCORES)?.clear()?;
    /// txn.rollback_to(&before)?;
    /// assert_eq!(txn.table(SCORES)?.len(), 3);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn savepoint(&mut self) -> Result<Savepoint> {
        self.txn.savepoint().map(Savepoint)
    }

    /// Undoes every change since `savepoint`, which stays valid. Later savepoints do not.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidSavepoint`] if `savepoint` is another transaction's, or is no longer valid.
    /// [`Error::TransactionFailed`] if a change has stopped halfway, which no rollback can mend.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(WriteTransaction)]
    /// let first = txn.savepoint()?;
    /// txn.table_mut(SCORES)?.remove("ada")?;
    /// let second = txn.savepoint()?;
    ///
    /// txn.rollback_to(&first)?;
    /// assert_eq!(txn.table(SCORES)?.get("ada")?, Some(36));
    /// assert!(txn.rollback_to(&second).is_err());
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn rollback_to(&mut self, savepoint: &Savepoint) -> Result<()> {
        self.txn.roll_back(&savepoint.0)
    }

    /// Commits. On return the changes, and all earlier commits, are durable. Threads that commit at
    /// about the same time share one sync (group commit).
    ///
    /// # Errors
    ///
    /// Any [write error](crate#write-errors). After one, the commit is either whole or absent when
    /// the database is next opened.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(WriteTransaction)]
    /// txn.table_mut(SCORES)?.insert("edsger", 72)?;
    /// txn.commit()?;
    /// assert_eq!(db.begin_read()?.table(SCORES)?.len(), 4);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn commit(self) -> Result<()> {
        self.txn.commit(true)
    }

    /// Commits, as a rule without waiting for the disk. The changes survive a killed process. A
    /// power cut may lose the newest such commits, each whole and in order.
    ///
    /// It does wait if it needs a checkpoint. A handle's first commit needs one, and so does a
    /// large commit, or one that finds the write-ahead log or the buffer full. It also waits if
    /// another thread's `commit` has not finished.
    ///
    /// # Errors
    ///
    /// As [`commit`](Self::commit).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(Database)]
    /// for name in ["edsger", "niklaus"] {
    ///     let mut txn = db.begin_write()?;
    ///     txn.table_mut(SCORES)?.insert(name, 0)?;
    ///     txn.commit_unsynced()?;
    /// }
    /// // One sync makes both durable.
    /// db.sync()?;
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn commit_unsynced(self) -> Result<()> {
        self.txn.commit(false)
    }

    /// As [`commit`](Self::commit), and gives the commit's number. A snapshot includes the commit if its
    /// [`commit_number`](ReadTransaction::commit_number) is at least that.
    ///
    /// A transaction that has changed nothing takes no number, and gives that of the commit which it saw.
    ///
    /// # Errors
    ///
    /// As [`commit`](Self::commit).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(WriteTransaction)]
    /// txn.table_mut(SCORES)?.insert("edsger", 72)?;
    /// let number = txn.commit_numbered()?;
    /// assert_eq!(db.begin_read()?.commit_number(), number);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn commit_numbered(self) -> Result<u64> {
        self.txn.commit_numbered(true)
    }

    /// As [`commit_unsynced`](Self::commit_unsynced), and gives the commit's number as
    /// [`commit_numbered`](Self::commit_numbered) does. If a power cut loses the commit, a later one takes
    /// its number.
    ///
    /// # Errors
    ///
    /// As [`commit`](Self::commit).
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(WriteTransaction)]
    /// txn.table_mut(SCORES)?.insert("edsger", 72)?;
    /// let number = txn.commit_unsynced_numbered()?;
    /// assert_eq!(db.begin_read()?.commit_number(), number);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn commit_unsynced_numbered(self) -> Result<u64> {
        self.txn.commit_numbered(false)
    }

    /// Discards the changes, as dropping the transaction does.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!(WriteTransaction)]
    /// txn.table_mut(SCORES)?.clear()?;
    /// txn.abort();
    /// assert_eq!(db.begin_read()?.table(SCORES)?.len(), 3);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn abort(self) {}
}
