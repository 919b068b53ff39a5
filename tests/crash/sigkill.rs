//! SIGKILL, or its like on Windows, for a child that is writing a real file, judged by the same oracle.
//!
//! The child is this test binary again. It names each step before it plays it, and the parent
//! plays the same steps on a simulated copy to learn what the child had promised by then.

use std::error::Error;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::{fs, io};

use fastrand::Rng;
use garland::sim::Disk;
use testkit::child::{Child, say, task};
use testkit::fixtures::{Folder, Home};
use testkit::oracle::{Action, Mix, Model, Promise, Script, Session, Setup, Verdict};

/// A process is slow to start under Wine.
const ROUNDS: u64 = if cfg!(windows) { 30 } else { 100 };
/// Each child goes on with the file that the one before it left.
const ROUNDS_PER_FILE: u64 = 25;
const STEPS: usize = 60;

fn script(round: u64) -> Script {
    let mut script = Script::random(&mut Rng::with_seed(round), STEPS, Mix::Calm);
    script.setup = Setup {
        page_size: [512, 4096][(round / ROUNDS_PER_FILE % 2) as usize],
        long_keys: round / ROUNDS_PER_FILE == 2,
        ..script.setup
    };
    script
}

fn be_the_child(path: PathBuf, round: u64) -> Verdict {
    let Script { setup, steps } = script(round);
    let found = Promise::default().read(&setup.options().open(&path)?)?;
    let mut session = Session::new(Home::File(path), setup, Promise::exactly(found));
    for (index, step) in steps.into_iter().enumerate() {
        say(index);
        session.play(step)?;
    }
    // It waits for its kill with the file still open, and ends by itself only if the parent does.
    io::stdin().read_to_end(&mut Vec::new()).unwrap();
    Ok(())
}

/// Kills a child once it has begun step `target`. Gives the last step that it began.
fn kill_child(path: &Path, round: u64, target: usize) -> Result<usize, Box<dyn Error>> {
    let mut child = Child::start(path)?;
    child.send(round)?;
    let mut last = None;
    while let Some(index) = child.hear()? {
        last = Some(index.parse()?);
        if last == Some(target) {
            child.kill()?;
        }
    }
    let status = child.wait()?;
    #[cfg(unix)]
    let was_killed = std::os::unix::process::ExitStatusExt::signal(&status) == Some(libc::SIGKILL);
    // A child that panics gives 101.
    #[cfg(windows)]
    let was_killed = status.code() == Some(1);
    assert!(was_killed, "round {round}: {status}");
    Ok(last.unwrap())
}

/// What a process had promised that was killed somewhere in step `last`.
fn promise_at(script: &Script, last: usize, file: Vec<u8>, start: Model) -> Verdict<Promise> {
    let copy = Home::Simulated(Disk::with_contents(0, file));
    let mut twin = Session::new(copy, script.setup, Promise::exactly(start));
    twin.play_all(&script.steps[..last])?;
    let mut promise = Promise::exactly(twin.promise.latest.clone());
    twin.record();
    twin.play(script.steps[last])?;
    for point in twin.take_points() {
        promise.begin(point.promise.latest);
    }
    Ok(promise)
}

#[test]
fn a_killed_process_loses_no_acknowledged_commit() -> Result<(), Box<dyn Error>> {
    if let Some(path) = task() {
        let round = io::stdin().lines().next().ok_or("no round")??;
        let played = be_the_child(path.into(), round.parse()?);
        return Ok(played.map_err(|failure| failure.to_string())?);
    }
    let folder = Folder::new();
    let (mut model, mut wals_replayed) = (Model::default(), 0);
    for round in 0..ROUNDS {
        let path = folder.path().join((round / ROUNDS_PER_FILE).to_string());
        if round % ROUNDS_PER_FILE == 0 {
            fs::write(&path, [])?;
            model = Model::default();
        }
        let (script, file) = (script(round), fs::read(&path)?);
        let mut rng = Rng::with_seed(round);
        // Steps that do I/O are the ones worth interrupting.
        let target = (rng.usize(..STEPS)..STEPS).find(|&index| {
            use Action::*;
            let action = script.steps[index].action;
            matches!(
                action,
                Commit
                    | Checkpoint
                    | Compact
                    | Reopen
                    | InsertHuge
                    | CreateSnapshot
                    | RestoreSnapshot
                    | DeleteSnapshot
            )
        });
        let last = kill_child(&path, round, target.unwrap_or(STEPS - 1))?;

        // A writer would checkpoint on closing. The next child is to meet the file as it is.
        let db = match script.setup.options().read_only(true).open(&path) {
            // Only a writer finishes a creation.
            Err(garland::Error::Corrupt {
                damage: garland::Damage::Unfinished,
                ..
            }) => script.setup.options().open(&path)?,
            db => db?,
        };
        wals_replayed += u32::from(db.stats()?.log_used_bytes > 0);
        let judged = promise_at(&script, last, file, model)
            .and_then(|mut promise| promise.recover(&db).map(|_| promise.latest));
        model = judged.map_err(|failure| format!("round {round}, step {last}: {failure}"))?;
    }
    assert!(wals_replayed > 0, "no kill left a WAL to replay");
    Ok(())
}
