//! A seeded, simulated disk on which the real engine runs unchanged. Use it to crash-test your own
//! program: the same seed and the same calls always give the same result.
//!
//! At a power cut the disk keeps any subset of the unsynced writes. It tears them at any sector,
//! leaves garbage inside a torn one, and lets the file's length land early or late.
//!
//! ```
//! use garland::sim::Disk;
//! use garland::{Database, TableDef};
//!
//! const LIGHTS: TableDef<&str, bool> = TableDef::new("lights");
//!
//! let disk = Disk::new(7);
//! let db = disk.open(Database::options())?;
//! let mut txn = db.begin_write()?;
//! txn.table_mut(LIGHTS)?.insert("hall", true)?;
//! txn.commit()?;
//!
//! disk.power_cut();
//!
//! let db = disk.open(Database::options())?;
//! assert_eq!(db.begin_read()?.table(LIGHTS)?.get("hall")?, Some(true));
//! # Ok::<(), garland::Error>(())
//! ```

use std::fmt;
use std::io;
use std::ops::{ControlFlow, Range};
use std::path::Path;
use std::sync::Arc;

use crate::error::Result;
pub use crate::storage::simulated::Fault;
use crate::storage::simulated::{Machine, Medium, SimulatedFile};
use crate::storage::{Access, FileStorage, Volume};
use crate::sync::Mutex;
use crate::{Database, Options, maintain};

/// The first lines of a method's example.
macro_rules! sample {
    () => {
        r#"# use garland::{Database, Result, TableDef, WriteTransaction, sim::Disk};
# const VALUE: TableDef<(), u64> = TableDef::new("value");
# fn set_value(db: &Database, value: u64) -> Result<WriteTransaction> {
#     let mut txn = db.begin_write()?;
#     txn.table_mut(VALUE)?.insert((), value)?;
#     Ok(txn)
# }
# fn value(db: &Database) -> Result<Option<u64>> {
#     db.begin_read()?.table(VALUE)?.get(())
# }
// `set_value` gives a transaction that has stored a number, and `value` reads it.
let disk = Disk::new(7);
let db = disk.open(Database::options())?;"#
    };
}

/// A disk that holds one database file. Clones are the same disk.
///
/// An *I/O call* is a write, a sync, a resize, a map, or a change to the file's name.
#[derive(Clone)]
pub struct Disk {
    machine: Arc<Mutex<Machine>>,
    /// The process in which it opens handles.
    process: u64,
}

/// A disk as it was at one instant, which can be crashed many times over.
#[derive(Clone)]
pub struct CrashPoint(Medium);

fn volume(file: io::Result<SimulatedFile>) -> Result<Arc<Volume>> {
    Volume::opened(file, Path::new("(simulated disk)"), "open")
}

impl Disk {
    /// An empty disk.
    ///
    /// # Examples
    ///
    /// ```
    /// assert_eq!(garland::sim::Disk::new(7).contents(), None);
    /// ```
    pub fn new(seed: u64) -> Self {
        CrashPoint(Medium::default()).kill(seed)
    }

    /// A disk whose file durably holds `bytes`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use garland::{Database, sim::Disk};
    /// let mut backup = Vec::new();
    /// Database::in_memory()?.backup_to(&mut backup)?;
    /// Disk::with_contents(7, backup).open(Database::options())?.check()?;
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn with_contents(seed: u64, bytes: Vec<u8>) -> Self {
        CrashPoint(Medium::holding(&bytes)).kill(seed)
    }

