//! Plays the input as a script of operations, faults and crashes. Each step that does I/O is also
//! crashed at one of its calls, and again during the recovery from that.

#![no_main]

#[path = "../../tests/oracle/mod.rs"]
mod oracle;

use oracle::{Again, Crash, Crasher, Mix, Script, Session, Verdict};

fn play(script: &Script) -> Verdict {
    let mut session = Session::simulated(script.setup, 0);
    session.record();
    for (index, &step) in script.steps.iter().enumerate() {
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
    }
    Crasher::new(script.setup, 0).crash(&session.point(), Crash::PowerCut, Again::Sampled)
}

libfuzzer_sys::fuzz_target!(init: oracle::patches::assert_within_reach(), |input: &[u8]| {
    let mut script = Script::decode(input, Mix::Hostile);
    script.maybe_among_patches();
    if let Err(failure) = play(&script) {
        panic!("{failure}\n{script:#?}");
    }
});
