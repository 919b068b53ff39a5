//! Plays the input as a script of operations, faults and crashes. Each step that does I/O is also
//! crashed at one of its calls, and again during the recovery from that.

#![no_main]

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::{AtomicU64, Ordering};

use testkit::oracle::{self, Again, Crash, Crasher, Mix, Script, Session, Verdict};

/// The hashes of beginnings of scripts whose crashes have passed. The same beginning always crashes
/// in the same way, and a mutated input shares much of its beginning with the one that it came from.
/// A hash takes the place of any older one in its slot.
static PASSED: [AtomicU64; SLOTS] = [const { AtomicU64::new(0) }; SLOTS];
const SLOTS: usize = 1 << 20;

fn slot(hash: u64) -> &'static AtomicU64 {
    &PASSED[hash as usize % SLOTS]
}

/// For each step, the hash of the script up to and including it.
fn beginnings(script: &Script) -> Vec<u64> {
    let mut hasher = DefaultHasher::new();
    format!("{:?}", script.setup).hash(&mut hasher);
    let hashes = script.steps.iter().map(|step| {
        format!("{step:?}").hash(&mut hasher);
        hasher.finish()
    });
    hashes.collect()
}

fn play(script: &Script) -> Verdict {
    let hashes = beginnings(script);
    let has_passed = |&hash: &u64| slot(hash).load(Ordering::Relaxed) == hash;
    let first_new = hashes.iter().rposition(has_passed).map_or(0, |at| at + 1);
    let mut session = Session::simulated(script.setup, 0);
    session.play_all(&script.steps[..first_new])?;
    session.record();
    for (index, &step) in script.steps.iter().enumerate().skip(first_new) {
        // Seeded by the step, so that a change to one step leaves the other steps' crashes alone.
        let mut crasher = Crasher::new(script.setup, step.seed.into());
        let again = match step.seed % 4 {
            0 => Again::Sampled,
            _ => Again::Never,
        };
        session
            .play(step)
            .and_then(|()| crasher.crash_at_one(&session.take_points(), again))
            .map_err(|failure| failure.during(format!("step {index}")))?;
        slot(hashes[index]).store(hashes[index], Ordering::Relaxed);
    }
    Crasher::new(script.setup, 0).crash(&session.point(), Crash::PowerCut, Again::Sampled)
}

libfuzzer_sys::fuzz_target!(init: oracle::patches::assert_within_reach(), |input: &[u8]| {
    let mut script = Script::decode(input, Mix::Hostile);
    script.maybe_among_patches();
    script.maybe_after_rounds();
    if let Err(failure) = play(&script) {
        panic!("{failure}\n{script:#?}");
    }
});
