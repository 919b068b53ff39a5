//! Databases to work on, and ways to compare them.

use std::collections::BTreeMap;
use std::fs;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use garland::sim::Disk;
use garland::{Database, Options, Progress, Raw, ReadTransaction, TableDef};
use tempfile::TempDir;

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;
pub type Entries = BTreeMap<Vec<u8>, Vec<u8>>;
pub type Contents = BTreeMap<String, Entries>;

pub const ITEMS: TableDef<u64, &[u8]> = TableDef::new("items");
pub const GO_ON: ControlFlow<()> = ControlFlow::Continue(());

pub fn raw(name: &str) -> TableDef<'_, Raw, Raw> {
    TableDef::new(name)
}

pub fn small_pages() -> Options {
    Database::options().page_size(512)
}

/// A temporary folder, in memory where the system offers that, since the tests sync a great deal.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Outcome<Self> {
        Ok(Self(
            tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir())?,
        ))
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.path().join(name)
    }

    pub fn names(&self) -> Outcome<Vec<String>> {
        let mut names = Vec::new();
        for entry in fs::read_dir(self.path())? {
            names.push(entry?.file_name().to_string_lossy().into_owned());
        }
        names.sort();
        Ok(names)
    }
}

pub fn bytes(rng: &mut Rng, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    rng.fill(&mut bytes);
    bytes
}

/// Commits `keys` to `ITEMS`, with values of `len(key)` bytes that depend on `seed`.
pub fn put(
    db: &Database,
    keys: impl IntoIterator<Item = u64>,
    seed: u64,
    mut len: impl FnMut(u64) -> usize,
) -> garland::Result<()> {
    let mut txn = db.begin_write()?;
    let mut rng = Rng::with_seed(seed);
    for key in keys {
        let value = bytes(&mut rng, len(key));
        txn.table_mut(ITEMS)?.insert(key, &value)?;
    }
    txn.commit()
}

pub fn remove(db: &Database, keys: impl IntoIterator<Item = u64>) -> garland::Result<()> {
    let mut txn = db.begin_write()?;
    for key in keys {
        txn.table_mut(ITEMS)?.remove(key)?;
    }
    txn.commit()
}

/// Fills `ITEMS` with `count` values of 100 bytes, and removes every other one.
pub fn half_empty(db: &Database, count: u64) -> garland::Result<()> {
    put(db, 0..count, 0, |_| 100)?;
    db.checkpoint()?;
    remove(db, (0..count).step_by(2))?;
    db.checkpoint()
}

pub fn seen_by(txn: &ReadTransaction) -> garland::Result<Contents> {
    let mut contents = Contents::new();
    for name in txn.table_names()? {
        let entries = txn.table(raw(&name))?.iter()?;
        let entries = entries.map(|entry| entry.map(|(key, value)| (key.to_vec(), value.to_vec())));
        let entries = entries.collect::<garland::Result<_>>()?;
        contents.insert(name, entries);
    }
    Ok(contents)
}

/// All that `db` holds, once it has passed a check.
pub fn contents(db: &Database) -> garland::Result<Contents> {
    db.check()?;
    seen_by(&db.begin_read()?)
}

pub fn file_len(db: &Database) -> garland::Result<u64> {
    Ok(db.stats()?.file_bytes)
}

/// Opens a database whose file holds `bytes`.
pub fn open_bytes(bytes: Vec<u8>) -> garland::Result<Database> {
    Disk::with_contents(0, bytes).open(Database::options())
}

/// A progress callback that lets `reports` reports pass, and cancels at the next.
pub fn cancel_after(mut reports: usize) -> impl FnMut(Progress) -> ControlFlow<()> {
    move |_| match reports.checked_sub(1) {
        Some(left) => {
            reports = left;
            GO_ON
        }
        None => ControlFlow::Break(()),
    }
}
