//! Long keys against the model at every page size, and their relabelling under savepoints and crashes.

use fastrand::Rng;
use testkit::format::reader::survey;
use testkit::oracle::Action::{self, *};
use testkit::oracle::patches::{patching, play_counting, prepare_for_patches};
use testkit::oracle::{Again, Crasher, Mix, Script, Session, Setup, Step, Verdict};

fn setup(page_size: usize, buffer_pages: usize, flavour: u8) -> Setup {
    Setup {
        page_size,
        buffer_pages,
        max_pages: None,
        flavour,
        long_keys: true,
        shared: false,
    }
}

#[test]
fn long_keys_behave_as_in_a_btreemap_at_every_page_size() {
    for page_size in (9..=16).map(|bits| 1 << bits) {
        // These flavours give the first table keys around the limit, one family, and random keys.
        for (flavour, buffer_pages) in [(2, 4096), (3, 12), (5, 40)] {
            let rng = &mut Rng::with_seed(page_size as u64 + u64::from(flavour));
            let steps =
                Script::random(rng, if page_size < 8192 { 150 } else { 40 }, Mix::Calm).steps;
            let mut session = Session::simulated(setup(page_size, buffer_pages, flavour), 0);
            let start = [Crowd, Fill, Read, Commit].map(|action| Step::new(action, 0, 99, 1));
            let verdict = session.play_all(&[&start[..], &steps].concat());
            let verdict = verdict.and_then(|()| session.finish());
            verdict.unwrap_or_else(|failure| panic!("{page_size}, {flavour}: {failure}"));
        }
    }
}

#[test]
fn long_keys_are_relabelled_in_leaves_that_have_patches() -> Verdict {
    let mut among_patches = 0;
    for seed in 0..6 {
        let rng = &mut Rng::with_seed(seed);
        // This flavour gives the first table keys around the limit, which share leaves with the crowd.
        let mut setup = setup(512, 0, 128);
        let mut script = prepare_for_patches(rng, &mut setup);
        for _ in 0..6 {
            script.extend(patching(rng, setup, 10));
            let steps = [Crowd, Read, Commit, Check];
            script.extend(steps.map(|action| Step::new(action, 0, 50, rng.u16(..))));
        }
        let mut session = Session::simulated(setup, seed);
        among_patches += play_counting(&mut session, &script)?;
        session.finish()?;
    }
    assert!(among_patches > 300, "{among_patches} steps");
    Ok(())
}

#[test]
fn relabelling_survives_rollbacks_and_a_crash_at_every_call() -> Verdict {
    // With the smaller buffer a transaction spills while it relabels. With the larger, replay relabels.
    for buffer_pages in [8, 4096] {
        let setup = setup(512, buffer_pages, 3);
        let (mut session, mut crasher) = (Session::simulated(setup, 1), Crasher::new(setup, 1));
        session.record();
        for (seed, commit) in [(0, Commit), (3, CommitUnsynced)] {
            let mut play = |steps: &[(Action, u8)]| -> Verdict<_> {
                for &(action, size) in steps {
                    session.play(Step::new(action, 0, size, seed))?;
                }
                crasher.crash_at_each(&session.take_points(), Again::Never)?;
                let db = session.disk().crash_point().kill(0).open(setup.options())?;
                let mut backup = Vec::new();
                db.backup_to(&mut backup)?;
                Ok((survey(&backup).labels, db.stats()?.replayed_commits))
            };
            let (before, _) = play(&[(Crowd, 32), (Commit, 0), (Checkpoint, 0)])?;
            let (undone, _) = play(&[(Savepoint, 0), (Crowd, 38), (RollBack, 0), (Commit, 0)])?;
            assert!(undone == before);
            let (after, replayed) = play(&[
                (Savepoint, 0),
                (Crowd, 38),
                (RollBack, 0),
                (Crowd, 38),
                (commit, 0),
            ])?;
            assert!(before.iter().any(|(key, label)| after[key] != *label));
            assert_eq!(replayed > 0, buffer_pages > 8);
        }
        session.finish()?;
    }
    Ok(())
}