    /// Opens the disk's file, as [`Options::open`] does. Handles lock each other out as real ones do.
    ///
    /// # Errors
    ///
    /// As [`Options::open`].
    ///
    /// # Examples
    ///
    /// ```
    /// # use garland::{Database, Error, sim::Disk};
    /// let disk = Disk::new(7);
    /// let db = disk.open(Database::options())?;
    /// assert!(matches!(disk.open(Database::options()), Err(Error::Locked { .. })));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn open(&self, options: Options) -> Result<Database> {
        let create = matches!(options.access(), Access::Create { .. });
        options.open_volume(|| volume(SimulatedFile::open(&self.machine, self.process, create)))
    }

    /// Runs [`Database::backup`] with this disk as the destination.
    ///
    /// # Errors
    ///
    /// As [`Database::backup`].
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!()]
    /// let other = Disk::new(8);
    /// other.receive_backup(&db)?;
    /// other.power_cut();
    /// other.open(Database::options().create(false))?.check()?;
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn receive_backup(&self, db: &Database) -> Result<()> {
        self.receive(db.begin_read()?.backup())
    }

    /// For garland's own tests, and no part of the stable API: saves `backup` on this disk.
    #[doc(hidden)]
    pub fn receive(&self, backup: crate::Backup<'_>) -> Result<()> {
        backup.save_on(&volume(SimulatedFile::stage(&self.machine, self.process))?)
    }

    /// For garland's own tests, and no part of the stable API: salvages the real file `source` onto this disk.
    #[doc(hidden)]
    pub fn receive_salvage(&self, source: &Path) -> Result<crate::Salvage> {
        let source = Volume::opened(FileStorage::open(source, Access::Read), source, "open")?;
        let destination = volume(SimulatedFile::stage(&self.machine, self.process))?;
        maintain::salvage(&source, destination, &mut |_| ControlFlow::Continue(()))
    }

    /// Runs [`Database::restore`] on these files' bytes, with this disk as the destination.
    ///
    /// # Errors
    ///
    /// As [`Database::restore`].
    ///
    /// # Examples
    ///
    /// ```
    /// # use garland::{Database, sim::Disk};
    /// let mut full = Vec::new();
    /// Database::in_memory()?.backup_to(&mut full)?;
    /// let disk = Disk::new(7);
    /// disk.receive_restore(&[full])?;
    /// disk.open(Database::options().create(false))?.check()?;
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn receive_restore(&self, chain: &[Vec<u8>]) -> Result<()> {
        let disk = |file: &Vec<u8>| Self::with_contents(0, file.clone());
        let open = |disk: Self| volume(SimulatedFile::open(&disk.machine, disk.process, false));
        let chain = chain.iter().map(disk).map(open);
        let destination = volume(SimulatedFile::stage(&self.machine, self.process))?;
        maintain::restore(&chain.collect::<Result<Vec<_>>>()?, &destination)
    }

    /// The file as reads see it, or `None` if there is none.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!()]
    /// assert_eq!(disk.contents().unwrap().len() as u64, db.stats()?.file_bytes);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn contents(&self) -> Option<Vec<u8>> {
        self.machine.lock().contents().map(<[u8]>::to_vec)
    }

    /// Kills every process but keeps the page cache. Open handles fail all I/O from now on and lose
    /// their locks. Faults that have not struck yet are cleared.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!()]
    /// set_value(&db, 1)?.commit_unsynced()?;
    /// disk.kill();
    /// let db = disk.open(Database::options())?;
    /// assert_eq!(value(&db)?, Some(1));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn kill(&self) {
        let mut machine = self.machine.lock();
        let medium = machine.medium.clone();
        machine.restart(medium);
    }

    /// The same disk, as a new process on its machine has it. That process can be
    /// [killed alone](Self::kill_process_after).
    ///
    /// # Examples
    ///
    /// ```
    /// # use garland::{Database, sim::Disk};
    /// let (disk, options) = (Disk::new(7), Database::options().shared(true));
    /// let here = disk.open(options)?;
    /// let there = disk.new_process().open(options)?;
    /// let txn = there.begin_write()?;
    /// assert!(here.try_begin_write()?.is_none());
    /// # Ok::<(), garland::Error>(())
    /// ```
    #[must_use]
    pub fn new_process(&self) -> Self {
        Self {
            machine: self.machine.clone(),
            process: self.machine.lock().processes.spawn(),
        }
    }

    /// Kills this process alone, once it has made `calls` more I/O calls. The handles that it has open by then
    /// fail all I/O from then on, and lose their locks.
    ///
    /// # Examples
    ///
    /// ```
    /// # use garland::{Database, sim::Disk};
    /// let (disk, options) = (Disk::new(7), Database::options().shared(true));
    /// let (here, victim) = (disk.open(options)?, disk.new_process());
    /// let txn = victim.open(options)?.begin_write()?;
    /// victim.kill_process_after(0);
    /// assert!(here.try_begin_write()?.is_some());
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn kill_process_after(&self, calls: u64) {
        self.machine
            .lock()
            .processes
            .kill_after(self.process, calls);
    }

    /// Whether a [`kill_process_after`](Self::kill_process_after) has yet to strike this process.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!()]
    /// disk.kill_process_after(1);
    /// assert!(disk.is_kill_pending());
    /// assert!(db.begin_write().is_err() && !disk.is_kill_pending());
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn is_kill_pending(&self) -> bool {
        self.machine.lock().processes.is_doomed(self.process)
    }

    /// As [`kill`](Self::kill), but the page cache is lost too.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!()]
    /// set_value(&db, 1)?.commit()?;
    /// set_value(&db, 2)?.commit_unsynced()?;
    /// disk.power_cut();
    /// let db = disk.open(Database::options())?;
    /// assert!(matches!(value(&db)?, Some(1 | 2)));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn power_cut(&self) {
        let machine = &mut *self.machine.lock();
        let medium = machine.medium.after_power_cut(&mut machine.rng);
        machine.restart(medium);
        machine.report("power_cut", 0..0);
    }

    /// Lets `calls` more I/O calls through, then fails all I/O until a `kill` or a `power_cut`.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!()]
    /// let txn = set_value(&db, 1)?;
    /// disk.halt_after(0);
    /// assert!(txn.commit().is_err());
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn halt_after(&self, calls: u64) {
        let mut machine = self.machine.lock();
        machine.halts_at = machine.calls.saturating_add(calls);
    }

    /// The number of I/O calls so far.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!()]
    /// let before = disk.calls();
    /// set_value(&db, 1)?.commit()?;
    /// assert!(disk.calls() > before);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn calls(&self) -> u64 {
        self.machine.lock().calls
    }

    /// For garland's own tests, and no part of the stable API. The number of reads so far, without
    /// those through a map.
    #[doc(hidden)]
    pub fn reads(&self) -> u64 {
        self.machine.lock().reads
    }

    /// Makes one call fail: the next of that kind if `after` is 0, the one after it if 1, and so on.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!()]
    /// let txn = set_value(&db, 1)?;
    /// disk.fail(garland::sim::Fault::Sync, 0);
    /// assert!(txn.commit().is_err());
    /// assert!(matches!(db.begin_write(), Err(garland::Error::Poisoned { .. })));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn fail(&self, fault: Fault, after: u64) {
        self.machine.lock().faults.push((fault, after));
    }

    /// How many of the faults given to [`fail`](Self::fail) have not struck yet.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!()]
    /// disk.fail(garland::sim::Fault::Write, 1000);
    /// set_value(&db, 1)?.commit()?;
    /// assert_eq!(disk.pending_faults(), 1);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn pending_faults(&self) -> usize {
        self.machine.lock().faults.len()
    }

    /// Makes the disk full when the file is this long. `u64::MAX` lifts the limit.
    ///
    /// # Examples
    ///
    /// ```
    /// # use garland::{Database, Error, sim::Disk};
    /// let disk = Disk::new(7);
    /// disk.set_capacity(1000);
    /// assert!(matches!(disk.open(Database::options()), Err(Error::Full { .. })));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn set_capacity(&self, bytes: u64) {
        self.machine.lock().capacity = bytes;
    }

    /// Makes syncs report success and do nothing. No engine can survive that, so it shows whether a
    /// crash test is able to fail.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!()]
    /// disk.ignore_syncs(true);
    /// set_value(&db, 1)?.commit()?;
    /// let is_lost = |seed| {
    ///     let db = disk.crash_point().power_cut(seed).open(Database::options());
    ///     !matches!(db.and_then(|db| value(&db)), Ok(Some(1)))
    /// };
    /// assert!((0..20).any(is_lost));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn ignore_syncs(&self, ignore: bool) {
        self.machine.lock().ignores_syncs = ignore;
    }

    /// Shuts the machine down with all writes saved, and flips one bit of the file, counting from
    /// the lowest bit of its first byte. Says whether the file has such a bit.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!()]
    /// db.close()?;
    /// let before = disk.contents().unwrap();
    /// assert!(disk.flip_bit(8));
    /// assert_eq!(disk.contents().unwrap()[1], before[1] ^ 1);
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn flip_bit(&self, bit: u64) -> bool {
        let mut bytes = self.contents().unwrap_or_default();
        let at = usize::try_from(bit / 8).ok();
        let Some(byte) = at.and_then(|at| bytes.get_mut(at)) else {
            return false;
        };
        *byte ^= 1 << (bit % 8);
        self.machine.lock().restart(Medium::holding(&bytes));
        true
    }

    /// The disk as it is now.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!()]
    /// set_value(&db, 1)?.commit()?;
    /// let point = disk.crash_point();
    /// set_value(&db, 2)?.commit()?;
    /// assert_eq!(value(&point.kill(0).open(Database::options())?)?, Some(1));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn crash_point(&self) -> CrashPoint {
        CrashPoint(self.machine.lock().medium.clone())
    }

    /// Starts keeping a [`CrashPoint`] after each I/O call, so that one run of a workload serves for
    /// a crash at every call.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!()]
    /// set_value(&db, 1)?.commit()?;
    /// disk.record();
    /// set_value(&db, 2)?.commit()?;
    /// for point in disk.take_crash_points() {
    ///     let db = point.power_cut(0).open(Database::options())?;
    ///     assert!(matches!(value(&db)?, Some(1 | 2)));
    /// }
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn record(&self) {
        self.machine.lock().history.get_or_insert_default();
    }

    /// For the proofs' checker, and no part of the stable API. Tells `observer` of each change to the
    /// disk: its kind, the offsets written, the file as reads now see it, and a point to crash at.
    #[doc(hidden)]
    pub fn observe(
        &self,
        mut observer: impl FnMut(&str, Range<u64>, &[u8], CrashPoint) + Send + 'static,
    ) {
        self.machine.lock().observer = Some(Box::new(move |event, offsets, file, medium| {
            observer(event, offsets, file, CrashPoint(medium.clone()))
        }));
    }

    /// The crash points that were recorded since this was last called.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!()]
    /// disk.record();
    /// set_value(&db, 1)?.commit()?;
    /// assert!(!disk.take_crash_points().is_empty());
    /// assert!(disk.take_crash_points().is_empty());
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn take_crash_points(&self) -> Vec<CrashPoint> {
        let history = self.machine.lock().history.as_mut().map(std::mem::take);
        history.into_iter().flatten().map(CrashPoint).collect()
    }
}

