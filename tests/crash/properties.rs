//! Random scripts against `BTreeMap`. A failing script is shrunk and printed.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use testkit::fixtures::{Folder, Home};
use testkit::oracle::patches::{self, patching, prepare_for_patches};
use testkit::oracle::{Mix, Promise, Script, Session, Setup, Step, Tally};

use crate::situations::Watcher;

#[derive(Clone, Copy)]
enum Place {
    Simulated(Mix),
    /// The same, with three processes.
    Shared(Mix),
    File,
    Memory,
}

fn holds(page_size: usize, place: Place, cases: u32, most_steps: usize) {
    let mix = match place {
        Place::Simulated(mix) | Place::Shared(mix) => mix,
        _ => Mix::Calm,
    };
    let setups = any::<[u8; Setup::BYTES]>().prop_map(|bytes| Setup {
        page_size,
        shared: matches!(place, Place::Shared(_)),
        ..Setup::decode(bytes, mix)
    });
    let steps = any::<[u8; Step::BYTES]>().prop_map(|bytes| Step::decode(bytes, mix));
    // `PROPTEST_CASES` and `PROPTEST_RNG_SEED` ask for a longer or a different run.
    let config = proptest::test_runner::contextualize_config(Config {
        cases,
        rng_seed: RngSeed::Fixed(page_size as u64 + u64::from(cases)),
        failure_persistence: None,
        max_shrink_iters: 2000,
        ..Config::default()
    });
    let scripts = (setups, vec(steps, ..most_steps));
    let outcome = TestRunner::new(config).run(&scripts, |(setup, steps)| {
        let folder = Folder::new();
        let home = match place {
            Place::Simulated(_) | Place::Shared(_) => {
                Home::Simulated(garland::sim::Disk::new(setup.flavour.into()))
            }
            Place::File => Home::File(folder.file("model.garland")),
            Place::Memory => Home::Memory,
        };
        let mut session = Session::new(home, setup, Promise::default());
        let verdict = session.play_all(&steps).and_then(|()| session.finish());
        verdict.map_err(|failure| TestCaseError::fail(failure.to_string()))
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

#[test]
fn pages_of_512_bytes_behave_as_a_btreemap() {
    holds(512, Place::Simulated(Mix::Calm), 200, 400);
}

#[test]
fn pages_of_4096_bytes_behave_as_a_btreemap() {
    holds(4096, Place::Simulated(Mix::Calm), 60, 300);
}

#[test]
fn pages_of_65536_bytes_behave_as_a_btreemap() {
    holds(65_536, Place::Simulated(Mix::Calm), 10, 150);
}

#[test]
fn a_real_file_behaves_as_a_btreemap() {
    holds(4096, Place::File, 8, 250);
}

#[test]
fn a_database_in_memory_behaves_as_a_btreemap() {
    holds(512, Place::Memory, 40, 400);
}

#[test]
fn faults_and_crashes_in_any_order_lose_no_commit() {
    holds(512, Place::Simulated(Mix::Hostile), 300, 300);
}

#[test]
fn three_processes_behave_as_one_btreemap() {
    holds(512, Place::Shared(Mix::Calm), 40, 400);
    holds(4096, Place::Shared(Mix::Calm), 10, 300);
}

#[test]
fn the_faults_and_the_deaths_of_single_processes_lose_no_commit() {
    holds(512, Place::Shared(Mix::Hostile), 150, 300);
}

/// `GARLAND_PATCH_SEEDS` asks for a longer run.
#[test]
fn leaves_with_patches_behave_as_a_btreemap() {
    holds_among_patches(false, 60);
}

#[test]
fn leaves_with_patches_behave_so_among_three_processes() {
    holds_among_patches(true, 20);
}

fn holds_among_patches(shared: bool, quick: u64) {
    let seeds = std::env::var("GARLAND_PATCH_SEEDS").map_or(quick, |count| count.parse().unwrap());
    let mut among_patches = 0;
    for seed in 0..seeds {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let mix = [Mix::Calm, Mix::Hostile][seed as usize % 2];
        let Script { mut setup, steps } = Script::random(rng, 60, mix);
        setup.shared = shared;
        let mut script = prepare_for_patches(rng, &mut setup);
        for step in steps {
            script.extend(patching(rng, setup, 2));
            script.push(step);
        }
        let mut session = Session::simulated(setup, seed);
        let count = patches::play_counting(&mut session, &script);
        let count = count.and_then(|count| session.finish().map(|()| count));
        among_patches += count.unwrap_or_else(|failure| panic!("seed {seed}: {failure}")) as u64;
    }
    assert!(among_patches > 100 * seeds, "{among_patches} steps");
}

#[test]
fn the_fuzzers_reach_patches() {
    patches::assert_within_reach();
}

#[test]
fn the_fuzzers_reach_records_that_lie_over_others_with_the_same_crc() {
    for size in 0..5 {
        let mut script = Script::decode(&[0, 0, 0, 0, 0, size, 0, 0], Mix::Calm);
        assert!(script.maybe_after_rounds());
        let mut session = Session::simulated(script.setup, 0);
        let (mut watcher, mut tally) = (Watcher::default(), Tally::default());
        for step in script.steps {
            watcher.play(&mut session, step, &mut tally).unwrap();
        }
        let times = tally.reached.get("a record over another with the same CRC");
        assert!(times >= Some(&3), "size {size}: {times:?}");
    }
}
