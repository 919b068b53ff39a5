//! A file or a disk that fills up while there are patches.

use fastrand::Rng;
use garland::sim::Disk;
use garland::{Database, Error, Options, TableDef};
use testkit::fixtures::*;

use crate::scattered::deltas;

const LIMIT_BYTES: u64 = 16 << 20;
/// The first load leaves gaps of this size between its keys.
const GAP: u64 = 1000;
const PATCHED: TableDef<&[u8], &[u8]> = TableDef::new("patched");

#[derive(Debug, Clone, Copy, PartialEq)]
enum Limit {
    MaxSize,
    Disk,
    /// Another program takes all that the disk has left.
    Neighbour,
}

/// What keeps old blocks in use while the first removals are made.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Holder {
    Nothing,
    Reader,
    NamedSnapshot,
}

#[derive(Debug, Clone, Copy)]
struct Case {
    limit: Limit,
    page_size: usize,
    buffer_size: usize,
    /// All keys start with so many equal bytes, which makes for narrow branches.
    prefix_len: usize,
    value_len: usize,
    /// That of the values which are scattered among the loaded ones.
    scattered_len: usize,
}

const USUAL: Case = Case {
    limit: Limit::Disk,
    page_size: 4096,
    buffer_size: 1 << 20,
    prefix_len: 0,
    value_len: 150,
    scattered_len: 150,
};

impl Case {
    fn options(self) -> Options {
        let options = Database::options()
            .page_size(self.page_size)
            .buffer_size(self.buffer_size);
        match self.limit {
            Limit::MaxSize => options.max_size(LIMIT_BYTES),
            _ => options,
        }
    }

    fn key(self, number: u64) -> Vec<u8> {
        [&vec![b'p'; self.prefix_len][..], &number.to_be_bytes()].concat()
    }

    /// How many keys take 3 MB.
    fn count(self) -> u64 {
        (3 << 20) / (self.prefix_len + self.value_len + 18) as u64
    }

    fn put(
        self,
        db: &Database,
        numbers: impl IntoIterator<Item = u64>,
        len: usize,
    ) -> garland::Result<()> {
        let (mut txn, value) = (db.begin_write()?, vec![1; len]);
        for number in numbers {
            txn.table_mut(PATCHED)?.insert(&self.key(number), &value)?;
        }
        txn.commit()
    }

    fn remove(self, db: &Database, number: u64) -> garland::Result<()> {
        let mut txn = db.begin_write()?;
        assert!(txn.table_mut(PATCHED)?.remove(&self.key(number))?);
        txn.commit()
    }

    /// Loads full leaves, and scatters inserts until patches take two fifths of the buffer, or their
    /// journal three times that.
    fn patch(self, db: &Database, holder: Holder, rng: &mut Rng) -> Outcome {
        self.put(
            db,
            (0..self.count()).map(|number| GAP * number),
            self.value_len,
        )?;
        if holder == Holder::NamedSnapshot {
            db.create_snapshot("held")?;
        }
        let enough = self.buffer_size.min(1 << 20) as u64 * 2 / 5;
        for _ in 0..300 {
            for _ in 0..4 {
                self.put(
                    db,
                    [(); 10].map(|()| rng.u64(..GAP * self.count()) | 1),
                    self.scattered_len,
                )?;
            }
            let stats = db.stats()?;
            // Evicted values are in the journal alone.
            let is_evicting = deltas(db)?.evicted > 0;
            if stats.patch_bytes > enough || (is_evicting && stats.journal_bytes > 3 * enough) {
                return Ok(());
            }
        }
        Err("too few patches come about".into())
    }

    /// The most entries that one transaction can add to a copy of `disk`.
    fn largest_load(self, disk: &Disk, capacity: u64) -> Outcome<u64> {
        let (mut fits, mut too_many) = (0, capacity / 200);
        while too_many - fits > 160 {
            let (count, copy) = (fits.midpoint(too_many), disk.crash_point().kill(0));
            copy.set_capacity(capacity);
            let db = copy.open(self.options())?;
            match load(&db, count) {
                Ok(()) => fits = count,
                Err(Error::Full { .. }) => too_many = count,
                Err(error) => return Err(error.into()),
            }
            copy.kill();
        }
        Ok(fits)
    }

    fn removals_go_on(self, holder: Holder) -> Outcome {
        let (disk, mut rng) = (Disk::new(1), Rng::with_seed(1));
        let db = disk.open(self.options())?;
        self.patch(&db, holder, &mut rng)?;
        let capacity = match self.limit {
            Limit::Neighbour => file_bytes(&db)?,
            _ => LIMIT_BYTES,
        };
        disk.kill();
        let largest = self.largest_load(&disk, capacity)?;
        disk.set_capacity(capacity);
        let db = disk.open(self.options())?;
        load(&db, largest)?;
        assert!(db.stats()?.patch_bytes > 0);

        let mut numbers = Vec::from_iter((0..self.count()).map(|number| GAP * number));
        rng.shuffle(&mut numbers);
        if holder != Holder::Nothing {
            // Beside these, removals free nothing, and so may be refused.
            let reader = (holder == Holder::Reader).then(|| db.begin_read());
            let refusal = numbers[700..900]
                .iter()
                .find_map(|&number| self.remove(&db, number).err());
            assert!(matches!(refusal, None | Some(Error::Full { .. })));
            drop(reader);
            db.delete_snapshot("held")?;
        }
        let before = db.begin_read()?.table(PATCHED)?.len();
        numbers[..700]
            .iter()
            .try_for_each(|&number| self.remove(&db, number))?;
        assert_eq!(db.begin_read()?.table(PATCHED)?.len(), before - 700);

        let mut txn = db.begin_write()?;
        let end = self.key(GAP * self.count() / 10);
        txn.table_mut(PATCHED)?.remove_range(..&end[..])?;
        txn.commit()?;
        db.compact()?;
        assert_eq!(db.stats()?.patch_bytes, 0);
        Ok(db.check()?)
    }
}