impl CrashPoint {
    /// A new disk, as a kill at this instant would leave it. Its unsynced writes are still at risk.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!()]
    /// set_value(&db, 1)?.commit_unsynced()?;
    /// let after = disk.crash_point().kill(0);
    /// assert_eq!(value(&after.open(Database::options())?)?, Some(1));
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn kill(&self, seed: u64) -> Disk {
        Disk {
            machine: Arc::new(Mutex::new(Machine::new(seed, self.0.clone()))),
            process: 0,
        }
    }

    /// A new disk, as a power cut at this instant might leave it. Each seed picks one outcome.
    ///
    /// # Examples
    ///
    /// ```
    #[doc = sample!()]
    /// set_value(&db, 1)?.commit()?;
    /// let point = disk.crash_point();
    /// for seed in 0..10 {
    ///     assert_eq!(value(&point.power_cut(seed).open(Database::options())?)?, Some(1));
    /// }
    /// # Ok::<(), garland::Error>(())
    /// ```
    pub fn power_cut(&self, seed: u64) -> Disk {
        Self(self.0.after_power_cut(&mut fastrand::Rng::with_seed(seed))).kill(seed)
    }
}

impl fmt::Debug for Disk {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Disk")
            .field("calls", &self.calls())
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for CrashPoint {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("CrashPoint").finish_non_exhaustive()
    }
}
