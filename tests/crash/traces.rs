//! A seed alone decides every write, sync and resize, down to the bytes.
//!
//! With `GARLAND_TRACES=N` and `--nocapture`, it prints a digest of the I/O of each of the first `N`
//! seeds. A change that should not alter behaviour must leave those lines as they are.

use std::hash::Hasher;
use std::sync::{Arc, Mutex};

use testkit::oracle::Session;
use testkit::oracle::Workload;
use twox_hash::XxHash3_64;

/// The number of I/O calls that the workload of `seed` makes, and a digest of them and their errors.
fn trace(seed: u64) -> (u64, u64) {
    let workload = Workload::new(seed);
    let mut session = Session::simulated(workload.script.setup, seed);
    let digest = Arc::new(Mutex::new(XxHash3_64::new()));
    let observed = digest.clone();
    session.disk().observe(move |event, offsets, file, _| {
        let mut digest = observed.lock().unwrap();
        digest.write(format!("{event} {offsets:?} {}", file.len()).as_bytes());
        digest.write(&file[offsets.start as usize..offsets.end as usize]);
    });
    session.play_all(&workload.prelude).unwrap();
    session.play_all(&workload.script.steps).unwrap();
    session.finish().unwrap();

    let mut digest = digest.lock().unwrap();
    for refusal in &session.refusals {
        digest.write(refusal.to_string().as_bytes());
    }
    (session.disk().calls(), digest.finish())
}

#[test]
fn the_same_seed_gives_the_same_io() {
    let seeds = std::env::var("GARLAND_TRACES").map_or(4, |count| count.parse().unwrap());
    let mut previous = None;
    for seed in 0..seeds {
        let (calls, digest) = trace(seed);
        println!("trace {seed}: {calls} calls, {digest:016x}");
        assert_ne!(previous.replace(digest), Some(digest));
        if seed < 4 {
            assert_eq!(trace(seed), (calls, digest), "seed {seed}");
        }
    }
}
