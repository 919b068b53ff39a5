//! A node's file: its tables, and transactions for async code.

use std::borrow::Cow;
use std::marker::PhantomData;

use garland::{Database, Error, ReadTransaction, Result, TableDef, Value, WriteTransaction};
use openraft::{AnyError, Entry, StorageError, StorageIOError};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Types;

/// The users' keys and values.
pub const DATA: TableDef<&str, &str> = TableDef::new("data");
/// Raft's log, by index.
pub(crate) const LOG: TableDef<u64, Postcard<Entry<Types>>> = TableDef::new("log");

pub(crate) type Stored<T> = std::result::Result<T, StorageError<u64>>;

/// Stores any serde type as a value.
pub(crate) struct Postcard<T>(PhantomData<T>);

impl<T: Serialize + DeserializeOwned + 'static> Value for Postcard<T> {
    type In<'a> = &'a T;
    type Out<'a> = T;

    fn type_name() -> Cow<'static, str> {
        "postcard".into()
    }

    fn encode(value: Self::In<'_>) -> Result<impl AsRef<[u8]>> {
        postcard::to_stdvec(value).map_err(|cause| Error::codec("postcard", cause))
    }

    fn decode(bytes: &[u8]) -> Result<T> {
        postcard::from_bytes(bytes).map_err(|cause| Error::codec("postcard", cause))
    }
}

/// One named value, such as the vote. All of them share a table.
pub(crate) struct Slot<T>(&'static str, PhantomData<T>);

impl<T: Serialize + DeserializeOwned + 'static> Slot<T> {
    const TABLE: TableDef<'static, &'static str, Postcard<T>> = TableDef::new("slots");

    pub const fn new(name: &'static str) -> Self {
        Self(name, PhantomData)
    }

    pub fn get(&self, txn: &ReadTransaction) -> Result<Option<T>> {
        txn.table(Self::TABLE)?.get(self.0)
    }

    pub fn peek(&self, txn: &WriteTransaction) -> Result<Option<T>> {
        txn.table(Self::TABLE)?.get(self.0)
    }

    pub fn set(&self, txn: &mut WriteTransaction, value: &T) -> Result<()> {
        txn.table_mut(Self::TABLE)?.insert(self.0, value).map(drop)
    }
}

/// Both openraft's log store and its state machine. Clones share the file.
#[derive(Clone)]
pub struct Store(pub(crate) Database);

impl Store {
    /// Creates whichever tables `db` lacks.
    pub fn new(db: Database) -> Result<Self> {
        let mut txn = db.begin_write()?;
        txn.table_mut(DATA)?;
        txn.table_mut(LOG)?;
        txn.table_mut(Slot::<()>::TABLE)?;
        txn.commit()?;
        Ok(Self(db))
    }

    /// A read never waits for the writer, so a short one can run on the caller's task.
    pub(crate) fn read<T>(&self, look: impl FnOnce(&ReadTransaction) -> Result<T>) -> Stored<T> {
        let found = self.0.begin_read().and_then(|txn| look(&txn));
        Ok(found.map_err(|error| StorageIOError::read(&error))?)
    }

    /// Makes `change` in one transaction, which is durable on return.
    pub(crate) async fn write<T: Send + 'static>(
        &self,
        change: impl FnOnce(&mut WriteTransaction) -> Result<T> + Send + 'static,
    ) -> Stored<T> {
        let db = self.0.clone();
        let written = blocking(move || {
            let mut txn = db.begin_write()?;
            let outcome = change(&mut txn)?;
            txn.commit().map(|()| outcome)
        });
        Ok(written.await.map_err(StorageIOError::write)?)
    }
}

/// Runs what may wait for the disk on a thread where it holds up no other task.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> std::result::Result<T, AnyError> {
    let joined = tokio::task::spawn_blocking(work).await;
    let outcome = joined.map_err(|error| AnyError::new(&error))?;
    outcome.map_err(|error| AnyError::new(&error))
}