fn load(db: &Database, count: u64) -> garland::Result<()> {
    let mut txn = db.begin_write()?;
    for key in 0..count {
        txn.table_mut(NUMBERS)?.insert(key, &[1; 200])?;
    }
    txn.commit()
}

/// Each row is a page size, a buffer size in KiB, the length of the keys' prefix and that of the values.
fn assert_removals_go_on(limit: Limit, holder: Holder, rows: &[[usize; 4]]) {
    let mut failures = Vec::new();
    for &[page_size, buffer_kib, prefix_len, value_len] in rows {
        let case = Case {
            limit,
            page_size,
            buffer_size: buffer_kib << 10,
            prefix_len,
            value_len,
            scattered_len: value_len,
        };
        failures.extend(
            case.removals_go_on(holder)
                .err()
                .map(|error| format!("{case:?}: {error}")),
        );
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn removals_go_on_in_a_patched_file_at_its_max_size() {
    let rows = [
        [4096, 1024, 0, 150],
        [4096, 1024, 0, 980],
        [16_384, 512, 0, 150],
    ];
    assert_removals_go_on(Limit::MaxSize, Holder::Nothing, &rows);
}

#[test]
fn removals_go_on_in_a_patched_file_that_has_filled_its_disk() {
    let rows = [
        [4096, 1024, 0, 30],
        [32_768, 1024, 0, 150],
        [4096, 512, 900, 20],
    ];
    assert_removals_go_on(Limit::Disk, Holder::Nothing, &rows);
}

#[test]
fn removals_go_on_in_a_patched_file_whose_disk_another_program_has_filled() {
    let rows = [
        [4096, 128, 0, 150],
        [4096, 1024, 0, 1400],
        [512, 256, 40, 40],
        [32_768, 2048, 0, 150],
    ];
    assert_removals_go_on(Limit::Neighbour, Holder::Nothing, &rows);
}

#[test]
fn removals_go_on_in_a_patched_file_once_an_old_reader_or_a_named_snapshot_is_gone() {
    assert_removals_go_on(Limit::Disk, Holder::Reader, &[[65_536, 4096, 0, 150]]);
    let rows = [[16_384, 1024, 0, 150], [4096, 128, 0, 150]];
    assert_removals_go_on(Limit::Neighbour, Holder::Reader, &rows);
    assert_removals_go_on(Limit::Neighbour, Holder::NamedSnapshot, &rows);
}

#[test]
fn removals_go_on_where_each_small_delta_would_push_a_large_entry_out_of_its_leaf() {
    let mut failures = Vec::new();
    // Under `max_size`, the leaves that split leave too little room for patches to go on.
    for limit in [Limit::Disk, Limit::Neighbour] {
        for value_len in [315, 385, 485, 990] {
            let case = Case {
                limit,
                buffer_size: 512 << 10,
                value_len,
                scattered_len: 8,
                ..USUAL
            };
            let failure = case.removals_go_on(Holder::Nothing).err();
            failures.extend(failure.map(|error| format!("{case:?}: {error}")));
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn replay_changes_just_the_pages_that_the_commits_did() -> Outcome {
    let (disk, mut rng) = (Disk::new(1), Rng::with_seed(1));
    let db = disk.open(USUAL.options())?;
    USUAL.patch(&db, Holder::Nothing, &mut rng)?;
    let mut compared = 0;
    for round in 0..60 {
        let mut txn = db.begin_write()?;
        // Under a savepoint no delta is made. Nor is one for a leaf that was changed before a
        // checkpoint that came in the middle of the transaction.
        let savepoint = (round % 3 == 0).then(|| txn.savepoint());
        let start = rng.u64(..15_000 * GAP);
        for step in 0..if savepoint.is_some() { 4 } else { 40 } {
            // Each goes to the leaf after the last one's, which a split of that one would dirty.
            let key = start + step / 2 * 24 * GAP + step;
            txn.table_mut(PATCHED)?.insert(&USUAL.key(key), &[2; 150])?;
        }
        drop(savepoint);
        txn.commit()?;

        let committed = db.stats()?;
        let replayed = disk.open(Database::options().read_only(true))?.stats()?;
        assert_eq!(replayed.buffer_bytes, committed.buffer_bytes);
        assert_eq!(replayed.tables, committed.tables);
        compared += u64::from(replayed.replayed_commits > 0 && replayed.journal_bytes > 0);

        let killed = disk.crash_point().kill(0);
        killed.set_capacity(committed.file_bytes);
        drop(killed.open(USUAL.options())?.begin_write()?);
    }
    assert!(compared > 20);
    Ok(())
}
