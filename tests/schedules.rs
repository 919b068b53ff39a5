//! Explores the ways in which threads can interleave, on a simulated disk.
//!
//! `RUSTFLAGS="--cfg garland_shuttle" cargo test --features _shuttle --test schedules`
//!
//! Every lock of the engine and every I/O call is a place where shuttle may switch threads, and it
//! reports a deadlock by itself. `GARLAND_SCHEDULES` sets how many schedules each of the two
//! schedulers tries for each test.

#![cfg(garland_shuttle)]

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use garland::sim::{Disk, Fault};
use garland::{Database, Error, Options, ReadTransaction, Result, TableDef};
use shuttle::rand::{Rng, thread_rng};
use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::thread::{self, JoinHandle};
use shuttle::{Config, Runner};

const ROWS: TableDef<u8, &[u8]> = TableDef::new("rows");
/// Enough for a few leaves under a branch. The last row is an extent.
const ROW_COUNT: u8 = 9;

fn explore(scenario: fn() -> Result<()>) {
    let schedules = std::env::var("GARLAND_SCHEDULES");
    let schedules = schedules.map_or(400, |count| count.parse().expect("a number"));
    let mut config = Config::new();
    config.stack_size = 1 << 20;
    let run = move || scenario().unwrap();
    Runner::new(RandomScheduler::new_from_seed(1, schedules), config.clone()).run(run);
    // This one lets a thread stall for long, which a random walk almost never does.
    Runner::new(PctScheduler::new_from_seed(1, 4, schedules), config).run(run);
}

fn options() -> Options {
    Database::options().page_size(512)
}

fn row(key: u8, count: u64) -> Vec<u8> {
    let words = if key == ROW_COUNT - 1 { 80 } else { 12 };
    count.to_le_bytes().repeat(words)
}

/// How many commits `txn` sees. Every row must agree.
fn count_in(txn: &ReadTransaction) -> Result<u64> {
    let rows = txn.table(ROWS)?;
    let count = u64::from(rows.get(0)?.expect("a row")[0]);
    for key in 0..ROW_COUNT {
        assert_eq!(rows.get(key)?, Some(&row(key, count)[..]));
    }
    Ok(count)
}

/// What the threads of one schedule share.
#[derive(Clone)]
struct World {
    disk: Disk,
    db: Database,
    /// The highest count whose commit has returned.
    returned: Arc<AtomicU64>,
}

impl World {
    fn new() -> Result<Self> {
        let disk = Disk::new(0);
        let world = Self {
            db: disk.open(options())?,
            disk,
            returned: Arc::default(),
        };
        world.commit(true)?;
        Ok(world)
    }

    fn spawn(&self, work: impl FnOnce(Self) -> Result<()> + Send + 'static) -> JoinHandle<()> {
        let world = self.clone();
        thread::spawn(move || work(world).unwrap())
    }

    /// Raises the count in every row by one, and gives the new count.
    fn commit(&self, durable: bool) -> Result<u64> {
        let mut txn = self.db.begin_write()?;
        let mut rows = txn.table_mut(ROWS)?;
        let count = rows.get(0)?.map_or(0, |row| u64::from(row[0]) + 1);
        for key in 0..ROW_COUNT {
            rows.insert(key, &row(key, count))?;
        }
        match durable {
            true => txn.commit()?,
            false => txn.commit_unsynced()?,
        }
        self.returned.fetch_max(count, SeqCst);
        Ok(count)
    }

    fn visible(&self) -> Result<u64> {
        count_in(&self.db.begin_read()?)
    }

