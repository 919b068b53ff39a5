//! Plays the input as a script of operations, and compares every answer with `BTreeMap`'s.

#![no_main]

use testkit::oracle::{self, Mix, Script, Session};

libfuzzer_sys::fuzz_target!(init: oracle::patches::assert_within_reach(), |input: &[u8]| {
    let mut script = Script::decode(input, Mix::Calm);
    script.maybe_among_patches();
    script.maybe_after_rounds();
    let mut session = Session::simulated(script.setup, 0);
    if let Err(failure) = session
        .play_all(&script.steps)
        .and_then(|()| session.finish())
    {
        panic!("{failure}\n{script:#?}");
    }
});
