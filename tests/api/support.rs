//! A database that checks itself when a test ends, and a numbered table to fill it with.

use std::ops::Deref;
use std::path::PathBuf;

use garland::{Database, Options, Result, Table, TableDef, TableStats, WriteTransaction};
use tempfile::TempDir;

pub type Numbers = TableDef<'static, u64, &'static [u8]>;

pub const NUMBERS: Numbers = TableDef::new("numbers");

/// A database in a temporary folder. Dropping it runs `check`.
pub struct Store {
    /// `None` only while it is being reopened.
    db: Option<Database>,
    options: Options,
    folder: TempDir,
}

impl Store {
    pub fn new() -> Self {
        Self::with(Database::options())
    }

    /// Small pages make a deep tree of a few keys, and a small buffer makes it spill.
    pub fn cramped() -> Self {
        Self::with(Database::options().page_size(512).buffer_size(64 << 10))
    }

    pub fn with(options: Options) -> Self {
        let mut store = Self {
            db: None,
            options,
            folder: tempfile::tempdir().unwrap(),
        };
        store.reopen();
        store
    }

    pub fn path(&self) -> PathBuf {
        self.folder.path().join("test.garland")
    }

    pub fn reopen(&mut self) {
        if let Some(db) = self.db.take() {
            db.close().unwrap();
        }
        self.db = Some(self.options.open(self.path()).unwrap());
    }

    pub fn file_bytes(&self) -> u64 {
        self.path().metadata().unwrap().len()
    }
}

impl Deref for Store {
    type Target = Database;

    fn deref(&self) -> &Database {
        self.db.as_ref().unwrap()
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.check().unwrap();
        }
    }
}

/// A hundred bytes that tell which key they belong to.
pub fn value(key: u64) -> [u8; 100] {
    let mut value = [key as u8; 100];
    value[..8].copy_from_slice(&key.to_le_bytes());
    value
}

pub fn fill(
    txn: &mut WriteTransaction,
    table: Numbers,
    keys: impl IntoIterator<Item = u64>,
) -> Result<()> {
    let mut table = txn.table_mut(table)?;
    keys.into_iter()
        .try_for_each(|key| table.insert(key, &value(key)).map(drop))
}

/// Commits `keys` to [`NUMBERS`].
pub fn commit(db: &Database, keys: impl IntoIterator<Item = u64>) -> Result<()> {
    let mut txn = db.begin_write()?;
    fill(&mut txn, NUMBERS, keys)?;
    txn.commit()
}

/// The keys of `entries`, each of which must have its own [`value`].
pub fn keys<'t>(entries: impl Iterator<Item = Result<(u64, &'t [u8])>>) -> Vec<u64> {
    let key_of = |entry: Result<(u64, &[u8])>| {
        let (key, found) = entry.unwrap();
        assert_eq!(found, value(key), "the value of {key}");
        key
    };
    entries.map(key_of).collect()
}

/// Asserts that the table has exactly these keys: forwards, backwards and by its length.
#[track_caller]
pub fn assert_holds(table: Table<'_, u64, &[u8]>, expected: impl IntoIterator<Item = u64>) {
    let mut expected: Vec<u64> = expected.into_iter().collect();
    assert_eq!(keys(table.iter().unwrap()), expected);
    assert_eq!(table.len(), expected.len() as u64);
    expected.reverse();
    assert_eq!(keys(table.iter().unwrap().rev()), expected);
}

/// Asserts that the latest commit has exactly these keys in [`NUMBERS`].
#[track_caller]
pub fn assert_committed(db: &Database, expected: impl IntoIterator<Item = u64>) {
    assert_holds(db.begin_read().unwrap().table(NUMBERS).unwrap(), expected);
}

/// The shape of the database's one table.
pub fn shape(db: &Database) -> Result<TableStats> {
    let [table] = db.stats()?.tables.try_into().unwrap();
    Ok(table)
}

pub fn shuffled(keys: impl IntoIterator<Item = u64>, seed: u64) -> Vec<u64> {
    let mut keys: Vec<u64> = keys.into_iter().collect();
    fastrand::Rng::with_seed(seed).shuffle(&mut keys);
    keys
}

/// Where a transaction finds the pages of its table.
#[derive(Debug, Clone, Copy, PartialEq)]
enum State {
    Uncommitted,
    Spilled,
    Committed,
    Checkpointed,
    PartlyOverwritten,
}

/// Runs `test` on a transaction whose [`NUMBERS`] holds `keys`, in every [`State`] and at three
/// page sizes. The transaction is then committed, and must have kept what it showed.
pub fn in_every_state(
    stored: impl IntoIterator<Item = u64>,
    test: impl Fn(&mut WriteTransaction) -> Result<()>,
) -> Result<()> {
    use State::*;
    let stored: Vec<u64> = stored.into_iter().collect();
    for page_size in [512, 4096, 65_536] {
        for state in [
            Uncommitted,
            Spilled,
            Committed,
            Checkpointed,
            PartlyOverwritten,
        ] {
            println!("{state:?}, with pages of {page_size} bytes");
            let buffer_size = if state == Spilled { 4096 } else { 64 << 20 };
            let options = Database::options().page_size(page_size);
            let db = options.buffer_size(buffer_size).in_memory()?;
            let mut txn = db.begin_write()?;
            fill(&mut txn, NUMBERS, stored.iter().copied())?;
            if !matches!(state, Uncommitted | Spilled) {
                txn.commit()?;
                if state != Committed {
                    db.checkpoint()?;
                }
                txn = db.begin_write()?;
            }
            if state == PartlyOverwritten {
                fill(&mut txn, NUMBERS, stored.iter().copied().step_by(97))?;
            }
            test(&mut txn)?;

            let shown = contents(txn.table(NUMBERS)?)?;
            txn.commit()?;
            assert!(contents(db.begin_read()?.table(NUMBERS)?)? == shown);
            db.check()?;
        }
    }
    Ok(())
}

fn contents(table: Table<'_, u64, &[u8]>) -> Result<Vec<(u64, Vec<u8>)>> {
    let entries = table.iter()?;
    entries
        .map(|entry| entry.map(|(key, value)| (key, value.to_vec())))
        .collect()
}

/// Asserts that a call fails with an error of this pattern, whose message has all these words.
macro_rules! assert_refused {
    ($result:expr, $pattern:pat $(if $guard:expr)? $(, $words:expr)* $(,)?) => {{
        let Err(error) = $result else {
            panic!("{} succeeded", stringify!($result));
        };
        assert!(matches!(&error, $pattern $(if $guard)?), "{error:?}");
        $(assert!(error.to_string().contains($words), "{:?} is not in: {error}", $words);)*
    }};
}

pub(crate) use assert_refused;