    /// Sees that a power cut at this instant would keep `count` commits.
    fn expect_durable(&self, count: u64) -> Result<()> {
        let instant = self.disk.crash_point();
        for _ in 0..2 {
            let survivor = instant.power_cut(thread_rng().r#gen());
            let kept = count_in(&survivor.open(options())?.begin_read()?)?;
            assert!(kept >= count, "commit {count} is not durable");
        }
        Ok(())
    }

    /// Frees blocks and takes them again, in every way that the writer has.
    fn churn(self) -> Result<()> {
        for round in 0..4 {
            self.commit(round % 2 == 0)?;
            match round {
                2 => self.db.compact()?,
                _ => self.db.checkpoint()?,
            }
        }
        self.commit(true).map(drop)
    }

    /// Takes snapshots through `handle`, and reads each again after taking the next.
    fn read_through(&self, handle: &Database) -> Result<()> {
        let mut older: Option<(ReadTransaction, u64)> = None;
        for _ in 0..3 {
            let floor = self.returned.load(SeqCst);
            let txn = handle.begin_read()?;
            pause();
            let count = count_in(&txn)?;
            assert!(
                count >= floor,
                "commit {floor} has returned, but {count} shows"
            );
            if let Some((txn, before)) = older.replace((txn, count)) {
                assert!(before <= count);
                assert_eq!(count_in(&txn)?, before);
            }
            older.take_if(|_| thread_rng().r#gen());
            pause();
        }
        Ok(())
    }
}

/// Lets the other threads run for a while, or not at all.
fn pause() {
    for _ in 0..[0, 1, 20, 150][thread_rng().gen_range(0..4)] {
        thread::sleep(std::time::Duration::ZERO);
    }
}

fn join(threads: impl IntoIterator<Item = JoinHandle<()>>) {
    for thread in threads {
        thread.join().unwrap();
    }
}

#[test]
fn snapshots_stay_whole_while_the_writer_reuses_blocks() {
    explore(|| {
        let world = World::new()?;
        let read = |world: World| world.read_through(&world.db);
        join([
            world.spawn(World::churn),
            world.spawn(read),
            world.spawn(read),
        ]);
        world.db.check()
    });
}

#[test]
fn a_named_snapshot_stays_whole_for_its_readers_while_it_is_deleted_and_made_anew() {
    explore(|| {
        let world = World::new()?;
        world.db.create_snapshot("kept")?;
        let read = |handle: Database| {
            move |_| {
                for _ in 0..3 {
                    match handle.snapshot("kept") {
                        Err(Error::SnapshotNotFound { .. }) => pause(),
                        txn => {
                            pause();
                            count_in(&txn?)?;
                        }
                    }
                }
                Ok(())
            }
        };
        join([
            world.spawn(|world| {
                for _ in 0..2 {
                    world.commit(false)?;
                    world.db.restore_snapshot("kept")?;
                    world.commit(true)?;
                    world.db.delete_snapshot("kept")?;
                    world.commit(true)?;
                    world.db.create_snapshot("kept")?;
                }
                Ok(())
            }),
            world.spawn(read(world.db.clone())),
            world.spawn(read(world.disk.open(options().read_only(true))?)),
        ]);
        world.db.check()
    });
}

#[test]
fn readers_stay_whole_and_fresh_while_the_writer_reuses_blocks() {
    explore(|| {
        let world = World::new()?;
        let shared = world.disk.open(options().read_only(true))?;
        let follow = |reader: Database| world.spawn(move |world| world.read_through(&reader));
        join([
            world.spawn(World::churn),
            follow(shared.clone()),
            follow(shared.clone()),
            world.spawn(|world| {
                pause();
                world.disk.open(options().read_only(true))?.check()
            }),
        ]);
        assert_eq!(count_in(&shared.begin_read()?)?, 5);
        shared.check()
    });
}

#[test]
fn snapshots_outlast_a_change_of_writer() {
    explore(|| {
        let mut world = World::new()?;
        let outliving = world.db.begin_read()?;
        let reader = world.disk.open(options().read_only(true))?;
        let onlooker = World {
            db: reader,
            ..world.clone()
        };
        let readers = [
            onlooker.spawn(|world| world.read_through(&world.db)),
            thread::spawn(move || {
                (0..3).for_each(|_| pause());
                assert_eq!(count_in(&outliving).unwrap(), 0);
            }),
        ];
        for _ in 0..3 {
            world.commit(true)?;
            world.db.close()?;
            world.db = world.disk.open(options())?;
        }
        join(readers);
        world.db.check()
    });
}

#[test]
fn compaction_check_and_backup_run_beside_a_writer() {
    explore(|| {
        let world = World::new()?;
        join([
            world.spawn(|world| (0..3).try_for_each(|_| world.commit(true).map(drop))),
            world.spawn(|world| world.db.compact()),
            world.spawn(|world| {
                pause();
                world.db.check()?;
                let (floor, copy) = (world.returned.load(SeqCst), Disk::new(0));
                copy.receive_backup(&world.db)?;
                assert!(count_in(&copy.open(options())?.begin_read()?)? >= floor);
                Ok(())
            }),
        ]);
        assert_eq!(world.visible()?, 3);
        world.db.check()
    });
}

fn commit_twice(world: World) -> Result<()> {
    for _ in 0..2 {
        let count = world.commit(true)?;
        world.expect_durable(count)?;
        assert!(world.visible()? >= count);
    }
    Ok(())
}

/// With only durable commits about, whatever shows must be durable.
fn watch_durable(world: World) -> Result<()> {
    let mut before = 0;
    for _ in 0..4 {
        pause();
        let count = world.visible()?;
        world.expect_durable(count)?;
        assert!(count >= before);
        before = count;
    }
    Ok(())
}

#[test]
fn no_durable_commit_returns_or_shows_before_its_sync() {
    explore(|| {
        let world = World::new()?;
        let roles = [commit_twice, commit_twice, commit_twice, watch_durable];
        join(roles.map(|role| world.spawn(role)));
        assert_eq!(world.visible()?, 6);
        world.db.check()
    });
}

#[test]
fn a_checkpoint_does_not_overtake_a_commit_that_waits_for_its_sync() {
    explore(|| {
        let world = World::new()?;
        join([
            world.spawn(|world| world.commit(true).map(drop)),
            world.spawn(|world| world.db.checkpoint()),
        ]);
        world.db.checkpoint()?;
        assert_eq!(world.db.stats()?.oldest_reader, None);
        commit_twice(world.clone())?;
        assert_eq!(world.visible()?, 3);
        world.db.check()
    });
}

#[test]
fn unsynced_and_durable_commits_show_in_order() {
    explore(|| {
        let world = World::new()?;
        join([
            world.spawn(commit_twice),
            world.spawn(|world| {
                let count = world.commit(false)?;
                assert!(world.visible()? >= count);
                world.db.sync()?;
                world.expect_durable(count)
            }),
            world.spawn(|world| {
                world.commit(false)?;
                world.db.checkpoint()?;
                world.commit(true).map(drop)
            }),
            world.spawn(|world| world.read_through(&world.db)),
        ]);
        assert_eq!(world.visible()?, 5);
        world.db.check()
    });
}

#[test]
fn a_failed_sync_acknowledges_nothing_and_strands_no_one() {
    fn commit_until_refused(world: World) -> Result<()> {
        loop {
            match world.commit(true) {
                Ok(count) => world.expect_durable(count)?,
                Err(Error::Io { .. } | Error::Poisoned { .. }) => return Ok(()),
                Err(other) => return Err(other),
            }
        }
    }
    explore(|| {
        let world = World::new()?;
        let fault = [Fault::Sync, Fault::LosingSync][thread_rng().gen_range(0..2)];
        world.disk.fail(fault, thread_rng().gen_range(0..5));
        let writers = [(); 3].map(|()| world.spawn(commit_until_refused));
        let others = [
            world.spawn(watch_durable),
            world.spawn(|world| match world.db.checkpoint() {
                Err(Error::Io { .. } | Error::Poisoned { .. }) => Ok(()),
                outcome => outcome,
            }),
        ];
        join(writers.into_iter().chain(others));
        assert_eq!(world.visible()?, world.returned.load(SeqCst));
        world.expect_durable(world.visible()?)?;
        assert!(matches!(world.commit(true), Err(Error::Poisoned { .. })));
        Ok(())
    });
}

/// A file whose patches are about to be swept, and how many commits have each added two keys to it.
fn patched_file() -> Result<(Vec<u8>, u32)> {
    let disk = Disk::new(0);
    let db = disk.open(patching_options())?;
    let mut txn = db.begin_write()?;
    for key in 0..200 {
        txn.table_mut(SCATTERED)?.insert(key * 1000, [0; 30])?;
    }
    txn.commit()?;
    let (mut past, mut before) = (Vec::new(), 0);
    loop {
        let commits = scatter(&db)?;
        assert!(commits < 300, "no sweep comes about");
        past.push((disk.contents().expect("a file"), commits));
        let stats = db.stats()?;
        if stats.patch_bytes < std::mem::replace(&mut before, stats.patch_bytes)
            && stats.journal_bytes > 0
            && commits > 20
        {
            return Ok(past.swap_remove(past.len() - 6));
        }
    }
}

const SCATTERED: TableDef<u32, [u8; 30]> = TableDef::new("scattered");

fn patching_options() -> Options {
    options().buffer_size(32 * 512)
}

fn scattered_keys(commit: u32) -> [u32; 2] {
    [37, 91].map(|stride| commit * stride % 200 * 1000 + 2 * commit + stride % 4 / 2 + 1)
}

/// Adds the next commit's keys, and gives the number of commits.
fn scatter(db: &Database) -> Result<u32> {
    let mut txn = db.begin_write()?;
    let mut table = txn.table_mut(SCATTERED)?;
    let commit = (table.len() as u32 - 200) / 2;
    for key in scattered_keys(commit) {
        assert!(table.insert(key, [1; 30])?);
    }
    txn.commit().map(|()| commit + 1)
}

/// How many commits of `scatter` show. Each must show whole, and in order.
fn scattered_in(txn: &ReadTransaction) -> Result<u32> {
    let table = txn.table(SCATTERED)?;
    let commits = (table.len() as u32 - 200) / 2;
    let added = (0..commits).flat_map(scattered_keys);
    let mut expected: Vec<u32> = added.chain((0..200).map(|key| key * 1000)).collect();
    expected.sort_unstable();
    assert_eq!(table.iter()?.keys().collect::<Result<Vec<_>>>()?, expected);
    Ok(commits)
}

#[test]
fn snapshots_and_readers_stay_whole_while_patches_are_made_and_folded() {
    static FILE: std::sync::OnceLock<(Vec<u8>, u32)> = std::sync::OnceLock::new();
    static SWEEPS: AtomicU64 = AtomicU64::new(0);
    // It has locks, so it too needs a scheduler.
    shuttle::check_random(|| drop(FILE.set(patched_file().unwrap())), 1);
    explore(|| {
        let (file, commits) = FILE.get().expect("a file").clone();
        let disk = Disk::with_contents(0, file);
        let db = disk.open(patching_options())?;
        let returned = Arc::new(AtomicU64::new(commits.into()));
        let write = |db: Database, returned: Arc<AtomicU64>| {
            thread::spawn(move || {
                for _ in 0..10 {
                    let before = db.stats().unwrap().patch_bytes;
                    returned.fetch_max(scatter(&db).unwrap().into(), SeqCst);
                    let after = db.stats().unwrap().patch_bytes;
                    SWEEPS.fetch_add((after < before).into(), SeqCst);
                }
            })
        };
        let read = |handle: Database, returned: Arc<AtomicU64>| {
            thread::spawn(move || {
                for _ in 0..3 {
                    let floor = returned.load(SeqCst);
                    let txn = handle.begin_read().unwrap();
                    pause();
                    assert!(u64::from(scattered_in(&txn).unwrap()) >= floor);
                    pause();
                }
            })
        };
        join([
            write(db.clone(), returned.clone()),
            write(db.clone(), returned.clone()),
            read(db.clone(), returned.clone()),
            read(disk.open(options().read_only(true))?, returned),
        ]);
        let survivor = disk.crash_point().power_cut(thread_rng().r#gen());
        assert_eq!(
            scattered_in(&survivor.open(options())?.begin_read()?)?,
            commits + 20
        );
        db.check()
    });
    assert!(SWEEPS.load(SeqCst) > 100, "the sweep hardly ran");
}
