//! Seeded valid files with a past: several tables, extents, reused blocks, and perhaps a WAL.

use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::RangeBounds;
use std::sync::Arc;

use fastrand::Rng;
use garland::sim::Disk;
use garland::{Database, TableInfo, WriteTransaction};

use super::reader::{Survey, survey};
use crate::fixtures::{Contents, Table, raw};

/// How the writer left the file.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ending {
    Closed,
    /// Killed, with only durable commits in the WAL.
    Killed,
    /// Killed, with some commits in the WAL that were not synced.
    KilledUnsynced,
    /// Killed, with patches in the journal and durable commits in the WAL.
    Patched,
    /// Killed, with two named snapshots, and one that was deleted.
    Named,
}

pub const ENDINGS: [Ending; 4] = [
    Ending::Closed,
    Ending::Killed,
    Ending::KilledUnsynced,
    Ending::Patched,
];

/// One commit in a sample's past.
pub struct Commit {
    pub durable: bool,
    /// What the database held afterwards, by a model that owes nothing to garland.
    pub contents: Contents,
    /// Shared with the commit before where they are the same, since a past can have hundreds.
    pieces: Vec<Arc<[u8]>>,
}

impl Commit {
    /// The file afterwards.
    pub fn bytes(&self) -> Vec<u8> {
        self.pieces.concat()
    }
}

fn pieces(bytes: &[u8], before: Option<&Commit>) -> Vec<Arc<[u8]>> {
    let mut old = before.iter().flat_map(|commit| &commit.pieces);
    let share = |piece: &[u8]| match old.next() {
        Some(old) if **old == *piece => old.clone(),
        _ => piece.into(),
    };
    bytes.chunks(4096).map(share).collect()
}

pub struct Sample {
    pub bytes: Vec<u8>,
    pub survey: Survey,
    pub commits: Vec<Commit>,
}

impl Sample {
    pub fn new(seed: u64, page_size: usize, ending: Ending) -> Self {
        let disk = Disk::new(seed);
        let options = Database::options().page_size(page_size);
        let options = match ending {
            Ending::Patched => options.buffer_size(64 * page_size),
            _ => options,
        };
        let db = disk.open(options).unwrap();
        let mut author = Author {
            rng: Rng::with_seed(seed),
            page_size,
            model: Contents::new(),
        };
        let mut commits = Vec::new();
        let is_unfinished = || {
            let found = survey(&disk.contents().unwrap());
            let has_all_deltas = found.delta_kinds.len() >= 3 && found.unplaced > 0;
            ending == Ending::Patched && (!has_all_deltas || found.records.len() < 2)
        };
        for round in (0..).take_while(|&round| round < 16 || is_unfinished()) {
            assert!(round < 500, "no patches come about");
            let mut txn = db.begin_write().unwrap();
            match round {
                0..16 => author.write(&mut txn, round),
                16 => (0..300).for_each(|_| author.insert(&mut txn, "deep", page_size / 8)),
                _ => author.scatter(&mut txn),
            }
            let durable = ending != Ending::KilledUnsynced || author.rng.u8(..3) == 0;
            match durable {
                true => txn.commit().unwrap(),
                false => txn.commit_unsynced().unwrap(),
            }
            if [2, 4, 6].contains(&round) {
                db.checkpoint().unwrap();
                if ending == Ending::Named {
                    db.create_snapshot(&round.to_string()).unwrap();
                }
            }
            if ending == Ending::Named && round == 7 {
                assert!(db.delete_snapshot("4").unwrap());
            }
            commits.push(Commit {
                durable,
                contents: author.model.clone(),
                pieces: pieces(&disk.contents().unwrap(), commits.last()),
            });
        }
        match ending {
            Ending::Closed => db.close().unwrap(),
            _ => disk.kill(),
        }
        let bytes = disk.contents().unwrap();
        let mut survey = survey(&bytes);
        for (name, places) in survey.named.iter().flat_map(|(_, named)| &named.fields) {
            survey
                .fields
                .entry(name)
                .or_default()
                .extend_from_slice(places);
        }
        Self {
            survey,
            bytes,
            commits,
        }
    }

    /// What the database holds without its `lost` newest commits.
    pub fn contents(&self, lost: usize) -> &Contents {
        &self.commits[self.commits.len() - 1 - lost].contents
    }
}

