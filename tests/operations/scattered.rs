//! A table that is many buffers large, with a model, and the scattered commits that go to it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use fastrand::Rng;
use garland::inspect::{self, Deltas};
use garland::sim::Disk;
use garland::{Database, Options, ReadTransaction, WriteTransaction};
use testkit::fixtures::*;

pub const BUFFER_BYTES: usize = 512 << 10;
/// With their values, they take eleven buffers.
pub const ENTRIES: usize = 36_000;
pub const ENTRY_BYTES: usize = 8 + VALUE_BYTES;
pub const KEYS_PER_COMMIT: usize = 50;
const VALUE_BYTES: usize = 150;

/// Each key, with the version of its value.
pub type Model = BTreeMap<u64, u8>;

pub fn options() -> Options {
    let options = Database::options().buffer_size(BUFFER_BYTES);
    options.check_filters(true)
}

pub fn value(key: u64, version: u8) -> Vec<u8> {
    let mut value = vec![version; VALUE_BYTES];
    value[..8].copy_from_slice(&key.to_le_bytes());
    value
}

pub fn deltas(db: &Database) -> garland::Result<Deltas> {
    Ok(inspect::deltas(&db.begin_read()?))
}

/// Compares a scan in each direction, the length, and a get of every tenth key.
pub fn assert_shows(txn: &ReadTransaction, model: &Model) -> Outcome {
    let table = txn.table(NUMBERS)?;
    assert_eq!(table.len(), model.len() as u64);
    let (mut forwards, mut backwards) = (table.iter()?, table.iter()?.rev());
    for (&key, &version) in model {
        assert_eq!(
            forwards.next().transpose()?,
            Some((key, &value(key, version)[..]))
        );
    }
    for (&key, &version) in model.iter().rev() {
        assert_eq!(
            backwards.next().transpose()?,
            Some((key, &value(key, version)[..]))
        );
    }
    assert!(forwards.next().is_none() && backwards.next().is_none());
    for (&key, &version) in model.iter().step_by(10) {
        assert_eq!(table.get(key)?, Some(&value(key, version)[..]));
    }
    Ok(())
}

/// What a disk has been given to do since this began to watch it.
#[derive(Default)]
pub struct Traffic {
    written: AtomicU64,
    grown: AtomicU64,
}

impl Traffic {
    pub fn watch(disk: &Disk) -> Arc<Self> {
        let traffic = Arc::<Self>::default();
        let counts = traffic.clone();
        let mut len = disk.contents().map_or(0, |file| file.len() as u64);
        disk.observe(move |_, written, file, _| {
            counts
                .written
                .fetch_add(written.end - written.start, Relaxed);
            let before = std::mem::replace(&mut len, file.len() as u64);
            counts.grown.fetch_add(len.saturating_sub(before), Relaxed);
        });
        traffic
    }

    pub fn written_bytes(&self) -> u64 {
        self.written.load(Relaxed)
    }

    /// The sum of all the file's growths, whatever was cut off between them.
    pub fn grown_bytes(&self) -> u64 {
        self.grown.load(Relaxed)
    }
}

pub struct Scattered {
    pub db: Database,
    pub disk: Disk,
    pub model: Model,
    pub rng: Rng,
}

impl Scattered {
    /// The table, loaded in order and opened anew.
    pub fn loaded(options: Options) -> Outcome<Self> {
        let (disk, mut rng) = (Disk::new(1), Rng::with_seed(1));
        let model = Model::from_iter((0..ENTRIES).map(|_| (rng.u64(..), 0)));
        let db = disk.open(options)?;
        let mut txn = db.begin_write()?;
        for &key in model.keys() {
            txn.table_mut(NUMBERS)?.insert(key, &value(key, 0))?;
        }
        txn.commit()?;
        db.close()?;
        let db = disk.open(options)?;
        Ok(Self {
            db,
            disk,
            model,
            rng,
        })
    }

    /// The same, once the sweep is under way among unplaced deltas and evicted values.
    pub fn sweeping() -> Outcome<Self> {
        let mut this = Self::loaded(options())?;
        this.add(200)?;
        let deltas = deltas(&this.db)?;
        assert!(
            deltas.unplaced > 1000 && deltas.evicted > 1000,
            "{deltas:?}"
        );
        Ok(this)
    }

    /// Inserts new keys, and gives them.
    pub fn stage(&mut self, txn: &mut WriteTransaction) -> garland::Result<Vec<u64>> {
        let keys = Vec::from_iter((0..KEYS_PER_COMMIT).map(|_| self.rng.u64(..)));
        for &key in &keys {
            assert!(txn.table_mut(NUMBERS)?.insert(key, &value(key, 1))?);
        }
        Ok(keys)
    }

    /// Makes so many commits of new keys.
    pub fn add(&mut self, commits: usize) -> garland::Result<()> {
        self.add_after(commits, |_| Ok(()))
    }

    /// The same, with a call at the start of each transaction whose result lives until the commit.
    pub fn add_after<T>(
        &mut self,
        commits: usize,
        mut first: impl FnMut(&mut WriteTransaction) -> garland::Result<T>,
    ) -> garland::Result<()> {
        for _ in 0..commits {
            let mut txn = self.db.begin_write()?;
            let _kept = first(&mut txn)?;
            let keys = self.stage(&mut txn)?;
            txn.commit()?;
            self.model.extend(keys.into_iter().map(|key| (key, 1)));
        }
        Ok(())
    }

    /// Gives a new value to every `nth` key, each of which must count as old.
    pub fn overwrite(&mut self, nth: usize, version: u8) -> Outcome {
        let mut keys = Vec::from_iter(self.model.keys().copied().step_by(nth));
        self.rng.shuffle(&mut keys);
        for keys in keys.chunks(KEYS_PER_COMMIT) {
            let mut txn = self.db.begin_write()?;
            for &key in keys {
                assert!(!txn.table_mut(NUMBERS)?.insert(key, &value(key, version))?);
                self.model.insert(key, version);
            }
            txn.commit()?;
        }
        Ok(())
    }

    pub fn kill_and_reopen(&mut self, options: Options) -> Outcome {
        self.disk.kill();
        self.db = self.disk.open(options)?;
        Ok(())
    }

    pub fn assert_whole(&self) -> Outcome {
        self.db.check()?;
        assert_shows(&self.db.begin_read()?, &self.model)
    }
}
