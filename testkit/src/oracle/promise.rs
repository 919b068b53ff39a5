//! The oracle: which commits a database may hold after a crash.

use garland::Database;
use garland::sim::{CrashPoint, Disk};

use super::{Model, Verdict, wrong};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Crash {
    Kill,
    PowerCut,
}

/// The default is the promise of a database that does not exist yet.
#[derive(Clone, Default)]
pub struct Promise {
    /// The last durable commit and the unsynced ones after it, all before `latest`.
    earlier: Vec<Model>,
    /// The last commit that was acknowledged, or that recovery showed.
    pub latest: Model,
    /// Commits that were begun since, and that are under way or gave an error.
    doubtful: Vec<Model>,
    /// The power was cut, and nothing has been read since.
    cache_is_lost: bool,
    /// The file is a backup that was never reported done, and that has had no commit or sync since.
    pub name_is_unsynced: bool,
}

/// Which commit recovery showed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Found {
    Earlier,
    Latest,
    Doubtful,
}

impl Promise {
    pub fn exactly(latest: Model) -> Self {
        Self {
            latest,
            ..Self::default()
        }
    }

    pub fn begin(&mut self, commit: Model) {
        self.doubtful.push(commit);
    }

    pub fn acknowledge(&mut self, commit: Model) {
        self.earlier
            .push(std::mem::replace(&mut self.latest, commit));
        self.doubtful.clear();
        self.name_is_unsynced = false;
    }

    pub fn make_durable(&mut self) {
        self.earlier.clear();
        self.name_is_unsynced = false;
    }

    pub fn crash(&mut self, crash: Crash) {
        self.cache_is_lost |= crash == Crash::PowerCut;
    }

    /// All that `db` holds, whether or not it was promised.
    pub fn read(&self, db: &Database) -> Verdict<Model> {
        let promised = self.doubtful.iter().chain(self.earlier.iter().rev());
        Model::read_all(db, [&self.latest].into_iter().chain(promised))
    }

    /// Requires `found` to be a whole commit that a newly opened handle may show.
    pub fn admit(&self, found: &Model) -> Verdict<Found> {
        let is_earlier = || self.earlier.contains(found);
        if *found == self.latest {
            Ok(Found::Latest)
        } else if self.doubtful.contains(found) {
            Ok(Found::Doubtful)
        } else if self.cache_is_lost && is_earlier() {
            Ok(Found::Earlier)
        } else {
            let what = match is_earlier() {
                true => "an unsynced commit was lost with no power cut",
                false => "the contents are no commit from the last durable to the last begun",
            };
            wrong(format!("{what}: {}", self.latest.difference(found)))
        }
    }

    /// Judges a newly opened database, and narrows the promise to what it holds.
    pub fn recover(&mut self, db: &Database) -> Verdict<Found> {
        let model = self.read(db)?;
        let found = self.admit(&model)?;
        db.check()?;
        // Later commits are gone for good. Showing this one does not make it durable.
        match found {
            Found::Earlier => while self.earlier.pop().is_some_and(|commit| commit != model) {},
            Found::Latest => {}
            Found::Doubtful => self.earlier.push(self.latest.clone()),
        }
        (self.latest, self.doubtful, self.cache_is_lost) = (model, Vec::new(), false);
        Ok(found)
    }
}

/// An instant at which to crash, with what had been promised by then.
#[derive(Clone)]
pub struct Point {
    pub disk: CrashPoint,
    pub promise: Promise,
    /// An unfinished backup may leave no file, though never a part of one.
    pub may_be_absent: bool,
}

impl Point {
    pub fn crash(&self, crash: Crash, seed: u64) -> (Disk, Promise) {
        let mut promise = self.promise.clone();
        promise.crash(crash);
        match crash {
            Crash::Kill => {
                promise.name_is_unsynced |= self.may_be_absent;
                (self.disk.kill(seed), promise)
            }
            Crash::PowerCut => (self.disk.power_cut(seed), promise),
        }
    }
}
