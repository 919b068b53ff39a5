//! Child processes that work on a database, and the commits that they write and verify.
//!
//! A child takes one command to a line on its input, and answers each.

use std::ops::{Deref, DerefMut};
use std::path::Path;
use std::time::{Duration, Instant};
use std::{io, process};

use garland::{Database, Error, ReadTransaction, TableDef};
use testkit::child::{Child, say, task};
use testkit::fixtures::{NUMBERS, Outcome, small_pages};

const ROUND: TableDef<u8, u64> = TableDef::new("round");
const KEYS: u64 = 240;

/// Most rounds change a twelfth of the keys. Every fiftieth changes them all.
fn is_written(key: u64, round: u64) -> bool {
    round % 50 == 1 || key % 12 == round % 12
}

fn value(key: u64, round: u64) -> Vec<u8> {
    let words = if key % 61 == 1 { 150 } else { 5 + round % 10 };
    (key << 32 | round).to_le_bytes().repeat(words as usize)
}

/// Rounds count from one. Each is a single commit, whose number fixes all that the file holds.
pub fn commit_round(db: &Database, round: u64) -> garland::Result<()> {
    let mut txn = db.begin_write()?;
    for key in (0..KEYS).filter(|&key| is_written(key, round)) {
        txn.table_mut(NUMBERS)?.insert(key, &value(key, round))?;
    }
    txn.table_mut(ROUND)?.insert(0, round)?;
    match round % 3 {
        0 => txn.commit_unsynced(),
        _ => txn.commit(),
    }
}

/// The round that `txn` sees. It panics unless every entry belongs to that round.
pub fn round_of(txn: &ReadTransaction) -> garland::Result<u64> {
    let round = txn.table(ROUND)?.get(0)?.expect("a round");
    let mut entries = txn.table(NUMBERS)?.iter()?;
    for key in 0..KEYS {
        let written = (1..=round).rfind(|&round| is_written(key, round));
        let value = value(key, written.expect("round one writes every key"));
        assert_eq!(entries.next().transpose()?, Some((key, &value[..])));
    }
    assert!(entries.next().is_none());
    Ok(round)
}

/// A child that obeys commands.
pub struct Worker(Child);

impl Worker {
    /// Starts a child for the database at `path`. The calling test must begin with [`serve`].
    pub fn start(path: &Path) -> Outcome<Self> {
        Ok(Self(Child::start(path)?))
    }

    /// Starts a child, which carries out `commands`.
    pub fn after(path: &Path, commands: &[&str]) -> Outcome<Self> {
        let mut child = Self::start(path)?;
        for command in commands {
            child.number(command)?;
        }
        Ok(child)
    }

    pub fn ask(&mut self, command: &str) -> Outcome<String> {
        self.send(command)?;
        Ok(self.hear()?.ok_or("the child has died")?)
    }

    /// Asks for something that must succeed.
    pub fn number(&mut self, command: &str) -> Outcome<u64> {
        let answer = self.ask(command)?;
        Ok(answer.parse().map_err(|_| format!("{command}: {answer}"))?)
    }
}

impl Deref for Worker {
    type Target = Child;

    fn deref(&self) -> &Child {
        &self.0
    }
}

impl DerefMut for Worker {
    fn deref_mut(&mut self) -> &mut Child {
        &mut self.0
    }
}

/// In a child, obeys commands until the input ends, and exits. Elsewhere it does nothing.
pub fn serve() -> Outcome {
    let Some(path) = task() else {
        return Ok(());
    };
    let mut server = Server::default();
    for command in io::stdin().lines() {
        match server.obey(path.as_ref(), &command?) {
            Ok(number) => say(number),
            Err(error) => match error.downcast_ref() {
                Some(Error::Locked { .. }) => say("locked"),
                Some(Error::Io { source, .. }) => say(source.kind()),
                _ => say(error),
            },
        }
    }
    process::exit(0)
}

#[derive(Default)]
struct Server {
    db: Option<Database>,
    held: Option<ReadTransaction>,
}

impl Server {
    fn obey(&mut self, path: &Path, command: &str) -> Outcome<u64> {
        let (verb, number) = command.split_once(' ').unwrap_or((command, "0"));
        let number: u64 = number.parse()?;
        match (verb, &self.db) {
            ("write", _) => self.db = Some(small_pages().open(path)?),
            ("follow", _) => self.db = Some(Database::options().read_only(true).open(path)?),
            #[cfg(unix)]
            ("give-up-root", _) => testkit::child::drop_privileges(),
            ("read", Some(db)) => return Ok(round_of(&db.begin_read()?)?),
            ("hold", Some(db)) => return Ok(round_of(self.held.insert(db.begin_read()?))?),
            ("reread", _) => return Ok(round_of(self.held.as_ref().ok_or("none held")?)?),
            ("release", _) => self.held = None,
            ("check", Some(db)) => db.check()?,
            ("checkpoint", Some(db)) => db.checkpoint()?,
            ("compact", Some(db)) => db.compact()?,
            ("close", _) => self.db.take().ok_or("not open")?.close()?,
            ("commit-to", Some(db)) => {
                let next = round_of(&db.begin_read()?)? + 1;
                (next..=number).try_for_each(|round| commit_round(db, round))?;
            }
            ("race-to", Some(db)) => race_to(db, number)?,
            ("watch-to", Some(db)) => return watch_to(db, number),
            _ => return Err(format!("cannot {command}").into()),
        }
        Ok(number)
    }
}

/// Commits without a pause, with some upkeep, and announces each round that has returned.
fn race_to(db: &Database, last: u64) -> Outcome {
    let next = round_of(&db.begin_read()?)? + 1;
    for round in next..=last {
        commit_round(db, round)?;
        say(round);
        match round % 64 {
            0 => db.compact()?,
            7 | 9 => db.checkpoint()?,
            _ => {}
        }
    }
    Ok(())
}

/// Reads without a pause until it sees round `last`.
fn watch_to(db: &Database, last: u64) -> Outcome<u64> {
    let mut older = db.begin_read()?;
    // Were the parent to be killed, that round would never come.
    let started = Instant::now();
    while started.elapsed() < Duration::from_secs(600) {
        let newer = db.begin_read()?;
        let round = round_of(&newer)?;
        assert!(round >= round_of(&older)?);
        db.check()?;
        if round >= last {
            return Ok(round);
        }
        older = newer;
    }
    Err("the writer has stopped".into())
}