/// Makes the same changes to a transaction and to a model.
struct Author {
    rng: Rng,
    page_size: usize,
    model: Contents,
}

impl Author {
    fn write(&mut self, txn: &mut WriteTransaction, round: usize) {
        match round {
            0 => {
                // Enough for three levels at the smallest page size.
                let many = if self.page_size == 512 { 300 } else { 60 };
                for (name, entries) in [("deep", many), ("few", 30), ("gone", 20), ("none", 0)] {
                    self.create(txn, name);
                    (0..entries).for_each(|_| self.insert(txn, name, self.page_size / 8));
                }
            }
            8 => {
                self.create(txn, "new");
                self.insert(txn, "new", 30);
            }
            10 => {
                txn.rename_table("few", "renamed").unwrap();
                let table = self.model.remove("few").unwrap();
                self.model.insert("renamed".to_owned(), table);
            }
            12 => {
                txn.delete_table("gone").unwrap();
                self.model.remove("gone");
            }
            _ => {}
        }
        // The last rounds must fit in the smallest WAL together.
        let fits = round < 7 || self.page_size <= 1024 || round == 9 && self.page_size <= 8192;
        if round % 2 == 1 && fits {
            let (key, spread) = (self.key(), if round < 7 { 4 } else { 1 });
            let len = self.page_size / 2 + self.rng.usize(..spread * self.page_size / 2);
            self.store(txn, "deep", key, len);
        }
        (0..3).for_each(|_| self.insert(txn, "deep", 60));
        self.remove(txn, round);
    }

    /// Adds, overwrites and removes a key, each in a leaf of its own.
    fn scatter(&mut self, txn: &mut WriteTransaction) {
        self.insert(txn, "deep", 20);
        let keys: Vec<_> = self.model["deep"].entries.keys().cloned().collect();
        let [changed, removed] = [(); 2].map(|()| keys[self.rng.usize(..keys.len())].clone());
        self.store(txn, "deep", changed, self.page_size / 32);
        txn.table_mut(raw("deep"))
            .unwrap()
            .remove(&removed)
            .unwrap();
        self.model.get_mut("deep").unwrap().entries.remove(&removed);
    }

    fn create(&mut self, txn: &mut WriteTransaction, name: &str) {
        txn.create_table(name, &TableInfo::new("bytes", "bytes", false))
            .unwrap();
        self.model
            .insert(name.to_owned(), Table::new("bytes", "bytes", false));
    }

    fn key(&mut self) -> Vec<u8> {
        let stem: &[u8] = [&b""[..], b"\0", b"shared/stem/"][self.rng.usize(..3)];
        [stem, &self.rng.u32(..).to_be_bytes()].concat()
    }

    fn insert(&mut self, txn: &mut WriteTransaction, name: &str, longest: usize) {
        let (key, len) = (self.key(), self.rng.usize(..longest));
        self.store(txn, name, key, len);
    }

    fn store(&mut self, txn: &mut WriteTransaction, name: &str, key: Vec<u8>, len: usize) {
        let mut value = vec![0; len];
        self.rng.fill(&mut value);
        txn.table_mut(raw(name))
            .unwrap()
            .insert(&key, &value)
            .unwrap();
        self.model.get_mut(name).unwrap().entries.insert(key, value);
    }

    fn remove(&mut self, txn: &mut WriteTransaction, round: usize) {
        let entries = &mut self.model.get_mut("deep").unwrap().entries;
        let keys: Vec<_> = entries.keys().cloned().collect();
        let at = self.rng.usize(..keys.len() - 4);
        let (low, high) = (&keys[at][..], &keys[at + 3][..]);
        let mut table = txn.table_mut(raw("deep")).unwrap();
        let bounds = match round % 5 {
            0 => (Included(low), Excluded(high)),
            1 => (Excluded(low), Included(high)),
            2 => (Unbounded, Included(&keys[1][..])),
            _ => {
                table.remove(low).unwrap();
                entries.remove(low);
                return;
            }
        };
        table.remove_range(bounds).unwrap();
        entries.retain(|key, _| !RangeBounds::<&[u8]>::contains(&bounds, &&key[..]));
    }
}
